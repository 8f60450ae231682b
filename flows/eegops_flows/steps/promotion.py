"""Promotion in a workspace."""

from collections.abc import Sequence
from pathlib import Path

from rich.console import Console

from eegops.config.experiment import Experiment
from eegops.config.schema import Promotion
from eegops.config.section import validate
from eegops.errors import require_known
from eegops.promote import Promoted, best_version, check_settings, promote
from eegops_flows.steps.preparation import prepared_store, require_data
from eegops_flows.workspace.layout import Workspace
from eegops_flows.workspace.versions import raw_data_hash


def promote_best(
    workspace: Workspace,
    experiment: str,
    console: Console,
    *,
    model: str | None = None,
    targets: Sequence[str] | None = None,
    alias: str | None = None,
    out: Path | None = None,
    within_dvc: bool = False,
) -> Promoted:
    """``within_dvc`` says that ``dvc repro`` is the caller, so that its store is known to be up to date."""
    params = workspace.params()
    windows = params.experiment(experiment)
    given = {key: value for key, value in {"targets": targets, "alias": alias}.items() if value is not None}
    settings = validate(Promotion, params.promotion.model_dump() | given)
    check_settings(settings)
    if model is not None:
        require_known("model", model, params.models)
    require_data(workspace, windows, console)
    raw = raw_data_hash(workspace, windows.dataset)
    tracking = workspace.tracking()
    version = best_version(tracking, experiment, model=model, labelling=windows.labelled(), raw_data_hash=raw)

    with workspace.scratch() as scratch:

        def prepared(wanted: Experiment) -> Path:
            return prepared_store(workspace, experiment, wanted, scratch, within_dvc=within_dvc)

        out = out or workspace.bundles / f"{experiment}-v{version.number}"
        return promote(tracking, experiment, version, settings, out=out, prepared=prepared)
