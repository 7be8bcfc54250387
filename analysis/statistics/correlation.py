"""Spearman's rank correlation."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from analysis.statistics.results import CONFIDENCE, TestResult, join_caveats
from analysis.statistics.samples import complete_pairs
from analysis.statistics.sign_flips import TIE

_EXACT_PAIRS = 10


def spearman(first: ArrayLike, second: ArrayLike) -> TestResult:
    """The two-sided test of ρ: exact up to 10 pairs, and by the t distribution above that.

    Args:
        first: Shape (pairs,), in any unit. A pair with a NaN is left out, and 3 must remain.
        second: Shape (pairs,), in any unit.

    Returns:
        ρ, from −1 to 1, with its interval.

    Source:
        Spearman (1904). The interval is Fisher's, with Bonett and Wright's (2000) standard error.
    """
    a, b, missing = complete_pairs(first, second, minimum=3)
    n = a.size
    if np.ptp(a) == 0 or np.ptp(b) == 0:
        caveat = join_caveats(missing, "One variable does not vary, so ρ does not exist.")
        return TestResult(test="Spearman", statistic=math.nan, p=math.nan, n=n, caveat=caveat)
    x, y = (stats.zscore(stats.rankdata(sample)) / math.sqrt(n) for sample in (a, b))
    rho = float(np.clip(x @ y, -1, 1))
    if n <= _EXACT_PAIRS:
        p = _find_exact_p(a, b)
    else:
        # The approximation gives 0 for a perfect order, whose chance is 2/n!.
        p = max(float(stats.spearmanr(a, b).pvalue), 2 * math.exp(-math.lgamma(min(n, 150) + 1)))
    low = high = math.nan
    if n > 3 and abs(rho) < 1 - TIE:
        margin = stats.norm.isf((1 - CONFIDENCE) / 2) * math.sqrt((1 + rho**2 / 2) / (n - 3))
        low, high = math.tanh(math.atanh(rho) - margin), math.tanh(math.atanh(rho) + margin)
    return TestResult(
        test="Spearman (exact)" if n <= _EXACT_PAIRS else "Spearman",
        statistic=rho,
        df1=n - 2,
        p=p,
        n=n,
        effect_size=rho,
        effect_size_kind="ρ",
        estimate=rho,
        estimate_kind="ρ",
        ci_low=low,
        ci_high=high,
        smallest_p=2 / math.factorial(n) if n <= _EXACT_PAIRS else math.nan,
        caveat=missing,
    )


def _find_exact_p(a: np.ndarray, b: np.ndarray) -> float:
    """Counts all pairings by their sum of products of ranks, doubled so that ties are whole."""
    x, y = (np.rint(2 * stats.rankdata(sample)).astype(int) for sample in (a, b))
    sums = np.arange(np.sort(x) @ np.sort(y) + 1)
    # By the set of y that are taken so far, as bits.
    counts = {0: (sums == 0).astype(int)}
    for rank in x:
        earlier, counts = counts, {}
        for taken, ways in earlier.items():
            for free in (index for index in range(len(y)) if not taken >> index & 1):
                key, product = taken | 1 << free, rank * y[free]
                counts.setdefault(key, np.zeros_like(sums))[product:] += ways[:-product]
    (ways,) = counts.values()
    centre = x.sum() * y.sum() // len(x)
    return float(ways[np.abs(sums - centre) >= abs(x @ y - centre)].sum() / ways.sum())
