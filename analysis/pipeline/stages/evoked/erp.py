"""A participant's event-related potentials in each condition, for components and channels.

Artifact components are subtracted, the channels get their reference, and the continuous signals are
filtered. Each trial then loses the mean of its baseline. Under the recorded reference, what the
removed components add to every channel alike is found by regression and subtracted too.

A regression leaves out the epochs of rejected trials. Trials that were not selected get a response
of their own, which is not shown. A covariate is centred for each participant, and its response is
the slope in µV per unit. A further response loses its mean over the part of the baseline that its
`time_s` covers, so one that starts at 0 has no baseline.

`erp_terms` says how many times overlap multiplies the variance of each response, at its worst
moment. Above 10 the run warns.
"""

from collections.abc import Iterable
from dataclasses import astuple, replace

import mne
import numpy as np
import pandas as pd

from analysis.decomposition.activations import MICROVOLTS_PER_VOLT, compute_scalp_maps
from analysis.errors import InputError
from analysis.evoked.erps import Erps, Trials, average_trials, make_lags, select_times
from analysis.evoked.images import make_erp_image
from analysis.figures.erp import plot_erp_images
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.channels import count_scalp_channels
from analysis.pipeline.inputs.conditions import limit_conditions
from analysis.pipeline.inputs.events import check_patterns
from analysis.pipeline.inputs.footprints import STEPS, measure_step_agreement
from analysis.pipeline.inputs.responses import ERPS, SCALP_ERPS, name_trials
from analysis.pipeline.inputs.signals import read_ica
from analysis.pipeline.inputs.trials import TRIAL_DESIGN, exclude_trials, read_trial_design
from analysis.pipeline.inputs.weights import (
    Weights,
    measure_channels_without_ica,
    read_weights,
    save_measure,
    signal_needs,
)
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage, Supply, SupplyRequest
from analysis.pipeline.stages.evoked.erp_overlap import drop_without_covariates, separate
from analysis.pipeline.stages.evoked.erp_settings import FEW_CHANNELS, ErpSettings, describe_methods
from analysis.pipeline.stages.evoked.erp_signals import SUBTRACTED, Joined, join_recordings
from analysis.pipeline.study import Scope, Study
from analysis.pipeline.topics import Topic
from analysis.private_api import set_locked_fields
from analysis.trials.epochs import EpochWindow
from analysis.trials.factors import drop_rows
from analysis.trials.sequences import read_latencies

_MOST_CONDITIONS = 12
_MOST_IMAGES = 4
_KEYS = ["recording", "trial"]


def _with_all_channels(settings: ErpSettings) -> ErpSettings:
    return settings.model_copy(update={"channels": ("all",)})


def _list_needs(settings: ErpSettings) -> tuple[str, ...]:
    return *signal_needs(_with_all_channels(settings)), *(("events",) if settings.overlap else ())


def _check(settings: ErpSettings, study: Study) -> Iterable[str]:
    return check_patterns(study, [text for own in settings.overlap for text in own.events])


def _supply(settings: ErpSettings, request: SupplyRequest) -> Supply:
    """Everyone must have the same reference, so the study's smallest cap decides."""
    if settings.reference:
        return Supply()
    fewest = request.once("fewest", lambda: min(count_scalp_channels(request.study)))
    return Supply(values={"reference": "recorded" if fewest <= FEW_CHANNELS else "average"})


