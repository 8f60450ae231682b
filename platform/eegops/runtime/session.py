"""One person's live signal, from chunks of samples to decisions, whatever carries them.

The work has two halves. ``push``, ``gap`` and ``finish`` cut the signal into windows. ``decide`` classifies those,
calibrates and smooths. A service classifies the windows of many sessions at once instead, and calls ``accept``.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .calibration import LiveCalibration, Offset, check_calibration_s
from .cleaning import needs_whole_recording
from .decider import Decider
from .electrodes import ChannelMap, as_names, map_channels
from .errors import UserError
from .flags import ADVICE
from .gaps import GapFinder, Piece
from .model import Model, classify
from .options import Options
from .predictions import Predictions, select
from .quality import Quality, rate_electrodes
from .recording import Samples
from .rows import Message, as_rows
from .windowing import Windower, Windows

_RATE_CHECK_S, _RATE_TOLERANCE = 10.0, 0.05
_SAME_CLOCK_S = 5.0


@dataclass(frozen=True)
class Status:
    """A change in the session's state, with a message for the user."""

    status: Literal[
        "waiting",
        "connected",
        "lost",
        "resumed",
        "gap",
        "calibrating",
        "calibrated",
        "uncalibrated",
        "swapped",
        "warning",
        "ended",
        "error",
    ]
    message: str
    details: Message = field(default_factory=dict)

    def as_message(self) -> Message:
        return {"status": self.status, "message": self.message, **self.details}


class Cut(NamedTuple):
    """Windows that wait to be classified."""

    windows: Windows
    clock_offset_s: float | None
    """What to add to an onset for the time on the sender's clock, if the samples had timestamps."""


class Decided(NamedTuple):
    """The decisions for the windows of a cut at ``positions``. The others served to calibrate."""

    predictions: Predictions
    cut: Cut
    positions: slice | NDArray[np.bool_]


Step = Status | Cut
Update = Status | Decided


