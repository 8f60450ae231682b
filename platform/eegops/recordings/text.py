"""The one place where text files are decoded and split, however they were saved."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TextIO

from eegops.errors import UserError
from eegops.recordings import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_QUOTED = re.compile(r'"[^"]*"')
_SNIFFED_LINES = 50
_TAIL_BYTES = 64
_GZIP_START = b"\x1f\x8b"
_WINDOWS_FALLBACK = "eegops-windows-1252"

Line = tuple[int, str]
"""A line's number in its file, and its text."""


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(_WINDOWS_FALLBACK, _as_windows)


@dataclass(frozen=True)
class Row:
    """The cells of a row, and the number of its line."""

    line: int
    cells: list[str]


@contextmanager
def _open(path: Path, limit: int) -> Iterator[TextIO]:
    """Open text, gzipped or not: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, else Windows-1252."""
    try:
        limits.check_size(path, path.stat().st_size, limit)
        if _is_gzipped(path):
            limits.check_gzip(path)
        with gzip.GzipFile(path) if _is_gzipped(path) else path.open("rb") as file:
            start = file.read(4)
            file.seek(0)
            encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8-sig")
            if encoding == "utf-8-sig" and b"\0" in start[:2]:
                encoding = "utf-16-be" if start[0] == 0 else "utf-16-le"
            with io.TextIOWrapper(file, encoding, _WINDOWS_FALLBACK) as text:
                yield text
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise UserError(f"{path} cannot be unpacked ({error}). Copy or compress it again.") from error
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Check the path.") from error


def _is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == _GZIP_START


def _not_text(path: Path) -> UserError:
    if _is_gzipped(path):
        return UserError(f"{path} is gzipped, and what it holds is not a text file. Unpack it, and give that file.")
    return UserError(f"{path} is not a text file, or is damaged. Copy or export it again.")


def read_text(path: Path) -> str:
    """The whole of a small text file, such as a manifest or settings."""
    with _open(path, limits.TABLE_BYTES) as file:
        text = file.read(limits.TABLE_BYTES + 1)
    limits.check_size(path, len(text), limits.TABLE_BYTES)
    if "\0" in text:
        raise _not_text(path)
    return text


def read_lines(path: Path, longest: int | None = None) -> Iterator[Line]:
    """The lines that are not blank, with their numbers, one in memory at a time.

    A line of ``longest`` characters is refused; by default that is the limit for a row of samples.
    """
    longest = longest or limits.LINE_CHARACTERS
    with _open(path, limits.FILE_BYTES) as file:
        for number, line in enumerate(iter(partial(file.readline, longest), ""), 1):
            if "\0" in line:  # a crash can leave zeros after the last row
                line = line.rstrip("\0")
                rest = iter(partial(file.read, longest), "")
                if number == 1 or "\0" in line or any(block.strip("\0") for block in rest):
                    raise _not_text(path)
            if len(line) == longest:
                raise UserError(f"{path}, line {number}: over {longest:,} characters. Save it with a row a sample.")
            if line.strip().strip("\x1a"):
                yield number, line.rstrip("\n")


def lacks_line_end(path: Path) -> bool:
    """Whether a text file stops inside a line. Of a gzipped file that is not known, and it is taken to."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _TAIL_BYTES))
        return _is_gzipped(path) or not file.read().rstrip(b"\0\x1a \t").endswith((b"\n", b"\r"))


def read_rows(path: Path) -> list[Row]:
    """The rows that hold something, split at semicolons, tabs, commas, bars or spaces, cells stripped."""
    lines = read_text(path).rstrip("\x1a").split("\n")
    delimiter = find_delimiter([line for line in lines if line.strip()])
    if delimiter is None:
        rows = [Row(number, split(line, None)) for number, line in enumerate(lines, 1)]
    else:
        # One reader for all lines, since a quoted cell may hold a line break.
        reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise UserError(f"{path}, line {reader.line_num}: {error}. Check its quotes.") from error
    return [row for row in rows if any(row.cells)]


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with a decimal point or comma and no thousands separators."""
    return _NUMBER.fullmatch(cell.replace("−", "-")) is not None


def to_number(cell: str) -> float:
    """The value of a cell with a decimal point or comma. Raises ``ValueError`` for anything else."""
    if not is_number(cell):
        raise ValueError(cell)
    return float(cell.replace(",", ".").replace("−", "-"))


def split(line: str, delimiter: str | None) -> list[str]:
    """The stripped cells of a line. A ``delimiter`` of None stands for white space."""
    if '"' in line:
        cells = next(csv.reader([line.strip(" ")], delimiter=(delimiter or " ")[0], skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def find_delimiter(lines: Sequence[str]) -> str | None:
    """What separates the cells of the last lines; None stands for white space."""
    lines = [_QUOTED.sub("x", line) for line in lines[-_SNIFFED_LINES:]]

    def most(found: list[bool]) -> bool:
        return 2 * sum(found) > len(found)

    for delimiter in ";\t|":
        if most([delimiter in line.strip() for line in lines]):
            return delimiter
    # In "1,5 2,5" the commas are decimal commas.
    spaced = [len(cells) > 1 and all(map(is_number, cells)) for cells in map(str.split, lines)]
    spaced = [numbers and ", " not in line for numbers, line in zip(spaced, lines, strict=True)]
    return "," if most(["," in line for line in lines]) and not most(spaced) else None
