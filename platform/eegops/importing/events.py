"""A BIDS ``events.tsv``: the spans that one of its columns labels, and the spans that it marks as bad."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from eegops.errors import UserError
from eegops.importing.items import Interval
from eegops.recordings.sheets import NamedRow, read_named_rows, tidy
from eegops.recordings.text import is_number, read_text, to_number

# MNE's convention, which mne-bids writes: a description that starts with "bad". EEGLAB writes "boundary".
_BAD = re.compile(r"bad", re.IGNORECASE)
_BAD_VALUE = re.compile(r"bad[\W_]", re.IGNORECASE)
_BREAK = re.compile(r"edge|boundary$|new segment", re.IGNORECASE)


def read_table(path: Path, required: tuple[str, ...]) -> list[NamedRow]:
    """The rows of a BIDS table, without the cells that say ``n/a``."""
    return [
        NamedRow(row.line, {key: cell for key, cell in row.cells.items() if cell.casefold() != "n/a"})
        for row in read_named_rows(path, required)
    ]


@dataclass(frozen=True)
class Event:
    line: int
    label: str
    onset_s: float
    end_s: float | None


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

    def labelled_by(self, column: str) -> Iterator[Event]:
        """The events that have a value in ``column``. One without a duration lasts until the next event."""
        timed = [row for row in self._rows if "onset" in row.cells and not _is_bad(row)]
        onsets = sorted(self._seconds(row, "onset") for row in timed)
        for row in timed:
            if column in row.cells and not _is_break(row):
                onset_s, duration_s = self._seconds(row, "onset"), self._duration_s(row)
                following = next(iter(onsets[(i := bisect_right(onsets, onset_s)) : i + 1]), None)
                end_s = onset_s + duration_s if duration_s else following
                yield Event(row.line, tidy(row.cells[column]), onset_s, end_s)

    def _duration_s(self, row: NamedRow) -> float:
        if (duration_s := self._seconds(row, "duration") if "duration" in row.cells else 0.0) < 0:
            raise UserError(f"{self.path}, line {row.line}: the duration is negative. Correct it.")
        return duration_s

    def _seconds(self, row: NamedRow, column: str) -> float:
        if not is_number(cell := row.cells.get(column, "n/a")):
            raise UserError(f"{self.path}, line {row.line}: the {column} '{cell}' is not a number. Correct it.")
        return to_number(cell)


def _description(row: NamedRow) -> str:
    return row.cells.get("trial_type") or row.cells.get("value", "")


def _is_bad(row: NamedRow) -> bool:
    has_bad_status = row.cells.get("status", "").casefold() == "bad"
    return bool(has_bad_status or _BAD.match(_description(row)) or _BAD_VALUE.match(row.cells.get("value", "")))


def _is_break(row: NamedRow) -> bool:
    return bool(_BREAK.match(_description(row)) or row.cells.get("value") == "boundary")
