"""Reads what runs made, as far as the caller may see it."""

import io
import json
from dataclasses import replace
from typing import IO, Any
from uuid import UUID

import pandas as pd
from django.core.exceptions import PermissionDenied
from django.http import Http404
from django.shortcuts import get_object_or_404

from analysis.errors import InputError
from analysis.pipeline.notices import Notice, Severity
from analysis.pipeline.planning import Exclusion
from analysis.pipeline.planning.cautions import without_quotes
from analysis.pipeline.reporting.export.cleaned_study import NothingToExportError
from analysis.pipeline.reporting.findings import read_findings, tabulate_findings
from analysis.pipeline.reporting.ranking import RankedWarning
from analysis.pipeline.reporting.record import RunRecord, StepRecord, is_detected_events
from analysis.pipeline.reporting.report import write_report
from analysis.pipeline.results import Kind, export_table, read_result_table
from analysis.pipeline.step import Outcome, StepSpec
from mobi_portal.errors import ConflictError
from mobi_portal.labs.access import Caller
from mobi_portal.labs.audit import audit
from mobi_portal.runs import access
from mobi_portal.runs.archive import Archive, Export
from mobi_portal.runs.links import find_linked_publication
from mobi_portal.runs.models import Result, Run, RunStep, StepState
from mobi_portal.runs.table_use import GROUP_RESULTS, guard_findings, without_names
from mobi_portal.storage import store
from mobi_portal.studies.access import sees_any_signals


def result_formats(result: Result) -> list[str]:
    """The first is the default."""
    return ["json", "tsv"] if result.kind == Kind.TABLE else list(result.files)


def open_stored(result: Result, format: str) -> IO[bytes]:
    return store.open(result.step.locate(result.files[format]))


def read_table(result: Result) -> pd.DataFrame:
    with open_stored(result, "tsv") as file:
        table = read_result_table(file, tuple(map(tuple, result.columns)))
    return without_names(table) if result.is_guarded else table


def table_as_json(table: pd.DataFrame) -> dict[str, Any]:
    """Missing numbers are null. JSON has no infinity, so that is the text "inf"."""
    cells = table.astype(object).where(table.notna(), None)
    rows = cells.replace({float("inf"): "inf", float("-inf"): "-inf"}).to_dict("records")
    return {"columns": list(table.columns), "rows": rows}


def format_table(table: pd.DataFrame, format: str) -> IO[bytes]:
    if format == "tsv":
        return io.BytesIO(export_table(table))
    return io.BytesIO(json.dumps(table_as_json(table), default=str).encode())


def open_result(*, caller: Caller, result: Result, format: str) -> IO[bytes]:
    result = get_object_or_404(access.visible_results(caller), id=result.id)
    if format not in result_formats(result):
        known = " or ".join(result_formats(result))
        raise InputError(f"This {result.kind} comes as {known}, not as {format!r}.")
    # A page shows figures by the hundred; they are not downloads.
    if result.kind != Kind.FIGURE or result.signals:
        step = result.step
        target = f"{step.folder}/{next(iter(result.files.values()))}"
        for lab in {step.study.lab_id, step.lab_id or step.study.lab_id}:
            audit(caller, "result.download", target, lab=lab, study=step.study_id)
    if result.kind == Kind.TABLE:
        return format_table(read_table(result), format)
    return open_stored(result, format)


def describe_step(use: RunStep) -> StepRecord:
    step = use.step
    outcome = Outcome.from_json(step.outcome) if use.ended_as == StepState.SUCCEEDED else None
    return StepRecord(use.name, step.key, StepSpec.from_json(step.spec), outcome, use.error)


def read_run(*, caller: Caller, run: Run) -> RunRecord:
    """The run without the steps, results and notes that the caller may not see."""
    if not access.visible_runs(caller).filter(id=run.id).exists():
        raise Http404
    uses = list(access.readable_steps(caller, run))
    visible = access.visible_results(caller).filter(access.made_in(run)).order_by()
    names = set(visible.values_list("step", "name").distinct())
    folders = {use.step.key: use.step.locate("") for use in uses}
    guarded = {
        (result.step.key, result.files["tsv"]): result
        for result in visible.filter(name__in=GROUP_RESULTS, kind=Kind.TABLE)
        if result.is_guarded
    }

    def open_file(key: str, name: str) -> IO[bytes]:
        if result := guarded.get((key, name)):
            return io.BytesIO(read_table(result).to_csv(sep="\t", index=False).encode())
        return store.open(folders[key] + name)

    exclusions, notes = read_remarks(caller=caller, run=run)
    return RunRecord(
        study=study_title(caller, run),
        recipe=run.recipe,
        steps=[_describe_visible(use, names) for use in uses],
        exclusions=exclusions,
        notes=notes,
        methods=run.methods,
        open_file=open_file,
    )


def read_warnings(*, caller: Caller, run: Run) -> list[RankedWarning]:
    """Those of `read_run`, without looking up results. Until the run ends, those of planning."""
    exclusions, notes = read_remarks(caller=caller, run=run)
    uses = () if run.is_open else access.list_readable_steps(caller, run)
    steps = [_describe_visible(use, names=set()) for use in uses]
    return RunRecord("", run.recipe, steps, exclusions, notes, "", _open_nothing).ranked_warnings()


