"""Tidy tables as tests see them: checked columns, one value per cell, and the missing cells."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.errors import InputError
from analysis.statistics.results import join_caveats
from analysis.wording import list_names

Factors = str | Sequence[str]

# In a test's caveat, up to the next sentence. A table may call people by a code or by their name.
_LEFT_OUT = re.compile(
    r"(?<=Left out for missing cells: )participant .*?\.(?= [A-Z][a-z']* [a-z]|$)", re.DOTALL
)
_MAX_CELLS = 2000


@dataclass(frozen=True)
class Cells:
    """The mean of each complete participant in each cell of the within-participant factors."""

    # Participants × the levels of each within factor.
    values: np.ndarray
    levels: dict[str, list[str]]
    # By participant, the between factors.
    groups: pd.DataFrame
    caveat: str


def as_names(factors: Factors) -> list[str]:
    return [factors] if isinstance(factors, str) else list(factors)


def check_columns(table: pd.DataFrame, names: Sequence[str]) -> None:
    for name in names:
        if name not in table.columns:
            known = ", ".join(map(str, table.columns[:40]))
            raise InputError(f"The table has no column {name!r}. Its columns are: {known}.")
        if names.count(name) > 1:
            raise InputError(f"The column {name!r} is given two roles. Name it only once.")


def read_numbers(column: pd.Series) -> pd.Series:
    """Floats, with NaN where a cell is empty. Anything else that is no number is refused."""
    if pd.api.types.is_numeric_dtype(column):
        numbers, given = column.astype(float), column.notna()
    else:
        texts = read_labels(column)
        numbers, given = pd.to_numeric(texts, errors="coerce").astype(float), texts.notna()
    wrong = column[given & ~np.isfinite(numbers)]
    if len(wrong):
        raise InputError(
            f"The column {column.name!r} holds {str(wrong.iloc[0])[:60]!r}, which is not a finite "
            "number. Correct it, or leave the cell empty."
        )
    return numbers


def read_labels(column: pd.Series) -> pd.Series:
    """Texts, with NaN where a cell is empty. A whole number is written without its decimal."""
    codes, distinct = pd.factorize(column)
    ending = ".0" if pd.api.types.is_float_dtype(column) else ""
    texts = [str(value).strip().removesuffix(ending) for value in distinct]
    # An empty cell has the code -1, and so takes the last.
    labels = np.array([None if text in ("", "n/a") else text for text in [*texts, ""]], object)
    return pd.Series(labels[codes], index=column.index, name=column.name, dtype="str")


def tidy_rows(
    table: pd.DataFrame, *, numbers: Sequence[str], labels: Sequence[str]
) -> tuple[pd.DataFrame, str]:
    """These columns' complete rows, and a caveat about the others."""
    rows = read_columns(table, numbers=numbers, labels=labels)
    complete = rows.dropna().reset_index(drop=True)
    if complete.empty:
        raise InputError(
            f"No row has a value in all of {list_names(rows.columns)}. Check the columns, and any "
            "row filter."
        )
    lost = len(rows) - len(complete)
    return complete, f"Left out as missing: {lost} of {len(rows)} rows." if lost else ""


def read_columns(
    table: pd.DataFrame, *, numbers: Sequence[str], labels: Sequence[str]
) -> pd.DataFrame:
    check_columns(table, [*numbers, *labels])
    table = table.reset_index(drop=True)
    columns = {name: read_labels(table[name]) for name in labels}
    return pd.DataFrame(columns | {name: read_numbers(table[name]) for name in numbers})


def find_levels(column: pd.Series) -> list[str]:
    """A factor's levels: numbers by size, and names in the order in which they first appear."""
    levels = [level for level in column.unique() if isinstance(level, str)]
    try:
        return sorted(levels, key=float)
    except ValueError:
        return levels


