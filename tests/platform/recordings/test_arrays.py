"""MATLAB and NumPy files, in the layouts that labs keep."""

import gzip
import pickle

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from eegops.errors import UserError
from eegops.recordings import limits
from eegops.recordings.hints import Hints
from eegops.recordings.layouts import EMOTIV_CHANNELS
from eegops.recordings.reading import read_recording

DATA = np.random.default_rng(0).normal(0, 20, (14, 256))
NAMES = np.array(EMOTIV_CHANNELS[::-1])
CELLS = NAMES.astype(object)


def save_73(path, variables):
    """As MATLAB's ``save -v7.3``: HDF5 with reversed axes, and cells as references."""

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, inner in value.items():
                put(item, field, inner)
        elif isinstance(value, str):
            item, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
        elif (value := np.atleast_2d(value)).dtype.kind in "OU":
            cells = group.file.require_group("#refs#")
            refs = [[put(cells, str(len(cells)), cell).ref] for cell in value.ravel().tolist()]
            item, kind = group.create_dataset(name, data=refs, dtype=h5py.ref_dtype), "cell"
        else:
            item, kind = group.create_dataset(name, data=value.T, compression="gzip"), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_5(path, variables):
    with path.open("wb") as file:
        savemat(file, variables, do_compression=True)


def save_npz(path, variables):
    with path.open("wb") as file:
        np.savez_compressed(file, **{k: NAMES if v is CELLS else v for k, v in variables.items()})


def cell(*arrays):
    cells = np.empty(len(arrays), object)
    for i, array in enumerate(arrays):
        cells[i] = array
    return cells


