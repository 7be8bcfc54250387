"""ICA at the data's true rank, by AMICA, Picard or extended Infomax, as an MNE `ICA`."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import mne
import numpy as np
from mne.preprocessing import ICA, infomax
from picard import picard

from analysis.cleaning.spans import find_good_samples, join_samples, pick_eeg
from analysis.decomposition.activations import compute_projection
from analysis.decomposition.amica import fit_amica, make_mne_ica
from analysis.decomposition.amica.fit import MAX_ITER, Schedule
from analysis.decomposition.assembly import assemble_ica
from analysis.errors import InputError

Method = Literal["amica", "picard", "infomax", "plain_infomax"]

_MAX_ITER = {"amica": MAX_ITER, "picard": 500, "infomax": 500, "plain_infomax": 500}
_PICARD_TOLERANCE = 1e-6
_BLOCK_SAMPLES = 2**15
_KURTOSIS_SAMPLES = 6000
# A direction is empty if it has next to none of the largest variance, or if it lies below a
# cliff in the eigenvalues and holds no more than a file's rounding to whole steps leaves.
_EMPTY_SHARE = 1e-10
_CLIFF = 50.0
_CLIFF_SHARE = 1e-4
_ROUNDING_VARIANCE = 0.3e-6**2


@dataclass(frozen=True)
class Decomposition:
    ica: ICA
    # For each sample, whether it was still in the fit at the end. Only AMICA drops any.
    kept: np.ndarray
    # None for Infomax, which does not say.
    converged: bool | None
    # AMICA's subsamples, coarsest first: each took one sample in so many.
    strides: tuple[int, ...] = ()


def fit_ica(
    raw: mne.io.BaseRaw,
    *,
    method: Method = "amica",
    rank: int | None = None,
    seed: int = 0,
    max_iter: int | None = None,
) -> ICA:
    """Decompose the good EEG channels of a recording, outside its BAD annotations.

    Args:
        raw: The high-passed recording, in volts.
        method: "infomax" is extended Infomax, and "plain_infomax" is the original, which separates
            only heavy-tailed sources. "picard" maximizes the likelihood of extended Infomax.
        rank: The most components. There are as many as the measured rank, if that is smaller.
        seed: Seeds the method's random draws.
        max_iter: The most iterations: by default 2000 for AMICA, and 500 for the others.

    Returns:
        The decomposition. Components are sorted by variance, and each map's largest weight is
        positive.

    Source:
        AMICA (Palmer et al. 2008), Picard (Ablin et al. 2018), and Infomax (Bell and Sejnowski
        1995; extended by Lee et al. 1999).
    """
    picks = pick_eeg(raw.info)
    good = np.array([raw.ch_names[pick] not in raw.info["bads"] for pick in picks])
    data = join_samples([raw], [find_good_samples(raw)])
    info = mne.pick_info(raw.info, picks[good])
    data = data if good.all() else data[good]
    return decompose(data, info, method=method, rank=rank, seed=seed, max_iter=max_iter).ica


def decompose(
    data: np.ndarray,
    info: mne.Info,
    *,
    method: Method = "amica",
    rank: int | None = None,
    seed: int = 0,
    max_iter: int | None = None,
    schedule: Schedule = "accelerated",
    reject_passes: int = 0,
    reject_sd: float = 3.0,
    threads: int | None = None,
    checkpoint: Path | None = None,
    progress: Callable[[float, str], None] | None = None,
) -> Decomposition:
    """`fit_ica` on channels × samples in volts. The options after `max_iter` are AMICA's."""
    if method not in _MAX_ITER:
        raise InputError(f"There is no ICA method {method!r}. Use one of {', '.join(_MAX_ITER)}.")
    if reject_passes and method != "amica":
        raise InputError(
            f"Only AMICA can reject samples, and the method is {method!r}. Use 'amica', or set "
            "the number of rejection passes to 0."
        )
    mean, variances, axes = _compute_principal_axes(data)
    measured = _count_filled(variances)
    rank = measured if rank is None else min(rank, measured)
    _check_size(rank, data.shape[1])
    max_iter = max_iter or _MAX_ITER[method]
    if method == "amica":
        fit = fit_amica(
            data,
            rank=rank,
            seed=seed,
            max_iter=max_iter,
            schedule=schedule,
            reject_passes=reject_passes,
            reject_sd=reject_sd,
            threads=threads,
            checkpoint=checkpoint,
            progress=progress,
        )
        strides = tuple(fit.subsample_iterations)
        return Decomposition(make_mne_ica(fit, info), fit.kept, fit.converged, strides)

    whitener = axes[:rank] / np.sqrt(variances[:rank, None])
    white = np.empty((rank, data.shape[1]))
    for block in _split(data):
        white[:, block] = whitener @ (data[:, block] - mean[:, None])
    extended = method != "plain_infomax"
    weights, n_iter, converged = (
        _fit_picard(white, seed, max_iter)
        if method == "picard"
        else _fit_infomax(white, seed, max_iter, extended=extended)
    )
    ica = _as_mne_ica(weights, mean, variances, axes, info, method.removeprefix("plain_"))
    ica.n_iter_, ica.n_samples_ = n_iter, data.shape[1]
    ica.fit_params = {"max_iter": max_iter, "extended": extended}
    return Decomposition(ica, np.ones(data.shape[1], dtype=bool), converged)


