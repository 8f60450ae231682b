"""The Compose stack as real processes on loopback, with its own settings and start scripts, and S3 for DVC."""

import os
import re
import shutil
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import boto3
import numpy as np
import psutil
import pytest
import requests
from ruamel.yaml import YAML

from eegops.datasets.simulated import simulate
from eegops_flows.orchestration.deployments import for_gpus, register_deployments, wanted_deployments
from eegops_flows.services.processes import free_port
from eegops_flows.workspace.layout import WorkspaceFolder
from support import CHECKOUT, answers, call, commit_all, listening_on, run, started, survivors, wait_for, write_stew

POSTGRES = next(Path("/usr/lib/postgresql").glob("*/bin"), None)
pytestmark = pytest.mark.skipif(POSTGRES is None, reason="PostgreSQL is not installed")


class Stack:
    def __init__(self, folder, held):
        self.folder, self.held, self.processes = folder, held, {}
        self.ports = {name: free_port() for name in ("postgres", "mlflow", "prefect", "s3", "worker")}
        run(folder, CHECKOUT / "infra/credentials", ".env")
        self.secrets = dict(line.split("=") for line in (folder / ".env").read_text().split())
        self.values = self.secrets | {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test"}
        self.values["PUBLIC_HOST"] = "eeg.example"

    def url(self, name):
        return f"http://127.0.0.1:{self.ports[name]}"

    def environment(self, service):
        """That of compose.yaml, with a loopback port in place of each host."""
        found = {}
        for name, value in (
            YAML(typ="safe").load(CHECKOUT / "infra/compose.yaml")["services"][service]["environment"].items()
        ):
            value = re.sub(r"\$\{(\w+):(?:-(.*?)|\?.*?)}", lambda m: self.values.get(m[1], m[2]), value)
            found[name] = re.sub(r"(?<=[/@])(postgres|mlflow(?=:)|prefect(?=:))(:\d+)?", self._host, value)
        return os.environ | found

    def _host(self, match):
        return f"127.0.0.1:{self.ports[match[1]]}"

    def start(self, name, *command, env=None, folder=None):
        self.processes[name] = self.held.enter_context(started(folder or self.folder, *command, env=env))

    def wait(self, name, path="/health"):
        wait_for(lambda: answers(self.url(name) + path), *self.processes.values())

    def start_postgres(self):
        """It refuses to run as root, and its user cannot enter pytest's folders."""
        home = Path(self.held.enter_context(tempfile.TemporaryDirectory()))
        (home / "password").write_text(self.secrets["POSTGRES_PASSWORD"])
        user = ("setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups") * (os.geteuid() == 0)
        if user:
            shutil.chown(home, "postgres")
        run(
            home,
            *user,
            POSTGRES / "initdb",
            "-U",
            "eegops",
            "-A",
            "scram-sha-256",
            "--pwfile",
            "password",
            "-N",
            "data",
        )
        address = ("-h", "127.0.0.1", "-p", self.ports["postgres"])
        self.start("postgres", *user, POSTGRES / "postgres", "-D", "data", "-F", "-k", "", *address, folder=home)
        wait_for(
            lambda: not run(home, POSTGRES / "pg_isready", *address, check=False).returncode, self.processes["postgres"]
        )
        env = os.environ | {"PGPASSWORD": self.secrets["POSTGRES_PASSWORD"]}
        run(
            home,
            POSTGRES / "psql",
            *address,
            "-U",
            "eegops",
            "-f",
            CHECKOUT / "infra/databases.sql",
            "postgres",
            env=env,
        )

    def start_mlflow(self):
        own = {"LISTEN_PORT": str(self.ports["mlflow"]), "ARTIFACTS": str(self.folder / "artifacts"), "PROCESSES": "1"}
        self.start("mlflow", CHECKOUT / "dockerfiles/start-mlflow", env=self.environment("mlflow") | own)

    def prefect(self, path, body=None):
        auth = ("admin", self.secrets["PREFECT_PASSWORD"])
        return requests.post(f"{self.url('prefect')}/api/{path}", json=body, auth=auth, timeout=60).json()

    def run_deployment(self, **parameters):
        (deployment,) = self.prefect("deployments/filter", {"deployments": {"name": {"any_": ["train-stew"]}}})
        return self.prefect(f"deployments/{deployment['id']}/create_flow_run", {"parameters": parameters})["id"]

    def ending(self, flow_run):
        def ended():
            time.sleep(1)
            (found,) = self.prefect("flow_runs/filter", {"flow_runs": {"id": {"any_": [flow_run]}}})
            return (
                found["state_type"] if found["state_type"] in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED") else None
            )

        return wait_for(ended, *self.processes.values())

    def run_statuses(self):
        auth, body = ("admin", self.secrets["MLFLOW_PASSWORD"]), {"experiment_ids": ["1"]}
        found = requests.post(f"{self.url('mlflow')}/api/2.0/mlflow/runs/search", json=body, auth=auth, timeout=60)
        return sorted(run["info"]["status"] for run in found.json()["runs"])


@pytest.fixture(scope="module")
def stack(new_workspace, tmp_path_factory):
    with ExitStack() as held:
        stack = Stack(tmp_path_factory.mktemp("stack"), held)
        stack.start_postgres()
        stack.start_mlflow()
        server = ("prefect", "server", "start", "--host", "127.0.0.1", "--port", stack.ports["prefect"], "--no-ui")
        stack.start("prefect", *server, env=stack.environment("prefect"))
        stack.start("s3", "moto_server", "--host", "127.0.0.1", "--port", stack.ports["s3"])

        team = new_workspace()
        stew = write_stew(stack.folder / "stew", subjects=range(1, 11))
        for path in stew.glob("sub*"):  # simulated EEG in STEW's layout
            eeg = simulate(int(path.name[3:5]), task="hi" in path.name)[:, :6400]
            noise = np.loadtxt(path) / 10
            noise[:, :8] += np.tile(eeg, 3).T
            np.savetxt(path, noise, fmt="%.1f")
        call(team, "data", "add", "stew", stew)
        stack.wait("s3", "/moto-api/")
        boto3.client(
            "s3", "us-east-1", endpoint_url=stack.url("s3"), aws_access_key_id="test", aws_secret_access_key="test"
        ).create_bucket(Bucket="eeg")
        with (team / ".dvc/config").open("a") as config:
            config.write(f"['remote \"team\"']\n    url = s3://eeg\n    endpointurl = {stack.url('s3')}\n")
        run(team, "dvc", "remote", "default", "team")
        run(team, "dvc", "push", "data.dvc", env=stack.environment("worker"))
        commit_all(team)

        stack.wait("mlflow")
        stack.wait("prefect", "/api/health")
        stack.values["WORKSPACE_GIT"] = str(team)
        (clone := stack.folder / "clone").mkdir()
        command = (CHECKOUT / "dockerfiles/start-worker", "--health-port", stack.ports["worker"])
        stack.start("worker", *command, env=stack.environment("worker"), folder=clone)
        stack.wait("worker")
        yield stack


def test_requests_without_credentials_are_refused_and_none_are_logged(stack):
    assert requests.get(f"{stack.url('mlflow')}/api/2.0/mlflow/registered-models/search").status_code == 401
    assert requests.get(f"{stack.url('mlflow')}/api/2.0/mlflow-artifacts/artifacts").status_code == 401
    assert requests.post(f"{stack.url('prefect')}/api/deployments/filter").status_code == 401
    wrong = stack.environment("worker") | {"PREFECT_API_AUTH_STRING": "a:b", "MLFLOW_TRACKING_PASSWORD": "c"}
    assert "refuses these credentials" in call(stack.folder / "clone", "worker", env=wrong, check=False).stderr
    assert listening_on(*(process.pid for process in stack.processes.values())) == {"127.0.0.1"}
    shown = [process.log() + " ".join(psutil.Process(process.pid).cmdline()) for process in stack.processes.values()]
    assert not [secret for secret in stack.secrets.values() if secret in "".join(shown)]


@pytest.mark.parametrize(
    ("host", "origin", "status"),
    [
        ("eeg.example", "https://eeg.example", 200),
        ("eeg.example:8443", "https://eeg.example:8443", 200),
        ("eeg.example:5000", "http://eeg.example:5000", 200),
        ("eeg.example", "https://other.example", 403),
        ("eeg.example", "https://eeg.example.other.example", 403),
        ("eeg.example", "http://eeg.example", 403),
        ("other.example", "https://eeg.example", 403),
    ],
)
def test_mlflow_answers_its_own_ui_under_the_public_name_and_no_other(stack, host, origin, status):
    """The request goes to loopback, with the headers that a browser would send through a proxy."""
    answer = requests.post(
        f"{stack.url('mlflow')}/ajax-api/2.0/mlflow/experiments/search",
        json={"max_results": 1},
        headers={"Host": host, "Origin": origin},
        auth=("admin", stack.secrets["MLFLOW_PASSWORD"]),
        timeout=60,
    )
    assert answer.status_code == status, answer.text


def test_gpu_deployments_have_a_pool_of_their_own_and_a_worker_without_a_gpu_may_not_join_it(stack):
    workspace, environment = WorkspaceFolder(stack.folder / "clone"), stack.environment("worker")
    refused = run(
        workspace.root, "eegops", "worker", "--gpu", env=environment | {"CUDA_VISIBLE_DEVICES": ""}, check=False
    )
    assert "can use no GPU" in refused.stderr
    wanted = wanted_deployments(workspace)
    (stew,) = (each for each in wanted["deployments"] if each["name"] == "train-stew")
    nightly = stew | {"schedules": [{"cron": "0 3 * * *"}]}
    register_deployments(workspace, for_gpus(wanted | {"deployments": [nightly]}), environment)
    found = {each["name"]: each for each in stack.prefect("deployments/filter")}
    assert [found[name]["work_pool_name"] for name in ("train-stew", "train-stew-gpu")] == ["eegops", "eegops-gpu"]
    assert (found["train-stew-gpu"]["parameters"], found["train-stew-gpu"]["schedules"]) == (stew["parameters"], [])


@pytest.mark.thorough
def test_a_deployment_outlasts_30_s_without_mlflow_and_another_process_loads_its_model(stack):
    flow_run = stack.run_deployment(models=["covariance"])
    wait_for(lambda: list(stack.folder.glob("clone/.eegops/jobs/*/features/0.npy")), *stack.processes.values())
    mlflow = psutil.Process(stack.processes.pop("mlflow").pid)
    for process in [*mlflow.children(recursive=True), mlflow]:
        process.kill()
    time.sleep(30)
    stack.start_mlflow()
    assert stack.ending(flow_run) == "COMPLETED", stack.processes["worker"].log()
    assert stack.run_statuses() == ["FINISHED"] * 3

    script = (
        "import mlflow, pandas; model = mlflow.pyfunc.load_model('models:/stew@champion');"
        "names = 'AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4'.split();"
        "print(*model.predict(pandas.read_csv('stew/sub01_hi.txt', sep=' ', names=names)).label)"
    )
    labels = run(stack.folder, sys.executable, "-c", script, env=stack.environment("serving")).stdout.split()
    assert len(labels) == 75
    assert labels.count("task") > 40


@pytest.mark.thorough
def test_cancelling_in_prefect_leaves_no_process_and_no_running_run(stack):
    flow_run = stack.run_deployment(models=["snn"], settings=["epochs=99999", "patience=99999"])
    wait_for(lambda: list(stack.folder.glob("clone/.eegops/jobs/snn-*/fit-1/epochs")), *stack.processes.values())
    children = psutil.Process(stack.processes["worker"].pid).children(recursive=True)
    run(stack.folder, "prefect", "flow-run", "cancel", flow_run, env=stack.environment("worker"))
    assert stack.ending(flow_run) == "CANCELLED"
    assert survivors(children, 90) == []
    assert "RUNNING" not in stack.run_statuses()


@pytest.mark.thorough
def test_a_killed_workers_run_ends_as_crashed_and_its_restart_switches_nothing_on(stack):
    flow_run = stack.run_deployment(models=["snn"], settings=["epochs=99998", "patience=99998"])
    wait_for(lambda: "RUNNING" in stack.run_statuses(), *stack.processes.values())
    worker = psutil.Process(stack.processes.pop("worker").pid)
    for process in [worker, *worker.children(recursive=True)]:
        process.kill()

    workspace, environment = WorkspaceFolder(stack.folder / "clone"), stack.environment("worker")
    (refresh,) = (each for each in wanted_deployments(workspace)["deployments"] if each["name"] == "refresh")
    triggered = refresh | {"triggers": [{"expect": ["eegops.monitor.alarm"]}], "schedules": [{"cron": "0 3 * * *"}]}

    def register():
        register_deployments(workspace, {"deployments": [triggered], "pull": []}, environment)
        (deployment,) = stack.prefect("deployments/filter", {"deployments": {"name": {"any_": ["refresh"]}}})
        (automation,) = (each for each in stack.prefect("automations/filter") if each["name"].startswith("refresh"))
        return deployment, automation

    deployment, automation = register()
    switches = {
        "work_pools/eegops": {"is_paused": True},
        f"automations/{automation['id']}": {"enabled": False},
        f"deployments/{deployment['id']}/schedules/{deployment['schedules'][0]['id']}": {"active": False},
    }
    auth = ("admin", stack.secrets["PREFECT_PASSWORD"])
    for path, change in switches.items():
        requests.patch(f"{stack.url('prefect')}/api/{path}", json=change, auth=auth, timeout=60).raise_for_status()
    deployment, automation = register()
    (pool,) = stack.prefect("work_pools/filter", {"work_pools": {"name": {"any_": ["eegops"]}}})
    assert (pool["is_paused"], automation["enabled"], deployment["schedules"][0]["active"]) == (True, False, False)
    assert stack.ending(flow_run) == "CRASHED"
