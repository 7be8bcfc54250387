"""Bad segments, by BeMoBIL's ranking (Delaux 2021, Methods S2) or by APP (da Cruz et al. 2018)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import mne
import numpy as np
import pandas as pd
from scipy import fft

from analysis.cleaning.filters import CACHED_VALUES, design_filter, filter_in_place, split_rows
from analysis.cleaning.ranking import rank_windows
from analysis.cleaning.robust import (
    compute_biweight_mean,
    find_outlier_limits,
    subtract_biweight_reference,
)
from analysis.cleaning.spans import cut_windows, find_good_samples, pick_eeg, read_into
from analysis.errors import InputError
from analysis.machine import map_in_threads
from analysis.masks import find_runs

_APP_MEASURES = ("peak-to-peak amplitude", "global field power", "deviation from the mean")


@dataclass(frozen=True)
class _Tiling:
    sfreq: float
    good: np.ndarray
    windows: np.ndarray


def find_noisy_segments(
    raws: Iterable[mne.io.BaseRaw],
    *,
    projection: np.ndarray | None = None,
    band_hz: tuple[float, float] = (1.0, 40.0),
    window_s: float = 1.0,
    weights: tuple[float, float, float] = (1, 1, 2),
    fraction: float = 0.15,
    worst_only: bool = False,
    padding_s: float = 0.2,
    by_recording: bool = False,
    groups: Sequence[pd.DataFrame] | None = None,
    threads: int = 1,
) -> pd.DataFrame:
    """Find the noisiest windows of the recordings, merged and padded.

    Each window gets each EEG channel's mean Hilbert envelope, and the windows are ranked by
    `rank_windows`. BAD annotations stay outside the quota.

    Args:
        raws: Recordings with the same EEG channels.
        projection: Shape (EEG channels, EEG channels), applied first to take out the eyes.
        band_hz: The passband in which the envelope is taken.
        window_s: The length of a window.
        weights: Those of the mean, the SD and the Mahalanobis distance, as in `rank_windows`.
        fraction: The share of the windows to reject, from 0 to below 1.
        worst_only: Whether each measure ranks only its own worst share, as in `rank_windows`.
        padding_s: How much more is rejected on each side of a window.
        by_recording: Whether to rank each recording's windows apart, and not all together.
        groups: For each recording, rows of onset_s (rising from 0) and the number of the `group`
            that starts there. Each group loses the same share, as in `rank_windows`.
        threads: How many threads work. The result does not depend on it.

    Returns:
        A row for each segment, with recording (its position in `raws`), onset_s (from its first
        sample), duration_s and reason. No segment overlaps another, or a BAD annotation.

    Source:
        Delaux et al. (2021), Methods S2, on the envelopes that the BeMoBIL pipeline uses.
    """
    tilings, envelopes = [], []
    for raw in raws:
        tilings.append(_tile(raw, window_s))
        envelopes.append(_average_envelopes(raw, tilings[-1], projection, band_hz, threads))
    _require_windows(tilings, window_s)
    numbers = [np.full(len(tiling.windows), -1) for tiling in tilings]
    for index, (tiling, own) in enumerate(zip(tilings, groups or (), strict=groups is not None)):
        rows = np.searchsorted(own["onset_s"], tiling.windows.mean(axis=1) / tiling.sfreq) - 1
        numbers[index] = own["group"].to_numpy()[rows]
    if not by_recording:
        envelopes, numbers = [np.concatenate(envelopes)], [np.concatenate(numbers)]
    reasons = []
    for ranked, numbered in zip(envelopes, numbers, strict=True):
        ranking = rank_windows(
            ranked, weights=weights, fraction=fraction, worst_only=worst_only, groups=numbered
        )
        noisy = np.where(ranking.noisy, f"among the noisiest {100 * fraction:g}% of windows", "")
        reasons.append(np.where(ranking.unusable, "flat", noisy))
    return _collect(tilings, np.concatenate(reasons), padding_s)


def find_outlying_segments(
    raws: Iterable[mne.io.BaseRaw], *, window_s: float = 1.0
) -> pd.DataFrame:
    """Find the windows that are high outliers in any of APP's three measures.

    The measures are taken against the biweight mean of the channels: the biweight mean over
    channels of the peak-to-peak amplitude, the mean global field power, and the mean over channels
    of the distance between the window's mean and the recording's biweight mean.

    Args:
        raws: Recordings in one unit, whose windows are judged together.
        window_s: The length of a window.

    Returns:
        The merged windows without padding, in the columns of `find_noisy_segments`.

    Source:
        APP (da Cruz et al. 2018).
    """
    tilings, by_recording = [], []
    for raw in raws:
        tilings.append(_tile(raw, window_s))
        by_recording.append(_measure_like_app(raw, tilings[-1]))
    _require_windows(tilings, window_s)
    measures = np.concatenate(by_recording)
    limits = np.array([find_outlier_limits(measure)[1] for measure in measures.T])
    reasons = [
        "; ".join(f"outlier in {name}" for name in np.compress(outlying, _APP_MEASURES))
        for outlying in measures > limits
    ]
    return _collect(tilings, np.array(reasons), padding_s=0)


def _tile(raw: mne.io.BaseRaw, window_s: float) -> _Tiling:
    good, sfreq = find_good_samples(raw), raw.info["sfreq"]
    return _Tiling(sfreq, good, cut_windows(good, round(window_s * sfreq)))


def _require_windows(tilings: list[_Tiling], window_s: float) -> None:
    if not any(len(tiling.windows) for tiling in tilings):
        raise InputError(
            f"No stretch between the gaps lasts {window_s:g} s, so none can be searched for bad "
            "segments. Check the recordings' gaps and BAD annotations."
        )


def _reduce_windows(ufunc: np.ufunc, data: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """Signals × samples to signals × windows."""
    edges = windows.ravel()
    return ufunc.reduceat(data, edges[edges < data.shape[1]], axis=1)[:, ::2]


def _average_windows(data: np.ndarray, windows: np.ndarray) -> np.ndarray:
    return _reduce_windows(np.add, data, windows) / (windows[:, 1] - windows[:, 0])


def _average_envelopes(
    raw: mne.io.BaseRaw,
    tiling: _Tiling,
    projection: np.ndarray | None,
    band_hz: tuple[float, float],
    threads: int,
) -> np.ndarray:
    picks = pick_eeg(raw.info)
    # Only ranks are taken from this, and single precision halves its memory and its transforms.
    data = np.empty((len(picks), raw.n_times), np.float32)
    read_into(data, raw, picks, weights=projection, threads=threads)
    flat = _reduce_windows(np.maximum, data, tiling.windows) == _reduce_windows(
        np.minimum, data, tiling.windows
    )
    filter_in_place(data, design_filter(tiling.sfreq, *band_hz), tiling.good, threads)
    for start, stop in find_runs(tiling.good):
        # The zeros keep the end of a stretch from wrapping around onto its start.
        length = fft.next_fast_len(stop - start + round(tiling.sfreq))
        blocks = (
            data[rows, start:stop] for rows in split_rows(len(data), length, n_values=CACHED_VALUES)
        )
        map_in_threads(partial(_replace_by_envelopes, length=length), blocks, threads)
    return (_average_windows(data, tiling.windows) * ~flat.all(axis=0)).T


def _replace_by_envelopes(signals: np.ndarray, length: int) -> None:
    """The size of what `scipy.signal.hilbert` gives, by real transforms, which cost half."""
    quadrature = fft.irfft(-1j * fft.rfft(signals, length), length)[:, : signals.shape[1]]
    np.sqrt(signals**2 + quadrature**2, out=signals)


def _measure_like_app(raw: mne.io.BaseRaw, tiling: _Tiling) -> np.ndarray:
    windows = tiling.windows
    if not len(windows):
        return np.empty((0, len(_APP_MEASURES)))
    data = raw.get_data(pick_eeg(raw.info))
    subtract_biweight_reference(data)
    ranges = _reduce_windows(np.maximum, data, windows) - _reduce_windows(np.minimum, data, windows)
    field_power = np.concatenate(
        [data[:, samples].std(axis=0) for samples in split_rows(data.shape[1], len(data))]
    )
    levels = np.array([compute_biweight_mean(signal[tiling.good]) for signal in data])
    return np.column_stack(
        [
            compute_biweight_mean(ranges, axis=0),
            _average_windows(field_power[None], windows)[0],
            np.abs(_average_windows(data, windows) - levels[:, None]).mean(axis=0),
        ]
    )


def _collect(tilings: list[_Tiling], reasons: np.ndarray, padding_s: float) -> pd.DataFrame:
    recordings = np.repeat(np.arange(len(tilings)), [len(t.windows) for t in tilings])
    rows = [
        (recording, *segment)
        for recording, tiling in enumerate(tilings)
        for segment in _merge(tiling, reasons[recordings == recording], padding_s)
    ]
    kinds = {"recording": int, "onset_s": float, "duration_s": float, "reason": str}
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)


def _merge(
    tiling: _Tiling, reasons: np.ndarray, padding_s: float
) -> list[tuple[float, float, str]]:
    padding = round(padding_s * tiling.sfreq)
    rejected = tiling.good.copy()
    for start, stop in tiling.windows:
        rejected[start:stop] = False
    bad_windows, reasons = tiling.windows[reasons != ""], reasons[reasons != ""]
    for start, stop in bad_windows:
        rejected[max(start - padding, 0) : stop + padding] = True
    segments = []
    for start, stop in find_runs(rejected & tiling.good):
        within = reasons[
            (bad_windows[:, 0] < stop + padding) & (bad_windows[:, 1] > start - padding)
        ]
        distinct = dict.fromkeys(part for reason in within for part in reason.split("; "))
        reason = "; ".join(distinct) or "too short to judge"
        segments.append((start / tiling.sfreq, (stop - start) / tiling.sfreq, reason))
    return segments
