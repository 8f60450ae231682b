"""Commands that trace a registered version to its data and code, and train it again from those."""

import json as json_module

from eegops.errors import UserError
from eegops_flows.cli.options import find_workspace
from eegops_flows.cli.output import (
    notes,
    print_facts,
    print_scores,
    print_scores_as_json,
)
from eegops_flows.cli.running import run_plan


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
    marks = {key: text for key, text in version.tags.items() if key.startswith(("status.", "withdrawn"))}
    if json:
        whole = {"experiment": experiment, "version": version.number, **origin, **marks, "scores": record.metrics()}
        print(json_module.dumps(whole | {"settings": flat_settings(spec)}, indent=2))
        return
    facts = {record.main_score.name: record.main_score, **origin, **marks, "bundle": version.tags.get("bundle")}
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
    from eegops.tracking.withdrawals import Withdrawals
    from eegops_flows.steps.retraining import differences, plan_again

    tracking = workspace.tracking()
    _, version = find_version(tracking, model)
    if Withdrawals(tracking).affect(version):
        raise UserError(f"{model} was trained on a person who has since withdrawn. Use `eegops train` on today's data.")
    before = fetch_record(tracking, version.run_id)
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
