"""Ways out of the local maxima that a fit reaches on a subsample, where trying them is cheap.

A mixture of three terms has local maxima, and which one a fit reaches is decided early, while the
sources are still mixed. Given the unmixing matrix, each density is a small problem of its own,
which is solved again from several starts, on a histogram.
"""

from collections.abc import Sequence

import numpy as np

from analysis.decomposition.amica import kernel, scoring
from analysis.decomposition.amica.densities import (
    CENTRE,
    LOG_BETA,
    N_TERMS,
    SHAPE,
    compute_log_peaks,
    rescale_densities,
)
from analysis.decomposition.amica.expectation import Mapper
from analysis.decomposition.amica.hidden import uncover_sources
from analysis.decomposition.amica.pairs import find_mixed_pairs
from analysis.decomposition.amica.subsamples import Stratum

_SAMPLES_FOR_PAIRS = 12_000
_N_BINS, _FINE_PER_BIN = 96, 16
_N_STEPS = 32
_STEPS_PER_INFORMATION = 4
_LARGEST_STEP = 0.5
# For a source of unit variance: weights, centres and widths. They suit one whose loudness varies,
# one with rare outliers, one that is skewed either way, and one with a peak between two shoulders.
_STARTS = np.array(
    [
        [(0.4, 0.45, 0.15), (0, 0, 0), (0.5, 1.2, 2.5)],
        [(0.7, 0.28, 0.02), (0, 0, 0), (0.3, 1.0, 6.0)],
        [(0.6, 0.3, 0.1), (-0.3, 0.2, 1.2), (0.5, 1.0, 2.0)],
        [(0.6, 0.3, 0.1), (0.3, -0.2, -1.2), (0.5, 1.0, 2.0)],
        [(0.25, 0.5, 0.25), (-1, 0, 1), (1.0, 0.5, 1.0)],
    ]
)


def refit(
    strata: Sequence[Stratum],
    blocks: Sequence[np.ndarray],
    unmixing: np.ndarray,
    coordinates: np.ndarray,
    mapper: Mapper = map,
) -> tuple[np.ndarray, np.ndarray]:
    """The model with hidden sources uncovered, mixed pairs parted, and its best densities.

    `strata` are a subsample of `blocks`.
    """
    samples = np.hstack([block for stratum in strata for block in stratum.blocks])
    sizes = [sum(block.shape[1] for block in stratum.blocks) for stratum in strata]
    weights = np.repeat([s.share / size for s, size in zip(strata, sizes, strict=True)], sizes)
    unmixing = uncover_sources(unmixing, blocks, samples, weights, mapper)
    sources = unmixing.astype(np.float32) @ samples
    few = np.linspace(0, len(weights) - 1, _SAMPLES_FOR_PAIRS).astype(int)
    pairs = list(find_mixed_pairs(sources[:, few], weights[few] / weights[few].sum()))

    # The parted sources are fitted as further ones, after the others.
    signals = [*sources, *(row for pair, turn in pairs for row in turn @ sources[pair])]
    own = np.concatenate([coordinates, *(coordinates[pair] for pair, _ in pairs)])
    found, heights = _fit_densities(*_count(signals, weights, mapper), own, mapper)
    unmixing = unmixing.copy()
    for number, (pair, turn) in enumerate(pairs):
        parted = len(unmixing) + 2 * number + np.arange(2)
        if heights[parted].sum() + np.linalg.slogdet(turn)[1] > heights[pair].sum():
            unmixing[pair], found[pair] = turn @ unmixing[pair], found[parted]
    return unmixing, found[: len(unmixing)]


