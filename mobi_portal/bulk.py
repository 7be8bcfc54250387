"""Inserts thousands of rows at once, several times faster than `bulk_create`."""

from collections.abc import Iterable, Sequence
from typing import Any

from django.db import connection, models


def insert_rows(like: models.Model, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Each row gives the columns in `names`, as the database stores them. `like` gives the rest."""
    meta, quote = like._meta, connection.ops.quote_name
    rest = [f for f in meta.concrete_fields if f.column not in names and f is not meta.auto_field]
    shared = [field.get_db_prep_save(field.pre_save(like, add=True), connection) for field in rest]
    columns = ", ".join(quote(str(name)) for name in (*names, *(field.column for field in rest)))
    with (
        connection.cursor() as cursor,
        connection.wrap_database_errors,
        cursor.copy(f"COPY {quote(meta.db_table)} ({columns}) FROM STDIN") as copy,
    ):
        for row in rows:
            copy.write_row((*row, *shared))
