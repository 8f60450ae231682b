"""Inspecting a trained network: its internal representations, and the bands, times and channels that it uses."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from eegops_models.contract import Network
from eegops_models.layers.band_features import CLASSIC_EDGES_HZ

N_SLICES = 4

Maps = dict[str, NDArray[np.float32]]
"""Values for each ``band``, ``time`` slice and ``channel``."""


@torch.no_grad()
def representations(network: Network, windows: Tensor) -> dict[str, NDArray[np.float32]]:
    """Compute two representations of each window: its ``embedding``, and the ``learned`` features.

    The learned features are the input of the last linear layer, or the logits where there are none, as in an estimator.
    """
    features, seen = network.front(windows), list[Tensor]()
    linear = [layer for layer in network.modules() if isinstance(layer, nn.Linear)]
    hooks = [layer.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0])) for layer in linear]
    logits = network.classify(features)
    for hook in hooks:
        hook.remove()
    embedded = network.embed(features).flatten(1).float()
    learned = seen[-1].flatten(1) if seen and seen[-1].shape != embedded.shape else logits
    return {"embedding": embedded.numpy(), "learned": learned.numpy()}


@torch.no_grad()
def occlusion_maps(network: Network, windows: Tensor) -> Maps:
    """Measure how far the probabilities move when one band, time slice or channel is halved in amplitude.

    Removing it altogether would make a window unlike any that the network has seen.
    """
    before, offset = network(windows).softmax(dim=1), windows.mean(dim=-1, keepdim=True)

    def effect(part: Tensor) -> float:
        return float((network(windows - part / 2).softmax(dim=1) - before).abs().sum(dim=1).mean() / 2)

    parts = _parts(windows - offset, network.signal.sfreq)
    return {axis: np.array([effect(part) for part in each], np.float32) for axis, each in parts.items()}


@torch.no_grad()
def encoder_maps(network: Network, windows: Tensor) -> Maps:
    """Average the network's ``encoder_activity`` maps over the windows, and scale each to run from 0 to 1."""
    means = {axis: m.mean(dim=0).numpy() for axis, m in network.encoder_activity(network.front(windows)).items()}
    return {axis: (mean - mean.min()) / max(np.ptp(mean), 1e-12) for axis, mean in means.items()}


def _parts(signal: Tensor, sfreq: float) -> dict[str, Iterator[Tensor]]:
    n_channels, n = signal.shape[1:]
    spectrum, hz = torch.fft.rfft(signal), torch.fft.rfftfreq(n, 1 / sfreq)
    return {
        "band": (torch.fft.irfft(spectrum * ((hz >= a) & (hz < b)), n) for a, b in pairwise(CLASSIC_EDGES_HZ)),
        "time": (signal * (torch.arange(n) * N_SLICES // n == i) for i in range(N_SLICES)),
        "channel": (signal * (torch.arange(n_channels) == i)[:, None] for i in range(n_channels)),
    }
