"""The page of an experiment's leaderboards, and the figure of a sweep."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from eegops.config.protocols import HELD_OUT, protocol_label
from eegops.evaluation.leaderboard import Leaderboard
from eegops.files import write_text
from eegops.records import RunRecord
from eegops.reports.html import inline, render
from eegops.reports.plots import new_figure
from eegops.reports.tables import to_csv

_SWEEP_ROWS = 60


def comparison_page(experiment: str, boards: Sequence[Leaderboard]) -> str:
    return render(
        "comparison.html",
        experiment=experiment,
        boards=[(board, inline(_scores(board))) for board in boards],
        protocol_label=protocol_label,
        held_out=HELD_OUT,
    )


def write_sweep(folder: Path, records: Sequence[RunRecord]) -> None:
    spec = records[0].spec
    rows = [(record.spec.name, record.scores["balanced_accuracy"], record.ci95) for record in records]
    meaning = "Balanced accuracy, with its 95% interval"
    if len(rows) > _SWEEP_ROWS:
        rows = sorted(rows, key=lambda row: -row[1])[:_SWEEP_ROWS]
        meaning += f": the best {_SWEEP_ROWS} of {len(records)}, which are all in sweep.csv"
    figure = _intervals(rows, meaning)
    figure.suptitle(f"{spec.experiment}, protocol {protocol_label(spec.evaluation.protocol)}", fontsize="medium")
    figure.savefig(folder / "sweep.png")
    table = pd.DataFrame([{"model": r.spec.name, **r.metrics(), "run_id": r.run_id} for r in records])
    write_text(folder / "sweep.csv", to_csv(table))


def _scores(board: Leaderboard) -> Figure:
    rows = [(model.name, model.score, model.ci95) for model in board.models]
    figure = _intervals(rows, "Balanced accuracy with its 95% interval; each grey dot is a subject")
    for row, model in enumerate(board.models):
        jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(model.subjects))
        figure.axes[0].scatter(model.subjects, row + jitter, s=9, color="#aab3be", zorder=1)
    return figure


def _intervals(rows: Sequence[tuple[str, float, tuple[float, float]]], meaning: str) -> Figure:
    figure, axes = new_figure(9, 0.36 * len(rows) + 1.2)
    names, scores, bounds = zip(*rows, strict=True)
    axes.hlines(range(len(rows)), *np.transpose(bounds), linewidth=2.5)
    axes.plot(scores, range(len(rows)), "o")
    axes.set_yticks(range(len(rows)), names)
    figure.supxlabel(meaning, fontsize="medium")
    axes.set(ylim=(len(rows) - 0.5, -0.5))
    axes.grid(axis="x", color="#e6e9ed")
    axes.set_axisbelow(True)
    return figure
