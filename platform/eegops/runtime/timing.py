"""The sampling rate and the gaps of a recording, from its clock and its sample counter.

Wireless headsets stamp samples when they arrive, so single steps of the clock say little. What counts is a sample's
*delay*: its stamp minus its place on a line with the sampling period as slope. A late packet raises the delay until
the next ones catch up. Lost samples and pauses raise it for good, and only that is a gap.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from .errors import UserError
from .recording import Stretch

Values = NDArray[np.float64]

TIME_COLUMNS = ("time", "time_s", "times", "timestamp", "timestamps", "seconds")
LOWEST_SFREQ = 20
_USUAL_SFREQS = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 600, 1000, 1024, 1600, 2000, 2048, 4096)
_CATCH_UP_S = 20.0
"""A delay that is made up within this time was a stalled link, and no loss."""
_NEARBY_S = 1.0
_UNSTEADY_S = 0.035
"""A clock that steps back may step forward as far, up to this. It is less than a Muse packet of 47 ms."""
_WRAPS_S = (3600, 12 * 3600, 24 * 3600)
_REFITS = 8
_FEWEST_SECONDS = 15
_CREEP_S = 0.1


def read_timing(
    times_s: Values | None, *, sfreq: float | None = None, counter: Values | None = None
) -> tuple[float, list[Stretch]]:
    """Measure the sampling rate, and split the samples at gaps.

    Parameters
    ----------
    times_s : array, shape (n_samples,), or None
        A stamp for each sample: seconds, seconds of the day, or Unix time in s, ms, µs or ns.
    sfreq : float, optional
        The rate that the file states, in Hz. It is needed without ``times_s``. With it, a clock that is set back
        starts a new stretch instead of being refused.
    counter : array, shape (n_samples,), optional
        The number of each sample or packet, which may wrap around.

    Returns
    -------
    sfreq : float
        The clock's rate in Hz, rounded to a usual one within 0.5%.
    stretches : list of Stretch
        The runs of samples between gaps. Time counts from the first sample.
    """
    if times_s is None:
        assert sfreq is not None
        assert counter is not None
        lost = _lost_samples(counter)
        return sfreq, _stretches(_places(lost), np.flatnonzero(lost) + 1, {}, sfreq)
    times, resets = _seconds(times_s, may_reset=sfreq is not None)
    lost = np.zeros(len(times) - 1) if counter is None else _lost_samples(counter)
    # A counter that is reset seems to skip more samples than the clock leaves time for.
    is_borne_out = lost * _mean_period(times, np.arange(len(times), dtype=np.float64)) < np.diff(times) + _NEARBY_S
    places = _places(lost * is_borne_out)
    period, gaps = _period_and_gaps(times, places, resets, _first_period(times, places, sfreq))
    if lossless := _period_between_losses(times, places, period):
        period, gaps = _period_and_gaps(times, places, resets, lossless)
        if period > 1.005 * lossless:  # the losses are too short to be told from jitter one by one
            period, gaps = lossless, sorted({*gaps, *_creeping_gaps(times - lossless * places, lossless)})
    rate = _rounded(1 / period)
    onsets = _onsets(times, times - period * places, gaps, period)
    cuts = np.unique([*gaps, *resets, *np.flatnonzero(lost) + 1]).astype(np.intp)
    return rate, _stretches(places, cuts, onsets, sfreq or rate)


def check_rate(found: float, given: float | None, source: str) -> None:
    """Refuse a rate from the user that is more than 2% off the one that ``source`` gives."""
    if given is not None and abs(given - found) > 0.02 * found:
        raise UserError(f"{source} {found:g} Hz, not {given:g}. Give no rate, or the right one.")


def _seconds(stamps: Values, *, may_reset: bool) -> tuple[Values, list[int]]:
    """Seconds from the first stamp, carried on over midnight, and the samples at which the clock was set back."""
    if len(stamps) < 2 or not np.isfinite(stamps).all() or not (np.diff(stamps) > 0).any():
        raise UserError("the time column does not count seconds upward. Remove it and give the rate.")
    per_second = next((unit for unit in (1e9, 1e6, 1e3) if stamps[0] > 1e8 * unit), 1.0)
    times, resets = (stamps - stamps[0]) / per_second, []
    steps, shifts = np.diff(times), np.zeros(len(times))
    restarts = (steps < -_NEARBY_S / 10) & (times[1:] == 0)  # as in a table of short trials
    for i in np.flatnonzero((abs(steps) > _NEARBY_S) | restarts).tolist():
        recent = slice(max(0, i - 63), i + 1)
        if steps[i] > 0:  # jitter can carry the clock back over midnight
            is_undone = abs(steps[i] - shifts[recent].sum()) < _NEARBY_S and shifts[recent].sum() in _WRAPS_S
            shifts[i + 1] = -shifts[recent].sum() * is_undone
        elif wrap := next((s for s in _WRAPS_S if 0 <= steps[i] + s < s / 6 and stamps[i] < s + 3600), 0):
            shifts[i + 1] = wrap
        elif restarts[i] or times[i + 1] < np.median(times[recent]) - _NEARBY_S / 2:  # else one stamp was late
            if not may_reset:
                raise UserError(
                    f"the time runs back by {-steps[i]:g} s after sample {i + 1}. "
                    "Sort the rows, or split the recording there."
                )
            shifts[i + 1] = -steps[i]
            resets.append(i + 1)
    return times + shifts.cumsum(), resets


def _lost_samples(counter: Values) -> Values:
    """How many samples the counter skips at each step. A column that mostly does not count gives zeros."""
    steps = np.diff(counter)
    moves = np.flatnonzero(steps)
    if not len(moves) or not np.isfinite(counter).all() or not (usual := np.median(steps[moves])) > 0:
        return np.zeros(len(steps))
    skipped = np.where(steps == 0, 0, steps % (np.ptp(counter) + usual) / usual - 1).clip(0).round()
    # A jump that is made each time from the same value belongs to the counter's cycle, as a Ganglion's 0 to 101.
    values, which, visits = np.unique(counter[moves], return_inverse=True, return_counts=True)
    always = (visits > 1) & (np.bincount(which, skipped[moves] > 0, len(values)) == visits)
    skipped[moves[always[which]]] = 0
    if np.count_nonzero(skipped) > len(moves) / 10:
        return np.zeros(len(steps))
    return np.asarray(skipped * (float(np.median(np.diff(moves))) if len(moves) > 1 else 1.0))


def _places(lost: Values) -> Values:
    """The number that each sample would have if none were lost."""
    return np.concatenate([[0.0], (1 + lost).cumsum()])


def _mean_period(times: Values, places: Values) -> float:
    """The period on average, pauses aside. Short gaps make it too long."""
    steps, lag = np.diff(times), min(1024, max(1, len(times) // 4))
    running = steps <= max(1.5 * _NEARBY_S, 2 * np.median(steps))
    mean = float(steps[running].sum() / np.diff(places)[running].sum())
    for i in np.flatnonzero(~running).tolist() if mean > 0 else ():
        # After a stall, unlike after a pause, the samples of that time arrive at once.
        halfway = i + 1 + round(steps[i] / 2 / mean)
        running[i] = halfway < len(times) and times[halfway] - times[i + 1] < steps[i] / 10
    mean = float(steps[running].sum() / np.diff(places)[running].sum())
    typical = float(np.median((times[lag:] - times[:-lag]) / (places[lag:] - places[:-lag])))
    return typical if mean <= 0 or 0.9 * mean < typical < mean else mean


def _first_period(times: Values, places: Values, sfreq: float | None) -> float:
    """A period to start from, which frequent losses do not lengthen where the file gives a way to tell."""
    mean, steps = _mean_period(times, places), np.diff(times) / np.diff(places)
    median = float(np.median(steps))
    regular = steps[(steps > 0.4 * median) & (steps < 1.6 * median)]
    # Steps of one millisecond may be nothing but the clock's resolution.
    if len(regular) > 0.85 * len(steps) and abs(median - 1e-3) > 1e-6:
        period = float(regular.mean())
        is_exact = len(regular) == np.count_nonzero(steps < 1.6 * median) and period > 0.9 * mean
        if 0.5 * mean < period < mean and (is_exact or _rounded(1 / period) in _USUAL_SFREQS):
            return period
    return 1 / sfreq if sfreq and 0.9 * mean < 1 / sfreq < 1.02 * mean else mean


def _period_and_gaps(times: Values, places: Values, resets: list[int], period: float) -> tuple[float, list[int]]:
    """Find the gaps with the period and fit the period between the gaps, in turn, until it settles."""
    gaps = list[int]()
    for _ in range(_REFITS):
        if not 0 < period < 1.01 / LOWEST_SFREQ:
            raise UserError(
                f"the time column gives {1 / period if period > 0 else 0:.3g} rows a second, too few for EEG. Export "
                "every sample of the raw signal, with its time in seconds."
            )
        before, gaps = period, _gaps(times - period * places, period)
        period = _fit_period(times, places, sorted({*gaps, *resets}), period)
        if abs(period - before) < 1e-6 * period:
            break
    return period, gaps


def _period_between_losses(times: Values, places: Values, fitted: float) -> float | None:
    """The period of a usual rate above the fitted one, if many single seconds keep to it and hardly any is faster.

    Losses that were not found as gaps lengthen the fitted period, but leave the seconds between them as they are.
    """
    size = round(_NEARBY_S / fitted)
    if size < 1 or (n_seconds := len(times) // size) < _FEWEST_SECONDS:
        return None
    is_usual = _rounded(1 / fitted) in _USUAL_SFREQS
    for period in (1 / sfreq for sfreq in _USUAL_SFREQS if 0.7 * fitted < 1 / sfreq < 0.993 * fitted):
        delay = (times - period * places)[: n_seconds * size].reshape(n_seconds, size)
        earliest = delay.argmin(axis=1) + size * np.arange(n_seconds)
        excess = np.diff(times[earliest]) / np.diff(places[earliest]) / period - 1
        n_keeping, n_as_fitted = (np.count_nonzero(abs(excess - at) < 3.5e-3) for at in (0, fitted / period - 1))
        n_faster = np.count_nonzero(excess < -0.015)
        if n_keeping > np.max([n_seconds / 4, 3 * n_as_fitted * is_usual, 5 * n_faster]):
            return period
    return None


def _creeping_gaps(delay: Values, period: float) -> list[int]:
    """The samples by which small losses have added up to another ``_CREEP_S``."""
    floor = _lowest_ahead(delay, round(_CATCH_UP_S / period))[: -round(_NEARBY_S / period)]
    return [int(i) + 1 for i in np.flatnonzero(np.diff((floor - floor[0]) // _CREEP_S) > 0)]


def _gaps(delay: Values, period: float) -> list[int]:
    """The samples at which the delay rises for good, by more than the clock's jitter."""
    floor = _lowest_ahead(delay, round(_CATCH_UP_S / period))
    jitter, nearby = delay - floor, max(1, round(_NEARBY_S / period))
    least = max(0.6 * period + 2 * float(np.percentile(jitter, 75)), min(-float(np.diff(delay).min()), _UNSTEADY_S))
    rises = floor[1:] - delay[:-1]
    gaps = [0]
    for i in (np.flatnonzero(rises > least / 3) + 1).tolist():
        before = delay[max(gaps[-1], i - nearby) : i]
        if floor[i] - np.percentile(before, 25) > least:
            gaps.append(i)
    # Just before a pause or the end there is no time to catch up, so a rise must outdo any that was made up.
    beyond_doubt = least + 1.5 * float(jitter.max())
    kept = [len(delay)]
    for i in reversed(gaps[1:]):
        if kept[-1] - i >= nearby / 2 or rises[i - 1] > beyond_doubt:
            kept.append(i)
    return kept[:0:-1]


