"""Datasets that are a flat folder with a rest and a task recording of each subject."""

import re
from pathlib import Path, PurePosixPath

from eegops.datasets.base import Dataset, Entry, Listing, Selection, Span
from eegops.errors import UserError

CONDITIONS = ("rest", "task")


class RestAndTask(Dataset):
    channels: tuple[str, ...]
    n_subjects: int
    file_name: str
    """The name of a recording, with ``{subject}`` and ``{condition}``."""
    conditions: tuple[str, str]
    """How file names spell rest and task."""

    def destination(self, member: PurePosixPath) -> str | None:
        return member.name if member.name in self.subject_tables or self._subject_of(member.name) else None

    def listing(self, folder: Path, selection: Selection) -> Listing:
        """Labelled by condition. A dataset with more labellings extends this."""
        subjects = sorted({subject for path in folder.iterdir() if (subject := self._subject_of(path.name))})
        entries = [
            Entry(
                folder / self.file_name.format(subject=subject, condition=spelling),
                subject,
                (Span(label, at_rest=label == "rest"),),
            )
            for subject in subjects
            for spelling, label in zip(self.conditions, CONDITIONS, strict=True)
        ]
        if not entries:
            example = self.file_name.format(subject="01", condition=self.conditions[0])
            raise UserError(f"{folder} holds no file named like {example}. Give a copy of {self.name}.")
        notices = check_complete(self.name, folder, entries, self.n_subjects, self.subject_tables)
        return Listing(entries, CONDITIONS, self.channels, notices)

    def _subject_of(self, file_name: str) -> str | None:
        pattern = self.file_name.replace(".", r"\.")
        pattern = pattern.format(subject=r"(\d+)", condition=f"(?:{'|'.join(self.conditions)})")
        match = re.fullmatch(pattern, file_name)
        return match[1] if match else None


def check_complete(
    name: str, folder: Path, entries: list[Entry], n_subjects: int, side_files: tuple[str, ...] = ()
) -> tuple[str, ...]:
    """Refuse a copy in which a subject lacks a file, and return a notice if whole subjects are absent."""
    needed = [*(entry.path.name for entry in entries), *side_files]
    if missing := [file for file in needed if not (folder / file).is_file()]:
        raise UserError(f"{folder} lacks {', '.join(missing)}. Get a complete copy of {name}.")
    n_here = len({entry.subject for entry in entries})
    return (f"{n_here} of {name}'s {n_subjects} subjects are here.",) if n_here < n_subjects else ()
