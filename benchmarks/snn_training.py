"""A training step of the spiking kernel beside snnTorch, and beside SpikingJelly if it can be imported.

Each side runs in a process of its own, from the same weights on the same spike trains. It is timed
with one thread and with all, and its faster time counts. The sides take turns, and the medians of the rounds count.
Memory is the growth of the process's peak resident size over its first two training steps.
"""

import importlib
import multiprocessing
import statistics
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from operator import itemgetter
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


def measure_apart(size_name: str, side: str, windows: NDArray[np.float32]) -> dict[str, Any]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(measure, size_name, side, windows).result()


def compare(size_name: str, sides: list[str], data: Path | None, n_rounds: int) -> dict[str, Any]:
    windows = load_windows(size_name, data)
    rounds = [{side: measure_apart(size_name, side, windows) for side in sides} for _ in range(n_rounds)]
    by_time = {side: sorted((one[side] for one in rounds), key=itemgetter("step_ms")) for side in sides}
    results = {side: ordered[n_rounds // 2] for side, ordered in by_time.items()}
    kernel, loop = results["kernel"], results["snntorch/loop"]
    expected = loop["gradient"]
    for result in results.values():
        result["gradient_error"] = float(np.abs(result.pop("gradient") - expected).max() / np.abs(expected).max())
    summary = {
        "speedup": loop["step_ms"] / kernel["step_ms"],
        "speedup_of_each_round": [round(one["snntorch/loop"]["step_ms"] / one["kernel"]["step_ms"]) for one in rounds],
        "memory_ratio": kernel["memory_mib"] / loop["memory_mib"],
    }
    if jelly := [result["step_ms"] for side, result in results.items() if side.startswith("spikingjelly")]:
        summary["speedup_over_spikingjelly"] = min(jelly) / kernel["step_ms"]
    return summary | results


def why_no_spikingjelly() -> str | None:
    """The error that importing SpikingJelly's neurons gives, if any."""
    try:
        importlib.import_module("spikingjelly.activation_based.neuron")
    except Exception as error:  # a missing dependency, or one that was built for another PyTorch
        return f"{type(error).__name__}: {error}"
    return None


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--compiled", action="store_true", help="also SpikingJelly under torch.compile (slow)")
    options.add_argument("--rounds", type=int, default=5, help="how often to time each side")
    arguments = options.parse_args()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        no_jelly = process.submit(why_no_spikingjelly).result()
    if no_jelly:
        print(f"SpikingJelly is skipped, because it cannot be imported ({no_jelly}).", file=sys.stderr)
    sides = [side for side in SIDES if not (no_jelly and side.startswith("spikingjelly"))]
    sides = [side for side in sides if arguments.compiled or not side.endswith("compiled")]
    sizes = {name: compare(name, sides, arguments.data, arguments.rounds) for name in SIZES}
    result = {
        "speedup": min(size["speedup"] for size in sizes.values()),
        "memory_ratio": max(size["memory_ratio"] for size in sizes.values()),
        "spike_trains": "real" if arguments.data else "simulated",
        "spikingjelly": f"skipped: {no_jelly}" if no_jelly else "installed",
        "sizes": sizes,
    }
    show(result, as_json=arguments.json)


if __name__ == "__main__":
    main()
