"""The settings of the stage `motion_artifact`, and its methods text."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from analysis.motion_artifact.removal import Method
from analysis.movement.sensors import HEAD_NAMES
from analysis.pipeline.inputs.setting_types import Texts
from analysis.pipeline.stage import Settings, setting

CITATIONS = (
    "Gratton G, Coles MGH, Donchin E (1983). A new method for off-line removal of ocular artifact. "
    "Electroencephalography and Clinical Neurophysiology 55, 468–484.",
    "Gwin JT, Gramann K, Makeig S, Ferris DP (2010). Removal of movement artifact from "
    "high-density EEG recorded during walking and running. Journal of Neurophysiology 103, "
    "3526–3534.",
    "Mullen TR, et al. (2015). Real-time neuroimaging and cognitive monitoring using wearable dry "
    "EEG. IEEE Transactions on Biomedical Engineering 62, 2553–2567.",
)


class MotionArtifactSettings(Settings):
    method: Method = setting(
        "auto",
        "template subtracts the mean of the neighbouring strides, and regression what the sensors "
        "predict. locked does both, as far as the study allows. auto then also turns down muscle "
        "and rattle. asr needs no sensor. none only measures.",
        source="our choice, by measurement. The four papers remove nothing",
    )
    data: Literal["prepared", "imported"] = setting(
        "prepared",
        "The EEG that is corrected: that of `clean` or `average_reference`, or the imported "
        "recording, for the stages of spatial-theta.",
    )
    left_strikes: Texts = setting(
        ("left_heel_strike", "LHS"), "The labels of the left heel's strikes.", offers="events"
    )
    right_strikes: Texts = setting(
        ("right_heel_strike", "RHS"), "Those of the right heel's.", offers="events"
    )
    strikes: Texts = setting(
        ("heel_strike",), "Those of strikes whose foot is unknown.", offers="events"
    )
    sensors: Texts = setting(
        HEAD_NAMES,
        "The tracked points to regress on: those with one of these words in their name. If there "
        "is none, the trunk is taken, or else every accelerometer.",
    )
    noise_channels: Texts = setting(
        ("Noise*",),
        "Electrodes that move with the cap and touch no skin. A * stands for any text.",
        offers="channels",
        besides=r".*\*.*",
    )
    n_strides: int = setting(
        30, "About how many strides are averaged.", source="our choice", ge=6, le=200
    )
    lag_s: float = setting(
        0.06,
        "How far the sensors may lead or trail the EEG.",
        unit="s",
        source="our choice",
        ge=0,
        le=0.25,
    )
    asr_cutoff: float = setting(
        20.0, "How large a burst must be for ASR.", unit="SD", source="mne-denoise", ge=3, le=100
    )


def describe_removal(
    settings: MotionArtifactSettings, summaries: Sequence[Mapping[str, Any]]
) -> str:
    found = [summary for summary in summaries if summary]
    if not found:
        return ""

    def among(key: str) -> str:
        count = sum(bool(summary[key]) for summary in found)
        return "" if count == len(summaries) else f" (in {count} of {len(summaries)} participants)"

    parts = []
    if settings.method != "regression" and any(summary["steps"] for summary in found):
        parts.append(
            f"the weighted mean of about {settings.n_strides} neighbouring strides, warped to the "
            f"heel strikes (Gwin et al. 2010){among('steps')}"
        )
    kinds = sorted({kind for summary in found for kind in summary["sensors"]})
    if kinds and settings.method != "template":
        parts.append(
            f"a regression on {' and '.join(kinds)} at lags within ±{1000 * settings.lag_s:g} ms "
            f"(Gratton et al. 1983){among('sensors')}"
        )
    text = ""
    if settings.method == "asr":
        text = (
            "Bursts were removed by artifact subspace reconstruction (Mullen et al. 2015), as "
            f"mne-denoise implements it, at a cutoff of {settings.asr_cutoff:g} SD. "
        )
    if not parts:
        lacking = {"template": "steps", "regression": "motion sensors"}
        what = lacking.get(settings.method, "steps or motion sensors")
        return f"{text}No {what} were there to estimate movement artifact from."
    text += (
        f"Movement artifact was estimated as {' plus '.join(parts)}. In each band, only the scalp "
        "patterns that predicted the EEG better than chance were kept. "
    )
    if settings.method in ("asr", "none"):
        return text + "The estimate served only to judge the results, and was not subtracted."
    text += "The estimate was subtracted, which also removes any step-locked brain potential."
    if any(summary["excess"] for summary in found):
        text += (
            " Scalp patterns whose power at least doubled at one phase of the step were then "
            "turned down to their power in the rest of it, and those that doubled in walking and "
            f"followed the steps to their power in any standing{among('excess')}."
        )
    removed = np.median([summary["removed_percent"] for summary in found])
    return f"{text} This removed a median of {removed:.0f}% of the power during movement."
