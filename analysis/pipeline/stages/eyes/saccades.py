"""A participant's saccades, from the radial EOG of each block.

True spikes all point the same way, and half of the false ones are reversed. Where over a quarter of
a condition's are reversed, the tests that rest on saccades get a caveat. Weak spikes and rates
under 200 Hz set that off too, but an artifact that always has the same shape does not. Over a tenth
gives a milder warning, which the muscle of walking often does.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd

from analysis.errors import InputError
from analysis.eyes import find_saccades
from analysis.eyes.hum import find_hum
from analysis.eyes.saccades import judge_spikes
from analysis.figures.eyes import plot_spike_potentials
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.block_means import Measures
from analysis.pipeline.inputs.channels import (
    describe_eog,
    is_bipolar,
    list_channels,
    list_good_channels,
    match_channels,
    read_microvolts,
)
from analysis.pipeline.inputs.events import EVENTS, add_events
from analysis.pipeline.inputs.footprints import STEPS, Footprints, declare_footprint
from analysis.pipeline.inputs.setting_types import Band, Texts
from analysis.pipeline.inputs.signals import read_imported
from analysis.pipeline.inputs.spans import read_blocks
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage, setting
from analysis.pipeline.stages.eyes.peak_events import make_peak_events
from analysis.pipeline.study import Scope, Study
from analysis.pipeline.topics import Topic
from analysis.statistics.descriptives import describe_means

_HIGHEST_SHARE = 0.45


class SaccadeSettings(Settings):
    channels: Texts = setting(
        (),
        "The electrodes around the eyes, on the reference of the EEG. Empty: all EOG channels but "
        "those named as bipolar ones, such as VEOG.",
        source="Cao 2020: six",
        offers="channels",
    )
    reference: str = setting(
        "Pz",
        "The channel that is subtracted from their mean.",
        source="Cao 2020",
        offers="channels",
    )
    band_hz: Band = setting((20.0, 90.0), "The band-pass.", unit="Hz", source="Cao 2020")
    threshold_sd: float = setting(
        2.5, "The threshold above the block's mean envelope.", unit="SD", source="Cao 2020", gt=0
    )
    join_s: float = setting(
        0.02, "Nearer crossings are one saccade.", unit="s", source="Cao 2020", ge=0, le=1
    )
    event: str = setting(
        "saccade",
        "The label of the event at each saccade's peak, to which trials can lock. Empty for none.",
    )


def _choose_channels(
    settings: SaccadeSettings, names: Sequence[str], eog: Sequence[str]
) -> list[str]:
    """The reference and then the others, or nothing."""
    # The spike is the same all round the eyes, so the difference of two such electrodes has none.
    wanted = settings.channels or [name for name in eog if not is_bipolar(name)]
    around, reference = match_channels(wanted, names), match_channels([settings.reference], names)
    return [*reference, *around] if around and reference else []


def _skip(settings: SaccadeSettings, study: Study) -> str | None:
    for recording in study.recordings:
        if _choose_channels(settings, list_channels(recording), list_channels(recording, "eog")):
            return None
    return (
        f"No recording has {settings.reference} and unipolar electrodes around the eyes. "
        f"{describe_eog(study)}"
    )


def _check(settings: SaccadeSettings, study: Study) -> list[str]:
    names = [name for recording in study.recordings for name in list_channels(recording)]
    return [
        f"No recording has the channel {name!r}. {describe_eog(study)}"
        for name in settings.channels
        if not match_channels([name], names)
    ]


def _read_radial(settings: SaccadeSettings, raw: mne.io.BaseRaw) -> np.ndarray | None:
    eog = [raw.ch_names[pick] for pick in mne.pick_types(raw.info, eog=True)]
    if not (channels := _choose_channels(settings, list_good_channels(raw), eog)):
        return None
    data = read_microvolts(raw, channels)
    return data[1:].mean(axis=0) - data[0]


def _run(step: StepContext, settings: SaccadeSettings) -> None:
    measures, tables, spikes, raws = Measures(step), [], [], dict(read_imported(step))
    radials = {recording: _read_radial(settings, raw) for recording, raw in raws.items()}
    # One band for all, or the recordings' conditions would differ by it.
    rates = [raws[key].info["sfreq"] for key, radial in radials.items() if radial is not None]
    highest_hz = min([settings.band_hz[1], *(_HIGHEST_SHARE * rate for rate in rates)])
    counts, hums = [], set[float]()
    for recording, raw in raws.items():
        if (radial := radials[recording]) is None:
            step.exclude("recording", f"{recording.name}: saccades", "It has no good radial EOG.")
            continue
        sfreq = raw.info["sfreq"]
        hums.update(hum_hz := find_hum(radial, sfreq))
        for block in read_blocks(step, recording):
            inside = block.holds(raw.times)
            try:
                found = find_saccades(
                    radial[inside],
                    sfreq,
                    band_hz=(settings.band_hz[0], highest_hz),
                    threshold_sd=settings.threshold_sd,
                    join_s=settings.join_s,
                    hum_hz=hum_hz,
                )
            except InputError as error:
                step.exclude("block", f"{block.name}: saccades", str(error))
                continue
            times_s = found.times_s + raw.times[inside][0]
            measures.add_rate("saccade_rate_hz", block, times_s, np.isfinite(radial), sfreq)
            measures.add_values_by_phase("spike_amplitude_uv", block, times_s, found.amplitudes)
            where = {"recording": recording.name, "condition": block.condition}
            events = {"time_s": times_s, "amplitude_uv": found.amplitudes}
            tables.append(pd.DataFrame(where | events | {"threshold_uv": found.threshold}))
            spike = {"lag_s": found.spike_lags_s, "potential_uv": found.spike_potential}
            spikes.append(pd.DataFrame(where | {"block_s": block.onset_s} | spike))
            counts.append(where | {"n_saccades": len(times_s), "n_reversed": found.n_reversed})
    if not tables:
        add_events(step, {})
        return
    if highest_hz < settings.band_hz[1]:
        step.warn(
            f"The sampling rate ends the band for saccades at {highest_hz:.0f} Hz, so much of "
            "their spike is lost. Look at the spike potential before you trust their rate.",
            kind="slow-for-saccades",
        )
    saccades, potentials = (pd.concat(parts, ignore_index=True) for parts in (tables, spikes))
    step.save_table("saccades", saccades)
    footprints = Footprints(step)
    for recording, radial in radials.items():
        if radial is not None:
            peaks_s = saccades.loc[saccades["recording"] == recording.name, "time_s"].to_numpy()
            footprints.add_background(recording, radial, raws[recording].info["sfreq"], peaks_s)
    footprints.save("saccade_footprint", (settings.band_hz[0], highest_hz))
    add_events(step, make_peak_events(step, saccades, settings.event))
    step.save_table("spike_potentials", potentials)
    means = describe_means(potentials.round({"lag_s": 4}), "potential_uv", "condition", "lag_s")
    means = step.order.sort_rows(means, "condition")
    step.save_figure("spike_potential", plot_spike_potentials(means, saccades))
    measures.save("saccade_measures")
    _report_noise(step, judge_spikes(pd.DataFrame(counts)))
    step.summarize(highest_hz=highest_hz, hum_hz=sorted(hums))


def _report_noise(step: StepContext, quality: pd.DataFrame) -> None:
    step.save_table("saccade_quality", quality)
    if len(noisy := quality[quality["like_noise"]]):
        share = noisy["n_reversed"].sum() / noisy["n_saccades"].sum()
        step.warn(
            f"The saccades in {', '.join(map(str, noisy['condition']))} may be mostly noise, which "
            f"by itself gives about two a second: {share:.0%} of their spikes point the wrong way, "
            "against 50% for noise and none for clear spikes. Look at the spike potential, and "
            "choose cleaner electrodes in saccades.channels and saccades.reference.",
            kind="saccades-like-noise",
            severity=Severity.SERIOUS,
        )
    elif quality["many_false"].any():
        step.warn(
            "In some conditions about a fifth or more of the saccades are false, as "
            "`saccade_quality` shows. Muscle looks like their spikes, so a condition with more "
            "muscle gets a higher rate.",
            kind="false-saccades",
        )


def _methods(settings: SaccadeSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    if not (edges := sorted({round(summary["highest_hz"]) for summary in summaries if summary})):
        return ""
    hums = sorted({round(hz) for summary in summaries for hz in summary.get("hum_hz", ())})
    hum = (
        f"Where it showed mains hum (at {', '.join(map(str, hums))} Hz), a sinusoid fitted in a "
        "sliding window of 1 s was subtracted. "
    )
    return (
        "Saccades were found in the radial EOG, the mean of the electrodes around the eyes minus "
        f"{settings.reference} (Keren et al. 2010). {hum if hums else ''}It was band-passed "
        f"from {settings.band_hz[0]:g} to {' or '.join(map(str, edges))} Hz (sixth-order "
        f"Butterworth). Points at which its Hilbert envelope was {settings.threshold_sd:g} SD "
        f"above the block's mean were one saccade if less than {1000 * settings.join_s:g} ms "
        "apart. The envelope's peak gave its time and the amplitude of its spike."
    )


STAGE = Stage(
    name="saccades",
    title="Saccades",
    topic=Topic.EYES,
    scope=Scope.PARTICIPANT,
    version=2,
    settings=SaccadeSettings,
    run=_run,
    needs=("eeg", "events", "blocks"),
    uses=(
        STEPS.name,
        "step_cycles",
    ),
    makes=(
        Output("spike_potential", Kind.FIGURE, "Saccadic spike potential"),
        Output("saccades", Kind.TABLE, "Saccades"),
        Output("spike_potentials", Kind.TABLE, "Mean radial EOG around saccades, by block"),
        Output("saccade_quality", Kind.TABLE, "Whether the saccades stand out from noise"),
        Output("saccade_measures", Kind.TABLE, "Saccades by condition and phase", internal=True),
        declare_footprint("saccade_footprint"),
        EVENTS,
    ),
    methods=_methods,
    citations=(
        "Keren AS, Yuval-Greenberg S, Deouell LY (2010). Saccadic spike potentials in gamma-band "
        "EEG: characterization, detection and suppression. NeuroImage 49, 2248–2263.",
    ),
    adds_events=lambda settings: (settings.event,) if settings.event else (),
    check=_check,
    skip=_skip,
)
