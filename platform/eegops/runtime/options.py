"""The options of a prediction, which files, tables, requests and streams share."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    """See :meth:`Bundle.predict`. Calibration takes rest from the start of the signal, then each other class."""

    smooth_s: float = 0.0
    step_s: float | None = None
    calibrate_s: float = 0.0
    calibrate_task_s: float = 0.0
    bad_channels: Sequence[str] = ()
    allow_unfamiliar: bool = False
