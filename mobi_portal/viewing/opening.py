"""Opens a recording for viewing: checks the caller, finds its steps, and writes the audit row."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any
from uuid import UUID

from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404
from django.utils import timezone

from analysis.pipeline.planning import IMPORT_REPORT
from analysis.pipeline.planning.plan import IMPORT
from analysis.pipeline.study import Scope, Unit
from mobi_portal.errors import ConflictError
from mobi_portal.labs.access import Caller
from mobi_portal.labs.audit import audit
from mobi_portal.labs.models import AuditEvent
from mobi_portal.runs.access import visible_runs
from mobi_portal.runs.models import Run, Step, StepState
from mobi_portal.studies import access
from mobi_portal.studies.models import ImportState, Recording, Study
from mobi_portal.viewing.stored import Stored

_ACTION = "recording.view"
# One audit row stands for all that a person looks at in a recording for this long.
_VIEWING = timedelta(minutes=30)
_MARKS = ("bad_spans", "bad_channels")


@dataclass(frozen=True)
class Viewing:
    recording: Recording
    run: Run | None
    # The recording's import, and then the run's steps on it, in the run's order.
    steps: list[Step]

    @cached_property
    def report(self) -> dict[str, Any]:
        """Of the import that is shown, which for a run need not be the recording's latest."""
        found = self.find(IMPORT_REPORT)
        return found.report() if found else {}

    def find(self, name: str, steps: Iterable[Step] | None = None) -> Stored | None:
        """This recording's result of a name, by the last of the steps that made one."""
        items = ("", self.recording.entities.name)
        found = [
            Stored(step, result)
            for step in (self.steps if steps is None else steps)
            for result in step.outcome["results"]
            if result["name"] == name and result["item"] in items
        ]
        return found[-1] if found else None

    def find_used(self, name: str) -> Stored | None:
        """The one that the cleaned data was made from, where the run has cleaned data."""
        if (cleaned := self.cleaned_step) and (keys := cleaned.spec["inputs"].get(name)):
            return self.find(name, (step for step in self.steps if step.key in keys))
        return self.find(name)

    @property
    def cleaned_step(self) -> Step | None:
        return next((step for step in self.steps[::-1] if step.stage == "cleaned"), None)


def list_viewable(caller: Caller, study: Study, run: Run | None = None) -> list[Recording]:
    """The recordings that the caller can open, with this run if one is given."""
    recordings = list(access.recordings_with_signals(caller).filter(study=study))
    if run is None or not recordings:
        return recordings
    imports = run.steps.filter(step__stage=IMPORT, ended_as=StepState.SUCCEEDED)
    folders = set(imports.values_list("step__folder", flat=True))
    return [r for r in recordings if Unit(Scope.RECORDING, (r.entities,)).folder in folders]


def _require_signals(caller: Caller, recording: Recording) -> None:
    if access.recordings_with_signals(caller).filter(id=recording.id).exists():
        return
    if not access.visible_recordings(caller).filter(id=recording.id).exists():
        raise Http404
    raise PermissionDenied(
        "Only owners and analysts see people's signals: those of the study's lab, of the lab that "
        "recorded them, or of one that was given raw access."
    )


def open_viewing(*, caller: Caller, recording: Recording, run: UUID | None = None) -> Viewing:
    _require_signals(caller, recording)
    if run is None:
        viewing = Viewing(recording, None, [find_latest_import(recording)])
    else:
        found = get_object_or_404(visible_runs(caller), id=run, study=recording.study_id)
        viewing = Viewing(recording, found, _list_steps(recording, found))
    if viewing.find("eeg") is None:
        raise ConflictError("This recording could not be imported. Its import report says why.")
    _audit_once(caller, viewing)
    return viewing


def find_latest_import(recording: Recording) -> Step:
    """A mark imports the recording again. Meanwhile, an import with other marks stands in."""
    if current := _find_succeeded(recording).filter(key=recording.import_key).first():
        return current
    if recording.import_state == ImportState.ERROR:
        raise ConflictError("This recording could not be imported. Its import report says why.")
    if alike := list_marked_otherwise(recording):
        return alike[0]
    raise ConflictError("This recording is being imported. Its signals show once that has ended.")


def list_marked_otherwise(recording: Recording) -> list[Step]:
    """The finished imports that differ from its own in nothing but marks, the newest first."""
    own = recording.study.steps.only("spec", "study", "folder").get(key=recording.import_key)
    others = _find_succeeded(recording).filter(stage=IMPORT, folder=own.folder).exclude(id=own.id)
    return [s for s in others.order_by("-finished_at") if _without_marks(s) == _without_marks(own)]


def _without_marks(step: Step) -> tuple[Any, ...]:
    facts = step.spec["facts"]
    overrides = {name: value for name, value in facts["overrides"].items() if name not in _MARKS}
    return step.spec["files"], facts["main_file"], overrides


def _find_succeeded(recording: Recording) -> QuerySet[Step]:
    """Access was given by the recording's lab, so only that lab's steps count."""
    whose = {"participant": recording.participant, "lab": recording.lab_id}
    return recording.study.steps.filter(**whose, state=StepState.SUCCEEDED).defer("log")


def _list_steps(recording: Recording, run: Run) -> list[Step]:
    used = _find_succeeded(recording).filter(uses__run=run, uses__ended_as=StepState.SUCCEEDED)
    entities = asdict(recording.entities)
    own = [s for s in used.order_by("uses__position") if entities in s.spec["unit"]["recordings"]]
    if not own:
        raise ConflictError("The run has no signals of this recording. Open it without the run.")
    return own


def _audit_once(caller: Caller, viewing: Viewing) -> None:
    recording, study = viewing.recording, viewing.recording.study
    target = recording.label + (f" in run {viewing.run.id}" if viewing.run else "")
    recent = AuditEvent.objects.filter(
        lab=study.lab_id,
        created_at__gt=timezone.now() - _VIEWING,
        study=study.id,
        actor=caller.person.email,
        action=_ACTION,
        target=target,
    )
    if recent.exists():
        return
    with transaction.atomic():
        # A viewing begins with several requests at once.
        study.lock()
        if not recent.exists():
            for lab in {study.lab_id, recording.lab_id}:
                audit(caller, _ACTION, target, lab=lab, study=study.id)
