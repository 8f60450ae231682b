"""A bundle as an MLflow model: a recording as a DataFrame in, one row a window out."""

from typing import Any

import numpy as np
import pandas as pd

from .bundle import Bundle
from .channels import find_channels
from .errors import UserError
from .windowing import TIME_COLUMNS, rate_from_times


class RecordingModel:
    def __init__(self, bundle: Bundle) -> None:
        self.bundle = bundle

    def predict(self, recording: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """One column a channel, in µV, and one row a sample. Other columns are ignored."""
        if not isinstance(recording, pd.DataFrame):
            raise UserError("give the recording as a pandas DataFrame, with a named column for each channel.")
        names = [str(name) for name in recording.columns]
        data = recording.iloc[:, find_channels(names, self.bundle.channels)].to_numpy(dtype=np.float64)
        sfreq = (params or {}).get("sfreq") or self._rate(recording, names)
        return pd.DataFrame(self.bundle.predict(data.T, self.bundle.channels, sfreq).columns())

    def _rate(self, recording: pd.DataFrame, names: list[str]) -> float:
        for position, name in enumerate(names):
            if name.strip().lower() in TIME_COLUMNS:
                times = recording.iloc[:, position]
                if times.dtype.kind in "mM":
                    times = (times - times.iloc[0]).dt.total_seconds()
                return rate_from_times(times.to_numpy(dtype=np.float64))
        if self.bundle.manifest["recorded_sfreqs"] != [self.bundle.sfreq]:
            raise UserError(
                f"this model runs at {self.bundle.sfreq:g} Hz but was trained on recordings at another rate, "
                "so it cannot tell yours. Pass params={'sfreq': HZ}, or add a column `time` in seconds."
            )
        return self.bundle.sfreq


def _load_pyfunc(path: str) -> RecordingModel:
    """The hook that ``mlflow.pyfunc.load_model`` calls."""
    return RecordingModel(Bundle(path))
