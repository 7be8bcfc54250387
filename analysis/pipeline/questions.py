"""The few questions that a recipe asks first. They shape its form, and nothing that is computed."""

import difflib
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Self

from pydantic import BaseModel, Field, model_validator

from analysis.errors import InputError
from analysis.pipeline.registry import all_stages
from analysis.pipeline.stage import Stage
from analysis.wording import suggest


class Question(BaseModel, extra="forbid", frozen=True):
    """It is answered by picking a stage's `design`, by choosing its `region`, or in `settings`."""

    ask: str = Field(min_length=1, max_length=200)
    help: str = Field("", max_length=500)
    design: str = ""
    region: str = ""
    settings: tuple[str, ...] = Field((), max_length=8)

    @model_validator(mode="after")
    def _has_an_answer(self) -> Self:
        if not (self.design or self.region or self.settings):
            raise ValueError("Say what answers it, as in settings: [ersp.channels].")
        return self

    @property
    def stages(self) -> set[str]:
        named = (self.design, self.region, *(path.partition(".")[0] for path in self.settings))
        return set(filter(None, named))


def fit_questions(
    questions: Sequence[Question], stages: Mapping[str, Stage]
) -> tuple[Question, ...]:
    """Those whose stages the recipe has, so that taking a stage out takes its questions along."""
    absent = {name for question in questions for name in question.stages}.difference(stages)
    for name in sorted(absent.difference(all_stages())):
        plain = unicodedata.normalize("NFKC", name[:100]).lower()
        for meant in difflib.get_close_matches(plain, stages, n=1, cutoff=0.8):
            raise InputError(
                f"questions: there is no stage {name[:100]!r}. Did you mean {meant!r}? If it "
                "was taken out, take its question out too."
            )
    fitting = tuple(question for question in questions if question.stages <= stages.keys())
    asked: list[str] = []
    for question in fitting:
        if question.design and not stages[question.design].design:
            raise InputError(f"questions: the stage {question.design!r} has no trials or blocks.")
        for path in list_asked(question, stages):
            stage, _, name = path.partition(".")
            known = stages[stage].settings.model_fields
            if name not in known:
                raise InputError(f"questions: {path} is not a setting. {suggest(name, known)}")
            if path in asked:
                raise InputError(f"questions: {path} is asked for twice. Keep one question.")
            asked.append(path)
    return fitting


def list_asked(question: Question, stages: Mapping[str, Stage]) -> list[str]:
    """The paths of the settings that answer it."""
    design = stages[question.design].design if question.design else None
    return [
        *(f"{question.design}.{name}" for name in (design.settings if design else ())),
        *(f"{question.region}.{name}" for name in ("roi_name", "roi_mni") if question.region),
        *question.settings,
    ]
