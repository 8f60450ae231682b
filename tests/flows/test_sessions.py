"""Sessions, a personal model and the report for a paper, on three people with three classes at 100 Hz."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from support import call, refusal, tracking_of, trained, write_edf

pytestmark = pytest.mark.slow
CHANNELS, SFREQ = ("Fp1", "T7", "O1", "O2"), 100
ALPHA_UV = {"low & 5%": 30, "mid_$x$": 12, "=high 高": 0}
OPTIONS = ("--model", "covariance", "--protocol", "sessions", "--set", f"sfreq={SFREQ}", "--set", "compute.workers=1")
REASON = r"a {loose} \cable #1"


@pytest.fixture(scope="module")
def workspace(new_workspace):
    """Ann and Bob came on three days, and Cy on one. Only the alpha rhythm at O1 and O2 tells the class."""
    folder, generator, rows = new_workspace(), np.random.default_rng(0), ["path,subject,session,label"]
    (study := folder.parent / "sessions-study").mkdir()
    for person, n_days in {"ann": 3, "bob": 3, "cy": 1}.items():
        for day in range(n_days):
            for number, (label, alpha_uv) in enumerate(ALPHA_UV.items()):
                eeg = generator.normal(0, 10, (4, 21 * SFREQ)) + generator.normal(0, 10, 21 * SFREQ)
                eeg[2:] += alpha_uv * np.sin(np.arange(21 * SFREQ) * 2 * np.pi * generator.uniform(9.5, 10.5) / SFREQ)
                write_edf(study / f"{person}{day}{number}.edf", eeg, CHANNELS, SFREQ)
                rows.append(f"{person}{day}{number}.edf,{person},day {day},{label}")
    (study / "list.csv").write_text("\n".join(rows))
    call(folder, "data", "add", "lab", "--manifest", study / "list.csv")
    return folder


@pytest.fixture(scope="module")
def everyone(workspace):
    (result,) = trained(workspace, "lab", *OPTIONS, "--set", f"exclude.channels.T7={json.dumps(REASON)}")
    return result


def test_each_person_is_tested_on_their_other_sessions_and_is_not_promoted(workspace, everyone):
    assert (everyone["protocol"], everyone["n_subjects"], everyone["ci95"]) == ("sessions", 2, None)
    assert everyone["balanced_accuracy_per_person"] > 0.7
    assert "People whom no fold tests: 1 of 3." in everyone["notices"]
    assert "held-out subjects" in refusal(workspace, "promote", "lab")
    assert "no interval" in call(workspace, "compare", "lab").stdout


def test_a_personal_model_is_promoted_under_its_own_name_and_says_whose_it_is(workspace):
    (result,) = trained(workspace, "lab", *OPTIONS, "--subject", "ann")
    assert (result["subject"], result["n_subjects"], result["ci95_per_person"]) == ("ann", 1, None)
    assert result["p_value"] < 0.05
    assert "models:/lab-ann@champion" in call(workspace, "promote", "lab", "--subject", "ann", "--target", "cpu").stdout
    assert json.loads((workspace / "bundles/lab-ann-v1/bundle.json").read_text())["subject"] == "ann"
    call(workspace, "report", "lab", "--subject", "ann")
    assert "participant ann alone" in (workspace / "reports/lab-ann-paper/methods.md").read_text()


def test_the_report_holds_the_runs_figures_and_keeps_what_a_person_edited(workspace, everyone, tmp_path):
    call(workspace, "report", "lab", "--out", out := tmp_path / "paper")
    methods, people = (out / "methods.md").read_text(), pd.read_csv(out / "tables/people.csv")
    assert f"per person was {everyone['balanced_accuracy_per_person']:.3f}" in methods
    assert all(text in methods for text in ("3 EEG channels (Fp1, O1, O2)", "one channel (T7: a {loose}", "6 folds"))
    assert people["balanced_accuracy"].mean() == pytest.approx(everyone["balanced_accuracy_per_person"])
    signal = pd.read_csv(out / "tables/signal.csv").groupby("subject").sum(numeric_only=True)
    assert signal[["recorded_s", "not_tested_s", "scored_s"]].to_numpy().tolist() == [[189, 0, 180]] * 2 + [[63, 60, 0]]
    assert "\n'=high" in (out / "tables/confusion.csv").read_text()
    assert "Predicted class" in (out / "figures/confusion.svg").read_text()
    if shutil.which("pdflatex"):
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "report.tex"]
        compiled = subprocess.run(command, cwd=out, capture_output=True, check=False)
        assert compiled.returncode == 0, compiled.stdout[-2000:]

    (out / "methods.tex").write_text("mine")
    assert "methods.tex was edited" in refusal(workspace, "report", "lab", "--out", out)
    assert (out / "methods.tex").read_text() == "mine"
    assert "eegops train lab --model snn" in refusal(workspace, "report", "lab", "--model", "snn")


def test_a_person_who_withdraws_loses_their_models_and_leaves_runs_that_only_excluded_them(workspace):
    for seed in (0, 1):
        trained(workspace, "lab", *OPTIONS, "--subject", "ann", "--seed", seed)
    (without,) = trained(workspace, "lab", *OPTIONS, "--set", "exclude.subjects.ann=a private reason")
    said = call(workspace, "data", "withdraw", "lab", "ann", "--yes").stdout
    assert "their personal model, which is deleted" in said
    assert "name them in their settings" in said
    client = tracking_of(workspace)
    assert [model.name for model in client.search_registered_models()] == ["lab"]
    assert "withdrawn" not in client.get_run(without["run_id"]).data.tags
    assert not [
        table for table in workspace.glob("mlartifacts/**/*.csv") if "ann" in table.read_text().replace("channel", "")
    ]
