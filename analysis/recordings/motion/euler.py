"""Euler angles to orientations, whether they are named x, y and z or yaw, pitch and roll.

Their order is known for Unity, for Qualisys's LSL app, for trackers' exports and from Motion-BIDS.
Any other stream needs the overrides `axes` and `rotation_order`.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from analysis.recordings.axes import axes_matrix
from analysis.recordings.motion.makers import find_habits
from analysis.recordings.motion.quantities import split_named_angle
from analysis.recordings.overrides import StreamOverrides
from analysis.recordings.problems import Problems
from analysis.recordings.streams import Channel, Stream

# The directions about which each turns.
_HINGES = {"roll": "AP", "pitch": "LR", "yaw": "SI"}


def add_orientations(
    stream: Stream, axes: str, overrides: StreamOverrides, problems: Problems
) -> Stream:
    """`stream` is in radians, and `axes` are its axes wherever a channel declares none."""
    for point in stream.points("angle"):
        columns = stream.columns("angle", point)
        if [stream.channels[index].component for index in columns] == list("xyz"):
            order = overrides.rotation_order or stream.channels[columns[0]].rotation_order.lower()
            if sorted(order) == list("xyz"):
                stream = _add_orientation(stream, point, columns, order)
            else:
                _note_unknown(stream, "rotation_order", problems)
    for body, by_name in _find_named_angles(stream).items():
        stream = _add_from_named(stream, body, by_name, axes, overrides, problems)
    return stream


def _find_named_angles(stream: Stream) -> dict[str, dict[str, int]]:
    """By body and angle, the column. Only bodies that have all three, and no orientation yet."""
    found: dict[str, dict[str, int]] = defaultdict(dict)
    for index, channel in enumerate(stream.channels):
        if channel.quantity == "angle" and not channel.component:
            body, angle = split_named_angle(channel.point)
            if angle := angle or split_named_angle(channel.name)[1]:
                found[body][angle] = index
    oriented = stream.points("orientation")
    return {body: own for body, own in found.items() if len(own) == 3 and body not in oriented}


def _add_from_named(
    stream: Stream,
    body: str,
    by_name: dict[str, int],
    axes: str,
    overrides: StreamOverrides,
    problems: Problems,
) -> Stream:
    habits, first = find_habits(stream), stream.channels[by_name["yaw"]]
    axes = overrides.axes or first.axes or axes
    # Qualisys rolls about x and pitches about y, whichever way the room's axes point.
    hinges = habits.axes if habits.turns_as_listed else axes
    about = {
        name: next(axis for axis, letter in zip("xyz", hinges, strict=True) if letter in letters)
        for name, letters in _HINGES.items()
    }
    listed = "".join(about[name] for name in reversed(by_name)) if habits.turns_as_listed else ""
    order = overrides.rotation_order or first.rotation_order.lower()
    order = order or habits.rotation_order or listed
    if sorted(order) != list("xyz"):
        _note_unknown(stream, "axes and its rotation_order", problems)
        return stream
    columns = [by_name[name] for name in sorted(about, key=about.__getitem__)]
    stream = _add_orientation(stream, body, columns, order)
    # The angles themselves come to count about forward, left and up, as the orientation does.
    matrix, data = axes_matrix(axes, to="ALS"), stream.data.copy()
    sense = {"right": 1, "left": -1}.get(first.rotation_rule, np.sign(np.linalg.det(matrix)))
    data[:, columns] *= matrix.sum(axis=0) * sense
    return replace(stream, data=data)


def _add_orientation(stream: Stream, point: str, columns: Sequence[int], order: str) -> Stream:
    """`columns` hold the angles about x, y and z."""
    first = stream.channels[columns[0]]
    angles = stream.data[:, [columns["xyz".index(axis)] for axis in order]]
    known = np.isfinite(angles).all(axis=1)
    # Under a rule that goes against the axes' hand, turns compose in the opposite sense.
    is_right = np.linalg.det(axes_matrix(first.axes or "RAS")) > 0
    sense = -1 if first.rotation_rule == ("left" if is_right else "right") else 1
    quaternions = np.full((len(angles), 4), np.nan)
    if known.any():
        quaternions[known] = Rotation.from_euler(order, sense * angles[known]).as_quat()
    added = (Channel(part, "", "orientation", part, point, first.axes) for part in "xyzw")
    data = np.column_stack([stream.data, quaternions])
    return replace(stream, data=data, channels=(*stream.channels, *added))


def _note_unknown(stream: Stream, fields: str, problems: Problems) -> None:
    problems.note(
        "euler-order-unknown",
        f"The angles of the stream {stream.name!r} were kept about its own axes. To make them an "
        f"orientation, set its {fields} in the override streams.",
    )
