"""Names for the columns of exports that have no header: OpenBCI, BrainFlow, Neurosity and plain tables."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from eegops.recordings import limits
from eegops.recordings.text import is_number, to_number
from eegops.runtime.timing import LOWEST_SFREQ

EMOTIV_CHANNELS = ("AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4")
Rows = Sequence[Sequence[str]]

_OPENBCI_CHANNELS = re.compile(r"number of channels\s*=\s*(\d+)", re.IGNORECASE)
_GANGLION_SFREQ = 200
_OPENBCI_MOTION_COLUMNS = 3
_NEUROSITY_CLOCK = 10
_TELLING_ROWS = 20
_SHORTEST_STEP_S = 1e-4
"""Smaller steps may be the drift of a signal in volts."""
# BrainFlow writes a counter, the EEG, other sensors, the time and a marker. The time's position tells the board.
_BRAINFLOW_BOARDS = {
    2: (1, "Callibri or Sync-Uno"),
    4: (2, "Sync-Trio"),
    5: (4, "Muse 2016 or Enophone"),
    6: (4, "Muse 2, Muse S, BrainBit or Explore"),
    9: (8, "PiEEG or Sync-Neo; on a Muse S Athena only the first 4 are EEG"),
    10: (8, "Crown, Notion or Explore; on a BrainBit only the first 4 are EEG"),
    11: (8, "Knight or BioListener"),
    12: (8, "ANT Neuro"),
    13: (4, "Ganglion"),
    17: (8, "Unicorn"),
    20: (16, "ANT Neuro; on a Knight only the first 8 are EEG"),
    22: (8, "Cyton"),
    23: (4, "Ganglion over WiFi"),
    30: (16, "Cyton with Daisy"),
    32: (24, "ANT Neuro"),
    33: (32, "FreeEEG32 or IronBCI"),
    34: (32, "Explore+"),
    36: (32, "ANT Neuro"),
    60: (32, "ANT Neuro"),
    68: (64, "ANT Neuro"),
    92: (64, "ANT Neuro"),
    129: (128, "FreeEEG128"),
}
_UNICORN_CLOCK, _UNICORN_COUNTER = 17, 15


def unnamed_columns(width: int, named_by_user: bool, warnings: list[str]) -> list[str]:
    """Names for the columns of a table or array that has none. An assumption is added to ``warnings``."""
    if width == len(EMOTIV_CHANNELS) and not named_by_user:
        warnings.append("No header: the 14 columns are taken to be an Emotiv headset's, in STEW's order.")
        return list(EMOTIV_CHANNELS)
    return [f"column {number}" for number in range(1, width + 1)]


def name_columns(rows: Rows, named_by_user: bool, warnings: list[str]) -> list[str]:
    """Names for the columns of a table without a header, from what its first rows hold."""
    width, clock = max(map(filled_width, rows)), _clock_column(rows)
    if clock is None:
        first = _first_column(rows) if width > 1 else None
        return (
            _beside(first, 0, width, named_by_user, warnings)
            if first
            else unnamed_columns(width, named_by_user, warnings)
        )
    if ":" in rows[0][clock] and clock - 1 - _OPENBCI_MOTION_COLUMNS in (4, 8, 16) and _is_counter(rows, 0):
        warnings.append("No header: read as a file of OpenBCI's GUI.")
        return old_openbci_columns(rows, "", None)
    if clock == _NEUROSITY_CLOCK == width - 1 and _is_counter(rows, 0):
        warnings.append("No header: read as a Neurosity export. A Crown's channels are CP3,C3,F5,PO3,PO4,F6,C4,CP4.")
        return _device_columns(width, range(1, 9), 0, clock, marker=clock - 1)
    counter = _UNICORN_COUNTER if clock == _UNICORN_CLOCK else 0
    if clock in _BRAINFLOW_BOARDS and width - clock <= 2 and _is_counter(rows, counter):
        n_channels, boards = _BRAINFLOW_BOARDS[clock]
        warnings.append(f"No header: read as BrainFlow's, with {n_channels} EEG channels ({boards}).")
        eeg = range(counter == 0, n_channels + (counter == 0))
        return _device_columns(width, eeg, counter, clock, marker=clock + 1)
    return _beside("timestamp", clock, width, named_by_user, warnings)


def _beside(name: str, position: int, width: int, named_by_user: bool, warnings: list[str]) -> list[str]:
    """Names for a table in which only the column at ``position`` is known."""
    others = unnamed_columns(width - 1, named_by_user, warnings)
    others = [f"column {i + 1 + (i >= position)}" if " " in other else other for i, other in enumerate(others)]
    return [*others[:position], name, *others[position:]]


def _first_column(rows: Rows) -> str | None:
    """``time`` if the first column rises evenly in fractions of a second, ``index`` if it counts, else None."""
    step = steady_step([row[0] for row in rows])
    return "index" if step == 1 else "time" if _SHORTEST_STEP_S < step < 1 / LOWEST_SFREQ else None


def old_openbci_columns(rows: Rows, preamble: str, sfreq: float | None) -> list[str]:
    """The columns of OpenBCI's GUI before version 5: a counter, the EEG, then motion and clocks."""
    width, clock = max(map(len, rows)), _clock_column(rows)
    if stated := _OPENBCI_CHANNELS.search(preamble):
        n_channels = int(stated[1])
    elif sfreq == _GANGLION_SFREQ or clock == 1 + 4 + _OPENBCI_MOTION_COLUMNS:
        n_channels = 4
    else:
        n_channels = 16 if (clock or width) > 16 else 8
    limits.check_channels(n_channels)
    return _device_columns(max(width, n_channels + 1), range(1, n_channels + 1), 0, clock)


