"""Alpha power in epochs that are sorted by their saccades, blinks or pupil size."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from analysis.eyes.epochs import average_pupil, count_events, equalize_means, group_by_size
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.block_means import Measures
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage, setting
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic

_POWER = "alpha_power_uv2_hz"


class AlphaByEyesSettings(Settings):
    max_saccades: int = setting(
        4, "Epochs with more saccades are left out.", source="Cao 2020 compares 0 to 4", ge=1, le=20
    )
    max_blinks: int = setting(
        1, "Epochs with more blinks are left out.", source="Cao 2020", ge=1, le=20
    )
    pupil_groups: int = setting(
        5, "The equal groups of epochs by pupil size.", source="Cao 2020", ge=2, le=20
    )
    within_conditions: bool = setting(
        False,
        "Take the conditions' differences out of alpha power, and group the pupil within each. "
        "Otherwise a condition that changes both, as darkness does, makes them look related.",
        source="Cao 2020 pools the conditions",
    )


def _run(step: StepContext, settings: AlphaByEyesSettings) -> None:
    found = [name for name in ("saccades", "blinks", "pupil_size") if step.inputs(name)]
    if not found or not step.inputs("alpha_epochs"):
        return
    epochs, measures = step.input("alpha_epochs").table(), Measures(step)
    if not epochs["kept"].all():
        what = f"{(~epochs['kept']).sum()} of {len(epochs)} epochs"
        step.exclude("epochs", what, "Their alpha power is extreme, by the MAD-median rule.")
    epochs = epochs[epochs["kept"]]
    strata = epochs["condition"] if settings.within_conditions else pd.Series("", epochs.index)
    power = equalize_means(epochs[_POWER], strata)
    levels = {}
    for name, most in (("saccades", settings.max_saccades), ("blinks", settings.max_blinks)):
        if name in found:
            counts = count_events(epochs, step.input(name).table())
            levels[name] = counts.where(counts <= most)
    if "pupil_size" in found:
        arrays = {found.item: found.arrays() for found in step.inputs("pupil_size")}
        sizes = average_pupil(epochs, {k: (a["times_s"], a["size"]) for k, a in arrays.items()})
        levels["pupil_group"] = group_by_size(sizes, strata, settings.pupil_groups)
    for by, level in levels.items():
        if lost := level.isna().sum():
            what = f"{lost} of {len(epochs)} epochs, for alpha by {by.replace('_', ' ')}"
            step.exclude("epochs", what, "They have no such data, or too many events.")
        for value in level.dropna().unique():
            measures.add(_POWER, "all", power[level == value].to_numpy(), by=by, level=int(value))
    measures.save("alpha_eye_measures")
    step.summarize(by=list(levels))


def _methods(settings: AlphaByEyesSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    used = {by for summary in summaries for by in summary.get("by", ())}
    ways = {
        "saccades": f"by their number of saccades (0–{settings.max_saccades})",
        "blinks": f"by their number of blinks (0–{settings.max_blinks})",
        "pupil_group": f"into {settings.pupil_groups} equal groups by pupil size",
    }
    listed = "; ".join(text for by, text in ways.items() if by in used)
    text = (
        "Half-overlapping 1 s epochs of all conditions, without those whose alpha power was "
        f"extreme for their block by the MAD-median rule, were sorted {listed}."
    )
    if settings.within_conditions:
        text += (
            " Alpha power was first scaled to the same mean in every condition, and any groups by "
            "pupil size were formed within conditions."
        )
    return text if used else ""


STAGE = Stage(
    name="alpha_by_eyes",
    title="Alpha by eye movements",
    topic=Topic.EYES,
    scope=Scope.PARTICIPANT,
    version=1,
    settings=AlphaByEyesSettings,
    run=_run,
    needs=("alpha_epochs",),
    uses=("saccades", "blinks", "pupil_size"),
    makes=(Output("alpha_eye_measures", Kind.TABLE, "Alpha by eye movements", internal=True),),
    methods=_methods,
    quick=True,
)
