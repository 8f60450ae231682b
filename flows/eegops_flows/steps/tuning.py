"""Tuning in a workspace."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from rich.console import Console

from eegops.config.overrides import override
from eegops.config.protocols import HELD_OUT
from eegops.config.schema import Params
from eegops.config.search import DEFAULT_GRIDS, Axis, parse_space
from eegops.config.trust import vouch_for
from eegops.errors import UserError
from eegops.evaluation.search_results import SearchResult, Trial
from eegops.execution.cluster import require_ray
from eegops.files import write_text
from eegops.preparation.store import Store
from eegops.records import RunSpec
from eegops.runs.job_folders import RUN_FILE, reserve_jobs
from eegops.tracking.runs import end_abandoned
from eegops.tracking.searches import search_run
from eegops_flows.steps.planning import make_plan, make_request
from eegops_flows.steps.preparation import training_data
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_models.catalogue import is_import_path

_OPTUNA_TRIALS = 20


def tune_model(
    workspace: WorkspaceFolder,
    experiment: str,
    model: str,
    axes: Sequence[str],
    console: Console,
    *,
    n_trials: int | None,
    settings: Sequence[str],
) -> tuple[SearchResult, str]:
    """Run a search, and return its result and its MLflow run. Ranges or ``n_trials`` use Optuna, not a grid."""
    params = workspace.params()
    if len(params.choose_models(experiment, [model])) > 1:
        raise UserError("one model is tuned at a time. Name it with --model.")
    if not (space := parse_space(axes or DEFAULT_GRIDS.get(params.models[model].family, ()))):
        raise UserError("nothing is searched. Give KEY=VALUE,VALUE or KEY=LOW..HIGH.")
    require_ray()
    variations = [[], *([setting] for axis in space for setting in axis.extremes())]
    plan = make_plan(workspace, experiment, [model], None, settings, variations=variations, final=False)
    request = plan.requests[0]
    if request.evaluation.protocol not in HELD_OUT:
        raise UserError("tuning holds subjects out. Set evaluation.protocol to subjects.")
    if other := next((r for r in plan.requests if r.folds_digest() != request.folds_digest()), None):
        raise UserError(f"{other.variation} changes the windows or the folds. Compare those with sweep.")

    from eegops.runs.tuning import Search, tune_settings  # Ray is an extra

    with workspace.scratch() as scratch:
        data = training_data(workspace, experiment, request.experiment_settings, scratch, console)
        base, store = plan.specify(request, data), data.store
        specify = partial(_specify, workspace.root, params, settings, base)
        search = Search(space, n_trials or (_OPTUNA_TRIALS if _has_ranges(space) else None))
        # Reserved like a job, so that the next command ends the run of a search that was killed.
        tracking, wanted = workspace.tracking(), [(base.model_copy(update={"model": "search"}), store)]
        reserved = reserve_jobs(workspace.state("jobs"), wanted, partial(end_abandoned, tracking))
        with reserved as (job,), search_run(tracking, base, Store(store)) as run:
            write_text(job.scratch / RUN_FILE, run.id)

            def on_trial(trial: Trial) -> None:
                run.log_trial(trial, specify(trial.settings))
                outcome = trial.error or f"{trial.score:.3f} over {len(trial.fold_scores)} folds"
                console.print(f"{trial.name}: {outcome}")

            tuned = tune_settings(specify, search, Store(store), plan.compute, scratch, on_trial)
            run.log_outcome(tuned, specify(tuned.best.settings))
    return tuned, run.id


def _has_ranges(space: Sequence[Axis]) -> bool:
    return any(axis.limits for axis in space)


def _specify(root: Path, params: Params, settings: Sequence[str], base: RunSpec, own: Sequence[str]) -> RunSpec:
    """A trial's specification. It is made on a node, which may not have the workspace.

    The plan has already checked each import path that the search can name.
    """
    params = override(params, [*settings, *own], experiment=base.experiment, models=[base.model])
    if is_import_path((recipe := params.models[base.model]).family):
        params = params.model_copy(update={"models": {base.model: vouch_for(recipe, root)}})
    return base.model_copy(update={"recipe": make_request(params, base.experiment, base.model).recipe})
