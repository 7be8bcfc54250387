"""Motion, eye and other signals that accompany the EEG, and how they are stored."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from analysis.errors import InputError
from analysis.wording import list_names


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str = ""
    # position, orientation, angle, velocity, acceleration, angular_velocity, magnetic_field,
    # gaze or pupil; empty for anything else.
    quantity: str = ""
    # x, y or z, and w in a quaternion.
    component: str = ""
    # The marker, rigid body, sensor or eye.
    point: str = ""
    # As a file declares them: where x, y and z point, "left" or "right" for the hand by which
    # it counts rotations, and the order of Euler angles. Empty once the stream is converted.
    axes: str = ""
    rotation_rule: str = ""
    rotation_order: str = ""


@dataclass(frozen=True)
class Stream:
    """A stream on the EEG's clock.

    Imported motion is in metres, seconds and radians, in right-handed axes with z up (x forward
    and y left, where the source says which way is forward). Orientations are unit quaternions,
    continuous in sign. Inertial sensors keep their own axes. A sample that was lost is NaN,
    unless the loss was short enough to fill.

    Attributes:
        name: What the file, or an override, calls it.
        kind: motion, eye, physio or other.
        times_s: Shape (samples,), rising, from the first EEG sample. The steps need not be equal.
        data: Shape (samples, channels), each channel in its own unit.
        channels: What each column of `data` holds.
        lost: Shape (samples, channels), true where tracking was lost, whether or not it was filled.
        vendor: The maker or the software, from which axes that are not declared may follow.
        usual_axes: The axes that its file's format has, unless the user chose others for the
            export.
    """

    name: str
    kind: str
    times_s: np.ndarray
    data: np.ndarray
    channels: tuple[Channel, ...]
    lost: np.ndarray | None = None
    vendor: str = ""
    usual_axes: str = ""

    @property
    def sfreq(self) -> float:
        """The measured rate in Hz, gaps aside. 0 for a single sample."""
        steps = np.diff(self.times_s)
        steps = steps[steps <= 5 * np.quantile(steps, 0.9)] if len(steps) else steps
        return float(1 / steps.mean()) if steps.sum() > 0 else 0.0

    def points(self, quantity: str) -> list[str]:
        """The markers, bodies or sensors that have this quantity."""
        return list(dict.fromkeys(c.point for c in self.channels if c.quantity == quantity))

    def columns(self, quantity: str, point: str) -> list[int]:
        """The columns of a quantity, in the order x, y, z, w."""
        found = [
            i for i, c in enumerate(self.channels) if (c.quantity, c.point) == (quantity, point)
        ]
        return sorted(found, key=lambda i: "xyzw".find(self.channels[i].component))

    def get(self, quantity: str, point: str | None = None) -> np.ndarray:
        """Samples × (x, y, z), or × (x, y, z, w) for an orientation, which is SciPy's order."""
        points = self.points(quantity)
        if point is None and len(points) == 1:
            point = points[0]
        if point is None or point not in points:
            raise InputError(
                f"The stream {self.name!r} has no single {quantity} for the point {point!r}. "
                f"It has one for: {list_names(map(repr, points)) or 'no point'}."
            )
        return self.data[:, self.columns(quantity, point)]


def streams_to_arrays(streams: Sequence[Stream]) -> dict[str, np.ndarray]:
    """Arrays for an NPZ file, which `read_streams` reads."""
    index = [
        {"name": s.name, "kind": s.kind, "channels": [asdict(c) for c in s.channels]}
        for s in streams
    ]
    arrays = {"index": np.array(json.dumps(index))}
    for number, stream in enumerate(streams):
        # By rows, so that the viewer finds a window in one piece of the file.
        data = np.ascontiguousarray(stream.data)
        arrays |= {f"times_s_{number}": stream.times_s, f"data_{number}": data}
        if stream.lost is not None:
            arrays[f"lost_{number}"] = stream.lost
    return arrays


def read_streams(path: str | Path) -> dict[str, Stream]:
    """Read the streams that the import stage stored.

    Args:
        path: The stage's result `streams`, an NPZ file.

    Returns:
        The streams by name. Each has `data` (samples × channels) and `times_s`, in seconds from
        the first EEG sample. `Stream` gives the units and the axes.

    Source:
        Our own layout, within NumPy's NPZ format.
    """
    with np.load(path, allow_pickle=False) as stored:
        return _from_arrays(stored)


def _from_arrays(arrays: Mapping[str, np.ndarray]) -> dict[str, Stream]:
    return {
        entry["name"]: Stream(
            entry["name"],
            entry["kind"],
            arrays[f"times_s_{number}"],
            arrays[f"data_{number}"],
            tuple(Channel(**channel) for channel in entry["channels"]),
            arrays.get(f"lost_{number}"),
        )
        for number, entry in enumerate(json.loads(str(arrays["index"])))
    }
