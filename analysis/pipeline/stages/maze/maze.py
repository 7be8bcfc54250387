"""The study's maze, and each recording's entries into its zones as events."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import field_validator

from analysis.errors import InputError
from analysis.movement import Maze, find_zone_visits, make_maze
from analysis.movement.zones import ENTRY, make_entry_events
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.events import EVENTS, add_events, read_events
from analysis.pipeline.inputs.motion import read_kinematics
from analysis.pipeline.inputs.setting_types import Texts
from analysis.pipeline.inputs.tables import check_uploaded, supply_tables
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage, setting
from analysis.pipeline.study import Scope, Study
from analysis.pipeline.topics import Topic
from analysis.recordings import read_table
from analysis.recordings.axes import axes_matrix
from analysis.wording import suggest


class MazeSettings(Settings):
    table: str = setting(
        "maze",
        "The uploaded table that describes the maze, with the columns kind, name, arm, x and y, "
        "and a row for each zone's corners, each landmark and the goal.",
        offers="tables",
    )
    axes: str = setting(
        "ALS",
        "Where the table's x, y and z point. ALS is x forward, y left and z up, as in imported "
        "motion. For coordinates from the tracker's software, give its axes: RSA for Unity.",
    )

    @field_validator("axes")
    @classmethod
    def _are_axes(cls, axes: str) -> str:
        axes_matrix(axes)
        return axes.upper()


class ZoneSettings(Settings):
    min_stay_s: float = setting(
        0.05, "A shorter stay in a zone is no entry.", unit="s", source="our choice", ge=0, le=10
    )
    own_events: Texts = setting(
        (),
        f"Zones whose entries get a label of their own, as in {ENTRY}_A1, which event patterns "
        f"can single out. The others' label is {ENTRY}.",
    )


def read_maze(step: StepContext) -> Maze:
    """For a later stage, which must need "maze"."""
    return make_maze(step.input("maze").table())


def _check_maze(settings: MazeSettings, study: Study) -> list[str]:
    cure = "Describe the maze in a table with the columns kind, name, arm, x and y."
    return [f"{lack} {cure}" for lack in check_uploaded(settings.table, study)]


def _run_maze(step: StepContext, settings: MazeSettings) -> None:
    table = read_table(step.source_folder / step.supplied["tables"][settings.table])
    for note in table.attrs["notes"]:
        # Zones named 1, 2 and C are not a column of numbers with a slip in it.
        if "column 'name'" not in note:
            step.warn(note, kind="table-reading")
    maze = make_maze(table, axes=settings.axes)
    step.save_table("maze", maze.to_table())
    step.summarize(zones=len(maze.zones), arms=len(maze.arms), landmarks=len(maze.landmarks))


def _run_zones(step: StepContext, settings: ZoneSettings) -> None:
    maze = read_maze(step)
    ((recording, events),) = read_events(step).items()
    known = [zone.label for zone in maze.zones]
    for name in sorted(set(settings.own_events) - set(known)):
        raise InputError(f"own_events names {name!r}, which is no zone. {suggest(name, known)}")
    for label in sorted(set(_list_labels(settings)) & set(events["label"])):
        raise InputError(
            f"The recording has {label!r} events already. Rename them in its import overrides."
        )
    (kinematics,) = read_kinematics(step).values()
    visits = find_zone_visits(kinematics, maze, min_stay_s=settings.min_stay_s)
    if visits.empty:
        step.warn(
            "The body is never in a zone. Check the maze's axes, origin and unit (metres).",
            kind="outside-maze",
            severity=Severity.SERIOUS,
        )
    step.save_table("zone_visits", visits)
    add_events(step, {recording: make_entry_events(visits, own_events=settings.own_events)})


def _list_labels(settings: ZoneSettings) -> tuple[str, ...]:
    return (ENTRY, *(f"{ENTRY}_{zone}" for zone in settings.own_events))


def _describe_maze(settings: MazeSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    return (
        "The maze was described by {zones} polygonal zones, {arms} arms and {landmarks} landmarks."
    ).format(**summaries[0])


def _describe_zones(settings: ZoneSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    return (
        "A zone was entered when the tracked position on the floor crossed its border and stayed "
        f"inside for at least {settings.min_stay_s:g} s."
    )


MAZE = Stage(
    name="maze",
    title="Maze",
    topic=Topic.ROUTES,
    scope=Scope.GROUP,
    version=1,
    settings=MazeSettings,
    run=_run_maze,
    makes=(Output("maze", Kind.TABLE, "The maze, in the axes of imported motion"),),
    methods=_describe_maze,
    check=_check_maze,
    supply=lambda settings, request: supply_tables(
        request.study, uploaded=[settings.table], attributes=False
    ),
    quick=True,
)

ZONES = Stage(
    name="zones",
    title="Zone entries",
    topic=Topic.ROUTES,
    scope=Scope.RECORDING,
    version=1,
    settings=ZoneSettings,
    run=_run_zones,
    needs=("maze", "kinematics", "events"),
    makes=(Output("zone_visits", Kind.TABLE, "Stays in the maze's zones"), EVENTS),
    methods=_describe_zones,
    adds_events=_list_labels,
    quick=True,
)
