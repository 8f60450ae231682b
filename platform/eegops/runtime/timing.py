"""The sampling rate and the gaps of a recording, from timestamps that may be rounded or come in bursts."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from .errors import UserError
from .recording import Stretch

TIME_COLUMNS = ("time", "time_s", "times", "timestamp", "timestamps", "seconds")
LOWEST_SFREQ = 20
_USUAL_SFREQS = (100, 125, 128, 160, 200, 220, 250, 256, 500, 512, 1000, 1024, 2000, 2048)
_NEIGHBOURS = 64


def read_timing(times_s: NDArray[np.float64]) -> tuple[float, list[Stretch]]:
    """The rate, and the stretches between gaps. Time counts from the first sample."""
    if len(times_s) < 2 or not np.isfinite(times_s).all() or times_s[-1] <= times_s[0]:
        raise UserError("the time column does not count seconds upward. Remove it and give the rate.")
    times = times_s - times_s[0]
    cuts = [0, *_gaps(times), len(times)]
    stretches = [Stretch(start, stop, float(times[start])) for start, stop in pairwise(cuts)]
    moment = spread = 0.0
    for start, stop, onset_s in stretches:
        position = np.arange(stop - start) - (stop - start - 1) / 2
        moment += float(position @ (times[start:stop] - onset_s))
        spread += float(position @ position)
    rate = float(spread / moment) if moment > 0 else 0.0
    if rate < LOWEST_SFREQ:
        raise UserError(
            f"the time column gives {rate:.3g} rows a second, too few for EEG. Export every sample of the "
            "raw signal; if the times are in milliseconds, write them in seconds."
        )
    usual = min(_USUAL_SFREQS, key=lambda sfreq: abs(sfreq - rate))
    if abs(rate - usual) < 5e-3 * usual:
        return float(usual), stretches
    return float(round(rate)) if abs(rate - round(rate)) < 1e-3 * rate else rate, stretches


def check_rate(found: float, given: float | None, source: str) -> None:
    if given is not None and abs(given - found) > 0.02 * found:
        raise UserError(f"{source} {found:g} Hz, not {given:g}. Give no rate, or the right one.")


def _gaps(times: NDArray[np.float64]) -> list[int]:
    """The samples before which time was lost for good. A late packet is no gap: the next ones catch up."""
    steps = np.diff(times)
    unusual = 1.5 * max(float(np.percentile(steps, 95)), float(np.median(steps[steps > 0])))
    if steps.min() < -max(unusual, 1.0):
        raise UserError(
            f"the time runs back by {-steps.min():g} s after sample {steps.argmin() + 1}. "
            "Sort the rows, or split the recording there."
        )
    candidates = np.flatnonzero(steps > unusual) + 1
    # Too low an estimate of the step makes a late packet look like a gap. That loses a window at worst.
    lag = min(4 * _NEIGHBOURS, max(1, len(times) // (4 * len(candidates) + 4)))
    step = max(float(np.median(times[lag:] - times[:-lag])) / lag, float(steps[steps <= unusual].mean()))
    delay = times - step * np.arange(len(times))
    return [
        int(i)
        for i in candidates
        if delay[i : i + _NEIGHBOURS].min() - delay[max(0, i - _NEIGHBOURS) : i].min() > unusual / 2
    ]
