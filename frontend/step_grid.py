"""A run's steps by participant and stage. Only one page of participants is read."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from django.core.paginator import Page as Slice
from django.db.models import Count, Min, Q, QuerySet

from analysis.pipeline.registry import all_stages
from mobi_portal.runs.models import Result, RunStep, StepState

PARTICIPANTS_A_PAGE = 20
_REUSED = "reused"
# A cell with several steps shows the first of these states that one of them is in.
_SIGNS: dict[str, str] = {
    StepState.FAILED: "✕",
    StepState.RUNNING: "",
    **dict.fromkeys((StepState.QUEUED, StepState.READY, StepState.WAITING), "·"),
    StepState.CANCELLED: "–",
    StepState.SUCCEEDED: "✓",
    _REUSED: "↺",
}
_URGENCY = list(_SIGNS)


@dataclass(frozen=True)
class Column:
    name: str
    title: str
    ended: int
    total: int


@dataclass(frozen=True)
class Mark:
    id: UUID
    name: str
    stage: str
    participant: str
    state: str
    label: str
    sign: str

    @property
    def title(self) -> str:
        return title_stage(self.name, self.stage)


def title_stage(name: str, stage: str) -> str:
    title = found.title if (found := all_stages().get(stage)) else stage
    return title if name == stage else f"{title} ({name})"


def list_participants(rows: QuerySet[RunStep] | QuerySet[Result]) -> list[str]:
    labels = rows.order_by().values_list("step__participant", flat=True).distinct()
    return sorted(filter(None, labels))


def describe_grid(uses: QuerySet[RunStep], participants: Slice) -> dict[str, Any]:
    own: Any = uses.exclude(step__participant="").values_list("name", "step__stage")
    counts = own.annotate(
        first=Min("position"), ended=Count("id", filter=~Q(ended_as="")), total=Count("id")
    )
    columns = [
        Column(name, title_stage(name, stage), ended, total)
        for name, stage, _, ended, total in counts.order_by("first")
    ]
    marks = list(_read_marks(uses.filter(step__participant__in=["", *participants])))
    calm_first = sorted(marks, key=lambda mark: _URGENCY.index(mark.state))[::-1]
    cells = {(mark.participant, mark.name): mark for mark in calm_first}
    return {
        "participants": participants,
        "columns": columns,
        "grid": [(who, [cells.get((who, c.name)) for c in columns]) for who in participants],
        "group": [mark for mark in marks if not mark.participant],
    }


def _read_marks(uses: QuerySet[RunStep]) -> Iterable[Mark]:
    own = ("id", "name", "ended_as", "reused")
    shared = (f"step__{name}" for name in ("stage", "participant", "folder", "state", "progress"))
    for row in uses.order_by("position").values_list(*own, *shared):
        use, name, ended_as, reused, stage, participant, folder, state, progress = row
        state = _REUSED if reused else ended_as or state
        sign = _SIGNS[state] or f"{progress:.0%}"
        yield Mark(use, name, stage, participant, state, f"{folder}, {name}: {state}", sign)
