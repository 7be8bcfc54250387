"""How a lab's files map to recordings and tables: shown first, then confirmed."""

from dataclasses import dataclass

from django.db import transaction

from analysis.recordings import find_recordings
from analysis.recordings.files.layout import may_hold_data
from mobi_portal.labs.access import Caller
from mobi_portal.labs.audit import audit
from mobi_portal.labs.models import Lab
from mobi_portal.runs.imports import refresh_imports
from mobi_portal.storage import store
from mobi_portal.studies.access import choose_uploading_lab
from mobi_portal.studies.models import Recording, Study, Table
from mobi_portal.studies.reclaiming import reclaim_unused


@dataclass(frozen=True)
class StudyLayout:
    lab: Lab
    pattern: str
    # Unsaved rows.
    recordings: list[Recording]
    tables: list[Table]
    # By path, why a file is not used.
    ignored: dict[str, str]
    problems: list[str]


def preview_layout(
    *, caller: Caller, study: Study, pattern: str | None = None, lab_slug: str = ""
) -> StudyLayout:
    """Without a pattern, the lab's last one holds. An empty one reads names as BIDS."""
    lab = choose_uploading_lab(caller, study, lab_slug)
    files = {file.path: file for file in study.files.filter(lab=lab, is_current=True)}
    if pattern is None:
        pattern = next((file.pattern for file in files.values() if file.is_confirmed), "")
    # A header that cannot be read would pass for one that names no other files.
    store.require_reachable()
    found = find_recordings(
        sorted(files),
        lambda path: store.open(files[path].storage_name),
        pattern=pattern or None,
    )
    prefix = study.prefix_for(lab)
    others = study.recordings.exclude(lab=lab).values_list("participant", flat=True)
    refused = dict.fromkeys(others, "another lab's participant has this label. Rename the files")
    for withdrawal in study.withdrawals.all():
        refused[withdrawal.participant] = "this participant withdrew. Delete the files"
    recordings, problems = [], list(found.problems)
    for item in found.recordings:
        participant = prefix + item.participant
        if participant in refused:
            problems.append(f"{item.main_file} is left out: {refused[participant]}.")
            continue
        recordings.append(
            Recording(
                study=study,
                lab=lab,
                participant=participant,
                session=item.session,
                task=item.task,
                run=item.run,
                main_file=item.main_file,
                paths=list(item.files),
            )
        )
    tables = [
        Table(study=study, name=prefix + name, file=files[path])
        for name, path in found.tables.items()
    ]
    return StudyLayout(lab, pattern, recordings, tables, dict(found.ignored), problems)


@transaction.atomic
def confirm_layout(
    *, caller: Caller, study: Study, pattern: str | None = None, lab_slug: str = ""
) -> StudyLayout:
    """Make the lab's recordings and tables those of the preview, and import what is new."""
    choose_uploading_lab(caller, study, lab_slug)
    study.lock()
    layout = preview_layout(caller=caller, study=study, pattern=pattern, lab_slug=lab_slug)
    _replace_recordings(study, layout)
    names = [table.name for table in layout.tables]
    study.tables.filter(file__lab=layout.lab).exclude(name__in=names).delete()
    taken = set(study.tables.exclude(file__lab=layout.lab).values_list("name", flat=True))
    for table in layout.tables:
        if table.name in taken:
            layout.problems.append(f"Another lab has a table {table.name!r}. Rename the file.")
        else:
            study.tables.update_or_create(name=table.name, defaults={"file": table.file})
    study.files.filter(lab=layout.lab).update(is_confirmed=True, pattern=layout.pattern)
    summary = f"{len(layout.recordings)} recordings of {layout.lab.slug}"
    audit(caller, "layout.confirm", summary, lab=study.lab_id, study=study.id)
    refresh_imports(study, retry_failed=True)
    if study.files.filter(is_current=False).exists():
        reclaim_unused(study)
    return layout


def list_unused_files(study: Study) -> list[str]:
    """The paths of confirmed files that may hold data, but belong to no recording or table."""
    rows = study.recordings.values_list("lab", "paths")
    used = {(lab, path) for lab, paths in rows for path in paths}
    used |= set(study.tables.values_list("file__lab", "file__path"))
    files = study.files.filter(is_current=True, is_confirmed=True).values_list("lab", "path")
    return [path for lab, path in files if (lab, path) not in used and may_hold_data(path)]


def _replace_recordings(study: Study, layout: StudyLayout) -> None:
    """A file that is given other entities keeps its id and its overrides.

    One that is left out keeps its overrides and placement until it is a recording again.
    """
    own = study.recordings.filter(lab=layout.lab)
    before = {recording.main_file: recording for recording in own}
    files = study.files.filter(lab=layout.lab, is_current=True)
    set_aside = dict(files.filter(set_aside__isnull=False).values_list("path", "set_aside"))
    # Deleting all first lets two recordings swap their entities.
    own.delete()
    for recording in layout.recordings:
        if old := before.pop(recording.main_file, None):
            recording.id, recording.overrides = old.id, old.overrides
            recording.placement, recording.import_key = old.placement, old.import_key
            recording.import_state, recording.import_report = old.import_state, old.import_report
        elif kept := set_aside.get(recording.main_file):
            recording.overrides, recording.placement = kept["overrides"], kept["placement"]
            files.filter(path=recording.main_file).update(set_aside=None)
    Recording.objects.bulk_create(layout.recordings)
    for path, old in before.items():
        if old.overrides or old.placement:
            kept = {"overrides": old.overrides, "placement": old.placement}
            files.filter(path=path).update(set_aside=kept)
