"""Tables and plots of scores, for a notebook."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ScoreRow = tuple[str, float, tuple[float, float] | None, Sequence[float]]
"""A model's name, its score per person, the 95% interval if there is one, and each person's score if known."""


def html_table(table: "pd.DataFrame") -> str:
    """Render a table as HTML, with three decimals and all text escaped."""
    return table.to_html(index=False, float_format="{:.3f}".format, na_rep="", border=0)


def plot_intervals(rows: Sequence[ScoreRow], title: str, *, chance: float | None, ax: "Axes | None") -> "Figure":
    """Plot each model's score and interval on a row. Without ``ax``, pyplot makes the figure, so notebooks show it."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7.5, 0.45 * len(rows) + 1.5), layout="constrained")[1]
    for place, (_, score, interval, subjects) in enumerate(rows):
        jitter = np.random.default_rng(0).uniform(-0.28, 0.28, len(subjects))
        ax.scatter(subjects, place + jitter, s=12, color="#9aa4b1")
        if interval:
            ax.plot(interval, [place, place], color="C0", linewidth=2.5)
        ax.plot(score, place, "o", color="C0")
    meaning = "Balanced accuracy per person, with its 95% interval"
    if any(len(people) for *_, people in rows):
        meaning += "; grey dots: people"
    if chance:
        ax.axvline(chance, linestyle=":", color="black")
        meaning += "; dotted: chance"
    ax.set_yticks(range(len(rows)), [row[0] for row in rows])
    ax.set(xlabel=meaning, ylim=(len(rows) - 0.5, -0.5))
    ax.set_title(title, fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
    return cast("Figure", ax.figure)
