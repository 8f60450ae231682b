"""Commands that move aliases, and the one that lists their moves."""

import json as json_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from eegops_flows.cli.options import find_workspace
from eegops_flows.cli.output import notes, print_facts, results, short

if TYPE_CHECKING:
    from eegops.reports.bundle_report import Report
    from eegops.reports.challenge import Decision
    from eegops.tracking.aliases import Aliases, Move


def promote(
    experiment: str,
    /,
    *,
    model: str | None = None,
    version: int | None = None,
    target: list[str] | None = None,
    out: Path | None = None,
    alias: str | None = None,
    max_energy_uj: float | None = None,
    max_latency_ms: float | None = None,
    max_size_kib: float | None = None,
    max_stress_loss: float | None = None,
    allow_change: Annotated[bool, Parameter(negative="")] = False,
    subject: str | None = None,
    dry_run: bool = False,
    accept: list[str] | None = None,
    reason: str | None = None,
    json: bool = False,
) -> None:
    """Export and verify the best version, then move the alias to it if it passes the gates.

    Args:
        experiment: The experiment, which is also the registered model's name.
        model: Choose among this model's versions only.
        version: Promote this version, if it passes the gates.
        target: cpu, cpu-int8, cortex-m4, loihi, xylo or a YAML profile; may be repeated. The gates check the first.
        out: The bundle's folder. By default, bundles/EXPERIMENT-vVERSION.
        alias: The alias to move. By default, the one in params.yaml.
        max_energy_uj: A budget for the estimated energy of a window.
        max_latency_ms: A budget for the median time that a window takes.
        max_size_kib: A budget for the size of the file that the target runs.
        max_stress_loss: The most balanced accuracy that any disturbance of the stress table may cost.
        allow_change: Accept a version with another window, rejection threshold, channels or classes.
        subject: Promote this person's personal model, which is registered as EXPERIMENT-SUBJECT.
        dry_run: Move nothing. Apply the gates, and write a page that compares the version with the alias's holder.
        accept: Overrule this gate, such as no-worse; may be repeated. It needs --reason.
        reason: Why, for the history.
        json: Print the decision as JSON.
    """
    workspace = find_workspace()
    (params := workspace.params()).experiment(experiment)
    from eegops.promotion.request import PromotionRequest
    from eegops_flows.steps.decisions import experiment_for
    from eegops_flows.steps.promotion import promote_best, raise_if_refused

    request = PromotionRequest(model, version, allow_change, accept or (), reason, dry_run, out)
    budgets = {"energy_uj": max_energy_uj, "latency_ms": max_latency_ms, "size_kib": max_size_kib}
    budgets = params.promotion.budgets.model_dump() | {k: v for k, v in budgets.items() if v is not None}
    given = {"targets": target, "alias": alias, "budgets": budgets, "max_stress_loss": max_stress_loss}
    given = {key: value for key, value in given.items() if value is not None}
    chosen = experiment_for(workspace, experiment, subject)
    decision = promote_best(workspace, experiment, notes, request, given=given, experiment_settings=chosen)
    if json:
        print(decision.model_dump_json(indent=2))
    if not dry_run:
        raise_if_refused(decision)
    if not json:
        print_decision(decision)


def approve(experiment: str, /, *, subject: str | None = None, reason: str | None = None, json: bool = False) -> None:
    """Move the champion to the version that awaits approval at the alias challenger.

    Args:
        experiment: The experiment, which is also the registered model's name.
        subject: Approve this person's personal model.
        reason: Why, for the history.
        json: Print the move as JSON.
    """
    from eegops_flows.steps import decisions

    workspace = find_workspace()
    aliases = decisions.read_aliases(workspace, experiment, subject)
    _print_move(aliases, decisions.approve(workspace, aliases, notes, reason=reason), json=json)


