"""Entropies from histograms, which judge a source without a model of its density."""

import numpy as np

# Bins are even in asinh(y / _CORE), with y in SD: narrow in the peak, and reaching any outlier.
_CORE, _REACH, _N_BINS = 0.02, 10.0, 160
_LOG_WIDTHS = np.log(_CORE * np.diff(np.sinh(np.linspace(-_REACH, _REACH, _N_BINS + 1))))
_GAUSSIAN_ENTROPY = np.log(2 * np.pi * np.e) / 2


def compute_entropies(standard: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """In nats, for each row of zero mean and unit variance. `weights` have a sum of 1."""
    positions = (np.arcsinh(standard.astype(np.float32) / _CORE) + _REACH) * (_N_BINS / 2 / _REACH)
    bins = positions.clip(0, _N_BINS - 1).astype(np.intp)
    mass = np.array([np.bincount(row, weights, _N_BINS) for row in bins])
    return np.sum(mass * (_LOG_WIDTHS - np.log(mass + 1e-300)), axis=1)


def compute_negentropies(signals: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """How far each row's entropy lies below that of a Gaussian with its variance."""
    return _GAUSSIAN_ENTROPY - compute_entropies(standardize(signals, weights)[0], weights)


def standardize(signals: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows with zero mean and unit variance, and the SD that each had."""
    centred = signals - (signals @ weights)[:, None]
    sd = np.sqrt(centred**2 @ weights)
    return centred / sd[:, None], sd
