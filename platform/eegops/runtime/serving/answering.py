"""Answering a request for a whole recording."""

import math
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..classifying import classify_recording, decide, match_channels
from ..cleaning import needs_whole_recording
from ..errors import UserError
from ..model import Model
from ..options import Options
from ..predictions import Predictions
from ..quality import Quality, rate_electrodes
from ..recording import Recording
from ..rows import Message, as_rows
from ..trials import Events
from ..windowing import Windows
from .decision_log import Source
from .schemas import samples_from_lists
from .service import Service
from .settings import MAX_CHANNELS, MAX_DURATION_S, MAX_WINDOWS, RefusalError

_SUMMARISED_WINDOWS = 60
_SHORTEST_SUMMARY_S = 10.0
_QUICK_WINDOWS = 4


@dataclass(frozen=True)
class Question:
    """A recording in memory, and what is asked about it."""

    recording: Recording
    options: Options
    events: Events | None = None
    rest: Recording | None = None
    tasks: Sequence[Recording] = ()
    name: str = ""

    def n_windows(self, model: Model) -> int:
        """About how many windows it has."""
        if self.events is not None:
            return max(np.size(self.events), len(self.recording.annotations))
        return math.ceil(duration_s(self.recording) / max(self.options.step_s or model.window_s, 1 / model.sfreq))

    def is_quick(self, model: Model) -> bool:
        """Whether handing it to a thread would cost about as much as answering it."""
        is_plain = self.rest is None and not needs_whole_recording(model.manifest["cleaning"])
        return is_plain and self.n_windows(model) <= _QUICK_WINDOWS and duration_s(self.recording) <= 60


def duration_s(recording: Recording) -> float:
    return recording.n_samples / recording.sfreq


def recording_from_json(signal: Any, sfreq: float, what: str) -> Recording:
    if not isinstance(signal, dict) or not 0 < len(signal) <= MAX_CHANNELS:
        raise UserError(f"{what} must map the names of 1 to {MAX_CHANNELS} channels to their samples.")
    return Recording.of(samples_from_lists(list(signal.values()), len(signal), what), list(signal), sfreq)


def check_size(recording: Recording) -> None:
    if len(recording.channels) > MAX_CHANNELS:
        raise UserError(f"the recording has {len(recording.channels)} channels. Send at most {MAX_CHANNELS}.")
    if duration_s(recording) > MAX_DURATION_S:
        raise RefusalError(413, f"the recording lasts longer than {MAX_DURATION_S} s. Send it in parts.")


def answer(service: Service, model: Model, question: Question) -> tuple[Predictions, list[Message]]:
    """Decide as ``predict`` does, and tell the metrics, the log and the shadow."""
    recording, options = question.recording, question.options
    for each in (recording, *filter(None, [question.rest]), *question.tasks):
        check_size(each)
    if len(question.tasks) >= len(model.classes):
        raise UserError(f"this model has {len(model.classes)} classes. Give one task for each besides rest.")
    if (n_windows := question.n_windows(model)) > MAX_WINDOWS:
        raise RefusalError(413, f"that makes over {MAX_WINDOWS} windows. Give a longer step, or send it in parts.")
    quality: list[Quality] = []
    sample: list[NDArray[np.float32]] = []
    stride = max(1, math.ceil(n_windows / _SUMMARISED_WINDOWS))

    def observe(windows: Windows) -> None:
        if service.log:
            sample.extend(windows.data_uv[-sum(map(len, quality)) % stride :: stride].copy())
        quality.append(rate_electrodes(windows.data_uv, model.sfreq))

    own = classify_recording(
        model,
        recording,
        step_s=options.step_s,
        events=question.events,
        bad_channels=options.bad_channels,
        allow_unfamiliar=options.allow_unfamiliar,
        observe=observe,
    )
    rest = question.rest and _example(model, question.rest, options, "rest")
    decided = decide(model, own, options, rest, [_example(model, task, options, "task") for task in question.tasks])
    absent: set[str] = set()
    if any(own.lost_channels):
        absent = set(model.channels) - set(match_channels(model, recording, options.bad_channels).rows)
    rows = as_rows(model, decided, np.concatenate(quality)[-len(decided) :], absent=absent)

    service.metrics.count_rows(model, rows)
    if service.log:
        source = Source(f"request-{secrets.token_hex(6)}", question.name)
        service.log.add_decisions(source, model, rows)
        if duration_s(recording) >= _SHORTEST_SUMMARY_S:
            service.log.add_summary(source, model, sample, [row["label"] for row in rows])
    if service.shadow:
        service.shadow.see_recording(model, own, recording, question.events, options)
    return decided, rows


def _example(model: Model, recording: Recording, options: Options, what: str) -> Predictions:
    if model.trial_start_s is not None:
        raise UserError("this model takes trials, so another recording cannot calibrate it. Use calibrate_s.")
    try:
        return classify_recording(model, recording, bad_channels=options.bad_channels)
    except UserError as error:
        raise UserError(f"{what}: {error}") from error
