"""A form for any JSON Schema that pydantic writes: its fields, and the values that come back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import yaml
from django.http import QueryDict

from analysis.pipeline.reference import setting_anchor
from frontend.schema_rules import UNSET, Schema, SchemaRules, as_text, is_nullable, list_choices
from frontend.schema_values import read_value

_DEEPEST = 6
_UNIT_ENDINGS = {"s": "s", "hz": "Hz", "mm": "mm", "db": "dB", "uv": "µV", "ms": "ms"}
_ACRONYMS = {word.lower(): word for word in ("EEG", "ICA", "ROI", "ROIs", "MNI", "ERSP", "PREP")}


@dataclass(frozen=True)
class Field:
    # text, choice, switch, lines, yaml, tuple, group, list, mapping or ticks
    kind: str
    path: str
    label: str = ""
    help: str = ""
    unit: str = ""
    source: str = ""
    text: str = ""
    placeholder: str = ""
    is_number: bool = False
    is_changed: bool = False
    choices: tuple[str, ...] = ()
    # The name of a list of suggestions, such as "events".
    offers: str = ""
    # The anchor of its entry in the manual's page of settings.
    entry: str = ""
    children: tuple["Field", ...] = ()
    rows: tuple["Row", ...] = ()
    # What the page copies to add a row.
    new_row: "Row | None" = None

    @property
    def ticked(self) -> list[str]:
        return [row.value.text for row in self.rows]

    @property
    def unoffered(self) -> list[str]:
        return [text for text in self.ticked if text not in self.choices]


@dataclass(frozen=True)
class Row:
    number: str
    value: Field
    key: Field | None = None


@dataclass(frozen=True)
class SchemaForm:
    schema: Schema
    path: str
    # These two are as in `SchemaRules`.
    sparse: bool = False
    offers: Mapping[str, str] = field(default_factory=dict)
    # What the manual lists these settings under, if it does.
    manual: str = ""

    def fields(self, values: Mapping[str, Any]) -> tuple[Field, ...]:
        return self._field(self.schema, self.path, "", values, 0).children

    def read(self, data: QueryDict, values: Mapping[str, Any]) -> dict[str, Any]:
        """`values`, with whatever `data` has a field for."""
        found = read_value(self._rules, self.schema, self.path, data, values)
        return {} if found is UNSET else found

    @property
    def _rules(self) -> SchemaRules:
        return SchemaRules(self.schema, self.sparse, self.offers)

    def _field(self, raw: Schema, path: str, label: str, value: Any, depth: int) -> Field:
        schema = self._rules.resolve(raw)
        default, kind = schema.get("default", UNSET), self._rules.kind(schema)
        if value is UNSET and not self.sparse:
            value = default
        if depth > _DEEPEST or not self._rules.fits(kind, schema, value):
            kind = "yaml"
        shown = Field(
            kind,
            path,
            label,
            help=raw.get("description", "").replace("`", ""),
            unit=schema.get("x-unit", ""),
            source=schema.get("x-source", ""),
            offers=schema.get("x-offers", ""),
            entry=self._find_entry(path),
            is_changed=value is not UNSET and (self.sparse or default not in (UNSET, value)),
        )
        return replace(shown, **self._contents(shown, schema, value, depth))

    def _find_entry(self, path: str) -> str:
        """What lies in a row of a list shares the list's entry."""
        names = path.removeprefix(self.path).split(".")[1:]
        is_setting = names and all(name[:1].isalpha() for name in names)
        return setting_anchor(self.manual, ".".join(names)) if self.manual and is_setting else ""

    def _contents(self, shown: Field, schema: Schema, value: Any, depth: int) -> dict[str, Any]:
        path, label, given = shown.path, shown.label, () if value in (UNSET, None) else value
        match shown.kind:
            case "group":
                values = dict(given)
                settings = (
                    self._field(inner, f"{path}.{n}", _spell(n)[0], values.get(n, UNSET), depth + 1)
                    for n, inner in self._properties(schema).items()
                )
                return {"children": tuple(settings)}
            case "tuple":
                items = schema["prefixItems"]
                parts = enumerate(zip(items, given or [UNSET] * len(items), strict=True))
                children = (
                    self._field(item, f"{path}.{n}", f"{label} {n + 1}", part, depth + 1)
                    for n, (item, part) in parts
                )
                return {"children": tuple(children)}
            case "list" | "mapping":
                pairs = dict(given).items() if shown.kind == "mapping" else enumerate(given)
                rows = (self._row(shown, schema, str(n), *p, depth) for n, p in enumerate(pairs))
                new_row = self._row(shown, schema, f"__{depth}__", "", UNSET, depth)
                return {"rows": tuple(rows), "new_row": new_row}
            case "lines":
                return {"text": "\n".join(map(as_text, given))}
            case "yaml":
                return {"text": "" if value is UNSET else _as_yaml(value)}
        options = self._rules.options(schema)
        choices = [as_text(choice) for option in options for choice in list_choices(option)]
        default = schema.get("default")
        if shown.kind == "choice" and (self.sparse or is_nullable(schema) or value is UNSET):
            choices.insert(0, "")
        is_null = value is None and self.sparse
        return {
            "text": "null" if is_null else as_text(value),
            "choices": tuple(choices),
            "placeholder": as_text(default) if self.sparse else "",
            "is_number": all(option.get("type") in ("number", "integer") for option in options),
        }

    def _properties(self, schema: Schema) -> dict[str, Schema]:
        properties = self._rules.properties(schema).items()
        return {name: {"x-unit": _spell(name)[1], **inner} for name, inner in properties}

    def _row(self, of: Field, schema: Schema, number: str, key: Any, value: Any, depth: int) -> Row:
        path = f"{of.path}.{number}"
        if of.kind == "list":
            item = {"x-offers": of.offers} | schema["items"]
            return Row(number, self._field(item, path, of.label, value, depth + 1))
        name = Field("text", f"{path}.key", f"{of.label}: name", text=key, offers=of.offers)
        inner, label = schema["additionalProperties"], f"{of.label}: value"
        shown = self._field(inner, f"{path}.value", label, value, depth + 1)
        return Row(number, shown, replace(name, placeholder="name"))


def offer_as_ticks(listed: Field, names: Sequence[str]) -> Field:
    """A list of texts as a checkbox for each of these names, and for any other that it holds."""
    if listed.kind != "list" or not names:
        return listed
    return replace(listed, kind="ticks", choices=tuple(names))


def _as_yaml(value: Any) -> str:
    text = yaml.safe_dump(value, sort_keys=False, allow_unicode=True, default_flow_style=None)
    return text.removesuffix("...\n").strip()


def _spell(name: str) -> tuple[str, str]:
    """`highpass_hz` as a label and a unit."""
    words = name.split("_")
    unit = _UNIT_ENDINGS[words.pop()] if words[1:] and words[-1] in _UNIT_ENDINGS else ""
    if words[0] == "n" and words[1:]:
        words[0] = "number of"
    label = " ".join(_ACRONYMS.get(word, word) for word in words)
    return label[:1].upper() + label[1:], unit
