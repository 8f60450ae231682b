"""Turning a stream's timestamped samples into decisions, across gaps and reconnections, independently of LSL."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegops.live.gaps import GapFinder, Piece
from eegops.live.quality import Quality, electrode_quality
from eegops.runtime.bundle import Bundle
from eegops.runtime.decider import Decider, check_calibration_s, split_calibration
from eegops.runtime.electrodes import map_channels
from eegops.runtime.flags import ADVICE
from eegops.runtime.predictions import Predictions, join, select
from eegops.runtime.recording import Samples

_PART_S = 0.25
_RATE_CHECK_S, _RATE_TOLERANCE = 10.0, 0.05


class Status(NamedTuple):
    """A change in the session's state, with a message for the user."""

    status: Literal["waiting", "connected", "lost", "resumed", "gap", "calibrating", "calibrated", "warning"]
    message: str


class Decision(NamedTuple):
    """One window's prediction, its onset on the sender's clock, and the signal quality at its end."""

    row: Predictions
    lsl_time_s: float
    quality: dict[str, Quality]


Update = Status | Decision


@dataclass(frozen=True)
class LiveOptions:
    """A live session's options, which mirror ``predict``'s. Calibration uses the stream's first seconds."""

    smooth_s: float = 0.0
    step_s: float | None = None
    calibrate_s: float = 0.0
    calibrate_task_s: float = 0.0
    bad_channels: Sequence[str] = ()
    allow_unfamiliar: bool = False


