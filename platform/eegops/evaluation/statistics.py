"""Paired tests between models, with the subject as the unit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.stats import wilcoxon


def paired_test(first: "pd.Series[float]", second: "pd.Series[float]") -> tuple[float, float]:
    """The mean difference over the subjects that both have, and Wilcoxon's two-sided p."""
    # Rounded, so that differences that are equal on paper rank as ties.
    differences = (first - second).dropna().to_numpy().round(9)
    if not differences.any():
        return 0.0, 1.0
    return float(differences.mean()), float(wilcoxon(differences).pvalue)


def holm(p_values: Sequence[float]) -> list[float]:
    """Adjust p values by Holm's method, which controls the family-wise error rate."""
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return [float(p) for p in adjusted[np.argsort(order)]]
