"""Promoting the best registered version of a workspace's experiment."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rich.console import Console

from eegops.config.experiment import Experiment
from eegops.config.promotion import CHALLENGER, Promotion
from eegops.config.section import validate
from eegops.errors import UserError, require_known
from eegops.files import write_text
from eegops.preparation.store import Store
from eegops.promotion.gates import how_to_overrule
from eegops.promotion.promote import Promoter
from eegops.promotion.request import PromotionRequest
from eegops.promotion.selection import Selector
from eegops.records import Lineage
from eegops.reports.challenge import Decision, decision_page
from eegops.tracking.aliases import Aliases
from eegops.tracking.registry import Version
from eegops_flows.steps.preparation import past_prepared_data, prepared_data, require_data
from eegops_flows.steps.training import show_notices
from eegops_flows.workspace.bundles import follow_alias
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.versions import raw_data_hash


def promote_best(
    workspace: WorkspaceFolder,
    experiment: str,
    console: Console,
    request: PromotionRequest,
    *,
    given: Mapping[str, Any] | None = None,
    experiment_settings: Experiment | None = None,
) -> Decision:
    """Export and verify an experiment's best version, and move the alias to it if it passes the gates.

    ``given`` overrides settings under ``promotion``, and ``experiment_settings`` replaces those of params.yaml.
    A refusal is returned like any other decision; see ``raise_if_refused``.
    """
    params = workspace.params()
    chosen = experiment_settings or params.experiment(experiment)
    settings = promotion_settings(params.promotion, given or {})
    if request.model is not None:
        require_known("model", request.model, params.models)
    tracking = workspace.tracking()
    with workspace.scratch() as scratch:
        stores: dict[tuple[Experiment, str], Store] = {}

        def prepare(windows: Experiment, origin: Lineage) -> Store:
            if (key := (windows, origin.raw_data_hash)) not in stores:
                data = prepared_data(workspace, experiment, windows, scratch) if key[1] == today else None
                if not data or data.lineage.raw_data_hash != origin.raw_data_hash:
                    data = past_prepared_data(workspace, windows, origin, scratch)
                stores[key] = Store(data.store)
            return stores[key]

        def bundle_folder(version: Version) -> Path:
            return request.out or workspace.bundles / f"{promoter.name}-v{version.number}"

        selector = Selector(tracking, settings, workspace.root, prepare)
        require_data(workspace, chosen, console)
        today = raw_data_hash(workspace, chosen.dataset)
        promoter = Promoter(selector, experiment, chosen, today, request, bundle_folder)
        with console.status("Exporting, verifying and measuring"):
            decision = promoter.promote()
    show_notices(console, decision.notes)
    if decision.dry_run or (decision.comparison and decision.verdict != "refused"):
        decision.page = workspace.reports / f"{promoter.name}-promotion.html"
        write_text(decision.page, decision_page(decision))
    if not decision.dry_run and decision.verdict != "refused":
        show_notices(console, filter(None, [follow_alias(workspace, Aliases(tracking, promoter.name))]))
    return decision


def promotion_settings(written: Promotion, given: Mapping[str, Any]) -> Promotion:
    """The settings of one promotion. Approval guards the alias in params.yaml, and only that file can switch it off."""
    settings = validate(Promotion, written.model_dump() | dict(given))
    if not written.approval:
        return settings
    if settings.alias not in (written.alias, CHALLENGER):
        return settings.model_copy(update={"approval": False})
    if not settings.approval:
        raise UserError("promotion.approval cannot be switched off for one run. Change it in params.yaml.")
    return settings.model_copy(update={"alias": written.alias})


def raise_if_refused(decision: Decision) -> None:
    """Raise the messages of the gates that refused, with what a person can do about them."""
    if decision.refusals:
        look = "With --dry-run, `eegops promote` writes a page of the comparison." if decision.comparison else ""
        advice = f"{look} {how_to_overrule(list(decision.refusals))}".strip()
        raise UserError("\n".join(filter(None, [*decision.refusals.values(), advice])))
