"""What the methods of ``Workspace`` return."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from eegops.config.protocols import LEAKY, caveat, warning
from eegops.records import PER_PERSON, RunRecord, interval_text, p_text
from eegops.reports.leaderboard import Leaderboard, RankedModel
from eegops.reports.notebook import html_table, plot_intervals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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
    balanced_accuracy_per_person : float
        The score to report and to rank on, in which each person counts once.
    ci95_per_person : tuple of float, or None
        Its 95% interval. There is none with fewer than three people.
    p_value : float
        Of the test that this score is above chance.
    balanced_accuracy : float
        The mean recall of the classes, pooled over windows.
    ci95 : tuple of float, or None
        The 95% interval of the pooled score.
    subject : str or None
        Whose personal model it is.
    notices : list of str
        What a reader of the scores must know.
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
    against, difference, difference_ci95, p
        From ``compare``, the model that this one was tested against, the difference of their scores per person with
        its interval, and its corrected p-value. They are None for that model itself.
    """

    experiment: str
    model: str
    variation: str
    protocol: str
    leaky: bool
    balanced_accuracy: float
    ci95: tuple[float, float] | None
    n_subjects: int
    run_id: str
    raw_data_hash: str = field(repr=False)
    scores: dict[str, float] = field(repr=False)
    subjects: dict[str, float] = field(default_factory=dict, repr=False)
    against: str | None = None
    difference: float | None = None
    p: float | None = None
    difference_ci95: tuple[float, float] | None = None
    balanced_accuracy_per_person: float = field(kw_only=True)
    ci95_per_person: tuple[float, float] | None = field(kw_only=True)
    p_value: float | None = field(kw_only=True)
    subject: str | None = field(kw_only=True)
    notices: list[str] = field(kw_only=True, repr=False)


class Scores(tuple[ModelScore, ...]):
    """A tuple of ``ModelScore`` that shows as a table."""

    __slots__ = ()

    def to_frame(self) -> pd.DataFrame:
        """One row for each entry, with a column for each score and for the limits of each interval."""
        intervals = {"ci95": "balanced_accuracy", "ci95_per_person": PER_PERSON, "difference_ci95": "difference"}
        rows = []
        for entry in self:
            facts = dict(vars(entry))
            for attribute, name in intervals.items():
                facts[f"{name}_low"], facts[f"{name}_high"] = facts.pop(attribute) or (None, None)
            rows.append({name: value for name, value in facts.items() if not isinstance(value, dict | list)})
            rows[-1] |= entry.scores
        return pd.DataFrame(rows).dropna(axis="columns", how="all")

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw each model's balanced accuracy per person with its interval, in ``ax`` or in a new figure."""
        rows = [
            (name, entry.balanced_accuracy_per_person, entry.ci95_per_person, list(entry.subjects.values()))
            for name, entry in zip(self._names(), self, strict=True)
        ]
        return plot_intervals(rows, self[0].experiment, chance=None, ax=ax)

    def __repr__(self) -> str:
        table = self._brief().to_string(index=False, float_format="{:.3f}".format, na_rep="")
        return f"{table}\n{self._remarks()}".rstrip()

    def _repr_html_(self) -> str:
        remarks = escape(self._remarks())
        return f"<p><b>{escape(self[0].experiment)}</b></p>{html_table(self._brief())}<p>{remarks}</p>"

    def _names(self) -> list[str]:
        """They say wherever a score is not on new people, and which data it is on if that differs."""
        has_mixed_data = len({entry.raw_data_hash for entry in self}) > 1
        names = []
        for entry in self:
            parts = [f"{entry.model} {entry.variation}".strip() + caveat(entry.protocol)]
            parts += [f"subject {entry.subject}"] if entry.subject else []
            parts += [f"data {entry.raw_data_hash[:8]}"] if has_mixed_data else []
            names.append(", ".join(parts))
        return names

    def _brief(self) -> pd.DataFrame:
        columns: dict[str, list[Any]] = {
            "model": self._names(),
            "protocol": [entry.protocol for entry in self],
            "balanced accuracy per person": [entry.balanced_accuracy_per_person for entry in self],
            "95% interval": [interval_text(entry.ci95_per_person) for entry in self],
            "p against chance": ["" if entry.p_value is None else p_text(entry.p_value) for entry in self],
            "subjects": [entry.n_subjects for entry in self],
        }
        if any(entry.against for entry in self):
            columns["against"] = [entry.against or "" for entry in self]
            columns["difference"] = [
                f"{entry.difference:+.3f} ({interval_text(entry.difference_ci95, '+')})" if entry.against else ""
                for entry in self
            ]
            columns["p"] = ["" if entry.p is None else p_text(entry.p) for entry in self]
        return pd.DataFrame(columns)

    def _remarks(self) -> str:
        warnings = [f"{entry.protocol}: {warning(entry.protocol)}" for entry in self if warning(entry.protocol)]
        notices = [f"{entry.model}: {notice}" for entry in self for notice in entry.notices]
        return "\n".join(dict.fromkeys([*warnings, *notices]))


def scores_of_records(records: Sequence[RunRecord]) -> Scores:
    return Scores(_entry(record) for record in records)


def scores_of_boards(boards: Sequence[Leaderboard]) -> Scores:
    return Scores(_ranked_entry(board, model) for board in boards for model in board.models)


def _entry(record: RunRecord, **changes: Any) -> ModelScore:
    spec = record.spec
    facts: dict[str, Any] = {
        **spec.model_dump(include={"experiment", "model", "variation"}),
        **record.model_dump(include={"ci95", "n_subjects", "run_id", "scores", "notices"}),
        "balanced_accuracy_per_person": record.main_score.value,
        "ci95_per_person": record.main_score.ci95,
        "p_value": record.p_value,
        "subject": spec.subject,
        "protocol": spec.evaluation.protocol,
        "leaky": spec.evaluation.protocol in LEAKY,
        "balanced_accuracy": record.scores["balanced_accuracy"],
        "raw_data_hash": spec.lineage.raw_data_hash,
    }
    return ModelScore(**facts | changes)


def _ranked_entry(board: Leaderboard, model: RankedModel) -> ModelScore:
    last, test = model.records[-1], board.against_reference(model.name)
    entry = _entry(
        last,
        variation=model.name.partition(" ")[2],
        balanced_accuracy=model.metrics["balanced_accuracy"],
        ci95=model.pooled_ci95,
        balanced_accuracy_per_person=model.main_score.value,
        ci95_per_person=model.main_score.ci95,
        p_value=model.metrics.get("p_value"),
        scores={name: model.metrics[name] for name in last.scores if name in model.metrics},
        subjects=model.subjects,
    )
    if test is None:
        return entry
    return replace(entry, against=test.reference, difference=test.difference, difference_ci95=test.ci95, p=test.p)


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
