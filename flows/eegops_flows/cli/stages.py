"""The commands in dvc.yaml. DVC orders them, so they need Prefect only to reach a cluster."""

import os
from contextlib import nullcontext
from typing import TYPE_CHECKING

from cyclopts import App

from eegops.files import remove_partials
from eegops_flows.cli.output import notes, print_promotion
from eegops_flows.cli.running import flows_ready, workers_warming_up

if TYPE_CHECKING:
    from eegops_flows.workspace.layout import WorkspaceFolder

app = App(name="stage", help="Run one stage of dvc.yaml.", show=False)


@app.command
def inputs() -> None:
    """Write the settings and code hashes that the other stages depend on."""
    from eegops_flows.workspace.migration import remove_code_links
    from eegops_flows.workspace.params_file import restore_comments
    from eegops_flows.workspace.training_ahead import remove_uncollected

    workspace = _ready_workspace()
    if "DVC_EXP_NAME" in os.environ:
        restore_comments(workspace)
    remove_code_links(workspace)
    remove_uncollected(workspace)


@app.command
def migrate() -> None:
    """Update a dvc.yaml of release 0.1.0, or say what to change in it."""
    _workspace()


@app.command
def link() -> None:
    """Migrate a dvc.yaml of release 0.1.0, whose first stage this is."""
    _workspace().state("code").mkdir(exist_ok=True)


@app.command
def prepare(experiment: str, /) -> None:
    """Cut an experiment's recordings into windows, in prepared/."""
    from eegops.preparation.prepare import prepare

    workspace = _ready_workspace()
    experiment_settings = workspace.params().experiment(experiment)
    remove_partials(workspace.prepared)
    for notice in prepare(experiment_settings, workspace.data, workspace.prepared / experiment).notices:
        notes.print(f"Note: {notice}")


@app.command
def train(experiment: str, model: str, /) -> None:
    """Score, fit and register one model, and write its scores to results/."""
    from eegops_flows.workspace.training_ahead import collect_results

    workspace = _ready_workspace()
    if collect_results(workspace, experiment, model):
        notes.print(f"{model} was trained beside an earlier stage's model")
        return
    compute = workspace.params().compute
    with workers_warming_up(workspace, compute), flows_ready(workspace) if compute.cluster else nullcontext():
        from eegops_flows.stages.training import train_stage

        train_stage(workspace, experiment, model, notes)


@app.command
def promote(experiment: str, /) -> None:
    """Promote an experiment's best version, and write its bundle to bundles/."""
    from eegops_flows.stages.training import register_pulled_models
    from eegops_flows.steps.promotion import promote_best

    workspace = _ready_workspace()
    register_pulled_models(workspace, experiment, notes)
    out = workspace.bundles / experiment
    print_promotion(promote_best(workspace, experiment, notes, out=out, within_dvc=True))


def _workspace() -> "WorkspaceFolder":
    """The current workspace. A dvc.yaml that cannot be migrated stops the stage."""
    from eegops_flows.workspace import migration
    from eegops_flows.workspace.layout import WorkspaceFolder

    migration.migrate(workspace := WorkspaceFolder.find())
    return workspace


def _ready_workspace() -> "WorkspaceFolder":
    """The same, with fresh inputs. ``dvc repro --single-item`` skips the first stage, but must record what it used."""
    from eegops_flows.stages.inputs import write_inputs

    write_inputs(workspace := _workspace())
    return workspace
