"""One self-contained HTML page that shows a run in the order a reviewer reads it."""

import base64
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import partial
from typing import Any

import jinja2
import pandas as pd

from analysis.pipeline.context import EXCLUSIONS
from analysis.pipeline.inputs.tests import TESTS
from analysis.pipeline.reporting.by_topic import group_by_topic
from analysis.pipeline.reporting.findings import read_findings
from analysis.pipeline.reporting.record import RunRecord, StepRecord
from analysis.pipeline.results import Kind, Result
from analysis.pipeline.study import Scope
from analysis.trials.order import join_orders

_MAX_ROWS = 60
# Longer series of a participant's figures (a sheet per component) stay in the results folder.
_MAX_SERIES = 4
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__ or ""),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)


@dataclass(frozen=True)
class _Block:
    title: str
    caption: str = ""
    png: str = ""
    header: tuple[str, ...] = ()
    rows: tuple[tuple[str, ...], ...] = ()
    hidden_rows: int = 0


def write_report(record: RunRecord) -> str:
    shown = [
        (step, result)
        for step, result in record.results()
        if result.kind in (Kind.FIGURE, Kind.TABLE)
        and not result.signals
        and result.name != EXCLUSIONS.name
    ]
    series = Counter((step.key, result.name) for step, result in shown)
    order = {step.key: position for position, step in enumerate(record.steps)}
    findings = read_findings(record)
    # A finding's figure stands beside it, and the file need not hold it twice.
    beside = {(g.step_key, g.figure.default_file) for g in findings.groups if g.figure}
    of_group: list[tuple[StepRecord, Result]] = []
    sections: dict[str, list[_Block]] = defaultdict(list)
    # Later stages answer the question, and a picture comes before its table.
    for step, result in sorted(shown, key=lambda s: (s[1].kind is Kind.TABLE, -order[s[0].key])):
        unit = step.spec.unit
        if unit.scope is not Scope.GROUP:
            if series[step.key, result.name] <= _MAX_SERIES:
                sections[unit.participant].append(_block(record, step, result))
        elif (step.key, result.default_file) not in beside:
            of_group.append((step, result))
    topics = group_by_topic(record.recipe, of_group, lambda made: made[0].name)
    return _TEMPLATES.get_template("report.html").render(
        record=record,
        warnings=record.ranked_warnings(),
        findings=findings,
        read_png=partial(_read_png, record),
        topics={topic: [_block(record, *made) for made in own] for topic, own in topics.items()},
        participants=sorted(sections.items()),
        exclusions=_table_block(EXCLUSIONS.title, "", record.exclusions_table()),
        methods=record.methods.split("\n\n")[1:],
    )


def format_cell(value: Any) -> str:
    """For reading. Downloads keep every digit."""
    if pd.isna(value):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.2f}".rstrip("0").rstrip(".") if abs(value) >= 10 else f"{value:.3g}"
    return str(value)


def _block(record: RunRecord, step: StepRecord, result: Result) -> _Block:
    part = step.spec.unit.folder.partition("/")[2]
    title = " · ".join(filter(None, (result.title, part, result.item)))
    if result.kind is Kind.TABLE:
        table = record.read_table(step, result)
        if step.outcome and step.spec.unit.scope is Scope.GROUP and result.name != TESTS.name:
            table = join_orders(own.order for own in step.outcome.results).arrange(table)
        return _table_block(title, result.caption, table)
    return _Block(title, result.caption, png=_read_png(record, step.key, result))


def _read_png(record: RunRecord, key: str, figure: Result) -> str:
    with record.open_file(key, figure.files["png"]) as file:
        return base64.b64encode(file.read()).decode()


def _table_block(title: str, caption: str, table: pd.DataFrame) -> _Block:
    rows = tuple(tuple(map(format_cell, row)) for row in table.head(_MAX_ROWS).to_numpy(object))
    hidden = len(table) - len(rows)
    return _Block(title, caption, header=tuple(table.columns), rows=rows, hidden_rows=hidden)
