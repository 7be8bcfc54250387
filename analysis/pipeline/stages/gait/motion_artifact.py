"""Measures and removes what movement puts into a participant's EEG, before the ICA.

The steps are the heel strikes that the stage `gait` found, or a recording's own events, even if
only one foot has them. Steps from the head or the trunk can be off by up to 0.1 s, by a different
amount in each person. The regression on sensors also works where nobody walks.

Less of the artifact goes where it is far weaker than the EEG, or where the sensor is slow or lags
by more than `lag_s`.
"""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from analysis.cleaning import find_good_samples
from analysis.cleaning.spans import join_samples, pick_eeg
from analysis.decomposition.activations import MICROVOLTS_PER_VOLT
from analysis.figures.motion_artifact import plot_artifact_removal
from analysis.motion_artifact import MovingEeg, remove_motion_artifact
from analysis.motion_artifact.footprints import measure_footprints
from analysis.motion_artifact.summary import (
    BeforeAndAfter,
    RemovalSummary,
    mark_states,
    pool_summaries,
    summarize_removal,
)
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.footprints import (
    LEFT,
    STEPS,
    Footprints,
    declare_footprint,
    save_steps,
)
from analysis.pipeline.inputs.overviews import OVERVIEW, find_saved, open_eeg, save_overview
from analysis.pipeline.inputs.signals import CORRECTED, read_imported, read_uncut
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage
from analysis.pipeline.stages.gait.motion_artifact_settings import (
    CITATIONS,
    MotionArtifactSettings,
    describe_removal,
)
from analysis.pipeline.stages.gait.recorded_movement import (
    Movement,
    check_names,
    has_movement,
    read_movement,
)
from analysis.pipeline.study import Scope, Study
from analysis.pipeline.topics import Topic
from analysis.viewing.layers import CLEANED
from analysis.viewing.sources import EegSource

CHANNEL_FOOTPRINT = declare_footprint("channel_footprint")
REMEDY = Output("artifact_remedy", Kind.FILE, "The remedy's method", internal=True)
# A few turns or stumbles are worth no warning.
_NOTABLE_S = 15.0


def _skip(settings: MotionArtifactSettings, study: Study) -> str | None:
    is_wanted = settings.method == "asr" or any(check_names(settings, study))
    if is_wanted or any(has_movement(settings, recording) for recording in study.recordings):
        return None
    return "No movement was recorded, so no test is checked for its artifact."


def _withhold(settings: MotionArtifactSettings) -> tuple[str, ...]:
    unused = (CORRECTED,) if settings.data == "prepared" else ("prepared", LEFT.name)
    return (*unused, "prepared", CORRECTED) if settings.method == "none" else unused


def _run(step: StepContext, settings: MotionArtifactSettings) -> None:
    is_prepared = settings.data == "prepared"
    raws = dict(read_uncut(step, preload=False) if is_prepared else read_imported(step))
    moves = {key: read_movement(step, settings, key, raw.times) for key, raw in raws.items()}
    channels = _choose_channels(list(raws.values()), keep_bad=is_prepared)
    recordings = [_describe(raw, channels, moves[key]) for key, raw in raws.items()]
    removals = remove_motion_artifact(
        recordings,
        method=settings.method,
        n_strides=settings.n_strides,
        lag_s=settings.lag_s,
        asr_cutoff=settings.asr_cutoff,
    )
    is_recorded = any(movement.is_recorded for movement in moves.values())
    footprints, summaries, has_excess = Footprints(step), list[RemovalSummary](), False
    for (key, raw), eeg, removal in zip(raws.items(), recordings, removals, strict=True):
        step.progress(len(summaries) / len(raws), key.name)
        if settings.method != "none":
            name = "prepared" if is_prepared else CORRECTED
            step.save_raw(name, _subtract(raw, channels, removal.removed), item=key.name)
            if not is_prepared:
                stored = open_eeg(find_saved(step, name, key.name))
                save_overview(step, stored, {CLEANED: EegSource(stored)}, item=key.name)
        has_excess |= removal.has_excess
        if removal.untracked_s >= _NOTABLE_S:
            step.warn(
                f"For {removal.untracked_s:.0f} s, the EEG of {key.name} is shaken as in walking "
                "although no steps were found there. Its artifact stays in, and counts against the "
                "results. Check that the motion data covers the walks, or list them in bad_spans.",
                kind="walking-without-steps",
            )
        states = mark_states(eeg.good, eeg.sfreq, eeg.steps)
        summaries.append(summarize_removal(removal, eeg.sfreq, eeg.steps, states))
        # Also without movement: a session of standing is what the walks are compared with.
        save_steps(step, key, eeg.steps)
        if is_prepared:
            left = {"left_uv": removal.left} if removal.left.any() else {}
            step.save_arrays(LEFT.name, {"channels": channels, **left}, item=key.name)
        if is_recorded:
            options: dict[str, Any] = {"steps": eeg.steps, "left": removal.left}
            footprints.include(measure_footprints(removal.data, eeg.sfreq, states, **options))
    footprints.save(CHANNEL_FOOTPRINT.name)
    step.save_json(REMEDY.name, settings.method)
    if found := pool_summaries(summaries, channels):
        _show(step, found, raw.info, is_removed=settings.method != "none")
        step.summarize(
            steps=sum(len(movement.steps) for movement in moves.values()),
            sensors=sorted({kind for movement in moves.values() for kind in movement.kinds}),
            excess=has_excess,
            removed_percent=found.removed_percent,
        )


