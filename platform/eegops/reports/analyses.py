"""Figures of what a network has learned, drawn from the first fold's model and its test windows."""

import warnings
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure
from numpy.typing import NDArray

from eegops.evaluation.activity import Maps, encoder_maps, occlusion_maps, representations
from eegops.evaluation.protocols import protocol_label
from eegops.preparation.store import Description, Indices, Store
from eegops.recordings.scalp import scalp_positions
from eegops.reports.plots import new_figure
from eegops.training.job import Specification
from eegops_models.contract import Network
from eegops_models.layers.band_features import band_edges_hz

_POINTS = 200
_OCCLUDED = 32
_FEWEST_POINTS = 8
_FEWEST_FOR_A_MAP = 4


def write_analyses(folder: Path, spec: Specification, network: Network, store: Store, test: Indices) -> None:
    chosen = test[np.unique(np.linspace(0, len(test) - 1, _POINTS).astype(int))]
    windows, few = torch.from_numpy(store.windows[chosen]), torch.from_numpy(store.sample(_OCCLUDED, test))
    data = store.description
    figures = {"activity": _activity(occlusion_maps(network, few), data, "Change in probability if halved")}
    if own := encoder_maps(network, windows):
        figures["encoder_activity"] = _activity(own, data, "Norm of the encoder's output, scaled")
    if len(chosen) >= _FEWEST_POINTS:
        figures["embedding"] = _embedding(representations(network, windows), store.labels[chosen], data.classes)
    title = f"{spec.name} on {spec.experiment}: test windows of fold 1, {protocol_label(spec.evaluation.protocol)}"
    for name, figure in figures.items():
        figure.suptitle(title, fontsize="medium")
        figure.savefig(folder / f"{name}.png")


def _embedding(spaces: dict[str, NDArray[np.float32]], labels: Indices, classes: Sequence[str]) -> Figure:
    from sklearn.manifold import TSNE

    figure, panels = new_figure(9, 4.4, 2)
    for axes, values, title in zip(panels, spaces.values(), ("Embedding", "Learned features"), strict=True):
        # t-SNE needs some spread, which a network that has learned nothing may not give.
        values = values + np.random.default_rng(0).normal(0, 1e-6, values.shape).astype(np.float32)
        view = TSNE(perplexity=min(30, len(values) // 3), max_iter=400, init="random", random_state=0)
        points = view.fit_transform(values)
        for label, name in enumerate(classes):
            axes.scatter(*points[labels == label].T, s=14, label=f" {name}")
        axes.set(title=f"{title} (t-SNE)", xticks=[], yticks=[])
    figure.legend(*panels[0].get_legend_handles_labels(), frameon=False, loc="outside right center")
    return figure


def _activity(maps: Maps, data: Description, meaning: str) -> Figure:
    figure, panels = new_figure(3.7 * len(maps) + 0.6, 3.8, len(maps))
    for axes, (axis, values) in zip(np.atleast_1d(panels), maps.items(), strict=True):
        if axis == "channel":
            _scalp(axes, values, data.channels)
            continue
        by_band = axis == "band"
        seconds = np.linspace(0, data.window_samples / data.sfreq, len(values) + 1).tolist()
        edges = band_edges_hz(len(values)) if by_band else seconds
        widths = [high - low for low, high in pairwise(edges)]
        axes.bar(edges[:-1], values, widths, align="edge", edgecolor="white")
        axes.set(xlabel="Frequency, Hz" if by_band else "Time in the window, s", ylabel=meaning)
    return figure


def _scalp(axes: Any, values: NDArray[np.float32], channels: Sequence[str]) -> None:
    from mne.viz import plot_topomap

    positions = np.array(scalp_positions(channels))
    if len(positions) < _FEWEST_FOR_A_MAP or np.linalg.matrix_rank(positions - positions[0]) < 2:
        axes.barh(channels, values)
        return
    with warnings.catch_warnings(action="ignore"):
        image, _ = plot_topomap(values, 0.09 * positions, axes=axes, names=list(channels), contours=0, show=False)
    axes.figure.colorbar(image, ax=axes, shrink=0.7)
