"""A recording's blocks, and when in them the head moved over the floor at a walking speed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from analysis.errors import InputError
from analysis.movement import compute_kinematics
from analysis.movement.walking_intervals import find_walking_intervals, fit_speed
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.citations import SNIDER
from analysis.pipeline.inputs.events import check_patterns
from analysis.pipeline.inputs.motion import (
    TrackedBody,
    choose_body,
    list_bodies,
    name_bodies,
    narrow_to_stream,
)
from analysis.pipeline.inputs.spans import read_spans
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage, setting
from analysis.pipeline.stages.spatial.walks import name_day
from analysis.pipeline.study import Scope, Study, StudyRecording
from analysis.pipeline.topics import Topic
from analysis.recordings import read_streams
from analysis.wording import suggest


class WalkingIntervalsSettings(Settings):
    stream: str = setting("", "The motion stream. It may stay empty where there is no doubt.")
    point: str = setting("head", "The name, or a part of the name, of the body to follow.")
    block_start: str = setting(
        "", "The event that starts a block. If empty, each recording is one.", offers="events"
    )
    block_end: str = setting(
        "",
        "The event that ends a block. If empty, it lasts as long as its starting event or until "
        "the next block.",
        offers="events",
    )
    free_tasks: tuple[str, ...] = setting(
        (),
        "Tasks whose blocks stay out of the ANOVAs by block, like the paper's free exploration. "
        "They count in every other test.",
    )
    window_s: float = setting(
        0.3, "Speed is the slope of a line through this much.", unit="s", source="Snider 2013", gt=0
    )
    min_speed_m_s: float = setting(
        0.2, "Anything faster is walking.", unit="m/s", source="Snider 2013", ge=0
    )
    min_duration_s: float = setting(
        1.0, "The shortest walking interval.", unit="s", source="Snider 2013", gt=0
    )


def _choose(settings: WalkingIntervalsSettings, bodies: Sequence[TrackedBody]) -> TrackedBody:
    return choose_body(narrow_to_stream(bodies, settings.stream, "position"), settings.point)


def _check_recording(settings: WalkingIntervalsSettings, recording: StudyRecording) -> str | None:
    streams = (recording.report or {}).get("streams", ())
    try:
        _choose(settings, list_bodies(streams, "position"))
    except InputError as error:
        return str(error)
    return None


def _check(settings: WalkingIntervalsSettings, study: Study) -> Iterator[str]:
    if settings.block_end and not settings.block_start:
        yield f"block_end is {settings.block_end!r}, but no event starts a block. Set block_start."
    tasks = {recording.id.task for recording in study.recordings} - {""}
    for task in sorted(set(settings.free_tasks) - tasks):
        yield f"free_tasks names {task!r}, which is no recording's task. {suggest(task, tasks)}"
    yield from check_patterns(study, [p for p in (settings.block_start, settings.block_end) if p])


def _run(step: StepContext, settings: WalkingIntervalsSettings) -> None:
    recording, streams = step.unit.recordings[0], read_streams(step.input("streams").path)
    bodies = [(s.name, point) for s in streams.values() for point in s.points("position")]
    name, point = _choose(settings, bodies)
    stream = streams[name]
    axes = {stream.channels[c].component: c for c in stream.columns("position", point)}
    if not {"x", "y"} <= axes.keys():
        raise InputError(f"{name_bodies([(name, point)])} lacks a horizontal axis. Choose another.")
    floor = stream.data[:, [axes["x"], axes["y"]]]
    track = compute_kinematics(stream.times_s, position=floor, lowpass_hz=math.inf)
    speed = fit_speed(track.position[:, :2], track.sfreq, window_s=settings.window_s)
    position = np.where(speed[:, None] > settings.min_speed_m_s, track.position[:, :2], np.nan)

    tables = []
    for block_name, label, start_s, stop_s in _find_blocks(step, settings):
        inside = slice(*np.searchsorted(track.times_s, [start_s, stop_s]))
        intervals = find_walking_intervals(
            speed[inside],
            track.sfreq,
            min_speed_m_s=settings.min_speed_m_s,
            min_duration_s=settings.min_duration_s,
        )
        if intervals.empty:
            step.exclude("block", block_name, "It has no walking interval.")
            continue
        if lost := int(np.isnan(track.position[inside, 0]).sum()):
            what = f"{block_name}: {lost / track.sfreq:.1f} s"
            step.exclude("segment", what, "The body was not tracked.")
        intervals["onset_s"] += track.times_s[inside][0]
        tables.append(intervals.assign(day=name_day(recording), block=label, block_name=block_name))
        arrays = {"times_s": track.times_s, "position": position, "speed": speed}
        arrays = {key: values[inside] for key, values in arrays.items()}
        step.save_arrays(
            "walked_blocks", {**arrays, "label": label, "sfreq": track.sfreq}, item=block_name
        )
    if tables:
        step.save_table("walking_intervals", pd.concat(tables, ignore_index=True))
    else:
        step.warn(
            f"{recording.label} has no block in which {name_bodies([(name, point)])} walks.",
            kind="no-movement",
            severity=Severity.SERIOUS,
        )
    step.summarize(blocks=len(tables), intervals=sum(map(len, tables)))


def _find_blocks(
    step: StepContext, settings: WalkingIntervalsSettings
) -> Iterator[tuple[str, str, float, float]]:
    """The name, label, start and stop of each."""
    recording = step.unit.recordings[0]
    run = str(int(recording.run)) if recording.run.isdecimal() else recording.run
    if recording.task in settings.free_tasks:
        run = f"{recording.task}-{run}" if run else recording.task
    if not settings.block_start:
        yield recording.name, run or recording.task or "1", -math.inf, math.inf
        return
    spans = read_spans(step, settings.block_start, settings.block_end)[recording]
    for number, span in enumerate(spans.to_dict("records"), start=1):
        name, stop_s = f"{recording.name}_block-{number}", span["offset_s"]
        if math.isnan(stop_s):
            step.exclude("block", name, "No event ends it.")
        else:
            yield name, f"{run}-{number}" if run else str(number), span["onset_s"], stop_s


def _methods(settings: WalkingIntervalsSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    blocks, intervals = (sum(s[key] for s in summaries) for key in ("blocks", "intervals"))
    return (
        "Following Snider et al. (2013), horizontal speed was the slope of a least-squares line "
        f"through a sliding window of {1000 * settings.window_s:g} ms, and any speed above "
        f"{settings.min_speed_m_s:g} m/s was walking. There were {intervals} walking intervals "
        f"of at least {settings.min_duration_s:g} s in {blocks} blocks."
    )


STAGE = Stage(
    name="walking_intervals",
    title="Walking intervals",
    topic=Topic.TRIALS,
    scope=Scope.RECORDING,
    version=1,
    settings=WalkingIntervalsSettings,
    run=_run,
    needs=("streams", "events"),
    makes=(
        Output("walking_intervals", Kind.TABLE, "Walking intervals"),
        Output("walked_blocks", Kind.ARRAY, "Path and speed by block", signals=True),
    ),
    methods=_methods,
    citations=(SNIDER,),
    check=_check,
    check_recording=_check_recording,
    quick=True,
)
