"""A recording's events, recorded or detected. Spans and trials can start at any of them."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import pandas as pd

from analysis.errors import InputError
from analysis.pipeline.context import StepContext
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.study import RecordingId, Scope, Study, StudyRecording
from analysis.recordings.event_families import count_labels
from analysis.recordings.events import join_events
from analysis.trials.patterns import Matcher, find_syntax_problem
from analysis.trials.sequences import name_groups

EVENTS = Output("events", Kind.TABLE, "Events, with the detected ones", internal=True)

# How two messages begin. A form that lists the events itself shortens them.
NO_EVENTS, STUDY_EVENTS = "Say what a trial is", "The study's events are"

# Planning runs in the web server.
_PLANNING_BUDGET_S = 3.0
_LABELS_SHOWN = 25


@dataclass
class _Budget:
    left_s: float
    is_reported: bool = False


_shared_budget: ContextVar[_Budget | None] = ContextVar("pattern_budget", default=None)


@contextmanager
def share_pattern_budget() -> Iterator[None]:
    """Give all calls of `check_patterns` within it one allowance of processor time."""
    token = _shared_budget.set(_Budget(_PLANNING_BUDGET_S))
    try:
        yield
    finally:
        _shared_budget.reset(token)


def read_events(step: StepContext) -> dict[RecordingId, pd.DataFrame]:
    """The stage must need "events"."""
    return {
        recording: found.table()
        for found in step.inputs(EVENTS.name)
        for recording in found.unit.recordings
        if recording in step.unit.recordings and found.item in ("", recording.name)
    }


def add_events(step: StepContext, detected: Mapping[RecordingId, pd.DataFrame]) -> None:
    """Pass on every recording's events, with those that this stage found.

    The stage must need "events", make `EVENTS`, and name its labels in `adds_events`.
    """
    for recording, events in read_events(step).items():
        if (added := detected.get(recording)) is not None:
            if taken := set(added["label"]) & set(events["label"]):
                step.warn(
                    f"The recording has its own {', '.join(sorted(taken))} events. Trials are made "
                    "from those, and this stage's tables from what it detected.",
                    kind="own-events",
                    severity=Severity.NOTE,
                )
            events = join_events([events, added[~added["label"].isin(taken)]])
        item = "" if step.unit.scope is Scope.RECORDING else recording.name
        step.save_table(EVENTS.name, events, item=item)


def check_patterns(study: Study, patterns: Sequence[str]) -> Iterator[str]:
    """Which patterns match no event of the study, or cannot be run.

    Once a shared budget is reported as spent, the plan has failed, and no more are looked at.
    """
    budget = _shared_budget.get() or _Budget(_PLANNING_BUDGET_S)
    if not patterns or budget.is_reported:
        return
    labels = _count_labels(study.recordings) + Counter(study.added_events)
    deadline = time.thread_time() + budget.left_s
    try:
        problems = list(_explain_unmatched(patterns, labels, deadline))
        unmatched = bool(problems)
    except InputError as error:
        problems, unmatched = [str(error)], False
        budget.is_reported = time.thread_time() >= deadline
    budget.left_s = deadline - time.thread_time()
    if unmatched:
        problems[-1] += f" {list_events(study)}"
    yield from problems


def has_event(study: Study, pattern: str) -> bool:
    """For a pattern of our own, whose answer must not depend on what users' patterns cost."""
    labels = [*_count_labels(study.recordings), *study.added_events]
    return next(Matcher().matches(pattern, labels), None) is not None


def _explain_unmatched(
    patterns: Sequence[str], labels: Iterable[str], deadline: float
) -> Iterator[str]:
    for pattern in dict.fromkeys(patterns):
        # Compiling takes time too, and cannot be interrupted.
        if time.thread_time() >= deadline:
            raise InputError(
                "The recipe's event patterns take too long to check. Use fewer or simpler ones."
            )
        name_groups([pattern])
        matcher = Matcher(budget_s=deadline - time.thread_time())
        if next(matcher.matches(pattern, labels), None) is None:
            problem = find_syntax_problem(pattern)
            why = (
                f"As a regular expression it cannot be used: {problem}."
                if problem
                else "A pattern must describe the whole label; end it with .* to allow more."
            )
            yield f"The pattern {pattern[:200]!r} matches no event. {why}"


def list_labels(study: Study) -> list[str]:
    """Those of the recordings' own events, the commonest first."""
    return [label for label, _ in _count_labels(study.recordings).most_common()]


def list_events(study: Study) -> str:
    labels = _count_labels(study.recordings)
    if not labels:
        return "The study has no events. Add them to the recordings or in events.tsv files."
    shown = ", ".join(f"{label[:80]!r} ({n}×)" for label, n in labels.most_common(_LABELS_SHOWN))
    more = len(labels) - _LABELS_SHOWN
    rest = f", and {more} rarer ones that the import reports list" if more > 0 else ""
    added = f" Earlier stages add {', '.join(study.added_events)}." if study.added_events else ""
    return f"{STUDY_EVENTS} {shown}{rest}.{added}"


def _count_labels(recordings: Iterable[StudyRecording]) -> Counter[str]:
    return count_labels(recording.report for recording in recordings)
