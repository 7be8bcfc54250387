"""Puts a backup back. It undoes no withdrawal, and no revoking of access.

Into a live portal, it keeps the audit trail, changed passwords and roles, and revoked tokens,
shares and links as they are now. A study that was deleted since comes back private.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from allauth.socialaccount.models import SocialAccount
from django.core.files import File
from django.db import connection, transaction
from django.db.models import F

from analysis.errors import InputError
from analysis.pipeline.study_folder import hash_file
from mobi_portal.labs.models import AuditEvent, Invitation, Lab, Membership, Token, User
from mobi_portal.operations.backup import Backup, read_backup
from mobi_portal.operations.inventory import Stored
from mobi_portal.operations.schema import list_migrations
from mobi_portal.operations.tables import replace_tables, upgrade_tables
from mobi_portal.operations.verification import find_fault
from mobi_portal.runs.models import Publication, Step, StepState, Worker
from mobi_portal.storage import store
from mobi_portal.storage.scratch import scratch_folder
from mobi_portal.studies.ledger import complete_ledger, is_in_effect, read_ledger
from mobi_portal.studies.models import Share, Study
from mobi_portal.studies.withdrawal import repeat_withdrawal

# What grants access: the field that names whose grant it is, their model, and its terms. Shares and
# links count as the lab's and not the study's, so that a deleted study comes back without them.
_GRANTS: dict[Any, tuple[str, Any, tuple[str, ...]]] = {
    Token: ("user", User, ()),
    SocialAccount: ("user", User, ()),
    Invitation: ("lab", Lab, ()),
    Membership: ("lab", Lab, ("role",)),
    Share: ("study__lab", Lab, ("role", "raw_access")),
    Publication: ("run__study__lab", Lab, ("link", "listed", "include_participants")),
    User: ("id", User, ("password", "is_active")),
}


def check_backup(folder: Path, backup: Backup) -> Iterator[str]:
    """The files of the backup that are missing or have changed."""
    hashes = {f"{backup.tables}/{name}": sha256 for name, sha256 in backup.table_hashes.items()}
    hashes |= {f"files/{name}": sha256 for name, sha256 in backup.files.items()}
    for name, sha256 in hashes.items():
        if not (folder / name).is_file() or hash_file(folder / name) != sha256:
            yield name


def restore(folder: Path, *, replace: bool = False) -> int:
    """Return how many participants had withdrawn since the backup, and were erased again.

    The rows change in one transaction, so no one ever sees those participants.
    """
    backup = read_backup(folder)
    if unknown := sorted(set(backup.migrations) - set(list_migrations())):
        raise InputError(
            f"The backup's database is that of a later release ({unknown[0]}). "
            f"Restore with release {backup.release}."
        )
    if Lab.objects.exists() and not replace:
        raise InputError("This portal has data. To lose all since the backup, add --replace.")
    if damaged := list(check_backup(folder, backup)):
        raise InputError(
            f"{len(damaged)} files of the backup are missing or changed, among them {damaged[0]}. "
            "Nothing was restored. Use another copy."
        )
    # A folder whose files were lost is as empty as one that is not mounted.
    store.adopt()
    added: list[str] = []
    try:
        _restore_files(folder, backup, added)
        with _in_todays_shape(folder, backup) as tables, transaction.atomic():
            return _restore_rows(tables)
    except Exception:
        # They may be those of someone who withdrew.
        for name in added:
            store.delete(name)
        raise


@contextlib.contextmanager
def _in_todays_shape(folder: Path, backup: Backup) -> Iterator[Path]:
    if backup.migrations == list_migrations():
        yield folder / backup.tables
        return
    with scratch_folder() as upgraded:
        upgrade_tables(folder / backup.tables, backup.migrations, upgraded)
        yield upgraded


def _restore_files(folder: Path, backup: Backup, added: list[str]) -> None:
    for name, sha256 in backup.files.items():
        if fault := find_fault(Stored(name, sha256, "")):
            store.delete(name)
            if fault == "missing":
                added.append(name)
            with (folder / "files" / name).open("rb") as file:
                store.sync([store.save(name, File(file))])


def _restore_rows(tables: Path) -> int:
    with connection.cursor() as cursor:
        # Every withdrawal locks its study, so from here on none can begin or be under way.
        cursor.execute(f"LOCK TABLE {Study._meta.db_table} IN EXCLUSIVE MODE")
    complete_ledger()
    trail = list(AuditEvent.objects.all())
    grants = {
        model: (list(holder.objects.values_list("id", flat=True)), list(model.objects.all()))
        for model, (_, holder, _) in _GRANTS.items()
    }
    replace_tables(tables)
    for model, (holders, rows) in grants.items():
        field, _, terms = _GRANTS[model]
        covered = model.objects.filter(**{f"{field}__in": holders})
        covered.exclude(id__in=[row.id for row in rows]).delete()
        if terms:
            model.objects.bulk_update(rows, terms, batch_size=500)
    _continue_trail(trail)
    _restart_steps()
    return _repeat_withdrawals()


def _continue_trail(trail: list[AuditEvent]) -> None:
    labs = set(Lab.objects.values_list("id", flat=True))
    known = set(AuditEvent.objects.values_list("id", flat=True))
    for event in trail:
        if event.lab_id in labs and event.id not in known:
            # A raw save keeps its time.
            event.save_base(raw=True, force_insert=True)


def _restart_steps() -> None:
    Worker.objects.all().delete()
    Step.objects.exclude(checkpoint="").update(checkpoint="")
    Step.objects.filter(state=StepState.QUEUED).update(state=StepState.READY)
    running = Step.objects.filter(state=StepState.RUNNING)
    running.update(state=StepState.READY, lease=None, attempts=F("attempts") - 1)


def _repeat_withdrawals() -> int:
    repeated = set()
    for entry in read_ledger():
        study = Study.objects.filter(id=entry.study).first()
        lab = Lab.objects.filter(id=entry.lab).first()
        if study and lab and not is_in_effect(entry):
            repeat_withdrawal(
                study=study,
                lab=lab,
                participant=entry.participant,
                file_hashes=entry.file_hashes,
                choices=entry.choices,
            )
            repeated.add((entry.study, entry.participant))
    return len(repeated)
