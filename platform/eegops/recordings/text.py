"""The one place where text files are decoded and split, however they were saved."""

import codecs
import csv
import re
from dataclasses import dataclass
from pathlib import Path

from eegops.errors import UserError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_SNIFFED_LINES = 50


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


def read_text(path: Path) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else Windows-1252."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Check the path.") from error
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise UserError(f"{path} is not a text file, or is damaged. Copy or export it again.")
    return text


def read_rows(path: Path) -> list[Row]:
    """The rows that hold something, split at semicolons, tabs, commas, bars or spaces, cells stripped."""
    lines = [(n, line) for n, line in enumerate(read_text(path).splitlines(), 1) if line.strip()]
    delimiter = _delimiter([line for _, line in lines[-_SNIFFED_LINES:]])
    rows = (Row(n, _split(line, delimiter)) for n, line in lines)
    return [row for row in rows if any(row.cells)]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.replace("−", "-")) is not None


def to_number(cell: str) -> float:
    """The value of a cell with a decimal point or comma. Raises ``ValueError`` for anything else."""
    return float(cell.replace(",", ".").replace("−", "-"))


def _split(line: str, delimiter: str | None) -> list[str]:
    if '"' in line:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter or " ", skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _delimiter(lines: list[str]) -> str | None:
    def most(found: list[bool]) -> bool:
        return 2 * sum(found) > len(found)

    for delimiter in ";\t|":
        if most([delimiter in line.strip() for line in lines]):
            return delimiter
    # In "1,5 2,5" the commas are decimal commas.
    spaced = [len(cells) > 1 and all(map(is_number, cells)) for cells in map(str.split, lines)]
    spaced = [numbers and ", " not in line for numbers, line in zip(spaced, lines, strict=True)]
    return "," if most(["," in line for line in lines]) and not most(spaced) else None
