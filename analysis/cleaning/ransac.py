"""RANSAC: each channel is predicted by the median of splines through random sets of channels.

PREP and BeMoBIL share this. PyPREP's own is slower, since it multiplies by every channel in double
precision and then sorts all the predictions.
"""

import numpy as np
from numpy.polynomial.legendre import legval

from analysis.cleaning.filters import split_rows
from analysis.cleaning.median_draws import select_lower_median
from analysis.machine import map_in_threads

WINDOW_S = 5.0
N_DRAWS = 50
_PREDICTED_AT_ONCE = 2**13
# The spherical spline's stiffness, number of terms and regularization, as in EEGLAB and MNE.
_STIFFNESS, _N_TERMS, _RIDGE = 4, 50, 1e-5


def cut_microvolts(data: np.ndarray, sfreq: float) -> np.ndarray:
    """Windows × channels × samples, in single precision."""
    length = round(WINDOW_S * sfreq)
    microvolts = 1e6 * data[:, : data.shape[1] // length * length].astype(np.float32)
    return microvolts.reshape(len(data), -1, length).swapaxes(0, 1)


def compute_spline(positions: np.ndarray) -> np.ndarray:
    """Channels × channels: the g function of Perrin et al. (1989)."""
    directions = positions / np.linalg.norm(positions, axis=1, keepdims=True)
    n = np.arange(1.0, _N_TERMS + 1)
    terms = (2 * n + 1) / (n * (n + 1)) ** _STIFFNESS / (4 * np.pi)
    return legval(directions @ directions.T, [0, *terms])


def compute_weights(spline: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Draws × channels × predictors, by which each row of `draws` interpolates all channels."""
    weights = []
    for chosen in draws:
        system = spline[np.ix_(chosen, chosen)] + _RIDGE * np.eye(len(chosen))
        system = np.pad(system, (0, 1), constant_values=1)
        system[-1, -1] = 0
        targets = np.pad(spline[chosen], ((0, 1), (0, 0)), constant_values=1)
        weights.append(np.linalg.solve(system, targets)[:-1].T)
    return np.array(weights, dtype=np.float32)


def correlate_predictions(
    windows: np.ndarray,
    draws: np.ndarray,
    weights: np.ndarray,
    *,
    rows: np.ndarray | slice = slice(None),
    threads: int = 1,
) -> np.ndarray:
    """Windows × the channels in `rows`: how well each is predicted."""
    own = np.ascontiguousarray(weights[:, rows])
    found = map_in_threads(lambda w: correlate(w[rows], _predict(w, draws, own)), windows, threads)
    return np.array(found)


def _predict(window: np.ndarray, draws: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The median of the draws' predictions."""
    size = max(weights.shape[1:])
    pieces = split_rows(window.shape[1], size, n_values=_PREDICTED_AT_ONCE)
    return np.hstack([select_lower_median(weights @ window[draws, piece]) for piece in pieces])


def correlate(actual: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    norms = np.linalg.norm(predicted, axis=1) * np.linalg.norm(actual, axis=1)
    return np.sum(predicted * actual, axis=1) / np.maximum(norms, np.finfo(np.float32).tiny)
