"""The export for EEGLAB: each recording with its whole decomposition, and the artifacts flagged.

ICLabel's probabilities are in `etc.ic_classification.ICLabel`, and the labels that held, with any
review, in `etc.mobi.label`. `dipfit` has each dipole's MNI position, its direction as a unit
vector, and its residual variance. A dataset that would pass 1.8 GB gets an `.fdt` file.
"""

from collections.abc import Iterator, Sequence

import mne
import pandas as pd

from analysis.decomposition import eeglab
from analysis.decomposition.activations import compute_scalp_maps, pick_decomposed
from analysis.decomposition.removal import list_isolated
from analysis.pipeline.reporting.export.cleaned_study import (
    CleanedRecording,
    CleanedStudy,
    File,
    type_cells,
)
from analysis.pipeline.step import StepSpec
from analysis.recordings.events import COLUMNS

_README = """\
EEGLAB datasets from MoBI Portal, with the ICA, ICLabel's probabilities and DIPFIT's dipoles.

The data still holds every component. Those that the run subtracted are flagged in
EEG.reject.gcompreject, so EEG = pop_subcomp(EEG, []) gives the cleaned data.

Nothing is cut out. Events whose type starts with BAD mark time that must be rejected before
averaging, which EEGLAB does not do by itself.

Component k of EEGLAB is component k - 1 of components.tsv.
"""
_README_WITHOUT_ICA = """\
EEGLAB datasets from MoBI Portal. The run had no ICA, so blinks are still in the data.

Nothing is cut out. Events whose type starts with BAD mark time that must be rejected before
averaging, which EEGLAB does not do by itself.
"""


def list_eeglab(study: CleanedStudy) -> Iterator[File]:
    about = _README if study.has_components else _README_WITHOUT_ICA
    yield "README", ["\n".join([about, *study.notes, ""]).encode()]
    for recording, parts in study.open_each():
        with study.open_removed(recording) as removed:
            yield from _list_dataset(study, recording, parts, removed)


def _list_dataset(
    study: CleanedStudy,
    recording: CleanedRecording,
    parts: Sequence[mne.io.BaseRaw],
    removed: Sequence[mne.io.BaseRaw],
) -> Iterator[File]:
    ica, components = None, pd.DataFrame()
    if study.has_components:
        ica, components = study.read_ica(recording), study.read_components(recording)
    if recording.lacks_removed:
        components = components[~components["label"].isin(_list_removed_labels(study))]
    events = study.read_events(recording, parts)
    events = events.apply(lambda cells: cells if cells.name in COLUMNS else type_cells(cells))
    name, flagged = f"{recording.stem}_eeg", list_isolated(removed[0]) if removed else []
    dataset = eeglab.describe_dataset(name, parts, events, ica, components, flagged=flagged)
    entities = recording.entities
    dataset |= {"subject": f"sub-{entities['sub']}", "condition": recording.id.task}
    samples, path = _restore(parts, removed, ica), f"{recording.folder}/{name}"
    if eeglab.fits_one_file(dataset):
        yield f"{path}.set", eeglab.encode_dataset(dataset, samples)
    else:
        yield f"{path}.set", eeglab.encode_dataset(dataset, f"{name}.fdt")
        yield f"{path}.fdt", samples


def _restore(
    parts: Sequence[mne.io.BaseRaw],
    removed: Sequence[mne.io.BaseRaw],
    ica: mne.preprocessing.ICA | None,
) -> Iterator[bytes]:
    """The cleaned samples, with the removed components added back."""
    activity = (block for part in removed for block in eeglab.read_blocks(part))
    for block in (block for part in parts for block in eeglab.read_blocks(part)):
        if ica and removed:
            maps = compute_scalp_maps(ica)[list_isolated(removed[0])]
            block[pick_decomposed(parts[0], ica)] += maps.T @ next(activity)
        yield eeglab.encode_samples(block)


def _list_removed_labels(study: CleanedStudy) -> list[str]:
    specs = map(StepSpec.from_json, study.provenance["steps"])
    return next(spec.settings["remove"] for spec in specs if spec.stage == "cleaned")
