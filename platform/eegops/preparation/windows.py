"""Labelled windows as arrays, which is all that training and evaluation know of the data."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from eegops.datasets.base import LeftOut

FORMAT_VERSION = 2
"""Of the prepared store, whose ``store.json`` is a ``Description``. Version 2 added sessions and recorded times."""

Indices = NDArray[np.int64]


class LabelledTime(BaseModel):
    """The seconds of one class in one recording."""

    recorded_s: float = 0.0
    in_gaps_s: float = 0.0
    """Lost samples, missing values, and spans that are marked as bad."""
    railed_s: float = 0.0
    """With an electrode flat or at its amplifier's limit. This time still gives windows."""


class StoredRecording(BaseModel):
    """A recording that gave windows, and what cleaning did to it."""

    name: str
    subject: str
    session: str = ""
    recorded_sfreq: float
    rejected: dict[str, int] = {}
    """Windows that cleaning rejected, by class."""
    interpolated: list[str] = []
    n_ocular: int = 0
    n_muscle: int = 0
    labelled: dict[str, LabelledTime] = {}
    """By class. Empty for arrays, and in a store of version 1."""
    unlabelled_s: float = 0.0


class Spectra(BaseModel):
    """Power in dB of µV²/Hz: the median over recordings and channels."""

    frequencies_hz: list[float]
    before_db: list[float]
    after_db: list[float]


class Description(BaseModel):
    """What a set of windows holds, and the recordings that it was cut from."""

    format_version: int = FORMAT_VERSION
    credit: str
    channels: tuple[str, ...]
    flat_channels: tuple[str, ...] = ()
    """Those that are flat in most windows, such as a reference."""
    sfreq: float
    window_samples: int
    classes: tuple[str, ...]
    notices: tuple[str, ...]
    recordings: tuple[StoredRecording, ...]
    left_out: tuple[LeftOut, ...] = ()
    """Recordings that were not read."""
    session_note: str = ""
    """What the sessions are, if they are not separate days."""
    spectra: Spectra | None = None
    checksums: dict[str, str] = {}
    """Of a store's files."""


def number_blocks(recordings: Indices, onsets: NDArray[Any], labels: Indices) -> Indices:
    """Number each window's block: a run of one class in one recording, which no other class interrupts."""
    order = np.lexsort((onsets, recordings))
    begins = (np.diff(recordings[order], prepend=-1) != 0) | (np.diff(labels[order], prepend=-1) != 0)
    blocks = np.empty(len(order), np.int64)
    blocks[order] = np.cumsum(begins) - 1
    return blocks


class LabelledWindows:
    """Windows of EEG, with each one's class, subject and place in its recording.

    Parameters
    ----------
    windows : ndarray, shape (n_windows, n_channels, n_samples)
        Signal in µV. It may be memory-mapped.
    index : ndarray, shape (n_windows, 4)
        Each window's recording (a position in ``description.recordings``), first sample, class (a position in
        ``description.classes``), and 1 if the person was at rest.
    description : Description
        The channels, rate, classes and recordings.
    """

    def __init__(self, windows: NDArray[np.float32], index: Indices, description: Description) -> None:
        self.windows, self.description = windows, description
        self.recordings, self.starts, self.labels, at_rest = np.ascontiguousarray(index.T)
        self.at_rest: NDArray[np.bool_] = at_rest > 0
        self.subjects: NDArray[np.str_] = np.array([r.subject for r in description.recordings])[self.recordings]
        self.sessions: NDArray[np.str_] = np.array([r.session for r in description.recordings])[self.recordings]

    @cached_property
    def blocks(self) -> Indices:
        return number_blocks(self.recordings, self.starts, self.labels)

    def relabelled(self, labels: Indices) -> "LabelledWindows":
        """The same windows under other labels."""
        index = np.column_stack([self.recordings, self.starts, labels, self.at_rest])
        return LabelledWindows(self.windows, index, self.description)

    def __len__(self) -> int:
        return len(self.labels)

    def sample(self, n: int, among: Indices | None = None) -> NDArray[np.float32]:
        """``n`` windows spread evenly over all, or over some."""
        among = np.arange(len(self)) if among is None else among
        return np.array(self.windows[among[np.linspace(0, len(among) - 1, n).astype(int)]])

    def rejected_share(self, indices: Indices) -> float:
        """Of all windows of the subjects behind ``indices``, the share that cleaning rejected."""
        subjects = np.unique(self.subjects[indices])
        names = set(subjects)
        rejected = sum(sum(r.rejected.values()) for r in self.description.recordings if r.subject in names)
        return rejected / (rejected + int(np.isin(self.subjects, subjects).sum()))
