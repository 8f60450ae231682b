"""The page of an experiment's leaderboards, and the figure of a sweep."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from eegops.config.protocols import protocol_label, warning
from eegops.files import write_text
from eegops.records import MainScore, RunRecord, interval_text, p_text
from eegops.reports.html import inline, render
from eegops.reports.leaderboard import Leaderboard
from eegops.reports.plots import new_figure
from eegops.reports.tables import to_csv

_SWEEP_ROWS = 60


def comparison_page(experiment: str, boards: Sequence[Leaderboard]) -> str:
    return render(
        "comparison.html",
        experiment=experiment,
        boards=[(board, inline(_scores(board))) for board in boards],
        protocol_label=protocol_label,
        warning=warning,
        interval_text=interval_text,
        p_text=p_text,
    )


def write_sweep(folder: Path, records: Sequence[RunRecord]) -> None:
    spec = records[0].spec
    rows = [(record.spec.name, record.main_score) for record in records]
    meaning = "Balanced accuracy per person, with its 95% interval"
    if len(rows) > _SWEEP_ROWS:
        rows = sorted(rows, key=lambda row: -row[1].value)[:_SWEEP_ROWS]
        meaning += f": the best {_SWEEP_ROWS} of {len(records)}, which are all in sweep.csv"
    figure = _intervals(rows, meaning)
    figure.suptitle(f"{spec.experiment}, protocol {protocol_label(spec.evaluation.protocol)}", fontsize="medium")
    figure.savefig(folder / "sweep.png")
    table = pd.DataFrame([{"model": r.spec.name, **r.metrics(), "run_id": r.run_id} for r in records])
    write_text(folder / "sweep.csv", to_csv(table))


def _scores(board: Leaderboard) -> Figure:
    rows = [(model.name, model.main_score) for model in board.models]
    figure = _intervals(rows, "Balanced accuracy per person, with its 95% interval; each grey dot is a person")
    for row, model in enumerate(board.models):
        people = model.people.by_person()
        jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(people))
        figure.axes[0].scatter(people, row + jitter, s=9, color="#aab3be", zorder=1)
    return figure


def _intervals(rows: Sequence[tuple[str, MainScore]], meaning: str) -> Figure:
    figure, axes = new_figure(9, 0.36 * len(rows) + 1.2)
    names, scores = zip(*rows, strict=True)
    for row, score in enumerate(scores):
        if score.ci95:
            axes.hlines(row, *score.ci95, linewidth=2.5)
    axes.plot([score.value for score in scores], range(len(rows)), "o")
    axes.set_yticks(range(len(rows)), names)
    figure.supxlabel(meaning, fontsize="medium")
    axes.set(ylim=(len(rows) - 0.5, -0.5))
    axes.grid(axis="x", color="#e6e9ed")
    axes.set_axisbelow(True)
    return figure
