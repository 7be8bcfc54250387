"""How far a run has come, and how long it may still take."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from django.contrib.postgres.aggregates import ArrayAgg
from django.db.models import Avg, Count, F, Q, QuerySet, Sum

from mobi_portal.prepared import ID_LIST, prepare
from mobi_portal.runs.admission import live_workers
from mobi_portal.runs.models import Run, RunStep, StepState

_DUE = (StepState.READY, StepState.QUEUED)
_fetch_counts = prepare(
    lambda runs: (
        RunStep.objects.filter(run__in=runs)
        .order_by()
        .values_list("run")
        .annotate(
            n_total=Count("id"),
            n_ended=Count("id", filter=~Q(ended_as="")),
            n_reused=Count("id", filter=Q(reused=True)),
            n_failed=Count("id", filter=Q(ended_as=StepState.FAILED)),
        )
    ),
    sql=ID_LIST,
)


@dataclass(frozen=True)
class Progress:
    total: int
    ended: int
    reused: int
    failed: int


@dataclass(frozen=True)
class Batch:
    """Steps of a run that are of one stage and have come equally far."""

    name: str
    stage: str
    queue: str
    # That of the steps themselves, which another run may since have changed.
    state: str
    ended_as: str
    reused: bool
    # For each step. The group's have an empty label.
    positions: list[int]
    participants: list[str]
    n_deferred: int
    # The sum of their progress, each from 0 to 1.
    done: float

    @property
    def n(self) -> int:
        return len(self.positions)

    @property
    def is_running(self) -> bool:
        return not self.ended_as and self.state == StepState.RUNNING


def with_progress(runs: Iterable[Run]) -> list[Run]:
    """Count the steps of all these runs in one query, for `count_steps` to find."""
    listed = list(runs)
    for run, counts in zip(listed, _count_each(listed), strict=True):
        vars(run)["progress"] = counts
    return listed


def count_steps(run: Run) -> Progress:
    return vars(run).get("progress") or _count_each([run])[0]


def _count_each(runs: list[Run]) -> list[Progress]:
    found = {run: Progress(*counts) for run, *counts in _fetch_counts([run.id for run in runs])}
    return [found.get(run.id, Progress(0, 0, 0, 0)) for run in runs]


def batch_steps(uses: QuerySet[RunStep]) -> list[Batch]:
    """One pass over thousands of steps, from which all their counts follow. In the run's order."""
    of_step = (f"step__{name}" for name in ("stage", "queue", "state"))
    alike: Any = uses.order_by().values_list("name", *of_step, "ended_as", "reused")
    rows = alike.annotate(
        positions=ArrayAgg("position"),
        participants=ArrayAgg("step__participant"),
        n_deferred=Count("step__deferred_at"),
        done=Sum("step__progress"),
    )
    return sorted((Batch(*row) for row in rows), key=lambda batch: min(batch.positions))


def count_batches(batches: Sequence[Batch]) -> Progress:
    return Progress(
        total=sum(batch.n for batch in batches),
        ended=sum(batch.n for batch in batches if batch.ended_as),
        reused=sum(batch.n for batch in batches if batch.reused),
        failed=sum(batch.n for batch in batches if batch.ended_as == StepState.FAILED),
    )


def explain_wait(run: Run, batches: Sequence[Batch]) -> str:
    """Why an open run is held up, other than by its turn. Empty if it is not."""
    due = [batch for batch in batches if not batch.ended_as and batch.state in _DUE]
    if not (run.is_open and due):
        return ""
    served = {queue for worker in live_workers() for queue in worker.queues}
    if unserved := sorted({batch.queue for batch in due} - served):
        return (
            f"No worker is taking {' or '.join(unserved)} steps. If none starts soon, tell the "
            "portal's operator."
        )
    if not any(batch.n_deferred for batch in due):
        return ""
    deferred = run.steps.filter(ended_as="", step__state__in=_DUE, step__deferred_at__isnull=False)
    longest = deferred.order_by("step__deferred_at").values_list("step__activity", flat=True)
    return next((f"{activity}." for activity in longest[:1]), "")


def estimate_seconds_left(run: Run, batches: Sequence[Batch]) -> float | None:
    """From how long each stage has taken in this study. None until most of that is known."""
    if not run.is_open:
        return None
    done = run.study.steps.filter(state=StepState.SUCCEEDED).order_by()
    means: Any = done.values_list("stage").annotate(mean=Avg(F("finished_at") - F("started_at")))
    taken = {stage: mean.total_seconds() for stage, mean in means if mean is not None}
    left = [batch for batch in batches if not batch.ended_as]
    known = [batch for batch in left if batch.stage in taken]
    n_known, n_left = (sum(batch.n for batch in some) for some in (known, left))
    if 2 * n_known <= n_left:
        return None
    seconds = sum(taken[batch.stage] * (batch.n - batch.done) for batch in known)
    return seconds * n_left / n_known / max(1, sum(batch.n for batch in left if batch.is_running))
