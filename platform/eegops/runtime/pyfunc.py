"""A bundle as an MLflow model: a recording as a DataFrame in, one row a window out."""

from typing import Any

import numpy as np
import pandas as pd

from .bundle import Bundle, classify_recording
from .decider import Decider, check_calibration_s, split_calibration
from .electrodes import map_channels
from .errors import UserError
from .recording import Recording, Stretch
from .timing import TIME_COLUMNS, check_rate, read_timing

PARAMS = ("sfreq", "smooth_s", "step_s", "calibrate_s", "calibrate_task_s")
"""The numeric parameters, each of which is off at 0. There is also the switch ``allow_unfamiliar``."""
EVENT_COLUMN = "event"


class RecordingModel:
    """The model object that ``mlflow.pyfunc.load_model`` wraps. It runs a bundle on a DataFrame."""

    def __init__(self, bundle: Bundle) -> None:
        self.bundle = bundle

    def predict(self, table: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """Classify a table with one column a channel, in µV, and one row a sample.

        A column of times gives the rate and the gaps, and a column ``event`` the trials. Others are ignored.
        """
        params = params or {}
        sfreq, smooth_s, step_s, rest_s, task_s = (params.get(name) or 0.0 for name in PARAMS)
        check_calibration_s(self.bundle.manifest, rest_s, task_s)
        recording = self._recording(table, sfreq or None)
        own = classify_recording(
            self.bundle,
            recording,
            step_s=step_s or None,
            events=None if self.bundle.trial_start_s is None else _event_times(table, recording),
            allow_unfamiliar=bool(params.get("allow_unfamiliar")),
        )
        rest, tasks, own = split_calibration(own, rest_s, task_s)
        return Decider(self.bundle.manifest, smooth_s, rest, tasks).decide(own).to_frame()

    def _recording(self, table: pd.DataFrame, sfreq: float | None) -> Recording:
        if not isinstance(table, pd.DataFrame):
            raise UserError("give the recording as a pandas DataFrame, with a named column for each channel.")
        names = [str(name) for name in table.columns]
        found = map_channels(names, self.bundle.channels, max_lost=self.bundle.screen.max_lost).rows
        try:
            data = table.iloc[:, list(found.values())].to_numpy(dtype=np.float64, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise UserError(f"a channel holds text ({error}). Give numbers, in microvolts.") from error
        return Recording.of(data.T, list(found), *self._timing(table, names, sfreq))

    def _timing(self, table: pd.DataFrame, names: list[str], sfreq: float | None) -> tuple[float, list[Stretch]]:
        for position, name in enumerate(names):
            if name.strip().lower() in TIME_COLUMNS:
                times = table.iloc[:, position]
                if times.dtype.kind not in "fiu":
                    times = times if times.dtype.kind == "m" else pd.to_datetime(times, errors="coerce")
                    times = (times - times.iloc[0]).dt.total_seconds()
                measured, stretches = read_timing(times.to_numpy(dtype=np.float64))
                check_rate(measured, sfreq, "the time column gives")
                return sfreq or measured, stretches
        if sfreq is None and self.bundle.manifest["recorded_sfreqs"] != [self.bundle.sfreq]:
            raise UserError(
                f"this model runs at {self.bundle.sfreq:g} Hz but was trained on recordings at another rate, "
                "so it cannot tell yours. Pass params={'sfreq': HZ}, or add a column `time` in seconds."
            )
        return sfreq or self.bundle.sfreq, []


def _event_times(table: pd.DataFrame, recording: Recording) -> list[float] | None:
    """The times at which the column ``event`` takes a new value other than 0 or empty."""
    if EVENT_COLUMN not in table:
        return None
    marks = table[EVENT_COLUMN].astype(object)
    starts = np.flatnonzero(marks.notna() & ~marks.isin([0, "", "0"]) & (marks != marks.shift()))
    return [
        onset_s + (sample - start) / recording.sfreq
        for start, stop, onset_s in recording.stretches
        for sample in starts[(start <= starts) & (starts < stop)]
    ]


def _load_pyfunc(path: str) -> RecordingModel:
    """The hook that ``mlflow.pyfunc.load_model`` calls."""
    return RecordingModel(Bundle(path))
