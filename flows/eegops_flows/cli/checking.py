"""Commands that question a model: what its score rests on, and how it does on new people and new recordings."""

import json as json_module
import re
import sys
from contextlib import ExitStack, redirect_stdout, suppress
from pathlib import Path

from eegops.errors import UserError
from eegops_flows.cli.options import (
    Channels,
    Orientation,
    Settings,
    Sfreq,
    Unit,
    Variable,
    find_workspace,
    reading_hints,
)
from eegops_flows.cli.output import notes, print_facts, print_notices, print_table, results, score_text, short
from eegops_flows.cli.running import print_link


def audit(
    experiment: str,
    /,
    *,
    model: str | None = None,
    settings: Settings = None,
    out: Path | None = None,
    json: bool = False,
) -> None:
    """Show what a model's score rests on, and what breaks it.

    Args:
        experiment: An experiment in params.yaml. It need not have been trained.
        model: A model in params.yaml. By default, the first of the experiment's short list.
        settings: KEY=VALUE in place of a setting in params.yaml, such as seed=1; may be repeated.
        out: The page. By default, reports/audit-EXPERIMENT-MODEL.html.
        json: Print the audit as JSON.
    """
    workspace = find_workspace()
    workspace.params().experiment(experiment)
    with redirect_stdout(sys.stderr):
        from eegops_flows.steps.auditing import audit_model

        found, page = audit_model(workspace, experiment, notes, model=model, settings=settings or (), out=out)
    if json:
        print(found.model_dump_json(indent=2))
    else:
        score = f"balanced accuracy {found.balanced_accuracy:.3f} ({_interval(found.ci95)})"
        results.print(f"\n{found.model} on {experiment}: {score}, {found.n_subjects} held-out people", style="bold")
        stress = [
            [row.description, score_text(row.balanced_accuracy), f"{0 - row.loss:+.3f}", f"{row.flagged_share:.1%}"]
            for row in found.stress.values()
        ]
        print_table(["test windows", "balanced\naccuracy", "change", "flagged"], stress)
        trials = {f"{name} alone": trial for name, trial in (found.bands | found.regions).items()}
        trials |= {name.replace("_", " "): trial for name, trial in found.controls.items()}
        rows = [
            [name, score_text(t.balanced_accuracy) or "not trained", _interval(t.ci95)] for name, t in trials.items()
        ]
        rows += [
            [f"{p.n_subjects} people", score_text(p.balanced_accuracy), _interval(p.ci95)] for p in found.learning_curve
        ]
        print_table(["trained on", "balanced\naccuracy", "95% interval"], rows)
        results.print("\n".join(found.findings))
    notes.print(f"The page is {short(page)}")
    print_link(workspace, experiment, run_id=found.run_id)


def evaluate(model: str, experiment: str, /, *, settings: Settings = None, json: bool = False) -> None:
    """Score a finished model on new labelled people, and log that against its version.

    Args:
        model: A bundle's folder, or a registry address such as models:/stew@champion.
        experiment: An experiment in params.yaml with the model's classes, and none of its training people.
        settings: KEY=VALUE in place of a setting of the experiment, such as subjects=[33-48]; may be repeated.
        json: Print the scores as JSON.
    """
    workspace = find_workspace()
    with redirect_stdout(sys.stderr):
        from eegops.records import interval_text
        from eegops_flows.steps.evaluation import evaluate_model

        score = evaluate_model(workspace, model, experiment, notes, settings or ())
    print_notices(score.notes)
    if json:
        print(score.model_dump_json(indent=2))
        return
    flags = ", ".join(f"{count:,} {flag}" for flag, count in score.flags.items())
    people = f"{score.n_subjects} people" if score.n_subjects > 1 else "one person"
    lowest = min(score.subjects, key=lambda own: own.balanced_accuracy)
    pooled = f"{score.balanced_accuracy:.3f} ({interval_text(score.ci95)})"
    facts = {
        "balanced accuracy": f"{pooled}; chance is {score.chance:.3f}",
        "per person": f"{score.balanced_accuracy_per_person:.3f} ({interval_text(score.ci95_per_person)})",
        "scored on": f"{score.n_windows:,} windows of {people}",
        "flagged": f"{score.flagged_share:.1%}, counted as coin tosses ({flags})" if flags else "none",
        "without those": flags and score_text(score.balanced_accuracy_unflagged),
        "lowest": f"{lowest.balanced_accuracy:.3f}, subject {lowest.subject}",
    }
    print_facts(f"{score.model} on {experiment}", facts)


