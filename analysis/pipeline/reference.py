"""The settings reference. `python -m analysis.pipeline.reference > docs/settings.md` writes it."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from analysis.pipeline.recipe import load_recipe, shipped_recipe_names
from analysis.pipeline.registry import all_stages
from analysis.pipeline.stage import Stage
from analysis.recordings import Overrides

_INTRODUCTION = """\
# Settings

Generated from the stages' declarations by `python -m analysis.pipeline.reference`.

Set one with `--set stage.setting=value`, under `settings:` in a [recipe](recipes.md), or in the
form of a new run. The defaults below are the stage's own; a recipe may set others."""
_Schema = Mapping[str, Any]


def write_reference() -> str:
    recipes = {name: load_recipe(name) for name in shipped_recipe_names()}
    parts = [_INTRODUCTION]
    for name, stage in sorted(all_stages().items()):
        users = [key for key, r in recipes.items() if any(e.stage is stage for e in r.stages)]
        parts += _describe(name, stage, users)
    parts += ["## Overrides", "Not a stage: what [import](preparing-data.md) can be told."]
    return "\n\n".join([*parts, *_table("overrides", Overrides)]) + "\n"


def setting_anchor(stage: str, setting: str) -> str:
    """The anchor of a setting's row, as in `ica.max_iter`. An override's stage is `overrides`."""
    return f"{stage}.{setting}".replace("[]", "")


def _describe(name: str, stage: Stage, recipes: list[str]) -> Iterator[str]:
    made = ", ".join(f"`{output.name}`" for output in stage.makes if not output.internal)
    yield f"## {name}"
    yield (
        f"{stage.title}, for {'the' if stage.scope == 'group' else 'each'} {stage.scope}. "
        + (f"Makes {made}. " if made else "")
        + (f"In {', '.join(recipes)}." if recipes else "No shipped recipe lists it.")
    )
    yield from _table(name, stage.settings)


def _table(stage: str, model: type[BaseModel]) -> Iterator[str]:
    schema, defaults = model.model_json_schema(), model().model_dump(mode="json")
    if rows := list(_rows(stage, schema, schema.get("$defs", {}), defaults, "")):
        yield "\n".join(["| Setting | Default | Meaning | Source |", "|---|---|---|---|", *rows])


def _rows(stage: str, model: _Schema, models: _Schema, defaults: Any, prefix: str) -> Iterator[str]:
    for name, field in model.get("properties", {}).items():
        default = defaults[name] if isinstance(defaults, dict) else field.get("default")
        inner, brackets = _nested_model(field, models)
        is_group = inner is not None and not brackets and default is not None
        shown = "" if is_group else f"`{json.dumps(default, ensure_ascii=False)}`"
        choices = [c for part in (field, *field.get("anyOf", ())) for c in part.get("enum", ())]
        one_of = f" One of {', '.join(f'`{choice}`' for choice in choices)}." if choices else ""
        cells = (
            f'<a id="{setting_anchor(stage, prefix + name)}"></a>`{prefix}{name}`',
            f"{shown} {field.get('x-unit', '')}".strip(),
            field.get("description", "") + one_of,
            field.get("x-source", ""),
        )
        yield "| " + " | ".join(" ".join(c.replace("|", "\\|").split()) for c in cells) + " |"
        if inner is not None:
            within = default if is_group else None
            yield from _rows(stage, inner, models, within, f"{prefix}{name}{brackets}.")


def _nested_model(field: _Schema, models: _Schema) -> tuple[_Schema | None, str]:
    """The model inside a setting, and "[]" if the setting holds several."""
    for option in (field, *field.get("anyOf", ())):
        for brackets, holder in (
            ("", option),
            ("[]", option.get("items")),
            ("[]", option.get("additionalProperties")),
        ):
            if isinstance(holder, dict) and "$ref" in holder:
                return models[holder["$ref"].rpartition("/")[2]], brackets
    return None, ""


if __name__ == "__main__":
    print(write_reference(), end="")
