"""Five folds of the paper's transformer: eegops beside PyTorch's stock encoder in a DataLoader loop.

Both sides train the same architecture on the same windows for the same epochs, and validate after each.
The stock loop runs the folds in turn on all cores. eegops runs them as `eegops train` does, side by side,
and its time includes computing the front end and predicting the test windows. Start-up is not timed, nor is the stress
table, which the stock side has no part for. The sides take turns, and the medians of the rounds count.
"""

import shutil
import statistics
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

from common import parser, show, unpack
from eegops.config.evaluation import Evaluation
from eegops.config.experiment import Experiment
from eegops.config.recipe import Recipe, Training
from eegops.config.schema import Compute
from eegops.evaluation.splits import make_folds
from eegops.preparation.prepare import prepare
from eegops.preparation.store import Store, write_subset
from eegops.records import RunRequest
from eegops.runs.executor import LocalExecutor
from eegops.runs.jobs import Job
from eegops.training.networks import build_network
from jobs import fit_folds, make_job

WINDOW_S = 0.25
WINDOWS_A_SUBJECT_AND_CLASS = {"stew": 60, "simulated": 192}
BATCH_SIZES = (32, 64)
EPOCHS = 2
OPTIONS = {"patch_samples": 1, "width": 32, "layers": 4, "heads": 4, "feedforward": 64, "dropout": 0.1}


def stock_seconds(job: Job) -> float:
    store, recipe = Store(job.store), job.spec.recipe
    features = build_network(recipe, store.description).front(torch.tensor(store.windows)).contiguous()
    labels, size = torch.from_numpy(store.labels), recipe.training.batch_size
    started = time.perf_counter()
    for fold in make_folds(store, job.spec.evaluation):
        network = build_network(recipe, store.description)
        layer = nn.TransformerEncoderLayer(
            OPTIONS["width"], OPTIONS["heads"], OPTIONS["feedforward"], OPTIONS["dropout"], batch_first=True
        )
        network.encoder = nn.TransformerEncoder(layer, OPTIONS["layers"])
        optimiser = torch.optim.Adam(network.parameters())
        train = DataLoader(TensorDataset(features[fold.train], labels[fold.train]), size, shuffle=True)
        validation = DataLoader(TensorDataset(features[fold.validation]), 128)
        for _ in range(recipe.training.epochs):
            network.train()
            for batch, truth in train:
                optimiser.zero_grad()
                nn.functional.cross_entropy(network.classify(batch), truth).backward()
                optimiser.step()
            with torch.no_grad():
                for (batch,) in validation:
                    network.eval().classify(batch)
    return time.perf_counter() - started


def eegops_seconds(job: Job, executor: LocalExecutor) -> float:
    started = time.perf_counter()
    fit_folds(job, executor)
    seconds = time.perf_counter() - started
    shutil.rmtree(job.scratch)
    job.scratch.mkdir()
    return seconds


def paper_job(experiment: Experiment, store: Path, *, batch_size: int, epochs: int) -> Job:
    recipe = Recipe(family="transformer", options=OPTIONS, training=Training(epochs=epochs, batch_size=batch_size))
    request = RunRequest(
        experiment="x",
        experiment_settings=experiment,
        model="transformer",
        recipe=recipe,
        evaluation=Evaluation(),
        final=False,
    )
    return make_job(request, store, store.with_name(f"{store.name}-{batch_size}"))


def shorten(whole: Store, n_windows: int, target: Path) -> Path:
    """A store with the first windows of each recording, which keeps the benchmark to minutes."""
    return write_subset(whole, np.flatnonzero(whole.starts < n_windows * whole.description.window_samples), target)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--rounds", type=int, default=5, help="how often to time each side")
    arguments = options.parse_args()
    executor = LocalExecutor(Compute(device="cpu"))
    with tempfile.TemporaryDirectory() as temporary, ExitStack() as workers:
        folder = Path(temporary)
        experiment = Experiment(dataset=unpack(arguments.data, folder / "data"), window_s=WINDOW_S)
        prepare(experiment, folder / "data", folder / "whole")
        whole = Store(folder / "whole")
        warm_up = paper_job(experiment, shorten(whole, 4, folder / "few"), batch_size=32, epochs=1)
        workers.enter_context(executor.started([warm_up]))
        stock_seconds(warm_up), eegops_seconds(warm_up, executor)

        store = shorten(whole, WINDOWS_A_SUBJECT_AND_CLASS[experiment.dataset], folder / "part")
        n_trained = EPOCHS * sum(len(fold.train) for fold in make_folds(Store(store), Evaluation()))
        sizes = {}
        for batch_size in BATCH_SIZES:
            job = paper_job(experiment, store, batch_size=batch_size, epochs=EPOCHS)
            rounds = [(stock_seconds(job), eegops_seconds(job, executor)) for _ in range(arguments.rounds)]
            stock, ours = map(statistics.median, zip(*rounds, strict=True))
            sizes[f"batch {batch_size}"] = {
                "speedup": stock / ours,
                "speedup_of_each_round": [round(theirs / own, 2) for theirs, own in rounds],
                "stock_windows_per_s": n_trained / stock,
                "eegops_windows_per_s": n_trained / ours,
            }
    speedup = min(size["speedup"] for size in sizes.values())
    show({"speedup": speedup, "data": experiment.dataset, "sizes": sizes}, as_json=arguments.json)


if __name__ == "__main__":
    main()
