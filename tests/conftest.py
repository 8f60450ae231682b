import os
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# Tests never reach a developer's own servers, and leave the other cores to the other test processes.
for name in [name for name in os.environ if name.startswith(("MLFLOW_", "PREFECT_", "RAY_", "AWS_"))]:
    del os.environ[name]
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
os.environ["OMP_NUM_THREADS"] = "1"
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

import eegops.tracking  # noqa: E402, F401  (these two switch telemetry off)
import eegops_flows  # noqa: E402, F401
from eegops.startup import collect_garbage_seldom  # noqa: E402

collect_garbage_seldom()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
pytest.register_assert_rewrite("support")


@pytest.fixture(scope="session", autouse=True)
def _own_folders(tmp_path_factory):
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect-home"))
    os.environ["DVC_SITE_CACHE_DIR"] = str(tmp_path_factory.mktemp("dvc-site"))


@pytest.fixture(scope="session")
def real_data():
    if not os.environ.get("EEGOPS_TEST_DATA"):
        pytest.skip("EEGOPS_TEST_DATA does not name a folder with stew.zip and eegmat.tar.xz")
    return Path(os.environ["EEGOPS_TEST_DATA"]).resolve()


@pytest.fixture(scope="session")
def simulated_data(tmp_path_factory):
    """A data folder that holds the simulated recordings."""
    from eegops.datasets.simulated import Simulated

    data = tmp_path_factory.mktemp("data")
    (data / "simulated").mkdir()
    Simulated().generate(data / "simulated")
    return data


@pytest.fixture(scope="session")
def store_folder(simulated_data, tmp_path_factory):
    from eegops.config.experiment import Experiment
    from eegops.preparation.prepare import prepare

    folder = tmp_path_factory.mktemp("prepared") / "simulated"
    prepare(Experiment(dataset="simulated"), simulated_data, folder)
    return folder


@pytest.fixture(scope="session")
def store(store_folder):
    from eegops.preparation.store import Store

    return Store(store_folder)


@pytest.fixture(scope="session")
def new_workspace(tmp_path_factory):
    """Makes workspaces as `eegops init` leaves them, but with settings that train in seconds."""
    from support import call, quicken

    template = tmp_path_factory.mktemp("template")
    call(template, "init", ".")
    quicken(template)

    def make():
        return shutil.copytree(template, tmp_path_factory.mktemp("workspace") / "étude 1", symlinks=True)

    return make


@pytest.fixture(scope="session")
def _prefect_server(tmp_path_factory):
    from eegops_flows.services.processes import free_port
    from support import answers, started, wait_for

    url = f"http://127.0.0.1:{(port := free_port())}/api"
    command = ("prefect", "server", "start", "--host", "127.0.0.1", "--port", port, "--no-ui")
    with started(tmp_path_factory.mktemp("prefect"), *command, env=os.environ | {"PREFECT_API_URL": url}) as server:
        wait_for(lambda: answers(f"{url}/health"), server)
        yield url
        if "prefect.events.worker" in sys.modules:  # or Python would wait for the server as it exits
            sys.modules["prefect.events.worker"].EventsWorker.drain_all(timeout=10)
            sys.modules["prefect.logging.handlers"].APILogWorker.drain_all(timeout=10)


@pytest.fixture(scope="module")
def shared_prefect(_prefect_server):
    """A real server for a module's commands and flows to report to."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_API_URL", _prefect_server)
        yield _prefect_server


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that need a server or real data as slow, and put the long files first."""
    for item in items:
        if {"shared_prefect", "real_data", "stack"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: item.path.parent.name not in ("flows", "infra", "tests"))
