"""Small tables with a header row, as text or as an Excel workbook."""

import re
import unicodedata
import zipfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegops.errors import UserError
from eegops.recordings import limits
from eegops.recordings.text import Row, read_rows


@dataclass(frozen=True)
class NamedRow:
    """A row's filled cells, by column."""

    line: int
    cells: dict[str, str]


def column_key(heading: str) -> str:
    """A heading in lower case with underscores, for comparing: ``Onset (s)`` gives ``onset_s``."""
    return re.sub(r"[\W_]+", "_", heading.casefold()).strip("_")


def tidy(text: str) -> str:
    """The text with composed accents, single spaces and no invisible characters, so that equal names are equal."""
    return " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").replace("\ufeff", "").split())


def read_named_rows(path: Path, required: Collection[str], aliases: Mapping[str, str] | None = None) -> list[NamedRow]:
    """The rows under the first that names all ``required`` columns. Title rows above it are passed over."""
    rows = _read_workbook(path) if is_workbook(path) else read_rows(path)
    headers = [[(aliases or {}).get(key, key) for key in map(column_key, row.cells)] for row in rows[:50]]
    header = max(headers, key=lambda keys: len(set(required) & set(keys)), default=[])
    if missing := [name for name in required if name not in header]:
        raise UserError(f"{path} has no column {', '.join(missing)}. Its header needs {', '.join(required)}.")
    position = headers.index(header)
    if repeated := sorted({key for key in header if key and header.count(key) > 1}):
        raise UserError(f"{path}, line {rows[position].line}: two columns mean {repeated[0]}. Keep one.")
    body = [row for row in rows[position + 1 :] if row.cells != rows[position].cells]
    if wide := [str(row.line) for row in body if any(row.cells[len(header) :])]:
        raise UserError(
            f"{path}, line {', '.join(wide[:10])}: more cells than the header has. "
            "Put quotes around a cell that holds the separator."
        )
    return [NamedRow(row.line, {k: c for k, c in zip(header, row.cells, strict=False) if k and c}) for row in body]


def is_workbook(path: Path) -> bool:
    """Whether a file starts as an xlsx workbook does, which is as a zip archive."""
    try:
        with path.open("rb") as file:
            return file.read(4) == b"PK\x03\x04"
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Check the path.") from error


def read_sheets(path: Path) -> Iterator[tuple[str, Iterator[Row]]]:
    """The name of each sheet of a workbook, and its rows that hold something, one in memory at a time."""
    from openpyxl import load_workbook

    with _through_openpyxl(path):
        with zipfile.ZipFile(path) as archive:
            if "[Content_Types].xml" not in archive.namelist():
                raise UserError(f"{path} is a zip archive, and no xlsx workbook. Unpack it, and give its files.")
            limits.check_size(path, sum(i.file_size for i in archive.infolist()), 4 * limits.TABLE_BYTES)
        with path.open("rb") as file:
            for sheet in load_workbook(file, read_only=True, data_only=True).worksheets:
                yield sheet.title, _rows(path, sheet)


def _rows(path: Path, sheet: Any) -> Iterator[Row]:
    with _through_openpyxl(path):
        sheet.reset_dimensions()
        rows = (Row(number, list(map(_shown, cells))) for number, cells in enumerate(sheet.iter_rows(), 1))
        yield from (row for row in rows if any(row.cells))


@contextmanager
def _through_openpyxl(path: Path) -> Iterator[None]:
    try:
        yield
    except UserError:
        raise
    except Exception as error:  # openpyxl fails on damaged files with errors of any type
        raise UserError(f"{path} cannot be read ({error}). Save it again as xlsx or CSV.") from error


def _read_workbook(path: Path) -> list[Row]:
    """The rows of the first sheet that holds anything."""
    return next(filter(None, (list(rows) for _, rows in read_sheets(path))), [])


def _shown(cell: Any) -> str:
    """A cell as the spreadsheet shows it, so that subject 1 in the format ``00`` is ``01``."""
    if type(cell.value) in (int, float) and cell.value == int(cell.value):
        zeros = len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 0
        return f"{int(cell.value):0{zeros}}"
    return "" if cell.value is None else str(cell.value).strip()
