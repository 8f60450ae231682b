"""``Recording``: EEG that is read on demand, piece by piece, so that it need not fit in memory."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .channels import find_channels
from .errors import UserError

Samples = NDArray[np.float64]
_CHUNK_VALUES = 2**22
ANNOTATIONS = "annotations"
"""The source of the events that a file stores as such."""


class Stretch(NamedTuple):
    """A gapless run of samples ``start:stop``, and the time of its first sample."""

    start: int
    stop: int
    onset_s: float


class Annotation(NamedTuple):
    """One event, on the EEG's clock. Without a duration it is a marker."""

    onset_s: float
    duration_s: float
    text: str
    source: str = ANNOTATIONS
    """Where it was found: the file's annotations, or the name of a trigger channel, column, stream or side file."""
    lead_s: float = 0.0
    """Of an epoch, the time from its first sample to the event that it is locked to."""


@dataclass(frozen=True)
class Recording:
    """Scalp EEG in microvolts. A missing value is NaN."""

    channels: tuple[str, ...]
    sfreq: float
    stretches: tuple[Stretch, ...]
    read: Callable[[int, int], Samples]
    """``read(start, stop)`` returns those samples as ``[channels, stop - start]``."""
    annotations: tuple[Annotation, ...] = ()
    """The events of every source."""
    dropped: tuple[str, ...] = ()
    """The file's columns or signals that were not read as EEG."""
    warnings: tuple[str, ...] = ()
    bad_channels: tuple[str, ...] = ()
    """Those of ``channels`` that the file marks as bad."""
    boundaries_s: tuple[float, ...] = ()
    """Where two runs were joined, so that the time between two neighbouring samples is unknown."""
    recorded_until_s: float = 0.0
    """When it ended, if that is after its last stretch because its end is marked as bad."""

    @classmethod
    def of(
        cls, data_uv: NDArray[Any], channels: Sequence[str], sfreq: float, stretches: Sequence[Stretch] = ()
    ) -> "Recording":
        """Wrap an array ``[channels, samples]`` in µV. Without ``stretches``, it has no gaps."""
        whole = tuple(stretches) or (Stretch(0, data_uv.shape[1], 0.0),)
        return cls(tuple(channels), sfreq, whole, lambda a, b: np.asarray(data_uv[:, a:b], np.float64))

    @property
    def n_samples(self) -> int:
        return self.stretches[-1].stop

    @property
    def duration_s(self) -> float:
        """The time from its start to its end, with gaps and bad spans."""
        ends_s = (onset_s + (stop - start) / self.sfreq for start, stop, onset_s in self.stretches[-1:])
        return max([self.recorded_until_s, *ends_s])

    @property
    def data_uv(self) -> Samples:
        return self.read(0, self.n_samples)

    def chunks(self, start: int, stop: int) -> Iterator[Samples]:
        size = _CHUNK_VALUES // len(self.channels)
        return (self.read(first, min(first + size, stop)) for first in range(start, stop, size))

    def pick(self, channels: Sequence[str]) -> "Recording":
        if tuple(channels) == self.channels:
            return self
        rows = find_channels(self.channels, channels)
        bad = tuple(name for name, row in zip(channels, rows, strict=True) if self.channels[row] in self.bad_channels)
        return replace(
            self, channels=tuple(channels), read=lambda start, stop: self.read(start, stop)[rows], bad_channels=bad
        )

    def within(self, onset_s: float, end_s: float) -> list[Stretch]:
        """The parts of the stretches between two times."""
        parts = []
        for start, stop, first_s in self.stretches_near(onset_s, end_s):
            skipped = max(0, round((onset_s - first_s) * self.sfreq))
            taken = math.ceil(min(stop - start, (end_s - first_s) * self.sfreq - 1e-6))
            if skipped < taken:
                parts.append(Stretch(start + skipped, start + taken, first_s + skipped / self.sfreq))
        return parts

    def stretches_near(self, onset_s: float, end_s: float) -> tuple[Stretch, ...]:
        """The whole stretches that may have samples between two times."""
        first = bisect_right(self.stretches, onset_s, key=lambda stretch: stretch.onset_s)
        last = bisect_right(self.stretches, end_s, key=lambda stretch: stretch.onset_s)
        return self.stretches[max(0, first - 1) : last]


def as_samples(data_uv: ArrayLike, channels: Sequence[str]) -> Samples:
    """Convert a user's array to float64 ``[channels, samples]``, or raise an error that says what is wrong with it."""
    try:
        data = np.asarray(data_uv, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise UserError(f"the data is not an array of numbers ({error}). Give (channels, samples) in µV.") from error
    if data.ndim != 2 or len(data) != len(channels):
        raise UserError(f"the data has shape {data.shape}. Give ({len(channels)} channels, samples).")
    return data
