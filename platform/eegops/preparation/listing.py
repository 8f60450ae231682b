"""Which recordings and channels an experiment reads."""

import re
from collections.abc import Collection
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

from eegops.config.experiment import Experiment
from eegops.datasets.base import Entry, LeftOut, Listing
from eegops.datasets.catalogue import DATASETS, get_dataset
from eegops.errors import UserError, about, require_known
from eegops.runtime.channels import channel_key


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
    whole = dataset.listing(folder, experiment.selection)
    listing = _without_excluded(_with_people(whole, experiment), experiment, whole, folder)
    listing = _with_channels(listing, experiment)
    if absent := set(listing.classes) - {span.label for entry in listing.entries for span in entry.spans}:
        whose = f" of subject {experiment.subject}" if experiment.subject else ""
        fix = "Add more subjects" if listing.entries == whole.entries else "Add recordings, or leave out fewer"
        raise UserError(f"{folder} has no recording{whose} labelled {', '.join(sorted(absent))}. {fix}.")
    return listing


def is_among(subject: str, chosen: Collection[str]) -> bool:
    """Whether ``chosen`` names the subject, directly or by a range of numbers such as ``01-32``."""
    ranges = [match for name in chosen if (match := re.fullmatch(r"(\d+)-(\d+)", name))]
    return subject in chosen or (subject.isdecimal() and any(int(m[1]) <= int(subject) <= int(m[2]) for m in ranges))


def _with_people(listing: Listing, experiment: Experiment) -> Listing:
    """Keep the people that ``subjects`` and ``subject`` choose."""
    known, notices = sorted({entry.subject for entry in listing.entries}), listing.notices
    if experiment.subjects:
        unknown = [name for name in experiment.subjects if not any(is_among(subject, [name]) for subject in known)]
        if unknown:
            problem = f"subjects: no labelled recording is of subject {', '.join(unknown)}. {_hint(unknown[0], known)}"
            if len(unknown) == len(experiment.subjects):
                raise UserError(problem)
            notices += (f"Warning: {problem}",)

    def is_chosen(subject: str) -> bool:
        is_listed = not experiment.subjects or is_among(subject, experiment.subjects)
        return is_listed and experiment.subject in (None, subject)

    if (person := experiment.subject) is not None:
        if person not in known:
            raise UserError(f"the experiment has no subject {person}. {_hint(person, known)}")
        if not is_chosen(person) or person in experiment.exclude.subjects:
            raise UserError(f"the experiment has no subject {person}: the setting subjects or exclude leaves them out.")
    entries = [entry for entry in listing.entries if is_chosen(entry.subject)]
    left_out = tuple(recording for recording in listing.left_out if is_chosen(recording.subject))
    return replace(listing, entries=entries, left_out=left_out, notices=notices)


def _without_excluded(listing: Listing, experiment: Experiment, whole: Listing, folder: Path) -> Listing:
    """Move what ``exclude`` names to the listing's ``left_out``. Names are looked up in the ``whole`` dataset."""

    def path_of(entry: Entry) -> str:
        return entry.path.relative_to(folder).as_posix()

    people, paths = {entry.subject for entry in whole.entries}, dict.fromkeys(map(path_of, whole.entries))
    for name in experiment.exclude.subjects:
        if name not in people:
            raise UserError(f"exclude.subjects: no labelled recording is of subject {name}. {_hint(name, people)}")
    reasons = {_find_recording(name, paths): reason for name, reason in experiment.exclude.recordings.items()}
    entries, left_out = [], list(listing.left_out)
    for entry in listing.entries:
        if reason := experiment.exclude.subjects.get(entry.subject) or reasons.get(path_of(entry)):
            left_out.append(LeftOut(entry.subject, path_of(entry), 0.0, reason))
        else:
            entries.append(entry)
    return replace(listing, entries=entries, left_out=tuple(left_out))


def _find_recording(name: str, paths: Collection[str]) -> str:
    matches = [name] if name in paths else [path for path in paths if path.endswith(f"/{name}")]
    if not matches:
        hint = _hint(name, {*paths, *(path.rpartition("/")[2] for path in paths)})
        raise UserError(f"exclude.recordings: the dataset has no labelled recording {name}. {hint}")
    if len(matches) > 1:
        raise UserError(f"exclude.recordings: {name} may be {' or '.join(matches[:3])}. Give the path.")
    return matches[0]


def _with_channels(listing: Listing, experiment: Experiment) -> Listing:
    by_key = {channel_key(name): name for name in listing.channels}

    def spelled_as_stored(setting: str, names: Collection[str]) -> list[str]:
        if unknown := [name for name in names if channel_key(name) not in by_key]:
            raise UserError(
                f"{setting}: the dataset has no channel {' '.join(unknown)}. Choose from {' '.join(listing.channels)}."
            )
        return [by_key[channel_key(name)] for name in names]

    chosen = dict.fromkeys(spelled_as_stored("channels", experiment.channels or listing.channels))
    excluded = spelled_as_stored("exclude.channels", experiment.exclude.channels)
    if not (channels := tuple(name for name in chosen if name not in excluded)):
        raise UserError("exclude.channels leaves no channel. Leave out fewer.")
    return replace(listing, channels=channels)


def _hint(name: str, known: Collection[str]) -> str:
    """The nearest name, or a few of the known ones."""
    by_case = {each.casefold(): each for each in known}
    if close := get_close_matches(name.casefold(), by_case, n=1):
        return f"Did you mean '{by_case[close[0]]}'?"
    return f"Write it like {', '.join(sorted(known)[:3])}, or remove it."
