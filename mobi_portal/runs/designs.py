"""A study's families of events, and the trials or blocks that a recipe would find in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from analysis.errors import InputError
from analysis.pipeline import study as plain
from analysis.pipeline.inputs.events import EVENTS
from analysis.pipeline.inputs.tables import MAX_PLANNED_TABLE_BYTES
from analysis.pipeline.planning.count_table import DesignCounts
from analysis.pipeline.planning.counts import Imports, count_designs
from analysis.pipeline.recipe import Recipe, parse_recipe
from analysis.pipeline.results import Input
from analysis.recordings.event_families import EventFamily, count_labels, find_families
from analysis.trials import Picks, write_pattern
from analysis.wording import suggest
from mobi_portal.labs.access import Caller
from mobi_portal.runs.models import Result
from mobi_portal.runs.scheduling import without_withdrawn
from mobi_portal.storage.scratch import scratch_folder
from mobi_portal.studies.access import require_analyst, visible_recordings
from mobi_portal.studies.models import Study
from mobi_portal.studies.snapshot import describe_study, describe_table
from mobi_portal.studies.storage import fetch

# All of this runs in the web server.
_BUDGET_S = 6.0
_MOST_LABELS = 50_000
_MOST_EVENTS = 100_000
_ON_YOUR_OWN = "to be counted here. `mobi analyze --plan` counts a study of any size."


@dataclass(frozen=True)
class StudyEvents:
    families: list[EventFamily]
    # The rarest labels of a study that has very many are in no family.
    n_labels_left_out: int


def group_events(reports: Sequence[Mapping | None]) -> StudyEvents:
    labels = count_labels(reports)
    families = find_families(dict(labels.most_common(_MOST_LABELS)))
    return StudyEvents(families, max(0, len(labels) - _MOST_LABELS))


def find_study_events(*, caller: Caller, study: Study) -> StudyEvents:
    """Those of the recordings that the caller may see."""
    recordings = visible_recordings(caller).filter(study=study)
    return group_events(list(recordings.values_list("import_report", flat=True)))


def apply_picks(
    *, caller: Caller, study: Study, recipe: Recipe, picks: Mapping[str, Sequence[Picks]]
) -> Recipe:
    """`picks` has, by the name of a stage, what may stand at each place of its trial or block.

    Under `<stage>.context` it has the earlier events that give trials further factors.
    """
    require_analyst(caller, study)
    designs = {entry.name: design for entry in recipe.stages if (design := entry.stage.design)}
    families = find_study_events(caller=caller, study=study).families
    changes: dict[str, object] = {}
    contexts = {f"{name}.{own.context}" for name, own in designs.items() if own.context}
    _check_labels(picks, recipe, families)
    for name, places in picks.items():
        if name in contexts:
            changes[name] = [write_pattern(own, families, position=0) for own in places]
            continue
        if name not in designs:
            raise InputError(
                f"picks: no stage {name!r} has trials or blocks. {suggest(name, designs)}"
            )
        patterns = [write_pattern(own, families, position=n) for n, own in enumerate(places, 1)]
        changes |= {f"{name}.{key}": value for key, value in designs[name].spell(patterns).items()}
    return parse_recipe(recipe.to_document(), changes=changes)


def _check_labels(
    picks: Mapping[str, Sequence[Picks]], recipe: Recipe, families: Sequence[EventFamily]
) -> None:
    """Beside a label that is right, a misspelt one would only take a condition away."""
    known = [label for family in families for label in family.labels]
    # Before the first import, and beyond the commonest labels, there is nothing to go by.
    if not 0 < len(known) < _MOST_LABELS:
        return
    detectors = ((entry.stage.adds_events, entry.settings) for entry in recipe.stages)
    known += [label for adds, settings in detectors if adds for label in adds(settings)]
    picked = {label for places in picks.values() for place in places for label in place.labels}
    for label in sorted(picked.difference(known)):
        hint = suggest(label, known[:200], most=12)
        raise InputError(f"picks: no imported event has the label {label[:200]!r}. {hint}")


def count_study_designs(*, caller: Caller, study: Study, recipe: Recipe) -> list[DesignCounts]:
    """From the imports that the recordings show, which may be those of an earlier release."""
    require_analyst(caller, study)
    if not any(entry.stage.design for entry in recipe.stages):
        return []
    rows = {row.entities: row for row in study.recordings.all()}
    described = describe_study(study, ())
    recordings = (
        replace(one, report=rows[one.id].import_report)
        for one in described.recordings
        if one.id in rows
    )
    results = Result.objects.filter(
        step__study=study, step__key__in=study.recordings.values("import_key"), name=EVENTS.name
    )
    events = {result.step.key: result for result in results.select_related("step")}
    tables = (table.file for table in study.tables.select_related("file__lab"))
    files = {describe_table(study, file): file for file in tables}

    with scratch_folder() as folder:

        def find_events(recording: plain.StudyRecording) -> Input:
            result = events.get(rows[recording.id].import_key)
            if result is None:
                raise InputError("A recording is being imported again.")
            if len((recording.report or {})["events"]) > _MOST_EVENTS:
                raise InputError(f"A recording has too many events {_ON_YOUR_OWN}")
            path = _fetch(result.step.locate(result.files["tsv"]), folder / str(result.id))
            unit = plain.Unit(plain.Scope.RECORDING, (recording.id,))
            return Input(unit, "", path, tuple(map(tuple, result.columns)))

        @cache
        def find_table(wanted: plain.SourceFile) -> Path:
            if wanted not in files or files[wanted].size > MAX_PLANNED_TABLE_BYTES:
                raise InputError(f"The table {wanted.path} is too large {_ON_YOUR_OWN}")
            _fetch(files[wanted].storage_name, folder / "study" / wanted.path)
            return folder / "study"

        return count_designs(
            without_withdrawn(recipe, study),
            replace(described, recordings=tuple(recordings)),
            Imports(find_events, find_table),
            budget_s=_BUDGET_S,
        )


def _fetch(name: str, destination: Path) -> Path:
    try:
        if destination.exists() or fetch(name, destination).exists():
            return destination
    except OSError:
        pass
    raise InputError("The stored files cannot be read at the moment, so nothing is counted.")
