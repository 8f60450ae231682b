"""Triggers, clocks, channels and formats of single devices, and damaged copies of them."""

import gzip
import re
import zipfile

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import label_files as files
from eegops.errors import UserError
from eegops.preparation.inspection import inspect_recording
from eegops.recordings import limits
from eegops.recordings.hints import Hints
from eegops.recordings.reading import companions, read_recording
from studies import CHANNELS, noise
from support import write_edf

DATA = noise(0, seconds=10)


def events(recording):
    return [(note.onset_s, note.text, note.source) for note in recording.annotations]


def starts(recording):
    return [stretch.start for stretch in recording.stretches]


def test_biosemis_status_gives_triggers_without_idle_or_settling_bits_and_a_gap_at_a_pause(tmp_path):
    status = files.pulses(1280, [(1, 1), (4, 6)], length=5) | 0x10FFF0
    status[511] |= 2
    status[:64] |= 1 << 16
    status[900:964] |= 1 << 16
    files.write_bdf(tmp_path / "a.bdf", DATA, status)
    recording = read_recording(tmp_path / "a.bdf")
    assert (events(recording), starts(recording)) == ([(1, "1", "Status"), (511 / 128, "6", "Status")], [0, 900])
    assert inspect_recording(recording).events == {"Status": {"1": 1, "6": 1}}


def test_triggers_are_those_that_mne_finds(tmp_path):
    rng = np.random.default_rng(1)
    codes = files.pulses(1280, zip(np.arange(1, 38) / 4, rng.integers(1, 300, 37), strict=True), length=3)
    (raw := files.raw_of(DATA, {"STI 014": codes}).crop(0.125)).save(tmp_path / "a_raw.fif", verbose="error")
    found = mne.find_events(raw, verbose="error")
    expected = [((sample - raw.first_samp) / 128, str(code), "STI 014") for sample, _, code in found]
    assert events(read_recording(tmp_path / "a_raw.fif")) == expected


def test_a_fif_files_projectors_are_applied(tmp_path):
    raw = files.raw_of(DATA).set_eeg_reference(projection=True, verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    np.testing.assert_allclose(read_recording(tmp_path / "a_raw.fif").data_uv, DATA - DATA.mean(axis=0), atol=1e-4)


def test_eeglabs_numeric_boundary_is_a_gap_and_its_typed_channels_are_no_eeg(tmp_path):
    files.write_eeglab(path := tmp_path / "a.set", DATA, [(1.0, 2), (-99.0, 5 - 1 / 256)], ("EEG", "", "HEOG", "EKG"))
    recording = read_recording(path)
    assert (events(recording), starts(recording)) == ([(2, "1", "annotations")], [0, 640])
    assert recording.channels == ("F3", "F4")
    assert read_recording(path, Hints(channels=("Fz", "Cz", "-", "-"))).channels == ("Fz", "Cz")
    assert read_recording(path, Hints(second_release=True)).channels == tuple(CHANNELS)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("1 2 3 4", "Ch1 Ch2 Ch3 Ch4"),
        ("1Z 1L 2RA ECG", "1Z 1L 2RA"),
        ("Cz 1L 1R 2L", "Cz 1L 1R 2L"),
        ("C3 C4 LAT RAT", "C3 C4"),
        ("EEG_P3-Pz EEG_CM-Pz EEG_A1-Pz EEG_F3-Pz", "P3 F3"),
        ("A3 A4 E1 E2", "Ch1 Ch2 Ch3 Ch4"),
    ],
)
def test_caps_with_names_of_their_own_are_kept_and_other_sensors_are_not(tmp_path, names, expected):
    names = [name.replace("_", " ") for name in names.split()]
    files.write_brainvision(tmp_path / "a.vhdr", DATA, names=names)
    for path in (tmp_path / "a.vhdr", write_edf(tmp_path / "b.edf", DATA, names, 128)):
        assert " ".join(read_recording(path).channels) == expected


def test_renamed_brainvision_files_are_read_with_a_notice(tmp_path):
    files.write_brainvision(path := tmp_path / "new.vhdr", DATA, [(1, "Stimulus", "S  1")], stem="old")
    recording = read_recording(path)
    assert (len(recording.annotations), len(recording.warnings), len(companions(path))) == (1, 2, 2)
    (tmp_path / "new.eeg").rename(tmp_path / "other.eeg")
    with pytest.raises(UserError, match=r"old\.eeg.*correct DataFile"):
        read_recording(path)
    path.write_text(path.read_text().replace("old.eeg", "other.eeg"))
    np.testing.assert_allclose(read_recording(path).data_uv, DATA, atol=1e-4)


