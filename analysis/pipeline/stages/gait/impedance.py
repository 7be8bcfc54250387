"""The control for alpha by step phase: does the electrodes' impedance follow the steps too?

This is Figure 4 of Cao et al. (2020). Impedance is given as the carrier's squared amplitude in µV²,
since the factor to kΩ belongs to the amplifier. Analyse a separate cohort as a study of its own.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.block_means import Measures, OutlierSettings
from analysis.pipeline.inputs.channels import (
    list_channels,
    list_good_channels,
    match_channels,
    read_microvolts,
)
from analysis.pipeline.inputs.footprints import (
    FOOTPRINT_USES,
    Footprints,
    declare_footprint,
    mask_spans,
)
from analysis.pipeline.inputs.setting_types import Band, Texts
from analysis.pipeline.inputs.signals import read_imported, read_prepared
from analysis.pipeline.inputs.spans import read_blocks
from analysis.pipeline.inputs.weights import Weights
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage, setting
from analysis.pipeline.study import Scope, Study
from analysis.pipeline.topics import Topic
from analysis.spectral.alpha import compute_carrier_power, compute_power_envelope, has_carrier


class ImpedanceSettings(OutlierSettings):
    channels: Texts = setting(
        ("O1", "O2", "P7", "P8"),
        "The channels that are averaged.",
        source="Cao 2020",
        offers="channels",
    )
    carrier_hz: float = setting(
        125.0,
        "The frequency at which the amplifier measures impedance.",
        unit="Hz",
        source="Cao 2020",
        ge=20,
    )
    window_s: float = setting(
        0.2, "The Hamming window for its power.", unit="s", source="Cao 2020", ge=0.05, le=2
    )
    band_hz: Band = setting((8.0, 12.0), "The alpha band.", unit="Hz", source="Cao 2020")


def _skip(settings: ImpedanceSettings, study: Study) -> str | None:
    if any(match_channels(settings.channels, list_channels(r)) for r in study.recordings):
        return None
    return f"No recording has any of the channels {', '.join(settings.channels)}."


def _run(step: StepContext, settings: ImpedanceSettings) -> None:
    measures, imported, measured = Measures(step), dict(read_imported(step)), False
    for recording, prepared in read_prepared(step, preload=False):
        raw, blocks = imported[recording], read_blocks(step, recording)
        channels = match_channels(settings.channels, list_good_channels(prepared))
        for name in settings.channels:
            if not match_channels([name], channels):
                step.exclude("channel", f"{recording.name}: {name}", "It is missing or bad.")
        if not channels:
            continue
        sensors = read_microvolts(prepared, channels)
        alpha = compute_power_envelope(sensors, prepared.info["sfreq"], settings.band_hz)
        data, sfreq = read_microvolts(raw, channels), raw.info["sfreq"]
        for block in blocks:
            measures.add_signal_by_phase("sensor_alpha_uv2", block, prepared.times, alpha, settings)
            inside = block.holds(raw.times)
            if not has_carrier(data[:, inside], sfreq, settings.carrier_hz):
                reason = f"It holds no carrier at {settings.carrier_hz:g} Hz."
                step.exclude("block", f"{block.name}: impedance", reason)
                continue
            power = compute_carrier_power(
                data[:, inside], sfreq, settings.carrier_hz, window_s=settings.window_s
            )
            measures.add_signal_by_phase(
                "impedance_carrier_uv2", block, raw.times[inside], power, settings
            )
            measured = True
    measures.save("impedance_measures")
    if channels:
        weights = Weights("none", (), channels, np.eye(len(channels)), channels)
        footprints = Footprints(step).add_prepared(
            weights, mask_spans(step.input("blocks").table())
        )
        footprints.save("sensor_footprint", settings.band_hz)
    step.summarize(measured=measured)


def _methods(settings: ImpedanceSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    channels = ", ".join(settings.channels)
    text = f"Alpha power by phase was also measured at {channels}. {settings.describe_outliers()}"
    if not any(summary["measured"] for summary in summaries):
        return f"{text} Impedance was not recorded."
    return (
        f"{text} The power of the unfiltered channels at {settings.carrier_hz:g} Hz, in a "
        f"{1000 * settings.window_s:g} ms Hamming window, stood for their impedance."
    )


STAGE = Stage(
    name="impedance",
    title="Impedance and sensor alpha by step phase",
    topic=Topic.WALKING,
    scope=Scope.PARTICIPANT,
    version=1,
    settings=ImpedanceSettings,
    run=_run,
    needs=("eeg", "blocks", "prepared", "bad_segments", "step_cycles"),
    uses=FOOTPRINT_USES,
    makes=(
        Output("impedance_measures", Kind.TABLE, "Impedance by phase", internal=True),
        declare_footprint("sensor_footprint"),
    ),
    methods=_methods,
    skip=_skip,
)
