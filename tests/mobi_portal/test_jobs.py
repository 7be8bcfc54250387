"""The job rules, with the real database and broker and a stand-in for the step's process."""

from datetime import timedelta

import pytest
from django.core import mail
from django.test import override_settings
from django.utils import timezone

from analysis.pipeline.execution import MemoryLimitError, StepError
from mobi_portal.celery import broker
from mobi_portal.labs.access import Caller
from mobi_portal.runs import leases
from mobi_portal.runs.admission import estimate_memory, report_alive
from mobi_portal.runs.dispatch import dispatch_all
from mobi_portal.runs.mail import mail_ended_runs
from mobi_portal.runs.models import Result, Run, Step, StepFile, Worker
from mobi_portal.runs.progress import batch_steps, explain_wait
from mobi_portal.runs.services import cancel_run, delete_run, retry_run
from tests.mobi_portal import bench
from tests.mobi_portal.bench import make_worker, start, take_message, work
from workers.attempt import attempt_step

pytestmark = pytest.mark.slow

LONG_AGO = timezone.now() - timedelta(hours=1)


@pytest.fixture
def owner(executor):
    return bench.make_person("owner@example.org", "alpha")


@pytest.fixture
def study(owner, executor):
    """Three participants, imported."""
    made = bench.make_study(owner, participants=["01", "02", "03"])
    work()
    executor.ran.clear()
    return made


def state_of(run):
    run.refresh_from_db()
    return run.state


def raising(error):
    def fail(job):
        raise error

    return fail


def pooled(owner, run):
    api = bench.api_as(owner)
    (result,) = api.list("results", run=run.id, name="band_power")
    return [row["participant"] for row in api.get(f"results/{result['id']}/content")["rows"]]


def expire_leases():
    Step.objects.filter(state="running").update(lease_expires_at=LONG_AGO)
    with override_settings(MOBI_LEASE_SECONDS=0):
        leases.take_back_expired_steps()


def test_a_run_started_before_its_imports_waits_for_them(owner):
    run = start(owner, bench.make_study(owner, participants=["01", "02"]))
    assert run.state == "waiting"
    work()
    assert state_of(run) == "succeeded"
    assert pooled(owner, run) == ["01", "02"]


def test_a_second_delivery_does_nothing(owner, study, executor):
    start(owner, study)
    step = take_message()
    executor.before["decompose", Step.objects.get(id=step).participant] = lambda job: attempt_step(
        step, make_worker()
    )
    attempt_step(step, make_worker())
    attempt_step(step, make_worker())
    assert len(executor.ran) == 1
    assert Step.objects.get(id=step).attempts == 1


def test_the_sweep_sends_again_what_the_broker_lost(owner, study):
    run = start(owner, study)
    broker().flushall()
    dispatch_all()
    assert take_message() is None, "Steps sent a moment ago are not yet taken for lost."
    Step.objects.update(sent_at=LONG_AGO)
    dispatch_all()
    work()
    assert state_of(run) == "succeeded"


def test_messages_do_not_pile_up_while_no_worker_takes_them(owner, study):
    start(owner, study)
    before = broker().llen("long")
    Step.objects.update(sent_at=LONG_AGO)
    dispatch_all()
    assert broker().llen("long") == before == 2


def test_a_lease_that_is_renewed_is_not_taken_back(owner, study, settings):
    start(owner, study)
    step = leases.claim_step(take_message(), make_worker())
    Step.objects.filter(id=step.id).update(lease_expires_at=LONG_AGO)
    leases.renew_lease(step)
    settings.MOBI_LEASE_SECONDS = 0
    leases.take_back_expired_steps()
    assert Step.objects.get(id=step.id).lease == step.lease


def test_no_lease_is_taken_back_just_after_the_database_started(owner, study, settings):
    start(owner, study)
    step = leases.claim_step(take_message(), make_worker())
    Step.objects.update(lease_expires_at=LONG_AGO)
    settings.MOBI_LEASE_SECONDS = 24 * 3600
    leases.take_back_expired_steps()
    assert Step.objects.get(id=step.id).lease == step.lease


def test_a_worker_that_lost_its_lease_cannot_publish_and_leaves_no_files(owner, study, executor):
    def be_overtaken(job):
        executor.before.clear()
        expire_leases()
        work()

    run = start(owner, study)
    executor.before["decompose", "01"] = be_overtaken
    work()
    step = study.steps.get(stage="decompose", participant="01")
    assert (state_of(run), step.attempts) == ("succeeded", 2)
    assert step.results.filter(name="ica").count() == 1
    own = {name for name in bench.stored_files() if name.startswith(step.storage_folder)}
    assert own == {step.locate(file.name) for file in step.files.all()}


