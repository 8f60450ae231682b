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
from text_exports import EEG, EXPORTS, MUSE

WITH_A_CLOCK = [name for name, export in EXPORTS.items() if export.lines() != export.lines(pause_s=1)]


def saved(tmp_path, lines):
    (tmp_path / "export.csv").write_text("\r\n".join(lines))
    return tmp_path / "export.csv"


def gaps_of(recording):
    return [(gap.after_sample, gap.duration_s) for gap in inspect_recording(recording).gaps]


@pytest.mark.parametrize("device", EXPORTS)
def test_only_the_eeg_is_read(tmp_path, device):
    export = EXPORTS[device]
    recording = read_recording(saved(tmp_path, export.lines()))
    assert (recording.channels, recording.sfreq, len(recording.stretches)) == (export.channels, export.sfreq, 1)
    np.testing.assert_array_equal(recording.data_uv, EEG[: len(export.channels)])
    assert [export.notice in warning for warning in recording.warnings] == [True] * bool(export.notice), (
        recording.warnings
    )


@pytest.mark.parametrize("device", EXPORTS)
def test_lost_samples_are_a_gap(tmp_path, device):
    recording = read_recording(saved(tmp_path, EXPORTS[device].lines(lost=range(300, 350))))
    assert gaps_of(recording) == [(300, pytest.approx(50 / EXPORTS[device].sfreq, abs=0.005))]


@pytest.mark.parametrize("device", WITH_A_CLOCK)
def test_a_pause_that_only_the_clock_shows_is_a_gap(tmp_path, device):
    recording = read_recording(saved(tmp_path, EXPORTS[device].lines(pause_s=26)))
    assert (recording.sfreq, gaps_of(recording)) == (EXPORTS[device].sfreq, [(300, pytest.approx(26, abs=0.005))])


@pytest.mark.parametrize(("burst", "pause_s"), [(1, 0), (4, 0), (1, 5)])
def test_a_muse_over_bluetooth_runs_at_256_hz(tmp_path, burst, pause_s):
    packets, rng = np.arange(430), np.random.default_rng(0)
    late_s = rng.uniform(0, 0.045, 430) + (burst - 1 - packets % burst) * 12 / 256 + pause_s * (packets >= 200)
    rows = np.column_stack([1.7e9 + np.arange(5160) / 256 + late_s.repeat(12), rng.normal(0, 20, (5160, 4))])
    np.savetxt(tmp_path / "muse.csv", rows, "%.3f", ",", header=f"timestamps,{','.join(MUSE)}", comments="")
    recording = read_recording(tmp_path / "muse.csv")
    assert (recording.channels, recording.sfreq, recording.n_samples) == (MUSE, 256, 5160)
    assert gaps_of(recording) == [(2400, pytest.approx(5, abs=0.05))] * (pause_s > 0)


def test_museplayers_other_streams_are_no_samples(tmp_path):
    lines = []
    for i, sample in enumerate(EEG[:5].T):
        stamp = f"{1.7e9 + i / 220:.6f}"
        lines += [f"{stamp}, /muse/elements/alpha_absolute, 1.0, 0.9, 0.3, 0.2"] * (i % 22 == 0)
        lines += [f"{stamp}, /muse/eeg, {', '.join(map(str, sample))}", f"{stamp}, /muse/eeg/quantization, 1, 1, 1, 1"]
    recording = read_recording(saved(tmp_path, lines))
    assert (recording.channels, recording.sfreq, recording.warnings) == (MUSE, 220, ())
    np.testing.assert_array_equal(recording.data_uv, EEG[:4])


def test_a_first_row_that_is_stamped_zero_moves_no_label(tmp_path):
    lines = EXPORTS["muse-lsl"].lines()
    lines[1] = lines[1].replace("1700000000.000", "0")
    assert read_recording(saved(tmp_path, lines)).stretches == ((0, 600, 0),)


def test_an_export_of_other_streams_is_refused(tmp_path):
    lines = ["title:x, headset type:EPOCX, sampling rate:mot_32;pow_8", "Timestamp,MOT.AccX,POW.AF3.Theta"]
    with pytest.raises(UserError, match="no raw EEG"):
        read_recording(saved(tmp_path, lines + [f"{1.7e9 + i / 32},0.94,1.25" for i in range(64)]))


def test_openbci_in_a_language_with_decimal_commas(tmp_path):
    lines = EXPORTS["openbci 3"].lines()
    lines[2:] = [line.replace(".", ",", 11) for line in lines[2:]]
    np.testing.assert_array_equal(read_recording(saved(tmp_path, lines)).data_uv, EEG[:8])


def test_openvibes_stimulations_are_annotations(tmp_path):
    lines = EXPORTS["openvibe"].lines()
    lines[129] = lines[129].removesuffix(",,,") + ",769:32779,1.0:1.002,0:2.5"
    assert [note[:3] for note in read_recording(saved(tmp_path, lines)).annotations] == [
        (1, 0, "769"),
        (1.002, 2.5, "32779"),
    ]


def test_numbered_channels_take_the_users_names(tmp_path):
    hints = Hints(channels=("fp1", "-", "T3", "-", "-", "-", "-", "O2"))
    recording = read_recording(saved(tmp_path, EXPORTS["openbci"].lines()), hints)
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
