"""Picking events and factors in the form of a new run, and over the API."""

from unittest import mock

import pytest

from analysis.errors import InputError
from analysis.pipeline.recipe import load_recipe, parse_recipe, shipped_recipe_names
from analysis.trials import Picks
from frontend.event_picker import digest
from frontend.question_form import QuestionForm
from mobi_portal.labs.access import Caller
from mobi_portal.runs.designs import apply_picks
from mobi_portal.studies.layout import confirm_layout
from tests.analysis.pipeline.cued_study import write_cued_study
from tests.frontend.visits import Page, client_of
from tests.in_process import InProcessExecutor
from tests.mobi_portal import bench

pytestmark = pytest.mark.slow

FAMILY = "cue:*,*"
FIELDS = f"@trials.1.{digest(FAMILY)}"


@pytest.fixture
def study(world, tmp_path):
    owner, folder = world.people["owner"], write_cued_study(tmp_path / "cued")
    study = bench.make_study(owner, "Cued")
    for file in folder.rglob("*.*"):
        bench.upload(owner, study, file.relative_to(folder).as_posix(), file.read_bytes())
    confirm_layout(caller=Caller(owner), study=study)
    with mock.patch("workers.attempt.executor", InProcessExecutor()):
        bench.work()
    return study


class Form:
    """It takes in each redrawn design, as the page's script does."""

    def __init__(self, client, address):
        self.client, self.address = client, address
        self.text = client.get(address).text
        self.fields = dict(Page(self.text).fields.lists())

    def change(self, changes):
        self.fields |= changes
        self.text = self.client.post(self.address, self.fields | {"action": "plan"}).text
        if redrawn := dict(Page(self.text).fields.lists()):
            paths = tuple(
                key.split(".")[0] + "." + key.split(".")[1] for key in redrawn if "." in key
            )
            stale = [key for key in self.fields if key.startswith(("@trials", *paths))]
            self.fields = {k: v for k, v in self.fields.items() if k not in stale} | redrawn


def name_level(column, value):
    return f"@trials.{digest(column)}.{digest(value)}"


def test_ticks_become_settings_and_come_back_with_the_run(world, study, portal):
    client, address = client_of(world, "analyst"), f"/studies/{study.id}/new-run"
    recipe = {"stages": ["import", "trials"], "questions": [{"ask": "Trials?", "design": "trials"}]}
    saved = world.api("owner").post("recipes", lab="alpha", name="cued", recipe=recipe)
    form = Form(client, f"{address}?recipe={saved['id']}")
    assert "Tick the events that start a trial." in form.text
    form.change({"@trials.1.family": [FAMILY]})
    form.change({"@trials.factor": ["field_1", "loudness"]})
    form.change({f"{FIELDS}.names.field_1": ["side"], "@trials.2.label": ["answer (key)"]})
    form.change({name_level("side", "L"): ["left"], name_level("loudness", "1"): ["soft"]})
    form.change({f"@trials.{digest('run')}.keep": []})
    assert "These choices give no trial." in form.text
    form.change({f"@trials.{digest('run')}.keep": ["1"]})
    assert "sub-02 has no trial of “R/soft”" in form.text
    form.change({f"{FIELDS}.names.field_1": ["2 sides"]})
    assert "A field cannot be named" in form.text
    form.change({f"{FIELDS}.names.field_1": ["side"]})

    client.post(form.address, form.fields | {"action": "start"})
    run = study.runs.get()
    settings = run.recipe["stages"][1]["settings"]
    assert settings["events"] == [
        r"cue:(?P<side>[^,;|]*),(?P<field_2>[^,;|]*)",
        r"answer \(key\)",
    ]
    assert settings["condition"] == ["side", "loudness"]
    # The value 1 is also that of a run and of a field, which keep their names.
    assert settings["rename"] == {"L": "left", "loudness=1": "soft"}
    assert settings["only"] == {"run": ["1"]}

    again = Form(client, f"{address}?like={run.id}")
    assert again.fields["@trials.1.family"] == ["cue%3A%2A%2C%2A"]
    assert again.fields[name_level("side", "L")] == ["left"]
    # A pattern that is typed stays, also when more is ticked beside it.
    again.change({"trials.events.1": ["answer.*"]})
    again.change({"@trials.2.label": ["start_fast"]})
    assert again.fields["trials.events.1"] == ["answer.*|start_fast"]
    again.change({"@trials.0.label": ["start_slow", "start_fast"]})
    assert again.fields["trials.context.0"] == ["(?P<label_before>start_slow|start_fast)"]
    assert "The preceding event" in again.text

    # Leaving out one level keeps the trials that have no value.
    again.change({"@trials.1.label": ["answer (key)"], "@trials.factor": ["label"]})
    loudness = f"@trials.{digest('loudness')}.keep"
    assert again.fields[loudness] == ["1", "2", ""]
    again.change({loudness: ["2", ""], "cluster.roi_name": ["not carried"]})
    moved = client.post(f"{address}?recipe=event-erp", again.fields | {"action": "switch"})
    erp = QuestionForm(load_recipe("event-erp"), caller=world.caller("analyst"), study=study)
    carried = {entry.name: entry.settings for entry in erp.read(Page(moved.text).fields).stages}
    assert carried["trials"].only == {"run": ("1",), "loudness": ("2", "")}
    assert carried["trials"].events[1] == "answer.*|start_fast"
    assert carried["cluster"].roi_name == "parietal"

    misspelt = {"trials": [Picks(("start_fast", "start_slw"))]}
    with pytest.raises(InputError, match="no imported event has the label 'start_slw'"):
        apply_picks(caller=world.caller("analyst"), study=study, recipe=erp.recipe, picks=misspelt)
    picks = [{"families": [{"family": FAMILY, "where": {"field_1": ["R"]}}]}]
    plan = portal.plan_run(
        str(study.id),
        recipe,
        picks={"trials": picks},
        changes={"trials.table": "doses", "trials.condition": ["dose"]},
    )
    assert plan["designs"][0]["counts"] == {"01": {"1": 3, "2": 1}, "02": {"1": 0, "2": 1}}
    assert plan["designs"][0]["empty_cells"] == [["02", "1"]]
    assert world.api("viewer").get(f"studies/{study.id}/events")["families"][0]["name"] == FAMILY
    assert portal.list_events(str(study.id))[0]["name"] == FAMILY

    for name in shipped_recipe_names():
        fields = Page(client.get(f"{address}?recipe={name}").text).fields
        untouched = QuestionForm(load_recipe(name), caller=world.caller("analyst"), study=study)
        assert untouched.read(fields) == parse_recipe(load_recipe(name).to_document()), name


def test_a_contributor_sees_the_families_of_its_own_recordings_alone(world):
    counts = {
        role: world.api(role).get(f"studies/{world.study.id}/events")["families"][0]["count"]
        for role in ("owner", "contributor")
    }
    assert counts == {"owner": world.study.recordings.count(), "contributor": 1}
