"""What commands print. Results go to standard output, and everything else to standard error."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from eegops.config.protocols import HELD_OUT, LEAKY, protocol_label

if TYPE_CHECKING:
    from eegops.promotion.promote import PromotionResult
    from eegops.records import RunRecord

results = Console(highlight=False, markup=False, emoji=False, soft_wrap=True)
notes = Console(highlight=False, markup=False, emoji=False, soft_wrap=True, stderr=True)


def short(path: Path) -> Path:
    """The path relative to the current folder, if it lies inside it."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def print_notices(notices: Sequence[str]) -> None:
    for notice in notices:
        notes.print(notice if notice.startswith("Warning") else f"Note: {notice}")


def print_facts(title: str, facts: Mapping[str, object]) -> None:
    """Print a title, then one aligned line for each name and value. Empty values are skipped."""
    results.print(title, style="bold")
    width = max(map(len, facts)) + 2
    for name, value in facts.items():
        if value:
            results.print(f"  {name:<{width}}{value}")


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print a table at its full width, without its empty columns. The first column holds the row names."""
    table, columns = Table(box=box.SIMPLE_HEAD), [i for i in range(len(headings)) if any(r[i] for r in rows)]
    for i in columns:
        table.add_column(headings[i], justify="right" if i else "left")
    for row in rows:
        table.add_row(*(Text(row[i]) for i in columns))
    table.width = results.measure(table, options=results.options.update_width(1000)).maximum
    results.print(table, crop=False)


def score_text(score: float | None) -> str:
    return "" if score is None else f"{score:.3f}"


def print_scores_as_json(records: "list[RunRecord]") -> None:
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
            "variation": record.spec.variation,
            "seed": record.spec.evaluation.seed,
            "scores": record.scores,
        }
        for record in records
    ]
    print(json.dumps(rows, indent=2))


def print_scores(records: "list[RunRecord]") -> None:
    if not records:
        return
    spec = records[0].spec
    others = {
        "f1": "F1",
        "auc": "AUC",
        "balanced_accuracy_smoothed": "smoothed",
        "balanced_accuracy_calibrated": "calibrated",
        "balanced_accuracy_calibrated_task": "on rest\nand task",
        "rejected_share": "rejected",
    }
    rows = [
        [
            record.spec.name,
            score_text(record.scores["balanced_accuracy"]),
            "{:.3f} to {:.3f}".format(*record.ci95),
            *(score_text(record.scores.get(name) or None) for name in others),
        ]
        for record in sorted(records, key=lambda record: -record.scores["balanced_accuracy"])
    ]
    protocol = protocol_label(spec.evaluation.protocol)
    results.print(f"\n{spec.experiment}: {records[0].n_subjects} subjects, protocol {protocol}", style="bold")
    print_table(["model", "balanced\naccuracy", "95% interval", *others.values()], rows)
    if spec.evaluation.protocol not in HELD_OUT:
        results.print("The same people are in training and test, so these scores will not hold on a new person.")


def print_promotion(promoted: "PromotionResult") -> None:
    from eegops.reports.html import figure_text

    report = promoted.report
    score, (low, high) = report.scores["balanced_accuracy"], report.ci95
    lines: dict[str, str | None] = {
        "score": f"balanced accuracy {score:.3f} ({low:.3f} to {high:.3f}), protocol {report.protocol}",
        "parity": f"within {max(report.parity.max_difference.values()):.1e} of the trained probabilities",
        **report.checks,
    }
    for name, target in report.targets.items():
        shown = [(target.figures.get(key), unit) for key, unit in (("latency_median_ms", "ms"), ("energy_uj", "µJ"))]
        costs = ", ".join(f"{figure_text(f.value)} {unit} {f.basis}" for f, unit in shown if f and not f.lower_bound)
        parts = (
            target.file and f"{target.file} scores {score_text(target.balanced_accuracy)}",
            costs and f"a window takes {costs}",
        )
        lines[name] = "; ".join(filter(None, parts)) if target.fits else f"does not fit. {target.reason}"
    lines |= {f"gate {name}": report.gates.get(name) for name in ("stress", "budgets")}
    lines["bundle"] = str(short(promoted.folder))
    uri = f"models:/{report.experiment}@{promoted.alias}"
    print_facts(f"{uri} is version {report.version}, {report.model}", lines)
