"""Timing a bundle on this machine."""

import platform
import re
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from eegops.edge.figures import Figure
from eegops.preparation.store import Store
from eegops.runtime.bundle import Bundle

_WARM_UP = 5
_MOST_CALLS = 500
_FEWEST_CALLS = 30
_BUDGET_S = 3.0


def measure_latency(bundle: Bundle, store: Store) -> dict[str, Figure]:
    times_ms: list[float] = []
    with threadpool_limits(1):
        for window in store.sample(_WARM_UP + _MOST_CALLS):
            started = time.perf_counter()
            bundle.predict_windows(window[None])
            times_ms.append(1000 * (time.perf_counter() - started))
            if len(times_ms) >= _WARM_UP + _FEWEST_CALLS and sum(times_ms) > 1000 * _BUDGET_S:
                break
    del times_ms[:_WARM_UP]
    engine = "the numpy simulator" if "spiking" in bundle.manifest else "onnxruntime"
    source = f"{len(times_ms)} windows, one at a time, with {engine} on one thread of {cpu_name()}"
    return {
        name: Figure(value=float(np.percentile(times_ms, percentile)), basis="measured", source=source)
        for name, percentile in (("latency_median_ms", 50), ("latency_p99_ms", 99))
    }


def cpu_name() -> str:
    info = Path("/proc/cpuinfo")
    match = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return match[1].strip() if match else platform.processor() or platform.machine()
