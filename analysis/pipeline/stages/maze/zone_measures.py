"""Behaviour in each zone: of a participant's kept trials, and then the group's means.

These are Figure S2 of Delaux et al. (2021), who count a landmark's time on the screen. Here neither
its size nor the head's pitch counts. The run warns when the head points more than 30° from where it
goes, and suggests a `facing_deg`. The group's tables have a column `strategy`, which an ANOVA can
take as `between` if everyone is analysed.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from analysis.errors import InputError
from analysis.figures.navigation import plot_zone_measures
from analysis.movement.navigation import drop_overlong
from analysis.movement.routes import list_events
from analysis.movement.trial_zones import average_zones, compute_zone_profile, measure_trial_zones
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.motion import read_kinematics
from analysis.pipeline.inputs.tables import read_made
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage, setting
from analysis.pipeline.stages.maze.maze import read_maze
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.statistics.within_person import describe_errors

_SUSPECT_OFFSET_DEG = 30
_MOST_DRAWN_ALONE = 6


class ZoneMeasureSettings(Settings):
    field_of_view_deg: float = setting(
        110.0,
        "The horizontal field of view, within which a landmark counts as visible.",
        unit="°",
        source="our choice",
        gt=0,
        le=360,
    )
    facing_deg: float = setting(
        0.0,
        "Where the face points in the tracked body's own axes, anticlockwise from forward. It is "
        "0 for a headset.",
        unit="°",
        ge=-360,
        le=360,
    )


def _measure(step: StepContext, settings: ZoneMeasureSettings) -> None:
    trials = step.input("routes").table()
    drop_overlong(trials, step.input("duration_cutoff").table()["cutoff_s"].item())
    if not trials["kept"].any():
        raise InputError(f"No trial is left. The commonest reason: {trials['reason'].mode()[0]}.")
    zones, sights, off_deg = measure_trial_zones(
        trials,
        {recording.name: body for recording, body in read_kinematics(step).items()},
        step.input("route_sequence").json(),
        read_maze(step).landmarks,
        field_of_view_deg=settings.field_of_view_deg,
        facing_deg=settings.facing_deg,
    )
    step.save_table("trials", trials)
    step.save_table("trial_zones", zones)
    step.save_table("trial_visibility", sights)
    if math.isnan(off_deg):
        step.warn(
            "The tracked body has no orientation, so head rotation and visibility are missing. "
            "Choose the headset with movement.stream and movement.point.",
            kind="no-orientation",
            severity=Severity.SERIOUS,
        )
    elif abs(off_deg) > _SUSPECT_OFFSET_DEG:
        better_deg = (settings.facing_deg + off_deg + 180) % 360 - 180
        step.warn(
            f"On average the head points {abs(off_deg):.0f}° away from where it goes, so landmark "
            "visibility may be wrong. If the rigid body's forward axis is not the face's, set "
            f"zone_measures.facing_deg to about {better_deg:.0f}.",
            kind="facing-offset",
        )


def _average(step: StepContext, settings: Settings) -> None:
    people = step.input("strategies").table()[["participant", "strategy", "analysed"]]
    zones, sights = read_made(step, "trial_zones"), read_made(step, "trial_visibility")
    means, visibility = average_zones(people, zones, sights)
    step.save_table("zone_means", means)
    step.save_table("landmark_visibility", visibility)

    events = list_events(step.inputs("route_sequence")[0].json())
    conditions = step.order.sort(means["condition"])
    measured = people[people["participant"].isin(means["participant"])]
    others = measured.loc[~measured["analysed"], "participant"].tolist()
    shown = {"group": measured[measured["analysed"]]}
    shown |= {
        f"sub-{p}": measured[measured["participant"] == p] for p in others[:_MOST_DRAWN_ALONE]
    }
    if len(others) > _MOST_DRAWN_ALONE:
        step.warn(
            f"Of {len(others)} participants outside the group, the first {_MOST_DRAWN_ALONE} are "
            "drawn. The tables hold all.",
            kind="not-drawn",
            severity=Severity.NOTE,
        )
    for item, who in shown.items():
        if who.empty:
            continue
        title = f"{item}: {', '.join(who['strategy'].unique())}"
        profile = compute_zone_profile(means.merge(who), visibility.merge(who))
        note = describe_errors(profile.errors, "Bars", "standard errors")
        figure = plot_zone_measures(profile, events, conditions, title=title, note=note)
        caption = f"Events are spaced by the median times between them. {note}".strip()
        step.save_figure("zone_behaviour", figure, item=item, caption=caption)


def _describe(settings: ZoneMeasureSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    return (
        "Between successive events of each kept trial, walking speed was the mean horizontal "
        "speed, the variability of head rotation was the circular standard deviation of the "
        "direction faced, and a landmark's visibility was the share of time that it lay within a "
        f"horizontal field of view of {settings.field_of_view_deg:g}°."
    )


ZONE_MEASURES = Stage(
    name="zone_measures",
    title="Behaviour by zone",
    topic=Topic.BEHAVIOUR,
    scope=Scope.PARTICIPANT,
    version=1,
    settings=ZoneMeasureSettings,
    run=_measure,
    needs=("routes", "route_sequence", "duration_cutoff", "maze", "kinematics"),
    makes=(
        Output("trial_zones", Kind.TABLE, "Speed and head rotation by trial and zone"),
        Output("trial_visibility", Kind.TABLE, "Landmark visibility by trial and zone"),
        Output("trials", Kind.TABLE, "Trials from zone to zone", internal=True),
    ),
    methods=_describe,
    quick=True,
)

ZONE_MEANS = Stage(
    name="zone_means",
    title="Mean behaviour by zone",
    topic=Topic.BEHAVIOUR,
    scope=Scope.GROUP,
    version=2,
    settings=Settings,
    run=_average,
    needs=("trial_zones", "trial_visibility", "strategies", "route_sequence"),
    makes=(
        Output("zone_behaviour", Kind.FIGURE, "Head rotation, speed and visibility by zone"),
        Output("zone_means", Kind.TABLE, "Speed and head rotation by participant and zone"),
        Output("landmark_visibility", Kind.TABLE, "Landmark visibility by participant and zone"),
    ),
    methods=lambda settings, summaries: (
        "These were averaged over each participant's trials of a condition."
    ),
    quick=True,
)
