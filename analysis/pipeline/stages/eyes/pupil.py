"""A participant's pupil size, and how much of it the tracker lost."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.eyes import smooth_pupil
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.block_means import Measures
from analysis.pipeline.inputs.motion import list_bodies
from analysis.pipeline.inputs.spans import read_blocks
from analysis.pipeline.results import Input, Kind, Output
from analysis.pipeline.stage import Settings, Stage, setting
from analysis.pipeline.study import Scope, Study
from analysis.pipeline.topics import Topic
from analysis.recordings import read_streams


class PupilSettings(Settings):
    eye: str = setting(
        "left",
        "Where there are several pupils: a part of the name of the stream or channel to use.",
        source="Cao 2020: left",
    )
    lowpass_hz: float = setting(0.5, "The low-pass.", unit="Hz", source="Cao 2020", ge=0.05)
    max_missing_percent: float = setting(
        99.0,
        "Who lacks more of their samples is left out.",
        unit="%",
        source="Cao 2020",
        ge=0,
        lt=100,
    )


def _skip(settings: PupilSettings, study: Study) -> str | None:
    if any(list_bodies((r.report or {}).get("streams", ()), "pupil") for r in study.recordings):
        return None
    return "The study has no eye tracker's pupil size."


def _read_pupil(
    step: StepContext, settings: PupilSettings, found: Input
) -> tuple[np.ndarray, np.ndarray, str] | None:
    pupils = {
        f"{stream.name} {channel.point} {channel.name}": (
            stream.times_s,
            stream.data[:, i],
            channel.unit,
        )
        for stream in read_streams(found.path).values()
        for i, channel in enumerate(stream.channels)
        if channel.quantity == "pupil"
    }
    named = [name for name in pupils if settings.eye.lower() in name.lower() or len(pupils) == 1]
    if len(named) == 1:
        return pupils[named[0]]
    name, reason = found.unit.recordings[0].name, "It has no pupil size."
    if pupils:
        reason = f"`eye` is {settings.eye!r}, which does not single out one of {list(pupils)}."
        step.warn(f"The pupil size of {name} is left out. {reason}", kind="unclear-pupil")
    step.exclude("recording", f"{name}: pupil", reason)
    return None


def _run(step: StepContext, settings: PupilSettings) -> None:
    pupils = {
        found.unit.recordings[0]: pupil
        for found in step.inputs("streams")
        if (pupil := _read_pupil(step, settings, found))
    }
    if not pupils:
        return
    missing = 100 * np.mean(~(np.concatenate([size for _, size, _ in pupils.values()]) > 0))
    step.summarize(kept=missing <= settings.max_missing_percent)
    if missing > settings.max_missing_percent:
        step.exclude("participant", "pupil size", f"{missing:.1f}% of its samples are missing.")
        return
    measures = Measures(step)
    for recording, (times_s, size, unit) in pupils.items():
        smooth = np.full(len(size), np.nan)
        if np.sum(size > 0) > 1:
            smooth = smooth_pupil(times_s, size, lowpass_hz=settings.lowpass_hz)
        for block in read_blocks(step, recording):
            inside = block.holds(times_s)
            measures.add("pupil_missing_percent", block.condition, 100.0 * ~(size[inside] > 0))
            if (size[inside] > 0).any():
                measures.add("pupil_size", block.condition, smooth[inside])
                measures.add_signal_by_phase("pupil_size", block, times_s, smooth)
            else:
                smooth[inside] = np.nan
                step.exclude("block", f"{block.name}: pupil", "All its samples are missing.")
        arrays = {"times_s": times_s, "size": smooth}
        step.save_arrays("pupil_size", arrays, item=recording.name)
        step.save_json("pupil_unit", unit, item=recording.name)
    measures.save("pupil_measures")


def _methods(settings: PupilSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    dropped = sum(not summary["kept"] for summary in summaries if summary)
    return (
        f"Pupil size was low-passed at {settings.lowpass_hz:g} Hz without its missing samples, "
        f"which were then interpolated linearly. {dropped} participant(s) lacked more than "
        f"{settings.max_missing_percent:g}% of the samples and were left out of its analyses."
    )


STAGE = Stage(
    name="pupil",
    title="Pupil size",
    topic=Topic.EYES,
    scope=Scope.PARTICIPANT,
    version=1,
    settings=PupilSettings,
    run=_run,
    needs=("streams", "blocks"),
    uses=("step_cycles",),
    makes=(
        Output("pupil_size", Kind.ARRAY, "Smoothed pupil size", internal=True, signals=True),
        Output("pupil_unit", Kind.FILE, "The tracker's unit", internal=True),
        Output("pupil_measures", Kind.TABLE, "Pupil size by condition and phase", internal=True),
    ),
    methods=_methods,
    skip=_skip,
    quick=True,
)
