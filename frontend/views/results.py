"""A run's results. They are shown by their kind, whichever stage made them."""

import zipfile
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import yaml
from django.http import Http404
from numpy.lib import format as npy

from analysis.pipeline.context import EXCLUSIONS, INTERACTIVE
from analysis.pipeline.registry import all_stages
from analysis.pipeline.results import Kind
from frontend.tables import CAVEAT, TableView, view_table
from frontend.views.page import find
from frontend.views.runs import LivePage, RunPage, describe_progress, stage_title
from mobi_portal.runs import access, reading
from mobi_portal.runs.models import Result

_PREVIEW_ROWS = 10
_LONGEST_PREVIEWED = 60


@dataclass
class Series:
    """The results of one name from one stage, which differ by item or by recording."""

    results: list[Result] = field(default_factory=list)

    @property
    def first(self) -> Result:
        return self.results[0]

    @property
    def items(self) -> list[tuple[str, Result]]:
        """Each with its name, less what all the names begin with, such as `cluster-`."""
        names = [_item_name(result) for result in self.results]
        start = names[0].rstrip("0123456789")
        if len(names) > 1 and all(name.removeprefix(start).isdigit() for name in names):
            names = [name.removeprefix(start) for name in names]
        return list(zip(names, self.results, strict=True))

    @cached_property
    def table(self) -> TableView:
        return view_table(reading.read_table(self.first), size=_PREVIEW_ROWS)

    @property
    def is_previewed(self) -> bool:
        """The first rows of a long table of values tell a reader nothing."""
        is_test = CAVEAT in dict(self.first.columns)
        return self.table.n_all > 0 and (is_test or self.table.n_all <= _LONGEST_PREVIEWED)


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    series: list[Series]

    @property
    def figures(self) -> list[Series]:
        return [series for series in self.series if series.first.kind == Kind.FIGURE]

    @property
    def tables(self) -> list[Series]:
        return [series for series in self.series if series.first.kind == Kind.TABLE]

    @property
    def files(self) -> list[Series]:
        return [series for series in self.series if series.first.kind in (Kind.ARRAY, Kind.FILE)]


def arrange(page: RunPage, results: Iterable[Result]) -> list[Section]:
    """By stage, in the recipe's order."""
    by_step: dict[Any, list[Result]] = {}
    for result in results:
        if result.name != EXCLUSIONS.name:
            by_step.setdefault(result.step_id, []).append(result)
    uses = access.readable_steps(page.caller, page.run).filter(step__in=by_step)
    stages: dict[tuple[str, str], dict[str, Series]] = {}
    for use in uses.defer("step__spec", "step__outcome"):
        named = stages.setdefault((use.name, stage_title(use)), {})
        for result in by_step[use.step_id]:
            named.setdefault(result.name, Series()).results.append(result)
    return [Section(*stage, sorted(named.values(), key=_rank)) for stage, named in stages.items()]


def _rank(series: Series) -> tuple[bool, int]:
    """Pictures first, then as the stage declares its results."""
    first, stage = series.first, all_stages().get(series.first.step.stage)
    declared = [output.name for output in stage.makes] if stage else []
    return first.kind != Kind.FIGURE, [*declared, first.name].index(first.name)


class Results(LivePage):
    """The group's results once the run has some, and until then its progress."""

    template = "portal/results.html"

    def context(self) -> dict[str, Any]:
        if self.run.is_open:
            return describe_progress(self)
        record = reading.read_run(caller=self.caller, run=self.run)
        # Later stages answer the question, so they come first.
        sections = arrange(self, self.results.filter(step__participant=""))[::-1]
        return (describe_progress(self) if not self.is_finished else {}) | {
            "sections": sections,
            "warnings": [w for w in record.ranked_warnings() if w.cure.kind != "run-notice"],
            "participants": [] if sections else _list_participants(self),
        }


class Participant(RunPage):
    template = "portal/participant.html"

    def context(self) -> dict[str, Any]:
        participants = _list_participants(self)
        chosen = self.request.GET.get("participant") or next(iter(participants), None)
        if chosen is None:
            return {}
        if chosen not in participants:
            raise Http404
        sections = arrange(self, self.results.filter(step__participant=chosen))
        return {"participants": participants, "chosen": chosen, "sections": sections}


class OneResult(RunPage):
    template = "portal/result.html"

    def load(self, **address: Any) -> None:
        super().load(**address)
        self.result: Result = find(self.results, address["result"])

    def context(self) -> dict[str, Any]:
        result, step = self.result, self.result.step
        alike = self.results.filter(name=result.name, step__participant=step.participant)
        every = (series for section in arrange(self, alike) for series in section.series)
        series = next((one for one in every if result in one.results), Series([result]))
        position = series.results.index(result)
        context = {
            "result": result,
            "series": series,
            "previous": series.results[position - 1] if position else None,
            "next": next(iter(series.results[position + 1 :]), None),
            "files": list(result.files.items()),
            "formats": [f for f in reading.result_formats(result) if f != INTERACTIVE],
        }
        if result.kind == Kind.TABLE:
            context["table"] = view_table(reading.read_table(result), self.request.GET)
        elif result.kind == Kind.ARRAY:
            context["arrays"] = _describe_arrays(result)
        return context


class Exclusions(RunPage):
    template = "portal/exclusions.html"

    def context(self) -> dict[str, Any]:
        table = reading.read_run(caller=self.caller, run=self.run).exclusions_table()
        return {"table": view_table(table, self.request.GET)}


class Methods(RunPage):
    template = "portal/methods.html"

    def context(self) -> dict[str, Any]:
        blocks = [text.strip() for text in self.run.methods.split("\n\n")[1:]]
        stages = [entry for entry in self.run.recipe["stages"] if entry["settings"]]
        return {
            "blocks": [_read_block(text) for text in blocks],
            "settings": yaml.safe_dump(
                {entry.get("name", entry["stage"]): entry["settings"] for entry in stages},
                sort_keys=False,
                allow_unicode=True,
            ),
        }


def _read_block(text: str) -> dict[str, Any]:
    """The methods text's Markdown has only headings, paragraphs and one list."""
    if text.startswith("## "):
        return {"heading": text[3:]}
    return {"list": text[2:].split("\n- ")} if text.startswith("- ") else {"text": text}


def _list_participants(page: RunPage) -> list[str]:
    labels = page.results.order_by().values_list("step__participant", flat=True).distinct()
    return sorted(set(labels) - {""})


def _item_name(result: Result) -> str:
    part = result.step.folder.partition("/")[2]
    return " · ".join(filter(None, (part, result.item)))


def _describe_arrays(result: Result) -> list[tuple[str, str, str]]:
    """Each array's name, shape and type, from its header alone."""
    described = []
    with reading.open_stored(result, "npz") as stored, zipfile.ZipFile(stored) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                is_first = npy.read_magic(member) == (1, 0)
                read = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
                shape, _, dtype = read(member)
            kind = "text" if dtype.kind == "U" else dtype.name
            described.append((name.removesuffix(".npy"), " × ".join(map(str, shape)) or "1", kind))
    return described
