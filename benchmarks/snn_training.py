"""A training step of the spiking kernel beside snnTorch, and beside SpikingJelly if it is installed.

Each side runs in a process of its own, from the same weights on the same spike trains. It is timed
with one thread and with all, and its faster time counts.
Memory is the growth of the process's peak resident size over its first two training steps.
"""

import importlib.util
import multiprocessing
import statistics
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import torch
from numpy.typing import NDArray

from common import parser, show
from snn_data import BATCH_SIZE, SIZES, load_windows
from snn_sides import SIDES, build_network

_SECONDS = 3.0
_FEWEST_STEPS = 3


def measure(size_name: str, side: str, windows: NDArray[np.float32]) -> dict[str, Any]:
    network = build_network(SIZES[size_name])
    classify = SIDES[side](network)
    batches = [network.front(batch) for batch in torch.from_numpy(windows).split(BATCH_SIZE)]
    labels = torch.arange(BATCH_SIZE) % SIZES[size_name].n_classes
    optimiser = torch.optim.Adam(network.parameters(), lr=1e-4, fused=True)

    def step(spikes: torch.Tensor) -> float:
        started = time.perf_counter()
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(classify(spikes), labels).backward()
        optimiser.step()
        return time.perf_counter() - started

    process, finished = psutil.Process(), threading.Event()
    resident = [process.memory_info().rss]

    def watch() -> None:
        while not finished.wait(0.02):
            resident.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    step(batches[0])  # compiles, or loads compiled code, whose memory counts against its side
    gradient = network.input_weight.grad.clone().numpy()
    step(batches[1])
    finished.set()  # the watcher would take a core from the timed steps
    watcher.join()
    medians = {}
    for n_threads in sorted({1, torch.get_num_threads()}, reverse=True):
        torch.set_num_threads(n_threads)
        step(batches[0])
        times: list[float] = []
        while len(times) < _FEWEST_STEPS or sum(times) < _SECONDS:
            times.append(step(batches[len(times) % len(batches)]))
        medians[n_threads] = 1000 * statistics.median(times)
    growth_mib = (max(resident) - resident[0]) / 2**20
    return {
        "step_ms": min(medians.values()),
        "step_ms_by_threads": medians,
        "memory_mib": growth_mib,
        "gradient": gradient,
    }


def compare(size_name: str, sides: list[str], data: Path | None) -> dict[str, Any]:
    windows, results = load_windows(size_name, data), {}
    for side in sides:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            results[side] = process.submit(measure, size_name, side, windows).result()
    kernel, loop = results["kernel"], results["snntorch/loop"]
    expected = loop["gradient"]
    for result in results.values():
        result["gradient_error"] = float(np.abs(result.pop("gradient") - expected).max() / np.abs(expected).max())
    summary = {
        "speedup": loop["step_ms"] / kernel["step_ms"],
        "memory_ratio": kernel["memory_mib"] / loop["memory_mib"],
    }
    if jelly := [result["step_ms"] for side, result in results.items() if side.startswith("spikingjelly")]:
        summary["speedup_over_spikingjelly"] = min(jelly) / kernel["step_ms"]
    return summary | results


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--compiled", action="store_true", help="also SpikingJelly under torch.compile (slow)")
    arguments = options.parse_args()
    has_jelly = importlib.util.find_spec("spikingjelly") is not None
    sides = [side for side in SIDES if has_jelly or not side.startswith("spikingjelly")]
    sides = [side for side in sides if arguments.compiled or not side.endswith("compiled")]
    sizes = {name: compare(name, sides, arguments.data) for name in SIZES}
    result = {
        "speedup": min(size["speedup"] for size in sizes.values()),
        "memory_ratio": max(size["memory_ratio"] for size in sizes.values()),
        "spike_trains": "real" if arguments.data else "simulated",
        "spikingjelly": "installed" if has_jelly else "not installed",
        "sizes": sizes,
    }
    show(result, as_json=arguments.json)


if __name__ == "__main__":
    main()
