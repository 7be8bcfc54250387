"""The results of steps that the viewer reads, internal ones too.

A stored file never changes, so where its samples lie is remembered. The samples are not.
"""

import json
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import pandas as pd
from mne.preprocessing import ICA, read_ica

from analysis.pipeline.results import read_result_table
from analysis.viewing.fif import StoredEeg
from analysis.viewing.ranged import RangedFile, StoredArrays
from mobi_portal.runs.models import Step
from mobi_portal.storage import store
from mobi_portal.storage.scratch import scratch_folder
from mobi_portal.studies.storage import fetch

_REMEMBERED = 64


@dataclass(frozen=True)
class Stored:
    step: Step
    # Its entry in the step's outcome.
    result: dict[str, Any]

    def eeg(self) -> StoredEeg:
        return _open_eeg(self._files)

    def arrays(self) -> StoredArrays:
        return _open_arrays(*self._files[0])

    def ica(self) -> ICA:
        return _read_ica(self._name)

    def report(self) -> dict[str, Any]:
        """What an import report says of the EEG and the streams."""
        return _read_report(self._name)

    def json(self) -> Any:
        with store.open(self._name) as file:
            return json.load(file)

    def table(self) -> pd.DataFrame:
        with store.open(self._name) as file:
            return read_result_table(file, tuple(map(tuple, self.result["columns"])))

    @property
    def _name(self) -> str:
        return self.step.locate(next(iter(self.result["files"].values())))

    @property
    def _files(self) -> tuple[tuple[str, int], ...]:
        """Each one's name in storage, and its size."""
        names = self.result["files"].values()
        sizes = dict(self.step.files.filter(name__in=names).values_list("name", "size"))
        if len(sizes) < len(set(names)):
            raise FileNotFoundError(self.step.storage_folder)
        return tuple((self.step.locate(name), sizes[name]) for name in names)


def _open(name: str, size: int) -> RangedFile:
    return RangedFile(size, partial(store.read_range, name))


@lru_cache(_REMEMBERED)
def _open_eeg(files: tuple[tuple[str, int], ...]) -> StoredEeg:
    return StoredEeg([_open(*file) for file in files])


@lru_cache(_REMEMBERED)
def _open_arrays(name: str, size: int) -> StoredArrays:
    return StoredArrays(_open(name, size))


@lru_cache(_REMEMBERED)
def _read_report(name: str) -> dict[str, Any]:
    with store.open(name) as file:
        report = json.load(file)
    return {part: report[part] for part in ("eeg", "streams")}


@lru_cache(_REMEMBERED // 4)
def _read_ica(name: str) -> ICA:
    with scratch_folder() as folder:
        return read_ica(fetch(name, folder / "stored-ica.fif"), verbose="error")
