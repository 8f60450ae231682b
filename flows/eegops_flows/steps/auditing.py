"""Auditing a recipe on an experiment of the workspace."""

from collections.abc import Sequence
from pathlib import Path

import torch
from pydantic import ValidationError
from rich.console import Console
from threadpoolctl import threadpool_limits

from eegops.audit.page import audit_page
from eegops.audit.result import Audit
from eegops.audit.trials import Auditor
from eegops.config.protocols import HELD_OUT
from eegops.config.schema import Params
from eegops.errors import UserError
from eegops.files import write_json, write_text
from eegops.preparation.store import Store
from eegops.reports.writing import check_page_replaceable
from eegops.tracking import follow_up
from eegops.training.device import choose_device
from eegops_flows.steps.planning import make_plan
from eegops_flows.steps.preparation import training_data
from eegops_flows.workspace.layout import WorkspaceFolder


def audit_model(
    workspace: WorkspaceFolder,
    experiment: str,
    console: Console,
    *,
    model: str | None = None,
    settings: Sequence[str] = (),
    out: Path | None = None,
) -> tuple[Audit, Path]:
    """Audit a recipe, write its page with the JSON beside it, and log both. Returns the audit and the page."""
    params = workspace.params()
    protocol = None if params.evaluation.protocol in HELD_OUT else "subjects"
    plan = make_plan(workspace, experiment, [model or _default(params, experiment)], protocol, settings, final=False)
    request = plan.requests[0]
    if len(plan.requests) > 1:
        raise UserError("an audit takes one model. Name it with --model.")
    if request.evaluation.protocol not in HELD_OUT:
        raise UserError(f"an audit is of the score on unseen people. Use the protocol {' or '.join(HELD_OUT)}.")
    page = out or workspace.reports / f"audit-{experiment}-{request.model}.html"
    if page.is_dir() or page.suffix == ".json":
        raise UserError(f"{page} cannot be the page. Give --out a file's name that ends in .html.")
    check_page_replaceable(page, "Audit of ")
    _check_result_replaceable(page.with_suffix(".json"))
    tracking = workspace.tracking()
    torch.set_num_threads(1)
    with workspace.scratch() as scratch, threadpool_limits(1):
        prepared = training_data(workspace, experiment, request.experiment_settings, scratch, console)
        store = Store(prepared.store)
        store.verify()
        device = choose_device(plan.compute, request.recipe)
        audit = Auditor(request, store, scratch, device, lambda step: console.print(f"{request.model}: {step}")).run()
        write_text(page, html := audit_page(audit, store.description.credit))
        tags = {"level": "audit", "audited_model": request.model, "settings": request.settings_digest()}
        tags["raw_data_hash"] = prepared.lineage.raw_data_hash
        audit.run_id = follow_up.log_result(tracking, experiment, f"audit {request.model}", tags, _metrics(audit))
        write_text(scratch / "files" / "audit.html", html)
        for path in (page.with_suffix(".json"), scratch / "files" / "audit.json"):
            write_json(path, audit.model_dump(mode="json"))
        follow_up.log_files(tracking, audit.run_id, scratch / "files")
    return audit, page


def _check_result_replaceable(path: Path) -> None:
    try:
        if path.exists():
            Audit.model_validate_json(path.read_bytes())
    except (ValidationError, IsADirectoryError) as error:
        raise UserError(f"{path} is not an earlier audit, so it is not replaced. Give another --out.") from error


def _default(params: Params, experiment: str) -> str:
    return params.choose_models(experiment, None)[0]


def _metrics(audit: Audit) -> dict[str, float]:
    groups = {"band": audit.bands, "region": audit.regions, "control": audit.controls}
    scores = {f"{kind}/{name}": row.balanced_accuracy for kind, rows in groups.items() for name, row in rows.items()}
    scores |= {f"stress/{name}": row.balanced_accuracy for name, row in audit.stress.items()}
    scores |= {f"people/{point.n_subjects}": point.balanced_accuracy for point in audit.learning_curve}
    scores |= {"whole_signal": audit.balanced_accuracy, "worst_loss": max(row.loss for row in audit.stress.values())}
    return {name: score for name, score in scores.items() if score is not None}