def filled_width(cells: Sequence[str]) -> int:
    """The number of cells up to the last that holds something."""
    return max((i for i, cell in enumerate(cells, 1) if cell), default=0)


def counts_up(rows: Rows) -> bool:
    """Whether the first column numbers the rows, from 0 or 1."""
    firsts = [cells[0] for cells in rows]
    return len(rows) > 2 and any(firsts == [str(i + start) for i in range(len(rows))] for start in (0, 1))


def _device_columns(width: int, eeg: range, counter: int, clock: int | None, marker: int | None = None) -> list[str]:
    named = {marker: "Marker", clock: "timestamp", counter: "Sample Index"}
    named |= {i: f"EXG Channel {i - eeg.start}" for i in eeg}
    return [named.get(i, f"other column {i + 1}") for i in range(width)]


def _clock_column(rows: Rows) -> int | None:
    """The first column that is a wall clock."""
    for column, cells in enumerate(zip(*(row for row in rows if len(row) >= len(rows[0])), strict=False)):
        if is_wall_clock(cells):
            return column
    return None


def is_wall_clock(cells: Sequence[str]) -> bool:
    """Whether a column's first cells hold times of day, or Unix times that lie close together."""
    if all(re.search(r"\d:\d\d", cell) for cell in cells):
        return bool(cells)
    if not (is_number(cells[0]) and to_number(cells[0]) > 1e9 and all(map(is_number, cells))):
        return False
    first, last = to_number(cells[0]), to_number(cells[-1])
    return 0 <= last - first < 1e-4 * first and any(1 < first / unit < 4 for unit in (1e9, 1e12, 1e15, 1e18))


def steady_step(cells: Sequence[str]) -> float:
    """The amount by which a column's first cells rise from row to row, or 0 if they do not rise evenly."""
    if len(cells) < _TELLING_ROWS or not all(map(is_number, cells)):
        return 0.0
    steps = np.diff([to_number(cell) for cell in cells])
    even = steps[abs(steps - np.median(steps)) < np.median(steps) / 2]
    return float(even.mean()) if len(even) > 0.9 * len(steps) else 0.0


def _is_counter(rows: Rows, column: int) -> bool:
    """Whether a column holds whole numbers that seldom fall."""
    values = [to_number(row[column]) for row in rows if len(row) > column and is_number(row[column])]
    n_falls = sum(after < before for before, after in pairwise(values))
    return bool(values) and all(value >= 0 and value.is_integer() for value in values) and n_falls <= len(values) / 8
