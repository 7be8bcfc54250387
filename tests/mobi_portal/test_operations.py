"""Backups, restores, verification and collection."""

import gzip
import io
import os
import shutil
from datetime import timedelta

import pytest
from django.core.files.base import ContentFile
from django.core.management import CommandError, call_command
from django.db import connection
from django.utils import timezone

from analysis.errors import InputError
from mobi_portal.operations import backup
from mobi_portal.operations.collection import collect_next_study
from mobi_portal.runs import leases
from mobi_portal.runs.dispatch import dispatch_all
from mobi_portal.storage import store
from mobi_portal.studies.models import Study
from tests.mobi_portal import bench
from tests.mobi_portal.test_sharing import unzip
from tests.mobi_portal.test_withdrawal import traces, withdraw

pytestmark = pytest.mark.slow


def admin(*arguments):
    call_command(*map(str, arguments), stdout=(printed := io.StringIO()))
    return printed.getvalue()


def lose_everything(settings):
    with connection.cursor() as cursor:
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE; SET CONSTRAINTS ALL DEFERRED")
        cursor.execute("TRUNCATE labs_lab, labs_user CASCADE")
    shutil.rmtree(settings.MEDIA_ROOT)
    bench.broker().flushall()


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "backup"


def test_a_backup_restores_into_an_empty_install_and_open_work_goes_on(world, folder, settings):
    api = world.api("owner")
    api.append(world.upload.id, b"da")
    running = bench.start(world.people["owner"], world.study, {"seed": 3})
    leases.claim_step(bench.take_message(), bench.make_worker())
    results, files = unzip(api, world.run), bench.stored_files()
    admin("backup", folder)
    lose_everything(settings)
    admin("restore", folder)
    assert (bench.stored_files(), unzip(api, world.run)) == (files, results)
    assert api.append(world.upload.id, b"ta", 2).status_code == 204
    dispatch_all()
    bench.work()
    assert api.get(f"runs/{running.id}")["state"] == "succeeded"
    assert "intact" in admin("verify")


def test_a_restore_into_a_live_install_does_not_bring_back_a_withdrawn_participant(world, folder):
    admin("backup", folder)
    withdraw(world, "01")
    world.api("outsider").post(f"studies/{world.other_study.id}/withdrawal", participant="01")
    world.api("outsider").delete(f"studies/{world.other_study.id}")
    with pytest.raises(InputError, match="--replace"):
        admin("restore", folder)
    assert "Withdrawals repeated: 2" in admin("restore", folder, "--replace")
    assert traces("secret-alpha-01") == traces("answer-alpha-01") == traces("secret-omega-01") == []
    assert world.api("outsider").get(f"studies/{world.other_study.id}")["name"] == "Rowing"
    assert "withdrew" in world.api("link").get(f"runs/{world.run.id}")["notice"]
    assert world.api("owner").list("audit-events", action="participant.withdraw")
    assert "intact" in admin("verify")


def test_a_restore_does_not_bring_back_revoked_access(world, folder):
    owner = world.api("owner")
    admin("backup", folder)
    owner.delete(f"publications/{world.publication.id}")
    owner.delete(f"shares/{world.share.id}")
    owner.patch(f"members/{world.membership.id}", role="viewer")
    owner.delete(f"tokens/{world.token.id}")
    admin("restore", folder, "--replace")
    assert world.api("link").list("runs") == world.api("contributor").list("studies") == []
    assert world.api("analyst").list("labs")[0]["role"] == "viewer"
    assert owner.send("GET", "labs").status_code == 401
    assert world.api("guest").list("studies")


def test_a_study_that_was_deleted_is_restored_without_its_links_and_shares(world, folder):
    owner = world.api("owner")
    admin("backup", folder)
    for publication in owner.list("publications"):
        owner.delete(f"publications/{publication['id']}")
    owner.delete(f"studies/{world.study.id}")
    admin("restore", folder, "--replace")
    assert owner.list("results", run=world.run.id)
    assert world.api("full_link").list("results") == world.api("raw_guest").list("files") == []


