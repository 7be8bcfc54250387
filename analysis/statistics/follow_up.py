"""A within-participant randomization ANOVA with its post hoc tests, as in Cao et al. (2020)."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from analysis.statistics.comparisons import compare_cells
from analysis.statistics.corrections import Correction
from analysis.statistics.paired import paired_randomization_test
from analysis.statistics.randomization import Exchange, randomization_anova
from analysis.statistics.results import correct_families, tabulate_tests


def analyze_factors(
    table: pd.DataFrame,
    factors: Sequence[str],
    *,
    trend: str = "",
    exchange: Exchange = "conditions",
    correction: Correction = "fdr_bh",
    n_permutations: int = 10_000,
    seed: int = 0,
) -> pd.DataFrame:
    """The `tests` rows for `value` by `participant`, with a `family` that each is corrected in.

    The families are "anova" (not corrected), "simple effects" (one factor at each level of
    another) and "pairs". `trend` names an ordered factor of many levels, such as a phase: only its
    simple effects are tested, and no pairs. Post hoc tests are run whatever the ANOVA shows.
    """
    anova = partial(
        randomization_anova,
        value="value",
        participant="participant",
        exchange=exchange,
        n_permutations=n_permutations,
        seed=seed,
    )
    families = [anova(table, within=list(factors)).assign(family="anova")]
    followed = [trend] if trend else [name for name in factors if table[name].nunique() > 2]
    cells = table.groupby("participant")["value"].transform("count")
    # The same people as in the ANOVA.
    table = table[cells == cells.max()]
    simple = [
        anova(rows, within=[name]).assign(effect=f"{name} at {other}={level}")
        for name in followed
        for other in factors
        if other != name
        for level, rows in table.groupby(other)
    ]
    if simple:
        joined = pd.concat(simple, ignore_index=True)
        joined = correct_families(joined, lambda _: 0, correction)
        families.append(joined.assign(correction=correction, family="simple effects"))
    if not trend:
        paired = partial(paired_randomization_test, n_permutations=n_permutations, seed=seed)
        designs = [list(factors), *([name] for name in followed if len(factors) > 1)]
        pairs = [
            result
            for design in designs
            for result in compare_cells(
                table,
                value="value",
                participant="participant",
                factors=design,
                within=design,
                paired=paired,
                independent=None,
            )
        ]
        families.append(tabulate_tests(pairs, correction=correction).assign(family="pairs"))
    return pd.concat(families, ignore_index=True)
