"""The tables of a paper's report."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eegops.preparation.accounting import COLUMNS
from eegops.records import interval_text, p_text
from eegops.reports.paper.families import title_of
from eegops.reports.paper.source import Source

_POOLED = {"balanced_accuracy": "Pooled", "f1": "F1", "auc": "AUC"}


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    values: pd.DataFrame
    """For the CSV file: unrounded numbers under the names that eegops uses everywhere."""
    shown: pd.DataFrame
    """For LaTeX: text under headings in words."""
    n_text_columns: int = 1
    """So many columns on the left hold words, and the others numbers."""


def tables(source: Source) -> Iterator[Table]:
    yield _scores(source)
    if source.board.comparisons:
        yield _comparisons(source)
    yield _people(source)
    yield _confusion(source)
    if source.signal is not None:
        yield from _signal(source.signal, source.outcome.classes)
    if len((exclusions := _exclusions(source)).values):
        yield exclusions


def _scores(source: Source) -> Table:
    models = source.board.models
    values = pd.DataFrame([{"model": m.name, **m.metrics, "run_id": m.records[-1].run_id} for m in models])
    shown = [
        {
            "Model": title_of(model),
            "Per person": _score(model.main_score.value),
            "95% interval": interval_text(model.main_score.ci95),
            "p": p_text(model.metrics["p_value"]) if "p_value" in model.metrics else "",
            **{heading: _score(model.metrics.get(name)) for name, heading in _POOLED.items()},
        }
        for model in models
    ]
    caption = (
        "Balanced accuracy per person, with its interval and the p-value against chance. The last three columns pool "
        "all windows: balanced accuracy, mean F1 score, and area under the ROC curve."
    )
    return Table("scores", caption, values, pd.DataFrame(shown))


def _comparisons(source: Source) -> Table:
    titles, values, shown = {model.name: title_of(model) for model in source.board.models}, [], []
    for test in source.board.comparisons:
        low, high = test.ci95 or (None, None)
        facts = {name: value for name, value in vars(test).items() if name != "ci95"}
        values.append(facts | {"difference_low": low, "difference_high": high})
        shown.append(
            {
                "Model": titles[test.model],
                "Against": titles[test.reference],
                "Difference": f"{test.difference:+.3f}",
                "95% interval": interval_text(test.ci95, "+"),
                "p": p_text(test.p),
            }
        )
    caption = (
        "Differences in balanced accuracy per person, over the participants that both models scored. The p-values have "
        "Holm's correction; the intervals do not."
    )
    return Table("comparisons", caption, pd.DataFrame(values), pd.DataFrame(shown), 2)


def _people(source: Source) -> Table:
    people, classes = source.model.people, source.outcome.classes
    n_windows = source.predictions["subject"].value_counts().reindex(people.names, fill_value=0).to_numpy()
    scores = np.where(people.counted, np.nanmean(people.recalls, axis=1), np.nan)
    recalls = dict(zip(classes, people.recalls.T, strict=True))
    values = {"subject": people.names, "n_windows": n_windows, "balanced_accuracy": scores}
    values |= {f"recall_{name}": column for name, column in recalls.items()}
    shown = {"Participant": list(people.names), "Windows": [f"{n:,}" for n in n_windows]}
    shown |= {"Balanced accuracy": list(map(_score, scores))}
    shown |= {f"Recall, {name}": list(map(_score, column)) for name, column in recalls.items()}
    return Table("people", "The scores of each participant.", pd.DataFrame(values), pd.DataFrame(shown))


def _confusion(source: Source) -> Table:
    classes, counts = source.outcome.classes, source.outcome.confusions()[1].sum(axis=0)
    by_class = dict(zip(classes, counts.T, strict=True))
    values = pd.DataFrame({"class": classes, **{f"predicted_{name}": column for name, column in by_class.items()}})
    shown = {"True class": classes, **{f"As {name}": [f"{n:,}" for n in column] for name, column in by_class.items()}}
    caption = f"Test windows by their true and their predicted class{of_one_seed(source)}."
    return Table("confusion", caption, values, pd.DataFrame(shown))


def _signal(signal: pd.DataFrame, classes: tuple[str, ...]) -> Iterator[Table]:
    by_class = signal.groupby("class")[list(COLUMNS)].sum().reindex([*classes, ""]).dropna().reset_index()
    columns = [name for name in COLUMNS if name != "not_tested_s" or signal[name].any()]
    headings = {name: COLUMNS[name].removesuffix(" for a window").capitalize() for name in columns}
    note = (
        "Gaps include missing values and spans that were marked as bad. Too short is what did not fill a window. "
        "Railed time, with an electrode flat or at its limit, lies within the other columns."
    )
    for name, values, keys in (("class", by_class, {}), ("participant and class", signal, {"subject": "Participant"})):
        shown = values[[*keys, "class"]].rename(columns=keys | {"class": "Class"}).replace({"Class": {"": "none"}})
        for column, heading in headings.items():
            shown[heading] = values[column].map("{:,.0f}".format)
        caption = f"All recorded signal by {name}, in seconds. {note}"
        yield Table("signal" if keys else "signal_by_class", caption, values, shown, len(keys) + 1)


def _exclusions(source: Source) -> Table:
    channels = source.record.spec.experiment_settings.exclude.channels
    rows = [("", "", name, reason) for name, reason in channels.items()]
    if source.exclusions is not None:
        rows += [(row["subject"], row["recording"], "", row["reason"]) for row in source.exclusions.to_dict("records")]
    values = pd.DataFrame(rows, columns=["subject", "recording", "channel", "reason"])
    shown = [(subject or "all", recording or f"channel {channel}", why) for subject, recording, channel, why in rows]
    table = pd.DataFrame(shown, columns=["Participant", "Left out", "Reason"])
    return Table("exclusions", "What was left out, and why.", values, table, 3)


def of_one_seed(source: Source) -> str:
    """For the caption of what shows single predictions, which cannot be averaged over seeds."""
    return f", with seed {source.record.spec.evaluation.seed}" if len(source.model.records) > 1 else ""


def _score(value: float | None) -> str:
    return "" if value is None or np.isnan(value) else f"{value:.3f}"
