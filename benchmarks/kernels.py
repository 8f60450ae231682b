"""What each hand-written kernel gains. One is kept only if it makes a training step at least 1.2 times faster.

Each row times ``Trainer.step`` of a built-in recipe on noise of STEW's shape, with the kernel and with PyTorch or
snnTorch in its place. The other kernels stay on. The reservoir is not trained, so its row times the front on four
windows. Times are CPU time on one thread; the sides take turns, and the medians of the rounds count.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from unittest.mock import patch

import numpy as np
import torch
from torch import nn

from common import show
from eegops.config.loading import DEFAULTS, load_params
from eegops.datasets.stew import Stew
from eegops.recordings.scalp import scalp_positions
from eegops.training.features import Features
from eegops.training.trainer import Trainer
from eegops_models.catalogue import load_family
from eegops_models.contract import Signal
from eegops_models.layers import encoder
from eegops_models.layers.dropout import Dropout
from eegops_models.spiking.neuron import NeuronOptions

SFREQ = 128
ROUND_S = 0.1
LEAST_SPEEDUP = 1.2


def plain_attention(qkv):
    return nn.functional.scaled_dot_product_attention(*qkv.permute(2, 0, 3, 1, 4)).transpose(1, 2)


# For each kernel: the attribute that leads to it, and what takes its place.
PLAIN = {
    "encoder stack": (encoder.Encoder, "forward", nn.Sequential.forward),
    "attention": (encoder, "attend", plain_attention),
    "dropout": (Dropout, "forward", nn.Dropout.forward),
    "spiking layer": (NeuronOptions, "uses_kernel", lambda options, spikes: False),
    "reservoir": (NeuronOptions, "uses_kernel", lambda options, spikes: False),
}
SHORT_SEQUENCES = ("transformer", "transformer-dense", "three-stream", "cnn-attention")
# For each kernel: the built-in recipes that use it.
RECIPES = {
    "encoder stack": ("transformer-paper",),
    "attention": SHORT_SEQUENCES,
    "dropout": (*SHORT_SEQUENCES, "eegnet"),
    "spiking layer": ("snn", "snn-bands"),
    "reservoir": ("snn-reservoir",),
}


def step_of(model: str) -> Callable[[], object]:
    """A function that runs one training step of a built-in recipe."""
    recipe = load_params(DEFAULTS).models[model]
    n_samples, batch_size = round((recipe.window_s or 2) * SFREQ), recipe.training.batch_size
    signal = Signal(Stew.channels, SFREQ, n_samples, 2, scalp_positions(Stew.channels))
    family = load_family(recipe.family)
    torch.manual_seed(0)
    network = family(signal, family.options_type(**recipe.options))
    eeg = 15 * torch.randn(batch_size, signal.n_channels, n_samples)
    if model == "snn-reservoir":
        return lambda: network.front(eeg[:4])
    with torch.no_grad():
        features = network.front(eeg)
    network.fit_statistics([features])
    rows = np.arange(batch_size)
    trainer = Trainer(network, Features(features.numpy(), rows % 2, "cpu"), recipe.training, rows)
    network.train()
    return lambda: trainer.step(rows)


def cpu_ms(step: Callable[[], object]) -> float:
    started, n_steps = time.process_time(), 0
    while (spent := time.process_time() - started) < ROUND_S:
        step()
        n_steps += 1
    return 1000 * spent / n_steps


def compare(kernel: str, model: str, rounds: int) -> dict[str, float]:
    step, times = step_of(model), []
    for _ in range(1 + rounds):  # the first compiles and warms up
        with_kernel = cpu_ms(step)
        with patch.object(*PLAIN[kernel]):
            times.append((with_kernel, cpu_ms(step)))
    with_ms, without_ms = map(statistics.median, zip(*times[1:], strict=True))
    return {"speedup": without_ms / with_ms, "with_ms": with_ms, "without_ms": without_ms}


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--json", action="store_true", help="print one JSON object")
    options.add_argument("--kernel", action="append", choices=RECIPES, help="default: all")
    options.add_argument("--rounds", type=int, default=5, help="how often to time each side")
    arguments = options.parse_args()
    torch.set_num_threads(1)
    result = {}
    for kernel in arguments.kernel or RECIPES:
        rows = {model: compare(kernel, model, arguments.rounds) for model in RECIPES[kernel]}
        result[kernel] = {"worth_keeping": max(row["speedup"] for row in rows.values()) >= LEAST_SPEEDUP, **rows}
    show(result, as_json=arguments.json)


if __name__ == "__main__":
    main()
