"""Line noise: finding its frequency, and removing it by Zapline (de Cheveigné 2020)."""

import warnings
from dataclasses import dataclass

import mne
import numpy as np
from mne_denoise.zapline import ZapLine
from scipy.signal import firwin
from scipy.stats import median_abs_deviation

from analysis.cleaning.filters import CACHED_VALUES, filter_in_place, split_rows
from analysis.cleaning.spans import cut_windows, find_good_samples, join_samples, pick_eeg
from analysis.errors import InputError
from analysis.private_api import get_loaded_samples

MAINS_HZ = (50.0, 60.0)

_WINDOW_S = 2.0
_FIT_S = 300.0
# A peak is compared with the spectrum up to this far from it, and only this much is changed.
_REACH_HZ = 2.0
_MIN_PEAK_DB = 3.0
_MIN_PEAK_SD = 4.0
# The steady firing of a muscle gives a comb of peaks, and one of them may lie at 50 or 60 Hz.
_FLANK_HZ = np.arange(1.5, 10, 0.5)
_FLANK_LAG = 3
# The slopes of a notch filter look rough too, and must not hide what it left.
_CERTAIN_PEAK_DB = 10.0
_MIN_CHANNEL_SHARE = 0.1
_MAX_COMPONENT_SHARE = 0.25


@dataclass(frozen=True)
class LineNoiseRemoval:
    """What was removed. The defaults stand for a recording from which nothing was.

    Attributes:
        frequency_hz: The line frequency.
        n_components: The spatial components that were regressed out at one harmonic or more.
        peak_before_db: The highest harmonic's height above the spectrum beside it, in the median
            channel.
        peak_after_db: The same after the removal.
        high_peak_before_db: The height that a tenth of the channels reach, by which mains is found.
        high_peak_after_db: The same after the removal.
    """

    frequency_hz: float = np.nan
    n_components: int = 0
    peak_before_db: float = np.nan
    peak_after_db: float = np.nan
    high_peak_before_db: float = np.nan
    high_peak_after_db: float = np.nan


def find_line_frequency(
    raw: mne.io.BaseRaw, *, candidates: tuple[float, ...] = MAINS_HZ
) -> float | None:
    """Find the frequency of the mains in a recording.

    Harmonics count, so mains is still found after a notch filter has taken its fundamental. A peak
    of under 10 dB must stand 4 SD above the ups and downs of the spectrum within 10 Hz.

    Args:
        raw: The recording, in volts. Up to 300 s of its good EEG are used.
        candidates: The frequencies to try, in Hz.

    Returns:
        The candidate with the highest peak in Hz, or None if no tenth of the EEG channels shows
        one.

    Source:
        Our own.
    """
    sample, sfreq = _take_sample(raw), raw.info["sfreq"]
    heights = {}
    for frequency in candidates:
        harmonics = _list_harmonics(frequency, sfreq)
        if sample.size and len(harmonics):
            peaks = _measure_peaks(sample, sfreq, harmonics)
            chance = _MIN_PEAK_SD * _measure_roughness(sample, sfreq, harmonics)
            peaks[peaks < np.minimum(chance, _CERTAIN_PEAK_DB)] = 0
            heights[frequency] = np.quantile(peaks, 1 - _MIN_CHANNEL_SHARE, axis=0).max()
    best = max(heights, key=lambda frequency: heights[frequency], default=None)
    return best if best and heights[best] > _lowest_peak_db(sample, sfreq) else None


def find_aliased_line(raw: mne.io.BaseRaw) -> float | None:
    """Where a peak lies that mains above the Nyquist frequency would fold to, if there is one."""
    sfreq = raw.info["sfreq"]
    folded = tuple(abs(sfreq - mains) for mains in MAINS_HZ if mains > sfreq / 2)
    folded = tuple(frequency for frequency in folded if frequency > 2 * _REACH_HZ)
    return find_line_frequency(raw, candidates=folded) if folded else None


def remove_line_noise(raw: mne.io.BaseRaw, frequency_hz: float) -> LineNoiseRemoval:
    """Remove a frequency and its harmonics from the EEG channels of a loaded `raw`, in place.

    Zapline finds the spatial components in which line noise is strongest. Each is regressed
    out, but only within 2 Hz of the harmonics at which it shows a peak. Zapline itself
    removes them at nearly all frequencies, which would change alpha and beta differently in
    each recording, and so in each condition.

    Args:
        raw: The loaded recording, in volts.
        frequency_hz: The line frequency, at least 2 Hz below the Nyquist frequency.

    Returns:
        The number of components removed, and the peak's height in dB before and after.

    Source:
        Zapline (de Cheveigné 2020). Keeping the removal near the harmonics is our own.
    """
    sfreq = raw.info["sfreq"]
    harmonics = _list_harmonics(frequency_hz, sfreq)
    if not len(harmonics):
        raise InputError(
            f"Line noise at {frequency_hz:g} Hz cannot be removed from data sampled at "
            f"{sfreq:g} Hz. Give a frequency up to {sfreq / 2 - _REACH_HZ:g} Hz, or 'auto'."
        )
    sample = _take_sample(raw)
    before, high_before = _summarize_peaks(sample, sfreq, harmonics)
    if not sample.any():
        return LineNoiseRemoval(frequency_hz, 0, before, before, high_before, high_before)
    filters = _fit_zapline(sample, sfreq, frequency_hz)
    peaked = _measure_peaks(filters @ sample, sfreq, harmonics) > _lowest_peak_db(sample, sfreq)
    for harmonic, noisy in zip(harmonics, peaked.T, strict=True):
        if noisy.any():
            _regress_out(raw, filters[noisy], harmonic)
    after, high_after = _summarize_peaks(_take_sample(raw), sfreq, harmonics)
    n_components = int(peaked.any(axis=1).sum())
    return LineNoiseRemoval(frequency_hz, n_components, before, after, high_before, high_after)


