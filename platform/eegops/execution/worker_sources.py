"""Where worker processes come from: a fork server where that is safe, and otherwise a new Python each."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from eegops.config.schema import Compute
from eegops.execution.fork_server import ForkedWorker, ForkServer
from eegops.execution.limits import THREAD_VARIABLES, workers_that_fit
from eegops.execution.spawned_workers import SpawnedWorker, Spawner

Worker = ForkedWorker | SpawnedWorker
Source = ForkServer | Spawner

CAN_FORK = sys.platform == "linux"
_STEPS = ("eegops.runs.job_steps",)
_LAST_STEPS = (
    *("eegops.runs.results", "eegops.reports.run_figures", "onnxruntime"),
    *("torch._dynamo", "torch.export._trace", "onnxscript.function_libs.torch_lib.ops"),
)
"""Few workers run these, so only a fork server, which imports once for all, loads them ahead."""
_MOST_EARLY = 5
"""One model has five folds by default."""
_open: dict[tuple[int, bool], Source] = {}


@contextmanager
def worker_source(threads: int, device: str, *, n_early: int = 0) -> Iterator[Source]:
    """A source of workers with this many threads. If an enclosing block has opened one, that is used."""
    forks = CAN_FORK and device == "cpu"
    if (key := (threads, forks)) in _open:
        yield _open[key]
        return
    variables = dict.fromkeys(THREAD_VARIABLES, str(threads))
    _open[key] = ForkServer(_STEPS + _LAST_STEPS, variables) if forks else Spawner(_STEPS, variables, n_early)
    try:
        yield _open[key]
    finally:
        _open.pop(key).stop()


@contextmanager
def workers_started_early(compute: Compute) -> Iterator[None]:
    """Have the workers' libraries imported while data is prepared, for ``Workers`` that are made inside."""
    count = min(compute.workers or workers_that_fit(compute.threads), _MOST_EARLY)
    with worker_source(compute.threads, "cpu", n_early=count):
        yield
