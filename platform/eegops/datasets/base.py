"""The interface of a dataset: which files it takes, and the subjects and labels of its recordings."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from eegops.recordings.hints import Hints
from eegops.recordings.reading import read_recording, recording_files
from eegops.runtime.recording import Recording


@dataclass(frozen=True)
class Span:
    """A labelled part of a recording; by default, all of it.

    Parameters
    ----------
    label : str
        Its class.
    onset_s, end_s : float
        Its start and end, in seconds from the recording's first sample.
    at_rest : bool
        Whether it can serve to calibrate a model to the person.

    Examples
    --------
    >>> from eegops.datasets.base import Span
    >>> Span("task", onset_s=60, end_s=120).label
    'task'
    """

    label: str
    onset_s: float = 0.0
    end_s: float = math.inf
    at_rest: bool = False


@dataclass(frozen=True)
class Entry:
    """One recording of a dataset.

    Parameters
    ----------
    path : Path
        Its file.
    subject : str
        Whose it is. One person has one name in all their recordings.
    spans : tuple of Span
        Its labelled parts.
    hints : Hints
        What the file does not say itself, such as its rate.
    session : str
        Which of the subject's sessions it belongs to, if the dataset tells them apart.

    Examples
    --------
    >>> from pathlib import Path
    >>> from eegops.datasets.base import Entry, Span
    >>> Entry(Path("p1_rest.edf"), "p1", (Span("rest", at_rest=True),), session="day 1").subject
    'p1'
    """

    path: Path
    subject: str
    spans: tuple[Span, ...]
    hints: Hints = field(default_factory=Hints)
    session: str = field(default="", kw_only=True)


@dataclass(frozen=True)
class LeftOut:
    """A recording that gives no windows. ``recorded_s`` is 0 if it could not be read."""

    subject: str
    name: str
    recorded_s: float
    reason: str


@dataclass(frozen=True)
class Listing:
    """A dataset's recordings under one labelling.

    Parameters
    ----------
    entries : list of Entry
        The recordings.
    classes : tuple of str
        The labels that their spans may have, in the order of a model's outputs.
    channels : tuple of str
        The channels to use, which every recording has.
    notices : tuple of str
        What the user should be told.
    left_out : tuple of LeftOut
        The recordings that are not among the entries, each with its reason.
    session_note : str
        What the sessions are, if they are not separate days.

    Examples
    --------
    >>> from pathlib import Path
    >>> from eegops.datasets.base import Entry, Listing, Span
    >>> entries = [Entry(Path(f"p1_{label}.edf"), "p1", (Span(label),)) for label in ("rest", "task")]
    >>> Listing(entries, ("rest", "task"), ("Fz", "Pz")).classes
    ('rest', 'task')
    """

    entries: list[Entry]
    classes: tuple[str, ...]
    channels: tuple[str, ...]
    notices: tuple[str, ...] = ()
    left_out: tuple[LeftOut, ...] = field(default=(), kw_only=True)
    session_note: str = field(default="", kw_only=True)


@dataclass(frozen=True)
class Selection:
    """What an experiment asks of a dataset.

    Parameters
    ----------
    labelling : str
        One of the dataset's labellings.
    window_s, start_s : float
        For a dataset with trials, the length of a trial's window and its start from the stimulus, in seconds.
    reaction_limits_s : tuple of float, optional
        The shortest and the longest reaction time of the trials to keep, in seconds.

    Examples
    --------
    >>> from eegops.datasets.base import Selection
    >>> Selection("attention", window_s=3.0, start_s=-3.0).labelling
    'attention'
    """

    labelling: str
    window_s: float = 4.0
    start_s: float = -1.0
    reaction_limits_s: tuple[float, float] | None = None


class Dataset(ABC):
    """A published dataset. A subclass sets ``name`` and ``credit``, and implements ``listing``.

    Examples
    --------
    >>> from pathlib import Path
    >>> from eegops.datasets.base import Dataset, Entry, Listing, Selection, Span
    >>> class Lab(Dataset):
    ...     name, credit = "lab", "Our lab, CC0"
    ...     def listing(self, folder, selection):
    ...         entries = [Entry(folder / "session.csv", "p1", (Span("rest", 0, 30), Span("task", 30, 60)))]
    ...         return Listing(entries, ("rest", "task"), ("Fz", "Pz"))
    >>> (entry,) = Lab().listing(Path(), Selection("condition")).entries
    >>> Lab().read(entry).sfreq
    128.0
    """

    name: str
    credit: str
    labellings: tuple[str, ...] = ("condition",)
    """The ways to label the recordings. The first is the default."""
    has_trials: bool = False
    """Whether windows start ``Selection.start_s`` from a stimulus. Its models must then be given events."""
    url: str | None = None
    """A folder on the web with a ``SHA256SUMS.txt``, where the download is open."""
    subject_tables: tuple[str, ...] = ()
    """Text tables with rows about single people. A row goes when the person in its column ``subject``, or else in
    its first cell, withdraws."""

    def destination(self, member: PurePosixPath) -> str | None:
        """Where under the dataset's folder a file of the user's copy goes, or None if it is not needed.

        Parameters
        ----------
        member : PurePosixPath
            The file's path in the folder or archive that is being added.
        """
        return None if member.name.startswith(".") else member.name

    def complete(self, folder: Path) -> None:  # noqa: B027
        """Finish a newly copied folder, such as by unpacking inner archives. By default this does nothing.

        Parameters
        ----------
        folder : Path
            The copy, before it is checked.
        """

    @abstractmethod
    def listing(self, folder: Path, selection: Selection) -> Listing:
        """The recordings in ``folder`` with their labels, without reading their signals.

        Parameters
        ----------
        folder : Path
            The dataset's folder in the workspace.
        selection : Selection
            The labelling, and the window of a trial.
        """

    def read(self, entry: Entry) -> Recording:
        """Read one recording, in µV. By default any supported format is read, with the entry's hints.

        Parameters
        ----------
        entry : Entry
            One of the listing's entries.
        """
        return read_recording(entry.path, entry.hints)

    def files(self, entry: Entry) -> list[Path]:
        """The files that belong to one recording alone, and so go when its subject withdraws.

        Parameters
        ----------
        entry : Entry
            One of the listing's entries.
        """
        return recording_files(entry.path)
