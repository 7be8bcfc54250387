"""The measures by which decompositions are compared (Delaux 2021, Methods S3)."""

from collections.abc import Mapping, Sequence

import mne
import numpy as np
import pandas as pd

from analysis.cleaning.spans import find_good_samples, join_samples, mark_spans, thin_out
from analysis.decomposition import mutual_information as information
from analysis.decomposition.activations import compute_unmixing
from analysis.decomposition.ica import compute_explained_percent


def measure_decomposition(
    data: np.ndarray, ica: mne.preprocessing.ICA, components: pd.DataFrame, threads: int = 1
) -> dict[str, float]:
    """Measure how much of a decomposition is brain, and how independent its components are.

    Args:
        data: Shape (channels, samples), in volts, as from `join_fitted_samples`.
        ica: The decomposition of those channels.
        components: A row for each, with its number `component` and its `label`.
        threads: How many threads work. The result does not depend on it.

    Returns:
        Columns of the table `quality`, each with its unit in its name.

    Source:
        Delaux et al. (2021), Methods S3, with the mutual information of Delorme et al. (2012).
    """
    unmixing = compute_unmixing(ica)
    brain = components.loc[components["label"] == "brain", "component"].tolist()
    return {
        "n_components": len(components),
        "brain_components_percent": 100 * len(brain) / len(components),
        "brain_variance_percent": compute_explained_percent(data, ica, brain),
        "mir_nats_per_sample": information.compute_mutual_information_reduction(data, unmixing),
        "remaining_pmi_percent": information.compute_remaining_pairwise_information(
            data, unmixing, threads=threads
        ),
        "n_measured_samples": data.shape[1],
    }


def join_fitted_samples(
    raws: Mapping[str, mne.io.BaseRaw],
    unlikely: pd.DataFrame,
    n_samples: int,
    channels: Sequence[str] = (),
) -> np.ndarray:
    """EEG channels × at most `n_samples`, in volts, spread evenly over what the ICA was fitted to.

    That is the recordings, by name, without their BAD annotations and without the `unlikely`
    spans (recording, onset_s, duration_s).
    """
    masks = []
    for name, raw in raws.items():
        spans = unlikely.loc[unlikely["recording"] == name, ["onset_s", "duration_s"]]
        onsets, durations = spans.to_numpy().T
        dropped = mark_spans(onsets, durations, raw.n_times, raw.info["sfreq"])
        masks.append(find_good_samples(raw) & ~dropped)
    return join_samples(
        list(raws.values()), thin_out(masks, n_samples=n_samples, block=1), channels
    )
