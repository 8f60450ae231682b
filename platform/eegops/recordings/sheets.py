"""Small tables with a header row, as text or as an Excel workbook."""

import re
import unicodedata
import zipfile
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegops.errors import UserError
from eegops.recordings import limits
from eegops.recordings.text import Row, read_rows


@dataclass(frozen=True)
class Record:
    """A row's filled cells, by column."""

    line: int
    cells: dict[str, str]


def column_key(heading: str) -> str:
    """``Onset (s)`` gives ``onset_s``."""
    return re.sub(r"[\W_]+", "_", heading.casefold()).strip("_")


def tidy(text: str) -> str:
    """One spelling of accents, and single spaces."""
    return " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").replace("\ufeff", "").split())


def read_records(path: Path, required: Collection[str], aliases: Mapping[str, str] | None = None) -> list[Record]:
    """The rows under the first that names all ``required`` columns. Title rows above it are passed over."""
    rows = _read_workbook(path) if path.suffix.lower() in (".xlsx", ".xlsm") else read_rows(path)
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
    return [Record(row.line, {k: c for k, c in zip(header, row.cells, strict=False) if k and c}) for row in body]


def _read_workbook(path: Path) -> list[Row]:
    """The first sheet that holds anything."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(path) as archive:
            limits.check_size(path, sum(i.file_size for i in archive.infolist()), 4 * limits.TABLE_BYTES)
        with path.open("rb") as file:
            for sheet in load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()
                rows = [Row(n, list(map(_shown, cells))) for n, cells in enumerate(sheet.iter_rows(), 1)]
                if rows := [row for row in rows if any(row.cells)]:
                    return rows
    except UserError:
        raise
    except Exception as error:  # openpyxl fails on damaged files with errors of any type
        raise UserError(f"{path} cannot be read ({error}). Save it again as xlsx or CSV.") from error
    return []


def _shown(cell: Any) -> str:
    """A cell as the spreadsheet shows it, so that subject 1 in the format ``00`` is ``01``."""
    if type(cell.value) in (int, float) and cell.value == int(cell.value):
        zeros = len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 0
        return f"{int(cell.value):0{zeros}}"
    return "" if cell.value is None else str(cell.value).strip()
