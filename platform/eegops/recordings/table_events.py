"""Annotations from a table's columns: the runs of a label column, marker columns, and OpenViBE's events."""

import re
from collections.abc import Collection, Sequence
from itertools import groupby, pairwise

from eegops.errors import UserError, suggest
from eegops.recordings.layouts import Layout
from eegops.recordings.sheets import column_key, tidy
from eegops.recordings.text import is_number, to_number
from eegops.recordings.triggers import NO_MARKER, code_events, is_analogue, names_markers, run_events
from eegops.runtime.recording import Annotation, Stretch

_OPENVIBE_COLUMNS = ("event_id", "event_date", "event_duration")
_UNLABELLED = ("nan", "n/a", "#n/a")
_SHORTEST_WINDOW_S = 0.125


def label_column(layout: Layout, name: str) -> int:
    """The position of the column that the user names, whatever its case or spacing."""
    exact = [i for i, column in enumerate(layout.columns) if column == name]
    headings = [(column, f"{column} {unit}") for column, unit in zip(layout.columns, layout.units, strict=True)]
    found = exact or [i for i, spellings in enumerate(headings) if column_key(name) in map(column_key, spellings)]
    found = found or numbered_column(name, len(layout.columns))
    if not found:
        known = [column.lower() for column in layout.columns if column]
        raise UserError(f"it has no column '{name}' to take labels from. {suggest(name, known)}")
    if len(found) > 1:
        raise UserError(f"{len(found)} columns are called '{name}'. Rename all but the one with the labels.")
    return found[0]


def numbered_column(name: str, width: int) -> list[int]:
    """The position that a name such as ``column 7`` means, if it is one."""
    match = re.fullmatch(r"(?:other_)?column_(\d{1,4})", column_key(name))
    return [int(match[1]) - 1] if match and 0 < int(match[1]) <= width else []


def marker_columns(layout: Layout, taken: Collection[int]) -> dict[int, str]:
    """The names of the columns that may hold markers, by position. The last is a column beyond the headings."""
    named = {i: name for i, name in enumerate(layout.columns) if i not in taken and names_markers(name)}
    return named | {len(layout.columns): f"column {len(layout.columns) + 1}"}


def event_columns(layout: Layout) -> list[int]:
    """The positions of OpenViBE's codes, dates and durations of events, or none."""
    keys = [column_key(name) for name in layout.columns]
    return [keys.index(key) for key in _OPENVIBE_COLUMNS] if {"epoch", *_OPENVIBE_COLUMNS} <= set(keys) else []


class LabelRuns:
    """Collects a column of labels or markers, block by block, as runs of equal values."""

    def __init__(self) -> None:
        self._starts, self._labels, self._length = list[int](), list[str](), 0

    def extend(self, cells: Sequence[str]) -> None:
        for cell, run in groupby(cells):
            if [label := _label(cell)] != self._labels[-1:]:
                self._starts.append(self._length)
                self._labels.append(label)
            self._length += sum(1 for _ in run)

    def labels(self, source: str, stretches: Sequence[Stretch], sfreq: float) -> list[Annotation]:
        """An event for each labelled run, 0 included, unless the column holds nothing but short markers."""
        edges = [*self._starts, self._length]
        runs = zip(self._labels, pairwise(edges), strict=True)
        marked = [stop - start for label, (start, stop) in runs if label not in ("", NO_MARKER)]
        if marked and max(marked) < _SHORTEST_WINDOW_S * sfreq and 2 * sum(marked) < self._length:
            return code_events(edges, self._labels, source, stretches, sfreq)
        return [event for event in run_events(edges, self._labels, source, stretches, sfreq) if event.text]

    def markers(self, source: str, stretches: Sequence[Stretch], sfreq: float) -> list[Annotation]:
        """An event for each value other than 0. A column that is constant, or a signal, has none."""
        if len(self._starts) < 2 or is_analogue(len(self._starts), self._length):
            return []
        return code_events([*self._starts, self._length], self._labels, source, stretches, sfreq)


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
