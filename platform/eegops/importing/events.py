"""A BIDS ``events.tsv``: the events that one of its columns names, and the spans that it marks as bad."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from eegops.errors import UserError
from eegops.importing.items import EventTable, Interval
from eegops.recordings.sheets import NamedRow, read_named_rows, tidy
from eegops.recordings.text import is_number, read_text, to_number
from eegops.runtime.recording import Annotation

# MNE's convention, which mne-bids writes: a description that starts with "bad". EEGLAB writes "boundary".
_BAD = re.compile(r"bad", re.IGNORECASE)
_BAD_VALUE = re.compile(r"bad[\W_]", re.IGNORECASE)
_BREAK = re.compile(r"edge|boundary$|new segment|discontinuity$", re.IGNORECASE)


def read_table(path: Path, required: tuple[str, ...]) -> list[NamedRow]:
    """The rows of a BIDS table, without the cells that say ``n/a``, or in a column of times ``NaN`` or ``NA``."""

    def is_empty(column: str, cell: str) -> bool:
        return cell.casefold() in (("n/a", "na", "nan") if column in ("onset", "duration") else ("n/a",))

    return [
        NamedRow(row.line, {column: cell for column, cell in row.cells.items() if not is_empty(column, cell)})
        for row in read_named_rows(path, required)
    ]


class Events:
    """The events of one recording."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._rows = read_table(path, ("onset",)) if read_text(path).strip() else []
        self.columns = list(dict.fromkeys(key for row in self._rows for key in row.cells))
        """The columns that hold a value."""

    def bad_spans(self) -> Iterator[Interval]:
        """Each span that is marked as bad, and each break in the recording as a span without a length."""
        for row in self._rows:
            if _is_bad(row) or _is_break(row):
                onset_s = self._seconds(row, "onset")
                # The duration of a boundary is that of signal which is no longer in the file.
                yield onset_s, onset_s + (self._duration_s(row) if _is_bad(row) else 0.0)

    def boundaries_s(self) -> Iterator[float]:
        """Where two runs were joined, or the recording was paused."""
        return (self._seconds(row, "onset") for row in self._rows if _is_break(row))

    def named_by(self, column: str) -> EventTable:
        """The events that are neither bad spans nor breaks, each with its value in ``column`` as its text."""
        lines = {}
        for row in self._rows:
            if "onset" in row.cells and not (_is_bad(row) or _is_break(row)):
                text = tidy(row.cells.get(column, ""))
                duration_s = self._duration_s(row) if text else 0.0
                lines[Annotation(self._seconds(row, "onset"), duration_s, text, "events.tsv")] = row.line
        return EventTable(self.path, lines)

    def _duration_s(self, row: NamedRow) -> float:
        if (duration_s := self._seconds(row, "duration") if "duration" in row.cells else 0.0) < 0:
            raise UserError(f"{self.path}, line {row.line}: the duration is negative. Correct it.")
        return duration_s

    def _seconds(self, row: NamedRow, column: str) -> float:
        if not is_number(cell := row.cells.get(column, "n/a")) or not math.isfinite(to_number(cell)):
            raise UserError(f"{self.path}, line {row.line}: the {column} '{cell}' is not a number. Correct it.")
        return to_number(cell)


def _description(row: NamedRow) -> str:
    return row.cells.get("trial_type") or row.cells.get("value", "")


def _is_bad(row: NamedRow) -> bool:
    has_bad_status = row.cells.get("status", "").casefold() == "bad"
    return bool(has_bad_status or _BAD.match(_description(row)) or _BAD_VALUE.match(row.cells.get("value", "")))


def _is_break(row: NamedRow) -> bool:
    return bool(_BREAK.match(_description(row)) or row.cells.get("value") in ("boundary", "discontinuity"))
