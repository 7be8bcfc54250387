"""The declaration of a stage, from which its schema, form, key and methods text all derive."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from analysis.errors import InputError
from analysis.pipeline.results import Output
from analysis.pipeline.study import RecordingId, Scope, SourceFile, Study, StudyRecording, Unit
from analysis.pipeline.topics import Topic

if TYPE_CHECKING:
    import pandas as pd

    from analysis.pipeline.context import StepContext


class Settings(BaseModel):
    """The base of every stage's settings, and of any model nested in them."""

    # An event or a task may well be named `1`.
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_true_for_one(cls, value: Any, info: ValidationInfo) -> Any:
        kind = cls.model_fields[info.field_name or ""].annotation
        if isinstance(value, bool) and bool not in (kind, *get_args(kind)):
            raise ValueError(f"it takes a number or a name, not {str(value).lower()}.")
        return value


def setting(
    default: Any,
    description: str,
    *,
    unit: str = "",
    source: str = "",
    offers: Literal["", "events", "channels", "tasks", "tables", "regions"] = "",
    besides: str = "",
    **limits: Any,
) -> Any:
    """Declare a setting.

    `source` says whose value the default is ("Delaux 2021: 15%", or "our choice"). `offers`
    names what a form suggests from the study, and `besides` is a regular expression for the
    values that are allowed besides those. `limits` are pydantic's (`gt`, `le`, ...).
    """
    extra: dict[str, Any] = {"unit": unit, "source": source, "offers": offers, "besides": besides}
    extra = {f"x-{key}": value for key, value in extra.items() if value}
    return Field(default, description=description, json_schema_extra=extra, **limits)


@dataclass(frozen=True, init=False)
class Supply:
    """What a step takes from the study itself. All of it is part of the step's key."""

    files: tuple[SourceFile, ...]
    # Plain JSON, which the step finds in `supplied`. It was released as `facts`, which still works.
    values: Mapping[str, Any]

    def __init__(
        self,
        files: tuple[SourceFile, ...] = (),
        facts: Mapping[str, Any] | None = None,
        *,
        values: Mapping[str, Any] | None = None,
    ) -> None:
        object.__setattr__(self, "files", files)
        object.__setattr__(self, "values", values or facts or {})

    @property
    def facts(self) -> Mapping[str, Any]:
        return self.values

    def with_values(self, **more: Any) -> "Supply":
        return Supply(self.files, values={**self.values, **more})


T = TypeVar("T")


@dataclass(frozen=True)
class SupplyRequest:
    study: Study
    unit: Unit
    # The keys of the steps that make each needed result.
    input_keys: Mapping[str, Sequence[str]]
    # Shared by the requests for all units of one stage.
    remembered: dict[str, Any] = field(default_factory=dict, compare=False)

    def once(self, name: str, find: Callable[[], T]) -> T:
        """For what takes a look at the whole study, which would else be repeated for each unit."""
        if name not in self.remembered:
            self.remembered[name] = find()
        return self.remembered[name]


@dataclass(frozen=True)
class Outlook:
    """What a run will hold, by the names of results."""

    study: Study
    made: frozenset[str]
    # Those that the recipe would make, were their stages not skipped.
    skipped: frozenset[str]


S = TypeVar("S", bound=Settings)


