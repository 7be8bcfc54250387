"""The blocks of a study, such as a minute of slow walking in the dark, and their factors."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from analysis.errors import InputError
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.conditions import (
    ConditionSettings,
    check_conditions,
    declare_conditions,
    limit_conditions,
    note_order,
    supply_table,
    tabulate_design,
)
from analysis.pipeline.inputs.events import has_event, list_labels
from analysis.pipeline.inputs.setting_types import Texts
from analysis.pipeline.inputs.signals import read_imported
from analysis.pipeline.inputs.spans import SPAN_COLUMNS, exclude_spans, label_spans
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Design, Stage, Supply, SupplyRequest, setting
from analysis.pipeline.study import RecordingId, Scope, Study
from analysis.pipeline.topics import Topic
from analysis.trials.sequences import name_groups
from analysis.wording import list_names

_DEFAULT_START = "start_(?P<lighting>light|dark)_(?P<speed>[^_]+)"
_MOST_CONDITIONS = 24
# Each has the text before the block's kind, the kind, and the text after it.
_LIKE_A_START = re.compile(r"((?:block[\W_]?)?(?:start|begin)[\W_])(.+)()", re.IGNORECASE)
# These only warn, since `trial_start` and `recording_start` are as common as `slow_start`.
_MAY_BE_A_START = re.compile(r"()(.+)([\W_](?i:start|begin)|(?<=[a-z])Start)")
_CAMEL_START = re.compile(r"((?i:start|begin))([A-Z][a-z].*)()")


class BlockSettings(ConditionSettings):
    condition: Texts = setting(
        (),
        "The factors, which are crossed: task, session, run, a named group of `start`, or a column "
        "of the events or of the table. Empty: the groups of `start`, or else whichever of session "
        "and task differ within a participant.",
        source="our choice",
    )
    start: str = setting(
        _DEFAULT_START,
        "The pattern of the events that start a block. If it is empty, or is the default and "
        "the study has no events like it, each recording is one block.",
        source="Cao 2020: lighting × speed",
        offers="events",
    )
    end: str = setting(
        "end_.*",
        "The pattern of the events that end a block. Empty: a block lasts for its event's duration "
        "or, if that is 0, until the next block or the end of the recording.",
        offers="events",
    )
    min_duration_s: float = setting(
        5.0, "A shorter block is left out.", unit="s", source="our choice", ge=1
    )


def _fit_to_study(settings: BlockSettings, study: Study) -> BlockSettings:
    start = settings.start
    if start == _DEFAULT_START and not has_event(study, start):
        start = ""
    factors = settings.condition or tuple(name_groups([start] if start else []))
    if not factors:
        factors = tuple(
            entity
            for entity in ("session", "task")
            if len({(r.id.participant, getattr(r.id, entity)) for r in study.recordings})
            > len(study.participants)
        )
    changes = {"start": start, "end": settings.end if start else "", "condition": factors}
    return settings.model_copy(update=changes)


def _check(settings: BlockSettings, study: Study) -> Iterator[str]:
    try:
        fitted = _fit_to_study(settings, study)
    except InputError as error:
        yield str(error)
        return
    starts = _list_missed_starts(settings, study, _LIKE_A_START)
    if len(starts) > 1 and not fitted.condition:
        yield _explain_missed(starts, "There would be a single condition")
    yield from check_conditions(fitted, study, [p for p in (fitted.start, fitted.end) if p])


def _declare(settings: BlockSettings, study: Study) -> dict[str, Any] | None:
    fitted = _fit_to_study(settings, study)
    return declare_conditions(fitted, fitted.start, fitted.end)


def _caution(settings: BlockSettings, study: Study) -> Iterator[str]:
    for form in (_LIKE_A_START, _CAMEL_START, _MAY_BE_A_START):
        if starts := _list_missed_starts(settings, study, form):
            yield _explain_missed(starts, "Each recording is taken as one block")
            return


def _list_missed_starts(
    settings: BlockSettings, study: Study, form: re.Pattern[str]
) -> list[re.Match[str]]:
    """The events that seem to start blocks, if the default pattern finds none."""
    if settings.start != _DEFAULT_START or has_event(study, _DEFAULT_START):
        return []
    return [found for label in list_labels(study) if (found := form.fullmatch(label))]


def _explain_missed(starts: Sequence[re.Match[str]], outcome: str) -> str:
    pattern = f"{re.escape(starts[0][1])}(?P<kind>.+){re.escape(starts[0][3])}"
    return (
        "`start` matches no event, although the study has "
        f"{list_names(found[0] for found in starts)}. {outcome}. Set `start` to a pattern such as "
        f"'{pattern}', or leave it empty if each recording is one block."
    )


def _supply(settings: BlockSettings, request: SupplyRequest) -> Supply:
    fitted = request.once("fitted", lambda: _fit_to_study(settings, request.study))
    return supply_table(settings, request).with_values(start=fitted.start, factors=fitted.condition)


def _divide(
    step: StepContext, settings: BlockSettings, durations_s: Mapping[RecordingId, float]
) -> pd.DataFrame:
    """Save the blocks, and return them with those that were left out."""
    start, factors = step.supplied["start"], tuple(step.supplied["factors"])
    settings = settings.model_copy(update={"condition": factors})
    spans = label_spans(step, settings, start, settings.end)
    ends_s = {recording.name: duration_s for recording, duration_s in durations_s.items()}
    spans["offset_s"] = np.minimum(spans["offset_s"], spans["recording"].map(ends_s))
    spans["onset_s"] = spans["onset_s"].clip(lower=0)
    short = spans["kept"] & (spans["offset_s"] - spans["onset_s"] < settings.min_duration_s)
    spans.loc[short, ["kept", "reason"]] = False, f"under {settings.min_duration_s:g} s of EEG"
    exclude_spans(step, "block", spans)
    if not spans["kept"].any():
        why = "; ".join(spans["reason"].unique()) or f"no event matches {start!r}"
        raise InputError(f"No block is left ({why}). Check `start`, `end` and `condition`.")
    kept = spans[spans["kept"]]
    limit_conditions(kept["condition"], _MOST_CONDITIONS)
    note_order(step, settings, kept, [start])

    blocks = kept[SPAN_COLUMNS].astype({"onset_s": float, "offset_s": float})
    blocks = blocks.join(tabulate_design(kept, settings), on="condition")
    step.save_table("blocks", blocks)
    step.summarize(start=start, factors=factors, seconds=list(blocks.eval("offset_s - onset_s")))
    return spans


def _run(step: StepContext, settings: BlockSettings) -> None:
    _divide(step, settings, {recording: raw.duration for recording, raw in read_imported(step)})


def _methods(settings: BlockSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    start, factors = summaries[0]["start"], summaries[0]["factors"]
    median_s = np.median([s for summary in summaries for s in summary["seconds"]])
    what = f"Blocks began at events matching `{start}`" if start else "Each recording was one block"
    design = f"Conditions were {' × '.join(factors)}" if factors else "There was one condition"
    return f"{what} (median {median_s:.1f} s). {design}."


STAGE = Stage(
    name="blocks",
    title="Blocks",
    topic=Topic.TRIALS,
    scope=Scope.PARTICIPANT,
    version=2,
    settings=BlockSettings,
    run=_run,
    needs=("eeg", "events"),
    makes=(Output("blocks", Kind.TABLE, "Blocks and their factors"),),
    methods=_methods,
    conditions=_declare,
    design=Design(noun="block", events=("start", "end"), find=_divide, fit=_fit_to_study),
    check=_check,
    caution=_caution,
    supply=_supply,
    quick=True,
)
