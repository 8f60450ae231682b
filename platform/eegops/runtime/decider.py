"""Calibrating per-window probabilities to a person, and smoothing them over time."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from . import decisions
from .decisions import Probabilities
from .errors import UserError
from .predictions import Predictions


class Decider:
    """Calibrates and smooths predictions. It keeps the last few seconds, so a signal may arrive in parts."""

    def __init__(self, smooth_s: float, offset: NDArray[np.float64] | None = None) -> None:
        if not smooth_s >= 0:
            raise UserError(f"smoothing over {smooth_s:g} s is not possible. Give 0 seconds or more.")
        self._smooth_s, self.offset = smooth_s, offset
        self._recent: tuple[NDArray[np.float64], Probabilities] | None = None

    def decide(self, own: Predictions) -> Predictions:
        """Calibrate and smooth the next predictions. ``own`` holds the model's unchanged probabilities."""
        if self.offset is not None:
            own = replace(own, probabilities=decisions.calibrate(own.probabilities, self.offset))
        if not (self._smooth_s and len(own)):
            return own
        # An unfamiliar window may have probabilities. It keeps them, and adds nothing to its neighbours'.
        flagged = (own.flags != "")[:, None]
        onset_s, usable = own.onset_s, np.where(flagged, np.nan, own.probabilities)
        if self._recent:
            onset_s, usable = np.concatenate([self._recent[0], onset_s]), np.concatenate([self._recent[1], usable])
        first = onset_s.searchsorted(onset_s[-1] - self._smooth_s)
        self._recent = onset_s[first:], usable[first:]
        smoothed = decisions.smooth(usable, onset_s, self._smooth_s)[-len(own) :]
        return replace(own, probabilities=np.where(flagged, own.probabilities, smoothed))
