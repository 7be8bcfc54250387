"""What a JSON Schema allows, and so which kind of field can hold each of its values."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

Schema = Mapping[str, Any]
UNSET: Any = object()

_SCALARS = {"string", "number", "integer", "boolean"}
_MOST_ROWS = 60


@dataclass(frozen=True)
class SchemaRules:
    """Showing a form and reading it back must go by the same."""

    root: Schema
    # An empty field then means "not set here", and no default is filled in.
    sparse: bool
    # Suggestions by property name, for those that declare no `x-offers`.
    offers: Mapping[str, str]

    def properties(self, schema: Schema) -> dict[str, Schema]:
        return {
            name: {"x-offers": self.offers.get(name, "")} | inner
            for name, inner in schema["properties"].items()
        }

    def resolve(self, schema: Schema) -> Schema:
        """Without references, and with the one type that is not null laid over the choice of it."""
        if "$ref" in schema:
            own = {key: value for key, value in schema.items() if key != "$ref"}
            return self.resolve(self.root["$defs"][schema["$ref"].rpartition("/")[2]] | own)
        others = [option for option in schema.get("anyOf", ()) if option.get("type") != "null"]
        return {**self.resolve(others[0]), **schema} if len(others) == 1 else schema

    def options(self, schema: Schema) -> list[Schema]:
        options = map(self.resolve, schema.get("anyOf", [schema]))
        return [option for option in options if option.get("type") != "null"]

    def kind(self, schema: Schema) -> str:
        options = self.options(schema)
        if all(map(list_choices, options)):
            is_switch = schema.get("type") == "boolean" and not is_nullable(schema)
            return "switch" if is_switch and not self.sparse else "choice"
        if self._is_scalar(schema):
            return "text"
        if "properties" in schema:
            return "yaml" if is_nullable(schema) else "group"
        if "prefixItems" in schema:
            return "tuple" if all(map(self._is_scalar, schema["prefixItems"])) else "yaml"
        if schema.get("items"):
            item = self.resolve(schema["items"])
            is_plain = (
                self._is_scalar(item) and not list_choices(item) and not schema.get("x-offers")
            )
            return "lines" if is_plain else "list"
        return "mapping" if isinstance(schema.get("additionalProperties"), Mapping) else "yaml"

    def _is_scalar(self, schema: Schema) -> bool:
        return all(o.get("type") in _SCALARS for o in self.options(self.resolve(schema)))

    def fits(self, kind: str, schema: Schema, value: Any) -> bool:
        """Whether the field would give this value back unchanged."""
        if value is UNSET or (value is None and not self.sparse):
            return value is UNSET or is_nullable(schema)
        is_lost = is_blank(value) and (self.sparse or is_nullable(schema))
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
                if not isinstance(value, list | tuple) or is_lost or any(map(is_blank, value)):
                    return False
                return all(map(_is_line, value)) if kind == "lines" else len(value) <= _MOST_ROWS
            case "choice" | "switch":
                return any(value in list_choices(option) for option in self.options(schema))
        return value is None or _is_line(value) or (value == "" and not is_lost)


def list_choices(schema: Schema) -> list[Any]:
    if schema.get("type") == "boolean":
        return [True, False]
    return [schema["const"]] if "const" in schema else list(schema.get("enum", ()))


def is_nullable(schema: Schema) -> bool:
    return {"type": "null"} in schema.get("anyOf", ())


def is_blank(value: Any) -> bool:
    return value is UNSET or value in (None, "", [], {}, ())


def _is_line(value: Any) -> bool:
    text = as_text(value)
    return isinstance(value, str | int | float) and text.isprintable() and bool(text.strip())


def as_text(value: Any) -> str:
    if value is UNSET or value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
