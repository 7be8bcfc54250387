"""A form for any JSON Schema that pydantic writes: its fields, and the values that come back.

A field's name is its path, as in `clean.prep.correlation`. A list or mapping posts the numbers of
its rows under its own name. Whatever has no fitting field is YAML, posted as `<path>:yaml`.
A list that is shown as checkboxes is posted as `<path>:ticks`.
Values are not checked here: what cannot be read stays text, for the model to refuse in its words.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import yaml
from django.http import QueryDict

from analysis.errors import InputError
from analysis.pipeline.documents import read_yaml
from analysis.pipeline.reference import setting_anchor

Schema = Mapping[str, Any]

UNSET: Any = object()
_SCALARS = {"string", "number", "integer", "boolean"}
_DEEPEST = 6
_MOST_ROWS = 60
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
    # An empty field then means "not set here", and no default is filled in.
    sparse: bool = False
    # Suggestions by property name, for those that declare no `x-offers`.
    offers: Mapping[str, str] = field(default_factory=dict)
    # What the manual lists these settings under, if it does.
    manual: str = ""

    def fields(self, values: Mapping[str, Any]) -> tuple[Field, ...]:
        return self._field(self.schema, self.path, "", values, 0).children

    def read(self, data: QueryDict, values: Mapping[str, Any]) -> dict[str, Any]:
        """`values`, with whatever `data` has a field for."""
        found = self._read(self.schema, self.path, data, values)
        return {} if found is UNSET else found

    def _field(self, raw: Schema, path: str, label: str, value: Any, depth: int) -> Field:
        schema = self._resolve(raw)
        default, kind = schema.get("default", UNSET), self._kind(schema)
        if value is UNSET and not self.sparse:
            value = default
        if depth > _DEEPEST or not self._fits(kind, schema, value):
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
                return {"text": "\n".join(map(_as_text, given))}
            case "yaml":
                return {"text": "" if value is UNSET else _as_yaml(value)}
        options = self._options(schema)
        choices = [_as_text(choice) for option in options for choice in _choices(option)]
        default = schema.get("default")
        if shown.kind == "choice" and (self.sparse or _is_nullable(schema) or value is UNSET):
            choices.insert(0, "")
        is_null = value is None and self.sparse
        return {
            "text": "null" if is_null else _as_text(value),
            "choices": tuple(choices),
            "placeholder": _as_text(default) if self.sparse else "",
            "is_number": all(option.get("type") in ("number", "integer") for option in options),
        }

    def _properties(self, schema: Schema) -> dict[str, Schema]:
        return {
            name: {"x-unit": _spell(name)[1], "x-offers": self.offers.get(name, "")} | inner
            for name, inner in schema["properties"].items()
        }

    def _row(self, of: Field, schema: Schema, number: str, key: Any, value: Any, depth: int) -> Row:
        path = f"{of.path}.{number}"
        if of.kind == "list":
            item = {"x-offers": of.offers} | schema["items"]
            return Row(number, self._field(item, path, of.label, value, depth + 1))
        name = Field("text", f"{path}.key", f"{of.label}: name", text=key, offers=of.offers)
        inner, label = schema["additionalProperties"], f"{of.label}: value"
        shown = self._field(inner, f"{path}.value", label, value, depth + 1)
        return Row(number, shown, replace(name, placeholder="name"))

    def _read(self, raw: Schema, path: str, data: QueryDict, before: Any) -> Any:
        schema = self._resolve(raw)
        kind = self._kind(schema)
        if f"{path}:yaml" in data:
            text = str(data[f"{path}:yaml"])
            return read_yaml(text, what=path) if text.strip() else UNSET
        if f"{path}:ticks" in data:
            ticked = [name for name in data.getlist(f"{path}:ticks") if name]
            earlier = (
                [name for name in before if name in ticked] if isinstance(before, list) else []
            )
            return list(dict.fromkeys([*earlier, *ticked]))
        if kind == "group":
            known = before if isinstance(before, Mapping) else {}
            read = {
                name: self._read(inner, f"{path}.{name}", data, known.get(name, UNSET))
                for name, inner in self._properties(schema).items()
            }
            return {name: value for name, value in read.items() if value is not UNSET} or UNSET
        if kind == "tuple":
            return self._read_tuple(schema, path, data, before)
        if path not in data or kind == "yaml":
            return before
        if kind in ("text", "choice", "switch"):
            return self._parse(schema, str(data[path]))
        many = self._read_many(kind, schema, path, data)
        if many or not (self.sparse or _is_nullable(schema)):
            return many
        return UNSET if self.sparse else None

    def _read_tuple(self, schema: Schema, path: str, data: QueryDict, before: Any) -> Any:
        if f"{path}.0" not in data:
            return before
        items = enumerate(schema["prefixItems"])
        parts = [self._read(item, f"{path}.{n}", data, UNSET) for n, item in items]
        if all(map(_is_blank, parts)):
            return None if _is_nullable(schema) and not self.sparse else UNSET
        return ["" if part is UNSET else part for part in parts]

    def _read_many(self, kind: str, schema: Schema, path: str, data: QueryDict) -> Any:
        if kind == "lines":
            lines = filter(str.strip, str(data[path]).splitlines())
            return [self._parse(self._resolve(schema["items"]), line) for line in lines]
        rows = [f"{path}.{number}" for number in data.getlist(path) if number]
        if kind == "list":
            items = (self._read(schema["items"], row, data, UNSET) for row in rows)
            return [item for item in items if not _is_blank(item)]
        mapping: dict[str, Any] = {}
        for row in rows:
            key = str(data.get(f"{row}.key", ""))
            value = self._read(schema["additionalProperties"], f"{row}.value", data, UNSET)
            if key in mapping:
                raise InputError(f"{path}: {key!r} stands twice. Remove one of the rows.")
            if key and value is UNSET:
                raise InputError(f"{path}: {key!r} has no value. Give one, or remove the row.")
            if key:
                mapping[key] = value
            elif not _is_blank(value):
                raise InputError(f"{path}: a row has no name. Give one, or remove the row.")
        return mapping

    def _parse(self, schema: Schema, text: str) -> Any:
        options = self._options(schema)
        types = {option.get("type") for option in options}
        if text == "" or (not text.strip() and "string" not in types):
            if self.sparse:
                return UNSET
            return None if _is_nullable(schema) else "" if types == {"string"} else UNSET
        if text == "null" and self.sparse and _is_nullable(schema):
            return None
        for choice in (choice for option in options for choice in _choices(option)):
            if text == _as_text(choice):
                return choice
        if types & {"number", "integer"}:
            for read in (int, float):
                try:
                    number = read(text.replace("−", "-"))
                    return number if math.isfinite(number) else text
                except (ValueError, OverflowError):
                    continue
        return text

    def _resolve(self, schema: Schema) -> Schema:
        """Without references, and with the one type that is not null laid over the choice of it."""
        if "$ref" in schema:
            own = {key: value for key, value in schema.items() if key != "$ref"}
            return self._resolve(self.schema["$defs"][schema["$ref"].rpartition("/")[2]] | own)
        others = [option for option in schema.get("anyOf", ()) if option.get("type") != "null"]
        return {**self._resolve(others[0]), **schema} if len(others) == 1 else schema

    def _options(self, schema: Schema) -> list[Schema]:
        options = map(self._resolve, schema.get("anyOf", [schema]))
        return [option for option in options if option.get("type") != "null"]

    def _kind(self, schema: Schema) -> str:
        options = self._options(schema)
        if all(map(_choices, options)):
            is_switch = schema.get("type") == "boolean" and not _is_nullable(schema)
            return "switch" if is_switch and not self.sparse else "choice"
        if self._is_scalar(schema):
            return "text"
        if "properties" in schema:
            return "yaml" if _is_nullable(schema) else "group"
        if "prefixItems" in schema:
            return "tuple" if all(map(self._is_scalar, schema["prefixItems"])) else "yaml"
        if schema.get("items"):
            item = self._resolve(schema["items"])
            is_plain = self._is_scalar(item) and not _choices(item) and not schema.get("x-offers")
            return "lines" if is_plain else "list"
        return "mapping" if isinstance(schema.get("additionalProperties"), Mapping) else "yaml"

    def _is_scalar(self, schema: Schema) -> bool:
        return all(o.get("type") in _SCALARS for o in self._options(self._resolve(schema)))

    def _fits(self, kind: str, schema: Schema, value: Any) -> bool:
        """Whether the field would give this value back unchanged."""
        if value is UNSET or (value is None and not self.sparse):
            return value is UNSET or _is_nullable(schema)
        is_lost = _is_blank(value) and (self.sparse or _is_nullable(schema))
        match kind:
            case "group":
                known = schema["properties"].keys()
                return isinstance(value, Mapping) and value.keys() <= known
            case "tuple":
                return isinstance(value, list | tuple) and len(value) == len(schema["prefixItems"])
            case "mapping":
                is_small = isinstance(value, Mapping) and len(value) <= _MOST_ROWS
                return is_small and all(map(_is_line, value)) and not is_lost
            case "list" | "lines":
                if not isinstance(value, list | tuple) or is_lost or any(map(_is_blank, value)):
                    return False
                return all(map(_is_line, value)) if kind == "lines" else len(value) <= _MOST_ROWS
            case "choice" | "switch":
                return any(value in _choices(option) for option in self._options(schema))
        return value is None or _is_line(value) or (value == "" and not is_lost)


def offer_as_ticks(listed: Field, names: Sequence[str]) -> Field:
    """A list of texts as a checkbox for each of these names, and for any other that it holds."""
    if listed.kind != "list" or not names:
        return listed
    return replace(listed, kind="ticks", choices=tuple(names))


def _choices(schema: Schema) -> list[Any]:
    if schema.get("type") == "boolean":
        return [True, False]
    return [schema["const"]] if "const" in schema else list(schema.get("enum", ()))


def _is_nullable(schema: Schema) -> bool:
    return {"type": "null"} in schema.get("anyOf", ())


def _is_blank(value: Any) -> bool:
    return value is UNSET or value in (None, "", [], {}, ())


def _is_line(value: Any) -> bool:
    text = _as_text(value)
    return isinstance(value, str | int | float) and text.isprintable() and bool(text.strip())


def _as_text(value: Any) -> str:
    if value is UNSET or value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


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