def measure_rank(data: np.ndarray) -> int:
    """The number of independent signals in channels × samples, in volts."""
    return _count_filled(_compute_principal_axes(data)[1])


def compute_explained_percent(data: np.ndarray, ica: ICA, components: Sequence[int]) -> float:
    """The share of the variance of channels × samples that goes with these components together."""
    covariance, projection = np.cov(data), compute_projection(ica, components)
    return float(100 * (1 - np.trace(projection @ covariance @ projection.T) / covariance.trace()))


def _split(data: np.ndarray) -> list[slice]:
    return [slice(i, i + _BLOCK_SAMPLES) for i in range(0, data.shape[1], _BLOCK_SAMPLES)]


def _compute_principal_axes(data: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean, the variances in descending order, and their axes as rows."""
    if data.shape[1] < 2:
        raise InputError(
            "No data is left for the ICA. Check the gaps, the BAD annotations and the periods "
            "that the settings choose."
        )
    mean = data.mean(axis=1, dtype=float)
    if not np.isfinite(mean).all():
        raise InputError(
            "The data holds NaN or infinite values. Mark those stretches with BAD annotations, "
            "or those channels as bad."
        )
    scatter = np.zeros((len(data), len(data)))
    for block in _split(data):
        centred = data[:, block] - mean[:, None]
        scatter += centred @ centred.T
    variances, axes = np.linalg.eigh(scatter / (data.shape[1] - 1))
    return mean, np.maximum(variances[::-1], 0), axes.T[::-1]


def _count_filled(variances: np.ndarray) -> int:
    empty = variances <= _EMPTY_SHARE * variances[0]
    small = variances[1:] < min(_ROUNDING_VARIANCE, _CLIFF_SHARE * variances[0])
    empty[1:] |= small & (_CLIFF * variances[1:] < variances[:-1])
    return int(empty.argmax()) if empty.any() else len(variances)


def _check_size(rank: int, n_samples: int) -> None:
    if rank < 2:
        raise InputError(
            f"The data has a rank of {rank}, and ICA needs at least 2. Check that its channels "
            "are not flat or copies of each other."
        )
    if n_samples < rank**2:
        raise InputError(
            f"{n_samples} samples are too few for {rank} components, which have {rank**2} "
            "weights. Use more data or fewer components."
        )


def _fit_picard(white: np.ndarray, seed: int, max_iter: int) -> tuple[np.ndarray, int, bool | None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Picard did not converge")
        # Without the orthogonal constraint, it maximizes extended Infomax's likelihood.
        _, weights, _, last = picard(
            white,
            ortho=False,
            extended=True,
            whiten=False,
            centering=False,
            max_iter=max_iter,
            tol=_PICARD_TOLERANCE,
            random_state=seed % 2**32,
            return_n_iter=True,
        )
    return weights, last + 1, last + 1 < max_iter


def _fit_infomax(
    white: np.ndarray, seed: int, max_iter: int, *, extended: bool
) -> tuple[np.ndarray, int, None]:
    block = math.isqrt(white.shape[1] // 3)
    weights, n_iter = infomax(
        np.ascontiguousarray(white.T),
        extended=extended,
        block=block,
        kurt_size=_KURTOSIS_SAMPLES,
        # The signs of near-Gaussian sources never settle. Measuring them after every block, as
        # MNE would, then costs many times more than learning the weights.
        ext_blocks=max(1, min(_KURTOSIS_SAMPLES, white.shape[1]) // block),
        max_iter=max_iter,
        rng=np.random.default_rng(seed),
        return_n_iter=True,
        verbose="error",
    )
    return weights, int(n_iter), None


def _as_mne_ica(
    weights: np.ndarray,
    mean: np.ndarray,
    variances: np.ndarray,
    axes: np.ndarray,
    info: mne.Info,
    method: str,
) -> ICA:
    """Wrap the weights of whitened data as MNE does, with sources of unit variance."""
    rank = len(weights)
    scale = np.sqrt(variances.mean())
    spread = np.sqrt(variances[:rank]) / scale
    unmixing = weights / np.linalg.norm(weights, axis=1, keepdims=True) / spread
    maps = axes[:rank].T @ np.linalg.inv(unmixing)
    signs = np.sign(maps[np.abs(maps).argmax(axis=0), np.arange(rank)])
    order = np.argsort(-np.sum(maps**2, axis=0), kind="stable")

    return assemble_ica(
        info,
        method=method,
        scales=np.full(len(mean), scale),
        mean=mean / scale,
        axes=axes,
        variances=variances / scale**2,
        unmixing=(signs[:, None] * unmixing)[order],
    )
