"""What the first lines of a text export say: its columns, their units and its rate."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from eegops.errors import UserError
from eegops.recordings import headerless, limits
from eegops.recordings.headerless import EMOTIV_CHANNELS, Rows, filled_width, unnamed_columns
from eegops.recordings.hints import Hints
from eegops.recordings.text import Line, find_delimiter, is_number, split, to_number
from eegops.recordings.units import microvolts_in, split_unit
from eegops.runtime.channels import derivation, electrode, numbered

__all__ = ["EMOTIV_CHANNELS", "Layout", "find_layout", "names_channel"]

_RATE = re.compile(
    r"(?:sampl(?:e|ing)(?:[ _]?(?:rate|frequency))?|sfreq|srate|\bfs)\s*(?:\(hz\))?\s*[:=][\s\"]*"
    r"(?:(?:\w+_\d+\W+)*?eeg_)?(\d+(?:[.,]\d+(?=\s*hz)|\.\d+)?)",
    re.IGNORECASE,
)
_OPENVIBE_TIME = re.compile(r"time\s*:\s*(\d+)\s*hz", re.IGNORECASE)
_OPENBCI = re.compile(r"openbci|obci sd convert", re.IGNORECASE)
_ARFF_ATTRIBUTE = re.compile(r"^@attribute\s+['\"]?([^\s'\"]+)", re.IGNORECASE | re.MULTILINE)
_TESTBENCH_LABELS = re.compile(r"labels\s*:([^,;\t\"]+)", re.IGNORECASE)
# A row of these is no title: passed over, its samples would be lost without a word.
_NEARLY_A_NUMBER = re.compile(r"nan|[+-]?\d{1,3}([.,'\s]\d{3})+([.,]\d+)?", re.IGNORECASE)
_SPACED_DECIMAL_COMMAS = re.compile(r"\d+(, -?\d+,\d+){2}")


@dataclass(frozen=True)
class Layout:
    """How to read the rows of a table."""

    delimiter: str | None
    columns: tuple[str, ...]
    units: tuple[str, ...]
    """The unit that each column's heading states, or an empty text."""
    sfreq: float | None
    first_line: int
    """The number of the line with the first sample."""
    warnings: tuple[str, ...] = ()
    first_rows: Rows = ()
    """The cells of the first samples."""


def find_layout(head: Sequence[Line], hints: Hints) -> Layout:
    """Work out a table's layout from its first lines."""
    delimiter = find_delimiter([line for _, line in head])
    if head and _SPACED_DECIMAL_COMMAS.match(head[-1][1]):  # OpenBCI's GUI in a language with decimal commas
        delimiter = ", "
    limits.check_channels(max((len(line.split(delimiter)) for _, line in head), default=0))
    rows = [split(line, delimiter) for _, line in head]
    if not hints.first_release:  # MATLAB writes texts in single quotes
        rows = [[cell[1:-1] if cell[:1] == "'" == cell[-1:] else cell for cell in cells] for cells in rows]
    first = next((i for i in range(len(rows)) if _holds_samples(rows[i], rows[i - 1] if i else [])), None)
    if first is None:
        raise UserError("it holds no rows of numbers. Export the recording again.")
    preamble, above = "\n".join(line for _, line in head[:first]), rows[:first]
    is_numbered = first + 1 < len(rows) and _numbers_columns(rows[first], rows[first + 1])
    is_numbered &= not any(names_channel(cell) for cells in above for cell in cells)
    # OpenBCI's own sample files have a row of zeros in the header's place.
    is_numbered |= bool(_OPENBCI.search(preamble)) and first + 1 < len(rows) and set(rows[first]) <= {"0", "0.0", ""}
    body = [cells for cells in rows[first + is_numbered :] if _holds_samples(cells, [])] or rows[-1:]
    rate = _RATE.search(preamble) or _OPENVIBE_TIME.search(preamble)
    sfreq, warnings = to_number(rate[1]) if rate else None, list[str]()
    header = _stated_header(above, body, preamble, sfreq)
    if header is None and not hints.first_release:
        header = _ARFF_ATTRIBUTE.findall(preamble) or None
    if header is None and hints.first_release:
        header = unnamed_columns(sum(map(bool, body[0])), bool(hints.channels), warnings)
    elif header is None:
        has_index = is_numbered and not rows[first][0]
        named = headerless.name_columns([cells[has_index:] for cells in body], bool(hints.channels), warnings)
        header = [""] * has_index + named
    header = ["Time" if _OPENVIBE_TIME.fullmatch(name) else name for name in header]
    columns, units = zip(*map(split_unit, header), strict=True)
    if above and len(above[-1]) == len(columns) and any(microvolts_in(c.strip("()[]")) for c in above[-1]):
        units = tuple(cell.strip("()[]") for cell in above[-1])
    return Layout(delimiter, columns, units, sfreq, head[first + is_numbered][0], tuple(warnings), body)


