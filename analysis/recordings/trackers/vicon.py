"""The CSV of Vicon Nexus and Tracker.

It has a section for each kind of data: a title, the rate, and rows of names, axes and units above
the numbers. Frame 1 is the start of the capture. Axes are right-handed with z up.

RX, RY and RZ are read as a helical rotation, unless the override `rotation_order` is set.
"""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from analysis.recordings.eeg.names import make_unique
from analysis.recordings.events import make_events
from analysis.recordings.streams import Channel, Stream
from analysis.recordings.trackers.counters import time_frames
from analysis.recordings.trackers.export import Export, Source
from analysis.recordings.trackers.points import (
    Columns,
    drop_subjects,
    label_event,
    note_unlabelled,
    warn_of_incomplete,
    warn_of_name,
)
from analysis.recordings.trackers.sheet import DELIMITER, Sheet, pad, parse_number, spread

_FRAMES = rf"Frame{DELIMITER}Sub ?Frame"
_EVENTS = r"Subject\W{1,8}Context\W{1,8}Name\W{1,8}Time"
SIGNATURE = _FRAMES

_POSES = ("trajectories", "segments", "objects")


@dataclass(frozen=True)
class _Section:
    title: str
    times_s: np.ndarray
    # For each column of `values`.
    labels: list[str]
    parts: list[str]
    units: list[str]
    values: np.ndarray


def read_vicon(sheet: Sheet) -> Export:
    # A section that was asked for is written even if the trial has nothing for it.
    source, headers = sheet.source, [row for row in sheet.find(_FRAMES) if sheet.cells(row)[2:]]
    sections = [_read_section(sheet, header) for header in headers]
    poses = sorted((s for s in sections if s.title in _POSES), key=lambda s: _POSES.index(s.title))
    streams: list[Stream] = []
    while poses:
        together = [s for s in poses if np.array_equal(s.times_s, poses[0].times_s, equal_nan=True)]
        name = f"{source.name} {poses[0].title}" if streams else source.name
        streams.append(_join_poses(together, name, source))
        poses = [s for s in poses if not any(s is joined for joined in together)]
    streams += [_keep_plain(s, source) for s in sections if s.title not in _POSES]
    return Export(streams, _read_events(sheet), clock="Vicon")


def _read_section(sheet: Sheet, header: int) -> _Section:
    above = sheet.filled(max(header - 8, 0), header)[-3:]
    if len(above) < 3 or not sheet.cells(above[0]) or not sheet.cells(above[1]):
        raise sheet.fault(header, "lacks the title, the rate and the names above it")
    title, rate = sheet.cells(above[0])[0].lower(), parse_number(sheet.cells(above[1])[0])
    parts, rows = sheet.cells(header), sheet.filled(header + 1)
    has_units = bool(rows) and not any(sheet.cells(rows[0])[:1])
    units = pad(sheet.cells(rows.pop(0)) if has_units else [], len(parts))
    block = sheet.read_block(_until_next_title(sheet, rows), len(parts))
    frames, subframes = block.column(0), np.nan_to_num(block.column(1))
    source = sheet.source
    if per_frame := subframes.max():
        # The override sfreq is the cameras' rate.
        times_s = time_frames(
            source, frames - 1 + subframes / (per_frame + 1), rate / (per_frame + 1)
        )
    else:
        times_s = time_frames(source, frames - 1, rate)
    labels = spread(sheet.cells(above[2]), len(parts))
    values = block.numbers(range(2, len(parts)))
    return _Section(title, times_s, labels[2:], parts[2:], units[2:], values)


def _until_next_title(sheet: Sheet, rows: list[int]) -> list[int]:
    """A title is a word on its own."""
    title = re.compile(r'[ "]*[A-Za-z][A-Za-z ]*[",;|\t]*')
    stop = next((i for i, row in enumerate(rows) if title.fullmatch(sheet.lines[row])), len(rows))
    return rows[:stop]


