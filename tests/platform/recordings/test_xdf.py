"""XDF files, written here byte by byte from the format's description."""

import struct

import numpy as np
import pytest

from eegops.errors import UserError
from eegops.recordings.hints import Hints
from eegops.recordings.reading import read_recording

DATA = np.random.default_rng(0).normal(0, 20, (4, 5120)).astype(np.float32)
NAMES = ("TP9", "AF7", "AF8", "TP10")
TIMES = 100 + np.arange(5120) / 256


def chunk(tag, number, content):
    return struct.pack("<BIHI", 4, len(content) + 6, tag, number) + content


def stream(number, name, kind, sfreq, times, rows, channels="", clock_offset_s=0.0):
    is_text = isinstance(rows[0], str)
    header = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{1 if is_text else len(rows[0])}</channel_count>"
        f"<nominal_srate>{sfreq}</nominal_srate><channel_format>{'string' if is_text else 'float32'}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    values = [bytes([1, len(row.encode())]) + row.encode() if is_text else row.tobytes() for row in rows]
    samples = b"".join(struct.pack("<Bd", 8, t - clock_offset_s) + v for t, v in zip(times, values, strict=True))
    offsets = b"".join(
        chunk(4, number, struct.pack("<dd", t - clock_offset_s, clock_offset_s)) for t in (100, 105, 110)
    )
    return chunk(2, number, header.encode()) + chunk(3, number, struct.pack("<BI", 4, len(rows)) + samples) + offsets


def eeg(times=TIMES, number=2, name="Muse", data=DATA, unit="microvolts", types=("EEG",) * 4, names=NAMES):
    channels = "".join(
        f"<channel><label>{label}</label><unit>{unit}</unit><type>{kind}</type></channel>"
        for label, kind in zip(names, types, strict=True)
    )
    return stream(number, name, "EEG", 256, times, data.T, channels)


def markers(times, **options):
    return stream(1, "Cues", "Markers", 0, times, ["rest", "tâche"], **options)


def saved(tmp_path, *streams):
    header = b"<info><version>1.0</version></info>"
    (tmp_path / "a.xdf").write_bytes(b"XDF:" + struct.pack("<BIH", 4, len(header) + 2, 1) + header + b"".join(streams))
    return tmp_path / "a.xdf"


@pytest.mark.parametrize("clock_offset_s", [0, -5000])
def test_markers_of_any_computer_land_on_the_eeg_among_other_streams(tmp_path, clock_offset_s):
    motion = stream(3, "Gyro", "GYRO", 52, TIMES[::5], DATA[:3, ::5].T)
    recording = read_recording(saved(tmp_path, markers([101, 105], clock_offset_s=clock_offset_s), eeg(), motion))
    assert (recording.channels, recording.sfreq, recording.warnings) == (NAMES, 256, ())
    assert [note[:3] for note in recording.annotations] == [(1, 0, "rest"), (5, 0, "tâche")]
    np.testing.assert_array_equal(recording.data_uv, DATA)


def test_markers_keep_their_samples_through_drift_jitter_and_a_pause(tmp_path):
    taken = 100 + np.arange(5120) / 255.5 + 30 * (np.arange(5120) >= 2560)
    stamps = taken + np.random.default_rng(0).uniform(-0.005, 0.005, 5120)
    recording = read_recording(saved(tmp_path, markers(taken[[2400, 5000]]), eeg(stamps)))
    assert [part.start for part in recording.stretches] == [0, 2560]
    assert [recording.within(note.onset_s, 99)[0].start for note in recording.annotations] == [2400, 5000]


def test_the_streams_types_and_unit_count(tmp_path):
    odd = eeg(data=DATA / 1e3, unit="millivolts", types=("EEG", "EOG", "EEG", "AUX"), names=("L1", "Fp1", "R1", "F3"))
    recording = read_recording(saved(tmp_path, odd))
    assert recording.channels == ("L1", "R1")
    np.testing.assert_allclose(recording.data_uv, DATA[[0, 2]], rtol=1e-6)


def test_of_two_headsets_the_user_chooses(tmp_path):
    path = saved(tmp_path, eeg(), eeg(number=3, name="Other", data=-DATA))
    with pytest.raises(UserError, match=r"2: Muse .*3: Other .*--variable"):
        read_recording(path)
    np.testing.assert_array_equal(read_recording(path, Hints(variable="Other")).data_uv, -DATA)


def test_a_truncated_file_and_one_without_eeg_are_refused(tmp_path):
    with pytest.raises(UserError, match="truncated"):
        read_recording(saved(tmp_path, eeg()[:-1000]))
    with pytest.raises(UserError, match=r"holds no signal.*Cues"):
        read_recording(saved(tmp_path, markers([101, 105])))
