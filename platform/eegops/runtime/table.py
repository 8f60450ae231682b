"""A recording as a table with a column for each channel, as the registered model and ``/invocations`` take it."""

import difflib
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .electrodes import map_channels
from .errors import UserError
from .model import Model
from .options import Options
from .recording import Recording, Stretch
from .timing import TIME_COLUMNS, check_rate, read_timing

NUMERIC_PARAMS = ("sfreq", "smooth_s", "step_s", "calibrate_s", "calibrate_task_s")
"""Each is off at 0."""
PARAMS = (*NUMERIC_PARAMS, "allow_unfamiliar")
EVENT_COLUMN = "event"


class Table(NamedTuple):
    """One row a sample. A column of times gives the rate and the gaps, and a column ``event`` the trials."""

    names: Sequence[str]
    values: Callable[[int], NDArray[Any]]
    """The column at a position, with None or NaN for an empty cell."""
    seconds: Callable[[int], NDArray[np.float64]]
    """The same for a column of times, which may hold dates."""


def check_params(names: Iterable[str]) -> None:
    """Refuse a parameter that would have no effect."""
    for name in names:
        if name not in PARAMS:
            close = difflib.get_close_matches(str(name), PARAMS, n=1)
            advice = f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(PARAMS)}."
            raise UserError(f"unknown parameter '{name}'. {advice}")


def read_table(model: Model, table: Table, params: Mapping[str, Any]) -> tuple[Recording, list[float] | None, Options]:
    """The table's recording in µV, its events if the model takes trials, and the options in ``params``."""
    check_params(params)
    sfreq, smooth_s, step_s, rest_s, task_s = (params.get(name) or 0.0 for name in NUMERIC_PARAMS)
    options = Options(smooth_s, step_s or None, rest_s, task_s, (), bool(params.get("allow_unfamiliar")))
    found = map_channels(table.names, model.channels, max_lost=model.screen.max_lost).rows
    try:
        data_uv = np.array([table.values(position) for position in found.values()], np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise UserError(f"a channel holds text ({error}). Give numbers, in microvolts.") from error
    if data_uv.ndim != 2 or not data_uv.size:
        raise UserError("the table holds no samples. Give a row for each, with a number in each cell.")
    recording = Recording.of(data_uv, list(found), *_timing(model, table, sfreq or None))
    return recording, None if model.trial_start_s is None else _event_times(table, recording), options


def _timing(model: Model, table: Table, sfreq: float | None) -> tuple[float, list[Stretch]]:
    for position, name in enumerate(table.names):
        if name.strip().lower() in TIME_COLUMNS:
            measured, stretches = read_timing(table.seconds(position))
            check_rate(measured, sfreq, "the time column gives")
            return sfreq or measured, stretches
    if sfreq is None and model.manifest["recorded_sfreqs"] != [model.sfreq]:
        raise UserError(
            f"this model runs at {model.sfreq:g} Hz but was trained on recordings at another rate, "
            "so it cannot tell yours. Pass params={'sfreq': HZ}, or add a column `time` in seconds."
        )
    return sfreq or model.sfreq, []


def _event_times(table: Table, recording: Recording) -> list[float] | None:
    """The times at which the column ``event`` takes a new value other than 0 or empty."""
    if EVENT_COLUMN not in table.names:
        return None
    cells = table.values(table.names.index(EVENT_COLUMN)).tolist()
    marks = [_mark(cell) for cell in cells]
    changes = enumerate(zip([None, *marks], marks, strict=False))
    starts = np.array([sample for sample, (before, mark) in changes if mark not in (None, before)])
    return [
        onset_s + (sample - start) / recording.sfreq
        for start, stop, onset_s in recording.stretches
        for sample in starts[(start <= starts) & (starts < stop)]
    ]


def _mark(cell: Any) -> Any:
    """A cell's marker, or None for an idle one. A number means the same as text, which is how CSV gives it."""
    if isinstance(cell, str) and (cell := cell.strip()):
        with suppress(ValueError):
            cell = 0 if cell.casefold() == "false" else float(cell)
    return None if cell in (0, "") or cell != cell else cell  # NaN differs from itself
