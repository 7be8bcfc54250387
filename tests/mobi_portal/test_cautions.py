"""What the portal says before it computes."""

import pytest
from django.test import Client

from analysis.pipeline.planning.cautions import find_cautions
from analysis.pipeline.recipe import load_recipe
from analysis.pipeline.study import Study
from mobi_portal.labs.access import Caller
from mobi_portal.labs.models import User
from mobi_portal.runs.models import Run
from mobi_portal.studies.layout import confirm_layout
from mobi_portal.studies.snapshot import describe_study
from tests.analysis.pipeline.studies import recording
from tests.mobi_portal import bench
from tests.mobi_portal.stand_ins import RECIPE
from tests.mobi_portal.test_table_values import all_bytes

pytestmark = pytest.mark.slow


def add_files(world, files):
    owner = User.objects.get(email="owner@example.org")
    for path, content in files.items():
        bench.upload(owner, world.study, path, content)
    confirm_layout(caller=Caller(owner), study=world.study)
    return owner


def test_recordings_that_collide_are_in_the_plan_and_on_the_page_of_the_open_run(world):
    owner = add_files(world, {f"{folder}/sub-09_task-walk_eeg.edf": b"x" for folder in "ab"})
    api, told = world.api("owner"), "2 of them named like an EEG recording"
    body = {"study": str(world.study.id), "recipe": RECIPE, "changes": {"label.gain": 2}}
    assert told in " ".join(api.post("plans", **body)["notes"])
    run = api.post("runs", **body)
    assert run["state"] == "running"
    assert told in run["warnings"][0]
    browser = Client()
    browser.force_login(owner)
    assert told in browser.get(f"/runs/{run['id']}").text


def test_planning_knows_the_columns_of_the_participants_table(world):
    add_files(world, {"participants.tsv": b"participant_id\tAge group\nsub-01\told\n"})
    columns = describe_study(world.study).table_columns
    assert columns["participants"] == ("participant_id", "age_group")


def test_a_misspelt_column_of_a_tested_table_is_in_the_plan(world):
    add_files(world, {"scores.tsv": b"participant\tscore\n01\t3\n"})
    changes = {"statistics.table": "scores", "statistics.test": "wilcoxon"}
    body = {"recipe": "table-statistics", "changes": changes | {"statistics.value": "scroe"}}
    (problem,) = world.api("owner").post("plans", study=str(world.study.id), **body)["problems"]
    assert "Did you mean 'score'?" in problem


def test_a_reader_is_not_told_the_events_channels_or_labels_that_planning_quotes(world):
    copies = [recording(label, "walk") for label in ("Planted1", "Planted2")]
    for copy in copies:
        copy.report["events"] = [{"onset_s": 1.0, "duration_s": 0.0, "label": "start_Planted"}]
        copy.report["eeg"] |= {"samples_digest": "0", "channels": ["Planted_Cz"]}
    recipe = load_recipe("walking-alpha", changes={"saccades.reference": "Plantet_Cz"})
    notes = list(find_cautions(recipe.stages, Study(tuple(copies))))
    assert len({note.kind for note in notes if "Planted" in note.message}) == 3
    Run.objects.filter(id=world.run.id).update(notes=[note.to_json() for note in notes])
    assert b"Planted" in all_bytes(world.api("guest"), world.run)
    for reader in ("link", "contributor"):
        seen = all_bytes(world.api(reader), world.run)
        assert b"blocks: a setting may not fit" in seen
        assert b"Planted" not in seen
