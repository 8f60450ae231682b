"""Annotations from a table's columns: the runs of a label column, and OpenViBE's events."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import groupby, pairwise

from eegops.errors import UserError, suggest
from eegops.recordings.layouts import Layout
from eegops.recordings.sheets import column_key, tidy
from eegops.recordings.text import is_number, to_number
from eegops.runtime.recording import Annotation, Stretch

_OPENVIBE_COLUMNS = ("event_id", "event_date", "event_duration")
_UNLABELLED = ("nan", "n/a", "#n/a")


def label_column(layout: Layout, name: str) -> int:
    """The position of the column that the user names, whatever its case or spacing."""
    exact = [i for i, column in enumerate(layout.columns) if column == name]
    headings = [(column, f"{column} {unit}") for column, unit in zip(layout.columns, layout.units, strict=True)]
    found = exact or [i for i, spellings in enumerate(headings) if column_key(name) in map(column_key, spellings)]
    if not found:
        known = [column.lower() for column in layout.columns if column]
        raise UserError(f"it has no column '{name}' to take labels from. {suggest(name, known)}")
    if len(found) > 1:
        raise UserError(f"{len(found)} columns are called '{name}'. Rename all but the one with the labels.")
    return found[0]


def event_columns(layout: Layout) -> list[int]:
    """The positions of OpenViBE's codes, dates and durations of events, or none."""
    keys = [column_key(name) for name in layout.columns]
    return [keys.index(key) for key in _OPENVIBE_COLUMNS] if {"epoch", *_OPENVIBE_COLUMNS} <= set(keys) else []


class LabelRuns:
    """Collects a label column, block by block, as runs of equal values."""

    def __init__(self) -> None:
        self._starts, self._labels, self._length = list[int](), list[str](), 0

    def extend(self, cells: Sequence[str]) -> None:
        for cell, run in groupby(cells):
            if [label := _label(cell)] != self._labels[-1:]:
                self._starts.append(self._length)
                self._labels.append(label)
            self._length += sum(1 for _ in run)

    def annotations(self, stretches: Sequence[Stretch], sfreq: float) -> list[Annotation]:
        """One annotation for each labelled run. A run lasts over any gap within it."""
        starts = [stretch.start for stretch in stretches]

        def time_s(sample: int) -> float:
            stretch = stretches[bisect_right(starts, sample) - 1]
            return stretch.onset_s + (sample - stretch.start) / sfreq

        return [
            Annotation(time_s(start), time_s(stop - 1) + 1 / sfreq - time_s(start), label)
            for (start, stop), label in zip(pairwise([*self._starts, self._length]), self._labels, strict=True)
            if label
        ]


def _label(cell: str) -> str:
    """A cell as a class name. A whole number loses its decimals, so that 1.0 and 1 are one class."""
    if is_number(cell) and not cell.isdigit() and to_number(cell).is_integer():
        return str(int(to_number(cell)))
    return "" if cell.lower() in _UNLABELLED else tidy(cell)


def openvibe_events(codes: str, dates: str, durations: str, first_s: float) -> list[Annotation]:
    """The events of one row, which colons separate. ``first_s`` is the time of the file's first sample."""
    try:
        parts = zip(codes.split(":"), dates.split(":"), durations.split(":"), strict=True)
        return [Annotation(to_number(date) - first_s, to_number(length), _label(code)) for code, date, length in parts]
    except ValueError as error:
        raise UserError(f"the event '{codes[:30]}' lacks a date or a duration in seconds. Correct that row.") from error
