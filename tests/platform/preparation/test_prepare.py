import shutil

import numpy as np
import pytest

from eegops.config.experiment import Experiment
from eegops.errors import UserError
from eegops.preparation.prepare import prepare
from eegops.preparation.store import Store
from support import snapshot, write_stew


def test_windows_are_the_files_own_samples(tmp_path):
    folder = write_stew(tmp_path / "stew")
    prepare(Experiment(dataset="stew"), tmp_path, tmp_path / "store")
    store = Store(tmp_path / "store")
    assert isinstance(store.windows, np.memmap)
    assert store.windows.shape == (3 * 2 * 75, 14, 256)
    window = 3 * 75 + 10
    assert (store.subjects[window], store.labels[window], store.starts[window]) == ("02", 1, 2560)
    np.testing.assert_array_equal(store.windows[window], np.loadtxt(folder / "sub02_hi.txt")[2560:2816].T)


def test_preparing_again_gives_the_same_bytes(simulated_data, store_folder, tmp_path):
    prepare(Experiment(dataset="simulated"), simulated_data, tmp_path / "store")
    assert snapshot(tmp_path / "store") == snapshot(store_folder)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("windows.f32", lambda content: content[:-4], r"windows\.f32 is missing or damaged"),
        ("store.json", lambda content: content[:99], r"store\.json is missing or damaged"),
        ("store.json", lambda content: content.replace(b'version": 2', b'version": 9'), "Upgrade eegops"),
    ],
)
def test_a_damaged_or_newer_store_is_refused(store_folder, tmp_path, name, change, message):
    folder = shutil.copytree(store_folder, tmp_path / "store")
    (folder / name).write_bytes(change((folder / name).read_bytes()))
    with pytest.raises(UserError, match=message):
        Store(folder)
