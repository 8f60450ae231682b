"""Adding a user's own recordings to a workspace, with the experiments that they allow."""

import re
from pathlib import Path

from rich.console import Console

from eegops.config.section import NAME_PATTERN
from eegops.datasets.catalogue import DATASETS, SHARED_NAMES
from eegops.datasets.own import INDEX_FILE
from eegops.errors import UserError
from eegops.importing.bids import is_bids, read_bids
from eegops.importing.manifest import read_manifest
from eegops.importing.own import import_own
from eegops.importing.problems import Problems
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.params_file import define_experiment
from eegops_flows.workspace.raw_data import adding

_TRAITS = ("gender", "age")


def add_own(workspace: WorkspaceFolder, name: str, source: Path, label: str | None, console: Console) -> list[str]:
    """``source`` is a manifest or a BIDS folder. Returns what the user should be told."""
    experiments = workspace.params().experiments
    if not re.fullmatch(NAME_PATTERN, name):
        raise UserError(f"'{name}' cannot name a dataset. Use letters, digits, hyphens and underscores.")
    is_published = name in DATASETS and (name not in SHARED_NAMES or _holds_published(workspace.data / name))
    if is_published or (name in experiments and name not in (*_TRAITS, experiments[name].dataset)):
        raise UserError(f"the name {name} is taken. Choose another for your own recordings.")
    problems = Problems()
    if source.is_dir() and not is_bids(source):
        raise UserError(f"{source} is no BIDS folder. List its recordings in a table, and give --manifest FILE.")
    if label and not source.is_dir():
        raise UserError("--label is for BIDS folders. Put a manifest's labels in its column label.")
    items = read_bids(source, label or "task", problems) if source.is_dir() else read_manifest(source, problems)
    with adding(workspace, name, console) as progress:
        imported = import_own(items, workspace.data / name, problems, progress)

    index, notices = imported.index, imported.notices
    labellings = {name: name if name in index.classes else next(iter(index.classes))}
    for trait in (trait for trait in _TRAITS if trait in index.classes and trait != name):
        if "label" not in index.classes or not (workspace.data / experiments[trait].dataset).is_dir():
            labellings[trait] = trait
            notices.append(f"The experiment {trait} now reads {name}.")
    for experiment, labelling in labellings.items():
        settings = {"dataset": name, "labelling": labelling, "window_s": imported.window_s, "sfreq": 128}
        define_experiment(workspace, experiment, settings)
    n_subjects = len({recording.subject for recording in index.recordings})
    return [
        *notices,
        f"{len(index.recordings)} recordings of {n_subjects} subjects; channels {' '.join(index.channels)}; "
        f"classes {', '.join(index.classes[labellings[name]])}.",
    ]


def _holds_published(folder: Path) -> bool:
    return folder.is_dir() and not (folder / INDEX_FILE).is_file()
