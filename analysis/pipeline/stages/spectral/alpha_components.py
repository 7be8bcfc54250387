"""A participant's occipital alpha components, and their power by condition and step phase.

This is Figure 1A of Cao et al. (2020). ICLabel's labels take no part in the choice, but a component
that a reviewer labels as anything but brain is left out. Each map has an RMS of 1, so power is in
µV²/Hz.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from analysis.decomposition.activations import compute_weights, get_scalp_part
from analysis.errors import InputError
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.block_means import Measures, OutlierSettings
from analysis.pipeline.inputs.citations import CAO_2020
from analysis.pipeline.inputs.footprints import (
    FOOTPRINT_USES,
    Footprints,
    declare_footprint,
    mask_spans,
)
from analysis.pipeline.inputs.locking import LOCKED
from analysis.pipeline.inputs.setting_types import Band, Texts
from analysis.pipeline.inputs.signals import read_activations, read_ica
from analysis.pipeline.inputs.spans import read_blocks
from analysis.pipeline.inputs.weights import Weights
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage, setting
from analysis.pipeline.study import Scope, Study
from analysis.pipeline.topics import Topic
from analysis.spectral import Spectra, compute_spectra
from analysis.spectral.alpha import (
    compute_epoch_power,
    compute_power_envelope,
    select_alpha_components,
    select_band,
)
from analysis.spectral.spectra import pool_spectra
from analysis.statistics import find_mad_outliers

_SUSPECT_LOCKING = 0.1


class AlphaSettings(OutlierSettings):
    occipital: Texts = setting(
        ("O1", "O2", "POz", "Oz", "PO3", "PO4", "PO7", "PO8", "Iz"),
        "The channels at one of which a component's map must be largest.",
        source="Cao 2020: O1, O2 and POz. We add their neighbours on denser caps",
        offers="channels",
    )
    peak_range_hz: Band = setting(
        (6.0, 14.0), "Where its peak must be.", unit="Hz", source="Cao 2020"
    )
    min_width_hz: float = setting(
        4.0, "The peak's least width, between two minima.", unit="Hz", source="Cao 2020", ge=0
    )
    noise_range_hz: Band = setting(
        (20.0, 50.0), "The band that the peak is compared with.", unit="Hz", source="Cao 2020"
    )
    min_ratio: float = setting(
        3.0, "How many times that band's mean the peak must be.", source="Cao 2020", ge=0
    )
    band_hz: Band = setting((8.0, 12.0), "The alpha band.", unit="Hz", source="Cao 2020")


def _check(settings: AlphaSettings, study: Study) -> Iterator[str]:
    names = [n for r in study.recordings if r.report for n in r.report["eeg"]["scalp_channels"]]
    if names and {n.lower() for n in names}.isdisjoint(n.lower() for n in settings.occipital):
        yield (
            f"No recording has any of the channels {', '.join(settings.occipital)}. Set "
            f"`occipital` to some of {', '.join(list(dict.fromkeys(names))[:64])}."
        )


def _run(step: StepContext, settings: AlphaSettings) -> None:
    ica = read_ica(step)
    maps, channels, positions = get_scalp_part(ica)
    spectra = _measure_spectra(step)
    pooled = pool_spectra([part for parts in spectra.values() for part in parts])
    try:
        table = select_alpha_components(
            pooled.power,
            pooled.frequencies,
            maps,
            channels,
            occipital=settings.occipital,
            peak_range_hz=settings.peak_range_hz,
            min_width_hz=settings.min_width_hz,
            noise_range_hz=settings.noise_range_hz,
            min_ratio=settings.min_ratio,
        )
    except InputError as error:
        step.exclude("participant", "alpha", str(error))
        step.summarize(selected=0)
        return
    _heed_review(step, table)
    step.save_table("alpha_components", table)
    chosen = np.flatnonzero(table["selected"])
    step.summarize(selected=len(chosen), stepped=bool(step.inputs("step_cycles")))
    if not len(chosen):
        reason = "No component meets the four rules. The table alpha_components says why."
        step.exclude("participant", "alpha", reason)
        return

    measures, in_band = Measures(step), select_band(pooled.frequencies, settings.band_hz)
    by_condition = {condition: pool_spectra(parts) for condition, parts in spectra.items()}
    for condition, found in by_condition.items():
        measures.add("alpha_power_uv2_hz", condition, found.power[chosen][:, in_band].ravel())
    at_channels = _follow_in_time(step, settings, measures, chosen, maps[chosen])
    measures.save("alpha_measures")
    weights = Weights("ica", chosen.tolist(), (), compute_weights(ica)[chosen], ica.ch_names)
    blocks = mask_spans(step.input("blocks").table())
    Footprints(step).add_prepared(weights, blocks).save("alpha_footprint", settings.band_hz)
    arrays = {
        "conditions": np.array(list(by_condition)),
        "frequencies": pooled.frequencies,
        "power": np.array([found.power[chosen].mean(axis=0) for found in by_condition.values()]),
        "band_hz": np.array(settings.band_hz),
        "topography": np.array(
            [pool_spectra(at_channels[c]).power[:, in_band].mean(axis=1) for c in by_condition]
        ),
        "channel_names": np.array(channels),
        "positions": positions,
    }
    step.save_arrays("alpha_features", arrays)


def _measure_spectra(step: StepContext) -> dict[str, list[Spectra]]:
    spectra = defaultdict(list)
    for recording, activations, sfreq in read_activations(step):
        times = np.arange(activations.shape[1]) / sfreq
        for block in read_blocks(step, recording):
            try:
                found = compute_spectra(activations, sfreq, good=block.holds(times))
            except InputError as error:
                step.exclude("block", block.name, str(error))
            else:
                spectra[block.condition].append(found)
    if not spectra:
        raise InputError("No block has a second of good EEG. Check the gaps and marked spans.")
    return spectra


def _heed_review(step: StepContext, table: pd.DataFrame) -> None:
    for found in step.inputs("components"):
        labels = found.table()
        refused = table["selected"] & labels["reviewed"] & (labels["label"] != "brain")
        table.loc[refused, "reason"] = "reviewed as " + labels.loc[refused, "label"]
        table.loc[refused, "selected"] = False
        locked = table["selected"] & labels.get(LOCKED, False)
        table.loc[locked, ["reason", "selected"]] = "locked to the steps", False
        scores = labels.get("step_locking_score", pd.Series(0.0, labels.index))
        for component, score in scores[table["selected"] & (scores > _SUSPECT_LOCKING)].items():
            step.warn(
                f"{score:.0%} of alpha component {component} repeats with every stride, as gait "
                "artifact does. To leave it out, relabel it in review.",
                kind="gait-artifact",
            )


def _follow_in_time(
    step: StepContext,
    settings: AlphaSettings,
    measures: Measures,
    chosen: np.ndarray,
    maps: np.ndarray,
) -> dict[str, list[Spectra]]:
    """Measure alpha by phase and by epoch, and give the spectra of the back-projection."""
    at_channels, epochs = defaultdict(list), []
    for recording, activations, sfreq in read_activations(step):
        times, alpha = np.arange(activations.shape[1]) / sfreq, activations[chosen]
        envelope = compute_power_envelope(alpha, sfreq, settings.band_hz)
        for block in read_blocks(step, recording):
            inside = block.holds(times)
            found = compute_epoch_power(alpha[:, inside], sfreq, settings.band_hz)
            if found.empty:
                continue
            found[["onset_s", "offset_s"]] += times[inside][0]
            found["kept"] = ~find_mad_outliers(found["power"], threshold=settings.outlier_mads)
            epochs.append(found.assign(recording=recording.name, condition=block.condition))
            measures.add_signal_by_phase("alpha_envelope_uv2", block, times, envelope, settings)
            at_channels[block.condition].append(compute_spectra(maps.T @ alpha[:, inside], sfreq))
    table = pd.concat(epochs, ignore_index=True).rename(columns={"power": "alpha_power_uv2_hz"})
    step.save_table("alpha_epochs", table)
    return at_channels


def _methods(settings: AlphaSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    by_phase = ""
    if any(summary.get("stepped") for summary in summaries):
        by_phase = (
            " By step phase, it was the mean of their squared Hilbert envelopes in that band. "
            f"{settings.describe_outliers()}"
        )
    counts = [summary["selected"] for summary in summaries if summary["selected"]]
    peak, noise, band = (
        "{:g}–{:g} Hz".format(*edges)
        for edges in (settings.peak_range_hz, settings.noise_range_hz, settings.band_hz)
    )
    return (
        "Spectra were estimated by Welch's method (1 s Hamming windows, half overlapping), with "
        "each component scaled to a scalp map of unit root mean square. Following Cao et al. "
        f"(2020), a component was selected if its widest peak at {peak} spanned at least "
        f"{settings.min_width_hz:g} Hz and was {settings.min_ratio:g} times the mean power at "
        f"{noise}, and if its map was largest at one of {', '.join(settings.occipital)}. "
        f"{len(counts)} of {len(summaries)} decompositions had any ({sum(counts)} in all); the "
        "others were left out of the analyses of alpha. Alpha power was the mean density at "
        f"{band} over the selected components.{by_phase}"
    )


STAGE = Stage(
    name="alpha_components",
    title="Occipital alpha components",
    topic=Topic.COMPONENTS,
    scope=Scope.PARTICIPANT,
    version=1,
    settings=AlphaSettings,
    run=_run,
    needs=("blocks", "prepared", "bad_segments", "ica"),
    uses=(*FOOTPRINT_USES, "step_cycles", "components"),
    makes=(
        Output("alpha_components", Kind.TABLE, "The four rules, for each component"),
        Output("alpha_epochs", Kind.TABLE, "Alpha power in each second"),
        Output("alpha_features", Kind.ARRAY, "Spectra and alpha topographies, in µV²/Hz"),
        Output("alpha_measures", Kind.TABLE, "Alpha by condition and phase", internal=True),
        declare_footprint("alpha_footprint"),
    ),
    methods=_methods,
    citations=(CAO_2020,),
    check=_check,
)
