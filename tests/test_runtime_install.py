"""eegops-runtime works in an environment that holds nothing but it and the packages that it declares."""

import json
import shutil
import sys
import tomllib
import venv
from importlib.metadata import distribution

import numpy as np
import pytest
import requests
from packaging.requirements import Requirement

from eegops.config.loading import DEFAULTS, load_params
from eegops.runtime import Bundle, Client
from support import CHECKOUT, PIP_OFFLINE, commit_all, export, run, snapshot, started, train_network, wait_for

SUBDIRECTORY = "platform/eegops/runtime"
PROJECT = tomllib.loads((CHECKOUT / SUBDIRECTORY / "pyproject.toml").read_text())["project"]
SERVE = PROJECT["optional-dependencies"]["serve"]
PREDICT = """
import importlib.util, json, sys, numpy, eegops_runtime
assert not any(map(importlib.util.find_spec, ["eegops", "torch", "mlflow", "dvc", "prefect", "mne", "pandas"]))
bundle = eegops_runtime.Bundle(sys.argv[1])
print(json.dumps(bundle.predict(numpy.load(sys.argv[2]), bundle.channels, 256).probabilities.tolist()))
"""


def needed(requirements):
    """The installed distributions that these requirements lead to, by name."""
    found = {}
    for requirement in map(Requirement, requirements or ()):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            found |= {requirement.name: (own := distribution(requirement.name))} | needed(own.requires)
    return found


def link(site, requirements):
    for own in needed(requirements).values():
        for top in {file.parts[0] for file in own.files} - {"..", "__pycache__"}:
            if not (site / top).exists():
                (site / top).symlink_to(own.locate_file(top))


def test_it_has_the_version_of_eegops():
    assert PROJECT["version"] == tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["version"]


@pytest.mark.parametrize(("extra", "most_mb"), [([], 350), (SERVE, 450)], ids=["alone", "serve"])
def test_its_size(extra, most_mb):
    files = [file.locate() for own in needed(PROJECT["dependencies"] + extra).values() for file in own.files]
    assert 50e6 < sum(file.stat().st_size for file in files if file.exists()) < most_mb * 1e6


@pytest.mark.slow
def test_a_wheel_and_a_git_url_install_it_and_it_predicts_and_serves_as_eegops_does(store, tmp_path):
    repository, site = tmp_path / "repository", tmp_path / "site"
    shutil.copytree(CHECKOUT / SUBDIRECTORY, repository / SUBDIRECTORY, ignore=shutil.ignore_patterns("__pycache__"))
    commit_all(repository)
    run(tmp_path, sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, repository / SUBDIRECTORY)
    run(tmp_path, *PIP_OFFLINE, "--target", site, *tmp_path.glob("*.whl"))
    run(tmp_path, *PIP_OFFLINE, "--target", "git", f"git+{repository.as_uri()}#subdirectory={SUBDIRECTORY}")
    assert snapshot(site / "eegops_runtime") == snapshot(tmp_path / "git/eegops_runtime") != {}
    assert {path.name.split("-")[0] for path in site.iterdir()} == {"eegops_runtime", "bin"}  # none of eegops's

    venv.create(tmp_path / "empty")
    link(site, PROJECT["dependencies"])
    signal = np.hstack(store.windows[:8]).repeat(2, axis=1)  # at another rate, so that it is resampled
    np.save(tmp_path / "signal.npy", signal)
    for model in ("covariance", "snn-bands"):
        recipe = load_params(DEFAULTS).models[model]
        bundle = Bundle(folder := export(train_network(recipe, store, epochs=1)[0], recipe, store, tmp_path / model))
        done = run(tmp_path, "empty/bin/python", "-c", PREDICT, folder, "signal.npy", env={"PYTHONPATH": str(site)})
        expected = bundle.predict(signal, bundle.channels, 256).probabilities
        assert np.isfinite(expected).any()
        np.testing.assert_allclose(json.loads(done.stdout), expected, atol=1e-6)

    link(site, SERVE)
    command = ("empty/bin/python", site / "bin/eegops-serve", folder, "--port", 0)
    with started(tmp_path, *command, env={"PYTHONPATH": str(site)}) as service:
        url = wait_for(lambda: "http://" in service.log() and service.log().split()[-1], service, seconds=60)
        rows = Client(url).predict(signal, bundle.channels, 256)["rows"]
        assert all(requests.get(url + path, timeout=30).ok for path in ("/", "/page/page.js", "/docs"))
    np.testing.assert_allclose(np.array([row["p_task"] for row in rows], float), expected[:, 1], atol=2e-6)
