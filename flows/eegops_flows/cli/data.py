"""Commands that make a workspace, put recordings in it, and look at them."""

import io
from pathlib import Path
from typing import Annotated

from cyclopts import App, Parameter

from eegops.errors import UserError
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
from eegops_flows.cli.output import notes, print_facts, print_notices, print_table, results, short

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
    until: str | None = None,
    duration: float | None = None,
    trial: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None,
    append: bool = False,
    holdout: bool = False,
    dry_run: bool = False,
    skip_unreadable: bool = False,
) -> None:
    """Check a dataset, copy it to data/ and pin it in data.dvc.

    Args:
        name: stew, eegmat, sam40, driving, phydaa or simulated, or a name for your own recordings.
        path: A folder, a zip or tar archive, or a mirror's address; for your own, a BIDS folder.
            Without one, eegmat is downloaded.
        manifest: A CSV or xlsx table of your recordings, with the columns path, subject and label.
        label: What labels a BIDS folder: task (the default), event, or a column of participants.tsv or events.tsv.
        classes: The labels to keep of your own recordings, separated by commas. By default, all.
        until: What ends a span that starts at an event: a marker's text, or next-class for the next marker of a
            listed class. By default its duration does, or else the next event.
        duration: The seconds that a span lasts from its event.
        trial: START,END in seconds, such as -0.2,0.8: one window at each event.
        append: Add people or sessions to the dataset, instead of replacing it.
        holdout: Keep the dataset for `evaluate`. Nothing trains on it.
        dry_run: Add nothing. Count the windows, and draw a timeline of each recording.
        skip_unreadable: Go on without the files that cannot be read or labelled, and list them in dataset.json.
    """
    from eegops_flows.steps.adding import add_data

    added = add_data(
        find_workspace(),
        name,
        path,
        console=notes,
        manifest=manifest,
        label=label,
        classes=[part.strip() for part in (classes or "").split(",") if part.strip()],
        append=append,
        holdout=holdout,
        dry_run=dry_run,
        skip_unreadable=skip_unreadable,
        until=until,
        duration_s=duration,
        trial_s=None if trial is None else _two_times(trial),
    )
    print_notices(added.notices)
    if added.timeline:
        labels = sorted({label for own in added.windows.values() for label in own})
        rows = [[subject, *(str(own[label]) for label in labels)] for subject, own in added.windows.items()]
        totals = [str(sum(own[label] for own in added.windows.values())) for label in labels]
        print_table(["Windows of", *labels], [*rows, ["all", *totals]])
        results.print(f"Nothing was added. The timeline of each recording is in {short(added.timeline)}.")
        return
    if append and not added.changes:
        results.print(f"Nothing is new: no recording was added to {short(added.folder)}.")
        return
    results.print(f"Added {short(added.folder)} and pinned it in data.dvc.")
    if added.newly_enabled:
        results.print(f"Enabled {name} under `pipeline` in params.yaml.")
    if added.is_held_out:
        results.print(f"It is held out from training. Next: `eegops evaluate MODEL {name}`.")
    else:
        results.print(f"Next: `eegops train {name}` or `dvc repro`.")


def _two_times(text: str) -> tuple[float, float]:
    try:
        start_s, end_s = map(float, text.split(","))
    except ValueError:
        raise UserError(f"--trial is '{text}'. Give a start and an end in seconds, as in --trial -0.2,0.8.") from None
    return start_s, end_s


@app.command
def scan(folder: Path, /) -> None:
    """Print a draft manifest of a folder's recordings, from their names and markers, for you to correct.

    Args:
        folder: A folder of recordings, searched with its subfolders.
    """
    from eegops.importing.bids import is_bids
    from eegops.importing.drafting import draft_manifest

    print(draft_manifest(folder), end="")
    notes.print("This is a draft: check what the column guess says, then try it with `eegops data add --dry-run`.")
    if is_bids(folder):
        notes.print("A manifest does not read BIDS's sidecars. To use them, run `eegops data add NAME FOLDER`.")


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
    from eegops_flows.steps.preparation import prepared_data, require_data

    workspace = find_workspace()
    models = workspace.params().choose_models(experiment, [model]) if model else []
    params = override(workspace.params(), settings or (), experiment=experiment, models=models)
    experiment_settings = (
        params.models[models[0]].apply_to(params.experiment(experiment)) if models else params.experiment(experiment)
    )
    require_data(workspace, experiment_settings, notes)
    with workspace.scratch() as scratch, notes.status("Cleaning"):
        store = Store(prepared_data(workspace, experiment, experiment_settings, scratch).store)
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
        label_column: A column that labels the rows of a table. Its values are shown as events.
        plot: A PNG file to draw the traces and spectra in.
        json: Print JSON.
    """
    from eegops.preparation.inspection import inspect_recording
    from eegops.recordings.reading import read_recording
    from eegops.runtime.recording import ANNOTATIONS

    if plot and plot.is_file() and not _is_plot(plot):
        raise UserError(f"{plot} exists, and is no plot that eegops drew. Give another name for the PNG file.")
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
    }
    for source, counts in found.events.items():
        heading = source if source == ANNOTATIONS else f"events of {source}"
        facts[heading] = ", ".join(f"{text} ({count})" for text, count in counts.items())
    print_facts(str(file), facts)
    for warning in found.warnings:
        results.print(f"Warning: {warning}")


def _is_plot(path: Path) -> bool:
    """Whether a file is empty, or a PNG picture that Matplotlib drew."""
    with path.open("rb") as file:
        start = file.read(200)
    return not start or (start.startswith(b"\x89PNG") and b"Matplotlib" in start)
