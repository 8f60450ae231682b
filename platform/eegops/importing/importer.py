"""Importing a dataset: all of it, validated, or nothing."""

import shutil
from pathlib import Path

from rich.progress import Progress

from eegops.datasets.base import Dataset
from eegops.datasets.simulated import Simulated
from eegops.errors import UserError
from eegops.files import replacing_folder
from eegops.importing.download import download
from eegops.importing.sources import collect
from eegops.runtime.bundle import sha256

_PROBLEMS_SHOWN = 10


def import_dataset(
    dataset: Dataset, source: str | None, target: Path, *, downloads: Path, progress: Progress
) -> list[str]:
    """Put the dataset's files in ``target`` and return what the user should be told about them.

    ``source`` is a folder, an archive or a mirror's address; without one the dataset is downloaded or
    simulated. A download that breaks off stays in ``downloads``, to be resumed.
    """

    def wanted(name: str) -> bool:
        return name in dataset.side_files or dataset.subject_of(name) is not None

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
            download(source, wanted, downloads, progress)
            collect(downloads, wanted, folder)
        else:
            collect(Path(source).expanduser(), wanted, folder)
        try:
            notices = _validate(dataset, folder, progress)
        except UserError as error:
            raise UserError(str(error).replace(str(folder), source.rstrip("/"))) from error
    shutil.rmtree(downloads, ignore_errors=True)
    return notices


def _validate(dataset: Dataset, folder: Path, progress: Progress) -> list[str]:
    recordings = [path for path in sorted(folder.iterdir()) if dataset.subject_of(path.name)]
    if not recordings:
        example = dataset.file_name.format(subject="01", condition=dataset.conditions[0])
        raise UserError(f"{folder} holds no file named like {example}. Give a copy of {dataset.name}.")
    if missing := [name for name in dataset.side_files if not (folder / name).exists()]:
        raise UserError(f"{folder} lacks {', '.join(missing)}. Get a complete copy of {dataset.name}.")
    notices = [notice for name in dataset.labellings for notice in dataset.listing(folder, name).notices]
    problems = []
    first_with: dict[str, Path] = {}
    for path in progress.track(recordings, description="Checking"):
        try:
            dataset.read(path)
        except UserError as error:
            problems.append(str(error))
            continue
        if (twin := first_with.setdefault(sha256(path), path)) != path:
            problems.append(f"{path} is a copy of {twin.name}, which would leak. Restore the original.")
    if problems:
        more = len(problems) - _PROBLEMS_SHOWN
        raise UserError("\n".join(problems[:_PROBLEMS_SHOWN] + [f"{more} more files fail."] * (more > 0)))
    return list(dict.fromkeys(notices))
