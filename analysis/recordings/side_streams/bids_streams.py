"""The streams of a BIDS recording: Motion-BIDS, physiology and eye tracking.

A motion sample's time is the offset in `scans.tsv` plus its latency channel, or is counted by the
effective rate. A physio file starts at its `StartTime`, which counts from the EEG or, with
`tracksys` in its name, from that motion file.
"""

import datetime
import gzip
import posixpath
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from analysis.recordings import limits
from analysis.recordings.contents import Contents
from analysis.recordings.eeg.sidecars import Sidecars
from analysis.recordings.events import read_event_table
from analysis.recordings.files.companions import is_bids_sidecar, parse_bids_name, split_ending
from analysis.recordings.motion.quantities import describe_channel, guess_kind, overridden_names
from analysis.recordings.overrides import Overrides, StreamOverrides
from analysis.recordings.problems import Problems, RecordingError
from analysis.recordings.side_streams.physio_events import read_physio_events
from analysis.recordings.side_streams.side_events import add_device_events
from analysis.recordings.side_streams.skipping import skipping_faults
from analysis.recordings.streams import Channel, Stream
from analysis.recordings.trackers.export import Source

_QUANTITIES = {
    "POS": "position",
    "ORNT": "orientation",
    "VEL": "velocity",
    "ACCEL": "acceleration",
    "GYRO": "angular_velocity",
    "ANGVEL": "angular_velocity",
    "MAGN": "magnetic_field",
    "JNTANG": "angle",
}
_EYE_COLUMNS = {"x_coordinate": ("gaze", "x"), "y_coordinate": ("gaze", "y")}
_EYE_COLUMNS |= {"pupil_size": ("pupil", "")}
_CHANNEL_COLUMNS = ["name", "component", "type", "tracked_point", "units", "reference_frame"]
_VENDOR_FIELDS = ("Manufacturer", "ManufacturersModelName", "TrackingSystemName")
# Forward, back, up and down.
_EARLY_AXES = str.maketrans("FBUD", "APSI")
_LATEST_FIRST_SAMPLE_S = 0.02


def read_bids_streams(
    contents: Contents, sidecars: Sidecars, overrides: Overrides, problems: Problems
) -> None:
    # An events file that several trackers inherit is read with the first of them.
    used = set(sidecars.applicable(sidecars.main, "events", ".tsv"))
    for file in filter(is_bids_sidecar, sidecars.files):
        parsed, ending = parse_bids_name(file), split_ending(file)[1]
        if parsed.suffix not in ("motion", "physio", "stim", "eyetrack") or ending == ".json":
            continue
        parts = [parsed.entities.get(key) for key in ("tracksys", "recording")]
        if parsed.suffix != "motion" and not parts[1]:
            parts[1] = parsed.suffix
        name = "_".join(filter(None, parts)) or parsed.suffix
        own = overrides.for_stream(name)
        if own.kind == "ignore":
            contents.skip_stream(name, "an override ignores it")
            # The list of streams accounts for it, and for the files that describe it.
            if parsed.entities.keys() & {"tracksys", "recording"}:
                stem = file.rpartition("_")[0]
                sidecars.folder.opened.update(p for p in sidecars.files if p.startswith(f"{stem}_"))
            sidecars.folder.opened.add(file)
        elif sidecars.folder.size(file) == 0:
            problems.warn("empty-stream", f"{file} is empty, and was skipped. Copy it again.")
            contents.skip_stream(name, "it has no samples")
        else:
            with skipping_faults(file, name, contents, problems):
                if parsed.suffix == "motion":
                    _add_motion(contents, sidecars, Source(file, name, own, problems), used)
                else:
                    _add_physio(contents, sidecars, Source(file, name, own, problems))


def _add_motion(contents: Contents, sidecars: Sidecars, source: Source, used: set[str]) -> None:
    """Events beside a motion file count from its start."""
    file, name, own, problems = source.file, source.name, source.overrides, source.problems
    start_s = _find_start(sidecars, file, problems) if own.start_s is None else own.start_s
    contents.streams.append(_read_motion(sidecars, file, name, start_s, own, problems))
    for path in set(sidecars.applicable(file, "events", ".tsv")[-1:]) - used:
        used.add(path)
        with skipping_faults(path, f"{name} events", contents, problems, holds_events=True):
            events = read_event_table(sidecars.folder, path, problems)
            events["onset_s"] += start_s - own.lag_s
            add_device_events(contents, events.assign(stream=own.name or name))


def _add_physio(contents: Contents, sidecars: Sidecars, source: Source) -> None:
    file, name, own, problems = source.file, source.name, source.overrides, source.problems
    stream, columns = _read_physio(sidecars, file, name, own, problems)
    contents.streams.append(stream)
    stem = file.rpartition("_")[0]
    for path in sidecars.files:
        if path in (f"{stem}_physioevents.tsv.gz", f"{stem}_physioevents.tsv"):
            with skipping_faults(path, f"{name} events", contents, problems, holds_events=True):
                eye = str(sidecars.metadata(file, "physio").get("RecordedEye", ""))
                times_s = stream.times_s - own.lag_s
                events = read_physio_events(sidecars, path, times_s, columns, eye, problems)
                add_device_events(contents, events.assign(stream=own.name or name))


