"""Commands that make a workspace, put recordings in it, and look at them."""

import io
from pathlib import Path
from typing import Annotated

from cyclopts import App, Parameter

from eegops.files import write_bytes, write_text
from eegops_flows.cli.options import (
    Channels,
    Orientation,
    Settings,
    Sfreq,
    Unit,
    Variable,
    find_workspace,
    reading_hints,
)
from eegops_flows.cli.output import notes, print_facts, print_notices, results, short

app = App(name="data", help="Add recordings to the workspace, and check their cleaning.", sort_key=1)


def init(directory: Path, /) -> None:
    """Make a new workspace, with simulated recordings to try.

    Args:
        directory: A new folder, or one without a workspace's files.
    """
    from eegops_flows.workspace.creation import create_workspace

    workspace = create_workspace(directory, notes)
    results.print(f"Made a workspace in {workspace.root}. In it, try `eegops demo` or `eegops data add`.")


@app.command
def add(
    name: str,
    path: str | None = None,
    /,
    *,
    manifest: Path | None = None,
    label: str | None = None,
    classes: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None,
) -> None:
    """Check a dataset, copy it to data/ and pin it in data.dvc.

    Args:
        name: stew, eegmat, sam40, driving, phydaa or simulated, or a name for your own recordings.
        path: A folder, a zip or tar archive, or a mirror's address; for your own, a BIDS folder.
            Without one, eegmat is downloaded.
        manifest: A CSV or xlsx table of your recordings, with the columns path, subject and label.
        label: What labels a BIDS folder: task (the default), event, or a column of participants.tsv or events.tsv.
        classes: The labels to keep of your own recordings, separated by commas. By default, all.
    """
    from eegops_flows.steps.adding import add_data

    workspace, kept = find_workspace(), [part.strip() for part in (classes or "").split(",") if part.strip()]
    added = add_data(workspace, name, path, console=notes, manifest=manifest, label=label, classes=kept)
    print_notices(added.notices)
    results.print(f"Added {short(added.folder)} and pinned it in data.dvc.")
    if added.newly_enabled:
        results.print(f"Enabled {name} under `pipeline` in params.yaml.")
    results.print(f"Next: `eegops train {name}` or `dvc repro`.")


@app.command
def quality(experiment: str, /, *, model: str | None = None, settings: Settings = None) -> None:
    """Clean an experiment's recordings, and write a page of what that changed and dropped.

    Args:
        experiment: An experiment in params.yaml.
        model: A model whose recipe has a cleaning of its own.
        settings: KEY=VALUE in place of a setting in params.yaml, such as cleaning.ica=true; may be repeated.
    """
    from eegops.config.overrides import override
    from eegops.preparation.store import Store
    from eegops.reports.quality import quality_page
    from eegops_flows.steps.preparation import prepared_store, require_data

    workspace = find_workspace()
    models = workspace.params().choose_models(experiment, [model]) if model else []
    params = override(workspace.params(), settings or (), experiment=experiment, models=models)
    experiment_settings = (
        params.models[models[0]].apply_to(params.experiment(experiment)) if models else params.experiment(experiment)
    )
    require_data(workspace, experiment_settings, notes)
    with workspace.scratch() as scratch, notes.status("Cleaning"):
        store = Store(prepared_store(workspace, experiment, experiment_settings, scratch))
        page = quality_page(experiment, experiment_settings.cleaning, store)
    print_notices(store.description.notices)
    write_text(path := workspace.reports / f"{experiment}-quality.html", page)
    results.print(f"{len(store):,} windows are kept. The report is {short(path)}.")


def inspect(
    file: Path,
    /,
    *,
    sfreq: Sfreq = None,
    channels: Channels = None,
    unit: Unit = None,
    variable: Variable = None,
    orientation: Orientation = None,
    label_column: str | None = None,
    plot: Path | None = None,
    json: bool = False,
) -> None:
    """Show what is understood of a recording, and what looks wrong with it.

    Args:
        file: A recording: EDF, BrainVision, XDF, a MATLAB or NumPy array, a text export, and others.
        label_column: A column that labels the rows of a table. Its values are shown as annotations.
        plot: A PNG file to draw the traces and spectra in.
        json: Print JSON.
    """
    from eegops.preparation.inspection import inspect_recording
    from eegops.recordings.reading import read_recording

    hints = reading_hints(sfreq, channels, unit, variable, orientation)
    recording = read_recording(file, hints.model_copy(update={"label_column": label_column}))
    found = inspect_recording(recording)
    if plot:
        from eegops.reports.traces import traces_and_spectra

        traces_and_spectra(recording, file.name).savefig(picture := io.BytesIO(), format="png")
        write_bytes(plot, picture.getvalue())
    if json:
        print(found.model_dump_json(indent=2))
        return
    facts = {
        "channels": " ".join(found.channels),
        "dropped": ", ".join(found.dropped),
        "rate": f"{found.sfreq:g} Hz",
        "length": f"{found.n_samples:,} samples, {found.duration_s:g} s",
        "median": " ".join("none" if value is None else f"{value:z.0f}" for value in found.median_uv) + " µV",
        "annotations": ", ".join(f"{text} ({count})" for text, count in found.annotations.items()),
    }
    print_facts(str(file), facts)
    for warning in found.warnings:
        results.print(f"Warning: {warning}")
