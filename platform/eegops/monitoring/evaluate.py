"""The evaluate step: a finished model on an experiment's labelled recordings, one recording at a time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegops.config.experiment import Experiment
from eegops.datasets.base import Entry, Listing
from eegops.datasets.catalogue import get_dataset
from eegops.errors import UserError, about
from eegops.evaluation.metrics import Outcome
from eegops.evaluation.training_profile import TrainingProfile
from eegops.preparation.listing import list_recordings
from eegops.preparation.windows import Description, Indices, LabelledWindows, StoredRecording
from eegops.runtime.bundle import Bundle, as_served, match_channels
from eegops.runtime.recording import Recording
from eegops.runtime.windowing import cut_windows

_MOST_NAMED = 3


def windows_of_model(bundle: Bundle, experiment: Experiment) -> Experiment:
    """The experiment's people and labels, with the model's window."""
    own = {"sfreq": bundle.sfreq, "window_s": bundle.window_samples / bundle.sfreq}
    return experiment.model_copy(
        update=own | ({} if bundle.trial_start_s is None else {"start_s": bundle.trial_start_s})
    )


def classify_experiment(
    bundle: Bundle, experiment: Experiment, data: Path, trained_on: TrainingProfile | None
) -> tuple[Outcome, NDArray[np.str_]]:
    """What the model says about each labelled window, and the windows' flags.

    Raises ``UserError`` if any recording is among those of ``trained_on``.
    """
    dataset, listing = (
        get_dataset(experiment.dataset, data),
        list_recordings(windows_of_model(bundle, experiment), data),
    )
    if bundle.trial_start_s is not None and not dataset.has_trials:
        raise UserError(
            f"this model was trained on trials, and {dataset.name} has none. Give an experiment with trials."
        )
    columns, parts, seen = _class_columns(bundle, listing), [], list[Entry]()
    for entry in listing.entries:
        recording = dataset.read(entry)
        with about(entry.path):
            windows, labels = _labelled_windows(bundle, recording, entry, columns)
            if not len(labels):
                continue
            if trained_on and trained_on.holds(_as_prepared(bundle, windows)):
                seen.append(entry)
            elif not seen:
                said = bundle.classify_windows(windows)
                parts.append((np.full(len(labels), entry.subject), labels, said.probabilities, said.flags))
    if seen:
        raise _trained_on(seen, listing)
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


def _labelled_windows(
    bundle: Bundle, recording: Recording, entry: Entry, columns: dict[str, int]
) -> tuple[NDArray[np.float32], Indices]:
    """The windows of the entry's spans, cut as preparation cuts them, in order of time."""
    recording = as_served(bundle, recording, match_channels(bundle, recording))
    windows, labels = [np.empty((0, len(bundle.channels), bundle.window_samples), np.float32)], list[int]()
    for span in sorted(entry.spans, key=lambda span: span.onset_s):
        stretches = recording.within(span.onset_s, span.end_s + 0.5 / recording.sfreq)
        for cut in cut_windows(recording, stretches, sfreq=bundle.sfreq, window_samples=bundle.window_samples):
            windows.append(cut.data_uv)
            labels += [columns[span.label]] * len(cut.data_uv)
    return np.concatenate(windows), np.array(labels, np.int64)


def _as_prepared(bundle: Bundle, windows_uv: NDArray[np.float32]) -> LabelledWindows:
    """The windows that preparation would have kept, which may be none."""
    with np.errstate(invalid="ignore"):
        kept = windows_uv[
            np.ptp(windows_uv, axis=2).max(axis=1) <= (bundle.screen.reject_uv or np.finfo(np.float32).max)
        ]
    index = np.zeros((len(kept), 4), np.int64)
    index[:, 1] = np.arange(len(kept)) * bundle.window_samples
    description = Description(
        credit="",
        channels=bundle.channels,
        sfreq=bundle.sfreq,
        window_samples=bundle.window_samples,
        classes=bundle.classes,
        notices=(),
        recordings=(StoredRecording(name="", subject="", recorded_sfreq=bundle.sfreq),),
    )
    return LabelledWindows(kept, index, description)


def _trained_on(seen: Sequence[Entry], listing: Listing) -> UserError:
    names = ", ".join(entry.path.name for entry in seen[:_MOST_NAMED]) + ", …" * (len(seen) > _MOST_NAMED)
    subjects = sorted({entry.subject for entry in seen})
    fix = f"Leave out subjects {' '.join(subjects)}, with `subjects` in the experiment's settings"
    if set(subjects) == {entry.subject for entry in listing.entries}:
        fix = "Give an experiment with other people"
    return UserError(
        f"the model was trained on {len(seen)} of these {len(listing.entries)} recordings ({names}), "
        f"so a score on them would not hold for new people. {fix}."
    )
