"""Recordings whose signal tells its own label, in each format and each style of marker.

A tone of 10 Hz is rest, 20 Hz is task, and 5 Hz is neither.
"""

import struct
from collections import Counter

import mne
import numpy as np
from edfio import Bdf, BdfSignal, EdfAnnotation
from scipy.io import savemat

from studies import CHANNELS, prepared
from support import write_edf

SFREQ = 128
TONES_HZ = {"rest": 10, "task": 20, None: 5}
CODES = {"rest": 1, "task": 2, None: 9}
USUAL = [(None, 4), ("rest", 20), ("task", 20)]


def tones(blocks=USUAL, seed=0, sfreq=SFREQ):
    """The signal of blocks, each a class and its seconds, and each block's onset, duration and class."""
    onsets = np.cumsum([0, *(seconds for _, seconds in blocks)])
    hz = np.repeat([TONES_HZ[label] for label, _ in blocks], np.diff(np.round(onsets * sfreq)).astype(int))
    tone = 30 * np.sin(2 * np.pi * np.cumsum(hz) / sfreq)
    data = tone + np.random.default_rng(seed).normal(0, 5, (len(CHANNELS), len(hz)))
    return data, [(float(onset), seconds, label) for onset, (label, seconds) in zip(onsets, blocks, strict=False)]


def pulses(n_samples, markers, length=2, sfreq=SFREQ):
    codes = np.zeros(n_samples, int)
    for onset_s, code in markers:
        codes[round(onset_s * sfreq) : round(onset_s * sfreq) + length] = code
    return codes


def windows_by_tone(folder, **settings):
    """Prepare the study, check that each window has the tone of its class, and count the classes."""
    store = prepared(folder, **settings)
    spectra = np.abs(np.fft.rfft(store.windows[:, 0] - store.windows[:, 0].mean(axis=1, keepdims=True)))
    hz = np.fft.rfftfreq(store.windows.shape[2], 1 / store.description.sfreq)
    labels = [store.description.classes[i] for i in store.labels]
    for label, spectrum in zip(labels, spectra, strict=True):
        strengths = {name: spectrum[abs(hz - tone_hz) <= 1].max() for name, tone_hz in TONES_HZ.items()}
        assert strengths.pop(label) > 4 * max(strengths.values()), label
    return dict(Counter(labels))


def raw_of(data, extra=None, kind="stim"):
    info = mne.create_info([*CHANNELS, *(extra or {})], SFREQ, ["eeg"] * 4 + [kind] * len(extra or {}))
    return mne.io.RawArray(np.vstack([1e-6 * data, *(extra or {}).values()]), info, verbose="error")


def write_bdf(path, data, status):
    signals = [BdfSignal(x, SFREQ, label=name, physical_dimension="uV") for name, x in zip(CHANNELS, data, strict=True)]
    bits = (-(2**23), 2**23 - 1)
    status = BdfSignal(status.astype(float), SFREQ, label="Status", physical_range=bits, digital_range=bits)
    Bdf([*signals, status]).write(path)


def write_csv(path, data, times=None, **columns):
    times = np.arange(data.shape[1]) / SFREQ if times is None else times
    cells = zip(*([f"{x:.4f}" for x in row] for row in (times, *data)), *columns.values(), strict=True)
    lines = [",".join(["time", *CHANNELS, *columns]), *(",".join(map(str, row)) for row in cells)]
    path.write_text("\n".join(lines) + "\n")


def write_eeglab(path, data, events, types=("",) * 4, **fields):
    """``events`` are types and onsets. Data with three axes are epochs."""

    def struct_array(names, rows):
        return np.array(rows, dtype=[(name, "O") for name in names])

    eeg = {
        "data": data.astype(np.float32),
        "nbchan": 4.0,
        "pnts": float(data.shape[1]),
        "trials": float(data.shape[2]) if data.ndim == 3 else 1.0,
        "srate": float(SFREQ),
        "xmin": 0.0,
        "xmax": (data.shape[1] - 1) / SFREQ,
        "chanlocs": struct_array(("labels", "type"), list(zip(CHANNELS, types, strict=True))),
        "event": struct_array(("type", "latency"), [(kind, onset_s * SFREQ + 1.0) for kind, onset_s in events]),
    }
    savemat(path, {"EEG": eeg | fields}, appendmat=False)


