"""Commands that make a workspace, put recordings in it, and look at them."""

import io
from pathlib import Path

from cyclopts import App

from eegops.errors import UserError, suggest
from eegops.files import write_bytes, write_text
from eegops_flows.cli.options import Settings, find_workspace, reading_hints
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
def add(name: str, path: str | None = None, /, *, manifest: Path | None = None, label: str | None = None) -> None:
    """Check a dataset, copy it to data/ and pin it in data.dvc.

    Args:
        name: stew, eegmat, sam40, driving, phydaa or simulated, or a name for your own recordings.
        path: A folder, a zip or tar archive, or a mirror's address; for your own, a BIDS folder.
            Without one, eegmat is downloaded.
        manifest: A CSV or xlsx table of your recordings, with the columns path, subject and label.
        label: What labels a BIDS folder: task (the default), event, or a column of participants.tsv.
    """
    from eegops.datasets.catalogue import DATASETS, SHARED_NAMES
    from eegops.importing.bids import is_bids
    from eegops_flows.steps.adding import add_own
    from eegops_flows.workspace.params_file import enable_experiment
    from eegops_flows.workspace.raw_data import add_dataset

    workspace = find_workspace()
    workspace.params()
    if manifest and path:
        raise UserError("both a path and --manifest are given. Keep one.")
    is_own = manifest or label or (name in SHARED_NAMES and path and is_bids(Path(path).expanduser()))
    if name in DATASETS and not is_own:
        print_notices(add_dataset(workspace, name, path, notes))
    elif source := manifest or path:
        print_notices(add_own(workspace, name, Path(source).expanduser(), label, notes))
    else:
        raise UserError(f"unknown dataset '{name}'. {suggest(name, DATASETS)} For your own, give --manifest FILE.")
    results.print(f"Added {short(workspace.data / name)} and pinned it in data.dvc.")
    if enable_experiment(workspace, name):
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
    sfreq: float | None = None,
    channels: str | None = None,
    unit: str | None = None,
    plot: Path | None = None,
    json: bool = False,
) -> None:
    """Show what is understood of a recording, and what looks wrong with it.

    Args:
        file: EDF, BDF, BrainVision, EEGLAB, FIF, or a text export.
        sfreq: The sampling rate in Hz, for a file that does not state it.
        channels: The electrodes, separated by commas, for a file that only numbers its channels.
        unit: uV, mV or V, for a file that states none or the wrong one.
        plot: A PNG file to draw the traces and spectra in.
        json: Print JSON.
    """
    from eegops.preparation.inspection import inspect_recording
    from eegops.recordings.reading import read_recording

    recording = read_recording(file, reading_hints(sfreq, channels, unit))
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
