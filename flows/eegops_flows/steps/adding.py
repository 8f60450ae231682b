"""Adding a published dataset or a user's own recordings to a workspace, with the experiments that they allow."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console

from eegops.config.experiment import Experiment
from eegops.config.section import NAME_PATTERN
from eegops.datasets.catalogue import DATASETS, SHARED_NAMES
from eegops.datasets.own import INDEX_FILE
from eegops.errors import UserError, suggest
from eegops.importing.bids import is_bids, read_bids
from eegops.importing.manifest import read_manifest
from eegops.importing.own import Imported, import_own
from eegops.importing.problems import Problems
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.params_file import define_experiment, enable_experiment
from eegops_flows.workspace.raw_data import add_dataset, adding

_TRAITS = ("gender", "age")
_SFREQ = 128
"""The rate that the default recipes are made for."""


@dataclass(frozen=True)
class Added:
    """The outcome of :func:`add_data`."""

    folder: Path
    notices: list[str]
    """What the user should be told, warnings included."""
    newly_enabled: bool
    """Whether the experiment was put under ``pipeline`` in params.yaml just now."""


def add_data(
    workspace: WorkspaceFolder,
    name: str,
    path: str | Path | None = None,
    *,
    console: Console,
    manifest: Path | None = None,
    label: str | None = None,
    classes: Sequence[str] = (),
) -> Added:
    """Check recordings, copy them to ``data/``, pin them and enable their experiment, as `eegops data add` does."""
    workspace.params()  # a broken params.yaml is reported before anything is copied
    if manifest and path:
        raise UserError("both a path and --manifest are given. Keep one.")
    is_own = manifest or label or (name in SHARED_NAMES and path and is_bids(Path(path).expanduser()))
    if name in DATASETS and not is_own:
        if classes:
            raise UserError(f"--classes is for your own recordings. Add {name} without it.")
        notices = add_dataset(workspace, name, str(path) if path else None, console)
    elif source := manifest or path:
        notices = add_own(workspace, name, Path(source).expanduser(), label, console, classes=classes)
    else:
        raise UserError(f"unknown dataset '{name}'. {suggest(name, DATASETS)} For your own, give --manifest FILE.")
    return Added(workspace.data / name, list(notices), enable_experiment(workspace, name))


def add_own(
    workspace: WorkspaceFolder,
    name: str,
    source: Path,
    label: str | None,
    console: Console,
    *,
    classes: Sequence[str] = (),
) -> list[str]:
    """Import and pin the recordings of a manifest or a BIDS folder, and return what the user should be told."""
    _check_name(workspace, name)
    if not source.exists():
        raise UserError(f"{source} does not exist. Give a BIDS folder, or a table with --manifest FILE.")
    if source.is_dir() and not is_bids(source):
        raise UserError(f"{source} is no BIDS folder. List its recordings in a table, and give --manifest FILE.")
    if label and not source.is_dir():
        raise UserError("--label is for BIDS folders. Give a manifest's labels in its column label or label_column.")
    problems = Problems()
    items = read_bids(source, label or "task", problems) if source.is_dir() else read_manifest(source, problems)
    with adding(workspace, name, console) as progress:
        imported = import_own(items, workspace.data / name, problems, progress, classes=classes)

    index, notices, experiments = imported.index, imported.notices, workspace.params().experiments
    labellings = {name: name if name in index.classes else next(iter(index.classes))}
    for trait in (trait for trait in _TRAITS if trait in index.classes and trait != name):
        if "label" not in index.classes or not (workspace.data / experiments[trait].dataset).is_dir():
            labellings[trait] = trait
            notices.append(f"The experiment {trait} now reads {name}.")
    for experiment, labelling in labellings.items():
        settings = {"dataset": name, "labelling": labelling, "window_s": imported.window_s, "sfreq": _SFREQ}
        define_experiment(workspace, experiment, settings)
    n_subjects = len({recording.subject for recording in index.recordings})
    return [
        *notices,
        *_about_windows(name, workspace.params().experiments[name], imported),
        f"{len(index.recordings)} recordings of {n_subjects} subjects; channels {' '.join(index.channels)}; "
        f"classes {', '.join(index.classes[labellings[name]])}.",
    ]


def _check_name(workspace: WorkspaceFolder, name: str) -> None:
    if not re.fullmatch(NAME_PATTERN, name):
        raise UserError(f"'{name}' cannot name a dataset. Use letters, digits, hyphens and underscores.")
    folder, experiments = workspace.data / name, workspace.params().experiments
    holds_published = folder.is_dir() and not (folder / INDEX_FILE).is_file()
    is_published = name in DATASETS and (name not in SHARED_NAMES or holds_published)
    if is_published or (name in experiments and name not in (*_TRAITS, experiments[name].dataset)):
        raise UserError(f"the name {name} is taken. Choose another for your own recordings.")


def _about_windows(name: str, experiment: Experiment, imported: Imported) -> list[str]:
    """Say where the window or the rate is not what the user would take for granted."""
    notices, setting = [], f"under experiments.{name} in params.yaml"
    window_s, cause = experiment.window_s, imported.window_cause
    if cause and window_s > imported.window_s:
        notices.append(
            f"Warning: the experiment keeps its window of {window_s:g} s, but {cause}. "
            f"Set window_s to {imported.window_s:g} {setting}."
        )
    elif window_s != imported.window_s:
        notices.append(f"The experiment keeps its window_s of {window_s:g} {setting}.")
    elif cause:
        notices.append(
            f"Warning: the window is shortened to {window_s:g} s, because {cause}. It is window_s {setting}."
        )
    lowest, sfreq = imported.sfreqs[0], experiment.sfreq
    if round(lowest) < sfreq:
        notices.append(
            f"Recordings at {lowest:.4g} Hz are resampled up to {sfreq:g} Hz, "
            f"and hold nothing above {lowest / 2:.3g} Hz."
        )
    elif round(lowest) > sfreq:
        notices.append(
            f"The recordings are resampled to {sfreq:g} Hz, which drops what is above {sfreq / 2:g} Hz. "
            f"To keep more, raise sfreq {setting}."
        )
    return notices
