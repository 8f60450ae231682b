"""Reserving a folder for each job, named by its run key. It survives an interruption, so the same run can resume."""

import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from eegops.execution.limits import allow_jobs
from eegops.records import RunSpec
from eegops.runs.jobs import Job, remove_features

RUN_FILE = "run"
"""The file that holds the id of the job's MLflow run, until that has finished."""
_IN_USE = "in-use"
_KEPT_S = 14 * 24 * 3600


@contextmanager
def reserve_jobs(
    parent: Path, wanted: Sequence[tuple[RunSpec, Path]], abandoned: Callable[[str], None]
) -> Iterator[list[Job]]:
    """Lock a folder for each pair of specification and store, and yield the jobs.

    ``abandoned`` is called with the MLflow run id of each folder that an earlier command left behind. Afterwards a
    folder is kept only if it holds a fit to resume from.
    """
    allow_jobs(len(wanted))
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
                if not any(job.scratch.glob("fit-*/*")):
                    shutil.rmtree(job.scratch)


def clear_job(job: Job) -> None:
    """Empty a job's folder, so that nothing in it is resumed. It stays reserved."""
    (job.scratch / RUN_FILE).unlink(missing_ok=True)  # first: a later command removes a folder that has none
    for path in job.scratch.iterdir():
        if path.is_dir():
            shutil.rmtree(path)
        elif path.name != _IN_USE:
            path.unlink()


def _reserve(parent: Path, spec: RunSpec, held: ExitStack) -> Path:
    """Lock the folder of this job. Two commands that run the same job at once get a folder each."""
    name = f"{spec.model}-{spec.lineage.run_key}" + ("" if spec.final else "-folds-only")
    for slot in count(1):
        folder = parent / f"{name}-{slot}"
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
