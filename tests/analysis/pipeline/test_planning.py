import itertools
import json
import random
import sys
from dataclasses import replace
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.pipeline.inputs import events
from analysis.pipeline.planning import plan_recipe
from analysis.pipeline.planning.placements import find_placements
from analysis.pipeline.planning.verdict import judge_plan
from analysis.pipeline.recipe import load_recipe, parse_recipe
from analysis.pipeline.reporting.record import RunRecord
from analysis.pipeline.step import StepSpec
from analysis.pipeline.study import Review, SourceFile, Study
from tests.analysis.pipeline.studies import recording, two_task_study

STUDY = two_task_study()


def plan(study=STUDY, *, recipe="condition-spectra", failures=None, **changes):
    changes = {name.replace("__", "."): value for name, value in changes.items()}
    return plan_recipe(load_recipe(recipe, changes=changes), study, failures=failures)


def new_steps(after, before=None):
    known = {step.spec.key for step in (before or plan()).steps}
    return {(s.name, s.spec.unit.participant) for s in after.steps if s.spec.key not in known}


def find(planned, name, participant=""):
    (spec,) = (
        s.spec for s in planned.steps if (s.name, s.spec.unit.participant) == (name, participant)
    )
    return spec


def test_every_step_comes_after_its_inputs():
    seen = set()
    for step in plan().steps:
        assert step.spec.input_keys <= seen
        seen.add(step.spec.key)
    assert len(seen) > 12


def test_a_clustering_setting_repeats_only_group_steps():
    assert new_steps(plan(cluster__roi_mni=[0, -45, 10])) == {("cluster", ""), ("band_power", "")}


def test_another_seed_repeats_the_ica_but_not_the_import():
    names = {name for name, _ in new_steps(plan(seed=1))}
    assert "ica" in names
    assert "import" not in names


def test_participants_get_seeds_of_their_own():
    assert len({step.spec.seed for step in plan().steps if step.name == "ica"}) == 6


@pytest.mark.parametrize(
    "change",
    [{"files": (SourceFile("sub-01_task-closed_eeg.edf", "0" * 64),)}, {"overrides": {"x": 1}}],
)
def test_a_changed_recording_repeats_its_participant_and_the_group(change):
    first, *rest = STUDY.recordings
    changed = new_steps(plan(Study((replace(first, **change), *rest))))
    assert {("import", "01"), ("ica", "01"), ("band_power", "")} <= changed
    assert {participant for _, participant in changed} == {"01", ""}


def test_a_review_repeats_only_what_follows_the_labels_of_that_decomposition():
    reviews = {find(plan(), "ica", "02").key: {3: Review("heart", "a clear pulse")}}
    changed = new_steps(plan(replace(STUDY, reviews=reviews)))
    assert {("components", "02"), ("cleaned", "02"), ("cluster", "")} <= changed
    assert not {name for name, _ in changed} & {"ica", "labels", "dipoles", "component_sheets"}
    assert not new_steps(plan(replace(STUDY, reviews=reviews), seed=1), plan(seed=1))


@given(st.integers())
def test_keys_do_not_depend_on_the_order_of_recordings(seed):
    shuffled = random.Random(seed).sample(STUDY.recordings, len(STUDY.recordings))
    assert not new_steps(plan(Study(tuple(shuffled))))


def test_a_step_keeps_its_key_through_json():
    for step in plan().steps:
        stored = json.dumps(step.spec.to_json())
        assert StepSpec.from_json(json.loads(stored)).key == step.spec.key


def test_nothing_but_imports_is_planned_until_all_are_read():
    first, *rest = STUDY.recordings
    planned = plan(Study((replace(first, report=None), *rest)))
    assert planned.awaits_imports
    assert {step.name for step in planned.steps} == {"import"}


def test_an_unreadable_recording_is_left_out_with_its_reason():
    error = {"level": "error", "code": "damaged", "message": "The file is cut off."}
    planned = plan(Study((*STUDY.recordings, recording("07", "open", problems=[error]))))
    assert [(e.what, e.reason) for e in planned.exclusions] == [
        ("sub-07_task-open", "The file is cut off.")
    ]
    assert new_steps(planned) == {("import", "07")}
    assert judge_plan(planned, ()) == "partial"


def test_the_group_goes_on_without_a_participant_whose_step_failed():
    failures = {find(plan(), "ica", "03").key: "Too few samples."}
    planned = plan(failures=failures)
    assert [(e.participant, e.stage) for e in planned.exclusions] == [("03", "ica")]
    assert ("components", "03") not in {(s.name, s.spec.unit.participant) for s in planned.steps}
    assert find(planned, "band_power") == find(plan(exclude_participants=["03"]), "band_power")
    assert judge_plan(planned, failures) == "partial"


def test_recordings_that_go_with_a_failed_one_are_said_to_be_left_out():
    recipe = parse_recipe({"stages": ["import", "movement", "blocks"]})
    # The study has no streams or events for the stages to check.
    unchecked = dict.fromkeys(("skip", "check", "check_recording", "conditions", "caution"))
    stages = tuple(replace(e, stage=replace(e.stage, **unchecked)) for e in recipe.stages)
    recipe = replace(recipe, stages=stages)
    steps = [s.spec for s in plan_recipe(recipe, STUDY).steps if s.name == "movement"]
    failures = {spec.key: "No stream." for spec in steps if spec.unit.recordings[0].task == "open"}
    first = dict([next(iter(failures.items()))])
    planned = plan_recipe(recipe, STUDY, failures=first)
    assert [(e.kind, e.what) for e in planned.exclusions] == [
        ("recording", "sub-01/task-open"),
        ("participant", "sub-01"),
    ]
    assert judge_plan(planned, first) == "partial"
    assert judge_plan(plan_recipe(recipe, STUDY, failures=failures), failures) == "failed"


