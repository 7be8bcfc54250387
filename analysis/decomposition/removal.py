"""Cleaned data: a recording without the components that are artifacts."""

from collections.abc import Sequence

import numpy as np
from mne import create_info
from mne.io import BaseRaw, RawArray
from mne.preprocessing import ICA

from analysis.cleaning.spans import read_pieces
from analysis.decomposition.activations import (
    MICROVOLTS_PER_VOLT,
    apply_weights,
    compute_scalp_maps,
    compute_weights,
    pick_decomposed,
)
from analysis.errors import InputError
from analysis.private_api import get_loaded_samples


def remove_components(
    raw: BaseRaw, ica: ICA, components: Sequence[int], *, threads: int = 1
) -> BaseRaw:
    """Subtract components from a recording.

    Other channels stay as they are, and so does whatever the decomposition does not span. Unlike
    `ICA.apply`, this adds no mean back, so a gap that was filled with zeros stays zero.

    Args:
        raw: A recording in volts that has all the decomposition's channels. It is not changed.
        ica: A fitted decomposition.
        components: The numbers of the components to remove, from 0.
        threads: How many threads work. The result does not depend on it.

    Returns:
        A loaded copy of `raw` without them.

    Source:
        The subtraction of each component's projection (Jung et al. 2000).
    """
    removed = np.unique(np.asarray(components, dtype=int))
    unknown = removed[(removed < 0) | (removed >= ica.n_components_)]
    if len(unknown):
        raise InputError(
            f"There are no components {unknown.tolist()}. "
            f"Choose among 0 to {ica.n_components_ - 1}."
        )
    picks = pick_decomposed(raw, ica)
    maps, weights = compute_scalp_maps(ica)[removed], compute_weights(ica)[removed]
    cleaned = raw.copy().load_data(verbose="error")

    def subtract(place: slice, piece: np.ndarray) -> None:
        get_loaded_samples(cleaned)[picks, place] = piece - maps.T @ (weights @ piece)

    read_pieces(cleaned, picks, subtract, threads=threads)
    return cleaned


def isolate_components(
    raw: BaseRaw, ica: ICA, components: Sequence[int], *, threads: int = 1
) -> BaseRaw:
    """These components' activity in volts, with a channel such as `IC003` for each."""
    activity = apply_weights(
        raw, compute_weights(ica)[list(components)], ica.ch_names, threads=threads
    )
    activity /= MICROVOLTS_PER_VOLT
    info = create_info([f"IC{number:03d}" for number in components], raw.info["sfreq"], "misc")
    return RawArray(activity, info, verbose="error")


def list_isolated(activity: BaseRaw) -> list[int]:
    """The numbers of the components in what `isolate_components` gave."""
    return [int(name.removeprefix("IC")) for name in activity.ch_names]