def _read_motion(
    sidecars: Sidecars,
    file: str,
    name: str,
    start_s: float,
    own: StreamOverrides,
    problems: Problems,
) -> Stream:
    about, listed = sidecars.metadata(file, "motion"), sidecars.table(file, "channels", problems)
    if listed is None or not {"name", "type"} <= set(listed[1]):
        raise RecordingError(
            f"{file} needs {file.removesuffix('motion.tsv')}channels.tsv, with the columns name "
            "and type. Add it.",
            "missing-file",
        )
    table = listed[1].reindex(columns=_CHANNEL_COLUMNS).fillna("").astype(str)
    data = _read_numbers(sidecars, file, list(table["name"]), listed[0])
    frames = sidecars.metadata(file, "channels").get("reference_frame", {}).get("Levels", {})
    if "reference_frame" not in listed[1] and len(frames) == 1:
        table["reference_frame"] = next(iter(frames))
    # Early versions of the standard describe the one frame in the motion file's own sidecar.
    channels = [
        _motion_channel(row, frames.get(row.reference_frame, about))
        for row in table.itertuples(index=False)
    ]

    is_time = (table["type"].str.upper() == "LATENCY").to_numpy()
    if not own.sfreq and is_time.any() and np.isfinite(latency := data[:, is_time.argmax()]).any():
        times_s = latency * (
            1e-3 if table["units"][is_time.argmax()].startswith(("ms", "milli")) else 1
        )
        first_s = float(np.nanmin(times_s))
        if own.start_s is not None:
            times_s = times_s - first_s
        elif abs(first_s) > _LATEST_FIRST_SAMPLE_S:
            problems.warn(
                "latency-offset",
                f"The latency channel of {file} starts at {first_s:g} s, where BIDS has 0. With "
                f"its acquisition time, that puts its first sample at {start_s + first_s:g} s. If "
                "that counts an offset twice, set the stream's start_s in the override streams.",
            )
    else:
        keys = ("SamplingFrequencyEffective", "SamplingFrequency")
        times_s = np.arange(len(data)) / (own.sfreq or _number(about, keys, file))
    channels = [channel for channel, timed in zip(channels, is_time, strict=True) if not timed]
    if names := overridden_names(name, [channel.name for channel in channels], own):
        channels = [
            replace(describe_channel(new, unit=old.unit, context="motion"), **_frame_of(old))
            for new, old in zip(names, channels, strict=True)
        ]
    vendor = " ".join(str(about.get(field, "")) for field in _VENDOR_FIELDS)
    kind = own.kind or "motion"
    return Stream(name, kind, start_s + times_s, data[:, ~is_time], tuple(channels), vendor=vendor)


def _frame_of(channel: Channel) -> dict[str, Any]:
    return {key: getattr(channel, key) for key in ("axes", "rotation_rule", "rotation_order")}


def _motion_channel(row: Any, frame: Any) -> Channel:
    quantity = _QUANTITIES.get(row.type.upper())
    if quantity is None:
        return Channel(row.name, row.units)
    frame = frame if isinstance(frame, dict) else {}
    axes = str(frame.get("SpatialAxes", "")).upper().translate(_EARLY_AXES)
    # A planar system writes _ for the axis that it lacks.
    if axes.count("_") == 1:
        lacking = next((p for p in ("SI", "AP", "LR") if not set(p) & set(axes)), "_")
        axes = axes.replace("_", lacking[0])
    is_valid = len(axes) == 3 and all(set(axes) & set(pair) for pair in ("SI", "AP", "LR"))
    return Channel(
        row.name,
        row.units,
        quantity,
        row.component.lower().removeprefix("quat_") or describe_channel(row.name).component,
        row.tracked_point,
        axes if is_valid else "",
        str(frame.get("RotationRule", "")).lower().partition("-")[0],
        # A joint's angles are not an orientation in the room.
        "" if quantity == "angle" else str(frame.get("RotationOrder", "")),
    )


def _find_start(sidecars: Sidecars, file: str, problems: Problems) -> float:
    """The motion file's acquisition time, less the EEG's."""
    started: dict[str, Any] = {}
    for path in sidecars.applicable(sidecars.main, "scans", ".tsv"):
        table = sidecars.folder.read_table(path, problems)
        if {"filename", "acq_time"} <= set(table):
            stems = [split_ending(name.replace("\\", "/"))[0] for name in table["filename"]]
            started |= dict(zip(stems, table["acq_time"], strict=True))
    try:
        own, eeg = (
            datetime.datetime.fromisoformat(started[split_ending(name)[0]])
            for name in (file, sidecars.main)
        )
        return (own - eeg).total_seconds()
    except (KeyError, TypeError, ValueError):
        problems.warn(
            "stream-unaligned",
            f"No scans.tsv gives a valid acq_time for both {posixpath.basename(file)} and the EEG, "
            "so they were taken to start together. Add the times, or set the stream's start_s in "
            "the override streams.",
        )
        return 0.0


