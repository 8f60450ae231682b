import json
import shutil

import numpy as np
import pytest

from bundles import altered
from eegops.runtime import Bundle, Client, UserError
from serving import CHANNELS, REST, TASK, assert_rows, register, running, socket_to, statuses, until
from support import wait_for

pytestmark = pytest.mark.slow
CHAMPION = "models:/stew@champion"


@pytest.fixture(scope="module")
def original(folder, other_folder, tmp_path_factory):
    """Version 3 is damaged, and version 4 takes trials and is withdrawn."""
    workspace, variants = tmp_path_factory.mktemp("workspace"), tmp_path_factory.mktemp("variants")
    (workspace / "params.yaml").touch()
    (workspace / ".dvc").mkdir()
    (shutil.copytree(folder, variants / "damaged") / "model.onnx").write_bytes(b"cut")
    trials = altered(folder, variants / "trials", trial_start_s=0.0)
    client = register(workspace, folder, other_folder, variants / "damaged", trials)
    client.set_registered_model_alias("stew", "champion", "1")
    client.set_model_version_tag("stew", "4", "withdrawn", "1")
    shutil.move(workspace / "mlartifacts", variants)  # so that only a copy's own artifacts can be found
    return workspace, variants / "mlartifacts"


@pytest.fixture
def promote(original, tmp_path, monkeypatch):
    """Changes to a copy of the workspace, and gives a function that moves its champion."""
    import mlflow

    workspace = shutil.copytree(original[0], tmp_path / "étude 1")
    shutil.copytree(original[1], workspace / "mlartifacts")
    monkeypatch.chdir(workspace / "mlartifacts")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr("eegops.runtime.serving.service.POLL_S", 0.1)
    client = mlflow.MlflowClient(*[f"sqlite:///{workspace}/mlflow.db"] * 2)
    return lambda version, alias="champion": client.set_registered_model_alias("stew", alias, str(version))


def health(http, status):
    return wait_for(lambda: (found := http.get("/health").json())["status"] == status and found, seconds=30)


def test_a_bundle_takes_an_address(promote):
    addresses = (CHAMPION, "models:/stew/2", "models:/stew/latest")
    assert [(each.name, each.version) for each in map(Bundle, addresses)] == [("stew", 1), ("stew", 2), ("stew", 4)]
    for address in ("models:/stew@nobody", "models:/stew/9", "models:/other@champion"):
        with pytest.raises(UserError, match="Name a version"):
            Bundle(address)


def test_a_swap_fails_no_request_and_calibrates_open_streams_anew(promote, folder, other_folder):
    models, versions = {1: Bundle(folder), 2: Bundle(other_folder)}, []
    with running(CHAMPION) as http, socket_to(http, {"calibrate_s": 10, "calibrate_task_s": 10}) as stream:

        def ask():
            found = Client(http.url).predict(TASK[:, :512], CHANNELS, 128)
            versions.append(found["model"]["version"])
            assert_rows(found["rows"], models[versions[-1]].predict(TASK[:, :512], CHANNELS, 128))
            return versions[-1] == 2

        stream.send(np.hstack([REST[:, :1280], TASK[:, :1600]]).astype("<f4").tobytes())
        until(stream, "calibrated")
        assert not ask()
        promote(2)
        wait_for(ask, seconds=30)
        assert until(stream, "swapped")[-1]["model"] == {"name": "stew", "version": 2}
        stream.send(json.dumps({"uv": TASK[:, 1600:3072].tolist(), "end": True}))
        messages = until(stream, "ended")
        rest, task = (models[2].predict(x[:, :1280], CHANNELS, 128) for x in (REST, TASK))
        assert statuses(messages) == ["calibrated", "ended"]
        assert_rows(messages, models[2].predict(TASK[:, 1536:3072], CHANNELS, 128, rest=rest, task=task), later_s=22)
        assert 'eegops_model_info{name="stew",role="served",version="2"} 1' in http.get("/metrics").text
        with socket_to(http, {}) as unfit:
            until(unfit, "connected")
            promote(4)
            assert "cannot take this stream" in until(unfit, "error")[-1]["message"]
        assert "withdrawn" in health(http, "degraded")["problems"][0]


def test_the_old_model_outlasts_a_damaged_one_and_an_absent_registry_also_across_a_restart(promote, tmp_path):
    database = tmp_path / "étude 1/mlflow.db"
    with running(CHAMPION) as http:
        promote(3)
        assert "version 3 of stew cannot be loaded: model.onnx" in health(http, "degraded")["problems"][0]
    with running(CHAMPION) as http:
        assert health(http, "degraded")["model"]["version"] == 1
        promote(2)
        assert health(http, "ok")["model"]["version"] == 2
        database.rename(tmp_path / "away")
        assert "no registry" in health(http, "degraded")["problems"][0]
    with running(CHAMPION) as http:
        assert Client(http.url).predict(TASK[:, :256], CHANNELS, 128)["model"]["version"] == 2
        assert (health(http, "degraded")["model"]["version"], database.exists()) == (2, False)
        (tmp_path / "away").rename(database)
        health(http, "ok")


def test_it_waits_for_a_first_promotion_only_if_asked(promote):
    with pytest.raises(UserError, match="alias that `eegops promote` set"), running("models:/stew@edge"):
        pass
    with running("models:/stew@edge", wait=True) as http:
        assert [http.get(path).status_code for path in ("/health", "/ping", "/v1/model")] == [503] * 3
        promote(2, "edge")
        assert health(http, "ok")["model"]["version"] == 2
