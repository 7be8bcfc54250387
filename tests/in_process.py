"""Runs a recipe's steps in this process and saves no figure, which halves the cost of a run."""

import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from analysis.errors import InputError
from analysis.pipeline.context import StepContext
from analysis.pipeline.execution import Executor, Job, Limits, StepError
from analysis.pipeline.registry import all_stages
from analysis.pipeline.results import Kind
from analysis.pipeline.step import Outcome


class _Undrawn(StepContext):
    figures: dict[str, Figure]

    def save_figure(self, name: str, figure: Figure, *, item: str = "", **options: Any) -> None:
        """A finding's figure is left as an empty file, so that its link can be followed."""
        self.figures[name] = figure
        if any(finding.figure == (name, item) for finding in self.findings):
            file = f"{name}_{len(self.results)}.png"
            (self.folder / file).touch()
            self._add(name, Kind.FIGURE, item, {"png": file})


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


def read_findings(out: Path) -> pd.DataFrame:
    """Those of a results folder, once each primary test is seen to have one, with its figure."""
    findings, tests = (
        pd.read_csv(out / "group" / f"{name}.tsv", sep="\t", dtype=str, keep_default_na=False)
        for name in ("findings", "tests")
    )
    tested, keys = findings[findings["n"] != ""], ["analysis", "source", "effect", "n"]
    assert sorted(tested[keys].to_numpy().tolist()) == sorted(
        tests.loc[tests["primary"] == "True", keys].to_numpy().tolist()
    )
    assert findings["n"].iloc[0]
    assert all((out / path).is_file() for path in tested["figure"])
    return findings
