"""A run as its readers see it, whether it lies in a local cache or in the portal."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import IO, Any

import pandas as pd

from analysis.pipeline.context import EXCLUSION_COLUMNS, EXCLUSIONS
from analysis.pipeline.inputs.events import EVENTS
from analysis.pipeline.notices import Notice, Severity, join_notices
from analysis.pipeline.planning import Exclusion
from analysis.pipeline.reporting.ranking import RankedWarning, rank_warnings
from analysis.pipeline.results import Kind, Result, read_result_table
from analysis.pipeline.step import Outcome, StepSpec
from analysis.pipeline.study import RecordingId, Scope


@dataclass(frozen=True)
class StepRecord:
    name: str
    key: str
    spec: StepSpec
    # None unless the step succeeded.
    outcome: Outcome | None = None
    error: str = ""


@dataclass(frozen=True)
class RunRecord:
    study: str
    recipe: Mapping[str, Any]
    steps: Sequence[StepRecord]
    exclusions: Sequence[Exclusion]
    notes: Sequence[Notice]
    methods: str
    # (a step's key, a file name) -> that file
    open_file: Callable[[str, str], IO[bytes]]

    def results(self) -> Iterator[tuple[StepRecord, Result]]:
        for step in self.steps:
            for result in step.outcome.results if step.outcome else ():
                if not result.internal:
                    yield step, result

    def latest_events(self) -> dict[RecordingId, tuple[StepRecord, Result]]:
        """For each recording in which a stage looked for events, the table that has them all."""
        return {
            recording: (step, result)
            for step in self.steps
            for result in (step.outcome.results if step.outcome else ())
            if is_detected_events(result)
            for recording in step.spec.unit.recordings
            if result.item in ("", recording.name)
        }

    def read_table(self, step: StepRecord, result: Result) -> pd.DataFrame:
        with self.open_file(step.key, result.default_file) as file:
            return read_result_table(file, result.columns)

    def participant_tables(self, names: Iterable[str]) -> dict[str, pd.DataFrame]:
        """Everyone's rows of these tables, with `participant` and `placement` columns."""
        wanted, parts = set(names), defaultdict(list)
        for step, result in self.results():
            unit = step.spec.unit
            if result.kind is Kind.TABLE and result.name in wanted and unit.scope != Scope.GROUP:
                table = self.read_table(step, result)
                labels = {"participant": unit.participant, "placement": unit.placement}
                parts[result.name].append(table.assign(**labels))
        return {name: join_tables(tables) for name, tables in parts.items()}

    def exclusions_table(self) -> pd.DataFrame:
        planned = pd.DataFrame(map(asdict, self.exclusions), columns=EXCLUSION_COLUMNS)
        found = [self.read_table(*pair) for pair in self.results() if _is_exclusions(pair[1])]
        return join_tables([planned, *found])

    def ranked_warnings(self) -> list[RankedWarning]:
        """What the analyst should read, merged by kind, and by what it does to the findings."""
        names = {step.key: step.name for step in self.steps}
        inputs = defaultdict[str, set[str]](set)
        for step in self.steps:
            inputs[step.name] |= {names[key] for key in step.spec.input_keys if key in names}
        return rank_warnings(self._collect_notices(), self.recipe, inputs)

    def warnings(self) -> list[str]:
        """The same as lines of text."""
        return [line for one in self.ranked_warnings() for line in join_notices(one.notices)]

    def warning_records(self) -> list[Notice]:
        """The same, with one record for each place at which a warning arose."""
        return [notice for warning in self.ranked_warnings() for notice in warning.notices]

    def _collect_notices(self) -> list[Notice]:
        records = [
            Notice(f"{s.name} failed: {s.error}", "", "failed-step", Severity.SERIOUS, stage=s.name)
            for s in self.failed_group_steps()
        ]
        records += [item.notice for item in self.exclusions]
        records += self.notes
        for step in self.steps:
            if outcome := step.outcome:
                unit = step.spec.unit
                own = outcome.notices or [Notice(t, unit.participant) for t in outcome.warnings]
                records += [replace(one, place=unit.folder, stage=step.name) for one in own]
        return records

    def failed_group_steps(self) -> list[StepRecord]:
        return [step for step in self.steps if step.error and step.spec.unit.scope == Scope.GROUP]


def join_tables(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Stack tables whose columns may differ. An empty one must not change a column's type."""
    filled = [table for table in tables if len(table)] or tables[:1]
    return pd.concat(filled, ignore_index=True)


def is_detected_events(result: Result) -> bool:
    """Each detector passes on such a table. Only a recording's last one is given out."""
    return result.name == EVENTS.name and result.internal


def _is_exclusions(result: Result) -> bool:
    return result.name == EXCLUSIONS.name
