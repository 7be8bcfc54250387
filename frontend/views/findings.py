"""The page that a run opens on: its findings, each beside its figure."""

from dataclasses import dataclass
from typing import Any

from analysis.pipeline.inputs.tests import TESTS
from analysis.pipeline.notices import Severity
from analysis.pipeline.reporting.findings import Group, read_findings
from analysis.pipeline.results import Kind
from frontend.tables import TableView, view_table
from frontend.views.runs import LivePage, describe_progress
from mobi_portal.runs import reading
from mobi_portal.runs.models import Result

_MOST_TABLES, _PREVIEW_ROWS = 4, 10


@dataclass(frozen=True)
class Card:
    group: Group
    figure: Result | None


class Findings(LivePage):
    """Until the run has ended, its progress."""

    template = "portal/findings.html"

    def preview_tests(self) -> list[tuple[Result, TableView]]:
        """What a run without primary tests has in their place."""
        tables = self.results.filter(name=TESTS.name, step__participant="")[:_MOST_TABLES]
        return [(own, view_table(reading.read_table(own), size=_PREVIEW_ROWS)) for own in tables]

    def context(self) -> dict[str, Any]:
        if self.run.is_open:
            return describe_progress(self)
        record = reading.read_run(caller=self.caller, run=self.run)
        findings = read_findings(record)
        warnings = [w for w in record.ranked_warnings() if w.cure.kind != "run-notice"]
        names = {group.figure.name for group in findings.groups if group.figure}
        drawn = self.results.filter(kind=Kind.FIGURE, name__in=names, step__participant="")
        figures = {(result.step.key, result.name, result.item): result for result in drawn}

        def make_card(group: Group) -> Card:
            own = group.figure
            return Card(group, figures.get((group.step_key, own.name, own.item)) if own else None)

        return (describe_progress(self) if not self.is_finished else {}) | {
            "findings": findings,
            # An address that has one of these as its anchor leads on to that stage's results.
            "stages": [step.name for step in record.steps if not step.spec.unit.participant],
            "cards": [make_card(group) for group in findings.shown],
            "folded": [make_card(group) for group in findings.folded],
            "tests": [] if findings.groups else self.preview_tests(),
            "warnings": warnings,
            "n_serious": sum(w.severity == Severity.SERIOUS and not w.is_side for w in warnings),
        }