def test_a_step_that_loses_its_worker_every_time_fails_after_three_tries(owner):
    study = bench.make_study(owner, participants=["01"])
    work()
    run = start(owner, study)
    for _ in range(3):
        leases.claim_step(take_message(), make_worker())
        expire_leases()
    assert state_of(run) == "failed"
    assert "stopped answering. It was tried 3 times" in run.exclusions[0]["reason"]


def test_a_failure_that_may_pass_rests_before_its_next_try(owner, study, executor, settings):
    settings.MOBI_RETRY_SECONDS = 3600
    executor.before["decompose", "01"] = raising(StepError("It crashed.", retryable=True))
    run = start(owner, study)
    work()
    dispatch_all()
    assert (state_of(run), take_message()) == ("running", None)
    executor.before.clear()
    Step.objects.update(due_at=LONG_AGO)
    dispatch_all()
    work()
    assert state_of(run) == "succeeded"


def test_a_run_goes_on_without_a_failed_participant_and_a_retry_takes_them_in(
    owner, study, executor
):
    executor.before["decompose", "02"] = raising(StepError("Too short."))
    run = start(owner, study)
    work()
    assert state_of(run) == "partial"
    assert [(item["participant"], item["reason"]) for item in run.exclusions] == [
        ("02", "Too short.")
    ]
    assert pooled(owner, run) == ["01", "03"]
    executor.before.clear()
    executor.ran.clear()
    retry_run(caller=Caller(owner), run=run)
    work()
    assert executor.ran == [("decompose", "02"), ("label", "02"), ("pool", "")]
    assert (state_of(run), run.exclusions) == ("succeeded", [])
    assert pooled(owner, run) == ["01", "02", "03"]


def test_a_corrupt_recording_is_reported_and_the_others_run(owner, study):
    bench.upload(owner, study, bench.recording_path("02"), b"corrupt")
    run = start(owner, study)
    work()
    assert study.recordings.get(participant="02").import_state == "error"
    assert (state_of(run), pooled(owner, run)) == ("partial", ["01", "03"])


def test_an_error_that_the_database_cannot_hold_as_it_is_still_ends_the_run(owner, study, executor):
    executor.before["pool", ""] = raising(StepError("No channel 'F\0z\udc80'."))
    executor.before["decompose", "01"] = raising(StepError("No event '\0'."))
    run = start(owner, study)
    work()
    assert state_of(run) == "failed"
    assert "No channel 'F" in bench.api_as(owner).get(f"runs/{run.id}")["warnings"][0]


def test_a_run_that_could_not_be_planned_for_a_moment_can_be_retried(owner, study, monkeypatch):
    run = start(owner, study)
    with monkeypatch.context() as patch:
        patch.setattr("mobi_portal.runs.scheduling.with_reports", lambda *_: 1 / 0)
        work()
    assert state_of(run) == "failed"
    assert retry_run(caller=Caller(owner), run=run).state == "succeeded"


def test_a_cancel_stops_what_runs_and_a_retry_keeps_what_finished(owner, study, executor):
    run = start(owner, study)
    work(steps=1, queues=["long"])
    (finished,) = executor.ran
    for label in {"01", "02", "03"} - {finished[1]}:
        executor.before["decompose", label] = lambda job: cancel_run(caller=Caller(owner), run=run)
    work(queues=["long"])
    work()
    assert (state_of(run), len(executor.ran)) == ("cancelled", 2)
    assert Result.objects.filter(name="ica").count() == 1
    executor.before.clear()
    retry_run(caller=Caller(owner), run=run)
    work()
    assert (state_of(run), executor.ran.count(finished)) == ("succeeded", 1)


def test_deleting_an_open_run_stops_the_steps_that_only_a_cancelled_run_lists(
    owner, study, executor
):
    cancel_run(caller=Caller(owner), run=start(owner, study))
    delete_run(caller=Caller(owner), run=start(owner, study))
    work()
    assert executor.ran == []


def test_cancelling_one_of_two_identical_runs_does_not_stop_the_other(owner, study, executor):
    first, second = start(owner, study), start(owner, study)
    cancel_run(caller=Caller(owner), run=first)
    work()
    assert (state_of(first), state_of(second), len(executor.ran)) == ("cancelled", "succeeded", 7)


@pytest.mark.parametrize(
    ("changes", "computed"),
    [({}, set()), ({"pool.gain": 2}, {"pool"}), ({"seed": 1}, {"decompose", "label", "pool"})],
)
def test_a_second_run_computes_only_what_its_changes_touch(
    owner, study, executor, changes, computed
):
    start(owner, study)
    work()
    executor.ran.clear()
    run = start(owner, study, changes)
    work()
    assert (state_of(run), {stage for stage, _ in executor.ran}) == ("succeeded", computed)


