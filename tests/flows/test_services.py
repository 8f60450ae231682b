"""`eegops up`, a deployment through the real server and worker, and `eegops down`."""

import json
import subprocess
import sys

import psutil
import pytest
import requests

from eegops.datasets.simulated import Simulated, simulate
from support import cli, editing_params, example_in_docs, run, write_edf


@pytest.mark.thorough
def test_a_deployment_trains_and_promotes_although_one_model_fails(new_workspace):
    workspace = (made := new_workspace()).rename(made.with_name("a %20 b?c {x} 'd'"))
    with editing_params(workspace) as params:
        params["experiments"]["mine"] = {"dataset": "simulated", "window_s": 1}
        params["models"]["broken"] = {"family": "transformer", "options": {"patch_samples": 999}}
    with (workspace / "prefect.yaml").open("a") as file:
        file.write(example_in_docs("monitoring.md", "prefect.yaml").partition("deployments:\n")[2])
    bystander = subprocess.Popen([sys.executable, "-c", "input()"], cwd=workspace, stdin=subprocess.PIPE)
    try:
        cli(workspace, "up", "--mlflow-port", 0, "--prefect-port", 0)
        record = (workspace / ".eegops/services.json").read_text()
        services = json.loads(record)
        leaders = [psutil.Process(service["process"]["pid"]) for service in services.values()]
        processes = leaders + [child for leader in leaders for child in leader.children(recursive=True)]
        listening = [c for p in processes for c in p.net_connections() if c.status == psutil.CONN_LISTEN]
        assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}

        def prefect(kind):
            return requests.post(f"{services['prefect']['url']}/api/{kind}/filter", timeout=30).json()

        assert {"train-stew", "train-mine", "refresh"} <= {d["name"] for d in prefect("deployments")}
        (nightly,) = [d for d in prefect("deployments") if d["name"] == "watch-inbox"]
        assert [each["schedule"]["cron"] for each in nightly["schedules"]] == ["0 3 * * *"]
        assert ["eegops.monitor.alarm"] in [each["trigger"]["expect"] for each in prefect("automations")]
        models = ("--param", 'models=["broken", "snn-bands"]', "--watch", "--watch-interval", 1)
        done = run(workspace, "prefect", "deployment", "run", "eegops/train-simulated", *models, check=False)
        assert done.returncode == 1, done.stdout + done.stderr

        assert [(each["name"], each["state_type"]) for each in prefect("flow_runs") if each["start_time"]] == [
            ("train simulated", "FAILED")
        ]
        tasks = {task["name"]: task["state_type"] for task in prefect("task_runs")}
        assert tasks["broken"] == "FAILED"
        assert [tasks[name] for name in ("snn-bands", "snn-bands fold 1", "snn-bands fold 2")] == ["COMPLETED"] * 3
        assert tasks["promote simulated"] == "COMPLETED"
        assert any("registered as version 1" in entry["message"] for entry in prefect("logs"))
        (table,) = [json.loads(a["data"]) for a in prefect("artifacts") if a["key"] == "results-simulated"]
        assert [(row["model"], "error" in row) for row in table] == [("snn-bands", False), ("broken", True)]

        alias = f"{services['mlflow']['url']}/api/2.0/mlflow/registered-models/alias"
        champion = requests.get(alias, {"name": "simulated", "alias": "champion"}, timeout=30).json()
        assert champion["model_version"]["run_id"] == table[0]["run_id"]

        (workspace / "inbox").mkdir()
        write_edf(workspace / "inbox/new.edf", simulate(99, task=True), Simulated.channels, 128)
        watched = ("--param", "model=models:/simulated@champion", "--param", "folder=inbox", *models[2:])
        run(workspace, "prefect", "deployment", "run", "eegops/monitor", *watched)
        (verdicts,) = [json.loads(a["data"]) for a in prefect("artifacts") if a["key"] == "monitor"]
        assert [row["verdict"] for row in verdicts] == ["ok"]
    finally:
        cli(workspace, "down")
        survived = bystander.poll() is None
        bystander.communicate(b"\n")
    assert survived
    assert [p for p in processes if p.is_running() and p.status() != psutil.STATUS_ZOMBIE] == []
    assert not (workspace / "prefect.toml").exists()

    # A record whose process id now belongs to somebody else: this test's own.
    services["worker"]["process"]["pid"] = psutil.Process().pid
    (workspace / ".eegops/services.json").write_text(json.dumps(services))
    assert "Nothing was running" in cli(workspace, "down").stdout
