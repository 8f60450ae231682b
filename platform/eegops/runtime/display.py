"""The arrays of predictions as a plot, and as a table for a notebook."""

from collections import Counter
from collections.abc import Mapping
from html import escape
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from .electrodes import split_lost
from .errors import UserError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SHOWN_ROWS = 10
_FLAG_COLOURS = ("0.45", "tab:red", "tab:purple", "tab:brown", "tab:olive", "tab:pink")


def plot(
    onset_s: NDArray[np.float64],
    probabilities: Mapping[str, NDArray[np.float32]],
    flags: NDArray[np.str_],
    lost_channels: NDArray[np.str_],
    *,
    window_s: float,
    ax: "Axes | None",
) -> "Figure":
    """Plot probabilities at each window's middle. Lines break at gaps, and a bar below marks lost electrodes."""
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise UserError("plot needs matplotlib. Run `pip install matplotlib`.") from error
        ax = pyplot.subplots(figsize=(9, 3), layout="constrained")[1]
    middle_s, steps = onset_s + window_s / 2, np.diff(onset_s)
    step_s = float(np.median(steps)) if len(steps) else window_s
    gaps = np.flatnonzero(steps > 1.5 * step_s) + 1
    for name, probability in probabilities.items():
        ax.plot(np.insert(middle_s, gaps, np.nan), np.insert(probability, gaps, np.nan), ".-", ms=3, lw=1, label=name)
    width_s = min(step_s, window_s or step_s)
    for flag, colour in zip(sorted(set(flags) - {""}), _FLAG_COLOURS, strict=False):
        spans = [(at_s - width_s / 2, width_s) for at_s in middle_s[flags == flag]]
        ax.broken_barh(spans, (0, 1), color=colour, alpha=0.25, lw=0, label=f"flagged: {flag}")
    if lost := sorted({name for names in lost_channels for name in split_lost(names)}):
        spans = [(at_s - width_s / 2, width_s) for at_s in middle_s[lost_channels != ""]]
        named = ", ".join(lost) if len(lost) <= 4 else f"{len(lost)} electrodes"
        ax.broken_barh(spans, (-0.05, 0.03), color="black", lw=0, label=f"lost: {named}")
    ax.set(xlabel="time (s)", ylabel="probability", ylim=(-0.06, 1.03))
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return cast("Figure", ax.figure)


def label_counts(labels: NDArray[np.str_]) -> str:
    """How many windows got each label, the commonest first."""
    return ", ".join(f"{label} {count}" for label, count in Counter(labels).most_common()) or "none"


def html_table(columns: Mapping[str, NDArray[Any]], note: str) -> str:
    """Render predictions as HTML: the count of each label, then ``note``, then the first rows."""
    labels = columns["label"]
    header = "".join(f"<th>{escape(name)}</th>" for name in columns)
    rows = []
    for onset_s, label, *probabilities in zip(*(column[:_SHOWN_ROWS] for column in columns.values()), strict=True):
        cells = [f"{onset_s:g}", escape(label), *("" if np.isnan(p) else f"{p:.3f}" for p in probabilities)]
        rows.append(f"<tr><td>{'</td><td>'.join(cells)}</td></tr>")
    more = f"<p>The first {_SHOWN_ROWS} rows; to_frame() gives all.</p>" * (len(labels) > _SHOWN_ROWS)
    return (
        f"<p><b>{len(labels)} windows</b>: {escape(label_counts(labels))}. {escape(note)}</p>"
        f"<table><thead><tr>{header}</tr></thead><tbody>{''.join(rows)}</tbody></table>{more}"
    )
