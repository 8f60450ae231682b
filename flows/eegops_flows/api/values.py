"""What the methods of ``Workspace`` return."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from eegops.config.protocols import HELD_OUT, LEAKY, caveat
from eegops.evaluation.leaderboard import Leaderboard, RankedModel
from eegops.records import RunRecord
from eegops.reports.notebook import SEEN_PEOPLE, html_table, plot_intervals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from eegops.promotion.promote import PromotionResult


@dataclass(frozen=True)
class ModelScore:
    """One model's scores on an experiment. Scores are fractions.

    Attributes
    ----------
    experiment, model, protocol : str
        What was scored, and how.
    variation : str
        What sets it apart from other entries of the same model, such as ``seed=1``.
    leaky : bool
        Whether the protocol shuffles the windows of a recording over training and test.
    balanced_accuracy : float
        The mean recall of the classes.
    ci95 : tuple of float
        Its 95% interval, from resampling whole subjects.
    n_subjects : int
        The number of people who were scored.
    run_id : str
        The MLflow run; of several seeds, the last.
    raw_data_hash : str
        DVC's hash of the recordings.
    scores : dict
        All scores, by name.
    subjects : dict
        From ``compare``, each subject's balanced accuracy.
    against, difference, p
        From ``compare``, the model that this one was tested against, the mean difference over subjects, and the
        corrected p-value. They are None for that model itself.

    Examples
    --------
    >>> score = Workspace("study").compare("lab")[0]
    >>> score.protocol, score.ci95[0] <= score.balanced_accuracy <= score.ci95[1]
    ('subjects', True)
    """

    experiment: str
    model: str
    variation: str
    protocol: str
    leaky: bool
    balanced_accuracy: float
    ci95: tuple[float, float]
    n_subjects: int
    run_id: str
    raw_data_hash: str = field(repr=False)
    scores: dict[str, float] = field(repr=False)
    subjects: dict[str, float] = field(default_factory=dict, repr=False)
    against: str | None = None
    difference: float | None = None
    p: float | None = None


class Scores(tuple[ModelScore, ...]):
    """A tuple of ``ModelScore`` that shows as a table.

    Examples
    --------
    >>> [score.model for score in Workspace("study").compare("lab")]
    ['flagship']
    """

    __slots__ = ()

    def to_frame(self) -> pd.DataFrame:
        """One row for each entry, with a column for each score.

        Examples
        --------
        >>> Workspace("study").compare("lab").to_frame()[["model", "protocol", "n_subjects"]]
              model  protocol  n_subjects
        0  flagship  subjects           6
        """
        rows = []
        for entry in self:
            facts = {name: value for name, value in vars(entry).items() if name not in ("ci95", "scores", "subjects")}
            low, high = entry.ci95
            rows.append(facts | {"balanced_accuracy_low": low, "balanced_accuracy_high": high} | entry.scores)
        return pd.DataFrame(rows).dropna(axis="columns", how="all")

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw each model's balanced accuracy with its interval, in ``ax`` or in a new figure.

        Examples
        --------
        >>> Workspace("study").compare("lab").plot().savefig("models.png")
        """
        rows = [
            (name, entry.balanced_accuracy, entry.ci95, list(entry.subjects.values()))
            for name, entry in zip(self._names(), self, strict=True)
        ]
        return plot_intervals(rows, self[0].experiment, chance=None, ax=ax)

    def __repr__(self) -> str:
        table = self._brief().to_string(index=False, float_format="{:.3f}".format, na_rep="")
        return f"{table}\n{self._caveat()}".rstrip()

    def _repr_html_(self) -> str:
        return f"<p><b>{escape(self[0].experiment)}</b></p>{html_table(self._brief())}<p>{self._caveat()}</p>"

    def _names(self) -> list[str]:
        """They say wherever a score is not on new people, and which data it is on if that differs."""
        mixed = len({entry.raw_data_hash for entry in self}) > 1
        return [
            f"{e.model} {e.variation}".strip() + caveat(e.protocol) + f", data {e.raw_data_hash[:8]}" * mixed
            for e in self
        ]

    def _brief(self) -> pd.DataFrame:
        columns: dict[str, list[Any]] = {
            "model": self._names(),
            "protocol": [entry.protocol for entry in self],
            "balanced accuracy": [entry.balanced_accuracy for entry in self],
            "95% interval": ["{:.3f} to {:.3f}".format(*entry.ci95) for entry in self],
            "subjects": [entry.n_subjects for entry in self],
        }
        if any(entry.against for entry in self):
            columns["against"] = [e.against or "" for e in self]
            columns["difference"] = [f"{e.difference:+.3f}" if e.against else "" for e in self]
            columns["p"] = [f"{e.p:.2g}" if e.against else "" for e in self]
        return pd.DataFrame(columns)

    def _caveat(self) -> str:
        seen = sorted({entry.protocol for entry in self} - set(HELD_OUT))
        return f"{', '.join(seen)}: {SEEN_PEOPLE}" if seen else ""


