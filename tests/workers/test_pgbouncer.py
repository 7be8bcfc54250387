"""The portal behind a real PgBouncer in transaction mode, as a role without special rights."""

import contextlib
import io
import threading
from unittest import mock

import psycopg
import pytest
from django.core.management import call_command
from django.db import connection, connections

from mobi_portal.administration import migrate
from mobi_portal.data_folder import DataFolder
from mobi_portal.database_sessions import advisory_lock
from mobi_portal.labs.tokens import find_token
from tests.mobi_portal import bench
from tests.mobi_portal.test_operations import admin
from tests.workers.servers import free_port, listens, pgbouncer

pytestmark = pytest.mark.slow

SETTINGS = "SELECT current_setting('idle_in_transaction_session_timeout'), current_setting('jit')"
HELD = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'"


@pytest.fixture(scope="module")
def server(django_db_setup):
    sockets = DataFolder.from_environment().database_socket_folder
    with psycopg.connect(host=str(sockets), port=5432, user="postgres", autocommit=True) as server:
        server.execute("CREATE ROLE pooled LOGIN")
        server.execute("CREATE DATABASE pooled OWNER pooled")
        yield server
        server.execute("DROP DATABASE pooled WITH (FORCE)")
        server.execute("DROP ROLE pooled")


@pytest.fixture(scope="module")
def pooled(server, django_db_blocker, tmp_path_factory):
    """Points Django at the pooler, and migrates through it."""
    port = free_port()
    address = {"HOST": "127.0.0.1", "PORT": port, "NAME": "pooled", "USER": "pooled"}
    pooler = pgbouncer(tmp_path_factory.mktemp("pooler"), port, server.info.host, "pooled")
    with pooler, django_db_blocker.unblock(), contextlib.closing(connection):
        pooler.child.wait_until(lambda: listens(port))
        connection.close()
        with mock.patch.dict(connection.settings_dict, address):
            migrate()
            yield f"postgres://pooled@127.0.0.1:{port}/pooled"


def test_every_session_of_the_pool_has_the_portals_settings(pooled):
    with contextlib.ExitStack() as stack:
        # Each stays in its transaction, so the pool has to open new sessions.
        clients = [stack.enter_context(psycopg.connect(pooled)) for _ in range(5)]
        assert {client.execute(SETTINGS).fetchone() for client in clients} == {("10min", "off")}
        assert (
            len({client.execute("SELECT pg_backend_pid()").fetchone() for client in clients}) == 5
        )


def test_no_query_is_prepared_in_a_session_of_the_pool(pooled):
    for _ in range(8):
        assert find_token("unknown") is None
    with connection.cursor() as cursor:
        cursor.execute("SELECT count(*) FROM pg_prepared_statements")
        assert cursor.fetchone() == (0,)
    with psycopg.connect(pooled) as other:
        # This takes the session that was just used, so the next query gets another.
        other.execute("SELECT 1")
        assert find_token("unknown") is None


def test_the_lock_for_migrations_keeps_others_out_and_is_not_left_behind(pooled, server):
    entered = threading.Event()

    def enter():
        with advisory_lock(7):
            entered.set()

    with advisory_lock(7):
        (other := threading.Thread(target=enter)).start()
        assert not entered.wait(0.3)
    other.join()
    assert entered.is_set()
    migrate()
    assert server.execute(HELD).fetchone() == (0,)


def test_a_study_is_analysed_backed_up_and_restored_through_the_pooler(pooled, tmp_path):
    with bench.empty_portal(tmp_path):
        owner = bench.make_person("owner@example.org", "alpha")
        study = bench.make_study(owner, participants=["01", "02"])
        run, api = bench.start(owner, study), bench.api_as(owner)
        bench.work()
        admin("backup", tmp_path / "backup")
        api.delete(f"studies/{study.id}")
        admin("restore", tmp_path / "backup", "--replace")
        assert api.get(f"runs/{run.id}")["state"] == "succeeded"
        call_command("dumpdata", "studies.study", stdout=(dumped := io.StringIO()))
        assert "Walking" in dumped.getvalue()


@pytest.mark.parametrize(("options", "jit"), [("", "off"), ("-c jit=on", "on")])
def test_a_direct_connection_has_the_settings_unless_its_url_gives_others(
    server, django_db_blocker, options, jit
):
    direct = connections.create_connection("default")
    # Nothing has migrated this database, so it has no defaults of the portal's.
    address = {"HOST": server.info.host, "PORT": 5432, "NAME": "postgres", "USER": "pooled"}
    direct.settings_dict = direct.settings_dict | address | {"OPTIONS": {"options": options}}
    with django_db_blocker.unblock(), contextlib.closing(direct), direct.cursor() as cursor:
        assert cursor.execute(SETTINGS).fetchone() == ("10min", jit)
