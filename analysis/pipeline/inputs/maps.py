"""The tests of a source's maps, such as its ERSP or its ERP: the last axis of a map is time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from analysis.motion_artifact.verdicts import Verdict
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.designs import CONTRASTS, DesignCollector, DesignSettings
from analysis.pipeline.inputs.sources import Source
from analysis.pipeline.inputs.subjects import MapDetail, Subject
from analysis.pipeline.stage import setting
from analysis.spectral.ersp_tests import GroupMap, analyze_ersp_design, compare_ersps
from analysis.spectral.participants import PerPerson, tabulate_people
from analysis.statistics import Correction, tabulate_tests
from analysis.statistics.corrections import CORRECTION_NAMES
from analysis.statistics.map_designs import Method
from analysis.statistics.map_regions import find_typical_margin, list_regions

MARIS_2007 = (
    "Maris E, Oostenveld R (2007). Nonparametric statistical testing of EEG- and MEG-data. "
    "Journal of Neuroscience Methods 164, 177–190."
)
TEST_NAMES: dict[Method, str] = {
    "cluster_mass": "cluster-mass permutation",
    "pointwise_fdr": "pointwise permutation with FDR",
}


class MapTestSettings(DesignSettings):
    contrasts: tuple[tuple[str, str], ...] = setting((), CONTRASTS)
    test: Method = setting(
        "cluster_mass",
        "The test of each map. That of a trial starts at time 0.",
        source="our choice",
    )
    threshold_p: float = setting(
        0.05, "The p at which a point may join a cluster.", source="our choice", gt=0, lt=1
    )
    alpha: float = setting(
        0.05,
        "Mark what is below this p, corrected within the map.",
        source="our choice",
        gt=0,
        lt=1,
    )
    n_permutations: int = setting(
        2000,
        "Random permutations for each map. Where there are fewer possible ones, all are used.",
        source="our choice",
        ge=100,
        le=100_000,
    )


@dataclass(frozen=True, kw_only=True)
class MapPlan:
    """What is asked of every source's maps."""

    analysis: str
    # What a condition is tested against, for the name of its effect.
    zero: str
    # The factors' levels, indexed by condition.
    design: pd.DataFrame
    contrasts: Sequence[tuple[str, str]]
    tested_times: np.ndarray
    # What the maps are of. Its place and its figure's item are each source's.
    subject: Subject
    # If conditions are tested on another scale than their differences: that one's subject.
    level_subject: Subject | None = None
    # If the first axis holds channels: the pairs of them that touch.
    neighbours: np.ndarray | None = None
    # Further columns of a map's test.
    label: Callable[[GroupMap], Mapping[str, str]] = lambda group_map: {}


