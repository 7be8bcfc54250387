"""Put an export on the EEG's clock: by an override, by shared pulses, or else by assumption.

If the pulses match the EEG's events in several ways or in none, the file is left out. It is kept as
if it had no pulses where the EEG has no events, or where they came from an EyeLink's port. With no
pulses, the capture is taken to start with the EEG: if its first 3 s were cropped before export, its
first frame lies at 3 s.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.recordings.contents import Signals
from analysis.recordings.events import find_triggers
from analysis.recordings.motion.pulses import PulseAlignment, align_pulses
from analysis.recordings.problems import RecordingError
from analysis.recordings.trackers.export import Export, Source
from analysis.wording import list_names, suggest

_SYNC = re.compile(r"sync|trig|ttl|^pulses?$", re.IGNORECASE)
_MOST_LABELS = 20
# How exactly a device logs the time of a pulse or a message.
_LOGGED_STEP_S = 0.001


@dataclass(frozen=True)
class _Pulses:
    name: str
    times_s: np.ndarray
    step_s: float


def find_alignment(
    export: Export, source: Source, events: pd.DataFrame, signals: Signals
) -> PulseAlignment | None:
    """By `start_s`, or by the pulses that are among the EEG's `events`. None with neither."""
    if (start_s := source.overrides.start_s) is not None:
        if export.counts_from_start and _is_late(export):
            source.problems.note(
                "stream-cropped",
                f"The first frame of {source.file} lies {export.first_s:.2f} s into the capture. "
                f"start_s puts that frame at {start_s:g} s. If it was the capture that began then, "
                f"set start_s to {start_s + export.first_s:.6g}.",
            )
        return PulseAlignment(start_s - export.first_s, 0, 0, 0, 0)
    lines = _find_pulses(export, source)
    try:
        return _pair(lines, source, events, 1 / signals.sfreq) if lines else None
    except RecordingError as error:
        # A port also takes buttons, and an EEG with no events was not the pulses' receiver.
        could_be_others = events.empty or all(line.name in export.pulses for line in lines)
        if source.overrides.sync_channel or source.overrides.sync_event or not could_be_others:
            raise
        source.problems.warn(error.code, str(error))
        return None


def assume_alignment(
    export: Export, source: Source, first_s: float, signals: Signals
) -> PulseAlignment:
    """`first_s` is the earliest time in the files that share this one's clock."""
    is_relative = export.counts_from_start and abs(first_s) < signals.n_samples / signals.sfreq
    alignment = PulseAlignment(0 if is_relative else -first_s, 0, 0, 0, 0)
    start_s = export.first_s + alignment.offset_s
    source.problems.warn(
        "stream-unaligned",
        f"{source.file} has no trigger pulses that the EEG has too, so it was taken to "
        f"{'count time from' if is_relative else 'start at'} the first EEG sample, without drift."
        + (f" Its first frame lies at {start_s:.2f} s." if abs(start_s) > 0.005 else "")
        + f" Set {source.cure('sync_channel or start_s')}.",
    )
    return alignment


def _is_late(export: Export) -> bool:
    """Whether the start was cropped. Some tables count from one step, and some from 1970."""
    return export.first_s * export.streams[0].sfreq > 1.5 and export.first_s < 24 * 3600


def _find_pulses(export: Export, source: Source) -> list[_Pulses]:
    """Of each line that the override or its own name makes a sync line. Idle ones do not count."""
    wanted, found, names = source.overrides.sync_channel, [], list(export.pulses)
    for stream in export.streams:
        for channel, values in zip(stream.channels, stream.data.T, strict=True):
            names.append(channel.name)
            # A marker may be called Sync, but its coordinates are no pulses.
            is_line = not channel.quantity and bool(_SYNC.search(channel.name))
            if (channel.name == wanted if wanted else is_line) and stream.sfreq:
                onsets_s = find_triggers(values, stream.times_s)["onset_s"].dropna().to_numpy()
                # An edge lies, on average, half a step before the sample that first shows it.
                step_s = 1 / stream.sfreq
                found.append(_Pulses(channel.name, np.unique(onsets_s) - step_s / 2, step_s))
    for name, times_s in export.pulses.items():
        if wanted in (None, name):
            found.append(_Pulses(name, times_s, _LOGGED_STEP_S))
    if wanted is None:
        return [line for line in found if len(line.times_s)]
    marks = export.events.loc[export.events["label"].str.startswith(wanted), "onset_s"]
    if not found and len(marks):
        found.append(_Pulses(f"the events {wanted!r}", np.unique(marks), _LOGGED_STEP_S))
    if not found:
        raise RecordingError(
            f"{source.file} has no channel {wanted!r}, and no events that start so. "
            f"{suggest(wanted, names)} Correct the override sync_channel.",
            "override-invalid",
        )
    return found


def _pair(
    lines: list[_Pulses], source: Source, events: pd.DataFrame, eeg_step_s: float
) -> PulseAlignment:
    trains = _pulse_trains(events, source.overrides.sync_event)
    fits = [
        (fit, line, label)
        for line in lines[:_MOST_LABELS]
        for label, onsets_s in trains.items()
        if (
            fit := align_pulses(
                line.times_s,
                onsets_s - eeg_step_s / 2,
                tolerance_s=2 * (line.step_s + eeg_step_s) + 0.005,
            )
        )
    ]
    fit, line, label = max(fits, key=lambda found: found[0].n_matched, default=(None, lines[0], ""))
    middle_s = np.median(line.times_s, keepdims=True) if fit else np.zeros(1)
    rivals = [
        other.n_matched
        for other, _, _ in fits
        if fit and abs(other.to_eeg(middle_s) - fit.to_eeg(middle_s))[0] > 0.05
    ]
    rival = max([fit.n_rival, *rivals]) if fit else 0
    if fit is None or rival >= fit.n_matched:
        raise RecordingError(
            f"The {len(line.times_s)} pulses in {line.name} of {source.file} "
            f"{'match the EEG’s events in several ways' if fit else 'match no events of the EEG'} "
            f"({list_names(events['label'].unique(), most=6) or 'it has none'}). Set "
            f"{source.cure('sync_event, sync_channel or start_s')}.",
            "sync-failed",
        )
    message = (
        f"{source.file} was aligned by {fit.n_matched} of its {len(line.times_s)} pulses to "
        f"{label}: offset {fit.offset_s:.4f} s, drift {fit.drift * 1e6:.1f} ppm, residual "
        f"{fit.residual_rms_s * 1000:.2f} ms RMS and {fit.residual_max_s * 1000:.2f} ms at most."
    )
    if fit.n_matched < 3 or rival > 0.8 * fit.n_matched:
        doubt = "So few or so evenly spaced pulses could also pair otherwise: check it."
        source.problems.warn("sync", f"{message} {doubt}")
    else:
        source.problems.note("sync", message)
    return fit


def _pulse_trains(events: pd.DataFrame, wanted: str | None) -> Mapping[str, np.ndarray]:
    labels = [wanted] if wanted else events["label"].value_counts().index
    trains = {
        f"the event {label!r}": np.unique(events.loc[events["label"] == label, "onset_s"])
        for label in labels[:_MOST_LABELS]
    }
    return trains if len(trains) < 2 else trains | {"all events": np.unique(events["onset_s"])}
