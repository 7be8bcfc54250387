"""Any of the tests, chosen by name, on the columns of a tidy table."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import pandas as pd

from analysis.errors import InputError
from analysis.statistics.anova import repeated_measures_anova
from analysis.statistics.comparisons import (
    SHARED_PARTICIPANTS,
    TwoSampleTest,
    compare_cells,
    split_cells,
)
from analysis.statistics.corrections import Correction
from analysis.statistics.correlation import spearman
from analysis.statistics.factorial import factorial_anova, tukey_hsd
from analysis.statistics.independent import brown_forsythe, kolmogorov_smirnov, welch_t_test
from analysis.statistics.marginal_means import compare_marginal_means
from analysis.statistics.mixed_models import fit_mixed_model
from analysis.statistics.paired import paired_randomization_test, paired_t_test, wilcoxon
from analysis.statistics.randomization import Exchange, randomization_anova
from analysis.statistics.results import TestResult, correct_families, join_caveats, tabulate_tests
from analysis.statistics.tables import arrange_cells, tidy_rows

TestName = Literal[
    "repeated_measures_anova",
    "randomization_anova",
    "factorial_anova",
    "paired_t",
    "paired_randomization",
    "wilcoxon",
    "welch_t",
    "brown_forsythe",
    "kolmogorov_smirnov",
    "spearman",
    "mixed_model",
]
PostHoc = Literal["none", "matching", "wilcoxon"]

REPEATED_ANOVAS = ("repeated_measures_anova", "randomization_anova")
ANOVAS = (*REPEATED_ANOVAS, "factorial_anova")
PAIRED = ("paired_t", "paired_randomization", "wilcoxon")
UNPAIRED = ("welch_t", "brown_forsythe", "kolmogorov_smirnov")


@dataclass(frozen=True, kw_only=True)
class TestPlan:
    """A test by its name, and the roles of the columns."""

    __test__ = False

    test: TestName
    value: str
    participant: str
    within: tuple[str, ...] = ()
    between: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    correction: Correction = "holm"
    post_hoc: PostHoc = "matching"
    alpha: float = 0.05
    greenhouse_geisser: bool = True
    exchange: Exchange = "conditions"
    interactions: bool = False
    random_slopes: bool = True
    n_permutations: int = 10_000
    seed: int = 0

    @property
    def factors(self) -> list[str]:
        return [*self.between, *self.within]


def run_test(table: pd.DataFrame, plan: TestPlan) -> pd.DataFrame:
    """The `tests` rows of one table, not yet corrected for their number."""
    columns: dict[str, Any] = {"value": plan.value, "participant": plan.participant}
    if plan.test == "repeated_measures_anova":
        return repeated_measures_anova(table, within=plan.within, between=plan.between, **columns)
    if plan.test == "randomization_anova":
        columns |= {
            "exchange": plan.exchange,
            "n_permutations": plan.n_permutations,
            "seed": plan.seed,
        }
        return randomization_anova(table, within=plan.within, between=plan.between, **columns)
    if plan.test == "factorial_anova":
        return factorial_anova(table, factors=plan.factors, **columns)
    if plan.test == "mixed_model":
        columns |= {"interactions": plan.interactions, "random_slopes": plan.random_slopes}
        return fit_mixed_model(table, factors=plan.factors, covariates=plan.covariates, **columns)
    results = list(_correlate(table, plan) if plan.test == "spearman" else _compare(table, plan))
    if not any(result.n for result in results):
        cause = results[0].caveat if results else "No two cells differ in just one factor."
        raise InputError(f"Nothing could be compared. {cause}")
    return tabulate_tests(results)


def correct_together(parts: Mapping[str, pd.DataFrame], plan: TestPlan) -> pd.DataFrame:
    """Join the `run_test` rows of several sources, and fill in `p_corrected`.

    Each effect of an ANOVA or a mixed model is a family over the sources. For other tests, all
    rows are one family.
    """
    tests = pd.concat([part.assign(source=name) for name, part in parts.items()], ignore_index=True)
    adjusted = plan.greenhouse_geisser and "p_gg" in tests
    by_effect = plan.test in (*ANOVAS, "mixed_model")
    p, by = "p_gg" if adjusted else "p", tests["effect"] if by_effect else lambda _: 0
    families = tests[p].groupby(by)
    names = [
        (["greenhouse_geisser"] if adjusted and epsilon < 1 else [])
        + ([plan.correction] if size > 1 and plan.correction != "none" else [])
        for epsilon, size in zip(
            tests.get("epsilon", tests["n"]), families.transform("count"), strict=True
        )
    ]
    return correct_families(tests, by, plan.correction, p).assign(
        correction=[", ".join(applied) or "none" for applied in names]
    )


def run_post_hoc(table: pd.DataFrame, plan: TestPlan, tests: pd.DataFrame) -> list[pd.DataFrame]:
    """For each of an ANOVA's effects with `p_corrected` below alpha, the family of its pairs."""
    significant = tests.loc[tests["p_corrected"] < plan.alpha, "effect"].tolist()
    if plan.test not in ANOVAS or plan.post_hoc == "none" or not significant:
        return []
    if any(":" in name for name in plan.factors):
        raise InputError("A factor's name has a colon, which marks interactions. Rename it.")
    terms = [effect.split(":") for effect in significant]
    columns: dict[str, Any] = {"value": plan.value, "participant": plan.participant}
    if plan.test == "factorial_anova":
        return [tukey_hsd(table, factors=plan.factors, compare=term, **columns) for term in terms]

    # The same people and cell means as in the ANOVA.
    cells = arrange_cells(table, within=plan.within, between=plan.between, **columns)
    rows, _ = tidy_rows(table, numbers=[plan.value], labels=[plan.participant, *plan.factors])
    rows = rows[rows[plan.participant].isin(cells.groups.index)]
    means = rows.groupby([plan.participant, *plan.factors], as_index=False, sort=False).mean()
    matching = "paired_t" if plan.test == "repeated_measures_anova" else "paired_randomization"
    paired = _paired_test("wilcoxon" if plan.post_hoc == "wilcoxon" else matching, plan)
    columns |= {"within": plan.within, "paired": paired, "independent": welch_t_test}
    is_balanced = cells.groups.value_counts().nunique() <= 1 if plan.between else True

    def compare(term: list[str]) -> Iterator[TestResult]:
        averages_groups = bool(set(plan.between) - set(term))
        # Over equal groups, a paired test already has the marginal means.
        if averages_groups and not (is_balanced and set(term) <= set(plan.within)):
            return compare_marginal_means(cells, term)
        return compare_cells(means, factors=term, **columns)

    return [tabulate_tests(compare(term), correction=plan.correction) for term in terms]


