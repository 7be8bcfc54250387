"""Tests of independent groups."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from analysis.statistics.effect_sizes import describe_f_test
from analysis.statistics.results import CONFIDENCE, TestResult, join_caveats
from analysis.statistics.samples import complete_groups

_EXACT_SIZE = 10_000


def brown_forsythe(*groups: ArrayLike) -> TestResult:
    """The test of equal spread: an ANOVA of distances from each group's median.

    Args:
        *groups: Two or more, each of shape (values,), in one unit. NaN is left out.

    Returns:
        F, with partial η² and its interval. `n` counts the values.

    Source:
        Brown and Forsythe (1974), as used by Delaux et al. (2021), Methods S3.
    """
    samples, caveat = complete_groups(groups)
    distances = [np.abs(sample - np.median(sample)) for sample in samples]
    pooled = np.concatenate(distances)
    df1, df2 = len(samples) - 1, pooled.size - len(samples)
    between = sum(group.size * (group.mean() - pooled.mean()) ** 2 for group in distances)
    within = sum(np.sum((group - group.mean()) ** 2) for group in distances)
    if within > 1e-20 * np.sum(pooled**2):
        f = float(between / df1 / (within / df2))
    else:
        f = math.nan
        caveat = join_caveats(caveat, "Distances from the median do not vary, so F does not exist.")
    return describe_f_test("Brown–Forsythe", f, df1, df2, n=pooled.size, caveat=caveat)


def kolmogorov_smirnov(first: ArrayLike, second: ArrayLike) -> TestResult:
    """The two-sided test that two samples of independent values share one distribution.

    Args:
        first: Shape (values,), in any unit. NaN is left out.
        second: Shape (other values,), in the same unit.

    Returns:
        D, the largest gap between the two cumulative distributions, from 0 to 1. p is exact up to
        10,000 values in a sample. `n` counts the values.

    Source:
        The two-sample Kolmogorov–Smirnov test, through SciPy, as used by Snider et al. (2013).
    """
    (a, b), missing = complete_groups([first, second])
    result = stats.ks_2samp(a, b, method="exact" if max(a.size, b.size) <= _EXACT_SIZE else "asymp")
    tied = np.unique(np.concatenate([a, b])).size < a.size + b.size
    return TestResult(
        test="Kolmogorov–Smirnov",
        statistic=float(result.statistic),
        p=float(result.pvalue),
        n=a.size + b.size,
        effect_size=float(result.statistic),
        effect_size_kind="largest gap between the distributions",
        smallest_p=2 / special.comb(a.size + b.size, a.size),
        caveat=join_caveats(missing, "Ties make this test conservative." if tied else ""),
    )


def welch_t_test(first: ArrayLike, second: ArrayLike) -> TestResult:
    """Welch's two-sided t test of `first - second`, which does not assume equal variances.

    Args:
        first: Shape (values,), in any unit. NaN is left out.
        second: Shape (other values,), in the same unit.

    Returns:
        t and Cohen's d, and the mean difference with its interval in the data's unit.

    Source:
        Welch (1947).
    """
    (a, b), missing = complete_groups([first, second])
    difference = float(a.mean() - b.mean())
    variances, sizes = np.array([a.var(ddof=1), b.var(ddof=1)]), np.array([a.size, b.size])
    if np.ptp(a) == np.ptp(b) == 0:
        variances[:] = math.nan
        missing = join_caveats(missing, "Neither group varies, so t does not exist.")
    errors = variances / sizes
    df = float(errors.sum() ** 2 / np.sum(errors**2 / (sizes - 1)))
    t = difference / math.sqrt(errors.sum())
    margin = float(stats.t.isf((1 - CONFIDENCE) / 2, df)) * math.sqrt(errors.sum())
    return TestResult(
        test="Welch's t",
        statistic=t,
        df1=df,
        p=float(2 * stats.t.sf(abs(t), df)),
        n=a.size + b.size,
        effect_size=difference / math.sqrt(np.average(variances, weights=sizes - 1)),
        effect_size_kind="Cohen's d",
        estimate=difference,
        estimate_kind="mean difference",
        ci_low=difference - margin,
        ci_high=difference + margin,
        caveat=missing,
    )
