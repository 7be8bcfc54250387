"""Zero-phase filters that never reach across a gap."""

from collections.abc import Iterator, Sequence

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.signal import detrend

from analysis.cleaning.spans import find_good_samples, join_samples
from analysis.errors import InputError
from analysis.machine import map_in_threads
from analysis.masks import find_runs

# How many values are worked on at once, which bounds the temporary arrays.
_BLOCK_VALUES = 2**22
# Work is several times faster on so few values that they stay in the processor's cache.
CACHED_VALUES = 2**16
_TRANSFORM_PER_TAP = 4


def design_filter(
    sfreq: float, low_hz: float, high_hz: float | None = None, *, transition_hz: float | None = None
) -> np.ndarray:
    """The taps of MNE's default FIR filter with these passband edges.

    `transition_hz` is the width of the slope below `low_hz`, in whose middle the gain is −6 dB.
    An upper edge above 80% of the Nyquist frequency is lowered to that.
    """
    highest = 0.4 * sfreq
    if low_hz >= (highest if high_hz is None else min(high_hz, highest)):
        raise InputError(
            f"A passband from {low_hz:g} Hz is empty in data sampled at {sfreq:g} Hz. "
            "Choose a lower edge."
        )
    high_hz = None if high_hz is None else min(high_hz, highest)
    return mne.filter.create_filter(
        None, sfreq, low_hz, high_hz, l_trans_bandwidth=transition_hz or "auto", verbose="error"
    )


def filter_in_place(data: np.ndarray, taps: np.ndarray, good: np.ndarray, threads: int = 1) -> None:
    """Filter each good stretch of signals × samples on its own, and set the rest to zero.

    The filter must be a high-pass or a band-pass.
    """
    half, blocks = len(taps) // 2, []
    for start, stop in find_runs(good):
        length = stop - start + 2 * half
        size = min(1 << (_TRANSFORM_PER_TAP * len(taps)).bit_length(), length)
        size = fft.next_fast_len(size, real=True)
        response = fft.rfft(taps, size)
        for rows in split_rows(len(data), length, n_values=CACHED_VALUES):
            blocks.append((data[rows, start:stop], response, size))

    def filter_block(block: tuple[np.ndarray, np.ndarray, int]) -> None:
        stretch, response, size = block
        _convolve(_extend(stretch.astype(float, copy=False), half), response, size, out=stretch)

    map_in_threads(filter_block, blocks, threads)
    for start, stop in find_runs(~good):
        data[:, start:stop] = 0


def prepare_for_ica(
    raws: Sequence[mne.io.BaseRaw],
    masks: Sequence[np.ndarray],
    highpass_hz: float,
    lowpass_hz: float | None = None,
    *,
    transition_hz: float | None = None,
    threads: int = 1,
) -> np.ndarray:
    """EEG channels × the masks' samples, end to end, each recording filtered before it is cut.

    A recording that carries such a high-pass already, and needs no low-pass or steeper slope, is
    left as it is. In the others, a flat channel becomes zero.
    """
    is_plain = lowpass_hz is None and transition_hz is None
    is_ready = [is_plain and raw.info["highpass"] >= highpass_hz for raw in raws]
    if all(is_ready):
        return join_samples(raws, masks, threads=threads)
    parts = []
    for raw, mask, ready in zip(raws, masks, is_ready, strict=True):
        data = join_samples([raw], [np.ones(raw.n_times, dtype=bool)], threads=threads)
        if not ready:
            data[np.ptp(data, axis=1) == 0] = 0
            taps = design_filter(
                raw.info["sfreq"], highpass_hz, lowpass_hz, transition_hz=transition_hz
            )
            filter_in_place(data, taps, find_good_samples(raw), threads)
        parts.append(data if mask.all() else data.compress(mask, axis=1))
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)


def split_rows(n_rows: int, n_samples: int, *, n_values: int = _BLOCK_VALUES) -> Iterator[slice]:
    """Blocks of rows that hold about `n_values` each."""
    size = max(n_values // n_samples, 1)
    return (slice(start, start + size) for start in range(0, n_rows, size))


def _convolve(padded: np.ndarray, response: np.ndarray, size: int, *, out: np.ndarray) -> None:
    """Overlap-save in transforms of `size`. `out` is shorter by the filter's taps, less one."""
    overlap = padded.shape[1] - out.shape[1]
    hop = size - overlap
    reach = hop * max(CACHED_VALUES // size, 1)
    for start in range(0, out.shape[1], reach):
        part, piece = out[:, start : start + reach], padded[:, start : start + reach + overlap]
        if missing := -part.shape[1] % hop:
            piece = np.pad(piece, ((0, 0), (0, missing)))
        spectra = fft.rfft(sliding_window_view(piece, size, axis=1)[:, ::hop]) * response
        part[:] = fft.irfft(spectra, size)[..., overlap:].reshape(len(out), -1)[:, : part.shape[1]]


def _extend(stretch: np.ndarray, n: int) -> np.ndarray:
    """Mirror a stretch at both ends while its drift goes on, so that neither end rings.

    A plain mirror would put a kink in the drift, and a point reflection would turn whatever
    line noise or muscle the last sample holds into a step.
    """
    if stretch.shape[1] <= n:
        return np.pad(detrend(stretch), ((0, 0), (n, n)), mode="reflect")
    padded = np.pad(stretch, ((0, 0), (n, n)), mode="reflect")
    centred = np.arange(n) - (n - 1) / 2
    to_slope = centred / (centred @ centred)
    distance = np.arange(1, n + 1)
    padded[:, :n] -= 2 * np.outer(stretch[:, :n] @ to_slope, distance[::-1])
    padded[:, -n:] += 2 * np.outer(stretch[:, -n:] @ to_slope, distance)
    return padded
