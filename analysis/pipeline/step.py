"""A step, which is one stage on one unit, and what running it gave."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pydantic import TypeAdapter

from analysis.pipeline.findings import Finding
from analysis.pipeline.notices import Notice
from analysis.pipeline.results import Result
from analysis.pipeline.study import SourceFile, Unit


@dataclass(frozen=True)
class StepSpec:
    """All that decides a step's results, and nothing else.

    Attributes:
        stage: The stage's name.
        version: The stage's version.
        unit: The recordings that the step works on.
        settings: The stage's settings, as JSON.
        seed: The step's own seed, or 0 for a stage that draws nothing.
        files: The study's files that it reads.
        facts: The `values` of the stage's supply. Stored steps and their keys have this name for
            them.
        inputs: The keys of the steps that make each needed result.
    """

    stage: str
    version: int
    unit: Unit
    settings: Mapping[str, Any]
    seed: int = 0
    files: tuple[SourceFile, ...] = ()
    facts: Mapping[str, Any] = field(default_factory=dict)
    inputs: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @cached_property
    def text(self) -> str:
        # Order within settings is kept, since it can be meant (the order of bands).
        return json.dumps(self.to_json())

    @cached_property
    def key(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()

    @property
    def input_keys(self) -> set[str]:
        return {key for keys in self.inputs.values() for key in keys}

    def to_json(self) -> dict[str, Any]:
        return _SPEC.dump_python(self, mode="json")

    @staticmethod
    def from_json(value: Mapping[str, Any]) -> "StepSpec":
        return _SPEC.validate_python(value)


@dataclass(frozen=True)
class Outcome:
    results: tuple[Result, ...]
    summary: Mapping[str, Any]
    warnings: tuple[str, ...]
    # The time of the stage's body alone.
    seconds: float
    # Of the packages that computed it.
    versions: Mapping[str, str]
    # The warnings as records. A step of release 0.1.0 has only their texts.
    notices: tuple[Notice, ...] = ()
    # One for each primary test, in the order in which they were run.
    findings: tuple[Finding, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return _OUTCOME.dump_python(self, mode="json")

    @staticmethod
    def from_json(value: Mapping[str, Any]) -> "Outcome":
        return _OUTCOME.validate_python(value)


_SPEC = TypeAdapter(StepSpec)
_OUTCOME = TypeAdapter(Outcome)
