"""eegops-runtime works in an environment that holds nothing but it and the packages that it declares."""

import json
import shutil
import sys
import tomllib
import venv
from importlib.metadata import distribution

import numpy as np
import pytest
from packaging.requirements import Requirement

from eegops.config.loading import DEFAULTS, load_params
from eegops.runtime import Bundle
from support import CHECKOUT, PIP_OFFLINE, commit_all, export, run, snapshot, train_network

SUBDIRECTORY = "platform/eegops/runtime"
PROJECT = tomllib.loads((CHECKOUT / SUBDIRECTORY / "pyproject.toml").read_text())["project"]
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


def test_it_has_the_version_of_eegops_and_takes_under_350_mb():
    assert PROJECT["version"] == tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["version"]
    files = [file.locate() for own in needed(PROJECT["dependencies"]).values() for file in own.files]
    assert 50e6 < sum(file.stat().st_size for file in files if file.exists()) < 350e6


@pytest.mark.slow
def test_a_wheel_and_a_git_url_install_it_and_it_predicts_as_eegops_does(store, tmp_path):
    repository, site = tmp_path / "repository", tmp_path / "site"
    shutil.copytree(CHECKOUT / SUBDIRECTORY, repository / SUBDIRECTORY, ignore=shutil.ignore_patterns("__pycache__"))
    commit_all(repository)
    run(tmp_path, sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, repository / SUBDIRECTORY)
    run(tmp_path, *PIP_OFFLINE, "--target", site, *tmp_path.glob("*.whl"))
    run(tmp_path, *PIP_OFFLINE, "--target", "git", f"git+{repository.as_uri()}#subdirectory={SUBDIRECTORY}")
    assert snapshot(site / "eegops_runtime") == snapshot(tmp_path / "git/eegops_runtime") != {}
    assert sorted(path.name.split("-")[0] for path in site.iterdir()) == ["eegops_runtime"] * 2  # none of eegops's

    venv.create(tmp_path / "empty")
    for own in needed(PROJECT["dependencies"]).values():
        for top in {file.parts[0] for file in own.files} - {"..", "__pycache__"}:
            (site / top).symlink_to(own.locate_file(top))
    signal = np.hstack(store.windows[:8]).repeat(2, axis=1)  # at another rate, so that it is resampled
    np.save(tmp_path / "signal.npy", signal)
    for model in ("covariance", "snn-bands"):
        recipe = load_params(DEFAULTS).models[model]
        bundle = Bundle(folder := export(train_network(recipe, store, epochs=1)[0], recipe, store, tmp_path / model))
        done = run(tmp_path, "empty/bin/python", "-c", PREDICT, folder, "signal.npy", env={"PYTHONPATH": str(site)})
        expected = bundle.predict(signal, bundle.channels, 256).probabilities
        assert np.isfinite(expected).any()
        np.testing.assert_allclose(json.loads(done.stdout), expected, atol=1e-6)
