"""An installed copy does the job outside the checkout. Only the dependencies come from this environment."""

import os
import sys

import pytest

from support import PIP_OFFLINE, commit_all, copy_checkout, editing_params, quicken, run, snapshot


@pytest.mark.thorough
def test_the_wheel_and_a_git_url_install_the_same_files_and_they_run_the_pipeline(tmp_path):
    checkout, site = copy_checkout(tmp_path / "checkout"), tmp_path / "site"
    commit_all(checkout)
    run(checkout, sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path)
    for requirement, target in ((*tmp_path.glob("*.whl"), site), (f"git+{checkout.as_uri()}", tmp_path / "git")):
        run(tmp_path, *PIP_OFFLINE, "--target", target, requirement)
    for package in ("bin", "eegops", "eegops_flows", "eegops_models"):
        assert snapshot(site / package) == snapshot(tmp_path / "git" / package) != {}
    env = os.environ | {"PYTHONPATH": str(site), "PATH": f"{site / 'bin'}{os.pathsep}{os.environ['PATH']}"}

    run(tmp_path, "eegops", "init", "study", env=env)
    workspace = tmp_path / "study"
    assert not list(site.glob("*.pth"))
    quicken(workspace)
    with editing_params(workspace) as params:
        params["pipeline"]["models"] = ["snn-bands"]
    assert "models:/simulated@champion is version 1, snn-bands" in run(workspace, "eegops", "demo", env=env).stdout
    assert "Target: loihi" in (workspace / "bundles/simulated-v1/report.html").read_text()

    prepare = ("dvc", "repro", "prepare@simulated")
    run(workspace, *prepare, env=env)
    with (site / "eegops/preparation/prepare.py").open("a") as upgraded:
        upgraded.write("# changed\n")
    assert "Running stage 'prepare@simulated'" in run(workspace, *prepare, env=env).stdout
