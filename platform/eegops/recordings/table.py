"""Recordings saved as a table: text, gzipped text or an xlsx workbook."""

import tempfile
import weakref
from itertools import chain, compress, islice
from pathlib import Path

import numpy as np

from eegops.errors import UserError, about
from eegops.recordings import clocks, table_events
from eegops.recordings.hints import Hints, choose_channels
from eegops.recordings.layouts import Layout, find_layout
from eegops.recordings.lines import sample_lines
from eegops.recordings.rows import RowParser
from eegops.recordings.sheets import is_workbook
from eegops.recordings.text import lacks_line_end
from eegops.recordings.units import given_scale, microvolts_in
from eegops.runtime.recording import Annotation, Recording, Samples, Stretch
from eegops.runtime.timing import Values

_HEAD_LINES = 300
_IN_MEMORY_BYTES = 2**26


def read_table(path: Path, hints: Hints) -> Recording:
    """Read a table's EEG, its timing and its annotations, in one pass over the rows.

    The events are the runs of ``hints.label_column`` if that is set, and else those of every column of markers.
    """
    notes = list[str]()
    lines, counted = sample_lines(path, hints, notes)
    head = list(islice(lines, _HEAD_LINES))
    with about(path):
        layout = find_layout(head, hints)
        labels = [table_events.label_column(layout, hints.label_column)] if hints.label_column else []
        exclude = (*hints.exclude, *(layout.columns[column] for column in labels))
        choice = choose_channels(layout.columns, hints.model_copy(update={"exclude": exclude}))
        scales = np.array([given_scale(hints.unit) or _scale(layout, column) for column in choice.positions])
    columns = clocks.timing_columns(layout, choice.positions, hints.model_copy(update={"exclude": exclude}))
    timing = {column: list[Values]() for column in columns.positions}
    event_columns = [] if labels or columns.clock is None else table_events.event_columns(layout)
    sources = table_events.marker_columns(layout, {*choice.positions, *timing, *event_columns})
    sources = {labels[0]: layout.columns[labels[0]]} if labels else sources
    runs = {column: table_events.LabelRuns() for column in sources}
    parser = RowParser(f"{path}, {counted}", layout, choice.positions, columns, [*runs], event_columns)
    samples, events = _Spool(len(scales)), list[tuple[str, ...]]()
    is_empty = np.ones(len(scales), bool)
    rows = chain((line for line in head if line[0] >= layout.first_line), lines)
    for block in parser.blocks(rows, lacks_line_end=not is_workbook(path) and lacks_line_end(path)):
        samples.append(block.eeg * scales)
        is_empty &= np.isnan(block.eeg).all(axis=0)
        for column, parts in timing.items():
            parts.append(block.numbers(column))
        for column, own in runs.items():
            own.extend(block.cells[column])
        events += (cells for cells in zip(*(block.cells[i] for i in event_columns), strict=True) if cells[0])
    notes += [*layout.warnings, *choice.warnings, *parser.notes]
    if parser.summaries:
        notes.append(f"Rows that start with {', '.join(parser.summaries[:5])} are no samples, and are left out.")
    if empty := " ".join(compress(choice.names, is_empty)):
        notes.append(f"No values under {empty}, so no window is whole. Leave such a channel out with - in --channels.")
    with about(path):
        if not samples.length:
            raise UserError("its EEG columns are empty. Export it again with raw EEG on.")
        values = {column: np.concatenate(parts) for column, parts in timing.items()}
        sfreq, stretches = clocks.find_timing(layout, hints.sfreq, columns, values, notes)
        stretches = stretches or [Stretch(0, samples.length, 0.0)]
        annotations: list[Annotation] = []
        for column, own in runs.items():
            annotations += (own.labels if labels else own.markers)(sources[column], stretches, sfreq)
        start_s = 0.0 if columns.clock is None else float(values[columns.clock][0])
        for codes, dates, durations in events:
            annotations += table_events.openvibe_events(codes, dates, durations, start_s)
    return Recording(
        choice.names, sfreq, tuple(stretches), samples.read, tuple(annotations), choice.dropped, tuple(notes)
    )


def _scale(layout: Layout, column: int) -> float:
    """The factor from the unit in a column's heading to microvolts."""
    unit = layout.units[column]
    if unit and microvolts_in(unit) is None:
        raise UserError(f"{layout.columns[column]} is in '{unit}', not a voltage. Give the unit with --unit.")
    return microvolts_in(unit) or 1.0


class _Spool:
    """Rows of samples, which go to a temporary file once they outgrow memory."""

    def __init__(self, n_channels: int) -> None:
        self.n_channels, self.length = n_channels, 0
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, rows: Samples) -> None:
        self._file.write(rows.tobytes())
        self.length += len(rows)

    def read(self, start: int, stop: int) -> Samples:
        row_bytes = 8 * self.n_channels
        self._file.seek(start * row_bytes)
        return np.frombuffer(self._file.read((stop - start) * row_bytes)).reshape(-1, self.n_channels).T
