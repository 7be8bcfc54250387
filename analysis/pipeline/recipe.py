"""A recipe: a list of stages with settings. It is data, and is never executed."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from analysis.errors import InputError
from analysis.pipeline.documents import read_yaml, write_yaml
from analysis.pipeline.questions import Question, fit_questions
from analysis.pipeline.recipe_formats import RECIPE_FORMAT, list_gained_stages, upgrade_settings
from analysis.pipeline.registry import all_stages
from analysis.pipeline.stage import Settings, Stage
from analysis.wording import suggest

_SHIPPED = Path(__file__).with_name("recipes")
_MAX_STAGES = 100


@dataclass(frozen=True)
class RecipeStage:
    # The stage's own name, unless the recipe uses the stage twice.
    name: str
    stage: Stage
    settings: Settings

    @property
    def needs(self) -> tuple[str, ...]:
        by_settings = self.stage.needs_by_settings
        return self.stage.needs + (by_settings(self.settings) if by_settings else ())

    @property
    def makes(self) -> tuple[str, ...]:
        withheld = self.stage.withholds(self.settings) if self.stage.withholds else ()
        return tuple(output.name for output in self.stage.makes if output.name not in withheld)


@dataclass(frozen=True)
class Recipe:
    title: str
    description: str
    seed: int
    exclude_participants: tuple[str, ...]
    stages: tuple[RecipeStage, ...]
    questions: tuple[Question, ...] = ()

    def to_document(self) -> dict[str, Any]:
        """With every setting spelt out, so that a later change of a default cannot alter it."""
        questions = [one.model_dump(mode="json", exclude_defaults=True) for one in self.questions]
        return {
            "format": RECIPE_FORMAT,
            "title": self.title,
            "description": self.description,
            "seed": self.seed,
            "exclude_participants": list(self.exclude_participants),
            **({"questions": questions} if questions else {}),
            "stages": [
                {"stage": entry.stage.name}
                | ({"name": entry.name} if entry.name != entry.stage.name else {})
                | {"settings": entry.settings.model_dump(mode="json")}
                for entry in self.stages
            ],
        }

    def to_yaml(self) -> str:
        return write_yaml(self.to_document())


class _Document(BaseModel, extra="forbid", coerce_numbers_to_str=True):
    format: int = RECIPE_FORMAT
    title: str = "Untitled recipe"
    description: str = ""
    seed: int = 0
    exclude_participants: list[str] = []
    questions: list[Question] = Field([], max_length=12)
    stages: list[Any]


class _Entry(BaseModel, extra="forbid"):
    stage: str = ""
    include: str = ""
    name: str = ""
    settings: dict[str, Any] | None = None


def shipped_recipe_names() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.yaml"))


def shipped_document(name: str) -> dict[str, Any]:
    if name not in shipped_recipe_names():
        raise InputError(f"There is no recipe {name!r}. {suggest(name, shipped_recipe_names())}")
    return read_yaml((_SHIPPED / f"{name}.yaml").read_bytes(), what=name)


def load_recipe(name_or_file: str | Path, *, changes: Mapping[str, Any] | None = None) -> Recipe:
    """A shipped recipe by its name, or a recipe file."""
    path = Path(name_or_file)
    if str(name_or_file) not in shipped_recipe_names() and path.is_file():
        return parse_recipe(read_yaml(path.read_bytes(), what=path.name), changes=changes)
    if path.suffix:
        raise InputError(f"The recipe file {path} does not exist. Check its path.")
    return parse_recipe(shipped_document(str(name_or_file)), changes=changes)


def parse_recipe(document: Any, *, changes: Mapping[str, Any] | None = None) -> Recipe:
    """Check a recipe, after applying `changes` such as `{"cluster.sigma": 4, "seed": 1}`."""
    if not isinstance(document, Mapping):
        raise InputError("A recipe is a mapping with a list under `stages:`.")
    changes = dict(changes or {})
    whole = {key: changes.pop(key) for key in ("seed", "exclude_participants") if key in changes}
    given = {key: value for key, value in {**document, **whole}.items() if value is not None}
    top = _validated(_Document, given, "")
    if top.format > RECIPE_FORMAT:
        raise InputError(f"The recipe has format {top.format}. Upgrade MoBI Portal to read it.")
    entries = _flattened(top.stages, top.format)
    for path, value in changes.items():
        _change(entries, path, value)
    stages = tuple(_resolved(entry) for entry in entries.values())
    _check_order(stages)
    excluded = tuple(label.removeprefix("sub-") for label in top.exclude_participants)
    questions = fit_questions(top.questions, {entry.name: entry.stage for entry in stages})
    return Recipe(top.title, top.description, top.seed, excluded, stages, questions)


def list_questions(recipe: Recipe) -> tuple[Question, ...]:
    """Its own. A recipe that has none asks those of the shipped recipe that is most like it."""
    if recipe.questions:
        return recipe.questions
    own = {(entry.name, entry.stage.name) for entry in recipe.stages}

    def likeness(other: Recipe) -> float:
        theirs = {(entry.name, entry.stage.name) for entry in other.stages}
        return len(own & theirs) / len(own | theirs)

    nearest = max(_load_shipped(), key=likeness)
    shared = {e.name: e.stage for e in nearest.stages if (e.name, e.stage.name) in own}
    return fit_questions(nearest.questions, shared)


@cache
def _load_shipped() -> list[Recipe]:
    return [load_recipe(name) for name in shipped_recipe_names()]


def _flattened(items: list[Any], format: int = RECIPE_FORMAT) -> dict[str, _Entry]:
    if not 0 < len(items) <= _MAX_STAGES:
        raise InputError(f"A recipe lists 1 to {_MAX_STAGES} stages, not {len(items)}.")
    entries: dict[str, _Entry] = {}
    # Stages that an included recipe has gained, which a file from before then may list itself.
    gained: set[str] = set()
    for position, item in enumerate(copy.deepcopy(items), start=1):
        item = {"stage": item} if isinstance(item, str) else item
        entry = _validated(_Entry, item, f"stages.{position}")
        if bool(entry.stage) == bool(entry.include):
            raise InputError(f"Item {position} of `stages` needs either `stage:` or `include:`.")
        added = {entry.name or entry.stage: entry}
        if entry.include:
            added = _flattened(shipped_document(entry.include)["stages"])
            for path, value in (entry.settings or {}).items():
                _change(added, path, value)
            new = added.keys() & list_gained_stages(entry.include)
            added = {name: own for name, own in added.items() if name not in new & entries.keys()}
            gained |= new - entries.keys()
        elif format < RECIPE_FORMAT:
            entry.settings = upgrade_settings(_stage(entry), entry.settings or {}, format=format)
        if not entry.include and (name := entry.name or entry.stage) in gained:
            gained.remove(name)
            if entries[name].stage == entry.stage:
                # It keeps its place, so that the stages after it there follow these settings.
                entries[name].settings = (entries[name].settings or {}) | (entry.settings or {})
                continue
        if twice := sorted(entries.keys() & added.keys()):
            raise InputError(f"The recipe lists {twice[0]!r} twice. Give one a `name:` of its own.")
        entries |= added
    return entries


def _change(entries: Mapping[str, _Entry], path: str, value: Any) -> None:
    name, *keys = path.split(".")
    if name not in entries:
        raise InputError(f"{path}: the recipe has no stage {name!r}. {suggest(name, entries)}")
    if not keys:
        raise InputError(f"{path}: name a setting too, as in {name}.setting=value.")
    entry = entries[name]
    target = entry.settings = entry.settings or {}
    if len(keys) > 1 and keys[0] not in target:
        # One key of a mapping is changed, and its other defaults stay.
        field = _stage(entry).settings.model_fields.get(keys[0])
        default = field.default if field else None
        target[keys[0]] = default.model_dump() if isinstance(default, BaseModel) else default
    if len(keys) == 1:
        # A shorthand such as `roi` sets other settings, and what is said last must hold.
        target.pop(keys[0], None)
    for key in keys[:-1]:
        inner = target.get(key) or {}
        if not isinstance(inner, Mapping):
            raise InputError(f"{path}: {key!r} has no settings inside it. Set it as a whole.")
        target[key] = dict(inner)
        target = target[key]
    target[keys[-1]] = value


def _stage(entry: _Entry) -> Stage:
    stages = all_stages()
    if entry.stage not in stages:
        raise InputError(f"There is no stage {entry.stage!r}. {suggest(entry.stage, stages)}")
    return stages[entry.stage]


def _resolved(entry: _Entry) -> RecipeStage:
    stage, name = _stage(entry), entry.name or entry.stage
    if not (name.isascii() and name.replace("-", "_").isidentifier() and len(name) <= 60):
        raise InputError(f"The stage name {name!r} may hold only letters, digits, _ and -.")
    return RecipeStage(name, stage, _validated(stage.settings, entry.settings or {}, name))


def _check_order(stages: Iterable[RecipeStage]) -> None:
    made: set[str] = set()
    earlier: dict[str, Settings] = {}
    for entry in stages:
        check = entry.stage.check_earlier
        if problems := list(check(entry.settings, earlier) if check else ()):
            raise InputError("\n".join(f"{entry.name}: {problem}" for problem in problems))
        earlier[entry.stage.name] = entry.settings
        for need in sorted(set(entry.needs) - made):
            usual = (RecipeStage(s.name, s, s.settings()) for s in all_stages().values())
            makers = [one.name for one in usual if need in one.makes and need not in one.needs]
            cure = f"Put {' or '.join(makers)} before it." if makers else suggest(need, made)
            raise InputError(f"{entry.name} needs {need!r}, which no earlier stage makes. {cure}")
        made.update(entry.makes)


def _validated(model: type[Any], values: Any, place: str) -> Any:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        messages = (_explained(model, detail, place) for detail in error.errors()[:10])
        raise InputError("\n".join(messages)) from error


def _explained(model: type[BaseModel], detail: Mapping[str, Any], place: str) -> str:
    path = ".".join(str(part) for part in (place, *detail["loc"]) if part != "")
    if detail["type"] == "extra_forbidden":
        schema = model.model_json_schema()
        holders = schema.get("$defs", {}).values() if len(detail["loc"]) > 1 else [schema]
        known = {name for holder in holders for name in holder.get("properties", ())}
        return f"{path} is not a setting. {suggest(detail['loc'][-1], known)}"
    if detail["type"] == "missing":
        return f"{path} is missing. Add it to the recipe."
    if detail["type"] == "value_error":
        return f"{path}: {detail['ctx']['error']}"
    return f"{path}: {detail['msg']}, but it is {str(detail['input'])[:80]!r}."
