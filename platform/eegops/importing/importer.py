"""Importing a published dataset: all of it, validated, or nothing."""

import filecmp
import shutil
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from rich.progress import Progress

from eegops.datasets.base import Dataset, Selection
from eegops.datasets.own import INDEX_FILE
from eegops.datasets.restrictions import RESTRICTIONS_FILE, Restrictions, read_restrictions, write_restrictions
from eegops.datasets.simulated import Simulated
from eegops.datasets.timelines import Timeline, without_signal
from eegops.errors import UserError, about
from eegops.files import write_text
from eegops.importing.download import download
from eegops.importing.duplicates import DuplicateFinder
from eegops.importing.problems import Problems, list_files
from eegops.importing.storing import Changes, about_other_files, check_target, files_in, missing_from, move_in, staging
from eegops.importing.withdrawal import erase_subject, recordings_by_subject
from eegops.recordings.archives import collect
from eegops.recordings.text import read_text
from eegops.recordings.units import check_amplitudes, check_samples


@dataclass(frozen=True)
class ImportedDataset:
    timelines: list[Timeline]
    changes: Changes
    notices: list[str]


def import_dataset(
    dataset: Dataset,
    source: str | None,
    target: Path,
    *,
    downloads: Path,
    progress: Progress,
    pinned: Collection[Path] = (),
    selection: Selection | None = None,
    append: bool = False,
    holdout: bool = False,
    dry_run: bool = False,
) -> ImportedDataset:
    """Put the dataset's files in ``target``, in place of those that are there or, with ``append``, beside them.

    ``source`` is a folder, an archive or a mirror's address; without one the dataset is downloaded or
    simulated. A download that breaks off stays in ``downloads``, to be resumed. Of the dataset's files in
    ``target``, only those that DVC has ``pinned`` may be replaced: the others were put there by hand.
    """
    check_target(target)
    if (target / INDEX_FILE).is_file():
        raise UserError(
            f"{target} holds your own recordings, which adding {dataset.name} would replace. "
            "Use another workspace, or add them again under another name and delete that folder."
        )
    source, restrictions, old = source or dataset.url, read_restrictions(target), _subjects_by_file(dataset, target)
    with staging(target) as folder:
        _fetch(dataset, source, folder, downloads, progress)
        try:
            dataset.complete(folder)
            if append:
                _keep_old(dataset, target, old, folder)
            notices = _leave_out_withdrawn(dataset, folder, restrictions)
            timelines, found = _validate(dataset, folder, selection, progress) if source or dry_run else ([], [])
        except UserError as error:
            raise UserError(str(error).replace(str(folder), (source or dataset.name).rstrip("/"))) from error
        staged = [file.relative_to(folder) for file in files_in(folder)]
        new = _subjects_by_file(dataset, folder)
        differing = [name for name in staged if (target / name).exists() and not _is_same(target / name, folder / name)]
        dropped = [name for name in old if name not in new]
        if foreign := [name.as_posix() for name in differing + dropped if target / name not in pinned]:
            raise UserError(
                f"{target} holds {list_files(foreign)}, which eegops did not put there, and which this copy would "
                "replace. Move that folder out of data/ first."
            )
        changes = Changes(
            new_subjects=missing_from(new.values(), old.values()),
            new_recordings=tuple(name.as_posix() for name in new if name not in old),
            relabelled_recordings=tuple(
                name.as_posix() for name in differing if name in new or new.keys() == old.keys()
            ),
            dropped_subjects=missing_from(old.values(), new.values()),
            dropped_recordings=tuple(name.as_posix() for name in dropped),
        )
        if not dry_run:
            if holdout != restrictions.holdout:
                write_restrictions(folder, restrictions.model_copy(update={"holdout": holdout}))
            move_in(folder, target, [target / name for name in dropped])
            notices += about_other_files(target, {target / RESTRICTIONS_FILE, *(target / name for name in staged)})
            shutil.rmtree(downloads, ignore_errors=True)
    return ImportedDataset(timelines, changes, [*found, *notices])


