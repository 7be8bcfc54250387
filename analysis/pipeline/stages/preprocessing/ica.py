"""The decomposition of a cap placement's joined recordings."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import mne
import numpy as np
import pandas as pd

from analysis.cleaning import find_good_samples
from analysis.cleaning.filters import prepare_for_ica
from analysis.cleaning.plain import FEWEST_CHANNELS
from analysis.cleaning.rejected_time import SPAN_COLUMNS
from analysis.cleaning.spans import pick_eeg
from analysis.decomposition.amica.fit import Schedule, describe_stopping, describe_subsamples
from analysis.decomposition.ica import Decomposition, Method, decompose
from analysis.masks import find_runs
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.channels import count_scalp_channels
from analysis.pipeline.inputs.signals import read_prepared, read_uncut
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Outlook, Settings, Stage, setting
from analysis.pipeline.stages.preprocessing.cleaning_pipelines import (
    METHOD_NAMES,
    describe_spread,
    list_values,
    read_preparation,
)
from analysis.pipeline.stages.preprocessing.condition_times import (
    CONDITION_TIMES,
    read_condition_times,
    report_rejected_time,
)
from analysis.pipeline.stages.preprocessing.imported_ica import describe_imported, take_imported
from analysis.pipeline.study import Scope, Study
from analysis.pipeline.topics import Topic

# EEGLAB's rule of thumb for a stable decomposition.
_SAMPLES_PER_WEIGHT = 20


class IcaSettings(Settings):
    method: Literal[Method, "imported"] = setting(
        "amica",
        "The algorithm. infomax is extended Infomax, and plain_infomax the original. imported "
        "takes the ICA that came with the upload, and leaves the EEG as it was uploaded.",
        source="Delaux 2021",
    )
    schedule: Schedule = setting(
        "accelerated",
        "How AMICA climbs its likelihood. reference takes the published steps, and stops by the "
        "published rule. accelerated takes quasi-Newton steps, and needs far fewer. It "
        "begins a long fit on subsamples.",
        source="our choice",
    )
    max_components: int | None = setting(
        None,
        "Reduce the data to this many principal components first. Empty for its rank.",
        ge=2,
        le=2048,
    )
    min_channels: int = setting(
        6,
        "A study whose caps all have fewer scalp channels is analysed without an ICA.",
        source="our choice",
        ge=4,
        le=2048,
    )
    max_iter: int | None = setting(
        None,
        "The limit on iterations. Empty for 2000 with AMICA and 500 otherwise.",
        ge=1,
        le=100_000,
    )
    highpass_hz: float | None = setting(
        None,
        "The passband edge of the high-pass of the copy on which the ICA is fitted. Empty for what "
        "`clean.pipeline` says: 1 Hz, or for bemobil a cutoff of 1.5 Hz with a transition 0.5 Hz "
        "wide.",
        unit="Hz",
        ge=0.01,
        le=10,
    )
    reject_passes: int | None = setting(
        None,
        "How often AMICA drops unlikely samples. Empty for what `clean.pipeline` says: 10 for "
        "bemobil and 0 otherwise.",
        ge=0,
        le=50,
    )
    reject_sd: float = setting(
        3.0,
        "A sample is unlikely when its log-likelihood is this far below the mean.",
        unit="SD",
        source="BeMoBIL",
        ge=1,
    )
    imbalance_percent: float = setting(
        10.0,
        "Warn when two conditions' shares of unlikely samples are more points apart than this.",
        unit="%",
        source="our choice",
        ge=0,
    )


def _run(step: StepContext, settings: IcaSettings) -> None:
    if settings.method == "imported":
        step.save_table("unlikely_samples", _tabulate_spans([]))
        take_imported(step)
        return
    pipeline = read_preparation(step)
    highpass_hz = settings.highpass_hz or pipeline.ica_highpass_hz
    transition_hz = None if settings.highpass_hz else pipeline.ica_transition_hz
    passes = pipeline.reject_passes if settings.reject_passes is None else settings.reject_passes
    uncut = [raw for _, raw in read_uncut(step, preload=False)]
    masks = [find_good_samples(raw) for _, raw in read_prepared(step, preload=False)]
    info = mne.pick_info(uncut[0].info, pick_eeg(uncut[0].info))
    rank = min(pipeline.rank, settings.max_components or len(info["chs"]))
    fit = decompose(
        prepare_for_ica(
            uncut, masks, highpass_hz, transition_hz=transition_hz, threads=step.threads
        ),
        info,
        method=settings.method,
        rank=rank,
        seed=step.seed,
        max_iter=settings.max_iter,
        schedule=settings.schedule,
        reject_passes=passes,
        reject_sd=settings.reject_sd,
        threads=step.threads,
        checkpoint=step.checkpoint,
        progress=step.progress,
    )
    fit.ica.save(step.new_file("ica", "-ica.fif"), verbose="error")
    unlikely = _list_unlikely(step, masks, fit.kept, info["sfreq"])
    step.save_table("unlikely_samples", unlikely)
    times = read_condition_times(step, uncut)
    report_rejected_time(step, times, unlikely, limit_percent=settings.imbalance_percent)
    _warn_of_weak_fit(step, fit, rank)
    step.summarize(
        n_components=fit.ica.n_components_,
        converged=fit.converged,
        subsample_strides=list(fit.strides),
        highpass_hz=max(highpass_hz, info["highpass"]),
        cutoff_hz=transition_hz and highpass_hz - transition_hz / 2,
        transition_hz=transition_hz,
        reject_passes=passes,
        unlikely_percent=100 * (1 - fit.kept.mean()),
        samples_per_weight=fit.kept.sum() / fit.ica.n_components_**2,
    )


def _list_unlikely(
    step: StepContext, masks: Sequence[np.ndarray], kept: np.ndarray, sfreq: float
) -> pd.DataFrame:
    rows = []
    parts = np.split(kept, np.cumsum([mask.sum() for mask in masks])[:-1])
    for recording, mask, part in zip(step.unit.recordings, masks, parts, strict=True):
        dropped = np.zeros_like(mask)
        dropped[mask] = ~part
        rows += [(recording.name, a / sfreq, (b - a) / sfreq) for a, b in find_runs(dropped)]
        if dropped.any():
            what = f"{recording.name}, {dropped.sum()} samples ({1 - part.mean():.1%})"
            step.exclude("samples", what, "unlikely under AMICA's model; left out of the fit only")
    return _tabulate_spans(rows)


def _tabulate_spans(rows: Sequence[tuple[str, float, float]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(SPAN_COLUMNS)).astype(SPAN_COLUMNS)


def _warn_of_weak_fit(step: StepContext, fit: Decomposition, expected_rank: int) -> None:
    rank, n_samples = fit.ica.n_components_, int(fit.kept.sum())
    if rank < expected_rank:
        step.warn(
            f"The data has a rank of {rank}, not {expected_rank}, so there are {rank} components. "
            "Channels may be bridged, or were interpolated or cleaned by ICA before the upload.",
            kind="low-rank",
        )
    if n_samples < _SAMPLES_PER_WEIGHT * rank**2:
        step.warn(
            f"{n_samples} samples are few for {rank} components: {n_samples / rank**2:.0f} for "
            f"each weight, where {_SAMPLES_PER_WEIGHT} are advised. Weak components may be "
            "unstable. Add recordings, or lower `max_components`.",
            kind="too-little-data",
        )
    if fit.converged is False:
        step.warn(
            f"The ICA had not converged after {fit.ica.n_iter_} iterations. Raise `max_iter`.",
            kind="unconverged-ica",
        )


def _skip(settings: IcaSettings, study: Study) -> str | None:
    most = max(count_scalp_channels(study), default=0)
    if settings.method == "imported" or not FEWEST_CHANNELS <= most < settings.min_channels:
        return None
    return (
        f"With {most:g} channels an ICA cannot keep artifacts apart from the brain, so the "
        "channels are analysed as they are, with their blinks. To run one all the same, lower "
        "`ica.min_channels`."
    )


def _adapt(settings: IcaSettings, outlook: Outlook) -> IcaSettings:
    """A limit that the study passes must not keep two recipes from sharing their ICA."""
    usual = settings.model_copy(update={"min_channels": IcaSettings().min_channels})
    return settings if _skip(settings, outlook.study) or _skip(usual, outlook.study) else usual


def _check(settings: IcaSettings, study: Study) -> Iterable[str]:
    if settings.reject_passes and settings.method != "amica":
        yield f"reject_passes: only AMICA rejects samples, and the method is {settings.method!r}."


def _methods(settings: IcaSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    if settings.method == "imported":
        return describe_imported(summaries)
    limit = f", at most {settings.max_components}" if settings.max_components else ""
    slope = ""
    if width := summaries[0].get("transition_hz"):
        slope = f" (−6 dB at {summaries[0]['cutoff_hz']:g} Hz, with a transition {width:g} Hz wide)"
    text = (
        "The recordings of each cap placement were joined without their bad segments and "
        f"decomposed by {METHOD_NAMES[settings.method]}, after a high-pass with its passband edge "
        f"at {list_values(summaries, 'highpass_hz')} Hz{slope}. The number of components was "
        f"the rank of the data{limit}: {describe_spread(summaries, 'n_components')}."
    )
    if settings.method == "amica" and settings.schedule == "accelerated":
        text += " The likelihood was maximized by L-BFGS, in place of the published updates."
    if settings.method == "amica":
        text += f" {describe_stopping(settings.schedule, settings.max_iter)}"
    if begun := describe_subsamples([s.get("subsample_strides", ()) for s in summaries]):
        text += f" {begun}"
    if passes := summaries[0]["reject_passes"]:
        text += (
            f" In {passes} passes, samples with a log-likelihood {settings.reject_sd:g} SD below "
            f"the mean were left out of the fit: "
            f"{describe_spread(summaries, 'unlikely_percent', '%')}."
        )
    if unfinished := sum(summary["converged"] is False for summary in summaries):
        text += f" {unfinished} of {len(summaries)} fits ended at the limit on iterations."
    return f"{text} The weights were then applied to the uncut data."


STAGE = Stage(
    name="ica",
    title="Independent component analysis",
    topic=Topic.COMPONENTS,
    scope=Scope.PARTICIPANT,
    version=2,
    settings=IcaSettings,
    run=_run,
    needs=("prepared", "bad_segments", "cleaning"),
    uses=(CONDITION_TIMES.name,),
    makes=(
        Output("ica", Kind.FILE, "The decomposition, for MNE"),
        Output("unlikely_samples", Kind.TABLE, "Samples that AMICA left out of its fit"),
        Output("imported_components", Kind.TABLE, "The components of the uploaded ICA"),
        Output("exported_labels", Kind.TABLE, "Labels from an earlier export", internal=True),
    ),
    methods=_methods,
    citations=(
        "Ablin P, Cardoso J-F, Gramfort A (2018). Faster independent component analysis by "
        "preconditioning with Hessian approximations. IEEE Transactions on Signal Processing 66, "
        "4040–4049.",
        "Bell AJ, Sejnowski TJ (1995). An information-maximization approach to blind separation "
        "and blind deconvolution. Neural Computation 7, 1129–1159.",
        "Lee T-W, Girolami M, Sejnowski TJ (1999). Independent component analysis using an "
        "extended Infomax algorithm for mixed subgaussian and supergaussian sources. "
        "Neural Computation 11, 417–441.",
        "Palmer JA, Makeig S, Kreutz-Delgado K, Rao BD (2008). Newton method for the ICA mixture "
        "model. IEEE ICASSP, 1805–1808.",
    ),
    seeded=True,
    needs_by_settings=lambda settings: ("own_ica",) if settings.method == "imported" else (),
    skip=_skip,
    adapt=_adapt,
    check=_check,
)
