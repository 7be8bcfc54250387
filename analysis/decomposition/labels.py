"""ICLabel (Pion-Tonachini et al. 2019): how probably each component is of each of seven kinds."""

from collections.abc import Iterable
from functools import cache
from importlib.metadata import distribution

import numpy as np
import onnxruntime
import pandas as pd
from mne.io import BaseRaw
from mne.preprocessing import ICA

from analysis.decomposition.activations import get_scalp_part
from analysis.decomposition.label_features import compute_map_images, compute_time_features
from analysis.machine import map_in_threads

# In the order of the network's outputs.
LABELS = ("brain", "muscle", "eye", "heart", "line_noise", "channel_noise", "other")

_NETWORK_FILE = "mne_icalabel/iclabel/network/assets/ICLabelNet.onnx"
# The network was trained on features that peak just under 1.
_FEATURE_PEAK = 0.99
_BATCH_COMPONENTS = 16


def label_components(
    raw: BaseRaw | Iterable[BaseRaw], ica: ICA, *, threads: int = 1
) -> pd.DataFrame:
    """How probably each component is of each of ICLabel's seven kinds.

    Args:
        raw: One recording in volts, or several of one sampling rate. It need not be filtered: the
            activity is band-passed to 1–100 Hz here, as far as the rate allows. Spans annotated as
            `BAD` are left out.
        ica: A decomposition that was fitted on channels with positions.
        threads: How many threads work. The result does not depend on it.

    Returns:
        Probabilities from 0 to 1, with a row for each component and a column for each of `LABELS`.
        A component's label is its most probable class, `.idxmax(axis="columns")`.

    Source:
        ICLabel (Pion-Tonachini et al. 2019), with the network that mne-icalabel ships.
    """
    maps, _, positions = get_scalp_part(ica)
    images = compute_map_images(maps, positions)
    timing = compute_time_features([raw] if isinstance(raw, BaseRaw) else raw, ica, threads)
    batches = [
        slice(start, start + _BATCH_COMPONENTS)
        for start in range(0, len(images), _BATCH_COMPONENTS)
    ]
    found = map_in_threads(
        lambda b: _classify(images[b], timing.spectra[b], timing.autocorrelations[b]),
        batches,
        threads,
    )
    return pd.DataFrame(np.concatenate(found, dtype=float), columns=LABELS).rename_axis("component")


def _classify(images: np.ndarray, spectra: np.ndarray, autocorrelations: np.ndarray) -> np.ndarray:
    # The network averages its answers over both signs of a map and over its mirror image.
    mirrored = images[:, :, ::-1]
    features = {
        "topo": np.concatenate([images, -images, mirrored, -mirrored])[:, None],
        "psds": np.tile(spectra, (4, 1))[:, None, None],
        "autocorr": np.tile(autocorrelations, (4, 1))[:, None, None],
    }
    inputs = {name: (_FEATURE_PEAK * value).astype(np.float32) for name, value in features.items()}
    return _load_network().run(None, inputs)[0]


@cache
def _load_network() -> onnxruntime.InferenceSession:
    # mne-icalabel's own session takes every core, which a step may not.
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    path = distribution("mne-icalabel").locate_file(_NETWORK_FILE)
    return onnxruntime.InferenceSession(str(path), options, providers=["CPUExecutionProvider"])
