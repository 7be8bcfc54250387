"""The order in which conditions are shown. No test and no contrast depends on it."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any, TypeVar

import pandas as pd

T = TypeVar("T")

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
# A named group that only lists its values, as in (?P<side>left|right).
_LISTING_GROUP = re.compile(r"\(\?P<\w+>([\w -]+(?:\|[\w -]+)+)\)")
# A factor with more, such as a stimulus's name, is no set of conditions to look at.
_MOST_LEVELS = 64


@dataclass(frozen=True)
class ConditionOrder:
    """Levels go as the recipe lists them, or else as all participants met them, or else by name.

    So the conditions of a counterbalanced study go by name, and the numbers in a name by size.

    Attributes:
        levels: The levels of all factors.
        stated: The recipe's lists of levels. An earlier list outranks a later one.
        met: Pairs of levels that someone first met one after the other.
    """

    levels: tuple[str, ...] = ()
    stated: tuple[tuple[str, ...], ...] = ()
    met: tuple[tuple[str, str], ...] = ()

    def sort(self, conditions: Iterable[Any]) -> list[Any]:
        """The distinct conditions or levels. Crossed ones, such as dark/slow, go by each factor."""
        parts = {name: self._split(name) for name in conditions}
        ranks = [
            self._rank({own[factor] for own in parts.values() if len(own) > factor})
            for factor in range(max(map(len, parts.values()), default=0))
        ]
        return sorted(parts, key=lambda name: [ranks[i][p] for i, p in enumerate(parts[name])])

    def sort_by(self, things: Iterable[T], condition: Callable[[T], Any]) -> list[T]:
        things = list(things)
        names = self.sort(map(condition, things))
        return sorted(things, key=lambda thing: names.index(condition(thing)))

    def sort_rows(self, table: pd.DataFrame, *columns: str) -> pd.DataFrame:
        """By these columns of conditions or levels. Rows that tie keep their order."""

        def rank(column: pd.Series) -> pd.Series:
            return column.map({name: i for i, name in enumerate(self.sort(column.dropna()))})

        return table.sort_values(list(columns), key=rank, kind="stable")

    def knows(self, names: Iterable[Any]) -> bool:
        """Whether these are conditions or levels, and not bands or zones, say."""
        parts = {part for name in names for part in self._split(name)}
        return bool(parts) and parts <= set(self.levels)

    def arrange(self, table: pd.DataFrame) -> pd.DataFrame:
        """Any table, with its conditions in order within the groups that earlier columns make."""
        labels = table.select_dtypes(exclude="float")
        keys, n_needed = pd.DataFrame(index=range(len(table))), 0
        for position, (_, column) in enumerate(labels.items()):
            found = [value for value in column.dropna().unique() if value != ""]
            if self._is_factor(str(column.name), found):
                found, n_needed = self.sort(found), position + 1
            keys[position] = pd.Index(found, dtype=object).get_indexer(column.astype(object))
        if not n_needed:
            return table
        return table.iloc[keys.sort_values(list(range(n_needed)), kind="stable").index]

    def _is_factor(self, column: str, found: Sequence[Any]) -> bool:
        is_text = all(isinstance(value, str) for value in found)
        return is_text and column not in ("participant", "source") and self.knows(found)

    def _split(self, name: Any) -> list[str]:
        return [str(name)] if name in self.levels else str(name).split("/")

    def _rank(self, levels: set[str]) -> dict[str, int]:
        # One level that a list happens to share with this factor says nothing about the factor.
        lists = (own for own in self.stated if len(levels.intersection(own)) >= min(2, len(own)))
        listed = [level for level in chain(*lists) if level in levels]
        later = _find_later(() if all(map(_NUMBER.fullmatch, levels)) else self.met)

        def count_earlier(level: str) -> int:
            return sum(level in later[other] and other not in later[level] for other in levels)

        rest = sorted(levels, key=lambda level: (count_earlier(level), _by_name(level)))
        return {level: rank for rank, level in enumerate(dict.fromkeys([*listed, *rest]))}


def find_order(
    sequences: Iterable[Iterable[str]], stated: Iterable[Sequence[str]] = ()
) -> ConditionOrder:
    """`sequences` each hold one factor's levels as someone met them, with any repeats."""
    firsts = [list(dict.fromkeys(sequence)) for sequence in sequences]
    firsts = [own for own in firsts if len(own) <= _MOST_LEVELS]
    return ConditionOrder(
        levels=tuple(sorted(set(chain(*firsts)))),
        stated=tuple(dict.fromkeys(tuple(own) for own in stated if own)),
        met=tuple(sorted({pair for own in firsts for pair in pairwise(own)})),
    )


def join_orders(orders: Iterable[ConditionOrder]) -> ConditionOrder:
    """What all of them say, as of several participants."""
    orders = list(dict.fromkeys(orders))
    return ConditionOrder(
        levels=tuple(sorted({level for order in orders for level in order.levels})),
        stated=tuple(dict.fromkeys(own for order in orders for own in order.stated)),
        met=tuple(sorted({pair for order in orders for pair in order.met})),
    )


def read_listed_levels(patterns: Iterable[str]) -> list[list[str]]:
    """The values of each named group that lists them, as in (?P<side>left|right)."""
    return [found.split("|") for pattern in patterns for found in _LISTING_GROUP.findall(pattern)]


def _find_later(pairs: Iterable[tuple[str, str]]) -> dict[str, set[str]]:
    """By level, all that came after it for someone, directly or by way of other levels."""
    later: dict[str, set[str]] = defaultdict(set)
    for first, second in pairs:
        later[first].add(second)
    for middle, beyond in later.items():
        for own in later.values():
            if middle in own:
                own |= beyond
    return later


def _by_name(level: str) -> tuple[Any, ...]:
    if _NUMBER.fullmatch(level):
        return 0, float(level), level
    pieces = re.split(r"([0-9]+(?:\.[0-9]+)?)", level.casefold())
    return 1, [float(piece) if i % 2 else piece for i, piece in enumerate(pieces)], level
