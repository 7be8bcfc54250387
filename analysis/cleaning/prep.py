"""PREP's criteria for bad channels (Bigdely-Shamlo et al. 2015), mostly through PyPREP."""

from collections.abc import Collection
from dataclasses import dataclass

import mne
import numpy as np
from pyprep import NoisyChannels

from analysis.cleaning import ransac
from analysis.cleaning.neighbours import (
    N_PREDICTORS,
    POP_LOWPASS_HZ,
    POP_WINDOW_S,
    find_neighbours,
    measure_lone_peaks,
)
from analysis.private_api import get_prep_scores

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


def score_by_prep(
    data: np.ndarray,
    sfreq: float,
    positions: np.ndarray,
    cap_size: int,
    limits: PrepLimits,
    seed: int,
) -> list[ChannelScores]:
    """Score high-passed channels × samples, which are re-referenced in place."""
    sparse = limits.adapt_to_cap and cap_size < SPARSE_CAP
    small = limits.adapt_to_cap and cap_size < DENSE_CAP
    subtract_robust_average(data)
    with mne.use_log_level("error"), np.errstate(invalid="ignore", divide="ignore"):
        scores = []
        if limits.pop_share is not None:
            pops = measure_lone_peaks(data, sfreq, positions) > limits.pop_ratio
            share = max(limits.pop_share, _MAX_STRAY_POPS / pops.shape[1])
            scores.append(ChannelScores("pops", pops.mean(axis=1), -np.inf, share))
        prep = _start_prep(data, sfreq, positions, seed)
        scores.append(_score_deviation(prep, limits, small, positions))
        # It compares the power above 50 Hz with that below.
        if sfreq > 100:
            scores.append(_score_noisiness(prep, limits, small))
        scores.append(_score_correlation(prep, limits, sparse))
        n_left = len(data) - len(_list_unfit_to_predict(prep))
        n_predictors = max(round(len(data) / 4), limits.min_predictors if small else 4)
        if not sparse and n_left > n_predictors:
            scores.append(_score_predictability(prep, positions, limits, n_predictors / len(data)))
    return scores


def subtract_robust_average(data: np.ndarray) -> None:
    # Under the recording's own reference its neighbours look dead, and its noise is in all
    # channels. Under the plain average, one wild channel is.
    data -= np.median(data, axis=0)
    amplitudes = np.array([np.median(np.abs(signal)) for signal in data])
    ordinary = amplitudes <= _MIN_RATIO * np.median(amplitudes)
    data -= ordinary @ data / ordinary.sum()


def _start_prep(data: np.ndarray, sfreq: float, positions: np.ndarray, seed: int) -> NoisyChannels:
    info = mne.create_info(len(data), sfreq, "eeg")
    # PyPREP interpolates on a sphere around the origin.
    for channel, position in zip(info["chs"], positions, strict=True):
        channel["loc"][:3] = position
    raw = mne.io.RawArray(data, info)
    return NoisyChannels(raw, do_detrend=False, random_state=seed % 2**32, matlab_strict=True)


def _score_deviation(
    prep: NoisyChannels, limits: PrepLimits, small: bool, positions: np.ndarray
) -> ChannelScores:
    prep.find_bad_by_deviation(limits.deviation_z)
    found = get_prep_scores(prep, "bad_by_deviation")
    z = found["robust_channel_deviations"]
    low, high = -limits.deviation_z, np.full(len(z), limits.deviation_z)
    # The median amplitude, in the unit of z.
    median_z = found["median_channel_amplitude"] / found["channel_amplitude_sd"]
    if small:
        # Few channels give a spread so uncertain that strong alpha at O2 can reach z = 5.
        low = min(low, median_z * (1 / _MIN_RATIO - 1))
        high = np.fmax(high, median_z * (_MIN_RATIO - 1))
    if limits.spare_blinks:
        # What the head gives off reaches several electrodes. A fault stays in one.
        loudest_near = 1 + z[find_neighbours(positions, _N_NEAREST)].max(axis=1) / median_z
        ratios = np.clip(_NEIGHBOUR_RATIO * loudest_near, _MIN_RATIO, _WILD_RATIO)
        high = np.fmax(high, median_z * (ratios - 1))
    if small or limits.spare_blinks:
        prep.bad_by_deviation = prep.ch_names_original[(z < low) | (z > high)].tolist()
    return ChannelScores("deviation", z, low, high)


