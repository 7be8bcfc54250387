"""Trials from a participant's events, with their factors. It looks at no signal.

A pattern matches the whole label, so `1` does not match `11`. Of the flags only `(?i)` is
supported, and a pattern that takes too long is refused. Markers that match the first pattern at the
same instant start one trial, and pool their groups. In a table of factors, trials count from 1 in
each recording, dropped ones included.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import pandas as pd
from pydantic import model_validator

from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.conditions import (
    ConditionSettings,
    check_conditions,
    describe_conditions,
    label_conditions,
    note_order,
    supply_table,
    tabulate_design,
)
from analysis.pipeline.inputs.events import NO_EVENTS, list_events, read_events
from analysis.pipeline.inputs.setting_types import Texts
from analysis.pipeline.inputs.trials import TRIAL_DESIGN, exclude_trials
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Design, Stage, setting
from analysis.pipeline.study import Scope, Study
from analysis.pipeline.topics import Topic
from analysis.trials import find_trials
from analysis.trials.sequences import name_events


class TrialSettings(ConditionSettings):
    events: Texts = setting(
        (),
        "A trial's events in order, each a label or a regular expression for the whole label. "
        "The first is time 0. Named groups, as in cue_(?P<side>left|right), become columns.",
        offers="events",
    )
    event_names: Texts = setting((), "A short name for each of the events, for tables and figures.")
    context: Texts = setting(
        (),
        "Patterns of events, such as the start of a block, whose named groups apply to the trials "
        "that start with or after them.",
        offers="events",
    )
    forbidden: Texts = setting(
        (), "Patterns of events that drop the trial in which they occur.", offers="events"
    )
    strict: bool = setting(
        False,
        "Drop a trial in which one of its later events occurs twice or out of order. Otherwise "
        "the first that fits is taken.",
        source="our choice",
    )
    min_duration_s: float = setting(
        0.0, "The shortest time from a trial's first event to its last.", unit="s", ge=0
    )
    max_duration_s: float | None = setting(
        None, "The longest time from a trial's first event to its last.", unit="s", gt=0
    )

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        if self.events:
            name_events(self.events, self.event_names)
        return self


def _check(settings: TrialSettings, study: Study) -> Iterator[str]:
    if not settings.events:
        yield f"{NO_EVENTS}: set `events` to its events, in order. {list_events(study)}"
        return
    patterns = [*settings.events, *settings.context, *settings.forbidden]
    yield from check_conditions(settings, study, patterns)


def _find(step: StepContext, settings: TrialSettings) -> pd.DataFrame:
    found = {
        recording: find_trials(
            events,
            settings.events,
            names=settings.event_names,
            context=settings.context,
            forbidden=settings.forbidden,
            strict=settings.strict,
            min_duration_s=settings.min_duration_s,
            max_duration_s=settings.max_duration_s,
        )
        for recording, events in read_events(step).items()
    }
    for recording in (recording for recording, rows in found.items() if rows.empty):
        step.exclude("recording", recording.name, f"No event matches {settings.events[0]!r}.")
    blocks = step.input("blocks").table() if step.inputs("blocks") else None
    return label_conditions(step, settings, found, blocks=blocks)


def _run(step: StepContext, settings: TrialSettings) -> None:
    trials = _find(step, settings)
    exclude_trials(step, "trial", trials[~trials["kept"]], "reason")
    if trials["kept"].sum() < len(trials) / 2:
        commonest = trials.loc[~trials["kept"], "reason"].mode()[0]
        step.warn(
            f"Only {trials['kept'].sum()} of {len(trials)} trials are kept. "
            f"The commonest reason: {commonest}.",
            kind="few-trials",
        )
    note_order(step, settings, trials, [*settings.events, *settings.context])
    step.save_table("trials", trials)
    step.save_table(TRIAL_DESIGN.name, tabulate_design(trials, settings).reset_index())
    step.summarize(found=len(trials), kept=trials["kept"].sum())


def _methods(settings: TrialSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    found, kept = (sum(summary[key] for summary in summaries) for key in ("found", "kept"))
    sequence = ", followed by ".join(f"`{pattern}`" for pattern in settings.events)
    rules = ["were complete", "had a selected condition"]
    if settings.strict:
        rules.append("kept strictly to the sequence")
    if settings.forbidden:
        rules.append("held no " + " or ".join(f"`{pattern}`" for pattern in settings.forbidden))
    if settings.min_duration_s:
        rules.append(f"lasted at least {settings.min_duration_s:g} s")
    if settings.max_duration_s:
        rules.append(f"lasted at most {settings.max_duration_s:g} s")
    return (
        f"A trial was an event matching {sequence}. {describe_conditions(settings)} Of {found} "
        f"trials, {kept} {', '.join(rules[:-1])} and {rules[-1]}, and were kept."
    )


STAGE = Stage(
    name="trials",
    title="Trials",
    topic=Topic.TRIALS,
    scope=Scope.PARTICIPANT,
    version=2,
    settings=TrialSettings,
    run=_run,
    needs=("events",),
    # A trial inherits the factors of the block in which it starts.
    uses=("blocks",),
    makes=(
        Output("trials", Kind.TABLE, "Trials, their factors and their events' latencies"),
        TRIAL_DESIGN,
    ),
    methods=_methods,
    design=Design(
        noun="trial",
        events=("events",),
        event_names="event_names",
        context="context",
        also_matches=("context", "forbidden"),
        find=lambda step, settings, durations_s: _find(step, settings),
    ),
    check=_check,
    supply=supply_table,
    quick=True,
)