def _run(step: StepContext, settings: ErpSettings) -> None:
    window = EpochWindow(**step.input("epoch_window").json())
    named, everything = (
        read_weights(step, own) for own in (settings, _with_all_channels(settings))
    )
    joined = join_recordings(step, settings, everything, apart_s=window.after_s - window.start_s)
    lags = make_lags(window.start_s, window.after_s, joined.info["sfreq"])
    times = lags / joined.info["sfreq"]
    if (times >= 0).sum() < 2:
        raise InputError("Epochs end too soon for an ERP. Raise epochs.after_s.")
    table = _choose_trials(step, settings, joined, lags)
    kept = table[table["kept"]]
    trials = Trials(
        joined.locate(kept["recording"], kept["onset_s"]),
        kept["condition"].to_numpy(str),
        lags,
        select_times(times, window.baseline_start_s, window.baseline_stop_s),
    )
    if settings.regresses:
        erps = separate(step, settings, joined, table, trials)
    else:
        erps = average_trials(joined.signals, trials)
    _save_arrays(step, erps, named, everything, joined.info, kept, times)
    _save_for_mne(step, erps, joined.info, kept, times)
    n = len(everything.components)
    rows = {name: n + everything.channels.index(name) for name in named.channels[:_MOST_IMAGES]}
    if rows:
        _save_images(step, erps, rows, kept, times)
    step.save_table("erp_trials", table[[*_KEYS, "condition", "kept", "reason", "onset_s"]])
    step.summarize(trials=kept["condition"].value_counts().tolist(), window_s=astuple(window))


def _choose_trials(
    step: StepContext, settings: ErpSettings, joined: Joined, lags: np.ndarray
) -> pd.DataFrame:
    """Every trial. One that `is_rejected` was selected, and then dropped for its signal."""
    table = step.input("trials").table().set_index(_KEYS, drop=False)
    epochs = step.input("epochs").table().set_index(_KEYS)
    limit_conditions(epochs["condition"], _MOST_CONDITIONS)
    table.loc[epochs.index, ["kept", "reason"]] = epochs[["kept", "reason"]]
    before = table["kept"].copy()
    has_no_baseline = table.index.isin(epochs.index[~epochs["baseline_kept"]])
    drop_rows(table, has_no_baseline, "its baseline was dropped")
    samples = joined.locate(table["recording"], table["onset_s"])[:, None] + lags
    is_whole = (samples[:, 0] >= 0) & joined.good.take(samples, mode="clip").all(axis=1)
    drop_rows(table, ~is_whole, "overlaps a gap or an end of the recording")
    if settings.reject_uv:
        scalp = joined.signals[-joined.info["nchan"] :]
        swings = [np.ptp(scalp.take(own, axis=1, mode="clip"), axis=1).max() for own in samples]
        reason = f"a channel swings by over {settings.reject_uv:g} µV"
        drop_rows(table, np.greater(swings, settings.reject_uv), reason)
    table["is_rejected"] = table.index.isin(epochs.index) & ~table["kept"]
    drop_without_covariates(table, settings)
    exclude_trials(step, "trial", table[before & ~table["kept"]], "reason")
    counts = table[table.index.isin(epochs.index)].groupby("condition")["kept"].sum()
    for condition, count in counts[counts < settings.min_trials].items():
        reason = f"{count} trials remain; {settings.min_trials} are needed."
        step.exclude("condition", str(condition), reason)
        drop_rows(table, table["condition"] == condition, "its condition has too few trials")
    if not table["kept"].any():
        raise InputError(
            f"No condition has {settings.min_trials} usable trials. The tables `trials` and "
            "`epochs` give each trial's reason. Correct the trials' definition, raise "
            "erp.reject_uv if it is set, or go on without these recordings."
        )
    return table.reset_index(drop=True)


def _save_arrays(
    step: StepContext,
    erps: Erps,
    named: Weights,
    everything: Weights,
    info: mne.Info,
    kept: pd.DataFrame,
    times: np.ndarray,
) -> None:
    n, design = len(named.components), read_trial_design(step).loc[list(erps.means)]
    rows = [*range(n), *(n + everything.channels.index(name) for name in named.channels)]
    means = np.array(list(erps.means.values()))
    terms = np.reshape(list(erps.terms.values()), (-1, *means.shape[1:]))
    axes = {
        "times": times,
        "positions": np.array([channel["loc"][:3] for channel in info["chs"]]),
        "is_inseparable": step.summary.get("inseparable", False),
        **measure_step_agreement(step, kept),
    }
    labels = name_trials(kept) | {"term_names": np.array(list(erps.terms), dtype=str)}
    if n:
        ica = read_ica(step)
        columns = [ica.ch_names.index(name) for name in info.ch_names]
        labels["scalp_maps"] = compute_scalp_maps(ica)[:, columns]
    values = {"erp": means[:, rows], "terms": terms[:, rows], "trials": erps.trials[:, rows]}
    save_measure(step, ERPS, named, design, values, **axes, **labels)
    scalp = replace(everything, components=[])
    save_measure(step, SCALP_ERPS, scalp, design, {"erp": means[:, n:]}, **axes)


