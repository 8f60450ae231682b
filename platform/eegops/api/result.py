"""What ``cross_validate`` returns."""

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from eegops.config.protocols import HELD_OUT, LEAKY, protocol_label
from eegops.errors import require_known
from eegops.evaluation.metrics import Outcome, subject_table
from eegops.preparation.windows import Indices
from eegops.records import FitSummary
from eegops.reports.notebook import SEEN_PEOPLE, html_table, plot_intervals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation:
    """The scores of one model, pooled over the test windows of all folds. Scores are fractions.

    Attributes
    ----------
    model, protocol : str
        What was scored, and how.
    balanced_accuracy : float
        The mean recall of the classes.
    ci95 : tuple of float
        Its 95% interval, from resampling whole subjects.
    scores : dict
        That score, and accuracy, precision, recall, F1, kappa, AUC and the calibration error.
    n_subjects : int
        The number of people who were scored.
    leaky : bool
        Whether the protocol shuffles the windows of a recording over training and test.

    Examples
    --------
    >>> sorted(result.scores)[:3]
    ['accuracy', 'auc', 'balanced_accuracy']
    """

    model: str
    protocol: str
    scores: dict[str, float]
    ci95: tuple[float, float]
    _outcome: Outcome
    _fits: list[FitSummary]
    _tests: list[Indices]

    @property
    def balanced_accuracy(self) -> float:
        return self.scores["balanced_accuracy"]

    @property
    def n_subjects(self) -> int:
        return len(set(self._outcome.subjects))

    @property
    def leaky(self) -> bool:
        return self.protocol in LEAKY

    def to_frame(self, by: Literal["subject", "fold", "window"] = "subject") -> pd.DataFrame:
        """The result as a table.

        Parameters
        ----------
        by : {"subject", "fold", "window"}
            What a row is. A fold's row names the subjects on each of its sides. A window's has its out-of-fold
            probabilities, under its position in ``X``.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> result.to_frame().columns.tolist()
        ['subject', 'n_windows', 'balanced_accuracy', 'accuracy']
        >>> result.to_frame("window").columns.tolist()
        ['subject', 'fold', 'label', 'predicted', 'p_rest', 'p_task']
        """
        require_known("kind of row", by, ("subject", "fold", "window"))
        outcome, classes = self._outcome, np.array(self._outcome.classes)
        if by == "subject":
            return subject_table(outcome)
        if by == "fold":
            return pd.DataFrame([{"fold": f.fold, **f.scores, "epochs": f.epochs, **f.subjects} for f in self._fits])
        columns = {
            "subject": outcome.subjects,
            "fold": np.repeat(np.arange(1, len(self._tests) + 1), [len(test) for test in self._tests]),
            "label": classes[outcome.labels],
            "predicted": classes[outcome.predicted],
            **{f"p_{name}": column for name, column in zip(classes, outcome.probabilities.T, strict=True)},
        }
        return pd.DataFrame(columns, pd.Index(np.concatenate(self._tests), name="window")).sort_index()

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the balanced accuracy with its interval, each subject's own, and chance.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> result.plot().savefig("scores.png")
        """
        row = (self.model, self.balanced_accuracy, self.ci95, self.to_frame()["balanced_accuracy"].tolist())
        return plot_intervals([row], self._setting(), chance=1 / len(self._outcome.classes), ax=ax)

    def __repr__(self) -> str:
        return f"<CrossValidation: {self._headline()}>"

    def _repr_html_(self) -> str:
        caveat = "" if self.protocol in HELD_OUT else f" {SEEN_PEOPLE}"
        return f"<p>{escape(self._headline())}.{caveat}</p>{html_table(pd.DataFrame([self.scores]))}"

    def _setting(self) -> str:
        return f"{self.n_subjects} subjects, protocol {protocol_label(self.protocol)}"

    def _headline(self) -> str:
        score = "{:.3f} (95% interval {:.3f} to {:.3f})".format(self.balanced_accuracy, *self.ci95)
        return f"{self.model}, balanced accuracy {score}, {self._setting()}"