class Session:
    """Classifies one person's live signal. Times count from its first sample, and keep running through gaps."""

    def __init__(self, bundle: Bundle, options: LiveOptions) -> None:
        self._bundle, self._options = bundle, options
        self._decider = Decider(bundle.manifest, options.smooth_s)
        check_calibration_s(bundle.manifest, options.calibrate_s, options.calibrate_task_s)
        # This refuses a model that cannot stream before anyone waits, and loads what the first window would.
        bundle.stream(bundle.channels, bundle.sfreq, step_s=options.step_s).push(
            np.random.default_rng(0).normal(0, 10, (len(bundle.channels), bundle.window_samples))
        )
        self._prompts = _prompts(options, len(bundle.classes))
        self._examples: list[Predictions] | None = [] if options.calibrate_s else None
        self._warned: set[str] = set()
        self._time_s = self._stamp_s = 0.0
        self._away_s: float | None = None

    def connect(self, channels: Sequence[str], sfreq: float, away_s: float | None = None) -> None:
        """Start on a stream. If it has come back, ``away_s`` is how long no sample arrived."""
        bundle, options = self._bundle, self._options
        self._stream = bundle.stream(
            channels,
            sfreq,
            step_s=options.step_s,
            bad_channels=options.bad_channels,
            allow_unfamiliar=options.allow_unfamiliar,
        )
        self._stream.gap(self._time_s)
        self._map = map_channels(channels, bundle.channels, bad=options.bad_channels, max_lost=bundle.screen.max_lost)
        self._sfreq, self._gaps, self._away_s = sfreq, GapFinder(sfreq, len(channels)), away_s
        self._recent = np.empty((len(bundle.channels), 0))
        self._rate_since: tuple[float, float] | None = None

    def push(self, chunk_uv: Samples, stamps_s: NDArray[np.float64]) -> Iterator[Update]:
        """Add ``[channels, samples]`` in µV with the sender's timestamps, and yield the updates that result."""
        if self._away_s is not None and len(stamps_s):
            # A sender that restarted may have a new clock. This machine's then says how long it was away.
            by_stamps_s = round((stamps_s[0] - self._stamp_s) * self._sfreq - 1) / self._sfreq
            yield from self._skip(by_stamps_s if 0 < by_stamps_s < self._away_s + 5 else self._away_s)
            self._away_s = None
        for piece in self._gaps.push(chunk_uv, stamps_s):
            yield from self._take(piece)

    def disconnect(self) -> Iterator[Update]:
        """End the current stream, and yield the decisions that were still held back."""
        for piece in self._gaps.finish():
            yield from self._take(piece)
        yield from self._decide(self._stream.finish())

    def _skip(self, gap_s: float) -> Iterator[Update]:
        yield from self._decide(self._stream.gap(gap_s))
        yield Status("gap", f"{gap_s:.3f} s of signal are missing after {self._time_s:.3f} s.")
        self._time_s += gap_s

    def _take(self, piece: Piece) -> Iterator[Update]:
        if piece.gap_s:
            yield from self._skip(piece.gap_s)
        n, size = piece.data_uv.shape[1], max(1, round(_PART_S * self._sfreq))
        n_recent = max(2, round(self._bundle.window_samples / self._bundle.sfreq * self._sfreq))
        for start in range(0, n, size):
            while self._prompts and self._prompts[0][0] <= self._time_s:
                yield Status("calibrating", self._prompts.pop(0)[1])
            part = piece.data_uv[:, start : start + size]
            self._recent = np.hstack([self._recent, self._map.arrange(part)])[:, -n_recent:]
            self._time_s += part.shape[1] / self._sfreq
            self._stamp_s = piece.last_stamp_s - (n - start - part.shape[1]) / self._sfreq
            yield from self._decide(self._stream.push(part))
        yield from self._check_rate()

    def _check_rate(self) -> Iterator[Status]:
        self._rate_since = self._rate_since or (self._time_s, self._stamp_s)
        counted_s, stamped_s = self._time_s - self._rate_since[0], self._stamp_s - self._rate_since[1]
        if stamped_s > _RATE_CHECK_S and abs(counted_s / stamped_s - 1) > _RATE_TOLERANCE:
            yield from self._warn_once(
                "rate",
                f"The stream states {self._sfreq:g} Hz, which is used, but its timestamps give "
                f"{self._sfreq * counted_s / stamped_s:.0f} Hz. If those are right, the decisions are wrong.",
            )

    def _decide(self, own: Predictions) -> Iterator[Update]:
        if not len(own):
            return
        for flag in sorted(set(own.flags) - {""}):
            unit = " Give its unit with --unit." * flag.startswith("too-")
            yield from self._warn_once(flag, f"The signal {ADVICE[flag]}.{unit}")
        if self._examples is not None:
            rest_s, task_s = self._options.calibrate_s, self._options.calibrate_task_s
            self._examples.append(own)
            if own.onset_s[-1] < rest_s + task_s * (len(own.classes) - 1):
                return
            rest, tasks, own = split_calibration(join(self._examples, own.classes), rest_s, task_s)
            self._decider, self._examples = Decider(self._bundle.manifest, self._options.smooth_s, rest, tasks), None
            yield Status("calibrated", "Calibrated to this person.")
        absent = set(self._bundle.channels) - set(self._map.rows)
        quality = electrode_quality(self._recent, self._bundle.channels, self._sfreq, absent=absent)
        decided, next_stamp_s = self._decider.decide(own), self._stamp_s + 1 / self._sfreq
        for row, onset_s in enumerate(decided.onset_s):
            yield Decision(select(decided, [row]), float(next_stamp_s - (self._time_s - onset_s)), quality)

    def _warn_once(self, topic: str, message: str) -> Iterator[Status]:
        if topic not in self._warned:
            self._warned.add(topic)
            yield Status("warning", message)


def _prompts(options: LiveOptions, n_classes: int) -> list[tuple[float, str]]:
    """The calibration instructions for the person, each with the time in seconds at which to show it."""
    rest_s, task_s = options.calibrate_s, options.calibrate_task_s
    prompts = [(0.0, f"Rest for {rest_s:g} s.")] if rest_s else []
    for number in range(n_classes - 1 if task_s else 0):
        task = "the task" if n_classes == 2 else f"task {number + 1} of {n_classes - 1}"
        prompts.append((rest_s + number * task_s, f"Do {task} for {task_s:g} s."))
    return prompts
