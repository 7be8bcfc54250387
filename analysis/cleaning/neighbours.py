"""What a channel shares with its neighbours, and the pops that it has alone."""

import numpy as np
from scipy.signal import butter, sosfiltfilt
from scipy.spatial import KDTree

from analysis.machine import map_in_threads

POP_WINDOW_S = 1.0
# A pop is slow. Above this lies muscle, which a working electrode may have to itself.
POP_LOWPASS_HZ = 20.0
N_PREDICTORS = 8
# Of a blink's peak the neighbours predict most, and of a pop's next to nothing.
_MIN_OWN_SHARE = 0.6


def find_neighbours(positions: np.ndarray, n: int) -> np.ndarray:
    """Channels × n: the rows of each one's nearest others, or of all others if there are fewer."""
    return KDTree(positions).query(positions, k=min(n + 1, len(positions)))[1][:, 1:]


def regress_on_neighbours(data: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Channels × channels: the weights that best predict each from its `N_PREDICTORS` nearest."""
    products, weights = data @ data.T, np.zeros((len(data), len(data)))
    for row, near in enumerate(find_neighbours(positions, N_PREDICTORS)):
        weights[row, near] = np.linalg.lstsq(products[np.ix_(near, near)], products[near, row])[0]
    return weights


def measure_lone_peaks(
    data: np.ndarray, sfreq: float, positions: np.ndarray, threads: int = 1
) -> np.ndarray:
    """Channels × windows: a channel's own peak, as a multiple of the median channel's peak.

    Each channel is regressed on its neighbours. Where they predict its peak, as they do a blink, a
    rhythm or the shock of a heel strike, the result is 0. A jolt of the whole cap raises the median
    channel's peak too.
    """
    lowpass = butter(4, POP_LOWPASS_HZ, fs=sfreq, output="sos")
    slow = np.empty_like(data)
    map_in_threads(
        lambda row: np.copyto(slow[row], sosfiltfilt(lowpass, data[row])), range(len(data)), threads
    )
    length = round(POP_WINDOW_S * sfreq)
    peaks = np.array([_measure_peaks(signal, length) for signal in slow])
    residuals = np.eye(len(slow)) - regress_on_neighbours(slow, positions)
    own = np.array(
        map_in_threads(
            lambda w: _measure_peaks(w[w != 0] @ slow[w != 0], length), residuals, threads
        )
    )
    # A neighbour's pop leaks into the residual, but not into the channel itself.
    lone = np.where(own > _MIN_OWN_SHARE * peaks, np.minimum(own, peaks), 0)
    return lone / np.median(peaks, axis=0)


def _measure_peaks(signal: np.ndarray, length: int) -> np.ndarray:
    return np.abs(signal[: len(signal) // length * length]).reshape(-1, length).max(axis=1)
