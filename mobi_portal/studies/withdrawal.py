"""Erases a participant: their files, their rows in tables, and all that was derived from them.

A file that a killed process had half stored has no row, so a withdrawal misses it. No route serves
it, and the sweep deletes it within two days.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from django.db import transaction
from django.utils import timezone

from analysis.errors import InputError
from analysis.pipeline import study as plain
from analysis.wording import list_names, suggest
from mobi_portal.labs.access import Caller
from mobi_portal.labs.audit import audit
from mobi_portal.labs.models import Lab
from mobi_portal.runs.imports import refresh_imports
from mobi_portal.runs.models import Run
from mobi_portal.runs.scheduling import advance_run
from mobi_portal.runs.steps import delete_steps
from mobi_portal.storage.scratch import scratch_file
from mobi_portal.studies.access import can_manage, require_withdrawing_labs
from mobi_portal.studies.erasure import Erasure, find_erasure
from mobi_portal.studies.files import own_label, store_file
from mobi_portal.studies.ledger import write_to_ledger
from mobi_portal.studies.models import Study, StudyFile, Withdrawal
from mobi_portal.studies.reclaiming import reclaim_unused
from mobi_portal.studies.rows.search import Choice, hash_spelling
from mobi_portal.studies.snapshot import describe_table, freeze, thaw
from mobi_portal.studies.storage import discard, discard_files
from mobi_portal.studies.table_erasure import write_without_rows


def preview_withdrawal(
    *,
    caller: Caller,
    study: Study,
    participant: str,
    columns: Mapping[str, str | None] | None = None,
    spellings: Mapping[str, str] | None = None,
) -> Erasure:
    """By a table's name, `columns` gives the column that names participants, or None to leave the
    table alone. `spellings` gives what that column calls them, if not by their label.
    """
    choices = _read_choices(columns or {}, spellings or {})
    erasure = _find_as(caller, study, participant, choices, to_the_end=False)
    is_known = study.withdrawals.filter(participant=erasure.participant).exists()
    shown = _as_shown(caller, study, erasure)
    may_be_named = any(found.verdict.candidates for found in shown.findings)
    if not (erasure.takes_anything or is_known or may_be_named or choices):
        raise _no_such(erasure.participant)
    return shown


@transaction.atomic
def withdraw_participant(
    *,
    caller: Caller,
    study: Study,
    participant: str,
    columns: Mapping[str, str | None] | None = None,
    spellings: Mapping[str, str] | None = None,
) -> list[str]:
    """It cannot be undone. An open run goes on without them; an ended one shows a notice.

    Returns the tables that may still hold their rows, which can be more than the preview found.
    It can be repeated, with choices for those.
    """
    study.lock()
    choices = _read_choices(columns or {}, spellings or {})
    erasure = _find_as(caller, study, participant, choices, to_the_end=True)
    left = _as_shown(caller, study, erasure).unreadable_tables
    if not erasure.takes_anything:
        if left:
            raise InputError(
                f"Nothing was erased, as nothing here is surely of {erasure.participant!r}. "
                f"Check the label, or choose the participant column of {list_names(left)}."
            )
        raise _no_such(erasure.participant)
    for lab in {study.lab_id, erasure.lab.id}:
        audit(caller, "participant.withdraw", erasure.participant, lab=lab, study=study.id)
    # After a contributor's withdrawal, this is how the study's lab learns of its own tables.
    for lab, name in {(f.file.lab_id, f.name) for f in erasure.findings if f.verdict.attention}:
        target = f"{name} may still hold rows of {erasure.participant}"
        audit(caller, "table.check", target, lab=lab, study=study.id)
    _erase(study, erasure, choices)
    return left


@transaction.atomic
def repeat_withdrawal(
    *,
    study: Study,
    lab: Lab,
    participant: str,
    file_hashes: Collection[str] = (),
    choices: Sequence[Mapping[str, Any]] = (),
) -> Withdrawal:
    """For a restored backup that is older than the withdrawal. `choices` are as it stored them."""
    study.lock()
    for stored in choices or [{}]:
        chosen = {name: Choice(**choice) for name, choice in stored.items()}
        erasure = find_erasure(
            study, lab, participant, file_hashes, choices=chosen, to_the_end=True
        )
        withdrawal = _erase(study, erasure, chosen)
    return withdrawal


def _read_choices(
    columns: Mapping[str, str | None], spellings: Mapping[str, str]
) -> dict[str, Choice]:
    for name in spellings:
        if not columns.get(name):
            raise InputError(f"Also choose the column of {name} that holds {spellings[name]!r}.")
    return {
        name: Choice(column, hash_spelling(spellings[name]) if name in spellings else "")
        for name, column in columns.items()
    }


def _find_as(
    caller: Caller, study: Study, participant: str, choices: dict[str, Choice], *, to_the_end: bool
) -> Erasure:
    allowed = require_withdrawing_labs(caller, study)
    participant = participant.removeprefix("sub-")
    lab = _find_holder(study, participant)
    if not {study.lab, lab} & set(allowed) or not any(
        map(str.isalnum, own_label(study, lab, participant))
    ):
        raise _no_such(participant)
    erasure = find_erasure(study, lab, participant, choices=choices, to_the_end=to_the_end)
    shown = _as_shown(caller, study, erasure).findings
    for name, choice in choices.items():
        versions = [found for found in shown if found.name == name]
        if not versions:
            names = {found.name for found in shown}
            raise InputError(f"The preview lists no table {name!r}. {suggest(name, names)}")
        if not any(found.verdict.is_chosen for found in versions):
            hint = suggest(choice.column or "", versions[0].columns)
            raise InputError(f"{name} has no column {choice.column!r}. {hint}")
    return erasure


def _as_shown(caller: Caller, study: Study, erasure: Erasure) -> Erasure:
    """A contributor is not shown the files of the study's lab, though some may change."""
    if can_manage(caller, study):
        return erasure
    return replace(
        erasure,
        findings=[found for found in erasure.findings if found.file.lab == erasure.lab],
        uploads=[upload for upload in erasure.uploads if upload.lab_id == erasure.lab.id],
    )


