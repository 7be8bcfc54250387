"""How independent a decomposition's components are (Delorme et al. 2012). All values are nats.

With N samples, a histogram has round(3 log₂(1 + N/10)) bins. A few huge samples widen every bin, so
leave out bad segments first. Estimates keep a bias that depends on N, so compare them only at
similar N.
"""

import numpy as np
from numba import njit

from analysis.errors import InputError
from analysis.machine import map_in_threads

_PAIRWISE_RANGE_SD = 5.0
_LEAST_SAMPLES = 100
_PIECE_LENGTH = 16_384


def compute_mutual_information_reduction(data: np.ndarray, unmixing: np.ndarray) -> float:
    """The mutual information that `unmixing` removes from `data`.

    With fewer components than channels, the "channels" are the data's principal components within
    the subspace that W spans. These are uncorrelated already, so such a value is far smaller than
    one at full rank, and the two cannot be compared.

    Args:
        data: Shape (channels, samples), finite, in any one unit.
        unmixing: W, of shape (components, channels), on any scale.

    Returns:
        MIR = ln|det W| + Σ h(channels) − Σ h(components), in nats per sample.

    Source:
        Delorme et al. (2012). The basis at reduced rank is our choice.
    """
    data = _check(data)
    unmixing = _check_unmixing(unmixing, data)
    channels = data
    if len(unmixing) < len(data):
        basis = _find_principal_axes(data, unmixing)
        channels, square = basis @ data, unmixing @ basis.T
    else:
        square = unmixing
    before = compute_entropies(channels).sum()
    del channels
    after = compute_entropies(unmixing @ data).sum()
    return float(np.linalg.slogdet(square)[1] + before - after)


def compute_remaining_pairwise_information(
    data: np.ndarray, unmixing: np.ndarray, *, threads: int = 1
) -> float:
    """How much of the dependence between pairs of channels remains between components.

    Args:
        data: Shape (channels, samples), finite, in any one unit.
        unmixing: Shape (components, channels), on any scale.
        threads: How many threads work. The result does not depend on it.

    Returns:
        The mean mutual information of component pairs, as a percentage of that of channel pairs.

    Source:
        Delorme et al. (2012), as used by Delaux et al. (2021), Figure S4.
    """
    data = _check(data)
    unmixing = _check_unmixing(unmixing, data)
    components, channels = (
        information[np.triu_indices(len(information), 1)].mean()
        for information in map_in_threads(
            compute_pairwise_information, (unmixing @ data, data), threads
        )
    )
    return float(100 * components / channels)


def compute_entropies(signals: np.ndarray) -> np.ndarray:
    """The differential entropy of each row, from a histogram over its range, bias-corrected.

    Args:
        signals: Shape (signals, samples), finite and not flat, in any unit.

    Returns:
        Shape (signals,), in nats. Scaling a signal by k adds ln k.

    Source:
        Delorme et al. (2012).
    """
    signals = _check(signals)
    n_samples = signals.shape[1]
    n_bins = _count_bins(n_samples)
    entropies = np.empty(len(signals))
    for row, signal in enumerate(signals):
        _require_varying(signal, row)
        low, high = float(signal.min()), float(signal.max())
        counts = np.bincount(_assign_bins(signal, low, high, n_bins))
        entropies[row] = _compute_entropy(counts) + np.log((high - low) / n_bins)
    return entropies + (n_bins - 1) / (2 * n_samples)


