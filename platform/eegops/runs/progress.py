"""A progress bar for each job, fed by the files that its fits write."""

import sys
import threading
from collections.abc import Sequence
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from eegops.runs.jobs import FIT_FILE, Job, epochs_done

_POLL_S = 0.5


class TrainingProgress:
    """Shows training progress: bars in a terminal, a line per fold in a notebook, and elsewhere a line per job."""

    def __init__(self, jobs: Sequence[Job], console: Console) -> None:
        columns = (TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn())
        status = TextColumn("{task.fields[status]}")
        self._console = console
        self._bars = Progress(*columns, status, console=console, transient=True, disable=not console.is_terminal)
        self._tasks = {job.spec.name: self._bars.add_task(job.spec.name, status="waiting") for job in jobs}
        self._fitting: dict[str, tuple[Job, int]] = {}
        self._closed = threading.Event()
        self._poller = threading.Thread(target=self._poll, daemon=True)

    def __enter__(self) -> Self:
        self._bars.start()
        self._poller.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._poller.join()
        self._bars.stop()

    def begin(self, job: Job, n_folds: int, *, n_kept: int) -> None:
        if n_kept:
            self._console.print(f"{job.spec.name}: resuming, with {n_kept} of {n_folds} folds done")
        self._fitting[job.spec.name] = (job, n_folds)

    def warn(self, job: Job, warning: str) -> None:
        self._console.print(f"Warning: {job.spec.name}: {warning}.", markup=False)

    def end(self, job: Job, message: str) -> None:
        self._fitting.pop(job.spec.name, None)
        self._bars.update(self._tasks[job.spec.name], visible=False)
        self._console.print(f"{job.spec.name}: {message}", markup=False)

    def _poll(self) -> None:
        as_lines, said = "ipykernel" in sys.modules and not self._console.is_terminal, set()
        while (self._console.is_terminal or as_lines) and not self._closed.wait(_POLL_S):
            for job, n_folds in list(self._fitting.values()):
                folders = [job.fit_folder(fold) for fold in [*range(1, n_folds + 1), None]]
                done = [(folder / FIT_FILE).exists() for folder in folders]
                running = [epochs_done(f) for f, ended in zip(folders, done, strict=True) if not ended]
                status = "final fit" if sum(done) == n_folds else f"{sum(done)} of {n_folds} folds"
                if as_lines and (line := f"{job.spec.name}: {status}") not in said:
                    said.add(line)
                    self._console.print(line, markup=False)
                self._bars.update(
                    self._tasks[job.spec.name],
                    total=n_folds + 1,
                    completed=sum(done) + sum(running) / job.spec.recipe.training.epochs,
                    status=f"{status}, epoch {max(running)}" if any(running) else status,
                )
