"""The remedies for movement artifact, put together for the recordings of one cap placement."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from analysis.motion_artifact.asr import estimate_bursts
from analysis.motion_artifact.excess import Stillness, estimate_excess_artifact, measure_stillness
from analysis.motion_artifact.locked import estimate_locked_artifact
from analysis.motion_artifact.pieces import cut_pieces, highpass
from analysis.motion_artifact.rings import estimate_rings
from analysis.motion_artifact.steps import Steps
from analysis.motion_artifact.untracked import Shaking, learn_shaking

Method = Literal["auto", "locked", "template", "regression", "asr", "none"]

# What subtraction leaves, as a share of the power that it takes. It takes about 7 dB.
LEFT_SHARE = 1 / 4


@dataclass(frozen=True)
class MovingEeg:
    """One recording.

    Attributes:
        read: Gives a new copy of the EEG, of shape (channels, samples) in µV. It is called when
            needed, so that one recording at a time is in memory.
        sfreq: The sampling rate, in Hz.
        good: Shape (samples,), false where the EEG is missing or bad.
        steps: From `make_steps`.
        sensors: Shape (signals, samples), as `estimate_locked_artifact` takes them.
    """

    read: Callable[[], np.ndarray]
    sfreq: float
    good: np.ndarray
    steps: Steps
    sensors: np.ndarray


@dataclass(frozen=True)
class Removal:
    """What a remedy did to one recording. The arrays are in µV.

    Attributes:
        data: Shape (channels, samples): the corrected EEG.
        removed: Shape (channels, samples): what was subtracted from it.
        left: Shape (channels, samples): a signal as strong as the artifact that can remain.
        has_excess: Whether anything beyond the locked artifact was turned down.
        untracked_s: How long the EEG is shaken as in walking, although it has no steps there.
    """

    data: np.ndarray
    removed: np.ndarray
    left: np.ndarray
    has_excess: bool = False
    untracked_s: float = 0.0


def remove_motion_artifact(
    recordings: Sequence[MovingEeg],
    *,
    method: Method = "auto",
    n_strides: int = 30,
    lag_s: float = 0.06,
    asr_cutoff: float = 20.0,
) -> Iterator[Removal]:
    """Remove movement artifact from recordings that were made with the cap in one place.

    Args:
        recordings: They must have the same channels. Standing in any of them serves all.
        method: "locked" subtracts `estimate_locked_artifact`, which "template" limits to the
            strides and "regression" to the sensors. "auto" also subtracts `estimate_rings` and
            `estimate_excess_artifact`. "asr" subtracts `estimate_bursts`, and "none" nothing.
        n_strides: About how many strides are averaged.
        lag_s: How far the sensors may lead or trail the EEG.
        asr_cutoff: How many SDs a burst must exceed for ASR.

    Returns:
        For each recording in turn, the corrected EEG and what was taken from it.

    Source:
        See those functions.
    """
    shaking, stillness = {}, {}
    for sfreq in {one.sfreq for one in recordings if len(one.steps)}:
        alike = [one for one in recordings if one.sfreq == sfreq]
        walk = max(alike, key=lambda one: len(one.steps))
        shaking[sfreq] = learn_shaking(walk.read(), sfreq, walk.good, walk.steps)
        if method == "auto":
            calm = (_leave_out_walking(one, shaking[sfreq]) for one in alike)
            stillness[sfreq] = measure_stillness(calm, sfreq)
    for one in recordings:
        data = one.read().astype(np.float32, copy=False)
        estimate = partial(
            estimate_locked_artifact,
            sfreq=one.sfreq,
            steps=one.steps,
            sensors=one.sensors,
            good=one.good,
            n_strides=n_strides,
            lag_s=lag_s,
        )
        if method in ("auto", "locked"):
            removal = _subtract_all(data, estimate(data), one, stillness.get(one.sfreq))
        else:
            part = _estimate_part(data, one, method, estimate, asr_cutoff)
            data -= part
            # What this method ignores is still there, and counts in full.
            left = estimate(data) * np.float32(np.sqrt(1 + LEFT_SHARE))
            if method != "asr":
                left += np.float32(np.sqrt(LEFT_SHARE)) * part
            removal = Removal(data, part, left)
        yield (
            _count_untracked(removal, one, shaking[one.sfreq]) if one.sfreq in shaking else removal
        )


def _leave_out_walking(one: MovingEeg, shaking: Shaking) -> tuple[np.ndarray, np.ndarray, Steps]:
    data = one.read()
    return data, one.good & ~shaking.find(data, one.sfreq, one.good, one.steps), one.steps


def _estimate_part(
    data: np.ndarray,
    one: MovingEeg,
    method: Method,
    estimate: Callable[..., np.ndarray],
    asr_cutoff: float,
) -> np.ndarray:
    if method == "asr":
        is_still = ~one.steps.mark_walking(len(one.good), one.sfreq)
        return estimate_bursts(data, one.sfreq, good=one.good, still=is_still, cutoff=asr_cutoff)
    if method == "none":
        return np.zeros_like(data)
    return estimate(data, sensors=None) if method == "template" else estimate(data, steps=None)


def _subtract_all(
    data: np.ndarray, locked: np.ndarray, one: MovingEeg, stillness: Stillness | None
) -> Removal:
    """It changes both arrays. Without `stillness` only the locked artifact goes."""
    data -= locked
    if stillness:
        removed = estimate_rings(data, one.sfreq, steps=one.steps, good=one.good)
        data -= removed
        excess = estimate_excess_artifact(
            data, locked, one.sfreq, steps=one.steps, stillness=stillness, good=one.good
        )
        data -= excess
        removed += excess
    else:
        removed = np.zeros_like(data)
    has_excess = bool(removed.any())
    removed += locked
    # What was turned down is still there, if only as strong as the EEG that it replaced.
    locked *= np.sqrt(LEFT_SHARE) - 1
    locked += removed
    return Removal(data, removed, locked, has_excess)


def _count_untracked(removal: Removal, one: MovingEeg, shaking: Shaking) -> Removal:
    """Nothing tells artifact from brain in walking without steps, so all of it can be artifact."""
    is_shaken = shaking.find(removal.data, one.sfreq, one.good, one.steps)
    for piece in cut_pieces(is_shaken, one.sfreq, one.steps):
        eeg = highpass(removal.data[:, piece.read], one.sfreq, one.good[piece.read])
        np.copyto(removal.left[:, piece.own], piece.trim(eeg), where=is_shaken[piece.own])
    return replace(removal, untracked_s=float(is_shaken.sum() / one.sfreq))
