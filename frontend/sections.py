"""A run's results by stage. They are shown by their kind, whichever stage made them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from analysis.clustering.naming import hedge_stored_names
from analysis.pipeline.context import EXCLUSIONS
from analysis.pipeline.inputs.tests import TESTS
from analysis.pipeline.registry import all_stages
from analysis.pipeline.results import Kind
from analysis.pipeline.step import Outcome
from analysis.trials.order import join_orders
from frontend.cluster_names import NamedCluster, name_clusters
from frontend.tables import PRIMARY, TableView, view_table
from frontend.views.runs import RunPage, stage_title
from mobi_portal.runs import access, reading
from mobi_portal.runs.models import Result, RunStep

_LONGEST_PREVIEWED = 12
# Of the tests of several stages. Each stage's own table has all its columns.
_TEST_COLUMNS = (
    *("analysis", "source", "effect", "n", "p", "p_corrected", "estimate", "ci_low", "ci_high"),
    *("estimate_kind", "effect_size", "effect_size_kind", "statistic", "df1", "df2", "test"),
    *("correction", "baseline", "artifact_check", PRIMARY, "caveat"),
)


@dataclass(frozen=True)
class Item:
    """One of a series' results, as it is offered."""

    name: str
    result: Result
    cluster: NamedCluster | None = None


@dataclass(eq=False)
class Series:
    """The results of one name from one stage, which differ by item or by recording."""

    section: "Section"
    results: list[Result] = field(default_factory=list)

    @property
    def first(self) -> Result:
        return self.results[0]

    @cached_property
    def items(self) -> list[Item]:
        """Clusters come last, in their own order."""
        by_item = {result.item: result for result in self.results}
        if any(item.startswith("cluster-") for item in by_item):
            clusters = [own for own in self.section.clusters if own.item in by_item]
        else:
            clusters = []
        named = {own.item for own in clusters}
        others = [Item(self._name(own), own) for own in self.results if own.item not in named]
        return others + [Item(own.label, by_item[own.item], own) for own in clusters]

    @cached_property
    def table(self) -> TableView:
        return view_table(self.section.read(self.first), size=_LONGEST_PREVIEWED)

    @property
    def is_previewed(self) -> bool:
        """The first rows of a long table of values tell a reader nothing."""
        return len(self.results) == 1 and 0 < self.table.n_all <= _LONGEST_PREVIEWED

    def _name(self, result: Result) -> str:
        # A table that was tested in parts has a figure for each, by its number.
        if result.name == "test_data" and result.item.isdecimal():
            parts = self.section.tests.get("source", pd.Series()).unique()
            if int(result.item) <= len(parts):
                return parts[int(result.item) - 1]
        part = result.step.folder.partition("/")[2]
        return " · ".join(filter(None, (part, result.item))) or result.title


@dataclass(eq=False)
class Section:
    """What one stage of the recipe made, for the group or for one participant."""

    page: RunPage
    use: RunStep
    series: list[Series] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.use.name

    @property
    def title(self) -> str:
        """That which the recipe gave a test, or else the stage's."""
        entries = self.page.run.recipe["stages"]
        titles = {e.get("name", e["stage"]): e["settings"].get("title") for e in entries}
        own = titles.get(self.name)
        return f"Test of {own}" if own else stage_title(self.use)

    @property
    def figures(self) -> list[Series]:
        return [series for series in self.series if series.first.kind == Kind.FIGURE]

    @property
    def tables(self) -> list[Series]:
        return [series for series in self.series if series.first.kind == Kind.TABLE]

    @property
    def files(self) -> list[Series]:
        return [series for series in self.series if series.first.kind in (Kind.ARRAY, Kind.FILE)]

    @property
    def has_tests(self) -> bool:
        return any(series.first.name == TESTS.name for series in self.tables)

    @cached_property
    def tests(self) -> pd.DataFrame:
        found = self.page.results.filter(step=self.use.step_id, name=TESTS.name).first()
        return self.read(found) if found else pd.DataFrame()

    @cached_property
    def clusters(self) -> list[NamedCluster]:
        """Those of the last clustering up to this stage."""
        earlier = self.page.run.steps.filter(position__lte=self.use.position)
        tables = self.page.results.filter(name="clusters", kind=Kind.TABLE, step__participant="")
        maker = earlier.filter(step__in=tables.values("step")).order_by("position").last()
        return read_clusters(self.page, maker.step_id) if maker else []

    def read(self, result: Result) -> pd.DataFrame:
        """A table as it is shown: with its clusters named, and its conditions in order."""
        table, step = reading.read_table(result), self.use.step
        if step.participant:
            return table
        if "source" in table and self._has_cluster_sources():
            names = {str(own.number): own.label for own in self.clusters}
            table["source"] = table["source"].astype("str").map(lambda own: names.get(own, own))
        if result.name == TESTS.name or not step.outcome:
            return table
        made = Outcome.from_json(step.outcome).results
        return join_orders(own.order for own in made).arrange(table)

    def _has_cluster_sources(self) -> bool:
        """A channel, too, may be named by a number."""
        step = self.use.step
        if step.spec["settings"].get("result"):
            return step.inputs.filter(inputs__results__name="clusters").exists()
        return "clusters" in step.spec["inputs"]


def arrange(page: RunPage, results: Iterable[Result]) -> list[Section]:
    """By stage, in the recipe's order."""
    by_step: dict[Any, list[Result]] = {}
    for result in results:
        if result.name != EXCLUSIONS.name:
            by_step.setdefault(result.step_id, []).append(result)
    uses = access.readable_steps(page.caller, page.run).filter(step__in=by_step)
    sections: dict[str, Section] = {}
    found: dict[tuple[str, str], Series] = {}
    for use in uses.defer("step__spec", "step__outcome"):
        section = sections.setdefault(use.name, Section(page, use))
        for result in by_step[use.step_id]:
            found.setdefault((use.name, result.name), Series(section)).results.append(result)
    for series in sorted(found.values(), key=_rank):
        series.section.series.append(series)
    return list(sections.values())


def read_clusters(page: RunPage, step: Any) -> list[NamedCluster]:
    """Of the clustering step with this id. A page reads each clustering once."""
    if step not in page.named_clusters:
        own = page.results.filter(step=step)
        table = hedge_stored_names(reading.read_table(own.get(name="clusters")))
        page.named_clusters[step] = name_clusters(table, own.filter(name="cluster_maps").first())
    return page.named_clusters[step]


def join_tests(sections: Sequence[Section]) -> pd.DataFrame:
    """The main columns of these stages' tests, with the primary ones first."""
    tables = [own.tests for own in sections if own.has_tests and len(own.tests)]
    if not tables:
        return pd.DataFrame()
    tests = pd.concat([own[[c for c in _TEST_COLUMNS if c in own]] for own in tables])
    if PRIMARY in tests:
        tests[PRIMARY] = tests[PRIMARY].eq(True)
        tests = tests.sort_values(PRIMARY, ascending=False, kind="stable")
    is_filled = (tests.notna() & (tests != "")).any()
    return tests[[name for name in _TEST_COLUMNS if is_filled.get(name)]]


def _rank(series: Series) -> tuple[bool, int]:
    """Pictures first, then as the stage declares its results."""
    first, stage = series.first, all_stages().get(series.first.step.stage)
    declared = [output.name for output in stage.makes] if stage else []
    return first.kind != Kind.FIGURE, [*declared, first.name].index(first.name)
