"""A study's files and tables: adding, reading and deleting them."""

import contextlib
import hashlib
import io
import re
import uuid
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import IO, Any

import pandas as pd
from django.core.files import File
from django.db import transaction
from django.http import Http404

from analysis.errors import InputError
from analysis.recordings import read_table
from mobi_portal.errors import ConflictError, TooLargeError
from mobi_portal.labs.access import Caller
from mobi_portal.labs.audit import audit
from mobi_portal.labs.models import Lab
from mobi_portal.runs.imports import refresh_imports
from mobi_portal.storage import store
from mobi_portal.studies.access import require_data_holder, visible_files, visible_tables
from mobi_portal.studies.models import Study, StudyFile, Table
from mobi_portal.studies.reclaiming import reclaim_unused
from mobi_portal.studies.storage import discard, local_file

_MAX_PATH_BYTES = 1000
_MAX_NAME_BYTES = 255
# A table is read whole, in the web server.
_MAX_SHOWN_TABLE_BYTES = 20_000_000


def check_path(path: str) -> str:
    """A path within a study, in its one spelling."""
    path = path.replace("\\", "/").removeprefix("./")
    parts = path.split("/")
    if any(part in ("", ".", "..") for part in parts) or not path.isprintable():
        raise InputError(
            f"{path!r} cannot name a file. Give a relative path, with no `..` or control character."
        )
    if (
        len(path.encode()) > _MAX_PATH_BYTES
        or max(len(p.encode()) for p in parts) > _MAX_NAME_BYTES
    ):
        raise InputError(f"The path {path[:60]!r}... is too long. Shorten it.")
    return path


def store_file(study: Study, lab: Lab, path: str, content: IO[bytes]) -> StudyFile:
    """Stream a file to storage. It is no part of the study until `add_files` saves its row."""
    identifier, reader = uuid.uuid4(), _HashingReader(content)
    folder = f"{study.storage_folder}/files/{identifier}"
    try:
        name = store.save(f"{folder}/content", _Stream(io.BufferedReader(reader)))
        store.sync([name])
    except BaseException:
        with contextlib.suppress(OSError):
            store.delete_folder(folder)
        raise
    return StudyFile(
        id=identifier,
        study=study,
        lab=lab,
        path=path,
        sha256=reader.digest.hexdigest(),
        size=reader.size,
        storage_name=name,
    )


def is_named_for(path: str, participant: str) -> bool:
    """Also files that no recording uses, such as a BIDS `sub-01/beh/` folder."""
    names = (re.split(r"[_.]", part)[0] for part in PurePosixPath(path).parts)
    return f"sub-{participant}" in names


def own_label(study: Study, lab: Lab, participant: str) -> str:
    """What the lab that recorded a participant calls them in its files."""
    return participant.removeprefix(study.prefix_for(lab))


def refuse_withdrawn(study: Study, lab: Lab, path: str, sha256: str) -> None:
    for item in study.withdrawals.all():
        is_named = item.lab_id == lab.id and is_named_for(
            path, own_label(study, lab, item.participant)
        )
        if is_named or sha256 in item.file_hashes:
            raise ConflictError(
                f"{path} belongs to a participant who withdrew. Remove it from your folder."
            )
        if sha256 in item.table_hashes:
            raise ConflictError(
                f"{path} has rows of a participant who withdrew. Delete them from the file."
            )


def add_files(caller: Caller, study: Study, files: Sequence[StudyFile]) -> None:
    """With the study locked. A file takes the place of any at its path, in recordings too."""
    replaced = False
    for file in files:
        refuse_withdrawn(study, file.lab, file.path, file.sha256)
        old = study.files.filter(lab=file.lab, path=file.path, is_current=True).first()
        if old and old.sha256 == file.sha256:
            discard(file.storage_folder)
            continue
        if old:
            study.files.filter(id=old.id).update(is_current=False)
            file.is_confirmed, file.pattern, replaced = old.is_confirmed, old.pattern, True
            file.set_aside = old.set_aside
        file.save()
        study.tables.filter(file=old).update(file=file)
        _audit(caller, "file.upload", file)
    if replaced:
        refresh_imports(study)


def open_file(*, caller: Caller, file: StudyFile) -> IO[bytes]:
    if not visible_files(caller).filter(id=file.id).exists():
        raise Http404
    _audit(caller, "file.download", file)
    return store.open(file.storage_name)


@transaction.atomic
def delete_file(*, caller: Caller, file: StudyFile) -> None:
    """Take a file out of the study, with the recording or table that it is the main file of.

    Finished runs keep their results. To erase a person's data, withdraw them.
    """
    study = file.study
    require_data_holder(caller, study, file.lab)
    study.lock()
    if not study.files.filter(id=file.id, is_current=True).update(is_current=False):
        raise Http404
    study.tables.filter(file=file).delete()
    study.recordings.filter(lab=file.lab, main_file=file.path).delete()
    _audit(caller, "file.delete", file)
    refresh_imports(study)
    reclaim_unused(study)


def read_study_table(*, caller: Caller, table: Table) -> pd.DataFrame:
    if not visible_tables(caller).filter(id=table.id).exists():
        raise Http404
    if table.file.size > _MAX_SHOWN_TABLE_BYTES:
        raise TooLargeError(f"{table.file.path} is too large to show. Download the file itself.")
    _audit(caller, "table.download", table.file)
    with local_file(table.file) as path:
        return read_table(path)


def _audit(caller: Caller, action: str, file: StudyFile) -> None:
    """Both the study's lab and the one that uploaded the file can see who touched it."""
    for lab in {file.lab_id, file.study.lab_id}:
        audit(caller, action, file.path, lab=lab, study=file.study_id)


class _Stream(File):
    DEFAULT_CHUNK_SIZE = 2**20


class _HashingReader(io.RawIOBase):
    def __init__(self, source: IO[bytes]) -> None:
        self._source = source
        self.digest = hashlib.sha256()
        self.size = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._source.read(len(buffer))
        buffer[: len(data)] = data
        self.digest.update(data)
        self.size += len(data)
        return len(data)