def _save_for_mne(
    step: StepContext, erps: Erps, info: mne.Info, kept: pd.DataFrame, times: np.ndarray
) -> None:
    info, counts = info.copy(), kept["condition"].value_counts()
    set_locked_fields(
        info, **{edge: step.summary[f"{edge}_hz"] for edge in ("highpass", "lowpass")}
    )
    evokeds = [
        mne.EvokedArray(
            mean[-info["nchan"] :] / MICROVOLTS_PER_VOLT,
            info,
            tmin=times[0],
            comment=condition,
            nave=counts[condition],
            verbose="error",
        )
        for condition, mean in erps.means.items()
    ]
    mne.write_evokeds(step.new_file("erp", "-ave.fif"), evokeds, verbose="error")


def _save_images(
    step: StepContext, erps: Erps, channels: dict[str, int], kept: pd.DataFrame, times: np.ndarray
) -> None:
    later, conditions = read_latencies(kept).iloc[:, 1:], kept["condition"].to_numpy(str)
    order = np.arange(len(kept)) if later.empty else later.iloc[:, 0].to_numpy()
    ranks = pd.Index(step.order.sort(conditions)).get_indexer(pd.Index(conditions))
    images, rows, width = make_erp_image(erps.trials[:, list(channels.values())], ranks, order)
    title = "Trials in the order of " + ("time" if later.empty else f"{later.columns[0]} (dots)")
    title += f", as a moving mean of {width}" if width > 1 else ""
    figure = plot_erp_images(
        dict(zip(channels, images.swapaxes(0, 1), strict=True)),
        times,
        conditions=conditions[rows],
        latencies_s=None if later.empty else order[rows],
        title=title,
    )
    step.save_figure("erp_image", figure, caption=f"{title}.")


STAGE = Stage(
    name="erp",
    title="Event-related potentials",
    topic=Topic.ERP,
    scope=Scope.PARTICIPANT,
    version=1,
    settings=ErpSettings,
    run=_run,
    needs=("trials", "epochs", "epoch_window", TRIAL_DESIGN.name),
    uses=(SUBTRACTED, STEPS.name),
    needs_by_settings=_list_needs,
    makes=(
        Output("erp_image", Kind.FIGURE, "ERP image"),
        Output("erp_trials", Kind.TABLE, "The trials in each ERP"),
        Output("erp_terms", Kind.TABLE, "How well the regression separates each response"),
        Output("erp", Kind.FILE, "Every channel's ERPs, for MNE"),
        Output(ERPS.of_components, Kind.ARRAY, "Components' ERPs", internal=True, signals=True),
        Output(ERPS.of_channels, Kind.ARRAY, "Channels' ERPs", internal=True, signals=True),
        Output(SCALP_ERPS.of_channels, Kind.ARRAY, "Every channel's ERPs", internal=True),
    ),
    methods=describe_methods,
    adapt=measure_channels_without_ica,
    citations=(
        "Ehinger BV, Dimigen O (2019). Unfold: an integrated toolbox for overlap correction, "
        "non-linear modeling, and regression-based EEG analysis. PeerJ 7, e7838.",
        "Smith NJ, Kutas M (2015). Regression-based estimation of ERP waveforms: II. Nonlinear "
        "effects, overlap correction, and practical considerations. Psychophysiology 52, 169–181.",
    ),
    check=_check,
    supply=_supply,
)
