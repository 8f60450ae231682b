"""A real Ray cluster of two nodes on loopback, each with a disk of its own as far as eegops can tell."""

import json
import os
import secrets
import signal
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from eegops.execution.cluster.connection import keep_off_the_cloud
from eegops_flows.services.processes import free_port
from release.surface import lost_json_keys
from support import CHECKOUT, call, cli, editing_params, listening_on, started, tracking_of, wait_for

pytestmark = pytest.mark.thorough
TRAIN = ("train", "simulated", "--model", "snn", "--set", "options.n_neurons=32", "--seed", 0, "--seed", 1, "--json")
LOOPBACK = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_AUTH_TOKEN": secrets.token_hex(),
    "RAY_worker_niceness": "0",  # or the other test processes starve Ray's workers
}
# While the file "doomed" exists, the next process that the head forks for a ray:// client removes it and dies.
SITECUSTOMIZE = """
import os, pathlib, sys

def die_once(mark=pathlib.Path.home() / "doomed"):
    if mark.exists():
        mark.unlink()
        os._exit(1)

if "--mode=proxy" in sys.orig_argv:
    os.register_at_fork(after_in_child=die_once)
"""


@pytest.fixture(scope="module")
def client_port():
    return free_port()


@pytest.fixture(scope="module")
def cluster(client_port):
    """Its folder, its address, its process and the second node's. The GPUs are only Ray's bookkeeping."""
    with tempfile.TemporaryDirectory() as temporary:  # short enough for a socket's path
        keep_off_the_cloud(root := Path(temporary))
        (site := root / "site").mkdir()
        (site / "sitecustomize.py").write_text(SITECUSTOMIZE)
        path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
        env = os.environ | LOOPBACK | {"HOME": temporary, "PYTHONPATH": path, "GRPC_ENABLE_FORK_SUPPORT": "0"}
        with started(root, sys.executable, CHECKOUT / "tests/two_nodes.py", client_port, env=env) as process:
            wait_for((root / "started").exists, process)
            address, (_, second) = json.loads((root / "started").read_text())
            yield root, address, process, psutil.Process(second)
            os.killpg(process.pid, signal.SIGKILL)  # asked nicely, Ray takes its time


def scores(output):
    return {(row["model"], row["seed"]): row["scores"] for row in json.loads(output)}


def test_a_cluster_gives_the_local_scores_although_a_node_is_killed_midway(new_workspace, cluster):
    workspace, (root, address, nodes, second) = new_workspace(), cluster
    assert listening_on(nodes.pid) == {"127.0.0.1"}
    expected = scores(call(workspace, *TRAIN).stdout)
    with editing_params(workspace) as params:
        params["compute"]["cluster"] = address
    with started(workspace, "eegops", *TRAIN, "--force", env=os.environ | LOOPBACK) as command:
        wait_for(lambda: list(root.glob("second/eegops-*/*/*/fit-*")), command, nodes)
        for process in [second, *second.children(recursive=True)]:
            process.send_signal(signal.SIGKILL)
        assert command.wait(600) == 0, command.log()
        assert "Traceback" not in command.log()
        assert scores("[" + command.log().partition("\n[")[2]) == expected
    assert len(expected) == 2
    assert [list(folder.iterdir()) for folder in root.glob("head/eegops-*")] == [[]]


def test_a_machine_outside_the_cluster_gets_the_local_scores(new_workspace, cluster, client_port):
    """Although the head loses the first connection."""
    (doomed := cluster[0] / "doomed").touch()
    workspace, train = new_workspace(), ("train", "simulated", "--model", "covariance", "--set", "folds=2", "--json")
    remote = ("--set", f"cluster=ray://127.0.0.1:{client_port}", "--set", "gpus=0.5", "--set", "device=cpu")
    found = cli(workspace, *train, *remote, env=os.environ | LOOPBACK | {"RAY_CLIENT_RECONNECT_GRACE_PERIOD": "1"})
    assert not doomed.exists()
    assert "0.5" in {path.name for path in (cluster[0] / "booked").iterdir()}
    assert "Traceback" not in found.stderr
    assert scores(found.stdout) == scores(call(workspace, *train, "--force").stdout)


@pytest.mark.parametrize(
    "search",
    [
        ("options.n_neurons=4,16", "options.tau_ms=30"),
        ("learning_rate=1e-5..0.1", "--trials", 5),
    ],
)
def test_tuning_never_sees_the_subjects_of_its_score(new_workspace, cluster, client_port, search):
    """The grid runs on the cluster from outside it, and Optuna on a Ray of its own."""
    workspace, where = new_workspace(), "null" if "--trials" in search else f"ray://127.0.0.1:{client_port}"
    settings = ("--set", "folds=3", "--set", f"cluster={where}", "--json")
    found = json.loads(cli(workspace, "tune", "simulated", *search, *settings, env=os.environ | LOOPBACK).stdout)
    assert lost_json_keys("tune", found) == set()
    assert len(found["test_subjects"]) == 5
    assert len(found["trials"]) == (5 if "--trials" in search else 2)
    assert found["best"] == found["trials"][0]
    assert len(found["best"]["subjects"]) == 10
    for trial in found["trials"]:
        assert not trial["error"]
        assert not set(trial["subjects"]) & set(found["test_subjects"])
    assert (min(len(trial["fold_scores"]) for trial in found["trials"]) < 3) == ("--trials" in search)
    client = tracking_of(workspace)
    assert len(client.search_runs("1", f"tags.mlflow.parentRunId = '{found['run_id']}'")) == len(found["trials"])
    assert client.get_run(found["run_id"]).data.metrics["balanced_accuracy"] == found["balanced_accuracy"]
