"""The requests and replies of MLflow's scoring server, for the clients that were written against it."""

import csv
import io
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import UserError
from ..model import Model
from ..predictions import Predictions
from ..rows import Message
from ..table import NUMERIC_PARAMS, Table, read_table
from .answering import Question
from .schemas import parse_json
from .settings import MAX_CHANNELS, MAX_NAME, RefusalError

_MOST_COLUMNS = 2 * MAX_CHANNELS
_EMPTY_CELLS = frozenset(
    ("", "NA", "N/A", "n/a", "null", "NULL", "None", "<NA>", "NaN", "nan", "NaT", "#N/A", "#NA", "#N/A N/A")
) | {"1.#IND", "-1.#IND", "1.#QNAN", "-1.#QNAN"}
"""As for pandas, with which MLflow's server reads CSV."""
_CLOCK = re.compile(r"(?<![\d:])(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)(?: ?([AP])M)?", re.IGNORECASE)
_DAY_S = 86_400


def read_invocation(model: Model, body: bytes, content_type: str) -> Question:
    """Read CSV, or JSON with ``dataframe_split`` or ``dataframe_records`` and optionally ``params``."""
    params: dict[str, Any] = {}
    if content_type == "text/csv":
        names, rows = _csv_table(body)
    elif content_type == "application/json":
        if not isinstance(content := parse_json(body), dict):
            raise UserError("give an object with dataframe_split or dataframe_records.")
        (names, rows), params = _json_table(content), _params(content.get("params") or {})
    else:
        raise RefusalError(415, "send text/csv or application/json.")
    if len(names) > _MOST_COLUMNS or any(not isinstance(row, list) or len(row) != len(names) for row in rows):
        raise UserError(f"each row must have one cell for each column, and there may be up to {_MOST_COLUMNS}.")

    def values(position: int) -> NDArray[Any]:
        cells = (row[position] for row in rows)
        return np.fromiter((None if isinstance(c, str) and c in _EMPTY_CELLS else c for c in cells), object, len(rows))

    table = Table([name[:MAX_NAME] for name in names], values, lambda position: _seconds(values(position)))
    recording, events, options = read_table(model, table, params)
    return Question(recording, options, events)


def as_records(predictions: Predictions) -> list[Message]:
    """The rows of the registered model's DataFrame, with null for NaN."""
    columns = predictions.columns()
    if any(predictions.lost_channels):
        columns["lost_channels"] = predictions.lost_channels
    cells = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in cells]


def _csv_table(body: bytes) -> tuple[list[str], Sequence[Any]]:
    try:
        lines = list(csv.reader(line for line in io.StringIO(body.decode("utf-8-sig"), newline="") if line.strip()))
    except (UnicodeDecodeError, csv.Error) as error:
        raise UserError(f"this is not CSV in UTF-8 ({error}).") from None
    if not lines:
        raise UserError("the body is empty. Give a line of channel names, and a line for each sample.")
    return lines[0], lines[1:]


def _json_table(content: dict[str, Any]) -> tuple[list[str], Sequence[Any]]:
    split, records = content.get("dataframe_split"), content.get("dataframe_records")
    if isinstance(split, dict) and isinstance(split.get("columns"), list) and isinstance(split.get("data"), list):
        return [str(name) for name in split["columns"]], split["data"]
    if isinstance(records, list) and all(isinstance(record, dict) for record in records):
        names = list(dict.fromkeys(name for record in records for name in record))
        if len(names) * len(records) > 16 * sum(map(len, records)):
            raise UserError("the records have few keys in common. Give each the same channels.")
        return names, [[record.get(name) for name in names] for record in records]
    raise UserError("give dataframe_split, with columns and data, or dataframe_records.")


def _params(params: Any) -> dict[str, Any]:
    if not isinstance(params, dict):
        raise UserError("params must be an object.")
    for name, value in params.items():
        if name in NUMERIC_PARAMS and not (isinstance(value, int | float) and abs(value) < 1e9):
            raise UserError(f"the parameter {name} must be a number.")
        if name == "allow_unfamiliar" and not isinstance(value, bool):
            raise UserError("the parameter allow_unfamiliar must be true or false.")
    return params


def _seconds(cells: NDArray[Any]) -> NDArray[np.float64]:
    """A column of numbers, of dates with times, or of times of day."""
    with suppress(TypeError, ValueError, OverflowError):
        return cells.astype(np.float64)
    seconds, filled = np.full(len(cells), math.nan), np.array([cell is not None for cell in cells])
    texts = [str(cell) for cell in cells[filled]]
    try:
        first = datetime.fromisoformat(texts[0])
        seconds[filled] = [(datetime.fromisoformat(text) - first).total_seconds() for text in texts]
    except (TypeError, ValueError):
        seconds[filled] = _clock_seconds(texts)
    return seconds


def _clock_seconds(texts: Sequence[str]) -> NDArray[np.float64]:
    """Seconds from the first time of day. A date beside it may have any form, and may change only at midnight."""
    times_s: list[float] = []
    days, date_before, clock_before_s = 0, None, 0.0
    for text in texts:
        if not (clock := _CLOCK.search(text)):
            raise UserError("the time column holds neither seconds nor times such as 2025-01-31T09:30:00.125.")
        hour = int(clock[1]) % 12 + 12 * (clock[4].upper() == "P") if clock[4] else int(clock[1])
        clock_s = 3600 * hour + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
        date = text[: clock.start()] + text[clock.end() :]
        if clock_s < clock_before_s - _DAY_S / 2:
            days += 1
        elif date_before not in (None, date):
            raise UserError("the time column changes its date in mid-day. Write times as 2025-01-31T09:30:00.125.")
        times_s.append(days * _DAY_S + clock_s)
        date_before, clock_before_s = date, clock_s
    return np.array([time_s - times_s[0] for time_s in times_s])
