"""Scalp maps and activity of components, scaled as in EEGLAB: maps of unit RMS, activity in µV."""

from collections.abc import Sequence

import numpy as np
from mne.io import BaseRaw
from mne.preprocessing import ICA

from analysis.cleaning.spans import read_into
from analysis.errors import InputError

MICROVOLTS_PER_VOLT = 1e6


def compute_scalp_maps(ica: ICA) -> np.ndarray:
    """The pattern that each component projects on the channels.

    Args:
        ica: A fitted decomposition.

    Returns:
        Shape (components, channels), in the order of `ica.ch_names`. Each map has an RMS of 1, and
        no unit.

    Source:
        EEGLAB's scaling of components.
    """
    maps = _mixing(ica).T
    return maps / _rms(maps)


def compute_activations(raw: BaseRaw, ica: ICA) -> np.ndarray:
    """The activity of each component: `scalp_maps.T @ activations` is their sum at the channels.

    The weights are applied to `raw` as it is. Nothing is filtered, centred or left out.

    Args:
        raw: A recording in volts that has all the decomposition's channels. It need not be loaded.
        ica: A fitted decomposition.

    Returns:
        Shape (components, samples), in µV.

    Source:
        EEGLAB's scaling of components.
    """
    return apply_weights(raw, compute_weights(ica), ica.ch_names)


def apply_weights(
    raw: BaseRaw,
    weights: np.ndarray,
    channels: Sequence[str],
    *,
    chosen: np.ndarray | None = None,
    threads: int = 1,
) -> np.ndarray:
    """Signals × all or the `chosen` samples in µV, from weights of signals × `channels`."""
    picks, weights = _pick(raw, channels), weights * MICROVOLTS_PER_VOLT
    signals = np.empty((len(weights), raw.n_times if chosen is None else chosen.sum()))
    return read_into(signals, raw, picks, weights=weights, chosen=chosen, threads=threads)


def compute_projection(ica: ICA, components: Sequence[int]) -> np.ndarray:
    """The matrix, channels × channels, that subtracts these components from the data."""
    chosen = list(components)
    return np.eye(len(ica.ch_names)) - _mixing(ica)[:, chosen] @ compute_unmixing(ica)[chosen]


def compute_unmixing(ica: ICA) -> np.ndarray:
    """Components × channels, from volts to MNE's sources."""
    return ica.unmixing_matrix_ @ ica.pca_components_[: ica.n_components_] @ _pre_whitener(ica)


def compute_weights(ica: ICA) -> np.ndarray:
    """Components × channels: the unmixing that belongs with the maps of unit RMS."""
    return compute_unmixing(ica) * _rms(_mixing(ica).T)


def pick_decomposed(raw: BaseRaw, ica: ICA) -> list[int]:
    """Where the decomposition's channels are in the recording."""
    return _pick(raw, ica.ch_names)


def _pick(raw: BaseRaw, channels: Sequence[str]) -> list[int]:
    missing = [name for name in channels if name not in raw.ch_names]
    if missing:
        raise InputError(
            f"The recording lacks channels that the decomposition has: {', '.join(missing)}. "
            "Use the recording that it was fitted on, or interpolate those channels."
        )
    return [raw.ch_names.index(name) for name in channels]


def get_scalp_part(ica: ICA) -> tuple[np.ndarray, list[str], np.ndarray]:
    """The maps at the EEG channels, with those channels' names and positions.

    An imported decomposition may include channels that have no place on the scalp, such as EOG.
    """
    kinds = ica.get_channel_types(ica.ch_names)
    picks = [index for index, kind in enumerate(kinds) if kind == "eeg"]
    names = [ica.ch_names[pick] for pick in picks]
    return compute_scalp_maps(ica).take(picks, axis=1), names, _locate(ica, names)


def get_channel_positions(ica: ICA) -> np.ndarray:
    """Where the decomposition's channels are.

    Args:
        ica: A decomposition that was fitted on channels with positions.

    Returns:
        Shape (channels, 3), in the head frame in m, in the order of `ica.ch_names`.

    Source:
        MNE-Python's head frame: x to the right ear, y to the nasion and z up.
    """
    return _locate(ica, ica.ch_names)


def _locate(ica: ICA, names: Sequence[str]) -> np.ndarray:
    by_name = {channel["ch_name"]: channel["loc"][:3] for channel in ica.info["chs"]}
    unplaced = [
        name for name in names if not (np.isfinite(by_name[name]).all() and by_name[name].any())
    ]
    if unplaced:
        raise InputError(
            f"These channels have no position: {', '.join(unplaced)}. "
            "Set a montage before fitting the decomposition, or leave them out of it."
        )
    return np.array([by_name[name] for name in names])


def _mixing(ica: ICA) -> np.ndarray:
    return np.linalg.pinv(_pre_whitener(ica)) @ ica.get_components()


def _pre_whitener(ica: ICA) -> np.ndarray:
    # MNE keeps a divisor for each channel, or a whole matrix if it was given a noise covariance.
    return np.diag(1 / ica.pre_whitener_[:, 0]) if ica.noise_cov is None else ica.pre_whitener_


def _rms(maps: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(maps**2, axis=1, keepdims=True))
