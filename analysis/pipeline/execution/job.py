"""A step with its files at hand."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from analysis.pipeline.results import Input, Result
    from analysis.pipeline.step import StepSpec
    from analysis.pipeline.study import Unit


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


def gather_inputs(
    spec: StepSpec,
    finished: Mapping[str, tuple[Unit, Sequence[Result]]],
    fetch: Callable[[str, str], Path],
) -> dict[str, list[Input]]:
    """Fetch the results that a step names, and only those.

    Args:
        spec: The step.
        finished: By key, the unit and the results of each step that it needs.
        fetch: Gives a local path for a step's key and one of its files.

    Returns:
        By the result's name, an input for each item of each step that made it.
    """
    # It imports pandas, which must wait until the launcher has been started.
    from analysis.pipeline.results import Input

    inputs: dict[str, list[Input]] = {name: [] for name in spec.inputs}
    for name, keys in spec.inputs.items():
        for key in keys:
            unit, results = finished[key]
            for result in (result for result in results if result.name == name):
                # All its files: a long FIF goes on in others beside it.
                first, *_ = (fetch(key, file) for file in result.files.values())
                inputs[name].append(Input(unit, result.item, first, result.columns, result.order))
    return inputs