def test_a_run_fails_when_a_group_step_or_everyone_does():
    for keys in (
        [find(plan(), "cluster").key],
        [s.spec.key for s in plan().steps if s.name == "ica"],
    ):
        failures = dict.fromkeys(keys, "It failed.")
        assert judge_plan(plan(failures=failures), failures) == "failed"


def test_a_run_that_only_imports_fails_only_if_every_import_does():
    recipe = parse_recipe({"stages": ["import"]})
    keys = [step.spec.key for step in plan_recipe(recipe, STUDY).steps]
    for failed, verdict in (keys[:1], "partial"), (keys, "failed"):
        failures = dict.fromkeys(failed, "It failed.")
        assert judge_plan(plan_recipe(recipe, STUDY, failures=failures), failures) == verdict


def test_leaving_someone_out_on_purpose_is_no_failure():
    planned = plan(exclude_participants=["sub-03"])
    assert [exclusion.participant for exclusion in planned.exclusions] == ["03"]
    assert judge_plan(planned, ()) == "succeeded"


@pytest.mark.parametrize(
    ("study", "changes", "said"),
    [
        (Study(()), {}, "no recordings"),
        (two_task_study(1), {}, "participant"),
        (STUDY, {"exclude_participants": ["013"]}, "no '013'"),
    ],
)
def test_what_the_study_lacks_is_said_before_anything_is_planned(study, changes, said):
    planned = plan(study, **changes)
    assert said in " ".join(planned.problems)
    assert {step.name for step in planned.steps} <= {"import"}


@pytest.mark.parametrize(
    ("second", "placements"),
    [
        ({"task": "sit", "session": "a"}, [""]),
        ({"session": "b", "digest": "same"}, [""]),
        ({"session": "b", "digest": "other"}, ["cap-ses-a", "cap-ses-b"]),
        ({"session": "b"}, ["cap-ses-a", "cap-ses-b"]),
        ({"task": "sit", "session": "a", "placement": "wet"}, ["cap-wet", "cap-ses-a"]),
    ],
)
def test_recordings_are_joined_by_session_or_digitized_electrodes(second, placements):
    units = find_placements(
        [recording("01", session="a", digest="same"), recording("01", **second)]
    )
    assert [unit.placement for unit in units] == placements


def test_template_positions_do_not_join_sessions_but_a_named_placement_does():
    sessions = [recording("01", session=session) for session in "ab"]
    assert len(find_placements(sessions)) == 2
    assert len(find_placements(replace(one, placement="same") for one in sessions)) == 1


def with_event(label):
    report = recording("01").report | {"events": [{"label": label}]}
    return Study((recording("01", report=report),))


def test_all_stages_share_one_allowance_for_their_patterns(monkeypatch):
    monkeypatch.setattr(events, "_PLANNING_BUDGET_S", 0.05)
    slow = {"stage": "trials", "settings": {"events": [r"(?:(?:a|aa)+)+(?=c)"]}}
    stages = ["import", *(slow | {"name": f"trials_{n}"} for n in range(20))]
    planned = plan_recipe(parse_recipe({"stages": stages}), with_event("a" * 60 + "b"))
    (problem,) = planned.problems
    assert problem.startswith("trials_0: ")
    assert "too long" in problem


def test_a_spent_allowance_does_not_pass_for_a_study_without_blocks(monkeypatch):
    monkeypatch.setattr(events, "_PLANNING_BUDGET_S", 0)
    recipe = parse_recipe({"stages": ["import", "blocks"]})
    assert "too long" in plan_recipe(recipe, with_event("start_dark_fast")).problems[0]


@pytest.mark.parametrize("code", ["events-unreadable", "electrodes-unreadable"])
def test_a_file_that_import_had_to_replace_is_the_first_warning_of_the_run(code):
    problems = [{"level": "warning", "code": c, "message": c} for c in ("gap", code)]
    planned = plan(Study((*STUDY.recordings, recording("07", "open", problems=problems))))
    record = RunRecord("study", {}, [], [], planned.notes, "", open)
    assert record.warnings()[0] == f"sub-07_task-open: {code}"
    assert [one.kind for one in record.warning_records() if one.severity == "serious"] == [code]
    assert "sub-07_task-open: gap" in record.warnings()


def count_calls(work):
    calls = itertools.count()
    sys.setprofile(lambda *_: next(calls))
    try:
        work()
    finally:
        sys.setprofile(None)
    return next(calls)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("condition-spectra", {}),
        ("event-erp", {"trials.events": ["cue"], "erp.channels": ["E1"]}),
        ({"stages": [{"include": "preprocess"}, {"stage": "blocks"}]}, None),
    ],
)
def test_the_work_of_planning_grows_no_faster_than_the_study(name, changes):
    recipe = parse_recipe(name) if changes is None else load_recipe(name, changes=changes)
    cue = [{"onset_s": 5.0, "duration_s": 0.0, "label": "cue"}]

    def study(people):
        recordings = two_task_study(people).recordings
        return Study(tuple(replace(r, report=r.report | {"events": cue}) for r in recordings))

    assert len(plan_recipe(recipe, study(2)).steps) > 20
    few, many = (count_calls(partial(plan_recipe, recipe, study(n))) for n in (8, 80))
    assert many < 10 * few
