"""The overviews from which the viewer draws long windows. No stage reads them."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from analysis.pipeline.context import StepContext
from analysis.pipeline.results import Kind, Output
from analysis.viewing.fif import StoredEeg
from analysis.viewing.ranged import RangedFile
from analysis.viewing.sources import Source
from analysis.viewing.windows import compute_overview

OVERVIEW = Output("signal_overview", Kind.ARRAY, "Minima and maxima", internal=True, signals=True)


def open_eeg(paths: Iterable[Path]) -> StoredEeg:
    return StoredEeg([RangedFile.at(path) for path in paths])


def find_saved(step: StepContext, name: str, item: str = "") -> list[Path]:
    """The files of a result that this step has saved."""
    (result,) = (found for found in step.results if (found.name, found.item) == (name, item))
    return [step.folder / file for file in result.files.values()]


def save_overview(
    step: StepContext, eeg: StoredEeg, layers: Mapping[str, Source], *, item: str = ""
) -> None:
    """Of each layer, for as long as the EEG lasts. The stage must make `OVERVIEW`."""
    arrays: dict[str, np.ndarray] = {}
    for name, source in layers.items():
        arrays |= compute_overview(source, name, eeg.n_samples / eeg.sfreq, step.threads)
    step.save_arrays(OVERVIEW.name, arrays, item=item)
