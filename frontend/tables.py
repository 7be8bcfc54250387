"""A table as pages show it. Its order, filter and page are in the address, so each has a link."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from django.core.paginator import Page, Paginator

from analysis.pipeline.reporting.report import format_cell
from frontend.caveats import Footnote, find_footnotes
from frontend.cluster_names import NAME_MARK

# Both are marked in a row's first cell, where a wide table cannot hide them.
CAVEAT, PRIMARY = "caveat", "primary"
ROWS_PER_PAGE = 50
_FILTERED = ("source", "analysis")
_MOST_OPTIONS = 500


@dataclass(frozen=True)
class Column:
    name: str
    is_number: bool
    # "ascending", "descending" or empty
    order: str

    @property
    def next_sort(self) -> str:
        return f"{'desc' if self.order == 'ascending' else 'asc'}:{self.name}"


@dataclass(frozen=True)
class Row:
    cells: list[tuple[str, bool]]
    footnotes: list[Footnote]
    is_primary: bool
    # Where its first cell leads.
    url: str


@dataclass(frozen=True)
class Filter:
    column: str
    # By its value in an address, each one's text.
    options: dict[str, str]
    chosen: str


@dataclass(frozen=True)
class TableView:
    columns: list[Column]
    rows: list[Row]
    page: Page
    n_all: int
    is_sortable: bool
    # Of the rows that are shown.
    footnotes: list[Footnote]
    filters: list[Filter]
    has_primary: bool
    has_caveats: bool

    @property
    def is_filtered(self) -> bool:
        return self.page.paginator.count < self.n_all

    @property
    def own_keys(self) -> list[str]:
        """What its form puts in the address."""
        return ["find", "page", PRIMARY, *(own.column for own in self.filters)]


def view_table(
    table: pd.DataFrame,
    query: Mapping[str, Any] | None = None,
    *,
    size: int = ROWS_PER_PAGE,
    urls: Sequence[str] = (),
) -> TableView:
    """`query` may hold `sort`, `find`, `source`, `analysis`, `primary` and `page`.

    Without it, these are the first rows.
    """
    table, asked = table.reset_index(drop=True), query or {}
    is_marked = PRIMARY in table and pd.api.types.is_bool_dtype(table[PRIMARY])
    primary = table[PRIMARY].fillna(False) if is_marked else pd.Series(False, table.index)
    shown = table[primary] if asked.get(PRIMARY) and primary.any() else table
    filters = _list_filters(table, asked) if query is not None else []
    for own in (own for own in filters if own.chosen):
        shown = select_rows(shown, own.column, own.chosen)
    shown = _filter(shown, asked.get("find", ""))
    direction, _, key = asked.get("sort", "").partition(":")
    order = "descending" if direction == "desc" else "ascending"
    if key in table:
        shown = shown.sort_values(key, ascending=order == "ascending", kind="stable", key=_sortable)
    page = Paginator(range(len(shown)), size).get_page(asked.get("page"))
    shown = shown.iloc[list(page)]
    footnotes = find_footnotes(list(map(format_cell, shown.get(CAVEAT, ()))))
    shown = shown.drop(columns=[CAVEAT, *[PRIMARY] * is_marked], errors="ignore")
    columns = [
        Column(str(name), _is_number(values), order if name == key else "")
        for name, values in shown.items()
    ]
    rows = [
        Row(
            [(format_cell(cell), c.is_number) for cell, c in zip(cells, columns, strict=True)],
            [note for note in footnotes if position in note.rows],
            bool(primary[index]),
            urls[index] if urls else "",
        )
        for position, (index, *cells) in enumerate(shown.astype(object).itertuples())
    ]
    return TableView(
        columns,
        rows,
        page,
        n_all=len(table),
        is_sortable=query is not None,
        footnotes=footnotes,
        filters=filters,
        has_primary=bool(primary.any()),
        has_caveats=CAVEAT in table,
    )


def select_rows(table: pd.DataFrame, column: str, value: str) -> pd.DataFrame:
    """A named cluster goes by its number."""
    texts = table[column].dropna().unique()
    return table[table[column].isin([text for text in texts if _to_value(text) == value])]


def _list_filters(table: pd.DataFrame, asked: Mapping[str, Any]) -> list[Filter]:
    filters = []
    for column in (name for name in _FILTERED if name in table):
        options = {_to_value(text): str(text) for text in table[column].dropna().unique()}
        options.pop("", None)
        chosen = asked.get(column, "")
        if chosen or 1 < len(options) <= _MOST_OPTIONS:
            # What is asked for and absent stays in sight, so that it explains an empty table.
            absent = {chosen: chosen} if chosen and chosen not in options else {}
            filters.append(Filter(column, options | absent, chosen))
    return filters


def _to_value(text: Any) -> str:
    number, *_ = str(text).partition(NAME_MARK)
    return number if number.isdecimal() else str(text)


def _filter(table: pd.DataFrame, text: str) -> pd.DataFrame:
    """The rows that hold every word, in a column of text or whole numbers."""
    if not text.split():
        return table
    cells = table.select_dtypes(exclude="float").astype("str").fillna("")
    joined = pd.Series("", table.index, dtype="str")
    for _, column in cells.items():
        joined += " " + column.str.lower()
    for word in text.lower().split()[:10]:
        joined = joined[joined.str.contains(word, regex=False)]
    return table.loc[joined.index]


def _is_number(values: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)


def _sortable(values: pd.Series) -> pd.Series:
    """Numbers within a text go by size too."""
    if pd.api.types.is_numeric_dtype(values):
        return values
    return values.astype("str").str.lower().str.replace(r"(?<![\d.])\d+", _pad, regex=True)


def _pad(number: re.Match[str]) -> str:
    return number[0].zfill(12)
