"""Taking one person out of a dataset's folder, for good."""

import re
from contextlib import suppress
from datetime import date
from pathlib import Path

from eegops.datasets.base import Dataset, Selection
from eegops.datasets.own import INDEX_FILE, OwnDataset, read_index, stored_files, write_index
from eegops.datasets.people import subject_key
from eegops.datasets.restrictions import (
    RESTRICTIONS_FILE,
    Withdrawal,
    read_restrictions,
    recording_digest,
    subject_digest,
    write_restrictions,
)
from eegops.errors import UserError, suggest
from eegops.files import write_text
from eegops.importing.problems import list_files
from eegops.importing.storing import files_in, remove_files
from eegops.recordings.sheets import column_key
from eegops.recordings.text import read_rows, read_text

Recordings = list[list[Path]]
"""The files of each recording."""


def recordings_by_subject(dataset: Dataset, folder: Path) -> dict[str, Recordings]:
    """The recordings of each subject of a dataset, under any of its labellings."""
    found: dict[str, Recordings] = {}
    if isinstance(dataset, OwnDataset):
        index = read_index(folder)
        for recording in index.recordings:
            found.setdefault(recording.subject, []).append(stored_files(folder, recording))
        return {entry.subject: [] for entry in index.left_out} | found
    entries = {entry.path: entry for entry in dataset.listing(folder, Selection(dataset.labellings[0])).entries}
    for labelling in dataset.labellings[1:]:
        with suppress(UserError):  # this copy may have no one under that labelling
            entries |= {entry.path: entry for entry in dataset.listing(folder, Selection(labelling)).entries}
    for entry in entries.values():
        files = (file.parent.resolve() / file.name for file in dataset.files(entry))
        inside = [
            folder / file.relative_to(folder.resolve()) for file in files if file.is_relative_to(folder.resolve())
        ]
        found.setdefault(entry.subject, []).append(inside)
    return found


def find_subject(dataset: Dataset, folder: Path, subject: str) -> str:
    """The name by which a dataset knows a subject: ``05`` for ``5``. One who has withdrawn keeps the given name."""
    return _spelling(subject, list(recordings_by_subject(dataset, folder)), folder)


def subject_files(dataset: Dataset, folder: Path, subject: str) -> list[Path]:
    """The files that hold a subject's recordings."""
    found = recordings_by_subject(dataset, folder)
    return [file for files in found.get(_spelling(subject, list(found), folder), []) for file in files]


def remove_subject(dataset: Dataset, folder: Path, subject: str) -> list[str]:
    """Record that a subject has withdrawn, remove their files and rows, and return what the user should be told.

    It may be run again, as after an interruption.
    """
    found = recordings_by_subject(dataset, folder)
    subject = _spelling(subject, list(found), folder)
    recordings, restrictions = found.pop(subject, []), read_restrictions(folder)
    if not restrictions.names(subject):
        withdrawal = Withdrawal(
            date=date.today().isoformat(),
            subject_sha256=subject_digest(subject),
            recordings_sha256=tuple(recording_digest(files) for files in recordings if files),
        )
        withdrawals = (*restrictions.withdrawals, withdrawal)
        write_restrictions(folder, restrictions.model_copy(update={"withdrawals": withdrawals}))
    erase_subject(dataset, folder, subject, recordings)
    known = {file for own in found.values() for files in own for file in files}
    known |= {folder / name for name in (INDEX_FILE, RESTRICTIONS_FILE, *dataset.subject_tables)}
    if others := [file.relative_to(folder).as_posix() for file in files_in(folder) if file not in known]:
        return [f"Warning: {folder} also holds {list_files(others)}. Check by hand whether they concern this person."]
    return []


def erase_subject(dataset: Dataset, folder: Path, subject: str, recordings: Recordings) -> None:
    """Remove a subject's recordings, and their rows in the dataset's index and tables."""
    remove_files((file for files in recordings for file in files), folder)
    for name in dataset.subject_tables:
        if (folder / name).is_file():
            _remove_rows(folder / name, subject)
    if isinstance(dataset, OwnDataset):
        index = read_index(folder)
        index.recordings = [recording for recording in index.recordings if recording.subject != subject]
        index.left_out = tuple(entry for entry in index.left_out if entry.subject != subject)
        held = {pair for recording in index.recordings for span in recording.spans for pair in span.labels.items()}
        index.classes = {key: tuple(n for n in names if (key, n) in held) for key, names in index.classes.items()}
        write_index(folder, index)


def _spelling(subject: str, known: list[str], folder: Path) -> str:
    if same := [name for name in known if _bare(name) == _bare(subject)]:
        return subject if subject in same else same[0]
    if read_restrictions(folder).names(subject):
        return subject
    raise UserError(f"{folder} has no subject '{subject}'. {suggest(subject, known)}")


def _bare(name: str) -> str:
    """A subject's key without the word that file names and tables put before a number."""
    return re.sub(r"^sub(ject)?[-_]?(?=\d)", "", subject_key(name))


def _remove_rows(table: Path, subject: str) -> None:
    rows = read_rows(table)
    headings = next((keys for row in rows if "subject" in (keys := list(map(column_key, row.cells)))), ["subject"])
    column = headings.index("subject")
    gone = {row.line for row in rows if _bare("".join(row.cells[column : column + 1])) == _bare(subject)}
    if gone:
        lines = read_text(table).split("\n")
        write_text(table, "\n".join(line for number, line in enumerate(lines, 1) if number not in gone))
