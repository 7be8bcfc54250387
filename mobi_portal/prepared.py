"""Queries that are made all the time, compiled once and then read with other arguments.

Django takes longer to write such a query, and PostgreSQL to plan it, than it takes to run.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import psycopg
from django.core.exceptions import EmptyResultSet
from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import QuerySet
from django.db.models.expressions import RawSQL

# As `sql`, for an argument that is a list of ids.
ID_LIST = "SELECT unnest(%s::uuid[])"


@dataclass(frozen=True)
class _Argument:
    position: int


def placeholder(position: int, sql: str = "%s") -> RawSQL:
    """Stands in a queryset for one of the arguments with which it will be read."""
    return RawSQL(sql, [_Argument(position)])


def prepare(build: Callable[[RawSQL], QuerySet[Any, Any]], *, sql: str = "%s") -> "Prepared":
    """`build` gets a placeholder for one argument."""
    return Prepared(lambda: build(placeholder(0, sql)))


class Prepared:
    """It is called with an argument for each placeholder, and gives what its queryset would."""

    def __init__(self, build: Callable[[], QuerySet[Any, Any]]) -> None:
        self._build = build

    def __call__(self, *arguments: Any, start: int = 0, stop: int | None = None) -> list[Any]:
        statement = self._statement
        limits = statement.compiler.connection.ops.limit_offset_sql(start, stop)
        return statement.convert(statement.run(f"{statement.sql} {limits}", arguments))

    def count(self, *arguments: Any) -> int:
        sql = f'SELECT COUNT(*) AS "__count" FROM ({self._keys.sql}) AS listed'
        return sum(count for (count,) in self._keys.run(sql, arguments))

    @cached_property
    def _statement(self) -> "_Statement":
        return _Statement(self._build())

    @cached_property
    def _keys(self) -> "_Statement":
        return _Statement(self._build().order_by().values("pk"))


@dataclass(frozen=True)
class PreparedList:
    """What a paginator needs of a queryset."""

    prepared: Prepared
    arguments: Sequence[Any]

    def __getitem__(self, part: slice) -> list[Any]:
        return self.prepared(*self.arguments, start=part.start or 0, stop=part.stop)

    def count(self) -> int:
        return self.prepared.count(*self.arguments)


class _Statement:
    def __init__(self, rows: QuerySet[Any, Any]) -> None:
        self.rows = rows.all()
        self.compiler: Any = self.rows.query.get_compiler(DEFAULT_DB_ALIAS)
        try:
            self.sql, self.parameters = self.compiler.as_sql()
        except EmptyResultSet:
            self.sql, self.parameters = "", ()
        else:
            columns = [column for column, *_ in self.compiler.select[: self.compiler.col_count]]
            converters = self.compiler.get_converters(columns)
            self.compiler.get_converters = lambda _: converters

    def run(self, sql: str, arguments: Sequence[Any]) -> list[tuple[Any, ...]]:
        if not self.sql:
            return []
        values = [arguments[p.position] if type(p) is _Argument else p for p in self.parameters]
        with _open_cursor() as cursor:
            cursor.execute(sql, values)
            return cursor.fetchall()

    def convert(self, found: list[tuple[Any, ...]]) -> list[Any]:
        """Django makes its models or tuples of these rows, as if it had just read them."""
        if not found:
            return []
        if self.compiler.has_extra_select:
            found = [row[: self.compiler.col_count] for row in found]
        compiler = _copy_with(self.compiler, execute_sql=lambda *_, **__: [found])
        query = _copy_with(self.rows.query, get_compiler=lambda *_, **__: compiler)
        return list(_copy_with(self.rows, _query=query))


def _open_cursor() -> Any:
    """Django's own writes the values into the text, so that no two queries could share a plan."""
    connection: Any = connections[DEFAULT_DB_ALIAS]
    if connection.queries_logged:
        # The driver does not tell the text of a prepared statement.
        return connection.cursor()
    connection.close_if_health_check_failed()
    connection.ensure_connection()
    with connection.wrap_database_errors:
        return connection.make_cursor(psycopg.Cursor(connection.connection))


def _copy_with(original: Any, **changes: Any) -> Any:
    """`copy.copy` would make a queryset read its rows."""
    twin = object.__new__(type(original))
    vars(twin).update(vars(original), **changes)
    return twin
