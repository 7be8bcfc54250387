"""The results folder of a run. One layout serves `analyze`, `submit` and the zip."""

import io
import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from typing import IO, Any

import pandas as pd

from analysis.pipeline.context import EXCLUSIONS
from analysis.pipeline.reporting.findings import tabulate_findings
from analysis.pipeline.reporting.paths import locate_files
from analysis.pipeline.reporting.record import RunRecord, StepRecord, join_tables
from analysis.pipeline.reporting.report import write_report
from analysis.pipeline.results import Kind, Result, export_table

PROVENANCE_FORMAT = 1
ALL_EVENTS = "all_events.tsv"
# BIDS has names for none of the results. Its validator takes no folder with a slash at its end.
_BIDS_IGNORED = b"group\nsub-*\n*.html\n*.md\nprovenance.json\n"
_Made = tuple[StepRecord, Result]


def list_folder(record: RunRecord) -> dict[str, Callable[[], IO[bytes]]]:
    """By path, a function that opens each file. Nothing is read until one is called."""
    files: dict[str, Callable[[], IO[bytes]]] = {
        path: partial(record.open_file, *file) for path, file in locate_files(record).items()
    }
    tables: dict[str, list[_Made]] = defaultdict(list)
    for step, result in record.results():
        unit = step.spec.unit
        subfolder = f"{result.name}/" if result.item else ""
        if result.kind is Kind.TABLE:
            # A participant's table is in one place, however many cap placements they have.
            folder = f"sub-{unit.participant}" if unit.placement else unit.folder
            tables[f"{folder}/{subfolder}{result.default_file}"].append((step, result))
    for path, made in tables.items():
        files[path] = _lazily(partial(_export_joined, record, made))
    for recording, events in record.latest_events().items():
        path = f"sub-{recording.participant}/{recording.name}/{ALL_EVENTS}"
        files[path] = _lazily(partial(_export_whole, record, events))
    files[f"group/{EXCLUSIONS.name}.tsv"] = _lazily(lambda: export_table(record.exclusions_table()))
    files["group/findings.tsv"] = _lazily(lambda: export_table(tabulate_findings(record)))
    files["methods.md"] = _lazily(record.methods.encode)
    files["report.html"] = _lazily(lambda: write_report(record).encode())
    files["dataset_description.json"] = _lazily(lambda: _as_json(_bids_description(record)))
    files[".bidsignore"] = _lazily(lambda: _BIDS_IGNORED)
    files["provenance.json"] = _lazily(lambda: _as_json(_provenance(record, sorted(files))))
    return dict(sorted(files.items()))


def _lazily(make: Callable[[], bytes]) -> Callable[[], IO[bytes]]:
    return lambda: io.BytesIO(make())


def _as_json(value: Any) -> bytes:
    return json.dumps(value, indent=1, ensure_ascii=False).encode()


def _export_whole(record: RunRecord, made: _Made) -> bytes:
    return export_table(record.read_table(*made))


def _export_joined(record: RunRecord, made: Sequence[_Made]) -> bytes:
    # Two uses of one stage would give rows that look alike.
    is_repeated = len({s.name for s, _ in made}) > len({s.spec.stage for s, _ in made})

    def read(step: StepRecord, result: Result) -> pd.DataFrame:
        table, placement = record.read_table(step, result), step.spec.unit.placement
        if is_repeated and "stage" not in table:
            table = table.assign(stage=step.name)
        return table.assign(placement=placement) if placement else table

    return export_table(join_tables([read(*pair) for pair in made]))


def _bids_description(record: RunRecord) -> dict[str, Any]:
    outcomes = [step.outcome for step in record.steps if step.outcome]
    version = outcomes[-1].versions.get("mobi-portal", "") if outcomes else ""
    return {
        "Name": f"{record.study}: {record.recipe['title']}",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "MoBI Portal", "Version": version}],
    }


def _provenance(record: RunRecord, paths: Sequence[str]) -> dict[str, Any]:
    return {
        "format": PROVENANCE_FORMAT,
        "study": record.study,
        "recipe": record.recipe,
        "exclusions": [asdict(exclusion) for exclusion in record.exclusions],
        "steps": [_step_provenance(step) for step in record.steps],
        "files": paths,
    }


def _step_provenance(step: StepRecord) -> dict[str, Any]:
    described = {"name": step.name, "key": step.key, **step.spec.to_json()}
    if step.outcome is None:
        return described | {"error": step.error}
    outcome = step.outcome.to_json()
    return described | {
        name: outcome[name] for name in outcome if name not in ("results", "findings")
    }
