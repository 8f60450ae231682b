"""Which recordings an experiment reads."""

import re
from dataclasses import replace
from pathlib import Path

from eegops.config.experiment import Experiment
from eegops.datasets.base import Listing
from eegops.datasets.catalogue import DATASETS, get_dataset
from eegops.errors import UserError, about, require_known


def list_recordings(experiment: Experiment, data: Path) -> Listing:
    """The experiment's labelled recordings under the workspace's ``data`` folder, without reading them."""
    dataset = get_dataset(experiment.dataset, data)
    folder = data / dataset.name
    if not folder.is_dir():
        path = "" if dataset.url or dataset.name == "simulated" else " PATH"
        source = path if dataset.name in DATASETS else " --manifest FILE"
        raise UserError(
            f"{folder} is missing. Run `eegops data add {dataset.name}{source}`, "
            "or `dvc pull` if your team has added it."
        )
    with about(folder):
        require_known("labelling", experiment.labelling, dataset.labellings)
    listing = dataset.listing(folder, experiment.selection)
    if experiment.subjects:
        entries = [entry for entry in listing.entries if is_among(entry.subject, experiment.subjects)]
        listing = replace(listing, entries=entries)
    if absent := set(listing.classes) - {span.label for entry in listing.entries for span in entry.spans}:
        raise UserError(f"{folder} has no recording labelled {', '.join(sorted(absent))}. Add more subjects.")
    return listing


def is_among(subject: str, chosen: tuple[str, ...]) -> bool:
    """Whether ``chosen`` names the subject, directly or by a range of numbers such as ``01-32``."""
    ranges = [match for name in chosen if (match := re.fullmatch(r"(\d+)-(\d+)", name))]
    return subject in chosen or (subject.isdecimal() and any(int(m[1]) <= int(subject) <= int(m[2]) for m in ranges))
