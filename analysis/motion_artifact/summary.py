"""A participant's EEG before and after the removal of movement artifact."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.errors import InputError
from analysis.motion_artifact.removal import Removal
from analysis.motion_artifact.steps import Steps
from analysis.movement.step_phases import FEWEST_LOCKING_CYCLES, compute_step_locking, cut_cycles
from analysis.spectral import compute_spectra

WALKING, STILL = "walking", "not walking"
_SHOWN_HZ = np.arange(1.0, 61)
# Enough for a mean and a spectrum, however long the recording.
_MOST_STRIDES, _MOST_S = 400, 300


@dataclass(frozen=True)
class RemovalSummary:
    """One recording. The first axis of `strides` holds before and after."""

    # By state, and then before and after: channels × `_SHOWN_HZ`, with the seconds behind it.
    spectra: Mapping[str, tuple[np.ndarray, float]]
    # 2 × channels × strides × points.
    strides: np.ndarray
    # By state: each channel's mean square of what was removed.
    removed: Mapping[str, np.ndarray]


@dataclass(frozen=True)
class BeforeAndAfter:
    """One participant, in walking or, without any steps, throughout."""

    channels: pd.DataFrame
    # Columns by frequency: before, after and, if there is both, `STILL`.
    spectra: pd.DataFrame
    # Before and after, by percent of the stride, at the channel that lost most. May be empty.
    stride: pd.DataFrame
    n_strides: int
    removed_percent: float

    @property
    def worst_channel(self) -> str:
        return str(self.channels.set_index("channel")["removed_rms_uv"].idxmax())


def mark_states(good: np.ndarray, sfreq: float, steps: Steps) -> dict[str, np.ndarray]:
    is_walking = steps.mark_walking(len(good), sfreq)
    return {WALKING: good & is_walking, STILL: good & ~is_walking}


def summarize_removal(
    removal: Removal, sfreq: float, steps: Steps, states: Mapping[str, np.ndarray]
) -> RemovalSummary:
    both = (removal.data + removal.removed, removal.data)
    spectra, removed = {}, {}
    for state, mask in states.items():
        mask = mask & (np.cumsum(mask) <= _MOST_S * sfreq)
        try:
            found = [compute_spectra(data, sfreq, good=mask) for data in both]
        except InputError:
            continue
        power = [[np.interp(_SHOWN_HZ, s.frequencies, p, right=0) for p in s.power] for s in found]
        spectra[state] = np.array(power), found[0].duration_s
        removed[state] = np.mean(removal.removed[:, mask] ** 2, axis=1)
    strides_s = steps.strides_s
    is_good = states[WALKING].take((strides_s.mean(axis=1) * sfreq).astype(int), mode="clip")
    strides = [cut_cycles(data, sfreq, strides_s[is_good][:_MOST_STRIDES]) for data in both]
    return RemovalSummary(spectra, np.array(strides), removed)


def pool_summaries(
    summaries: Sequence[RemovalSummary], channels: Sequence[str]
) -> BeforeAndAfter | None:
    """None without a second of good EEG."""
    states = [state for state in (WALKING, STILL) if any(state in s.spectra for s in summaries)]
    if not states:
        return None
    power, removed = {}, {}
    for state in states:
        own = [summary for summary in summaries if state in summary.spectra]
        weights = [summary.spectra[state][1] for summary in own]
        power[state] = np.average([s.spectra[state][0] for s in own], axis=0, weights=weights)
        removed[state] = np.average([s.removed[state] for s in own], axis=0, weights=weights)
    before, after = power[states[0]]
    curves = {"before": before, "after": after} | {state: power[state][1] for state in states[1:]}
    spectra = pd.DataFrame({name: own.mean(axis=0) for name, own in curves.items()}, _SHOWN_HZ)
    table = pd.DataFrame(
        {
            "channel": channels,
            "removed_rms_uv": np.sqrt(removed[states[0]]),
            "power_before_uv2": before.sum(axis=1),
            "power_after_uv2": after.sum(axis=1),
        }
    )
    strides, stride = np.concatenate([s.strides for s in summaries], axis=2), pd.DataFrame()
    if strides.shape[2] >= FEWEST_LOCKING_CYCLES:
        table["locking_before"], table["locking_after"] = map(compute_step_locking, strides)
        means = strides[:, table["removed_rms_uv"].argmax()].mean(axis=1).T
        percent = np.linspace(0, 100, len(means), endpoint=False)
        stride = pd.DataFrame(means - means.mean(axis=0), percent, ["before", "after"])
    share = 1 - after.sum() / max(before.sum(), np.finfo(float).tiny)
    spectra_db = 10 * spectra[(spectra > 0).all(axis=1)].map(np.log10)
    return BeforeAndAfter(table, spectra_db, stride, strides.shape[2], 100 * max(0.0, share))