def _join_poses(sections: list[_Section], name: str, source: Source) -> Stream:
    found: dict[tuple[int, str], dict[str, int]] = defaultdict(dict)
    for number, section in enumerate(sections):
        for column, (label, part) in enumerate(zip(section.labels, section.parts, strict=True)):
            found[number, label.removeprefix("Global Angle ")][part.upper()] = column
    kept = [key for key in found if not re.fullmatch(r"\*\d+", key[1])] or list(found)
    note_unlabelled(source, len(found) - len(kept))
    labels = [_without_repeat(label, sections[number].title) for number, label in kept]
    columns = Columns()
    for key, point in zip(kept, drop_subjects(labels, source), strict=True):
        section, parts = sections[key[0]], found[key]
        for prefix in ("", "T", "R"):
            if all(prefix + axis in parts for axis in "XYZ"):
                indices = [parts[prefix + axis] for axis in "XYZW" if prefix + axis in parts]
                values, unit = section.values[:, indices], section.units[indices[0]]
                if prefix == "R":
                    _add_rotation(columns, point, values, unit, section.title, source)
                else:
                    columns.add_vector("position", point, values[:, :3], unit)
            elif any(prefix + axis in parts for axis in "XYZ"):
                warn_of_incomplete(source, point)
    return columns.to_stream(name, "motion", sections[0].times_s, usual_axes="ALS")


def _without_repeat(label: str, title: str) -> str:
    """Tracker writes an object's name twice. In Nexus, that is the subject's first segment."""
    subject, _, name = label.rpartition(":")
    if subject != name:
        return label
    return name if title == "objects" else f"{subject}:Root"


def _add_rotation(
    columns: Columns, point: str, values: np.ndarray, unit: str, title: str, source: Source
) -> None:
    if values.shape[1] == 4:
        columns.add_vector("orientation", point, values)
    elif source.overrides.rotation_order:
        columns.add_vector("angle", point, values, unit)
    else:
        # Tracker can also write Euler angles, under the same header.
        (source.problems.warn if title == "objects" else source.problems.note)(
            "rotation-assumed",
            f"RX, RY and RZ of {source.file} were read as a helical rotation (an axis times an "
            "angle), which is Vicon's default. If they were exported as Euler XYZ, set "
            f"{source.cure('rotation_order')} to zyx.",
        )
        in_degrees = (source.overrides.angle_unit or unit).lower().startswith(("deg", "°"))
        known, quaternions = np.isfinite(values).all(axis=1), np.full((len(values), 4), np.nan)
        if known.any():
            quaternions[known] = Rotation.from_rotvec(values[known], degrees=in_degrees).as_quat()
        columns.add_vector("orientation", point, quaternions)


def _keep_plain(section: _Section, source: Source) -> Stream:
    """Force plates, analogue inputs, joint angles and a model's outputs."""
    if any(":" in label for label in section.labels):
        warn_of_name(source)
    names = [
        part
        if section.title == "devices" and section.parts.count(part) == 1
        else f"{label.rpartition(':')[2]}_{part}"
        for label, part in zip(section.labels, section.parts, strict=True)
    ]
    channels = tuple(map(Channel, make_unique(names), section.units))
    title = "analog" if section.title == "devices" else section.title
    return Stream(f"{source.name} {title}", "other", section.times_s, section.values, channels)


def _read_events(sheet: Sheet) -> pd.DataFrame:
    onsets_s, labels = [], []
    for header in sheet.find(_EVENTS):
        for row in sheet.filled(header + 1):
            if len(cells := sheet.cells(row)) < 2:
                break
            subject, context, name, time = pad(cells, 4)
            if np.isnan(onset_s := parse_number(time)):
                raise sheet.fault(row, "has an event with no time")
            if subject:
                warn_of_name(sheet.source)
            onsets_s.append(onset_s)
            labels.append(label_event(context, name))
    return make_events(onsets_s, labels)
