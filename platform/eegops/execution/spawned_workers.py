"""Worker processes that each start a new Python. CUDA needs that, and so do macOS and Windows."""

import os
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor, process_executor

from eegops.execution.worker_setup import WorkerEndedError, become_worker, import_all

T = TypeVar("T")


class Spawner:
    """Starts workers that import ``modules``, with ``variables`` in their environment. ``n_early`` start at once."""

    def __init__(self, modules: Sequence[str], variables: Mapping[str, str], n_early: int) -> None:
        self._modules, self._variables = modules, variables
        self._early = [SpawnedWorker(modules, variables) for _ in range(n_early)]

    def new_worker(self) -> "SpawnedWorker":
        return self._early.pop() if self._early else SpawnedWorker(self._modules, self._variables)

    def stop(self) -> None:
        while self._early:
            self._early.pop().stop()


class SpawnedWorker:
    """A process that makes one call at a time. It has an executor of its own, so that its death fails no other."""

    def __init__(self, modules: Sequence[str], variables: Mapping[str, str]) -> None:
        self._executor = ProcessPoolExecutor(1, initializer=_start, initargs=(os.getpid(),), env=dict(variables))
        self._executor.submit(import_all, modules)

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        try:
            result: T = self._executor.submit(function, *arguments).result()
        except (BrokenProcessPool, process_executor.ShutdownExecutorError) as error:
            raise WorkerEndedError from error
        return result

    def stop(self) -> None:
        """End the process. A call that another thread is waiting for fails."""
        self._executor.shutdown(kill_workers=True)


def _start(parent: int) -> None:
    become_worker()
    # loky replaces a process that has grown by 300 MB, and takes memory-mapped features for such a leak.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
