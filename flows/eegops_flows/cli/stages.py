"""The commands in dvc.yaml. DVC orders them, so they need Prefect only to reach a cluster."""

from contextlib import nullcontext

from cyclopts import App

from eegops.files import remove_partials
from eegops_flows.cli.output import notes, print_promotion
from eegops_flows.cli.running import flows_ready

app = App(name="stage", help="Run one stage of dvc.yaml.", show=False)


@app.command
def link() -> None:
    from eegops_flows.workspace.creation import link_code
    from eegops_flows.workspace.layout import WorkspaceFolder

    link_code(WorkspaceFolder.find())


@app.command
def prepare(experiment: str, /) -> None:
    from eegops.preparation.prepare import prepare
    from eegops_flows.workspace.layout import WorkspaceFolder

    workspace = WorkspaceFolder.find()
    experiment_settings = workspace.params().experiment(experiment)
    remove_partials(workspace.prepared)
    for notice in prepare(experiment_settings, workspace.data, workspace.prepared / experiment).notices:
        notes.print(f"Note: {notice}")


@app.command
def train(experiment: str, model: str, /) -> None:
    from eegops_flows.workspace.layout import WorkspaceFolder

    workspace = WorkspaceFolder.find()
    with flows_ready(workspace) if workspace.params().compute.cluster else nullcontext():
        from eegops_flows.steps.training import train_stage

        train_stage(workspace, experiment, model, notes)


@app.command
def promote(experiment: str, /) -> None:
    from eegops_flows.steps.promotion import promote_best
    from eegops_flows.workspace.layout import WorkspaceFolder

    workspace = WorkspaceFolder.find()
    out = workspace.bundles / experiment
    print_promotion(promote_best(workspace, experiment, notes, out=out, within_dvc=True))
