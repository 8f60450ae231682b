"""Timing a model on this machine, one window at a time on one thread."""

import platform
import re
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from eegops.preparation.windows import LabelledWindows
from eegops.targets.quantities import Quantity

_WARM_UP = 3
_BURST = 25
_BURSTS = 12
_BUDGET_S = 4.0

Engines = Mapping[str, tuple[str, Callable[[NDArray[np.float32]], object]]]
"""Maps a prefix for figure names, such as ``int8_``, to an engine's name and the function that runs it."""


def measure_latency(engines: Engines, data: LabelledWindows) -> dict[str, Quantity]:
    """Measure each engine's median and 99th-percentile time for one window.

    The engines run in alternating bursts, so that a busy moment on the machine slows them all alike.
    """
    times_ms: dict[str, list[float]] = {prefix: [] for prefix in engines}
    threads, deadline = torch.get_num_threads(), time.monotonic() + _BUDGET_S
    torch.set_num_threads(1)
    with threadpool_limits(1):
        for burst in np.split(data.sample(_BURSTS * (_WARM_UP + _BURST)), _BURSTS):
            for prefix, (_, run) in engines.items():
                times_ms[prefix] += [_time_ms(run, window[None]) for window in burst][_WARM_UP:]
            if time.monotonic() > deadline:
                break
    torch.set_num_threads(threads)
    return {
        f"{prefix}latency_{name}_ms": Quantity(
            value=float(np.percentile(times, percentile)),
            basis="measured",
            source=f"{len(times)} windows, one at a time, with {engines[prefix][0]} on one thread of {cpu_name()}",
        )
        for prefix, times in times_ms.items()
        for name, percentile in (("median", 50), ("p99", 99))
    }


def _time_ms(run: Callable[[NDArray[np.float32]], object], window: NDArray[np.float32]) -> float:
    started = time.perf_counter()
    run(window)
    return 1000 * (time.perf_counter() - started)


def cpu_name() -> str:
    info = Path("/proc/cpuinfo")
    match = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return match[1].strip() if match else platform.processor() or platform.machine()
