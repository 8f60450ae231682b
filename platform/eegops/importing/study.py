"""The folder of a user's own study: what it holds, and bringing it to what an import has checked."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from eegops.datasets.base import LeftOut
from eegops.datasets.own import (
    INDEX_FILE,
    DamagedIndexError,
    Index,
    OwnRecording,
    OwnSpan,
    read_index,
    stored_files,
    write_index,
)
from eegops.datasets.restrictions import RESTRICTIONS_FILE, read_restrictions, recording_digest, write_restrictions
from eegops.importing.channels import bad_among
from eegops.importing.checking import CheckedFile
from eegops.importing.problems import list_files
from eegops.importing.storing import Changes, about_other_files, check_target, missing_from, move_in, staging

_LABELLING = {"subject", "session", "spans", "bad_spans_s", "bad_channels"}
_READING = {"first_release", "second_release"}


@dataclass(frozen=True)
class Stored:
    """A recording of the study, with its files and their checksum as they are on disk."""

    recording: OwnRecording
    files: list[Path]
    digest: str


class Study:
    """A study's folder before an import, which replaces its recordings or, with ``append``, adds to them."""

    def __init__(self, folder: Path, *, append: bool = False) -> None:
        check_target(folder)
        self.folder = folder
        self.index: Index | None = None
        try:
            self.index = read_index(folder) if (folder / INDEX_FILE).exists() else None
        except DamagedIndexError:
            if append:
                raise
        self.stored: list[Stored] = []
        for recording in self.index.recordings if self.index else ():
            files = stored_files(folder, recording)
            self.stored.append(Stored(recording, files, recording_digest(files) if files else recording.path))
        self.appended_to = self.index if append else None
        self.kept = self.stored if append else []
        self._kept_spans = {stored.digest: stored.recording.spans for stored in self.kept}

    def labels_of(self, digest: str) -> set[str]:
        """The labels of a recording that stays whatever is listed. A span without one has the empty label."""
        return {span.labels.get("label", "") for span in self._kept_spans.get(digest, ())}

    def subjects(self) -> list[tuple[str, str]]:
        """The subjects who stay whatever is listed, each with where they are named."""
        return [(stored.recording.subject, "the study") for stored in self.kept]

    def update(
        self, files: list[CheckedFile], index: Index, *, holdout: bool, dry_run: bool
    ) -> tuple[Index, Changes, list[str]]:
        """Store the files under ``index``, which lists no recordings yet. Returns it whole, the changes and notices."""
        old, names = {stored.digest: stored for stored in self.stored}, self._free_names()
        recordings, to_copy = [], list[tuple[Path, str]]()
        for file in files:
            same = old.get(file.listed.digest)
            if same and (self.appended_to or Path(same.recording.path).name == file.source.path.name):
                path, copies = same.recording.path, [part.relative_to(self.folder).as_posix() for part in same.files]
            else:
                path, places = _places(file, next(names))
                copies = list(places.values())
                to_copy += places.items()
            recordings.append(_describe(file, path, copies, index.channels))
        index = index.model_copy(update={"recordings": recordings, "left_out": self._left_out(files, index)})
        changes, restrictions = self._changes(files, recordings), read_restrictions(self.folder)
        leaves_out_same = self.appended_to and set(index.left_out) == set(self.appended_to.left_out)
        is_same = leaves_out_same and not changes and holdout == restrictions.holdout
        if dry_run or is_same:
            return index, changes, []

        own = {self.folder / name for recording in recordings for name in recording.files}
        with staging(self.folder) as staged:
            for source, name in to_copy:
                (staged / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, staged / name)  # without its permissions, since it may be read-only
            write_index(staged, index)
            if holdout != restrictions.holdout:
                write_restrictions(staged, restrictions.model_copy(update={"holdout": holdout}))
            if not self.index and (unknown := self.folder / INDEX_FILE).exists():
                spare = (unknown.with_name(f"unreadable-{number}-{INDEX_FILE}") for number in count(1))
                unknown.rename(next(path for path in spare if not path.exists()))
            move_in(staged, self.folder, [file for stored in self.stored for file in stored.files if file not in own])
        own |= {self.folder / INDEX_FILE, self.folder / RESTRICTIONS_FILE}
        notices = about_other_files(self.folder, own)
        if self.appended_to and (new := [one.name for one in index.left_out if one not in self.appended_to.left_out]):
            notices.append(f"{INDEX_FILE} now lists {list_files(new)} as left out.")
        return index, changes, notices

    def _free_names(self) -> Iterator[str]:
        """Names for the folders of new recordings."""
        used = {Path(stored.recording.path).parts[0] for stored in self.stored if stored.files}
        used |= {path.name for path in self.folder.glob("*")}
        return (name for number in count(1) if (name := f"{number:04}") not in used)

    def _left_out(self, files: list[CheckedFile], index: Index) -> tuple[LeftOut, ...]:
        """What this import leaves out, and what earlier ones did that it has not added since."""
        earlier = self.appended_to.left_out if self.appended_to else ()
        added = {(file.source.subject, file.source.path.name) for file in files}
        settled = added | {(entry.subject, Path(entry.name).name) for entry in index.left_out}
        still = [entry for entry in earlier if (entry.subject, Path(entry.name).name) not in settled]
        return tuple(dict.fromkeys([*still, *index.left_out]))

    def _changes(self, files: list[CheckedFile], recordings: list[OwnRecording]) -> Changes:
        old = {stored.digest: stored.recording for stored in self.stored}
        new = {file.listed.digest: recording for file, recording in zip(files, recordings, strict=True)}
        old_subjects, new_subjects = ([recording.subject for recording in own.values()] for own in (old, new))
        relabelled = [digest for digest in new if digest in old and _meaning(old[digest]) != _meaning(new[digest])]
        return Changes(
            new_subjects=missing_from(new_subjects, old_subjects),
            new_recordings=tuple(Path(new[digest].path).name for digest in missing_from(new, old)),
            relabelled_recordings=tuple(Path(new[digest].path).name for digest in relabelled),
            dropped_subjects=missing_from(old_subjects, new_subjects),
            dropped_recordings=tuple(Path(old[digest].path).name for digest in missing_from(old, new)),
        )


def _meaning(recording: OwnRecording) -> dict[str, object]:
    """What decides the windows of a recording, and their labels."""
    return recording.model_dump(include=_LABELLING) | recording.hints.model_dump(exclude=_READING)


def _places(file: CheckedFile, folder: str) -> tuple[str, dict[Path, str]]:
    """Where in the study a recording goes, and each of its files."""
    path = file.source.path
    if path.is_dir():
        inside = {part: part.relative_to(path.resolve()).as_posix() for part in file.listed.files}
        return f"{folder}/{path.name}", {part: f"{folder}/{path.name}/{name}" for part, name in inside.items()}
    return f"{folder}/{path.name}", {part: f"{folder}/{part.name}" for part in file.listed.files}


def _describe(file: CheckedFile, path: str, copies: list[str], channels: tuple[str, ...]) -> OwnRecording:
    source = file.source
    return OwnRecording(
        path=path,
        files=tuple(copies),
        subject=source.subject,
        session=source.session,
        hints=source.hints,
        recorded_s=file.recording.duration_s,
        spans=[
            OwnSpan(
                labels=one.labels, onset_s=one.onset_s, end_s=one.end_s, event_s=one.event_s if one.trial_s else None
            )
            for one in file.spans
        ],
        bad_spans_s=source.bad_spans,
        bad_channels=bad_among(file, channels),
    )
