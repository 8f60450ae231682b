"""What commands print. Results go to standard output, and everything else to standard error."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from eegops.config.protocols import LEAKY, protocol_label, warning

if TYPE_CHECKING:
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


def lost_share(scores: Mapping[str, float]) -> float | None:
    """The share of labelled signal that gave no window, if any was lost. Older runs counted only rejected windows."""
    share = scores.get("lost_share", scores.get("rejected_share", 0.0))
    return share if round(share, 3) else None


def print_scores_as_json(records: "list[RunRecord]") -> None:
    rows = [
        {
            "experiment": record.spec.experiment,
            "model": record.spec.model,
            "protocol": record.spec.evaluation.protocol,
            "leaky": record.spec.evaluation.protocol in LEAKY,
            "balanced_accuracy": record.scores["balanced_accuracy"],
            "ci95": record.ci95,
            "balanced_accuracy_per_person": record.balanced_accuracy_per_person,
            "ci95_per_person": record.ci95_per_person,
            "p_value": record.p_value,
            "subject": record.spec.subject,
            "n_subjects": record.n_subjects,
            "run_id": record.run_id,
            "variation": record.spec.variation,
            "seed": record.spec.evaluation.seed,
            "scores": record.scores,
            "notices": record.notices,
        }
        for record in records
    ]
    print(json.dumps(rows, indent=2))
    _print_run_notices(records)


def print_scores(records: "list[RunRecord]") -> None:
    from eegops.records import interval_text, p_text

    if not records:
        return
    spec = records[0].spec
    pooled = {
        "balanced_accuracy": "pooled",
        "f1": "F1",
        "auc": "AUC",
        "balanced_accuracy_smoothed": "smoothed",
        "balanced_accuracy_calibrated": "calibrated",
        "balanced_accuracy_calibrated_task": "on rest\nand task",
    }
    rows = [
        [
            record.spec.name,
            score_text(record.main_score.value),
            interval_text(record.main_score.ci95),
            "" if record.p_value is None else p_text(record.p_value),
            *(score_text(record.scores.get(name)) for name in pooled),
            score_text(lost_share(record.scores)),
        ]
        for record in sorted(records, key=lambda record: -record.main_score.value)
    ]
    people = f"the personal model of subject {spec.subject}" if spec.subject else f"{records[0].n_subjects} subjects"
    results.print(f"\n{spec.experiment}: {people}, protocol {protocol_label(spec.evaluation.protocol)}", style="bold")
    print_table(
        ["model", "balanced\naccuracy\nper person", "95% interval", "p", *pooled.values(), "signal\nlost"], rows
    )
    if text := warning(spec.evaluation.protocol):
        results.print(text)
    _print_run_notices(records)


def _print_run_notices(records: "list[RunRecord]") -> None:
    from eegops.records import notices_of

    print_notices(notices_of([(record.spec.name, record) for record in records]))