def find_design(rows: pd.DataFrame, factors: Sequence[str]) -> dict[str, list[str]]:
    """The levels of each factor, of which there must be at least two."""
    levels = {name: find_levels(rows[name]) for name in factors}
    for name, found in levels.items():
        if len(found) < 2:
            raise InputError(
                f"The factor {name!r} has only the level {list_names(found)!r} among the rows that "
                "can be used. Leave the factor out, or check the row filter and missing values."
            )
    count = math.prod(map(len, levels.values()))
    if count > _MAX_CELLS:
        raise InputError(
            f"{' × '.join(factors)} makes {count} cells. Is one a measurement, not a factor?"
        )
    return levels


def name_cell(factors: Iterable[str], levels: Iterable[object]) -> str:
    return ", ".join(f"{name}={level}" for name, level in zip(factors, levels, strict=True))


def find_missing_cells(
    table: pd.DataFrame, *, value: str, participant: str, within: Factors
) -> pd.DataFrame:
    """Find the cells of a repeated-measures design in which a participant has no value.

    Args:
        table: A tidy table, with one value in each row.
        value: The column of numbers.
        participant: The column that says whose value it is.
        within: The columns of the factors that vary within participants.

    Returns:
        A row for each participant and empty cell, with the columns `participant` and `within` as
        text.

    Source:
        Our own.
    """
    keys = [participant, *as_names(within)]
    rows = read_columns(table, numbers=[value], labels=keys).dropna(subset=keys)
    levels = [rows[participant].unique(), *find_design(rows, keys[1:]).values()]
    present = set(rows.dropna()[keys].itertuples(index=False, name=None))
    return pd.DataFrame(
        [cell for cell in itertools.product(*levels) if cell not in present], columns=keys
    )


def arrange_cells(
    table: pd.DataFrame, *, value: str, participant: str, within: Factors, between: Factors = ()
) -> Cells:
    """Average each participant's rows of a cell. Whoever lacks a cell is left out, and named."""
    within, between = as_names(within), as_names(between)
    labels = [participant, *within, *between]
    rows, missing = tidy_rows(table, numbers=[value], labels=labels)
    given = read_columns(table, numbers=[], labels=labels)
    levels = find_design(given, within)
    people = sorted(given[participant].dropna().unique())
    groups = _find_groups(rows, participant, between)

    shape = (len(people), *map(len, levels.values()))
    axes = {participant: people, **levels}
    codes = [pd.Index(found).get_indexer(rows[name]) for name, found in axes.items()]
    cells = np.ravel_multi_index(codes, shape)
    counts = np.bincount(cells, minlength=math.prod(shape)).reshape(len(people), -1)
    sums = np.bincount(cells, rows[value], counts.size).reshape(counts.shape)
    complete = counts.all(axis=1)
    if complete.sum() < 2:
        emptiest = list(itertools.product(*levels.values()))[int((counts > 0).sum(axis=0).argmin())]
        cure = (
            f"The emptiest is {name_cell(within, emptiest)}. Filter that level out, or, if a "
            "factor differs between participants, name it under `between`."
            if not counts.all()
            else "Add participants."
        )
        raise InputError(
            f"Only {complete.sum()} of {len(people)} participants have a value in every cell, and "
            f"a test needs 2. {cure}"
        )
    names = np.array(people, dtype=object)
    left_out = f"Left out for missing cells: participant {list_names(names[~complete])}."
    return Cells(
        values=(sums[complete] / counts[complete]).reshape(-1, *shape[1:]),
        levels=levels,
        groups=groups.loc[names[complete]],
        caveat=join_caveats(
            missing,
            "" if complete.all() else left_out,
            "Each participant's rows of one cell were averaged." if counts.max() > 1 else "",
        ),
    )


def without_participants(caveat: str) -> str:
    """The caveat of `arrange_cells`, among any others, without saying who was left out."""
    return _LEFT_OUT.sub("some participants.", caveat)


def _find_groups(rows: pd.DataFrame, participant: str, between: list[str]) -> pd.DataFrame:
    groups = rows[[participant, *between]].drop_duplicates().set_index(participant)
    if not groups.index.is_unique:
        who = groups.index[groups.index.duplicated()][0]
        factor = groups.loc[who].nunique().idxmax()
        raise InputError(
            f"Participant {who} has several values of {factor!r}, so it is not a "
            "between-participant factor. Name it under `within`."
        )
    return groups
