"""What is said before anything is computed."""

from dataclasses import replace

import pytest
from click.testing import CliRunner

from analysis.pipeline.inputs.weights import SignalSettings, read_weights
from analysis.pipeline.notices import Notice, Severity, join_notices
from analysis.pipeline.planning import plan_recipe
from analysis.pipeline.planning.cautions import find_cautions
from analysis.pipeline.recipe import load_recipe, parse_recipe
from analysis.pipeline.stages.preprocessing import clean, segments
from analysis.pipeline.study import SourceFile, Study
from mobi_portal.cli import main
from tests.analysis.cleaning.caps import make_eeg
from tests.analysis.cleaning.placement import Placement
from tests.analysis.pipeline.studies import recording, two_task_study

pytestmark = pytest.mark.slow


def plan_blocks(labels, *, tasks=("walk",), **settings):
    events = [{"onset_s": 1.0, "duration_s": 0.0, "label": label} for label in labels]
    plain = [recording("01", task) for task in tasks]
    study = Study(tuple(replace(r, report=r.report | {"events": events}) for r in plain))
    return plan_recipe(
        parse_recipe({"stages": ["import", {"stage": "blocks", "settings": settings}]}), study
    )


def test_blocks_that_the_default_pattern_misses_stop_the_run_with_a_pattern_that_works():
    labels = ["start_slow", "end_slow", "start_fast", "end_fast"]
    (problem,) = plan_blocks(labels).problems
    assert "start_slow, start_fast" in problem
    assert "'start_(?P<kind>.+)'" in problem
    for start in ("start_(?P<kind>.+)", ""):
        cured = plan_blocks(labels, start=start)
        assert cured.problems == cured.notes == []


def test_where_tasks_give_the_conditions_such_events_only_get_a_warning():
    planned = plan_blocks(["start_trial", "start_rest"], tasks=("sit", "walk"))
    assert not planned.problems
    assert "Each recording is taken as one block" in planned.notes[0].text
    assert not plan_blocks(["heel_strike", "startle"]).notes


@pytest.mark.parametrize("form", ["{}_start", "start{}", "{}Start", "{}/BEGIN"])
def test_starts_that_are_named_otherwise_get_a_warning_with_a_pattern_that_works(form):
    labels = [form.format(kind) for kind in ("Slow", "Fast")]
    (note,) = plan_blocks(labels).notes
    cured = plan_blocks(labels, start=note.text.split("'")[1], end="")
    assert cured.problems == cured.notes == []


def test_a_serious_warning_about_recordings_comes_before_the_cautions():
    notices = [Notice("Doubtful."), Notice("Copied.", severity=Severity.SERIOUS, place="sub-01")]
    assert join_notices(notices) == ["sub-01: Copied.", "Doubtful."]


@pytest.mark.parametrize("role", ["between", "covariates"])
def test_a_misspelt_column_of_the_participants_table_stops_the_run(role):
    tables = {"participants": SourceFile("participants.tsv", "0")}
    study = replace(
        two_task_study(),
        tables=tables,
        table_columns={"participants": ("participant_id", "age_group")},
    )

    def list_problems(name, study=study):
        recipe = load_recipe("condition-spectra", changes={f"band_power.{role}": [name]})
        return plan_recipe(recipe, study).problems

    (problem,) = list_problems("age_gruop")
    assert "Did you mean 'age_group'?" in problem
    assert not list_problems("Age group")
    assert not list_problems("age_gruop", replace(study, table_columns={}))


@pytest.mark.parametrize(
    ("wrong", "told"),
    [
        ({}, ""),
        ({"value": "scroe"}, "The table has no column 'scroe'. Did you mean 'score'?"),
        ({"within": ["age"]}, "The table has no column 'age'"),
        ({"between": ["gruop"]}, "has a column 'gruop'. Did you mean 'group'?"),
        ({"filters": ["aeg > 18"]}, "has a column 'aeg'"),
    ],
)
def test_the_columns_of_a_tested_table_are_checked_before_the_run(wrong, told):
    columns = {"scores": ("id", "day", "score"), "participants": ("id", "group", "age")}
    tables = {name: SourceFile(f"{name}.tsv", "0") for name in columns}
    settings = {"table": "scores", "value": "Score", "within": ["day"], "between": ["group"]}
    recipe = parse_recipe({"stages": [{"stage": "statistics", "settings": settings | wrong}]})
    problems = plan_recipe(recipe, Study((), tables, table_columns=columns)).problems
    assert [told in problem for problem in problems] == [True] * len(wrong)
    assert not plan_recipe(recipe, Study((), tables)).problems


def test_a_channel_that_no_recording_has_is_named_with_its_setting():
    recipe = load_recipe("condition-spectra", changes={"spectra.channels": ["e3", "EE12"]})
    (note,) = (n for n in plan_recipe(recipe, two_task_study()).notes if n.kind != "skipped-stage")
    assert note.text == "spectra.channels: no recording has a channel 'EE12'. Did you mean 'E12'?"
    assert note.severity == "serious"


@pytest.mark.parametrize(
    ("changes", "n_unknown"),
    [
        ({"erp.reference": "recorded"}, 0),
        ({"erp.reference": "average"}, 0),
        ({"motion_artifact.noise_channels": "E1*"}, 0),
        ({"erp.reference": "avrage"}, 1),
        ({"erp.channels": ["average", "E1*"]}, 2),
    ],
)
def test_what_a_setting_takes_besides_channels_is_no_unknown_channel(changes, n_unknown):
    notices = find_cautions(load_recipe("event-erp", changes=changes).stages, two_task_study())
    assert sum(notice.kind == "unknown-channel" for notice in notices) == n_unknown


def test_analyze_tells_of_copies_and_collisions_before_it_computes(tmp_path):
    study = tmp_path / "study"
    (study / "old").mkdir(parents=True)
    seeds = {"sub-01": 1, "sub-02": 1, "sub-03": 2, "sub-04": 3, "old/sub-04": 4}
    for name, seed in seeds.items():
        raw = make_eeg(19, 6, 100.0, seed=seed)
        # The files differ, as they would once an identifier had been written into the header.
        raw.info["experimenter"] = name
        raw.save(study / f"{name}_task-walk_eeg.fif", verbose="error")
    (tmp_path / "recipe.yaml").write_text("stages: [import, blocks]")
    options = {"recipe": "recipe.yaml", "out": "out", "cache-dir": "cache"}
    arguments = [f"--{name}={tmp_path / path}" for name, path in options.items()]
    said = CliRunner().invoke(main, ["analyze", str(study), "--jobs=1", *arguments]).stderr
    early = said[: said.index("steps blocks")]
    assert "sub-01_task-walk, sub-02_task-walk: The very same EEG is in 2 recordings" in early
    assert "have the same participant, session, task and run, and were left out" in early
    assert said.count("The very same EEG") == 1


def test_a_measured_channel_that_was_interpolated_is_warned_of(tmp_path):
    raw = make_eeg(19, 20, 100.0)
    raw.info["bads"] = ["C3", "O1"]
    placement = Placement(tmp_path, {"sit": raw})
    placement.run(clean.STAGE)
    placement.run(segments.STAGE, method="none")
    step = placement.steps["segments"]
    step.notices.clear()
    read_weights(step, SignalSettings(components="none", channels=("c3", "C4")))
    (notice,) = step.notices
    assert (notice.participant, notice.kind) == ("01", "interpolated-channel")
    assert notice.text.startswith("C3 had to be interpolated")