def test_nothing_is_reused_between_studies(owner, study, executor):
    bench.make_study(owner, "Same files", ["01"])
    work()
    assert executor.ran == [("import", "01")]


def test_an_import_does_not_wait_behind_long_steps(owner, study, executor):
    start(owner, study)
    bench.add_recordings(owner, study, ["04"])
    work(queues=["short"])
    assert executor.ran == [("import", "04")]


def test_labs_take_turns(owner):
    other = bench.make_person("other@example.org", "omega")
    large = bench.make_study(owner, participants=[f"{number:02d}" for number in range(8)])
    small = bench.make_study(other, participants=["01"])
    work()
    start(owner, large)
    start(other, small)
    work(steps=3, queues=["long"])
    assert small.steps.get(stage="decompose").state == "succeeded"
    assert large.steps.filter(stage="decompose", state="succeeded").count() == 2


def enlarge_inputs(gigabytes):
    StepFile.objects.filter(name="eeg_raw.fif").update(size=gigabytes * 10**9)


def test_a_worker_does_not_start_a_step_beside_one_that_takes_its_memory(owner, study):
    enlarge_inputs(1)
    run, worker = start(owner, study), make_worker(8)
    first, second = take_message(), take_message()
    assert estimate_memory(leases.claim_step(first, worker)) == 4.5e9
    with pytest.raises(leases.NoRoomError):
        leases.claim_step(second, worker)
    held_up = explain_wait(run, batch_steps(run.steps.all()))
    assert held_up == "Waiting for a worker with 4.5 GB of free memory."
    assert leases.claim_step(second, make_worker(8)).attempts == 1


def test_a_small_worker_leaves_a_large_step_to_a_larger_one(owner, study):
    enlarge_inputs(1)
    start(owner, study)
    report_alive(large := make_worker(16))
    step = take_message()
    with pytest.raises(leases.NoRoomError):
        leases.claim_step(step, make_worker(2))
    assert leases.claim_step(step, large)


def test_small_steps_make_way_for_a_large_one_that_has_waited_long(owner, study):
    start(owner, study)
    starved, other = take_message(), take_message()
    Step.objects.filter(id=starved).update(deferred_at=LONG_AGO)
    with pytest.raises(leases.NoRoomError):
        leases.claim_step(other, make_worker())
    assert leases.claim_step(starved, make_worker())
    assert leases.claim_step(other, make_worker())


def test_no_step_makes_way_for_one_that_waits_for_a_later_release(owner, study):
    start(owner, study)
    newer, other = Step.objects.get(id=take_message()), take_message()
    newer.spec["version"] += 1
    newer.deferred_at = LONG_AGO
    newer.save()
    with pytest.raises(leases.NoRoomError):
        leases.claim_step(newer.id, make_worker())
    assert leases.claim_step(other, make_worker())


def test_a_step_that_outgrew_every_worker_says_so_and_is_not_started_again(owner, study, executor):
    executor.before["decompose", "01"] = raising(MemoryLimitError("Too much."))
    Worker.objects.all().delete()
    run = start(owner, study)
    work(worker=make_worker(2))
    assert state_of(run) == "partial"
    assert "more than 2 GB of memory, and the largest worker allows 2 GB" in str(run.exclusions)
    assert executor.ran.count(("decompose", "01")) == 1
    executor.before.clear()
    retry_run(caller=Caller(owner), run=run)
    work(worker=make_worker(3))
    assert state_of(run) == "succeeded"


def test_a_run_says_when_no_worker_serves_its_queue(owner):
    study = bench.make_study(owner, participants=["01"])
    work(worker=make_worker(queues=["short"]))
    held_up = bench.api_as(owner).get(f"runs/{start(owner, study).id}")["held_up"]
    assert held_up.startswith("No worker is taking long steps.")


def test_the_end_of_a_run_is_mailed_once_even_if_mail_was_down(owner, study, settings, monkeypatch):
    settings.EMAIL_HOST = "127.0.0.1"
    study.name = "Two\nlines"
    study.save()
    run = start(owner, study)
    work()
    start(owner, study)
    cancel_run(caller=Caller(owner), run=start(owner, study, {"seed": 1}))
    with monkeypatch.context() as patch:
        patch.setattr("mobi_portal.runs.mail.send_mail", lambda *_: raising(OSError())(None))
        mail_ended_runs()
    Run.objects.exclude(mail_due_at=None).update(mail_due_at=LONG_AGO)
    mail_ended_runs()
    mail_ended_runs()
    (sent,) = mail.outbox
    assert (sent.to, sent.subject) == ([owner.email], "Tiny recipe on Two lines has finished")
    assert f"/runs/{run.id}" in sent.body
