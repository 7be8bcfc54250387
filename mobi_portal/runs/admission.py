"""Which worker may start a step, by its memory.

What a step needs is guessed from the size of its inputs. A guess only keeps steps apart and steers
them to larger workers: a step is refused only once it is known to outgrow every worker.
"""

from datetime import timedelta
from uuid import UUID

from django.conf import settings
from django.db.models import QuerySet, Sum
from django.db.models.functions import Coalesce, Now

from mobi_portal.runs.models import Step, StepFile, StepState, Worker
from mobi_portal.runs.releases import is_too_new
from mobi_portal.studies.models import StudyFile

# A step's process with its libraries, before any data.
_BASE_BYTES = 500_000_000
# Signals are stored in 32 bits and computed on in 64, beside one working copy.
_BYTES_PER_INPUT_BYTE = 4
# Then workers stop taking other steps, until one of them has room for it.
_PATIENCE = timedelta(minutes=10)


class NoWorkerFitsError(Exception):
    """The message is for the analyst."""


def live_workers() -> QuerySet[Worker]:
    silence = 3 * max(settings.MOBI_LEASE_SECONDS, settings.MOBI_SWEEP_SECONDS)
    return Worker.objects.filter(seen_at__gt=Now() - timedelta(seconds=silence))


def report_alive(worker: Worker) -> None:
    fields = ("name", "queues", "memory_bytes", "step_memory_bytes")
    facts = {name: getattr(worker, name) for name in fields}
    Worker.objects.update_or_create(id=worker.id, defaults=facts | {"seen_at": Now()})


def forget_silent_workers() -> None:
    Worker.objects.filter(seen_at__lt=Now() - timedelta(days=1)).delete()


def find_input_files(step: Step) -> list[StepFile]:
    """The files of the earlier results that the step names."""
    wanted = {
        (earlier.id, file)
        for earlier in step.inputs.only("key", "outcome")
        for result in earlier.outcome["results"]
        if earlier.key in step.spec["inputs"].get(result["name"], ())
        for file in result["files"].values()
    }
    names = {name for _, name in wanted}
    found = StepFile.objects.filter(step__dependents=step, name__in=names)
    return [file for file in found if (file.step_id, file.name) in wanted]


def estimate_memory(step: Step) -> int:
    hashes = [file["sha256"] for file in step.spec["files"]]
    uploaded = StudyFile.objects.filter(study=step.study_id, sha256__in=hashes)
    size = sum(dict(uploaded.values_list("sha256", "size")).values())
    size += sum(file.size for file in find_input_files(step))
    return _BASE_BYTES + _BYTES_PER_INPUT_BYTE * size


def reserve_memory(step: Step, worker: Worker) -> int | None:
    """The bytes to set aside, or None to leave the step for later or for another worker.

    Call it in the transaction that claims the step.
    """
    # This locks the worker's row, so that its slots decide one at a time.
    report_alive(worker)
    peers = live_workers().filter(queues__contains=step.queue)
    largest = max([worker.step_memory_bytes, *(peer.step_memory_bytes for peer in peers)])
    if step.outgrew_bytes >= largest:
        raise NoWorkerFitsError(
            f"The step needs more than {step.outgrew_bytes / 1e9:.2g} GB of memory, and the "
            f"largest worker allows {largest / 1e9:.2g} GB. Ask the portal's operator for a larger "
            "one (MOBI_WORKER_MEMORY_GB, MOBI_STEP_MEMORY_GB), then retry."
        )
    wanted = min(largest, max(estimate_memory(step), 2 * step.outgrew_bytes))
    running = Step.objects.filter(state=StepState.RUNNING, worker=worker.id)
    free = worker.memory_bytes - (running.aggregate(taken=Sum("reserved_bytes"))["taken"] or 0)
    if wanted <= min(free, worker.step_memory_bytes) and not _must_make_way(step, worker):
        return wanted
    reason = f"Waiting for a worker with {wanted / 1e9:.2g} GB of free memory"
    defer_step(step.id, reason, reserved_bytes=wanted)
    return None


def defer_step(step_id: str | UUID, reason: str, **more: int) -> None:
    """Note that a worker has passed a queued step over. Its run shows the reason."""
    queued = Step.objects.filter(id=step_id, state=StepState.QUEUED)
    queued.update(deferred_at=Coalesce("deferred_at", Now()), activity=reason, **more)


def _must_make_way(step: Step, worker: Worker) -> bool:
    """Small steps could otherwise keep a large one out for ever."""
    starved = Step.objects.filter(
        state=StepState.QUEUED,
        queue=step.queue,
        deferred_at__lt=Now() - _PATIENCE,
        reserved_bytes__lte=worker.step_memory_bytes,
    )
    # No amount of room lets this worker start a step of a later release.
    in_turn = (one.id for one in starved.order_by("deferred_at") if not is_too_new(one))
    return next(in_turn, step.id) != step.id
