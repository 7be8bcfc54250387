"""Every use of MNE's private names, each where the public ones cannot do the job.

Any release may change these, so pyproject.toml has an upper bound on MNE, and
tests/analysis/test_private_api.py says whether a newer one still fits.
"""

from collections.abc import Callable
from typing import Any

import mne
import numpy as np

_BLOCK_SAMPLES = 2**14


def get_loaded_samples(raw: mne.io.BaseRaw) -> np.ndarray:
    """The channels × samples of a loaded `raw` themselves, to be changed without a copy."""
    return raw._data


def set_locked_fields(info: mne.Info, **fields: Any) -> None:
    """Record what our own filters did, in fields that MNE lets only its own functions set."""
    with info._unlock():
        info.update(fields)


def name_components(ica: mne.preprocessing.ICA) -> None:
    """Name the components of an ICA that MNE did not fit, as its plots and sources need."""
    ica._update_ica_names()


def get_edf_scales(raw: mne.io.BaseRaw) -> np.ndarray:
    """By channel, the factor by which MNE multiplies the numbers of an EDF or BDF file."""
    return raw._raw_extras[0]["units"]


class LazyRaw(mne.io.BaseRaw):
    """A Raw whose samples come on demand from `read(start, stop)`, as channels × samples."""

    def __init__(
        self, info: mne.Info, n_samples: int, read: Callable[[int, int], np.ndarray]
    ) -> None:
        super().__init__(
            info, last_samps=[n_samples - 1], raw_extras=[{"read": read}], buffer_size_sec=10.0
        )

    def _read_segment_file(
        self,
        data: np.ndarray,
        idx: Any,
        fi: int,
        start: int,
        stop: int,
        cals: np.ndarray,
        mult: np.ndarray | None,
    ) -> None:
        # The hook by which MNE's own readers supply samples. `mult` holds any projectors.
        for first in range(start, stop, _BLOCK_SAMPLES):
            block = self._raw_extras[fi]["read"](first, min(first + _BLOCK_SAMPLES, stop))[idx]
            data[:, first - start :][:, :_BLOCK_SAMPLES] = block if mult is None else mult @ block