def rollback(
    experiment: str,
    /,
    *,
    alias: str | None = None,
    subject: str | None = None,
    reason: str | None = None,
    json: bool = False,
) -> None:
    """Move an alias back to the version that held it before, and block the one that holds it now.

    Args:
        experiment: The experiment, which is also the registered model's name.
        alias: The alias to move back. By default, the one in params.yaml.
        subject: Roll back this person's personal model.
        reason: Why, for the history.
        json: Print the move as JSON.
    """
    from eegops_flows.steps import decisions

    workspace = find_workspace()
    aliases = decisions.read_aliases(workspace, experiment, subject)
    _print_move(aliases, move := decisions.roll_back(workspace, aliases, notes, alias=alias, reason=reason), json=json)
    if move.previous:
        notes.print(f"Version {move.previous} is blocked until a person promotes it with --version {move.previous}.")


def history(experiment: str, /, *, subject: str | None = None, json: bool = False) -> None:
    """List each move of an experiment's aliases: who made it, when, why and on what evidence.

    Args:
        experiment: The experiment, which is also the registered model's name.
        subject: List those of this person's personal model.
        json: Print JSON.
    """
    from eegops_flows.steps.decisions import read_aliases, standing_warnings

    workspace = find_workspace()
    aliases = read_aliases(workspace, experiment, subject)
    if json:
        print(json_module.dumps([move.model_dump(mode="json") for move in aliases.history], indent=2))
    elif not aliases.history:
        results.print(f"No version of {aliases.name} has been promoted.")
    for move in () if json else aliases.history:
        when = f"{move.at:%Y-%m-%d %H:%M:%S}" if move.at else "time unknown"
        to = f"version {move.version}" + (f" ({move.model})" if move.model else "") if move.version else "nothing"
        evidence = move.evidence
        facts = {
            "by": move.by,
            "reason": move.reason,
            "overruled": ", ".join(evidence.overruled),
            "score": evidence.score and f"{evidence.score:.3f} per person",
            "evidence": evidence.page,
        }
        origin = f", from {move.previous}" if move.previous else ""
        print_facts(f"{when}  {move.alias}  {move.action}  to {to}{origin}", facts)
    for warning in standing_warnings(workspace, aliases):
        notes.print(warning)


def print_decision(decision: "Decision") -> None:
    from eegops.promotion import gates

    lines = _report_lines(decision.report) if decision.report else {}
    for gate, finding in decision.gates.items():
        if gate in decision.overruled:
            lines[f"gate {gate}"] = f"OVERRULED: {finding}"
        elif gate in (gates.STRESS, gates.BUDGETS) or (gate == gates.NO_WORSE and decision.comparison):
            lines[f"gate {gate}"] = finding
    lines |= {f"gate {gate}": f"REFUSES: {message.partition(': ')[2]}" for gate, message in decision.refusals.items()}
    lines |= {name: str(short(path)) for name, path in (("bundle", decision.bundle), ("page", decision.page)) if path}
    if decision.verdict == "awaiting-approval" and not decision.dry_run:
        lines["next"] = "`eegops approve` moves the champion to it"
    print_facts(decision.summary, lines)


def _report_lines(report: "Report") -> dict[str, str | None]:
    from eegops.records import PER_PERSON, interval_text
    from eegops.reports.html import figure_text

    score = f"{report.scores[PER_PERSON]:.3f} ({interval_text(report.ci95_per_person)})"
    lines: dict[str, str | None] = {
        "score": f"balanced accuracy per person {score}, protocol {report.protocol}",
        "parity": f"within {max(report.parity.max_difference.values()):.1e} of the trained probabilities",
        **report.checks,
    }
    for name, target in report.targets.items():
        shown = [(target.figures.get(key), unit) for key, unit in (("latency_median_ms", "ms"), ("energy_uj", "µJ"))]
        costs = ", ".join(f"{figure_text(f.value)} {unit} {f.basis}" for f, unit in shown if f and not f.lower_bound)
        parts = (
            target.file and f"{target.file} scores {report.score_on(name).value:.3f}",
            costs and f"a window takes {costs}",
        )
        lines[name] = "; ".join(filter(None, parts)) if target.fits else f"does not fit. {target.reason}"
    return lines


def _print_move(aliases: "Aliases", move: "Move", *, json: bool) -> None:
    if json:
        print(move.model_dump_json(indent=2))
    elif version := aliases.holder(move.alias):
        again = " again" if move.action == "rollback" else ""
        results.print(
            f"models:/{aliases.name}@{move.alias} is {version}{again}. Its bundle is {version.tags.get('bundle')}"
        )