def _paired_test(name: str, plan: TestPlan) -> TwoSampleTest:
    if name == "paired_randomization":
        return functools.partial(
            paired_randomization_test, n_permutations=plan.n_permutations, seed=plan.seed
        )
    return wilcoxon if name == "wilcoxon" else paired_t_test


def _averaging_caveat(rows: pd.DataFrame, keys: list[str]) -> str:
    return (
        "Each participant's rows of one cell were averaged." if rows.duplicated(keys).any() else ""
    )


def _correlate(table: pd.DataFrame, plan: TestPlan) -> Iterator[TestResult]:
    for covariate in plan.covariates:
        rows, missing = tidy_rows(table, numbers=[plan.value, covariate], labels=[plan.participant])
        means = rows.groupby(plan.participant).mean()
        result = spearman(means[plan.value], means[covariate])
        caveat = join_caveats(missing, _averaging_caveat(rows, [plan.participant]), result.caveat)
        yield replace(result, effect=covariate, caveat=caveat)


def _compare(table: pd.DataFrame, plan: TestPlan) -> Iterator[TestResult]:
    labels = [plan.participant, *plan.factors]
    rows, missing = tidy_rows(table, numbers=[plan.value], labels=labels)
    columns: dict[str, Any] = {
        "value": plan.value,
        "participant": plan.participant,
        "factors": plan.factors,
    }
    if plan.test in PAIRED and not plan.factors:
        means = rows.groupby(plan.participant)[plan.value].mean()
        results = [replace(_paired_test(plan.test, plan)(means, 0 * means), effect="against zero")]
    elif plan.test == "brown_forsythe":
        cells = list(split_cells(rows, **columns).values())
        result, shared = brown_forsythe(*cells), not pd.concat(cells).index.is_unique
        caveat = join_caveats(SHARED_PARTICIPANTS if shared else "", result.caveat)
        results = [replace(result, effect=" × ".join(plan.factors), caveat=caveat)]
    else:
        paired = _paired_test(plan.test, plan) if plan.test in PAIRED else None
        unpaired: dict[str, TwoSampleTest] = {
            "welch_t": welch_t_test,
            "kolmogorov_smirnov": kolmogorov_smirnov,
        }
        columns |= {"within": plan.within, "paired": paired, "independent": unpaired.get(plan.test)}
        results = list(compare_cells(rows, **columns))
    averaged = _averaging_caveat(rows, labels)
    for result in results:
        yield replace(result, caveat=join_caveats(result.caveat, missing, averaged))
