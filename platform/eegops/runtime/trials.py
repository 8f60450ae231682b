"""Windows around events, for a model that was trained on trials."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import UserError
from .recording import ANNOTATIONS, Annotation, Recording
from .windowing import Windows, cut_windows

Events = ArrayLike | str | Sequence[str]
"""Times in seconds from the recording's start, or the texts of the annotations that mark them."""
_EMOTIV_MARKER = re.compile(r"(?P<name>.+),(?P<value>-?\d+),-?\d+,\d+")
_BRAINVISION_MARKER = re.compile(r"(?:Stimulus|Response|Comment)/(.+)")


def event_times(recording: Recording, events: Events) -> NDArray[np.float64]:
    """The events as times in seconds, in order."""
    given = np.atleast_1d(np.asarray(events))
    if given.dtype.kind == "U":
        wanted = {marker_key(text) for text in given}
        if not (found := [note for note in recording.annotations if wanted & marker_keys(note.text)]):
            texts = ", ".join(sorted({note.text for note in recording.annotations})[:20])
            raise UserError(
                f"no annotation is called {' or '.join(given)}. Give the events' times in seconds"
                + (f", or choose from: {texts}." if texts else ": the recording has no annotations.")
            )
        return _times_of_one_source(found, recording.sfreq)
    if given.ndim != 1 or given.dtype.kind not in "fiu" or not len(given) or not np.isfinite(given).all():
        raise UserError("the events are not a list of times. Give one or more, in seconds from the recording's start.")
    if (np.diff(times := given.astype(np.float64)) < 0).any():
        raise UserError("the events are not in order of time. Sort them.")
    return times


def about_absent_events(recording: Recording, events: Events | None) -> list[str]:
    """A warning for each name among ``events`` that no annotation has. It is no error: a session may lack a class."""
    if events is None or (given := np.atleast_1d(np.asarray(events))).dtype.kind != "U":
        return []
    known = _known_keys(recording)
    absent = [name for name in given if marker_key(name) not in known]
    return [f"No event is called '{name}', so it gets no rows. Check its spelling." for name in absent]


def join_marker_names(recording: Recording, parts: Sequence[str]) -> list[str]:
    """The names in a list that was split at commas. Names that hold commas, as Emotiv's ``stim,1``, are joined."""
    known, names, rest = _known_keys(recording), [], list(parts)
    with_commas = {key for key in known if "," in key}
    with_values = {marker_key(marker_name(key)) for key in with_commas if _EMOTIV_MARKER.fullmatch(key)}
    while rest:
        n_parts = next((n for n in (4, 3, 2) if marker_key(",".join(rest[:n])) in with_commas), 1)
        is_absent_value = len(rest) > 1 and rest[1].lstrip("-").isdigit() and marker_key(rest[1]) not in known
        if n_parts == 1 and is_absent_value and marker_key(rest[0]) in with_values:
            n_parts = 2  # or the name alone would stand for all of its values
        names.append(",".join(rest[:n_parts]))
        del rest[:n_parts]
    return names


def _known_keys(recording: Recording) -> set[str]:
    return {key for text in {note.text for note in recording.annotations} for key in marker_keys(text)}


def _times_of_one_source(events: Sequence[Annotation], sfreq: float) -> NDArray[np.float64]:
    """The events' times. A file's own annotations come first, and other sources must agree with each other."""
    times: dict[str, list[float]] = {}
    for event in sorted(events):
        times.setdefault(event.source, []).append(event.onset_s + event.lead_s)
    first = times.get(ANNOTATIONS) or next(iter(times.values()))
    if ANNOTATIONS not in times and not all(are_same_times(first, other, sfreq) for other in times.values()):
        raise UserError(f"{' and '.join(times)} hold such events at different times. Give the times in seconds.")
    return np.array(first)


def are_same_times(first_s: Sequence[float], second_s: Sequence[float], sfreq: float) -> bool:
    """Whether two sorted lists of times are the same events, stored twice."""
    return len(first_s) == len(second_s) and bool(np.allclose(first_s, second_s, rtol=0, atol=max(0.02, 2 / sfreq)))


def trial_windows(
    recording: Recording, onsets_s: NDArray[np.float64], *, sfreq: float, window_samples: int
) -> Iterator[Windows]:
    """Cut one window at each onset, as in training. One that crosses a gap or an end of the recording is all NaN."""
    window_s, n_inside = window_samples / sfreq, 0
    for onset_s in onsets_s:
        parts = recording.within(onset_s, onset_s + window_s + 0.5 / recording.sfreq)
        cut = next(cut_windows(recording, parts, sfreq=sfreq, window_samples=window_samples), None)
        n_inside += cut is not None
        missing = np.full((1, len(recording.channels), window_samples), np.nan, np.float32)
        yield Windows(np.array([onset_s]), missing if cut is None else cut.data_uv[:1])
    if not n_inside:
        raise UserError(
            f"no event has its window of {window_s:g} s inside the recording. "
            "Give the events in seconds from its start, not in samples."
        )


def marker_key(text: str) -> str:
    """A text that is equal for markers or labels that differ only in case or spacing, or as ``1`` and ``1.0`` do."""
    return re.sub(r"^(-?\d+)[.,]0$", r"\1", "".join(text.casefold().split()))


def marker_keys(text: str) -> set[str]:
    """The keys of all names that a marker answers to.

    Emotiv's ``task,1,-1,9`` is also ``task,1`` and ``task``, and BrainVision's ``Stimulus/S  1`` is also ``S 1``.
    """
    names = [text, short_marker(text), marker_name(text)]
    if brainvision := _BRAINVISION_MARKER.fullmatch(text):
        names.append(brainvision[1])
    return set(map(marker_key, names))


def marker_name(text: str) -> str:
    """The text without the three numbers that Emotiv adds to a marker's name."""
    emotiv = _EMOTIV_MARKER.fullmatch(text)
    return emotiv["name"] if emotiv else text


def short_marker(text: str) -> str:
    """The text without the key and the running number that Emotiv adds to a marker's name and value."""
    emotiv = _EMOTIV_MARKER.fullmatch(text)
    return f"{emotiv['name']},{emotiv['value']}" if emotiv else text
