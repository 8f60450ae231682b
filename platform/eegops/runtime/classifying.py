"""Classifying a whole recording: matching its channels, cleaning it, cutting it and deciding on each window."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from .calibration import Task, calibration_offset, check_calibration_s, split_calibration
from .cleaning import clean, needs_whole_recording
from .decider import Decider
from .electrodes import ChannelMap, as_names, map_channels
from .errors import UserError
from .flags import ADVICE, FLAT_UV, UNFAMILIAR
from .model import Model, classify
from .options import Options
from .predictions import Predictions, join, lost_note
from .recording import Recording
from .trials import Events, event_times, trial_windows
from .windowing import Windows, cut_windows


def classify_recording(
    model: Model,
    recording: Recording,
    *,
    step_s: float | None = None,
    events: Events | None = None,
    bad_channels: Sequence[str] = (),
    allow_unfamiliar: bool = False,
) -> Predictions:
    """Cut a recording into windows and classify each, without smoothing or calibration."""
    batches = cut_recording(model, recording, step_s=step_s, events=events, bad_channels=bad_channels)
    parts = [classify(model, windows, allow_unfamiliar=allow_unfamiliar) for windows in batches]
    return join_if_usable(model, recording, parts)


def cut_recording(
    model: Model, recording: Recording, *, step_s: float | None, events: Events | None, bad_channels: Sequence[str]
) -> Iterator[Windows]:
    """The recording's windows as the model takes them, a few megabytes at a time."""
    channel_map = match_channels(model, recording, bad_channels)
    onsets_s = _trial_onsets(model, recording, events, step_s)
    served, sfreq, length = as_served(model, recording, channel_map), model.sfreq, model.window_samples
    if onsets_s is None:
        return cut_windows(served, served.stretches, sfreq=sfreq, window_samples=length, step_s=step_s)
    return trial_windows(served, onsets_s, sfreq=sfreq, window_samples=length)


def join_if_usable(model: Model, recording: Recording, parts: Sequence[Predictions]) -> Predictions:
    """Join a recording's predictions. One in which no window passes the checks of amplitude is refused."""
    predictions = join(parts, model.classes)
    if not len(predictions):
        raise UserError(
            f"the recording lasts {_longest_s(recording):g} s without a gap, "
            f"less than one window of {model.window_s:g} s. Use a longer recording."
        )
    if not {"", UNFAMILIAR}.intersection(predictions.flags.tolist()):
        ((commonest, _),) = Counter(predictions.flags).most_common(1)
        message = f"no window is usable: the signal {ADVICE[commonest]}."
        if commonest == "flat":
            message += f" {lost_note(predictions)} This model can do without {model.screen.max_lost or 'none'}."
        raise UserError(message)
    return predictions


def decide(
    model: Model, own: Predictions, options: Options, rest: Predictions | None = None, task: Task | None = None
) -> Predictions:
    """Calibrate and smooth what ``classify_recording`` gave. Windows that calibrate get no rows."""
    check_calibration_s(model, options.calibrate_s, options.calibrate_task_s)
    if options.calibrate_s:
        if rest is not None or task:
            raise UserError("calibration is given twice. Give either calibrate_s, or recordings of rest and task.")
        rest, task, own = split_calibration(own, options.calibrate_s, options.calibrate_task_s)
    return Decider(options.smooth_s, calibration_offset(model, rest, task)).decide(own)


def match_channels(model: Model, recording: Recording, bad_channels: Sequence[str] = ()) -> ChannelMap:
    """Map the recording's channels to the model's. Raises if too many are absent or marked as bad."""
    # A file's marks are ignored by a bundle of version 1, and by a recipe that repairs bad channels itself.
    heeds_marks = model.manifest["format_version"] > 1 and not model.manifest["cleaning"]["bad_channels"]
    bad = (*as_names(bad_channels), *(recording.bad_channels if heeds_marks else ()))
    return map_channels(recording.channels, model.channels, bad=bad, max_lost=model.screen.max_lost)


def as_served(model: Model, recording: Recording, channel_map: ChannelMap) -> Recording:
    """The recording with the model's channels, cleaned if the model's recipe cleans and it holds a window."""
    if needs_whole_recording(model.manifest["cleaning"]) and _longest_s(recording) >= model.window_s:
        return _cleaned(model, channel_map.apply(recording), list(channel_map.rows))
    return channel_map.apply(recording)


def _trial_onsets(
    model: Model, recording: Recording, events: Events | None, step_s: float | None
) -> NDArray[np.float64] | None:
    """When each trial's window starts, or None for a model that takes continuous windows."""
    if (start_s := model.trial_start_s) is None:
        if events is not None:
            raise UserError("this model was not trained on trials, so it takes no events. Leave them out.")
        return None
    if events is None:
        raise UserError(
            f"this model was trained on trials that start {start_s:+g} s from a stimulus, and knows no other windows. "
            "Give the stimuli: --events on the command line, events= in Python, or a column `event` in a table."
        )
    if step_s is not None:
        raise UserError("this model takes one window for each event. Leave out the step.")
    return event_times(recording, events) + start_s


def _cleaned(model: Model, recording: Recording, usable: list[str]) -> Recording:
    """Clean only the usable electrodes, since re-referencing would give a flat one a signal."""
    settings = model.manifest["cleaning"]
    if model.manifest["format_version"] > 1 and not settings["bad_channels"]:
        recording = Recording.of(data := recording.data_uv, recording.channels, recording.sfreq, recording.stretches)
        dead = {name for name, row in zip(model.channels, data, strict=True) if np.ptp(row) < FLAT_UV}
        dead -= {*model.manifest["flat_channels"], settings["reference"]}
        usable = [name for name in usable if name not in dead]
    if len(model.channels) - len(usable) > model.screen.max_lost:
        return recording  # every window will be flagged
    cleaned = clean(recording.pick(usable), settings, model.sfreq).recording
    return ChannelMap(model.channels, {name: row for row, name in enumerate(usable)}).apply(cleaned)


def _longest_s(recording: Recording) -> float:
    return max(stop - start for start, stop, _ in recording.stretches) / max(recording.sfreq, 1)
