"""Cleans a participant's trials, by Gramann's (2021) Methods III.

A gap or a marked span drops a trial, or its baseline, if it lies within the wavelets' reach. Only
brain components are ranked, so that blinks cost no trials. With fewer trials than components, the
Mahalanobis distance is left out of the ranking, with a warning.

Whole epochs are ranked, once for both trials and baselines. Ranking the short baselines alone would
remove their largest values, and bias every ERSP upwards. Keeping the baselines of the removed
trials, as the paper's counts suggest that it did, would bias it downwards.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from analysis.cleaning import find_good_samples
from analysis.decomposition.activations import compute_activations
from analysis.errors import InputError
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.citations import GRAMANN_2021
from analysis.pipeline.inputs.events import check_patterns, read_events
from analysis.pipeline.inputs.setting_types import Texts
from analysis.pipeline.inputs.signals import read_ica, read_prepared, read_uncut
from analysis.pipeline.inputs.trials import exclude_trials
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Outlook, Settings, Stage, setting
from analysis.pipeline.study import Scope, Study
from analysis.pipeline.topics import Topic
from analysis.trials.epochs import (
    BASELINE,
    TRIAL,
    EpochWindow,
    drop_broken,
    drop_disturbed_baselines,
    drop_noisiest,
    measure_amplitudes,
    select_epochs,
)
from analysis.trials.sequences import latency_column, read_latencies

_LISTS = ["kept", "reason", "baseline_kept", "baseline_reason"]
_UNBALANCED_SHARE = 0.2


class EpochSettings(Settings):
    start_s: float = setting(
        -0.5, "An epoch's start, from the first event.", unit="s", source="our choice", ge=-60, le=0
    )
    after_s: float = setting(
        1.0,
        "An epoch's end, from the last event that it is aligned to.",
        unit="s",
        source="our choice",
        ge=0,
        le=600,
    )
    warp_to: Texts | None = setting(
        None,
        "The names of the later events that trials are warped to. Unset: all of them. "
        "An empty list: none, so that trials are only aligned to their first event.",
    )
    baseline_s: tuple[float, float] = setting(
        (-0.2, 0.0), "The baseline, from the first event.", unit="s", source="our choice"
    )
    fraction: float = setting(
        0.1,
        "The share of each condition's trials that the ranking removes. With 0, no ICA is needed.",
        source="Gramann 2021: 10%",
        ge=0,
        le=0.9,
    )
    weights: tuple[float, float, float] = setting(
        (1.0, 1.0, 3.0),
        "The weights of the ranks of the mean, the SD and the Mahalanobis distance.",
        source="Gramann 2021: 1, 1, 3",
    )
    rank_all_components: bool = setting(
        False, "Rank trials on all components, not only the brain ones.", source="our choice"
    )
    rank_channels: bool = setting(
        False, "Rank trials on the channels. That needs no ICA, and a study without one does so."
    )
    drop_bad_segments: bool = setting(
        False,
        "Also drop the trials that overlap a segment cut for the decomposition. Few long trials "
        "escape that. Gaps and spans marked by the user always drop a trial.",
        source="our choice",
    )
    baseline_forbidden: Texts = setting(
        (),
        "Patterns of events, such as a movement, that rule out the baseline of a trial that "
        "follows within quiet_s.",
        offers="events",
    )
    quiet_s: float = setting(
        0.5,
        "How long before a trial no baseline_forbidden event may occur.",
        unit="s",
        source="Gramann 2021: 500 ms",
        gt=0,
    )
    baseline_only: dict[str, Texts] = setting(
        {}, "Take baselines only from trials with these values, as in {still: [1]}."
    )
    trial_only: dict[str, Texts] = setting(
        {}, "Average only the trials with these values. The others still give their baselines."
    )

    @property
    def ranks_components(self) -> bool:
        return bool(self.fraction) and not self.rank_channels

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.start_s <= self.baseline_s[0] < self.baseline_s[1] <= self.after_s:
            raise ValueError(
                f"baseline_s is {list(self.baseline_s)}. Give a start and a later end, between "
                f"start_s ({self.start_s:g}) and after_s ({self.after_s:g})."
            )
        if min(self.weights) < 0 or not any(self.weights):
            raise ValueError(f"weights is {list(self.weights)}. Make one positive, none negative.")
        return self


def _check(settings: EpochSettings, study: Study) -> Iterable[str]:
    return check_patterns(study, settings.baseline_forbidden)


def _adapt(settings: EpochSettings, outlook: Outlook) -> EpochSettings:
    return settings.model_copy(update={"rank_channels": True} if "ica" in outlook.skipped else {})


def _list_needs(settings: EpochSettings) -> tuple[str, ...]:
    ranking = ("ica", "components") if settings.ranks_components else ()
    return (*ranking, "events") if settings.baseline_forbidden else ranking


def _run(step: StepContext, settings: EpochSettings) -> None:
    window = EpochWindow(settings.start_s, settings.after_s, *settings.baseline_s)
    trials = step.input("trials").table()
    columns = ["recording", "trial", "condition", *_LISTS, "onset_s", *_anchors(trials, settings)]
    selected = select_epochs(
        trials, trial_only=settings.trial_only, baseline_only=settings.baseline_only
    )[columns]
    events = read_events(step) if settings.baseline_forbidden else {}
    ica = read_ica(step) if settings.ranks_components else None
    ranked = np.empty(0, int) if ica is None else _choose_components(step, settings)
    read = read_prepared if settings.drop_bad_segments else read_uncut
    parts, amplitudes = [], []
    for recording, raw in read(step, preload=False):
        part = selected[selected["recording"] == recording.name].copy()
        good, sfreq = find_good_samples(raw), raw.info["sfreq"]
        drop_broken(part, window.epoch(part), good, sfreq, prefix=TRIAL)
        drop_broken(part, window.baseline(part), good, sfreq, prefix=BASELINE)
        if events:
            patterns = settings.baseline_forbidden
            drop_disturbed_baselines(part, events[recording], patterns, before_s=settings.quiet_s)
        # Without a ranking, amplitudes serve only to find flat epochs.
        signals = raw.get_data("eeg") if ica is None else compute_activations(raw, ica)[ranked]
        amplitudes.append(measure_amplitudes(signals, window.epoch(part), good, sfreq))
        parts.append(part)
    epochs = pd.concat(parts, ignore_index=True)
    too_few = drop_noisiest(
        epochs, np.vstack(amplitudes), weights=settings.weights, fraction=settings.fraction
    )
    if too_few:
        step.warn(
            f"A Mahalanobis distance over {amplitudes[0].shape[1]} signals needs more trials than "
            f"there are in {', '.join(too_few)}. These were ranked by the mean and the SD alone.",
            kind="too-few-for-distance",
            severity=Severity.NOTE,
        )

    exclude_trials(step, "trial", epochs[~epochs["kept"]], "reason")
    exclude_trials(step, "baseline", epochs[~epochs["baseline_kept"]], "baseline_reason")
    shares = epochs.groupby("condition")["kept"].mean()
    if shares.max() - shares.min() > _UNBALANCED_SHARE:
        listed = ", ".join(f"{share:.0%} of {name}" for name, share in shares.items())
        step.warn(
            f"Conditions lose unequal shares of their trials. Kept: {listed}.",
            kind="unbalanced-rejection",
        )
    step.save_table("epochs", epochs)
    step.save_json("epoch_window", asdict(window))
    step.summarize(
        trials=len(epochs),
        kept=epochs["kept"].sum(),
        baselines=epochs["baseline_kept"].sum(),
        without_distance=len(too_few),
    )


def _anchors(trials: pd.DataFrame, settings: EpochSettings) -> list[str]:
    first, *later = read_latencies(trials).columns
    wanted = later if settings.warp_to is None else settings.warp_to
    if unknown := sorted(set(wanted) - {first, *later}):
        raise InputError(f"warp_to names {unknown[0]!r}, but the trials' later events are {later}.")
    return [latency_column(name) for name in [first, *(name for name in later if name in wanted)]]


def _choose_components(step: StepContext, settings: EpochSettings) -> np.ndarray:
    components = step.input("components").table()
    brain = components[components["label"] == "brain"]
    if settings.rank_all_components:
        return components["component"].to_numpy()
    if len(brain) < 2:
        step.warn(
            "Fewer than two components are labelled brain, so trials are ranked on all.",
            kind="few-brain-components",
            severity=Severity.NOTE,
        )
        return components["component"].to_numpy()
    return brain["component"].to_numpy()


def _methods(settings: EpochSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    total = {key: sum(summary[key] for summary in summaries) for key in summaries[0]}
    cut = (
        "gaps, marked spans or bad segments"
        if settings.drop_bad_segments
        else "gaps or marked spans"
    )
    text = (
        f"Epochs ran from {abs(settings.start_s):g} s before the first event to "
        f"{settings.after_s:g} s after the last one aligned to, and the baseline from "
        f"{settings.baseline_s[0]:g} to {settings.baseline_s[1]:g} s. "
        f"Those that overlapped {cut} were dropped. "
    )
    if settings.fraction:
        which = "all components" if settings.rank_all_components else "the brain components"
        which = "the channels" if settings.rank_channels else which
        text += (
            f"Within each condition, epochs were ranked by the mean, the SD and the Mahalanobis "
            f"distance of the mean absolute activity of {which} (weights "
            f"{', '.join(f'{weight:g}' for weight in settings.weights)}), and the worst "
            f"{settings.fraction:.0%} were removed (Gramann et al. 2021). "
        )
    if total["without_distance"]:
        text += (
            f"In {total['without_distance']} of the participants' conditions there were too few "
            "trials for the Mahalanobis distance, which was left out. "
        )
    if settings.baseline_forbidden or settings.baseline_only or settings.trial_only:
        text += "Further rules applied to trials and baselines separately, as the recipe lists. "
    return text + (
        f"Of {total['trials']} trials, {total['kept']} and {total['baselines']} baselines remained."
    )


STAGE = Stage(
    name="epochs",
    title="Epoch cleaning",
    topic=Topic.TRIALS,
    scope=Scope.PARTICIPANT,
    version=1,
    settings=EpochSettings,
    run=_run,
    needs=("trials", "prepared", "bad_segments"),
    needs_by_settings=_list_needs,
    makes=(
        Output("epochs", Kind.TABLE, "Trials and baselines kept for averaging"),
        Output("epoch_window", Kind.FILE, "The extent of epochs and baselines", internal=True),
    ),
    methods=_methods,
    citations=(GRAMANN_2021,),
    adapt=_adapt,
    check=_check,
)
