"""Each trial's heading error and reaction time, and the trials from stimulus to movement offset.

It follows Supplementary Methods II of Gramann et al. (2021). Errors are mirrored by the measured
direction, and turns against the stimulus are left out. Beside the paper's four rules for reaction
times, lost tracking also drops a trial. A trial with no whole movement gives no baseline either.
"""

from analysis.movement import trial_turns
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.citations import GRAMANN_2021
from analysis.pipeline.inputs.motion import read_kinematics
from analysis.pipeline.inputs.trials import exclude_trials
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage
from analysis.pipeline.stages.heading.turns_settings import TurnSettings, describe_methods
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.trials.factors import select_kept


def _run(step: StepContext, settings: TurnSettings) -> None:
    trials = select_kept(step.input("trials").table())
    measured = trial_turns.measure_trial_turns(
        trials,
        {recording.name: body for recording, body in read_kinematics(step).items()},
        {found.unit.recordings[0].name: found.table() for found in step.inputs("movements")},
        stimulus_end=settings.stimulus_end,
        answer=settings.answer,
        still_deg=settings.still_deg,
        before_s=settings.before_s,
    )
    directions = angles_deg = None
    if settings.direction:
        directions = trial_turns.read_directions(
            trials,
            settings.direction,
            clockwise=settings.clockwise,
            anticlockwise=settings.anticlockwise,
        )
        for name in trial_turns.find_mirrored(measured, directions):
            step.warn(
                f"In {name}, most tracked turns go against their stated direction, so the "
                "tracker's axes may be mirrored. Errors do not depend on that, and the stated "
                "directions are used. Check the stream's axes in the import overrides.",
                kind="mirrored-axes",
            )
    if settings.eccentricity:
        angles_deg = trial_turns.read_eccentricities(trials, settings.eccentricity)
    turns = trial_turns.classify_turns(
        measured,
        directions=directions,
        eccentricities_deg=angles_deg,
        categories=settings.categories,
        step_deg=settings.step_deg,
        outlier_sd=settings.outlier_sd,
    )
    moved = trial_turns.time_trials_by_movement(trials, turns)

    exclude_trials(step, "heading error", turns[~turns["error_kept"]], "error_reason")
    exclude_trials(step, "reaction time", turns[turns["reaction_reason"] != ""], "reaction_reason")
    exclude_trials(step, "trial", moved[~moved["kept"]], "reason")
    step.save_table("turns", turns)
    step.save_table("trials", moved)
    step.summarize(
        trials=len(turns),
        errors=turns["error_kept"].sum(),
        reactions=turns["reaction_time_s"].count(),
    )


STAGE = Stage(
    name="turns",
    title="Heading errors and reaction times",
    topic=Topic.BEHAVIOUR,
    scope=Scope.PARTICIPANT,
    version=1,
    settings=TurnSettings,
    run=_run,
    needs=("trials", "kinematics", "movements"),
    makes=(
        Output("turns", Kind.TABLE, "Each trial's heading error and reaction time"),
        Output("trials", Kind.TABLE, "Trials from stimulus to movement offset", internal=True),
    ),
    methods=describe_methods,
    citations=(GRAMANN_2021,),
    quick=True,
)
