"""Starting, cancelling, retrying and deleting runs."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.db import transaction

from analysis.pipeline.notices import Notice, Severity
from analysis.pipeline.planning import Plan, plan_recipe
from analysis.pipeline.planning.count_table import DesignCounts
from analysis.pipeline.planning.imported_ica import list_running
from analysis.pipeline.planning.plan import list_checked_tables
from analysis.pipeline.recipe import Recipe, parse_recipe
from analysis.recordings.files.layout import is_named_like_eeg
from mobi_portal.errors import ConflictError, PlanError
from mobi_portal.labs.access import Caller
from mobi_portal.labs.audit import audit
from mobi_portal.runs.imports import refresh_imports, with_reports
from mobi_portal.runs.models import Publication, Run, RunState, StepState
from mobi_portal.runs.scheduling import UNPLANNED, advance_run, end_run, without_withdrawn
from mobi_portal.runs.steps import release_steps
from mobi_portal.studies.access import require_analyst
from mobi_portal.studies.layout import list_unused_files
from mobi_portal.studies.models import Study
from mobi_portal.studies.quota import require_room
from mobi_portal.studies.reclaiming import reclaim_unused
from mobi_portal.studies.snapshot import describe_study, freeze


@dataclass(frozen=True)
class StagePreview:
    name: str
    title: str
    steps: int
    reused: int


@dataclass(frozen=True)
class RunPreview:
    plan: Plan
    stages: list[StagePreview]
    # Counting takes longer than planning, so it is asked for apart.
    designs: Sequence[DesignCounts] = ()


def preview_run(*, caller: Caller, study: Study, recipe: Recipe) -> RunPreview:
    """What the study lacks, and what would be computed or reused. It changes nothing."""
    require_analyst(caller, study)
    recipe = without_withdrawn(recipe, study)
    plan = plan_recipe(
        recipe, with_reports(study, describe_study(study, list_checked_tables(recipe)))
    )
    plan.notes += _notes_on(study)
    done = set(study.steps.filter(state=StepState.SUCCEEDED).values_list("key", flat=True))
    stages = []
    for entry in list_running(recipe):
        keys = [step.spec.key for step in plan.steps if step.name == entry.name]
        stages.append(StagePreview(entry.name, entry.stage.title, len(keys), len(done & {*keys})))
    return RunPreview(plan, stages)


@transaction.atomic
def start_run(*, caller: Caller, study: Study, recipe: Recipe) -> Run:
    """Raises PlanError, with nothing queued, if the study is known to lack something."""
    require_analyst(caller, study)
    study.lock()
    require_room(study.lab, 0)
    # After an upgrade, the reports that the recordings show must be those that the run goes by.
    refresh_imports(study)
    run = study.runs.create(
        created_by=caller.person,
        title=recipe.title,
        recipe=recipe.to_document(),
        snapshot=freeze(describe_study(study, list_checked_tables(recipe))),
        notes=[note.to_json() | {"at_start": True} for note in _notes_on(study)],
    )
    advance_run(run)
    if run.problems:
        reasons = [f"{item['what']}: {item['reason']}" for item in run.exclusions]
        raise PlanError([*run.problems, *reasons, *(note.message for note in _notes_on(study))])
    _audit(caller, "run.start", run)
    return run


def rerun(*, caller: Caller, run: Run) -> Run:
    """A new run of the same recipe on the study as it is now, with its reviews."""
    require_analyst(caller, run.study)
    return start_run(caller=caller, study=run.study, recipe=parse_recipe(run.recipe))


@transaction.atomic
def cancel_run(*, caller: Caller, run: Run) -> Run:
    """Finished steps are kept. A step that another run waits for goes on."""
    run = _locked(caller, run)
    if not run.is_open:
        raise ConflictError(f"The run has ended already, as {run.state}.")
    end_run(run, RunState.CANCELLED)
    _audit(caller, "run.cancel", run)
    return run


@transaction.atomic
def retry_run(*, caller: Caller, run: Run) -> Run:
    """Try the failed and cancelled steps again, on the study as the run first saw it."""
    run = _locked(caller, run)
    _require_unpublished(run)
    ended = run.steps.filter(ended_as__in=[StepState.FAILED, StepState.CANCELLED])
    was_unplanned = any(problem.startswith(UNPLANNED) for problem in run.problems)
    if run.erased_at or not (ended.update(ended_as="", error="") or was_unplanned):
        raise ConflictError(
            "The run has no step to retry. To take in changed files or overrides, run it again."
        )
    run.finished_at, run.mail_due_at, run.methods = None, None, ""
    refresh_imports(run.study)
    advance_run(run)
    _audit(caller, "run.retry", run)
    return run


@transaction.atomic
def delete_run(*, caller: Caller, run: Run) -> None:
    """Results that no other run uses go with it."""
    run = _locked(caller, run)
    _require_unpublished(run)
    _audit(caller, "run.delete", run)
    run.delete()
    release_steps(run.study)
    reclaim_unused(run.study)


def _locked(caller: Caller, run: Run) -> Run:
    require_analyst(caller, run.study)
    run.study.lock()
    return run.study.runs.get(id=run.id)


def _require_unpublished(run: Run) -> None:
    if Publication.objects.filter(run=run).exists():
        raise ConflictError("A published run is frozen. Revoke its publication first.")


def _notes_on(study: Study) -> list[Notice]:
    count = study.files.filter(is_current=True, is_confirmed=False).count()
    message = f"{count} uploaded files are not used. Confirm the study's layout to take them in."
    notes = [Notice(message, kind="unconfirmed-files")] if count else []
    if unused := list_unused_files(study):
        n_eeg = sum(map(is_named_like_eeg, unused))
        # It names no file, as every reader of the run sees it.
        message = (
            f"Left out, as part of no recording or table: {len(unused)} of the study's files, "
            f"{n_eeg or 'none'} of them named like an EEG recording. The study's layout says why."
        )
        severity = Severity.SERIOUS if n_eeg else Severity.CAUTION
        notes.append(Notice(message, kind="layout", severity=severity))
    return notes


def _audit(caller: Caller, action: str, run: Run) -> None:
    audit(caller, action, f"{run.title} ({run.id})", lab=run.study.lab_id, study=run.study_id)
