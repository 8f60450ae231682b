"""Sending fits to a Ray cluster, each as a Prefect task."""

import threading
import time
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from contextvars import Context, copy_context
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.settings import get_current_settings
from prefect_ray import RayTaskRunner
from prefect_ray.context import remote_options

from eegops.config.schema import Compute
from eegops.errors import UserError
from eegops.execution.cluster.connection import connected, fits_at_once, node_that_cannot_reach, resources_of_a_fit
from eegops.execution.workers import Workers
from eegops.files import write_bytes
from eegops.records import FitSummary, RunRecord
from eegops.runs.cluster_node import SharedStore, fit_on_node
from eegops.runs.jobs import Job
from eegops.runs.runner import JobRunner

_POLL_S = 0.3


class ClusterRunner(JobRunner):
    """Checks, scores and exports stay on this machine. If a node dies, Ray runs its fits again on another."""

    def __init__(self, workers: Workers, compute: Compute, device: str) -> None:
        """``device`` is ``cuda`` if any job needs a GPU."""
        super().__init__(workers)
        self._compute, self._devices = compute, {device, "cpu"}
        self._contexts: dict[str, Context] = {}
        self._shared: dict[Path, SharedStore] = {}
        self._held = ExitStack()
        self._turn = threading.Lock()  # nobody may be inside Ray when it shuts down

    def __enter__(self) -> Self:
        with ExitStack() as held:
            held.callback(self.workers.stop)
            super().__enter__()
            held.enter_context(connected(self._compute))
            bookings = {device: resources_of_a_fit(self._compute, device) for device in self._devices}
            self.capacity = max(map(fits_at_once, bookings.values()))
            _check_prefect_is_reachable()
            self._runner: Any = held.enter_context(RayTaskRunner())
            # Prefect sends a task's context along. The flow's can be pickled, and an enclosing task's cannot.
            for device, booking in bookings.items():
                with remote_options(num_cpus=booking["CPU"], num_gpus=booking["GPU"]):
                    self._contexts[device] = copy_context()
            self._held = held.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self.workers.stop()
        with self._turn, self._held:
            for shared in self._shared.values():
                shared.clear()

    def fit_folds(self, job: Job, numbers: list[int]) -> None:
        self._fit(job, list(numbers), [])

    def fit_final(self, job: Job, folds: list[FitSummary]) -> None:
        self._fit(job, [None], folds)

    def write_results(self, job: Job, folds: list[FitSummary], final: FitSummary | None, run_id: str) -> RunRecord:
        with self._turn:
            if not self.workers.stopped and (shared := self._shared.get(job.store)):
                shared.clear(job.spec)
        return super().write_results(job, folds, final, run_id)

    def _fit(self, job: Job, numbers: list[int | None], folds: list[FitSummary]) -> None:
        """Each fit is stored as it ends, so that a command that breaks off keeps it."""
        running = {number: self._submit(job, number, folds) for number in numbers}
        while running:
            for number, future in list(running.items()):
                if (files := self._result(future)) is not None:
                    for name, content in files.items():
                        write_bytes(job.fit_folder(number) / name, content)
                    del running[number]
            time.sleep(_POLL_S)

    def _submit(self, job: Job, number: int | None, folds: list[FitSummary]) -> Any:
        kind, name = ("fit-fold", f"fold {number}") if number else ("fit-final", "final fit")
        named = f"{job.spec.name} {name}".replace("{", "{{").replace("}", "}}")
        step = task(name=kind, task_run_name=named, cache_policy=NO_CACHE, persist_result=False)(fit_on_node)
        with self._turn:
            if self.workers.stopped:
                raise CancelledError
            if job.store not in self._shared:
                self._shared[job.store] = SharedStore(job.store)
            arguments = {"spec": job.spec, "shared": self._shared[job.store], "fold": number, "folds": folds}
            return self._contexts[job.spec.device].run(self._runner.submit, step, arguments)

    def _result(self, future: Any) -> dict[str, bytes] | None:
        with self._turn, suppress(TimeoutError):
            if self.workers.stopped:
                raise CancelledError
            files: dict[str, bytes] = future.result(timeout=0.001)
            return files
        return None


def _check_prefect_is_reachable() -> None:
    """Tasks report to Prefect from the nodes that they run on."""
    url = (get_current_settings().api.url or "").rstrip("/")
    if url and (node := node_that_cannot_reach(f"{url}/health")):
        raise UserError(
            f"the cluster's node {node} cannot reach the Prefect server at {urlsplit(url).netloc.rpartition('@')[2]}. "
            "Set PREFECT_API_URL, or under Compose PUBLIC_PREFECT_API_URL, to an address that all nodes can reach."
        )
