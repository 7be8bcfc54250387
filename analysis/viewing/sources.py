"""Signals whose samples can be read for a stretch of time: the EEG, and a stream beside it."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from analysis.viewing.fif import StoredEeg
from analysis.viewing.ranged import StoredArray

Picks = np.ndarray | slice
_SEARCHED_AT_ONCE = 8192


class Source(Protocol):
    """Each sample has a position, which is its time in seconds times `rate`."""

    @property
    def rate(self) -> float: ...

    @property
    def sample_bytes(self) -> int:
        """What must be read for one sample, whichever channels are picked."""

    def find(self, position: float) -> int:
        """The number of samples before a position."""

    def read(self, first: int, stop: int, picks: Picks) -> tuple[np.ndarray, np.ndarray]:
        """The samples' positions, and their values as samples × picked channels."""


@dataclass(frozen=True)
class EegSource:
    """A sample's position is its number."""

    eeg: StoredEeg
    # Signals × channels, for signals that are sums of the channels, as components are.
    weights: np.ndarray | None = None

    @property
    def rate(self) -> float:
        return self.eeg.sfreq

    @property
    def sample_bytes(self) -> int:
        return 4 * len(self.eeg.channels)

    def find(self, position: float) -> int:
        return min(max(math.ceil(position), 0), self.eeg.n_samples)

    def read(self, first: int, stop: int, picks: Picks) -> tuple[np.ndarray, np.ndarray]:
        if self.weights is None:
            return np.arange(first, stop), self.eeg.read(first, stop, picks)
        weights = self.weights[picks].astype(np.float32)
        return np.arange(first, stop), self.eeg.read(first, stop) @ weights.T


@dataclass(frozen=True)
class StreamSource:
    """A sample's position is its time on the EEG's clock. The steps need not be equal."""

    times_s: StoredArray
    data: StoredArray
    rate: float = 1.0

    @property
    def sample_bytes(self) -> int:
        return self.times_s.dtype.itemsize + self.data.dtype.itemsize * self.data.shape[1]

    def find(self, position: float) -> int:
        """A bucket charges for each read, so this guesses as if the steps were equal."""
        low, high, is_guessing = 0, self.times_s.shape[0], True
        guess = high // 2
        while True:
            first = max(low, min(guess - _SEARCHED_AT_ONCE // 2, high - _SEARCHED_AT_ONCE))
            times = self.times_s.rows(first, min(first + _SEARCHED_AT_ONCE, high))
            found = int(np.searchsorted(times, position))
            if found == 0 and first > low:
                high = first
            elif found == len(times) and first + found < high:
                low = first + found
            else:
                return first + found
            # Every other try halves what is left, in case the guesses are bad.
            guess = (low + high) // 2
            if is_guessing and (spanned := times[-1] - times[0]) > 0:
                guess = first + int((position - times[0]) / spanned * (len(times) - 1))
            is_guessing = not is_guessing

    def read(self, first: int, stop: int, picks: Picks) -> tuple[np.ndarray, np.ndarray]:
        return self.times_s.rows(first, stop), self.data.rows(first, stop)[:, picks]
