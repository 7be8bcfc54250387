"""Fetches the earlier results that a step reads."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from analysis.pipeline.results import Input, Result
from analysis.pipeline.step import StepSpec
from analysis.pipeline.study import Unit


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
    inputs: dict[str, list[Input]] = {name: [] for name in spec.inputs}
    for name, keys in spec.inputs.items():
        for key in keys:
            unit, results = finished[key]
            for result in (result for result in results if result.name == name):
                # All its files: a long FIF goes on in others beside it.
                first, *_ = (fetch(key, file) for file in result.files.values())
                inputs[name].append(Input(unit, result.item, first, result.columns, result.order))
    return inputs
