"""The executor that sends fits to a Ray cluster."""

import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import ray

from eegops.execution.cluster.connection import connected, fits_at_once, resources_of_a_fit
from eegops.execution.workers import Workers, submit_in_context
from eegops.files import write_bytes
from eegops.records import FitSummary, RunRecord
from eegops.runs.cluster_node import SharedStore, fit_on_node
from eegops.runs.executor import LocalExecutor
from eegops.runs.jobs import Job

_POLL_S = 0.3


class RayExecutor(LocalExecutor):
    """Checks, scores and exports stay on this machine. If a node dies, Ray runs its fits again on another."""

    @contextmanager
    def started(self, jobs: Sequence[Job]) -> Iterator[None]:
        self._shared: dict[Path, SharedStore] = {}
        self._turn = threading.Lock()  # nobody may be inside Ray when it shuts down
        with Workers(self.compute, "cpu", self.as_task, most=len(jobs)) as self.workers, connected(self.compute):
            devices = {job.spec.device for job in jobs}
            self._bookings = {device: resources_of_a_fit(self.compute, device) for device in devices}
            self.capacity = max(map(fits_at_once, self._bookings.values()))
            try:
                yield
            finally:
                self.workers.stop()
                with self._turn:
                    for shared in self._shared.values():
                        shared.clear()

    def fit_folds(self, job: Job, numbers: list[int]) -> None:
        with ThreadPoolExecutor(self.capacity + 1) as pool:
            fits = {f"{job.spec.name} fold {number}": partial(self._fit, job, number, []) for number in numbers}
            futures = [submit_in_context(pool, self.as_task, "fit-fold", name, fit) for name, fit in fits.items()]
            try:
                for future in futures:
                    future.result()
            finally:
                pool.shutdown(cancel_futures=True)

    def fit_final(self, job: Job, folds: list[FitSummary]) -> None:
        self.as_task("fit-final", f"{job.spec.name} final fit", partial(self._fit, job, None, folds))

    def write_results(self, job: Job, folds: list[FitSummary], final: FitSummary | None, run_id: str) -> RunRecord:
        with self._inside_ray():
            if shared := self._shared.get(job.store):
                shared.clear(job.spec)
        return super().write_results(job, folds, final, run_id)

    def _fit(self, job: Job, number: int | None, folds: list[FitSummary]) -> None:
        """Run one fit on a node, and store it at once, so that a command that breaks off keeps it."""
        booking = self._bookings[job.spec.device]
        with self._inside_ray():
            if job.store not in self._shared:
                self._shared[job.store] = SharedStore(job.store)
            fit = ray.remote(num_cpus=booking["CPU"], num_gpus=booking["GPU"])(fit_on_node)
            running = fit.remote(job.spec, self._shared[job.store], number, folds)
        while (files := self._files_if_done(running)) is None:
            time.sleep(_POLL_S)
        for name, content in files.items():
            write_bytes(job.fit_folder(number) / name, content)

    def _files_if_done(self, running: Any) -> dict[str, bytes] | None:
        with self._inside_ray():
            done, _ = ray.wait([running], timeout=0)
            try:
                return dict(ray.get(running)) if done else None
            except ray.exceptions.RayTaskError as error:
                raise error.cause from error

    @contextmanager
    def _inside_ray(self) -> Iterator[None]:
        with self._turn:
            if self.workers.stopped:
                raise CancelledError
            yield
