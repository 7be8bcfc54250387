"""A participant's blinks, found with one threshold in all their recordings.

The automatic threshold is a fifth of the typical blink's height, and at least 5 robust SD of the
signal above 4 Hz. A blink is timed at its peak. The rule of Cao et al. (2020) on a blink's shape
refuses those under about twice the threshold, and the run warns when over a third of the crossings
are refused.
"""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat

from analysis.eyes import Blinks, find_blinks
from analysis.eyes.blinks import (
    NOISE_SDS,
    PAUSE_S,
    PULSE_S,
    Polarity,
    join_recordings,
    tabulate_blinks,
)
from analysis.figures.eyes import plot_blinks
from analysis.motion_artifact.footprints import measure_sway
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.block_means import Measures
from analysis.pipeline.inputs.channels import (
    describe_eog,
    list_channels,
    list_good_channels,
    match_channels,
    read_microvolts,
)
from analysis.pipeline.inputs.citations import CAO_2020
from analysis.pipeline.inputs.events import EVENTS, add_events
from analysis.pipeline.inputs.footprints import STEPS, Footprints, declare_footprint, read_steps
from analysis.pipeline.inputs.setting_types import Band, Texts
from analysis.pipeline.inputs.signals import read_imported
from analysis.pipeline.inputs.spans import read_blocks
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage, setting
from analysis.pipeline.stages.eyes.peak_events import make_peak_events
from analysis.pipeline.study import RecordingId, Scope, Study
from analysis.pipeline.topics import Topic

_MOST_REFUSED = 1 / 3


class BlinkSettings(Settings):
    vertical_eog: tuple[Annotated[Texts, Field(min_length=1, max_length=2)], ...] = setting(
        (("EOG_left_above", "EOG_left_below"), ("VEOGU", "VEOGL"), ("VEOG",), ("EOGV",)),
        "The channels above and below an eye, or one bipolar channel, as in [[Fp1, IO1]]. The "
        "first entry that a recording has is used.",
        source="Cao 2020: the left eye",
    )
    polarity: Literal["declared", "up", "down", "detect"] = setting(
        "declared",
        "Which way blinks point in the vertical EOG. `declared` trusts that a pair is named above "
        "and then below, and detects it from the signal for a bipolar channel.",
        source="our choice",
    )
    thresholds_uv: dict[str, PositiveFloat] = setting(
        {},
        "Thresholds by participant, as in {'03': 60}, in place of the automatic ones.",
        unit="µV",
        source="Cao 2020 sets them by eye",
    )
    band_hz: Band = setting((0.2, 10.0), "The band-pass.", unit="Hz", source="Cao 2020")
    min_variation: float = setting(
        0.2,
        "The least SD of a blink, as a share of its mean. With 0, none is refused for its shape.",
        source="Cao 2020",
        ge=0,
    )
    join_s: float = setting(
        0.1, "Nearer crossings are one blink.", unit="s", source="Cao 2020", ge=0, le=PAUSE_S
    )
    event: str = setting(
        "blink",
        "The label of the event at each blink's peak, to which trials can lock. Empty for none.",
    )


def _choose_channels(settings: BlinkSettings, names: Sequence[str]) -> list[str]:
    for wanted in settings.vertical_eog:
        if len(found := match_channels(wanted, names)) == len(wanted):
            return found
    return []


def _skip(settings: BlinkSettings, study: Study) -> str | None:
    if any(_choose_channels(settings, list_channels(r)) for r in study.recordings):
        return None
    return f"No recording has the channels that `vertical_eog` names. {describe_eog(study)}"


def _check(settings: BlinkSettings, study: Study) -> list[str]:
    known = {*study.participants, *study.excluded}
    return [
        f"thresholds_uv names {label!r}, and the participants are {', '.join(study.participants)}. "
        "Put a label with a leading zero in quotes."
        for label in settings.thresholds_uv
        if label not in known
    ]


def _read_vertical(
    step: StepContext, settings: BlinkSettings
) -> tuple[dict[RecordingId, np.ndarray], float, Polarity]:
    """Each recording's vertical EOG, all at the rate of the first, and which way blinks point."""
    signals, sfreq, all_pairs = {}, 0.0, True
    for recording, raw in read_imported(step):
        if not (channels := _choose_channels(settings, list_good_channels(raw))):
            step.exclude("recording", f"{recording.name}: blinks", "It has no good vertical EOG.")
            continue
        above, *below = read_microvolts(raw, channels)
        vertical, sfreq = above - sum(below), sfreq or raw.info["sfreq"]
        if len(np.unique(vertical[np.isfinite(vertical)])) < 2:
            step.exclude("recording", f"{recording.name}: blinks", "Its vertical EOG is flat.")
            continue
        signals[recording] = np.interp(np.arange(0, raw.duration, 1 / sfreq), raw.times, vertical)
        all_pairs &= bool(below)
    if settings.polarity == "declared":
        return signals, sfreq, "up" if all_pairs else "detect"
    return signals, sfreq, settings.polarity


