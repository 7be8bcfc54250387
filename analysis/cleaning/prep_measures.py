"""What PREP measures of each channel (Bigdely-Shamlo et al. 2015), from channels × samples.

The values equal PyPREP's. It takes several times as long, and keeps them in private fields.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.signal import firwin2, oaconvolve

from analysis.cleaning import ransac
from analysis.cleaning.filters import CACHED_VALUES, split_rows
from analysis.machine import map_in_threads
from analysis.quantiles import compute_median_deviation, compute_quantiles

# What lies above this slope counts as noise.
PASSBAND_HZ, STOPBAND_HZ = 45.0, 50.0
MAD_TO_SD = 1.4826
_IQR_TO_SD = 0.7413
_N_TAPS, _N_DESIGN_STEPS = 101, 512
# Of a channel's correlations with the others. One bridged neighbour does not then vouch for it.
_CORRELATION_QUANTILE = 0.98


def measure_spread(values: np.ndarray) -> np.ndarray:
    """A robust SD along the last axis, from the quartiles."""
    first, third = compute_quantiles(values, 0.25, 0.75)
    return _IQR_TO_SD * (third - first)


def remove_noise_band(data: np.ndarray, sfreq: float, threads: int = 1) -> np.ndarray:
    """A low-passed copy, or `data` itself if its rate leaves no room for that band."""
    if sfreq <= 2 * STOPBAND_HZ:
        return data
    taps, smooth = _design_lowpass(sfreq), np.empty_like(data)
    both_ways = np.convolve(taps, taps[::-1])

    def filter_row(row: int) -> None:
        padded = np.pad(data[row], _N_TAPS - 1, mode="reflect", reflect_type="odd")
        smooth[row] = oaconvolve(padded, both_ways, mode="valid")

    map_in_threads(filter_row, range(len(data)), threads)
    return smooth


def measure_noisiness(data: np.ndarray, smooth: np.ndarray, threads: int = 1) -> np.ndarray:
    """The size of what `remove_noise_band` took, as a share of what it left."""

    def measure(row: int) -> np.ndarray:
        noise = compute_median_deviation(data[row] - smooth[row])
        with np.errstate(invalid="ignore", divide="ignore"):
            return noise / compute_median_deviation(smooth[row])

    return np.array(map_in_threads(measure, range(len(data)), threads))


def measure_correlations(smooth: np.ndarray, length: int, threads: int = 1) -> np.ndarray:
    """Channels × windows of `length`: nearly the highest correlation with another channel."""
    n_channels, n_samples = smooth.shape
    # PREP leaves out a window that ends within a sample of the data's end.
    n_windows = (n_samples - 2) // length
    windows = smooth[:, : n_windows * length].reshape(n_channels, -1, length).swapaxes(0, 1)

    def measure(some: slice) -> np.ndarray:
        centred = windows[some] - windows[some].mean(axis=2, keepdims=True)
        centred /= np.linalg.norm(centred, axis=2, keepdims=True).clip(np.finfo(float).tiny)
        correlations = np.abs(centred @ centred.swapaxes(1, 2)) * (1 - np.eye(n_channels))
        return compute_quantiles(correlations, _CORRELATION_QUANTILE)[0]

    batches = split_rows(n_windows, n_channels * length, n_values=CACHED_VALUES)
    return np.concatenate(map_in_threads(measure, batches, threads)).T


def measure_predictability(
    smooth: np.ndarray,
    sfreq: float,
    positions: np.ndarray,
    *,
    n_predictors: int,
    seed: int,
    threads: int = 1,
) -> np.ndarray:
    """Channels × windows: the correlation with the RANSAC prediction, by PREP's own draws."""
    fractions = np.random.RandomState(seed % 2**32).rand(ransac.N_DRAWS, n_predictors)
    draws = np.array([_draw(len(smooth), own) for own in fractions])
    weights = ransac.compute_weights(ransac.compute_spline(positions), draws)
    # PREP leaves out a window that ends with the last sample.
    windows = ransac.cut_microvolts(smooth[:, :-1], sfreq)
    return ransac.correlate_predictions(windows, draws, weights, threads=threads).T


def _design_lowpass(sfreq: float) -> np.ndarray:
    """PREP's filter, whose edges are rounded to its grid and joined by a cubic slope."""
    edges = np.round(_N_DESIGN_STEPS * np.array([PASSBAND_HZ, STOPBAND_HZ]) / (sfreq / 2))
    steps = np.arange(_N_DESIGN_STEPS + 1)
    gains = PchipInterpolator([-1, *edges, _N_DESIGN_STEPS + 1], [1, 1, 0, 0])(steps)
    return firwin2(_N_TAPS, steps / _N_DESIGN_STEPS, gains, nfreqs=len(steps))


def _draw(n_channels: int, fractions: np.ndarray) -> list[int]:
    """PREP's way of drawing without replacement: each fraction points into those that are left."""
    left = list(range(n_channels))
    return [left.pop(round(fraction * (len(left) - 1))) for fraction in fractions]
