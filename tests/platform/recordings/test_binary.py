import mne
import numpy as np
import pytest
from edfio import Bdf, BdfSignal

from eegops.errors import UserError
from eegops.recordings.reading import read_recording
from support import write_edf

NAMES = ["FP1", "T3", "Oz", "ECG"]
EEG = np.random.default_rng(0).normal(0, 20, (4, 1000))


def raw():
    info = mne.create_info(NAMES, 250, ["eeg"] * 3 + ["ecg"])
    return mne.io.RawArray(EEG * 1e-6, info, verbose=False).set_annotations(mne.Annotations([1], [2], ["task"]))


def write_bdf(path):
    Bdf([BdfSignal(x, 250, label=name, physical_dimension="uV") for name, x in zip(NAMES, EEG, strict=True)]).write(
        path
    )


def write_matlab_73(path):
    from eeglabio.raw import export_set

    export_set(str(path), EEG * 1e-6, 250, NAMES, fmt="v7.3")


WRITERS = {
    "a.edf": lambda path: write_edf(path, EEG, [f"EEG {name}-REF" for name in NAMES], 250),
    "millivolts.edf": lambda path: write_edf(path, EEG / 1e3, NAMES, 250, "mV"),
    "no unit.EDF": lambda path: write_edf(path, EEG, NAMES, 250, ""),
    "a.bdf": write_bdf,
    "a.vhdr": lambda path: raw().export(path, verbose="error"),
    "a.set": lambda path: raw().export(path, verbose="error"),
    "v73.set": write_matlab_73,
    "a_raw.fif": lambda path: raw().save(path, verbose="error"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_same_microvolts(tmp_path, name):
    WRITERS[name](tmp_path / name)
    recording = read_recording(tmp_path / name)
    assert (recording.channels, recording.sfreq, len(recording.dropped)) == (("Fp1", "T7", "Oz"), 250, 1)
    np.testing.assert_allclose(recording.data_uv, EEG[:3], atol=0.01)


@pytest.mark.parametrize("name", ["a.bdf", "a.set", "a_raw.fif"])
def test_a_truncated_file_is_refused(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(UserError, match=f"{name}.*again"):
        read_recording(path).data_uv  # noqa: B018


def test_each_epoch_of_an_eeglab_file_stands_alone(tmp_path):
    events = np.array([[0, 0, 1], [500, 0, 2]])
    epochs = mne.Epochs(raw(), events, {"rest": 1, "task": 2}, 0, 249 / 250, None, preload=True, verbose="error")
    epochs.export(tmp_path / "a.set", verbose="error")
    recording = read_recording(tmp_path / "a.set")
    assert [(part.start, part.stop) for part in recording.stretches] == [(0, 250), (250, 500)]
    assert [note.text.split("/")[0] for note in recording.annotations] == ["rest", "task"]
    np.testing.assert_allclose(recording.read(250, 500), EEG[:3, 500:750], atol=0.01)


def test_a_span_marked_bad_is_a_gap(tmp_path):
    raw().set_annotations(mne.Annotations([1], [1], ["BAD_blink"])).save(tmp_path / "a_raw.fif", verbose="error")
    assert [(part.start, part.stop) for part in read_recording(tmp_path / "a_raw.fif").stretches] == [
        (0, 250),
        (500, 1000),
    ]
