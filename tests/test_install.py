"""An installed copy does the job outside the checkout. Only the dependencies come from this environment."""

import os
import sys

import pytest

from support import commit_all, copy_checkout, editing_params, quicken, run

PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation")


@pytest.mark.parametrize(("source", "job"), [("wheel", ("dvc", "repro")), ("git", ("eegops", "demo"))])
def test_an_install_runs_the_pipeline(tmp_path, shared_prefect, source, job):
    checkout, site = copy_checkout(tmp_path / "checkout"), tmp_path / "site"
    commit_all(checkout)
    requirement = f"git+{checkout.as_uri()}"
    if source == "wheel":
        run(checkout, sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path)
        (requirement,) = tmp_path.glob("*.whl")
    run(tmp_path, *PIP, "install", *OFFLINE, "--target", site, requirement)
    env = os.environ | {"PYTHONPATH": str(site), "PATH": f"{site / 'bin'}{os.pathsep}{os.environ['PATH']}"}

    run(tmp_path, "eegops", "init", "study", env=env)
    workspace = tmp_path / "study"
    assert {link.resolve().parent for link in (workspace / ".eegops/code").iterdir()} == {site}
    quicken(workspace)
    with editing_params(workspace) as params:
        params["pipeline"]["models"] = ["snn-bands"]
    assert "models:/simulated@champion is version 1, snn-bands" in run(workspace, *job, env=env).stdout
    (bundle,) = (workspace / "bundles").iterdir()
    assert "Target: loihi" in (bundle / "report.html").read_text()

    if source == "wheel":
        assert "up to date" in run(workspace, "dvc", "status", env=env).stdout
        with (site / "eegops/training/loop.py").open("a") as upgraded:
            upgraded.write("# changed\n")
        assert "train@simulated-snn" in run(workspace, "dvc", "status", env=env).stdout
