"""Find pairs of sources that a fit holds mixed, by trying every direction in their plane.

Two sources with sharp peaks or several modes can stay mixed for good: the densities adapt to the
mixtures, and every small step from there leads down. The entropy of a histogram needs no density,
so it shows the better directions (as in RADICAL; Learned-Miller and Fisher 2003).
"""

from collections.abc import Iterator

import numpy as np

from analysis.decomposition.amica.entropy import compute_entropies, standardize

_ANGLES = np.linspace(0, np.pi, 48, endpoint=False)
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
# In nats per sample: several times the error of an entropy from 10,000 samples.
_LEAST_GAIN = 0.02


def find_mixed_pairs(
    sources: np.ndarray, weights: np.ndarray
) -> Iterator[tuple[list[int], np.ndarray]]:
    """The rows of each pair that seems mixed, and the 2 × 2 matrix that would part it.

    `weights` has one value for each sample, and a sum of 1. No source is in two pairs.
    """
    standard, sd = standardize(sources, weights)
    for pair in _match_dependent(standard, weights):
        variances, axes = np.linalg.eigh(standard[pair] * weights @ standard[pair].T)
        turns = np.vstack([np.eye(2), _DIRECTIONS @ (axes / np.sqrt(variances.clip(1e-12))).T])
        entropies = compute_entropies(turns @ standard[pair], weights)
        determinants = np.outer(turns[:, 0], turns[:, 1]) - np.outer(turns[:, 1], turns[:, 0])
        # The mutual information of each two directions, but for a constant.
        shared = entropies[:, None] + entropies - np.log(np.abs(determinants) + 1e-12)
        best = np.unravel_index(shared.argmin(), shared.shape)
        if shared[0, 1] - shared[best] > _LEAST_GAIN:
            yield pair, turns[list(best)] / sd[pair]


def _match_dependent(standard: np.ndarray, weights: np.ndarray) -> Iterator[list[int]]:
    """Pair off the sources, those first whose sizes go together most, or least."""
    sizes = np.tanh(np.abs(standard))
    dependence = np.triu(np.abs(np.cov(sizes, aweights=weights)), 1)
    while dependence.max() > 0:
        pair = [int(row) for row in np.unravel_index(dependence.argmax(), dependence.shape)]
        dependence[pair] = dependence[:, pair] = 0
        yield pair
