"""Figures of what a network has learned."""

import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from eegops.preparation.windows import Description, Indices
from eegops.recordings.scalp import scalp_positions
from eegops.reports.activity import Maps
from eegops.reports.plots import new_figure
from eegops.reports.style import MARKERS, ONE_COLUMN, TWO_COLUMNS
from eegops_models.layers.band_features import band_edges_hz

_FEWEST_FOR_A_MAP = 6
_LEAST_ROUNDNESS = 0.25
_MOST_NAMES = 32


def embedding(spaces: dict[str, NDArray[np.float32]], labels: Indices, classes: Sequence[str]) -> Figure:
    """A t-SNE view of the windows in each of two spaces, coloured by class."""
    from sklearn.manifold import TSNE

    figure, panels = new_figure(TWO_COLUMNS, 3.3, 2)
    for axes, values, title in zip(panels, spaces.values(), ("Embedding", "Learned features"), strict=True):
        # t-SNE needs some spread, which a network that has learned nothing may not give.
        values = values + np.random.default_rng(0).normal(0, 1e-6, values.shape).astype(np.float32)
        view = TSNE(perplexity=min(30, len(values) // 3), max_iter=400, init="random", random_state=0)
        points = view.fit_transform(values)
        for label, name in enumerate(classes):
            axes.scatter(*points[labels == label].T, s=8, marker=MARKERS[label % len(MARKERS)], label=f" {name}")
        axes.set(title=f"{title} (t-SNE)", xticks=[], yticks=[])
    figure.legend(*panels[0].get_legend_handles_labels(), frameon=False, loc="outside right center")
    return figure


def activity(maps: Maps, description: Description, meaning: str) -> Figure:
    """Draw a panel for each activity map: over frequency bands, over time and over channels."""
    figure, panels = new_figure(TWO_COLUMNS if len(maps) > 1 else ONE_COLUMN, 2.7, len(maps))
    for axes, (axis, values) in zip(np.atleast_1d(panels), maps.items(), strict=True):
        if axis == "channel":
            _by_channel(axes, values, description.channels)
            continue
        by_band = axis == "band"
        seconds = np.linspace(0, description.window_samples / description.sfreq, len(values) + 1).tolist()
        edges = band_edges_hz(len(values)) if by_band else seconds
        widths = [high - low for low, high in pairwise(edges)]
        axes.bar(edges[:-1], values, widths, align="edge", edgecolor="white")
        axes.set(xlabel="Frequency (Hz)" if by_band else "Time in the window (s)", ylabel=meaning)
    return figure


def _by_channel(axes: Any, values: NDArray[np.float32], channels: Sequence[str]) -> None:
    """Draw a scalp map if the electrodes cover an area, and otherwise a bar for each channel."""
    from mne.viz import plot_topomap

    positions = np.array(scalp_positions(channels))
    if not _cover_an_area(positions):
        axes.barh(range(len(channels)), values)
        step = -(-len(channels) // _MOST_NAMES)
        axes.set_yticks(range(0, len(channels), step), channels[::step], fontsize="x-small")
        axes.invert_yaxis()
        return
    names = list(channels) if len(channels) <= _MOST_NAMES else None
    with warnings.catch_warnings(action="ignore"):
        image, _ = plot_topomap(values, 0.09 * positions, axes=axes, names=names, contours=0, show=False)
    axes.figure.colorbar(image, ax=axes, shrink=0.7)


def _cover_an_area(positions: NDArray[np.float64]) -> bool:
    """Whether there are enough distinct places, spread in both directions, to interpolate between."""
    if len(positions) < _FEWEST_FOR_A_MAP or len(np.unique(positions, axis=0)) < len(positions):
        return False
    length, width = np.linalg.svd(positions - positions.mean(axis=0), compute_uv=False)
    return bool(width > _LEAST_ROUNDNESS * length)
