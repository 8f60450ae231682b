"""Runs `live_scenarios.py` in a network of its own: liblsl's senders listen on every interface, whatever it is told."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bundles import trained_bundle
from support import run

ISOLATED = ("unshare", "--map-root-user", "--net")


@pytest.mark.slow
def test_live_against_real_streams(store, tmp_path_factory, tmp_path):
    if not shutil.which("unshare") or subprocess.run([*ISOLATED, "true"], capture_output=True, check=False).returncode:
        pytest.skip("this system gives no network namespace to confine LSL to")
    scenarios = Path(__file__).with_name("live_scenarios.py")
    options = ("-q", "--noconftest", "-p", "no:cacheprovider", "--basetemp", tmp_path / "scenarios")
    env = os.environ | {"LIVE_BUNDLE": str(trained_bundle(store, tmp_path_factory))}
    assert "5 passed" in run(tmp_path, *ISOLATED, sys.executable, "-m", "pytest", *options, scenarios, env=env).stdout