def monitor(
    model: str,
    /,
    *paths: Path,
    sfreq: Sfreq = None,
    channels: Channels = None,
    unit: Unit = None,
    variable: Variable = None,
    orientation: Orientation = None,
    out: Path | None = None,
    json: bool = False,
) -> None:
    """Compare new recordings or a service's streams with a model's training data. No labels are needed.

    Args:
        model: A bundle's folder, or a registry address such as models:/stew@champion.
        paths: Recordings, folders that hold them, or the folder that `eegops serve --log` writes.
        out: The page. By default, monitor-MODEL.html in the workspace's reports, or else in the current folder.
        json: Print the verdicts as JSON.
    """
    from eegops.monitoring.page import check_page_replaceable, write_page
    from eegops.monitoring.service_log import log_files, read_log
    from eegops.tracking.location import shared_uri
    from eegops_flows.steps.finished_model import FinishedModel
    from eegops_flows.steps.monitoring import Monitor, recordings_at
    from eegops_flows.workspace.layout import registry_of_here

    hints, workspace = reading_hints(sfreq, channels, unit, variable, orientation), None
    files, logs = recordings_at(paths, hints), [file for path in paths for file in log_files(path)]
    log = read_log(logs)
    print_notices(log.notes)
    if not (files or log.summaries):
        if logs:
            raise UserError(f"{logs[0]} holds no summary of a signal. Send a stream, or a request of 10 s or more.")
        where = f"{', '.join(map(str, paths))} holds no recording" if paths else "no recording is named"
        raise UserError(f"{where}. Give recordings, folders that hold them, or a service's log.")
    if not files and any(value is not None for value in (sfreq, channels, unit, variable, orientation)):
        raise UserError("the options for reading files do nothing to a service's log. Leave them out.")
    with suppress(UserError):
        workspace = find_workspace()
    name = re.sub(r"\W+", "-", model.removeprefix("models:") if ":/" in model else Path(model).resolve().name)
    page = out or (workspace.reports if workspace else Path()) / f"monitor-{name.strip('-')}.html"
    check_page_replaceable(page)
    with ExitStack() as stack, redirect_stdout(sys.stderr):
        tracking = stack.enter_context(registry_of_here()) if workspace or shared_uri() else None
        judge = Monitor.of(FinishedModel.load(model, workspace, tracking))
        print_notices(judge.notes)
        with notes.status(f"Checking {len(files)} recordings"):
            verdicts = [judge.judge(file, hints) for file in files]
        from_log, skipped = judge.judge_log(list(log.summaries.values()))
        verdicts += from_log
        if not verdicts:
            raise UserError(skipped[0].removeprefix("Warning: "))
        print_notices(skipped)
        if all(own.verdict == "unreadable" for own in verdicts):
            raise UserError(f"{verdicts[0].recording}: {verdicts[0].causes[0]}")
        write_page(page, html := judge.page(verdicts))
        logged = judge.log(verdicts, html)
    if json:
        print(json_module.dumps([verdict.brief() for verdict in verdicts], indent=2))
    else:
        results.print("\n".join(verdict.line() for verdict in verdicts))
    notes.print(f"{sum(own.alarm for own in verdicts)} of {len(verdicts)} raise an alarm. The page is {short(page)}")
    if workspace and logged:
        print_link(workspace, logged[0], run_id=logged[1])


def _interval(ci95: tuple[float, float] | None) -> str:
    return "{:.3f} to {:.3f}".format(*ci95) if ci95 else ""