def _no_such(participant: str) -> InputError:
    return InputError(f"You hold no participant {participant!r} in this study. Check the label.")


def _find_holder(study: Study, participant: str) -> Lab:
    """Someone who is only in tables, or in files not yet confirmed, is placed by their label."""
    row = (
        study.recordings.filter(participant=participant).first()
        or study.steps.filter(participant=participant).exclude(lab=None).first()
        or study.withdrawals.filter(participant=participant).first()
    )
    if row and row.lab:
        return row.lab
    contributors = Lab.objects.filter(id__in=study.files.values("lab")).exclude(id=study.lab_id)
    named = [lab for lab in contributors if participant.startswith(study.prefix_for(lab))]
    return max(named, key=lambda lab: len(lab.slug), default=study.lab)


def _erase(study: Study, erasure: Erasure, choices: Mapping[str, Choice]) -> Withdrawal:
    withdrawal = _record(study, erasure, choices)
    study.recordings.filter(participant=erasure.participant).delete()
    study.recordings.filter(lab=erasure.lab, main_file__in=erasure.paths).delete()
    delete_steps(erasure.steps)
    replacements = {old.sha256: _rewrite(study, old, erasure) for old in erasure.tables}
    discard_files([*erasure.files, *erasure.tables])
    discard(*(upload.storage_folder for upload in erasure.uploads))
    study.uploads.filter(id__in=[upload.id for upload in erasure.uploads]).delete()
    refresh_imports(study)
    # Every run holds a description of the study, even one that computed nothing on them.
    for run in study.runs.all():
        _scrub(run, erasure, replacements)
    reclaim_unused(study)
    return withdrawal


def _record(study: Study, erasure: Erasure, choices: Mapping[str, Choice]) -> Withdrawal:
    withdrawal, _ = study.withdrawals.get_or_create(
        participant=erasure.participant, defaults={"lab": erasure.lab}
    )
    withdrawal.file_hashes = sorted({*withdrawal.file_hashes, *erasure.own_hashes})
    withdrawal.table_hashes = sorted(
        {*withdrawal.table_hashes, *(f.sha256 for f in erasure.tables)}
    )
    withdrawal.choices.append({name: asdict(choice) for name, choice in choices.items()})
    withdrawal.save()
    transaction.on_commit(lambda: write_to_ledger(withdrawal), robust=True)
    return withdrawal


def _rewrite(study: Study, old: StudyFile, erasure: Erasure) -> plain.SourceFile:
    with scratch_file() as content:
        write_without_rows(old, [found for found in erasure.findings if found.file == old], content)
        content.seek(0)
        new = store_file(study, old.lab, old.path, content)
    study.files.filter(id=old.id).update(is_current=False)
    new.is_current, new.is_confirmed, new.pattern = old.is_current, old.is_confirmed, old.pattern
    new.save()
    study.tables.filter(file=old).update(file=new)
    return describe_table(study, new)


def _scrub(run: Run, erasure: Erasure, replacements: dict[str, plain.SourceFile]) -> None:
    seen = thaw(run.snapshot)
    erased = {plain.SourceFile(file.path, file.sha256) for file in erasure.files}
    erased_tables = {describe_table(run.study, file) for file in erasure.files}
    theirs = {
        recording.id
        for recording in seen.recordings
        if recording.id.participant == erasure.participant
        or any(file.path == recording.main_file for file in erased.intersection(recording.files))
    }
    alive = set(run.study.steps.filter(key__in=seen.reviews).values_list("key", flat=True))
    left = replace(
        seen,
        recordings=tuple(recording for recording in seen.recordings if recording.id not in theirs),
        tables={
            name: replacements.get(file.sha256, file)
            for name, file in seen.tables.items()
            if file not in erased_tables
        },
        reviews={key: labels for key, labels in seen.reviews.items() if key in alive},
    )
    run.snapshot = freeze(left)
    _drop_remarks(run, {erasure.participant, *(recording.participant for recording in theirs)})
    if run.is_open:
        advance_run(run)
        return
    if run in erasure.runs:
        run.erased_at = timezone.now()
        run.methods = f"# Methods\n\n{run.notice}\n"
        # A check may have quoted their data without naming them.
        run.problems = []
    run.save()


def _drop_remarks(run: Run, labels: set[str]) -> None:
    mention = re.compile(rf"(?<![^\W_])({'|'.join(map(re.escape, labels))})(?![^\W_])")
    run.exclusions = [item for item in run.exclusions if item["participant"] not in labels]
    run.notes = [
        note
        for note in run.notes
        if note["participant"] not in labels
        and (note["participant"] or not mention.search(note["message"]))
    ]
