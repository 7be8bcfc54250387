"""The steps between heel strikes, and the phase of the stride at any time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import ndimage

_SHORTEST_S, _LONGEST_S = 0.2, 2.0
# A step this many times as long as those around it holds a pause, or a missed heel strike.
_PAUSE = 1.6
# Sides in a random order repeat after half of their changes, and feet after none.
_MOST_REPEATS = 0.25
# Fewer do not show how power runs over the step.
FEWEST_STEPS, _PHASES = 20, 12


@dataclass(frozen=True)
class Steps:
    """Steps, in the order of time.

    Attributes:
        onsets_s: Shape (steps,): the heel strike that starts each step.
        offsets_s: Shape (steps,): the next one.
        sides: Shape (steps,): 0 where the left heel struck, and 1 where the right did.
        bouts: Shape (steps,): the number of the unbroken walk that each step belongs to.
        has_sides: False if the feet are unknown. The first step of each bout then has side 0.
    """

    onsets_s: np.ndarray
    offsets_s: np.ndarray
    sides: np.ndarray
    bouts: np.ndarray
    has_sides: bool

    def __len__(self) -> int:
        return len(self.onsets_s)

    @property
    def strides_s(self) -> np.ndarray:
        """Strides × (onset, offset): the pairs of steps that start on side 0."""
        first = np.flatnonzero((self.sides[:-1] == 0) & (np.diff(self.bouts) == 0))
        return np.column_stack([self.onsets_s[first], self.offsets_s[first + 1]])

    def select(self, chosen: np.ndarray, *, shift_s: float = 0.0) -> "Steps":
        return replace(
            self,
            onsets_s=self.onsets_s[chosen] + shift_s,
            offsets_s=self.offsets_s[chosen] + shift_s,
            sides=self.sides[chosen],
            bouts=self.bouts[chosen],
        )

    def locate(self, times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each time, its step (−1 outside all steps) and the share of it that has passed."""
        if not len(self):
            return np.full(len(times_s), -1), np.zeros(len(times_s))
        index = np.searchsorted(self.onsets_s, times_s, side="right") - 1
        phase = (times_s - self.onsets_s[index]) / (self.offsets_s - self.onsets_s)[index]
        inside = (index >= 0) & (phase < 1)
        return np.where(inside, index, -1), np.where(inside, phase, 0)

    def mark_walking(self, n_samples: int, sfreq: float) -> np.ndarray:
        """True for the samples that lie in a step."""
        return self.locate(np.arange(n_samples) / sfreq)[0] >= 0

    def mark_still(self, n_samples: int, sfreq: float) -> np.ndarray:
        """True for the samples that are a second or more from any step."""
        is_walking = self.mark_walking(n_samples, sfreq)
        return ~ndimage.maximum_filter1d(is_walking, round(2 * sfreq))

    def find_phases(self, times_s: np.ndarray) -> np.ndarray:
        """Those of the times that lie within a step. One at a heel strike lies in the next step."""
        index, phase = self.locate(times_s + 0.01)
        return phase[index >= 0]


def make_steps(
    left_s: ArrayLike = (), right_s: ArrayLike = (), *, either_s: ArrayLike = ()
) -> Steps:
    """Turn heel strikes into steps. A pause, or a heel strike that was missed, is no step.

    If only one foot is known, the other is taken to strike halfway between. Left and right events
    that do not take turns, such as stimuli on either side, are no walk.

    Args:
        left_s: Shape (heel strikes,): those of the left foot, in s.
        right_s: Shape (heel strikes,): those of the right foot.
        either_s: Shape (heel strikes,): those whose foot is unknown. They are used unless both feet
            have their own.

    Returns:
        The steps, of which there may be none.

    Source:
        Our own.
    """
    left, right, either = (np.unique(np.asarray(t, float)) for t in (left_s, right_s, either_s))
    if not len(either):
        left, right = (
            a if len(a) else (b[1:] + b[:-1]) / 2 for a, b in [(left, right), (right, left)]
        )
    has_sides = bool(len(left) and len(right))
    times = np.concatenate([left, right]) if has_sides else either
    order = np.argsort(times)
    times, sides = times[order], (order >= len(left)).astype(int)
    durations = pd.Series(np.diff(times))
    possible = durations.where(durations.between(_SHORTEST_S, _LONGEST_S))
    is_step = (possible < _PAUSE * possible.rolling(9, 1, center=True).median()).to_numpy()
    if has_sides:
        is_step, is_repeat = is_step & (np.diff(sides) != 0), is_step & (np.diff(sides) == 0)
        is_step &= np.sum(is_step[:-1] & is_repeat[1:]) <= _MOST_REPEATS * is_step.sum()
    chosen = np.flatnonzero(is_step)
    is_first = np.diff(chosen, prepend=-2) > 1
    bouts = is_first.cumsum() - 1
    sides = sides[chosen] if has_sides else (chosen - chosen[is_first][bouts]) % 2
    return Steps(times[chosen], times[chosen + 1], sides, bouts, has_sides)


def follow_course(power: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """For signals × samples: at each sample, the mean over the steps at its phase, smoothly."""
    bins, centres = (phase * _PHASES).astype(int), (np.arange(_PHASES) + 0.5) / _PHASES
    counts = np.maximum(np.bincount(bins, minlength=_PHASES), 1)
    means = (np.bincount(bins, own, _PHASES) / counts for own in power)
    courses = [np.interp(phase, centres, mean + 1e-6, period=1) for mean in means]
    return np.reshape(courses, power.shape)


def compute_phase_agreement(phases: ArrayLike) -> float:
    """The mean cosine between two of them: 1 if all agree, and 0 on average for random ones."""
    turns = np.exp(2j * np.pi * np.asarray(phases, float))
    return float((np.abs(turns.sum()) ** 2 - len(turns)) / max(len(turns) * (len(turns) - 1), 1))
