"""What commands print. Results go to standard output, and everything else to standard error."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table

from eegops.evaluation.protocols import HELD_OUT, LEAKY, protocol_label

if TYPE_CHECKING:
    from eegops.promote import Promoted
    from eegops.training.job import Record

results = Console(highlight=False, markup=False, emoji=False, soft_wrap=True)
notes = Console(highlight=False, markup=False, emoji=False, soft_wrap=True, stderr=True)


def short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def score_text(score: float | None) -> str:
    return "" if score is None else f"{score:.3f}"


def print_scores_as_json(records: "list[Record]") -> None:
    rows = [
        {
            "experiment": record.spec.experiment,
            "model": record.spec.model,
            "protocol": record.spec.evaluation.protocol,
            "leaky": record.spec.evaluation.protocol in LEAKY,
            "balanced_accuracy": record.scores["balanced_accuracy"],
            "ci95": record.ci95,
            "n_subjects": record.n_subjects,
            "run_id": record.run_id,
            "seed": record.spec.evaluation.seed,
            "scores": record.scores,
        }
        for record in records
    ]
    print(json.dumps(rows, indent=2))


def print_scores(records: "list[Record]") -> None:
    if not records:
        return
    spec = records[0].spec
    table = Table("model", box=box.SIMPLE_HEAD)
    seconds = f"{spec.evaluation.smooth_s:g} s"
    headings = {
        "f1": "F1",
        "auc": "AUC",
        "balanced_accuracy_smoothed": f"smoothed, {seconds}",
        "balanced_accuracy_calibrated": "calibrated",
        "rejected_share": "rejected",
    }
    shown = [name for name in headings if any(record.scores.get(name) for record in records)]
    for heading in ("balanced accuracy", "95% interval", *(headings[name] for name in shown)):
        table.add_column(heading, justify="right", min_width=len(heading.split()[0]))
    table.columns[0].no_wrap = table.columns[2].no_wrap = True
    for record in sorted(records, key=lambda record: -record.scores["balanced_accuracy"]):
        first, *others = (score_text(record.scores.get(name)) for name in ("balanced_accuracy", *shown))
        table.add_row(record.spec.name, first, "{:.3f} to {:.3f}".format(*record.ci95), *others)
    protocol = protocol_label(spec.evaluation.protocol)
    results.print(f"\n{spec.experiment}: {records[0].n_subjects} subjects, protocol {protocol}", style="bold")
    results.print(table)
    if spec.evaluation.protocol not in HELD_OUT:
        results.print(
            "The same people are in training and test, so these scores will not hold on a new person."
        )


def print_promotion(promoted: "Promoted") -> None:
    from eegops.reports.html import figure_text

    report = promoted.report
    score, (low, high) = report.scores["balanced_accuracy"], report.ci95
    latency = report.targets["cpu"].figures["latency_median_ms"]
    lines = {
        "score": f"balanced accuracy {score:.3f} ({low:.3f} to {high:.3f}), protocol {report.protocol}",
        "parity": f"within {max(report.parity.max_difference.values()):.1e} of the trained probabilities",
        "latency": f"{figure_text(latency.value)} ms a window, measured",
        **{
            name: f"{figure_text(energy.value)} µJ a window, estimated" if energy else target.reason
            for name, target in report.targets.items()
            if (energy := target.figures.get("energy_uj")) or not target.fits
        },
        "bundle": short(promoted.folder),
    }
    uri = f"models:/{report.experiment}@{promoted.alias}"
    results.print(f"{uri} is version {report.version}, {report.model}", style="bold")
    for name, text in lines.items():
        results.print(f"  {name:<9}{text}")
