"""A recording's steps, heel strikes and toe-offs.

Contacts come from heel and toe markers, also on a treadmill, or from an IMU on each foot in any
mounting. They are added to the events, as `left_heel_strike` and so on. The feet's velocity alone
gives steps, but no contacts. The trunk's speed is used only with the feet.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from analysis.figures.gait import plot_step_detection
from analysis.motion_artifact import make_steps
from analysis.movement import find_steps
from analysis.movement.feet import QUANTITIES, TrackedPoints, resample
from analysis.movement.sensors import find_strikes
from analysis.movement.steps import find_gait_cycles, find_steps_between_strikes
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.citations import CAO_2020
from analysis.pipeline.inputs.events import EVENTS, add_events
from analysis.pipeline.inputs.motion import list_bodies, name_bodies
from analysis.pipeline.inputs.trials import CYCLE_COLUMNS
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage
from analysis.pipeline.stages.gait.gait_settings import (
    GaitSettings,
    choose_bouncing_body,
    choose_contact_source,
    have_foot_speed,
)
from analysis.pipeline.study import Scope, Study
from analysis.pipeline.topics import Topic
from analysis.recordings import read_streams
from analysis.recordings.events import make_events

_LABELS = tuple(f"{f}_{event}" for f in ("left", "right") for event in ("heel_strike", "toe_off"))
_EITHER = "heel_strike"


def _skip(settings: GaitSettings, study: Study) -> str | None:
    seen: dict[tuple[str, str], None] = {}
    for recording in study.recordings:
        if not (streams := (recording.report or {}).get("streams")):
            continue
        tracked = {quantity: list_bodies(streams, quantity) for quantity in QUANTITIES}
        if have_foot_speed(settings, tracked) or choose_contact_source(settings, tracked):
            return None
        if choose_bouncing_body(settings, tracked):
            return None
        seen |= dict.fromkeys(body for bodies in tracked.values() for body in bodies)
    if not seen:
        return "The study has no motion stream."
    return f"Both feet are not among {name_bodies(list(seen))}. Set `left_foot` and `right_foot`."


def _run(step: StepContext, settings: GaitSettings) -> None:
    motion, name = (
        TrackedPoints(read_streams(step.input("streams").path)),
        step.unit.recordings[0].name,
    )
    source = choose_contact_source(settings, motion.tracked)
    feet = {
        foot: motion.find_contacts(heel, settings.toes[foot], source)
        for foot, heel in settings.feet.items()
    }
    times = [t for foot in feet.values() for t in (foot.heel_strikes_s, foot.toe_offs_s)]
    contacts = make_events(np.concatenate(times), np.repeat(_LABELS, list(map(len, times))))
    contacts = contacts.sort_values("onset_s", ignore_index=True)

    arrays: dict[str, np.ndarray] = {}
    left, right = (motion.read_speed(names) for names in settings.feet.values())
    if left and right:
        times_s, other = left[0], resample(left[0], *right)
        steps = times_s[0] + find_steps(
            left[1],
            other,
            1 / np.diff(times_s).mean(),
            lowpass_hz=settings.lowpass_hz,
            min_speed=settings.min_speed_m_s,
        )
        arrays |= {"feet_times_s": times_s, "feet_speed": left[1] + other}
        if len(steps):
            figure = plot_step_detection(times_s, left[1], other, steps, contacts)
            step.save_figure("step_detection", figure)
    elif not source and (body := choose_bouncing_body(settings, motion.tracked)):
        strikes, source = find_strikes(motion, body), "body"
        contacts = make_events(strikes, [_EITHER] * len(strikes))
        found = make_steps(either_s=strikes)
        steps = pd.DataFrame(
            {"onset_s": found.onsets_s, "peak_s": np.nan, "offset_s": found.offsets_s}
        )
    else:
        steps = find_steps_between_strikes(*feet.values())
        if source:
            step.warn(
                f"{name} has no position or velocity of the feet, so its steps start at heel "
                "strike. That is about 90 ms before the start that Cao et al. use.",
                kind="steps-from-heel-strikes",
                severity=Severity.NOTE,
            )
        else:
            step.exclude("recording", f"{name}: steps", "Its streams do not have both feet.")
    if trunk := motion.read_speed(settings.trunk):
        arrays |= {"trunk_times_s": trunk[0], "trunk_speed": trunk[1]}

    step.save_arrays("gait_speeds", arrays)
    step.save_table("found_steps", steps)
    step.save_table("foot_contacts", contacts.drop(columns="duration_s"))
    cycles = [
        pd.DataFrame(find_gait_cycles(feet[foot], feet[other]), columns=CYCLE_COLUMNS).assign(
            foot=foot
        )
        for foot, other in (("left", "right"), ("right", "left"))
    ]
    step.save_table("gait_cycles", pd.concat(cycles, ignore_index=True))
    add_events(step, {step.unit.recordings[0]: contacts})
    step.summarize(contacts=source, by_speed=bool(left and right), steps=len(steps))


def _methods(settings: GaitSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    sources = {summary["contacts"] for summary in summaries}
    sentences = {
        "A step lasted from one minimum of the feet's summed speed, low-passed at "
        f"{settings.lowpass_hz:g} Hz, to the next (Cao et al. 2020), and had to reach "
        f"{settings.min_speed_m_s:g} m/s.": any(summary["by_speed"] for summary in summaries),
        "Where the feet had only inertial sensors, a step lasted from one foot's heel strike to "
        "the other's.": any(
            s["steps"] and not s["by_speed"] and s["contacts"] != "body" for s in summaries
        ),
        "From markers, heel strike was where the heel's speed over the ground fell below 30% of "
        "the swing's highest, and toe-off where the toe's rose above it (without a toe marker, "
        "where the heel's rise slowed most).": "markers" in sources,
        "From inertial sensors, toe-off was the peak of the foot's toes-down angular velocity, "
        "and heel strike the end of the toes-up turn that followed.": "imu" in sources,
        "Where the feet were not tracked, a heel strike was where the fall of the trunk or the "
        "head was checked most abruptly, in walks of four regular steps or more.": any(
            s["steps"] and s["contacts"] == "body" for s in summaries
        ),
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


STAGE = Stage(
    name="gait",
    title="Steps and foot contacts",
    topic=Topic.GAIT,
    scope=Scope.RECORDING,
    version=1,
    settings=GaitSettings,
    run=_run,
    needs=("streams", "events"),
    makes=(
        Output("step_detection", Kind.FIGURE, "Steps in the speed of the feet", signals=True),
        Output("foot_contacts", Kind.TABLE, "Heel strikes and toe-offs"),
        Output("gait_cycles", Kind.TABLE, "Complete gait cycles"),
        Output("found_steps", Kind.TABLE, "Steps", internal=True),
        Output("gait_speeds", Kind.ARRAY, "Speed of feet and trunk", internal=True, signals=True),
        EVENTS,
    ),
    methods=_methods,
    citations=(CAO_2020,),
    adds_events=lambda settings: (*_LABELS, _EITHER) if settings.without_feet else _LABELS,
    skip=_skip,
    quick=True,
)
