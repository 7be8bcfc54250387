"""How much of each component follows the steps. ICLabel has no class for gait artifact."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from analysis.motion_artifact import Steps, make_steps
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.footprints import STEPS, read_steps
from analysis.pipeline.inputs.locking import LOCKED, LockingSettings, score_locking
from analysis.pipeline.inputs.signals import read_activations
from analysis.pipeline.inputs.trials import read_gait_cycles
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage, setting
from analysis.pipeline.study import RecordingId, Scope, Unit
from analysis.pipeline.topics import Topic

_NEEDS = {"gait": ("gait_cycles", "found_steps", "foot_contacts"), "motion_artifact": (STEPS.name,)}


class StepLockingSettings(LockingSettings):
    longest_stride_s: float = setting(
        4.0, "A longer stride holds a pause, and is left out.", unit="s", source="our choice", gt=0
    )
    steps: Literal["gait", "motion_artifact"] = setting(
        "gait",
        "The stage whose steps are used. motion_artifact also takes a recording's own events.",
    )


def _run(step: StepContext, settings: StepLockingSettings) -> None:
    found = {key: _read_walk(step, settings, key) for key in step.unit.recordings}
    if not any(len(strides) for _, strides in found.values()):
        return
    scores = score_locking(
        settings, ((signals, sfreq, *found[key]) for key, signals, sfreq in read_activations(step))
    )
    if scores is None:
        step.exclude("measure", "step locking", "Too few strides have good EEG.")
        return
    step.save_table("component_scores", scores.reset_index(names="component"))
    step.summarize(n_components=len(scores), n_locked=scores[LOCKED].sum())


def _read_walk(
    step: StepContext, settings: StepLockingSettings, recording: RecordingId
) -> tuple[Steps, np.ndarray]:
    """With the strides of one foot, which hold the sway from side to side too; or else steps."""
    if settings.steps == "motion_artifact":
        steps = read_steps(step, recording) or make_steps()
        strides = steps.strides_s
    else:
        unit = Unit(Scope.RECORDING, (recording,))
        contacts = step.input("foot_contacts", unit=unit).table()
        left, right, either = (
            contacts.loc[contacts["label"] == f"{side}heel_strike", "onset_s"]
            for side in ("left_", "right_", "")
        )
        steps, strides = make_steps(left, right, either_s=either), read_gait_cycles(step, recording)
        if not len(strides):
            table = step.input("found_steps", unit=unit).table()
            strides = table[["onset_s", "offset_s"]].to_numpy(float)
    return steps, strides[strides[:, -1] - strides[:, 0] <= settings.longest_stride_s][:, [0, -1]]


def _methods(settings: StepLockingSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    if not (scored := [summary for summary in summaries if summary]):
        return ""
    locked, total = (sum(s[name] for s in scored) for name in ("n_locked", "n_components"))
    limits = settings.describe_limits()
    return (
        "Each component's locking to the steps was scored twice. That of its waveform was its "
        "covariance between time-normalized strides, as a share of its variance, within runs of "
        "about 20. That of its power was the SD over the stride, as a share of the mean, counting "
        "only what most bands, or the band of muscle, shared."
    ) + f"{limits} That was {locked} of {total}, before any review." * bool(limits)


STAGE = Stage(
    name="step_locking",
    title="Locking of components to the steps",
    topic=Topic.ARTIFACT,
    scope=Scope.PARTICIPANT,
    version=2,
    settings=StepLockingSettings,
    run=_run,
    needs=("prepared", "bad_segments", "ica"),
    needs_by_settings=lambda settings: _NEEDS[settings.steps],
    makes=(Output("component_scores", Kind.TABLE, "Locking to the steps", internal=True),),
    methods=_methods,
    follows_silently=True,
)
