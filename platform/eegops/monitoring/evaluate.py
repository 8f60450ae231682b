"""The evaluate step: a finished model on an experiment's labelled recordings, one recording at a time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegops.config.experiment import Experiment
from eegops.datasets.base import Entry, Listing
from eegops.datasets.catalogue import get_dataset, has_trials
from eegops.errors import UserError, about
from eegops.evaluation.outcome import Outcome
from eegops.preparation.identity import TrainingPeople
from eegops.preparation.listing import list_recordings
from eegops.preparation.windows import Description, Indices, LabelledWindows, StoredRecording
from eegops.runtime.bundle import Bundle, as_served, match_channels
from eegops.runtime.channels import channel_key
from eegops.runtime.recording import Recording
from eegops.runtime.windowing import Windows, cut_windows

_MOST_FILES_NAMED = 3


def windows_of_model(bundle: Bundle, experiment: Experiment) -> Experiment:
    """The experiment's people and labels, with the model's window."""
    own = {"sfreq": bundle.sfreq, "window_s": bundle.window_samples / bundle.sfreq}
    return experiment.model_copy(
        update=own | ({} if bundle.trial_start_s is None else {"start_s": bundle.trial_start_s})
    )


def classify_experiment(
    bundle: Bundle, experiment: Experiment, data: Path, trained_on: TrainingPeople | None
) -> tuple[Outcome, NDArray[np.str_]]:
    """What the model says about each labelled window, and the windows' flags.

    Raises ``UserError`` if a recording shares signal with those of ``trained_on``, or is of one of those people.
    A personal model may be scored on other recordings of its own person.
    """
    dataset = get_dataset(experiment.dataset, data)
    listing = list_recordings(windows_of_model(bundle, experiment), data)
    if bundle.trial_start_s is not None and not has_trials(experiment.dataset, experiment.labelling):
        raise UserError(
            f"this model was trained on trials, and {dataset.name} has none. Give an experiment with trials."
        )
    columns, owner = _class_columns(bundle, listing), bundle.manifest.get("subject")
    left_out = _channels_left_out(bundle, experiment)
    parts, by_name, by_signal = [], list[Entry](), list[Entry]()
    for entry in listing.entries:
        if trained_on and entry.subject != owner and trained_on.has_name(entry.subject, experiment.dataset):
            by_name.append(entry)
            continue
        recording = dataset.read(entry)
        with about(entry.path):
            served = as_served(bundle, recording, match_channels(bundle, recording, left_out))
            windows, labels = _labelled_windows(bundle, served, entry, columns)
            if trained_on and _was_trained_on(bundle, windows, trained_on):
                by_signal.append(entry)
            elif len(labels) and not (by_name or by_signal):
                said = bundle.classify_windows(windows.data_uv)
                parts.append((np.full(len(labels), entry.subject), labels, said.probabilities, said.flags))
    if by_name or by_signal:
        raise _refusal(by_name, by_signal, listing, experiment.dataset, owner)
    if not parts:
        raise UserError(f"no recording of {dataset.name} is as long as the model's window. Add longer ones.")
    subjects, labels, probabilities, flags = map(np.concatenate, zip(*parts, strict=True))
    if len(np.unique(labels)) < 2:
        raise UserError(f"only the class {bundle.classes[labels[0]]} has windows. Add recordings of another class.")
    return Outcome(bundle.classes, subjects, labels, probabilities), flags


def _class_columns(bundle: Bundle, listing: Listing) -> dict[str, int]:
    """The model's column for each of the experiment's classes, matched by name."""
    known = {name.casefold(): i for i, name in enumerate(bundle.classes)} | {n: i for i, n in enumerate(bundle.classes)}
    columns = {name: known.get(name, known.get(name.casefold(), -1)) for name in listing.classes}
    if unknown := [name for name, column in columns.items() if column < 0]:
        raise UserError(
            f"the model knows the classes {', '.join(bundle.classes)}, and not {', '.join(unknown)}. "
            "Give an experiment whose labels have the model's names."
        )
    return columns


def _channels_left_out(bundle: Bundle, experiment: Experiment) -> list[str]:
    """The model's channels that the experiment's settings leave out. They are treated as lost electrodes."""
    chosen = set(map(channel_key, experiment.channels or bundle.channels))
    chosen -= set(map(channel_key, experiment.exclude.channels))
    left_out = [name for name in bundle.channels if channel_key(name) not in chosen]
    if len(left_out) > bundle.screen.max_lost:
        raise UserError(
            f"the experiment leaves out {' '.join(left_out)}, and this model can do without "
            f"{bundle.screen.max_lost or 'none'} of its channels. Change `channels` or `exclude.channels`."
        )
    return left_out


def _labelled_windows(
    bundle: Bundle, recording: Recording, entry: Entry, columns: dict[str, int]
) -> tuple[Windows, Indices]:
    """The windows of the entry's spans, cut as preparation cuts them, in order of time."""
    cuts = [Windows(np.empty(0), np.empty((0, len(bundle.channels), bundle.window_samples), np.float32))]
    labels: list[int] = []
    for span in sorted(entry.spans, key=lambda span: span.onset_s):
        stretches = recording.within(span.onset_s, span.end_s + 0.5 / recording.sfreq)
        for cut in cut_windows(recording, stretches, sfreq=bundle.sfreq, window_samples=bundle.window_samples):
            cuts.append(cut)
            labels += [columns[span.label]] * len(cut.data_uv)
    onsets_s, data_uv = map(np.concatenate, zip(*cuts, strict=True))
    return Windows(onsets_s, data_uv), np.array(labels, np.int64)


