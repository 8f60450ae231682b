"""Reserving a folder for each job. The folder survives an interruption, so the same command can resume."""

import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from eegops.records import RunSpec, digest
from eegops.runs.code_version import code_digest
from eegops.runs.jobs import Job, remove_features

RUN_FILE = "run"
"""The file that holds the id of the job's MLflow run."""
DONE_FILE = "done"
_IN_USE = "in-use"
_KEPT_S = 14 * 24 * 3600


@contextmanager
def reserve_jobs(
    parent: Path, wanted: Sequence[tuple[RunSpec, Path]], abandoned: Callable[[str], None]
) -> Iterator[list[Job]]:
    """Lock a folder for each pair of specification and store, and yield the jobs.

    ``abandoned`` is called with the MLflow run id of each folder that an earlier command left behind. Finished jobs'
    folders are removed only if the block ends normally, so an interrupted command repeats no job.
    """
    parent.mkdir(exist_ok=True)
    turn = FileLock(parent.with_suffix(".lock"))
    with ExitStack() as held:
        with turn:
            for folder in parent.iterdir():
                _clean_up_if_unused(folder, abandoned)
            jobs = [Job(spec=spec, store=store, scratch=_reserve(parent, spec, held)) for spec, store in wanted]
        try:
            yield jobs
        finally:
            for job in jobs:
                remove_features(job.scratch)
        with turn:
            for job in jobs:
                if (job.scratch / DONE_FILE).exists() or not any(job.scratch.glob("fit-*/*")):
                    shutil.rmtree(job.scratch)


def _reserve(parent: Path, spec: RunSpec, held: ExitStack) -> Path:
    """Lock the folder of this job. Two commands that run the same job at once get a folder each."""
    content = spec.model_dump(mode="json", exclude={"lineage": {"git_commit", "git_dirty", "data_version"}})
    for slot in count(1):
        folder = parent / f"{spec.model}-{digest(content, code_digest())}-{slot}"
        folder.mkdir(exist_ok=True)
        try:
            held.enter_context(FileLock(folder / _IN_USE, timeout=0))
        except Timeout:
            continue
        break
    return folder


def _clean_up_if_unused(folder: Path, abandoned: Callable[[str], None]) -> None:
    try:
        with FileLock(folder / _IN_USE, timeout=0):
            remove_features(folder)
            run = folder / RUN_FILE
            if run.exists():
                abandoned(run.read_text())
            expired = not run.exists() or time.time() - run.stat().st_mtime > _KEPT_S
    except (Timeout, NotADirectoryError):
        return
    if expired:
        shutil.rmtree(folder)
