"""`eegops serve` as a process, against a workspace's own registry and against a real MLflow server."""

import os
import shutil

import pytest
import requests

from bundles import other_bundle, trained_bundle
from eegops.runtime import Bundle, Client
from eegops_flows.services.processes import free_port
from serving import CHANNELS, TASK, assert_rows, register
from support import answers, call, started, wait_for, write_edf

pytestmark = pytest.mark.slow
SERVE = ("eegops", "serve", "models:/stew@champion", "--port", 0, "--cache", "cache")


def url_of(service):
    return wait_for(
        lambda: [word for word in service.log().split() if word.startswith("http://")], service, seconds=90
    )[-1]


def get(url):
    return requests.get(url, timeout=30).json()


def test_it_plays_a_file_and_follows_a_registry_that_a_backup_replaced(store, tmp_path_factory, tmp_path):
    client = register(tmp_path, trained_bundle(store, tmp_path_factory), other_bundle(store, tmp_path_factory))
    client.set_registered_model_alias("stew", "champion", "2")
    shutil.copy(tmp_path / "mlflow.db", tmp_path / "backup.db")
    client.set_registered_model_alias("stew", "champion", "1")
    write_edf(tmp_path / "task.edf", TASK, CHANNELS, 128)
    with started(tmp_path, *SERVE, "--play", "task.edf") as service:
        url = url_of(service)
        wait_for(lambda: get(f"{url}/v1/streams")["streams"][0]["rows"], service, seconds=30)
        (tmp_path / "backup.db").replace(tmp_path / "mlflow.db")
        wait_for(lambda: get(f"{url}/v1/streams")["streams"][0]["model"]["version"] == 2, service, seconds=30)
        service.terminate()
        assert (service.wait(30), "Traceback" in service.log()) == (0, False)


@pytest.mark.parametrize(
    ("options", "cause"),
    [(("--log-raw",), "--log"), (("--sfreq", 128), "--play"), (("--max-streams", 0), "above 0"), ((), "not a folder")],
)
def test_a_mistake_ends_it_with_a_message(tmp_path, options, cause):
    done = call(tmp_path, "serve", "nowhere", "--port", 0, *options, check=False)
    assert (done.returncode, cause in done.stderr) == (1, True), done.stderr


@pytest.mark.thorough
def test_it_fetches_from_a_server_and_outlasts_it(store, tmp_path_factory, tmp_path):
    import mlflow

    folder, port = trained_bundle(store, tmp_path_factory), free_port()
    env = os.environ | {"MLFLOW_TRACKING_URI": (uri := f"http://127.0.0.1:{port}")}
    server = ("mlflow", "server", "--backend-store-uri", "sqlite:///server.db", "--workers", 1, "--port", port)
    without_jobs = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with started(tmp_path, *server, "--host", "127.0.0.1", env=without_jobs) as registry:
        wait_for(lambda: answers(f"{uri}/health"), registry)
        client = mlflow.MlflowClient(uri, uri)
        client.create_registered_model("stew")
        run = client.create_run("0").info
        shutil.copytree(folder, tmp_path / f"mlartifacts/0/{run.run_id}/artifacts/model/data/bundle")
        client.create_model_version("stew", f"{run.artifact_uri}/model", run.run_id)
        client.set_registered_model_alias("stew", "champion", "1")
        with started(tmp_path, *SERVE, env=env) as service:
            assert get(f"{url_of(service)}/health")["status"] == "ok"
    with started(tmp_path, *SERVE, env=env) as service:
        assert "no MLflow server answers" in get(f"{url_of(service)}/health")["problems"][0]
        found = Client(url_of(service)).predict(TASK, CHANNELS, 128)
    assert_rows(found["rows"], Bundle(folder).predict(TASK, CHANNELS, 128))
