"""What the components do over time, in the band in which they are labelled and inspected."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from mne.filter import create_filter
from mne.io import BaseRaw
from mne.preprocessing import ICA

from analysis.cleaning.filters import filter_in_place
from analysis.cleaning.spans import find_good_samples
from analysis.decomposition.activations import apply_weights, compute_weights
from analysis.errors import InputError
from analysis.masks import find_runs
from analysis.spectral.spectra import compute_spectra, interpolate_spectra

# The band that ICLabel was designed for.
BAND_HZ = (1.0, 100.0)
EXCERPT_S = 5.0
# Above this share of the sampling rate lies the slope of the anti-aliasing filter.
_USABLE_SHARE = 0.45


@dataclass(frozen=True)
class Activity:
    # Whole numbers of Hz, so that people who were sampled at different rates can be compared.
    frequencies: np.ndarray
    # Components × frequencies, against 1 µV²/Hz.
    spectra_db: np.ndarray
    # Each component's share of the variance that all of them bring to the scalp.
    variance_explained: np.ndarray
    # Components × samples in µV, from the middle of the longest good stretch.
    excerpt: np.ndarray
    sfreq: float
    # The time that the spectra rest on.
    duration_s: float


def measure_activity(raws: Iterable[BaseRaw], ica: ICA, threads: int = 1) -> Activity:
    """Pool the good samples of recordings that share one sampling rate."""
    spectra, squares = [], np.zeros(ica.n_components_)
    longest, excerpt, sfreq = 0, np.empty((0, 0)), 0.0
    for raw in raws:
        sfreq = raw.info["sfreq"]
        activity, good = filter_activations(raw, ica, threads)
        start, stop = max(find_runs(good), key=np.ptp, default=(0, 0))
        if stop - start < round(sfreq):
            continue
        spectra.append(compute_spectra(activity, sfreq, good=good))
        squares += np.einsum("ij,ij->i", activity, activity)
        if stop - start > longest:
            longest = stop - start
            length = min(longest, round(EXCERPT_S * sfreq))
            first = start + (longest - length) // 2
            excerpt = activity[:, first : first + length].copy()
    if not spectra:
        raise InputError(
            "No second of data is left in one piece between gaps and bad segments. "
            "Use a longer recording, or reject less."
        )
    frequencies = np.arange(BAND_HZ[0], int(min(BAND_HZ[1], _USABLE_SHARE * sfreq)) + 1)
    power = np.average(
        [interpolate_spectra(part.power, part.frequencies, frequencies) for part in spectra],
        weights=[part.n_windows for part in spectra],
        axis=0,
    )
    return Activity(
        frequencies=frequencies,
        spectra_db=10 * np.log10(np.maximum(power, np.finfo(np.float32).tiny)),
        variance_explained=squares / squares.sum(),
        excerpt=excerpt,
        sfreq=sfreq,
        duration_s=sum(part.duration_s for part in spectra),
    )


def filter_activations(raw: BaseRaw, ica: ICA, threads: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Components × samples in µV, band-passed at each edge that `raw` has not been already.

    Each `BAD` span shrinks to one sample of zero, which is false in the mask that comes second.
    """
    good = find_good_samples(raw)
    chosen = good | np.append(True, good[:-1])
    activations = apply_weights(
        raw, compute_weights(ica), ica.ch_names, chosen=chosen, threads=threads
    )
    good = good[chosen]
    activations[:, ~good] = 0
    sfreq, (low, high) = raw.info["sfreq"], BAND_HZ
    highpass = low if raw.info["highpass"] < low else None
    lowpass = high if min(raw.info["lowpass"], _USABLE_SHARE * sfreq) > high else None
    if highpass or lowpass:
        taps = create_filter(None, sfreq, highpass, lowpass, verbose="error")
        if highpass:
            # The filter damps an offset by some 50 dB, which is too little for an amplifier's.
            for start, stop in find_runs(good):
                activations[:, start:stop] -= activations[:, start:stop].mean(axis=1, keepdims=True)
        filter_in_place(activations, taps, good, threads)
    return activations, good
