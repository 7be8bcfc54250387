"""Moves runs forward as their steps end. Callers hold the study's lock."""

import logging
from dataclasses import asdict, replace
from uuid import uuid4

from django.conf import settings
from django.db import DatabaseError
from django.utils import timezone

from analysis.errors import InputError
from analysis.pipeline.planning import IMPORT, Plan, plan_recipe
from analysis.pipeline.planning.verdict import Verdict, judge_plan
from analysis.pipeline.recipe import Recipe, parse_recipe
from analysis.pipeline.reporting.methods import write_methods
from mobi_portal.bulk import insert_rows, pause_garbage_collection
from mobi_portal.runs.imports import note_import, refresh_imports, with_reports
from mobi_portal.runs.models import OPEN_RUNS, Run, RunState, RunStep, Step, StepState
from mobi_portal.runs.reading import describe_step
from mobi_portal.runs.releases import is_outdated
from mobi_portal.runs.steps import ensure_steps, ready_steps, release_steps, revive_steps
from mobi_portal.studies.models import Study
from mobi_portal.studies.snapshot import thaw, with_fingerprints

logger = logging.getLogger(__name__)

UNPLANNED = "The run could not be planned"


def note_step_ended(step: Step) -> None:
    if step.stage == IMPORT:
        note_import(step)
    if step.state == StepState.FAILED and is_outdated(step):
        refresh_imports(step.study)
    uses = step.uses.filter(run__state__in=OPEN_RUNS, ended_as="")
    runs = list(Run.objects.filter(id__in=uses.values("run")).select_related("study"))
    uses.update(ended_as=step.state, error=step.error)
    for run in runs:
        if step.state == StepState.FAILED or not run.steps.filter(ended_as="").exists():
            advance_run(run)
    ready_steps(step.study)


@pause_garbage_collection()
def advance_run(run: Run) -> None:
    """Plan the run with all that is now known, and end it if nothing is left to do."""
    failed = run.steps.filter(ended_as=StepState.FAILED)
    failures = dict(failed.order_by().values_list("step__key", "error"))
    try:
        recipe = without_withdrawn(parse_recipe(run.recipe), run.study)
        seen = with_fingerprints(run.study, thaw(run.snapshot))
        plan = plan_recipe(recipe, with_reports(run.study, seen), failures=failures)
    except DatabaseError:
        raise
    except Exception as error:
        # This must not undo the publishing of a step, which other runs may share.
        if not isinstance(error, InputError):
            logger.exception("Run %s could not be planned.", run.id)
        run.problems = [f"{UNPLANNED}: {error}"]
        end_run(run, RunState.FAILED)
        return
    _list_steps(run, plan)
    run.problems = plan.problems
    run.exclusions = [asdict(exclusion) for exclusion in plan.exclusions]
    kept = [note for note in run.notes if note.get("at_start")]
    run.notes = kept + [note.to_json() for note in plan.notes]
    if plan.problems or not run.steps.filter(ended_as="").exists():
        _finish(run, recipe, plan, judge_plan(plan, failures))
    else:
        run.state = RunState.WAITING if plan.awaits_imports else RunState.RUNNING
        run.save()
        release_steps(run.study)
        ready_steps(run.study)


def without_withdrawn(recipe: Recipe, study: Study) -> Recipe:
    """A recipe may still exclude someone who has since withdrawn. That is no misspelling."""
    gone = set(study.withdrawals.values_list("participant", flat=True))
    excluded = tuple(label for label in recipe.exclude_participants if label not in gone)
    return replace(recipe, exclude_participants=excluded)


def end_run(run: Run, state: str) -> None:
    run.state, run.finished_at = state, timezone.now()
    # No mail tells people what they have just seen: a cancel, or a run with nothing to compute.
    was_awaited = state != RunState.CANCELLED and run.steps.filter(reused=False).exists()
    run.mail_due_at = run.finished_at if was_awaited and settings.EMAIL_HOST else None
    run.save()
    run.steps.filter(ended_as="").update(ended_as=StepState.CANCELLED)
    release_steps(run.study)


def _finish(run: Run, recipe: Recipe, plan: Plan, verdict: Verdict) -> None:
    steps = [describe_step(use) for use in run.steps.select_related("step").defer("step__log")]
    try:
        run.methods = write_methods(recipe, steps, plan.exclusions)
    except Exception as error:
        logger.exception("The methods of run %s could not be written.", run.id)
        run.problems = [*run.problems, f"The methods text could not be written: {error!r}"]
        verdict = Verdict.FAILED
    end_run(run, verdict)


def _list_steps(run: Run, plan: Plan) -> None:
    """Make the run's steps those of the plan. One that stays keeps its id and its ending."""
    steps = ensure_steps(run.study, [planned.spec for planned in plan.steps])
    kept = ("id", "created_at", "reused", "ended_as", "error")
    listed = run.steps.order_by().values_list("name", "step", *kept)
    before = {row[:2]: row[2:] for row in listed}
    rows, awaited, now = [], [], timezone.now()
    for position, planned in enumerate(plan.steps):
        step = steps[planned.spec.key]
        done = step.state == StepState.SUCCEEDED
        own = before.get((planned.name, step.id)) or (uuid4(), now, done, "", "")
        use, created_at, reused, ended_as, error = own
        ended_as = ended_as or (step.state if done else "")
        rows.append((planned.name, step.id, position, use, created_at, reused, ended_as, error))
        if not ended_as:
            awaited.append(step)
    run.steps.all().delete()
    insert_rows(RunStep(run=run), ("name", "step_id", "position", *kept), rows)
    revive_steps(awaited, states=[StepState.FAILED, StepState.CANCELLED])
