"""Training against a real MLflow server, behind a proxy that loses requests and answers."""

import json
import os
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import mlflow
import pytest
import requests
from mlflow.entities import Dataset, DatasetInput

from eegops.errors import UserError
from eegops.tracking.origin import log_dataset
from eegops_flows.orchestration import retries
from eegops_flows.services.processes import free_port
from eegops_flows.workspace.layout import WorkspaceFolder
from support import answers, call, started, wait_for

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_prefect")]


class Proxy(BaseHTTPRequestHandler):
    """Once the server has acted, loses the answer to the first run of snn, and answers its registration with 502."""

    def forward(self):
        state, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        answer = requests.request(self.command, state.target + self.path, data=body, headers=self.headers, timeout=60)
        kind = self.path.partition("/mlflow/")[2]
        if kind in state.faults and b'"snn"' in body:
            status = state.faults.pop(kind)
            return self.send_error(status) if status else None
        self.send_response(answer.status_code)
        self.send_header("Content-Type", answer.headers.get("Content-Type", ""))
        self.send_header("Content-Length", str(len(answer.content)))
        self.end_headers()
        return self.wfile.write(answer.content)

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = forward

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def outcome(new_workspace, shared_prefect, tmp_path_factory):
    """The command, which trains one model and fails another by a user's mistake; the proxy; and MLflow's client."""
    port, workspace = free_port(), new_workspace()
    WorkspaceFolder(workspace).tracking()
    server = ("mlflow", "server", "--port", port, "--workers", 1, "--backend-store-uri", "sqlite:///mlflow.db")
    env = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with started(workspace, *server, env=env) as process, ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        proxy.target, proxy.faults = f"http://127.0.0.1:{port}", {"runs/create": None, "model-versions/create": 502}
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        wait_for(lambda: answers(f"{proxy.target}/health"), process)
        models = ("--model", "snn", "--set", "snn.options.n_neurons=8", "--model", "transformer-dense")
        mistake = ("--set", "transformer-dense.options.patch_samples=999")
        env = {"MLFLOW_TRACKING_URI": f"http://someone:secret@127.0.0.1:{proxy.server_port}"}
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("eegops_flows.orchestration.tasks.DELAYS_S", [0, 0, 0])
            done = call(workspace, "train", "simulated", *models, *mistake, env=env, check=False)
        yield done, proxy, mlflow.MlflowClient(proxy.target)
        proxy.shutdown()


def test_a_lost_server_is_retried_a_mistake_is_not_and_one_version_is_registered(outcome):
    done, proxy, client = outcome
    assert not proxy.faults, done.stderr
    assert [line.partition(":")[0] for line in done.stderr.splitlines() if "Trying again" in line] == ["snn"] * 2
    assert "registered as version 1 of" in done.stderr
    assert "secret" not in done.stderr
    assert [version.version for version in client.search_model_versions()] == ["1"]
    runs = client.search_runs([client.get_experiment_by_name("simulated").experiment_id])
    assert sorted((run.info.run_name, run.info.status) for run in runs) == [
        *((name, "FINISHED") for name in ("snn", "snn fold 1", "snn fold 2")),
        ("transformer-dense", "FAILED"),
    ]


def test_the_printed_link_names_a_saved_view_whose_runs_have_a_dataset_a_source_and_a_card(outcome):
    done, proxy, client = outcome
    experiment = client.get_experiment_by_name("simulated")
    (link,) = [line.removeprefix("In MLflow: ") for line in done.stderr.splitlines() if "In MLflow" in line]
    assert link.startswith(f"http://127.0.0.1:{proxy.server_port}/#/experiments/{experiment.experiment_id}/runs?")
    view = json.loads(json.loads(experiment.tags[f"mlflow.sharedViewState.{link.rpartition('=')[2]}"])["state"])
    best, _ = client.search_runs(
        [experiment.experiment_id], view["searchFilter"], order_by=[view["orderByKey"] + " DESC"]
    )
    logged = {f"{kind}.`{key}`" for kind in ("metrics", "params", "tags") for key in getattr(best.data, kind)}
    assert {column for column in view["selectedColumns"] if not column.startswith("attributes")} - logged == {
        "tags.`alias`"
    }
    (dataset,) = (each.dataset for each in best.inputs.dataset_inputs)
    profile = json.loads(dataset.profile)
    assert (dataset.name, dataset.digest) == ("simulated", best.data.tags["prepared_data_hash"])
    assert (profile["n_subjects"], profile["n_windows"]) == (15, best.data.metrics["n_windows"])
    assert best.data.tags["mlflow.source.name"] == "eegops train"
    assert "15 people, each held out" in client.get_model_version("simulated", "1").description


def test_a_locked_database_is_transient_and_a_broken_query_or_a_missing_run_is_not(outcome, tmp_path):
    with closing(sqlite3.connect(tmp_path / "db", 0)) as own, closing(sqlite3.connect(tmp_path / "db")) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(sqlite3.OperationalError) as locked:
            own.execute("CREATE TABLE any_name (any_column)")
        with pytest.raises(sqlite3.OperationalError) as broken:
            other.execute("SELECT * FROM nothing_here")
    with pytest.raises(mlflow.MlflowException) as missing:
        outcome[2].get_run("0" * 32)
    errors = [locked.value, broken.value, missing.value, UserError("no"), OSError(28, "No space left on device")]
    assert list(map(retries.is_transient, errors)) == [True, False, False, False, False]


def test_runs_that_name_a_new_dataset_at_the_same_moment_all_get_it(outcome):
    client, together = outcome[2], threading.Barrier(4)
    runs = [client.create_run("0").info.run_id for _ in range(4)]

    def log(run_id):
        for number in range(5):
            together.wait(60)
            log_dataset(client, run_id, DatasetInput(Dataset("eeg", str(number), "local", "{}")))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(log, runs))
    assert [len(client.get_run(run_id).inputs.dataset_inputs) for run_id in runs] == [5] * 4


def test_prefect_shows_which_task_failed_and_the_scores_and_links_to_mlflow_and_back(outcome, shared_prefect):
    def listed(kind, **query):
        return requests.post(f"{shared_prefect}/{kind}/filter", json=query, timeout=30).json()

    (flow_run,) = listed("flow_runs", flow_runs={"name": {"any_": ["train snn, transformer-dense on simulated"]}})
    own = {"flow_runs": {"id": {"any_": [flow_run["id"]]}}}
    assert flow_run["state_type"] == "FAILED"

    def states():
        return {task["name"]: task["state_type"] for task in listed("task_runs", **own)}

    wait_for(lambda: (states().get("snn"), states().get("transformer-dense")) == ("COMPLETED", "FAILED"), seconds=60)
    artifacts = {artifact["key"]: artifact["data"] for artifact in listed("artifacts", **own)}
    trained, failed = json.loads(artifacts["results-simulated"])
    assert (trained["model"], failed["model"], "patch_samples" in failed["error"]) == ("snn", "transformer-dense", True)
    assert f"127.0.0.1:{outcome[1].server_port}/#/experiments/" in artifacts["mlflow-simulated"]
    assert flow_run["id"] in outcome[2].get_run(trained["run_id"]).data.tags["mlflow.note.content"]
