"""Any design for any measure: factors within participants, and groups and covariates between.

In a stage's full design, bands and frequencies are corrected together, separately for each effect,
and no post hoc tests follow. The `estimate` of a map is the mean in its heaviest cluster. A factor
of which each person has only one level is left out: to test it, make it a column of the
participants table and name that `between`.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from analysis.statistics.linear_model import (
    FactorialModel,
    Term,
    build_model,
    list_terms,
    term_contrasts,
)
from analysis.statistics.randomization import randomization_anova
from analysis.statistics.results import CONFIDENCE
from analysis.statistics.tables import Cells, arrange_cells

PARTICIPANT = "participant"


@dataclass(frozen=True)
class Design:
    """The roles of a table's columns, beside `participant`."""

    within: Sequence[str] = ()
    between: Sequence[str] = ()
    covariates: Sequence[str] = ()

    def fit(self, table: pd.DataFrame, value: str) -> tuple[Cells, FactorialModel]:
        between = [*self.between, *self.covariates]
        cells = arrange_cells(
            table, value=value, participant=PARTICIPANT, within=self.within, between=between
        )
        return cells, build_model(cells.groups, self.covariates)


def choose_factors(conditions: pd.DataFrame) -> list[str]:
    """The factors that vary; `condition` alone if they are not fully crossed.

    `conditions` has a row for each condition, and a column of levels for each factor.
    """
    counts = {str(name): own.nunique() for name, own in conditions.items() if own.nunique() > 1}
    return list(counts) if math.prod(counts.values()) == len(conditions) else ["condition"]


def find_repeated(table: pd.DataFrame, factors: Sequence[str]) -> list[str]:
    """Those of the factors of which some participant has several levels."""
    return [name for name in factors if table.groupby(PARTICIPANT)[name].nunique().max() > 1]


def analyze_design(
    table: pd.DataFrame,
    design: Design,
    *,
    value: str,
    n_permutations: int = 10_000,
    seed: int = 0,
) -> pd.DataFrame:
    """The `tests` rows of a randomization ANOVA or ANCOVA.

    An effect with one degree of freedom has a direction. Its `estimate` is in the values' unit,
    from unweighted marginal means, and its interval from the model's error.
    """
    tests = randomization_anova(
        table,
        value=value,
        participant=PARTICIPANT,
        within=design.within,
        between=design.between,
        covariates=design.covariates,
        exchange="signs",
        n_permutations=n_permutations,
        seed=seed,
    )
    cells, model = design.fit(table, value)
    for row, effect in enumerate(list_effects(cells, model)):
        if effect.df == 1:
            bounds = estimate_effect(cells, model, effect)
            tests.loc[row, ["estimate", "ci_low", "ci_high"]] = list(bounds)
            tests.loc[row, "estimate_kind"] = effect.direction
    return tests


@dataclass(frozen=True)
class DesignEffect:
    name: str
    between: Term
    # The cells within a participant × orthonormal contrasts.
    contrasts: np.ndarray
    df: int
    # Where df is 1: what turns the orthonormal contrasts into a plain difference, and its words.
    scale: float
    direction: str


def estimate_effect(
    cells: Cells, model: FactorialModel, effect: DesignEffect
) -> tuple[float, float, float]:
    """An effect with one degree of freedom in the values' unit, and the ends of its interval."""
    values = cells.values.reshape(len(cells.values), -1)
    people, scores = model.estimators[effect.between][:, 0], values @ effect.contrasts[:, 0]
    variance = np.sum(model.residuals(scores) ** 2) / model.error_df * np.sum(people**2)
    margin = stats.t.isf((1 - CONFIDENCE) / 2, model.error_df) * np.sqrt(variance)
    estimate, low, high = effect.scale * (people @ scores + np.array([0, -margin, margin]))
    return float(estimate), float(low), float(high)


def list_effects(cells: Cells, model: FactorialModel) -> Iterator[DesignEffect]:
    """In the order of an ANOVA's rows."""
    levels = model.levels | cells.levels
    for within in list_terms(list(cells.levels)):
        contrasts = term_contrasts(cells.levels, within)
        for between, columns in model.terms.items():
            if not (names := between + within):
                continue
            # A covariate's slope is no contrast of the groups.
            crossed = levels if set(between) <= levels.keys() else cells.levels
            n_factors, n_cells = len(crossed.keys() & names), math.prod(map(len, crossed.values()))
            parts = [
                " - ".join(levels[name]) if name in levels else f"slope on {name}" for name in names
            ]
            yield DesignEffect(
                ":".join(names),
                between,
                contrasts,
                contrasts.shape[1] * columns.shape[1],
                2**n_factors / math.sqrt(n_cells),
                " × ".join(f"({part})" for part in parts) if len(parts) > 1 else parts[0],
            )
