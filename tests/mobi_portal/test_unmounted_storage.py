"""The drive with the portal's files goes away, and comes back."""

import contextlib
import shutil

import pytest
from django.core.files.base import ContentFile
from django.test import Client as Browser

from mobi_portal.runs.dispatch import dispatch_all
from mobi_portal.runs.leases import NoRoomError, offer_again
from mobi_portal.storage import store
from mobi_portal.studies.models import Discard
from tests.mobi_portal import bench
from tests.mobi_portal.test_operations import admin
from workers.attempt import attempt_step
from workers.sweep import sweep

pytestmark = pytest.mark.slow


@pytest.fixture
def unmounted(settings, monkeypatch):
    # It would close the connection on which the test has its transaction.
    monkeypatch.setattr("workers.sweep.close_old_connections", lambda: None)

    @contextlib.contextmanager
    def unmount(leaves="an empty folder"):
        folder = settings.MEDIA_ROOT
        drive = folder.rename(folder.with_name("drive"))
        if leaves != "nothing":
            folder.mkdir()
        if leaves == "a stray upload":
            (folder / "studies" / "stray").mkdir(parents=True)
        before = list(folder.rglob("*"))
        yield
        assert list(folder.rglob("*")) == before
        shutil.rmtree(folder, ignore_errors=True)
        drive.rename(folder)

    return unmount


def remove_marker(settings):
    """The first release put nothing in the folder but `studies` and `withdrawals`."""
    for path in settings.MEDIA_ROOT.iterdir():
        if path.is_file():
            path.unlink()


def is_ready():
    answer = bench.Api().send("GET", "ready")
    assert answer.status_code == (200 if answer.json()["storage"] else 503)
    return answer.json()["storage"]


@pytest.mark.parametrize("leaves", ["nothing", "an empty folder", "a stray upload"])
@pytest.mark.parametrize("marked", [True, False])
def test_requests_get_503_and_a_deletion_waits(world, settings, unmounted, leaves, marked):
    api, theirs = world.api("owner"), settings.MEDIA_ROOT / world.study.storage_folder
    if not marked:
        remove_marker(settings)
    with unmounted(leaves):
        assert not is_ready()
        for route in (
            *(f"files/{world.file.id}/content", f"tables/{world.table.id}/content"),
            *(f"results/{world.figure.id}/content", f"runs/{world.run.id}/archive"),
            f"studies/{world.study.id}/layout",
        ):
            assert api.send("GET", route).status_code == 503, route
        assert api.append(world.upload.id, b"da").status_code == 503
        withdrawal = f"studies/{world.study.id}/withdrawal"
        assert api.send("POST", withdrawal, {"participant": "01"}).status_code == 503
        for publication in api.list("publications"):
            api.delete(f"publications/{publication['id']}")
        api.delete(f"studies/{world.study.id}")
        sweep(bench.make_worker())
    assert theirs.exists()
    assert is_ready()
    sweep(bench.make_worker())
    assert not theirs.exists()
    assert not Discard.objects.exists()


@pytest.mark.parametrize("leaves", ["nothing", "a stray upload"])
def test_deleting_the_only_study_of_an_unmarked_folder_waits_too(
    executor, settings, unmounted, leaves
):
    assert is_ready()
    owner = bench.make_person("owner@example.org", "alpha")
    study = bench.make_study(owner, participants=["01"])
    remove_marker(settings)
    with unmounted(leaves):
        bench.api_as(owner).delete(f"studies/{study.id}")
        sweep(bench.make_worker())
        assert not is_ready()
    sweep(bench.make_worker())
    assert bench.stored_files() == {}
    with unmounted(), pytest.raises(OSError, match="Mount"):
        store.save("studies/new", ContentFile(b"signal"))


def test_an_unmarked_folder_that_has_lost_one_file_is_still_the_right_one(world, settings):
    store.delete(world.file.storage_name)
    remove_marker(settings)
    assert is_ready()


def test_a_page_says_that_the_storage_is_away(world, unmounted):
    (browser := Browser()).force_login(world.people["owner"])
    with unmounted():
        page = browser.get(f"/runs/{world.run.id}/results/{world.group_result.id}")
    assert page.status_code == 503
    assert "Storage is not available" in page.text


def test_steps_wait_for_the_storage_and_lose_no_attempt(world, unmounted):
    run, worker = bench.start(world.people["owner"], world.study, {"seed": 3}), bench.make_worker()
    with contextlib.ExitStack() as outage:

        def lose_the_drive(job):
            outage.enter_context(unmounted())

        labels = world.study.recordings.values_list("participant", flat=True)
        world.executor.before = {("decompose", label): lose_the_drive for label in labels}
        bench.work(steps=1, worker=worker)
        with pytest.raises(NoRoomError):
            attempt_step(step := bench.take_message(), worker)
        offer_again(step)
        assert "storage" in world.api("owner").get(f"runs/{run.id}")["held_up"]
    world.executor.before = {}
    dispatch_all()
    bench.work()
    assert world.api("owner").get(f"runs/{run.id}")["state"] == "succeeded"
    assert set(run.steps.values_list("step__attempts", flat=True)) == {1}


def test_a_backup_is_refused_and_a_restore_fills_a_folder_that_was_lost(
    world, settings, unmounted, tmp_path
):
    files = bench.stored_files()
    admin("backup", tmp_path / "backup")
    with unmounted(), pytest.raises(OSError, match="Mount"):
        admin("backup", tmp_path / "backup")
    shutil.rmtree(settings.MEDIA_ROOT)
    admin("restore", tmp_path / "backup", "--replace")
    assert bench.stored_files() == files
