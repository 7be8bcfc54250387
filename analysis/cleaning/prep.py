"""PREP's criteria for bad channels (Bigdely-Shamlo et al. 2015), and our changes to them."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from analysis.cleaning import prep_measures as measures
from analysis.cleaning.filters import CACHED_VALUES, split_rows
from analysis.cleaning.neighbours import (
    N_PREDICTORS,
    POP_LOWPASS_HZ,
    POP_WINDOW_S,
    find_neighbours,
    measure_lone_peaks,
)
from analysis.machine import map_in_threads
from analysis.quantiles import compute_median

# PREP's limits were set on caps of 64 channels and more. These sizes leave room for a few
# electrodes of a 32- or 64-channel amplifier that are not on the scalp.
SPARSE_CAP = 28
DENSE_CAP = 56

_MIN_RATIO = 3.0
_JOLT_RATIO = 2.0
_N_NEAREST = 3
_NEIGHBOUR_RATIO = 2.0
_WILD_RATIO = 10.0
_MAX_STRAY_POPS = 2
_SPARSE_WINDOW_S = 4.0
_SPARSE_BAD_SHARE = 0.5


@dataclass(frozen=True)
class PrepLimits:
    """The limits beyond which a channel is bad.

    The defaults let ordinary recordings pass. `PrepLimits.published()` has PREP's own.

    Attributes:
        deviation_z: The largest robust z of a channel's amplitude, in either direction.
        noisiness_z: The largest robust z of its high-frequency noise.
        correlation: A window is uncorrelated if its correlation with other channels is below this.
        bad_time_share: The share of time that may be flat. At least this share of 1 s windows may
            also be uncorrelated.
        predictability: A window is unpredictable if its correlation with the RANSAC prediction is
            below this.
        unpredictable_share: The share of windows that may be unpredictable.
        adapt_to_cap: Whether to relax the criteria on caps of under `DENSE_CAP` channels.
        ignore_jolts: Whether the correlation leaves out windows in which most channels are
            unusually loud.
        uncorrelated_share: The share of 1 s windows that may be uncorrelated.
        spare_blinks: Whether a loud channel is good if its neighbours are loud too.
        pop_ratio: A window holds a pop if a peak that the neighbours do not predict is this many
            times the median channel's peak.
        pop_share: The share of 1 s windows that may hold a pop. With None, pops are not sought.
        min_predictors: The fewest channels from which RANSAC predicts on a small cap. Near half the
            cap, most draws hold the channel itself, which then predicts itself.
    """

    deviation_z: float = 5.0
    noisiness_z: float = 5.0
    correlation: float = 0.4
    bad_time_share: float = 0.01
    predictability: float = 0.5
    unpredictable_share: float = 0.5
    adapt_to_cap: bool = True
    ignore_jolts: bool = True
    uncorrelated_share: float = 0.5
    spare_blinks: bool = True
    pop_ratio: float = 4.0
    pop_share: float | None = 0.05
    min_predictors: int = 10

    @classmethod
    def published(cls) -> "PrepLimits":
        """The limits of Bigdely-Shamlo et al. (2015), with none of our changes."""
        return cls(
            predictability=0.75,
            unpredictable_share=0.4,
            adapt_to_cap=False,
            ignore_jolts=False,
            uncorrelated_share=0.01,
            spare_blinks=False,
            pop_share=None,
        )

    def describe(self, *, applied: Collection[str], cap_size: int) -> str:
        """The criteria that were `applied`, for a methods section."""
        jolts = ", not counting windows in which most channels were unusually loud"
        blinks = (
            f" (a loud channel also had to reach {_MIN_RATIO:g} times the median channel's "
            f"amplitude, and either {_NEIGHBOUR_RATIO:g} times that of its {_N_NEAREST} nearest "
            f"neighbours or {_WILD_RATIO:g} times the median)"
        )
        uncorrelated = max(self.uncorrelated_share, self.bad_time_share)
        criteria = {
            "deviation": f"amplitude beyond a robust z of {self.deviation_z:g}"
            f"{blinks if self.spare_blinks else ''}",
            "noisiness": f"high-frequency noise above a robust z of {self.noisiness_z:g}",
            "correlation": f"correlation under {self.correlation:g} for over "
            f"{100 * uncorrelated:g}% of the time{jolts if self.ignore_jolts else ''}",
            "predictability": f"correlation with the RANSAC prediction under "
            f"{self.predictability:g} for over {100 * self.unpredictable_share:g}% of the time",
        }
        text = "; ".join(words for name, words in criteria.items() if name in applied) + "."
        if "pops" in applied and self.pop_share is not None:
            text += (
                " By a criterion that PREP does not have, a channel was also bad if over "
                f"{100 * self.pop_share:g}% of its {POP_WINDOW_S:g} s windows held a peak (below "
                f"{POP_LOWPASS_HZ:g} Hz) of over {self.pop_ratio:g} times the median channel's "
                f"that regression on its {N_PREDICTORS} nearest neighbours did not predict."
            )
        if self.adapt_to_cap and cap_size < DENSE_CAP:
            text += (
                f" On caps of under {DENSE_CAP} channels, amplitude or noise also had to differ "
                f"from the median channel's by a factor of {_MIN_RATIO:g}."
            )
        if self.adapt_to_cap and cap_size < SPARSE_CAP:
            text += (
                f" Under {SPARSE_CAP} channels RANSAC was not used, and a channel had to be "
                f"uncorrelated in over {max(_SPARSE_BAD_SHARE, uncorrelated):.0%} of "
                f"{_SPARSE_WINDOW_S:g} s windows."
            )
        return text


@dataclass(frozen=True)
class ChannelScores:
    criterion: str
    values: np.ndarray
    lowest_good: float
    highest_good: float | np.ndarray

    @property
    def is_good(self) -> np.ndarray:
        """A score that could not be computed is not within the limits."""
        return (self.values >= self.lowest_good) & (self.values <= self.highest_good)


def score_by_prep(
    data: np.ndarray,
    sfreq: float,
    positions: np.ndarray,
    cap_size: int,
    limits: PrepLimits,
    seed: int,
    threads: int = 1,
) -> list[ChannelScores]:
    """Score high-passed channels × samples, which are re-referenced in place."""
    sparse = limits.adapt_to_cap and cap_size < SPARSE_CAP
    small = limits.adapt_to_cap and cap_size < DENSE_CAP
    subtract_robust_average(data)
    with np.errstate(invalid="ignore", divide="ignore"):
        scores = []
        if limits.pop_share is not None:
            pops = measure_lone_peaks(data, sfreq, positions, threads) > limits.pop_ratio
            share = max(limits.pop_share, _MAX_STRAY_POPS / pops.shape[1])
            scores.append(ChannelScores("pops", pops.mean(axis=1), -np.inf, share))
        amplitudes = np.array(map_in_threads(measures.measure_spread, data, threads))
        scores.append(deviation := _score_deviation(amplitudes, limits, small, positions))
        smooth = measures.remove_noise_band(data, sfreq, threads)
        if smooth is not data:
            noisiness = measures.measure_noisiness(data, smooth, threads)
            scores.append(_score_noisiness(noisiness, limits, small))
        scores.append(
            correlation := _score_correlation(data, smooth, sfreq, limits, sparse, threads)
        )
    fit = deviation.is_good & correlation.is_good
    n_predictors = max(round(len(data) / 4), limits.min_predictors if small else 4)
    if not sparse and fit.sum() > n_predictors:
        found = measures.measure_predictability(
            smooth[fit],
            sfreq,
            positions[fit],
            n_predictors=n_predictors,
            seed=seed,
            threads=threads,
        )
        shares = np.zeros(len(data))
        shares[fit] = np.mean(found < limits.predictability, axis=1)
        scores.append(ChannelScores("predictability", shares, -np.inf, limits.unpredictable_share))
    return scores


def subtract_robust_average(data: np.ndarray) -> None:
    # Under the recording's own reference its neighbours look dead, and its noise is in all
    # channels. Under the plain average, one wild channel is.
    for samples in split_rows(data.shape[1], len(data), n_values=CACHED_VALUES):
        data[:, samples] -= compute_median(data[:, samples].T)
    amplitudes = np.array([compute_median(np.abs(signal)) for signal in data])
    ordinary = amplitudes <= _MIN_RATIO * np.median(amplitudes)
    data -= ordinary @ data / ordinary.sum()


def _score_deviation(
    amplitudes: np.ndarray, limits: PrepLimits, small: bool, positions: np.ndarray
) -> ChannelScores:
    median, sd = np.median(amplitudes), measures.measure_spread(amplitudes)
    z = (amplitudes - median) / sd
    low, high = -limits.deviation_z, np.full(len(z), limits.deviation_z)
    # The median amplitude, in the unit of z.
    median_z = median / sd
    if small:
        # Few channels give a spread so uncertain that strong alpha at O2 can reach z = 5.
        low = min(low, median_z * (1 / _MIN_RATIO - 1))
        high = np.fmax(high, median_z * (_MIN_RATIO - 1))
    if limits.spare_blinks:
        # What the head gives off reaches several electrodes. A fault stays in one.
        loudest_near = amplitudes[find_neighbours(positions, _N_NEAREST)].max(axis=1) / median
        ratios = np.clip(_NEIGHBOUR_RATIO * loudest_near, _MIN_RATIO, _WILD_RATIO)
        high = np.fmax(high, median_z * (ratios - 1))
    return ChannelScores("deviation", z, low, high)


def _score_noisiness(noisiness: np.ndarray, limits: PrepLimits, small: bool) -> ChannelScores:
    median = np.nanmedian(noisiness)
    sd = measures.MAD_TO_SD * np.nanmedian(np.abs(noisiness - median))
    high = max(limits.noisiness_z, median / sd * (_MIN_RATIO - 1)) if small else limits.noisiness_z
    return ChannelScores("noisiness", (noisiness - median) / sd, -np.inf, high)


def _score_correlation(
    data: np.ndarray,
    smooth: np.ndarray,
    sfreq: float,
    limits: PrepLimits,
    sparse: bool,
    threads: int,
) -> ChannelScores:
    # On a sparse cap a good channel has no close neighbour, and is often uncorrelated for a second.
    length = int((_SPARSE_WINDOW_S if sparse else 1.0) * sfreq)
    share = max(
        limits.bad_time_share, limits.uncorrelated_share, _SPARSE_BAD_SHARE if sparse else 0
    )
    uncorrelated = measures.measure_correlations(smooth, length, threads) < limits.correlation
    if limits.ignore_jolts:
        uncorrelated = uncorrelated[:, ~_find_jolts(data, length, uncorrelated.shape[1])]
    return ChannelScores("correlation", uncorrelated.mean(axis=1), -np.inf, share)


def _find_jolts(data: np.ndarray, length: int, n_windows: int) -> np.ndarray:
    """The windows in which the whole cap was disturbed. They are bad segments, not bad channels."""
    sd = np.array([row[: n_windows * length].reshape(n_windows, -1).std(axis=1) for row in data])
    loudness = np.median(sd / np.median(sd, axis=1, keepdims=True), axis=0)
    return loudness > _JOLT_RATIO * np.median(loudness)
