"""Spherical interpolation of bad channels (Perrin et al. 1989), and the average reference."""

from collections.abc import Collection

import mne
import numpy as np

from analysis.cleaning.filters import CACHED_VALUES, split_rows
from analysis.cleaning.spans import pick_eeg
from analysis.errors import InputError
from analysis.head_frame import HEAD_CENTRE
from analysis.machine import map_in_threads
from analysis.private_api import get_loaded_samples

# A line of the description, which stays with the EEG through every later stage and file.
_INTERPOLATED = "\nInterpolated channels: "


def interpolate_and_reference(
    raw: mne.io.BaseRaw,
    bad_channels: Collection[str],
    *,
    cap: mne.Info | None = None,
    threads: int = 1,
) -> np.ndarray:
    """Replace the bad EEG channels of a loaded `raw` and subtract the average, in place.

    The rank of the result is at most channels − bad channels − 1.

    Args:
        raw: The loaded recording. Its EEG channels need positions in the head frame, in m, if any
            is bad.
        bad_channels: The names of the channels to replace.
        cap: The same channels, whose positions are used in place of the recording's. Recordings
            that will be joined must all share one, or that rank would hold for each but not for
            them together.
        threads: How many threads work. The result does not depend on it.

    Returns:
        Shape (samples,): the average that was subtracted, in volts.

    Source:
        Spherical splines (Perrin et al. 1989), through MNE-Python.
    """
    picks = pick_eeg(raw.info)
    weights = _compute_weights(mne.pick_info(cap or raw.info, picks), bad_channels)
    data = get_loaded_samples(raw)
    mean, average = weights.mean(axis=0), np.empty(raw.n_times)

    def replace(samples: slice) -> None:
        piece = data[picks, samples]
        average[samples], data[picks, samples] = mean @ piece, (weights - mean) @ piece

    map_in_threads(replace, split_rows(raw.n_times, len(picks), n_values=CACHED_VALUES), threads)
    raw.info["bads"] = [name for name in raw.info["bads"] if raw.ch_names.index(name) not in picks]
    if listed := "\t".join(dict.fromkeys([*get_interpolated_channels(raw.info), *bad_channels])):
        before = (raw.info["description"] or "").partition(_INTERPOLATED)[0]
        raw.info["description"] = f"{before}{_INTERPOLATED}{listed}"
    # With no channels to refer to, this only records that the reference is set.
    raw.set_eeg_reference([], verbose="error")
    return average


def get_interpolated_channels(info: mne.Info) -> list[str]:
    """Those that `interpolate_and_reference` replaced, in this EEG or one that it derives from."""
    listed = (info["description"] or "").partition(_INTERPOLATED)[2].split("\t")
    return [name for name in info["ch_names"] if name in listed]


def get_centred_positions(info: mne.Info) -> np.ndarray:
    """EEG channels × 3, in m from the middle of the head."""
    channels = [info["chs"][pick] for pick in pick_eeg(info)]
    positions = np.array([channel["loc"][:3] for channel in channels])
    placed = np.isfinite(positions).all(axis=1) & positions.any(axis=1)
    if not placed.all():
        names = [channels[row]["ch_name"] for row in np.flatnonzero(~placed)]
        raise InputError(
            f"The EEG channels {', '.join(names)} have no position, so bad channels cannot be "
            "found or interpolated. Set a montage, or give these channels another type."
        )
    return positions - HEAD_CENTRE


def _compute_weights(info: mne.Info, bad_channels: Collection[str]) -> np.ndarray:
    # Interpolation is linear, so MNE gives its matrix when it is run on the identity.
    identity = mne.EvokedArray(np.eye(info["nchan"]), info, verbose="error")
    identity.info["bads"] = list(bad_channels)
    if bad_channels:
        get_centred_positions(info)
        # A sphere fitted to the electrodes goes astray on a cap that covers part of the head.
        identity.interpolate_bads(origin=HEAD_CENTRE, verbose="error")
    return identity.data
