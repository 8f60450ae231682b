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
from eegops.recordings.headerless import filled_width
from eegops.recordings.layouts import Layout
from eegops.recordings.text import Line, is_number, split, to_number
from eegops.runtime.recording import Samples
from eegops.runtime.timing import Values

_BLOCK_CELLS = 2**19
_TELLING_ROWS = 50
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

    def __init__(
        self,
        where: str,
        layout: Layout,
        eeg: Sequence[int],
        timing: TimingColumns,
        markers: Sequence[int],
        others: Sequence[int],
    ) -> None:
        self.where, self.layout, self.eeg, self.clock = where, layout, list(eeg), timing.clock
        self.timing, self.markers = timing.positions, markers
        self.others = [*self.timing, *markers, *others]
        self.decimal_marks = set[str]()
        self.summaries = list[str]()
        """What rows such as a spreadsheet's ``Total`` are called. They are passed over."""
        self.notes = list[str]()
        self._has_stamps = self._has_unnamed_column = False
        self._waiting: dict[int, str] = {}
        """The markers of rows without a sample, which go to the next sample."""

    def blocks(self, lines: Iterator[Line], *, lacks_line_end: bool) -> Iterator[Block]:
        """``lacks_line_end`` says that the file stops inside its last line, which may then be incomplete."""
        size = max(2 * _TELLING_ROWS, _BLOCK_CELLS // len(self.layout.columns))
        block = list(islice(lines, size))
        while block:
            following = list(islice(lines, size))
            if len(following) <= _TELLING_ROWS:
                block, following = block + following, []
                if self._ends_cut_off(block, lacks_line_end=lacks_line_end):
                    self.notes.append(f"Its last row, line {block.pop()[0]}, was cut off, and is left out.")
            parsed = self._quickly([text for _, text in block]) or self._carefully(block)
            parsed.eeg[np.isinf(parsed.eeg)] = np.nan
            yield self._without_summaries(parsed)
            block = following

    def _ends_cut_off(self, block: list[Line], *, lacks_line_end: bool) -> bool:
        """Whether the last row stops short of those before it, as when a recorder is stopped in mid-write."""
        *before, last = (split(text, self.layout.delimiter) for _, text in block[-_TELLING_ROWS - 1 :])
        needed = max(self.eeg + self.timing)
        before = [cells for cells in before if filled_width(cells) > needed]
        if not before or not any(last) or last[0].startswith(("%", "#")) or _WORD.fullmatch(last[0]):
            return False
        if len(last) <= needed or (lacks_line_end and len(last) < min(map(len, before))):
            return True
        return lacks_line_end and len(last) == needed + 1 and _is_cut(last[needed], [row[needed] for row in before])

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
        width += self._has_unnamed_column and widths == {width + 1}
        if (
            widths != {width}
            or self._waiting
            or "," in self.decimal_marks
            or delimiter == ", "
            or any('"' in t for t in texts)
        ):
            return None
        if any(text.lstrip().startswith(("%", "# ")) for text in texts):
            return None
        try:
            with warnings.catch_warnings(action="error"):
                eeg = np.loadtxt(texts, delimiter=delimiter, usecols=self.eeg, ndmin=2, comments=None)
        except (ValueError, UserWarning):
            return None
        cells = {i: [text.split(delimiter, i + 1)[i].strip() for text in texts] for i in self.others if i < width}
        return Block(eeg, {i: cells.get(i) or [""] * len(texts) for i in self.others})

    def _carefully(self, block: list[Line]) -> Block:
        """Parse cell by cell, and name the line of any that is wrong."""
        rows, others = list[list[float]](), {column: list[str]() for column in self.others}
        for position, (number, text) in enumerate(block):
            cells = split(text, self.layout.delimiter)
            if not any(cells) or text.lstrip().startswith(("%", "# ")):
                continue
            # Mind Monitor's events, and other streams' rows. Had samples been lost, the times would tell.
            if self.clock is not None and not any(cells[column] for column in self.eeg if column < len(cells)):
                self._waiting |= {i: cells[i] for i in self.markers if i < len(cells) and cells[i]}
                continue
            self._check_width(number, cells, block[position + 1 : position + 1 + _TELLING_ROWS // 10])
            rows.append([self._number(number, cells, column) for column in self.eeg])
            for column, texts in others.items():
                waiting = self._waiting.pop(column, "")
                texts.append((cells[column] if column < len(cells) else "") or waiting)
        return Block(np.array(rows).reshape(-1, len(self.eeg)), others)

    def _check_width(self, number: int, cells: Sequence[str], following: Sequence[Line]) -> None:
        width = len(self.layout.columns)
        if filled_width(cells) == width + 1 and self._ends_in_marker(cells[: width + 1], following):
            if not self._has_unnamed_column:
                self.notes.append(f"From line {number} it has a column without a heading, which is read as markers.")
            self._has_unnamed_column = True
        elif len(cells) <= max(*self.eeg, self.clock or 0) or any(cells[width:]):
            cause = "decimal commas need another separator" if len(cells) > width else "the file is truncated"
            raise UserError(
                f"{self.where} {number}: {len(cells)} values for {width} columns. "
                f"Perhaps {cause}; copy or export it again."
            )

    def _ends_in_marker(self, cells: Sequence[str], following: Sequence[Line]) -> bool:
        """Whether a cell beyond the headings is a marker, rather than a sample that a stray separator has moved."""
        *_, last_named, extra = cells
        if not is_number(extra) or ("." in last_named and "." not in extra):
            return True
        # Otherwise it must be a column that goes on, and mostly holds the same whole number.
        rows = [split(text, self.layout.delimiter) for _, text in following]
        extras = [row[len(cells) - 1] for row in rows if filled_width(row) == len(cells)]
        goes_on = self._has_unnamed_column or (0 < len(extras) == len(rows) and len(set(extras)) <= 2)
        return to_number(extra).is_integer() and goes_on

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


def _is_cut(cell: str, above: Sequence[str]) -> bool:
    """Whether a number lacks digits that all those above it have."""
    if not all(map(is_number, above)):
        return False
    if not is_number(cell):  # only a sign, or half of an exponent
        return not cell or is_number(f"{cell}1")

    def digits(number: str) -> tuple[int, int]:
        whole, _, decimals = number.lstrip("+-").replace(",", ".").partition(".")
        return len(whole), len(decimals)

    wholes, decimals = [digits(number)[0] for number in above], [digits(number)[1] for number in above]
    if len(above) < _TELLING_ROWS:
        return False
    if min(decimals) > 0:
        return digits(cell)[1] < (decimals[0] if len(set(decimals)) == 1 else 1)
    return digits(cell)[0] < min(wholes)
