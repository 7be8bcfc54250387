"""A run's results as short pages, one for each topic: the group's, and each participant's."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from django.http import Http404

from analysis.pipeline.context import EXCLUSIONS
from analysis.pipeline.inputs.tests import TESTS
from analysis.pipeline.reporting.by_topic import group_by_topic
from analysis.pipeline.topics import Topic
from frontend.overviews import OVERVIEWS, tabulate_participants
from frontend.sections import Item, Section, Series, arrange, join_tests
from frontend.tables import view_table
from frontend.templatetags.portal import make_address
from frontend.views.runs import RunPage
from mobi_portal.runs import access

ALL_TESTS = "tests"
# Beyond these, a topic's further stages have a page each.
_MOST_FIGURES = 6
_MOST_PREVIEWS = 3
_TESTS_PER_TOPIC, _ROWS_PER_PAGE = 12, 25


@dataclass(frozen=True)
class Entry:
    """A topic in the list of them."""

    slug: str
    title: str
    sections: Sequence[Section] = ()

    @property
    def figures(self) -> list[Series]:
        return [series for section in self.sections for series in section.figures]

    @property
    def listed(self) -> list[Series]:
        """One of each title among its figures or, without any, among its tables."""
        every = self.figures or [series for own in self.sections for series in own.tables]
        return list({series.first.title: series for series in every[::-1]}.values())[::-1]

    @property
    def stages(self) -> str:
        return " ".join(section.name for section in self.sections)


@dataclass(frozen=True)
class Shown:
    """A series of figures with the one that is chosen."""

    series: Series
    item: Item

    @property
    def others(self) -> list[Item]:
        """Those to choose from beside the figure. Clusters are chosen above it."""
        items = self.series.items
        return [own for own in items if not own.cluster] if len(items) > 1 else []


@dataclass
class Panel:
    """Figures in a row, and the choice of a cluster that they share."""

    clusters: list[Item] = field(default_factory=list)
    chosen: int | None = None
    figures: list[Shown] = field(default_factory=list)


class TopicPage(RunPage):
    """`?topic=` or `?stage=` says what is shown, and `?cluster=` and `?item=` which figures."""

    def list_entries(self, sections: Sequence[Section]) -> dict[Topic, Entry]:
        by_topic = group_by_topic(self.run.recipe, sections, lambda section: section.name)
        return {topic: Entry(topic.slug, topic.title, own) for topic, own in by_topic.items()}

    def choose(self, entries: Sequence[Entry]) -> Entry | None:
        """Nothing for a topic that this run, or this participant, does not have."""
        topic, stage = (self.request.GET.get(name, "") for name in ("topic", "stage"))
        by_stage = (own for own in entries if stage in own.stages.split())
        return next(by_stage, None) or next((own for own in entries if own.slug == topic), None)

    def describe(self, entry: Entry) -> dict[str, Any]:
        stage = self.request.GET.get("stage")
        alone = [own for own in entry.sections if own.name == stage]
        sections = alone or entry.sections
        drawn: list[Series] = []
        further: list[Section] = []
        for section in sections:
            is_full = drawn and len(drawn) + len(section.figures) > _MOST_FIGURES
            if section.figures and (is_full or further):
                further.append(section)
            else:
                drawn += section.figures
        tests = join_tests(sections)
        tables = (own for section in sections for own in section.tables)
        short = (own for own in tables if own.first.name != TESTS.name and own.is_previewed)
        # Short tables fill the room that figures and tests leave.
        room = 0 if len(tests) else max(0, _MOST_PREVIEWS - len(drawn))
        return {
            "entry": entry,
            "alone": alone[0] if alone and len(entry.sections) > 1 else None,
            "sections": sections,
            "panels": self._make_panels(drawn),
            "further": further,
            "tests": view_table(tests, self.request.GET, size=_TESTS_PER_TOPIC),
            "previews": list(islice(short, room)),
        }

    def _make_panels(self, drawn: Sequence[Series]) -> list[Panel]:
        """A new panel begins where the figures are of another clustering, or first of any."""
        panels, clustering = [Panel()], None
        for series in drawn:
            clusters = [own for own in series.items if own.cluster]
            if len(clusters) > 1 and series.section.clusters is not clustering:
                panels.append(Panel(clusters))
                clustering = series.section.clusters
            elif len(clusters) > len(panels[-1].clusters) > 0:
                panels[-1].clusters = clusters
            item = self._choose_item(series)
            if item.cluster and panels[-1].chosen is None:
                panels[-1].chosen = item.cluster.number
            panels[-1].figures.append(Shown(series, item))
        return [panel for panel in panels if panel.figures]

    def _choose_item(self, series: Series) -> Item:
        name, number = (self.request.GET.get(key) for key in ("item", "cluster"))
        named = (own for own in series.items if own.name == name)
        numbered = (
            own for own in series.items if own.cluster and str(own.cluster.number) == number
        )
        return next(named, None) or next(numbered, series.items[0])


class Topics(TopicPage):
    template = "portal/topics.html"

    def context(self) -> dict[str, Any]:
        sections = arrange(self, self.results.filter(step__participant=""))
        found, of_people = self.list_entries(sections), self._find_participants_topics()
        found = {t: Entry(t.slug, t.title) for t in of_people if t in OVERVIEWS} | found
        entries = [found[topic] for topic in Topic if topic in found]
        if any(section.has_tests for section in sections):
            entries.append(Entry(ALL_TESTS, "All tests"))
        context: dict[str, Any] = {"entries": entries}
        if (entry := self.choose(entries)) is None:
            return context
        if entry.slug == ALL_TESTS:
            in_order = [section for own in entries for section in own.sections]
            tests = view_table(join_tests(in_order), self.request.GET, size=_ROWS_PER_PAGE)
            return context | {"entry": entry, "tests": tests}
        topic = Topic[entry.slug.upper()]
        context |= self.describe(entry) | {"participants": sorted(of_people.get(topic, ()))}
        if len(rows := tabulate_participants(topic, self.run, self.results)):
            urls = [
                make_address(
                    self.caller,
                    "participant",
                    self.run.id,
                    participant=folder.partition("/")[0],
                    topic=entry.slug,
                )
                for folder in rows["participant"]
            ]
            context["overview"] = view_table(rows, self.request.GET, size=_ROWS_PER_PAGE, urls=urls)
        return context

    def _find_participants_topics(self) -> dict[Topic, set[str]]:
        """By topic, those who have a result in it that the caller may see."""
        made = self.results.exclude(step__participant="").exclude(name=EXCLUSIONS.name)
        uses = access.readable_steps(self.caller, self.run).filter(step__in=made.values("step"))
        pairs = uses.order_by().values_list("name", "step__participant").distinct()
        by_topic = group_by_topic(self.run.recipe, pairs, lambda pair: pair[0])
        return {topic: {who for _, who in own} for topic, own in by_topic.items()}


class Participant(TopicPage):
    template = "portal/participant.html"

    def context(self) -> dict[str, Any]:
        labels = self.results.order_by().values_list("step__participant", flat=True).distinct()
        participants = sorted(filter(None, labels))
        chosen = self.request.GET.get("participant") or next(iter(participants), None)
        if chosen is None:
            return {}
        if chosen not in participants:
            raise Http404
        sections = arrange(self, self.results.filter(step__participant=chosen))
        entries = list(self.list_entries(sections).values())
        context = {"labels": participants, "chosen": chosen, "entries": entries}
        return context | (self.describe(self.choose(entries) or entries[0]) if entries else {})
