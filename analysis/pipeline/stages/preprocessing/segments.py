"""The search for bad segments, with Delaux's first ICA to take the eyes out of it.

Each session and task is a condition, and loses its own share. Within a recording, the conditions
are those of the recipe's `blocks` or `spectra` stage, so changing them repeats the search and the
ICA. Without such a stage they are the blocks that events such as `start_walk` and `end_walk` mark,
or else walking and standing.

Time between blocks has no quota of its own, and goes if it is among the worst of all. APP's
outliers and AMICA's unlikely samples are not balanced, but get the same warning when conditions
lose unequal shares.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import mne
import numpy as np
import pandas as pd

from analysis.cleaning import find_noisy_segments, find_outlying_segments
from analysis.cleaning.eyes import LABEL_THRESHOLDS, find_eye_components
from analysis.cleaning.filters import prepare_for_ica
from analysis.cleaning.rejected_time import number_conditions, tabulate_bad_segments
from analysis.cleaning.spans import keep_only, pick_eeg, thin_out
from analysis.decomposition.activations import compute_projection
from analysis.decomposition.amica.fit import describe_subsamples
from analysis.decomposition.ica import Method, decompose
from analysis.decomposition.labels import label_components
from analysis.figures.cleaning import plot_bad_segments
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.citations import DELAUX_2021
from analysis.pipeline.inputs.signals import read_uncut
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Outlook, Settings, Stage, setting
from analysis.pipeline.stages.preprocessing.cleaning_pipelines import (
    METHOD_NAMES,
    describe_spread,
    read_preparation,
)
from analysis.pipeline.stages.preprocessing.condition_times import (
    CONDITION_TIMES,
    find_condition_times,
    report_rejected_time,
    supply_conditions,
)
from analysis.pipeline.stages.preprocessing.periods import (
    Periods,
    check_periods,
    describe_periods,
    mark_periods,
)
from analysis.pipeline.study import Scope, Study
from analysis.pipeline.topics import Topic

_DELAUX = "Delaux 2021"
_BLOCK_S = 20.0


def _threshold(label: str) -> Any:
    description = f"The probability above which a component passes for {label.replace('_', ' ')}."
    return setting(LABEL_THRESHOLDS[label], description, source="BeMoBIL", ge=0, le=1)


class Thresholds(Settings):
    brain: float = _threshold("brain")
    muscle: float = _threshold("muscle")
    eye: float = _threshold("eye")
    heart: float = _threshold("heart")
    line_noise: float = _threshold("line_noise")
    channel_noise: float = _threshold("channel_noise")
    other: float = _threshold("other")


class SegmentSettings(Settings):
    method: Literal["pipeline", "ranking", "app", "none"] = setting(
        "pipeline",
        "ranking: a fixed share of the noisiest windows. app: outlying windows. pipeline: as "
        "`clean.pipeline` says, which is ranking for delaux, none for bemobil and app for app.",
    )
    window_s: float = setting(1.0, "The windows' length.", unit="s", source=_DELAUX, ge=0.1, le=30)
    fraction: float = setting(
        0.15, "The share of windows that the ranking rejects.", source=_DELAUX, ge=0, le=0.5
    )
    weights: tuple[float, float, float] = setting(
        (1.0, 1.0, 2.0),
        "The weights of the ranks of the mean over channels, the SD over channels and the "
        "Mahalanobis distance.",
        source=_DELAUX,
    )
    worst_only: bool = setting(
        False,
        "Rank only each measure's worst share and give the rest 0, as the BeMoBIL code does.",
        source="Gramann 2021 ranks all",
    )
    balance: bool = setting(
        True,
        "Take the same share from each condition: each task and session, and within a recording "
        "each kind of block, or else walking and standing. Otherwise the condition with the larger "
        "signal loses more, even if that signal is alpha.",
        source="our choice; Delaux 2021 takes the worst of all",
    )
    by_recording: bool = setting(
        False,
        "Rank each recording on its own, so that each loses the same share.",
        source="Delaux 2021 ranks all together",
    )
    band_hz: tuple[float, float] = setting(
        (1.0, 40.0), "The band whose envelope is ranked.", unit="Hz", source=_DELAUX
    )
    padding_s: float = setting(
        0.2, "Added at both ends of a ranked segment.", unit="s", source=_DELAUX, ge=0, le=5
    )
    remove_eyes: bool = setting(
        True,
        "Rank the data without the eye components of a first ICA, so that blinks do not hide "
        "other artifacts. The final ICA still sees the eyes.",
        source=_DELAUX,
    )
    first_ica_method: Method = setting("amica", "The first ICA's algorithm.", source=_DELAUX)
    first_ica_periods: Periods = setting(
        Periods(),
        "The portion on which the first ICA is fitted.",
        source="Delaux 2021: exploration and baselines",
    )
    first_ica_duration_s: float = setting(
        540.0,
        "How much of that portion is used at most, spread evenly over it.",
        unit="s",
        source=_DELAUX,
        ge=30,
    )
    thresholds: Thresholds = setting(
        Thresholds(), "A component is removed when eye is the only class that it passes."
    )
    imbalance_percent: float = setting(
        10.0,
        "Warn when two conditions' shares of rejected time are more points apart than this.",
        unit="%",
        source="our choice",
        ge=0,
    )


def _run(step: StepContext, settings: SegmentSettings) -> None:
    method = read_preparation(step).segments if settings.method == "pipeline" else settings.method
    raws = [raw for _, raw in read_uncut(step, preload=False)]
    names = [recording.name for recording in step.unit.recordings]
    times = find_condition_times(step, raws)
    found = None if method == "none" else _search(step, settings, raws, times, method)
    segments = tabulate_bad_segments(names, raws, found)
    for name, onset_s, duration_s, reason, _ in segments.itertuples(index=False):
        step.exclude("segment", f"{name}, {onset_s:.2f}–{onset_s + duration_s:.2f} s", reason)

    is_balanced = method == "ranking" and settings.balance
    time = report_rejected_time(
        step,
        times,
        segments[segments["searched"]],
        limit_percent=settings.imbalance_percent,
        cure="" if is_balanced else "To check, use the ranking with `segments.balance`.",
    )
    step.save_table(CONDITION_TIMES.name, times)
    step.save_table("bad_segments", segments)
    step.save_table("rejected_time", time)
    durations_s = {name: raw.duration for name, raw in zip(names, raws, strict=True)}
    step.save_figure("segment_overview", plot_bad_segments(segments, durations_s))
    step.summarize(
        method=method,
        balanced=is_balanced and len(time) > 1,
        rejected_percent=100 * time["rejected_s"].sum() / time["usable_s"].sum(),
    )


def _search(
    step: StepContext,
    settings: SegmentSettings,
    raws: Sequence[mne.io.BaseRaw],
    times: pd.DataFrame,
    method: str,
) -> pd.DataFrame:
    if method == "app":
        return find_outlying_segments(raws, window_s=settings.window_s)
    projection = _project_out_eyes(step, settings, raws) if settings.remove_eyes else None
    step.progress(0.85, "Ranking windows")
    return find_noisy_segments(
        raws,
        projection=projection,
        band_hz=settings.band_hz,
        window_s=settings.window_s,
        weights=settings.weights,
        fraction=settings.fraction,
        worst_only=settings.worst_only,
        padding_s=settings.padding_s,
        by_recording=settings.by_recording,
        groups=number_conditions(times) if settings.balance else None,
        threads=step.threads,
    )


def _project_out_eyes(
    step: StepContext, settings: SegmentSettings, raws: Sequence[mne.io.BaseRaw]
) -> np.ndarray:
    info, sfreq = raws[0].info, raws[0].info["sfreq"]
    masks = mark_periods(
        step, settings.first_ica_periods, raws, name="segments.first_ica_periods", at_least_s=10
    )
    masks = thin_out(
        masks, n_samples=round(settings.first_ica_duration_s * sfreq), block=round(_BLOCK_S * sfreq)
    )
    fit = decompose(
        prepare_for_ica(raws, masks, read_preparation(step).ica_highpass_hz, threads=step.threads),
        mne.pick_info(info, pick_eeg(info)),
        method=settings.first_ica_method,
        rank=read_preparation(step).rank,
        seed=step.seed,
        threads=step.threads,
        checkpoint=step.checkpoint,
        progress=lambda fraction, message: step.progress(0.8 * fraction, f"First ICA: {message}"),
    )
    ica = fit.ica
    portion = (keep_only(raw, mask) for raw, mask in zip(raws, masks, strict=True) if mask.any())
    probabilities = label_components(portion, ica, threads=step.threads)
    eyes = find_eye_components(probabilities, thresholds=settings.thresholds.model_dump())
    table = probabilities.add_prefix("p_").assign(removed=probabilities.index.isin(eyes))
    step.save_table("first_ica_labels", table.reset_index())
    step.summarize(n_eye_components=len(eyes), first_ica_s=ica.n_samples_ / sfreq)
    step.summarize(subsample_strides=list(fit.strides))
    return compute_projection(ica, eyes)


def _adapt(settings: SegmentSettings, outlook: Outlook) -> SegmentSettings:
    """A cap that is too small for the final ICA is too small for the first."""
    return settings.model_copy(update={"remove_eyes": False} if "ica" in outlook.skipped else {})


def _check(settings: SegmentSettings, study: Study) -> Iterable[str]:
    if min(settings.weights) < 0 or not any(settings.weights):
        yield f"weights: none of {list(settings.weights)} may be negative, and not all zero."
    if not 0 < settings.band_hz[0] < settings.band_hz[1]:
        yield f"band_hz: {list(settings.band_hz)} is no band. Give two rising edges above 0."
    yield from check_periods(settings.first_ica_periods, study, name="first_ica_periods")


def _methods(settings: SegmentSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    if summaries[0]["method"] == "none":
        return "No segments were rejected before the ICA, other than gaps and marked spans."
    outcome = f" This rejected {describe_spread(summaries, 'rejected_percent', '%')} of the time."
    if summaries[0]["method"] == "app":
        return (
            f"Windows of {settings.window_s:g} s were rejected if they were high outliers in "
            "peak-to-peak amplitude, global field power or deviation from the channels' means "
            f"(da Cruz et al. 2018).{outcome}"
        )
    eyes = ""
    if settings.remove_eyes:
        begun = describe_subsamples([s.get("subsample_strides", ()) for s in summaries])
        eyes = (
            f"A first decomposition by {METHOD_NAMES[settings.first_ica_method]} was fitted to "
            f"{describe_spread(summaries, 'first_ica_s', ' s')} of "
            f"{describe_periods(settings.first_ica_periods)}. {begun and f'{begun} '}"
            "Components that passed only "
            "ICLabel's threshold for eye were removed for the search alone: "
            f"{describe_spread(summaries, 'n_eye_components')} per decomposition. "
        )
    low, high = settings.band_hz
    ranked = "each recording" if settings.by_recording else "a cap placement"
    each = " of each condition" if any(summary.get("balanced") for summary in summaries) else ""
    worst = " (each measure ranking only its worst share)" if settings.worst_only else ""
    return (
        f"{eyes}Each channel's Hilbert envelope at {low:g}–{high:g} Hz was averaged in windows of "
        f"{settings.window_s:g} s. The windows of {ranked} were ranked by the mean over "
        "channels, the standard deviation over channels and the Mahalanobis distance"
        f"{worst}, with weights "
        f"{', '.join(f'{weight:g}' for weight in settings.weights)}. The worst "
        f"{100 * settings.fraction:g}%{each} were merged and extended by {settings.padding_s:g} s "
        f"at both ends (Delaux et al. 2021).{outcome}"
    )


STAGE = Stage(
    name="segments",
    title="Bad segments",
    topic=Topic.QUALITY,
    scope=Scope.PARTICIPANT,
    version=2,
    settings=SegmentSettings,
    run=_run,
    needs=("prepared", "cleaning", "events"),
    makes=(
        Output("segment_overview", Kind.FIGURE, "Where time was rejected"),
        Output("rejected_time", Kind.TABLE, "Rejected time by condition"),
        Output("bad_segments", Kind.TABLE, "Bad segments"),
        Output("first_ica_labels", Kind.TABLE, "Components of the first ICA"),
        CONDITION_TIMES,
    ),
    methods=_methods,
    citations=(DELAUX_2021,),
    seeded=True,
    adapt=_adapt,
    check=_check,
    supply=lambda settings, request: supply_conditions(request),
)
