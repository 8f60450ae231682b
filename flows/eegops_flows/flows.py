"""The flows behind the deployments that train. prefect.yaml names this module, so it keeps its name."""

from functools import partial

from prefect import flow, get_run_logger

from eegops.config.protocols import HELD_OUT
from eegops.promotion.gates import Refusal
from eegops_flows.orchestration.tasks import Tasks, console_to_log
from eegops_flows.orchestration.training import train_in_flow
from eegops_flows.steps.planning import make_plan, seed_variations
from eegops_flows.steps.promotion import promote_best
from eegops_flows.workspace.layout import WorkspaceFolder


@flow(name="eegops", flow_run_name="{experiment}", persist_result=False)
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
        settings: Overrides of params.yaml for this run, each as key=value.
        promote: Whether to promote the best version afterwards.
        seeds: Train each model once with each of these seeds.
        force: Train even if a finished run has the same data, settings, seed and code.
    """
    chosen = [name.strip() for name in models.split(",")] if isinstance(models, str) else models
    workspace, variations, console = WorkspaceFolder.find(), seed_variations(seeds), console_to_log()
    plan = make_plan(workspace, experiment, chosen, protocol, settings or (), variations=variations, force=force)
    trained = train_in_flow(workspace, plan, console)
    if promote and trained.records and plan.requests[0].evaluation.protocol in HELD_OUT:
        try:
            Tasks(console)("promote", f"promote {experiment}", partial(promote_best, workspace, experiment, console))
        except Refusal as refusal:
            get_run_logger().warning(f"Nothing was promoted: {refusal}")
    trained.raise_for_failures()
