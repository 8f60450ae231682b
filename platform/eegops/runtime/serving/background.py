"""Work that no reply waits for."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

logger = logging.getLogger("eegops.serve")


class Background:
    """One thread that runs jobs in order. A job is refused while those that wait weigh ``most`` or more."""

    def __init__(self, name: str, *, most: int) -> None:
        self._thread, self._lock = ThreadPoolExecutor(1, name), threading.Lock()
        self._most, self._waiting = most, 0

    def submit(self, job: Callable[[], None], weight: int) -> bool:
        with self._lock:
            if self._waiting >= self._most:
                return False
            self._waiting += weight
        self._thread.submit(self._run, job, weight)
        return True

    def close(self, *, finish: bool) -> None:
        self._thread.shutdown(cancel_futures=not finish)

    def _run(self, job: Callable[[], None], weight: int) -> None:
        try:
            job()
        except Exception:
            logger.exception("A job in the background failed.")
        finally:
            with self._lock:
                self._waiting -= weight
