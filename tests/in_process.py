"""Runs a recipe's steps in this process and saves no figure, which halves the cost of a run."""

import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from analysis.errors import InputError
from analysis.pipeline.context import StepContext
from analysis.pipeline.execution import Executor, Job, Limits, StepError
from analysis.pipeline.registry import all_stages
from analysis.pipeline.step import Outcome


class _Undrawn(StepContext):
    figures: dict[str, Figure]

    def save_figure(self, name: str, figure: Figure, **options: Any) -> None:
        self.figures[name] = figure


class InProcessExecutor(Executor):
    """For `analyze_folder(..., executor=, jobs=1)`, with a cache that no real run will read."""

    def __init__(self) -> None:
        super().__init__()
        self.cpu_s: dict[str, float] = defaultdict(float)
        # The last of each name.
        self.figures: dict[str, Figure] = {}

    def run(self, job: Job, limits: Limits, on_tick: Callable[[float, str], None]) -> Outcome:
        spec, started = job.spec, time.process_time()
        stage = all_stages()[spec.stage]
        step = _Undrawn(
            stage_name=stage.name,
            unit=spec.unit,
            outputs=stage.makes,
            folder=job.folder,
            seed=spec.seed,
            available=job.inputs,
            facts=spec.facts,
            source_folder=job.source_folder,
        )
        step.figures = self.figures
        try:
            with threadpool_limits(1):
                stage.run(step, stage.settings.model_validate(spec.settings))
        except InputError as error:
            raise StepError(str(error)) from error
        step.finish()
        seconds = time.process_time() - started
        self.cpu_s[stage.name] += seconds
        return step.to_outcome(seconds, {})
