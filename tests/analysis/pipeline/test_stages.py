"""What every stage's declaration must hold to."""

import typing

import pytest
from pydantic import BaseModel

from analysis.pipeline.planning.imported_ica import list_running
from analysis.pipeline.recipe import load_recipe, shipped_recipe_names
from analysis.pipeline.registry import all_stages
from tests.analysis.pipeline.setting_reads import find_unread

pytestmark = pytest.mark.slow

STAGES = pytest.mark.parametrize("stage", all_stages().values(), ids=all_stages())


def own_settings(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield from annotation.model_fields.items()
    for inner in typing.get_args(annotation):
        yield from own_settings(inner)


def settings_within(annotation):
    for name, field in own_settings(annotation):
        yield name, field
        yield from settings_within(field.annotation)


@STAGES
def test_every_setting_is_described(stage):
    assert [name for name, field in settings_within(stage.settings) if not field.description] == []


@STAGES
def test_every_setting_is_read(stage):
    assert find_unread(stage) == []


@STAGES
def test_settings_survive_the_json_that_steps_are_stored_as(stage):
    defaults = stage.settings()
    again = stage.settings.model_validate(defaults.model_dump(mode="json"))
    assert again.model_dump_json() == defaults.model_dump_json()


def test_every_stage_is_in_a_shipped_recipe():
    used = {entry.stage.name for n in shipped_recipe_names() for entry in load_recipe(n).stages}
    imported = load_recipe("preprocess", changes={"ica.method": "imported"})
    assert used | {entry.stage.name for entry in list_running(imported)} == set(all_stages())
