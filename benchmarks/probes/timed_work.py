"""Does one piece of work for `benchmarks.speedups`, and prints what it cost as JSON.

It is run with the release's code too, so it imports only what the release has.
"""

import contextlib
import json
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest import mock

import numpy as np
import psutil

from analysis.decomposition import fit_amica
from analysis.machine import count_cores
from analysis.pipeline.local import analyze_folder
from benchmarks.measuring import MeasuringExecutor, watch_children


def fit_as_if_long(file: str, seed: str) -> dict[str, Any]:
    """Today's code only."""
    with mock.patch("analysis.decomposition.amica.subsamples._FEWEST_IN_ALL", 0):
        return fit(file, seed)


def fit(file: str, seed: str) -> dict[str, Any]:
    data = np.load(file)
    wall, cpu = time.perf_counter(), time.process_time()
    found = fit_amica(data, seed=int(seed))
    return {
        "wall_s": time.perf_counter() - wall,
        "cpu_s": time.process_time() - cpu,
        "iterations": {1: len(found.log_likelihood), **getattr(found, "subsample_iterations", {})},
        "log_likelihood": found.log_likelihood[-1],
        "maps": found.mixing.T.tolist(),
    }


def preprocess(study: str, pipeline: str) -> dict[str, Any]:
    with contextlib.closing(MeasuringExecutor(count_cores())) as executor:
        changes = {"clean.pipeline": pipeline}
        cost = analyze(study, "preprocess", changes=changes, jobs=1, executor=executor)
    # The largest step, beside the runner and the launcher, which hold little but their imports.
    runner_gb = psutil.Process().memory_info().rss / 1e9
    largest_gb = runner_gb + max(step.peak_gb for step in executor.costs)
    return {
        "wall_s": cost["wall_s"],
        "peak_gb": runner_gb + max(cost["peak_gb"], largest_gb),
        "steps": {step.stage: step.wall_s for step in executor.costs},
    }


def analyze(study: str, recipe: str, **options: Any) -> dict[str, Any]:
    with TemporaryDirectory() as scratch, watch_children() as used:
        out, cache = Path(scratch, "out"), Path(scratch, "cache")
        run = analyze_folder(study, recipe, out=out, cache_dir=cache, **options)
    if run.verdict != "succeeded":
        raise SystemExit(f"The run's verdict is {run.verdict}.")
    return {"wall_s": used.wall_s, "peak_gb": used.peak_gb}


if __name__ == "__main__":
    work: Any = {"fit": fit, "fit_as_if_long": fit_as_if_long, "preprocess": preprocess}[
        sys.argv[1]
    ]
    print(json.dumps(work(*sys.argv[2:])))
