"""Backups across an upgrade. A further migration stands for those of the next release."""

import gzip
import json
import sys
from pathlib import Path

import pytest
from django.db import connection
from django.db.migrations.loader import MigrationLoader

from mobi_portal.labs import migrations
from tests.mobi_portal import bench
from tests.release.test_portal import admin

pytestmark = pytest.mark.slow

# It adds a column to a table that has rows, and fills it.
NEXT_MIGRATION = """
from django.db import migrations, models

class Migration(migrations.Migration):
    dependencies = {latest}
    operations = [
        migrations.AddField("membership", "note", models.TextField(null=True)),
        migrations.RunSQL("UPDATE labs_membership SET note = 'was ' || role"),
    ]
"""


@pytest.fixture
def next_release(tmp_path, monkeypatch):
    folder = tmp_path / "migrations"
    folder.mkdir()
    latest = MigrationLoader(None).graph.leaf_nodes("labs")
    (folder / "9999_next.py").write_text(NEXT_MIGRATION.format(latest=latest))
    monkeypatch.setattr(migrations, "__path__", [*migrations.__path__, str(folder)])
    # Django reloads the package, which would put its path back.
    monkeypatch.setattr("django.db.migrations.loader.reload", lambda module: module)
    yield
    sys.modules.pop(f"{migrations.__name__}.9999_next", None)


def read_backup(folder: Path):
    described = json.loads((folder / "backup.json").read_text())
    tables = {
        path.name: sorted(gzip.decompress(path.read_bytes()).splitlines())
        for path in (folder / described.pop("tables")).iterdir()
    }
    varying = dict.fromkeys(["release", "created_at", "table_hashes"])
    return described | varying, tables


def test_a_new_release_backs_up_as_the_old_one_did_and_changes_nothing(
    release, old_install, next_release, tmp_path
):
    """The old release restores its own backup, so it restores one that is the same."""
    before = bench.database_text()
    admin("backup", tmp_path / "backup")
    admin("verify", "--backup", tmp_path / "backup")
    admin("verify")
    for mistake in (["bakup", tmp_path], ["restore", "--help"]):
        with pytest.raises(SystemExit):
            admin(*mistake)
    assert bench.database_text() == before
    assert read_backup(tmp_path / "backup") == read_backup(release.folder / "backup")


def test_an_older_backup_is_migrated_as_it_is_restored(release, empty_install, next_release):
    admin("restore", release.folder / "backup")
    with connection.cursor() as cursor:
        cursor.execute("SELECT note FROM labs_membership")
        assert cursor.fetchall() == [("was owner",), ("was owner",)]


def test_a_later_releases_database_and_backup_are_refused(release, empty_install, tmp_path):
    with pytest.raises(SystemExit, match="holds no portal"):
        admin("backup", tmp_path / "backup")
    described = json.loads((release.folder / "backup" / "backup.json").read_text())
    described["migrations"].append("labs.9999_next")
    (tmp_path / "backup.json").write_text(json.dumps(described))
    with pytest.raises(SystemExit, match="that of a later release"):
        admin("restore", tmp_path)
    with connection.cursor() as cursor:
        cursor.execute("INSERT INTO django_migrations VALUES (9999, 'labs', '9999_next', now())")
    with pytest.raises(SystemExit, match="A later release migrated"):
        admin("backup", tmp_path / "backup")