def read_remarks(*, caller: Caller, run: Run) -> tuple[list[Exclusion], list[Notice]]:
    """What planning left out and noted, about those participants whom the caller may see."""
    exclusions = [Exclusion(**exclusion) for exclusion in run.exclusions]
    notes = [Notice.from_json(note) for note in run.notes]
    first = [
        Notice(run.notice, kind="run-notice", severity=Severity.SERIOUS),
        *(
            Notice(problem, kind="unplanned", severity=Severity.SERIOUS)
            for problem in read_problems(caller=caller, run=run)
        ),
    ]
    if not access.sees_everyone(caller, run):
        steps = access.readable_steps(caller, run)
        own = {"", *steps.values_list("step__participant", flat=True)}
        guarded = [use for use in steps.defer("step__spec", "step__outcome") if use.is_guarded]
        # A failed step's error is the reason for which its participant was left out.
        errors = {use.error: use.shown_error for use in guarded}
        exclusions = [
            replace(exclusion, reason=errors.get(exclusion.reason, exclusion.reason))
            for exclusion in exclusions
            if exclusion.participant in own
        ]
        notes = [without_quotes(note) for note in notes if note.participant in own]
        first.append(Notice(_describe_guarded(guarded), kind="withheld", severity=Severity.NOTE))
    return exclusions, [notice for notice in first if notice.text] + notes


def _open_nothing(key: str, name: str) -> IO[bytes]:
    raise FileNotFoundError(name)


def _describe_guarded(uses: list[RunStep]) -> str:
    if not (names := dict.fromkeys(use.name for use in uses if not use.step.participant)):
        return ""
    return (
        f"These steps drew on an uploaded table: {', '.join(names)}. Their figures, other tables "
        "and warnings count as participants' results, so only their tests of the group are shown."
    )


def read_problems(*, caller: Caller, run: Run) -> list[str]:
    """What the study lacked. Checks quote the events, channels and labels of any participant."""
    if run.problems and not access.sees_everyone(caller, run):
        return ["The run could not be completed. The study's lab can see why."]
    return run.problems


def study_title(caller: Caller, run: Run) -> str:
    """A reader by link gets the published title, not the lab's own name for the study."""
    publication = find_linked_publication(caller, run)
    return publication.title if publication else run.study.name


def export_report(*, caller: Caller, run: Run) -> str:
    return write_report(_read_for_export(caller, run, "report"))


def export_exclusions(*, caller: Caller, run: Run, format: str) -> IO[bytes]:
    table = _read_for_export(caller, run, "table of exclusions").exclusions_table()
    return format_table(table, format)


def export_findings(*, caller: Caller, run: Run, format: str) -> IO[bytes]:
    """As JSON, the table comes with the sentence that sums it up, and the text for a terminal."""
    record = _read_for_export(caller, run, "table of findings")
    findings = read_findings(record)
    table = tabulate_findings(record, findings)
    if format == "tsv":
        return format_table(table, format)
    answer = {"summary": findings.summary, "text": findings.to_text(), **table_as_json(table)}
    return io.BytesIO(json.dumps(answer).encode())


def export_archive(*, caller: Caller, run: Run) -> Archive:
    record = _read_for_export(caller, run, "archive")
    # Once the answer has begun, it can only break off.
    store.require_reachable()
    return Archive(record, run.finished_at or run.created_at)


def export_cleaned(*, caller: Caller, run: Run, format: str) -> Export:
    """The cleaned data of those participants whose signals the caller may download."""
    record = read_run(caller=caller, run=run)
    if not sees_any_signals(caller, run.study):
        raise PermissionDenied(
            "An export holds people's signals. Only owners and analysts get those: of the study's "
            "lab, of a lab that recorded them, or of one that was given raw access."
        )
    if run.is_open:
        raise ConflictError("The run has not ended, so it has no export yet. Wait for it.")
    try:
        export = Export(record, run.finished_at or run.created_at, format)
    except NothingToExportError as error:
        raise ConflictError(str(error)) from error
    store.require_reachable()
    cleaned = access.visible_results(caller).filter(access.made_in(run), name="cleaned")
    for lab in {run.study.lab_id, *filter(None, cleaned.values_list("step__lab", flat=True))}:
        audit(caller, "run.download", f"{format} export of {run.id}", lab=lab, study=run.study_id)
    return export


def _read_for_export(caller: Caller, run: Run, what: str) -> RunRecord:
    record = read_run(caller=caller, run=run)
    if run.is_open:
        raise ConflictError(f"The run has not ended, so it has no {what} yet. Wait for it.")
    # Each lab whose participants are in it can see who took it.
    holders = access.readable_steps(caller, run).values_list("step__lab", flat=True)
    for lab in {run.study.lab_id, *filter(None, holders)}:
        audit(caller, "run.download", f"{what} of {run.id}", lab=lab, study=run.study_id)
    return record


def _describe_visible(use: RunStep, names: set[tuple[UUID, str]]) -> StepRecord:
    """`names` are of the results that the caller may see, each with its step."""
    step = describe_step(use)
    outcome = step.outcome
    if outcome:
        results = tuple(
            result
            for result in outcome.results
            if (use.step_id, result.name) in names or is_detected_events(result)
        )
        outcome = replace(outcome, results=results)
    if not use.is_guarded:
        return replace(step, outcome=outcome)
    # Made anew, so that a field that outcomes gain is left out too.
    bare = outcome and Outcome(
        outcome.results,
        {},
        (),
        outcome.seconds,
        outcome.versions,
        findings=guard_findings(step, outcome),
    )
    return replace(
        step, spec=replace(step.spec, files=(), facts={}), outcome=bare, error=use.shown_error
    )
