"""Results of four kinds, and how each is written to and read from its open format."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from analysis.pipeline.study import Unit
from analysis.trials.order import ConditionOrder

_READ_AS = {"text": "str", "integer": "Int64", "number": "float64", "boolean": "boolean"}
_WITHOUT_GAPS = {"integer": "int64", "boolean": "bool"}
_FORMULA = re.compile(r"\s*([=@]|[-+](?![\d.]*\Z))")


class Kind(StrEnum):
    TABLE = "table"
    ARRAY = "array"
    FIGURE = "figure"
    FILE = "file"


@dataclass(frozen=True)
class Output:
    """A result that a stage makes: one, or several that differ by `item`."""

    name: str
    kind: Kind
    title: str
    # Only later stages read it. It is not shown, served or exported.
    internal: bool = False
    # It holds a person's continuous signals, so it is guarded like the raw recording.
    signals: bool = False


@dataclass(frozen=True)
class Result:
    """A result that a step made."""

    name: str
    kind: Kind
    title: str
    item: str
    # File names in the step's folder, by format ("tsv", "png", "svg", "npz", "fif", ...).
    # The first is the default.
    files: Mapping[str, str]
    # For a table: "text", "integer", "number" or "boolean" by column, in order.
    columns: tuple[tuple[str, str], ...] = ()
    internal: bool = False
    signals: bool = False
    caption: str = ""
    # That of its conditions, which every step that reads it inherits.
    order: ConditionOrder = field(default_factory=ConditionOrder)

    @property
    def default_file(self) -> str:
        return next(iter(self.files.values()))


@dataclass(frozen=True)
class Input:
    """An earlier step's result, as a later step reads it."""

    unit: Unit
    item: str
    path: Path
    columns: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    order: ConditionOrder = field(default_factory=ConditionOrder, repr=False)

    def table(self) -> pd.DataFrame:
        return read_result_table(self.path, self.columns)

    def arrays(self) -> dict[str, np.ndarray]:
        with np.load(self.path, allow_pickle=False) as stored:
            return dict(stored)

    def array(self, name: str) -> np.ndarray:
        """One of the arrays, without reading the others."""
        with np.load(self.path, allow_pickle=False) as stored:
            return stored[name]

    def has_array(self, name: str) -> bool:
        with np.load(self.path, allow_pickle=False) as stored:
            return name in stored

    def json(self) -> Any:
        return json.loads(self.path.read_text(encoding="utf-8"))


def write_result_table(table: pd.DataFrame, path: Path) -> tuple[tuple[str, str], ...]:
    """Write TSV, and return the column types with which `01` is read back as `01`."""
    table = table.infer_objects()
    # Only the characters that end a line get a cell quoted, so both must.
    table.to_csv(path, sep="\t", index=False, lineterminator="\r\n")
    return tuple((str(name), _column_type(column)) for name, column in table.items())


def read_result_table(
    source: Path | IO[bytes], columns: tuple[tuple[str, str], ...]
) -> pd.DataFrame:
    """Read a stored table exactly. Missing text is empty; a missing number is NaN or NA."""
    table = pd.read_csv(
        source,
        sep="\t",
        dtype={name: _READ_AS[kind] for name, kind in columns},
        keep_default_na=False,
        na_values={name: [""] for name, kind in columns if kind != "text"},
        skip_blank_lines=False,
    )
    for name, kind in columns:
        if kind in _WITHOUT_GAPS and not table[name].hasnans:
            table[name] = table[name].astype(_WITHOUT_GAPS[kind])
    return table


def export_table(table: pd.DataFrame) -> bytes:
    """TSV for download. Text that a spreadsheet would run as a formula gets a leading `'`."""
    table = table.rename(columns=_as_text)
    for place, kind in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            table.isetitem(place, table.iloc[:, place].map(_as_text).array)
    return table.to_csv(sep="\t", index=False, lineterminator="\n").encode()


def read_exported_table(file: IO[bytes]) -> pd.DataFrame:
    """What `export_table` wrote, with every cell as the text that it had before."""

    def restore(cell: str) -> str:
        return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell

    table = pd.read_csv(file, sep="\t", dtype=str, keep_default_na=False)
    return table.rename(columns=restore).map(restore).astype(str)


def _as_text(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    return ("'" if _FORMULA.match(cell) else "") + re.sub(r"\r\n?", "\n", cell)


def _column_type(column: pd.Series) -> str:
    if pd.api.types.is_bool_dtype(column):
        return "boolean"
    if pd.api.types.is_integer_dtype(column):
        return "integer"
    return "number" if pd.api.types.is_float_dtype(column) else "text"