def _read_physio(
    sidecars: Sidecars, file: str, name: str, own: StreamOverrides, problems: Problems
) -> tuple[Stream, dict[str, np.ndarray]]:
    """The stream, and the file's columns as they are written."""
    suffix = parse_bids_name(file).suffix
    about = sidecars.metadata(file, suffix)
    columns = about.get("Columns")
    if not isinstance(columns, list) or not columns:
        raise RecordingError(
            f"{file} needs a JSON sidecar with Columns, SamplingFrequency and StartTime. Add it.",
            "missing-file",
        )
    columns = [str(column) for column in columns]
    data = _read_numbers(sidecars, file, columns, "its JSON sidecar")
    written = dict(zip(columns, data.T, strict=True))
    sfreq = own.sfreq or _number(about, ("SamplingFrequency",), file)
    times_s = np.arange(len(data)) / sfreq
    if "timestamp" in columns and len(data) > 1:
        stamps = data[:, columns.index("timestamp")]
        data = np.delete(data, columns.index("timestamp"), axis=1)
        columns.remove("timestamp")
        # Trackers stamp in s, ms or µs, and skip the time in which they were paused.
        if (step := np.nanmedian(np.diff(stamps)) * sfreq) > 0:
            unit = 1000.0 ** round(np.log10(step) / 3)
            # Uneven steps miss the rate, so seconds that are declared are taken at their word.
            entry = about.get("timestamp")
            is_seconds = unit == 1 and isinstance(entry, dict) and entry.get("Units") == "s"
            is_time = abs(step / unit - 1) < 0.2 or (is_seconds and not own.sfreq)
            times_s = (stamps - stamps[0]) / (unit if is_time else step)
    start_s = own.start_s
    if start_s is None:
        start_s = _number(about, ("StartTime",), file, positive=False)
        # It counts from the file that this one is named after.
        if "tracksys" in parse_bids_name(file).entities:
            for motion in sidecars.applicable(file, "motion", ".tsv")[-1:]:
                start_s += _find_start(sidecars, motion, problems)

    is_eye = suffix == "eyetrack" or about.get("PhysioType") == "eyetrack"
    channels = []
    for column, title in zip(columns, overridden_names(name, columns, own) or columns, strict=True):
        entry = about.get(column)
        unit = str(entry.get("Units", "")) if isinstance(entry, dict) else ""
        if title in _EYE_COLUMNS:
            eye = str(about.get("RecordedEye", ""))
            channels.append(Channel(title, unit, *_EYE_COLUMNS[title], eye))
        else:
            channels.append(describe_channel(title, unit=unit))
    kind = "other" if suffix == "stim" else "eye" if is_eye else guess_kind(channels) or "physio"
    return Stream(name, own.kind or kind, start_s + times_s, data, tuple(channels)), written


def _number(
    about: dict[str, Any], keys: tuple[str, ...], file: str, *, positive: bool = True
) -> float:
    for value in map(about.get, keys):
        if isinstance(value, int | float) and np.isfinite(value) and (value > 0 or not positive):
            return float(value)
    raise RecordingError(f"The JSON sidecar of {file} gives no number for {keys[-1]}. Add it.")


def _read_numbers(sidecars: Sidecars, file: str, names: list[str], listed_in: str) -> np.ndarray:
    """A table with no header, though older datasets have one."""
    limits.check_signal_size(file, n_channels=len(names), n_samples=0, sfreq=1)
    most_rows = limits.MAX_STREAM_VALUES // len(names)
    opener: Any = gzip.open if file.lower().endswith(".gz") else open
    try:
        with opener(sidecars.folder.path(file), "rt", encoding="utf-8-sig") as handle:
            has_header = handle.readline(10**6).split("\t")[0].strip() == names[0]
            handle.seek(0)
            table = pd.read_csv(
                handle,
                sep="\t",
                header=None,
                skiprows=int(has_header),
                dtype=float,
                # In a single column, an empty line is a missing sample and keeps its time.
                skip_blank_lines=len(names) > 1,
                nrows=most_rows + 1,
            )
    except (ValueError, EOFError, OSError) as error:
        raise RecordingError(
            f"{file} is not a whole table of numbers and n/a, parted by tabs. Export it again."
        ) from error
    limits.check_limit(len(table), most_rows, what=file, unit="rows", cure="Split the recording.")
    if table.shape[1] != len(names):
        raise RecordingError(
            f"{file} has {table.shape[1]} columns, but {listed_in} lists {len(names)} channels. "
            "Correct whichever is wrong.",
            "size-mismatch",
        )
    return table.to_numpy()
