"""Answering a request for a whole recording."""

import math
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..classifying import classify_recording, cut_recording, decide, join_if_usable, match_channels
from ..cleaning import needs_whole_recording
from ..errors import UserError
from ..model import Model
from ..options import Options
from ..predictions import Predictions
from ..recording import Recording
from ..rows import Message, as_rows
from ..trials import Events
from .batching import Asked, Found
from .decision_log import Source
from .schemas import samples_from_lists
from .service import Service
from .settings import MAX_CHANNELS, MAX_DURATION_S, MAX_NAME, MAX_WINDOWS, RefusalError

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
    if max(map(len, signal)) > MAX_NAME:
        raise UserError(f"a channel of {what} has a name of over {MAX_NAME} characters. Shorten it.")
    return Recording.of(samples_from_lists(list(signal.values()), len(signal), what), list(signal), sfreq)


def check_size(recording: Recording) -> None:
    if len(recording.channels) > MAX_CHANNELS:
        raise UserError(f"the recording has {len(recording.channels)} channels. Send at most {MAX_CHANNELS}.")
    if duration_s(recording) > MAX_DURATION_S:
        raise RefusalError(413, f"the recording lasts longer than {MAX_DURATION_S} s. Send it in parts.")


class Answer:
    """Decides as ``predict`` does, in three steps, so that the middle one can be shared with other requests.

    ``batches`` gives the windows to classify, ``add`` takes each batch's result, and ``finish`` gives the rows.
    """

    def __init__(self, service: Service, model: Model, question: Question) -> None:
        for each in (question.recording, *filter(None, [question.rest]), *question.tasks):
            check_size(each)
        if len(question.tasks) >= len(model.classes):
            raise UserError(f"this model has {len(model.classes)} classes. Give one task for each besides rest.")
        if (n_windows := question.n_windows(model)) > MAX_WINDOWS:
            raise RefusalError(413, f"that makes over {MAX_WINDOWS} windows. Give a longer step, or send it in parts.")
        self._service, self._model, self._question = service, model, question
        self._found: list[Found] = []
        self._sample: list[NDArray[np.float32]] = []
        """Evenly spread windows, for the log's summary."""
        self._stride = max(1, math.ceil(n_windows / _SUMMARISED_WINDOWS))
        self._n_windows = 0

    def batches(self) -> Iterator[Asked]:
        question, options = self._question, self._question.options
        for windows in cut_recording(
            self._model,
            question.recording,
            step_s=options.step_s,
            events=question.events,
            bad_channels=options.bad_channels,
        ):
            if self._service.log:
                self._sample.extend(windows.data_uv[-self._n_windows % self._stride :: self._stride].copy())
            self._n_windows += len(windows.onset_s)
            yield Asked(windows, options.allow_unfamiliar)

    def add(self, found: Found) -> None:
        self._found.append(found)

    def finish(self) -> tuple[Predictions, list[Message]]:
        """Calibrate and smooth, and tell the metrics, the log and the shadow."""
        service, model, question = self._service, self._model, self._question
        recording, options = question.recording, question.options
        own = join_if_usable(model, recording, [found.own for found in self._found])
        quality = np.concatenate([found.quality for found in self._found])
        rest = _example(model, question.rest, options, "rest") if question.rest else None
        decided = decide(model, own, options, rest, [_example(model, task, options, "task") for task in question.tasks])
        absent: set[str] = set()
        if any(own.lost_channels):
            absent = set(model.channels) - set(match_channels(model, recording, options.bad_channels).rows)
        rows = as_rows(model, decided, quality[-len(decided) :], absent=absent)

        service.metrics.count_rows(model, rows)
        if service.log:
            source = Source(f"request-{secrets.token_hex(6)}", question.name)
            service.log.add_decisions(source, model, rows)
            if duration_s(recording) >= _SHORTEST_SUMMARY_S:
                service.log.add_summary(source, model, self._sample, [row["label"] for row in rows])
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
