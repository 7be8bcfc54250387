"""Whose signal, for one participant: the weights that make components' and channels' signals.

A measure is taken of all of them, so it does not depend on the clustering. `sources` later picks
the rows that belong to a cluster, a selection or a channel.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import mne
import numpy as np
import pandas as pd

from analysis.cleaning.interpolation import get_interpolated_channels
from analysis.cleaning.spans import pick_eeg
from analysis.decomposition.activations import (
    apply_weights,
    compute_projection,
    compute_weights,
)
from analysis.errors import InputError
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.channels import list_channels, match_channels
from analysis.pipeline.inputs.setting_types import Artifact, Texts
from analysis.pipeline.inputs.signals import read_ica, read_uncut
from analysis.pipeline.notices import Severity
from analysis.pipeline.stage import Outlook, Settings, setting

Decomposition = Literal["ica", "parietal_components", "none"]

_RESULTS = {"ica": ("ica",), "parietal_components": ("parietal_weights",), "none": ()}


class SignalSettings(Settings):
    components: Decomposition = setting(
        "ica", "The stage whose components are measured. With none, only the channels are."
    )
    channels: Texts = setting(
        (), "EEG channels that are measured too, or `all`.", offers="channels"
    )
    remove: tuple[Artifact, ...] = setting(
        ("eye", "muscle", "heart", "line_noise", "channel_noise"),
        "The labels of the components of `ica` that are subtracted from those channels.",
        source="our choice",
    )

    @property
    def cleans_channels(self) -> bool:
        return self.components == "ica" and bool(self.channels and self.remove)


S = TypeVar("S", bound=SignalSettings)


@dataclass(frozen=True)
class Measure:
    """The stage that takes a measure, and the names of its two results."""

    stage: str
    of_components: str
    of_channels: str


@dataclass(frozen=True)
class Weights:
    decomposition: Decomposition
    components: Sequence[int]
    channels: Sequence[str]
    # The components and then the channels × `electrodes`.
    matrix: np.ndarray
    electrodes: Sequence[str]

    def apply(self, raw: mne.io.BaseRaw) -> np.ndarray:
        """Signals × samples, in µV."""
        return apply_weights(raw, self.matrix, self.electrodes)


def signal_needs(settings: SignalSettings) -> tuple[str, ...]:
    labels = ("components",) if settings.cleans_channels else ()
    return ("prepared", *_RESULTS[settings.components], *labels)


def measure_channels_without_ica(settings: S, outlook: Outlook) -> S:
    """Where the ICA is skipped: the named channels, or all if the study has none of those."""
    if settings.components != "ica" or "ica" not in outlook.skipped:
        return settings
    known = [name for own in outlook.study.recordings for name in list_channels(own)]
    channels = settings.channels if match_channels(settings.channels, known) else ("all",)
    return settings.model_copy(update={"components": "none", "channels": channels})


def check_signals(settings: SignalSettings) -> list[str]:
    if settings.components == "none" and not settings.channels:
        return ["With components set to none there is nothing to measure. Name some `channels`."]
    return []


def read_weights(step: StepContext, settings: SignalSettings) -> Weights:
    """The stage must have the `signal_needs`."""
    _, raw = next(read_uncut(step, preload=False))
    electrodes = scalp = [raw.ch_names[pick] for pick in pick_eeg(raw.info)]
    components, cleaning = {}, np.eye(len(electrodes))
    if settings.components == "ica":
        ica = read_ica(step)
        # An imported decomposition may include the EOG.
        electrodes, cleaning = ica.ch_names, np.eye(len(ica.ch_names))
        components = dict(enumerate(compute_weights(ica)))
        if settings.cleans_channels:
            labels = step.input("components").table().sort_values("component")["label"]
            cleaning = compute_projection(
                ica, np.flatnonzero(labels.isin(settings.remove)).tolist()
            )
    elif settings.components == "parietal_components":
        components = read_parietal_weights(step, electrodes)
    channels = _choose_channels(step, settings.channels, scalp)
    _warn_of_interpolated(
        step, match_channels(get_interpolated_channels(raw.info), channels), settings
    )
    rows = [*components.values(), *(cleaning[electrodes.index(name)] for name in channels)]
    if not rows:
        raise InputError("This participant has none of the components and channels to measure.")
    return Weights(settings.components, list(components), channels, np.array(rows), electrodes)


def read_parietal_weights(step: StepContext, electrodes: Sequence[str]) -> dict[int, np.ndarray]:
    """By component, a weight for each of the electrodes. Empty if none was chosen."""
    weights = {}
    for found in step.inputs("parietal_weights"):
        chosen = found.arrays()
        if lacking := sorted(set(chosen["channel_names"].tolist()) - set(electrodes)):
            raise InputError(
                f"The parietal components need {', '.join(lacking)}, which this EEG lacks. Mark "
                "those channels as bad in every recording."
            )
        placed = chosen["weights"] @ (chosen["channel_names"][:, None] == np.array(electrodes))
        weights = dict(zip(chosen["components"].tolist(), placed, strict=True))
    return weights


def save_measure(
    step: StepContext,
    measure: Measure,
    weights: Weights,
    design: pd.DataFrame,
    values: Mapping[str, np.ndarray],
    **axes: Any,
) -> None:
    """Each of `values` is conditions × signals × …, and `design` has those conditions' factors."""
    shared = axes | {
        "conditions": design.index.to_numpy(str),
        "factors": design.columns.to_numpy(str),
        "levels": design.to_numpy(str),
    }
    n = len(weights.components)
    if n:
        labels = {"components": weights.components, "decomposition": weights.decomposition}
        own = {name: array[:, :n] for name, array in values.items()}
        step.save_arrays(measure.of_components, shared | labels | own)
    if weights.channels:
        own = {name: array[:, n:] for name, array in values.items()}
        step.save_arrays(measure.of_channels, shared | {"channels": weights.channels} | own)


def describe_signals(settings: SignalSettings) -> str:
    """For the methods text, as in "computed on …"."""
    parts = []
    if settings.components != "none":
        parts.append("components scaled to scalp maps of unit root mean square")
    if settings.channels:
        removed = ", ".join(settings.remove).replace("_", " ") if settings.cleans_channels else "no"
        parts.append(f"channels from which {removed} components were subtracted")
    return ", and on ".join(parts)


def _warn_of_interpolated(
    step: StepContext, names: Sequence[str], settings: SignalSettings
) -> None:
    # One for each named channel, so that the run lists everyone whom it concerns in one line.
    is_all = "all" in settings.channels
    for name in [", ".join(names)] if is_all and names else names:
        step.warn(
            f"{name} had to be interpolated, so what is measured and tested there comes from the "
            "neighbouring electrodes.",
            kind="interpolated-channel",
            severity=Severity.NOTE if is_all else Severity.CAUTION,
            sources=names if is_all else [name],
        )


def _choose_channels(step: StepContext, wanted: Sequence[str], names: Sequence[str]) -> list[str]:
    if "all" in wanted:
        return list(names)
    for name in (name for name in wanted if not match_channels([name], names)):
        step.exclude("channel", name, "This cap has no EEG channel of that name.")
    return list(dict.fromkeys(match_channels(wanted, names)))
