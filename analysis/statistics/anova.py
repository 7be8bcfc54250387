"""Repeated-measures ANOVA, with or without between-participant factors."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from analysis.errors import InputError
from analysis.statistics.effect_sizes import describe_f_test
from analysis.statistics.linear_model import (
    NO_ERROR,
    FactorialModel,
    Term,
    build_model,
    list_terms,
    term_contrasts,
)
from analysis.statistics.results import TestResult, join_caveats, tabulate_tests
from analysis.statistics.tables import Cells, Factors, arrange_cells

NOT_SPHERICAL = (
    "Sphericity is doubtful, so the uncorrected p can be too small: use the Greenhouse–Geisser one."
)
# Below this the uncorrected test can exceed its rate whether or not Mauchly's test notices.
_LOW_EPSILON = 0.75


@dataclass(frozen=True)
class Effect:
    within: Term
    between: Term
    # Participants × the orthonormal contrasts of `within`.
    scores: np.ndarray
    epsilon: float
    mauchly_p: float
    result: TestResult

    @property
    def spherical(self) -> bool:
        return not (self.epsilon < _LOW_EPSILON or self.mauchly_p < 0.05)


def repeated_measures_anova(
    table: pd.DataFrame, *, value: str, participant: str, within: Factors, between: Factors = ()
) -> pd.DataFrame:
    """The repeated-measures ANOVA of a tidy table, or the mixed one if there are groups.

    Each participant's rows of one cell are averaged. Participants who lack a cell are left out and
    named in `caveat`. Sums of squares are of Type III, so groups of unequal size count equally.

    Args:
        table: A tidy table, with one value in each row.
        value: The column of numbers to test, in any unit.
        participant: The column that says whose value it is.
        within: The columns of the factors that vary within participants.
        between: The columns of the factors that vary between participants.

    Returns:
        A `tests` table with F and partial η² for each effect ("a", "b", "a:b"). `df1`, `df2` and
        `p` are uncorrected. Greenhouse and Geisser's are `epsilon`, `df1_gg`, `df2_gg` and `p_gg`,
        beside `mauchly_p`.

    Source:
        The univariate ANOVA, with Greenhouse and Geisser's (1959) correction and Mauchly's (1940)
        test.
    """
    cells = arrange_cells(
        table, value=value, participant=participant, within=within, between=between
    )
    effects = list(fit_effects(cells, build_model(cells.groups)))
    rows = []
    for effect in effects:
        doubt = "" if effect.spherical else NOT_SPHERICAL
        rows.append(replace(effect.result, caveat=join_caveats(effect.result.caveat, doubt)))
    tests = tabulate_tests(rows)
    epsilon = np.array([effect.epsilon for effect in effects])
    df1, df2 = tests["df1"] * epsilon, tests["df2"] * epsilon
    return tests.assign(
        epsilon=epsilon,
        df1_gg=df1,
        df2_gg=df2,
        p_gg=stats.f.sf(tests["statistic"], df1, df2),
        mauchly_p=[effect.mauchly_p for effect in effects],
    )


def fit_effects(cells: Cells, model: FactorialModel) -> Iterator[Effect]:
    """Each effect is a between-participant term of the contrasts of one within-participant term."""
    if not cells.levels and len(model.terms) == 1:
        raise InputError("An ANOVA needs a factor. Name one under `within` or `between`.")
    n = len(cells.values)
    values = cells.values.reshape(n, -1)
    scale = float(np.sum(values**2))
    name = "mixed ANOVA" if len(model.terms) > 1 else "repeated-measures ANOVA"
    for within in list_terms(list(cells.levels)):
        scores = values @ term_contrasts(cells.levels, within)
        sphericity = _measure_sphericity(model.residuals(scores), model.error_df)
        for between, columns in model.terms.items():
            if not within and not between:
                continue
            f = model.f_ratio(between, scores, scale=scale)
            epsilon, mauchly_p = (math.nan, math.nan) if math.isnan(f) else sphericity
            result = describe_f_test(
                name if cells.levels else "between-participant ANOVA",
                f,
                scores.shape[1] * columns.shape[1],
                scores.shape[1] * model.error_df,
                n=n,
                effect=":".join(between + within),
                epsilon=epsilon,
                caveat=join_caveats(cells.caveat, NO_ERROR if math.isnan(f) else ""),
            )
            yield Effect(within, between, scores, epsilon, mauchly_p, result)


def _measure_sphericity(residuals: np.ndarray, error_df: int) -> tuple[float, float]:
    """Greenhouse and Geisser's ε, and the p of Mauchly's test where there are enough people."""
    df = residuals.shape[1]
    variances = np.linalg.svd(residuals, compute_uv=False) ** 2
    if df == 1 or variances[0] == 0:
        return 1.0, math.nan
    variances /= variances[0]
    epsilon = float(variances.sum() ** 2 / (df * np.sum(variances**2)))
    if error_df < df:
        return epsilon, math.nan
    log_w = np.log(np.maximum(variances / variances.mean(), 1e-300)).sum()
    # Box's approximation, to its second term.
    size = error_df - (2 * df**2 + df + 2) / (6 * df)
    weight = (
        (df**2 - 4) * (df - 1) * (2 * df**3 + 6 * df**2 + 3 * df + 2) / (288 * (size * df) ** 2)
    )
    first, second = stats.chi2.sf(-size * log_w, df * (df + 1) // 2 + np.array([-1, 3]))
    return epsilon, float(min(first + weight * (second - first), 1))
