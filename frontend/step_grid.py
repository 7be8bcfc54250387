"""A run's steps by participant and stage. Only one page of participants is read."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from django.core.paginator import Page as Slice
from django.db.models import QuerySet

from analysis.pipeline.registry import all_stages
from mobi_portal.runs.models import RunStep, StepState
from mobi_portal.runs.progress import Batch, Progress, count_batches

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
    counts: Progress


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


def list_participants(batches: Sequence[Batch]) -> list[str]:
    return sorted({label for batch in batches for label in batch.participants} - {""})


def describe_grid(
    uses: QuerySet[RunStep], batches: Sequence[Batch], participants: Slice
) -> dict[str, Any]:
    """`batches` are those of `uses`."""
    by_stage = defaultdict(list)
    for batch in batches:
        if any(batch.participants):
            by_stage[batch.name, batch.stage].append(batch)
    columns = [
        Column(name, title_stage(name, stage), count_batches(own))
        for (name, stage), own in by_stage.items()
    ]
    shown = {"", *participants}
    positions = [
        position
        for batch in batches
        for position, label in zip(batch.positions, batch.participants, strict=True)
        if label in shown
    ]
    # By position the database finds them in an index, and by participant it would read all steps.
    marks = list(_read_marks(uses.filter(position__in=positions)))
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
