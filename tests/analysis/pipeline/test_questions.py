"""What a recipe asks first, regions by name, and windows that are refused before a run."""

import pytest

from analysis.clustering.anatomy import convert_mni_to_talairach, find_gray_matter
from analysis.clustering.regions import PLACES
from analysis.errors import InputError
from analysis.pipeline.planning import plan_recipe
from analysis.pipeline.recipe import (
    list_questions,
    load_recipe,
    parse_recipe,
    shipped_document,
    shipped_recipe_names,
)
from analysis.pipeline.stages.clusters.cluster_settings import ClusterSettings, explain_misplaced
from tests.analysis.pipeline.studies import two_task_study


@pytest.mark.parametrize("name", shipped_recipe_names())
def test_each_recipe_asks_a_few_questions_and_so_does_a_stored_one_without_any(name):
    recipe = load_recipe(name)
    assert 3 <= len(recipe.questions) == len(shipped_document(name)["questions"]) <= 6
    document = recipe.to_document()
    assert parse_recipe(document).questions == recipe.questions
    del document["questions"]
    assert list_questions(parse_recipe(document)) == recipe.questions


def test_questions_change_no_key_and_leave_with_their_stage():
    document = load_recipe("condition-spectra").to_document()
    asking, silent = (
        plan_recipe(parse_recipe(document | {"questions": own}), two_task_study()).steps
        for own in (document["questions"], [])
    )
    assert asking == silent != []
    assert len(parse_recipe(document | {"stages": document["stages"][:-2]}).questions) == 2
    with pytest.raises(InputError, match=r"cluster\.sigm is not a setting. Did you mean 'sigma'"):
        parse_recipe(document | {"questions": [{"ask": "?", "settings": ["cluster.sigm"]}]})
    with pytest.raises(InputError, match=r"no stage 'Spectra'\. Did you mean 'spectra'"):
        parse_recipe(document | {"questions": [{"ask": "?", "design": "Spectra"}]})


def test_each_named_region_lies_where_the_atlas_says():
    found = find_gray_matter(convert_mni_to_talairach([place.mni for place in PLACES.values()]))
    for (name, place), row in zip(PLACES.items(), found.itertuples(), strict=True):
        assert (row.gyrus, row.brodmann_area) == (place.gyrus, place.area), name
        assert row.gray_matter_distance_mm < 5
        assert place.mni[0] == 0 or name.startswith(row.hemisphere)


def region(**changes):
    recipe = load_recipe("event-ersp", changes={f"cluster.{k}": v for k, v in changes.items()})
    own = next(entry.settings for entry in recipe.stages if entry.name == "cluster")
    return own.roi_name, own.roi_mni, *((more.name, more.mni) for more in own.further_rois)


def test_a_region_is_chosen_by_name_and_roi_name_alone_only_renames():
    assert region(roi="Left_Sensorimotor", further_rois=["right sensorimotor"]) == (
        *("left sensorimotor", (-38, -22, 56)),
        ("right sensorimotor", (38, -22, 56)),
    )
    assert region(roi_name="retrosplenial") == ("retrosplenial", (0, -80, 15))
    assert region(roi="retrosplenial", roi_name="RSC") == ("RSC", (0, -45, 10))
    with pytest.raises(InputError, match="Did you mean 'retrosplenial'"):
        region(roi="retrosplenal")


@pytest.mark.parametrize(
    ("given", "is_misplaced"),
    [
        ({"roi_name": "retrosplenial"}, True),
        ({"roi_name": "left sensorimotor", "roi_mni": [38, -22, 56]}, True),
        ({"further_rois": [{"name": "Left premotor", "mni": [1, -4, 58]}]}, True),
        ({"roi_name": "retrosplenial", "roi_mni": [0, -55, 15]}, False),
        ({"roi_name": "occipital", "roi_mni": [-35, -85, 5]}, False),
        ({"roi_name": "my region"}, False),
    ],
)
def test_a_region_that_lies_elsewhere_than_its_name_says_is_pointed_out(given, is_misplaced):
    assert len([*explain_misplaced(ClusterSettings(**given))]) == is_misplaced


@pytest.mark.parametrize(
    ("recipe", "window", "message"),
    [
        ("event-erp", {"time_s": [0.5, 1]}, "an epoch lasts from -0.2 to 0.8 s"),
        ("event-erp", {"time_s": [0, 0.5], "band_hz": [8, 13]}, "Leave band_hz out"),
        ("event-ersp", {"time_s": [0, 0.5]}, "Give it a band_hz"),
        ("event-ersp", {"time_s": [0.5, 3], "band_hz": [8, 13]}, "lasts from -0.5 to 1 s"),
        ("event-ersp", {"time_s": [0, 0.5], "band_hz": [30, 80]}, "from 3 to 40 Hz"),
    ],
)
def test_a_window_outside_what_is_computed_refuses_the_recipe(recipe, window, message):
    changes = {"trials.events": ["go"], "measures.windows": [{"name": "w", **window}]}
    with pytest.raises(InputError, match=message):
        load_recipe(recipe, changes=changes)


def test_a_window_may_reach_into_the_time_that_warping_adds():
    window = {"name": "w", "time_s": [0.5, 3], "band_hz": [8, 13]}
    changes = {"trials.events": ["go", "stop"], "measures.windows": [window]}
    assert load_recipe("event-ersp", changes=changes).stages[-1].settings.windows[0].time_s[1] == 3