def _score_noisiness(prep: NoisyChannels, limits: PrepLimits, small: bool) -> ChannelScores:
    prep.find_bad_by_hfnoise(limits.noisiness_z)
    found = get_prep_scores(prep, "bad_by_hf_noise")
    high = limits.noisiness_z
    if small:
        median_z = found["median_channel_noisiness"] / found["channel_noisiness_sd"]
        high = max(high, median_z * (_MIN_RATIO - 1))
    return ChannelScores("noisiness", found["hf_noise_zscores"], -np.inf, high)


def _score_correlation(prep: NoisyChannels, limits: PrepLimits, sparse: bool) -> ChannelScores:
    # On a sparse cap a good channel has no close neighbour, and is often uncorrelated for a second.
    window_s = _SPARSE_WINDOW_S if sparse else 1.0
    share = max(
        limits.bad_time_share, limits.uncorrelated_share, _SPARSE_BAD_SHARE if sparse else 0
    )
    prep.find_bad_by_correlation(window_s, limits.correlation, share)
    uncorrelated = (
        get_prep_scores(prep, "bad_by_correlation")["max_correlations"] < limits.correlation
    )
    if limits.ignore_jolts:
        length = int(window_s * prep.sample_rate)
        uncorrelated = uncorrelated[:, ~_find_jolts(prep.EEGData, length, uncorrelated.shape[1])]
    shares = uncorrelated.mean(axis=1)
    prep.bad_by_correlation = prep.ch_names_original[shares > share].tolist()
    return ChannelScores("correlation", shares, -np.inf, share)


def _find_jolts(data: np.ndarray, length: int, n_windows: int) -> np.ndarray:
    """The windows in which the whole cap was disturbed. They are bad segments, not bad channels."""
    sd = np.array([row[: n_windows * length].reshape(n_windows, -1).std(axis=1) for row in data])
    loudness = np.median(sd / np.median(sd, axis=1, keepdims=True), axis=0)
    return loudness > _JOLT_RATIO * np.median(loudness)


def _list_unfit_to_predict(prep: NoisyChannels) -> set[str]:
    return {*prep.bad_by_deviation, *prep.bad_by_correlation, *prep.bad_by_dropout}


def _score_predictability(
    prep: NoisyChannels, positions: np.ndarray, limits: PrepLimits, sample_share: float
) -> ChannelScores:
    """What PyPREP's `find_bad_by_ransac` gives, with the same draws."""
    excluded = _list_unfit_to_predict(prep)
    is_good = np.array([name not in excluded for name in prep.ch_names_new])
    rows = np.flatnonzero(prep.usable_idx)[is_good]
    shares = np.zeros(len(positions))
    # Flat channels can leave too few to predict from.
    if 0 < (n_predictors := round(sample_share * len(is_good))) < len(rows):
        draws = np.array(
            [_draw(len(rows), prep.random_state.rand(n_predictors)) for _ in range(ransac.N_DRAWS)]
        )
        weights = ransac.compute_weights(ransac.compute_spline(positions[rows]), draws)
        # PREP leaves out a window that ends with the last sample.
        windows = ransac.cut_microvolts(prep.EEGFiltered[is_good, :-1], prep.sample_rate)
        found = [ransac.correlate(w, ransac.predict(w, draws, weights)) for w in windows]
        shares[rows] = np.mean(np.array(found) < limits.predictability, axis=0)
    return ChannelScores("predictability", shares, -np.inf, limits.unpredictable_share)


def _draw(n_channels: int, fractions: np.ndarray) -> list[int]:
    """PREP's way of drawing without replacement: each fraction points into those that are left."""
    left = list(range(n_channels))
    return [left.pop(round(fraction * (len(left) - 1))) for fraction in fractions]
