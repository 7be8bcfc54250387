"""The BeMoBIL pipeline's rule for bad channels (Klug et al. 2022): repeated RANSAC."""

from dataclasses import dataclass

import mne
import numpy as np
from numpy.polynomial.legendre import legval

from analysis.cleaning.filters import split_rows
from analysis.cleaning.median_draws import select_lower_median
from analysis.cleaning.neighbours import N_PREDICTORS, regress_on_neighbours
from analysis.cleaning.prep import DENSE_CAP, ChannelScores, subtract_robust_average

WINDOW_S = 5.0
# A channel that stays under half the limit in this many repeats is not tried in the others.
FIRST_REPEATS = 3
_N_DRAWS = 50
_PREDICTED_AT_ONCE = 2**13
_PREDICTOR_SHARE = 0.25
_FEWEST_PREDICTORS = 4
_LOWPASS_HZ, _STOPBAND_HZ = 45.0, 50.0
# The spherical spline's stiffness, number of terms and regularization, as in EEGLAB and MNE.
_STIFFNESS, _N_TERMS, _RIDGE = 4, 50, 1e-5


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
) -> ChannelScores:
    """Score high-passed channels × samples, which are changed in place.

    The score is the lower median, over the repeats, of the share of broken windows. It is beyond
    the limit just when more than half of the repeats are. `min_predictors` is for a small cap, and
    None otherwise.
    """
    subtract_robust_average(data)
    if sfreq > 2 * _STOPBAND_HZ:
        width = _STOPBAND_HZ - _LOWPASS_HZ
        mne.filter.filter_data(
            data, sfreq, None, _LOWPASS_HZ, h_trans_bandwidth=width, copy=False, verbose="error"
        )
    length = round(WINDOW_S * sfreq)
    microvolts = 1e6 * data[:, : data.shape[1] // length * length].astype(np.float32)
    windows = microvolts.reshape(len(data), -1, length).swapaxes(0, 1)
    n_predictors = max(round(_PREDICTOR_SHARE * len(data)), min_predictors or _FEWEST_PREDICTORS)
    n_predictors = min(n_predictors, len(data) // 2)
    excused = np.zeros(windows.shape[:2], dtype=bool)
    if min_predictors:
        # A spline through few electrodes cannot follow the map of a source under one of them.
        regression = regress_on_neighbours(data, positions)
        excused = np.array([_correlate(w, regression @ w) for w in windows]) >= limits.correlation
    spline, rng = _compute_spline(positions), np.random.default_rng(seed)
    shares = np.full((limits.repeats, len(data)), np.nan)
    rows = np.arange(len(data))
    for repeat in range(limits.repeats):
        chosen, weights = _draw_weights(spline, n_predictors, rng)
        weights = np.ascontiguousarray(weights[:, rows])
        found = np.array([_correlate(w[rows], _predict(w, chosen, weights)) for w in windows])
        shares[repeat, rows] = np.mean((found < limits.correlation) & ~excused[:, rows], axis=0)
        if repeat + 1 == FIRST_REPEATS:
            rows = np.flatnonzero(np.nanmax(shares, axis=0) >= limits.broken_share / 2)
            if not len(rows):
                break
    scores = np.nanquantile(shares, 0.5, axis=0, method="lower")
    return ChannelScores("predictability", scores, -np.inf, limits.broken_share)


def _compute_spline(positions: np.ndarray) -> np.ndarray:
    """Channels × channels: the g function of Perrin et al. (1989)."""
    directions = positions / np.linalg.norm(positions, axis=1, keepdims=True)
    n = np.arange(1.0, _N_TERMS + 1)
    terms = (2 * n + 1) / (n * (n + 1)) ** _STIFFNESS / (4 * np.pi)
    return legval(directions @ directions.T, [0, *terms])


def _draw_weights(
    spline: np.ndarray, n_predictors: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each draw interpolates all channels from a random few.

    Returns those as draws × predictors, and the weights as draws × channels × predictors.
    """
    draws = [rng.choice(len(spline), n_predictors, replace=False) for _ in range(_N_DRAWS)]
    weights = []
    for chosen in draws:
        system = spline[np.ix_(chosen, chosen)] + _RIDGE * np.eye(n_predictors)
        system = np.pad(system, (0, 1), constant_values=1)
        system[-1, -1] = 0
        targets = np.pad(spline[chosen], ((0, 1), (0, 0)), constant_values=1)
        weights.append(np.linalg.solve(system, targets)[:-1].T)
    return np.array(draws), np.array(weights, dtype=np.float32)


def _predict(window: np.ndarray, chosen: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The median of the draws' predictions."""
    size = max(weights.shape[1:])
    pieces = split_rows(window.shape[1], size, n_values=_PREDICTED_AT_ONCE)
    return np.hstack([select_lower_median(weights @ window[chosen, piece]) for piece in pieces])


def _correlate(actual: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    norms = np.linalg.norm(predicted, axis=1) * np.linalg.norm(actual, axis=1)
    return np.sum(predicted * actual, axis=1) / np.maximum(norms, np.finfo(np.float32).tiny)
