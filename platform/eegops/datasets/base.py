"""The interface of a dataset: which files it takes, and the subjects and labels of its recordings."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from eegops.recordings.hints import Hints
from eegops.recordings.reading import read_recording
from eegops.runtime.recording import Recording


@dataclass(frozen=True)
class Span:
    """A labelled part of a recording; by default, all of it."""

    label: str
    onset_s: float = 0.0
    end_s: float = math.inf
    at_rest: bool = False
    """Whether it can serve to calibrate a model to the person."""


@dataclass(frozen=True)
class Entry:
    """One recording: its file, whose it is, its labelled spans, and hints for reading it."""

    path: Path
    subject: str
    spans: tuple[Span, ...]
    hints: Hints = field(default_factory=Hints)
    session: str = ""
    """Which of the subject's sessions it belongs to, if the dataset tells them apart."""


@dataclass(frozen=True)
class Listing:
    """A dataset's recordings under one labelling, the channels to use, and notices for the user."""

    entries: list[Entry]
    classes: tuple[str, ...]
    channels: tuple[str, ...]
    notices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Selection:
    """What an experiment asks of a dataset: a labelling and, if it has trials, their window and reaction times."""

    labelling: str
    window_s: float = 4.0
    start_s: float = -1.0
    reaction_limits_s: tuple[float, float] | None = None


class Dataset(ABC):
    """A published dataset. A subclass sets ``name`` and ``credit``, and implements ``listing``."""

    name: str
    credit: str
    labellings: tuple[str, ...] = ("condition",)
    """The ways to label the recordings. The first is the default."""
    has_trials: bool = False
    """Whether windows start ``Selection.start_s`` from a stimulus. Its models must then be given events."""
    url: str | None = None
    """A folder on the web with a ``SHA256SUMS.txt``, where the download is open."""

    def destination(self, member: PurePosixPath) -> str | None:
        """Where under the dataset's folder a file of the user's copy goes, or None if it is not needed."""
        return None if member.name.startswith(".") else member.name

    def complete(self, folder: Path) -> None:  # noqa: B027
        """Finish a newly copied folder, such as by unpacking inner archives. By default this does nothing."""

    @abstractmethod
    def listing(self, folder: Path, selection: Selection) -> Listing:
        """The recordings in ``folder`` with their labels, without reading their signals."""

    def read(self, entry: Entry) -> Recording:
        """Read one recording, in µV. By default any supported format is read, with the entry's hints."""
        return read_recording(entry.path, entry.hints)
