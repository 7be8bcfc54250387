"""Each component's amplitude by band and by the speed of turning: Gramann's (2021) Methods IV.

The paper's "fourth order" is taken as the filter's design order, run forwards and backwards. Either
a marker or 5° of yaw spoils a baseline, and trials within 0.5 s of a gap are dropped. Dropping the
trials of highest amplitude shifts all the matrices' amplitudes a little below baseline.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from analysis.cleaning import find_good_samples
from analysis.cleaning.spans import mark_spans
from analysis.errors import InputError
from analysis.movement.turn_trials import (
    drop_invalid_turns,
    find_baseline_spans,
    find_movement_spans,
    to_samples,
)
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.conditions import limit_conditions
from analysis.pipeline.inputs.footprints import FOOTPRINT_USES, Footprints, in_baseline
from analysis.pipeline.inputs.motion import read_kinematics
from analysis.pipeline.inputs.signals import read_uncut
from analysis.pipeline.inputs.trials import TRIAL_DESIGN, exclude_trials, read_trial_design
from analysis.pipeline.inputs.weights import (
    Measure,
    SignalSettings,
    Weights,
    check_signals,
    describe_signals,
    read_weights,
    save_measure,
    signal_needs,
)
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage, setting
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.spectral.envelopes import iterate_envelopes
from analysis.spectral.velocity_bins import BinnedTrials, average_bins, bin_by_speed
from analysis.trials.epochs import TRIAL, drop_broken
from analysis.trials.sequences import read_latencies

BINNED = Measure("velocity_bins", "binned_amplitudes", "channel_binned_amplitudes")
_GRAMANN = "Gramann 2021"
_MOST_CONDITIONS = 4
# How far the band-pass smears the edge of a gap.
_RINGING_S = 0.5


class VelocityBinSettings(SignalSettings):
    bands_hz: tuple[tuple[float, float], ...] = setting(
        tuple((4.0 + 3 * band, 6.5 + 3 * band) for band in range(9)),
        "The bands, each from and to.",
        unit="Hz",
        source=_GRAMANN,
        min_length=1,
        max_length=20,
    )
    filter_order: int = setting(
        4, "The order for which the Butterworth band-pass is designed.", source=_GRAMANN, ge=1, le=8
    )
    n_bins: int = setting(10, "Bins of equal count in each trial.", source=_GRAMANN, ge=3, le=20)
    baseline_s: tuple[float, float] = setting(
        (-0.2, 0.0), "The baseline, from a trial's first event.", unit="s", source=_GRAMANN
    )
    still_deg: float = setting(
        5.0, "The widest range of yaw in a baseline.", unit="°", source=_GRAMANN, gt=0
    )
    duration_s: tuple[float, float] = setting(
        (0.5, 15.0),
        "The shortest and longest movement. It runs between a trial's last two events.",
        unit="s",
        source=_GRAMANN,
    )
    fraction: float = setting(
        0.2,
        "The share of a condition's trials with the highest amplitude, which is dropped for each "
        "component and band.",
        source=f"{_GRAMANN}: 20%",
        ge=0,
        le=0.9,
    )
    slope_margin_s: float = setting(
        2.0,
        "For the slope over bins, that amplitude is taken over this much more on each side. With "
        "0, dropping trials makes slopes negative by itself.",
        unit="s",
        source="our choice",
        ge=0,
        le=60,
    )
    min_trials: int = setting(
        5, "The fewest valid trials that a condition needs.", source="our choice", ge=1, le=100_000
    )

    @model_validator(mode="after")
    def _spans_rise(self) -> Self:
        for start, stop in (*self.bands_hz, self.baseline_s, self.duration_s):
            if start >= stop:
                raise ValueError(f"[{start:g}, {stop:g}] does not rise. Give from, then to.")
        return self


def _run(step: StepContext, settings: VelocityBinSettings) -> None:
    trials = _read_trials(step, settings)
    weights, kinematics = read_weights(step, settings), read_kinematics(step)
    movements = {found.unit.recordings[0]: found.table() for found in step.inputs("movements")}
    parts: dict[str, list[BinnedTrials]] = defaultdict(list)
    judged, halves = [], {}
    for done, (recording, raw) in enumerate(read_uncut(step, preload=False)):
        step.progress(done / len(movements), recording.name)
        own, body = trials[trials["recording"] == recording.name].copy(), kinematics[recording]
        good, sfreq = find_good_samples(raw), raw.info["sfreq"]
        speed = np.interp(raw.times, body.times_s, np.degrees(body.yaw_velocity), np.nan, np.nan)
        for spans_s in (find_movement_spans(own), find_baseline_spans(own, settings.baseline_s)):
            margin = round(_RINGING_S * sfreq)
            drop_broken(own, tuple(spans_s.T), good, sfreq, prefix=TRIAL, margin=margin)
        drop_invalid_turns(
            own,
            body,
            movements[recording],
            speed,
            sfreq,
            baseline_s=settings.baseline_s,
            duration_s=settings.duration_s,
            still_deg=settings.still_deg,
            n_bins=settings.n_bins,
        )
        judged.append(own)
        if (valid := own[own["kept"]]).empty:
            continue
        halves[recording] = _split_by_speed(valid, speed, sfreq)
        envelopes = iterate_envelopes(
            weights.apply(raw), sfreq, settings.bands_hz, order=settings.filter_order
        )
        binned = bin_by_speed(
            envelopes,
            speed,
            movements=to_samples(find_movement_spans(valid), sfreq),
            baselines=to_samples(find_baseline_spans(valid, settings.baseline_s), sfreq),
            n_bins=settings.n_bins,
            margin=round(settings.slope_margin_s * sfreq),
            good=good,
        )
        for condition, rows in valid.groupby("condition").indices.items():
            chosen = {name: values[rows] for name, values in vars(binned).items()}
            parts[str(condition)].append(BinnedTrials(**chosen))
    trials = pd.concat(judged, ignore_index=True)
    exclude_trials(step, "trial", trials[~trials["kept"]], "reason")
    footprints = Footprints(step).add_prepared(weights, lambda key, raw: halves.get(key, {}))
    _save(step, settings, weights, trials, parts, footprints)


def _split_by_speed(trials: pd.DataFrame, speed: np.ndarray, sfreq: float) -> dict[str, np.ndarray]:
    """Each condition's faster half of its movements, and as its baseline the slower half."""
    masks: dict[str, np.ndarray] = {}
    for condition, own in trials.groupby("condition"):
        onsets_s, offsets_s = find_movement_spans(own).T
        moving = mark_spans(onsets_s, offsets_s - onsets_s, len(speed), sfreq)
        is_fast = np.abs(speed) > np.nanmedian(np.abs(speed[moving]))
        masks |= {str(condition): moving & is_fast, in_baseline(str(condition)): moving & ~is_fast}
    return masks


