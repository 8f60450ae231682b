"""Windows around events, for a model that was trained on trials."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import UserError
from .recording import Recording
from .windowing import Windows, cut_windows

Events = ArrayLike | str | Sequence[str]
"""Times in seconds from the recording's start, or the texts of the annotations that mark them."""


def event_times(recording: Recording, events: Events) -> NDArray[np.float64]:
    """The events as times in seconds, in order."""
    given = np.atleast_1d(np.asarray(events))
    if given.dtype.kind == "U":
        wanted = {_marker_key(text) for text in given}
        if not (found := [note.onset_s for note in recording.annotations if _marker_key(note.text) in wanted]):
            texts = ", ".join(sorted({note.text for note in recording.annotations})[:20])
            raise UserError(
                f"no annotation is called {' or '.join(given)}. Give the events' times in seconds"
                + (f", or choose from: {texts}." if texts else ": the recording has no annotations.")
            )
        return np.sort(found)
    if given.ndim != 1 or given.dtype.kind not in "fiu" or not len(given) or not np.isfinite(given).all():
        raise UserError("the events are not a list of times. Give one or more, in seconds from the recording's start.")
    if (np.diff(times := given.astype(np.float64)) < 0).any():
        raise UserError("the events are not in order of time. Sort them.")
    return times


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


def _marker_key(text: str) -> str:
    """Normalise a marker's text, so that ``251.0`` equals ``251`` and BrainVision's padding and case are ignored."""
    return re.sub(r"\s+|\.0$", "", text).casefold()
