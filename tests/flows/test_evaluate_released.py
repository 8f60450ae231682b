"""`eegops evaluate` with the models of eegops 0.2, whose bundles hold the fingerprints of their recordings."""

import json
import shutil

import numpy as np
import pytest
from scipy import signal

from eegops.export.manifest import strip_people
from eegops.recordings.hints import Hints
from eegops.recordings.reading import read_recording
from release.conftest import released_workspace  # noqa: F401
from release.releases import SECOND
from support import call, refusal, write_edf

pytestmark = pytest.mark.slow


def add_copies(workspace, study, change):
    """Two of the study's recordings under new names, as the experiment ``copies``."""
    (folder := workspace.parent / "copies").mkdir()
    rows = ["path,subject,label"]
    for number, label in (("0001", "rest"), ("0002", "task")):
        recording = read_recording(next((study / "data/sums" / number).iterdir()), Hints())
        write_edf(folder / f"{label}.edf", change(recording.data_uv), recording.channels, round(recording.sfreq))
        rows.append(f"{label}.edf,somebody,{label}")
    (folder / "list.csv").write_text("\n".join(rows))
    call(workspace, "data", "add", "copies", "--manifest", folder / "list.csv")


def low_passed(eeg):
    return signal.sosfiltfilt(signal.butter(4, 0.6, output="sos"), eeg)


@pytest.mark.parametrize("change", [np.copy, low_passed])
def test_a_released_bundle_knows_its_recordings_without_a_registry(released_workspace, new_workspace, change):  # noqa: F811
    study, elsewhere = released_workspace(SECOND), new_workspace()
    add_copies(elsewhere, study, change)
    assert "trained on 2 of these 2 recordings" in refusal(elsewhere, "evaluate", study / "bundles/dense", "copies")


def test_a_stripped_bundle_is_checked_through_its_run_by_name_and_by_signal(released_workspace, tmp_path):  # noqa: F811
    study = released_workspace(SECOND)
    assert strip_people(bundle := shutil.copytree(study / "bundles/dense", tmp_path / "bundle"))
    add_copies(study, study, np.copy)
    assert "of these people of sums" in refusal(study, "evaluate", bundle, "sums")
    assert "trained on 2 of these 2 recordings" in refusal(study, "evaluate", bundle, "copies")
    assert json.loads(call(study, "evaluate", bundle, "clinic", "--json").stdout)["overlap_checked"]
