"""The clock and counter columns of a table, and the choice between its stated, measured and given rate."""

import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from eegops.errors import UserError
from eegops.recordings.headerless import is_wall_clock, steady_step
from eegops.recordings.hints import Hints
from eegops.recordings.layouts import Layout
from eegops.recordings.sheets import column_key
from eegops.runtime.recording import Stretch
from eegops.runtime.timing import LOWEST_SFREQ, TIME_COLUMNS, Values, check_rate, read_timing

_CLOCK = re.compile(
    r"((unix|lsl|epoch|system|device|steady|elapsed|date|eeg)_?)?time_?(stamp)?s?"
    r"(_(unix|lsl|utc|sec|secs|seconds|ms|us|ns))?"
)
_MAYBE_CLOCKS = ("t", "t_s", "t_ms", "sec", "secs", "ms", "millis", "elapsed", "elapsed_s", "elapsed_ms")
"""Names that other things have too. Such a column is passed over if it does not run as a clock does."""
_COUNTER = re.compile(
    r"(eeg_)?counter|seq(uence)?|(sample|packet|package|sequence)_?(index|count|counter|num|number|id)"
)
_INDEX = re.compile(r"|index|unnamed_0")
_PER_SECOND = {
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e3),
    **dict.fromkeys(("us", "μs", "usec", "microseconds"), 1e6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e9),
    **dict.fromkeys(("min", "minutes"), 1 / 60),
    **dict.fromkeys(("h", "hours"), 1 / 3600),
}
_FINER_UNITS = {"milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_TO_THE_MINUTE = re.compile(r"\d+[-./]\w+[-./]\d+,?[ T]\d\d?:\d\d(?![\d:.,])", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"(?<![\d:])(?:(\d+):)?(\d\d?):(\d\d)(?:[.,:](\d+))?\s*([AP]M)?", re.IGNORECASE)
_UNIX_TIME = 1e11
_TICKS = (6.3e17, 6.7e17)
"""This century in .NET's steps of 100 ns."""
_FIRST_DAY, _DAY_S = 30_000, 86_400
_WITHOUT_COLONS = re.compile(r"(20\d\d)-?([01]\d)-?([0-3]\d)[-_ T]?([0-2]\d)[-_.]?([0-5]\d)[-_.]?([0-5]\d)[-_.,]?(\d*)")
_SHORTEST_PAUSE_S = 1.0
_TELLING_SFREQS = (125, 128, 160, 220, 250, 256, 512, 1024, 2048)
"""Rates whose period in milliseconds would be an odd number of seconds between rows."""


class TimingColumns(NamedTuple):
    """The positions of the columns that tell a table's timing, or None."""

    clock: int | None
    counter: int | None
    wall_clock: int | None
    """The time of day or Unix time beside a ``clock`` that may only count samples, and so hide a pause."""

    @property
    def positions(self) -> list[int]:
        return [column for column in (self.clock, self.counter, self.wall_clock) if column is not None]


def timing_columns(layout: Layout, eeg: Collection[int], hints: Hints) -> TimingColumns:
    """Find the clocks and the counter by their headings, or else by what their first rows hold."""
    keys = [column_key(name) for name in layout.columns]
    clocks = [i for i, key in enumerate(keys) if key in TIME_COLUMNS]
    counters = [i for i, key in enumerate(keys) if _COUNTER.fullmatch(key)] + [0] * bool(_INDEX.fullmatch(keys[0]))
    if hints.first_release:
        return TimingColumns(next(iter(clocks), None), next(iter(counters), None), None)
    # TestBench's two columns TIME_STAMP are parts of a time, and no clock.
    clocks += [i for i, key in enumerate(keys) if _CLOCK.fullmatch(key) and keys.count(key) == 1]
    clocks += [i for i, key in enumerate(keys) if key in _MAYBE_CLOCKS]
    others = {
        i: cells
        for i in range(len(keys))
        if i not in eeg and layout.columns[i] not in hints.exclude
        if len(cells := [row[i] for row in layout.first_rows if i < len(row) and row[i]]) > len(layout.first_rows) / 2
    }
    walls = [i for i, cells in others.items() if is_wall_clock(cells) and len(set(cells)) > 1]
    steps, sfreq = {i: steady_step(cells) for i, cells in others.items()}, layout.sfreq or hints.sfreq or 0
    clocks += [*walls, *(i for i, step in steps.items() if abs(step * sfreq - 1) < 0.02)]
    counters += [i for i, step in steps.items() if step == 1 and i not in clocks]
    clock = next(iter(clocks), None)
    return TimingColumns(clock, next(iter(counters), None), None if clock in walls else next(iter(walls), None))


def with_colons(cells: list[str]) -> list[str]:
    """Respell dates such as ``20260101_235959.5`` as ISO dates. Any other column is returned as it is."""
    if not all(map(_WITHOUT_COLONS.fullmatch, cells[:10])):
        return cells
    return [_WITHOUT_COLONS.sub(r"\1-\2-\3 \4:\5:\6.\g<7>0", cell) for cell in cells]


def clock_seconds(cells: Sequence[str]) -> Values:
    """ISO dates with times as Unix time, other times as seconds of the day, and anything else as NaN.

    Dates in other spellings are passed over, since 01/02 may be in January or in February.
    """
    if not any(re.match(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?!:)", cell) for cell in cells[:10]):
        return np.array([_seconds_of_day(cell) for cell in cells], np.float64)
    import pandas as pd

    texts = pd.Series([cell.replace(",", ".") for cell in cells])
    with warnings.catch_warnings(action="ignore"):
        moments = pd.to_datetime(texts, errors="coerce", utc=True, format="ISO8601")
        if moments.isna().any():
            moments = pd.to_datetime(texts, errors="coerce", utc=True, format="mixed")
    return np.asarray((moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds(), np.float64)


def _seconds_of_day(cell: str) -> float:
    if minute := _TO_THE_MINUTE.match(cell):  # after a date, 14:56 is hours and minutes
        cell = f"{minute[0]}:00{cell[minute.end() :]}"
    if (match := _TIME_OF_DAY.search(cell)) is None:
        return np.nan
    hours = int(match[1] or 0)
    if match[5]:
        hours = hours % 12 + 12 * (match[5].upper() == "PM")
    return 3600 * hours + 60 * int(match[2]) + float(f"{match[3]}.{match[4] or 0}")


def find_timing(
    layout: Layout, given_sfreq: float | None, columns: TimingColumns, values: Mapping[int, Values], notes: list[str]
) -> tuple[float, list[Stretch]]:
    """The rate, and the stretches if a column tells them. Warnings are added to ``notes``.

    The header's rate comes first, then the user's if the clock agrees, then the clock's.
    """
    clock, wall_clock = (None if i is None else (i, values[i]) for i in (columns.clock, columns.wall_clock))
    counter = None if columns.counter is None else values[columns.counter]
    sfreq, stretches = _by_one_clock(layout, given_sfreq, clock, counter, notes)
    if wall_clock is not None:
        with suppress(UserError):  # the first clock stands
            _, by_wall = _by_one_clock(layout, sfreq, wall_clock, counter, [])
            if _paused_s(by_wall, sfreq) > _paused_s(stretches, sfreq) + _SHORTEST_PAUSE_S:
                return sfreq, by_wall
    return sfreq, stretches


def _paused_s(stretches: Sequence[Stretch], sfreq: float) -> float:
    return stretches[-1].onset_s - stretches[-1].start / sfreq if stretches else 0.0


def _by_one_clock(
    layout: Layout,
    given_sfreq: float | None,
    clock: tuple[int, Values] | None,
    counter: Values | None,
    notes: list[str],
) -> tuple[float, list[Stretch]]:
    """``clock`` is a column's position and values."""
    measured, stretches, known = None, list[Stretch](), layout.sfreq or given_sfreq
    if clock is not None and known not in (None, 1000) and len(clock[1]) > 1 and (np.diff(clock[1]) == 1).all():
        clock = None if _is_plain(layout, *clock) else clock  # it numbers the samples
    if clock is not None and _counts_minutes(clock[1]):
        clock = None
        notes.append("Its clock shows no seconds, so a pause in the recording would go unseen.")
    if clock is not None and known and len(clock[1]) > 1 and (clock[1] == clock[1][0]).all():
        clock = None  # as when a spreadsheet has rounded it
        notes.append("Its clock stands still, so a pause in the recording would go unseen.")
    if clock is not None:
        try:
            times = _in_seconds(layout, *clock, known, notes)
            measured, stretches = read_timing(times, sfreq=layout.sfreq, counter=counter)
        except UserError as error:
            key = column_key(layout.columns[clock[0]])
            if layout.sfreq is None and (key in TIME_COLUMNS or _CLOCK.fullmatch(key)):
                raise UserError(f"{error}{'' if known else _about_finer_units(clock[1])}") from error
            notes.append("Its clock does not follow the samples, so a pause in the recording would go unseen.")
    if layout.sfreq is not None:
        check_rate(layout.sfreq, given_sfreq, "its header gives")
        if measured and abs(measured - layout.sfreq) > 0.05 * layout.sfreq:
            notes.append(f"The header gives {layout.sfreq:g} Hz, which is used, and the clock {measured:g}.")
    elif measured is not None:
        check_rate(measured, given_sfreq, "its timestamps give")
    sfreq = known or measured
    if sfreq is None:
        raise UserError(
            "it does not state its sampling rate. Give it with --sfreq HZ, or in the manifest's column sfreq."
        )
    if counter is not None and not stretches:
        _, stretches = read_timing(None, sfreq=sfreq, counter=counter)
    return sfreq, stretches


def _counts_minutes(stamps: Values) -> bool:
    """Whether the stamps are whole minutes, as a spreadsheet may save them, with rows enough for EEG in each."""
    if not np.isfinite(stamps).all() or (stamps % 60).any():
        return False
    return len(stamps) > 30 * LOWEST_SFREQ * len(np.unique(stamps))


def _is_plain(layout: Layout, column: int, stamps: Values) -> bool:
    """Whether a time column has no unit and starts at 0 or 1."""
    return not layout.units[column] and stamps[0] in (0, 1)


def _in_seconds(layout: Layout, column: int, stamps: Values, sfreq: float | None, notes: list[str]) -> Values:
    """Scale the stamps by the heading's unit, or by the one that fits. A row without a stamp takes the last."""
    if np.count_nonzero(stamps > 1e9) > len(stamps) / 2:  # a 0 among Unix times takes the next stamp, as if late
        known = np.flatnonzero(stamps != 0)
        stamps = stamps[known[np.searchsorted(known, np.arange(len(stamps))).clip(max=len(known) - 1)]]
    stamped = np.isfinite(stamps)
    stamps = stamps[np.maximum.accumulate(np.where(stamped, np.arange(len(stamps)), stamped.argmax()))]
    if _TICKS[0] < stamps[0] < _TICKS[1]:
        return np.asarray((stamps - stamps[0]) / 1e7)
    if not stamped.any():
        return stamps
    unit = layout.units[column].casefold() or column_key(layout.columns[column]).rpartition("_")[2]
    step = _typical_step(stamps)
    if stamps[0] > _UNIX_TIME:
        return np.asarray((stamps - stamps[0]) / _steps_per_second(stamps[0], step, unit, sfreq))
    if unit in _PER_SECOND or layout.units[column]:
        return stamps / _PER_SECOND.get(unit, 1.0)
    if stamps[0] > _FIRST_DAY and 0 < step * _DAY_S < 1 / LOWEST_SFREQ:  # days, as Excel and MATLAB count dates
        return np.asarray((stamps - stamps[0]) * _DAY_S)
    if step > 1 / LOWEST_SFREQ and (stamps[0] < 1e9 or step > 1.5):
        for name, per_second in _FINER_UNITS.items():
            if _is_telling(per_second / step, sfreq):
                notes.append(f"The time column states no unit; by its steps it is in {name}.")
                return stamps / per_second
    return stamps


def _typical_step(stamps: Values) -> float:
    """The step from row to row, taken over several packets, whose rows may share a stamp."""
    lag = min(256, max(len(stamps) // 4, len(stamps) > 1))
    return float(np.median(stamps[lag:] - stamps[:-lag])) / lag if lag else 0.0


def _about_finer_units(stamps: Values) -> str:
    """A sentence that offers the rate which too slow a clock would give in a finer unit, if one fits."""
    step = _typical_step(stamps)
    if not step > 1 / LOWEST_SFREQ or (stamps[0] > 1e9 and step < 1.5):  # the latter is Unix time in seconds
        return ""
    for name, per_second in _FINER_UNITS.items():
        if LOWEST_SFREQ <= (rate := per_second / step) < 1e3 * LOWEST_SFREQ:
            return f" If its times are in {name}, give --sfreq {rate:.4g}, or that in the manifest's column sfreq."
    return ""


def _is_telling(rate: float, known: float | None) -> bool:
    """Whether a rate is the known one or, without one, so usual that the unit which gives it must be right."""
    return any(abs(rate - usual) < 0.02 * usual for usual in ([known] if known else _TELLING_SFREQS))


def _steps_per_second(first: float, step: float, unit: str, sfreq: float | None) -> float:
    """The unit of very large stamps: those of Unix time tell it by their size, and those since boot by their steps."""
    by_size = next(per_second for per_second in (1e9, 1e6, 1e3) if first > 1e8 * per_second)
    if step < by_size / LOWEST_SFREQ:
        return by_size
    if unit in _PER_SECOND:
        return _PER_SECOND[unit]
    is_unix_time = 1e9 < first / by_size < 2e9  # then it may well be an export with too few rows a second
    for per_second in (1e6, 1e9):
        rate = per_second / step
        if _is_telling(rate, sfreq) or (not is_unix_time and LOWEST_SFREQ <= rate < 1e3 * LOWEST_SFREQ):
            return per_second
    return by_size
