"""Time and peak private memory of a fit, with one and ten times the subjects: the transformer and the flagship.

The larger store holds each window ten times. Private memory leaves out the pages of memory-mapped files,
which the system takes back when it needs them. It is sampled every 5 ms. Linux only.
"""

import multiprocessing
import re
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import torch

from common import parser, show, unpack
from eegops.config.experiment import Experiment
from eegops.config.loading import DEFAULTS, load_params
from eegops.preparation.prepare import prepare
from eegops.preparation.store import Store, write_subset
from eegops.training.features import Features
from eegops.training.fronts import compute_features
from eegops.training.loop import fit
from eegops.training.networks import build_network

EPOCHS = 2


def repeat(source: Path, times: int, target: Path) -> Path:
    store = Store(source)
    return write_subset(store, np.tile(np.arange(len(store)), times), target)


@contextmanager
def sampling_private_mib() -> Iterator[list[float]]:
    """Collect readings of this process's private memory while the block runs."""
    readings, done = list[float](), threading.Event()

    def sample() -> None:
        while not (readings and done.wait(0.005)):
            readings.append(int(re.findall(r"RssAnon:\s+(\d+)", Path("/proc/self/status").read_text())[0]) / 1024)

    (thread := threading.Thread(target=sample)).start()
    try:
        yield readings
    finally:
        done.set()
        thread.join()


def measure(model: str, once: Path, folder: Path) -> dict[str, float]:
    """Fit on the store in ``folder``, which repeats the store ``once``."""
    torch.set_num_threads(1)
    store, recipe = Store(folder), load_params(DEFAULTS).models[model]
    network = build_network(recipe, store.description)
    values = np.load(once / f"{model}.npy", mmap_mode="r")
    times = len(store) // (n_windows := len(Store(once)))
    shape = (times * len(values), *values.shape[1:])
    repeated = np.lib.format.open_memmap(folder / "features.npy", "w+", values.dtype, shape)
    # The rows of the windows come first, and then those of their disturbed copies.
    for target, part in zip(np.split(repeated, [len(store)]), np.split(values, [n_windows]), strict=True):
        target.reshape(times, *part.shape)[:] = part
    features, ends = Features(repeated, store.labels, "cpu"), list[float]()
    settings = recipe.training.model_copy(update={"epochs": EPOCHS})
    with sampling_private_mib() as readings:
        started, everyone = time.perf_counter(), np.arange(len(store))
        fit(
            network,
            features,
            settings,
            train=everyone,
            validation=None,
            on_epoch=lambda _: ends.append(time.perf_counter()),
        )
        timing = {"epoch_s": float(np.median(np.diff(ends)))} if ends else {"fit_s": time.perf_counter() - started}
    sizes = {"windows_mib": store.windows.nbytes / 2**20, "features_mib": repeated.nbytes / 2**20}
    return timing | {"private_mib": max(readings)} | sizes


def save_features(model: str, folder: Path) -> None:
    features = compute_features(load_params(DEFAULTS).models[model], Store(folder), "cpu")[0]
    np.save(folder / f"{model}.npy", features.values)


def main() -> None:
    arguments = parser(__doc__).parse_args()
    sizes: dict[str, dict[str, dict[str, float]]] = {"transformer": {}, "flagship": {}}
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        dataset = unpack(arguments.data, folder)
        prepare(Experiment(dataset=dataset), folder, once := folder / "store")
        stores = {f"{times} times": repeat(once, times, folder / str(times)) for times in (1, 10)}
        for model, results in sizes.items():
            save_features(model, once)
            for size, store in stores.items():
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                    results[size] = process.submit(measure, model, once, store).result()
    transformer, flagship = sizes.values()
    ratios = {
        "epoch_ratio": transformer["10 times"]["epoch_s"] / transformer["1 times"]["epoch_s"],
        "flagship_memory_ratio": flagship["10 times"]["private_mib"] / flagship["1 times"]["private_mib"],
    }
    show(ratios | {"data": dataset, "sizes": transformer, "flagship": flagship}, as_json=arguments.json)


if __name__ == "__main__":
    main()