def test_a_restore_repeats_a_second_withdrawal_of_the_same_participant(world, folder):
    withdraw(world, "01")
    late = b"participant,note\n01,found-later\n"
    bench.upload(world.people["owner"], world.study, "late.csv", late)
    admin("backup", folder)
    withdraw(world, "01")
    admin("restore", folder, "--replace")
    assert traces("found-later") == []


def test_the_next_backup_drops_a_withdrawn_participant(world, folder):
    def in_backup():
        files = (path for path in folder.rglob("*") if path.is_file())
        contents = (
            gzip.decompress(p.read_bytes()) if p.suffix == ".gz" else p.read_bytes() for p in files
        )
        return any(b"secret-alpha-01" in content for content in contents)

    admin("backup", folder)
    assert in_backup()
    withdraw(world, "01")
    admin("backup", folder)
    assert not in_backup()
    assert "intact" in admin("verify", "--backup", folder)


def test_a_backup_during_a_deletion_is_whole(world, folder, monkeypatch):
    def snapshot_then_delete(tables, snapshot=backup._snapshot):
        taken = snapshot(tables)
        world.api("outsider").send("DELETE", f"studies/{world.other_study.id}")
        return taken

    monkeypatch.setattr(backup, "_snapshot", snapshot_then_delete)
    made = backup.back_up(folder)
    assert (made.studies, made.lost) == ([str(world.study.id)], [])


def test_a_backup_overwrites_neither_other_files_nor_another_portals_backup(
    world, folder, settings
):
    with pytest.raises(InputError, match="holds other files"):
        admin("backup", folder.parent)
    admin("backup", folder)
    lose_everything(settings)
    with pytest.raises(InputError, match="other studies"):
        admin("backup", folder)


def test_a_damaged_backup_is_refused_before_anything_changes(world, folder):
    admin("backup", folder)
    (folder / "files" / world.file.storage_name).write_bytes(b"rot")
    world.api("owner").patch(f"studies/{world.study.id}", name="Renamed")
    with pytest.raises(InputError, match="Nothing was restored"):
        admin("restore", folder, "--replace")
    assert Study.objects.filter(name="Renamed").exists()


def test_verify_names_changed_and_missing_files_and_a_restore_mends_them(world, folder, settings):
    admin("backup", folder)
    (settings.MEDIA_ROOT / world.file.storage_name).write_bytes(b"rot")
    store.delete(world.result.step.locate("components.tsv"))
    with pytest.raises(CommandError, match="2 of"):
        call_command("verify", stdout=(printed := io.StringIO()))
    assert f"changed: {world.file.path} of alpha" in printed.getvalue()
    assert "missing: sub-01/components.tsv of alpha" in printed.getvalue()
    admin("backup", folder)
    admin("restore", folder, "--replace")
    assert "intact" in admin("verify")


def test_collect_deletes_old_strays_and_unneeded_versions_and_nothing_else(world, settings):
    owner, study = world.people["owner"], world.study
    world.api("owner").append(world.upload.id, b"da")
    bench.upload(owner, study, "notes.txt", b"draft")
    bench.upload(owner, study, "notes.txt", b"final")
    bench.upload(owner, study, world.file.path, b"exported again")
    for name in (f"{study.storage_folder}/files/x/content", "studies/gone/files/x/content"):
        store.save(name, ContentFile(b"stray"))
    for name in bench.stored_files():
        os.utime(settings.MEDIA_ROOT / name, (0, 0))
    store.save(f"{study.storage_folder}/files/y/content", ContentFile(b"being stored"))
    before = bench.stored_files()
    admin("collect")
    assert sorted(before[name] for name in before.keys() - bench.stored_files()) == [
        b"draft",
        b"stray",
    ]
    admin("collect", "--unknown-studies")
    assert b"stray" not in bench.stored_files().values()
    assert "intact" in admin("verify")


def test_the_sweep_collects_each_study_once_a_day(world):
    for content in (b"draft", b"final"):
        bench.upload(world.people["owner"], world.study, "notes.txt", content)
    collect_next_study()
    assert b"draft" in bench.stored_files().values()
    Study.objects.filter(id=world.study.id).update(collected_at=timezone.now() - timedelta(days=2))
    collect_next_study()
    assert b"draft" not in bench.stored_files().values()
