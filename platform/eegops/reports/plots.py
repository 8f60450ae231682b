"""Figures of a model's scores."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from eegops.records import FitSummary

_MOST_NAMED_SUBJECTS = 60
matplotlib.rcParams["text.parse_math"] = False  # a user's label may hold dollar signs


def new_figure(width: float, height: float, n_columns: int = 1) -> tuple[Figure, Any]:
    figure = Figure((width, height), dpi=110, layout="constrained")
    axes = figure.subplots(1, n_columns)
    for panel in figure.axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def confusion(counts: NDArray[np.int64], classes: Sequence[str]) -> Figure:
    figure, axes = new_figure(5.2, 4.4)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares):
        text = f"{share:.0%}\n{counts[row, column]:,}"
        axes.text(column, row, text, ha="center", va="center", color="white" if share > 0.55 else "black")
    axes.set_xticks(range(len(classes)), classes)
    axes.set_yticks(range(len(classes)), classes)
    axes.set(xlabel="Predicted", ylabel="True")
    return figure


def roc(table: pd.DataFrame) -> Figure:
    figure, axes = new_figure(5.2, 4.4)
    axes.plot([0, 1], [0, 1], ":", color="grey")
    for column in table.columns[2:]:
        axes.plot(table["fpr"], table[column], label=f"{column.removeprefix('tpr_')} against the rest")
    axes.set(xlabel="False-positive rate", ylabel="True-positive rate", aspect="equal")
    axes.legend(loc="lower right", frameon=False)
    return figure


def subjects(table: pd.DataFrame, *, chance: float) -> Figure:
    figure, axes = new_figure(8, 3.4)
    ranked = table.sort_values("balanced_accuracy")
    axes.bar(range(len(ranked)), ranked["balanced_accuracy"])
    axes.axhline(chance, linestyle=":", color="black")
    named = list(ranked["subject"]) if len(ranked) <= _MOST_NAMED_SUBJECTS else []
    axes.set_xticks(range(len(named)), named, rotation=90, fontsize="small")
    axes.set(xlabel="Subject (the dotted line is chance)", ylabel="Balanced accuracy", ylim=(0, 1))
    axes.margins(x=0.01)
    return figure


def learning_curves(folds: Sequence[FitSummary]) -> Figure:
    names = ("train_loss", "validation_loss", "validation_balanced_accuracy")
    figure, panels = new_figure(10, 3.4, len(names))
    for axes, name in zip(panels, names, strict=True):
        for fit in folds:
            values = [epoch[name] for epoch in fit.history]
            axes.plot(range(1, len(values) + 1), values, marker="o", markevery=[fit.epochs - 1], linewidth=1)
        axes.set(ylabel=name.replace("_", " ").capitalize())
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.supxlabel("Epoch (a line for each fold, with a dot at the epoch that was kept)", fontsize="medium")
    return figure