def _warn_of_doubts(step: StepContext, found: Blinks) -> None:
    kept, refused = len(found.peaks_s), len(found.rejected_s)
    if refused > _MOST_REFUSED * (kept + refused):
        step.warn(
            f"{refused} of {kept + refused} crossings of the blink threshold were refused for "
            "their shape. That is right for movements of the gaze. If blink_detection shows blinks "
            "among them, give a lower threshold in blinks.thresholds_uv.",
            kind="blinks-refused",
        )
    if found.opposed:
        step.warn(
            "The vertical EOG's largest pulses point the other way than its blinks should. If they "
            "are blinks and not glances, swap the pair in blinks.vertical_eog, or set "
            "blinks.polarity.",
            kind="blink-polarity",
        )


def _run(step: StepContext, settings: BlinkSettings) -> None:
    signals, sfreq, polarity = _read_vertical(step, settings)
    if not signals:
        add_events(step, {})
        return
    joined, starts_s = join_recordings(list(signals.values()), sfreq)
    given = settings.thresholds_uv.get(step.unit.participant)
    found = find_blinks(
        joined,
        sfreq,
        threshold=given,
        band_hz=settings.band_hz,
        min_variation=settings.min_variation,
        join_s=settings.join_s,
        polarity=polarity,
    )
    _warn_of_doubts(step, found)
    table = tabulate_blinks(found, starts_s, [recording.name for recording in signals])
    measures, footprints = Measures(step), Footprints(step)
    for recording, signal in signals.items():
        peaks_s = table.loc[table["recording"] == recording.name, "time_s"].to_numpy()
        for block in read_blocks(step, recording):
            measures.add_rate("blink_rate_hz", block, peaks_s, np.isfinite(signal), sfreq)
            if (steps := read_steps(step, recording)) is not None and len(found.amplitudes):
                own = steps.select(block.holds(steps.onsets_s))
                sway = measure_sway(signal, sfreq, own, height=float(np.median(found.amplitudes)))
                footprints.include({block.condition: sway})
    footprints.save("blink_footprint", (1, 4))
    if len(found.rejected_s):
        what = f"{len(found.rejected_s)} crossings of the blink threshold"
        step.exclude("events", what, "They are too blunt for blinks.")
    step.save_table("blinks", table)
    add_events(step, make_peak_events(step, table, settings.event))
    measures.save("blink_measures")
    threshold = {"threshold_uv": found.threshold, "automatic": given is None}
    step.save_table("blink_threshold", pd.DataFrame([threshold | {"inverted": found.inverted}]))
    caption = "To change the threshold, set blinks.thresholds_uv. Recordings are end to end."
    step.save_figure("blink_detection", plot_blinks(found, sfreq), caption=caption)
    step.summarize(**threshold)


def _methods(settings: BlinkSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    if not (found := [summary for summary in summaries if summary]):
        return ""
    low, high = settings.band_hz
    return (
        f"The vertical EOG was band-passed at {low:g}–{high:g} Hz, and the level of the gaze was "
        f"subtracted (a morphological opening of {PULSE_S:g} s). A blink was where it passed that "
        f"participant's threshold (mean {np.mean([s['threshold_uv'] for s in found]):.1f} µV). In "
        f"{sum(s['automatic'] for s in found)} of {len(found)} cases this was set automatically, "
        f"to a fifth of the typical blink's height or {NOISE_SDS:g} robust SD of the noise, "
        f"whichever was higher. Crossings within {1000 * settings.join_s:g} ms were joined."
    ) + (
        f" Those with an SD under {settings.min_variation:g} of their mean were left out, as were "
        "those both blunter and lower than a typical blink."
        if settings.min_variation
        else ""
    )


STAGE = Stage(
    name="blinks",
    title="Blinks",
    topic=Topic.EYES,
    scope=Scope.PARTICIPANT,
    version=2,
    settings=BlinkSettings,
    run=_run,
    needs=("eeg", "events", "blocks"),
    uses=(
        STEPS.name,
        "step_cycles",
    ),
    makes=(
        Output("blink_detection", Kind.FIGURE, "Blinks and their threshold", signals=True),
        Output("blink_threshold", Kind.TABLE, "The threshold for blinks"),
        Output("blinks", Kind.TABLE, "Blinks"),
        Output("blink_measures", Kind.TABLE, "Blinks by condition and phase", internal=True),
        declare_footprint("blink_footprint"),
        EVENTS,
    ),
    methods=_methods,
    citations=(CAO_2020,),
    adds_events=lambda settings: (settings.event,) if settings.event else (),
    check=_check,
    skip=_skip,
)
