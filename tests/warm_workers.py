"""Worker processes that outlive a command, for commands that run in the test's own process.

A new worker spends ten seconds on imports. Commands that tests start as processes of their own still start and stop
their workers as usual.
"""

import os
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

from joblib.externals.loky import BrokenProcessPool

from eegops.pipeline import workers

_new_executor = workers._executor
_idle = defaultdict(list)


class _Borrowed:
    def __init__(self, threads):
        self._idle, self._futures = _idle[threads], []
        self._executor = self._idle.pop() if self._idle else _new_executor(threads)
        self.submit(os.chdir, Path.cwd())

    def submit(self, *call):
        self._futures.append(self._executor.submit(*call))
        return self._futures[-1]

    def shutdown(self, kill_workers):
        """A process that is still busy is ended."""
        executor, self._executor = self._executor, None
        if executor and all(f.done() and not isinstance(f.exception(), BrokenProcessPool) for f in self._futures):
            self._idle.append(executor)
        elif executor:
            executor.shutdown(kill_workers=kill_workers)


@contextmanager
def warm_workers():
    def executor(threads):
        started_early = workers._spare and workers._spare[-1][0] == threads  # and so borrowed already
        return _new_executor(threads) if started_early else _Borrowed(threads)

    with patch.object(workers, "_executor", executor):
        yield
