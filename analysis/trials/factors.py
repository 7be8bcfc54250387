"""Factors of trials, spans and recordings: joining tables to them, and naming their conditions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from analysis.errors import InputError
from analysis.recordings.tables import column_key, label_key
from analysis.statistics.tables import read_labels
from analysis.trials.sequences import is_reserved
from analysis.wording import suggest

ENTITIES = ("session", "task", "run")
# The columns by which a table's rows are matched.
_KEYS = ("participant", *ENTITIES, "trial")


def join_factors(rows: pd.DataFrame, table: pd.DataFrame, *, name: str) -> pd.DataFrame:
    """Add the columns of a table to the trials, spans or recordings that it describes.

    They are matched on whichever of participant, session, task, run and trial the table has;
    `participant_id`, `SUB-01` and `1` are read as `participant` and `01`.

    Args:
        rows: A row for each trial, span or recording, with the columns to match on.
        table: At most one row for each combination of those columns.
        name: What error messages call the table.

    Returns:
        `rows` with the other columns of `table`. A column whose name is taken arrives as
        `table_<column>`. Rows that the table lacks get missing values.

    Source:
        Our own.
    """
    table = table.rename(columns=_key_name)
    keys = [key for key in _KEYS if key in table]
    if not keys or any(key not in rows for key in keys) or table.columns.has_duplicates:
        raise InputError(
            f"The table {name!r} has the columns {list(table.columns)}, by which its rows cannot "
            f"be matched. Identify them by one or more of {[k for k in _KEYS if k in rows]}, "
            "each once."
        )
    theirs, ours = _identify(table, keys), _identify(rows, keys)
    if theirs.has_duplicates:
        twice = dict(zip(keys, theirs[theirs.duplicated()][0], strict=True))
        raise InputError(
            f"The table {name!r} has several rows for {twice}. Remove all but one, or add a "
            "column that tells them apart (session, task, run or trial)."
        )
    if "trial" in keys and ours.has_duplicates:
        raise InputError(
            f"The table {name!r} does not say which recording each trial belongs to, and trials "
            "are numbered from 1 in each. Add a session, task or run column."
        )
    joined = table.drop(columns=keys).set_axis(theirs).reindex(ours).set_axis(rows.index)
    taken = [column for column in joined if column in rows or is_reserved(column)]
    joined = joined.rename(columns={column: f"table_{column}" for column in taken})
    return pd.concat([rows, joined], axis=1)


def find_miscounts(rows: pd.DataFrame, table: pd.DataFrame) -> list[tuple[str, int, int]]:
    """Where a table that `join_factors` matches by `trial` seems to number other trials.

    For each such `recording` of `rows`, it gives the number of its trials and of the table's. A
    table of chosen trials, such as the errors, has gaps in its numbers, and may end early.
    """
    table = table.rename(columns=_key_name)
    if "trial" not in table:
        return []
    keys = [*(key for key in _KEYS[:-1] if key in table), "trial"]
    numbers: dict[tuple[str, ...], set[str]] = {}
    for *where, number in _identify(table, keys):
        numbers.setdefault(tuple(where), set()).add(number)
    miscounts = []
    for recording, own in rows.groupby("recording", sort=False):
        found = list(_identify(own, keys))
        ours, theirs = [key[-1] for key in found], numbers.get(found[0][:-1], set())
        ends_early = 0 < len(theirs) < len(ours) and theirs == set(ours[: len(theirs)])
        if ends_early or not theirs.issubset(ours):
            miscounts.append((str(recording), len(ours), len(theirs)))
    return miscounts


def assign_conditions(
    rows: pd.DataFrame,
    factors: Sequence[str],
    *,
    rename: Mapping[str, str] | None = None,
    only: Mapping[str, Sequence[str]] | None = None,
) -> pd.DataFrame:
    """Name each row's condition: the values of the columns `factors`, joined by a slash.

    Args:
        rows: A row for each trial, span or recording, with the columns `kept` and `reason`.
        factors: The columns that make the condition. With none, it is "all".
        rename: New spellings of values, which are applied first. A key such as `hand=1` renames
            the value in that column alone.
        only: For some columns, the values to keep.

    Returns:
        A copy of `rows` with a `condition`. Rows whose value in a column of `only` is not listed
        there, and rows without a value for a factor, lose `kept` and gain a `reason`.

    Source:
        Our own.
    """
    rows = rows.copy()
    select_rows(rows, only or {}, rename=rename)
    levels = {column: read_levels(rows, column, rename) for column in factors}
    for column in factors:
        if column in ENTITIES:
            levels[column] = levels[column].replace("", f"no {column}")
        drop_rows(rows, levels[column] == "", f"has no value for {column!r}")
    combined = zip(*(levels[column] for column in factors), strict=True)
    names = ["/".join(parts) if all(parts) else "" for parts in combined]
    rows["condition"] = pd.Series(names if factors else "all", index=rows.index, dtype="str")
    return rows


def join_spans(rows: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    """`rows` with the factors of the span in which each `onset_s` lies, such as a trial's block.

    `spans` has `onset_s`, `offset_s`, `condition` and the factors. The condition arrives as
    `block_condition`. A row keeps its own columns, and has no values if it is in no span.
    """
    factors = spans.rename(columns={"condition": "block_condition"}).reset_index(drop=True)
    which = np.full(len(rows), -1)
    for index, (onset_s, offset_s) in enumerate(factors[["onset_s", "offset_s"]].to_numpy()):
        which[rows["onset_s"].between(onset_s, offset_s, inclusive="left")] = index
    new = [c for c in factors if not (c in rows or c == "offset_s" or is_reserved(c))]
    return rows.join(factors[new].reindex(which).set_axis(rows.index))


def select_rows(
    rows: pd.DataFrame,
    only: Mapping[str, Sequence[str]],
    *,
    rename: Mapping[str, str] | None = None,
    prefix: str = "",
) -> None:
    """Drop, as `drop_rows` does, those whose value in a column of `only` is not listed there."""
    for column, allowed in only.items():
        levels = read_levels(rows, column, rename)
        for level in set(levels).difference(allowed):
            drop_rows(
                rows, levels == level, f"{column} is {level!r}, which is not selected", prefix
            )


def drop_rows(rows: pd.DataFrame, which: ArrayLike, reason: str, prefix: str = "") -> None:
    """Clear `<prefix>kept` and set `<prefix>reason`, in place. A row keeps its first reason."""
    newly = rows[f"{prefix}kept"] & np.asarray(which, dtype=bool)
    rows.loc[newly, f"{prefix}reason"] = reason
    rows.loc[newly, f"{prefix}kept"] = False


def select_kept(trials: pd.DataFrame) -> pd.DataFrame:
    """The rows that are `kept`. It is an error if there is none."""
    if not trials["kept"].any():
        raise InputError("No trial is left. The table `trials` gives each one's reason.")
    return trials[trials["kept"]]


def read_column(trials: pd.DataFrame, name: str, *, setting: str) -> pd.Series:
    """A column as texts, with NaN where it is empty. An error points to the `setting`."""
    if name not in trials:
        raise InputError(
            f"The trials have no column {name!r}. Give an event pattern a group of that name, or "
            f"change {setting}. {suggest(name, trials.columns)}"
        )
    return read_labels(trials[name])


def list_factors(rows: pd.DataFrame) -> list[str]:
    """The columns that say what kind of trial or span each row is, rather than when it was."""
    allowed = ("label", *ENTITIES)
    return [c for c in rows if c in allowed or not (is_reserved(c) or c == "offset_s")]


def rename_level(column: str, value: str, rename: Mapping[str, str]) -> str:
    """The name under `column=value` goes before that under `value`, which holds for any column."""
    return rename.get(f"{column}={value}", rename.get(value, value))


def read_levels(rows: pd.DataFrame, column: str, rename: Mapping[str, str] | None) -> pd.Series:
    """A factor's values as texts, under their new names. A missing one is empty."""
    # A table's or an event's own `condition` column had to give up its name, and tables are
    # read with their column names in lower case.
    key = column_key(column)
    for name in (column, key, f"table_{key}", f"event_{key}"):
        if name in rows:
            texts = (_as_text(value) for value in rows[name])
            levels = [rename_level(column, text, rename or {}) for text in texts]
            return pd.Series(levels, rows.index, dtype="str")
    raise InputError(
        f"There is no column {column!r} to take conditions from. Choose from "
        f"{[name for name in rows if name not in ('kept', 'reason')]}, or name a table or a "
        "pattern's group that has it."
    )


def _as_text(value: Any) -> str:
    if pd.isna(value) or value == "n/a":
        return ""
    # A column of whole numbers becomes floats as soon as one is missing.
    return (
        str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()
    )


def _key_name(column: str) -> str:
    plain = str(column).strip().lower().removesuffix("_id")
    return plain if plain in _KEYS else column


def _identify(table: pd.DataFrame, keys: Sequence[str]) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays(
        [[label_key(_as_text(value)) for value in table[key]] for key in keys]
    )