def _fit_densities(
    points: np.ndarray, mass: np.ndarray, coordinates: np.ndarray, mapper: Mapper
) -> tuple[np.ndarray, np.ndarray]:
    """For each source, the best density found, which may be the given one, and its mean log."""
    sd = np.sqrt(np.sum(mass * points**2, axis=1))
    starts = [coordinates]
    for weights, centres, widths in _STARTS:
        start = np.array([np.log(weights), centres, -np.log(widths), np.full(N_TERMS, 1.7)])
        densities = rescale_densities(np.tile(start, (len(sd), 1, 1)), sd)
        starts.append(scoring.to_coordinates(densities))
    # The fits see wide bins. Narrow ones judge them, which exposes a term that sits on one bin.
    moments, wide_mass = (
        values.reshape(len(sd), _N_BINS, -1).sum(axis=2) for values in (points * mass, mass)
    )
    wide_points = moments / np.where(wide_mass > 0, wide_mass, 1)
    found = [coordinates, *mapper(lambda start: _climb(start, wide_points, wide_mass), starts)]
    heights = list(mapper(lambda candidate: _evaluate(candidate, points, mass)[0], found))
    return np.array(found)[np.argmax(heights, axis=0), np.arange(len(sd))], np.max(heights, axis=0)


def _count(
    sources: Sequence[np.ndarray], weights: np.ndarray, mapper: Mapper
) -> tuple[np.ndarray, np.ndarray]:
    """Sources × narrow bins: each bin's middle, and its share of the samples."""

    def count(source: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Bins that are even in asinh are narrow in the peak, and still reach any outlier.
        core = np.abs(source) @ weights / 2
        n_bins = _N_BINS * _FINE_PER_BIN
        mass, edges = np.histogram(np.arcsinh(source / core), n_bins, weights=weights)
        return core * np.sinh((edges[1:] + edges[:-1]) / 2), mass

    points, mass = zip(*mapper(count, sources), strict=True)
    return np.array(points), np.array(mass)


def _climb(coordinates: np.ndarray, points: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Fisher scoring, in which each source shortens or lengthens its own step."""
    best, rate = coordinates.copy(), np.ones(len(mass))
    height, slope = _evaluate(best, points, mass)
    for step in range(_N_STEPS):
        densities = scoring.to_densities(best)
        if step % _STEPS_PER_INFORMATION == 0:
            information = scoring.compute_information(densities)
        gradient = (slope * scoring.compute_jacobian(best)).reshape(len(best), -1, 1)
        change = (scoring.invert_curvature(information, best, slope) @ gradient).reshape(best.shape)
        longest = _LARGEST_STEP / (scoring.measure_step(densities, change) + 1e-12)
        rate = np.minimum(rate, longest)
        trial = best + rate[:, None, None] * change
        new_height, new_slope = _evaluate(trial, points, mass)
        up = new_height > height
        best[up], height[up], slope[up] = trial[up], new_height[up], new_slope[up]
        rate *= np.where(up, 1.5, 0.3)
    return best


def _evaluate(
    coordinates: np.ndarray, points: np.ndarray, mass: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each source's mean log density, and its gradient in the parameters."""
    densities = scoring.to_densities(coordinates)
    z = np.exp(densities[:, LOG_BETA, :, None]) * (points[:, None] - densities[:, CENTRE, :, None])
    z[z == 0] = 1e-12
    log_z = np.log(np.abs(z))
    power = np.exp(densities[:, SHAPE, :, None] * log_z)
    log_terms = compute_log_peaks(densities)[..., None] - power
    largest = log_terms.max(axis=1, keepdims=True)
    share = np.exp(np.maximum(log_terms - largest, -60))
    total = share.sum(axis=1, keepdims=True)
    share *= mass[:, None] / total
    power *= share
    means = np.zeros((len(mass), kernel.N_TERM_SUMS, N_TERMS))
    means[:, kernel.SHARE] = share.sum(axis=2)
    means[:, kernel.SLOPE] = (power / z).sum(axis=2)
    means[:, kernel.POWER] = power.sum(axis=2)
    means[:, kernel.POWER_LOG2] = (power * log_z).sum(axis=2) / np.log(2)
    height = (mass * (largest + np.log(total))[:, 0]).sum(axis=1)
    return height, scoring.compute_density_gradient(densities, means)
