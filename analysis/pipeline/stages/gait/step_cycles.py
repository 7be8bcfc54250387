"""The steps of each block, their speed profiles, and the walking speed."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from analysis.figures.gait import plot_step_profiles
from analysis.movement.steps import average_step_speed, count_step_edges, find_long_steps
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.block_means import Measures
from analysis.pipeline.inputs.spans import Span, read_blocks
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage, setting
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic


class StepCycleSettings(Settings):
    phases: int = setting(
        9, "The equal parts into which a step is divided.", source="Cao 2020: 9", ge=2, le=20
    )
    outlier_mads: float = setting(
        2.24, "The MAD-median rule's limit on a step's duration.", source="Cao 2020: 2.24", gt=0
    )
    min_steps: int = setting(
        10, "The steps that make a block one of walking.", source="our choice", ge=3, le=100_000
    )
    min_walking_share: float = setting(
        0.25,
        "The share of the block that they must also fill, so that shifting the feet is no walk.",
        source="our choice",
        ge=0,
        le=1,
    )


def _run(step: StepContext, settings: StepCycleSettings) -> None:
    measures, tables, profiles = Measures(step), [], []
    for found in step.inputs("found_steps"):
        steps, speeds = found.table(), step.input("gait_speeds", unit=found.unit).arrays()
        for block in read_blocks(step, found.unit.recordings[0]):
            own = _choose_steps(step, settings, block, steps)
            tables.append(own)
            kept = own[own["kept"]]
            if kept.empty:
                continue
            measures.add("step_duration_s", block.condition, kept["duration_s"].to_numpy())
            if "trunk_speed" in speeds:
                speed = speeds["trunk_speed"][block.holds(speeds["trunk_times_s"])]
                measures.add("walking_speed_m_s", block.condition, speed)
            else:
                step.exclude("measure", f"walking speed in {block.name}", "No trunk is tracked.")
            if "feet_speed" in speeds:
                feet = speeds["feet_times_s"], speeds["feet_speed"]
                profile = average_step_speed(*feet, kept["peak_s"].to_numpy())
                profiles.append(profile.assign(condition=block.condition))
    table = pd.concat(tables, ignore_index=True).assign(phases=settings.phases)
    step.save_table("step_cycles", table)
    if profiles:
        step.save_table("step_speeds", pd.concat(profiles, ignore_index=True))
    measures.save("gait_measures")
    step.summarize(steps=table["kept"].sum())


def _choose_steps(
    step: StepContext, settings: StepCycleSettings, block: Span, steps: pd.DataFrame
) -> pd.DataFrame:
    own = block.choose(steps).assign(recording=block.recording, condition=block.condition)
    durations = own["offset_s"] - own["onset_s"]
    kept = ~find_long_steps(durations, outlier_mads=settings.outlier_mads)
    reason = "They are long, by the MAD-median rule."
    least_s = settings.min_walking_share * (block.offset_s - block.onset_s)
    if kept.sum() < settings.min_steps or durations[kept].sum() < least_s:
        kept[:], reason = False, "They are too few for a block of walking."
    if not kept.all():
        step.exclude("steps", f"{(~kept).sum()} of {len(own)} steps in {block.name}", reason)
    return own.assign(duration_s=durations, kept=kept)


def _methods(settings: StepCycleSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    return (
        "Within each block, steps that were long by the MAD-median rule (limit "
        f"{settings.outlier_mads:g}) were left out, unless they were within 5% of the median. "
        "A block counted as walking if at least "
        f"{settings.min_steps} steps filled {settings.min_walking_share:.0%} of it. Each of the "
        f"{sum(summary['steps'] for summary in summaries)} steps was divided into "
        f"{settings.phases} equal phases."
    )


STAGE = Stage(
    name="step_cycles",
    title="Steps by block",
    topic=Topic.GAIT,
    scope=Scope.PARTICIPANT,
    version=1,
    settings=StepCycleSettings,
    run=_run,
    needs=("blocks", "found_steps", "gait_speeds"),
    makes=(
        Output("step_cycles", Kind.TABLE, "The steps of each block"),
        Output("step_speeds", Kind.TABLE, "Mean speed around a step's peak", internal=True),
        Output("gait_measures", Kind.TABLE, "Walking speed and step duration", internal=True),
    ),
    methods=_methods,
    quick=True,
)


def _run_profiles(step: StepContext, settings: Settings) -> None:
    if not step.inputs("step_speeds"):
        step.exclude("figure", "step profiles", "Nobody walked with the speed of their feet known.")
        return
    speeds, steps = (
        pd.concat(
            [
                found.table().assign(participant=found.unit.participant)
                for found in step.inputs(name)
            ],
            ignore_index=True,
        )
        for name in ("step_speeds", "step_cycles")
    )
    people = speeds.groupby(["condition", "lag_s", "participant"])["speed_m_s"].mean()
    means = people.groupby(["condition", "lag_s"]).agg(speed_m_s="mean", n="count").reset_index()
    step.save_table("step_profiles", means)
    kept = steps[steps["kept"]]
    edges = {c: count_step_edges(kept[kept["condition"] == c]) for c in means["condition"].unique()}
    figure = plot_step_profiles(step.order.sort_rows(means, "condition"), edges)
    step.save_figure("step_speed_profiles", figure)


PROFILES = Stage(
    name="step_profiles",
    title="Speed profiles of steps",
    topic=Topic.GAIT,
    scope=Scope.GROUP,
    version=2,
    settings=Settings,
    run=_run_profiles,
    needs=("step_speeds", "step_cycles"),
    makes=(
        Output("step_speed_profiles", Kind.FIGURE, "Speed of the feet around a step's peak"),
        Output("step_profiles", Kind.TABLE, "Mean speed of the feet around a step's peak"),
    ),
    methods=lambda settings, summaries: "",
    quick=True,
)
