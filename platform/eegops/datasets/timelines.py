"""A recording without its signal: when it has samples, events and labels, and how many windows that gives."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from eegops.datasets.base import Span
from eegops.runtime.recording import Recording, Stretch


def without_signal(recording: Recording) -> Recording:
    """The recording's times and events, with no channels, so that it holds neither memory nor files."""
    return replace(recording, channels=(), read=lambda start, stop: np.empty((0, stop - start)))


def pieces_of(recording: Recording, onset_s: float, end_s: float) -> list[Stretch]:
    """The unbroken pieces of signal between two times, as windows are cut from them."""
    slack_s = 0.5 / recording.sfreq
    return [piece for piece in recording.within(onset_s, end_s + slack_s) if piece.onset_s < end_s - slack_s / 2]


@dataclass(frozen=True)
class Timeline:
    name: str
    subject: str
    recording: Recording
    spans: tuple[Span, ...]

    def windows(self, span: Span, window_s: float) -> list[tuple[float, int]]:
        """The onset of each piece of a span, and the number of windows that fit into it."""
        size = window_s * self.recording.sfreq
        pieces = pieces_of(self.recording, span.onset_s, span.end_s)
        return [(onset_s, int((stop - start + 0.5) / size)) for start, stop, onset_s in pieces]


def count_windows(timelines: Iterable[Timeline], window_s: float) -> dict[str, Counter[str]]:
    """The windows of each person, by class, before any is rejected."""
    counts: dict[str, Counter[str]] = {}
    for timeline in timelines:
        own = counts.setdefault(timeline.subject, Counter())
        for span in timeline.spans:
            own[span.label] += sum(n_windows for _, n_windows in timeline.windows(span, window_s))
    return counts
