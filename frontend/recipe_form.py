"""A recipe as a form: a section for each stage, made from the stage's schema."""

import contextlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from django.http import QueryDict

from analysis.errors import InputError
from analysis.pipeline.recipe import Recipe, RecipeStage, parse_recipe
from analysis.pipeline.registry import all_stages
from analysis.recordings.event_families import natural_key
from frontend.schema_form import Field, SchemaForm
from mobi_portal.labs.access import Caller
from mobi_portal.studies.access import visible_recordings, visible_tables
from mobi_portal.studies.models import Study

_MOST_OFFERS = 500
_WHOLE = {
    "properties": {
        "title": {"type": "string", "description": "What this is called in lists and reports."},
        "exclude_participants": {
            "type": "array",
            "items": {"type": "string"},
            "description": "Participants to leave out. They are listed among the exclusions.",
            "x-offers": "participants",
            "default": [],
        },
        "seed": {
            "type": "integer",
            "description": "The same seed gives the same results.",
            "default": 0,
        },
    }
}
# A stage's name is an identifier, so it cannot be this.
_WHOLE_FORM = SchemaForm(_WHOLE, "@recipe")


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    fields: tuple[Field, ...]

    @property
    def n_changed(self) -> int:
        return sum(field.is_changed for field in self.fields)


class RecipeForm:
    def __init__(self, recipe: Recipe, *, offers: Mapping[str, str] | None = None) -> None:
        self.recipe, self._offers = recipe, offers or {}
        self._document = recipe.to_document()

    def read(self, data: QueryDict) -> Recipe:
        """What was typed stays in the form, even if it makes no valid recipe."""
        whole = {name: self._document[name] for name in _WHOLE["properties"]}
        self._document |= _WHOLE_FORM.read(data, whole)
        for entry, stage in zip(self.recipe.stages, self._document["stages"], strict=True):
            stage["settings"] = self._form(entry).read(data, stage["settings"])
        for entry, stage in zip(self.recipe.stages, self._document["stages"], strict=True):
            stage["settings"] = self._read_stage(entry.name, data, stage["settings"])
        return parse_recipe(self._document)

    def keep(self, data: QueryDict) -> None:
        """Show what was typed again, when something else was refused."""
        with contextlib.suppress(InputError):
            self.read(data)

    @property
    def whole(self) -> tuple[Field, ...]:
        return _WHOLE_FORM.fields({name: self._document[name] for name in _WHOLE["properties"]})

    @property
    def sections(self) -> list[Section]:
        stages = zip(self.recipe.stages, self._document["stages"], strict=True)
        return [
            Section(entry.name, entry.stage.title, self._form(entry).fields(stage["settings"]))
            for entry, stage in stages
        ]

    def _read_stage(self, name: str, data: QueryDict, settings: dict[str, Any]) -> dict[str, Any]:
        """For a form that has other controls than the settings' own."""
        return settings

    def _form(self, entry: RecipeStage) -> SchemaForm:
        return SchemaForm(
            _schema(entry.stage.name), entry.name, offers=self._offers, manual=entry.stage.name
        )


def find_offers(caller: Caller, study: Study, **only: Any) -> dict[str, list[str]]:
    """What the study's files hold, by the names that `x-offers` uses."""
    recordings = list(visible_recordings(caller).filter(study=study, **only))
    reports = [recording.import_report for recording in recordings if recording.import_report]
    found: dict[str, Iterable[str]] = {
        "participants": (recording.participant for recording in recordings),
        "tasks": (recording.task for recording in recordings),
        "tables": visible_tables(caller).filter(study=study).values_list("name", flat=True),
        "events": (event["label"] for report in reports for event in report["events"]),
        "channels": (name for r in reports if r["eeg"] for name in r["eeg"]["channels"]),
        "streams": (stream["name"] for report in reports for stream in report["streams"]),
    }
    offers = {kind: sorted(set(names) - {""})[:_MOST_OFFERS] for kind, names in found.items()}
    placed = (name for r in reports if r["eeg"] for name in r["eeg"].get("scalp_channels", ()))
    return offers | {"scalp": sorted(set(placed), key=natural_key)[:_MOST_OFFERS]}


@cache
def _schema(stage: str) -> dict[str, Any]:
    return all_stages()[stage].settings.model_json_schema()
