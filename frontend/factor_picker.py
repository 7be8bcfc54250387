"""Ticking the columns that are factors, the levels to keep, and naming those levels."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from django.http import QueryDict

from analysis.trials.factors import rename_level
from frontend.event_picker import Tick, digest, read_ticks

_ENTITIES = ("session", "task", "run")
_TITLES = {"label": "The event’s label", "label_before": "The preceding event"} | {
    name: f"The recording’s {name}" for name in _ENTITIES
}
_LABEL_COLUMNS = ("trial_type", "value", "type")
_MOST_COLUMNS, _LONGEST_LABEL = 30, 60


@dataclass(frozen=True)
class Level:
    keep: Tick
    # The name of the input that holds `name`.
    path: str
    # Empty unless it is renamed.
    name: str


@dataclass(frozen=True)
class FactorRow:
    tick: Tick
    path: str
    levels: list[Level]
    # Whether the recipe names it, but no trial is known to have it.
    is_unknown: bool

    @property
    def title(self) -> str:
        if self.tick.text.startswith("label_") and self.tick.text[6:].isdigit():
            return f"The label of event {self.tick.text[6:]}"
        return _TITLES.get(self.tick.text, self.tick.text)

    @property
    def state(self) -> str:
        return digest([level.keep.text for level in self.levels if level.keep.is_ticked])


def list_factor_rows(
    path: str,
    settings: Mapping[str, Any],
    condition: Sequence[str],
    factors: Mapping[str, Sequence[str]],
) -> list[FactorRow]:
    """A row for each column of `factors` that varies, and for each that the settings use."""
    if list(condition) == ["task"] and len(factors.get("task", ())) < 2:
        # It is the default, and must not end up in the name of every condition.
        condition = []
    varying = [name for name in factors if _is_worth_offering(name, factors)]
    varying.sort(key=lambda name: (name in _ENTITIES, name != "label"))
    rows = []
    for column in dict.fromkeys([*varying[:_MOST_COLUMNS], *condition, *settings["only"]]):
        own, only, levels = f"{path}.{digest(column)}", settings["only"].get(column), []
        for value in factors.get(column) or only or ():
            name = rename_level(column, value, settings["rename"])
            keep = Tick(f"{own}.keep", value, only is None or name in only)
            levels.append(Level(keep, f"{own}.{digest(value)}", "" if name == value else name))
        tick = Tick(f"{path}.factor", column, column in condition)
        rows.append(FactorRow(tick, own, levels, column not in factors))
    return rows


def read_factor_rows(data: QueryDict, path: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """`condition`, `rename` and `only`. What no tick or name has changed stays as written."""
    condition, rename, only = (
        settings["condition"],
        dict(settings["rename"]),
        dict(settings["only"]),
    )
    ticked, before = read_ticks(data, f"{path}.factor"), read_ticks(data, f"{path}.was_factor")
    if set(ticked) != set(before):
        earlier = [column for column in condition if column in ticked]
        condition = list(dict.fromkeys([*earlier, *ticked]))
    columns = {column: f"{path}.{digest(column)}" for column in read_ticks(data, f"{path}.column")}
    levels = {column: read_ticks(data, f"{own}.level") for column, own in columns.items()}
    uses = Counter(value for values in levels.values() for value in values)
    for column, own in columns.items():
        is_renamed = False
        for value in levels[column]:
            key = f"{own}.{digest(value)}"
            if (
                key in data
                and (name := str(data[key]).strip()) != str(data.get(f"{key}.was")).strip()
            ):
                # A column that is added later may well have the same numbers or gaps.
                is_shared = uses[value] > 1 or not any(map(str.isalpha, value))
                _rename(rename, column, value, name or value, is_shared=is_shared)
                is_renamed = True
        kept = read_ticks(data, f"{own}.keep")
        if digest(kept) != data.get(f"{own}.state") or (is_renamed and column in only):
            only.pop(column, None)
            # Unticking all is the way to drop a rule on a column that is gone.
            if len(kept) < len(levels[column]) and (kept or f"{own}.is_unknown" not in data):
                only[column] = list(dict.fromkeys(rename_level(column, v, rename) for v in kept))
    return {"condition": condition, "rename": rename, "only": only}


def _is_worth_offering(column: str, factors: Mapping[str, Sequence[str]]) -> bool:
    """Long labels say no more than their fields, and events.tsv often repeats the label."""
    values = factors[column]
    if column == "label":
        has_fields = bool(factors.keys() - {*_TITLES, *_LABEL_COLUMNS})
        return len(values) > 1 and not (has_fields and max(map(len, values)) > _LONGEST_LABEL)
    return len(values) > 1 and (column not in _LABEL_COLUMNS or values != factors.get("label"))


def _rename(rename: dict[str, str], column: str, value: str, name: str, *, is_shared: bool) -> None:
    rename.pop(f"{column}={value}", None)
    if not is_shared:
        rename.pop(value, None)
    if rename_level(column, value, rename) != name:
        rename[f"{column}={value}" if is_shared else value] = name
