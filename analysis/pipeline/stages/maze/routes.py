"""A participant's way through the maze in each trial, and the arm that they chose.

With zones 1 to 3 in each arm and a junction C, the events start, walk, S2, S3, C, F3, F2 and F1
bound the seven zones of Table S2 in Delaux et al. (2021). The first of those zones is `still`.

A trial is dropped if it starts in another zone, skips one, enters a second arm, goes back for too
long, does not arrive, is walking at its start, or loses tracking. Without end markers a trial may
last until the next, and `trials.event_names` must be `[start]`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from analysis.figures.maze import PATHS_CAPTION, plot_paths
from analysis.movement.routes import choose_sequence
from analysis.movement.trial_routes import BLOCK, follow_trials, tabulate_routes, trace_paths
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.citations import DELAUX_2021
from analysis.pipeline.inputs.motion import read_kinematics
from analysis.pipeline.inputs.setting_types import Texts
from analysis.pipeline.inputs.trials import exclude_trials
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage, setting
from analysis.pipeline.stages.maze.maze import read_maze
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic


class RouteSettings(Settings):
    sequence: Texts = setting(
        (),
        "The zones that a trial must pass, from the one that it starts in, as in [S1, S2, C, F2, "
        "F1]. S is the starting arm and F the finishing one. Empty: down one arm, through the "
        "zones of no arm, and up another.",
        max_length=200,
    )
    walking_m_s: float = setting(
        0.2, "Walking starts at this speed.", unit="m/s", source="our choice", gt=0
    )
    min_walk_m: float = setting(
        0.3,
        "How far the body must then move without slowing below that. Looking around moves a "
        "headset less.",
        unit="m",
        source="our choice",
        ge=0,
    )
    longest_return_s: float | None = setting(
        1.0,
        "Going back to earlier zones for longer breaks the sequence. Unset: only the order of "
        "the first passages counts.",
        unit="s",
        source="our choice",
        ge=0,
    )
    goal: str = setting(
        "", "The trials' column that names the goal's arm, if that varies. Empty: the maze's goal."
    )
    block: str = setting(
        "",
        f"The trials' column that names the block. Empty: `{BLOCK}` if they have it, and "
        "otherwise each recording is one block.",
    )


def _run(step: StepContext, settings: RouteSettings) -> None:
    maze, trials = read_maze(step), step.input("trials").table()
    sequence = choose_sequence(maze, settings.sequence)
    bodies = {recording.name: body for recording, body in read_kinematics(step).items()}
    followed = follow_trials(
        trials,
        bodies,
        {found.unit.recordings[0].name: found.table() for found in step.inputs("zone_visits")},
        sequence,
        walking_m_s=settings.walking_m_s,
        min_walk_m=settings.min_walk_m,
        longest_return_s=settings.longest_return_s,
    )
    routes = tabulate_routes(trials, followed, maze, goal=settings.goal, block=settings.block)

    exclude_trials(step, "trial", routes[trials["kept"][routes.index] & ~routes["kept"]], "reason")
    if routes["kept"].sum() < trials["kept"].sum() / 2:
        step.warn(
            f"Only {routes['kept'].sum()} of {len(routes)} trials keep to the sequence. The "
            f"commonest reason: {routes.loc[~routes['kept'], 'reason'].mode()[0]}. Check in the "
            "figure of the paths that the maze lies where people walked.",
            kind="many-dropped-trials",
        )
    traced = trace_paths(trials, followed, bodies)
    step.save_table("routes", routes)
    step.save_table("route_paths", traced)
    step.save_json("route_sequence", sequence)
    figure = plot_paths(maze, traced.merge(routes[["recording", "trial", "condition", "kept"]]))
    step.save_figure("walked_paths", figure, caption=PATHS_CAPTION)
    step.summarize(sequence=sequence, trials=len(routes), kept=routes["kept"].sum())


def _methods(settings: RouteSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    found, kept = (sum(summary[key] for summary in summaries) for key in ("trials", "kept"))
    first, *later = summaries[0]["sequence"]
    limit = settings.longest_return_s
    returns = "" if limit is None else f" went back for more than {limit:g} s,"
    return (
        f"Each trial was divided by its start in zone {first}, the onset of walking (above "
        f"{settings.walking_m_s:g} m/s for at least {settings.min_walk_m:g} m) and the first "
        f"passages into {', '.join(later)}, where S is the starting arm and F the finishing one "
        f"(Delaux et al. 2021). Trials were dropped if they left this sequence,{returns} or lost "
        f"tracking; {kept} of {found} remained."
    )


STAGE = Stage(
    name="routes",
    title="Routes through the maze",
    topic=Topic.ROUTES,
    scope=Scope.PARTICIPANT,
    version=1,
    settings=RouteSettings,
    run=_run,
    needs=("trials", "maze", "zone_visits", "kinematics"),
    makes=(
        Output("walked_paths", Kind.FIGURE, "The maze and the walked paths", signals=True),
        Output("routes", Kind.TABLE, "Each trial's arms, outcome and first passages"),
        Output("route_paths", Kind.TABLE, "Paths for drawing", internal=True, signals=True),
        Output("route_sequence", Kind.FILE, "The zones of a trial, in order", internal=True),
    ),
    methods=_methods,
    citations=(DELAUX_2021,),
    quick=True,
)
