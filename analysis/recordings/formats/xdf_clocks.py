"""Timestamps to one clock: recorded offsets, resets, jitter and gaps.

If a clock is set back by less than the time between two markers, a marker within 5 s of the reset
cannot be placed for sure. A gap shorter than about twice the stamps' jitter cannot be seen.
"""

import bisect
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import theilslopes

# Clocks drift by parts in a million, so an offset that moves by a second has been reset.
_RESET_S = 1.0
# The recorder measures each offset every five seconds.
_REACH_S = 12.0
_WINDOW_S = 5.0
_MAD_TO_SD = 1.4826


@dataclass(frozen=True)
class RegularClock:
    """One true rate, and stretches of samples between which some are missing."""

    sfreq: float
    # Each stretch's first sample, and its time.
    firsts: np.ndarray
    starts_s: np.ndarray
    n_samples: int
    # Every few seconds: a stamp, and how far the stamps around it stray from this clock.
    knots_s: np.ndarray
    strays_s: np.ndarray

    @property
    def wander_s(self) -> float:
        return float(np.abs(self.strays_s).max())

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.firsts, append=self.n_samples)

    def count_missing(self, sfreq: float) -> np.ndarray:
        """By stretch, all the samples that a grid at this rate lacks before it."""
        places = np.round((self.starts_s - self.starts_s[0]) * sfreq)
        return np.maximum.accumulate(places - self.firsts)

    def times_s(self) -> np.ndarray:
        origins = np.repeat(self.starts_s - self.firsts / self.sfreq, self.lengths)
        return origins + np.arange(self.n_samples) / self.sfreq


