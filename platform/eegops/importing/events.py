"""A BIDS ``events.tsv``: the spans that one of its columns labels, and the spans that it marks as bad."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from eegops.errors import UserError
from eegops.importing.items import Interval
from eegops.recordings.sheets import NamedRow, read_records, tidy
from eegops.recordings.text import is_number, read_text, to_number

# MNE's convention, which mne-bids writes: a description that starts with "bad". EEGLAB writes "boundary".
_BAD = re.compile(r"bad", re.IGNORECASE)
_BAD_VALUE = re.compile(r"bad[\W_]", re.IGNORECASE)
_BREAK = re.compile(r"edge|boundary$|new segment", re.IGNORECASE)


def read_table(path: Path, required: tuple[str, ...]) -> list[NamedRow]:
    """The rows of a BIDS table, without the cells that say ``n/a``."""
    return [
        NamedRow(record.line, {key: cell for key, cell in record.cells.items() if cell.casefold() != "n/a"})
        for record in read_records(path, required)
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
        self._records = read_table(path, ("onset",)) if read_text(path).strip() else []
        self.columns = list(dict.fromkeys(key for record in self._records for key in record.cells))
        """The columns that hold a value."""

    def bad_spans(self) -> Iterator[Interval]:
        """Each span that is marked as bad, and each break in the recording as a span without a length."""
        for record in self._records:
            if _is_bad(record) or _is_break(record):
                onset_s = self._seconds(record, "onset")
                # The duration of a boundary is that of signal which is no longer in the file.
                yield onset_s, onset_s + (self._duration_s(record) if _is_bad(record) else 0.0)

    def labelled_by(self, column: str) -> Iterator[Event]:
        """The events that have a value in ``column``. One without a duration lasts until the next event."""
        timed = [record for record in self._records if "onset" in record.cells and not _is_bad(record)]
        onsets = sorted(self._seconds(record, "onset") for record in timed)
        for record in timed:
            if column in record.cells and not _is_break(record):
                onset_s, duration_s = self._seconds(record, "onset"), self._duration_s(record)
                following = next(iter(onsets[(i := bisect_right(onsets, onset_s)) : i + 1]), None)
                end_s = onset_s + duration_s if duration_s else following
                yield Event(record.line, tidy(record.cells[column]), onset_s, end_s)

    def _duration_s(self, record: NamedRow) -> float:
        if (duration_s := self._seconds(record, "duration") if "duration" in record.cells else 0.0) < 0:
            raise UserError(f"{self.path}, line {record.line}: the duration is negative. Correct it.")
        return duration_s

    def _seconds(self, record: NamedRow, column: str) -> float:
        if not is_number(cell := record.cells.get(column, "n/a")):
            raise UserError(f"{self.path}, line {record.line}: the {column} '{cell}' is not a number. Correct it.")
        return to_number(cell)


def _description(record: NamedRow) -> str:
    return record.cells.get("trial_type") or record.cells.get("value", "")


def _is_bad(record: NamedRow) -> bool:
    has_bad_status = record.cells.get("status", "").casefold() == "bad"
    return bool(has_bad_status or _BAD.match(_description(record)) or _BAD_VALUE.match(record.cells.get("value", "")))


def _is_break(record: NamedRow) -> bool:
    return bool(_BREAK.match(_description(record)) or record.cells.get("value") == "boundary")
