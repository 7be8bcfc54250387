"""Poses to one frame: right-handed, z up, with quaternions in SciPy's order.

Axes come from an override, or else from the file. If neither gives them, they are the maker's usual
ones, unless the movements contradict those. Whatever had to be assumed gives a warning. The usual
axes of an OptiTrack, Vicon or Qualisys export give only a note, while nothing speaks against them.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from analysis.recordings.axes import axes_matrix
from analysis.recordings.motion.euler import add_orientations
from analysis.recordings.motion.makers import find_habits
from analysis.recordings.motion.vertical import (
    UPRIGHT,
    could_be_up,
    find_vertical,
    measure_uprightness,
)
from analysis.recordings.overrides import StreamOverrides
from analysis.recordings.problems import Problems
from analysis.recordings.streams import Channel, Stream
from analysis.wording import list_names

# x forward, y left, z up.
TARGET_AXES = "ALS"

_RIGHT_HANDED = {"z": "ALS", "y": "RSP", "x": "SAL", "-z": "ARI", "-y": "RIA", "-x": "IAR"}
_POSE = ("position", "velocity", "orientation")
_INERTIAL = ("acceleration", "magnetic_field", "angular_velocity")


def sort_out_groups(stream: Stream, overrides: StreamOverrides, problems: Problems) -> Stream:
    """Tell quaternions from Euler angles, and give up on channels that form no vector."""
    channels = list(stream.channels)
    for point in stream.points("orientation"):
        # With names like x, y, z, w, only the w says that the others are a quaternion too.
        columns, rest = stream.columns("orientation", point), stream.columns("position", point)
        if len(columns) == 1 and len(rest) == 3 and not stream.channels[rest[0]].unit:
            for index in rest:
                channels[index] = replace(channels[index], quantity="orientation")
    stream, unusable = replace(stream, channels=tuple(channels)), []
    for quantity, _, columns in _groups(stream, _POSE + _INERTIAL):
        parts = "".join(sorted(channels[index].component for index in columns))
        if quantity == "orientation" and parts in ("wxyz", "0123"):
            for index, part in zip(sorted(columns), overrides.quaternion_order or "", strict=False):
                channels[index] = replace(channels[index], component=part)
        elif parts in "xyz" or parts == "xz":
            for index in columns if quantity == "orientation" else ():
                order = channels[index].rotation_order or find_habits(stream).rotation_order
                channels[index] = replace(channels[index], quantity="angle", rotation_order=order)
        else:
            unusable += [channels[index].name for index in columns]
            for index in columns:
                channels[index] = Channel(channels[index].name, channels[index].unit)
    if unusable:
        problems.warn(
            "stream-channels-unclear",
            f"In the stream {stream.name!r}, {list_names(unusable)} do not form one x, y and z, or "
            "one quaternion, for each point. They were kept as they are. Set its channel_names in "
            "the override streams.",
        )
    return replace(stream, channels=tuple(channels))


def to_target_frame(stream: Stream, overrides: StreamOverrides, problems: Problems) -> Stream:
    """`stream` is in SI units. Its converted channels are renamed, as in `head_position_z`."""
    likely = find_habits(stream).axes or _RIGHT_HANDED[find_vertical(stream) or "z"]
    stream = add_orientations(stream, _override_axes(likely, overrides), overrides, problems)
    assumed = ""
    if any(channel.quantity in _POSE and not channel.axes for channel in stream.channels):
        assumed = _assume_axes(stream, overrides, problems)
    data, channels = stream.data.copy(), list(stream.channels)
    for quantity, point, columns in _groups(stream, _POSE + _INERTIAL):
        first = channels[columns[0]]
        if quantity in _INERTIAL and not (first.axes and first.component):
            continue
        axes = _override_axes(first.axes or assumed, overrides)
        matrix = axes_matrix(axes, to=TARGET_AXES)
        sign = 1.0
        if quantity in ("orientation", "angular_velocity"):
            # A rotation's axis is mirrored only if the rule by which it counts is left-handed.
            rule = first.rotation_rule if axes == first.axes else ""
            sign = {"right": 1.0, "left": -1.0}.get(rule, np.sign(np.linalg.det(matrix)))
        parts = [channels[index].component for index in columns]
        if "0" in parts:
            order = _assume_order(stream, columns, axes, problems)
            parts = [order[int(part)] for part in parts]
        for index, part in zip(columns, parts, strict=True):
            if part != "w":
                direction = matrix[:, "xyz".index(part)]
                data[:, index] *= direction.sum() * sign
                part = "xyz"[np.abs(direction).argmax()]
            name = f"{point}_{quantity}_{part}".lstrip("_")
            unit = "" if quantity == "orientation" else first.unit
            channels[index] = Channel(name, unit, quantity, part, point)
    return replace(stream, data=data, channels=tuple(channels))


def _groups(stream: Stream, quantities: tuple[str, ...]) -> Iterator[tuple[str, str, list[int]]]:
    for quantity in quantities:
        for point in stream.points(quantity):
            yield quantity, point, stream.columns(quantity, point)


def _override_axes(axes: str, overrides: StreamOverrides) -> str:
    if overrides.axes:
        return overrides.axes
    is_left = np.linalg.det(axes_matrix(axes)) < 0
    wants_left = is_left if overrides.handedness is None else overrides.handedness == "left"
    if overrides.vertical_axis and overrides.vertical_axis != _vertical(axes):
        axes, is_left = _RIGHT_HANDED[overrides.vertical_axis], False
    if is_left == wants_left:
        return axes
    # As between Unity and OpenVR, or Unreal and Vicon: the last horizontal axis is mirrored.
    last = max(index for index, letter in enumerate(axes) if letter not in "SI")
    return axes[:last] + axes[last].translate(str.maketrans("APLR", "PARL")) + axes[last + 1 :]


def _vertical(axes: str) -> str:
    return "xyz"[axes.index("S")] if "S" in axes else "-" + "xyz"[axes.index("I")]


def _assume_axes(stream: Stream, overrides: StreamOverrides, problems: Problems) -> str:
    by_vendor = stream.usual_axes or find_habits(stream).axes
    if overrides.axes or overrides.vertical_axis:
        return by_vendor or TARGET_AXES
    by_data = find_vertical(stream, by_turns=not stream.usual_axes)
    if by_vendor and by_data in (None, _vertical(by_vendor)):
        axes, reason = by_vendor, "as is usual for its maker"
    elif by_data:
        axes, reason = _RIGHT_HANDED[by_data], "as its movements suggest"
    else:
        axes, reason = TARGET_AXES, "for want of any sign"
    is_left = np.linalg.det(axes_matrix(_override_axes(axes, overrides))) < 0
    is_usual = axes == stream.usual_axes and could_be_up(stream, _vertical(axes))
    (problems.note if is_usual else problems.warn)(
        "stream-axes-assumed",
        f"The stream {stream.name!r} does not declare its axes. They were taken as "
        f"{'left' if is_left else 'right'}-handed with {_vertical(axes)} up, {reason}. The sign "
        "and size of every turn depend on this. To confirm or correct it, set its axes, or its "
        "vertical_axis and handedness, in the override streams.",
    )
    return axes


def _assume_order(stream: Stream, columns: list[int], axes: str, problems: Problems) -> str:
    values, up = stream.data[:, columns], _vertical(axes)[-1]
    last, first = (measure_uprightness(values, order, up) for order in ("xyzw", "wxyz"))
    is_last = last > max(UPRIGHT, first)
    order = "xyzw" if is_last else "wxyz"
    problems.warn(
        "quaternion-order-assumed",
        f"The stream {stream.name!r} does not say which part of its quaternions is the real one. "
        f"They were read as {order}. Set its quaternion_order in the override streams.",
    )
    return order
