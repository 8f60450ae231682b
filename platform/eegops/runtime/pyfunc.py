"""A bundle as an MLflow model: a recording as a DataFrame in, one row a window out."""

from typing import Any

import numpy as np
import pandas as pd

from .bundle import Bundle, Decider, classify_recording
from .channels import find_channels
from .errors import UserError
from .predictions import select
from .recording import Recording, Stretch
from .timing import TIME_COLUMNS, check_rate, read_timing

PARAMS = ("sfreq", "smooth_s", "calibrate_s")
"""Each is a number, and 0 is off. With ``calibrate_s``, the recording starts with so many seconds of rest."""


class RecordingModel:
    def __init__(self, bundle: Bundle) -> None:
        self.bundle = bundle

    def predict(self, table: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """One column a channel, in µV, and one row a sample. Other columns are ignored."""
        sfreq, smooth_s, calibrate_s = ((params or {}).get(name) or 0.0 for name in PARAMS)
        own, rest = classify_recording(self.bundle, self._recording(table, sfreq or None)), None
        if calibrate_s:
            rest, own = select(own, own.onset_s < calibrate_s), select(own, own.onset_s >= calibrate_s)
            if not len(own):
                raise UserError(f"nothing follows the {calibrate_s:g} s of rest. Give a longer recording.")
        return pd.DataFrame(Decider(self.bundle, smooth_s, rest).decide(own).columns())

    def _recording(self, table: pd.DataFrame, sfreq: float | None) -> Recording:
        if not isinstance(table, pd.DataFrame):
            raise UserError("give the recording as a pandas DataFrame, with a named column for each channel.")
        names = [str(name) for name in table.columns]
        channels = table.iloc[:, find_channels(names, self.bundle.channels)]
        try:
            data = channels.to_numpy(dtype=np.float64, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise UserError(f"a channel holds text ({error}). Give numbers, in microvolts.") from error
        return Recording.of(data.T, self.bundle.channels, *self._timing(table, names, sfreq))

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


def _load_pyfunc(path: str) -> RecordingModel:
    """The hook that ``mlflow.pyfunc.load_model`` calls."""
    return RecordingModel(Bundle(path))
