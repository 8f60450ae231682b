"""What ``cross_validate`` returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from eegops.api.labelled import Labelled
from eegops.config.protocols import LEAKY, protocol_label, warning
from eegops.errors import require_known
from eegops.evaluation.metrics import Outcome, pooled_interval, subject_table
from eegops.evaluation.splits import Fold
from eegops.preparation.windows import Indices
from eegops.records import PER_PERSON, ChanceTest, interval_text, p_statement
from eegops.reports.notebook import html_table, plot_intervals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Scored(NamedTuple):
    """What fitting all folds gave."""

    outcome: Outcome
    scores: dict[str, float]
    fold_scores: list[dict[str, float]]
    has_probabilities: bool = True


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation:
    """The scores of one model on the test windows of all folds, from ``cross_validate``. Scores are fractions.

    Attributes
    ----------
    model : str
        What was scored.
    protocol : str
        How the windows were split.
    balanced_accuracy_per_person : float
        The score to report, in which each person counts once.
    ci95_per_person : tuple of float, or None
        Its 95% interval. There is none with fewer than three people.
    p_value : float
        Of the test that this score is above chance.
    balanced_accuracy : float
        The mean recall of the classes, pooled over windows.
    ci95 : tuple of float, or None
        The 95% interval of the pooled score.
    scores : dict
        Both scores, and accuracy, precision, recall, F1 and kappa. With probabilities, also AUC and the
        calibration error.
    notices : list of str
        What a reader of the scores must know, such as that the people are too few for a test.
    n_subjects : int
        The number of people who were scored.
    leaky : bool
        Whether the protocol shuffles the windows of a recording over training and test.

    Examples
    --------
    >>> import eegops
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(0, 10, (160, 4, 128))  # 160 windows of 1 s, in µV
    >>> y, subjects = np.tile(["rest", "task"], 80), np.repeat(np.arange(8), 20)
    >>> X[y == "task", 0] += 20 * np.sin(np.arange(128) / 2)
    >>> result = eegops.cross_validate(eegops.EEGClassifier(sfreq=128), X, y, groups=subjects)
    >>> result.n_subjects, result.ci95_per_person[0] > 0.5
    (8, True)
    """

    model: str
    protocol: str
    scores: dict[str, float]
    ci95: tuple[float, float] | None
    ci95_per_person: tuple[float, float] | None
    p_value: float
    notices: list[str]
    _scored: Scored
    _folds: list[dict[str, Any]]
    _tests: list[Indices]

    @property
    def balanced_accuracy(self) -> float:
        return self.scores["balanced_accuracy"]

    @property
    def balanced_accuracy_per_person(self) -> float:
        return self.scores[PER_PERSON]

    @property
    def n_subjects(self) -> int:
        return len(set(self._scored.outcome.subjects))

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
        outcome, classes = self._scored.outcome, np.array(self._scored.outcome.classes)
        if by == "subject":
            return subject_table(outcome)
        if by == "fold":
            return pd.DataFrame(self._folds)
        columns = {
            "subject": outcome.subjects,
            "fold": np.repeat(np.arange(1, len(self._tests) + 1), [len(test) for test in self._tests]),
            "label": classes[outcome.labels],
            "predicted": classes[outcome.predicted],
        }
        if self._scored.has_probabilities:
            columns |= {f"p_{name}": column for name, column in zip(classes, outcome.probabilities.T, strict=True)}
        return pd.DataFrame(columns, pd.Index(np.concatenate(self._tests), name="window")).sort_index()

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the balanced accuracy per person with its interval, each subject's own, and chance.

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
        outcome = self._scored.outcome
        people = outcome.person_scores().by_person().tolist()
        row = (self.model, self.balanced_accuracy_per_person, self.ci95_per_person, people)
        return plot_intervals([row], self._setting(), chance=1 / len(outcome.classes), ax=ax)

    def __repr__(self) -> str:
        return "\n".join([f"<CrossValidation: {self._headline()}>", *self.notices])

    def _repr_html_(self) -> str:
        text = " ".join([f"{self._headline()}.", warning(self.protocol), *self.notices])
        return f"<p>{escape(text)}</p>{html_table(pd.DataFrame([self.scores]))}"

    def _setting(self) -> str:
        return f"{self.n_subjects} subjects, protocol {protocol_label(self.protocol)}"

    def _headline(self) -> str:
        interval = ("95% interval " if self.ci95_per_person else "") + interval_text(self.ci95_per_person)
        score = f"{self.balanced_accuracy_per_person:.3f} ({interval}, {p_statement(self.p_value)})"
        return f"{self.model}, balanced accuracy per person {score}, {self._setting()}"


def make_result(
    model: str,
    protocol: str,
    scored: Scored,
    test: ChanceTest,
    notices: list[str],
    folds: Sequence[Fold],
    labelled: Labelled,
) -> CrossValidation:
    rows = []
    for number, (fold, scores) in enumerate(zip(folds, scored.fold_scores, strict=True), 1):
        people = {side: np.unique(labelled.data.subjects[indices]).tolist() for side, indices in vars(fold).items()}
        rows.append({"fold": number, **scores, **people})
    intervals = pooled_interval(scored.outcome), scored.outcome.person_scores().ci95
    tests = [labelled.rows[fold.test] for fold in folds]
    return CrossValidation(model, protocol, scored.scores, *intervals, test.p_value, notices, scored, rows, tests)
