"""The form of a new run: the recipe's questions first, and every other setting folded away."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from django.http import QueryDict

from analysis.clustering.regions import PLACES
from analysis.errors import InputError
from analysis.pipeline.inputs.events import NO_EVENTS, STUDY_EVENTS
from analysis.pipeline.inputs.weights import SignalSettings
from analysis.pipeline.planning.count_table import DesignCounts
from analysis.pipeline.questions import Question, list_asked
from analysis.pipeline.recipe import Recipe, list_questions, parse_recipe
from frontend.design_form import DesignForm, DesignPanel
from frontend.event_picker import digest
from frontend.recipe_form import RecipeForm, Section
from frontend.schema_form import Field, offer_as_ticks
from mobi_portal.labs.access import Caller
from mobi_portal.runs.designs import StudyEvents, count_study_designs, find_study_events
from mobi_portal.studies.access import visible_tables
from mobi_portal.studies.models import Study


@dataclass(frozen=True)
class DesignAnswer:
    stage: str
    # None while the settings are refused, or if the stage takes its rows from another.
    panel: DesignPanel | None
    table_fields: tuple[Field]
    # The ordinary settings that the ticks stand for.
    fields: tuple[Field, ...]
    # Of all that the panel depends on, so that it is made again only when that changes.
    state: str


@dataclass(frozen=True)
class RegionAnswer:
    stage: str
    # Each place's name, its position as text, and whether it is the one that is set.
    places: list[tuple[str, str, bool]]
    fields: tuple[Field, ...]


@dataclass(frozen=True)
class Asked:
    question: Question
    design: DesignAnswer | None
    region: RegionAnswer | None
    fields: tuple[Field, ...]


class QuestionForm(RecipeForm):
    def __init__(self, recipe: Recipe, *, caller: Caller, study: Study) -> None:
        super().__init__(recipe)
        self._caller, self._study = caller, study
        self._questions = list_questions(recipe)
        stages = {entry.name: entry.stage for entry in recipe.stages}
        self.asked_paths = {path for one in self._questions for path in list_asked(one, stages)}
        self._designs = {
            one.design: DesignForm(one.design, design, lambda: self.events.families)
            for one in self._questions
            if one.design and (design := stages[one.design].design)
        }

    @cached_property
    def events(self) -> StudyEvents:
        return find_study_events(caller=self._caller, study=self._study)

    @cached_property
    def tables(self) -> list[str]:
        own = visible_tables(self._caller).filter(study=self._study)
        return list(own.values_list("name", flat=True))

    @property
    def sections(self) -> list[Section]:
        return [
            replace(own, fields=tuple(f for f in own.fields if f.path not in self.asked_paths))
            for own in super().sections
        ]

    def list_asked(self, channels: Sequence[str]) -> list[Asked]:
        fields, designs = self._list_fields(), {one.stage: one for one in self.list_designs()}
        return [
            Asked(
                question,
                designs.get(question.design),
                self._ask_region(question.region, fields) if question.region else None,
                tuple(
                    self._offer_channels(field, channels) if field.offers == "channels" else field
                    for field in map(fields.__getitem__, question.settings)
                ),
            )
            for question in self._questions
        ]

    def list_designs(self, *, unless_as_in: QueryDict | None = None) -> list[DesignAnswer]:
        """With `unless_as_in`, only those that the page which posted it does not show already."""
        recipe, state = self._parse_designs(), self._describe_designs()
        shown = unless_as_in or QueryDict()
        stale = [name for name, form in self._designs.items() if shown.get(form.path) != state]
        if not stale or (recipe is None and unless_as_in):
            return []
        counts: dict[str, DesignCounts] = {}
        if recipe:
            found = count_study_designs(caller=self._caller, study=self._study, recipe=recipe)
            counts = {one.stage: one for one in found}
        fields, answers = self._list_fields(), []
        for entry in (recipe or self.recipe).stages:
            if entry.name in stale and (design := entry.stage.design):
                panel, settings = None, entry.settings.model_dump(mode="json")
                if own := counts.get(entry.name):
                    panel = self._designs[entry.name].show(settings, own)
                plain = tuple(fields[f"{entry.name}.{n}"] for n in design.settings if n != "table")
                table = fields[f"{entry.name}.table"]
                if table.kind == "text":
                    names = dict.fromkeys(["", table.text, *self.tables])
                    table = replace(table, kind="choice", choices=tuple(names))
                answers.append(DesignAnswer(entry.name, panel, (table,), plain, state))
        return answers

    def shares_design(self, document: Mapping[str, Any]) -> bool:
        """Whether that recipe asks for the same trials or blocks."""
        return any(one.get("design") in self._designs for one in document.get("questions", ()))

    def select_design(self, data: QueryDict) -> QueryDict:
        """Of another recipe's form, what says who takes part, and what a trial or block is."""
        kept = QueryDict(mutable=True)
        for key, values in data.lists():
            stage = key.removeprefix("@").partition(".")[0]
            if stage in self._designs or key.startswith("@recipe.exclude_participants"):
                kept.setlist(key, values)
        return kept

    def lead_to_ticks(self, path: str, message: str) -> tuple[str, str]:
        """A problem with a design leads to its ticks, which list events better than it can."""
        stage = path.partition(".")[0]
        if stage not in self._designs or (path != stage and path not in self.asked_paths):
            return path, message
        if NO_EVENTS in message:
            message = "Tick the events that start a trial."
        return f"design-{stage}", message.partition(f" {STUDY_EVENTS}")[0]

    def _read_stage(self, name: str, data: QueryDict, settings: dict[str, Any]) -> dict[str, Any]:
        return self._designs[name].read(data, settings) if name in self._designs else settings

    def _offer_channels(self, field: Field, channels: Sequence[str]) -> Field:
        stage, _, name = field.path.partition(".")
        settings = next(entry.settings for entry in self.recipe.stages if entry.name == stage)
        takes_all = channels and name == "channels" and isinstance(settings, SignalSettings)
        return offer_as_ticks(field, [*channels, "all"] if takes_all else channels)

    def _list_fields(self) -> dict[str, Field]:
        return {field.path: field for section in super().sections for field in section.fields}

    def _describe_designs(self) -> str:
        """Of the settings that decide what is counted."""
        own = zip(self.recipe.stages, self._document["stages"], strict=True)
        bearing = [given for entry, given in own if entry.stage.design or entry.stage.adds_events]
        return digest([bearing, self._document["exclude_participants"]])

    def _parse_designs(self) -> Recipe | None:
        """A mistake in another stage's settings does not keep the trials from being counted."""
        stages = zip(
            self.recipe.stages,
            self._document["stages"],
            self.recipe.to_document()["stages"],
            strict=True,
        )
        tried = [now if entry.stage.design else before for entry, now, before in stages]
        for document in (self._document, self._document | {"stages": tried}):
            try:
                return parse_recipe(document)
            except InputError:
                continue
        return None

    def _ask_region(self, stage: str, fields: dict[str, Field]) -> RegionAnswer:
        name, mni = fields[f"{stage}.roi_name"], fields[f"{stage}.roi_mni"]
        current = (name.text, " ".join(child.text for child in mni.children))
        places = [(place, at, (place, at) == current) for place, at in list_places().items()]
        return RegionAnswer(stage, places, (name, mni))


def list_places() -> dict[str, str]:
    return {name: " ".join(f"{mm:g}" for mm in place.mni) for name, place in PLACES.items()}
