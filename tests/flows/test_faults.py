"""Commands that are killed, interrupted, run twice at once, or given a full disk."""

import json
import os
import signal
from contextlib import ExitStack

import psutil
import pytest

from eegops.runtime import Bundle
from support import call, refusal, run, started, survivors, tracking_of, trained, wait_for

pytestmark = pytest.mark.slow
TRAIN = ("simulated", "--model", "snn-bands", "--set", "epochs=30", "--set", "patience=30")
TRAIN += ("--set", "training.teacher=null", "--set", "learning_rate_decay=0.95")
QUICK = ("simulated", "--model", "snn", "--set", "options.n_neurons=8")


def end_at(workspace, condition, how, *arguments):
    """Send a signal as soon as the condition holds. Nothing that the command started may outlive it."""
    with started(workspace, "eegops", *arguments) as command:
        wait_for(condition, command)
        children = psutil.Process(command.pid).children(recursive=True)
        (os.killpg if how == signal.SIGINT else os.kill)(command.pid, how)
        command.wait(60)
        assert survivors(children) == []
        return command.returncode, command.log()


def statuses(workspace):
    return sorted(run.info.status for run in tracking_of(workspace).search_runs("1"))


@pytest.fixture(scope="module")
def unbroken(new_workspace):
    """Two runs at once in one workspace."""
    workspace = new_workspace()
    with ExitStack() as stack:
        both = [stack.enter_context(started(workspace, "eegops", "train", *TRAIN, "--json")) for _ in range(2)]
        assert [command.wait(600) for command in both] == [0, 0], [command.log() for command in both]
        printed = ("[" + command.log().partition("\n[")[2] for command in both)  # between the notes
        return workspace, [json.JSONDecoder().raw_decode(text)[0][0] for text in printed]


@pytest.mark.thorough
def test_two_runs_at_once_both_finish(unbroken):
    workspace, (first, second) = unbroken
    assert first["scores"] == second["scores"]
    assert {v.run_id for v in tracking_of(workspace).search_model_versions()} == {first["run_id"], second["run_id"]}
    assert statuses(workspace) == ["FINISHED"] * 6


@pytest.mark.thorough
def test_killed_in_preparation_interrupted_and_killed_in_training_it_gives_the_unbroken_scores(new_workspace, unbroken):
    workspace = new_workspace()

    def exists(pattern):
        return lambda: list(workspace.glob(pattern))

    end_at(workspace, exists(".eegops/scratch/*/*/.partial-*"), signal.SIGKILL, "train", *TRAIN)

    status, log = end_at(workspace, exists(".eegops/jobs/*/fit-1/epochs"), signal.SIGINT, "train", *TRAIN)
    assert (status, log.splitlines()[-1], "Traceback" in log) == (130, "Interrupted.", False)
    assert statuses(workspace) == ["KILLED"]

    end_at(workspace, exists(".eegops/jobs/*/fit-2/epochs"), signal.SIGKILL, "train", *TRAIN)
    assert statuses(workspace) == ["RUNNING"]
    (kept,) = workspace.glob(".eegops/jobs/*/fit-1/fit.json")
    started_ms = int(json.loads(kept.read_text())["started"] * 1000)

    (row,) = trained(workspace, *TRAIN)
    assert row["scores"] == unbroken[1][0]["scores"]
    assert statuses(workspace) == ["FINISHED"] * 3
    assert tracking_of(workspace).search_runs("1", "params.fold = '1'")[0].info.start_time == started_ms
    assert len(tracking_of(workspace).search_model_versions()) == 1
    assert not [*workspace.glob(".eegops/scratch/*"), *workspace.glob(".eegops/jobs/*")]


@pytest.mark.thorough
def test_a_killed_promotion_leaves_no_alias_and_two_at_once_leave_a_whole_bundle(unbroken):
    workspace, _ = unbroken
    client = tracking_of(workspace)
    end_at(workspace, lambda: list(workspace.glob(".eegops/scratch/*")), signal.SIGKILL, "promote", "simulated")
    assert client.get_registered_model("simulated").aliases == {}
    with started(workspace, "eegops", "promote", "simulated") as other:
        wait_for(lambda: len(list(workspace.glob(".eegops/scratch/*"))) or other.poll() is not None)
        call(workspace, "promote", "simulated")
        assert other.wait(300) == 0, other.log()
    champion = client.get_model_version_by_alias("simulated", "champion")
    logged = (
        workspace / "mlartifacts/simulated" / champion.run_id / "artifacts" / champion.tags["bundle"].split("/", 2)[2]
    )
    for folder in (logged, workspace / f"bundles/simulated-v{champion.version}"):
        assert "report.html" in Bundle(folder).manifest["checksums"]
    assert call(workspace, "history", "simulated").stdout.count("promote") == 1


def test_a_full_disk_and_a_nan_loss_register_nothing(new_workspace):
    """A limit on the size of files stands in for the full disk: writing fails at the same places."""
    workspace = new_workspace()
    full = run(workspace, "sh", "-c", 'ulimit -f 4000; exec "$@"', "-", "eegops", "train", *QUICK, check=False)
    assert (full.returncode, "Traceback" in full.stderr) == (1, False)
    assert "Free some disk space" in full.stderr
    assert not (workspace / "prepared").exists()

    nan = call(workspace, "train", "simulated", "--model", "eegnet", "--set", "learning_rate=1e30", check=False)
    assert (nan.returncode, "Lower training.learning_rate" in nan.stderr) == (1, True)

    assert statuses(workspace) == ["FAILED"]
    assert "no model of simulated has been trained" in refusal(workspace, "promote", "simulated")
    assert not (workspace / "results").exists()
