"""One verdict for the group: how much of its EEG can still be movement artifact.

`bound_artifact` names the traces that count. A quarter of the step-locked artifact that was
subtracted is taken to remain. If it was left in, all of it and a quarter more counts. Where the EEG
is shaken as in walking but has no steps, all of its power counts. A participant without recorded
movement is taken to have as much artifact as the others had before its removal.

The tests of `spatial-theta`, of coherence, and of `statistics` on a table of EEG measures get this
verdict. So do ERPs, unless their trials ignore the steps, in which case the artifact averages out
and they are clear.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from analysis.figures.motion_artifact import plot_artifact_left
from analysis.motion_artifact import Bounds, bound_artifact
from analysis.motion_artifact.verdicts import CLEAR, NOTABLE, describe_causes
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.artifact_checks import VERDICT, RunVerdict, read_footprints
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage
from analysis.pipeline.stages.gait.motion_artifact import CHANNEL_FOOTPRINT, REMEDY
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.wording import list_names

_BANDS_HZ = ((1, 4), (4, 8), (8, 12), (12, 30), (30, 45))
# The most power that each remedy takes from the brain, as the benchmark finds it. That of ASR is
# from its worst band, 1–4 Hz; where the artifact is large it also takes 3 dB of alpha.
_TAKEN_DB, _TAKEN_BY_ASR_DB = 0.2, 5.0


def _run(step: StepContext, settings: Settings) -> None:
    footprints, remedies = read_footprints(step, CHANNEL_FOOTPRINT.name), step.inputs(REMEDY.name)
    everyone = {remedy.unit.participant for remedy in remedies}
    if unmeasured := sorted(everyone.difference(*footprints.values())):
        _warn_of_unmeasured(step, unmeasured, are_all=not footprints)
    if not footprints:
        step.save_json(VERDICT, asdict(RunVerdict()))
        return
    is_present = _tabulate(bound_artifact(footprints))["level_percent"].any()
    method = remedies[0].json()
    uncorrected = 0.0 if method in ("asr", "none") else len(unmeasured) / len(everyone)
    bounds = bound_artifact(footprints, is_present=is_present, uncorrected=uncorrected)
    bands, n = _tabulate(bounds), len(set().union(*footprints.values()))
    verdict = RunVerdict(
        CLEAR.check,
        is_present=bool(is_present),
        taken_db=_TAKEN_BY_ASR_DB if method == "asr" else _TAKEN_DB,
        unmeasured=unmeasured,
        uncorrected=uncorrected,
    )
    finding = f"Under {NOTABLE:.0%} of the channels' power in any band can be movement artifact."
    if len(suspect := bands[bands["verdict"] == "suspect"]):
        shares = ", ".join(
            f"{row['level_percent']:.0f}% at {row['band']}" for row in suspect.to_dict("records")
        )
        finding = f"Of the channels' power, movement artifact can still be {shares}."
        causes = describe_causes(bounds.within((1, 45)).causes or bounds.within((30, 45)).causes)
        verdict = verdict.suspect(f"Movement artifact could bias this. {causes}")
        step.warn(
            f"{finding} The column artifact_check says which results it could explain.",
            kind="movement-artifact",
        )
    if unmeasured:
        finding += (
            f" No movement was recorded in {len(unmeasured)} of {len(everyone)} participants, who "
            "were taken to have as much artifact as the others had before its removal."
        )
    step.save_json(VERDICT, asdict(verdict))
    step.save_table(
        "motion_verdict", pd.DataFrame([{"verdict": verdict.check, "finding": finding, "n": n}])
    )
    step.save_table("artifact_by_band", bands)
    title = f"Verdict: {verdict.check} (n = {n})"
    figure = plot_artifact_left(bands, limit_percent=100 * NOTABLE, title=title)
    step.save_figure("artifact_left_in_group", figure, caption=finding)
    step.summarize(finding=finding)


def _warn_of_unmeasured(step: StepContext, participants: Sequence[str], *, are_all: bool) -> None:
    whose = "any participant" if are_all else list_names(participants)
    outcome = "No test is checked for movement artifact" if are_all else "Their artifact stays in"
    step.warn(
        f"Neither steps nor a working sensor on the head or the trunk were found for {whose}. "
        f"{outcome}. If they walked, look at the streams in the import report, and name the "
        "points in gait.left_foot, gait.right_foot or motion_artifact.sensors.",
        kind="movement-unrecorded",
        severity=Severity.NOTE if are_all else Severity.CAUTION,
    )


def _tabulate(bounds: Bounds) -> pd.DataFrame:
    found = {"{}–{} Hz".format(*band): bounds.within(band) for band in _BANDS_HZ}
    return pd.DataFrame(
        {
            "band": band,
            "level_percent": 100 * bound.level.max(),
            "swing_percent": 100 * bound.swing.max(),
            "verdict": "suspect" if bound.level.max() >= NOTABLE else "clear",
        }
        for band, bound in found.items()
    )


def _methods(settings: Settings, summaries: Sequence[Mapping[str, Any]]) -> str:
    if not summaries[0]:
        return ""
    return (
        "What artifact could remain in each source was bounded, after Jacobsen et al. (2021), from "
        "the step-locked artifact that was estimated in it, from broadband swings of its power "
        "over the stride, from its power above 35 Hz, and from the power that any rejection of "
        "segments took from each condition. A result was marked as suspect if "
        "artifact of that size could account for half of its sum of squares or, if it was not "
        f"significant, be as large as it. {summaries[0]['finding']}"
    )


STAGE = Stage(
    name="motion_verdict",
    title="Movement artifact in the group",
    topic=Topic.ARTIFACT,
    scope=Scope.GROUP,
    version=1,
    settings=Settings,
    run=_run,
    needs=(CHANNEL_FOOTPRINT.name, REMEDY.name),
    makes=(
        Output("artifact_left_in_group", Kind.FIGURE, "How much can still be movement artifact"),
        Output("motion_verdict", Kind.TABLE, "The verdict on movement artifact"),
        Output("artifact_by_band", Kind.TABLE, "What can be movement artifact, by band"),
        Output(VERDICT, Kind.FILE, "The verdict, for the tests", internal=True),
    ),
    methods=_methods,
    citations=(
        "Jacobsen NSJ, Blum S, Witt K, Debener S (2021). A walk in the park? Characterizing "
        "gait-related artifacts in mobile EEG recordings. European Journal of Neuroscience 54, "
        "8421–8440.",
    ),
    quick=True,
    follows_silently=True,
)
