"""``Predictions``, the result of classifying a recording, and helpers to select, join and describe them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import display
from .electrodes import split_lost
from .errors import UserError
from .flags import ADVICE

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Predictions:
    """A model's decisions, one row a window.

    Attributes
    ----------
    onset_s : ndarray, shape (n_windows,)
        When each window starts, in seconds from the recording's start.
    probabilities : ndarray, shape (n_windows, n_classes)
        In the order of ``classes``. NaN for a window with a flag, unless ``allow_unfamiliar`` asked for them.
    flags : ndarray of str, shape (n_windows,)
        Why each window has no label, or an empty string.
    classes : tuple of str
        The names of the classes.
    lost_channels : ndarray of str, shape (n_windows,)
        The electrodes that were flat, absent or marked as bad in each window, separated by commas.
    window_s : float
        The length of a window in seconds, or 0 if it is not known.
    model_checksum : str
        Identifies the model that decided, so that no other is calibrated with these rows. Empty if it is not known.

    Examples
    --------
    >>> import numpy as np
    >>> from eegops.runtime import Predictions
    >>> found = Predictions(
    ...     np.array([0.0, 2.0]), np.array([[0.2, 0.8], [np.nan, np.nan]]), np.array(["", "flat"]), ("rest", "task")
    ... )
    >>> found.to_frame()
       onset_s         label  p_rest  p_task
    0      0.0          task     0.2     0.8
    1      2.0  flagged:flat     NaN     NaN
    >>> list(found.columns())
    ['onset_s', 'label', 'p_rest', 'p_task']
    >>> found.plot().axes[0].get_xlabel()
    'time (s)'
    """

    onset_s: NDArray[np.float64]
    probabilities: NDArray[np.float32]
    flags: NDArray[np.str_]
    classes: tuple[str, ...]
    lost_channels: NDArray[np.str_] = field(default_factory=lambda: np.empty(0, str))
    window_s: float = 0.0
    model_checksum: str = ""

    def __post_init__(self) -> None:
        if len(self.lost_channels) != len(self) and not any(self.lost_channels):
            object.__setattr__(self, "lost_channels", np.full(len(self), ""))

    def __len__(self) -> int:
        return len(self.onset_s)

    def __repr__(self) -> str:
        return f"<Predictions: {len(self)} windows; {display.label_counts(self.labels)}>"

    @property
    def labels(self) -> NDArray[np.str_]:
        """Each window's likeliest class, or ``flagged:`` and its flag."""
        likeliest = np.array(self.classes)[self.probabilities.argmax(axis=1)]
        return np.where(self.flags == "", likeliest, np.char.add("flagged:", self.flags))

    def columns(self) -> dict[str, NDArray[Any]]:
        """The columns ``onset_s``, ``label`` and ``p_<class>`` for each class, as arrays."""
        probabilities = {f"p_{name}": self.probabilities[:, i] for i, name in enumerate(self.classes)}
        return {"onset_s": self.onset_s, "label": self.labels, **probabilities}

    def to_frame(self) -> "pd.DataFrame":
        """The columns as a DataFrame. If any electrode was lost, a last column ``lost_channels`` names them."""
        try:
            import pandas as pd
        except ImportError as error:
            raise UserError("to_frame needs pandas. Run `pip install pandas`, or use columns().") from error
        return pd.DataFrame(self.columns() | ({"lost_channels": self.lost_channels} if any(self.lost_channels) else {}))

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw each class's probability over time, with flagged windows shaded.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        by_class = dict(zip(self.classes, self.probabilities.T, strict=True))
        return display.plot(self.onset_s, by_class, self.flags, self.lost_channels, window_s=self.window_s, ax=ax)

    def _repr_html_(self) -> str:
        return display.html_table(self.columns(), lost_note(self))


def flag_note(predictions: Predictions) -> str:
    """Sentences that count the flagged windows and explain the commonest flag, or an empty string."""
    flagged = predictions.flags != ""
    if not flagged.any():
        return ""
    ((commonest, count),) = Counter(predictions.flags[flagged]).most_common(1)
    without = ", and have no probabilities" * bool(np.isnan(predictions.probabilities[flagged]).all())
    return (
        f"{flagged.sum()} of {len(predictions)} windows are flagged{without}. "
        f"In {count}, the signal {ADVICE[commonest]}."
    )


def lost_note(predictions: Predictions) -> str:
    """A sentence that names the lost electrodes, or an empty string."""
    counts = Counter(name for names in predictions.lost_channels for name in split_lost(names))
    listed = ", ".join(f"{name} in {count} of {len(predictions)} windows" for name, count in counts.items())
    return f"Electrodes were flat, absent or marked as bad: {listed}." if counts else ""


def select(predictions: Predictions, rows: Any) -> Predictions:
    """Select rows by a mask, by indices or by a slice."""
    return Predictions(
        predictions.onset_s[rows],
        predictions.probabilities[rows],
        predictions.flags[rows],
        predictions.classes,
        predictions.lost_channels[rows],
        predictions.window_s,
        predictions.model_checksum,
    )


def join(parts: Sequence[Predictions], classes: tuple[str, ...]) -> Predictions:
    """Concatenate one model's predictions. No parts give an empty result."""
    if len(parts) == 1:
        return parts[0]
    return Predictions(
        np.concatenate([np.empty(0), *(part.onset_s for part in parts)]),
        np.concatenate([np.empty((0, len(classes)), np.float32), *(part.probabilities for part in parts)]),
        np.concatenate([np.empty(0, str), *(part.flags for part in parts)]),
        classes,
        np.concatenate([np.empty(0, str), *(part.lost_channels for part in parts)]),
        max((part.window_s for part in parts), default=0.0),
        max((part.model_checksum for part in parts), default=""),
    )