def write_brainvision(path, data, markers=(), names=CHANNELS, stem=None):
    """``markers`` are onsets, types and descriptions. ``stem`` is the name that the header gives its files."""
    stem = stem or path.stem
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\nDataFile={stem}.eeg\n"
        f"MarkerFile={stem}.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(names)}\n"
        f"SamplingInterval={1e6 / SFREQ}\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
        + "".join(f"Ch{n}={name},,1,µV\n" for n, name in enumerate(names, 1))
        + "[Comment]\n"
    )
    data.T.astype("<f4").tofile(path.with_suffix(".eeg"))
    rows = (f"Mk{n}={kind},{text},{round(s * SFREQ) + 1},1,0\n" for n, (s, kind, text) in enumerate(markers, 1))
    head = "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\nCodepage=UTF-8\n[Marker Infos]\n"
    path.with_suffix(".vmrk").write_text(head + "".join(rows))


def write_xdf(path, data, streams, times=None):
    """Each of ``streams`` is a name, a stated rate, and pairs of a time and a text or a number."""

    def chunk(tag, number, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, number) + content

    def stream(number, name, kind, sfreq, samples, channels=""):
        is_text = isinstance(samples[0][1], str)
        header = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{np.size(samples[0][1])}</channel_count>"
            f"<nominal_srate>{sfreq}</nominal_srate><channel_format>{'string' if is_text else 'float32'}"
            f"</channel_format><desc><channels>{channels}</channels></desc></info>"
        )
        packed = (
            struct.pack("<Bd", 8, 900 + at_s)
            + (bytes([1, len(x)]) + x.encode() if is_text else np.float32(x).tobytes())
            for at_s, x in samples
        )
        body = struct.pack("<BI", 4, len(samples)) + b"".join(packed)
        return chunk(2, number, header.encode()) + chunk(3, number, body)

    times = np.arange(data.shape[1]) / SFREQ if times is None else times
    channels = "".join(f"<channel><label>{name}</label><unit>uV</unit></channel>" for name in CHANNELS)
    parts = [stream(1, "amplifier", "EEG", SFREQ, list(zip(times, data.T, strict=True)), channels)]
    parts += [stream(n, name, "Markers", sfreq, samples) for n, (name, sfreq, samples) in enumerate(streams, 2)]
    header = b"<info><version>1.0</version></info>"
    path.write_bytes(b"XDF:" + struct.pack("<BIH", 4, len(header) + 2, 1) + header + b"".join(parts))


def write_marked(folder, style, data, markers, times):
    """Write markers, each an onset by the count of samples and a code. Returns the file, and how it spells a code.

    ``times`` are the samples' stamps, which only the formats with a clock keep.
    """
    codes, stamped = pulses(data.shape[1], markers), [(times[round(s * SFREQ)], code) for s, code in markers]
    if style == "edf":
        notes = [EdfAnnotation(s, None, str(code)) for s, code in markers]
        return write_edf(folder / "a.edf", data, CHANNELS, SFREQ, annotations=notes), "{}"
    if style == "emotiv":
        notes = [EdfAnnotation(s, None, f"cue{code},{code},-1,{n}") for n, (s, code) in enumerate(markers)]
        return write_edf(folder / "a.edf", data, CHANNELS, SFREQ, annotations=notes), "cue{}"
    if style == "intervals":
        rows = [f"{s},0.00,cue{code},{code},-1,0,{n}\n" for n, (s, code) in enumerate(stamped)]
        heading = "latency,duration,type,marker_value,key,timestamp,marker_id\n"
        (folder / "a+01.00_intervalMarker.csv").write_text(heading + "".join(rows))
        write_csv(path := folder / "a+01.00.md.pm.csv", data, times)
        return path, "cue{}"
    if style == "brainvision":
        write_brainvision(path := folder / "a.vhdr", data, [(s, "Stimulus", f"S{code:3}") for s, code in markers])
        return path, "S{}"
    writers = {
        "a.bdf": lambda path: write_bdf(path, data, codes | 0x10FF00),
        "a_raw.fif": lambda path: raw_of(data, {"STI 014": codes}).save(path, verbose="error"),
        "a.csv": lambda path: write_csv(path, data, times, Marker0=codes),
        "a.npz": lambda path: np.savez(path, eeg=data, times=times, channels=CHANNELS, trigger=codes, unit="uV"),
        "a.set": lambda path: write_eeglab(path, data, [(float(code), s) for s, code in markers]),
        "a.xdf": lambda path: write_xdf(path, data, [("cues", 100, stamped), ("blinks", 0, [(3.3, "x")])], times),
    }
    writers[style](folder / style)
    return folder / style, "{}"


STYLES = ("edf", "emotiv", "intervals", "brainvision", "a.bdf", "a_raw.fif", "a.csv", "a.npz", "a.set", "a.xdf")
WITH_CLOCK = ("intervals", "a.csv", "a.npz", "a.xdf")
