import pytest

from bundles import altered, other_bundle, trained_bundle
from eegops.runtime import Bundle
from serving import running


@pytest.fixture(scope="session")
def folder(store, tmp_path_factory):
    target = tmp_path_factory.mktemp("served") / "bundle"
    return altered(trained_bundle(store, tmp_path_factory), target, max_lost_channels=1)


@pytest.fixture(scope="session")
def other_folder(store, tmp_path_factory):
    return other_bundle(store, tmp_path_factory)


@pytest.fixture(scope="session")
def bundle(folder):
    return Bundle(folder)


@pytest.fixture(scope="module")
def http(folder):
    with running(folder) as client:
        yield client
