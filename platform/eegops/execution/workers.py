"""Running steps on worker processes. These networks cannot keep two threads busy, so folds run side by side."""

import sys
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack
from contextvars import copy_context
from queue import LifoQueue
from typing import Any, Protocol, Self, TypeVar

from eegops.config.schema import Compute
from eegops.errors import UserError
from eegops.execution.limits import workers_that_fit
from eegops.execution.worker_setup import WorkerEndedError
from eegops.execution.worker_sources import Worker, worker_source

T = TypeVar("T")


class AsTask(Protocol):
    """Makes a call as a named unit of work, which is how an orchestrator gets to see it."""

    def __call__(self, kind: str, name: str, call: Callable[[], T], /) -> T: ...


def call_directly(kind: str, name: str, call: Callable[[], T], /) -> T:
    return call()


def submit_in_context(pool: ThreadPoolExecutor, function: Callable[..., T], *arguments: Any) -> Future[T]:
    """An orchestrator finds the enclosing task through context variables, which threads do not inherit."""
    return pool.submit(copy_context().run, function, *arguments)


class Workers:
    """A fixed number of processes, each with a fixed number of threads, so results do not depend on load.

    If a process dies, only the step that it was running fails.
    """

    def __init__(self, compute: Compute, device: str, as_task: AsTask = call_directly, *, most: int | None) -> None:
        """``most`` is how many steps could ever run at once, if that is known."""
        automatic = 1 if device == "cuda" else workers_that_fit(compute.threads)
        self.count: int = min(compute.workers or automatic, most or sys.maxsize)
        self.as_task = as_task
        self.stopped = False
        self._held = ExitStack()
        self._source = self._held.enter_context(worker_source(compute.threads, device))
        self._processes: list[Worker] = [self._source.new_worker() for _ in range(self.count)]
        # Last in, first out keeps to the processes that have already imported what exporting needs.
        self._idle: LifoQueue[int] = LifoQueue()
        self._lock = threading.Lock()
        for slot in range(self.count):
            self._idle.put(slot)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        with self._lock:
            self.stopped = True
        with self._held:
            for process in self._processes:
                process.stop()

    def run(self, name: str, step: Callable[..., T], *arguments: Any) -> T:
        """Wait for a free process and run ``step`` in it."""
        slot = self._idle.get()
        try:
            if self.stopped:
                raise CancelledError
            kind = step.__name__.replace("_", "-")
            return self.as_task(kind, name, lambda: self._run_in(slot, step, arguments))
        finally:
            self._idle.put(slot)

    def map(self, step: Callable[..., T], calls: Mapping[str, tuple[Any, ...]]) -> list[T]:
        """Run ``step`` for each name's arguments. After a failure, calls not yet begun are dropped."""
        with ThreadPoolExecutor(self.count) as pool:
            futures = [submit_in_context(pool, self.run, name, step, *call) for name, call in calls.items()]
            try:
                return [future.result() for future in futures]
            finally:
                pool.shutdown(cancel_futures=True)

    def _run_in(self, slot: int, step: Callable[..., T], arguments: tuple[Any, ...]) -> T:
        try:
            return self._processes[slot].call(step, *arguments)
        except WorkerEndedError as error:
            with self._lock:
                if self.stopped:
                    raise CancelledError from error
                self._processes[slot].stop()
                self._processes[slot] = self._source.new_worker()
            raise UserError(
                "a worker process was ended, most likely for lack of memory. "
                "Lower compute.workers or training.batch_size."
            ) from error
