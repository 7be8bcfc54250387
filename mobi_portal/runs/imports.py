"""Keeps every recording imported as it now stands. Callers hold the study's lock."""

import json
from dataclasses import replace
from typing import Any

from analysis.pipeline import study as plain
from analysis.pipeline.planning import IMPORT, IMPORT_REPORT, plan_import
from mobi_portal.runs.models import Step, StepState
from mobi_portal.runs.steps import ensure_steps, ready_steps, release_steps, revive_steps
from mobi_portal.storage import store
from mobi_portal.studies.models import ImportState, Study
from mobi_portal.studies.snapshot import ENTITIES, describe_recordings


def refresh_imports(study: Study, *, retry_failed: bool = False) -> None:
    specs = {recording.id: plan_import(recording) for recording in describe_recordings(study)}
    steps = ensure_steps(study, list(specs.values()))
    again = [StepState.CANCELLED, *([StepState.FAILED] if retry_failed else [])]
    revived = revive_steps(steps.values(), states=again)
    stale = []
    for row, stored_key, *entities in study.recordings.values_list("id", "import_key", *ENTITIES):
        key = specs[plain.RecordingId(*entities)].key
        step = steps[key]
        if stored_key != key or step.state == StepState.WAITING or step.id in revived:
            study.recordings.filter(id=row).update(import_key=key)
            stale.append(step.id)
    for found in study.steps.filter(id__in=stale).defer("spec", "log", "outcome"):
        note_import(found)
    release_steps(study)
    ready_steps(study)


def note_import(step: Step) -> None:
    """Copy what an import step found to the recording that it stands for."""
    report, state = None, ImportState.PENDING
    if step.state == StepState.SUCCEEDED:
        report = _read_report(step)
    elif step.state == StepState.FAILED:
        problem = {"level": "error", "code": "import-failed", "message": step.error}
        report = {"eeg": None, "streams": [], "events": [], "problems": [problem]}
    if report:
        levels = {problem["level"] for problem in report["problems"]}
        worst = (level for level in (ImportState.ERROR, ImportState.WARNING) if level in levels)
        state = next(worst, ImportState.READY)
    recordings = step.study.recordings.filter(import_key=step.key)
    recordings.update(import_report=report, import_state=state)


def with_reports(study: Study, described: plain.Study) -> plain.Study:
    """Add the report of each recording whose import has succeeded."""
    keys = {recording.id: plan_import(recording).key for recording in described.recordings}
    imported = study.steps.filter(stage=IMPORT, state=StepState.SUCCEEDED).order_by()
    done = {*imported.values_list("key", flat=True)} & {*keys.values()}
    copied = study.recordings.order_by().values_list("import_key", "import_report")
    reports = {key: report for key, report in copied if key in done}
    replaced = imported.filter(key__in=done - reports.keys())
    reports |= {step.key: _read_report(step) for step in replaced}
    recordings = (replace(r, report=reports.get(keys[r.id])) for r in described.recordings)
    return replace(described, recordings=tuple(recordings))


def _read_report(step: Step) -> dict[str, Any]:
    file = step.results.get(name=IMPORT_REPORT).files["json"]
    with store.open(step.locate(file)) as stored:
        return json.load(stored)
