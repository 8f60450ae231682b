"""What a dataset has to say about itself."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from eegops.errors import UserError, about
from eegops.recordings.recording import Recording
from eegops.runtime.windowing import check_microvolts

CONDITIONS = ("rest", "task")


@dataclass(frozen=True)
class Entry:
    """One labelled recording."""

    path: Path
    subject: str
    label: str


@dataclass(frozen=True)
class Listing:
    entries: list[Entry]
    notices: tuple[str, ...] = ()


class Dataset(ABC):
    """A flat folder with a rest and a task recording of each subject."""

    name: ClassVar[str]
    credit: ClassVar[str]
    channels: ClassVar[tuple[str, ...]]
    n_subjects: ClassVar[int]
    file_name: ClassVar[str]
    """The name of a recording, with ``{subject}`` and ``{condition}``."""
    conditions: ClassVar[tuple[str, str]]
    """How file names spell rest and task."""
    side_files: ClassVar[tuple[str, ...]] = ()
    labellings: ClassVar[Mapping[str, tuple[str, ...]]] = {"condition": CONDITIONS}
    """The classes of each way to label the recordings."""
    url: ClassVar[str | None] = None
    """A folder on the web with a ``SHA256SUMS.txt``, where the download is open."""

    @abstractmethod
    def read_file(self, path: Path) -> Recording:
        """Read one recording, refusing a truncated one."""

    def read(self, path: Path) -> Recording:
        """One recording, checked, with exactly the dataset's channels."""
        recording = self.read_file(path)
        with about(path):
            recording = recording.pick(self.channels)
            check_microvolts(recording.data_uv)
        return recording

    def subject_of(self, file_name: str) -> str | None:
        """The subject of a recording's name, or None for any other file."""
        pattern = self.file_name.replace(".", r"\.")
        pattern = pattern.format(subject=r"(\d+)", condition=f"(?:{'|'.join(self.conditions)})")
        match = re.fullmatch(pattern, file_name)
        return match[1] if match else None

    def listing(self, folder: Path, labelling: str) -> Listing:
        """The recordings in ``folder`` with their labels. A dataset with more labellings extends this."""
        subjects = sorted({subject for path in folder.iterdir() if (subject := self.subject_of(path.name))})
        entries = [
            Entry(folder / self.file_name.format(subject=subject, condition=spelling), subject, label)
            for subject in subjects
            for spelling, label in zip(self.conditions, CONDITIONS, strict=True)
        ]
        if not entries:
            raise UserError(f"{folder} holds no recordings. Run `eegops data add {self.name}` again.")
        if missing := [entry.path.name for entry in entries if not entry.path.is_file()]:
            raise UserError(
                f"{folder} lacks {', '.join(missing)}. Each subject needs a rest and a task recording; "
                "get a complete copy."
            )
        if len(subjects) < self.n_subjects:
            return Listing(
                entries, (f"{len(subjects)} of {self.name}'s {self.n_subjects} subjects are here.",)
            )
        return Listing(entries)