def names_channel(cell: str) -> bool:
    """Whether a heading is that of an electrode, a derivation or a numbered channel."""
    name = split_unit(cell.lstrip("#% "))[0]
    return bool(electrode(name) or derivation(name) or numbered(name))


def _stated_header(above: Rows, body: Rows, preamble: str, sfreq: float | None) -> list[str] | None:
    """The names that the lines above the samples give the columns, if they give any."""
    width = filled_width(body[0])
    # A title can look like a channel, as "chan:34" does, but fills far fewer cells than a row of samples.
    wide = [cells for cells in above if 2 * sum(map(bool, cells)) >= sum(map(bool, body[0]))]
    if labels := _TESTBENCH_LABELS.search(preamble):
        wide = [cells for cells in wide if not any(map(_TESTBENCH_LABELS.match, cells))]
    if header := next((list(cells) for cells in reversed(wide) if any(map(names_channel, cells))), None):
        header = header[1:] if header[0] in ("#", "%") else [header[0].lstrip("#% "), *header[1:]]
        has_row_names = len(header) == width - 1 and headerless.counts_up(body)  # as R writes them
        return [""] * has_row_names + header
    if labels:
        return labels[1].split()
    if _OPENBCI.search(preamble):
        return headerless.old_openbci_columns(body, preamble, sfreq)
    if "headset" in preamble.lower() or "TP9" in preamble.upper():
        raise UserError("the export holds no raw EEG, only other streams. Export it again with raw EEG on.")
    full = [cells for cells in above if sum(map(bool, cells)) + (not cells[0]) >= sum(map(bool, body[0]))]
    return list(full[-1]) if full and any(full[-1]) else None


def _holds_samples(cells: Sequence[str], previous: Sequence[str]) -> bool:
    """Whether a row is mostly numbers, or has one under a channel's name in the row before."""
    filled = [cell for cell in cells if cell]
    n_numbers = sum(is_number(cell) or _NEARLY_A_NUMBER.fullmatch(cell) is not None for cell in filled)
    if filled and 2 * n_numbers >= len(filled) and (n_numbers > 1 or _starts_well(filled)):
        return True
    under = zip(cells, previous, strict=True) if len(cells) == len(previous) else ()
    return any(is_number(cell) and names_channel(name) for cell, name in under)


def _starts_well(filled: list[str]) -> bool:
    """A lone number is a sample by itself or after a clock time, but not after a word, as in a title."""
    return filled[0][0] in "+-−.0123456789" and (len(filled) == 1 or ":" in filled[0])


def _numbers_columns(cells: Sequence[str], following: Sequence[str]) -> bool:
    """Whether a row is the header 0, 1, 2, ... that pandas gives columns without names, or 1, 2, 3, ...

    So few numbers could be samples too, unless the samples have decimals or there is an index.
    """
    names = list(cells[not cells[0] : filled_width(cells)])
    is_telling = len(names) > 3 or not cells[0] or any("." in cell or "," in cell for cell in following)
    return is_telling and any(names == [str(i + start) for i in range(len(names))] for start in (0, len(names) > 3))
