"""The commands in dvc.yaml. DVC orders them, so they report to no Prefect server."""

import os
from typing import TYPE_CHECKING

from cyclopts import App

from eegops.errors import UserError
from eegops_flows.cli.output import notes
from eegops_flows.cli.promotion import print_decision

if TYPE_CHECKING:
    from eegops_flows.workspace.layout import WorkspaceFolder

app = App(name="stage", help="Run one stage of dvc.yaml.", show=False)


@app.command
def inputs() -> None:
    """Write the settings and code hashes that the other stages depend on."""
    from eegops_flows.workspace.migration import remove_code_links
    from eegops_flows.workspace.params_file import restore_comments

    workspace = _ready_workspace()
    if "DVC_EXP_NAME" in os.environ:
        restore_comments(workspace)
    remove_code_links(workspace.root)
    _mark_outdated_bundles(workspace)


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
    from eegops_flows.steps.preparation import prepared_data

    workspace = _ready_workspace()
    with workspace.scratch() as scratch:
        prepared_data(workspace, experiment, workspace.params().experiment(experiment), scratch, force=True)


@app.command
def train(experiment: str, model: str, /) -> None:
    """Score, fit and register one model, and write its scores to results/."""
    from eegops.execution.worker_sources import workers_started_early

    workspace = _ready_workspace()
    with workers_started_early(workspace.params().compute):
        from eegops_flows.stages.training import train_stage

        train_stage(workspace, experiment, model, notes)


@app.command
def promote(experiment: str, /) -> None:
    """Promote an experiment's best version, and write its bundle to bundles/."""
    from eegops_flows.stages.promotion import promote_stage

    print_decision(promote_stage(_ready_workspace(), experiment, notes))


def _mark_outdated_bundles(workspace: "WorkspaceFolder") -> None:
    """DVC cannot see the registry, which a rollback, a colleague or a fresh clone sets apart from ``bundles/``."""
    for experiment in workspace.params().pipeline.experiments:
        if (workspace.bundles / experiment).is_dir():
            from eegops_flows.steps.decisions import read_aliases
            from eegops_flows.workspace.bundles import mark_if_out_of_step

            try:
                warning = mark_if_out_of_step(workspace, read_aliases(workspace, experiment))
            except UserError as error:  # the stages that need MLflow will fail, and the others can run
                warning = f"Warning: bundles/{experiment} was not compared with its alias: {error}"
            if warning:
                notes.print(warning)


def _workspace() -> "WorkspaceFolder":
    """The current workspace. A dvc.yaml that cannot be migrated stops the stage."""
    from eegops_flows.workspace import migration
    from eegops_flows.workspace.layout import WorkspaceFolder

    workspace = WorkspaceFolder.find()
    migration.migrate(workspace.root)
    return workspace


def _ready_workspace() -> "WorkspaceFolder":
    """The same, with fresh inputs. ``dvc repro --single-item`` skips the first stage, but must record what it used."""
    from eegops_flows.stages.inputs import write_inputs

    write_inputs(workspace := _workspace())
    return workspace
