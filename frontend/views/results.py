"""One result of a run, what the run left out, and its methods."""

import zipfile
from typing import Any

import yaml
from numpy.lib import format as npy

from analysis.pipeline.context import INTERACTIVE
from analysis.pipeline.results import Kind
from frontend.sections import Item, arrange
from frontend.tables import view_table
from frontend.views.page import find
from frontend.views.runs import RunPage
from mobi_portal.runs import reading
from mobi_portal.runs.models import Result


class OneResult(RunPage):
    template = "portal/result.html"

    def load(self, **address: Any) -> None:
        super().load(**address)
        self.result: Result = find(self.results, address["result"])

    def context(self) -> dict[str, Any]:
        result, step = self.result, self.result.step
        alike = self.results.filter(name=result.name, step__participant=step.participant)
        every = (series for section in arrange(self, alike) for series in section.series)
        series = next((one for one in every if result in one.results), None)
        items = series.items if series else [Item(result.item, result)]
        position = [item.result for item in items].index(result)
        offered = items if len(items) > 1 else []
        context = {
            "result": result,
            "current": items[position],
            "plain_items": [item for item in offered if not item.cluster],
            "cluster_items": [item for item in offered if item.cluster],
            "section": series and series.section,
            "previous": items[position - 1].result if position else None,
            "next": next((item.result for item in items[position + 1 :]), None),
            "files": list(result.files.items()),
            "formats": [f for f in reading.result_formats(result) if f != INTERACTIVE],
        }
        if result.kind == Kind.TABLE:
            table = series.section.read(result) if series else reading.read_table(result)
            context["table"] = view_table(table, self.request.GET)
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
