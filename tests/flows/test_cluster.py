"""A real Ray cluster of two nodes on loopback, each with a disk of its own as far as eegops can tell."""

import json
import os
import secrets
import signal
import tempfile
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

from eegops.cluster.connection import keep_off_the_cloud
from eegops_flows.workspace.processes import free_port
from support import call, cli, editing_params, listening_on, started, tracking_of, wait_for

pytestmark = pytest.mark.usefixtures("shared_prefect")
TRAIN = ("train", "simulated", "--model", "snn", "--set", "options.n_neurons=32", "--seed", 0, "--seed", 1, "--json")
LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_AUTH_TOKEN": secrets.token_hex()}


@pytest.fixture(scope="module")
def cluster():
    """The address, and each node's process and temporary folder. The GPUs are only Ray's bookkeeping."""
    with ExitStack() as stack:
        root, port, nodes = Path(stack.enter_context(tempfile.TemporaryDirectory())), free_port(), []
        keep_off_the_cloud(root)
        head = ("--head", "--port", port, "--include-dashboard=false", "--temp-dir", root)
        for name, own in {"head": head, "second": ("--address", f"127.0.0.1:{port}")}.items():
            (root / name).mkdir()
            env = os.environ | LOOPBACK | {"HOME": str(root), "TMPDIR": str(root / name)}
            env |= {"RAY_health_check_period_ms": "500", "RAY_health_check_initial_delay_ms": "2000"}
            sizes = ("--num-cpus", 1, "--num-gpus", 1, "--object-store-memory", 2**27)
            options = ("--block", "--disable-usage-stats", "--node-ip-address", "127.0.0.1", *sizes)
            options += ("--min-worker-port", 0, "--max-worker-port", 0, "--dashboard-agent-listen-port", 0)
            node = stack.enter_context(started(root, "ray", "start", *own, *options, env=env))
            wait_for(lambda node=node: "Ray runtime started" in node.log(), node)
            nodes.append((node, root / name))
        yield f"127.0.0.1:{port}", nodes


def scores(output):
    return {(row["model"], row["seed"]): row["scores"] for row in json.loads(output)}


def test_a_cluster_gives_the_local_scores_although_a_node_is_killed_midway(new_workspace, cluster):
    workspace, (address, ((head, head_disk), (second, second_disk))) = new_workspace(), cluster
    assert listening_on(head.pid, second.pid) == {"127.0.0.1"}
    expected = scores(call(workspace, *TRAIN).stdout)
    with editing_params(workspace) as params:
        params["compute"].update(cluster=address, gpus=0.5, device="cpu")
    with started(workspace, "eegops", *TRAIN, env=os.environ | LOOPBACK) as command:
        wait_for(lambda: list(second_disk.glob("eegops-*/*/*/fit-*")), command, head, second)
        for process in psutil.Process(second.pid).children(recursive=True):
            process.send_signal(signal.SIGKILL)
        assert command.wait(600) == 0, command.log()
        assert "Traceback" not in command.log()
        assert scores("[" + command.log().partition("\n[")[2]) == expected
    assert len(expected) == 2
    assert [list(folder.iterdir()) for folder in head_disk.glob("eegops-*")] == [[]]


@pytest.mark.parametrize(
    "search", [("options.n_neurons=4,16", "options.tau_ms=30"), ("learning_rate=1e-5..0.1", "--trials", 5)]
)
def test_tuning_never_sees_the_subjects_of_its_score(new_workspace, cluster, search):
    """The grid runs on the cluster, and Optuna on a Ray of its own."""
    workspace, where = new_workspace(), "null" if "--trials" in search else cluster[0]
    settings = ("--set", "folds=3", "--set", f"cluster={where}", "--json")
    found = json.loads(cli(workspace, "tune", "simulated", *search, *settings, env=os.environ | LOOPBACK).stdout)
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
