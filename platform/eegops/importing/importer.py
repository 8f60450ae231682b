"""Importing a dataset: all of it, validated, or nothing."""

import shutil
from pathlib import Path, PurePosixPath

from rich.progress import Progress

from eegops.datasets.base import Dataset, Selection
from eegops.datasets.own import INDEX_FILE
from eegops.datasets.simulated import Simulated
from eegops.errors import UserError, about
from eegops.files import replacing_folder
from eegops.importing.download import download
from eegops.importing.duplicates import DuplicateFinder
from eegops.importing.problems import Problems
from eegops.recordings.archives import collect
from eegops.recordings.units import check_amplitudes


def import_dataset(
    dataset: Dataset, source: str | None, target: Path, *, downloads: Path, progress: Progress
) -> list[str]:
    """Put the dataset's files in ``target`` and return what the user should be told about them.

    ``source`` is a folder, an archive or a mirror's address; without one the dataset is downloaded or
    simulated. A download that breaks off stays in ``downloads``, to be resumed.
    """
    if (target / INDEX_FILE).is_file():
        raise UserError(
            f"{target} holds your own recordings, which adding {dataset.name} would replace. "
            "Use another workspace, or add them again under another name and delete that folder."
        )
    source = source or dataset.url
    with replacing_folder(target) as folder:
        if source is None:
            if not isinstance(dataset, Simulated):
                raise UserError(
                    f"{dataset.name} has no open download ({dataset.credit}). Get it from its publisher, "
                    f"then run `eegops data add {dataset.name} PATH`."
                )
            dataset.generate(folder)
            return []
        if source.startswith(("http://", "https://")):
            download(source, lambda name: dataset.destination(PurePosixPath(name)), downloads, progress)
            collect(downloads, dataset.destination, folder)
        else:
            _refuse_rar(copy := Path(source).expanduser())
            collect(copy, dataset.destination, folder)
        try:
            dataset.complete(folder)
            notices = _validate(dataset, folder, progress)
        except UserError as error:
            raise UserError(str(error).replace(str(folder), source.rstrip("/"))) from error
    shutil.rmtree(downloads, ignore_errors=True)
    return notices


def _refuse_rar(path: Path) -> None:
    if path.is_file():
        with path.open("rb") as file:
            if file.read(4) == b"Rar!":
                raise UserError(
                    f"{path} is a RAR archive, and only zip and tar archives are read. "
                    "Unpack it, for example with `unrar x` or 7-Zip, and give the folder."
                )


def _validate(dataset: Dataset, folder: Path, progress: Progress) -> list[str]:
    listing = dataset.listing(folder, Selection(dataset.labellings[0]))
    problems, duplicates, notices = Problems(), DuplicateFinder(), list(listing.notices)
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
            if twin := duplicates.twin_of(entry.path.name, recording):
                problems.add(f"{entry.path} is a copy of {twin}, which would leak. Restore the original.")
    problems.raise_if_any()
    return [*dict.fromkeys(notices), *problems.notices]
