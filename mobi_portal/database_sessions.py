"""What the portal asks of PostgreSQL's sessions, in ways that also work through PgBouncer.

In transaction mode PgBouncer refuses the `options` parameter, and may hand each transaction to
another session. So nothing may rest on the state of one session alone, and only a direct
connection keeps prepared statements.
"""

import contextlib
import selectors
import time
from collections.abc import Iterator
from typing import Any

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.backends.base.base import BaseDatabaseWrapper

SESSION_SETTINGS = {
    # A process that freezes while it holds a study's lock must not hold up that study for ever.
    "idle_in_transaction_session_timeout": "10min",
    # Compiling a query takes longer than any of the portal's take to run.
    "jit": "off",
}
# A session keeps the plan of a query from `mobi_portal.prepared` after so many uses.
_PREPARE_AFTER = 1
_PAUSE_S = 0.1
_CHECK_EVERY_S = 2


def configure_session(connection: BaseDatabaseWrapper, **_: Any) -> None:
    """For each new connection. What `options` in DATABASE_URL has set stays."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT set_config(name, value, false)"
            " FROM unnest(%s::text[], %s::text[]) AS wanted (name, value)"
            " JOIN pg_settings USING (name) WHERE source <> 'client'",
            [list(SESSION_SETTINGS), list(SESSION_SETTINGS.values())],
        )
        cursor.execute("SELECT pg_backend_pid()")
        # A pooler makes up the process id that it gives a new connection.
        if cursor.fetchone() == (connection.connection.info.backend_pid,):
            connection.connection.prepare_threshold = _PREPARE_AFTER


def spare_health_check(**_: Any) -> None:
    """At the start of a request, for which Django would first try the connection with a query.

    A server that ends a session says so on its socket. Only a connection that is lost in silence
    needs the query, so a busy one gets it every few seconds.
    """
    connection, now = connections[DEFAULT_DB_ALIAS], time.monotonic()
    if now < vars(connection).get("next_check", 0) and _is_quiet(connection.connection):
        connection.health_check_done = True
    else:
        vars(connection)["next_check"] = now + _CHECK_EVERY_S


def _is_quiet(session: Any) -> bool:
    if session is None or session.closed:
        return False
    with selectors.PollSelector() as selector:
        selector.register(session, selectors.EVENT_READ)
        return not selector.select(timeout=0)


def store_session_defaults(using: str = DEFAULT_DB_ALIAS, **_: Any) -> None:
    """For the sessions that a pooler opens by itself. Any role may set its own defaults."""
    connection = connections[using]
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT current_database(), (SELECT setconfig FROM pg_db_role_setting"
            " JOIN pg_database ON pg_database.oid = setdatabase"
            " JOIN pg_roles ON pg_roles.oid = setrole"
            " WHERE datname = current_database() AND rolname = session_user)"
        )
        database, stored = cursor.fetchone()
        role = f"ROLE SESSION_USER IN DATABASE {connection.ops.quote_name(database)}"
        for name, value in SESSION_SETTINGS.items():
            if f"{name}={value}" not in (stored or ()):
                cursor.execute(f"ALTER {role} SET {name} = '{value}'")


@contextlib.contextmanager
def advisory_lock(key: int) -> Iterator[None]:
    """Held by an open transaction on a connection of its own, so it ends with its process."""
    with contextlib.closing(connections.create_connection(DEFAULT_DB_ALIAS)) as holder:
        holder.set_autocommit(False)
        with holder.cursor() as cursor:
            while True:
                cursor.execute("SELECT pg_try_advisory_xact_lock(%s)", [key])
                if cursor.fetchone()[0]:
                    break
                # Processes that waited in a transaction could fill the pool that the holder needs.
                holder.rollback()
                time.sleep(_PAUSE_S)
            cursor.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
        yield
        holder.rollback()
