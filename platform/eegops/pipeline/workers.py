"""Worker processes. These networks are too small to keep two threads busy, so folds run side by side."""

import logging
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from importlib import import_module
from queue import LifoQueue
from typing import Any, Protocol, Self, TypeVar

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from eegops.config.schema import Compute
from eegops.errors import UserError
from eegops.pipeline.limits import THREAD_VARIABLES, workers_that_fit
from eegops.startup import collect_garbage_seldom

T = TypeVar("T")
_spare: list[tuple[int, Any]] = []
"""The executors of ``workers_started_early``, each with its number of threads."""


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

    Each process has an executor of its own: if one dies, only the step that it was running fails.
    """

    def __init__(self, compute: Compute, device: str, as_task: AsTask = call_directly, *, most: int | None) -> None:
        """``most`` is how many steps could ever run at once, if that is known."""
        automatic = 1 if device == "cuda" else workers_that_fit(compute.threads)
        self.count: int = min(compute.workers or automatic, most or sys.maxsize)
        self.as_task = as_task
        self.stopped = False
        self._threads = compute.threads
        self._executors = [_executor(compute.threads) for _ in range(self.count)]
        _stop_spare()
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
        for executor in self._executors:
            executor.shutdown(kill_workers=True)

    def preload(self, module: str) -> None:
        """Start all processes now and have them import ``module``, which takes seconds."""
        for executor in self._executors:
            executor.submit(_import, module)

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
        with self._lock:
            if self.stopped:
                raise CancelledError
            future: Future[T] = self._executors[slot].submit(step, *arguments)
        try:
            return future.result()
        except BrokenProcessPool as error:
            with self._lock:
                if not self.stopped:
                    self._executors[slot] = _executor(self._threads)
            raise UserError(
                "a worker process was ended, most likely for lack of memory. "
                "Lower compute.workers or training.batch_size."
            ) from error


@contextmanager
def workers_started_early(compute: Compute, module: str, *, most: int) -> Iterator[None]:
    """Have processes import ``module`` while servers start and data is prepared. The next ``Workers`` takes them."""
    count = min(compute.workers or workers_that_fit(compute.threads), most)
    executors = [_executor(compute.threads) for _ in range(count)]
    _spare.extend((compute.threads, executor) for executor in executors)
    try:
        for executor in executors:
            executor.submit(_import, module)
        yield
    finally:
        _stop_spare()


def _executor(threads: int) -> Any:
    """One process: a spare one if it has this many threads, or else a new one."""
    if _spare and _spare[-1][0] == threads:
        return _spare.pop()[1]
    environment = dict.fromkeys(THREAD_VARIABLES, str(threads))
    return ProcessPoolExecutor(1, initializer=_start, initargs=(os.getpid(),), env=environment)


def _stop_spare() -> None:
    while _spare:
        _spare.pop()[1].shutdown(kill_workers=True)


def _import(module: str) -> None:
    import_module(module)


def _start(parent: int) -> None:
    """Leave Ctrl-C and the terminal to the parent, and never outlive it."""
    collect_garbage_seldom()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
