"""Recordings saved as text: one row a sample, one column a channel, in microvolts."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegops.errors import UserError, about
from eegops.recordings.recording import Recording
from eegops.recordings.text import Row, is_number, read_rows, to_number
from eegops.runtime.channels import electrode
from eegops.runtime.windowing import TIME_COLUMNS, rate_from_times

EMOTIV_CHANNELS = ("AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4")


def read_table(path: Path, sfreq: float | None) -> Recording:
    """Read the electrode columns of a table. Without a header, 14 columns are in STEW's order."""
    header, rows = _split_header(path, read_rows(path))
    sites = {column: site for column, name in enumerate(header) if (site := electrode(name))}
    times = [column for column, name in enumerate(header) if name.lower() in TIME_COLUMNS]
    data = _numbers(path, rows, header, list(sites))
    if times:
        seconds = _numbers(path, rows, header, times[:1])[0]
        with about(path):
            measured = rate_from_times(seconds)
        if sfreq is not None and abs(sfreq - measured) > 0.02 * measured:
            raise UserError(f"{path}: its timestamps give {measured:g} Hz, not {sfreq:g}. Drop --sfreq.")
        sfreq = sfreq or measured
    if sfreq is None:
        raise UserError(f"{path} does not state its sampling rate. Give it with --sfreq HZ.")
    return Recording(data, tuple(sites.values()), sfreq)


def _split_header(path: Path, rows: list[Row]) -> tuple[Sequence[str], list[Row]]:
    """The column names and the rows of samples. Titles above them are passed over."""
    for position, row in enumerate(rows):
        filled = [cell for cell in row.cells if cell]
        numbers = sum(map(is_number, filled))
        if 2 * numbers > len(filled) > 1:
            headers = [above.cells for above in rows[:position] if any(map(electrode, above.cells))]
            if headers:
                return headers[-1], rows[position:]
            named = any(len(above.cells) >= len(filled) and all(above.cells) for above in rows[:position])
            if len(filled) == len(EMOTIV_CHANNELS) and not named:
                return EMOTIV_CHANNELS, rows[position:]
            raise UserError(
                f"{path} names no EEG channel. Export the raw EEG, with a header row of electrode names "
                "such as F3 and O1."
            )
    raise UserError(f"{path} holds no rows of numbers. Export the recording again.")


def _numbers(path: Path, rows: list[Row], header: Sequence[str], columns: list[int]) -> NDArray[np.float64]:
    data = np.empty((len(rows), len(columns)))
    for position, row in enumerate(rows):
        if len(row.cells) <= max(columns) or any(row.cells[len(header) :]):
            raise UserError(
                f"{path}, line {row.line}: {len(row.cells)} values for {len(header)} columns. "
                "The file is truncated or damaged; copy or export it again."
            )
        try:
            data[position] = [to_number(row.cells[column]) for column in columns]
        except ValueError:
            bad = next(column for column in columns if not is_number(row.cells[column]))
            raise UserError(
                f"{path}, line {row.line}: '{row.cells[bad][:30]}' under {header[bad]} is not a number. "
                "Correct or remove that line."
            ) from None
    return data.T
