"""Walking whose steps were not recorded, told by the scalp patterns of the steps that were."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from analysis.motion_artifact.locked import estimate_locked_artifact
from analysis.motion_artifact.pieces import cut_pieces, highpass, weigh_samples, whiten
from analysis.motion_artifact.steps import FEWEST_STEPS, Steps

# The patterns are learnt from the stretch of this length that has the most steps.
_LEARNT_S = 90.0
_MOST_PATTERNS, _MOST_FILTERS = 3, 20
# Walking lasts, and a blink or a jolt does not.
_LEVEL_S = 5
# Against the power that the patterns have in walking, once the artifact is subtracted.
_LEAST_RISE = 2.0
# A pattern in which the artifact is weaker than this cannot tell walking from standing.
_TELLING_RISE = 3.0


@dataclass(frozen=True)
class Shaking:
    """How the steps show in one cap placement's EEG."""

    # Patterns × channels. What each gives has a power of 1 in walking without its artifact.
    filters: np.ndarray
    # For the first few, in which the steps show most: their power with the artifact.
    rises: np.ndarray

    def find(self, data: np.ndarray, sfreq: float, good: np.ndarray, steps: Steps) -> np.ndarray:
        """Shape (samples,): true where the EEG is shaken as in walking, away from any step."""
        is_shaken, is_still = np.zeros_like(good), good & steps.mark_still(len(good), sfreq)
        for piece in cut_pieces(is_still, sfreq, steps) if len(self.rises) else ():
            signals = highpass(self.filters @ data[:, piece.read], sfreq, good[piece.read])
            seconds = (np.arange(signals.shape[1]) / sfreq).astype(int)
            squares = signals**2 * is_still[piece.read]
            power = np.array([np.bincount(seconds, own) / sfreq for own in squares])
            # Other activity is loud in the other patterns too, or in only one of the steps'.
            own, others = np.split(power, [len(self.rises)])
            floor = np.maximum(others.mean(axis=0), 1) if len(others) else 1
            rise = np.prod(own, axis=0) ** (1 / len(own)) / floor
            is_loud = ndimage.median_filter(rise, _LEVEL_S) > _LEAST_RISE
            is_shaken[piece.own] = piece.trim(is_loud[seconds])
        return is_shaken & is_still


def learn_shaking(data: np.ndarray, sfreq: float, good: np.ndarray, steps: Steps) -> Shaking:
    """From channels × samples. It has no patterns unless the artifact triples their power."""
    steps = steps.select(good.take((steps.onsets_s * sfreq).astype(int), mode="clip"))
    counts = np.searchsorted(steps.offsets_s, steps.onsets_s + _LEARNT_S) - np.arange(len(steps))
    nothing = Shaking(np.empty((0, len(data))), np.empty(0))
    if counts.max(initial=0) < FEWEST_STEPS:
        return nothing
    first = counts.argmax()
    start = max(0, int(steps.onsets_s[first] * sfreq))
    stretch = slice(start, start + round(_LEARNT_S * sfreq))
    steps = steps.select(first + np.arange(counts[first]), shift_s=-start / sfreq)
    data, good = data[:, stretch], good[stretch]
    is_walking = good & steps.mark_walking(len(good), sfreq)
    if not is_walking.any():
        return nothing
    locked = estimate_locked_artifact(data, sfreq, steps=steps, good=good)
    rest = highpass(data, sfreq, good) - locked
    weights = weigh_samples(rest, sfreq, is_walking).astype(float)
    calm, shaken = ((part * weights) @ part.T / weights.sum() for part in (rest, locked))
    to_white, _ = whiten(calm, least=1e-6)
    rises, turns = np.linalg.eigh(to_white @ shaken @ to_white.T)
    rises, filters = 1 + rises[::-1][:_MOST_PATTERNS], (turns.T @ to_white)[::-1][:_MOST_FILTERS]
    return Shaking(filters, rises[rises > _TELLING_RISE])
