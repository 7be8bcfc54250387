"""Stages that plan otherwise because of what the rest of the run makes or skips."""

import pytest

from analysis.pipeline.planning import plan_recipe
from analysis.pipeline.recipe import load_recipe
from analysis.pipeline.study import RecordingId, Study, StudyRecording

P300 = [{"name": "p300", "time_s": [0.25, 0.5]}]


def plan(recipe, changes, *, n_people=3, n_channels=32):
    """Each stage's settings."""
    names = [f"E{number}" for number in range(n_channels)]
    report = {
        "problems": [],
        "streams": [],
        "events": [{"onset_s": 1, "label": "tone"}],
        "eeg": {"channels": names, "scalp_channels": names, "unplaced_channels": []},
    }
    people = (RecordingId(f"0{number}") for number in range(n_people))
    study = Study(tuple(StudyRecording(who, "a.set", (), report=report) for who in people))
    found = plan_recipe(load_recipe(recipe, changes=changes), study)
    assert not found.problems
    return {step.name: step.spec.settings for step in found.steps}


@pytest.mark.parametrize(
    ("windows", "expected"), [([], {"channel_erp", "cluster_erp"}), (P300, {"measures"})]
)
def test_planned_measures_are_the_primary_tests_when_they_are_set(windows, expected):
    planned = plan("event-erp", {"trials.events": "tone", "measures.windows": windows})
    assert {name for name, settings in planned.items() if settings.get("primary")} == expected


def test_one_participants_channels_are_measured_although_there_are_no_clusters():
    planned = plan("event-erp", {"trials.events": "tone", "measures.windows": P300}, n_people=1)
    assert planned["measures"]["sources"] == ["channels"]


@pytest.mark.parametrize(
    ("recipe", "changes", "measure", "test"),
    [
        ("event-erp", {"trials.events": "tone"}, "erp", "channel_erp"),
        ("event-ersp", {"trials.events": "tone"}, "ersp", "channel_ersp"),
        ("condition-spectra", {}, "spectra", "band_power"),
    ],
)
def test_a_headset_gets_its_channels_analysed_without_an_ica(recipe, changes, measure, test):
    assert "ica" in plan(recipe, changes, n_channels=16)
    planned = plan(recipe, changes, n_channels=4)
    assert not {"ica", "cluster"} & planned.keys()
    assert not planned["segments"]["remove_eyes"]
    assert (planned[measure]["components"], planned[measure]["channels"]) == ("none", ["all"])
    assert (planned[test]["sources"], planned[test]["primary"][0]["source"]) == ("channels", "*")


def test_without_an_ica_a_primary_cluster_of_the_aperiodic_fit_gives_way_to_the_channels():
    changes = {"aperiodic.enabled": True, "aperiodic.primary": [{"source": 1}]}
    planned = plan("condition-spectra", changes, n_channels=4)["aperiodic"]
    assert (planned["sources"], planned["primary"][0]["source"]) == ("channels", "*")
