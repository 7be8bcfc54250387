"""Haar coefficients of an electrode, its controls and the parietal components, along the path.

The paper's Kaiser high-pass (Snider et al. 2013) has a ripple of 10 dB, so an offset stays in
`walking_traces`. The wavelet removes it. That figure is the paper's Figure 3A, with the EOG
electrode in place of eye components.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd

from analysis.cleaning.filters import filter_in_place
from analysis.cleaning.spans import find_good_samples, find_live_channels
from analysis.decomposition.activations import apply_weights
from analysis.errors import InputError
from analysis.figures.spatial_theta import name_source, plot_walking_traces
from analysis.movement.walking_intervals import measure_walking_power
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.channels import is_bipolar
from analysis.pipeline.inputs.citations import SNIDER
from analysis.pipeline.inputs.signals import CORRECTED, read_corrected
from analysis.pipeline.inputs.tables import read_made
from analysis.pipeline.inputs.weights import read_parietal_weights
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage
from analysis.pipeline.stages.spatial.walks import Walk, read_walks
from analysis.pipeline.stages.spatial.wavelet_signals_settings import (
    WaveletSignalsSettings,
    choose_channels,
)
from analysis.pipeline.study import Scope, StudyRecording
from analysis.pipeline.topics import Topic
from analysis.spectral.haar import (
    design_kaiser_highpass,
    follow_haar_coefficient,
)

_SHOWN_S = 6.0
# A signal's kind, and its channel or component.
_Name = tuple[str, str]


def _check_recording(settings: WaveletSignalsSettings, recording: StudyRecording) -> str | None:
    eeg = (recording.report or {})["eeg"]
    try:
        choose_channels(settings, [c for c in eeg["channels"] if c not in eeg["bad_channels"]])
    except InputError as error:
        return str(error)
    return None


def _run(step: StepContext, settings: WaveletSignalsSettings) -> None:
    blocks, intervals = read_walks(step), read_made(step, "walking_intervals")
    powers: list[dict[str, Any]] = []
    used: list[dict[str, str]] = []
    for recording, raw in read_corrected(step):
        own, name = [block for block in blocks if block.recording == recording], recording.name
        if not own:
            continue
        try:
            reference, signals = _read_signals(step, settings, raw, name)
        except InputError as error:
            step.exclude("recording", name, str(error))
            continue
        sfreq = raw.info["sfreq"]
        if not used:
            _draw_traces(step, signals, sfreq, intervals[intervals["block_name"] == own[0].name])
        used += [
            {"recording": name, "source": kind, "channel": channel}
            for kind, channel in (*signals, ("reference", reference))
        ]
        for block, arrays in zip(own, _align(settings, signals, sfreq, own), strict=True):
            step.save_arrays("aligned_signals", arrays, item=block.name)
            walks = intervals[intervals["block_name"] == block.name]
            rows, broken_s = measure_walking_power(
                arrays["coefficients_uv"][0], block.speed, block.times_s, block.sfreq, walks
            )
            powers += [block.columns | row for row in rows]
            for onset_s in broken_s:
                what = f"{block.name}: power of the interval at {onset_s:.1f} s"
                step.exclude(
                    "segment", what, "The EEG is bad or missing in it. Its good seconds count."
                )
    if not powers:
        raise InputError("No walking interval has good EEG. Check the channels and their timing.")
    step.save_table("walking_power", pd.DataFrame(powers))
    step.save_table("wavelet_sources", pd.DataFrame(used))
    step.summarize(sources=sorted({(row["source"], row["channel"]) for row in used}))


def _read_signals(
    step: StepContext, settings: WaveletSignalsSettings, raw: mne.io.BaseRaw, recording: str
) -> tuple[str, dict[_Name, np.ndarray]]:
    """The reference's name, and high-passed signals in µV that are NaN where the EEG is bad."""
    names = np.array(raw.ch_names)
    good_names = names[find_live_channels(raw) & ~np.isin(names, raw.info["bads"])].tolist()
    channels = choose_channels(settings, good_names)
    for kind in sorted({"neighbour", "eog"} - channels.named.keys()):
        step.exclude("control", f"{recording}: {kind}", "None of its channels is there and good.")
    reference = np.isin(names, channels.reference) / max(1, len(channels.reference))
    rows = {
        (kind, name): (names == name) - (0.0 if is_bipolar(name) else reference)
        for kind, name in channels.named.items()
    }
    for component, weights in read_parietal_weights(step, raw.ch_names).items():
        rows["components", str(component)] = weights
    mixing = np.array(list(rows.values()))
    needed = mixing.any(axis=0)
    data = apply_weights(raw, mixing[:, needed], names[needed].tolist())
    good = find_good_samples(raw)
    filter_in_place(data, design_kaiser_highpass(raw.info["sfreq"], settings.highpass_hz), good)
    data[:, ~good] = np.nan
    return " + ".join(channels.reference) or "as recorded", dict(zip(rows, data, strict=True))


