"""Each component's and channel's spectrum in each condition."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from analysis.cleaning import find_good_samples
from analysis.errors import InputError
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.conditions import (
    ConditionSettings,
    check_conditions,
    declare_conditions,
    describe_conditions,
    limit_conditions,
    note_order,
    supply_table,
    tabulate_design,
)
from analysis.pipeline.inputs.footprints import FOOTPRINT_USES, Footprints, mask_spans
from analysis.pipeline.inputs.signals import read_prepared
from analysis.pipeline.inputs.spans import (
    exclude_spans,
    label_spans,
    mark_samples,
    read_block_design,
)
from analysis.pipeline.inputs.weights import (
    Measure,
    SignalSettings,
    check_signals,
    describe_signals,
    measure_channels_without_ica,
    read_weights,
    save_measure,
    signal_needs,
)
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Design, Stage, setting
from analysis.pipeline.study import Scope, Study
from analysis.pipeline.topics import Topic
from analysis.spectral import Spectra, compute_spectra
from analysis.spectral.spectra import pool_spectra
from analysis.trials.order import find_order, join_orders

SPECTRA = Measure("spectra", "spectra", "channel_spectra")
_MOST_CONDITIONS = 24


class SpectraSettings(SignalSettings, ConditionSettings):
    in_blocks: bool = setting(
        False, "Take the spans and their conditions from the stage `blocks`, and not from here."
    )
    span_start: str = setting(
        "",
        "The pattern of the events that start the spans to analyse. Empty: whole recordings.",
        offers="events",
    )
    span_end: str = setting(
        "",
        "The pattern of the events that end a span. Empty: a span lasts for its event's "
        "duration or, if that is 0, until the next span or the end of the recording.",
        offers="events",
    )
    window_s: float = setting(
        1.0, "The length of Welch's windows.", unit="s", source="Cao 2020: 1 s", ge=0.25, le=60
    )
    overlap: float = setting(
        0.5, "The share by which windows overlap.", source="Cao 2020: 50%", ge=0, le=0.95
    )
    min_duration_s: float = setting(
        5.0,
        "The least good data that a participant needs in a condition.",
        unit="s",
        source="our choice",
        ge=0,
    )


def _check(settings: SpectraSettings, study: Study) -> Iterator[str]:
    if settings.span_end and not settings.span_start:
        yield "span_end is set without span_start. Name the event that starts a span too."
    if settings.in_blocks and (settings.span_start or settings.table or settings.only):
        yield "in_blocks is set, so choose the spans in `blocks`. Clear span_start, table and only."
    patterns = [pattern for pattern in (settings.span_start, settings.span_end) if pattern]
    yield from check_conditions(settings, study, patterns)
    yield from check_signals(settings)


def _needs(settings: SpectraSettings) -> tuple[str, ...]:
    spans = ("blocks",) if settings.in_blocks else ("events",) if settings.span_start else ()
    return *signal_needs(settings), *spans


def _run(step: StepContext, settings: SpectraSettings) -> None:
    spans, design = _read_spans(step, settings)
    limit_conditions(design.index, _MOST_CONDITIONS)
    weights, lowpass_hz = read_weights(step, settings), np.inf
    parts: dict[str, list[Spectra]] = defaultdict(list)
    for recording, raw in read_prepared(step, preload=False):
        lowpass_hz = min(lowpass_hz, raw.info["lowpass"])
        signals, good = weights.apply(raw), find_good_samples(raw)
        for condition, chosen in spans[spans["recording"] == recording.name].groupby("condition"):
            try:
                spectra = compute_spectra(
                    signals,
                    raw.info["sfreq"],
                    good=good & mark_samples(chosen, raw),
                    window_s=settings.window_s,
                    overlap=settings.overlap,
                )
            except InputError as error:
                step.exclude("condition", f"{condition} in {recording.name}", str(error))
            else:
                parts[str(condition)].append(spectra)

    pooled = {condition: pool_spectra(parts[condition]) for condition in sorted(parts)}
    for condition in [c for c, own in pooled.items() if own.duration_s < settings.min_duration_s]:
        good_s = pooled.pop(condition).duration_s
        reason = f"{good_s:.1f} s are good, less than {settings.min_duration_s:g} s."
        step.exclude("condition", condition, reason)
    if not pooled:
        message = "No condition has enough good data for a spectrum. The exclusions say why."
        step.warn(message, kind="no-spectrum", severity=Severity.SERIOUS)
        return
    # Recordings of one placement share a rate, and so their frequencies.
    frequencies = next(iter(pooled.values())).frequencies
    footprints = Footprints(step).add_prepared(weights, mask_spans(spans))
    save_measure(
        step,
        SPECTRA,
        weights,
        design.loc[list(pooled)],
        {"power": np.stack([spectra.power for spectra in pooled.values()])}
        | footprints.arrange(list(pooled)),
        frequencies=frequencies,
        lowpass_hz=min(lowpass_hz, frequencies[-1]),
    )
    amounts = pd.DataFrame(
        [(name, spectra.duration_s, spectra.n_windows) for name, spectra in pooled.items()],
        columns=["condition", "duration_s", "windows"],
    )
    step.save_table("spectra_time", amounts)
    step.summarize(durations_s=amounts["duration_s"].tolist())


def _read_spans(step: StepContext, settings: SpectraSettings) -> tuple[pd.DataFrame, pd.DataFrame]:
    """With the factors of their conditions."""
    if settings.in_blocks:
        step.order = join_orders([step.order, find_order((), [settings.order])])
        return step.input("blocks").table(), read_block_design(step)
    spans = label_spans(step, settings, settings.span_start, settings.span_end)
    exclude_spans(step, "span" if settings.span_start else "recording", spans)
    note_order(step, settings, spans, [settings.span_start])
    return spans[spans["kept"]], tabulate_design(spans, settings)


def _methods(settings: SpectraSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    durations = [value for summary in summaries for value in summary.get("durations_s", ())]
    amount = (
        f" A median of {np.median(durations):.0f} s entered each spectrum." if durations else ""
    )
    spans = (
        "Conditions were those of the blocks."
        if settings.in_blocks
        else describe_conditions(settings)
    )
    if settings.span_start:
        spans += f" Only spans starting at `{settings.span_start}` were used."
    return (
        f"{spans} Spectra were computed on {describe_signals(settings)}. "
        "The power spectral density in each condition was estimated by "
        f"Welch's (1967) method, from {settings.window_s:g} s Hamming windows that overlapped by "
        f"{settings.overlap:.0%} and held no rejected sample.{amount}"
    )


STAGE = Stage(
    name="spectra",
    title="Spectra",
    topic=Topic.POWER,
    scope=Scope.PARTICIPANT,
    version=2,
    settings=SpectraSettings,
    run=_run,
    needs=("bad_segments",),
    needs_by_settings=_needs,
    uses=FOOTPRINT_USES,
    makes=(
        Output("spectra", Kind.ARRAY, "Spectra: conditions × components × frequencies, µV²/Hz"),
        Output("channel_spectra", Kind.ARRAY, "Spectra: conditions × channels × frequencies"),
        Output("spectra_time", Kind.TABLE, "Good data in each condition"),
    ),
    methods=_methods,
    adapt=measure_channels_without_ica,
    citations=(
        "Welch PD (1967). The use of fast Fourier transform for the estimation of power spectra. "
        "IEEE Transactions on Audio and Electroacoustics 15, 70–73.",
    ),
    conditions=lambda own, study: declare_conditions(own, own.span_start, own.span_end),
    design=Design(
        noun="span",
        events=("span_start", "span_end"),
        find=lambda step, own, durations_s: label_spans(step, own, own.span_start, own.span_end),
        fit=lambda own, study: None if own.in_blocks else own,
    ),
    check=_check,
    supply=supply_table,
)
