"""Smoothing decisions over time, and calibrating them to a person. Evaluation and inference share this."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Probabilities = NDArray[np.float32]
CALIBRATION_S = 30.0
"""The seconds of rest, or of each class, that calibration uses."""
# One stretch of rest is a noisy measure of a person, so half of their apparent offset is taken off.
_TRUST_IN_REST = 0.5


def smooth(probabilities: Probabilities, onset_s: NDArray[np.float64], seconds: float) -> Probabilities:
    """Average each window's probabilities with those of the windows that began less than ``seconds`` before it.

    Onsets must be sorted. Rows of NaN are ignored, and stay NaN.
    """
    usable = np.isfinite(probabilities).all(axis=1, keepdims=True)
    last = np.arange(1, len(onset_s) + 1)
    first = np.minimum(np.searchsorted(onset_s, onset_s - seconds + 1e-6), last - 1)
    totals, counts = np.zeros((len(last) + 1, probabilities.shape[1])), np.zeros((len(last) + 1, 1))
    np.where(usable, probabilities, 0).cumsum(axis=0, dtype=np.float64, out=totals[1:])
    usable.cumsum(axis=0, out=counts[1:])
    means = (totals[last] - totals[first]) / np.maximum(counts[last] - counts[first], 1)
    return np.where(usable, means, np.nan).astype(np.float32)


def mean_logits(probabilities: Probabilities) -> NDArray[np.float64]:
    """Centre each window's logits on zero, and return their mean ``[classes]`` over windows."""
    logits = _logits(probabilities)
    return np.asarray((logits - logits.mean(axis=1, keepdims=True)).mean(axis=0))


def offset_from_rest(rest: Probabilities, typical_rest: ArrayLike) -> NDArray[np.float64]:
    """A person's offset in logits, from how their rest differs from that of the people the model was scored on."""
    return np.asarray(_TRUST_IN_REST * np.subtract(mean_logits(rest), typical_rest))


def offset_from_classes(examples: Sequence[Probabilities]) -> NDArray[np.float64]:
    """A person's offset in logits, from some windows of each class: the midpoint of the classes' mean logits."""
    return np.asarray(np.mean([mean_logits(own) for own in examples], axis=0))


def calibrate(probabilities: Probabilities, offset: ArrayLike) -> Probabilities:
    """Subtract a person's offset from the logits, and return the new probabilities."""
    odds = np.exp(np.subtract(_logits(probabilities), offset))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True), dtype=np.float32)


def _logits(probabilities: Probabilities) -> NDArray[np.float64]:
    return np.log(np.maximum(probabilities.astype(np.float64), 1e-7))
