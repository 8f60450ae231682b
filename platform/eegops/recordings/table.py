"""Recordings saved as text: one row a sample, one column a channel."""

import math
import tempfile
import warnings
import weakref
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from eegops.errors import UserError, about
from eegops.recordings import clocks
from eegops.recordings.hints import Hints, choose_channels
from eegops.recordings.layouts import Layout, find_layout
from eegops.recordings.text import Line, is_number, read_lines, split, to_number
from eegops.recordings.units import given_scale, microvolts_in
from eegops.runtime.recording import Recording, Samples, Stretch

_HEAD_LINES = 300
_BLOCK_CELLS = 2**19
_IN_MEMORY_BYTES = 2**26
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none")


def read_table(path: Path, hints: Hints) -> Recording:
    lines = read_lines(path)
    head = list(islice(lines, _HEAD_LINES))
    with about(path):
        layout = find_layout(head, named_by_user=bool(hints.channels))
        choice = choose_channels(layout.columns, hints)
        sites = dict(zip(choice.positions, choice.names, strict=True))
        scales = np.array([given_scale(hints.unit) or _scale(layout, column) for column in sites])
    parser, samples = _Parser(path, layout, list(sites)), _Spool(len(sites))
    timing = []
    for block in parser.blocks(chain((line for line in head if line[0] >= layout.first_line), lines)):
        samples.append(block[:, : len(sites)] * scales)
        timing.append(block[:, len(sites) :].copy())
    columns, notes = (
        dict(zip(parser.timing, np.concatenate(timing).T, strict=True)),
        [*layout.warnings, *choice.warnings],
    )
    with about(path):
        if not samples.length:
            raise UserError("its EEG columns are empty. Export it again with raw EEG on.")
        sfreq, stretches = clocks.find_timing(layout, hints.sfreq, columns.get("times"), columns.get("counter"), notes)
    return Recording(
        tuple(sites.values()),
        sfreq,
        tuple(stretches) or (Stretch(0, samples.length, 0.0),),
        samples.read,
        dropped=tuple(name for column, name in enumerate(layout.columns) if name and column not in sites),
        warnings=tuple(notes),
    )


def _scale(layout: Layout, column: int) -> float:
    unit = layout.units[column]
    if unit and microvolts_in(unit) is None:
        raise UserError(f"{layout.columns[column]} is in '{unit}', not a voltage. Give the unit with --unit.")
    return microvolts_in(unit) or 1.0


class _Parser:
    """Lines to rows of numbers: the EEG columns, then the time and the counter if there are any."""

    def __init__(self, path: Path, layout: Layout, eeg: list[int]) -> None:
        self.path, self.layout, self.n_eeg = path, layout, len(eeg)
        found = {"times": clocks.time_column(layout), "counter": clocks.counter_column(layout)}
        self.timing = {name: column for name, column in found.items() if column is not None}
        self.columns = [*eeg, *self.timing.values()]
        self.decimal_marks: dict[str, int] = {}

    def blocks(self, lines: Iterator[Line]) -> Iterator[Samples]:
        while block := list(islice(lines, _BLOCK_CELLS // len(self.layout.columns))):
            values = self._quickly(block)
            values = self._carefully(block) if values is None else values
            yield np.where(np.isinf(values), np.nan, values)

    def _quickly(self, block: list[Line]) -> Samples | None:
        """Plain numbers in regular rows, or else None."""
        delimiter, texts = self.layout.delimiter, [text for _, text in block]
        if delimiter and {text.count(delimiter) for text in texts} != {len(self.layout.columns) - 1}:
            return None
        if "," in self.decimal_marks or any('"' in text for text in texts):
            return None
        try:
            with warnings.catch_warnings(action="error"):
                wanted = self.columns if delimiter else None
                values = np.loadtxt(texts, delimiter=delimiter, usecols=wanted, ndmin=2, comments=None)
        except (ValueError, UserWarning):
            return None
        if delimiter:
            return values
        return values[:, self.columns] if values.shape[1] == len(self.layout.columns) else None

    def _carefully(self, block: list[Line]) -> Samples:
        rows, clock = list[list[float]](), []
        for number, text in block:
            cells = split(text, self.layout.delimiter)
            if not any(cells) or text.lstrip().startswith(("%", "# ")):
                continue
            # Mind Monitor's events, and other streams' rows. Had samples been lost, the times would tell.
            no_eeg = not any(cells[column] for column in self.columns[: self.n_eeg] if column < len(cells))
            if no_eeg and "times" in self.timing:
                continue
            self._check_width(number, cells)
            if "times" in self.timing and not is_number(stamp := cells[self.timing["times"]]):
                clock.append((len(rows), stamp))
                cells[self.timing["times"]] = ""
            rows.append([self._number(number, cells, column) for column in self.columns])
        values = np.array(rows).reshape(-1, len(self.columns))
        if clock:
            positions, stamps = zip(*clock, strict=True)
            values[positions, self.n_eeg] = clocks.clock_seconds(stamps)
        return values

    def _check_width(self, number: int, cells: Sequence[str]) -> None:
        width = len(self.layout.columns)
        if len(cells) <= max(self.columns) or any(cells[width:]):
            cause = "decimal commas need another separator" if len(cells) > width else "the file is truncated"
            raise UserError(
                f"{self.path}, line {number}: {len(cells)} values for {width} columns. "
                f"Perhaps {cause}; copy or export it again."
            )

    def _number(self, number: int, cells: Sequence[str], column: int) -> float:
        cell, where = cells[column], f"{self.path}, line {number}"
        if cell.lower() in _MISSING:
            return math.nan
        if not is_number(cell):
            raise UserError(
                f"{where}: '{cell[:30]}' under {self.layout.columns[column]} is not a number. "
                "Correct or remove that line, and write numbers without thousands separators."
            )
        if column != self.timing.get("times"):  # spreadsheets leave long timestamps as they found them
            self.decimal_marks |= {mark: number for mark in ".," if mark in cell}
        if len(self.decimal_marks) > 1:
            raise UserError(
                f"{where}: numbers hold both points and commas, so '{cell}' is ambiguous. "
                "Save the file without thousands separators."
            )
        return to_number(cell)


class _Spool:
    """Rows of samples, which go to a temporary file once they outgrow memory."""

    def __init__(self, n_channels: int) -> None:
        self.n_channels, self.length = n_channels, 0
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, rows: Samples) -> None:
        self._file.write(rows.tobytes())
        self.length += len(rows)

    def read(self, start: int, stop: int) -> Samples:
        row_bytes = 8 * self.n_channels
        self._file.seek(start * row_bytes)
        return np.frombuffer(self._file.read((stop - start) * row_bytes)).reshape(-1, self.n_channels).T
