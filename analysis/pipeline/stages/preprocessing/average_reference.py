"""The light preparation of Cao et al. (2020): a band-pass and an average reference, no more."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from mne.io import BaseRaw

from analysis.cleaning.plain import FEWEST_CHANNELS, filter_and_reference
from analysis.masks import find_runs
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.citations import CAO_2020
from analysis.pipeline.inputs.signals import read_imported
from analysis.pipeline.inputs.spans import read_blocks
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage, setting
from analysis.pipeline.stages.preprocessing.cleaning_pipelines import Preparation
from analysis.pipeline.study import Scope, StudyRecording
from analysis.pipeline.topics import Topic

_SEGMENT_COLUMNS = {
    "recording": "str",
    "onset_s": float,
    "duration_s": float,
    "reason": "str",
    "searched": bool,
}


class AverageReferenceSettings(Settings):
    highpass_hz: float = setting(
        1.0, "The high-pass.", unit="Hz", source="Cao 2020: 1 Hz", ge=0.05, le=5
    )
    lowpass_hz: float = setting(
        100.0, "The low-pass, where the rate allows.", unit="Hz", source="Cao 2020: 100 Hz", ge=20
    )
    sfreq: float = setting(
        250.0, "Faster recordings are brought to this rate.", unit="Hz", source="our choice", ge=100
    )


def _run(step: StepContext, settings: AverageReferenceSettings) -> None:
    imported = {recording.name: raw for recording, raw in read_imported(step)}
    prepared, left_out = filter_and_reference(
        imported,
        highpass_hz=settings.highpass_hz,
        lowpass_hz=settings.lowpass_hz,
        sfreq=settings.sfreq,
    )
    for channel, reason in left_out.items():
        step.exclude("channel", channel, reason)

    for name, raw in prepared.items():
        step.save_raw("prepared", raw, item=name)
    step.save_table("bad_segments", tabulate_outside_blocks(step, prepared))
    Preparation("cao", rank=len(raw.ch_names) - 1).save(step)
    step.summarize(sfreq=raw.info["sfreq"])


def tabulate_outside_blocks(step: StepContext, raws: Mapping[str, BaseRaw]) -> pd.DataFrame:
    """As bad segments. There are none in a recipe that has no blocks so far."""
    segments = []
    for recording in step.unit.recordings if step.inputs("blocks") else ():
        raw = raws[recording.name]
        inside = np.zeros(raw.n_times, dtype=bool)
        for block in read_blocks(step, recording):
            inside |= block.holds(raw.times)
        segments += [
            (recording.name, start, stop - start, "outside the blocks", True)
            for start, stop in find_runs(~inside) / raw.info["sfreq"]
        ]
    return pd.DataFrame(segments, columns=list(_SEGMENT_COLUMNS)).astype(_SEGMENT_COLUMNS)


def _check_recording(settings: AverageReferenceSettings, recording: StudyRecording) -> str | None:
    placed = len(recording.report["eeg"]["scalp_channels"]) if recording.report else np.inf
    if placed >= FEWEST_CHANNELS:
        return None
    return (
        f"It has {placed} scalp channels with a position, and {FEWEST_CHANNELS} are needed. Add "
        "an electrode file, or give the channels their 10-05 names."
    )


def _methods(settings: AverageReferenceSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    rates = ", ".join(f"{rate:g}" for rate in sorted({summary["sfreq"] for summary in summaries}))
    return (
        f"As in Cao et al. (2020), the scalp channels (at {rates} Hz) were high-passed at "
        f"{settings.highpass_hz:g} Hz, low-passed at {settings.lowpass_hz:g} Hz where the rate "
        "allowed (Kaiser-windowed sinc filters), and referenced to their average. Channels that "
        "were flat or marked as bad were left out. No other channel was rejected, and the only "
        "bad segments were gaps, marked spans and the time outside the blocks."
    )


STAGE = Stage(
    name="average_reference",
    title="Filter and average reference",
    topic=Topic.QUALITY,
    scope=Scope.PARTICIPANT,
    version=2,
    settings=AverageReferenceSettings,
    run=_run,
    needs=("eeg", "blocks"),
    makes=(
        Output("prepared", Kind.FILE, "Prepared EEG", internal=True, signals=True),
        Output("bad_segments", Kind.TABLE, "Time outside the blocks", internal=True),
        Output("cleaning", Kind.FILE, "The pipeline and the rank", internal=True),
    ),
    methods=_methods,
    citations=(CAO_2020,),
    check_recording=_check_recording,
)
