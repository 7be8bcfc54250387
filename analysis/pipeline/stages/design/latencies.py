"""The latencies that everyone's trials are warped to.

They are the medians of the participants' median latencies, pooled over conditions.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from analysis.errors import InputError
from analysis.pipeline.context import StepContext
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.trials.sequences import read_latencies


def _run(step: StepContext, settings: Settings) -> None:
    epochs = pd.concat(
        [
            found.table().assign(participant=found.unit.participant)
            for found in step.inputs("epochs")
        ],
        ignore_index=True,
    )
    epochs = epochs[epochs["kept"]]
    if epochs.empty:
        raise InputError(
            "No participant has a trial left. The tables `trials` and `epochs` give each trial's "
            "reason; check the event patterns and the conditions."
        )
    medians = read_latencies(epochs).groupby(epochs["participant"]).median()
    table = pd.DataFrame(
        {
            "latency_s": medians.median(),
            "earliest_participant_s": medians.min(),
            "latest_participant_s": medians.max(),
            "participants": len(medians),
            "trials": len(epochs),
        }
    )
    step.save_table("latencies", table.reset_index(names="event"))
    step.summarize(latencies_s=list(table["latency_s"].items()))


def _methods(settings: Settings, summaries: Sequence[Mapping[str, Any]]) -> str:
    (first, _), *later = summaries[0]["latencies_s"]
    if not later:
        return f"Trials were aligned to {first} and not warped."
    listed = ", ".join(f"{name} at {latency:.3f} s" for name, latency in later)
    return (
        "Time–frequency power was warped piecewise linearly between events, after the transform, "
        f"to the median of the participants' median latencies from {first}: {listed}."
    )


STAGE = Stage(
    name="latencies",
    title="Time-warping",
    topic=Topic.TRIALS,
    scope=Scope.GROUP,
    version=1,
    settings=Settings,
    run=_run,
    needs=("epochs",),
    makes=(Output("latencies", Kind.TABLE, "Median latencies of the events"),),
    methods=_methods,
    quick=True,
)
