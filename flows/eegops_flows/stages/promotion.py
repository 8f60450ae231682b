"""Promotion within ``dvc repro``, which tracks the alias's bundle in ``bundles/EXPERIMENT``."""

from rich.console import Console

from eegops.promotion.gates import NOT_ROLLED_BACK
from eegops.promotion.request import PromotionRequest
from eegops.reports.challenge import Decision
from eegops_flows.stages.training import register_pulled_models
from eegops_flows.steps.decisions import read_aliases
from eegops_flows.steps.promotion import promote_best, raise_if_refused
from eegops_flows.workspace.bundles import follow_alias
from eegops_flows.workspace.layout import WorkspaceFolder


def promote_stage(workspace: WorkspaceFolder, experiment: str, console: Console) -> Decision:
    """Promote, and leave the holder's bundle in the stage's folder whatever was decided.

    A refusal fails the stage, unless it only upholds a person's rollback.
    """
    register_pulled_models(workspace, experiment, console)
    with workspace.scratch() as scratch:
        decision = promote_best(workspace, experiment, console, PromotionRequest(out=scratch / "bundle"))
    aliases, folder = read_aliases(workspace, experiment), workspace.bundles / decision.experiment
    upholds_rollback = set(decision.refusals) == {NOT_ROLLED_BACK}
    if upholds_rollback or not decision.refusals:
        folder.mkdir(parents=True, exist_ok=True)
    if warning := follow_alias(workspace, aliases):
        console.print(warning)
    if not upholds_rollback:
        raise_if_refused(decision)
    decision.bundle = folder if decision.verdict in ("promoted", "unchanged") else None
    return decision