def compute_pairwise_information(signals: np.ndarray) -> np.ndarray:
    """The mutual information H(i) + H(j) − H(i, j) of each pair of rows.

    The bins cover each row's mean ± 5 SD, and samples beyond count in the outer bins. No bias is
    taken off: independent signals give up to (bins − 1)² / (2 · samples).

    Args:
        signals: Shape (signals, samples), finite and not flat, in any unit.

    Returns:
        Shape (signals, signals), in nats: symmetric, with a zero diagonal.

    Source:
        Delorme et al. (2012). Counting the samples beyond the bins is our choice.
    """
    signals = _check(signals)
    n_bins = _count_bins(signals.shape[1])
    bins = np.empty(signals.shape, np.uint8)
    for row, signal in enumerate(signals):
        _require_varying(signal, row)
        mean, reach = signal.mean(dtype=float), _PAIRWISE_RANGE_SD * signal.std(dtype=float)
        bins[row] = _assign_bins(signal, mean - reach, mean + reach, n_bins)
    alone = [_compute_entropy(np.bincount(row)) for row in bins]
    information = np.zeros((len(bins), len(bins)))
    for i in range(len(bins)):
        for j in range(i):
            joint = _compute_entropy(_count_pairs(bins[i], bins[j], n_bins))
            information[i, j] = information[j, i] = alone[i] + alone[j] - joint
    return information


@njit("i8[::1](u1[::1], u1[::1], i8)", nogil=True, cache=True)
def _count_pairs(first: np.ndarray, second: np.ndarray, n_bins: int) -> np.ndarray:
    """A joint histogram, without the copies of both rows that `np.bincount` would need."""
    counts = np.zeros(n_bins * n_bins, np.int64)
    for sample in range(len(first)):
        counts[np.uint64(first[sample] * n_bins + second[sample])] += 1
    return counts


def _count_bins(n_samples: int) -> int:
    return round(3 * np.log2(1 + n_samples / 10))


def _assign_bins(signal: np.ndarray, low: float, high: float, n_bins: int) -> np.ndarray:
    position = (signal.astype(float) - low) * (n_bins / (high - low))
    return np.clip(position, 0, n_bins - 1).astype(np.intp)


def _compute_entropy(counts: np.ndarray) -> float:
    shares = counts[counts > 0] / counts.sum()
    return float(-np.sum(shares * np.log(shares)))


def _find_principal_axes(data: np.ndarray, unmixing: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the unmixing's rows that does not depend on the unmixing itself."""
    basis = np.linalg.qr(unmixing.T)[0].T
    mean = data.mean(axis=1, keepdims=True, dtype=float)
    scatter = np.zeros((len(basis), len(basis)))
    for start in range(0, data.shape[1], _PIECE_LENGTH):
        piece = basis @ (data[:, start : start + _PIECE_LENGTH] - mean)
        scatter += piece @ piece.T
    return np.linalg.eigh(scatter)[1].T @ basis


def _check(signals: np.ndarray) -> np.ndarray:
    signals = np.asarray(signals)
    if signals.ndim != 2 or signals.shape[1] < _LEAST_SAMPLES:
        raise InputError(
            f"Mutual information needs signals × samples with at least {_LEAST_SAMPLES} samples, "
            f"and got shape {signals.shape}. Give more data, one signal to a row."
        )
    for row, signal in enumerate(signals):
        if not np.isfinite(signal).all():
            raise InputError(f"Signal {row} holds NaN or infinity. Leave those samples out.")
    return signals


def _require_varying(signal: np.ndarray, row: int) -> None:
    if signal.min() == signal.max():
        raise InputError(
            f"Signal {row} is flat at {signal[0]}, so it has no entropy. Leave that channel out."
        )


def _check_unmixing(unmixing: np.ndarray, data: np.ndarray) -> np.ndarray:
    unmixing = np.asarray(unmixing, dtype=float)
    if unmixing.ndim != 2 or not 2 <= len(unmixing) <= unmixing.shape[1] == len(data):
        raise InputError(
            f"An unmixing matrix of shape {unmixing.shape} does not fit {len(data)} channels. "
            "Give components × channels, with at least 2 components and no more than channels."
        )
    if not np.isfinite(unmixing).all() or np.linalg.matrix_rank(unmixing) < len(unmixing):
        raise InputError(
            "The unmixing matrix is singular or not finite, so its components are not distinct. "
            "Fit the decomposition again, at the rank of the data."
        )
    return unmixing
