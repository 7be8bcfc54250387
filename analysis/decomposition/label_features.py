"""The three inputs of ICLabel's network: a map image, a spectrum and an autocorrelation.

They equal mne-icalabel's. They are computed here because that package takes one recording,
holds several copies of it, and cannot keep its windows out of gaps and bad segments.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from mne.io import BaseRaw
from mne.preprocessing import ICA
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal
from scipy.spatial.distance import cdist
from scipy.special import xlogy

from analysis.cleaning.filters import CACHED_VALUES, split_rows
from analysis.decomposition.activity import filter_activations
from analysis.errors import InputError
from analysis.head_frame import HEAD_CENTRE
from analysis.machine import map_in_threads
from analysis.masks import find_runs
from analysis.quantiles import compute_median

_PIXELS = 32
_N_FREQUENCIES = 100
_N_LAGS = 100
_AUTOCORRELATION_WINDOW_S = 3
_LINE_FREQUENCIES_HZ = (50, 60)
_NOTCH_DEPTH = 5


@dataclass(frozen=True)
class TimeFeatures:
    # Components × 100: 1 to 100 Hz, and lags of 10 ms to 1 s.
    spectra: np.ndarray
    autocorrelations: np.ndarray


def compute_map_images(scalp_maps: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Components × 32 (back to front) × 32 (left to right), each with a peak of ±1."""
    # As in EEGLAB. Seen from MNE's origin, a cap would cover only the centre of the image.
    right, front, up = (positions - HEAD_CENTRE).T
    # In EEGLAB's units, in which the equator has a radius of 0.5.
    radius = np.arctan2(np.hypot(right, front), up) / np.pi
    radius *= 0.5 / np.clip(1.02 * radius.max(), 0.5, 1)
    angle = np.arctan2(right, front)
    electrodes = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])

    side = np.linspace(-0.5, 0.5, _PIXELS)
    pixels = np.stack(np.meshgrid(side, side, indexing="ij"), axis=-1).reshape(-1, 2)
    # The average reference that ICLabel expects.
    referenced = scalp_maps - scalp_maps.mean(axis=1, keepdims=True)
    weights = np.linalg.lstsq(_biharmonic(electrodes, electrodes), referenced.T)[0]
    images = (_biharmonic(pixels, electrodes) @ weights).T
    images[:, np.linalg.norm(pixels, axis=1) > 0.5] = 0
    return _to_unit_peak(images).reshape(-1, _PIXELS, _PIXELS)


def compute_time_features(raws: Iterable[BaseRaw], ica: ICA, threads: int = 1) -> TimeFeatures:
    """The median spectrum and the mean autocorrelation over all good windows of all recordings."""
    periodograms, long_powers, rates = [], [], set()
    for raw in raws:
        rate = round(raw.info["sfreq"])
        rates.add(rate)
        activity, good = filter_activations(raw, ica, threads)
        short = _window_starts(good, rate)
        long = _window_starts(good, _AUTOCORRELATION_WINDOW_S * rate)
        if len(short):
            periodograms.append(
                map_in_threads(partial(_periodograms, starts=short, rate=rate), activity, threads)
            )
        if len(long):
            long_powers.append(
                map_in_threads(partial(_summed_power, starts=long, rate=rate), activity, threads)
            )
    if len(rates) > 1:
        raise InputError(
            f"The recordings have different sampling rates: {sorted(rates)} Hz. "
            "Resample them to one rate."
        )
    if not long_powers:
        raise InputError(
            f"ICLabel needs {_AUTOCORRELATION_WINDOW_S} s of data in one piece, and every piece "
            "between gaps and bad segments is shorter. Use a longer recording, or reject less."
        )
    medians = map_in_threads(
        lambda parts: compute_median(np.concatenate(parts).T),
        zip(*periodograms, strict=True),
        threads,
    )
    return TimeFeatures(
        spectra=_format_spectra(np.array(medians, dtype=float)),
        autocorrelations=_format_autocorrelations(np.sum(long_powers, axis=0), rates.pop()),
    )


def _biharmonic(points: np.ndarray, electrodes: np.ndarray) -> np.ndarray:
    """Green's function of Sandwell's spline, with which EEGLAB draws its maps."""
    distance = cdist(points, electrodes)
    return xlogy(distance**2, distance) - distance**2


def _window_starts(good: np.ndarray, length: int) -> np.ndarray:
    """Windows that overlap by half and fill a whole number of lengths of each good stretch."""
    starts = [
        start + np.ceil(np.arange(2 * ((stop - start) // length) - 1) * length / 2)
        for start, stop in find_runs(good)
    ]
    return np.concatenate([[], *starts]).astype(int)


def _periodograms(activity: np.ndarray, starts: np.ndarray, rate: int) -> np.ndarray:
    taper = np.hamming(rate)
    spectra = fft.rfft(sliding_window_view(activity, rate)[starts] * taper)
    power = 2 * _square(spectra[:, 1 : _N_FREQUENCIES + 1]) / (rate * np.sum(taper**2))
    if rate // 2 <= _N_FREQUENCIES:
        power[:, -1] /= 2
    return power.astype(np.float32)


def _summed_power(activity: np.ndarray, starts: np.ndarray, rate: int) -> np.ndarray:
    length = _AUTOCORRELATION_WINDOW_S * rate
    windows = sliding_window_view(activity, length)
    # Padded, so that the autocorrelation does not wrap round.
    padded = 2 * fft.next_fast_len(length, real=True)
    batches = split_rows(len(starts), padded, n_values=CACHED_VALUES)
    sums = [_square(fft.rfft(windows[starts[some]], padded)).sum(axis=0) for some in batches]
    return np.sum(sums, axis=0)


def _square(spectra: np.ndarray) -> np.ndarray:
    return spectra.real**2 + spectra.imag**2


def _format_spectra(power: np.ndarray) -> np.ndarray:
    # 20, though this is power already: the network was trained so.
    spectra = 20 * np.log10(np.maximum(power, np.finfo(np.float32).tiny))
    spectra = np.pad(spectra, [(0, 0), (0, _N_FREQUENCIES - spectra.shape[1])], mode="edge")
    for line in np.array(_LINE_FREQUENCIES_HZ) - 1:
        beside = spectra[:, [line - 1, line + 1]]
        notched = np.all(beside - spectra[:, [line]] > _NOTCH_DEPTH, axis=1)
        spectra[notched, line] = beside[notched].mean(axis=1)
    return _to_unit_peak(spectra)


def _format_autocorrelations(power: np.ndarray, rate: int) -> np.ndarray:
    covariance = fft.irfft(power)[:, : rate + 1]
    overlap = 1 - np.arange(rate + 1) / (_AUTOCORRELATION_WINDOW_S * rate)
    correlation = _to_unit_peak(covariance) / overlap
    return signal.resample_poly(correlation, _N_LAGS, rate, axis=1)[:, 1 : _N_LAGS + 1]


def _to_unit_peak(rows: np.ndarray) -> np.ndarray:
    peak = np.abs(rows).max(axis=1, keepdims=True)
    return rows / np.where(peak > 0, peak, 1)
