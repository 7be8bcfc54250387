"""A recording's streams as BIDS: Motion-BIDS, eye tracking and other physiology."""

import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from analysis.pipeline.reporting.export.bids_files import encode_json, encode_table
from analysis.pipeline.reporting.export.cleaned_study import (
    CleanedRecording,
    File,
    as_label,
)
from analysis.recordings.streams import Channel, Stream
from analysis.wording import join_entities

_MOTION_TYPES = {
    "position": "POS",
    "orientation": "ORNT",
    "velocity": "VEL",
    "acceleration": "ACCEL",
    "angular_velocity": "GYRO",
    "magnetic_field": "MAGN",
    "angle": "JNTANG",
}
# Inertial sensors keep their own axes.
_IN_THE_ROOM = ("position", "orientation", "velocity")
_ROOM = {
    "SpatialAxes": "ALS",
    "RotationRule": "right-hand",
    "Description": "Right-handed with z up. x is forward where the tracker said which way that is.",
}
_EYE_COLUMNS = {
    ("gaze", "x"): "x_coordinate",
    ("gaze", "y"): "y_coordinate",
    ("gaze", "z"): "z_coordinate",
    ("pupil", ""): "pupil_size",
}
# Beyond this many empty rows for each sample, a stream is a few bursts and has no rate to keep.
_MOST_EMPTY = 10
_ROWS_AT_ONCE = 2**12


def name_streams(streams: Iterable[Stream]) -> dict[str, Stream]:
    """By labels that BIDS allows. One sample alone has no rate, and is left out."""
    named: dict[str, Stream] = {}
    for stream in (stream for stream in streams if stream.sfreq and stream.channels):
        named[_make_unique(as_label(stream.name)[:60] or stream.kind, named)] = _fill_pauses(stream)
    return named


def list_motion(recording: CleanedRecording, label: str, stream: Stream) -> list[File]:
    """The file of samples comes first. Its latencies count from its own first sample."""
    order = ("sub", "ses", "task", "tracksys", "acq", "run")
    entities = {**recording.entities, "tracksys": label}
    stem = f"{recording.folder}/motion/{join_entities({k: entities.get(k, '') for k in order})}"
    names: list[str] = []
    for name in (*(channel.name for channel in stream.channels), "latency"):
        names.append(_make_unique(name, names))
    rows = [_describe_motion(channel, label) for channel in stream.channels]
    channels = pd.DataFrame([*rows, {"type": "LATENCY", "units": "s"}])
    channels.insert(0, "name", names)
    sidecar = {
        "TaskName": recording.entities["task"],
        "TrackingSystemName": stream.name,
        "SamplingFrequency": stream.sfreq,
        "MotionChannelCount": len(channels),
        "MissingValues": "n/a",
    }
    frames = {"reference_frame": {"Levels": {"room": _ROOM}}}
    latency_s = stream.times_s - stream.times_s[0]
    return [
        (f"{stem}_motion.tsv", _encode_numbers([*stream.data.T, latency_s], time_column=-1)),
        (f"{stem}_motion.json", encode_json(sidecar)),
        (f"{stem}_channels.tsv", encode_table(channels)),
        (f"{stem}_channels.json", encode_json(frames)),
    ]


def list_physio(stem: str, label: str, stream: Stream) -> Iterator[File]:
    """A file for each eye whose gaze was tracked, and one for all other channels."""
    rest = set(range(len(stream.channels)))
    for number, point in enumerate(stream.points("gaze"), start=1):
        columns = {
            title: index
            for key, title in _EYE_COLUMNS.items()
            for index in stream.columns(key[0], point)
            if stream.channels[index].component == key[1]
        }
        if {"x_coordinate", "y_coordinate"} <= columns.keys():
            rest -= set(columns.values())
            eye = next((side for side in ("left", "right") if side in point.lower()), "cyclopean")
            about = {"PhysioType": "eyetrack", "RecordedEye": eye}
            about["SampleCoordinateSystem"] = "custom"
            yield from _list_signals(f"{stem}_recording-{label}Eye{number}", stream, columns, about)
    others: dict[str, int] = {}
    for index in sorted(rest):
        others[_make_unique(stream.channels[index].name, [*others, "timestamp"])] = index
    if others:
        yield from _list_signals(f"{stem}_recording-{label}", stream, others, {})


def _list_signals(
    stem: str, stream: Stream, columns: Mapping[str, int], about: Mapping[str, Any]
) -> Iterator[File]:
    sidecar = {
        "SamplingFrequency": stream.sfreq,
        "StartTime": float(stream.times_s[0]),
        "Columns": ["timestamp", *columns],
        "timestamp": {"Description": "From the first sample of the EEG.", "Units": "s"},
    }
    for title, index in columns.items():
        channel = stream.channels[index]
        described = {"Description": f"{channel.name} of the stream {stream.name}."}
        sidecar.setdefault(title, described | {"Units": channel.unit or "arbitrary"})
    values = [stream.times_s, *(stream.data[:, index] for index in columns.values())]
    yield f"{stem}_physio.json", encode_json({**sidecar, **about})
    yield f"{stem}_physio.tsv.gz", _compress(_encode_numbers(values, time_column=0))


def _fill_pauses(stream: Stream) -> Stream:
    """With empty rows where it paused, for readers that take the time from the rate alone."""
    steps_s = np.diff(stream.times_s)
    is_pause = steps_s > 5 * np.quantile(steps_s, 0.9)
    counts = np.where(is_pause, np.round(steps_s * stream.sfreq), 1)
    if not is_pause.any() or counts.sum() > _MOST_EMPTY * len(steps_s):
        return stream
    rows = np.append(0, counts.cumsum()).astype(int)
    data = np.full((rows[-1] + 1, len(stream.channels)), np.nan)
    data[rows] = stream.data
    times_s = np.interp(np.arange(len(data)), rows, stream.times_s)
    return replace(stream, times_s=times_s, data=data, lost=None)


def _describe_motion(channel: Channel, label: str) -> dict[str, str]:
    quantity, component = channel.quantity, channel.component if channel.quantity else ""
    return {
        "component": f"quat_{component}" if quantity == "orientation" else component,
        "type": _MOTION_TYPES.get(quantity, "MISC"),
        "tracked_point": channel.point or (label if quantity else ""),
        "units": channel.unit,
        "reference_frame": "room" if quantity in _IN_THE_ROOM else "",
    }


def _make_unique(name: str, taken: Collection[str]) -> str:
    """Also where a file system ignores case."""
    lowered, unique, number = {other.lower() for other in taken}, name, 1
    while unique.lower() in lowered:
        number += 1
        unique = f"{name}{number}"
    return unique


def _encode_numbers(columns: list[np.ndarray], *, time_column: int) -> Iterator[bytes]:
    """Rows with no header. Times keep their microseconds however long the recording is."""
    formats = ["%.9g"] * len(columns)
    formats[time_column] = "%.6f"
    row = "\t".join(formats) + "\n"
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        block = np.column_stack([column[start : start + _ROWS_AT_ONCE] for column in columns])
        block[~np.isfinite(block)] = np.nan
        yield (row * len(block) % tuple(block.ravel().tolist())).replace("nan", "n/a").encode()


def _compress(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """As gzip with no date in it, so that the same results give the same bytes."""
    packer = zlib.compressobj(3, wbits=31)
    yield from map(packer.compress, blocks)
    yield packer.flush()