@pytest.mark.parametrize("since_boot_us", [7e6, 4e9, 5.6e11, 1.5e12, 1.7e15])
@pytest.mark.parametrize("jitter_us", [0, 30_000])
def test_packets_stamped_in_microseconds_keep_their_rate_and_show_a_loss(tmp_path, since_boot_us, jitter_us):
    packets = np.delete(np.arange(400), slice(200, 216))
    stamps = np.maximum.accumulate(packets * 31_250 + np.random.default_rng(0).uniform(0, jitter_us, len(packets)))
    columns = [np.repeat(column, 8) for column in (since_boot_us + stamps, packets % 256, 0 * packets)]
    rows = np.column_stack([*columns, noise(0, 256, 12).T])
    header = "steady_timestamp,sequence,flags," + ",".join(f"EEG-ch{n}" for n in range(1, 5))
    np.savetxt(tmp_path / "a.csv", rows, ["%d"] * 3 + ["%.2f"] * 4, ",", header=header, comments="")
    for hints in (Hints(), Hints(sfreq=256)):
        recording = read_recording(tmp_path / "a.csv", hints)
        assert (recording.sfreq, starts(recording), len(recording.channels)) == (256, [0, 1600], 4)


def test_the_rate_that_is_advised_for_a_clock_without_a_unit_reads_the_file(tmp_path):
    files.write_csv(tmp_path / "a.csv", DATA, 5000.0 * np.arange(1280))
    with pytest.raises(UserError, match="microseconds") as caught:
        read_recording(tmp_path / "a.csv")
    advised = float(re.search(r"--sfreq (\d+)", str(caught.value))[1])
    assert read_recording(tmp_path / "a.csv", Hints(sfreq=advised)).sfreq == 200


def test_a_clock_that_a_spreadsheet_rounded_away_gives_way_to_the_users_rate(tmp_path):
    files.write_csv(tmp_path / "a.csv", DATA, np.full(1280, 5.6e11))
    assert "stands still" in read_recording(tmp_path / "a.csv", Hints(sfreq=128)).warnings[0]


def test_a_marker_stream_that_is_slower_than_its_rate_keeps_repeated_markers(tmp_path):
    files.write_xdf(tmp_path / "a.xdf", DATA, [("cues", 10, [(n / 4, "go") for n in range(30)])])
    assert events(read_recording(tmp_path / "a.xdf")) == [(n / 4, "go", "cues") for n in range(30)]


def write_enobio(folder):
    columns = [1000 * noise(0, seconds=5, n_channels=8), np.zeros((3, 640)), files.pulses(640, [(1, 5)], 1, 500)]
    np.savetxt(folder / "a.easy", np.vstack([*columns, 1.7e12 + 2 * np.arange(640)]).T, "%d", "\t")
    montage = "".join(
        f"\tChannel {n}: {name}\n" for n, name in enumerate(["P7", "P4", "Cz", "Pz", "P3", "P8", "O1", "O2"], 1)
    )
    (folder / "a.info").write_text(f"Number of EEG channels: 8\nEEG sampling rate: 500 Samples/second\n{montage}")
    return folder / "a.easy"


def test_enobio_takes_its_names_from_the_info_file_and_is_in_nanovolts(tmp_path):
    recording = read_recording(path := write_enobio(tmp_path))
    assert (recording.channels[:2], recording.sfreq, events(recording)) == (("P7", "P4"), 500, [(1, "5", "Marker")])
    np.testing.assert_allclose(recording.data_uv, noise(0, seconds=5, n_channels=8), atol=2e-3)
    assert [file.name for file in companions(path)] == ["a.info"]
    (tmp_path / "a.info").unlink()
    np.testing.assert_array_equal(read_recording(path).data_uv, recording.data_uv)


def test_nedf_is_read_under_any_root_and_in_any_pieces(tmp_path):
    header = (
        "<visit_7><NEDFversion>1.4</NEDFversion><EEGSettings><TotalNumberOfChannels>2</TotalNumberOfChannels>"
        "<EEGSamplingRate>500</EEGSamplingRate><NumberOfRecordsOfEEG>1000</NumberOfRecordsOfEEG>"
        "<EEGMontage><Channel1>F3</Channel1><Channel2>F4</Channel2></EEGMontage></EEGSettings></visit_7>"
    )
    counts = np.random.default_rng(0).integers(0, 999, (1000, 2))
    rows = (b"".join(int(count).to_bytes(3, "big") for count in row) + bytes(4) for row in counts)
    (tmp_path / "a.nedf").write_bytes(header.encode().ljust(10_240, b"\0") + b"".join(rows))
    np.testing.assert_allclose(read_recording(tmp_path / "a.nedf").read(3, 503), counts[3:503].T * 0.4e6 / 8388607)


def test_eximia_is_in_microvolts(tmp_path):
    counts = np.random.default_rng(0).integers(-300, 300, (1450, 64))
    counts.astype("<i2").tofile(tmp_path / "a.nxe")
    recording = read_recording(tmp_path / "a.nxe")
    np.testing.assert_allclose(recording.data_uv, counts.T[4:] * 5000 / 65535, rtol=1e-5)
    assert not recording.annotations


