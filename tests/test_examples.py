"""The example script runs."""

import runpy

import pytest

import eegops
from support import CHECKOUT


@pytest.mark.slow
def test_the_script_scores_exports_and_predicts(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(CHECKOUT / "examples" / "arrays_to_bundle.py"))
    printed = capsys.readouterr().out
    assert "8 subjects, protocol subjects" in printed
    assert printed.splitlines()[-1].split()[2] == "task"
    assert eegops.Bundle(tmp_path / "bundle").classes == ("rest", "task")
