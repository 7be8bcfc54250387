"""The spatial displacement autocorrelation of Snider et al. (2013)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analysis.errors import InputError
from analysis.machine import map_in_threads
from analysis.spatial.pairs import LANES, plan_pairs, pool_correlations, tabulate_powers

_MOST_CELLS = 10_000


@dataclass(frozen=True)
class DisplacementMap:
    """A map over displacements, later minus earlier. Bins with too few pairs are NaN.

    Attributes:
        correlation: Shape (x bins, y bins): the mean of Pearson's r over the fine cells of each
            bin.
        standard_error: Shape (x bins, y bins): the standard error of that mean.
        n_pairs: Shape (x bins, y bins): the pairs of samples in each bin, however few.
        dx_m: Shape (x bins,): the displacement of each bin along x.
        dy_m: Shape (y bins,): that along y.
    """

    correlation: np.ndarray
    standard_error: np.ndarray
    n_pairs: np.ndarray
    dx_m: np.ndarray
    dy_m: np.ndarray

    @property
    def t(self) -> np.ndarray:
        """For display only: the cells of a bin are not independent."""
        return self.correlation / np.where(self.standard_error > 0, self.standard_error, np.nan)

    @property
    def pixels(self) -> np.ndarray:
        """The correlations of the valid bins."""
        return self.correlation[np.isfinite(self.correlation)]

    @property
    def strength(self) -> float:
        """The SD of the valid bins, or NaN with fewer than two."""
        return float(self.pixels.std(ddof=1)) if len(self.pixels) > 1 else math.nan


def displacement_autocorrelation(
    position: ArrayLike,
    signal: ArrayLike,
    sfreq: float,
    *,
    min_lag_s: float = 10.0,
    cell_m: float = 0.01,
    cells_per_bin: int = 10,
    min_pairs: int = 1000,
) -> DisplacementMap:
    """How alike a signal is at two places, by the step from the earlier place to the later.

    Positions are rounded to the grid and then subtracted. Every displacement gets Pearson's r over
    its pairs, if both members vary, and these are averaged in square bins. A sample that is NaN in
    the position or the signal is left out but keeps its place, so that the lag is real time.

    Args:
        position: Shape (samples, 2): x and y on the floor, in m.
        signal: Shape (samples,), in any unit.
        sfreq: The sampling rate, in Hz.
        min_lag_s: The least time between the two samples of a pair.
        cell_m: The side of a cell of the grid.
        cells_per_bin: The cells along each side of a bin.
        min_pairs: A bin with fewer pairs is NaN.

    Returns:
        The map of correlations, with its strength.

    Source:
        Snider et al. (2013), whose values are the defaults.
    """
    if np.ndim(signal) != 1:
        raise InputError(
            f"The signal has the shape {np.shape(signal)}. Give one value for each sample, or "
            "use displacement_autocorrelations for several signals."
        )
    return displacement_autocorrelations(
        position,
        np.asarray(signal)[None],
        sfreq,
        min_lag_s=min_lag_s,
        cell_m=cell_m,
        cells_per_bin=cells_per_bin,
        min_pairs=min_pairs,
    )[0]


def displacement_autocorrelations(
    position: ArrayLike,
    signals: ArrayLike,
    sfreq: float,
    *,
    min_lag_s: float = 10.0,
    cell_m: float = 0.01,
    cells_per_bin: int = 10,
    min_pairs: int = 1000,
    threads: int = 1,
) -> list[DisplacementMap]:
    """`displacement_autocorrelation` of several signals on one path.

    Each costs about a quarter of what it would alone.

    Args:
        position: Shape (samples, 2): x and y on the floor, in m.
        signals: Shape (signals, samples), in any units.
        sfreq: The sampling rate, in Hz.
        min_lag_s: The least time between the two samples of a pair.
        cell_m: The side of a cell of the grid.
        cells_per_bin: The cells along each side of a bin.
        min_pairs: A bin with fewer pairs is NaN.
        threads: How many threads share the signals.

    Returns:
        A map for each signal, in their order.

    Source:
        Snider et al. (2013), whose values are the defaults.
    """
    places, values = np.asarray(position, dtype=float), np.asarray(signals, dtype=float)
    if values.ndim != 2 or places.shape != (values.shape[1], 2):
        raise InputError(
            f"The position has the shape {places.shape} and the signals {values.shape}. Give "
            "samples × 2 (the floor's axes), and as many samples of each signal."
        )
    if not (0 < sfreq < math.inf and 0 <= min_lag_s < math.inf and cell_m > 0 < cells_per_bin):
        raise InputError(
            f"The rate ({sfreq} Hz), the cell ({cell_m} m) and the cells per bin ({cells_per_bin}) "
            f"must be positive, and the lag ({min_lag_s} s) must not be negative."
        )
    samples = np.flatnonzero(np.isfinite(places).all(axis=1))
    if not len(samples):
        raise InputError("No sample has a position. Give a path that is not all NaN.")
    # A rate that was measured can be a hair off, which must not cost a whole sample.
    lag = max(1, math.ceil(min_lag_s * sfreq - 1e-6))
    plan = plan_pairs(samples, _round_to_grid(places[samples], cell_m), lag)
    x_bins, y_bins = (
        (np.arange(1 - n, n) + cells_per_bin // 2) // cells_per_bin for n in (plan.n_x, plan.n_y)
    )
    dx_m, dy_m = (np.unique(bins) * cells_per_bin * cell_m for bins in (x_bins, y_bins))

    def map_batch(start: int) -> list[DisplacementMap]:
        batch = np.array([_centre(row, samples) for row in values[start : start + LANES]])
        powers = tabulate_powers(plan, batch)
        pooled = pool_correlations(plan, powers, x_bins - x_bins[0], y_bins - y_bins[0])
        return [_average(pooled[..., lane], min_pairs, dx_m, dy_m) for lane in range(len(batch))]

    batches = map_in_threads(map_batch, range(0, len(values), LANES), threads)
    return [one for maps in batches for one in maps]


def _round_to_grid(places: np.ndarray, cell_m: float) -> np.ndarray:
    extent = np.ptp(places, axis=0).max()
    if extent > _MOST_CELLS * cell_m:
        raise InputError(
            f"The path spans {extent:.0f} m, which is over {_MOST_CELLS} cells of {cell_m:g} m. "
            "Give positions in metres, remove tracking errors, or use larger cells."
        )
    cells = np.rint(places / cell_m)
    return (cells - cells.min(axis=0)).astype(np.int64)


def _centre(signal: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """An offset changes no r, but would cost the sums their precision."""
    known = signal[samples][np.isfinite(signal[samples])]
    return signal - known.mean() if len(known) else signal


def _average(
    pooled: np.ndarray, min_pairs: int, dx_m: np.ndarray, dy_m: np.ndarray
) -> DisplacementMap:
    n_pairs, count, total, squares = np.moveaxis(pooled, 2, 0)
    count = np.where((n_pairs >= min_pairs) & (count > 0), count, np.nan)
    mean = total / count
    variance = (squares - total * mean).clip(0) / np.where(count > 1, count - 1, np.nan)
    return DisplacementMap(mean, np.sqrt(variance / count), n_pairs.astype(np.int64), dx_m, dy_m)
