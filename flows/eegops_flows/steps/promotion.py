"""Promoting the best registered version of a workspace's experiment."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from rich.console import Console

from eegops.config.promotion import Promotion
from eegops.config.section import validate
from eegops.errors import require_known
from eegops.promotion.candidates import find_shortlist
from eegops.promotion.promote import Promoter, PromotionResult
from eegops_flows.steps.preparation import prepared_store, require_data
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.versions import raw_data_hash


def promote_best(
    workspace: WorkspaceFolder,
    experiment: str,
    console: Console,
    *,
    model: str | None = None,
    version: int | None = None,
    allow_change: bool = False,
    given: Mapping[str, Any] | None = None,
    out: Path | None = None,
) -> PromotionResult:
    """Export and verify an experiment's best version, and move the alias to it if it passes the gates.

    ``given`` overrides settings under ``promotion``.
    """
    params = workspace.params()
    experiment_settings = params.experiment(experiment)
    settings = validate(Promotion, params.promotion.model_dump() | dict(given or {}))
    if model is not None:
        require_known("model", model, params.models)
    promoter = Promoter(
        tracking := workspace.tracking(), experiment, settings, workspace.root, allow_change=allow_change
    )
    require_data(workspace, experiment_settings, console)
    raw = raw_data_hash(workspace, experiment_settings.dataset)
    keep = None if allow_change else settings.alias
    shortlist = find_shortlist(
        tracking, experiment, experiment_settings, raw, model=model, number=version, keep_windows_of=keep
    )
    for note in shortlist.notes:
        console.print(f"Note: {note}")
    with workspace.scratch() as scratch, console.status("Exporting, verifying and measuring"):
        return promoter.promote(
            shortlist,
            out=lambda chosen: out or workspace.bundles / f"{experiment}-v{chosen.number}",
            prepared=partial(prepared_store, workspace, experiment, scratch=scratch),
        )
