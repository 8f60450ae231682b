"""EDF and BDF files, with the annotations and pauses of EDF+ and BDF+.

They are decoded here because MNE misplaces annotations after a pause, and edfio loads a BDF file whole.
"""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegops.errors import UserError
from eegops.recordings.edf_header import Header, Signal, read_header
from eegops.recordings.hints import Hints, choose_channels
from eegops.recordings.scaling import in_microvolts
from eegops.recordings.triggers import biosemi_events, find_runs, names_markers, trigger_events
from eegops.recordings.units import microvolts_in
from eegops.runtime.recording import Annotation, Recording, Samples, Stretch

_TIMED_TEXTS = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")
_FILTER_SAMPLES = 16
_BLOCK_BYTES = 2**24


def read_edf(path: Path, hints: Hints) -> Recording:
    """The EEG signals, left on disk until they are asked for."""
    header = read_header(path)
    offered = [signal for signal in header.signals if not signal.holds_annotations]
    in_volts = [signal.label for signal in offered if microvolts_in(signal.unit)]
    choice = choose_channels([signal.label for signal in offered], hints, in_volts=in_volts)
    kept, warnings = [offered[i] for i in choice.positions], list(choice.warnings)
    if not header.n_records or header.record_s <= 0 or not all(signal.n_samples for signal in kept):
        raise UserError("it holds no samples. Export it again.")
    length = max(signal.n_samples for signal in kept)
    sfreq = length / header.record_s
    if slower := [name for name, signal in zip(choice.names, kept, strict=True) if signal.n_samples < length]:
        warnings.append(f"{' '.join(slower)}: recorded at a lower rate, and resampled to {sfreq:g} Hz.")
    gains_and_offsets = [signal.gain_and_offset() for signal in kept]
    margin = -(-_FILTER_SAMPLES // min(signal.n_samples for signal in kept)) if slower else 0

    def read(start: int, stop: int) -> Samples:
        first, last = max(0, start // length - margin), min(header.n_records, -(-stop // length) + margin)
        records, samples = _records(path, header, first, last), np.empty((len(kept), stop - start))
        for row, signal, (gain, offset) in zip(samples, kept, gains_and_offsets, strict=True):
            values = _upsampled(_integers(records, signal, header) * gain + offset, signal.n_samples, length)
            row[:] = values[start - first * length : stop - first * length]
        return samples

    record_onsets_s, annotations = _read_annotations(path, header)
    stretches = _stretches(header, record_onsets_s, length)
    for i, signal in enumerate(offered):
        if i not in choice.positions and signal.n_samples and names_markers(signal.label):
            annotations += tuple(_read_triggers(path, header, signal, record_onsets_s))
    recording = Recording(choice.names, sfreq, stretches, read, annotations, choice.dropped, tuple(warnings))
    return in_microvolts(recording, [signal.unit for signal in kept], hints.unit)


def _records(path: Path, header: Header, first: int, last: int) -> NDArray[np.uint8]:
    offset, size = header.data_start + first * header.record_bytes, header.record_bytes
    return np.fromfile(path, np.uint8, (last - first) * size, offset=offset).reshape(last - first, size)


def _integers(records: NDArray[np.uint8], signal: Signal, header: Header) -> NDArray[np.int32]:
    """Little-endian integers of two or three bytes, put in the high bytes of four and shifted back for the sign."""
    stored = records[:, signal.columns].reshape(-1, header.sample_bytes)
    padded = np.zeros((len(stored), 4), np.uint8)
    padded[:, -header.sample_bytes :] = stored
    return np.asarray(padded.view("<i4")[:, 0] >> 8 * (4 - header.sample_bytes), np.int32)


def _upsampled(values: Samples, length: int, wanted: int) -> Samples:
    if length == wanted:
        return values
    from scipy.signal import resample_poly

    return np.asarray(resample_poly(values - values.mean(), wanted, length, padtype="edge") + values.mean())


def _read_triggers(path: Path, header: Header, signal: Signal, record_onsets_s: list[float]) -> list[Annotation]:
    """The events on a trigger channel, which may have a rate of its own."""
    size = max(1, _BLOCK_BYTES // header.record_bytes)
    blocks = (_records(path, header, i, min(i + size, header.n_records)) for i in range(0, header.n_records, size))
    runs = find_runs(_integers(records, signal, header).astype(np.float64) for records in blocks)
    if runs is None or len(runs.values) == 1:
        return []
    clock = _stretches(header, record_onsets_s, signal.n_samples), signal.n_samples / header.record_s
    codes = _stated_codes(runs.values, signal)
    if header.sample_bytes == 3 and signal.label.casefold() == "status":
        return biosemi_events(runs.recoded(codes), signal.label, *clock)
    return trigger_events(runs.recoded(codes), signal.label, *clock)


def _stated_codes(stored: Samples, signal: Signal) -> Samples:
    """The whole numbers that the header's scale gives, or else the stored bits, to which BioSemi's does not apply."""
    try:
        gain, offset = signal.gain_and_offset()
    except ValueError:
        return stored
    codes = (scaled := stored * gain + offset).round()
    are_whole = (abs(scaled - codes) <= abs(gain)).all() and len(np.unique(codes)) == len(np.unique(stored))
    return codes if are_whole and signal.unit != "Boolean" else stored


def _read_annotations(path: Path, header: Header) -> tuple[list[float], tuple[Annotation, ...]]:
    """When each data record starts, and the annotations. Times count from the first sample."""
    columns = [signal.columns for signal in header.signals if signal.holds_annotations]
    onsets_s: list[float] = []
    found = []
    with path.open("rb", buffering=0) as file:
        for record in range(header.n_records if columns else 0):
            lists = []
            for column in columns:
                file.seek(header.data_start + record * header.record_bytes + column.start)
                lists += _TIMED_TEXTS.findall(file.read(column.stop - column.start))
            if lists and lists[0][2][:1] in (b"\x14", b""):  # an empty first text marks the record's own time
                onsets_s.append(float(lists[0][0]))
            elif header.discontinuous:
                raise UserError("a record of this discontinuous file has no time. Export it again.")
            elif not record:
                onsets_s.append(0.0)
            for onset, duration, texts in lists:
                timing = float(onset) - onsets_s[0], float(duration or 0)
                found += [Annotation(*timing, _text(text)) for text in texts.split(b"\x14") if text]
    # MNE writes an annotation about several channels once for each, as text@@channel.
    unique = dict.fromkeys(note._replace(text=note.text.partition("@@")[0]) for note in found)
    return [onset - onsets_s[0] for onset in onsets_s], tuple(sorted(unique, key=lambda note: note.onset_s))


def _text(stored: bytes) -> str:
    try:
        return stored.decode()
    except UnicodeDecodeError:
        return stored.decode("cp1252", errors="replace")


def _stretches(header: Header, onsets_s: list[float], length: int) -> tuple[Stretch, ...]:
    if not header.discontinuous or not onsets_s:
        return (Stretch(0, header.n_records * length, 0.0),)
    delays = (np.diff(onsets_s) - header.record_s) * length / header.record_s
    if (np.diff(onsets_s) <= 0).any():
        raise UserError("the times of its data records do not run forward. Export it again.")
    cuts = [0, *(np.flatnonzero(np.abs(delays) > 0.5) + 1).tolist(), len(onsets_s)]
    return tuple(Stretch(first * length, last * length, onsets_s[first]) for first, last in pairwise(cuts))
