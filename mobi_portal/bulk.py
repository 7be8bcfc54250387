"""For work on thousands of rows at once."""

import contextlib
import gc
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from django.db import connection, models


@contextlib.contextmanager
def pause_garbage_collection() -> Iterator[None]:
    """Many new objects set off a search of all the process's objects, which takes up to 0.5 s."""
    if not gc.isenabled():
        # Another thread has paused it, and that one ends the pause.
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def insert_rows(like: models.Model, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Several times faster than `bulk_create`.

    Each row gives the columns in `names`, as the database stores them. `like` gives the rest.
    """
    meta, quote = like._meta, connection.ops.quote_name
    rest = [f for f in meta.concrete_fields if f.column not in names and f is not meta.auto_field]
    shared = [field.get_db_prep_save(field.pre_save(like, add=True), connection) for field in rest]
    columns = ", ".join(quote(str(name)) for name in (*names, *(field.column for field in rest)))
    table = quote(meta.db_table)
    with connection.cursor() as cursor, connection.wrap_database_errors:
        # Told the types, the driver need not work out each value's, nor the server parse it.
        cursor.execute(f"SELECT {columns} FROM {table} LIMIT 0")
        types = [column.type_code for column in cursor.description]
        with cursor.copy(f"COPY {table} ({columns}) FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types(types)
            for row in rows:
                copy.write_row((*row, *shared))
