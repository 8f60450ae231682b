"""The lines of a table with a row for each sample, whether it is saved as text, as a workbook or transposed."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from eegops.errors import UserError, about
from eegops.recordings import limits
from eegops.recordings.enobio import easy_header
from eegops.recordings.headerless import filled_width
from eegops.recordings.hints import Hints
from eegops.recordings.layouts import names_channel
from eegops.recordings.sheets import is_workbook, read_sheets
from eegops.recordings.text import Line, find_delimiter, is_number, read_lines, split

_OSC_MESSAGE = re.compile(r"([\d.]+),\s*/muse/([\w/]+)\s*,(.*)")
_PEEKED_LINES = 12
_PEEKED_CHARACTERS = 2**15
_FEWEST_CELLS = 100
"""A sheet with fewer cells holds notes, if another sheet has more."""


def sample_lines(path: Path, hints: Hints, notes: list[str]) -> tuple[Iterator[Line], str]:
    """The table's lines, and what their numbers count in the file: ``line`` or ``column``.

    Assumptions are added to ``notes``.
    """
    sheet = _choose_sheet(path, hints, notes) if is_workbook(path) else None

    def lines(longest: int | None = None) -> Iterator[Line]:
        return read_lines(path, longest) if sheet is None else _sheet_lines(path, sheet)

    peeked = [text[:_PEEKED_CHARACTERS] for _, text in islice(lines(limits.TABLE_BYTES), _PEEKED_LINES)]
    if not hints.first_release and peeked and _OSC_MESSAGE.match(peeked[0]):
        return _muse_player_lines(path, lines()), "line"
    is_current = not (hints.first_release or hints.second_release)
    if peeked and is_current and (header := easy_header(path, len(peeked[0].split()), len(hints.channels))):
        rows = ((number, "\t".join(text.split())) for number, text in lines())
        return chain(((0, text) for text in header), rows), "line"
    widest = max(map(len, peeked), default=0)
    delimiter = find_delimiter([text for text in peeked if 4 * len(text) > widest])
    if hints.orientation == "channels-in-rows" or (
        hints.orientation is None and _has_channels_in_rows([split(text, delimiter) for text in peeked], notes)
    ):
        return _transposed(path, lines(limits.TABLE_BYTES), delimiter), "column"
    return lines(), "line"


def _muse_player_lines(path: Path, lines: Iterator[Line]) -> Iterator[Line]:
    """The raw EEG under a header. MusePlayer writes the messages of all streams in turn, each with its address."""
    messages = ((number, found) for number, text in lines if (found := _OSC_MESSAGE.match(text)))
    eeg = ((number, f"{found[1]},{found[3]}") for number, found in messages if found[2] == "eeg")
    if (first := next(eeg, None)) is None:
        raise UserError(f"{path}: the export holds no raw EEG, only other streams. Export it again with raw EEG on.")
    yield 0, "timestamps,TP9,AF7,AF8,TP10" + ",AUX" * (first[1].count(",") - 4)
    yield first
    yield from eeg


def _has_channels_in_rows(rows: list[list[str]], notes: list[str]) -> bool:
    """Whether rows start with the names of different channels, or are too long for anything but samples."""
    numeric = [cells for cells in rows if 2 * sum(map(is_number, cells[1:])) > max(len(cells), _PEEKED_LINES)]
    names = [cells[0] for cells in numeric if names_channel(cells[0])]
    if names and len(set(names)) > len(names) / 2:
        return True
    if len(numeric) < 2 or min(map(len, numeric)) <= limits.CHANNELS or any(map(names_channel, rows[0])):
        return False
    notes.append(f"Its rows hold over {limits.CHANNELS:,} numbers, so each row is taken to be a channel.")
    return True


def _transposed(path: Path, lines: Iterator[Line], delimiter: str | None) -> Iterator[Line]:
    """A line for each column, after the titles. The whole table is in memory."""
    rows, size = list[tuple[int, str, list[str]]](), 0
    for number, text in lines:
        size += len(text)
        if size > limits.TABLE_BYTES:
            raise UserError(
                f"{path} has its channels in rows, and the limit for that is {limits.TABLE_BYTES:,} bytes. "
                "Save it with a row a sample."
            )
        rows.append((number, text, split(text, delimiter)))
    rows = [row for row in rows if any(row[2])]
    width = max((filled_width(cells) for _, _, cells in rows), default=0)
    first = next((i for i, (_, _, cells) in enumerate(rows) if sum(map(is_number, cells)) > 2), 0)
    with about(path):
        limits.check_channels(len(rows) - first)
    for number, _, cells in rows[first:]:
        if len(cells) < width:
            raise UserError(
                f"{path}, line {number}: {len(cells)} values, where other rows have {width}. "
                "Perhaps the file is truncated; copy or export it again."
            )
    yield from ((0, text) for _, text, _ in rows[:first])
    columns = zip(*(cells[:width] for _, _, cells in rows[first:]), strict=True)
    # The closing tab keeps a table of one channel with decimal commas from being split at them.
    yield from ((number, "\t".join(cells) + "\t") for number, cells in enumerate(columns, 1))


def _choose_sheet(path: Path, hints: Hints, notes: list[str]) -> str:
    """The sheet that the user names, else the first that is large enough to hold a recording."""
    sizes = {name: sum(len(row.cells) for row in islice(rows, _FEWEST_CELLS)) for name, rows in read_sheets(path)}
    if hints.variable is not None:
        if hints.variable not in sizes:
            raise UserError(f"{path} has no sheet '{hints.variable}'. Choose from: {', '.join(sizes)}.")
        return hints.variable
    large = [name for name, size in sizes.items() if size >= _FEWEST_CELLS]
    if len(large) > 1:
        notes.append(f"Of the sheets {', '.join(large)}, the first is read. Choose another with --variable.")
    return large[0] if large else max(sizes, key=sizes.__getitem__, default="")


def _sheet_lines(path: Path, sheet: str) -> Iterator[Line]:
    """A sheet's rows as tab-separated lines. A workbook stores no empty cells at the end of a row."""
    width = 0
    for row in chain.from_iterable(rows for name, rows in read_sheets(path) if name == sheet):
        width = max(width, len(row.cells))
        cells = [" ".join(cell.split()) for cell in row.cells]
        yield row.line, "\t".join(cells + [""] * (width - len(cells)))
