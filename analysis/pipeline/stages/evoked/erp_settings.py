"""The settings of the `erp` stage, and its methods paragraph."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from analysis.pipeline.inputs.setting_types import Interval, Texts
from analysis.pipeline.inputs.weights import SignalSettings, describe_signals
from analysis.pipeline.stage import Settings, setting
from analysis.wording import list_names

# With this many channels or fewer, their average is a poor reference.
FEW_CHANNELS = 16


class Overlapping(Settings):
    name: str = setting("", "Its name in tables and figures. Empty: its first pattern.")
    events: Texts = setting((), "The patterns of its events.", offers="events")
    time_s: Interval = setting(
        (-0.1, 0.5), "How long its response lasts, within the epoch.", unit="s", source="our choice"
    )
    at_end: bool = setting(
        False, "Time it from each event's end, as a fixation from the saccade before it."
    )

    @property
    def title(self) -> str:
        return self.name or self.events[0]

    @model_validator(mode="after")
    def _has_events(self) -> Self:
        if not self.events:
            raise ValueError("Give `events`, as in {name: step, events: '.*_heel_strike'}.")
        return self


class ErpSettings(SignalSettings):
    components: Literal["ica", "none"] = setting(
        "ica", "With none, no components are measured, and none are subtracted from the channels."
    )
    channels: Texts = setting(
        ("Fz", "Cz", "Pz"),
        "The channels that get a figure and tests of their own, or `all`. Scalp maps have all.",
        offers="channels",
    )
    reference: Texts = setting(
        (),
        "`average`, `recorded`, or the channels whose mean is the reference. Empty: average, but "
        f"recorded if a cap has {FEW_CHANNELS} channels or fewer.",
        offers="channels",
        besides="average|recorded",
        source="our choice",
    )
    highpass_hz: float = setting(
        0.1,
        "The passband edge of the high-pass. It cannot undo a higher `clean.highpass_hz`.",
        unit="Hz",
        source="our choice",
        ge=0.01,
        le=10,
    )
    lowpass_hz: float | None = setting(
        30.0, "The passband edge of the low-pass.", unit="Hz", source="our choice", ge=2
    )
    reject_uv: float | None = setting(
        None,
        "Also drop a trial in which any channel swings by more than this, from peak to peak.",
        unit="µV",
        gt=0,
    )
    min_trials: int = setting(
        5,
        "The fewest trials that a participant needs in a condition.",
        source="our choice",
        ge=2,
        le=100_000,
    )
    overlap: tuple[Overlapping, ...] = setting(
        (),
        "Other events whose responses are separated from the trials' by regression, as in "
        "[{name: step, events: '.*_heel_strike'}].",
        max_length=8,
    )
    covariates: Texts = setting(
        (), "Columns of numbers in `trials`, whose slopes the regression gives too.", max_length=6
    )
    regression: bool = setting(
        False,
        "Use the regression even without `overlap` or `covariates`, for trials that overlap each "
        "other.",
    )

    @property
    def regresses(self) -> bool:
        return bool(self.regression or self.overlap or self.covariates)

    @field_validator("reference")
    @classmethod
    def _is_one_reference(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if len(names) > 1 and {"average", "recorded"} & set(names):
            raise ValueError(f"it is {list(names)}. Give average, recorded, or only channels.")
        return names

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.lowpass_hz and self.lowpass_hz <= self.highpass_hz:
            raise ValueError(f"Set lowpass_hz above highpass_hz ({self.highpass_hz:g}).")
        names = [*(own.title for own in self.overlap), *self.covariates]
        if len(set(names)) < len(names):
            raise ValueError("Give each of `overlap` and `covariates` a name of its own.")
        return self


def describe_methods(settings: ErpSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    def spell(key: str) -> str:
        return " or ".join(f"{value:g}" for value in sorted({own[key] for own in summaries}))

    trials, first = [n for summary in summaries for n in summary["trials"]], summaries[0]
    reference = {
        ("average",): "the average of the scalp channels",
        ("recorded",): "the reference of the recording",
    }.get(tuple(first["reference"]), f"the mean of {list_names(first['reference'])}")
    text = (
        f"Event-related potentials were computed on {describe_signals(settings)}. Channels were "
        f"referred to {reference}. The passband of the zero-phase FIR filters was "
        f"{spell('highpass_hz')} to {spell('lowpass_hz')} Hz. Epochs ran from "
        "{:g} to {:g} s, less their mean from {:g} to {:g} s.".format(*first["window_s"])
    )
    if settings.reject_uv:
        text += f" Trials in which a channel swung by over {settings.reject_uv:g} µV were dropped."
    text += (
        f" Each ERP rested on {min(trials)}–{max(trials)} trials (median {np.median(trials):g})."
    )
    if settings.regresses:
        terms = [
            "each condition",
            *("{} ({:g} to {:g} s)".format(own.title, *own.time_s) for own in settings.overlap),
            *(f"the centred covariate {name}" for name in settings.covariates),
        ]
        text += (
            " Overlapping responses were separated by time-expanded regression on the continuous "
            f"signals (Smith and Kutas 2015; Ehinger and Dimigen 2019), for {', '.join(terms)}. "
            "The epochs of rejected trials were left out of the fit."
        )
    return text
