"""ICLabel's probabilities, and the maps and spectra that clustering and review work from.

ICLabel sees the average-referenced map, and the activity at 1–100 Hz in the uncut recordings. Below
a rate of 200 Hz the spectrum ends early, and its last value is repeated.

Two inputs follow EEGLAB, on whose data the network was trained, and so differ from a plain call of
mne-icalabel. Electrode angles are taken from the middle of the head, which is 4 cm above MNE's
origin. Activity is in µV for a map of unit RMS, and ICLabel's spectrum depends on that scale.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.decomposition.activations import get_scalp_part
from analysis.decomposition.activity import measure_activity
from analysis.decomposition.labels import label_components
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.signals import read_ica, read_prepared, read_uncut
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage, setting
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic


class LabelSettings(Settings):
    skip_bad_segments: bool = setting(
        False,
        "Keep the bad segments from ICLabel. Gaps and spans marked by the lab always are.",
        source="Delaux 2021 labels the uncut data",
    )


def _run(step: StepContext, settings: LabelSettings) -> None:
    ica = read_ica(step)
    read = read_prepared if settings.skip_bad_segments else read_uncut
    probabilities = label_components(
        (raw for _, raw in read(step, preload=False)), ica, threads=step.threads
    )
    for found in step.available.get("exported_labels", ()):
        exported = found.table().set_index("component")
        probabilities.loc[exported.index] = exported["p_" + probabilities.columns].to_numpy()
    step.progress(0.6, "Measuring spectra")
    activity = measure_activity(
        (raw for _, raw in read_prepared(step, preload=False)), ica, step.threads
    )

    labels = probabilities.add_prefix("p_").assign(
        label=probabilities.idxmax(axis="columns"), variance_explained=activity.variance_explained
    )
    step.save_table("component_labels", labels.reset_index())
    maps, channels, positions = get_scalp_part(ica)
    features = {
        "scalp_maps": maps,
        "channel_names": np.array(channels),
        "positions": positions,
        "frequencies": activity.frequencies,
        "spectra_db": activity.spectra_db,
    }
    step.save_arrays("component_features", features)
    times = np.arange(activity.excerpt.shape[1]) / activity.sfreq
    step.save_arrays("component_excerpts", {"times_s": times, "activity_uv": activity.excerpt})
    step.summarize(highest_frequency_hz=min(100, activity.sfreq // 2))


def _methods(settings: LabelSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    data = "data without its bad segments" if settings.skip_bad_segments else "uncut data"
    text = (
        "Components were classified by ICLabel (Pion-Tonachini et al. 2019; the network of "
        f"MNE-ICALabel, Li et al. 2022) from their activity in the {data} between 1 and 100 Hz, "
        "and each was given its most probable class."
    )
    highest = min((summary.get("highest_frequency_hz", 100) for summary in summaries), default=100)
    if highest < 100:
        text += (
            f" Where the sampling rate ended the spectrum sooner (at {highest:g} Hz at the "
            "lowest), its last value was repeated."
        )
    return text


STAGE = Stage(
    name="labels",
    title="Label components",
    topic=Topic.COMPONENTS,
    scope=Scope.PARTICIPANT,
    version=1,
    settings=LabelSettings,
    run=_run,
    needs=("prepared", "bad_segments", "ica"),
    uses=("exported_labels",),
    makes=(
        Output("component_labels", Kind.TABLE, "ICLabel's probabilities", internal=True),
        Output("component_features", Kind.ARRAY, "Scalp maps and spectra of the components"),
        Output(
            "component_excerpts", Kind.ARRAY, "Excerpts of activity", internal=True, signals=True
        ),
    ),
    methods=_methods,
    citations=(
        "Pion-Tonachini L, Kreutz-Delgado K, Makeig S (2019). ICLabel: An automated "
        "electroencephalographic independent component classifier, dataset, and website. "
        "NeuroImage 198, 181–197.",
        "Li A, Feitelberg J, Saini AP, Höchenberger R, Scheltienne M (2022). "
        "MNE-ICALabel: Automatically annotating ICA components with ICLabel in Python. "
        "Journal of Open Source Software 7, 4484.",
    ),
)
