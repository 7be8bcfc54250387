"""Ticking the events that may stand at one place of a trial or block."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, unquote

from django.http import QueryDict

from analysis.recordings.event_families import EventFamily, EventField, shorten_label
from analysis.trials import FamilyPick, Picks

_MOST_FAMILIES = 80


@dataclass(frozen=True)
class Tick:
    """A checkbox. Its value is quoted, since browsers change the line breaks in a field."""

    name: str
    text: str
    is_ticked: bool
    count: int | None = None

    @property
    def id(self) -> str:
        return f"tick-{digest([self.name, self.text])}"

    @property
    def value(self) -> str:
        return quote(self.text, errors="surrogatepass")

    @property
    def short(self) -> str:
        return shorten_label(self.text) or "(empty)"


@dataclass(frozen=True)
class FieldRow:
    field: EventField
    # The name of the input that holds `column`.
    path: str
    column: str
    values: list[Tick]


@dataclass(frozen=True)
class FamilyRow:
    family: EventFamily
    tick: Tick
    # Only those of a ticked family.
    fields: list[FieldRow]


@dataclass(frozen=True)
class EventPicker:
    path: str
    title: str
    pattern: str
    picks: Picks
    families: Sequence[EventFamily]
    # The labels that earlier stages of the run will add.
    detected: Sequence[str]
    # What results call the event, if events can be named.
    name: str | None = None

    @property
    def state(self) -> str:
        """Posted with the ticks, to tell whether any has changed."""
        return _describe(self.picks)

    @property
    def summary(self) -> list[str]:
        families = (pick.family for pick in self.picks.families)
        return [*map(shorten_label, [*self.picks.labels, *families, *self.picks.written])]

    @property
    def written(self) -> list[Tick]:
        return [Tick(f"{self.path}.written", text, True) for text in self.picks.written]

    @property
    def label_groups(self) -> list[list[Tick]]:
        """A group for each listed family, and one for the labels that stand alone."""
        listed = [family.list_labels() for family in self._shown if family.is_listed]
        known = {*self.detected, *(label for own in listed for label, _ in own)}
        alone: list[tuple[str, int | None]] = [own[0] for own in listed if len(own) == 1]
        alone += [(label, None) for label in self.picks.labels if label not in known]
        groups: list[Sequence[tuple[str, int | None]]] = [
            *(own for own in listed if len(own) > 1),
            alone,
        ]
        return [[self._tick(*item) for item in group] for group in groups if group]

    @property
    def detected_ticks(self) -> list[Tick]:
        listed = {label for one in self._shown if one.is_listed for label in one.labels}
        return [self._tick(label, None) for label in self.detected if label not in listed]

    @property
    def family_rows(self) -> list[FamilyRow]:
        picked = {pick.family: pick for pick in self.picks.families}
        return [
            FamilyRow(
                family,
                Tick(f"{self.path}.family", family.name, family.name in picked, family.count),
                list(self._list_fields(family, picked[family.name]))
                if family.name in picked
                else [],
            )
            for family in self._shown
            if not family.is_listed
        ]

    @property
    def n_not_shown(self) -> int:
        return len(self.families) - len(self._shown)

    @property
    def _shown(self) -> list[EventFamily]:
        picked = {pick.family for pick in self.picks.families}
        rare = (family for family in self.families[_MOST_FAMILIES:] if family.name in picked)
        return [*self.families[:_MOST_FAMILIES], *rare]

    def _tick(self, label: str, count: int | None) -> Tick:
        return Tick(f"{self.path}.label", label, label in self.picks.labels, count)

    def _list_fields(self, family: EventFamily, pick: FamilyPick) -> Iterator[FieldRow]:
        for field in family.fields:
            path, chosen = f"{self.path}.{digest(family.name)}", pick.where.get(field.name, ())
            ticks = [
                Tick(f"{path}.where.{field.name}", value, value in chosen, field.values[value])
                for value in (field.values if field.is_choosable else chosen)
            ]
            yield FieldRow(field, f"{path}.names.{field.name}", pick.names[field.name], ticks)


def read_ticks(data: QueryDict, name: str) -> tuple[str, ...]:
    return tuple(unquote(value, errors="replace") for value in data.getlist(name))


def read_picker(data: QueryDict, path: str) -> Picks | None:
    """None if it is as it was shown, so that a pattern is rewritten only when a tick changes."""
    families = []
    for family in read_ticks(data, f"{path}.family"):
        where, names = (f"{path}.{digest(family)}.{part}." for part in ("where", "names"))
        families.append(
            FamilyPick(
                family,
                {key.removeprefix(where): read_ticks(data, key) for key in _find(data, where)},
                {key.removeprefix(names): str(data[key]).strip() for key in _find(data, names)},
            )
        )
    labels, written = (read_ticks(data, f"{path}.{part}") for part in ("label", "written"))
    picks = Picks(labels, tuple(families), written)
    return None if _describe(picks) == data.get(f"{path}.state") else picks


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


def _find(keys: Iterable[str], start: str) -> list[str]:
    return [key for key in keys if key.startswith(start)]


def _describe(picks: Picks) -> str:
    families = {
        pick.family: [
            {name: sorted(set(own)) for name, own in pick.where.items()},
            dict(pick.names),
        ]
        for pick in picks.families
    }
    return digest([sorted(set(picks.labels)), families, picks.written])
