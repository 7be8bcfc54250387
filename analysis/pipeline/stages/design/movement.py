"""A recording's kinematics, and its movements' onsets and offsets as events.

It adds the events `movement_onset` and `movement_offset`, which `trials.events` can name. An edge
that lost tracking hides gives no event. In someone who moves for over 35% of the time, a movement
whose peak stays under the default percentile is missed.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from analysis.errors import InputError
from analysis.figures.movement import plot_movements
from analysis.movement import compute_kinematics, find_movements
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.events import EVENTS, add_events, read_events
from analysis.pipeline.inputs.motion import (
    TrackedBody,
    choose_body,
    list_bodies,
    name_bodies,
    narrow_to_stream,
)
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage
from analysis.pipeline.stages.design.movement_settings import MovementSettings
from analysis.pipeline.study import Scope, Study, StudyRecording
from analysis.pipeline.topics import Topic
from analysis.recordings import read_streams
from analysis.recordings.events import make_events
from analysis.recordings.streams import Stream
from analysis.wording import suggest

_MEASURES = {"yaw": "yaw velocity", "speed": "speed", "horizontal_speed": "horizontal speed"}


def _candidates(settings: MovementSettings, recording: StudyRecording) -> list[TrackedBody]:
    bodies = list_bodies((recording.report or {}).get("streams", ()), settings.quantity)
    return narrow_to_stream(bodies, settings.stream_of(recording.id), settings.quantity)


def _check_recording(settings: MovementSettings, recording: StudyRecording) -> str | None:
    try:
        _candidates(settings, recording)
    except InputError as error:
        return str(error)
    return None


def _check(settings: MovementSettings, study: Study) -> Iterator[str]:
    known = {name for r in study.recordings for name in (r.id.session, r.id.task) if name}
    for name in sorted(settings.stream_by_condition.keys() - known):
        yield (
            f"stream_by_condition names {name!r}, which is no session or task of a usable "
            f"recording. {suggest(name, known)}"
        )
    doubts: dict[str, str] = {}
    for recording in study.recordings:
        try:
            choose_body(_candidates(settings, recording), settings.point)
        except InputError as error:
            doubts.setdefault(str(error), recording.id.label)
    yield from (f"{label}: {doubt}" for doubt, label in doubts.items())


def _run(step: StepContext, settings: MovementSettings) -> None:
    streams = read_streams(step.input("streams").path)
    bodies = [(s.name, point) for s in streams.values() for point in s.points(settings.quantity)]
    bodies = narrow_to_stream(
        bodies, settings.stream_of(step.unit.recordings[0]), settings.quantity
    )
    name, point = choose_body(bodies, settings.point)
    stream = streams[name]
    kinematics = compute_kinematics(
        stream.times_s,
        position=_read_position(stream, point),
        orientation=stream.get("orientation", point)
        if point in stream.points("orientation")
        else None,
        lowpass_hz=settings.lowpass_hz,
    )
    if settings.measure == "yaw":
        velocity, unit, slowest = np.degrees(kinematics.yaw_velocity), "°", settings.min_turn_deg_s
    else:
        velocity, unit, slowest = getattr(kinematics, settings.measure), "m", settings.min_speed_m_s
    found = find_movements(
        velocity,
        kinematics.sfreq,
        percentile=settings.percentile,
        fine_share=settings.fine_share,
        lookahead_s=settings.lookahead_s,
        min_speed=slowest,
        min_duration_s=settings.min_duration_s,
        fit_flanks=settings.fit_flanks,
    )
    found[["onset_s", "offset_s", "peak_s"]] += kinematics.times_s[0]
    body = name_bodies([(name, point)])
    if found.empty:
        step.warn(
            f"No movement was found in {body}. Check that it is the body that moved.",
            kind="no-movement",
        )

    step.save_arrays("kinematics", vars(kinematics))
    _save_movements(step, settings, found.assign(stream=name, point=point), unit)
    label = f"{_MEASURES[settings.measure].capitalize()} ({unit}/s)"
    figure = plot_movements(kinematics.times_s, velocity, found, label=label, title=body)
    step.save_figure("movement_detection", figure, caption="The shaded part is enlarged below.")
    step.summarize(body=body, movements=len(found))


def _read_position(stream: Stream, point: str) -> np.ndarray | None:
    columns = stream.columns("position", point)
    if not columns:
        return None
    # A planar tracker lacks an axis.
    position = np.zeros((len(stream.times_s), 3))
    for column in columns:
        position[:, "xyz".index(stream.channels[column].component or "x")] = stream.data[:, column]
    return position


def _save_movements(
    step: StepContext, settings: MovementSettings, found: pd.DataFrame, unit: str
) -> None:
    ((recording, events),) = read_events(step).items()
    if taken := sorted(set(settings.labels) & set(events["label"])):
        raise InputError(f"The recording has {taken[0]!r} events already. Set `event_prefix`.")
    # In this order, an offset stays before an onset at the same sample.
    edges_s = found[["onset_s", "offset_s"]].to_numpy().ravel()
    added = make_events(edges_s, settings.labels * len(found)).dropna(subset="onset_s")
    add_events(step, {recording: added})
    for edge in ("onset", "offset"):
        for peak_s in found.loc[found[f"{edge}_s"].isna(), "peak_s"]:
            what = f"{step.unit.recordings[0].name}: {edge} of the movement at {peak_s:.2f} s"
            step.exclude("event", what, "The body was not tracked then.")
    unit = "deg" if unit == "°" else unit
    units = {"peak_speed": f"{unit}_s", "threshold": f"{unit}_s", "displacement": unit}
    step.save_table("movements", found.rename(columns={n: f"{n}_{u}" for n, u in units.items()}))


def _methods(settings: MovementSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    bodies = "; ".join(sorted({summary["body"] for summary in summaries}))
    is_yaw = settings.measure == "yaw"
    slowest = f"{settings.min_turn_deg_s:g}°/s" if is_yaw else f"{settings.min_speed_m_s:g} m/s"
    fitted = " Where noise blurred a crossing, it was read from a parabola through the flank."
    return (
        f"The tracked pose ({bodies}) was resampled evenly, low-passed at "
        f"{settings.lowpass_hz:g} Hz (fourth-order Butterworth, forwards and backwards) and "
        f"differentiated. A movement was found where the absolute {_MEASURES[settings.measure]} "
        f"passed both its percentile {settings.percentile:g} and {slowest}. Its onset and offset "
        f"were where that crossed {100 * settings.fine_share:g}% of its maximum over the next "
        f"{settings.lookahead_s:g} s.{fitted if settings.fit_flanks else ''} There were "
        f"{sum(summary['movements'] for summary in summaries)} movements of at least "
        f"{settings.min_duration_s:g} s."
    )


STAGE = Stage(
    name="movement",
    title="Movement",
    topic=Topic.BEHAVIOUR,
    scope=Scope.RECORDING,
    version=2,
    settings=MovementSettings,
    run=_run,
    needs=("streams", "events"),
    makes=(
        Output("movement_detection", Kind.FIGURE, "Movement onsets and offsets", signals=True),
        Output("movements", Kind.TABLE, "Movements"),
        Output("kinematics", Kind.ARRAY, "Smoothed pose and velocity", signals=True),
        EVENTS,
    ),
    methods=_methods,
    adds_events=lambda settings: settings.labels,
    check=_check,
    check_recording=_check_recording,
    quick=True,
)