def _take_sample(raw: mne.io.BaseRaw) -> np.ndarray:
    """Whole windows from all over the recording, end to end, in µV."""
    length = round(_WINDOW_S * raw.info["sfreq"])
    whole = np.zeros(raw.n_times, dtype=bool)
    for start, _ in cut_windows(find_good_samples(raw), length):
        whole[start : start + length] = True
    n_windows = whole.sum() // length
    every = int(np.ceil(n_windows * _WINDOW_S / _FIT_S)) or 1
    whole &= ((np.cumsum(whole) - 1) // length) % every == 0
    return np.multiply(1e6, join_samples([raw], [whole]), dtype=float)


def _list_harmonics(frequency_hz: float, sfreq: float) -> np.ndarray:
    return frequency_hz * np.arange(1, (sfreq / 2 - _REACH_HZ) // frequency_hz + 1)


def _measure_peaks(sample: np.ndarray, sfreq: float, harmonics: np.ndarray) -> np.ndarray:
    """Signals × harmonics: the power in dB above that on both sides, or 0 where it is no peak."""
    if not sample.size or not len(harmonics):
        return np.zeros((len(sample), len(harmonics)))
    offsets = _REACH_HZ * np.array([0, -0.5, 0.5, -1, -0.75, 0.75, 1])
    level = _measure_levels(sample, sfreq, harmonics[:, None] + offsets)
    # The shoulder of a low-pass filter also stands above the mean of its sides.
    is_summit = level[..., 0] > level[..., 1:3].max(axis=-1)
    return np.where(is_summit, level[..., 0] - level[..., 3:].mean(axis=-1), 0)


def _measure_roughness(sample: np.ndarray, sfreq: float, harmonics: np.ndarray) -> np.ndarray:
    """Signals × harmonics: a robust SD in dB of the spectrum on both sides, without its slope."""
    steps = []
    for side in (-1, 1):
        level = _measure_levels(sample, sfreq, harmonics[:, None] + side * _FLANK_HZ)
        step = level[..., _FLANK_LAG:] - level[..., :-_FLANK_LAG]
        steps.append(step - np.median(step, axis=-1, keepdims=True))
    return median_abs_deviation(np.concatenate(steps, axis=-1), axis=-1, scale="normal") / 2**0.5


def _measure_levels(sample: np.ndarray, sfreq: float, frequencies: np.ndarray) -> np.ndarray:
    """Signals × the shape of `frequencies`: the power in dB."""
    length = round(_WINDOW_S * sfreq)
    phases = 2 * np.pi * np.outer(np.arange(length) / sfreq, frequencies)
    waves = np.hanning(length)[:, None] * np.hstack([np.cos(phases), np.sin(phases)])
    parts = (sample.reshape(-1, length) @ waves).reshape(len(sample), -1, 2, *frequencies.shape)
    return 10 * np.log10(np.mean(parts**2, axis=1).sum(axis=1) + 1e-30)


def _summarize_peaks(sample: np.ndarray, sfreq: float, harmonics: np.ndarray) -> list[float]:
    """The highest harmonic's peak in the median channel, and in the highest tenth."""
    peaks = _measure_peaks(sample, sfreq, harmonics)
    return np.quantile(peaks, [0.5, 1 - _MIN_CHANNEL_SHARE], axis=0).max(axis=1).tolist()


def _lowest_peak_db(sample: np.ndarray, sfreq: float) -> float:
    # Power averaged over n windows has a standard error of 4.34 / √n dB.
    n_windows = max(sample.shape[1] / (_WINDOW_S * sfreq), 1)
    return max(_MIN_PEAK_DB, _MIN_PEAK_SD * 4.34 / np.sqrt(n_windows))


def _fit_zapline(sample: np.ndarray, sfreq: float, frequency_hz: float) -> np.ndarray:
    n_components = int(np.ceil(_MAX_COMPONENT_SHARE * len(sample)))
    zapline = ZapLine(
        sfreq, frequency_hz, n_select=n_components, nfft=round(_WINDOW_S * sfreq), verbose="ERROR"
    )
    with warnings.catch_warnings():
        # It handles any ratio of the two, and says so in a warning.
        warnings.filterwarnings("ignore", "sfreq/line_freq")
        zapline.fit(sample)
    return zapline.filters_


def _regress_out(raw: mne.io.BaseRaw, filters: np.ndarray, harmonic_hz: float) -> None:
    """The maps are fitted within the band: those of another frequency would add power to it."""
    sfreq, picks, data = raw.info["sfreq"], pick_eeg(raw.info), get_loaded_samples(raw)
    weights = np.zeros((len(filters), len(data)))
    weights[:, picks] = filters
    sources = weights @ data
    edges = harmonic_hz + 0.75 * _REACH_HZ * np.array([-1, 1])
    taps = firwin(2 * round(1.5 * sfreq) + 1, edges, pass_zero=False, fs=sfreq)
    filter_in_place(sources, taps, find_good_samples(raw))
    maps = np.linalg.lstsq(sources @ sources.T, sources @ data.T)[0].T
    for samples in split_rows(raw.n_times, len(picks), n_values=CACHED_VALUES):
        data[picks, samples] -= maps[picks] @ sources[:, samples]