def test_a_zipped_export_is_read_and_an_archive_of_several_is_not(tmp_path):
    files.write_csv(tmp_path / "a.csv", DATA)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(tmp_path / "a.csv", "export/a.csv")
        archive.writestr("__MACOSX/export/._a.csv", b"\0")
        archive.writestr("export/.DS_Store", b"\0")
    np.testing.assert_allclose(read_recording(tmp_path / "a.zip").data_uv, DATA, atol=1e-4)
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.write(tmp_path / "a.csv", "b.csv")
    with pytest.raises(UserError, match=r"a\.zip.*Unpack it"):
        read_recording(tmp_path / "a.zip")


def test_a_gzipped_table_that_expands_hugely_is_refused_before_it_is_parsed(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"F3,F4\n" + b"1,2\n" * (limits.ANY_RATIO_BYTES // 4), 6))
    with pytest.raises(UserError, match="unpacks to more than"):
        read_recording(tmp_path / "a.csv.gz", Hints(sfreq=128))


@pytest.mark.parametrize("first_line", [13, 900])
def test_a_marker_column_without_a_heading_may_start_anywhere(tmp_path, first_line):
    files.write_csv(path := tmp_path / "a.csv", DATA)
    lines = path.read_text().splitlines()
    lines[first_line:] = [f"{line},{3 * (i == 1025)}" for i, line in enumerate(lines) if i >= first_line]
    path.write_text("\n".join(lines))
    recording = read_recording(path)
    assert (recording.n_samples, events(recording)) == (1280, [(8, "3", "column 6")])
    assert "without a heading" in recording.warnings[0]


def test_a_marker_in_a_row_of_its_own_goes_to_the_next_sample(tmp_path):
    files.write_csv(path := tmp_path / "a.csv", DATA, Elements=[""] * 1280)
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines[:257], "1.999,,,,,/Marker/1", *lines[257:]]))
    assert events(read_recording(path)) == [(2, "/Marker/1", "Elements")]


@pytest.mark.parametrize("padding", [b"", bytes(5000)], ids=["plain", "zeros"])
def test_a_last_row_that_is_cut_anywhere_is_dropped_with_a_notice(tmp_path, padding):
    files.write_csv(path := tmp_path / "a.csv", DATA[:, :200])
    whole = path.read_bytes().rstrip()
    for end in range(whole.rindex(b"\n") + 2, len(whole) + 1):
        path.write_bytes(whole[:end] + padding)
        recording, is_cut = read_recording(path), end < len(whole)
        np.testing.assert_allclose(recording.data_uv, DATA[:, : 200 - is_cut], atol=1e-4)
        assert any("cut off" in warning for warning in recording.warnings) == is_cut


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """For each kind of file that eegops parses itself, the recording and the file to damage."""
    found, data, times = {}, DATA[:, :384], np.arange(384) / 128
    for style in ("emotiv", "intervals", "a.bdf", "a.csv", "a.npz", "a.xdf"):
        path, _ = files.write_marked(tmp_path_factory.mktemp("fuzz"), style, data, [(1, 1), (2, 2)], times)
        found[style] = path, next(path.parent.glob("*Marker.csv"), path)
    easy = write_enobio(tmp_path_factory.mktemp("fuzz"))
    with zipfile.ZipFile(archive := easy.with_name("b.zip"), "w", zipfile.ZIP_DEFLATED) as packed:
        packed.write(found["a.csv"][0], "a.csv")
    return found | {"easy": (easy, easy), "info": (easy, easy.with_suffix(".info")), "zip": (archive, archive)}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["emotiv", "intervals", "a.bdf", "a.csv", "a.npz", "a.xdf", "easy", "info", "zip"])
@settings(max_examples=60)
@given(data=st.data())
def test_a_damaged_file_gives_a_clear_error_or_a_sound_recording(originals, kind, data):
    path, damaged = originals[kind]
    content = bytearray(whole := damaged.read_bytes())
    junk = st.sampled_from([b"", b"\n", b",", b'"', b"\0", b"-", b"1e999", b"nan", b"9" * 30]) | st.binary(max_size=4)
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, min(len(content), 1800)) | st.integers(0, len(content)))
        piece = data.draw(junk)
        content[at : at + data.draw(st.sampled_from([len(piece), 0, 1, len(content)]))] = piece
    damaged.write_bytes(content)
    try:
        recording = read_recording(path)
        assert recording.data_uv.shape == (len(recording.channels), recording.n_samples)
        assert inspect_recording(recording).n_samples > 0
    except UserError as error:
        assert path.name in str(error) or damaged.name in str(error)  # noqa: PT017
    finally:
        damaged.write_bytes(whole)
