"""Promotion in a workspace."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from rich.console import Console

from eegops.config.promotion import Promotion
from eegops.config.section import validate
from eegops.errors import require_known
from eegops.pipeline.promote import Promoter, PromotionResult, candidates
from eegops_flows.steps.preparation import prepared_store, require_data
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.versions import raw_data_hash


def promote_best(
    workspace: WorkspaceFolder,
    experiment: str,
    console: Console,
    *,
    model: str | None = None,
    given: Mapping[str, Any] | None = None,
    out: Path | None = None,
    within_dvc: bool = False,
) -> PromotionResult:
    """``given`` replaces settings under ``promotion``. ``within_dvc`` says that ``dvc repro`` is the caller."""
    params = workspace.params()
    experiment_settings = params.experiment(experiment)
    settings = validate(Promotion, params.promotion.model_dump() | dict(given or {}))
    if model is not None:
        require_known("model", model, params.models)
    promoter = Promoter(tracking := workspace.tracking(), experiment, settings, workspace.root)
    require_data(workspace, experiment_settings, console)
    raw = raw_data_hash(workspace, experiment_settings.dataset)
    ranking = partial(candidates, tracking, experiment, labelling=experiment_settings.labelled(), raw_data_hash=raw)
    ranked = ranking(model=model)
    with workspace.scratch() as scratch, console.status("Exporting, verifying and measuring"):
        return promoter.promote(
            ranked,
            ranking(model=None),
            out=lambda version: out or workspace.bundles / f"{experiment}-v{version.number}",
            prepared=partial(prepared_store, workspace, experiment, scratch=scratch, within_dvc=within_dvc),
        )