ANY_SAVE = pytest.mark.parametrize("save", [save_5, save_73, save_npz])
FLAT = {
    "rows": {"data": DATA, "fs": 128, "channels": CELLS},
    "columns": {"X": DATA.T, "SampleRate": 128.0, "ch_names": NAMES, "y": np.arange(256) // 128},
    "volts, with times": {"eeg": DATA / 1e6, "times": np.arange(256) / 128, "labels": CELLS},
    "a vector an electrode": {"fs": 128, **dict(zip(NAMES.tolist(), DATA, strict=True))},
    "millivolts": {"signal": DATA / 1e3, "srate": 128, "electrodes": CELLS, "unit": "mV"},
}
NESTED = {
    "fieldtrip": {"ft": {"trial": cell(DATA), "time": cell(np.arange(256) / 128), "fsample": 128, "label": CELLS}},
    "bbci": {"cnt": DATA.T, "nfo": {"fs": 128, "clab": CELLS, "xpos": np.zeros(14)}, "mrk": {"pos": np.arange(30)}},
}


@pytest.mark.parametrize(
    ("save", "layout"),
    [(save, name) for save in (save_5, save_73, save_npz) for name in FLAT]
    + [(save, name) for save in (save_5, save_73) for name in NESTED],
)
def test_the_signal_its_rate_and_its_names_are_found(tmp_path, save, layout):
    save(tmp_path / "a.bin", (FLAT | NESTED)[layout])
    recording = read_recording(tmp_path / "a.bin")
    assert (sorted(recording.channels), recording.sfreq) == (sorted(NAMES), 128)
    recording = recording.pick(NAMES.tolist())
    np.testing.assert_allclose(recording.data_uv, DATA)
    np.testing.assert_allclose(recording.read(100, 110), DATA[:, 100:110])


@pytest.mark.parametrize("array", [DATA, DATA.T, np.asfortranarray(DATA), DATA[None], DATA.astype(">f8")])
@pytest.mark.parametrize("opener", [open, gzip.open])
def test_a_bare_array_has_no_names_as_a_table_without_a_header(tmp_path, array, opener):
    with opener(tmp_path / "a.npy", "wb") as file:
        np.save(file, array)
    with pytest.raises(UserError, match="--sfreq"):
        read_recording(tmp_path / "a.npy")
    recording = read_recording(tmp_path / "a.npy", Hints(sfreq=128))
    assert (recording.channels, "taken to be an Emotiv" in recording.warnings[0]) == (EMOTIV_CHANNELS, True)
    np.testing.assert_array_equal(recording.data_uv, DATA)


@ANY_SAVE
def test_of_two_recordings_the_user_chooses(tmp_path, save):
    save(path := tmp_path / "a.bin", {"rest": DATA, "task": -DATA, "fs": 128})
    with pytest.raises(UserError, match=r"rest \(14 × 256\), task \(14 × 256\).*--variable"):
        read_recording(path)
    np.testing.assert_array_equal(read_recording(path, Hints(variable="task")).data_uv, -DATA)


@ANY_SAVE
def test_the_user_orients_a_matrix_that_is_nearly_square(tmp_path, save):
    save(path := tmp_path / "a.bin", {"data": DATA[:, :40].T, "fs": 128})
    with pytest.raises(UserError, match=r"40 rows and 14 columns.*--orientation"):
        read_recording(path)
    np.testing.assert_array_equal(read_recording(path, Hints(orientation="channels-in-columns")).data_uv, DATA[:, :40])


@ANY_SAVE
def test_a_vector_gives_labels_and_another_shows_a_pause(tmp_path, save):
    is_late = np.arange(256) >= 128
    save(path := tmp_path / "a.bin", {"data": DATA, "time": np.arange(256) / 128 + 9 * is_late, "y": 1 + is_late})
    recording = read_recording(path, Hints(label_column="y"))
    assert recording.stretches == ((0, 128, 0), (128, 256, 10))
    assert [note[:3] for note in recording.annotations] == [(0, 1, "1"), (10, 1, "2")]


@ANY_SAVE
def test_trials_a_wrong_rate_a_truncated_file_and_one_past_the_limit_are_refused(tmp_path, monkeypatch, save):
    save(path := tmp_path / "a.bin", {"data": DATA.reshape(2, 7, 256), "fs": 128})
    with pytest.raises(UserError, match="not a matrix of channels and samples"):
        read_recording(path)
    save(path, {"data": np.tile(DATA[:, :8], 1000), "fs": 128})
    with pytest.raises(UserError, match="states 128 Hz, not 250"):
        read_recording(path, Hints(sfreq=250))
    with monkeypatch.context() as patch:
        patch.setattr(limits, "UNPACKED_BYTES", 2 * path.stat().st_size)
        with pytest.raises(UserError, match="unpacks to more than"):
            read_recording(path)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(UserError, match=r"a\.bin.*again"):
        read_recording(path)


def test_a_refused_file_can_be_saved_again_while_its_error_is_kept(tmp_path):
    save_73(path := tmp_path / "a.mat", {"data": DATA, "fs": 128})
    with pytest.raises(UserError) as kept:
        read_recording(path, Hints(sfreq=250))
    save_73(path, {"data": DATA, "fs": 250})
    assert "states 128 Hz" in str(kept.value)
    assert read_recording(path).sfreq == 250


class Tripwire:
    """Unpickling this makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([Tripwire(tmp_path / "unpickled")])
    np.save(tmp_path / "a.npy", objects)
    (tmp_path / "a.dat").write_bytes(pickle.dumps({"data": objects}))
    for name in ("a.npy", "a.dat"):
        with pytest.raises(UserError, match="can run code"):
            read_recording(tmp_path / name, Hints(sfreq=128))
    np.savez(tmp_path / "a.npz", data=DATA, fs=128, notes=objects)
    assert read_recording(tmp_path / "a.npz").warnings[-1].endswith("can run code: notes.")
    assert not (tmp_path / "unpickled").exists()


def test_the_counter_and_clock_in_brainflows_array_are_no_channels(tmp_path):
    times = 1.7e9 + np.arange(256) / 250 + 10 * (np.arange(256) >= 125)
    np.save(tmp_path / "a.npy", np.vstack([np.arange(256), DATA[:8], np.zeros((13, 256)), times, np.zeros(256)]))
    recording = read_recording(tmp_path / "a.npy")
    assert (recording.sfreq, recording.stretches[1]) == (250, pytest.approx((125, 256, 10.5)))
    np.testing.assert_array_equal(recording.data_uv, DATA[:8])


def test_a_time_among_14_unnamed_rows_is_no_electrode(tmp_path):
    np.save(path := tmp_path / "a.npy", np.vstack([np.arange(256) / 128, DATA[:13]]))
    with pytest.raises(UserError, match="names no EEG channel"):
        read_recording(path, Hints(sfreq=128))
    np.testing.assert_array_equal(read_recording(path, Hints(channels=EMOTIV_CHANNELS[:13])).data_uv, DATA[:13])


@ANY_SAVE
def test_a_short_table_of_events_is_not_taken_for_a_second_recording(tmp_path, save):
    save(tmp_path / "a.bin", {"data": np.tile(DATA, 4), "events": np.ones((30, 3)), "fs": 128})
    recording = read_recording(tmp_path / "a.bin")
    assert (recording.n_samples, recording.warnings[0].startswith("data (14 × 1024) is read")) == (1024, True)
