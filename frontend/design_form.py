"""A stage's trials or blocks as ticks, and the ordinary settings that the ticks stand for.

The settings are posted too, and hold wherever the ticks are as they were shown.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from django.http import QueryDict

from analysis.pipeline.planning.count_table import DesignCounts
from analysis.pipeline.stage import Design
from analysis.recordings.event_families import EventFamily
from analysis.trials import Picks, read_picks, write_pattern
from frontend.event_picker import EventPicker, read_picker, read_ticks
from frontend.factor_picker import FactorRow, list_factor_rows, read_factor_rows

_MOST_PLACES = 12


@dataclass(frozen=True)
class DesignPanel:
    path: str
    counts: DesignCounts
    pickers: list[EventPicker]
    factors: list[FactorRow]
    is_sequence: bool
    # For the first pattern of the context. Any others are only among the settings.
    context: EventPicker | None

    @property
    def is_blank(self) -> bool:
        """Whether it has yet to be said what a trial is."""
        return self.is_sequence and not self.counts.events

    @property
    def rows(self) -> list[tuple[str, list[int]]]:
        return [(who, list(own.values())) for who, own in self.counts.counts.items()]

    @property
    def totals(self) -> list[int]:
        rows = self.counts.counts.values()
        return [sum(own[name] for own in rows) for name in self.counts.conditions]


class DesignForm:
    def __init__(
        self, stage: str, design: Design, find_families: Callable[[], Sequence[EventFamily]]
    ) -> None:
        # A stage's name is an identifier, so no setting's path begins like this.
        self.path, self._design, self._find_families = f"@{stage}", design, find_families
        # Each place's pattern and name as picked. An emptied place stays, for another pick.
        self._places: list[tuple[str, str]] | None = None

    def read(self, data: QueryDict, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The settings, with what the ticks have changed."""
        if self.path not in data or not self._is_readable(settings):
            return dict(settings)
        settings = {**settings, **read_factor_rows(data, self.path, settings)}
        context = self._design.context
        if context and (pattern := self._read_pattern(data, 0, settings)) is not None:
            settings[context] = list(filter(None, [pattern, *settings[context][1:]]))
        places, is_changed = [], False
        for position in range(1, 1 + len(data.getlist(f"{self.path}.place")[:_MOST_PLACES])):
            path = f"{self.path}.{position}"
            shown = "".join(read_ticks(data, f"{path}.pattern"))
            pattern = self._read_pattern(data, position, settings)
            name = str(data.get(f"{path}.name", "")).strip()
            is_changed |= pattern is not None or name != str(data.get(f"{path}.was", "")).strip()
            pattern = shown if pattern is None else pattern
            places.append((pattern, name))
        if not is_changed:
            return settings
        self._places = places
        settings |= self._design.spell([pattern for pattern, _ in places])
        if self._design.event_names:
            given = [name for pattern, name in places if pattern]
            names = [name or f"event{number}" for number, name in enumerate(given, 1)]
            settings[self._design.event_names] = names if any(given) else []
        return settings

    def show(self, settings: Mapping[str, Any], counts: DesignCounts) -> DesignPanel:
        """`settings` must be valid."""
        places = list(self._places or self._list_places(settings, counts))
        if self._design.is_sequence:
            while places and not places[-1][0]:
                places.pop()
            places += [("", "")] if len(places) < _MOST_PLACES else []
        # A longer sequence is edited in its settings alone.
        pickable = places if len(places) <= _MOST_PLACES else []
        pickers = [self._show_picker(n, *place, counts) for n, place in enumerate(pickable, 1)]
        is_sequence, context, rows = self._design.is_sequence, None, []
        if any(pattern for pattern, _ in places) or not is_sequence:
            rows = list_factor_rows(self.path, settings, counts.condition, counts.factors)
            if name := self._design.context:
                context = self._show_picker(0, "".join(settings[name][:1]), None, counts)
        return DesignPanel(self.path, counts, pickers, rows, is_sequence, context)

    def _read_pattern(self, data: QueryDict, position: int, settings: dict[str, Any]) -> str | None:
        """None if no tick of this place has changed."""
        path = f"{self.path}.{position}"
        if f"{path}.state" not in data or (picks := read_picker(data, path)) is None:
            return None
        families, shown = self._find_families(), "".join(read_ticks(data, f"{path}.pattern"))
        _follow_names(settings, read_picks(shown, families, position=position), picks)
        return write_pattern(picks, families, position=position)

    def _show_picker(
        self, position: int, pattern: str, name: str | None, counts: DesignCounts
    ) -> EventPicker:
        families = self._find_families()
        later = "Followed by" if self._design.is_sequence else "Ends at"
        return EventPicker(
            f"{self.path}.{position}",
            {0: "Preceded by", 1: "Starts at"}.get(position, later),
            pattern,
            read_picks(pattern, families, position=position, labels=counts.detected),
            families,
            counts.detected,
            name if self._design.event_names and pattern else None,
        )

    def _list_places(
        self, settings: Mapping[str, Any], counts: DesignCounts
    ) -> list[tuple[str, str]]:
        if self._design.is_sequence:
            patterns = settings[self._design.events[0]]
            names = settings.get(self._design.event_names) or [""] * len(patterns)
            return list(zip(patterns, names, strict=True))
        start, end = (settings[name] for name in self._design.events)
        # A default that the study has no events for is not used.
        is_unused = start and not counts.events
        return [("", ""), ("", "")] if is_unused else [(start, ""), (end, "")]

    def _is_readable(self, settings: Mapping[str, Any]) -> bool:
        """What was typed into the settings may be anything, for the recipe to refuse."""
        kinds = {"condition": list, "rename": dict, "only": dict}
        kinds |= {self._design.context: list} if self._design.context else {}
        is_typed = all(isinstance(settings.get(name), kind) for name, kind in kinds.items())
        return is_typed and all(isinstance(name, str) for name in settings["rename"].values())


def _follow_names(settings: dict[str, Any], before: Picks, now: Picks) -> None:
    """A field that is given another name stays the factor that it was."""
    earlier = {pick.family: pick.names for pick in before.families}
    moved = {
        old: new
        for pick in now.families
        for field, old in earlier.get(pick.family, {}).items()
        if old and (new := pick.names.get(field)) and new != old
    }

    def move(key: str) -> str:
        column, equals, value = key.partition("=")
        return f"{moved.get(column, column)}={value}" if equals else key

    settings["condition"] = [moved.get(str(name), name) for name in settings["condition"]]
    settings["only"] = {moved.get(name, name): own for name, own in settings["only"].items()}
    settings["rename"] = {move(key): name for key, name in settings["rename"].items()}
