"""A worker that leaves when it has nothing to do."""

import os
import subprocess
from urllib.parse import quote

import pytest
from django.conf import settings
from django.db import connection

from mobi_portal.runs import leases
from mobi_portal.runs.models import Worker
from tests.mobi_portal import bench
from tests.portal import MOBI
from workers.idling import IdleClock

pytestmark = pytest.mark.slow


@pytest.fixture
def study(db, tmp_path):
    with bench.empty_portal(tmp_path):
        owner = bench.make_person("owner@example.org", "alpha")
        yield bench.make_study(owner, participants=["01", "02", "03"])


def test_a_worker_is_idle_only_while_it_neither_runs_a_step_nor_has_just_run_one(study):
    clock = IdleClock(worker := bench.make_worker())
    bench.work(steps=1)
    assert clock.read() > 0
    bench.work(steps=1, worker=worker)
    assert clock.read() == 0
    assert clock.read() > 0
    leases.claim_step(bench.take_message(), worker)
    assert [clock.read(), clock.read()] == [0, 0]


def test_an_idle_worker_exits_by_itself_and_signs_off(db, tmp_path):
    sockets, name = (quote(connection.settings_dict[key], safe="") for key in ("HOST", "NAME"))
    environment = {
        "DATABASE_URL": f"postgres://postgres@{sockets}/{name}",
        "REDIS_URL": settings.MOBI_REDIS_URL,
        "DJANGO_SETTINGS_MODULE": "mobi_portal.settings.local",
        "MOBI_DATA_DIR": str(tmp_path),
        "MOBI_SWEEP_SECONDS": "0.2",
    }
    command = [*MOBI, "worker", "--jobs", "1", "--short-jobs", "0", "--exit-when-idle", "1"]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    assert "no step for 1 s" in done.stderr
    assert not Worker.objects.exists()
