"""The layers that the viewer shows of a recording, and how each follows from stored signals."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from mne.preprocessing import ICA

from analysis.decomposition.activations import compute_projection, compute_weights
from analysis.viewing.fif import StoredEeg
from analysis.viewing.ranged import StoredArrays
from analysis.viewing.sources import EegSource, StreamSource

RECORDED, PREPARED, CLEANED, COMPONENTS = "recorded", "prepared", "cleaned", "components"


def list_streams(arrays: StoredArrays) -> dict[str, tuple[dict[str, Any], StreamSource]]:
    """By the layer's name, a stream's entry in the index of `streams_to_arrays`, and its source."""
    return {
        f"stream-{n}": (entry, StreamSource(arrays[f"times_s_{n}"], arrays[f"data_{n}"]))
        for n, entry in enumerate(json.loads(arrays["index"].item()))
    }


def unmix(prepared: StoredEeg, ica: ICA) -> EegSource:
    """The components' activity."""
    weights = np.zeros((ica.n_components_, len(prepared.channels)))
    weights[:, _find_decomposed(prepared, ica)] = compute_weights(ica)
    return EegSource(prepared, weights)


def subtract(prepared: StoredEeg, ica: ICA, removed: Sequence[int]) -> EegSource:
    """The channels less these components, as `remove_components` leaves them."""
    picks, weights = _find_decomposed(prepared, ica), np.eye(len(prepared.channels))
    weights[np.ix_(picks, picks)] = compute_projection(ica, removed)
    return EegSource(prepared, weights)


def _find_decomposed(prepared: StoredEeg, ica: ICA) -> list[int]:
    return [prepared.channels.index(name) for name in ica.ch_names]
