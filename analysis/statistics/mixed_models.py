"""Linear mixed models, with a likelihood-ratio test of each fixed effect."""

import functools
import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from analysis.errors import InputError
from analysis.statistics.linear_model import Term, contrasts, list_terms
from analysis.statistics.mixed_likelihood import MixedFit, maximize_likelihood
from analysis.statistics.results import CONFIDENCE, TestResult, join_caveats, tabulate_tests
from analysis.statistics.tables import Factors, as_names, find_design, tidy_rows

_MAX_RANDOM_EFFECTS = 12
_MAX_PREDICTORS = 4
# For each df of a term, and once more. With fewer, χ² is a poor approximation.
_PARTICIPANTS_PER_DF = 10
_FEW = "With so few participants the likelihood-ratio test gives p values that are too small."
_NO_SLOPE = (
    "This effect has no random slope. If it differs between participants, the test cannot hold "
    "its false-positive rate."
)
_ONE_VARIANCE = (
    "With one row for each cell, this test assumes sphericity. Without that it cannot hold its "
    "false-positive rate: use the repeated-measures ANOVA."
)


def fit_mixed_model(
    table: pd.DataFrame,
    *,
    value: str,
    participant: str,
    factors: Factors = (),
    covariates: Factors = (),
    interactions: bool = False,
    random_slopes: bool = True,
) -> pd.DataFrame:
    """Fit a linear mixed model, and compare it with the model without each term in turn.

    Fits are by maximum likelihood, and each participant has an intercept. Factors sum to zero and
    covariates are centred, so a main effect holds at the others' average.

    A test gets a caveat where it cannot hold its rate: without the term's random slope, with fewer
    than 10 × (df + 1) participants, or where one row for each cell makes it assume sphericity.

    Args:
        table: A tidy table, with several rows for each participant. They are not averaged.
        value: The column of numbers to explain, in any unit.
        participant: The column that says whose value it is.
        factors: The columns of the categorical predictors.
        covariates: The columns of the numeric predictors, in any units.
        interactions: Whether all interactions of the predictors are terms too.
        random_slopes: Whether each participant has a slope for each term that varies within
            participants, as far as their rows can determine one.

    Returns:
        A `tests` table with the likelihood ratio χ² of each term. `n` counts the participants. A
        covariate's estimate is its slope, in the unit of `value` per unit of its own, and that of a
        factor with two levels is their difference. An interaction of such terms has the difference
        of their estimates.

    Source:
        The profiled deviance of lme4 (Bates et al. 2015). The choice of slopes is our own.
    """
    factors, covariates = as_names(factors), as_names(covariates)
    rows, missing = tidy_rows(table, numbers=[value, *covariates], labels=[participant, *factors])
    people = pd.factorize(rows[participant])[0]
    n = int(people.max()) + 1
    if n < 3 or n == len(rows):
        raise InputError(
            "A mixed model needs at least 3 participants with several rows each, and there are "
            f"{len(rows)} rows of {n}. With one row each, use an ANOVA or a correlation."
        )
    levels = find_design(rows, factors)
    terms = _code_terms(rows, levels, covariates, interactions)
    response = _standardize(rows[value])
    varying = [term for term, columns in terms.items() if _varies_within(columns, people)]
    slopes = _choose_slopes(terms, varying, people) if random_slopes else []
    random = np.hstack([terms[term] for term in [(), *slopes]])

    full = maximize_likelihood(response, np.hstack(list(terms.values())), random, people)
    structure = "random slopes" if slopes else "random intercepts"
    repeated = rows.duplicated([participant, *factors]).any()
    results, column = [], 1
    for term, columns in list(terms.items())[1:]:
        others = np.hstack([kept for name, kept in terms.items() if name != term])
        reduced = maximize_likelihood(response, others, random, people)
        ratio, df = reduced.deviance - full.deviance, columns.shape[1]
        # The smaller model cannot fit better, unless the search stopped short.
        settled = full.converged and reduced.converged and ratio > -0.01
        coefficients = full.coefficients[column : column + df]
        size, estimate = float(np.std(columns @ coefficients)), {}
        if df == 1:
            estimate = _describe_estimate(full, column, rows, value, term, levels, n)
            size = math.copysign(size, estimate["estimate"])
        within = tuple(name for name in term if (name,) in varying)
        # With one row for each cell, the slope of all the within factors together is the residual.
        is_residual = not repeated and set(within) == {f for f in factors if (f,) in varying}
        lacks_slope = term in varying and within not in slopes
        # One residual variance serves all its contrasts, which is safe only if there is just one.
        pools_contrasts = is_residual and lacks_slope and terms[within].shape[1] > 1
        result = TestResult(
            effect=":".join(term),
            test=f"mixed model, likelihood ratio ({structure})",
            statistic=max(ratio, 0.0),
            df1=df,
            p=float(stats.chi2.sf(ratio, df)),
            n=n,
            effect_size=size,
            effect_size_kind="standardized β",
            caveat=join_caveats(
                "" if settled else "The fit did not converge, so p is unreliable.",
                _NO_SLOPE if lacks_slope and not is_residual else "",
                _ONE_VARIANCE if pools_contrasts else "",
                _FEW if n < _PARTICIPANTS_PER_DF * (df + 1) else "",
                missing,
            ),
            **estimate,
        )
        results.append(result)
        column += df
    return tabulate_tests(results)