def _was_trained_on(bundle: Bundle, windows: Windows, people: TrainingPeople) -> bool:
    """Whether the windows that preparation would have kept of a recording share signal with a training recording."""
    with np.errstate(invalid="ignore"):
        swings_uv = np.ptp(windows.data_uv, axis=2).max(axis=1)
    kept = swings_uv <= (bundle.screen.reject_uv or np.finfo(np.float32).max)
    if not (people.knows_signal and kept.any()):
        return False
    index = np.zeros((kept.sum(), 4), np.int64)
    index[:, 1] = np.round(windows.onset_s[kept] * bundle.sfreq + 1e-3)
    description = Description(
        credit="",
        channels=bundle.channels,
        sfreq=bundle.sfreq,
        window_samples=bundle.window_samples,
        classes=bundle.classes,
        notices=(),
        recordings=(StoredRecording(name="", subject="", recorded_sfreq=bundle.sfreq),),
    )
    return bool(people.owners_of(LabelledWindows(windows.data_uv[kept], index, description), np.arange(len(index))))


def _refusal(
    by_name: Sequence[Entry], by_signal: Sequence[Entry], listing: Listing, dataset: str, owner: str | None
) -> UserError:
    causes, n_recordings = [], len(listing.entries)
    subjects = sorted({entry.subject for entry in (*by_name, *by_signal)})
    is_personal = subjects == [owner]  # then the user must know every file, to leave it out
    if by_name:
        n_people = len({entry.subject for entry in by_name})
        causes.append(f"{n_people} of these people of {dataset} ({len(by_name)} of the {n_recordings} recordings)")
    if by_signal:
        files = [entry.path.name for entry in by_signal]
        named = files if is_personal or len(files) <= _MOST_FILES_NAMED else [*files[:_MOST_FILES_NAMED], "…"]
        causes.append(f"{len(files)} of these {n_recordings} recordings ({', '.join(named)})")
    if is_personal:
        fix = "Leave them out, with `exclude.recordings` in the experiment's settings"
    elif set(subjects) == {entry.subject for entry in listing.entries}:
        fix = "Give an experiment with other people"
    else:
        fix = f"Leave out subjects {' '.join(subjects)}, with `subjects` or `exclude.subjects` in the settings"
    new = "recordings" if is_personal else "people"
    trained_on = ", and on ".join(causes)
    return UserError(f"the model was trained on {trained_on}, so a score on them would not hold for new {new}. {fix}.")
