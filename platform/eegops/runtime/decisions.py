"""Smoothing decisions over time, and calibrating them to a person. Evaluation and inference share this."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Probabilities = NDArray[np.float32]
REST_S = 30.0
# One stretch of rest is a noisy measure of a person, so half of their apparent offset is taken off.
_TRUST = 0.5


def smooth(probabilities: Probabilities, onset_s: NDArray[np.float64], seconds: float) -> Probabilities:
    """For each window, the mean over those that began less than ``seconds`` before it, and itself.

    Onsets are in order. Rows of NaN count for nothing, and stay NaN.
    """
    usable = np.isfinite(probabilities).all(axis=1, keepdims=True)
    last = np.arange(1, len(onset_s) + 1)
    first = np.minimum(np.searchsorted(onset_s, onset_s - seconds + 1e-6), last - 1)
    totals = np.pad(np.where(usable, probabilities, 0).cumsum(axis=0, dtype=np.float64), ((1, 0), (0, 0)))
    counts = np.pad(usable.cumsum(axis=0), ((1, 0), (0, 0)))
    means = (totals[last] - totals[first]) / np.maximum(counts[last] - counts[first], 1)
    return np.where(usable, means, np.nan).astype(np.float32)


def rest_level(probabilities: Probabilities) -> NDArray[np.float64]:
    """A person's mean logits ``[classes]`` over windows of rest."""
    logits = _logits(probabilities)
    return np.asarray((logits - logits.mean(axis=1, keepdims=True)).mean(axis=0))


def calibrate(probabilities: Probabilities, own_rest: ArrayLike, typical_rest: ArrayLike) -> Probabilities:
    """Shift the logits so that this person's rest moves toward that of the people the model knows."""
    odds = np.exp(_logits(probabilities) - _TRUST * np.subtract(own_rest, typical_rest))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True), dtype=np.float32)


def _logits(probabilities: Probabilities) -> NDArray[np.float64]:
    return np.log(np.maximum(probabilities.astype(np.float64), 1e-7))
