"""The flows behind the deployments that train. prefect.yaml names this module, so it keeps its name."""

from collections.abc import Sequence
from functools import partial

from prefect import flow
from rich.console import Console

from eegops.config.overrides import override
from eegops.config.promotion import Promotion
from eegops.config.schema import Params
from eegops.runs.plan import Plan
from eegops_flows.orchestration.promotion import promote_in_flow
from eegops_flows.orchestration.tasks import Tasks, console_to_log
from eegops_flows.orchestration.training import train_in_flow
from eegops_flows.steps.planning import make_plan, seed_variations
from eegops_flows.steps.promotion import promotion_settings
from eegops_flows.steps.refreshing import append_new, finish_refresh
from eegops_flows.workspace.layout import WorkspaceFolder


@flow(name="eegops", flow_run_name="train {experiment}", persist_result=False)
def pipeline(
    experiment: str,
    models: list[str] | str | None = None,
    protocol: str | None = None,
    settings: list[str] | None = None,
    promote: bool = True,
    seeds: list[int] | None = None,
    force: bool = False,
) -> None:
    """Prepare, train and promote. If a model fails, the others are kept and the run then fails.

    Args:
        experiment: An experiment in params.yaml.
        models: Models in params.yaml, or "all". By default, the experiment's short list.
        protocol: The evaluation protocol. A leaky one is never promoted.
        settings: Overrides of params.yaml for this run and its promotion, each as key=value.
        promote: Whether to promote the best version afterwards.
        seeds: Train each model once with each of these seeds.
        force: Train even if a finished run has the same data, settings, seed and code.
    """
    chosen = [name.strip() for name in models.split(",")] if isinstance(models, str) else models
    _train_and_promote(console_to_log(), experiment, chosen, protocol, settings or (), seeds, force, promote=promote)


@flow(name="eegops", flow_run_name="refresh {experiment}", persist_result=False)
def refresh(experiment: str, manifest: str) -> None:
    """Append a manifest's new recordings to a study, then train, compare, and promote or wait for approval.

    If the manifest lists nothing new, nothing is done.

    Args:
        experiment: An experiment in params.yaml that reads your own recordings.
        manifest: A table of recordings, as `eegops data add` takes it. Its path is absolute, or within the workspace.
    """
    workspace, console = WorkspaceFolder.find(), console_to_log()
    append = partial(append_new, workspace, experiment, workspace.root / manifest, console)
    if Tasks(console)("append-recordings", f"append to {experiment}", append):
        _train_and_promote(console, experiment)
        finish_refresh(workspace, experiment)


def _train_and_promote(
    console: Console,
    experiment: str,
    models: list[str] | None = None,
    protocol: str | None = None,
    settings: Sequence[str] = (),
    seeds: list[int] | None = None,
    force: bool = False,
    *,
    promote: bool = True,
) -> None:
    workspace = WorkspaceFolder.find()

    def check_settings() -> tuple[Plan, Params, Promotion]:
        choices, variations = (experiment, models, protocol, settings), seed_variations(seeds)
        plan = make_plan(workspace, *choices, variations=variations, force=force, promotes=promote)
        written = workspace.params()
        params = override(written, settings, experiment=experiment, models=[each.model for each in plan.requests])
        return plan, params, promotion_settings(written.promotion, params.promotion.model_dump())

    plan, params, promotion = Tasks(console)("plan", f"plan {experiment}", check_settings)
    trained = train_in_flow(workspace, plan, console)
    if promote and any(record.spec.is_promotable for record in trained.records):
        promote_in_flow(workspace, experiment, params.experiment(experiment), promotion, console)
    elif promote and trained.records:
        console.print("Warning: nothing is promoted, since this protocol does not hold people out.")
    trained.raise_for_failures()
