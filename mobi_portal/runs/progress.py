"""How far a run has come, and how long it may still take."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from django.db.models import Avg, Count, F, Q, Sum

from mobi_portal.prepared import ID_LIST, prepare
from mobi_portal.runs.admission import live_workers
from mobi_portal.runs.models import Run, RunStep, StepState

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


def explain_wait(run: Run) -> str:
    """Why an open run is held up, other than by its turn. Empty if it is not."""
    if not run.is_open:
        return ""
    due = run.steps.filter(ended_as="", step__state__in=[StepState.READY, StepState.QUEUED])
    fields = ("step__queue", "step__deferred_at", "step__activity")
    waiting = list(due.order_by("step__deferred_at").values_list(*fields).distinct())
    served = {queue for worker in live_workers() for queue in worker.queues}
    if unserved := sorted({queue for queue, _, _ in waiting} - served):
        return (
            f"No worker is taking {' or '.join(unserved)} steps. If none starts soon, tell the "
            "portal's operator."
        )
    return next((f"{activity}." for _, deferred, activity in waiting if deferred), "")


def estimate_seconds_left(run: Run) -> float | None:
    """From how long each stage has taken in this study. None until most of that is known."""
    if not run.is_open:
        return None
    done = run.study.steps.filter(state=StepState.SUCCEEDED).order_by()
    means: Any = done.values_list("stage").annotate(mean=Avg(F("finished_at") - F("started_at")))
    taken = {stage: mean.total_seconds() for stage, mean in means if mean is not None}
    stages: Any = run.steps.filter(ended_as="").order_by().values("step__stage")
    left = stages.annotate(
        n=Count("id"),
        undone=Sum(1 - F("step__progress")),
        running=Count("id", filter=Q(step__state=StepState.RUNNING)),
    )
    known = [row for row in left if row["step__stage"] in taken]
    n_known, n_left = (sum(row["n"] for row in rows) for rows in (known, left))
    if 2 * n_known <= n_left:
        return None
    seconds = sum(taken[row["step__stage"]] * row["undone"] for row in known)
    return seconds * n_left / n_known / max(1, sum(row["running"] for row in left))
