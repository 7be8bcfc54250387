"""The imported EEG as an MNE Raw that reads its samples on demand."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from analysis.masks import find_runs
from analysis.private_api import LazyRaw
from analysis.recordings.contents import Signals
from analysis.recordings.eeg.channels import ChannelPlan
from analysis.recordings.eeg.scan import Scan
from analysis.recordings.eeg.spans import BadSpan
from analysis.recordings.electrodes.placement import describe_neck_channels
from analysis.recordings.electrodes.template import template_fiducials

KEPT_TYPES = ("eeg", "unplaced", "eog", "ecg", "emg", "misc")


def make_raw(
    signals: Signals,
    plan: ChannelPlan,
    scan: Scan,
    *,
    factors: np.ndarray,
    spans: Sequence[BadSpan],
    line_frequency: float | None,
) -> mne.io.BaseRaw:
    """The Info is built afresh, so nothing that identifies a person can come along."""
    kept = plan.indices(*KEPT_TYPES)
    types = [plan.types[index].replace("unplaced", "misc") for index in kept]
    info = mne.create_info(plan.named(*KEPT_TYPES), signals.sfreq, types)
    positions = {plan.names[index]: point for index, point in plan.placement.positions.items()}
    if positions:
        montage = mne.channels.make_dig_montage(
            {name: positions[name] for name in plan.named("eeg")},
            coord_frame="head",
            **template_fiducials(),
        )
        info.set_montage(montage)
    info["bads"] = [plan.names[index] for index in kept if index in plan.bad]
    info["line_freq"] = line_frequency
    info["description"] = describe_neck_channels(
        [plan.names[i] for i in sorted(plan.placement.neck)]
    )

    raw = LazyRaw(info, signals.n_samples, _Samples(signals, kept, factors, scan).read)
    raw.set_annotations(
        mne.Annotations(
            [span.onset_s for span in spans],
            [span.duration_s for span in spans],
            [span.reason for span in spans],
        ),
        emit_warning=False,
    )
    return raw


class _Samples:
    """Volts with no NaN. A straight line bridges each gap, so that filters do not ring at it."""

    def __init__(self, signals: Signals, kept: list[int], factors: np.ndarray, scan: Scan) -> None:
        self.n_samples = signals.n_samples
        self._read, self._kept = signals.read, kept
        self._factors, self._levels = factors[kept, None], scan.levels[kept, None]
        self._gaps = find_runs(scan.missing)

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Samples":
        return self

    def read(self, start: int, stop: int) -> np.ndarray:
        block = self._read_filled(start, stop)
        for first, end in self._gaps[(self._gaps[:, 0] < stop) & (self._gaps[:, 1] > start)]:
            before = self._read_filled(max(first - 1, 0), max(first, 1))
            after = self._read_filled(min(end, self.n_samples - 1), min(end + 1, self.n_samples))
            low, high = max(first, start), min(end, stop)
            share = (np.arange(low, high) - first + 1) / (end - first + 1)
            block[:, low - start : high - start] = before + share * (after - before)
        block *= self._factors
        return block

    def _read_filled(self, start: int, stop: int) -> np.ndarray:
        block = self._read(start, stop)[self._kept]
        if not (known := np.isfinite(block)).all():
            np.copyto(block, self._levels, where=~known)
        return block