class MapCollector(DesignCollector):
    """Tests each condition, each contrast, and the effects of the settings' design."""

    _maps: MapTestSettings

    def __init__(self, step: StepContext, settings: MapTestSettings) -> None:
        super().__init__(step, settings)
        self._maps = settings
        # The smallest n of each source's paired tests.
        self.sizes: dict[Source, int] = {}

    def add_maps(
        self,
        source: Source,
        plan: MapPlan,
        conditions: PerPerson,
        compared: PerPerson,
        judge: Callable[[GroupMap], Verdict] | None = None,
    ) -> list[list[GroupMap]]:
        """The families that were corrected together. Differences are taken of `compared`."""
        options = self._options(plan)

        def check(maps: Sequence[GroupMap]) -> list[Verdict] | None:
            return judge and [judge(m) for m in maps if m.test]

        maps = compare_ersps(
            conditions, contrasts=plan.contrasts, compared=compared, reference=plan.zero, **options
        )
        families = [[m for m in maps if m.is_difference == kind] for kind in (False, True)]
        levels, differences = (
            source.locate(replace(own, levels=[*plan.design.index, *plan.design.to_numpy().flat]))
            for own in (plan.level_subject or plan.subject, plan.subject)
        )
        for family, subject, zero in zip(
            families, (levels, differences), (plan.zero, ""), strict=True
        ):
            table = _tabulate(family, plan, "holm")
            self.declare(plan.analysis, source.name, subject)
            self.add(
                table,
                artifact=check(family),
                zero=zero,
                details=partial(self._describe, plan, family, table),
                analysis=plan.analysis,
                source=source.name,
            )
        for name in (m.name for m in maps if not m.test):
            self._step.exclude("test", f"{source.item}: {name}", "It has one participant.")
        if not any(m.test for m in maps):
            self.add_untested(plan.analysis, source.name, "It has one participant.")
        if paired := [m.n for m in maps if m.test]:
            self.sizes[source] = min(paired)
        if self._maps.has_design:
            with self.attempt(f"{plan.analysis}, full design", source.name) as add:
                rows, stacked = tabulate_people(compared)
                table, design = self.arrange(rows, plan.design)
                effects = analyze_ersp_design(stacked, table, design, **options)
                self.note_tested(design)
                table = _tabulate(effects, plan, "none")
                self.declare(f"{plan.analysis}, full design", source.name, differences)
                details = partial(self._describe, plan, effects, table)
                add(table, artifact=check(effects), details=details)
                families += [[effect] for effect in effects]
        return families

    def add_term(
        self, source: Source, plan: MapPlan, name: str, people: dict[str, np.ndarray]
    ) -> GroupMap:
        """Test a response that is no condition, as a covariate's slope. It is never primary."""
        if not plan.tested_times.any():
            mean = np.mean(list(people.values()), axis=0)
            return GroupMap(name, False, len(people), mean, np.full_like(mean, np.nan), None)
        maps = compare_ersps({name: people}, contrasts=(), reference="zero", **self._options(plan))
        labels: dict[str, Any] = {"analysis": f"{plan.analysis}, regression", "source": source.name}
        self.add(_tabulate(maps, plan, "none"), is_post_hoc=True, **labels)
        return maps[0]

    def save(self) -> pd.DataFrame | None:
        self.warn_of_small_samples(self.sizes, self._maps.alpha)
        return super().save()

    def _describe(
        self, plan: MapPlan, maps: Sequence[GroupMap], tests: pd.DataFrame, at: int
    ) -> MapDetail:
        own, row = [m for m in maps if m.test][at], tests.iloc[at]
        # Each region must pass the correction over the maps, as the strongest has.
        alpha = self.alpha * row["p"] / row["p_corrected"]
        people, tested = own.people, np.isfinite(own.p)
        return MapDetail(
            regions=list_regions(
                own.mean_db, own.p, alpha=alpha, people=people, neighbours=plan.neighbours
            ),
            margin=np.nan if people is None else find_typical_margin(people, tested),
            direction=own.direction,
            is_of_design=people is None,
        )

    def _options(self, plan: MapPlan) -> dict[str, Any]:
        return {
            "tested_times": plan.tested_times,
            "neighbours": plan.neighbours,
            "method": self._maps.test,
            "threshold_p": self._maps.threshold_p,
            "n_permutations": self._maps.n_permutations,
            "seed": self._step.seed,
        }


def order_families(
    step: StepContext, families: Sequence[Sequence[GroupMap]]
) -> list[Sequence[GroupMap]]:
    """Those of `add_maps` as a figure shows them, with the conditions in order."""
    return [step.order.sort_by(families[0], lambda own: own.name), *families[1:]]


def describe_map_tests(settings: MapTestSettings, *, marks: str = "Outlines") -> str:
    """For the methods text, as in "… was tested by"."""
    test = TEST_NAMES[settings.test]
    if settings.test == "cluster_mass":
        test += f" (Maris and Oostenveld 2007; threshold p < {settings.threshold_p:g})"
    return (
        f"two-sided paired {test}, with {settings.n_permutations:,} permutations or all where "
        f"there were fewer. {marks} show p < {settings.alpha:g}, corrected within each map. Each "
        "map's smallest p was also corrected over conditions, or over contrasts, by "
        f"{CORRECTION_NAMES['holm']}."
    )


def note_marks(settings: MapTestSettings, maps: Sequence[GroupMap], marks: str) -> str:
    """For a figure, if any of its maps was tested."""
    note = f"{marks}: p < {settings.alpha:g}, {TEST_NAMES[settings.test]}."
    return note if any(group_map.test for group_map in maps) else ""


def _tabulate(maps: Sequence[GroupMap], plan: MapPlan, correction: Correction) -> pd.DataFrame:
    table = tabulate_tests((m.test for m in maps if m.test), correction=correction)
    return table.join(pd.DataFrame([plan.label(m) for m in maps if m.test]))
