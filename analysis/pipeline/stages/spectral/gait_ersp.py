"""A participant's time–frequency power over the gait cycle, for components and channels.

A cycle lasts from one left heel strike to the next, and must lie within one block. Cycles of
extreme duration are dropped, and so are those near a bad segment.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.footprints import FOOTPRINT_USES, Footprints, mask_spans
from analysis.pipeline.inputs.setting_types import Band
from analysis.pipeline.inputs.signals import read_signals
from analysis.pipeline.inputs.spans import read_block_design, read_blocks
from analysis.pipeline.inputs.trials import read_gait_cycles
from analysis.pipeline.inputs.weights import (
    Measure,
    SignalSettings,
    check_signals,
    describe_signals,
    measure_channels_without_ica,
    read_weights,
    save_measure,
    signal_needs,
)
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage, setting
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.spectral.cycles import choose_usual_cycles, compute_cycle_power
from analysis.spectral.ersp import pool_trial_power
from analysis.spectral.wavelets import make_wavelets

GAIT_POWER = Measure("gait_ersp", "gait_power", "channel_gait_power")
_PERCENT = np.arange(0.0, 100, 2)


class GaitErspSettings(SignalSettings):
    band_hz: Band = setting((3.0, 40.0), "The frequencies.", unit="Hz", source="our choice")
    n_frequencies: int = setting(
        30, "The number of frequencies, which are log-spaced.", source="our choice", ge=2, le=200
    )
    events_percent: tuple[float, float, float] = setting(
        (12.0, 50.0, 62.0),
        "Where right toe-off, right heel strike and left toe-off are warped to, between two left "
        "heel strikes.",
        unit="%",
        source="our choice",
    )
    min_cycles: int = setting(
        8,
        "The fewest cycles that a participant needs in a condition.",
        source="our choice",
        ge=2,
        le=100_000,
    )

    @model_validator(mode="after")
    def _events_rise(self) -> Self:
        if not (np.diff([0, *self.events_percent, 100]) > 0).all():
            raise ValueError("events_percent must rise from above 0 to below 100.")
        return self


def _run(step: StepContext, settings: GaitErspSettings) -> None:
    parts, (low_hz, high_hz) = defaultdict(list), settings.band_hz
    events_percent = np.array([0, *settings.events_percent, 100])
    weights, n_cycles = read_weights(step, settings), 0
    for recording, signals, sfreq in read_signals(step, weights.apply):
        wavelets = make_wavelets(
            sfreq, low_hz=low_hz, high_hz=high_hz, n_frequencies=settings.n_frequencies
        )
        cycles = read_gait_cycles(step, recording)
        for block in read_blocks(step, recording):
            own = cycles[block.holds(cycles[:, 0]) & block.holds(cycles[:, -1])]
            if not len(own):
                continue
            usual, n_cycles = choose_usual_cycles(own), n_cycles + len(own)
            found = compute_cycle_power(signals, wavelets, usual, events_percent, _PERCENT)
            parts[block.condition].append(found)
            if lost := len(own) - found.n_trials:
                what = f"{lost} of {len(own)} gait cycles in {block.name}"
                step.exclude("cycles", what, "Their duration is extreme, or EEG is missing.")
    pooled = {condition: pool_trial_power(found) for condition, found in parts.items()}
    if sum(found.n_trials for found in pooled.values()) < n_cycles / 2:
        step.warn(
            "Fewer than half of the gait cycles are kept. A cycle is lost if it lies near a "
            "segment that was cut as noisy. To keep more, lower segments.fraction.",
            kind="few-cycles",
        )
    for condition in [c for c, found in pooled.items() if found.n_trials < settings.min_cycles]:
        step.exclude(
            "condition", condition, f"It has {pooled.pop(condition).n_trials} gait cycles."
        )
    if not pooled:
        step.exclude(
            "measure", "gait ERSP", "No condition has enough cycles with all four contacts."
        )
        return
    footprints = Footprints(step).add_prepared(weights, mask_spans(step.input("blocks").table()))
    save_measure(
        step,
        GAIT_POWER,
        weights,
        read_block_design(step).loc[list(pooled)],
        {"power": np.array([found.power for found in pooled.values()])}
        | footprints.arrange(list(pooled)),
        cycles=[found.n_trials for found in pooled.values()],
        frequencies=wavelets.frequencies,
        cycle_percent=_PERCENT,
        events_percent=events_percent,
    )


def _methods(settings: GaitErspSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    return (
        "Morlet power ({:g}–{:g} Hz) of each gait cycle with all four foot contacts was warped, "
        "after the transform, so that right toe-off, right heel strike and left toe-off fell at "
        "{:g}%, {:g}% and {:g}% of the time between two left heel strikes. Cycles of extreme "
        "duration by the MAD-median rule were left out."
    ).format(
        *settings.band_hz, *settings.events_percent
    ) + f" It was computed on {describe_signals(settings)}."


STAGE = Stage(
    name="gait_ersp",
    title="Power over the gait cycle",
    topic=Topic.ERSP,
    scope=Scope.PARTICIPANT,
    version=2,
    settings=GaitErspSettings,
    run=_run,
    needs=("blocks", "bad_segments", "gait_cycles"),
    needs_by_settings=signal_needs,
    uses=FOOTPRINT_USES,
    makes=(
        Output("gait_power", Kind.ARRAY, "Conditions × components × frequencies × cycle, µV²/Hz"),
        Output("channel_gait_power", Kind.ARRAY, "Conditions × channels × frequencies × cycle"),
    ),
    methods=_methods,
    adapt=measure_channels_without_ica,
    check=lambda settings, study: check_signals(settings),
)
