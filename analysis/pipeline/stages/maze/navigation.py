"""The group's arm choices, strategies and times to goal, and the cut-off for overlong trials.

These are Figure S1 and Table S1 of Delaux et al. (2021). Time to goal runs from the start until
arrival in either arm.
"""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import Field

from analysis.errors import InputError
from analysis.figures.maze import PATHS_CAPTION, plot_paths
from analysis.figures.navigation import plot_arm_choices, plot_times_to_goal
from analysis.movement import assign_strategies
from analysis.movement.navigation import (
    average_times_to_goal,
    count_arm_choices,
    count_trials,
    drop_overlong,
    find_duration_cutoff,
)
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.citations import DELAUX_2021
from analysis.pipeline.inputs.conditions import limit_conditions
from analysis.pipeline.inputs.tables import read_made
from analysis.pipeline.inputs.trials import exclude_trials
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage, setting
from analysis.pipeline.stages.maze.maze import read_maze
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.statistics.within_person import describe_errors, describe_paired_means
from analysis.wording import suggest

_MOST_CONDITIONS = 8


class NavigationSettings(Settings):
    probe: str = setting("probe", "The condition whose arm choices tell the strategy.")
    group: Literal["allocentric", "egocentric", "all"] = setting(
        "allocentric",
        "Whom later tests are run on. Their rows in the tables have `analysed` true.",
        source="Delaux 2021: allocentric",
    )
    fence: float = setting(
        1.5,
        "A trial is dropped if it outlasts the third quartile of everyone's trials by this many "
        "interquartile ranges.",
        source="our choice: Tukey's fence",
        ge=0,
    )
    cutoff_s: float | None = setting(
        None, "A fixed longest duration, in place of that fence.", unit="s", gt=0
    )
    first_trials: dict[str, Annotated[int, Field(le=100_000)]] = setting(
        {"learning": 3},
        "For these conditions, time to goal is given only for so many trials of a block.",
        source="Delaux 2021: 3 learning trials",
    )


def _run(step: StepContext, settings: NavigationSettings) -> None:
    columns = ["participant", "recording", "trial", "condition", "kept", "reason", "onset_s"]
    routes = read_made(step, "routes")[[*columns, "outcome", "duration_s", "trial_in_block"]]
    limit_conditions(routes["condition"], _MOST_CONDITIONS)
    if not routes["kept"].any():
        raise InputError(
            f"No trial keeps to the sequence. The commonest reason: {routes['reason'].mode()[0]}. "
            "Look at a participant's walked paths, and check the maze's axes and origin."
        )
    in_sequence = routes["kept"].copy()
    durations_s = routes.loc[in_sequence, "duration_s"]
    cutoff_s = settings.cutoff_s or find_duration_cutoff(durations_s, fence=settings.fence)
    drop_overlong(routes, cutoff_s)
    exclude_trials(step, "trial", routes[in_sequence & ~routes["kept"]], "reason")

    strategies = _assign(step, settings, routes)
    routes = routes.merge(strategies[["participant", "strategy", "analysed"]])
    choices = count_arm_choices(routes)
    times = average_times_to_goal(routes, settings.first_trials)
    step.save_table("strategies", strategies)
    step.save_table("trial_counts", count_trials(routes))
    step.save_table("arm_choices", choices)
    step.save_table("times_to_goal", times)
    step.save_table("duration_cutoff", pd.DataFrame({"cutoff_s": [cutoff_s]}))

    paths = read_made(step, "route_paths").merge(routes[columns[:5]])
    figure = plot_paths(read_maze(step), step.order.sort_rows(paths, "condition"))
    step.save_figure("maze_paths", figure, caption=PATHS_CAPTION, interactive=False)
    figure = plot_arm_choices(step.order.sort_rows(choices, "condition"))
    step.save_figure("arm_choice_counts", figure, caption="Dropped trials count too.")
    means, errors = describe_paired_means(
        times[times["analysed"]], "time_to_goal_s", "condition", "trial_in_block"
    )
    note, conditions = describe_errors(errors, "Bars", "standard errors"), routes["condition"]
    step.save_figure(
        "time_to_goal",
        plot_times_to_goal(
            times, means, step.order.sort(conditions), group=settings.group, note=note
        ),
        caption=f"Means over blocks, whichever arm was reached. {note}".strip(),
    )
    step.summarize(
        cutoff_s=cutoff_s,
        overlong=(in_sequence.sum() - routes["kept"].sum()),
        kept=routes["kept"].sum(),
        strategies=strategies["strategy"].value_counts().to_dict(),
    )


def _assign(step: StepContext, settings: NavigationSettings, routes: pd.DataFrame) -> pd.DataFrame:
    conditions = set(routes["condition"])
    if settings.probe not in conditions and settings.group != "all":
        raise InputError(
            f"No trial has the condition {settings.probe!r}, so nobody has a strategy. Set "
            f"`probe`, or set `group` to all. {suggest(settings.probe, conditions)}"
        )
    strategies = assign_strategies(routes, probe=settings.probe)
    strategies["analysed"] = (strategies["strategy"] == settings.group) | (settings.group == "all")
    for row in strategies[~strategies["analysed"]].to_dict("records"):
        reason = f"Their strategy is {row['strategy']}, not {settings.group}."
        step.exclude("participant", "group tests", reason, participant=row["participant"])
    if (count := strategies["analysed"].sum()) < 2:
        step.warn(
            f"Only {count} of {len(strategies)} participants are {settings.group}, too few for "
            "any test. Check the goal's place in the maze, or choose another `group`.",
            kind="too-few-participants",
            severity=Severity.SERIOUS,
        )
    return strategies


def _methods(settings: NavigationSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    found = summaries[0]
    origin = f" (the third quartile of all durations plus {settings.fence:g} interquartile ranges)"
    origin = origin if settings.cutoff_s is None else ""
    groups = ", ".join(f"{count} {name}" for name, count in found["strategies"].items())
    who = "all participants" if settings.group == "all" else f"the {settings.group} group"
    return (
        f"A further {found['overlong']} trials lasted more than {found['cutoff_s']:.3f} s"
        f"{origin} and were dropped, which left {found['kept']}. "
        f"Participants were allocentric if most of their {settings.probe} trials ended in the "
        f"goal's arm, and egocentric if most ended in another ({groups}). Tests were run on {who}."
    )


STAGE = Stage(
    name="navigation",
    title="Arm choices and strategies",
    topic=Topic.ROUTES,
    scope=Scope.GROUP,
    version=2,
    settings=NavigationSettings,
    run=_run,
    needs=("routes", "route_paths", "maze"),
    makes=(
        Output("maze_paths", Kind.FIGURE, "The maze and everyone's paths"),
        Output("arm_choice_counts", Kind.FIGURE, "Arm choices"),
        Output("time_to_goal", Kind.FIGURE, "Time to goal across trials"),
        Output("strategies", Kind.TABLE, "Each participant's strategy"),
        Output("trial_counts", Kind.TABLE, "Trials kept and found"),
        Output("arm_choices", Kind.TABLE, "Arm choices by participant and condition"),
        Output("times_to_goal", Kind.TABLE, "Time to goal by participant, condition and trial"),
        Output("duration_cutoff", Kind.TABLE, "The longest duration of a kept trial"),
    ),
    methods=_methods,
    citations=(DELAUX_2021,),
    quick=True,
)
