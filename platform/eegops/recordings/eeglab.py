"""What MNE does not tell of an EEGLAB file: its channels' own types, and the events at each epoch's time 0."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegops.recordings.hints import Hints
from eegops.recordings.signals import is_other_signal
from eegops.recordings.through_mne import MneReader
from eegops.runtime.recording import ANNOTATIONS, Annotation, Recording

_FIELDS = ("chanlocs", "event", "epoch", "trials")
_NUMERIC_BOUNDARY = -99


def _open(path: Path) -> Any:
    import mne

    try:
        return mne.io.read_raw_eeglab(path)
    except TypeError:  # MNE's way to say that the file holds epochs
        return mne.read_epochs_eeglab(path)


class EeglabReader(MneReader):
    def __call__(self, path: Path, hints: Hints) -> Recording:
        fields = _read_fields(path)
        channels = _rows(fields.get("chanlocs"), "labels", "type")
        not_eeg = [name for name, kind in channels if isinstance(kind, str) and _is_other_type(kind)]
        recording = self.read(path, hints, not_eeg)
        if np.ravel(fields.get("trials", 1))[0] > 1:
            return _with_locking_events(recording, _rows(fields.get("epoch"), "eventtype", "eventlatency"))
        return _with_events(recording, _rows(fields.get("event"), "type", "latency", "duration"))


EEGLAB_READER = EeglabReader(_open, (".set",), beside=(".fdt",), reports_clipping=False)


def _read_fields(path: Path) -> dict[str, Any]:
    from pymatreader import read_mat

    fields = read_mat(str(path), variable_names=["EEG", *_FIELDS], ignore_fields=["data", "icaact"])
    fields = fields.get("EEG", fields)
    return {name: fields[name] for name in _FIELDS if name in fields}


def _rows(struct: Any, *fields: str) -> list[tuple[Any, ...]]:
    """Some fields of each element of a struct array. A field that it lacks is None."""
    if isinstance(struct, list):
        return [tuple(element.get(field) for field in fields) for element in struct if isinstance(element, dict)]
    if not isinstance(struct, dict) or fields[0] not in struct:
        return []
    n_rows = len(_as_list(struct[fields[0]]))
    columns = [_as_list(struct.get(field)) for field in fields]
    return list(zip(*(column if len(column) == n_rows else [None] * n_rows for column in columns), strict=True))


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim) else [value]


def _number(value: Any) -> float:
    """A field as a number, or NaN if it is empty."""
    return np.nan if value is None or isinstance(value, str) or np.size(value) != 1 else float(np.ravel(value)[0])


def _text(kind: Any) -> str:
    """An event's type. Where types are numbers, EEGLAB writes a boundary as -99."""
    if isinstance(kind, str) or np.isnan(number := _number(kind)):
        return kind.strip() if isinstance(kind, str) else ""
    return "boundary" if number == _NUMERIC_BOUNDARY else f"{number:.12g}"


def _is_other_type(kind: str) -> bool:
    return bool(kind.strip()) and not re.search("EEG", kind, re.IGNORECASE) and is_other_signal(kind)


def _with_events(recording: Recording, rows: list[tuple[Any, ...]]) -> Recording:
    """The events as the file has them. MNE would drop or shorten those that reach outside the signal."""
    events = []
    for kind, latency, duration in rows:
        if np.isfinite(onset_s := (_number(latency) - 1) / recording.sfreq):
            events.append(Annotation(onset_s, float(np.nan_to_num(_number(duration))) / recording.sfreq, _text(kind)))
    triggers = [note for note in recording.annotations if note.source != ANNOTATIONS]
    return replace(recording, annotations=(*sorted(events), *triggers))


def _with_locking_events(recording: Recording, rows: list[tuple[Any, ...]]) -> Recording:
    """Name each epoch after the events at its time 0. MNE would join the names of all events in it."""
    if len(rows) != len(recording.annotations):
        return recording
    events, n_unlocked = [], 0
    for epoch, (kinds, latencies_ms) in zip(recording.annotations, rows, strict=True):
        pairs = zip(_as_list(kinds), _as_list(latencies_ms), strict=False)
        locked = {_text(kind) for kind, ms in pairs if abs(_number(ms)) < 1000 / recording.sfreq}
        events += [epoch._replace(text=text) for text in sorted(locked)] or [epoch]
        n_unlocked += not locked and len(_as_list(kinds)) > 1
    notes = [f"{n_unlocked} epochs have no event at time 0, and are named after all of theirs."] if n_unlocked else []
    return replace(recording, annotations=tuple(events), warnings=(*recording.warnings, *notes))