def _align(
    settings: WaveletSignalsSettings,
    signals: Mapping[_Name, np.ndarray],
    sfreq: float,
    blocks: Sequence[Walk],
) -> Iterator[dict[str, Any]]:
    """For each block, signals × its positions. The first is the electrode's."""
    wanted = [(*name, settings.frequency_hz, signal) for name, signal in signals.items()]
    _, channel, _, electrode = wanted[0]
    wanted.append(("other frequency", channel, settings.control_hz, electrode))
    wanted += [("sweep", channel, hz, electrode) for hz in sorted(set(settings.sweep_hz))]
    times_s = np.concatenate([block.times_s for block in blocks])
    aligned = np.array(
        [
            follow_haar_coefficient(signal, sfreq, hz, times_s, settings.average_s)
            for *_, hz, signal in wanted
        ]
    )
    kinds, channels, frequencies, _ = zip(*wanted, strict=True)
    labels = {"sources": kinds, "channels": channels, "frequencies_hz": frequencies}
    for part in np.split(aligned, np.cumsum([len(b.times_s) for b in blocks])[:-1], axis=1):
        yield {"coefficients_uv": part, **labels}


def _draw_traces(
    step: StepContext, signals: Mapping[_Name, np.ndarray], sfreq: float, intervals: pd.DataFrame
) -> None:
    onset_s, duration_s = intervals[["onset_s", "duration_s"]].to_numpy()[len(intervals) // 2]
    times_s = np.arange(len(next(iter(signals.values())))) / sfreq
    shown = (times_s > onset_s - 1) & (times_s < onset_s + min(duration_s, _SHOWN_S) + 1)
    traces = {f"{name_source(kind)}\n{channel}": v[shown] for (kind, channel), v in signals.items()}
    figure = plot_walking_traces(times_s[shown], traces, (onset_s, onset_s + duration_s))
    step.save_figure("walking_traces", figure, caption="The walking interval is shaded.")


def _methods(settings: WaveletSignalsSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    def name(kind: str) -> str:
        found = {source for s in summaries for own, source in s["sources"] if own == kind}
        return " or ".join(sorted(found)) or "none"

    return (
        f"The electrode {name('electrode')} and its controls (neighbour: {name('neighbour')}; "
        f"eye movements: {name('eog')}) were referenced ({name('reference')}) and high-passed at "
        f"{settings.highpass_hz:g} Hz (Kaiser window). As in Snider et al. (2013), the signed "
        f"coefficient of a {settings.frequency_hz:g} Hz Haar wavelet was averaged over "
        f"{1000 * settings.average_s:g} ms around each sample of position. Power was its mean "
        "square."
    )


STAGE = Stage(
    name="wavelet_signals",
    title="Wavelet coefficients along the path",
    topic=Topic.MAPS,
    scope=Scope.PARTICIPANT,
    version=2,
    settings=WaveletSignalsSettings,
    run=_run,
    needs=("eeg", "walked_blocks", "walking_intervals"),
    uses=("parietal_weights", CORRECTED),
    makes=(
        Output("walking_traces", Kind.FIGURE, "EEG during a walking interval", signals=True),
        Output("wavelet_sources", Kind.TABLE, "Channels and components that were used"),
        Output("walking_power", Kind.TABLE, "Power and speed by interval and by second"),
        Output("aligned_signals", Kind.ARRAY, "Coefficients", internal=True, signals=True),
    ),
    methods=_methods,
    citations=(SNIDER,),
    check_recording=_check_recording,
)
