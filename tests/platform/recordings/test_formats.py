"""Formats are told by their content. Those that no library here writes are written from their descriptions."""

import gzip
import json
import struct
from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from edfio import Bdf, BdfSignal, Edf, EdfAnnotation, EdfSignal

from eegops.errors import UserError
from eegops.recordings.formats import KNOWN
from eegops.recordings.reading import format_name, read_recording
from support import CHECKOUT, call, write_edf

NAMES = ("Fp1", "Cz", "O2")
COUNTS = np.random.default_rng(0).normal(0, 40, (3, 1000)).round().astype("<i2")
DATA = COUNTS / 2


def bdf(path):
    signals = [BdfSignal(x, 250, label=name, physical_dimension="uV") for name, x in zip(NAMES, DATA, strict=True)]
    Bdf(signals).write(path)


def gzipped_edf(path):
    write_edf(path, DATA, NAMES, 250)
    path.write_bytes(gzip.compress(path.read_bytes()))


def fif(path, names=NAMES, data=DATA):
    mne.io.RawArray(data * 1e-6, mne.create_info(list(names), 250, "eeg"), verbose=False).save(
        saved := path.with_name("saved_raw.fif"), verbose="error"
    )
    saved.rename(path)


def gdf(path, names=NAMES):
    head = b"GDF 1.25" + b"X X".ljust(160) + b"2026010110000000" + struct.pack("<q44xqIII", 1024, 4, 1, 1, 3)
    head += b"".join(name.encode().ljust(16) for name in names) + b" " * 240 + b"uV".ljust(8) * 3
    head += struct.pack("<6d6q", *[-500] * 3, *[500] * 3, *[-1000] * 3, *[1000] * 3) + b" " * 240
    head += struct.pack("<6i96x", *[250] * 3, *[3] * 3)
    events = struct.pack("<B3sIIH", 1, (250).to_bytes(3, "little"), 1, 501, 769)
    path.write_bytes(head + COUNTS.reshape(3, 4, 250).swapaxes(0, 1).tobytes() + events)


def neuroscan(path, dtype="<i2"):
    head, samples = bytearray(b"Version 3.0".ljust(900, b"\0")), COUNTS.T.astype(dtype).tobytes()
    struct.pack_into("<H4xH", head, 370, 3, 250)
    struct.pack_into("<i", head, 864, 1000)
    struct.pack_into("<i4xi", head, 886, 900 + 3 * 75 + len(samples), 1)
    for i, name in enumerate(NAMES):
        head += struct.pack("<10s9xff32xf8xf", name.encode(), 10 * i, 5 + i * i, 204.8, 0.5)
    path.write_bytes(head + samples + struct.pack("<Bii", 2, 0, 0))


def egi_raw(path):
    head = struct.pack(">i6hi5hih", 4, 2026, 1, 1, 10, 0, 0, 0, 250, 3, 1, 0, 0, 1000, 0)
    path.write_bytes(head + DATA.T.astype(">f4").tobytes())


def bci2000(path):
    rest = (
        "[ State Vector Definition ]\r\nRunning 1 0 0 0\r\n[ Parameter Definition ]\r\n"
        "Source int SamplingRate= 250Hz\r\nSource floatlist SourceChGain= 3 0.5 0.5muV 0.0005mV\r\n"
        f"Source floatlist SourceChOffset= 3 7 7 7\r\nSource list ChannelNames= 3 {' '.join(NAMES)}\r\n\r\n"
    )
    first = "BCI2000V= 1.1 HeaderLen= {:5} SourceCh= 3 StatevectorLen= 2 DataFormat= int16\r\n"
    head = first.format(len(first.format(0) + rest)) + rest
    path.write_bytes(head.encode() + np.vstack([COUNTS + 7, np.ones((1, 1000), "<i2")]).T.tobytes())


@pytest.mark.parametrize(
    ("write", "name", "channels"),
    [
        (bdf, "BDF", NAMES),
        (gzipped_edf, "EDF", NAMES),
        (fif, "FIF", NAMES),
        (gdf, "GDF", NAMES),
        (neuroscan, "Neuroscan CNT", NAMES),
        (lambda path: neuroscan(path, "<i4"), "Neuroscan CNT", NAMES),
        (egi_raw, "EGI raw", ("E1", "E2", "E3")),
        (bci2000, "BCI2000", NAMES),
    ],
)
def test_a_format_is_read_under_a_wrong_suffix(tmp_path, write, name, channels):
    write(path := tmp_path / "a.edf")
    recording = read_recording(path)
    assert (format_name(path), recording.channels, recording.sfreq) == (name, channels, 250)
    np.testing.assert_allclose(recording.data_uv, DATA, atol=0.01)


