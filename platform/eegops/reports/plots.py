"""Figures of a model's scores. Those below ``new_figure`` are sized for ``style.journal_style``."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from eegops.evaluation.people import PersonScores
from eegops.records import FitSummary
from eegops.reports.style import COLOURS, GREY, ONE_COLUMN, TWO_COLUMNS

_SCREEN_DPI = 110
_MOST_NAMED_PEOPLE, _MOST_IN_ONE_COLUMN = 60, 24
_CURVES = {
    "train_loss": "Training loss",
    "validation_loss": "Validation loss",
    "validation_balanced_accuracy": "Validation balanced accuracy",
}
matplotlib.rcParams["text.parse_math"] = False  # a user's label may hold dollar signs


def new_figure(width: float, height: float, n_columns: int = 1) -> tuple[Figure, Any]:
    """A figure with its axes. Sizes are in inches."""
    figure = Figure((width, height), dpi=_SCREEN_DPI, layout="constrained")
    axes = figure.subplots(1, n_columns)
    for panel in figure.axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.set_prop_cycle(color=COLOURS)
    return figure, axes


def confusion(counts: NDArray[np.int64], classes: Sequence[str]) -> Figure:
    figure, axes = new_figure(ONE_COLUMN, 0.9 * ONE_COLUMN)
    shares, is_crowded = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1), len(classes) > 4
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares):
        text = f"{share:.0%}" if is_crowded else f"{share:.0%}\n({counts[row, column]:,})"
        axes.text(column, row, text, ha="center", va="center", color="white" if share > 0.55 else "black")
    slanted = {"rotation": 45, "ha": "right"} if sum(map(len, classes)) > 30 else {}
    axes.set_xticks(range(len(classes)), classes, **slanted)
    axes.set_yticks(range(len(classes)), classes)
    axes.set(xlabel="Predicted class", ylabel="True class")
    return figure


def roc(table: pd.DataFrame) -> Figure:
    figure, axes = new_figure(ONE_COLUMN, 0.9 * ONE_COLUMN)
    axes.plot([0, 1], [0, 1], ":", color="black", linewidth=0.8)
    for column, dashes in zip(table.columns[2:], cycle(("-", "--", "-."))):
        axes.plot(table["fpr"], table[column], dashes, label=f" {column.removeprefix('tpr_')} against the others")
    axes.set(xlabel="False-positive rate", ylabel="True-positive rate", aspect="equal")
    axes.legend(loc="lower right", frameon=False)
    return figure


def people(scores: PersonScores) -> Figure:
    """Each person's score in rising order, over the score of all, its interval and chance."""
    ranked = scores.by_person().sort_values()
    figure, axes = new_figure(ONE_COLUMN if len(ranked) <= _MOST_IN_ONE_COLUMN else TWO_COLUMNS, 2.6)
    axes.plot(range(len(ranked)), ranked, "o", color=COLOURS[0], clip_on=False, zorder=3)
    axes.axhline(scores.score, color=COLOURS[1], label="Mean")
    if interval := scores.ci95:
        axes.axhspan(*interval, color=COLOURS[1], alpha=0.15, linewidth=0, label="95% interval")
    axes.axhline(1 / scores.recalls.shape[1], linestyle=":", color="black", linewidth=0.8, label="Chance")
    named = list(ranked.index) if len(ranked) <= _MOST_NAMED_PEOPLE else []
    axes.set_xticks(range(len(named)), named, rotation=90)
    meaning = "Balanced accuracy" if scores.within_people else "Share of windows right"
    axes.set(xlabel="Participant", ylabel=meaning, ylim=(0, 1), xlim=(-0.7, len(ranked) - 0.3))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def models(named: Sequence[tuple[str, PersonScores]]) -> Figure:
    """A row for each model, with its score, the interval, and a grey dot for each person."""
    figure, axes = new_figure(TWO_COLUMNS, 0.32 * len(named) + 0.7)
    for row, (_, scores) in enumerate(named):
        each = scores.by_person()
        axes.scatter(each, row + np.random.default_rng(0).uniform(-0.25, 0.25, len(each)), s=6, color=GREY)
        if interval := scores.ci95:
            axes.plot(interval, [row, row], color=COLOURS[0], linewidth=2)
        axes.plot(scores.score, row, "o", color=COLOURS[0], markersize=6)
    axes.axvline(1 / named[0][1].recalls.shape[1], linestyle=":", color="black", linewidth=0.8)
    axes.set_yticks(range(len(named)), [name for name, _ in named])
    axes.set(xlabel="Balanced accuracy per person", ylim=(len(named) - 0.5, -0.5))
    return figure


def learning_curves(folds: Sequence[FitSummary]) -> Figure:
    figure, panels = new_figure(TWO_COLUMNS, 2.4, len(_CURVES))
    for axes, (name, words) in zip(panels, _CURVES.items(), strict=True):
        for fit in folds:
            values = [epoch[name] for epoch in fit.history]
            axes.plot(range(1, len(values) + 1), values, marker="o", markevery=[fit.epochs - 1], linewidth=1)
        axes.set(ylabel=words)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.supxlabel("Epoch (a line for each fold, with a dot at the epoch that was kept)", fontsize="medium")
    return figure
