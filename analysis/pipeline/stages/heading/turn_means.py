"""Each participant's mean heading errors and reaction times, with Gramann's Figures 1 to 3."""

from analysis.figures.boxes import BOX_CAPTION, plot_boxes
from analysis.movement.trial_turns import average_turns
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.tables import read_made
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.statistics.descriptives import describe_boxes

_ERRORS = ["absolute_error_deg", "signed_error_deg"]
_LABELS = {
    "absolute_error_deg": "Absolute error (°)",
    "signed_error_deg": "Signed error (°; overshoot is positive)",
    "reaction_time_s": "Reaction time (s)",
}


def _run(step: StepContext, settings: Settings) -> None:
    turns = read_made(step, "turns")
    errors = average_turns(turns[turns["error_kept"]], _ERRORS, "eccentricity")
    steps = average_turns(turns[turns["error_kept"]], _ERRORS, "eccentricity_step_deg")
    reactions = average_turns(turns[turns["direction"] != ""], ["reaction_time_s"])
    step.save_table("heading_errors", errors)
    step.save_table("heading_error_steps", steps)
    step.save_table("reaction_times", reactions)

    for item, table, value, along in (
        ("absolute-error", errors, "absolute_error_deg", ["eccentricity"]),
        ("signed-error", errors, "signed_error_deg", ["eccentricity"]),
        ("signed-error-steps", steps, "signed_error_deg", ["eccentricity_step_deg"]),
        ("reaction-time", reactions, "reaction_time_s", []),
    ):
        if table.empty:
            message = f"No trial is left for the figure {item}. The tables `turns` say why."
            step.warn(message, kind="nothing-measured", severity=Severity.SERIOUS)
            continue
        by = ["direction", "condition", *along] if along else ["condition", "direction"]
        figure = plot_boxes(
            describe_boxes(step.order.sort_rows(table, "condition"), value, *by),
            labels=("Eccentricity (°)" if along else "Direction", _LABELS[value]),
            title="Heading error" if along else "Reaction time of the outward turn",
            n=table["participant"].nunique(),
        )
        step.save_figure("turn_behaviour", figure, item=item, caption=BOX_CAPTION)


STAGE = Stage(
    name="turn_means",
    title="Mean heading errors and reaction times",
    topic=Topic.BEHAVIOUR,
    scope=Scope.GROUP,
    version=2,
    settings=Settings,
    run=_run,
    needs=("turns",),
    makes=(
        Output("turn_behaviour", Kind.FIGURE, "Heading errors and reaction times"),
        Output("heading_errors", Kind.TABLE, "Mean heading errors"),
        Output("heading_error_steps", Kind.TABLE, "Mean heading errors in finer steps"),
        Output("reaction_times", Kind.TABLE, "Mean reaction times"),
    ),
    methods=lambda settings, summaries: (
        "For each participant, heading errors were averaged by condition, direction and "
        "eccentricity, and reaction times by condition and direction."
    ),
    quick=True,
)
