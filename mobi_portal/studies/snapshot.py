"""A study's rows, turned into the plain data that planning reads."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from django.db.models import F
from pydantic import TypeAdapter

from analysis.decomposition.reviews import FINGERPRINT
from analysis.pipeline import study as plain
from analysis.pipeline.inputs.tables import MAX_PLANNED_TABLE_BYTES, PARTICIPANTS, read_columns
from analysis.recordings import merge_overrides
from mobi_portal.runs.models import Component, Review
from mobi_portal.studies.models import Study, StudyFile
from mobi_portal.studies.storage import local_file

# The columns that make a `RecordingId`, in its order.
ENTITIES = ("participant", "session", "task", "run")
_STUDY = TypeAdapter(plain.Study)


def describe_recordings(study: Study) -> tuple[plain.StudyRecording, ...]:
    """Without import reports, which a run takes from its own import steps."""
    current = study.files.filter(is_current=True).order_by()
    hashes = {
        (lab, path): sha for lab, path, sha in current.values_list("lab__slug", "path", "sha256")
    }
    own = ("main_file", "paths", "overrides", "placement")
    rows = list(study.recordings.values_list("lab__slug", *own, *ENTITIES))
    is_pooled = len({lab for lab, *_ in rows}) > 1
    return tuple(
        plain.StudyRecording(
            id=plain.RecordingId(*entities),
            main_file=main_file,
            files=tuple(
                plain.SourceFile(path, hashes[lab, path]) for path in paths if (lab, path) in hashes
            ),
            overrides=merge_overrides(study.overrides, overrides),
            placement=placement,
            site=lab if is_pooled else "",
        )
        for lab, main_file, paths, overrides, placement, *entities in rows
    )


def describe_study(study: Study, checked: Collection[str] = (PARTICIPANTS,)) -> plain.Study:
    """`checked` names the tables whose columns are read."""
    rows = list(study.tables.select_related("file__lab"))
    tables = {table.name: describe_table(study, table.file) for table in rows}
    prefixes = sorted({study.prefix_for(table.file.lab) for table in rows} - {""})
    columns = {
        table.name: found
        for table in rows
        if {table.name, table.name.removeprefix(study.prefix_for(table.file.lab))} & {*checked}
        and (found := _read_columns(table.file))
    }
    return plain.Study(
        describe_recordings(study),
        tables,
        _describe_reviews(study),
        table_prefixes=tuple(prefixes),
        table_columns=columns,
    )


def _read_columns(file: StudyFile) -> tuple[str, ...] | None:
    if file.size > MAX_PLANNED_TABLE_BYTES:
        return None
    try:
        with local_file(file) as path:
            return read_columns(path)
    except OSError:
        # The run waits for the storage, and the step that reads the table checks it.
        return None


def with_fingerprints(study: Study, seen: plain.Study) -> plain.Study:
    """Release 0.1.0 froze reviews without what recognizes them once their ICA is repeated."""
    if all(review.folder for own in seen.reviews.values() for review in own.values()):
        return seen
    today = _describe_reviews(study)
    reviews = {
        key: {
            number: replace(
                today.get(key, {}).get(number, review),
                label=review.label,
                reason=review.reason,
                moved_out=review.moved_out,
            )
            for number, review in own.items()
        }
        for key, own in seen.reviews.items()
    }
    return replace(seen, reviews=reviews)


def _describe_reviews(study: Study) -> dict[str, dict[int, plain.Review]]:
    """The decomposition that was reviewed last comes last."""
    history = Review.objects.filter(decomposition__study=study).order_by("created_at")
    reviewed = Component.objects.filter(
        decomposition__in=history.values("decomposition"),
        decomposition__reviews__component=F("number"),
    )
    measures = {
        (key, number): found
        for key, number, found in reviewed.values_list("decomposition__key", "number", "measures")
    }
    reviews: dict[str, dict[int, plain.Review]] = {}
    for key, folder, number, label, in_cluster, reason in history.values_list(
        "decomposition__key", "decomposition__folder", "component", "label", "in_cluster", "reason"
    ):
        found = measures.get((key, number), {})
        fingerprint = {name: found[name] for name in FINGERPRINT if found.get(name) is not None}
        own = reviews.pop(key, {})
        review = own.get(number, plain.Review("", "", folder, fingerprint))
        if in_cluster is None:
            review = replace(review, label=label, reason=reason)
        else:
            review = replace(review, moved_out="" if in_cluster else reason)
        reviews[key] = own | {number: review}
    return reviews


def describe_table(study: Study, file: StudyFile) -> plain.SourceFile:
    """One step may read several labs' tables, and each lab may have a participants.tsv."""
    return plain.SourceFile(study.prefix_for(file.lab) + file.path, file.sha256)


def freeze(study: plain.Study) -> dict[str, Any]:
    return _STUDY.dump_python(study, mode="json")


def thaw(snapshot: dict[str, Any]) -> plain.Study:
    return _STUDY.validate_python(snapshot)