def _lowest_ahead(values: Values, width: int) -> Values:
    """The minimum of each ``values[i : i + width]``, in linear time."""
    n, width = len(values), min(width, len(values))
    blocks = np.concatenate([values, np.full(width + -n % width, np.inf)]).reshape(-1, width)
    to_end = np.minimum.accumulate(blocks[:, ::-1], axis=1)[:, ::-1].ravel()
    from_start = np.minimum.accumulate(blocks, axis=1).ravel()
    return np.asarray(np.minimum(to_end[:n], from_start[width - 1 : n + width - 1]))


def _fit_period(times: Values, places: Values, cuts: list[int], period: float) -> float:
    """The slope through the least delayed samples near both ends of each stretch, which bursts do not tilt."""
    delay, moment, spread = times - period * places, 0.0, 0.0
    for start, stop in pairwise([0, *cuts, len(times)]):
        if (third := (stop - start + 1) // 3) > 0:
            first = start + int(delay[start : start + third].argmin())
            last = stop - third + int(delay[stop - third : stop].argmin())
            moment += (times[last] - times[first]) * (places[last] - places[first])
            spread += (places[last] - places[first]) ** 2
    return float(moment / spread) if moment > 0 else period


def _rounded(rate: float) -> float:
    usual = min(_USUAL_SFREQS, key=lambda sfreq: abs(sfreq - rate))
    if abs(rate - usual) < 5e-3 * usual:
        return float(usual)
    return float(round(rate)) if abs(rate - round(rate)) < 1e-3 * rate else rate


def _onsets(times: Values, delay: Values, gaps: list[int], period: float) -> dict[int, float]:
    """When the sample after each gap was taken: its stamp, less the time by which it came late."""
    onsets = {}
    for start, stop in pairwise([0, *gaps, len(times)]):
        late = float(delay[start] - delay[start:stop][: round(2 * _NEARBY_S / period)].min())
        onsets[start] = float(times[start]) - (late if late > 1.5e-3 else 0.0)  # less is rounding
    return {start: onset - onsets[0] for start, onset in onsets.items()}


def _stretches(places: Values, cuts: NDArray[np.intp], onsets: dict[int, float], sfreq: float) -> list[Stretch]:
    """Cut the samples. A stretch starts when the clock says, else the counter, and never within the one before."""
    stretches = list[Stretch]()
    for start, stop in pairwise([0, *cuts.tolist(), len(places)]):
        last = stretches[-1] if stretches else Stretch(0, 0, 0.0)
        counted = last.onset_s + float(places[start] - places[last.start]) / sfreq
        stretches.append(Stretch(start, stop, max(counted, onsets.get(start, counted))))
    return stretches
