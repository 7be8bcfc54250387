"""Studies, and what can be set on their recordings."""

import re
from collections.abc import Mapping
from typing import Any

from django.db import IntegrityError, transaction

from analysis.errors import InputError
from analysis.recordings import merge_overrides, parse_overrides
from mobi_portal.errors import ConflictError, StaleError
from mobi_portal.labs.access import WRITERS, Caller, require_role
from mobi_portal.labs.audit import audit
from mobi_portal.labs.models import Lab
from mobi_portal.runs.imports import refresh_imports
from mobi_portal.runs.models import Publication
from mobi_portal.studies.access import require_analyst, require_data_holder, require_owner
from mobi_portal.studies.models import Recording, Study
from mobi_portal.studies.storage import discard


@transaction.atomic
def create_study(*, caller: Caller, lab: Lab, name: str, description: str = "") -> Study:
    require_role(caller, lab, WRITERS)
    study = Study(lab=lab, name=name, description=description)
    _save(study)
    audit(caller, "study.create", name, lab=lab.id, study=study.id)
    return study


@transaction.atomic
def update_study(
    *,
    caller: Caller,
    study: Study,
    name: str | None = None,
    description: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    edited_from: Mapping[str, Any] | None = None,
) -> Study:
    """Changed overrides import every recording again, with no new upload.

    With `edited_from`, they are refused unless the study still has those.
    """
    require_analyst(caller, study)
    study.lock()
    _require_unchanged(study.overrides, edited_from)
    study.name = study.name if name is None else name
    study.description = study.description if description is None else description
    if overrides is not None and overrides != study.overrides:
        for own in [None, *study.recordings.values_list("overrides", flat=True)]:
            parse_overrides(merge_overrides(overrides, own))
        study.overrides = dict(overrides)
        audit(caller, "study.override", study.name, lab=study.lab_id, study=study.id)
    _save(study)
    refresh_imports(study)
    return study


@transaction.atomic
def delete_study(*, caller: Caller, study: Study) -> None:
    require_owner(caller, study)
    study.lock()
    if Publication.objects.filter(run__study=study).exists():
        raise ConflictError("A run of this study is published. Revoke that first.")
    audit(caller, "study.delete", study.name, lab=study.lab_id, study=study.id)
    discard(study.storage_folder)
    study.delete()


@transaction.atomic
def update_recording(
    *,
    caller: Caller,
    recording: Recording,
    overrides: Mapping[str, Any] | None = None,
    placement: str | None = None,
    edited_from: Mapping[str, Any] | None = None,
) -> Recording:
    """With `edited_from`, it is refused unless the recording still has those overrides."""
    study = recording.study
    require_data_holder(caller, study, recording.lab)
    study.lock()
    recording.refresh_from_db()
    _require_unchanged(recording.overrides, edited_from)
    if placement is not None:
        if not re.fullmatch(r"[A-Za-z0-9]{0,40}", placement):
            raise InputError(f"The placement {placement!r} may hold only letters and digits.")
        recording.placement = placement
    if overrides is not None and overrides != recording.overrides:
        parse_overrides(merge_overrides(study.overrides, overrides))
        recording.overrides = dict(overrides)
        audit(caller, "recording.override", recording.label, lab=study.lab_id, study=study.id)
    recording.save(update_fields=["overrides", "placement"])
    refresh_imports(study)
    recording.refresh_from_db()
    return recording


def _require_unchanged(overrides: Mapping[str, Any], edited_from: Mapping[str, Any] | None) -> None:
    if edited_from is not None and edited_from != overrides:
        raise StaleError("Nothing was saved, as the overrides changed while you edited them.")


def _save(study: Study) -> None:
    try:
        with transaction.atomic():
            study.save()
    except IntegrityError as error:
        raise ConflictError(f"The lab has a study {study.name!r}. Choose another name.") from error
