"""The first pass over a recording: downsampling and high-pass, with its gaps kept out of both."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import mne
import numpy as np
from scipy.ndimage import binary_dilation, map_coordinates
from scipy.signal import firwin, resample_poly

from analysis.cleaning.filters import design_filter, filter_in_place, split_rows
from analysis.cleaning.spans import find_good_samples, is_loaded_or_fif, pick_eeg, read_into
from analysis.errors import InputError
from analysis.machine import map_in_threads
from analysis.masks import find_runs
from analysis.private_api import set_locked_fields

# No working amplifier repeats one value for this long.
FLAT_WINDOW_S = 0.2
# A file holds its channels interleaved, so each block of channels costs a pass over all of it.
_READ_VALUES = 2**26
_CLOCK_ERROR = 5e-4
_KEPT_TYPES = ("eeg", "eog", "ecg", "emg")


@dataclass(frozen=True)
class Downsampled:
    """A recording after the first pass, and where it was flat.

    Attributes:
        raw: The loaded recording, in volts. Samples within its BAD annotations are zero.
        flat: Shape (EEG channels, windows), true where a window of `FLAT_WINDOW_S` was constant or
            missing before any filter.
    """

    raw: mne.io.BaseRaw
    flat: np.ndarray


def downsample(
    raw: mne.io.BaseRaw,
    *,
    sfreq: float = 250.0,
    highpass_hz: float = 1.0,
    channels: Sequence[str] | None = None,
    threads: int = 1,
) -> Downsampled:
    """Make a downsampled and high-passed copy of a recording.

    Times keep their meaning. Stretches in which most EEG channels are flat or missing become
    `BAD_flat` annotations.

    Args:
        raw: The recording, in volts. It is read a few channels at a time, so it need not be loaded.
        sfreq: The new rate, in Hz. A recording with a lower rate keeps its own.
        highpass_hz: Where the high-pass filter's passband begins.
        channels: The names of the channels to keep, by default all.
        threads: How many threads work. The result does not depend on it.

    Returns:
        The copy, and where each EEG channel was flat.

    Source:
        The default rate and edge are those of Delaux et al. (2021). The handling of gaps is our
        own.
    """
    native = float(raw.info["sfreq"])
    sfreq = min(sfreq, round_rate(native))
    picks = np.array([raw.ch_names.index(name) for name in channels or raw.ch_names])
    good = find_good_samples(raw)
    data = np.empty((len(picks), int(np.ceil(raw.n_times * sfreq / native - 1e-6))))
    flat = []
    blocks = list(split_rows(len(picks), raw.n_times, n_values=_READ_VALUES))
    # One array serves all blocks, since fresh memory is slow to touch.
    signals = np.empty((len(picks[blocks[0]]), raw.n_times))
    for rows in blocks:
        if is_loaded_or_fif(raw):
            read = read_into(signals[: len(picks[rows])], raw, picks[rows], threads=threads)
        else:
            read = raw.get_data(picks[rows])
        flat += map_in_threads(
            lambda pair: _resample_channel(pair[0], good, native, sfreq, out=pair[1]),
            zip(read, data[rows], strict=True),
            threads,
        )
    del signals, read

    info = mne.pick_info(raw.info, picks)
    highpass, lowpass = max(info["highpass"], highpass_hz), min(info["lowpass"], sfreq / 2)
    set_locked_fields(info, sfreq=sfreq, highpass=highpass, lowpass=lowpass, projs=[])
    result = mne.io.RawArray(data, info, verbose="error")
    flat_eeg = np.array(flat)[pick_eeg(info)]
    _annotate(result, raw, _find_dead_windows(flat_eeg, good, native))
    kept = find_good_samples(result)
    if not kept.any():
        raise InputError(
            "The whole recording is flat, missing or marked as bad. Check that the amplifier "
            "was recording, or leave the recording out."
        )
    filter_in_place(data, design_filter(sfreq, highpass_hz), kept, threads)
    return Downsampled(result, flat_eeg)


def round_rate(sfreq: float) -> float:
    """The whole rate that a measured one such as 249.99 Hz stands for, so that people share it."""
    whole = float(round(sfreq))
    return whole if abs(whole - sfreq) < _CLOCK_ERROR * sfreq else sfreq


def choose_shared_channels(infos: Mapping[str, mne.Info]) -> tuple[list[str], dict[str, str]]:
    """The EEG, EOG, ECG and EMG channels that all recordings have, and why not the rest."""
    types = {
        recording: dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
        for recording, info in infos.items()
    }
    shared, left_out = [], {}
    for channel in dict.fromkeys(name for kinds in types.values() for name in kinds):
        found = {recording: kinds.get(channel) for recording, kinds in types.items()}
        kind = next((kind for kind in _KEPT_TYPES if kind in found.values()), None)
        if kind is None:
            left_out[channel] = "neither scalp EEG nor EOG, ECG or EMG"
        elif lacking := [recording for recording in found if found[recording] != kind]:
            left_out[channel] = f"no such {kind.upper()} channel in {', '.join(lacking)}"
        else:
            shared.append(channel)
    n_eeg = sum(next(iter(types.values()))[channel] == "eeg" for channel in shared)
    most = max(list(kinds.values()).count("eeg") for kinds in types.values())
    if n_eeg <= most / 2:
        raise InputError(
            f"The recordings {', '.join(infos)} share only {n_eeg} of up to {most} scalp channels. "
            "If they were made with different caps, give each cap a placement of its own."
        )
    return shared, left_out


def find_window_starts(n_windows: int, sfreq: float) -> np.ndarray:
    """The first sample of each window of `Downsampled.flat`, at any rate."""
    return (np.arange(n_windows) * FLAT_WINDOW_S * sfreq).round().astype(int)


def _resample_channel(
    signal: np.ndarray, good: np.ndarray, native: float, sfreq: float, *, out: np.ndarray
) -> np.ndarray:
    """Resample `signal`, which is spoilt, into `out`. Returns its flat windows."""
    signal[~good] = 0
    flat = _find_flat_windows(signal, native)
    _close_gaps(signal, good)
    out[:] = _resample(signal, native, sfreq, len(out))
    return flat


def _find_flat_windows(signal: np.ndarray, sfreq: float) -> np.ndarray:
    starts = find_window_starts(max(int(len(signal) / sfreq / FLAT_WINDOW_S), 1), sfreq)
    highest, lowest = np.maximum.reduceat(signal, starts), np.minimum.reduceat(signal, starts)
    return ~(np.isfinite(highest) & np.isfinite(lowest) & (highest > lowest))


def _find_dead_windows(flat: np.ndarray, good: np.ndarray, sfreq: float) -> np.ndarray:
    starts = find_window_starts(flat.shape[1], sfreq)
    whole = np.logical_and.reduceat(good, starts)
    alive = ~flat[:, whole].all(axis=1)
    dead = whole & (flat[alive].sum(axis=0) >= alive.sum() / 2)
    # The step into a flat stretch lies in the window beside it.
    return binary_dilation(dead)


def _close_gaps(signal: np.ndarray, good: np.ndarray) -> None:
    """Hold the level through each gap and go on from it, leaving no step for a filter to ring on.

    That changes each stretch's offset, which the high-pass removes anyway.
    """
    known = good & np.isfinite(signal)
    if known.all():
        signal -= signal[0]
        return
    steps = np.diff(np.where(known, signal, 0), prepend=0)
    steps[~(known & np.append(False, known[:-1]))] = 0
    np.cumsum(steps, out=signal)


def _resample(signal: np.ndarray, native: float, sfreq: float, n_samples: int) -> np.ndarray:
    if sfreq == native:
        return signal
    ratio = Fraction(sfreq / native).limit_denominator(1024)
    up, down = ratio.numerator, ratio.denominator
    if up != down:
        taps = _design_lowpass(down)
        if up == 1:
            signal = _decimate(signal, taps, down)
        else:
            signal = resample_poly(signal, up, down, window=taps, padtype="edge")
    stretch = native * up / down / sfreq
    if abs(stretch - 1) * n_samples < 1e-3:
        return signal[:n_samples]
    # A measured rate such as 499.987 Hz has no small ratio, and rounding it would shift events.
    return map_coordinates(signal, [np.arange(n_samples) * stretch], order=5, mode="nearest")


@cache
def _design_lowpass(down: int) -> np.ndarray:
    # Sharper than SciPy's default, whose ripple would turn a drift of millivolts into a hum.
    return firwin(40 * down + 1, 0.96 / down, window=("kaiser", 9.0))


def _decimate(signal: np.ndarray, taps: np.ndarray, down: int) -> np.ndarray:
    """What `resample_poly` gives, by matrix products, which are several times faster."""
    length = len(taps) - 1
    bands = np.zeros((length // down, 2 * length))
    for output, band in enumerate(bands):
        band[output * down :][: len(taps)] = taps
    after = length // 2 + -len(signal) % length
    rows = np.pad(signal, (length // 2, after), mode="edge").reshape(-1, length)
    outputs = rows[:-1] @ bands[:, :length].T + rows[1:] @ bands[:, length:].T
    return outputs.ravel()[: -(-len(signal) // down)]


def _annotate(result: mne.io.BaseRaw, original: mne.io.BaseRaw, dead: np.ndarray) -> None:
    source = original.annotations
    spans = [
        (onset - original.first_time, duration, text)
        for onset, duration, text in zip(
            source.onset, source.duration, source.description, strict=True
        )
    ]
    duration_s = original.n_times / original.info["sfreq"]
    for start, stop in find_runs(dead):
        end_s = duration_s if stop == len(dead) else stop * FLAT_WINDOW_S
        spans.append((start * FLAT_WINDOW_S, end_s - start * FLAT_WINDOW_S, "BAD_flat"))
    if spans:
        onsets, durations, texts = zip(*spans, strict=True)
        result.set_annotations(mne.Annotations(onsets, durations, texts), verbose="error")
