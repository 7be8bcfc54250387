"""Check the data, find their rank, and sphere them, without ever copying them whole."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import linalg, ndimage

from analysis.decomposition.amica.expectation import Mapper, choose_block_length
from analysis.errors import InputError

_FLOAT32_EPSILON = float(np.finfo(np.float32).eps)
# A mix of standardized channels with less variance than this is a linear dependence.
_SMALLEST_EIGENVALUE = 1e-9
_FLAT_FRACTION = 1e-8
_PIECE_LENGTH = 4096
_FROZEN_FRACTION = 1e-6
_SHORTEST_FROZEN_RUN = 9
_LEAST_SAMPLES_PER_COMPONENT = 20


@dataclass(frozen=True)
class Sphering:
    mean: np.ndarray
    covariance: np.ndarray
    matrix: np.ndarray  # components × channels
    log_determinant: float  # on an orthonormal basis of the kept subspace


def find_frozen_samples(data: np.ndarray) -> np.ndarray:
    """The repeats in stretches where no channel moves, such as a dropout filled with zeros.

    They form a point of unbounded density, which the fit would trade its sources to describe.
    """
    frozen = np.arange(data.shape[1]) > 0
    for channel in data:
        with np.errstate(invalid="ignore"):
            values = channel.astype(float)
            frozen[1:] &= np.abs(np.diff(values)) <= _FROZEN_FRACTION * values.std()
        if not frozen.any():
            return frozen
    return ndimage.binary_opening(frozen, np.ones(_SHORTEST_FROZEN_RUN, bool))


def fit_sphering(
    data: np.ndarray, kept: np.ndarray, *, rank: int | None, mapper: Mapper = map
) -> Sphering:
    """Sphere the kept samples' `rank` largest principal components, or all that are real."""
    n_samples = int(kept.sum())
    spans = _divide(kept, _PIECE_LENGTH)
    mean = np.zeros(len(data))
    with np.errstate(invalid="ignore"):
        for span in spans:
            mean += _read(data, kept, span).sum(axis=1)
    mean /= n_samples
    _require_finite(data, mean)

    def scatter(span: slice) -> np.ndarray:
        centred = _read(data, kept, span) - mean[:, None]
        return centred @ centred.T

    covariance = sum(mapper(scatter, spans), np.zeros((len(data), len(data)))) / n_samples
    basis, amplitudes = _find_principal_axes(mean, covariance)
    rank = _choose_rank(rank, measured=len(amplitudes), n_samples=n_samples)
    basis, amplitudes = basis[:, :rank], amplitudes[:rank]
    # Turn the axes to lie nearest to single channels: a far better start than principal
    # components. At full rank this is symmetric sphering.
    channels = np.sort(linalg.qr(basis.T, mode="r", pivoting=True)[1][:rank])
    rotation = linalg.polar(basis[channels])[0]
    matrix = rotation @ (basis / amplitudes).T
    return Sphering(mean, covariance, matrix, -float(np.log(amplitudes).sum()))


def sphere_blocks(
    data: np.ndarray, kept: np.ndarray, sphering: Sphering, mapper: Mapper = map
) -> list[np.ndarray]:
    """The kept samples, sphered, as contiguous float32 blocks of components × samples."""

    def sphere(span: slice) -> np.ndarray:
        centred = _read(data, kept, span) - sphering.mean[:, None]
        return (sphering.matrix @ centred).astype(np.float32)

    return list(mapper(sphere, _divide(kept, choose_block_length(len(sphering.matrix)))))


def count_least_samples(rank: int) -> int:
    """With fewer samples than weights, ICA fits single samples and not sources."""
    return rank * max(rank, _LEAST_SAMPLES_PER_COMPONENT)


def _divide(kept: np.ndarray, length: int) -> list[slice]:
    """Spans that each hold so many kept samples, or for the last the rest."""
    edges = [*np.flatnonzero(kept)[::length], len(kept)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def _read(data: np.ndarray, kept: np.ndarray, span: slice) -> np.ndarray:
    piece = data[:, span] if kept[span].all() else data[:, span].compress(kept[span], axis=1)
    return np.asarray(piece, dtype=float, order="C")


def _require_finite(data: np.ndarray, mean: np.ndarray) -> None:
    for channel in np.flatnonzero(~np.isfinite(mean)):
        sample = int(np.argmin(np.isfinite(data[channel])))
        raise InputError(
            f"Channel {channel} is {data[channel, sample]} at sample {sample}, and AMICA needs "
            "finite values. Leave out the samples or channels that hold NaN or infinity."
        )


def _find_principal_axes(mean: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The axes and SDs of the dimensions that hold more than rounding error, largest first."""
    sd = np.sqrt(np.diag(covariance))
    # Data that were ever stored as float32 keep its rounding error, whatever their type is now.
    rounding = _FLOAT32_EPSILON * np.hypot(mean, sd)
    live = sd > np.maximum(rounding, _FLAT_FRACTION * sd.max())
    if not live.any():
        return np.empty((len(mean), 0)), np.empty(0)
    # Rank is judged on correlations, so that one huge channel cannot hide the small ones.
    correlation = covariance[np.ix_(live, live)] / np.outer(sd[live], sd[live])
    eigenvalues, vectors = np.linalg.eigh(correlation)
    noise = (rounding[live] / sd[live]) ** 2 @ vectors**2
    real = eigenvalues > _SMALLEST_EIGENVALUE + noise
    factor = np.zeros((len(mean), real.sum()))
    factor[live] = sd[live, None] * vectors[:, real] * np.sqrt(eigenvalues[real])
    basis, amplitudes, _ = np.linalg.svd(factor, full_matrices=False)
    return basis, amplitudes


def _choose_rank(asked: int | None, *, measured: int, n_samples: int) -> int:
    if measured < 2:
        raise InputError(
            f"The data have rank {measured}: the channels are flat or copies of each other. "
            "AMICA needs at least 2 independent channels."
        )
    rank = measured if asked is None else asked
    if rank > measured:
        raise InputError(
            f"The {n_samples} samples in use have rank {measured}, so of {rank} components some "
            "would be rounding noise. An average reference lowers the rank, as does each channel "
            "that is interpolated, bridged, or flat outside the rejected samples. Leave flat "
            f"channels out, or use rank={measured} or less."
        )
    needed = count_least_samples(rank)
    if n_samples < needed:
        raise InputError(
            f"{n_samples} samples are too few for {rank} components: AMICA needs at least "
            f"{needed}, and about 20 times the square of their number for a stable result. "
            "Give more data (as channels × samples) or a lower rank."
        )
    return rank
