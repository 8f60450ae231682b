"""Text exports in the layouts of real devices."""

import json

import numpy as np
import pytest

from eegops.errors import UserError
from eegops.preparation.inspection import inspect_recording
from eegops.recordings.hints import Hints
from eegops.recordings.layouts import EMOTIV_CHANNELS
from eegops.recordings.reading import read_recording
from support import call

EEG = np.random.default_rng(0).normal(800, 20, (14, 600)).round(2)
MUSE = ("TP9", "AF7", "AF8", "TP10")


def rows(n_channels, before, after="", separator=","):
    return [separator.join([before(i), *map(str, x)]) + after for i, x in enumerate(EEG[:n_channels].T)]


def joined(prefix, names):
    return ",".join(prefix + name for name in names)


OPENBCI = ["%OpenBCI Raw EEG Data", "%Number of channels = 8", "%Sample Rate = 250 Hz"]
LAYOUTS = {
    "emotivpro": (
        [
            "title:x, headset type:EPOCX, headset serial:E0001, sampling rate:eeg_128;mot_64, channels:31",
            f"Timestamp,EEG.Counter,{joined('EEG.', EMOTIV_CHANNELS)},{joined('CQ.', EMOTIV_CHANNELS)},MOT.Q0",
            *rows(14, lambda i: f"{1.7e9 + i / 128:.6f},{i % 128}", ",4" * 14 + ","),
        ],
        EMOTIV_CHANNELS,
        128,
    ),
    "testbench": (
        [
            f"title:x, sampling:128, labels:COUNTER {' '.join(EMOTIV_CHANNELS)} GYROX MARKER, chan:17, units:emotiv",
            *rows(14, lambda i: str(i % 129), ", 1700, 0", ", "),
        ],
        EMOTIV_CHANNELS,
        128,
    ),
    "muse-lsl": (
        [f"timestamps,{joined('', MUSE)},Right AUX", *rows(4, lambda i: f"{1.7e9 + i / 256:.3f}", ",0")],
        MUSE,
        256,
    ),
    "mind monitor": (
        [
            f"TimeStamp,Alpha_TP9,{joined('RAW_', MUSE)},AUX_RIGHT,HSI_TP9,Elements",
            "2026-01-01 10:00:00.000,,,,,,,,/muse/event/connected",
            *rows(4, lambda i: f"2026-01-01 10:00:{i / 256:06.3f},0.5", ",700,1,"),
        ],
        MUSE,
        256,
    ),
    "openbci": (
        [
            *OPENBCI,
            f"Sample Index, {joined(' EXG Channel ', '01234567')}, Accel Channel 0, Timestamp (Formatted)",
            *rows(8, lambda i: str(i % 256), ", 0.1, 2026-01-01 10:00:00.000", ", "),
        ],
        tuple(f"Ch{n}" for n in range(8)),
        250,
    ),
    "old openbci": (
        [*OPENBCI, *rows(8, lambda i: str(i % 256), ", 0.1, 0.2, 0.3, 10:00:00.000", ", ")],
        tuple(f"Ch{n}" for n in range(8)),
        250,
    ),
}


def saved(tmp_path, lines):
    (tmp_path / "export.csv").write_text("\r\n".join(lines))
    return tmp_path / "export.csv"


@pytest.mark.parametrize("device", LAYOUTS)
def test_only_the_eeg_is_read(tmp_path, device):
    lines, channels, sfreq = LAYOUTS[device]
    recording = read_recording(saved(tmp_path, lines))
    assert (recording.channels, recording.sfreq, len(recording.stretches)) == (channels, sfreq, 1)
    np.testing.assert_array_equal(recording.data_uv, EEG[: len(channels)])


@pytest.mark.parametrize("device", LAYOUTS)
def test_lost_samples_are_a_gap(tmp_path, device):
    lines, _, sfreq = LAYOUTS[device]
    (gap,) = inspect_recording(read_recording(saved(tmp_path, lines[:-300] + lines[-250:]))).gaps
    assert (gap.after_sample, gap.duration_s) == (300, pytest.approx(50 / sfreq, abs=0.005))


def test_numbered_channels_take_the_users_names(tmp_path):
    hints = Hints(channels=("fp1", "-", "T3", "-", "-", "-", "-", "O2"))
    recording = read_recording(saved(tmp_path, LAYOUTS["openbci"][0]), hints)
    assert recording.channels == ("Fp1", "T7", "O2")
    np.testing.assert_array_equal(recording.data_uv, EEG[[0, 2, 7]])


def test_inspection_finds_flat_and_railed_channels_and_mains(tmp_path):
    data = EEG[:5] + 60 * np.sin(2 * np.pi * 50 * np.arange(600) / 250)
    data[0], data[1, 200:] = 3, 187_500
    np.savetxt(tmp_path / "x.txt", data.T, header="F3 F4 C3 C4 Oz", comments="")
    found = json.loads(call(tmp_path, "inspect", "x.txt", "--sfreq", 250, "--json", "--plot", "x.png").stdout)
    assert (found["flat"], found["railed"], found["mains_hz"], found["n_samples"]) == (["F3"], ["F4"], 50, 600)
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")


def test_the_sample_exports(real_data):
    folder = real_data / "exports"
    expected = np.loadtxt(folder / "stew-layout.txt").T
    for name in ("stew-layout.txt", "plain.csv", "emotivpro.csv", "emotiv-testbench.csv"):
        recording = read_recording(folder / name, Hints(sfreq=None if "emotiv" in name else 128))
        assert (recording.sfreq, len(recording.stretches)) == (128, 1)
        np.testing.assert_array_equal(recording.pick(EMOTIV_CHANNELS).data_uv, expected)
    with pytest.raises(UserError, match="no raw EEG"):
        read_recording(folder / "emotivpro-without-eeg.csv")
    muse, openbci = (inspect_recording(read_recording(folder / n)) for n in ("muse-lsl.csv", "openbci.txt"))
    assert (muse.channels, muse.sfreq, [gap.after_sample for gap in muse.gaps]) == (MUSE, 256, [768])
    assert (len(openbci.channels), openbci.sfreq, openbci.railed) == (8, 250, ["Ch7"])