class Session:
    """Classifies one person's live signal. Times count from its first sample, and keep running through gaps.

    ``offset`` is a calibration that was made earlier with the same model.
    """

    def __init__(self, model: Model, options: Options, offset: Offset | None = None) -> None:
        check_can_stream(model, options)
        check_calibration_s(model, options.calibrate_s, options.calibrate_task_s)
        self.model, self.options, self.time_s = model, options, 0.0
        self._decider = Decider(options.smooth_s, offset)
        self._calibrating: LiveCalibration | None = None
        self._calibrated: LiveCalibration | None = None
        if options.calibrate_s and offset is None:
            self.calibrate(options.calibrate_s, options.calibrate_task_s)
        self._warned: set[str] = set()
        self._stamp_s: float | None = None

    @property
    def is_calibrated(self) -> bool:
        return self._decider.offset is not None

    @property
    def calibration_left_s(self) -> float | None:
        """The seconds of signal that a calibration under way still needs, or None if there is none."""
        return max(0.0, self._calibrating.end_s - self.time_s) if self._calibrating else None

    def connect(self, channels: Sequence[str], sfreq: float, away_s: float | None = None) -> None:
        """Start on a sender. If it has come back, ``away_s`` is how long no sample arrived."""
        channel_map = self._map_channels(self.model, channels)
        self._windower = self._new_windower(self.model, sfreq)
        self.channels, self.sfreq, self._away_s = tuple(channels), sfreq, away_s
        self._set_map(channel_map)
        self._gaps = GapFinder(sfreq, len(channels))
        self._rate_since: tuple[float, float] | None = None

    def push(self, chunk_uv: Samples, stamps_s: NDArray[np.float64] | None = None) -> Iterator[Step]:
        """Add ``[channels, samples]`` in µV. The sender's timestamps, if given, show where samples were lost."""
        if self._away_s is not None and chunk_uv.shape[1]:
            yield from self._skip(self._time_away_s(self._away_s, stamps_s))
        if stamps_s is None:
            yield from self._release_held()
            self._stamp_s = None
            yield from self._cut(chunk_uv)
        else:
            for piece in self._gaps.push(chunk_uv, stamps_s):
                yield from self._take(piece)

    def gap(self, seconds: float) -> Iterator[Step]:
        """Skip lost samples, so that no window spans them."""
        if not 0 <= seconds < math.inf:
            raise UserError(f"a gap of {seconds:g} s is not possible. Give 0 seconds or more.")
        yield from self._release_held()
        self._gaps = GapFinder(self.sfreq, len(self.channels))
        yield from self._skip(seconds)

    def finish(self) -> Iterator[Step]:
        """End the sender's signal, and give the windows that were still held back."""
        yield from self._release_held()
        yield from self._cuts(self._windower.finish())

    def decide(self, steps: Iterable[Step]) -> Iterator[Update]:
        """Classify the windows among ``steps``, and pass each change of status on."""
        for step in steps:
            if isinstance(step, Status):
                yield step
            else:
                own = classify(self.model, step.windows, allow_unfamiliar=self.options.allow_unfamiliar)
                yield from self.accept(step, own)

    def accept(self, cut: Cut, own: Predictions) -> Iterator[Update]:
        """Calibrate and smooth ``own``, the model's predictions for ``cut``."""
        for flag in sorted(set(own.flags.tolist()) - {""}):
            yield from self._warn_once(flag, f"The signal {ADVICE[flag]}.", {"flag": flag})
        if (calibration := self._calibrating) is None:
            yield Decided(self._decider.decide(own), cut, slice(None))
            return
        if (before := own.onset_s < calibration.start_s).any():
            yield Decided(self._decider.decide(select(own, before)), cut, before)
        calibration.collect(cut.windows, own.flags)
        if (after := own.onset_s >= calibration.end_s).any():
            self._calibrating = None
            yield self._calibrate_with(calibration, "Calibrated to this person.")
            yield Decided(self._decider.decide(select(own, after)), cut, after)

    def rows(self, decided: Decided, quality: Quality | None = None) -> list[Message]:
        """The decisions as rows of JSON. ``quality`` is that of the whole cut, if it is known already."""
        if quality is None:
            quality = rate_electrodes(decided.cut.windows.data_uv, self.model.sfreq)
        return as_rows(
            self.model,
            decided.predictions,
            quality[decided.positions],
            absent=self.absent,
            clock_offset_s=decided.cut.clock_offset_s,
        )

    def calibrate(self, rest_s: float, task_s: float = 0.0) -> None:
        """Calibrate on the signal from now on. Its windows get no decisions."""
        self._calibrating = LiveCalibration(self.model, self.time_s, rest_s, task_s)

    def swap(self, model: Model) -> list[Status]:
        """Go on with another model, once all cuts are decided. Nothing that the old model computed is kept.

        A calibration is made again from its windows. If the model cannot take the signal, nothing changes.
        """
        check_can_stream(model, self.options)
        channel_map, old = self._map_channels(model, self.channels), self.model
        news = [Status("swapped", f"Now {model.title} decides, in place of {old.title}.")]
        had_calibration, self.model = self.is_calibrated, model
        offset = self._decider.offset if model.checksum == old.checksum else None
        self._decider = Decider(self.options.smooth_s, offset)
        if _input_of(model) != _input_of(old):
            had_calibration |= self._calibrating is not None
            self._windower, self._calibrating, self._calibrated = self._new_windower(model, self.sfreq), None, None
            self._set_map(channel_map)
        if self._calibrated:
            news.append(self._calibrate_with(self._calibrated, "Calibrated the new model on the same signal."))
        elif had_calibration and offset is None:
            news.append(Status("uncalibrated", "The calibration does not hold for the new model. Calibrate again."))
        return news

    def _calibrate_with(self, calibration: LiveCalibration, success: str) -> Status:
        try:
            offset = calibration.offset(self.model)
        except UserError as error:
            self._decider, self._calibrated = Decider(self.options.smooth_s), None
            return Status("uncalibrated", f"Calibration failed: {error}")
        assert offset is not None
        self._decider, self._calibrated = Decider(self.options.smooth_s, offset), calibration
        return Status("calibrated", success, {"calibration": {"model": self.model.checksum, "offset": offset.tolist()}})

    def _map_channels(self, model: Model, channels: Sequence[str]) -> ChannelMap:
        bad = as_names(self.options.bad_channels)
        return map_channels(list(channels), model.channels, bad=bad, max_lost=model.screen.max_lost)

    def _set_map(self, channel_map: ChannelMap) -> None:
        self._map, self.absent = channel_map, [name for name in channel_map.channels if name not in channel_map.rows]

    def _new_windower(self, model: Model, sfreq: float) -> Windower:
        return Windower(sfreq, model.sfreq, model.window_samples, self.time_s, self.options.step_s)

    def _time_away_s(self, away_s: float, stamps_s: NDArray[np.float64] | None) -> float:
        """By the timestamps, unless they are implausible: a sender that restarted may have a new clock."""
        if stamps_s is None or self._stamp_s is None:
            return away_s
        by_stamps_s = float(np.round((stamps_s[0] - self._stamp_s) * self.sfreq - 1)) / self.sfreq
        return by_stamps_s if 0 <= by_stamps_s < away_s + _SAME_CLOCK_S else away_s

    def _release_held(self) -> Iterator[Step]:
        for piece in self._gaps.finish():
            yield from self._take(piece)

    def _take(self, piece: Piece) -> Iterator[Step]:
        if piece.gap_s:
            yield from self._skip(piece.gap_s)
        self._stamp_s = piece.last_stamp_s
        yield from self._cut(piece.data_uv)
        yield from self._check_rate(piece.last_stamp_s)

    def _skip(self, gap_s: float) -> Iterator[Step]:
        yield from self._cuts(self._windower.finish())
        yield Status("gap", f"{gap_s:.3f} s of signal are missing after {self.time_s:.3f} s.")
        self.time_s += gap_s
        self._windower, self._away_s = self._new_windower(self.model, self.sfreq), None

    def _cut(self, chunk_uv: Samples) -> Iterator[Step]:
        self.time_s += chunk_uv.shape[1] / self.sfreq
        if self._calibrating:
            yield from (Status("calibrating", text) for text in self._calibrating.prompts_until(self.time_s))
        yield from self._cuts(self._windower.push(self._map.arrange(chunk_uv)))

    def _cuts(self, batches: Iterable[Windows]) -> Iterator[Cut]:
        clock_offset_s = None if self._stamp_s is None else self._stamp_s + 1 / self.sfreq - self.time_s
        return (Cut(windows, clock_offset_s) for windows in batches)

    def _check_rate(self, stamp_s: float) -> Iterator[Status]:
        self._rate_since = self._rate_since or (self.time_s, stamp_s)
        counted_s, stamped_s = self.time_s - self._rate_since[0], stamp_s - self._rate_since[1]
        if stamped_s > _RATE_CHECK_S and abs(counted_s / stamped_s - 1) > _RATE_TOLERANCE:
            yield from self._warn_once(
                "rate",
                f"The stream states {self.sfreq:g} Hz, which is used, but its timestamps give "
                f"{self.sfreq * counted_s / stamped_s:.0f} Hz. If those are right, the decisions are wrong.",
                {},
            )

    def _warn_once(self, topic: str, message: str, details: Message) -> Iterator[Status]:
        if topic not in self._warned:
            self._warned.add(topic)
            yield Status("warning", message, details)


def check_can_stream(model: Model, options: Options) -> None:
    """Raise if the model cannot take a live signal with these options."""
    if needs_whole_recording(model.manifest["cleaning"]):
        raise UserError("this model cleans whole recordings, so it cannot stream. Use predict.")
    if model.trial_start_s is not None:
        raise UserError("this model was trained on trials, so it cannot stream. Use predict, with their events.")
    Windower(model.sfreq, model.sfreq, model.window_samples, step_s=options.step_s)  # it checks the step


def _input_of(model: Model) -> tuple[object, ...]:
    """Two models for which this is equal take the same windows, and the same calibration."""
    return model.channels, model.sfreq, model.window_samples, model.classes
