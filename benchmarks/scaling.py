"""Time per epoch and private memory of the default transformer, with one and ten times the subjects.

The larger store holds each window ten times. Private memory leaves out the pages of
memory-mapped files, which the system takes back when it needs them. Linux only.
"""

import multiprocessing
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import torch

from common import parser, show, unpack
from eegops.config.experiment import Experiment
from eegops.config.loading import DEFAULTS, load_params
from eegops.preparation.prepare import prepare
from eegops.preparation.store import Store, write_subset
from eegops.training.features import Features, allocate_features, fill_features
from eegops.training.loop import fit
from eegops.training.networks import build_network

EPOCHS = 4


def repeat(source: Path, times: int, target: Path) -> Path:
    store = Store(source)
    return write_subset(store, np.tile(np.arange(len(store)), times), target)


def measure(folder: Path) -> dict[str, float]:
    torch.set_num_threads(1)
    store, recipe, path = Store(folder), load_params(DEFAULTS).models["transformer"], folder / "features.npy"
    network = build_network(recipe, store.description)
    allocate_features(network, store, path)
    fill_features(network, store, path, part=0, n_parts=1, device="cpu")
    ends, private_kib = [], []

    def on_epoch(_: object) -> None:
        ends.append(time.perf_counter())
        private_kib.append(int(re.findall(r"RssAnon:\s+(\d+)", Path("/proc/self/status").read_text())[0]))

    features = Features(np.load(path, mmap_mode="r"), store.labels, "cpu")
    settings = recipe.training.model_copy(update={"epochs": EPOCHS})
    fit(network, features, settings, train=np.arange(len(store)), validation=None, on_epoch=on_epoch)
    return {
        "epoch_s": float(np.median(np.diff(ends))),
        "private_mib": max(private_kib) / 1024,
        "windows_mib": store.windows.nbytes / 2**20,
    }


def main() -> None:
    arguments = parser(__doc__).parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder, sizes = Path(temporary), {}
        dataset = unpack(arguments.data, folder)
        prepare(Experiment(dataset=dataset), folder, folder / "store")
        for times in (1, 10):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                store = repeat(folder / "store", times, folder / str(times))
                sizes[f"{times} times"] = process.submit(measure, store).result()
    ratio = sizes["10 times"]["epoch_s"] / sizes["1 times"]["epoch_s"]
    show({"epoch_ratio": ratio, "data": dataset, "sizes": sizes}, as_json=arguments.json)


if __name__ == "__main__":
    main()
