"""The settings of the `statistics` stage, what they must hold, and its methods paragraph."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

from pydantic import field_validator

from analysis.pipeline.inputs.setting_types import Texts
from analysis.pipeline.inputs.tables import (
    check_columns,
    check_uploaded,
    list_attributes,
    list_columns,
)
from analysis.pipeline.inputs.tests import PrimarySettings
from analysis.pipeline.stage import setting
from analysis.pipeline.study import Study
from analysis.statistics.by_name import ANOVAS, PAIRED, UNPAIRED, PostHoc, TestName
from analysis.statistics.corrections import CORRECTION_NAMES, Correction
from analysis.statistics.filters import parse_filter
from analysis.statistics.randomization import Exchange

# The participant column of a table that has none.
ROW = "row number"
TEST_TITLES: dict[TestName, str] = {
    "repeated_measures_anova": "repeated-measures ANOVA",
    "randomization_anova": "randomization ANOVA",
    "factorial_anova": "factorial ANOVA",
    "paired_t": "paired t test",
    "paired_randomization": "paired randomization test",
    "wilcoxon": "Wilcoxon signed-rank test",
    "welch_t": "Welch t test",
    "brown_forsythe": "Brown–Forsythe test",
    "kolmogorov_smirnov": "Kolmogorov–Smirnov test",
    "spearman": "Spearman correlation",
    "mixed_model": "linear mixed model",
}


class StatisticsSettings(PrimarySettings):
    table: str = setting("", "The uploaded table to test, with a row per value.", offers="tables")
    result: str = setting("", "An earlier stage's table to test instead, such as band_power.")
    test: TestName = setting(
        "repeated_measures_anova",
        "The test. Two-sample tests compare each pair of cells that differ in one factor; a paired "
        "test without a factor compares with zero.",
    )
    value: str = setting("", "The column of numbers to test.")
    participant: str = setting(
        "", "The column that says whose a row is. If empty, participant, subject or the like."
    )
    within: Texts = setting((), "The factors that vary within participants.", max_length=4)
    between: Texts = setting(
        (),
        "The factors that vary between participants: columns of this table or of the participants "
        "table, or site.",
        max_length=3,
    )
    covariates: Texts = setting(
        (),
        "For a correlation or a mixed model: columns of numbers, also of the participants table.",
        max_length=12,
    )
    filters: Texts = setting(
        (),
        "Use only rows that pass all of these, as in 'band = alpha', 'band = theta | alpha', "
        "'participant != 07' or 'age >= 18'.",
    )
    split_by: Texts = setting(
        (), "Run the test for each value of these columns, such as source and band.", max_length=4
    )
    outliers: Literal["keep", "within_participants", "across_participants"] = setting(
        "keep",
        "Leave out each cell's outliers by the MAD-median rule: among one participant's rows, or "
        "among everyone's.",
        source="Cao 2020",
    )
    correction: Correction = setting(
        "holm",
        "The correction over the splits and pairs, and within each family of post hoc tests.",
        source="our choice",
    )
    post_hoc: PostHoc = setting(
        "matching",
        "What follows a significant effect of an ANOVA. Matching is Tukey's HSD after a factorial "
        "one, and otherwise paired t or randomization tests, with Welch's t between groups. Where "
        "groups are averaged over, each counts equally, in a t test of marginal means.",
        source="Delaux 2021; Gramann 2021; Cao 2020",
    )
    alpha: float = setting(
        0.05, "Effects with a corrected p below this get post hoc tests.", gt=0, le=1
    )
    greenhouse_geisser: bool = setting(
        True,
        "In a repeated-measures ANOVA, start p_corrected from the Greenhouse–Geisser p.",
        source="Gramann 2021",
    )
    exchange: Exchange = setting(
        "conditions",
        "What a randomization ANOVA exchanges within a participant: the conditions, or the sign of "
        "the whole effect, which does not assume sphericity.",
        source="Cao 2020: conditions",
    )
    n_permutations: int = setting(
        10_000,
        "The randomizations to draw. If there are no more than this, the test is exact.",
        source="our choice",
        ge=100,
        le=100_000,
    )
    interactions: bool = setting(False, "Give a mixed model all interactions of its terms.")
    random_slopes: bool = setting(
        True, "In a mixed model, let effects differ between participants.", source="our choice"
    )
    unit: str = setting("", "The unit of the values, for the findings' sentences.", max_length=30)
    title: str = setting("", "What the analysis column says. If empty, the table and the value.")

    @field_validator("filters")
    @classmethod
    def _parse(cls, filters: tuple[str, ...]) -> tuple[str, ...]:
        for text in filters:
            parse_filter(text)
        return filters


def check_settings(settings: StatisticsSettings, study: Study) -> Iterator[str]:
    test, title = settings.test, TEST_TITLES[settings.test]
    factors = [*settings.within, *settings.between]
    if bool(settings.table) == bool(settings.result):
        yield "Name one table: an uploaded one as `table`, or an earlier stage's as `result`."
    elif settings.table:
        yield from check_uploaded(settings.table, study)
        yield from _check_columns(settings, study)
    if not settings.value:
        yield "Name the column of numbers to test as `value`."
    if test in (*ANOVAS, *UNPAIRED) and not factors:
        yield f"A {title} needs a factor. Name its column under `within` or `between`."
    if test in PAIRED and settings.between and not settings.within:
        yield f"A {title} cannot compare groups. Use welch_t, or name the factor under `split_by`."
    if test == "spearman" and (factors or not settings.covariates):
        yield f"A {title} takes `covariates` and no factors. To repeat it by one, use `split_by`."
    if test == "mixed_model" and not (factors or settings.covariates):
        yield f"A {title} needs a factor or a covariate."
    if test not in ("spearman", "mixed_model") and settings.covariates:
        yield f"A {title} takes no covariates. Clear them, or use spearman or mixed_model."
    roles = [
        settings.value,
        settings.participant,
        *factors,
        *settings.covariates,
        *settings.split_by,
    ]
    for name in sorted({name for name in roles if name and roles.count(name) > 1}):
        yield f"The column {name!r} is given two roles. Name it only once."


def _check_columns(settings: StatisticsSettings, study: Study) -> Iterator[str]:
    if (own := list_columns(settings.table, study)) is None:
        return
    needed = [settings.value, settings.participant, *settings.within]
    yield from check_columns(needed, own, "The table has no")
    if (attributes := list_attributes(study)) is not None:
        filtered = [parse_filter(text).column for text in settings.filters]
        wanted = [*settings.between, *settings.covariates, *settings.split_by, *filtered]
        lacks = "Neither the table nor the participants table has a"
        yield from check_columns([n for n in wanted if n != ROW], own | attributes, lacks)


def describe_methods(settings: StatisticsSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    found, test = summaries[0], settings.test
    roles = {
        "within participants": settings.within,
        "between participants": settings.between,
        "against": settings.covariates,
        "separately for each": settings.split_by,
        "in rows with": found["filters"],
    }
    design = "; ".join(f"{role} {', '.join(names)}" for role, names in roles.items() if names)
    low, high = found["n_range"]
    size = f"n = {low}" if low == high else f"n = {low}–{high}"
    size += " values" if test == "factorial_anova" else ""
    sentences = [
        f"The values of {settings.value} were analysed by a {TEST_TITLES[test]} "
        f"({design + '; ' if design else ''}{size})."
    ]
    if settings.outliers != "keep":
        sentences.append(
            f"In each cell, outliers {settings.outliers.replace('_', ' ')} were left out by the "
            f"MAD-median rule ({found['n_outliers']} values; Wilcox and Rousselet 2018)."
        )
    if test in ANOVAS and (settings.between or test == "factorial_anova"):
        sentences.append("Sums of squares were of Type III.")
    if test == "repeated_measures_anova" and settings.greenhouse_geisser and settings.within:
        sentences.append("Corrected p values include the Greenhouse–Geisser correction.")
    if "randomization" in test:
        what = settings.exchange if test == "randomization_anova" else "conditions"
        groups = ", and participants between groups," if settings.between and test in ANOVAS else ""
        sentences.append(
            f"For each effect, {what} were exchanged within participants{groups} "
            f"{settings.n_permutations:,} times, or in every possible way if there were fewer."
        )
    if test == "mixed_model":
        slopes = (
            " and, where the data could determine them, slopes" if settings.random_slopes else ""
        )
        sentences.append(
            f"Models had random intercepts{slopes} by participant and were fitted by maximum "
            "likelihood. Each term was tested by the likelihood ratio of the model without it."
        )
    if found["post_hoc_tests"]:
        sentences.append(
            f"Effects with p < {settings.alpha:g} were followed by pairwise tests "
            f"({', '.join(found['post_hoc_tests'])})."
        )
    if found["corrected"]:
        sentences.append(
            f"Multiple tests were corrected by {CORRECTION_NAMES[settings.correction]}."
        )
    return " ".join([*sentences, *found["marks"]])
