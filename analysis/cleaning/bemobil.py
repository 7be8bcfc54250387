"""The BeMoBIL pipeline's rule for bad channels (Klug et al. 2022): repeated RANSAC."""

from dataclasses import dataclass

import mne
import numpy as np

from analysis.cleaning.neighbours import N_PREDICTORS, regress_on_neighbours
from analysis.cleaning.prep import DENSE_CAP, ChannelScores, subtract_robust_average
from analysis.cleaning.prep_measures import PASSBAND_HZ, STOPBAND_HZ
from analysis.cleaning.ransac import (
    N_DRAWS,
    WINDOW_S,
    compute_spline,
    compute_weights,
    correlate,
    correlate_predictions,
    cut_microvolts,
)

# A channel that stays under half the limit in this many repeats is not tried in the others.
FIRST_REPEATS = 3
_PREDICTOR_SHARE = 0.25
_FEWEST_PREDICTORS = 4


@dataclass(frozen=True)
class BemobilLimits:
    """The limits beyond which the BeMoBIL pipeline calls a channel bad.

    Attributes:
        correlation: A window is broken if its correlation with the RANSAC prediction is below this.
        broken_share: A repeat finds a channel bad if a greater share of its windows is broken.
        repeats: How often RANSAC is run. More than half the repeats must find a channel bad.
    """

    correlation: float = 0.8
    broken_share: float = 0.3
    repeats: int = 20

    def describe(self, *, has_small_caps: bool) -> str:
        """The rule and our departures from it, for a methods section."""
        text = (
            f"those whose correlation with their RANSAC prediction was under {self.correlation:g} "
            f"in over {100 * self.broken_share:g}% of {WINDOW_S:g} s windows, in more than half of "
            f"{self.repeats} repeats. Unlike in BeMoBIL, each recording was judged on its own, "
            "under an average reference without the loudest channels, and a channel that stayed "
            f"under half that share in the first {FIRST_REPEATS} repeats was accepted."
        )
        if has_small_caps:
            text += (
                f" On caps of under {DENSE_CAP} channels, a window also passed if regression on "
                f"the channel's {N_PREDICTORS} nearest neighbours reached that correlation."
            )
        return text


def score_by_bemobil(
    data: np.ndarray,
    sfreq: float,
    positions: np.ndarray,
    limits: BemobilLimits,
    *,
    min_predictors: int | None,
    seed: int,
    threads: int = 1,
) -> ChannelScores:
    """Score high-passed channels × samples, which are changed in place.

    The score is the lower median, over the repeats, of the share of broken windows. It is beyond
    the limit just when more than half of the repeats are. `min_predictors` is for a small cap, and
    None otherwise.
    """
    subtract_robust_average(data)
    if sfreq > 2 * STOPBAND_HZ:
        width = STOPBAND_HZ - PASSBAND_HZ
        mne.filter.filter_data(
            data, sfreq, None, PASSBAND_HZ, h_trans_bandwidth=width, copy=False, verbose="error"
        )
    windows = cut_microvolts(data, sfreq)
    n_predictors = max(round(_PREDICTOR_SHARE * len(data)), min_predictors or _FEWEST_PREDICTORS)
    n_predictors = min(n_predictors, len(data) // 2)
    excused = np.zeros(windows.shape[:2], dtype=bool)
    if min_predictors:
        # A spline through few electrodes cannot follow the map of a source under one of them.
        regression = regress_on_neighbours(data, positions)
        excused = np.array([correlate(w, regression @ w) for w in windows]) >= limits.correlation
    spline, rng = compute_spline(positions), np.random.default_rng(seed)
    shares = np.full((limits.repeats, len(data)), np.nan)
    rows = np.arange(len(data))
    for repeat in range(limits.repeats):
        draws = np.array([rng.choice(len(data), n_predictors, False) for _ in range(N_DRAWS)])
        weights = compute_weights(spline, draws)
        found = correlate_predictions(windows, draws, weights, rows=rows, threads=threads)
        shares[repeat, rows] = np.mean((found < limits.correlation) & ~excused[:, rows], axis=0)
        if repeat + 1 == FIRST_REPEATS:
            rows = np.flatnonzero(np.nanmax(shares, axis=0) >= limits.broken_share / 2)
            if not len(rows):
                break
    scores = np.nanquantile(shares, 0.5, axis=0, method="lower")
    return ChannelScores("predictability", scores, -np.inf, limits.broken_share)
