"""For topics that only participants' steps report on: a row for each participant."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any

import pandas as pd
from django.db.models import QuerySet

from analysis.machine import map_in_threads
from analysis.pipeline.results import Kind, read_result_table
from analysis.pipeline.topics import Topic
from mobi_portal.runs.models import Result, Run
from mobi_portal.storage import store

# The tables whose rows are remembered, and those that are fetched from the storage at once.
_REMEMBERED, _READERS = 4096, 8


def tabulate_participants(topic: Topic, run: Run, results: QuerySet[Result]) -> pd.DataFrame:
    """From the first of the topic's tables that `results` has. Empty if it has none."""
    if topic not in OVERVIEWS:
        return pd.DataFrame()
    names, _ = OVERVIEWS[topic]
    tables = results.filter(kind=Kind.TABLE, step__uses__run=run).exclude(step__participant="")
    # A reused step is older than those before it, so only the run's own order tells the last.
    tables = tables.order_by("step__uses__position")
    for name in names:
        # A later stage's table of one name replaces an earlier one's.
        if latest := {own.step.folder: own for own in tables.filter(name=name)}:
            parts = {
                own.step.participant + folder.removeprefix(f"sub-{own.step.participant}"): own
                for folder, own in sorted(latest.items())
            }
            stored = [
                (own.step.locate(own.files["tsv"]), tuple(map(tuple, own.columns)))
                for own in parts.values()
            ]
            found = map_in_threads(lambda table: _read_rows(topic, *table), stored, _READERS)
            rows = zip(parts, found, strict=True)
            named = [{"participant": who} | row for who, own in rows for row in own]
            return pd.DataFrame(named).convert_dtypes()
    return pd.DataFrame()


@lru_cache(_REMEMBERED)
def _read_rows(
    topic: Topic, name: str, columns: tuple[tuple[str, str], ...]
) -> list[dict[Hashable, Any]]:
    """A stored table never changes, so each process reads it once."""
    _, summarize = OVERVIEWS[topic]
    with store.open(name) as file:
        return summarize(read_result_table(file, columns)).to_dict("records")


def _shorten_quality(quality: pd.DataFrame) -> pd.DataFrame:
    """Why each channel is bad stands in the participant's own table."""
    return quality.drop(columns=quality.filter(like="n_bad_by_").columns)


def _count_trials(trials: pd.DataFrame) -> pd.DataFrame:
    kept = trials.loc[trials["kept"], "condition"].value_counts(sort=False)
    counts = {"trials": len(trials), "kept": kept.sum()}
    return pd.DataFrame([counts | {f"kept: {name}": n for name, n in kept.items()}])


# By topic: the names of tables, the most telling first, and what a participant's row is made by.
OVERVIEWS: dict[Topic, tuple[tuple[str, ...], Callable[[pd.DataFrame], pd.DataFrame]]] = {
    Topic.QUALITY: (("quality",), _shorten_quality),
    Topic.TRIALS: (("epochs", "trials"), _count_trials),
}
