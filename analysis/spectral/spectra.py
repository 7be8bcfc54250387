"""Power spectra by Welch's method, and the power in a band."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from analysis.errors import InputError
from analysis.masks import find_runs

_SAMPLES_AT_ONCE = 200_000


@dataclass(frozen=True)
class Spectra:
    """The power spectra of several signals.

    Attributes:
        frequencies: Shape (frequencies,), in Hz.
        power: Shape (signals, frequencies): the one-sided density, in the data's unit² per Hz.
        n_windows: The windows averaged: the weight of these spectra when they are pooled with
            others.
        duration_s: The time that the windows cover.
    """

    frequencies: np.ndarray
    power: np.ndarray
    n_windows: int
    duration_s: float


def compute_spectra(
    data: np.ndarray,
    sfreq: float,
    *,
    good: np.ndarray | None = None,
    window_s: float = 1.0,
    overlap: float = 0.5,
    taper: str = "hamming",
) -> Spectra:
    """Power spectra by Welch's method, from the samples where `good` is true.

    Windows are laid out afresh in each unbroken stretch of good, finite samples, so none spans a
    cut. Each loses its mean and counts equally.

    Args:
        data: Shape (signals, samples), or (samples,) for one signal, in any unit.
        sfreq: The sampling rate, in Hz.
        good: Shape (samples,), true where a sample may be used. By default all may.
        window_s: The length of a window. Its inverse is the step between frequencies.
        overlap: The share of a window that the next one repeats, from 0 to below 1.
        taper: The name of a window in `scipy.signal.get_window`.

    Returns:
        Densities in the data's unit² per Hz, from 0 Hz to the Nyquist frequency.

    Raises:
        InputError: No stretch holds a whole window.

    Source:
        Welch (1967). The defaults are those of Cao et al. (2020).
    """
    data = np.atleast_2d(data)
    length = round(window_s * sfreq)
    if length < 2 or not 0 <= overlap < 1:
        raise InputError(
            f"Windows of {window_s:g} s overlapping by {overlap:g} cannot be used at {sfreq:g} Hz. "
            "Give a window of two samples or more, and an overlap from 0 to below 1."
        )
    usable = np.isfinite(data).all(axis=0)
    if good is not None:
        usable &= np.asarray(good, dtype=bool)
    hop = max(1, length - int(overlap * length))
    starts = _place_windows(usable, length, hop)
    if not len(starts):
        raise InputError(
            f"No unbroken stretch of good data lasts {window_s:g} s "
            f"({usable.sum() / sfreq:.1f} s are good in all). Shorten the window, or reject less."
        )

    weights = signal.get_window(taper, length)
    windows = sliding_window_view(data, length, axis=1)
    power = np.zeros((len(data), length // 2 + 1))
    batch = max(1, _SAMPLES_AT_ONCE // (len(data) * length))
    for first in range(0, len(starts), batch):
        pieces = windows[:, starts[first : first + batch]].astype(float, copy=False)
        coefficients = fft.rfft((pieces - pieces.mean(axis=2, keepdims=True)) * weights)
        power += (coefficients.real**2 + coefficients.imag**2).sum(axis=1)
    power /= len(starts) * sfreq * (weights**2).sum()
    # Every frequency but 0 and Nyquist has a negative twin.
    power[:, 1 : (length + 1) // 2] *= 2
    covered = length + np.minimum(np.diff(starts), length).sum()
    return Spectra(fft.rfftfreq(length, 1 / sfreq), power, len(starts), float(covered / sfreq))


def compute_band_power(
    power: np.ndarray, frequencies: np.ndarray, *, low_hz: float, high_hz: float
) -> np.ndarray:
    """The power in a band: the area under a spectral density.

    The density is taken as linear between its frequencies, so adjacent bands add up and the edges
    need not lie on the grid.

    Args:
        power: Shape (..., frequencies): densities in unit² per Hz, not in dB.
        frequencies: Shape (frequencies,), rising, in Hz.
        low_hz: The band's lower edge, within `frequencies`.
        high_hz: Its upper edge, within them too.

    Returns:
        The shape of `power` without its last axis, in unit². A sine of amplitude 1 gives 0.5.

    Source:
        Our own, by the trapezoidal rule.
    """
    if not frequencies[0] <= low_hz < high_hz <= frequencies[-1]:
        raise InputError(
            f"The band {low_hz:g}–{high_hz:g} Hz does not lie within the spectrum's "
            f"{frequencies[0]:g}–{frequencies[-1]:g} Hz. Choose edges within it, the lower first."
        )
    inside = frequencies[(frequencies > low_hz) & (frequencies < high_hz)]
    grid = np.concatenate([[low_hz], inside, [high_hz]])
    return np.trapezoid(interpolate_spectra(power, frequencies, grid), grid, axis=-1)


def pool_spectra(parts: Sequence[Spectra]) -> Spectra:
    """Spectra on the same frequencies, averaged so that every window counts equally."""
    counts = [part.n_windows for part in parts]
    power = np.average([part.power for part in parts], axis=0, weights=counts)
    return Spectra(parts[0].frequencies, power, sum(counts), sum(p.duration_s for p in parts))


def interpolate_spectra(power: np.ndarray, frequencies: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Densities (… × frequencies) at the frequencies of `grid`, which must lie among theirs."""
    return np.apply_along_axis(lambda row: np.interp(grid, frequencies, row), -1, power)


def _place_windows(usable: np.ndarray, length: int, hop: int) -> np.ndarray:
    starts = [np.arange(start, stop - length + 1, hop) for start, stop in find_runs(usable)]
    return np.concatenate([np.empty(0, dtype=int), *starts])