def _fetch(dataset: Dataset, source: str | None, folder: Path, downloads: Path, progress: Progress) -> None:
    if source is None:
        if not isinstance(dataset, Simulated):
            raise UserError(
                f"{dataset.name} has no open download ({dataset.credit}). Get it from its publisher, "
                f"then run `eegops data add {dataset.name} PATH`."
            )
        dataset.generate(folder)
    elif source.startswith(("http://", "https://")):
        download(source, lambda name: dataset.destination(PurePosixPath(name)), downloads, progress)
        collect(downloads, dataset.destination, folder)
    else:
        _refuse_rar(copy := Path(source).expanduser())
        collect(copy, dataset.destination, folder)


def _refuse_rar(path: Path) -> None:
    if path.is_file():
        with path.open("rb") as file:
            if file.read(4) == b"Rar!":
                raise UserError(
                    f"{path} is a RAR archive, and only zip and tar archives are read. "
                    "Unpack it, for example with `unrar x` or 7-Zip, and give the folder."
                )


def _subjects_by_file(dataset: Dataset, folder: Path) -> dict[Path, str]:
    """Whose each file of a copy is, by its path in the folder. Of an incomplete copy, nothing is known."""
    with suppress(UserError):
        found = recordings_by_subject(dataset, folder) if folder.is_dir() else {}
        return {file.relative_to(folder): name for name, own in found.items() for files in own for file in files}
    return {}


def _is_same(first: Path, second: Path) -> bool:
    return filecmp.cmp(first, second, shallow=False)


def _keep_old(dataset: Dataset, target: Path, old: Collection[Path], folder: Path) -> None:
    """Put the recordings of ``target`` beside the new ones in ``folder``, and join the tables of both."""
    for name in old:
        if not (folder / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(target / name, folder / name)
        elif not _is_same(target / name, folder / name):
            raise UserError(f"{folder / name} differs from the one in {target}. To replace it, drop --append.")
    for table in (name for name in dataset.subject_tables if (target / name).is_file()):
        lines = read_text(target / table).splitlines()
        new_lines = read_text(folder / table).splitlines() if (folder / table).is_file() else []
        if added := missing_from(filter(None, new_lines), lines):
            write_text(folder / table, "\n".join([*lines, *added, ""]))
        else:
            shutil.copyfile(target / table, folder / table)


def _leave_out_withdrawn(dataset: Dataset, folder: Path, restrictions: Restrictions) -> list[str]:
    notices = []
    for subject, recordings in (recordings_by_subject(dataset, folder) if restrictions.withdrawals else {}).items():
        if restrictions.names(subject):
            erase_subject(dataset, folder, subject, recordings)
            notices.append(
                f"Warning: subject {subject} has withdrawn, as {RESTRICTIONS_FILE} records, and is left out."
            )
    return notices


def _validate(
    dataset: Dataset, folder: Path, selection: Selection | None, progress: Progress
) -> tuple[list[Timeline], list[str]]:
    listing = dataset.listing(folder, selection or Selection(dataset.labellings[0]))
    problems, duplicates, notices, timelines = Problems(), DuplicateFinder(), list(listing.notices), []
    for labelling in dataset.labellings[1:]:
        with problems.noting():
            notices += dataset.listing(folder, Selection(labelling)).notices
    for entry in progress.track(listing.entries, description="Checking"):
        with problems.noting():
            recording = dataset.read(entry)
            for warning in recording.warnings:
                problems.notice(warning, entry.path.name)
            with about(entry.path):
                check_amplitudes(recording := recording.pick(listing.channels))
                check_samples(recording)
            if twin := duplicates.twin_of(entry.path.name, recording):
                problems.add(f"{entry.path} is a copy of {twin}, which would leak. Restore the original.")
            timelines.append(Timeline(entry.path.name, entry.subject, without_signal(recording), entry.spans))
    problems.raise_if_any()
    return timelines, [*dict.fromkeys(notices), *problems.notices]
