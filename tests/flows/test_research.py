"""Protocols, sweeps, comparisons and reproduction."""

import json

import pytest
from scipy.stats import ttest_rel

from support import call, refusal, tracking_of, trained, write_stew

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def workspace(new_workspace):
    return new_workspace()


def test_a_leaky_score_is_marked_and_never_promoted_and_a_failure_spares_the_rest(workspace):
    models = (
        "--model",
        "transformer",
        "--model",
        "snn",
        "--set",
        "snn.options.n_neurons=8",
        "--set",
        "transformer.options.patch_samples=999",
    )
    done = call(workspace, "train", "simulated", "--protocol", "shuffled", *models, check=False)
    assert done.returncode == 1
    assert "shuffled (leaky)" in done.stdout
    assert "Error: transformer: transformer options: patch_samples exceeds" in done.stderr
    runs = tracking_of(workspace).search_runs("1", "tags.level = 'model'")
    statuses = {run.info.run_name: run.info.status for run in runs}
    assert statuses == {"snn (leaky)": "FINISHED", "transformer (leaky)": "FAILED"}
    assert "never promoted" in refusal(workspace, "promote", "simulated")


def test_a_sweep_registers_nothing_and_compare_ranks_it_apart_from_other_protocols(workspace):
    before = len(tracking_of(workspace).search_model_versions())
    axes = ("options.bands=1,5", "protocol=subjects,within-subject", "--set", 'subjects=["01-09"]')
    swept = json.loads(call(workspace, "sweep", "simulated", *axes, "--model", "svm", "--json").stdout)
    assert len(tracking_of(workspace).search_model_versions()) == before
    (summary,) = tracking_of(workspace).search_runs("1", "tags.level = 'sweep'")
    assert {a.path for a in tracking_of(workspace).list_artifacts(summary.info.run_id)} == {"sweep.csv", "sweep.png"}

    honest, *others = json.loads(call(workspace, "compare", "simulated", "--json").stdout)
    assert [board["protocol"] for board in others] == ["within-subject", *["shuffled"] * before]
    scores = [model["balanced_accuracy"] for model in honest["models"]]
    assert scores == sorted((row["balanced_accuracy"] for row in swept[::2]), reverse=True)
    best, second = (list(model["subjects"].values()) for model in honest["models"])
    test = honest["tests"][0]
    assert test["difference"] == pytest.approx(sum(second) / 9 - sum(best) / 9)
    assert ttest_rel(best, second).pvalue <= test["p"]
    page = (workspace / "reports/simulated.html").read_text()
    assert "svm bands=5" in page
    assert "within-subject (seen people)" in page
    assert "http" not in page.replace("base64,", "\0").partition("\0")[0]


@pytest.mark.thorough
def test_a_model_at_chance_is_not_promoted_and_reproduction_does_nothing_twice(workspace, tmp_path):
    """The recordings are noise."""
    ratings = "\n".join(f"{subject},{1 + subject % 3 * 3},{1 + (subject + 1) % 3 * 3}" for subject in range(1, 7))
    call(workspace, "data", "add", "stew", write_stew(tmp_path / "stew", range(1, 7), ratings))
    (row,) = trained(workspace, "stew", "--model", "snn", "--set", "options.n_neurons=8", "--set", "learning_rate=1e-9")
    assert row["ci95"][0] <= 0.5
    assert "gate 'above chance'" in refusal(workspace, "promote", "stew")

    command = ("reproduce", "--model", "snn-reservoir-paper", "--quick", "--set", "epochs=1")
    command += ("--set", "options={n_excitatory: 40, n_inhibitory: 10, input_fan_out: 9, recurrent_fan_out: 4}")
    first, second = call(workspace, *command), call(workspace, *command)
    assert ("Training" in first.stderr, "Training" in second.stderr) == (True, False)
    assert first.stdout == second.stdout
    assert (first.stdout.count("data unavailable"), first.stdout.count("not run yet")) == (4, 0)
