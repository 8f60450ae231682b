"""Commands on registered models: promoting them, rolling back, and tracing where they came from."""

import json as json_module
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from eegops_flows.cli.options import find_workspace
from eegops_flows.cli.output import (
    notes,
    print_facts,
    print_promotion,
    print_scores,
    print_scores_as_json,
    print_table,
    results,
    score_text,
)
from eegops_flows.cli.running import run_plan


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
    """
    workspace = find_workspace()
    (params := workspace.params()).experiment(experiment)
    from eegops_flows.steps.promotion import promote_best

    budgets = {"energy_uj": max_energy_uj, "latency_ms": max_latency_ms, "size_kib": max_size_kib}
    budgets = params.promotion.budgets.model_dump() | {k: v for k, v in budgets.items() if v is not None}
    given = {"targets": target, "alias": alias, "budgets": budgets, "max_stress_loss": max_stress_loss}
    given = {key: value for key, value in given.items() if value is not None}
    print_promotion(
        promote_best(
            workspace, experiment, notes, model=model, version=version, allow_change=allow_change, given=given, out=out
        )
    )


def rollback(experiment: str, /, *, alias: str | None = None) -> None:
    """Move an alias back to the version that held it before.

    Args:
        experiment: The experiment, which is also the registered model's name.
        alias: The alias to move back. By default, the one in params.yaml.
    """
    workspace = find_workspace()
    (params := workspace.params()).experiment(experiment)
    from eegops.tracking.aliases import roll_back

    tracking, alias = workspace.tracking(), alias or params.promotion.alias
    with tracking.lock:
        version = roll_back(tracking, experiment, alias)
    results.print(f"models:/{experiment}@{alias} is {version} again. Its bundle is {version.tags.get('bundle')}")


def history(experiment: str, /) -> None:
    """List each move of an experiment's aliases.

    Args:
        experiment: The experiment, which is also the registered model's name.
    """
    workspace = find_workspace()
    workspace.params().experiment(experiment)
    from eegops.tracking import aliases

    rows = [
        [
            f"{m.time:%Y-%m-%d %H:%M:%S}",
            m.alias,
            m.action,
            str(m.version),
            score_text(m.version.balanced_accuracy),
        ]
        for m in aliases.history(workspace.tracking(), experiment)
    ]
    if rows:
        print_table(["time, UTC", "alias", "action", "to", "balanced accuracy"], rows)
    else:
        results.print(f"No version of {experiment} has been promoted.")


def lineage(model: str, /, *, json: bool = False) -> None:
    """Show the data, code and settings behind a registered version.

    Args:
        model: models:/EXPERIMENT/VERSION or models:/EXPERIMENT@ALIAS.
        json: Print JSON.
    """
    from eegops.records import flat_settings
    from eegops.tracking.history import fetch_record
    from eegops.tracking.registry import find_version
    from eegops_flows.workspace.layout import registry_of_here

    with registry_of_here() as tracking:
        experiment, version = find_version(tracking, model)
        record = fetch_record(tracking, version.run_id)
    spec = record.spec
    origin = {"run_id": record.run_id, **spec.lineage.model_dump(), "device": spec.device}
    if json:
        whole = {"experiment": experiment, "version": version.number, **origin, "scores": record.metrics()}
        print(json_module.dumps(whole | {"settings": flat_settings(spec)}, indent=2))
        return
    score = "{:.3f} ({:.3f} to {:.3f})".format(version.balanced_accuracy, *record.ci95)
    facts = {"balanced_accuracy": score, **origin, "bundle": version.tags.get("bundle")}
    print_facts(f"{version} of {experiment}".capitalize(), facts)
    print_facts("Settings", {key: value for key, value in flat_settings(spec).items() if value != "null"})


def retrain(model: str, /, *, json: bool = False) -> None:
    """Train a registered version again, from its recorded data and settings. It becomes a new version.

    Args:
        model: models:/EXPERIMENT/VERSION or models:/EXPERIMENT@ALIAS.
        json: Print the scores as JSON.
    """
    workspace = find_workspace()
    from eegops.tracking.history import fetch_record
    from eegops.tracking.registry import find_version
    from eegops_flows.steps.retraining import differences, plan_again

    tracking = workspace.tracking()
    before = fetch_record(tracking, find_version(tracking, model)[1].run_id)
    trained = run_plan(workspace, plan_again(workspace, before), origin=before.spec.lineage)
    trained.raise_for_failures()
    (print_scores_as_json if json else print_scores)(trained.records)
    (after,) = trained.records
    if after.scores == before.scores:
        notes.print(f"All scores are the same as those of {model}.")
    else:
        causes = ", ".join(differences(before, after)) or "the processor or the code may be another"
        was, now = (record.scores["balanced_accuracy"] for record in (before, after))
        notes.print(f"Warning: the scores differ ({now:.6f} now, {was:.6f} then): {causes}.")
