"""A bundle as an MLflow model: a recording as a DataFrame in, one row a window out."""

import inspect
import json
import os
from typing import Any

import numpy as np
import pandas as pd
from mlflow.exceptions import MlflowException
from numpy.typing import NDArray

from .bundle import Bundle
from .classifying import classify_recording, decide
from .errors import UserError
from .table import Table, check_params, read_table


class RecordingModel:
    """The model object that ``mlflow.pyfunc.load_model`` wraps. It runs a bundle on a DataFrame."""

    def __init__(self, bundle: Bundle) -> None:
        self.bundle = bundle

    def predict(self, table: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """Classify a table with one column a channel, in µV, and one row a sample.

        A column of times gives the rate and the gaps, and a column ``event`` the trials. Others are ignored.
        """
        if os.environ.get("_MLFLOW_IS_IN_SERVING_ENVIRONMENT", "").lower() != "true":
            return self._predict(table, params or {})
        try:
            found = self._predict(table, params or {})
        except UserError as error:
            raise _BadRequestError(str(error)) from None
        return found.astype(object).where(found.notna(), None)  # MLflow's server would write NaN, which is not JSON

    def _predict(self, frame: pd.DataFrame, params: dict[str, Any]) -> pd.DataFrame:
        check_params(self._params_as_given())
        if not isinstance(frame, pd.DataFrame):
            raise UserError("give the recording as a pandas DataFrame, with a named column for each channel.")
        table = Table(
            [str(name) for name in frame.columns],
            lambda position: _values(frame.iloc[:, position]),
            lambda position: _seconds(frame.iloc[:, position]),
        )
        recording, events, options = read_table(self.bundle, table, params)
        own = classify_recording(
            self.bundle, recording, step_s=options.step_s, events=events, allow_unfamiliar=options.allow_unfamiliar
        )
        return decide(self.bundle, own, options).to_frame()

    def _params_as_given(self) -> dict[str, Any]:
        """The parameters in the call to MLflow's wrapper, which drops unknown ones and has no hook to see them."""
        frame = inspect.currentframe()
        while frame is not None and (frame := frame.f_back) is not None:
            if frame.f_code.co_qualname == "PyFuncModel.predict":
                is_own = getattr(frame.f_locals["self"], "_model_impl", None) is self
                return (frame.f_locals.get("params") or {}) if is_own else {}
        return {}


class _BadRequestError(MlflowException, UserError):
    """MLflow's server answers any other kind of error with a stack trace, and puts the data before the message."""

    def serialize_as_json(self) -> str:
        return json.dumps({"error_code": "BAD_REQUEST", "message": str(self)})

    def get_http_status_code(self) -> int:
        return 400


def _values(column: "pd.Series[Any]") -> NDArray[Any]:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiu":
        return column.to_numpy()
    return np.asarray(column.astype(object).where(column.notna(), None))


def _seconds(times: "pd.Series[Any]") -> NDArray[np.float64]:
    if times.dtype.kind not in "fiu":
        times = times if times.dtype.kind == "m" else pd.to_datetime(times, errors="coerce")
        times = (times - times.iloc[0]).dt.total_seconds()
    return times.to_numpy(dtype=np.float64)


def _load_pyfunc(path: str) -> RecordingModel:
    """The hook that ``mlflow.pyfunc.load_model`` calls."""
    return RecordingModel(Bundle(path))
