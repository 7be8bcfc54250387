"""The row that every test gives, and the table of such rows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from analysis.statistics.corrections import Correction, correct_alone, correct_p_values

CONFIDENCE = 0.95


@dataclass(frozen=True, kw_only=True)
class TestResult:
    """One row of the `tests` table. A number that the test does not have is NaN.

    Attributes:
        analysis: The measure that was tested, such as "band power".
        source: Whose signal it was measured in, such as a cluster.
        effect: The term or the contrast. `a:b` is an interaction.
        test: The name of the test, and how p was found.
        statistic: The test's own statistic, such as t, F or a cluster's mass.
        df1: The degrees of freedom of t or χ², or those of F's numerator.
        df2: The degrees of freedom of the error.
        p: The uncorrected p value.
        p_corrected: p after `correction`.
        effect_size: A size without a unit, of the kind `effect_size_kind`.
        n: The participants, or the values in a test of independent values.
        effect_size_kind: What `effect_size` is, such as "Cohen's dz".
        estimate: What `ci_low` and `ci_high` enclose at 95%: a difference in the data's unit where
            the test has one, and otherwise the effect size.
        estimate_kind: What `estimate` is, such as "mean difference".
        ci_low: The lower end of the interval, in the unit of `estimate`.
        ci_high: Its upper end.
        correction: The correction for multiple comparisons.
        smallest_p: The least `p_corrected` that so few participants allow. For a false discovery
            rate, the other tests are taken to be null. It is NaN for a test that can give any p.
        caveat: What a reader must know before trusting this row.
    """

    # pytest would take a class of this name for a suite.
    __test__ = False

    analysis: str = ""
    source: str = ""
    effect: str = ""
    test: str
    statistic: float
    df1: float = math.nan
    df2: float = math.nan
    p: float
    p_corrected: float = math.nan
    effect_size: float = math.nan
    n: int
    effect_size_kind: str = ""
    estimate: float = math.nan
    estimate_kind: str = ""
    ci_low: float = math.nan
    ci_high: float = math.nan
    correction: str = ""
    smallest_p: float = math.nan
    caveat: str = ""


_TYPES: dict[str, Any] = {field.name: field.type for field in fields(TestResult)}


def tabulate_tests(
    results: Iterable[TestResult], *, correction: Correction = "none", **labels: str
) -> pd.DataFrame:
    """The `tests` table of one family of tests, corrected together.

    Args:
        results: The tests of the family.
        correction: A method of `correct_p_values`. With "none", `p_corrected` repeats `p`, and the
            `correction` column says "none".
        **labels: Texts that fill whole columns, as in `analysis="band power", source="cluster-03"`.

    Returns:
        A row for each test, and a column for each field of `TestResult`.

    Source:
        Our own.
    """
    rows = list(results)
    columns: dict[str, Any] = {
        name: np.array([getattr(row, name) for row in rows], kind) for name, kind in _TYPES.items()
    }
    corrected = correct_p_values(columns["p"], method=correction)
    columns["smallest_p"] = correct_alone(columns["smallest_p"], columns["p"], method=correction)
    return pd.DataFrame(columns | {"p_corrected": corrected, "correction": correction} | labels)


def correct_families(
    tests: pd.DataFrame, by: Any, method: Correction, p: str = "p"
) -> pd.DataFrame:
    """Uncorrected tests, with `p_corrected` and `smallest_p` corrected in each group of `by`."""
    corrected = tests[p].to_numpy(float, copy=True)
    smallest = tests["smallest_p"].to_numpy(float, copy=True)
    for rows in tests.groupby(by).indices.values():
        smallest[rows] = correct_alone(smallest[rows], corrected[rows], method=method)
        corrected[rows] = correct_p_values(corrected[rows], method=method)
    return tests.assign(p_corrected=corrected, smallest_p=smallest)


def join_caveats(*caveats: str) -> str:
    return " ".join(dict.fromkeys(caveat for caveat in caveats if caveat))