def _read_trials(step: StepContext, settings: VelocityBinSettings) -> pd.DataFrame:
    trials = step.input("trials").table()
    latencies = read_latencies(trials)
    if latencies.shape[1] < 2:
        raise InputError(
            "Velocity bins need trials that end with a movement's onset and offset. Put `turns` "
            "before this stage, or add those two events to trials.events."
        )
    trials = trials.assign(
        movement_onset_s=latencies.iloc[:, -2], movement_offset_s=latencies.iloc[:, -1]
    )[trials["kept"]]
    limit_conditions(trials["condition"], _MOST_CONDITIONS)
    columns = ["recording", "trial", "condition", "kept", "reason", "onset_s"]
    return trials[[*columns, "movement_onset_s", "movement_offset_s"]]


def _save(
    step: StepContext,
    settings: VelocityBinSettings,
    weights: Weights,
    trials: pd.DataFrame,
    parts: Mapping[str, Sequence[BinnedTrials]],
    footprints: Footprints,
) -> None:
    counts = trials.groupby("condition")["kept"].sum()
    for condition, count in counts[counts < settings.min_trials].items():
        reason = f"{count} trials remain; {settings.min_trials} are needed."
        step.exclude("condition", str(condition), reason)
    conditions = counts.index[counts >= settings.min_trials].tolist()
    if not conditions:
        raise InputError(
            f"No condition has {settings.min_trials} valid movements. Check the figure of the "
            "detected movements, and the reasons in the table `turns`."
        )
    averages = [average_bins(parts[name], fraction=settings.fraction) for name in conditions]
    for name, found in zip(conditions, averages, strict=True):
        if dropped := (~found.kept[:, 0, 0]).sum():
            what = f"{name}: {dropped} of {len(found.kept)} for each component and band"
            step.exclude("trials", what, "They have the highest mean amplitude.")
    speeds = [np.vstack([part.speed for part in parts[name]]).mean(axis=0) for name in conditions]
    values = {
        "change_uv": np.array([found.change for found in averages]),
        "slope_uv": np.array([found.slope for found in averages]),
        **footprints.arrange_with_baselines(conditions),
    }
    design = read_trial_design(step).reindex(conditions)
    save_measure(
        step, BINNED, weights, design, values, bands_hz=settings.bands_hz, speed_deg_s=speeds
    )
    step.save_table("velocity_trials", trials)
    step.summarize(trials=[found.kept[:, 0, 0].sum() for found in averages])


def _methods(settings: VelocityBinSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    bands = ", ".join(f"{low:g}–{high:g}" for low, high in settings.bands_hz)
    trials = [count for summary in summaries for count in summary["trials"]]
    left = "–".join(map(str, sorted({min(trials), max(trials)})))
    return (
        f"Amplitudes were computed on {describe_signals(settings)}. "
        f"These were band-passed ({bands} Hz; Butterworth of order {settings.filter_order}, "
        "forwards and backwards) and their Hilbert envelopes taken. Trials were left out if the "
        f"movement did not last {settings.duration_s[0]:g}–{settings.duration_s[1]:g} s, or if the "
        f"baseline ({settings.baseline_s[0]:g} to {settings.baseline_s[1]:g} s) held a movement "
        f"marker or a yaw range over {settings.still_deg:g}°; then, for each component and band, "
        f"so were the {settings.fraction:.0%} with the highest mean amplitude, leaving "
        f"{left} per condition. In each trial, the envelope less its baseline "
        f"mean was averaged in {settings.n_bins} percentile bins of absolute yaw velocity (Gramann "
        "et al. 2021). For the slope over bins, trials were ranked by their amplitude from "
        f"{settings.slope_margin_s:g} s before the movement to {settings.slope_margin_s:g} s after."
    )


STAGE = Stage(
    name="velocity_bins",
    title="Amplitude by turning speed",
    topic=Topic.SPEED,
    scope=Scope.PARTICIPANT,
    version=2,
    settings=VelocityBinSettings,
    run=_run,
    needs=("trials", "kinematics", "movements", TRIAL_DESIGN.name),
    needs_by_settings=signal_needs,
    uses=FOOTPRINT_USES,
    makes=(
        Output("velocity_trials", Kind.TABLE, "Trials that are valid for velocity bins"),
        Output(
            "binned_amplitudes", Kind.ARRAY, "Amplitude: conditions × components × bands × bins"
        ),
        Output(
            "channel_binned_amplitudes",
            Kind.ARRAY,
            "Amplitude: conditions × channels × bands × bins",
        ),
    ),
    methods=_methods,
    check=lambda settings, study: check_signals(settings),
)
