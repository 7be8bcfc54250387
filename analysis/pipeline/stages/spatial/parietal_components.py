"""An ICA of the walking intervals, and its brain components that peak over parietal cortex.

The ICA has the scalp channels against their average, without the spans that are marked bad. ICLabel
sees them with the mains hum removed.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import mne
import numpy as np
import pandas as pd
from mne.preprocessing import ICA

from analysis.cleaning import find_good_samples
from analysis.cleaning.filters import design_filter, filter_in_place, prepare_for_ica
from analysis.decomposition.activations import (
    compute_activations,
    get_channel_positions,
)
from analysis.decomposition.amica.fit import describe_subsamples
from analysis.decomposition.ica import decompose
from analysis.decomposition.parietal import (
    describe_components,
    mark_walking_epochs,
    orient_components,
)
from analysis.errors import InputError
from analysis.motion_artifact import Steps
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.citations import SNIDER
from analysis.pipeline.inputs.footprints import STEPS, read_steps
from analysis.pipeline.inputs.locking import LOCKED, LockingSettings, score_locking
from analysis.pipeline.inputs.signals import CORRECTED, read_corrected
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage, setting
from analysis.pipeline.study import RecordingId, Scope
from analysis.pipeline.topics import Topic


class ParietalComponentsSettings(LockingSettings):
    highpass_hz: float = setting(
        1.0, "The high-pass of the ICA's data.", unit="Hz", source="Snider 2013", gt=0
    )
    lowpass_hz: float = setting(30.0, "Its low-pass.", unit="Hz", source="Snider 2013", gt=0)
    method: Literal["infomax", "picard", "amica"] = setting(
        "infomax", "The ICA. AMICA is much the fastest.", source="Snider 2013: extended Infomax"
    )
    max_iter: int = setting(
        500, "The most iterations of the ICA.", source="our choice", ge=1, le=100_000
    )
    centre: str = setting(
        "Pz", "The electrode near which a map must peak.", source="our choice", offers="channels"
    )
    max_distance_mm: float = setting(
        60.0, "How near, in a straight line.", unit="mm", source="our choice", ge=0
    )
    min_variance_percent: float = setting(
        5.0,
        "The least that a component explains at its peak electrode. Noise components borrow the "
        "map of a strong source, but explain almost nothing.",
        unit="%",
        source="our choice",
        ge=0,
        le=100,
    )


def _run(step: StepContext, settings: ParietalComponentsSettings) -> None:
    try:
        chosen = _choose(step, settings)
    except InputError as error:
        # The electrode's analysis does not depend on this one, so the participant stays in it.
        step.exclude("decomposition", step.unit.folder, str(error))
        chosen = 0
    step.summarize(components=chosen)


def _choose(step: StepContext, settings: ParietalComponentsSettings) -> int:
    raws = dict(read_corrected(step))
    walks = [(raws[i.unit.recordings[0]], i.table()) for i in step.inputs("walking_intervals")]
    if not walks:
        raise InputError("There is no walking interval to decompose.")
    ica, covariance = _fit(step, settings, walks)
    if settings.centre not in ica.ch_names:
        raise InputError(f"There is no good electrode {settings.centre!r}. Set `centre`.")
    raw, intervals = max(walks, key=lambda walk: len(walk[1]))
    start_s = intervals["onset_s"].min()
    table = describe_components(ica, covariance, raw, start_s=start_s, centre=settings.centre)
    table["chosen"] = table["label"].eq("brain") & table["distance_mm"].le(settings.max_distance_mm)
    table["chosen"] &= table["variance_at_peak_percent"] >= settings.min_variance_percent
    if (scores := _score(step, settings, raws, ica)) is not None:
        step.summarize(scored=True)
        table = table.join(scores)
        table["chosen"] &= ~table[LOCKED]
    step.save_table("parietal_components", table.reset_index())
    chosen = np.flatnonzero(table["chosen"])
    if not len(chosen):
        raise InputError(
            f"No brain component peaks near {settings.centre} and explains "
            f"{settings.min_variance_percent:g}% of the variance there."
        )
    weights, maps = orient_components(ica, chosen)
    arrays = {"weights": weights, "scalp_maps": maps, "components": chosen}
    cap = {"channel_names": ica.ch_names, "positions": get_channel_positions(ica)}
    step.save_arrays("parietal_weights", arrays | cap)
    return len(chosen)


def _score(
    step: StepContext,
    settings: ParietalComponentsSettings,
    raws: Mapping[RecordingId, mne.io.BaseRaw],
    ica: ICA,
) -> pd.DataFrame | None:
    def read() -> Iterator[tuple[np.ndarray, float, Steps, np.ndarray]]:
        for recording, raw in raws.items():
            if steps := read_steps(step, recording):
                signals, sfreq = compute_activations(raw, ica=ica), raw.info["sfreq"]
                good = find_good_samples(raw)
                filter_in_place(signals, design_filter(sfreq, settings.highpass_hz), good)
                yield np.where(good, signals, np.nan), sfreq, steps, steps.strides_s

    return score_locking(settings, read())


def _fit(
    step: StepContext,
    settings: ParietalComponentsSettings,
    walks: Sequence[tuple[mne.io.BaseRaw, pd.DataFrame]],
) -> tuple[ICA, np.ndarray]:
    """With the covariance of the channels that it decomposed."""
    everywhere = set.intersection(*({*raw.ch_names} - {*raw.info["bads"]} for raw, _ in walks))
    first = walks[0][0]
    scalp = [first.ch_names[pick] for pick in mne.pick_types(first.info, eeg=True, exclude=())]
    names = [name for name in scalp if name in everywhere]
    if len(names) < 3:
        raise InputError(f"Only {len(names)} electrodes are good in every recording.")
    raws = [raw.copy().pick(names) for raw, _ in walks]
    masks = [mark_walking_epochs(*walk, lowpass_hz=settings.lowpass_hz) for walk in walks]
    data = prepare_for_ica(raws, masks, settings.highpass_hz, settings.lowpass_hz)
    parts = np.split(data, np.cumsum([mask.sum() for mask in masks])[:-1], axis=1)
    alive = np.all([part.any(axis=1) | (part.size == 0) for part in parts], axis=0)
    names = [name for name, is_alive in zip(names, alive, strict=True) if is_alive]
    for name in (name for name in scalp if name not in names):
        step.exclude("channel", name, "It is marked bad, flat or absent in a recording.")
    data = data[alive]
    if not data.size:
        raise InputError("There is no good EEG in the walking intervals.")
    data -= data.mean(axis=0)
    fit = decompose(
        data,
        first.copy().pick(names).info,
        method=settings.method,
        rank=len(names) - 1,
        seed=step.seed,
        max_iter=settings.max_iter,
        threads=step.threads,
    )
    step.summarize(subsample_strides=list(fit.strides))
    return fit.ica, np.cov(data)


def _methods(settings: ParietalComponentsSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    method = {"infomax": "extended Infomax", "picard": "Picard", "amica": "AMICA"}[settings.method]
    counts = [summary["components"] for summary in summaries]
    begun = describe_subsamples([s.get("subsample_strides", ()) for s in summaries])
    return (
        f"Average-referenced EEG was filtered to {settings.highpass_hz:g}–{settings.lowpass_hz:g} "
        f"Hz, and 1 s epochs that covered the walking intervals were decomposed by {method}. "
        f"{begun and f'{begun} '}A "
        "component was parietal if ICLabel (Pion-Tonachini et al. 2019) found brain its most "
        f"probable class, its map peaked within {settings.max_distance_mm:g} mm of "
        f"{settings.centre}, and it explained {settings.min_variance_percent:g}% or more of the "
        f"variance at its peak. There were {sum(counts)}, in {np.count_nonzero(counts)} of "
        f"{len(counts)} cap placements. Their weights were applied to the unfiltered data."
    ) + settings.describe_limits() * any(summary.get("scored", False) for summary in summaries)


STAGE = Stage(
    name="parietal_components",
    title="Parietal components",
    topic=Topic.COMPONENTS,
    scope=Scope.PARTICIPANT,
    version=2,
    settings=ParietalComponentsSettings,
    run=_run,
    needs=("eeg", "walking_intervals"),
    uses=(
        STEPS.name,
        CORRECTED,
    ),
    makes=(
        Output("parietal_components", Kind.TABLE, "Components, and which are parietal"),
        Output("parietal_weights", Kind.ARRAY, "Weights and maps of the parietal components"),
    ),
    methods=_methods,
    citations=(
        SNIDER,
        "Pion-Tonachini L, Kreutz-Delgado K, Makeig S (2019). ICLabel: An automated "
        "electroencephalographic independent component classifier, dataset, and website. "
        "NeuroImage 198, 181–197.",
    ),
    seeded=True,
)
