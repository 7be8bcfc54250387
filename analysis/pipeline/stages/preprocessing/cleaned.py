"""Each recording without its artifact components, for MNE and for EEGLAB.

The data keeps the rate, high-pass and average reference that cleaning gave it, and gaps hold zeros.
EOG, ECG and EMG channels are passed through. The files hold no date and no personal field.

An event whose label starts with `bad` or `edge` gets the prefix `event/`, or MNE would skip its
data. A recording that would pass 1.8 GB is written in parts, each of which starts at 0 s.

In the `.set` file, `icawinv` has the kept components' maps, `icaweights` their pseudo-inverse and
`icasphere` the identity. `etc.ic_classification.ICLabel` has their probabilities, `dipfit` their
dipoles, and `etc.mobi.component` and `etc.mobi.label` their numbers and labels in `components.tsv`.
The folder `removed_activity` holds what was subtracted.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from operator import call
from typing import Any, Literal

from mne import use_log_level
from mne.io import BaseRaw
from mne.preprocessing import ICA

from analysis.cleaning.spans import annotate_events
from analysis.decomposition.eeglab import split_for_files, write_eeglab
from analysis.decomposition.removal import isolate_components, remove_components
from analysis.machine import map_in_threads
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.events import read_events
from analysis.pipeline.inputs.overviews import OVERVIEW, open_eeg, save_overview
from analysis.pipeline.inputs.setting_types import Artifact
from analysis.pipeline.inputs.signals import read_ica, read_prepared, read_uncut
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Outlook, Settings, Stage, setting
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.viewing.layers import CLEANED, COMPONENTS, PREPARED, subtract, unmix
from analysis.viewing.sources import EegSource


class CleanedSettings(Settings):
    remove: tuple[Artifact, ...] = setting(
        ("eye", "muscle", "heart", "line_noise", "channel_noise"),
        "The labels of the components that are subtracted from the data.",
        source="our choice",
    )
    formats: tuple[Literal["fif", "set"], ...] = setting(
        ("fif", "set"),
        "The files to write: FIF for MNE, and .set with the ICA weights for EEGLAB.",
        source="our choice",
        min_length=1,
    )


_DECOMPOSITION = ("ica", "components")
_WITHOUT_ICA = CleanedSettings(remove=(), formats=("fif",))


def _adapt(settings: CleanedSettings, outlook: Outlook) -> CleanedSettings:
    return _WITHOUT_ICA if "ica" in outlook.skipped else settings


def _read_with_events(step: StepContext) -> Iterator[tuple[str, BaseRaw]]:
    """Each file's item, and its part of a recording."""
    events = read_events(step)
    for done, (recording, raw) in enumerate(read_prepared(step, preload=False)):
        step.progress(done / len(step.unit.recordings), recording.name)
        if outside := annotate_events(raw, events[recording]):
            what = f"{outside} of {len(events[recording])} in {recording.name}"
            step.exclude("event", what, "Before or after the EEG, so not in the cleaned files")
        yield from split_for_files(raw, recording.name)


def _save_overviews(step: StepContext, ica: ICA | None = None, removed: Sequence[int] = ()) -> None:
    for recording, raw in read_uncut(step, preload=False):
        eeg = open_eeg(raw.filenames)
        layers = {PREPARED: EegSource(eeg)}
        if ica is not None:
            layers |= {CLEANED: subtract(eeg, ica, removed), COMPONENTS: unmix(eeg, ica)}
        save_overview(step, eeg, layers, item=recording.name)


def _run(step: StepContext, settings: CleanedSettings) -> None:
    if not step.inputs("components"):
        for item, part in _read_with_events(step):
            part.save(step.new_file("cleaned", "_eeg.fif", item=item), verbose="error")
        _save_overviews(step)
        return
    ica, components = read_ica(step), step.input("components").table()
    is_artifact = components["label"].isin(settings.remove)
    removed, kept = components[is_artifact], components[~is_artifact]
    for component, label in zip(removed["component"], removed["label"], strict=True):
        reason = f"Labelled {label.replace('_', ' ')}, so subtracted from the cleaned data"
        step.exclude("component", f"IC {component}", reason)
    if kept.empty:
        step.warn(
            "Every component was removed, so the cleaned data is empty. Review the labels.",
            kind="all-components-removed",
            severity=Severity.SERIOUS,
        )

    numbers = removed["component"].tolist()
    for item, part in _read_with_events(step):
        cleaned = remove_components(part, ica, numbers, threads=step.threads)
        writers: list[Callable[[], object]] = []
        if "fif" in settings.formats:
            writers.append(partial(cleaned.save, step.new_file("cleaned", "_eeg.fif", item=item)))
            if len(removed):
                path = step.new_file("removed_activity", "_raw.fif", item=item)
                activity = isolate_components(part, ica, numbers, threads=step.threads)
                writers.append(partial(activity.save, path))
        if "set" in settings.formats:
            path = step.new_file("cleaned_eeglab", ".set", item=item)
            writers.append(partial(write_eeglab, path, cleaned, ica, kept))
        with use_log_level("error"):
            map_in_threads(call, writers, step.threads)
    _save_overviews(step, ica, numbers)
    step.summarize(n_removed_components=len(removed))


def _methods(settings: CleanedSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    if not settings.remove:
        return "No component was subtracted from the exported data."
    *others, last = (label.replace("_", " ") for label in settings.remove)
    labels = f"{', '.join(others)} or {last}" if others else last
    removed = sum(summary["n_removed_components"] for summary in summaries)
    return f"For the cleaned data, components labelled {labels} were subtracted ({removed} in all)."


STAGE = Stage(
    name="cleaned",
    title="Write cleaned data",
    topic=Topic.QUALITY,
    scope=Scope.PARTICIPANT,
    version=2,
    settings=CleanedSettings,
    run=_run,
    needs=("prepared", "bad_segments", "events"),
    needs_by_settings=lambda settings: () if settings == _WITHOUT_ICA else _DECOMPOSITION,
    uses=_DECOMPOSITION,
    makes=(
        Output("cleaned", Kind.FILE, "Cleaned data for MNE", signals=True),
        Output("cleaned_eeglab", Kind.FILE, "Cleaned data and weights for EEGLAB", signals=True),
        Output("removed_activity", Kind.FILE, "Activity of the removed components", signals=True),
        OVERVIEW,
    ),
    methods=_methods,
    adapt=_adapt,
)
