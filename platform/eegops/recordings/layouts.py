"""What the first lines of a text export say: its columns, their units and its rate."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from eegops.errors import UserError
from eegops.recordings import limits
from eegops.recordings.text import Line, find_delimiter, is_number, split, to_number
from eegops.recordings.units import microvolts_in, split_unit
from eegops.runtime.channels import derivation, electrode, numbered

EMOTIV_CHANNELS = ("AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4")
_RATE = re.compile(
    r"(?:sampl(?:e|ing)(?:[ _]?(?:rate|frequency))?|sfreq|srate|\bfs)\s*(?:\(hz\))?\s*[:=][\s\"]*"
    r"(?:(?:\w+_\d+\W+)*?eeg_)?(\d+(?:[.,]\d+(?=\s*hz)|\.\d+)?)",
    re.IGNORECASE,
)
_TESTBENCH_LABELS = re.compile(r"labels\s*:([^,;\t\"]+)", re.IGNORECASE)
_OPENBCI_CHANNELS = re.compile(r"number of channels\s*=\s*(\d+)", re.IGNORECASE)
# A row of these is no title: passed over, its samples would be lost without a word.
_NEARLY_A_NUMBER = re.compile(r"nan|[+-]?\d{1,3}([.,'\s]\d{3})+([.,]\d+)?", re.IGNORECASE)
_GANGLION_SFREQ = 200


@dataclass(frozen=True)
class Layout:
    delimiter: str | None
    columns: tuple[str, ...]
    units: tuple[str, ...]
    sfreq: float | None
    first_line: int
    """The number of the line with the first sample."""
    warnings: tuple[str, ...] = ()


def find_layout(head: Sequence[Line], *, named_by_user: bool) -> Layout:
    """Knows EmotivPRO, Emotiv TestBench, OpenBCI, muse-lsl, Mind Monitor and plain tables."""
    delimiter = find_delimiter([line for _, line in head])
    limits.check_channels(max((len(line.split(delimiter)) for _, line in head), default=0))
    rows = [split(line, delimiter) for _, line in head]
    first = next((i for i, cells in enumerate(rows) if _holds_samples(cells)), None)
    if first is None:
        raise UserError("it holds no rows of numbers. Export the recording again.")
    above, width = rows[:first], len(rows[first])
    # A title can look like a channel, as "chan:34" does, but has far fewer cells than a row of samples.
    header = next((c for c in reversed(above) if _names_channels(c) and 2 * len(c) >= width), None)
    preamble = "\n".join(line for _, line in head[:first])
    rate = _RATE.search(preamble)
    sfreq, warnings = to_number(rate[1]) if rate else None, list[str]()
    if header:
        header = header[1:] if header[0] in ("#", "%") else [header[0].lstrip("#% "), *header[1:]]
    elif labels := _TESTBENCH_LABELS.search(preamble):
        header = labels[1].split()
    elif "openbci" in preamble.lower():
        header = _old_openbci(preamble, width, sfreq)
    elif "headset" in preamble.lower() or any("TP9" in line.upper() for _, line in head[:first]):
        raise UserError("the export holds no raw EEG, only other streams. Export it again with raw EEG on.")
    elif named := [cells for cells in above if sum(map(bool, cells)) >= sum(map(bool, rows[first]))]:
        header = named[-1]
    else:
        header = unnamed_columns(sum(map(bool, rows[first])), named_by_user, warnings)
    columns, units = zip(*map(split_unit, header), strict=True)
    if above and len(above[-1]) == len(columns) and any(microvolts_in(c.strip("()[]")) for c in above[-1]):
        units = tuple(cell.strip("()[]") for cell in above[-1])
    return Layout(delimiter, columns, units, sfreq, head[first][0], tuple(warnings))


def _holds_samples(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    n_numbers = sum(is_number(cell) or _NEARLY_A_NUMBER.fullmatch(cell) is not None for cell in filled)
    return bool(filled) and 2 * n_numbers >= len(filled) and (n_numbers > 1 or _starts_well(filled))


def _starts_well(filled: list[str]) -> bool:
    """A lone number is a sample by itself or after a clock time, but not after a word, as in a title."""
    return filled[0][0] in "+-−.0123456789" and (len(filled) == 1 or ":" in filled[0])


def _names_channels(cells: list[str]) -> bool:
    names = [split_unit(cell.lstrip("#% "))[0] for cell in cells]
    return any(electrode(name) or derivation(name) or numbered(name) for name in names)


def _old_openbci(preamble: str, width: int, sfreq: float | None) -> list[str]:
    """No header row: a counter, the EEG, then motion and clocks."""
    stated = _OPENBCI_CHANNELS.search(preamble)
    n_channels = int(stated[1]) if stated else 4 if sfreq == _GANGLION_SFREQ else 16 if width > 16 else 8
    limits.check_channels(n_channels)
    others = (f"column {number}" for number in range(n_channels + 2, width + 1))
    return ["Sample Index", *(f"EXG Channel {number}" for number in range(n_channels)), *others]


def unnamed_columns(width: int, named_by_user: bool, warnings: list[str]) -> list[str]:
    """Names for the columns of a table or array that has none. An assumption is added to ``warnings``."""
    if width == len(EMOTIV_CHANNELS) and not named_by_user:
        warnings.append("No header: the 14 columns are taken to be an Emotiv headset's, in STEW's order.")
        return list(EMOTIV_CHANNELS)
    return [f"column {number}" for number in range(1, width + 1)]