def test_a_gdf_file_keeps_its_events_and_channels_that_are_only_called_eeg(tmp_path):
    gdf(tmp_path / "a.gdf", ("EEG-Fz", "EEG", "EEG"))
    recording = read_recording(tmp_path / "a.gdf")
    assert recording.channels == ("Fz", "Ch0", "Ch1")
    assert [(note.onset_s, note.text) for note in recording.annotations] == [(2, "769")]


def test_an_mff_folder_is_one_recording(tmp_path):
    from mffpy.writer import BinWriter, Writer

    data = np.random.default_rng(0).normal(0, 20, (33, 500)).astype(np.float32)
    writer, signal = Writer(str(tmp_path / "a.mff")), BinWriter(250, "EEG")
    signal.add_block(data)
    writer.addxml("fileInfo", recordTime=datetime(2026, 1, 1, tzinfo=UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(signal)
    writer.write()
    recording = read_recording(tmp_path / "a.mff")
    assert (recording.channels[:2], recording.sfreq) == (("E1", "E2"), 250)
    np.testing.assert_allclose(recording.data_uv[:32], data[:32], atol=1e-3)


def test_annotations_after_a_pause_in_an_edf_file_keep_their_samples(tmp_path):
    signals = [EdfSignal(x, 250, label=name, physical_dimension="uV") for name, x in zip(NAMES, DATA, strict=True)]
    content = Edf(signals, annotations=[EdfAnnotation(1, 1, "rest"), EdfAnnotation(8.5, 1, "task")]).to_bytes()
    for before, after in ((b"EDF+C", b"EDF+D"), (b"+2\x14\x14", b"+8\x14\x14"), (b"+3\x14\x14", b"+9\x14\x14")):
        content = content.replace(before, after)
    (tmp_path / "a.edf").write_bytes(content)
    recording = read_recording(tmp_path / "a.edf")
    assert recording.stretches == ((0, 500, 0), (500, 1000, 8))
    assert [note[:3] for note in recording.annotations] == [(1, 1, "rest"), (8.5, 1, "task")]
    assert recording.within(8.5, 9.5) == [(625, 875, 8.5)]


@pytest.mark.parametrize("names", [("E1", "E2", "Cz"), ("Z1", "L3", "Cz"), ("1Z", "2RA", "Mastoid")])
def test_what_a_file_types_as_eeg_is_kept(tmp_path, names):
    fif(tmp_path / "a.fif", names)
    assert read_recording(tmp_path / "a.fif").channels == names


def test_a_bipolar_pair_never_passes_for_an_electrode(tmp_path):
    write_edf(tmp_path / "a.edf", DATA, ["EEG FP1-F7", "EEG F7-T3", "EEG T3-T5"], 250)
    recording = read_recording(tmp_path / "a.edf")
    assert recording.channels == ("Fp1-F7", "F7-T7", "T7-P7")
    with pytest.raises(UserError, match="bipolar pair does not stand for an electrode"):
        recording.pick(["Fp1", "F7"])


def test_repeated_labels_are_refused_with_a_way_out_that_works(tmp_path):
    write_edf(tmp_path / "a.edf", DATA, ["O1", "O1", "Cz"], 250)
    assert "--channels O1,-,Cz" in call(tmp_path, "inspect", "a.edf", check=False).stderr.replace("\n", " ")
    found = json.loads(call(tmp_path, "inspect", "a.edf", "--channels", "-,O2,Cz", "--json").stdout)
    assert found["channels"] == ["O2", "Cz"]


@pytest.mark.parametrize(
    "content",
    [bytes(range(256)) * 9, b"%PDF-1.7\n", b"<!DOCTYPE html><html>", gzip.compress(bytes(range(256)))],
    ids=len,
)
def test_an_unknown_format_is_called_unknown_with_the_known_ones(tmp_path, content):
    (tmp_path / "a.edf").write_bytes(content)
    with pytest.raises(UserError, match=r"a\.edf: its format is unknown.*BDF.*XDF") as error:
        read_recording(tmp_path / "a.edf")
    assert "damaged" not in str(error.value)


def test_the_docs_name_every_format():
    page = (CHECKOUT / "docs/recordings.md").read_text()
    assert [name for name in KNOWN if name not in page] == []
