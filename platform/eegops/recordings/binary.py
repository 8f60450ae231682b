"""Recordings in the field's binary formats, through MNE."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegops.errors import UserError, about
from eegops.recordings import edf, limits
from eegops.recordings.hints import Hints, choose_channels
from eegops.recordings.text import read_text
from eegops.recordings.units import given_scale, microvolts_in, typical_swing_uv
from eegops.runtime.recording import Annotation, Recording, Samples, Stretch
from eegops.runtime.timing import check_rate

SUFFIXES = (".edf", ".bdf", ".fif", ".vhdr", ".set")
_BREAK = re.compile(r"bad|edge|boundary|new segment", re.IGNORECASE)
_LIKE_VOLTS = 0.01


@contextmanager
def _through_mne() -> Iterator[Any]:
    import mne

    try:
        with mne.use_log_level("error"), warnings.catch_warnings(action="ignore"):
            yield mne
    except UserError:
        raise
    except Exception as error:  # MNE's readers fail on damaged files with errors of any type
        raise UserError(f"it cannot be read ({error}). Copy or export it again.") from error


def read_binary(path: Path, hints: Hints) -> Recording:
    """The scalp channels, left on disk until they are asked for."""
    with about(path), _through_mne() as mne:
        is_edf = path.suffix.lower() in edf.SAMPLE_BYTES
        recording = _read_edf(mne, path, hints) if is_edf else _read_other(mne, path, hints)
        check_rate(recording.sfreq, hints.sfreq, "its header gives")
        if not recording.n_samples:
            raise UserError("it holds no samples. Export it again.")
        return _cut_at_breaks(recording)


def companions(path: Path) -> list[Path]:
    """The other files that a recording is made of."""
    with about(path), _through_mne() as mne:
        if path.suffix.lower() == ".vhdr":
            named = re.findall(r"^(?:Data|Marker)File=(.+?)\s*$", read_text(path), re.MULTILINE)
            found = [path.parent / name for name in named]
        elif path.suffix.lower() == ".set":
            found = [path.with_suffix(".fdt"), *getattr(_open(mne, path), "filenames", ())]
        else:
            found = list(_open(mne, path).filenames) if path.suffix.lower() == ".fif" else []
    return sorted({Path(other).resolve() for other in found if Path(other).is_file()} - {path.resolve()})


def trigger_events(path: Path) -> list[Annotation]:
    """The events on a trigger channel, with their codes as text."""
    with about(path), _through_mne() as mne:
        raw = _open(mne, path)
        events = mne.find_events(raw, shortest_event=1) if "stim" in raw.get_channel_types() else []
        return [Annotation((at - raw.first_samp) / raw.info["sfreq"], 0.0, str(code)) for at, _, code in events]


def _open(mne: Any, path: Path) -> Any:
    try:
        return mne.io.read_raw(path)
    except TypeError:
        if path.suffix.lower() != ".set":
            raise
        return mne.read_epochs_eeglab(path)


def _read_edf(mne: Any, path: Path, hints: Hints) -> Recording:
    header = edf.read_header(path)
    labels = [label for label in header.labels if "Annotations" not in label]
    sites = choose_channels(labels, hints)
    kept = [labels[i] for i in sites]
    # Other signals stay out, or MNE would resample the EEG to the fastest of them.
    try:
        raw = mne.io.read_raw(path, include=kept, stim_channel=None)
    except Exception:  # annotations in a Windows code page; anything else fails again
        raw = mne.io.read_raw(path, include=kept, stim_channel=None, encoding="latin1")
    units = [given_scale(hints.unit) or microvolts_in(header.units[header.labels.index(k)]) for k in kept]
    # MNE knows a few spellings of units, and takes any other for volts. This undoes its choice.
    scales = np.array([unit or 1.0 for unit in units]) / raw._raw_extras[0]["units"]
    recording = _from_raw(path, raw, dict(enumerate(sites.values())), scales)
    notes: tuple[str, ...] = ()
    if not any(units):
        in_volts = 0 < typical_swing_uv(recording) < _LIKE_VOLTS
        scales *= 1e6 if in_volts else 1
        notes = (f"The file states no unit; by its amplitudes it is in {'V' if in_volts else 'µV'}.",)
    return replace(
        recording,
        stretches=tuple(header.stretches(recording.sfreq)) or recording.stretches,
        dropped=tuple(label for label in labels if label not in kept),
        warnings=notes,
    )


def _read_other(mne: Any, path: Path, hints: Hints) -> Recording:
    opened = _open(mne, path)
    names, types = opened.ch_names, opened.get_channel_types()
    limits.check_channels(len(names))
    others = [name for name, kind in zip(names, types, strict=True) if kind != "eeg"]
    sites = choose_channels(names, hints.model_copy(update={"exclude": (*hints.exclude, *others)}))
    # FIF is in volts by definition, and the other two in microvolts.
    stated = 1e6 if path.suffix.lower() == ".fif" else 1.0
    scales = np.full(len(sites), 1e6 * (given_scale(hints.unit) or stated) / stated)
    if isinstance(opened, mne.BaseEpochs):
        recording = _from_epochs(opened, sites, scales)
    else:
        recording = _from_raw(path, opened, sites, scales)
    return replace(recording, dropped=tuple(name for i, name in enumerate(names) if i not in sites))


def _from_raw(path: Path, raw: Any, sites: dict[int, str], scales: NDArray[np.float64]) -> Recording:
    def read(start: int, stop: int) -> Samples:
        with about(path), _through_mne():
            return np.asarray(raw.get_data(list(sites), int(start), int(stop)) * scales[:, None])

    annotations = tuple(
        Annotation(float(note["onset"] - raw.first_time), float(note["duration"]), str(note["description"]))
        for note in raw.annotations
    )
    whole = (Stretch(0, int(raw.n_times), 0.0),)
    return Recording(tuple(sites.values()), float(raw.info["sfreq"]), whole, read, annotations)


def _from_epochs(epochs: Any, sites: dict[int, str], scales: NDArray[np.float64]) -> Recording:
    """Laid end to end, each a stretch of its own under an annotation with its event's name."""
    data, sfreq = np.hstack(epochs.get_data(list(sites))) * scales[:, None], float(epochs.info["sfreq"])
    length, names = len(epochs.times), {code: name for name, code in epochs.event_id.items()}
    stretches = [Stretch(start, start + length, start / sfreq) for start in range(0, data.shape[1], length)]
    events = zip(stretches, epochs.events[:, 2], strict=True)
    return replace(
        Recording.of(data, list(sites.values()), sfreq, stretches),
        annotations=tuple(Annotation(part.onset_s, length / sfreq, names[code]) for part, code in events),
    )


def _cut_at_breaks(recording: Recording) -> Recording:
    """No window may span a boundary, or touch a span that is marked as bad."""
    breaks = sorted(note for note in recording.annotations if _BREAK.match(note.text))
    stretches, resumed_s = [], 0.0
    for onset_s, duration_s, text in [*breaks, Annotation(np.inf, 0, "")]:
        stretches += recording.within(resumed_s, onset_s)
        # The duration of EEGLAB's boundary is that of data which is no longer in the file.
        end_s = onset_s + duration_s * text.lower().startswith("bad")
        resumed_s = max(resumed_s, np.ceil(end_s * recording.sfreq - 1e-6) / recording.sfreq)
    if not stretches:
        raise UserError("all of it is annotated as bad. Remove that annotation, or leave the file out.")
    kept = tuple(note for note in recording.annotations if not _BREAK.match(note.text))
    return replace(recording, stretches=tuple(stretches), annotations=kept)