def scores_of_records(records: Sequence[RunRecord]) -> Scores:
    return Scores(_entry(record) for record in records)


def scores_of_boards(boards: Sequence[Leaderboard]) -> Scores:
    return Scores(_ranked_entry(board, model) for board in boards for model in board.models)


def _entry(record: RunRecord, **changes: Any) -> ModelScore:
    spec = record.spec
    facts: dict[str, Any] = {
        **spec.model_dump(include={"experiment", "model", "variation"}),
        **record.model_dump(include={"ci95", "n_subjects", "run_id", "scores"}),
        "protocol": spec.evaluation.protocol,
        "leaky": spec.evaluation.protocol in LEAKY,
        "balanced_accuracy": record.scores["balanced_accuracy"],
        "raw_data_hash": spec.lineage.raw_data_hash,
    }
    return ModelScore(**facts | changes)


def _ranked_entry(board: Leaderboard, model: RankedModel) -> ModelScore:
    last, test = model.records[-1], board.against_reference(model.name)
    return _entry(
        last,
        variation=model.name.partition(" ")[2],
        balanced_accuracy=model.score,
        ci95=model.ci95,
        scores={name: mean for name in last.scores if (mean := model.metric(name)) is not None},
        subjects=model.subjects.to_dict(),
        **({"against": test.reference, "difference": test.difference, "p": test.p} if test else {}),
    )


@dataclass(frozen=True)
class Promoted:
    """A version that passed the gates. It serves as the path of its bundle.

    Attributes
    ----------
    uri : str
        The address of the alias, such as ``models:/stew@champion``.
    version : int
        The registered version that the alias now points to.
    model : str
        Its recipe's name.
    folder : Path
        The bundle, whose report.html is the model card.
    report : dict
        The content of the bundle's report.json: scores, parity, gates, and the costs on each target.

    Examples
    --------
    >>> promoted.version, promoted.report["protocol"]  # from Workspace.promote
    (1, 'subjects')
    """

    uri: str
    version: int
    model: str
    folder: Path
    report: dict[str, Any] = field(repr=False)

    def __fspath__(self) -> str:
        return str(self.folder)

    def _repr_html_(self) -> str:
        gates = pd.DataFrame(list(self.report["gates"].items()), columns=["gate", "passed with"])
        with pd.option_context("display.max_colwidth", None):
            table = html_table(gates)
        facts = f"is version {self.version}, {self.model}. Its bundle is {self.folder}."
        return f"<p><b>{escape(self.uri)}</b> {escape(facts)}</p>{table}"


def promoted_of(result: "PromotionResult") -> Promoted:
    report = result.report
    uri = f"models:/{report.experiment}@{result.alias}"
    return Promoted(uri, report.version, report.model, result.folder, report.model_dump(mode="json"))