@dataclass(frozen=True, kw_only=True)
class Design(Generic[S]):
    """How a stage with `ConditionSettings` finds its trials or spans, so that they can be picked
    in a form and counted before a run."""

    noun: str
    # The settings that hold its events' patterns: one list, in order, or a start and an end.
    events: tuple[str] | tuple[str, str]
    # The rows of `label_conditions`, from the step's events and tables and each recording's
    # duration in s. It reads no signal. The stage's `run` must get its own rows in the same way.
    find: Callable[["StepContext", S, Mapping[RecordingId, float]], "pd.DataFrame"]
    # The setting that names each of a list of events.
    event_names: str = ""
    # The setting with the patterns of earlier events, whose fields hold for the rows after them.
    context: str = ""
    # Further settings with patterns, on which the rows depend.
    also_matches: tuple[str, ...] = ()
    # The settings as they hold for a study. None if the stage takes its rows from another.
    fit: Callable[[S, Study], S | None] = lambda settings, study: settings

    @property
    def is_sequence(self) -> bool:
        return len(self.events) == 1

    @property
    def settings(self) -> tuple[str, ...]:
        """Those that picking sets."""
        names = filter(None, (self.event_names, self.context))
        return (*self.events, *names, "table", "condition", "rename", "only")

    def spell(self, patterns: Sequence[str]) -> dict[str, Any]:
        """The settings for these events, in order. An empty pattern stands for no event."""
        if self.is_sequence:
            return {self.events[0]: list(filter(None, patterns))}
        if len(patterns) > 2:
            raise InputError(f"A {self.noun} has a start and an end, not {len(patterns)} events.")
        return dict(zip(self.events, [*patterns, "", ""], strict=False))

    def list_patterns(self, settings: S, names: Sequence[str]) -> list[str]:
        values = (getattr(settings, name) for name in names)
        return [p for own in values for p in ([own] if isinstance(own, str) else own) if p]


@dataclass(frozen=True, kw_only=True)
class Stage(Generic[S]):
    name: str
    title: str
    # Where readers find its results. Without one, beside the result that its `result` names.
    topic: Topic | None = None
    scope: Scope
    # Raise it whenever the same inputs and settings would give another result.
    version: int
    settings: type[S]
    run: Callable[["StepContext", S], None]
    makes: tuple[Output, ...]
    # Names of results. Each comes from the latest earlier stage of the recipe that makes it.
    needs: tuple[str, ...] = ()
    # Like `needs`, but the stage also runs in a recipe that does not make them.
    uses: tuple[str, ...] = ()
    # The paragraph for a paper, from the settings and each step's `summarize` values.
    methods: Callable[[S, Sequence[Mapping[str, Any]]], str]
    citations: tuple[str, ...] = ()
    # Whether the result depends on the run's seed.
    seeded: bool = False
    # It takes seconds at any scale, so the portal never queues it behind an ICA.
    quick: bool = False
    # Further needs that the settings name, such as the table that a test is run on.
    needs_by_settings: Callable[[S], tuple[str, ...]] | None = None
    # Those of `makes` that these settings leave to an earlier stage, or to none.
    withholds: Callable[[S], tuple[str, ...]] | None = None
    # It completes another stage, so nobody is told when it is skipped with that one.
    follows_silently: bool = False
    # The labels that it adds to `events`, which the patterns of later stages may then match.
    adds_events: Callable[[S], tuple[str, ...]] | None = None
    # How it divides the recordings into conditions, from `declare_conditions`.
    conditions: Callable[[S, Study], Mapping[str, Any] | None] | None = None
    design: Design[S] | None = None
    # What in its settings does not fit those of the stages before it, which are given by the
    # stages' own names. Any answer refuses the recipe.
    check_earlier: Callable[[S, Mapping[str, Any]], Iterable[str]] | None = None
    # What the study lacks, each with its cure. Any answer stops the run before it is queued.
    check: Callable[[S, Study], Iterable[str]] | None = None
    # What is allowed but probably not meant. It is said before the run starts.
    caution: Callable[[S, Study], Iterable[str]] | None = None
    # Why this recording cannot be used. The run reports it and goes on without it.
    check_recording: Callable[[S, StudyRecording], str | None] | None = None
    # The settings that it runs with, given what the rest of the run makes and skips.
    adapt: Callable[[S, Outlook], S] | None = None
    # Why this stage has nothing to do. Stages that need its results are skipped with it.
    skip: Callable[[S, Study], str | None] | None = None
    supply: Callable[[S, SupplyRequest], Supply] | None = None
