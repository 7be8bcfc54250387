"""Whether people walked alike: in every block, and along their walking intervals.

The paper's degrees of freedom (Snider et al. 2013) are those of an ordinary ANOVA, which follows
the repeated-measures one. A block that a task names, or whose number some day lacks, stays out of
both. The paper does not say what it compared in the speed profile. Here it is each person against
the rest.
"""

from analysis.figures.spatial_theta import plot_speed_profile
from analysis.movement.walking_intervals import (
    PROFILE_COLUMNS,
    PROFILE_PERCENT,
    compare_speed_profiles,
)
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.tables import read_made
from analysis.pipeline.inputs.tests import TESTS, PrimarySettings, TestCollector
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage
from analysis.pipeline.stages.spatial.walks import compare_levels, keep_numbered
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.statistics import tabulate_tests

_DESCRIPTORS = {"duration_s": "walking time", "distance_m": "distance", "speed_m_s": "speed"}


def _run(step: StepContext, settings: PrimarySettings) -> None:
    intervals, tests = read_made(step, "walking_intervals"), TestCollector(step, settings)
    by_block = intervals.groupby(["participant", "day", "block", "block_name"])
    blocks = by_block[["duration_s", "distance_m"]].sum().assign(intervals=by_block.size())
    blocks = blocks.assign(speed_m_s=blocks["distance_m"] / blocks["duration_s"]).reset_index()
    step.save_table("path_descriptors", blocks)
    for day, rows in keep_numbered(step, blocks).groupby("day"):
        for column, name in _DESCRIPTORS.items():
            with tests.attempt("path descriptors", f"{name}, day {day}") as add:
                add(compare_levels(rows, column, ["block"], ordinary=True))
    with tests.attempt("speed profile", "head") as add:
        add(tabulate_tests(compare_speed_profiles(intervals), correction="holm"))
    tests.save()

    profiles = intervals.groupby("participant")[PROFILE_COLUMNS].mean()
    step.save_table("walking_speed_profiles", profiles.reset_index())
    figure = plot_speed_profile(PROFILE_PERCENT, profiles.to_numpy(), profiles.mean().to_numpy())
    step.save_figure("walking_speed_profile", figure, caption="Thin lines are participants.")


STAGE = Stage(
    name="path_descriptors",
    title="Path descriptors",
    topic=Topic.BEHAVIOUR,
    scope=Scope.GROUP,
    version=2,
    settings=PrimarySettings,
    run=_run,
    needs=("walking_intervals",),
    makes=(
        Output("walking_speed_profile", Kind.FIGURE, "Speed along the walking intervals"),
        Output("path_descriptors", Kind.TABLE, "Walking time, distance and speed by block"),
        Output("walking_speed_profiles", Kind.TABLE, "Mean speed at 11 positions"),
        TESTS,
    ),
    methods=lambda settings, summaries: (
        "The time, distance and mean speed of walking intervals were compared between each day's "
        "blocks by repeated-measures ANOVAs. At 11 positions along the intervals, each "
        "participant's speeds were compared with everyone else's by Kolmogorov–Smirnov tests, "
        "with Bonferroni's correction over participants and Holm's over positions."
    ),
    quick=True,
)
