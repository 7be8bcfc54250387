import contextlib
import os
from dataclasses import replace

import psutil
import pytest

from analysis.pipeline.execution import Executor, Job, Limits, StepError
from analysis.pipeline.planning import plan_import
from tests.analysis.pipeline.studies import recording
from tests.portal import wait_for

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def executor():
    with contextlib.closing(Executor()) as executor:
        yield executor


@pytest.fixture
def job(tmp_path):
    """An import of a file that is not there, which ends with a report that says so."""
    spec = plan_import(recording("01"))
    return Job(spec, {}, tmp_path, tmp_path, tmp_path / "log", tmp_path / "checkpoint.npz")


@pytest.fixture
def endless_job(job, tmp_path):
    """It blocks on opening its log, which is a pipe that no one reads."""
    os.mkfifo(tmp_path / "pipe")
    return replace(job, log=tmp_path / "pipe")


def children(executor):
    return psutil.Process(executor._launcher.pid).children()


def ignore(fraction, message):
    pass


@pytest.mark.parametrize(
    ("limits", "said"),
    [(Limits(memory_bytes=10**6), "MOBI_STEP_MEMORY_GB"), (Limits(seconds=0.3), "past its limit")],
)
def test_a_step_past_its_limit_is_ended(executor, endless_job, limits, said):
    with pytest.raises(StepError, match=said):
        executor.run(endless_job, limits, ignore)
    wait_for(lambda: not children(executor))


def test_a_cancel_ends_the_child(executor, endless_job):
    def cancel(*_):
        if children(executor):
            raise TimeoutError

    with pytest.raises(TimeoutError):
        executor.run(endless_job, Limits(), cancel)
    wait_for(lambda: not children(executor))


def test_a_crash_ends_only_that_step(executor, endless_job, job):
    def crash(*_):
        for child in children(executor):
            child.kill()

    with pytest.raises(StepError, match="crashed") as raised:
        executor.run(endless_job, Limits(), crash)
    assert raised.value.retryable
    outcome = executor.run(job, Limits(), ignore)
    assert [result.name for result in outcome.results] == ["import_report"]


def test_a_worker_of_another_release_computes_nothing(executor, job):
    with pytest.raises(StepError, match="does not have version 999"):
        executor.run(replace(job, spec=replace(job.spec, version=999)), Limits(), ignore)


def test_steps_do_not_inherit_credentials(monkeypatch):
    monkeypatch.setenv("DATABASE_URL", "postgres://secret")
    with contextlib.closing(Executor()) as executor:
        executor.start()
        environment = wait_for(psutil.Process(executor._launcher.pid).environ)
    assert "DATABASE_URL" not in environment
    assert environment["OPENBLAS_NUM_THREADS"] == "1"


def test_a_child_is_reused_until_it_fails_or_dies(executor, job, monkeypatch):
    monkeypatch.setattr(executor, "_reuses_children", True)
    wait_for(lambda: not children(executor))
    executor.run(job, Limits(), ignore)
    (first,) = children(executor)
    executor.run(replace(job, log=job.folder / "second"), Limits(), ignore)
    assert children(executor) == [first]
    assert job.log.read_text().count("Finished") == 1
    assert (job.folder / "second").read_text().count("Finished") == 1
    first.kill()
    wait_for(lambda: not children(executor))
    executor.run(job, Limits(), ignore)
    with pytest.raises(StepError, match="999"):
        executor.run(replace(job, spec=replace(job.spec, version=999)), Limits(), ignore)
    wait_for(lambda: not children(executor))