def apply_clock_offsets(stamps: np.ndarray, measured: np.ndarray) -> tuple[np.ndarray, int]:
    """Move stamps to the recorder's clock, and count the resets that were bridged.

    `measured` has rows of (the stream's time, its offset). Between resets, a Theil–Sen line
    through them gives the offset at each stamp.
    """
    measured = measured[np.isfinite(measured).all(axis=1)]
    if not len(measured) or not len(stamps):
        return stamps, 0
    if len(measured) > 2:
        before, own, after = measured[:-2, 1], measured[1:-1, 1], measured[2:, 1]
        is_glitch = (np.abs(own - before) > _RESET_S) & (np.abs(after - before) < _RESET_S)
        measured = measured[~np.pad(is_glitch, 1)]
    epochs = np.split(measured, np.flatnonzero(np.abs(np.diff(measured[:, 1])) > _RESET_S) + 1)
    corrected, start, used = stamps.copy(), 0, 0
    for index, epoch in enumerate(epochs):
        stop = start + _count_in_epoch(stamps[start:], epoch, epochs[index + 1 :])
        times, offsets = epoch[:: -(-len(epoch) // 1000)].T
        slope = theilslopes(offsets, times).slope if np.ptp(times) > 0 else 0.0
        level = np.median(offsets - slope * (times - times[0]))
        corrected[start:stop] += level + slope * (stamps[start:stop] - times[0])
        start, used = stop, used + (stop > start)
    return corrected, used - 1


def fit_regular_clock(stamps: np.ndarray) -> RegularClock | None:
    """Fit a rate to jittered stamps, and find where samples are missing. None if time stands.

    A late sample is not a gap: delivery catches up, whereas after a gap all samples are late.
    """
    steps = np.diff(stamps)
    ordinary = steps[np.abs(steps) <= max(1, 3 * np.quantile(steps, 0.9))] if len(steps) else steps
    if ordinary.sum() <= 0:
        return None
    period = float(ordinary.mean())
    # Short gaps bias the first guess of the rate, and the rate decides what is a gap.
    for _ in range(2):
        firsts = _find_stretches(stamps, period)
        period, starts_s = _fit_stretches(stamps, firsts, period)
        if period <= 0:
            return None
    clock = RegularClock(1 / period, firsts, starts_s, len(stamps), stamps[:1], np.zeros(1))
    windows, strays = (_in_windows(v, period) for v in (stamps, stamps - clock.times_s()))
    # A stall delays a window's stamps but not the least of them; a wandering rate moves that too.
    floors = np.quantile(strays, 0.1, axis=1)
    strays_s = floors + np.median(np.median(strays, axis=1) - floors)
    return replace(clock, knots_s=np.median(windows, axis=1), strays_s=strays_s)


def _count_in_epoch(stamps: np.ndarray, epoch: np.ndarray, later: list[np.ndarray]) -> int:
    """How many stamps precede a reset: the cut that fits the epochs' spans and lies at a jump."""
    if not later or not len(stamps):
        return len(stamps)

    def outside(measured: np.ndarray) -> np.ndarray:
        times = measured[:, 0]
        return (stamps < times.min() - _REACH_S) | (stamps > times.max() + _REACH_S)

    not_later = np.all([outside(measured) for measured in later], axis=0)
    not_here = outside(epoch)
    # On the recorder's clock, the reset lies between two measurements.
    (_, offset), (_, next_offset) = epoch[-1], later[0][0]
    earliest, latest = epoch[-1].sum(), later[0][0].sum()
    if earliest < latest:
        not_here |= stamps + offset > latest + _RESET_S
        not_later |= (stamps + next_offset < earliest - _RESET_S) & (len(later) == 1)
    misfits = np.append(0, np.cumsum(not_here.astype(int) - not_later))
    steps = np.diff(stamps)
    # A step back in time can only be the reset. With no jump at all, there is no cut.
    jumps = np.concatenate([[0.4], np.where(steps < -0.5, np.inf, steps), [0.5]])
    return int(np.argmax(np.where(misfits == misfits.min(), jumps, -np.inf)))


def _window_length(n_samples: int, period: float) -> int:
    return max(min(round(_WINDOW_S / period), n_samples // 8), min(n_samples, 4))


def _in_windows(values: np.ndarray, period: float) -> np.ndarray:
    length = _window_length(len(values), period)
    return values[: len(values) // length * length].reshape(-1, length)


def _spread(values: np.ndarray) -> float:
    return _MAD_TO_SD * float(np.median(np.abs(values - np.median(values)))) if values.size else 0


def _find_stretches(stamps: np.ndarray, period: float) -> np.ndarray:
    count, length = len(stamps), _window_length(len(stamps), period)
    delays = stamps - stamps[0] - np.arange(count) * period
    windows = _in_windows(delays, period)
    jitter = _spread(windows - np.median(windows, axis=1, keepdims=True))
    # The least delayed samples tell the time best.
    changes = np.diff(np.quantile(windows, 0.1, axis=1))
    noise = _spread(changes) if len(changes) > 3 else 0
    smallest = max(0.6 * period, 2 * jitter, min(8 * noise, 8 * jitter))

    steps = np.diff(delays)
    cuts = np.flatnonzero(steps > 0.75 * smallest) + 1
    sums = np.append(0, np.cumsum(delays))
    low, high = np.maximum(cuts - length, 0), np.minimum(cuts + length, count)
    rises = (sums[high] - sums[cuts]) / (high - cuts) - (sums[cuts] - sums[low]) / (cuts - low)
    cuts = cuts[rises > smallest / 2]

    firsts = [0, count]
    for cut in cuts[np.argsort(-steps[cuts - 1], kind="stable")].tolist():
        place = bisect.bisect(firsts, cut)
        before = delays[max(firsts[place - 1], cut - length) : cut]
        after = delays[cut : min(firsts[place], cut + length)]
        # A few samples tell less than a whole window.
        doubt = 6 * jitter / np.sqrt(min(len(before), len(after)))
        if np.quantile(after, 0.1) - np.quantile(before, 0.1) > max(smallest, doubt):
            firsts.insert(place, cut)
    return np.array(firsts[:-1])


def _fit_stretches(
    stamps: np.ndarray, firsts: np.ndarray, period: float
) -> tuple[float, np.ndarray]:
    """One slope, and a start for each stretch, by least squares that discounts stalls."""
    lengths = np.diff(firsts, append=len(stamps))
    within = np.arange(len(stamps)) - np.repeat(firsts, lengths)
    elapsed = stamps - np.repeat(stamps[firsts], lengths)
    weights = np.ones(len(stamps))
    for _ in range(4):
        totals = np.add.reduceat(weights, firsts)
        mean_index = np.add.reduceat(weights * within, firsts) / totals
        mean_time = np.add.reduceat(weights * elapsed, firsts) / totals
        index, time = (
            within - np.repeat(mean_index, lengths),
            elapsed - np.repeat(mean_time, lengths),
        )
        if spread := (weights * index) @ index:
            period = float((weights * index) @ time / spread)
        misses = np.abs(time - period * index)
        weights = np.where(misses <= 6 * np.median(misses) + abs(period), 1, 1e-9)
    return period, stamps[firsts] + mean_time - period * mean_index
