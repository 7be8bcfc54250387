"""Finds the sensors that feel what shakes the cap, and reads them at the EEG's times."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import signal

from analysis.movement.body_steps import LOWEST_SFREQ, find_body_strikes
from analysis.movement.feet import Tracked, TrackedPoints, name_plainly, resample
from analysis.movement.kinematics import compute_kinematics

HEAD_NAMES = ("head", "hmd", "cap", "amp", "eeg")
TRUNK_NAMES = ("waist", "back", "hips", "pelvis", "sacrum", "SACR", "torso", "trunk", "chest")
# Above it, the second derivative of a tracked position is mostly noise.
_TRACKER_LOWPASS_HZ = 15.0
# Common in streams' names, and each holds one of those words by chance.
_UNRELATED = re.compile("mocap|capture|scapula|kneecap|sample|feedback|playback")
_FELT = ("acceleration", "position")

# A stream's name, and a point in it.
Body = tuple[str, str]


def find_bodies(tracked: Tracked, words: Iterable[str]) -> list[Body]:
    """Those with one of the words in their name, accelerometers first.

    A point without a name of its own, or alone in its stream, also goes by the stream's.
    """
    bodies = list(dict.fromkeys(body for quantity in _FELT for body in tracked[quantity]))
    streams, wanted = [stream for stream, _ in bodies], [name_plainly(word) for word in words]

    def is_named(stream: str, point: str) -> bool:
        names = (point, stream) if not point or streams.count(stream) == 1 else (point,)
        return any(_holds(name_plainly(name), word) for word in wanted if word for name in names)

    return [body for body in bodies if is_named(*body)]


def _holds(name: str, word: str) -> bool:
    return word in _UNRELATED.sub(lambda found: found[0] if found[0] in word else " ", name)


def choose_sensors(tracked: Tracked, words: Sequence[str]) -> list[Body]:
    """Those that the words name; or else the trunk; or else every accelerometer or a lone body."""
    lone = tracked["position"] if len(tracked["position"]) == 1 else ()
    named = find_bodies(tracked, words) or find_bodies(tracked, TRUNK_NAMES)
    return named or list(tracked["acceleration"] or lone)


def read_acceleration(motion: TrackedPoints, body: Body) -> tuple[np.ndarray, np.ndarray]:
    """Even times in s, and samples × 3 in m/s². Without an accelerometer z is up."""
    stream = motion.streams[body[0]]
    if body[1] in stream.points("acceleration"):
        return _read_evenly(motion, body, "acceleration")
    place = compute_kinematics(
        stream.times_s, position=stream.get("position", body[1]), lowpass_hz=_TRACKER_LOWPASS_HZ
    )
    return place.times_s, np.gradient(place.velocity, 1 / place.sfreq, axis=0)


def find_strikes(motion: TrackedPoints, body: Body) -> np.ndarray:
    """`find_body_strikes`, on the EEG's clock. A stream that is too slow or too short has none."""
    stream = motion.streams[body[0]]
    if stream.sfreq < LOWEST_SFREQ or len(stream.times_s) < LOWEST_SFREQ:
        return np.empty(0)
    times_s, acceleration = read_acceleration(motion, body)
    felt = acceleration if body[1] in stream.points("acceleration") else acceleration[:, 2]
    return times_s[0] + find_body_strikes(felt, max(LOWEST_SFREQ, 1 / (times_s[1] - times_s[0])))


def read_sensors(motion: TrackedPoints, bodies: Sequence[Body], times_s: np.ndarray) -> np.ndarray:
    """Signals × times: the bodies' accelerations, and their gyroscopes. NaN is lost."""
    parts = []
    for body in bodies:
        if len(motion.streams[body[0]].times_s) < 3:
            continue
        parts.append(read_acceleration(motion, body))
        if body[1] in motion.streams[body[0]].points("angular_velocity"):
            parts.append(_read_evenly(motion, body, "angular_velocity"))
    signals = [np.empty((0, len(times_s))), *(bring_to(times_s, *part) for part in parts)]
    return np.vstack(signals).astype(np.float32)


def bring_to(wanted_s: np.ndarray, times_s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Signals × wanted times, from samples × signals. Both times are even."""
    ratio = (times_s[1] - times_s[0]) / (wanted_s[1] - wanted_s[0])
    if ratio < 0.9:
        # What is too fast for the EEG's rate would fold into its band.
        taps = signal.firwin(2 * round(8 / ratio) + 1, 0.8 * ratio)
        values = np.apply_along_axis(np.convolve, 0, values, taps, "same")[: len(times_s)]
    return resample(wanted_s, times_s, values).T


def _read_evenly(motion: TrackedPoints, body: Body, quantity: str) -> tuple[np.ndarray, np.ndarray]:
    stream = motion.streams[body[0]]
    values = stream.get(quantity, body[1])
    # A sensor with fewer axes has nothing in the others.
    values = np.pad(values, ((0, 0), (0, max(0, 3 - values.shape[1]))))[:, :3]
    even = compute_kinematics(stream.times_s, position=values, lowpass_hz=np.inf)
    return even.times_s, even.position
