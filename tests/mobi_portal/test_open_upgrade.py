"""An upgrade while work is under way. Raising a stage's version stands for the new release."""

from dataclasses import replace

import pytest

from analysis.errors import InputError
from analysis.pipeline.registry import all_stages
from mobi_portal.labs.access import Caller
from mobi_portal.runs.leases import NoRoomError
from mobi_portal.runs.models import Component, Review
from mobi_portal.runs.services import rerun, retry_run
from tests.mobi_portal import bench

pytestmark = pytest.mark.slow


@pytest.fixture
def owner(executor):
    return bench.make_person("owner@example.org", "alpha")


def change_version(name, by=1):
    stage = all_stages()[name]
    all_stages()[name] = replace(stage, version=stage.version + by)


def assert_whole(run):
    run.refresh_from_db()
    assert (run.state, run.exclusions) == ("succeeded", [])
    steps = [use.step for use in run.steps.all()]
    assert len(steps) == 7
    assert all(step.spec["version"] == all_stages()[step.stage].version for step in steps)
    imports = {step.key for step in steps if step.stage == "import"}
    assert set(run.study.recordings.values_list("import_key", flat=True)) == imports


@pytest.mark.parametrize("steps_done", [1, 3])
def test_an_open_run_ends_whole_and_computes_nothing_on_old_inputs(owner, executor, steps_done):
    run = bench.start(owner, bench.make_study(owner, participants=["01", "02"]))
    bench.work(steps=steps_done)
    change_version("import")
    executor.ran.clear()
    bench.work()
    assert_whole(run)
    assert len(executor.ran) == 7


def test_an_import_that_was_queued_is_replaced_and_not_failed(owner):
    study = bench.make_study(owner, participants=["01"])
    change_version("import")
    bench.work()
    recording = study.recordings.get()
    assert recording.import_report["eeg"]
    assert (
        study.steps.get(key=recording.import_key).spec["version"] == all_stages()["import"].version
    )


@pytest.mark.parametrize("again", [retry_run, rerun])
def test_a_partial_run_of_the_old_release_can_be_completed_with_its_reviews(owner, executor, again):
    def fail(job):
        raise InputError("The old release could not.")

    study = bench.make_study(owner, participants=["01", "02"])
    executor.before["decompose", "02"] = fail
    bench.start(owner, study)
    bench.work()
    decomposition = Component.objects.first().decomposition
    Review.objects.create(decomposition=decomposition, component=1, label="brain", reason="Alpha")
    run = bench.start(owner, study)
    bench.work()
    run.refresh_from_db()
    assert run.state == "partial"
    # As release 0.1.0 froze it.
    run.snapshot["reviews"] = {decomposition.key: {"1": {"label": "brain", "reason": "Alpha"}}}
    run.save()

    change_version("import")
    executor.before.clear()
    run = again(caller=Caller(owner), run=run)
    bench.work()
    assert_whole(run)
    supplied = run.steps.get(name="label", step__participant="01").step.spec["facts"]
    assert [review["reason"] for review in supplied["other_reviews"]] == ["Alpha"]


def test_a_worker_that_is_not_yet_upgraded_leaves_a_step_to_one_that_is(owner):
    study = bench.make_study(owner, participants=["01"])
    change_version("import", -1)
    with pytest.raises(NoRoomError):
        bench.work()
    step = study.steps.get()
    assert (step.state, step.attempts) == ("queued", 0)
