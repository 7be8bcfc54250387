"""Medians and quantiles along the last axis, of values without NaN.

NumPy sorts with the processor's vector instructions. Its `median` and `quantile` select without
them, and take several times as long.
"""

import numpy as np


def compute_quantiles(values: np.ndarray, *shares: float) -> list[np.ndarray]:
    """As MATLAB defines them, which is NumPy's method "hazen"."""
    ordered = np.array(values, order="C")
    ordered.sort()
    last = ordered.shape[-1] - 1
    quantiles = []
    for share in shares:
        below, part = divmod(min(max(share * (last + 1) - 0.5, 0), last), 1)
        low, high = ordered[..., int(below)], ordered[..., min(int(below) + 1, last)]
        quantiles.append((1 - part) * low + part * high)
    return quantiles


def compute_median(values: np.ndarray) -> np.ndarray:
    return compute_quantiles(values, 0.5)[0]


def compute_median_deviation(values: np.ndarray) -> np.ndarray:
    """The median distance from the median."""
    return compute_median(np.abs(values - compute_median(values)[..., None]))
