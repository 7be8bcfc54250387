"""Tests of one value per participant in each of two conditions, or in one against zero."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from analysis.statistics.results import CONFIDENCE, TestResult, join_caveats
from analysis.statistics.samples import Alternative, check_alternative, complete_pairs
from analysis.statistics.sign_flips import (
    TIE,
    draw_sign_flips,
    find_smallest_flip_p,
    orient,
    small_sample_caveat,
)

_EXACT_RANKS = 200


def paired_randomization_test(
    first: ArrayLike,
    second: ArrayLike | None = None,
    *,
    n_permutations: int = 10_000,
    alternative: Alternative = "two-sided",
    seed: int = 0,
) -> TestResult:
    """The paired test of `first - second` in which conditions are swapped within participants.

    Args:
        first: Shape (participants,), in any unit. A pair with a NaN is left out.
        second: Shape (participants,), in the same unit. Without it, `first` is tested against zero.
        n_permutations: How many swaps are drawn. The test is exact when 2ⁿ is no more than this.
        alternative: "greater" or "less" tests the difference on that side of zero only.
        seed: Seeds the random draws.

    Returns:
        t, which orders the swaps as the mean difference does, with Cohen's dz and the mean
        difference in the data's unit. The interval holds the differences that the two-sided test
        would not reject.

    Source:
        Cao et al. (2020). The interval is our addition.
    """
    check_alternative(alternative)
    differences, missing = _subtract(first, second)
    n = differences.size
    flips = draw_sign_flips(n, n_permutations, seed)
    sums = orient(flips.signs @ differences, alternative)
    low, high = _invert_sign_flips(differences, flips.signs)
    t, flat = _t_statistic(differences)
    return TestResult(
        test=f"paired randomization t ({_sides(alternative)}{flips.describe()})",
        statistic=t,
        df1=n - 1,
        p=float(np.mean(sums >= sums[0] - TIE * np.abs(differences).sum())),
        n=n,
        effect_size=t / math.sqrt(n),
        effect_size_kind="Cohen's dz",
        estimate=float(differences.mean()),
        estimate_kind="mean difference",
        ci_low=low,
        ci_high=high,
        smallest_p=find_smallest_flip_p(n, alternative),
        caveat=join_caveats(missing, flat, small_sample_caveat(n, alternative)),
    )


def paired_t_test(
    first: ArrayLike, second: ArrayLike | None = None, *, alternative: Alternative = "two-sided"
) -> TestResult:
    """Student's t test of `first - second`.

    Args:
        first: Shape (participants,), in any unit. A pair with a NaN is left out.
        second: Shape (participants,), in the same unit. Without it, `first` is tested against zero.
        alternative: "greater" or "less" tests the difference on that side of zero only.

    Returns:
        t and Cohen's dz, and the mean difference with its two-sided interval in the data's unit.

    Source:
        Student (1908).
    """
    check_alternative(alternative)
    differences, missing = _subtract(first, second)
    n, mean = differences.size, float(differences.mean())
    t, flat = _t_statistic(differences)
    tails = 2 if alternative == "two-sided" else 1
    margin = stats.t.isf((1 - CONFIDENCE) / 2, n - 1) * differences.std(ddof=1) / math.sqrt(n)
    return TestResult(
        test="paired t" if tails == 2 else f"paired t ({alternative})",
        statistic=t,
        df1=n - 1,
        p=float(tails * stats.t.sf(orient(np.asarray(t), alternative), n - 1)),
        n=n,
        effect_size=t / math.sqrt(n),
        effect_size_kind="Cohen's dz",
        estimate=mean,
        estimate_kind="mean difference",
        ci_low=float(mean - margin),
        ci_high=float(mean + margin),
        caveat=join_caveats(missing, flat),
    )


def wilcoxon(
    first: ArrayLike, second: ArrayLike | None = None, *, alternative: Alternative = "two-sided"
) -> TestResult:
    """Wilcoxon's signed-rank test of `first - second`.

    Zero differences carry no rank. Up to 200 pairs p is exact, also with ties.

    Args:
        first: Shape (participants,), in any unit. A pair with a NaN is left out.
        second: Shape (participants,), in the same unit. Without it, `first` is tested against zero.
        alternative: "greater" or "less" tests the difference on that side of zero only.

    Returns:
        The sum of the positive ranks, and the rank-biserial r. The estimate is the Hodges–Lehmann
        difference of the ranked pairs, in the data's unit.

    Source:
        Wilcoxon (1945), with the statistic that Delaux et al. (2021) report in Figure S4.
    """
    check_alternative(alternative)
    everyone, missing = _subtract(first, second)
    differences = everyone[everyone != 0]
    ranks = stats.rankdata(np.abs(differences))
    positive, total = float(ranks[differences > 0].sum()), float(ranks.sum())
    less, greater = _rank_sum_tails(ranks, positive)
    p = {"less": less, "greater": greater, "two-sided": 2 * min(less, greater)}[alternative]
    estimate, low, high = _hodges_lehmann(differences)
    zeros = everyone.size - differences.size
    method = "exact" if ranks.size <= _EXACT_RANKS else "normal approximation"
    return TestResult(
        test=f"Wilcoxon signed-rank ({_sides(alternative)}{method})",
        statistic=positive,
        p=min(p, 1.0),
        n=everyone.size,
        effect_size=2 * positive / total - 1 if total else 0.0,
        effect_size_kind="rank-biserial r",
        estimate=estimate,
        estimate_kind="Hodges–Lehmann difference",
        ci_low=low,
        ci_high=high,
        smallest_p=find_smallest_flip_p(everyone.size, alternative),
        caveat=join_caveats(
            missing,
            f"{zeros} of {everyone.size} differences are zero and carry no rank." if zeros else "",
            small_sample_caveat(differences.size, alternative) if total else "",
        ),
    )


def _subtract(first: ArrayLike, second: ArrayLike | None) -> tuple[np.ndarray, str]:
    a, b, missing = complete_pairs(first, second)
    # Subtraction splits ties: 0.3 - 0.1 and 0.4 - 0.2 differ in their last bits.
    largest = max(np.abs(a).max(), np.abs(b).max(), 1e-200)
    return np.round(a - b, 13 - math.ceil(math.log10(largest))), missing


def _sides(alternative: Alternative) -> str:
    return "" if alternative == "two-sided" else f"{alternative}, "


def _t_statistic(differences: np.ndarray) -> tuple[float, str]:
    if np.ptp(differences) == 0:
        return math.nan, "All differences are equal, so t does not exist."
    return float(differences.mean() / differences.std(ddof=1) * math.sqrt(differences.size)), ""


def _invert_sign_flips(differences: np.ndarray, signs: np.ndarray) -> tuple[float, float]:
    # A swap is as extreme as the data for just the shifts that lie between the mean of its
    # swapped and the mean of its unswapped participants.
    swapped = signs < 0
    swapped = swapped[swapped.any(axis=1) & ~swapped.all(axis=1)]
    always = len(signs) - len(swapped)
    index = math.floor((1 - CONFIDENCE) * len(signs) + TIE) - always
    if index < 0:
        return math.nan, math.nan
    means = [side @ differences / side.sum(axis=1) for side in (swapped, ~swapped)]
    lows, highs = np.sort(np.minimum(*means)), np.sort(np.maximum(*means))
    return float(lows[index]), float(highs[-1 - index])


def _rank_sum_tails(ranks: np.ndarray, positive: float) -> tuple[float, float]:
    if ranks.size > _EXACT_RANKS:
        z = (positive - ranks.sum() / 2) / math.sqrt(np.sum(ranks**2) / 4)
        return float(stats.norm.cdf(z)), float(stats.norm.sf(z))
    # Tied ranks end in .5, so doubled ones are whole.
    chances = _rank_sum_chances(np.rint(2 * ranks).astype(int))
    observed = round(2 * positive)
    return float(chances[: observed + 1].sum()), float(chances[observed:].sum())


def _rank_sum_chances(ranks: np.ndarray) -> np.ndarray:
    chances = np.zeros(ranks.sum() + 1)
    chances[0] = 1
    for rank in ranks:
        chances = (chances + np.roll(chances, rank)) / 2
    return chances


def _hodges_lehmann(differences: np.ndarray) -> tuple[float, float, float]:
    n, tail = differences.size, (1 - CONFIDENCE) / 2
    if n == 0:
        return 0.0, math.nan, math.nan
    if n <= _EXACT_RANKS:
        beyond = int(np.sum(_rank_sum_chances(np.arange(1, n + 1)).cumsum() <= tail))
    else:
        spread = math.sqrt(n * (n + 1) * (2 * n + 1) / 24)
        beyond = math.floor(n * (n + 1) / 4 - stats.norm.isf(tail) * spread)
    ordered, count = np.sort(differences), n * (n + 1) // 2
    middle = (
        _walsh_average(ordered, (count + 1) // 2) + _walsh_average(ordered, count // 2 + 1)
    ) / 2
    if beyond == 0:
        return middle, math.nan, math.nan
    return middle, _walsh_average(ordered, beyond), _walsh_average(ordered, count + 1 - beyond)


def _walsh_average(ordered: np.ndarray, rank: int) -> float:
    """The `rank`-th smallest mean of a pair, by bisection: there are too many pairs to list."""
    low, high = ordered[0], ordered[-1]
    for _ in range(60):
        middle = (low + high) / 2
        partners = np.searchsorted(ordered, 2 * middle - ordered, side="right")
        enough = np.maximum(partners - np.arange(ordered.size), 0).sum() >= rank
        low, high = (low, middle) if enough else (middle, high)
    return float(high)
