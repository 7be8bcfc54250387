"""What a recording tells of the movement that shook its cap: steps, sensors, noise electrodes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import mne
import numpy as np

from analysis.motion_artifact import Steps, make_steps
from analysis.movement.feet import QUANTITIES, TrackedPoints
from analysis.movement.sensors import bring_to, choose_sensors, find_bodies, read_sensors
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.channels import list_channels, read_microvolts
from analysis.pipeline.inputs.events import read_events
from analysis.pipeline.inputs.motion import list_bodies, name_bodies
from analysis.pipeline.stages.gait.motion_artifact_settings import MotionArtifactSettings
from analysis.pipeline.study import RecordingId, Scope, Study, StudyRecording, Unit
from analysis.recordings import read_streams
from analysis.wording import fits_pattern

_STRIKES = ("left_strikes", "right_strikes", "strikes")


@dataclass(frozen=True)
class Movement:
    steps: Steps
    # Signals × the EEG's samples, and what they are, for the methods text.
    sensors: np.ndarray
    kinds: tuple[str, ...]

    @property
    def is_recorded(self) -> bool:
        """A stream that gives neither steps nor a live sensor says nothing of the artifact."""
        return bool(len(self.steps) or len(self.sensors))


def read_movement(
    step: StepContext, settings: MotionArtifactSettings, recording: RecordingId, times_s: np.ndarray
) -> Movement:
    """The stage must need "eeg", "events" and "streams"."""
    unit, events = Unit(Scope.RECORDING, (recording,)), read_events(step)[recording]
    left, right, either = (
        events.loc[events["label"].isin(getattr(settings, name)), "onset_s"] for name in _STRIKES
    )
    steps = make_steps(left, right, either_s=either)
    for found in () if len(steps) else step.available.get("found_steps", ()):
        # Feet that give only their speed have steps, and no heel strikes.
        if found.unit == unit:
            edges_s = found.table()[["onset_s", "offset_s"]].to_numpy(float)
            steps = make_steps(either_s=edges_s.ravel())
    motion = TrackedPoints(read_streams(step.input("streams", unit=unit).path))
    bodies = choose_sensors(motion.tracked, settings.sensors)
    sensors = {"motion sensors": read_sensors(motion, bodies, times_s)}
    imported = mne.io.read_raw_fif(step.input("eeg", unit=unit).path, verbose="error")
    if noise := _match_noise(settings, imported.ch_names):
        values = read_microvolts(imported, noise).T
        sensors["noise electrodes"] = bring_to(times_s, imported.times, values)
    sensors = {kind: signals[_is_live(signals)] for kind, signals in sensors.items()}
    return Movement(
        steps,
        np.vstack(list(sensors.values()), dtype=np.float32, casting="unsafe"),
        tuple(kind for kind, signals in sensors.items() if len(signals)),
    )


def has_movement(settings: MotionArtifactSettings, recording: StudyRecording) -> bool:
    streams = (recording.report or {}).get("streams", ())
    strikes = {label for name in _STRIKES for label in getattr(settings, name)}
    return bool(
        any(list_bodies(streams, quantity) for quantity in (*QUANTITIES, "orientation"))
        or strikes & _list_labels(recording)
        or _match_noise(settings, list_channels(recording))
    )


def check_names(settings: MotionArtifactSettings, study: Study) -> Iterator[str]:
    """A name that the user gave must be there. The usual ones need not."""
    usual = MotionArtifactSettings()
    given = [
        name
        for name in (*_STRIKES, "noise_channels", "sensors")
        if getattr(settings, name) not in ((), getattr(usual, name))
    ]
    labels = set(study.added_events).union(*map(_list_labels, study.recordings))
    for name in (name for name in _STRIKES if name in given):
        if labels.isdisjoint(getattr(settings, name)):
            yield f"{name} names no event of the study. Give whole labels, not patterns."
    channels = [name for recording in study.recordings for name in list_channels(recording)]
    if "noise_channels" in given and not _match_noise(settings, channels):
        yield "noise_channels names no channel of the study. The import reports list them."
    streams = [s for r in study.recordings for s in (r.report or {}).get("streams", ())]
    tracked = {q: list(dict.fromkeys(list_bodies(streams, q))) for q in QUANTITIES}
    if "sensors" in given and not find_bodies(tracked, settings.sensors):
        known = name_bodies([*tracked["acceleration"], *tracked["position"]]) or "none"
        yield f"sensors names no point with an acceleration or a position. The study has: {known}."


def _is_live(signals: np.ndarray) -> np.ndarray:
    """False for a signal that is lost throughout, or constant but for rounding."""
    low, high = np.fmin.reduce(signals, axis=1), np.fmax.reduce(signals, axis=1)
    return high - low > 1e-6 * np.maximum(np.abs(high), 1)


def _list_labels(recording: StudyRecording) -> set[str]:
    return {event["label"] for event in (recording.report or {}).get("events", ())}


def _match_noise(settings: MotionArtifactSettings, names: Sequence[str]) -> list[str]:
    patterns = [pattern.lower() for pattern in settings.noise_channels]
    return [name for name in names if any(fits_pattern(name.lower(), own) for own in patterns)]
