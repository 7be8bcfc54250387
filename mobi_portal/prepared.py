"""Queries that every request makes, compiled once. Django takes longer to write one than
PostgreSQL takes to answer it. Nothing is prepared in the session, so PgBouncer does not mind.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from django.db import connection
from django.db.models import QuerySet
from django.db.models.expressions import RawSQL

# As `sql`, for an argument that is a list of ids.
ID_LIST = "SELECT unnest(%s::uuid[])"
_ARGUMENT = object()


def prepare(
    build: Callable[[RawSQL], QuerySet[Any, Any]], *, sql: str = "%s"
) -> Callable[[Any], list[tuple[Any, ...]]]:
    """`build` gets a placeholder for one argument. The rows come as the driver gives them."""

    @cache
    def compile_once() -> tuple[str, tuple[Any, ...]]:
        return build(RawSQL(sql, [_ARGUMENT])).query.sql_with_params()

    def fetch(argument: Any) -> list[tuple[Any, ...]]:
        query, parameters = compile_once()
        with connection.cursor() as cursor:
            cursor.execute(query, [argument if one is _ARGUMENT else one for one in parameters])
            return cursor.fetchall()

    return fetch
