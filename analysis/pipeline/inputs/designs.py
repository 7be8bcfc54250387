"""The design that a user can give to any measure: contrasts, factors, groups and covariates."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import pandas as pd

from analysis.errors import InputError
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.artifact_checks import FEW_PERMUTATIONS, Judge
from analysis.pipeline.inputs.setting_types import Texts
from analysis.pipeline.inputs.subjects import Values
from analysis.pipeline.inputs.tables import (
    PARTICIPANTS,
    SITE,
    add_attributes,
    check_attributes,
    check_uploaded,
    list_sites,
    supply_tables,
)
from analysis.pipeline.inputs.tests import PrimarySettings, SettingError, TestCollector
from analysis.pipeline.stage import Supply, SupplyRequest, setting
from analysis.pipeline.study import Study
from analysis.statistics import Correction
from analysis.statistics.cell_means import list_incomplete
from analysis.statistics.designs import Design, analyze_design, choose_factors, find_repeated
from analysis.statistics.results import correct_families
from analysis.statistics.tables import read_numbers
from analysis.wording import list_names, suggest

CONTRASTS = (
    "The pairs of conditions to compare, each as [first, second] for first minus second. "
    "Empty: all pairs, each with the name that is first in the alphabet first."
)
# In a step's summary: the factors within participants of the designs that it tested.
_TESTED = "design_factors"


class DesignSettings(PrimarySettings):
    within: Texts = setting(
        (),
        "Add an ANOVA that crosses these factors of the conditions. If only groups or covariates "
        "are named, it has all of them.",
        max_length=4,
    )
    between: Texts = setting(
        (),
        "Add an ANOVA that compares these groups: columns of the participants table, or site.",
        max_length=3,
    )
    covariates: Texts = setting(
        (),
        "Add an ANOVA that adjusts for these columns of numbers in the participants table.",
        max_length=6,
    )

    @property
    def has_design(self) -> bool:
        return bool(self.within or self.between or self.covariates)


def check_design(settings: DesignSettings, study: Study) -> Iterator[str]:
    names = [*settings.within, *settings.between, *settings.covariates]
    for name in sorted({name for name in names if names.count(name) > 1}):
        yield f"{name!r} is given two roles in the design. Name it only once."
    if _needs_table(settings, study):
        yield from check_uploaded(PARTICIPANTS, study)
        yield from check_attributes([*settings.between, *settings.covariates], study)


def supply_design(settings: DesignSettings, request: SupplyRequest) -> Supply:
    supply = supply_tables(request.study, attributes=_needs_table(settings, request.study))
    return supply.with_values(sites=list_sites(request.study))


def describe_design(settings: DesignSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    """A sentence for the methods text, with a space before it, or nothing if none was tested."""
    if not summaries or _TESTED not in summaries[0]:
        return ""
    roles = {
        "within participants": summaries[0][_TESTED],
        "between participants": settings.between,
        "adjusted for": settings.covariates,
    }
    listed = "; ".join(f"{role}: {', '.join(names)}" for role, names in roles.items() if names)
    return (
        f" The full design ({listed}) was tested by a Type III permutation ANOVA, which flipped "
        "the signs of effects within participants and exchanged participants for the others."
    )


class DesignCollector(TestCollector):
    """Also tests the design that the settings give. The stage must have `supply_design`."""

    def __init__(
        self,
        step: StepContext,
        settings: DesignSettings,
    ) -> None:
        super().__init__(step, settings)
        self._design, self._attributes = settings, [*settings.between, *settings.covariates]
        table = pd.DataFrame({"participant": sorted({r.participant for r in step.unit.recordings})})
        if self._attributes:
            table = add_attributes(step, table, "participant", self._attributes)
        for name in settings.covariates:
            table[name] = read_numbers(table[name])
        for name in self._attributes:
            for who in table.loc[table[name].isna(), "participant"]:
                step.exclude("participant", "the full design", f"Has no {name}.", participant=who)
        # The groups and covariates, by participant.
        self.people = table.set_index("participant")
        self._left_out: set[str] = set()

    def arrange(
        self, rows: pd.DataFrame, conditions: pd.DataFrame | None, factors: Sequence[str] = ()
    ) -> tuple[pd.DataFrame, Design]:
        """The design, and its columns for rows that have a `participant`.

        `conditions` gives the factors of their `condition`, and `factors` names further columns
        that vary within participants.
        """
        table, usual = rows[["participant", *factors]], list(factors)
        if conditions is not None:
            used = conditions.loc[rows["condition"].unique()]
            table = table.assign(condition=rows["condition"]).join(used, on="condition")
            usual = [*choose_factors(used), *factors]
        # What is measured by phase, say, stays so. Without conditions, `within` picks among these.
        kept = factors if conditions is not None else ()
        known = table.columns.drop("participant")
        for name in set(self._design.within).difference(known):
            raise SettingError(
                f"`within` names {name!r}, which is no factor. {suggest(name, known)}"
            )
        if self._design.within:
            within = list(dict.fromkeys([*self._design.within, *kept]))
            table = self._prepare_means(table, within)
        else:
            within = find_repeated(table, usual)
            for name in sorted(set(usual).difference(within, self._attributes)):
                self._warn_once(
                    f"Nobody has two levels of {name}, so the full design leaves it out. To test "
                    "it, make it a column of the participants table, and name that `between`.",
                    "factor-between-people",
                )
        if twice := set(within) & set(self._attributes):
            raise SettingError(f"{list_names(twice)} varies within participants. Name it `within`.")
        table = table[["participant", *within]].join(self.people, on="participant")
        self._warn_of_lone_members(table)
        return table, Design(within, self._design.between, self._design.covariates)

    def _prepare_means(self, table: pd.DataFrame, within: list[str]) -> pd.DataFrame:
        """Blank the levels of those whose mean would be over other conditions than the rest's."""
        factors = [name for name in table if name not in ("participant", "condition")]
        repeated = find_repeated(table, factors)
        if "condition" in within or set(repeated) <= set(within):
            return table
        others = [name for name in repeated if name not in within]
        n_named, n_others, n_all = (
            len(table.drop_duplicates(names)) for names in (within, others, [*within, *others])
        )
        if n_all < n_named * n_others:
            self._warn_once(
                f"The conditions do not cross {list_names(within)} with {list_names(others)}, so "
                "the full design mixes their effects. Keep only crossed conditions, with `only`.",
                "factors-not-crossed",
            )
        lacking = list_incomplete(table.drop_duplicates(["participant", *repeated]), repeated)
        reason = "Lacks a condition that the others' means include."
        for who in sorted(set(lacking) - self._left_out):
            self._step.exclude("participant", "the full design", reason, participant=who)
        self._left_out.update(lacking)
        table = table.copy()
        table.loc[table["participant"].isin(lacking), within] = None
        return table

    def _warn_of_lone_members(self, table: pd.DataFrame) -> None:
        people = table.dropna().drop_duplicates("participant")
        for name in self._design.between:
            sizes = people[name].value_counts()
            if lone := sizes.index[sizes == 1].tolist():
                self._warn_once(
                    f"Only one participant has {name} = {' or '.join(lone)}, and counts as much as "
                    "a whole group in the full design. Check the spelling in the participants "
                    "table, or empty that cell.",
                    "group-of-one",
                )

    def _warn_once(self, message: str, kind: str) -> None:
        if message not in self._step.warnings:
            self._step.warn(message, kind=kind)

    def add_design(
        self,
        rows: pd.DataFrame,
        value: str,
        *,
        analysis: str,
        source: str,
        conditions: pd.DataFrame | None = None,
        factors: Sequence[str] = (),
        each: str = "",
        correction: Correction = "fdr_bh",
        n_permutations: int = 10_000,
        judge: Judge | None = None,
        always: bool = False,
    ) -> pd.DataFrame | None:
        """Test the column `value`, if the settings give a design, or `always`. See `arrange`.

        With `each`, every value of that column is tested, and each effect is corrected over them.
        """
        if not (always or self._design.has_design) or rows.empty:
            return None

        tested: dict[Any, Values] = {}

        def test(rows: pd.DataFrame, n_permutations: int = FEW_PERMUTATIONS) -> pd.DataFrame:
            parts = {}
            for level, own in rows.groupby(each, sort=False) if each else [("", rows)]:
                table, design = self.arrange(own, conditions, factors)
                # Later calls test the values less their artifact, which are not the finding.
                tested.setdefault(level, Values(table.assign(_value=own[value]), "_value", design))
                parts[level] = analyze_design(
                    table.assign(_value=own[value]),
                    design,
                    value="_value",
                    n_permutations=n_permutations,
                    seed=self._step.seed,
                )
            self.note_tested(design)
            return pd.concat(parts, names=["_each"])

        with self.attempt(f"{analysis}, full design", source) as add:
            tests = test(rows, n_permutations)
            declared = self._subjects.get((f"{analysis}, full design", source))
            subjects = declared or self._subjects.get((analysis, source), ())
            self.declare(
                f"{analysis}, full design",
                source,
                *(replace(own, values=tested.get(own.label if each else "")) for own in subjects),
            )
            is_between = [not {*e.split(":")}.isdisjoint(self._attributes) for e in tests["effect"]]
            if each:
                levels = tests.index.get_level_values(0)
                tests = correct_families(tests, "effect", correction).assign(
                    correction=correction,
                    effect=levels.astype(str) + ": " + tests["effect"].to_numpy(),
                )
            # People differ in their artifact by more than is known of it.
            verdicts = judge and [
                judge.general if between else verdict
                for between, verdict in zip(is_between, judge(tests, rows, test), strict=True)
            ]
            return add(tests.reset_index(drop=True), artifact=verdicts)
        return None

    def note_tested(self, design: Design) -> None:
        """Keep its factors for `describe_design`."""
        factors = dict.fromkeys([*self._step.summary.get(_TESTED, ()), *design.within])
        self._step.summarize(**{_TESTED: list(factors)})


def choose_contrasts(
    chosen: Sequence[tuple[str, str]], conditions: Iterable[str]
) -> list[tuple[str, str]]:
    """The chosen pairs or, without any, all pairs in alphabetical order."""
    known = sorted(set(conditions))
    for pair in chosen:
        if pair[0] == pair[1] or not set(pair) <= set(known):
            raise InputError(f"The contrast {list(pair)} must name two of the conditions {known}.")
    return list(dict.fromkeys(chosen) or combinations(known, 2))


def _needs_table(settings: DesignSettings, study: Study) -> bool:
    pooled = {SITE} if list_sites(study) else set()
    return bool({*settings.between, *settings.covariates} - pooled)
