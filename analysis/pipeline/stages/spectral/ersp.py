"""A participant's mean time–frequency power in each condition, for components and channels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd

from analysis.cleaning import find_good_samples
from analysis.errors import InputError
from analysis.figures.ersp import ErspPanel, plot_ersps
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.conditions import limit_conditions
from analysis.pipeline.inputs.footprints import (
    FOOTPRINT_USES,
    measure_step_agreement,
    measure_trial_footprints,
)
from analysis.pipeline.inputs.responses import TRIAL_POWER, name_trials
from analysis.pipeline.inputs.signals import read_uncut
from analysis.pipeline.inputs.trials import TRIAL_DESIGN, exclude_trials, read_trial_design
from analysis.pipeline.inputs.weights import (
    check_signals,
    measure_channels_without_ica,
    read_weights,
    save_measure,
    signal_needs,
)
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage
from analysis.pipeline.stages.spectral.ersp_settings import ErspSettings, describe_methods
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.spectral import TrialPower, Wavelets, compute_ersp, compute_trial_power, make_wavelets
from analysis.spectral.ersp import pool_trial_power
from analysis.spectral.ersp_counts import TrialMean, average_in_sets, average_with_coherence
from analysis.spectral.warping import make_time_axis
from analysis.trials.epochs import BASELINE, TRIAL, EpochWindow, drop_broken
from analysis.trials.sequences import read_latencies

_MOST_CONDITIONS = 12
_MOST_COMPONENTS_SHOWN = 12


@dataclass(frozen=True)
class _Axes:
    window: EpochWindow
    # Latencies by event.
    events: Mapping[str, float]
    times: np.ndarray
    wavelets: Wavelets


def _list_needs(settings: ErspSettings) -> tuple[str, ...]:
    # The overview names the components' labels.
    labels = ("components",) if settings.components == "ica" else ()
    return tuple(dict.fromkeys([*labels, *signal_needs(settings)]))


def _run(step: StepContext, settings: ErspSettings) -> None:
    epochs = step.input("epochs").table()
    limit_conditions(epochs["condition"], _MOST_CONDITIONS)
    weights = read_weights(step, settings)
    raws = {recording.name: raw for recording, raw in read_uncut(step, preload=False)}
    axes = _make_axes(step, settings, next(iter(raws.values())).info)

    usable = pd.concat(
        _within_reach(step, settings, epochs[epochs["recording"] == name], raw, axes)
        for name, raw in raws.items()
    )
    counts = _count_trials(step, settings, usable)
    signals = {
        name: weights.apply(raws[name]).astype(np.float32) for name in usable["recording"].unique()
    }
    set_size, found = int(counts.to_numpy().min()), []
    for done, condition in enumerate(counts.index):
        step.progress(done / len(counts), condition)
        own = usable[usable["condition"] == condition]
        found.append(_average_condition(partial(_average, signals, axes, settings), own, set_size))
    baselines, trials, coherence, set_coherence = zip(*found, strict=True)
    save_measure(
        step,
        TRIAL_POWER,
        weights,
        read_trial_design(step).reindex(counts.index),
        {
            "power": np.stack([mean.power for mean in trials], dtype=np.float32),
            "power_shortfall_db": np.stack([m.shortfall_db for m in trials], dtype=np.float32),
            "baseline": np.stack([mean.power for mean in baselines]),
            "baseline_shortfall_db": np.stack([mean.shortfall_db for mean in baselines]),
            "coherence": np.stack(coherence).astype(np.float16),
            "set_coherence": np.stack(set_coherence).astype(np.float16),
            **measure_trial_footprints(step, weights, counts.index.tolist(), usable, axes.window),
            "weights": weights.matrix[None],
        },
        power_trials=counts["trials"].to_numpy(),
        baseline_trials=counts["baselines"].to_numpy(),
        frequencies=axes.wavelets.frequencies,
        times=axes.times,
        is_normalized=settings.normalize_trials,
        electrodes=weights.electrodes,
        **measure_step_agreement(step, usable),
        **_describe_trials(usable[usable["condition"].isin(counts.index)], axes, settings),
    )
    step.save_table("ersp_trials", counts.reset_index())
    step.summarize(
        trials=counts["trials"].tolist(),
        top_cycles=axes.wavelets.cycles[-1],
        step_s=axes.times[1] - axes.times[0],
    )
    if settings.components == "ica":
        parts = [
            TrialPower(own.power, before.power, own.n, before.n)
            for own, before in zip(trials, baselines, strict=True)
        ]
        _save_overview(step, pool_trial_power(parts), axes, len(weights.components))


def _count_trials(step: StepContext, settings: ErspSettings, usable: pd.DataFrame) -> pd.DataFrame:
    """The trials and baselines of each condition that has enough of both."""
    counts = usable.groupby("condition")[["kept", "baseline_kept"]].sum()
    counts = counts.set_axis(["trials", "baselines"], axis=1)
    is_enough = counts.min(axis=1) >= settings.min_trials
    for condition, trials, baselines in counts[~is_enough].itertuples():
        left = f"{trials} trials and {baselines} baselines remain"
        step.exclude("condition", condition, f"{left}; {settings.min_trials} are needed.")
    if not is_enough.any():
        raise InputError(
            f"No condition has {settings.min_trials} usable trials and baselines. The tables "
            "`trials` and `epochs` give each trial's reason. Correct the trials' definition, or "
            "go on without these recordings."
        )
    return counts[is_enough]


def _describe_trials(epochs: pd.DataFrame, axes: _Axes, settings: ErspSettings) -> dict[str, Any]:
    """What it takes to compute the power of each averaged trial again."""
    trials = epochs[epochs["kept"]]
    return name_trials(trials) | {
        "trial_events_s": trials[["onset_s"]].to_numpy() + read_latencies(trials).to_numpy(),
        "latencies_s": list(axes.events.values()),
        "baseline_s": (axes.window.baseline_start_s, axes.window.baseline_stop_s),
        "cycles": settings.cycles,
        "cycle_growth": settings.cycle_growth,
    }


def _make_axes(step: StepContext, settings: ErspSettings, info: mne.Info) -> _Axes:
    window = EpochWindow(**step.input("epoch_window").json())
    events = step.input("latencies").table().set_index("event")["latency_s"].to_dict()
    stop_s = max(events.values()) + window.after_s
    times = make_time_axis(
        window.start_s, stop_s, step_s=settings.time_step_s, most=settings.max_times
    )
    if (times >= 0).sum() < 2:
        raise InputError(f"Epochs end at {stop_s:g} s, too soon for an ERSP. Raise epochs.after_s.")
    wavelets = make_wavelets(
        info["sfreq"],
        low_hz=settings.low_hz,
        high_hz=settings.high_hz,
        n_frequencies=settings.n_frequencies,
        cycles=settings.cycles,
        cycle_growth=settings.cycle_growth,
    )
    if settings.high_hz > info["lowpass"]:
        step.warn(
            f"The data were low-passed at {info['lowpass']:g} Hz, so the ERSP above that shows "
            "only what the filter let through. Lower high_hz.",
            kind="band-too-high",
        )
    return _Axes(window, events, times, wavelets)


def _within_reach(
    step: StepContext,
    settings: ErspSettings,
    epochs: pd.DataFrame,
    raw: mne.io.BaseRaw,
    axes: _Axes,
) -> pd.DataFrame:
    """Wavelets look beyond the epoch, and must not see a gap there either."""
    good, sfreq, margin = find_good_samples(raw), raw.info["sfreq"], axes.wavelets.reach
    left, whole = epochs.copy(), axes.window.epoch(epochs)
    baseline = whole if settings.normalize_trials else axes.window.baseline(epochs)
    for kind, prefix, spans_s in (("trial", TRIAL, whole), ("baseline", BASELINE, baseline)):
        drop_broken(left, spans_s, good, sfreq, prefix=prefix, margin=margin)
        newly = epochs[f"{prefix}kept"] & ~left[f"{prefix}kept"]
        exclude_trials(step, kind, left[newly], f"{prefix}reason")
    return left[left["kept"] | left["baseline_kept"]]


def _average_condition(
    average: Callable[[pd.DataFrame, str], TrialPower], epochs: pd.DataFrame, set_size: int
) -> tuple[TrialMean, TrialMean, np.ndarray, np.ndarray]:
    """The power of the baselines and of the trials, and the coherence of all and of the sets."""
    trials, baselines = (epochs[epochs[f"{kind}kept"]] for kind in (TRIAL, BASELINE))

    def average_trials(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = average(trials.iloc[positions], TRIAL)
        return found.power, np.asarray(found.phase_sum) / found.n_trials

    def average_baselines(positions: np.ndarray) -> np.ndarray:
        return average(baselines.iloc[positions], BASELINE).baseline

    baseline = average_in_sets(average_baselines, len(baselines), set_size)
    return baseline, *average_with_coherence(average_trials, len(trials), set_size)


def _average(
    signals: Mapping[str, np.ndarray],
    axes: _Axes,
    settings: ErspSettings,
    epochs: pd.DataFrame,
    kind: str,
) -> TrialPower:
    return pool_trial_power(
        [
            compute_trial_power(
                signals[str(recording)],
                axes.wavelets,
                own[["onset_s"]].to_numpy() + read_latencies(own).to_numpy(),
                times=axes.times,
                latencies_s=np.array(list(axes.events.values())),
                baseline_s=(axes.window.baseline_start_s, axes.window.baseline_stop_s),
                kept=np.full(len(own), kind == TRIAL),
                baseline_kept=np.full(len(own), kind == BASELINE),
                normalize_trials=settings.normalize_trials,
                with_phase=kind == TRIAL,
            )
            for recording, own in epochs.groupby("recording")
        ]
    )


def _save_overview(step: StepContext, pooled: TrialPower, axes: _Axes, n_components: int) -> None:
    ersp_db = compute_ersp(pooled.power[:n_components], pooled.baseline[:n_components])
    frequencies = axes.wavelets.frequencies
    step.save_arrays(
        "ersp_features",
        {"ersp_db": ersp_db.astype(np.float32), "frequencies": frequencies, "times": axes.times},
    )
    components = step.input("components").table()
    brain_first = components.sort_values("label", key=lambda label: label != "brain", kind="stable")
    panels = [
        ErspPanel(f"Component {row['component']} ({row['label']})", ersp_db[row["component"]])
        for row in brain_first.head(_MOST_COMPONENTS_SHOWN).to_dict("records")
    ]
    title = f"All conditions, n = {pooled.n_trials} trials"
    note = f"{len(panels)} of {n_components} components, the largest brain components first"
    figure = plot_ersps(
        [panels], frequencies, axes.times, events=axes.events, title=title, note=note
    )
    step.save_figure("component_ersp", figure, caption=f"{note}.")


STAGE = Stage(
    name="ersp",
    title="Event-related spectral perturbation",
    topic=Topic.ERSP,
    scope=Scope.PARTICIPANT,
    version=5,
    settings=ErspSettings,
    run=_run,
    needs=("epochs", "epoch_window", "latencies", TRIAL_DESIGN.name),
    needs_by_settings=_list_needs,
    uses=FOOTPRINT_USES,
    makes=(
        Output("component_ersp", Kind.FIGURE, "Component ERSP"),
        Output("ersp_trials", Kind.TABLE, "Trials in each ERSP"),
        Output(
            "component_power", Kind.ARRAY, "Power: conditions × components × frequencies × times"
        ),
        Output("channel_power", Kind.ARRAY, "Power: conditions × channels × frequencies × times"),
        Output("ersp_features", Kind.ARRAY, "Component ERSP, pooled over conditions"),
    ),
    methods=describe_methods,
    adapt=measure_channels_without_ica,
    check=lambda settings, study: check_signals(settings),
    citations=(
        "Makeig S (1993). Auditory event-related dynamics of the EEG spectrum and effects of "
        "exposure to tones. Electroencephalography and Clinical Neurophysiology 86, 283–293.",
        "Grandchamp R, Delorme A (2011). Single-trial normalization for event-related spectral "
        "decomposition reduces sensitivity to noisy trials. Frontiers in Psychology 2, 236.",
    ),
)
