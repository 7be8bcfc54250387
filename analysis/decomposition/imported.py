"""A lab's own decomposition as an MNE `ICA`, once it is shown to belong to the lab's data."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np
from mne.preprocessing import ICA

from analysis.cleaning.spans import find_good_samples, join_samples, thin_out
from analysis.decomposition.activity import filter_activations
from analysis.decomposition.assembly import assemble_ica
from analysis.decomposition.reference import has_average_reference
from analysis.errors import InputError

# Of all components' variance. A subtracted one keeps only rounding error.
_SILENT_SHARE = 1e-7
# Of the largest. Below it, a singular value of the maps is rounding error in single precision.
_EMPTY_SINGULAR = 1e-6
# The mean of a typical map over the scalp, against its size, if it was fitted to an average.
_CENTRED = 0.02
_SAME_ACTIVITY = 0.99
_MOST_SAMPLES = 200_000


@dataclass(frozen=True)
class AdoptedIca:
    ica: ICA
    # For each of the lab's components, whether the data still holds it. Only those are in `ica`.
    is_present: np.ndarray
    # Whether the data has fewer independent signals than `ica` has components.
    is_redundant: bool
    # The mean, over components, of each one's highest correlation with another.
    correlation: float


def adopt_ica(
    raws: Sequence[mne.io.BaseRaw],
    channels: Sequence[str],
    *,
    weights: np.ndarray,
    maps: np.ndarray,
    scales: np.ndarray,
) -> AdoptedIca:
    """Check a decomposition against its recordings, and leave out components that they lack.

    Args:
        raws: The recordings, in volts. They need not be loaded.
        channels: The names of the decomposed channels.
        weights: Shape (components, channels).
        maps: The same shape.
        scales: Shape (channels,), by which each was divided before the fit.

    Returns:
        The components in their own order and with their own signs.

    Source:
        Our own.
    """
    info = mne.pick_info(raws[0].info, [raws[0].ch_names.index(name) for name in channels])
    covariance = _measure_changes(raws, channels)
    variances = _measure(weights, weights, covariance) * np.sum(maps**2, axis=1)
    is_present = variances > _SILENT_SHARE * variances.sum()
    if is_present.sum() < 2:
        raise InputError(
            f"Only {is_present.sum()} of the ICA's {len(maps)} components are left in the data, "
            "and 2 are the least. Upload the data from before they were removed."
        )
    weights, maps = weights[is_present], maps[is_present]
    _check_reference(raws, maps[:, np.array(info.get_channel_types()) == "eeg"])

    inverse = np.linalg.pinv((maps / scales).T, rtol=_EMPTY_SINGULAR) / scales
    spread = np.sqrt(_measure(weights, weights, covariance))
    together = np.linalg.eigvalsh(weights @ covariance @ weights.T / np.outer(spread, spread))
    is_redundant = bool(together[0] < _SILENT_SHARE * together[-1]) or _has_ghost(maps, covariance)
    agreement = _measure(weights, inverse, covariance) / spread
    if not is_redundant and any(
        agreement < _SAME_ACTIVITY * np.sqrt(_measure(inverse, inverse, covariance))
    ):
        raise InputError(
            "The ICA's weights and its maps give different activity on this data. Components may "
            "have been deleted from the ICA but not subtracted from the data, or channels changed "
            "afterwards. Upload the data with its whole decomposition, or remove components with "
            "pop_subcomp or ICA.apply."
        )
    ica = _as_mne_ica(inverse, maps, scales, covariance, info)
    ica.n_samples_ = sum(int(find_good_samples(raw).sum()) for raw in raws)
    return AdoptedIca(ica, is_present, is_redundant, _measure_correlation(raws, ica))


def _measure(first: np.ndarray, second: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """For each row, the covariance of the signals that the two sets of weights make."""
    return np.sum(first @ covariance * second, axis=1)


def _measure_changes(raws: Sequence[mne.io.BaseRaw], channels: Sequence[str]) -> np.ndarray:
    """The covariance of the steps between good samples, in which offsets and drift are lost."""
    masks = thin_out([find_good_samples(raw) for raw in raws], n_samples=_MOST_SAMPLES, block=5000)
    chosen = np.flatnonzero(np.concatenate(masks))
    if len(chosen) <= len(channels):
        raise InputError(
            "Next to nothing of this EEG lies outside its gaps and BAD marks. Check those marks."
        )
    steps = np.diff(join_samples(raws, masks, channels))[:, np.diff(chosen) == 1]
    return np.cov(steps, dtype=float)


def _has_ghost(maps: np.ndarray, covariance: np.ndarray) -> bool:
    """Whether the data has fewer directions than there are maps, as after interpolation."""
    variances = np.linalg.eigvalsh(covariance)
    return bool(np.sum(variances > _EMPTY_SINGULAR**2 * variances[-1]) < len(maps))


def _check_reference(raws: Sequence[mne.io.BaseRaw], scalp_maps: np.ndarray) -> None:
    offsets = np.abs(scalp_maps.mean(axis=1))
    is_centred = np.mean(offsets <= _CENTRED * np.sqrt(np.mean(scalp_maps**2, axis=1))) >= 0.5
    if not is_centred and any(map(has_average_reference, raws)):
        raise InputError(
            "The data has an average reference, but its ICA was fitted under another, so the "
            "weights do not separate the components. Upload the data in the reference that the "
            "ICA was fitted with, or fit the ICA again."
        )


def _as_mne_ica(
    weights: np.ndarray,
    maps: np.ndarray,
    scales: np.ndarray,
    covariance: np.ndarray,
    info: mne.Info,
) -> ICA:
    n_components = len(maps)
    scales = scales * np.sqrt(np.mean(np.diag(covariance) / scales**2))
    axes = np.linalg.svd((maps / scales).T)[0].T
    unmixing = weights * scales @ axes[:n_components].T
    # One factor for all, since MNE takes the maps from the weights, even from redundant ones.
    unmixing /= np.sqrt(_measure(weights, weights, covariance).mean())

    return assemble_ica(
        info,
        method="imported",
        scales=scales,
        mean=np.zeros(len(scales)),
        axes=axes,
        variances=np.abs(_measure(axes / scales, axes / scales, covariance)),
        unmixing=unmixing,
    )


def _measure_correlation(raws: Sequence[mne.io.BaseRaw], ica: ICA) -> float:
    """By the signs of the activity above 1 Hz, so that a few large artifacts do not decide it."""
    products, n_samples = np.zeros((ica.n_components_,) * 2), 0
    for raw in raws:
        activity, good = filter_activations(raw, ica)
        signs = np.sign(activity[:, np.flatnonzero(good)[:: good.sum() // _MOST_SAMPLES + 1]])
        products, n_samples = products + signs @ signs.T, n_samples + signs.shape[1]
    # Sheppard's formula gives the correlation of Gaussian signals from that of their signs.
    correlations = np.abs(np.sin(np.pi / 2 * products / n_samples))
    np.fill_diagonal(correlations, 0)
    return float(correlations.max(axis=1).mean())