def _choose_channels(raws: Sequence[mne.io.BaseRaw], *, keep_bad: bool) -> list[str]:
    """The scalp channels that all recordings have."""
    each = [[raw.ch_names[pick] for pick in pick_eeg(raw.info)] for raw in raws]
    bad = set() if keep_bad else {name for raw in raws for name in raw.info["bads"]}
    return [name for name in each[0] if name not in bad and all(name in own for own in each)]


def _describe(raw: mne.io.BaseRaw, channels: Sequence[str], movement: Movement) -> MovingEeg:
    def read() -> np.ndarray:
        scalp = [raw.ch_names[pick] for pick in pick_eeg(raw.info)]
        data = join_samples([raw], [np.ones(raw.n_times, dtype=bool)])
        data *= MICROVOLTS_PER_VOLT
        return np.nan_to_num(data[[scalp.index(name) for name in channels]], copy=False)

    good = find_good_samples(raw)
    return MovingEeg(read, raw.info["sfreq"], good, movement.steps, movement.sensors)


def _subtract(
    raw: mne.io.BaseRaw, channels: Sequence[str], removed_uv: np.ndarray
) -> mne.io.BaseRaw:
    corrected = raw.copy().load_data(verbose="error")
    for name, values in zip(channels, removed_uv, strict=True):
        row = raw.ch_names.index(name)
        corrected[row] = corrected[row][0] - values / MICROVOLTS_PER_VOLT
    return corrected


def _show(step: StepContext, found: BeforeAndAfter, info: mne.Info, *, is_removed: bool) -> None:
    step.save_table("motion_artifact", found.channels)
    places = {channel["ch_name"]: channel["loc"][:3] for channel in info["chs"]}
    positions = np.array([places[name] for name in found.channels["channel"]])
    is_placed = len(positions) > 3 and np.isfinite(positions).all() and positions.any(axis=1).all()
    when = "in walking" if found.n_strides else "in the whole recording, which has no steps"
    title = f"{found.removed_percent:.0f}% of the power was removed {when}"
    figure = plot_artifact_removal(
        found.spectra,
        found.stride,
        found.channels["removed_rms_uv"].to_numpy(),
        positions if is_placed and is_removed else None,
        title=title if is_removed else f"The EEG {when}. Nothing was removed.",
        stride_title=f"{found.worst_channel}, mean of n = {found.n_strides} strides",
    )
    step.save_figure("artifact_removal", figure)


STAGE = Stage(
    name="motion_artifact",
    title="Movement artifact",
    topic=Topic.ARTIFACT,
    scope=Scope.PARTICIPANT,
    version=1,
    settings=MotionArtifactSettings,
    run=_run,
    needs=("eeg", "events", "streams"),
    uses=("found_steps",),
    needs_by_settings=lambda settings: ("prepared",) if settings.data == "prepared" else (),
    makes=(
        Output("artifact_removal", Kind.FIGURE, "Before and after the removal of artifact"),
        Output("motion_artifact", Kind.TABLE, "Movement artifact by channel"),
        Output("prepared", Kind.FILE, "Prepared EEG", internal=True, signals=True),
        Output(CORRECTED, Kind.FILE, "Imported EEG, less artifact", internal=True, signals=True),
        OVERVIEW,
        STEPS,
        LEFT,
        CHANNEL_FOOTPRINT,
        REMEDY,
    ),
    withholds=_withhold,
    methods=describe_removal,
    citations=CITATIONS,
    check=check_names,
    skip=_skip,
)
