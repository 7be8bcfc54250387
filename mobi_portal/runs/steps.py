"""The steps of a study as a graph: adding, readying and releasing them.

Callers hold the study's lock.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import NamedTuple
from uuid import UUID, uuid4

from django.db.models import Q
from django.utils import timezone

from analysis.pipeline.registry import all_stages
from analysis.pipeline.step import StepSpec
from mobi_portal.bulk import insert_rows
from mobi_portal.runs.dispatch import dispatch_on_commit
from mobi_portal.runs.models import OPEN_RUNS, OPEN_STEPS, Queue, RunStep, Step, StepState
from mobi_portal.studies.models import Study
from mobi_portal.studies.storage import discard


class KnownStep(NamedTuple):
    id: UUID
    state: str


def ensure_steps(study: Study, specs: Sequence[StepSpec]) -> dict[str, KnownStep]:
    """The step for each spec, by key: the study's own where it has one, else a new one."""
    keys = {spec.key for spec in specs}
    # Reading all of the study's is quicker than sending thousands of keys.
    known = study.steps.order_by().values_list("key", "id", "state")
    steps = {key: KnownStep(step, state) for key, step, state in known if key in keys}
    if new := {spec.key: spec for spec in specs if spec.key not in steps}:
        steps |= {key: KnownStep(uuid4(), StepState.WAITING) for key in new}
        _insert_steps(study, {steps[key].id: spec for key, spec in new.items()})
        insert_rows(
            Step.inputs.through(),
            ("from_step_id", "to_step_id"),
            ((steps[key].id, steps[one].id) for key in new for one in new[key].input_keys),
        )
    return steps


def revive_steps(steps: Iterable[KnownStep], *, states: Sequence[str]) -> set[UUID]:
    """Give the steps that ended in one of these states a fresh start, and return them."""
    ended = {step.id for step in steps if step.state in states}
    Step.objects.filter(id__in=ended).update(
        state=StepState.WAITING,
        attempts=0,
        error="",
        progress=0,
        activity="",
        finished_at=None,
        due_at=None,
        deferred_at=None,
    )
    return ended


def ready_steps(study: Study) -> None:
    unfinished = [state for state in StepState if state != StepState.SUCCEEDED]
    waiting = study.steps.filter(state=StepState.WAITING)
    waiting.exclude(inputs__state__in=unfinished).update(state=StepState.READY)
    dispatch_on_commit(study.lab_id)


def release_steps(study: Study) -> None:
    """Cancel the steps that no open run and no recording waits for.

    A worker learns of it when it cannot renew its lease.
    """
    awaited = RunStep.objects.filter(run__study=study, run__state__in=OPEN_RUNS, ended_as="")
    unwanted = study.steps.filter(state__in=OPEN_STEPS).exclude(
        Q(id__in=awaited.values("step")) | Q(key__in=study.recordings.values("import_key"))
    )
    unwanted.update(state=StepState.CANCELLED, lease=None, finished_at=timezone.now())


def delete_steps(steps: Sequence[Step]) -> None:
    discard(*(step.storage_folder for step in steps))
    Step.objects.filter(id__in=[step.id for step in steps]).only("id").delete()


def delete_unused_steps(study: Study) -> int:
    """Delete what no run lists and no recording is imported by. Reviewed ICAs are kept."""
    kept = study.steps.filter(
        Q(uses__isnull=False)
        | Q(reviews__isnull=False)
        | Q(key__in=study.recordings.values("import_key"))
    )
    needed = follow_steps(study, set(kept.values_list("id", flat=True)), downstream=False)
    unused = list(study.steps.exclude(id__in=needed).only("id", "study"))
    delete_steps(unused)
    return len(unused)


def follow_steps(study: Study, start: set[UUID], *, downstream: bool) -> set[UUID]:
    """These steps, with all that draw on them or else all that they draw on."""
    ends = ("to_step", "from_step") if downstream else ("from_step", "to_step")
    edges = list(Step.inputs.through.objects.filter(from_step__study=study).values_list(*ends))
    found = set(start)
    while more := {far for near, far in edges if near in found} - found:
        found |= more
    return found


def _recording_labs(study: Study) -> dict[str, UUID]:
    """By participant. Earlier steps speak for one whose recordings have since been deleted."""
    earlier = study.steps.exclude(lab=None).order_by().values_list("participant", "lab").distinct()
    return dict(earlier) | dict(study.recordings.values_list("participant", "lab"))


def _insert_steps(study: Study, specs: Mapping[UUID, StepSpec]) -> None:
    labs, stages, now = _recording_labs(study), all_stages(), timezone.now()
    names = ("id", "created_at", "key", "spec", "stage", "scope", "participant", "folder")
    rows = (
        (
            step,
            # Steps take their turns, and results are listed, in the order of their making.
            now + timedelta(microseconds=position),
            *(spec.key, spec.text, spec.stage, spec.unit.scope.value),
            *(spec.unit.participant, spec.unit.folder, labs.get(spec.unit.participant)),
            (Queue.SHORT if stages[spec.stage].quick else Queue.LONG).value,
        )
        for position, (step, spec) in enumerate(specs.items())
    )
    insert_rows(Step(study=study), (*names, "lab_id", "queue"), rows)
