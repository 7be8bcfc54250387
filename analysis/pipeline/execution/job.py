"""A step with its files at hand."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from analysis.pipeline.results import Input
    from analysis.pipeline.step import StepSpec


@dataclass(frozen=True)
class Job:
    """A step with its files at hand.

    Attributes:
        spec: The step.
        inputs: The results that it needs, by name.
        source_folder: Where the study's files in `spec.files` are.
        folder: Where it writes its results.
        log: The file for what it prints.
        checkpoint: Where it may keep its progress for another try.
        threads: How many threads it may use.
        interactive: Whether its figures are also saved in the format that only pages show.
    """

    spec: StepSpec
    inputs: Mapping[str, Sequence[Input]]
    source_folder: Path
    folder: Path
    log: Path
    checkpoint: Path
    threads: int = 1
    interactive: bool = True
