import json
import shutil
from itertools import product

import numpy as np
import pytest
from rich.progress import Progress
from scipy.io import savemat

from eegops.config.experiment import Experiment
from eegops.datasets.catalogue import get_dataset
from eegops.errors import UserError
from eegops.importing.importer import import_dataset
from eegops.preparation.prepare import prepare
from eegops.preparation.store import Store
from support import write_edf

ACTIVITIES = ("Relax", "Arithmetic", "Stroop", "Mirror_image")


def signal(*seed):
    return np.random.default_rng(seed).normal(0, 10, (32, 3200)).astype(np.float32)


@pytest.fixture(scope="module")
def download(tmp_path_factory):
    """Subjects 2 and 40, filtered and raw."""
    root = tmp_path_factory.mktemp("Data")
    for folder, variable, scale in (("filtered_data", "Clean_data", 1), ("raw_data", "Data", 3)):
        (root / folder).mkdir()
        for subject, activity, trial in product((2, 40), range(4), (1, 2, 3)):
            name = f"{ACTIVITIES[activity]}_sub_{subject}_trial{trial}.mat"
            savemat(root / folder / name, {variable: scale * signal(subject, activity, trial)})
    return root


def add(source, root):
    options = {"downloads": root / "none", "progress": Progress(disable=True)}
    return import_dataset(get_dataset("sam40"), str(source), root / "data/sam40", **options)


def test_the_filtered_half_is_read_and_relaxing_is_rest(download, tmp_path):
    assert add(download, tmp_path).notices == ["2 of sam40's 40 subjects are here."]
    prepare(Experiment(dataset="sam40"), tmp_path / "data", tmp_path / "store")
    store = Store(tmp_path / "store")
    assert set(store.subjects) == {"02", "40"}
    assert dict(zip(store.description.classes, np.bincount(store.labels), strict=True)) == {"rest": 72, "task": 216}
    np.testing.assert_array_equal(store.windows[store.at_rest][0], signal(2, 0, 1)[:, :256])


def test_the_raw_half_a_rar_archive_and_an_incomplete_copy_are_explained(download, tmp_path):
    (tmp_path / "Data.rar").write_bytes(b"Rar!\x1a\x07\x01\x00" + bytes(100))
    shutil.copytree(download / "filtered_data", tmp_path / "part", ignore=shutil.ignore_patterns("Stroop*40*3.mat"))
    for source, message in (
        (download / "raw_data", "Give the folder filtered_data"),
        (tmp_path / "Data.rar", "RAR archive.*Unpack it"),
        (tmp_path / "part", "lacks Stroop_sub_40_trial3.mat"),
    ):
        with pytest.raises(UserError, match=message):
            add(source, tmp_path)
    assert not (tmp_path / "data").exists()


def test_own_recordings_named_sam40_are_still_read_and_never_replaced(download, tmp_path):
    (folder := tmp_path / "data/sam40").mkdir(parents=True)
    write_edf(folder / "a.edf", signal(0)[:1], ["Cz"], 128)
    spans = [{"labels": {"label": "a"}, "end_s": 10}, {"labels": {"label": "b"}, "onset_s": 10}]
    recording = {"path": "a.edf", "subject": "1", "hints": {}, "spans": spans}
    index = {"format_version": 1, "channels": ["Cz"], "classes": {"label": ["a", "b"]}, "recordings": [recording]}
    (folder / "dataset.json").write_text(json.dumps(index))
    with pytest.raises(UserError, match="holds your own recordings"):
        add(download, tmp_path)
    experiment = Experiment(dataset="sam40", labelling="label")
    assert prepare(experiment, tmp_path / "data", tmp_path / "store").classes == ("a", "b")