def _standardize(column: pd.Series) -> np.ndarray:
    if column.nunique() < 2:
        raise InputError(f"The column {column.name!r} does not vary. Choose another.")
    return ((column - column.mean()) / column.std(ddof=0)).to_numpy()


def _code_terms(
    rows: pd.DataFrame, levels: dict[str, list[str]], covariates: list[str], interactions: bool
) -> dict[Term, np.ndarray]:
    # No formula is built, since formulas are evaluated as code and column names come from users.
    coded = {name: _standardize(rows[name])[:, None] for name in covariates}
    for name, found in levels.items():
        codes = pd.Index(found).get_indexer(rows[name])
        coded[name] = contrasts(len(found))[codes] * math.sqrt(len(found))
    if not coded or (interactions and len(coded) > _MAX_PREDICTORS):
        raise InputError(
            f"The model has {len(coded)} factors and covariates. It needs at least one, and with "
            f"interactions at most {_MAX_PREDICTORS}."
        )

    def cross(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return (left[:, :, None] * right[:, None, :]).reshape(len(rows), -1)

    names = list_terms(list(coded)) if interactions else [(), *((name,) for name in coded)]
    ones = np.ones((len(rows), 1))
    terms = {term: functools.reduce(cross, (coded[name] for name in term), ones) for term in names}
    design = np.hstack(list(terms.values()))
    if np.linalg.matrix_rank(design) < design.shape[1]:
        raise InputError(
            f"The effects of {', '.join(coded)} cannot be told apart in these rows. Leave out one "
            "of them, or the interactions."
        )
    return terms


def _varies_within(columns: np.ndarray, people: np.ndarray) -> bool:
    return not np.allclose(columns, columns[np.unique(people, return_index=True)[1]][people])


def _choose_slopes(
    terms: dict[Term, np.ndarray], varying: list[Term], people: np.ndarray
) -> list[Term]:
    slopes = [term for term in varying if all((name,) in varying for name in term)]

    def count() -> int:
        return 1 + sum(terms[term].shape[1] for term in slopes)

    while slopes and count() >= np.median(np.bincount(people)):
        highest = len(slopes[-1])
        slopes = [term for term in slopes if len(term) < highest]
    if count() > _MAX_RANDOM_EFFECTS:
        raise InputError(
            f"Each participant would have {count()} random effects, and more than "
            f"{_MAX_RANDOM_EFFECTS} cannot be fitted reliably. Use the repeated-measures ANOVA, "
            "fewer terms, or no random slopes."
        )
    return slopes


def _describe_estimate(
    fit: MixedFit,
    column: int,
    rows: pd.DataFrame,
    value: str,
    term: Term,
    levels: dict[str, list[str]],
    n: int,
) -> dict[str, Any]:
    """One coefficient in the data's units, with a Wald interval on participants − 1 df."""
    scales = (2 if name in levels else 1 / rows[name].std(ddof=0) for name in term)
    unit = rows[value].std(ddof=0) * math.prod(scales)
    parts = [" − ".join(levels[name]) if name in levels else f"slope on {name}" for name in term]
    alone = parts[0] if term[0] in levels else "slope"
    margin = stats.t.isf((1 - CONFIDENCE) / 2, n - 1) * fit.standard_errors[column]
    coefficient = fit.coefficients[column]
    return {
        "estimate": float(coefficient * unit),
        "estimate_kind": " × ".join(f"({part})" for part in parts) if term[1:] else alone,
        "ci_low": float((coefficient - margin) * unit),
        "ci_high": float((coefficient + margin) * unit),
    }
