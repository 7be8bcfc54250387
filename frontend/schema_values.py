"""The values that the form of a JSON Schema posts.

A field's name is its path, as in `clean.prep.correlation`. A list or mapping posts the numbers of
its rows under its own name. Whatever has no fitting field is YAML, posted as `<path>:yaml`.
A list that is shown as checkboxes is posted as `<path>:ticks`.
Values are not checked here: what cannot be read stays text, for the model to refuse in its words.
"""

import math
from collections.abc import Mapping
from typing import Any

from django.http import QueryDict

from analysis.errors import InputError
from analysis.pipeline.documents import read_yaml
from frontend.schema_rules import (
    UNSET,
    Schema,
    SchemaRules,
    as_text,
    is_blank,
    is_nullable,
    list_choices,
)


def read_value(rules: SchemaRules, raw: Schema, path: str, data: QueryDict, before: Any) -> Any:
    schema = rules.resolve(raw)
    kind = rules.kind(schema)
    if f"{path}:yaml" in data:
        text = str(data[f"{path}:yaml"])
        return read_yaml(text, what=path) if text.strip() else UNSET
    if f"{path}:ticks" in data:
        ticked = [name for name in data.getlist(f"{path}:ticks") if name]
        earlier = [name for name in before if name in ticked] if isinstance(before, list) else []
        return list(dict.fromkeys([*earlier, *ticked]))
    if kind == "group":
        known = before if isinstance(before, Mapping) else {}
        read = {
            name: read_value(rules, inner, f"{path}.{name}", data, known.get(name, UNSET))
            for name, inner in rules.properties(schema).items()
        }
        return {name: value for name, value in read.items() if value is not UNSET} or UNSET
    if kind == "tuple":
        return _read_tuple(rules, schema, path, data, before)
    if path not in data or kind == "yaml":
        return before
    if kind in ("text", "choice", "switch"):
        return _parse(rules, schema, str(data[path]))
    many = _read_many(rules, kind, schema, path, data)
    if many or not (rules.sparse or is_nullable(schema)):
        return many
    return UNSET if rules.sparse else None


def _read_tuple(rules: SchemaRules, schema: Schema, path: str, data: QueryDict, before: Any) -> Any:
    if f"{path}.0" not in data:
        return before
    items = enumerate(schema["prefixItems"])
    parts = [read_value(rules, item, f"{path}.{n}", data, UNSET) for n, item in items]
    if all(map(is_blank, parts)):
        return None if is_nullable(schema) and not rules.sparse else UNSET
    return ["" if part is UNSET else part for part in parts]


def _read_many(rules: SchemaRules, kind: str, schema: Schema, path: str, data: QueryDict) -> Any:
    if kind == "lines":
        lines = filter(str.strip, str(data[path]).splitlines())
        return [_parse(rules, rules.resolve(schema["items"]), line) for line in lines]
    rows = [f"{path}.{number}" for number in data.getlist(path) if number]
    if kind == "list":
        items = (read_value(rules, schema["items"], row, data, UNSET) for row in rows)
        return [item for item in items if not is_blank(item)]
    mapping: dict[str, Any] = {}
    for row in rows:
        key = str(data.get(f"{row}.key", ""))
        value = read_value(rules, schema["additionalProperties"], f"{row}.value", data, UNSET)
        if key in mapping:
            raise InputError(f"{path}: {key!r} stands twice. Remove one of the rows.")
        if key and value is UNSET:
            raise InputError(f"{path}: {key!r} has no value. Give one, or remove the row.")
        if key:
            mapping[key] = value
        elif not is_blank(value):
            raise InputError(f"{path}: a row has no name. Give one, or remove the row.")
    return mapping


def _parse(rules: SchemaRules, schema: Schema, text: str) -> Any:
    options = rules.options(schema)
    types = {option.get("type") for option in options}
    if text == "" or (not text.strip() and "string" not in types):
        if rules.sparse:
            return UNSET
        return None if is_nullable(schema) else "" if types == {"string"} else UNSET
    if text == "null" and rules.sparse and is_nullable(schema):
        return None
    for choice in (choice for option in options for choice in list_choices(option)):
        if text == as_text(choice):
            return choice
    if types & {"number", "integer"}:
        for read in (int, float):
            try:
                number = read(text.replace("−", "-"))
                return number if math.isfinite(number) else text
            except (ValueError, OverflowError):
                continue
    return text
