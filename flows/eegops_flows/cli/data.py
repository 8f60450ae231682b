"""Commands that make a workspace and put recordings in it."""

from pathlib import Path

from cyclopts import App

from eegops_flows.cli.output import notes, results, short

app = App(name="data", help="Add recordings to the workspace.", sort_key=1)


def init(directory: Path, /) -> None:
    """Make a new workspace, with simulated recordings to try.

    Args:
        directory: A new folder, or one without a workspace's files.
    """
    from eegops_flows.workspace.creation import create_workspace

    workspace = create_workspace(directory, notes)
    results.print(f"Made a workspace in {workspace.root}. In it, try `eegops demo` or `eegops data add`.")


@app.command
def add(name: str, path: str | None = None, /) -> None:
    """Check a dataset, copy it to data/ and pin it in data.dvc.

    Args:
        name: stew, eegmat or simulated.
        path: A folder, a zip or tar archive, or a mirror's address. Without one, eegmat is downloaded.
    """
    from eegops_flows.workspace.layout import Workspace
    from eegops_flows.workspace.raw_data import add_dataset, enable_experiment

    workspace = Workspace.find()
    workspace.params()
    for notice in add_dataset(workspace, name, path, notes):
        notes.print(f"Note: {notice}")
    results.print(f"Added {short(workspace.data / name)} and pinned it in data.dvc.")
    if enable_experiment(workspace, name):
        results.print(f"Enabled {name} under `pipeline` in params.yaml.")
    results.print(f"Next: `eegops train {name}` or `dvc repro`.")
