"""Parsing the rows of a table, a block at a time."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, islice

import numpy as np

from eegops.errors import UserError
from eegops.recordings.clocks import TimingColumns, clock_seconds, with_colons
from eegops.recordings.layouts import Layout
from eegops.recordings.text import Line, is_number, split, to_number
from eegops.runtime.recording import Samples
from eegops.runtime.timing import Values

_BLOCK_CELLS = 2**19
_WORD = re.compile(r"[^\W\d_]\D*")
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none")


@dataclass(frozen=True)
class Block:
    """Consecutive rows of a table."""

    eeg: Samples
    """Shape ``[rows, channels]``, in the file's unit. A missing value is NaN."""
    cells: dict[int, list[str]]
    """The text of the other columns that were asked for, by position."""

    def numbers(self, column: int) -> Values:
        """A clock's or counter's column as numbers. Times become seconds, and other text NaN."""
        cells = with_colons(self.cells[column])
        try:
            return np.array(cells, np.float64)
        except ValueError:
            if any(":" in cell for cell in cells[:100]):
                return clock_seconds(cells)
            return np.array([to_number(cell) if is_number(cell) else np.nan for cell in cells])


class RowParser:
    """Turns lines into blocks. ``where`` starts the message about a line, before its number."""

    def __init__(self, where: str, layout: Layout, eeg: Sequence[int], others: Sequence[int], timing: TimingColumns):
        self.where, self.layout, self.eeg, self.others, self.clock = where, layout, list(eeg), others, timing.clock
        self.timing = timing.positions
        self.decimal_marks = set[str]()
        self.summaries = list[str]()
        """What rows such as a spreadsheet's ``Total`` are called. They are passed over."""
        self._has_stamps = False

    def blocks(self, lines: Iterator[Line]) -> Iterator[Block]:
        while block := list(islice(lines, _BLOCK_CELLS // len(self.layout.columns))):
            parsed = self._quickly([text for _, text in block]) or self._carefully(block)
            parsed.eeg[np.isinf(parsed.eeg)] = np.nan
            yield self._without_summaries(parsed)

    def _without_summaries(self, block: Block) -> Block:
        """Drop the rows that have a word where earlier ones had a time or a count."""
        stamps = next((block.cells[column] for column in self.timing), [])
        if not stamps or (not self._has_stamps and _WORD.fullmatch(stamps[0])):
            return block
        self._has_stamps = True
        kept = [not _WORD.fullmatch(cell) or cell.lower() in (*_MISSING, "nat", "inf") for cell in stamps]
        if all(kept):
            return block
        self.summaries += (cell for cell, is_kept in zip(stamps, kept, strict=True) if not is_kept)
        return Block(block.eeg[kept], {column: list(compress(cells, kept)) for column, cells in block.cells.items()})

    def _quickly(self, texts: list[str]) -> Block | None:
        """Parse plain numbers in regular rows with NumPy, or give None."""
        delimiter, width = self.layout.delimiter, len(self.layout.columns)
        widths = {text.count(delimiter) + 1 if delimiter else len(text.split()) for text in texts}
        if widths != {width} or "," in self.decimal_marks or delimiter == ", " or any('"' in t for t in texts):
            return None
        if any(text.lstrip().startswith(("%", "# ")) for text in texts):
            return None
        try:
            with warnings.catch_warnings(action="error"):
                eeg = np.loadtxt(texts, delimiter=delimiter, usecols=self.eeg, ndmin=2, comments=None)
        except (ValueError, UserWarning):
            return None
        return Block(eeg, {i: [text.split(delimiter, i + 1)[i].strip() for text in texts] for i in self.others})

    def _carefully(self, block: list[Line]) -> Block:
        """Parse cell by cell, and name the line of any that is wrong."""
        rows, others = list[list[float]](), {column: list[str]() for column in self.others}
        for number, text in block:
            cells = split(text, self.layout.delimiter)
            if not any(cells) or text.lstrip().startswith(("%", "# ")):
                continue
            # Mind Monitor's events, and other streams' rows. Had samples been lost, the times would tell.
            if self.clock is not None and not any(cells[column] for column in self.eeg if column < len(cells)):
                continue
            self._check_width(number, cells)
            rows.append([self._number(number, cells, column) for column in self.eeg])
            for column, texts in others.items():
                texts.append(cells[column] if column < len(cells) else "")
        return Block(np.array(rows).reshape(-1, len(self.eeg)), others)

    def _check_width(self, number: int, cells: Sequence[str]) -> None:
        width = len(self.layout.columns)
        if len(cells) <= max(*self.eeg, self.clock or 0) or any(cells[width:]):
            cause = "decimal commas need another separator" if len(cells) > width else "the file is truncated"
            raise UserError(
                f"{self.where} {number}: {len(cells)} values for {width} columns. "
                f"Perhaps {cause}; copy or export it again."
            )

    def _number(self, number: int, cells: Sequence[str], column: int) -> float:
        cell = cells[column]
        if cell.lower() in _MISSING:
            return math.nan
        if not is_number(cell):
            raise UserError(
                f"{self.where} {number}: '{cell[:30]}' under {self.layout.columns[column]} is not a number. "
                "Correct or remove that line, and write numbers without thousands separators."
            )
        self.decimal_marks.update(mark for mark in ".," if mark in cell)
        if len(self.decimal_marks) > 1:
            raise UserError(
                f"{self.where} {number}: numbers hold both points and commas, so '{cell}' is ambiguous. "
                "Save the file without thousands separators."
            )
        return to_number(cell)
