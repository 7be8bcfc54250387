"""A simulated study on disk: BIDS with BrainVision files, and its truth in `truth/`."""

import datetime
import gzip
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pybv import write_brainvision

from analysis.simulation.streams import ExtraChannel, EyeStream, MotionStream

_ACQUIRED = datetime.datetime(2000, 1, 1, 12)
_MOTION_TYPES = {"pos": "POS", "quat": "ORNT", "acc": "ACCEL", "gyro": "GYRO"}


def write_bids(
    out: Path,
    entities: Mapping[str, str],
    channels: Sequence[ExtraChannel],
    sfreq: float,
    events: pd.DataFrame,
    streams: Sequence[MotionStream | EyeStream],
    *,
    line_hz: float,
) -> None:
    """One recording. `entities` holds sub, ses, task and run, of which ses and run may be empty."""
    visit = {key: entities[key] for key in ("sub", "ses")}
    home, stem = out / join_entities(visit).replace("_", "/"), join_entities(entities)
    folder, names = home / "eeg", [channel.name for channel in channels]
    data = np.array([channel.volts for channel in channels])
    write_brainvision(
        data=data, sfreq=sfreq, ch_names=names, fname_base=f"{stem}_eeg", folder_out=folder
    )
    types = [channel.type for channel in channels]
    sidecar = {
        "TaskName": entities["task"],
        "SamplingFrequency": sfreq,
        "PowerLineFrequency": line_hz,
        "SoftwareFilters": "n/a",
        "EEGReference": "average",
        "EEGPlacementScheme": "10-05",
        "EEGChannelCount": types.count("EEG"),
        "RecordingDuration": data.shape[1] / sfreq,
        "RecordingType": "continuous",
    }
    _write_json(folder / f"{stem}_eeg.json", sidecar)
    listed = pd.DataFrame({"name": names, "type": types, "units": "µV"})
    _write_table(folder / f"{stem}_channels.tsv", listed)
    _write_table(folder / f"{stem}_events.tsv", events)

    starts_s = {}
    for stream in streams:
        if isinstance(stream, EyeStream):
            _write_eye(folder, f"{stem}_recording-{stream.name}_physio", stream)
            continue
        own = visit | {"task": entities["task"], "tracksys": stream.name, "run": entities["run"]}
        _write_motion(home / "motion", join_entities(own), entities["task"], stream)
        starts_s[f"motion/{join_entities(own)}_motion.tsv"] = stream.start_s
    scans = home / f"{join_entities(visit)}_scans.tsv"
    _add_scans(scans, {f"eeg/{stem}_eeg.vhdr": 0.0} | starts_s)


def write_study_files(
    out: Path,
    *,
    participants: Sequence[str],
    description: str,
    arguments: Mapping[str, Any],
    truth: Mapping[str, pd.DataFrame],
    tables: Mapping[str, pd.DataFrame],
) -> None:
    """The files at the top. `arguments` are those that would make this study again."""
    (out / "truth").mkdir()
    _write_json(out / "truth" / "simulation.json", arguments)
    for name, table in truth.items():
        _write_table(out / "truth" / f"{name}.tsv", table)
    people = pd.DataFrame({"participant_id": [f"sub-{label}" for label in participants]})
    _write_table(out / "participants.tsv", people)
    for name, table in tables.items():
        named = table.rename(columns={"participant": "participant_id"})
        if "participant" in table:
            named["participant_id"] = "sub-" + table["participant"]
        _write_table(out / f"{name}.tsv", named)
    readme = (
        f"{description}\n\n"
        "The folder truth/ says what was planted. The analysis does not read it.\n"
    )
    (out / "README").write_text(readme, encoding="utf-8", newline="\n")
    if arguments["file_format"] != "bids":
        return
    ignored = "truth\n" + "".join(f"{name}.tsv\n" for name in tables if name != "participants")
    (out / ".bidsignore").write_text(ignored, encoding="utf-8", newline="\n")
    dataset = {
        "Name": f"Simulated {arguments['paradigm']} study",
        "BIDSVersion": "1.10.0",
        "DatasetType": "raw",
        "GeneratedBy": [{"Name": "MoBI Portal", "Description": "mobi simulate"}],
    }
    _write_json(out / "dataset_description.json", dataset)


def _write_motion(folder: Path, stem: str, task: str, stream: MotionStream) -> None:
    folder.mkdir(exist_ok=True)
    columns = list(stream.columns())
    listed = pd.DataFrame(
        {
            "name": column.name,
            "component": ("quat_" if column.quantity == "quat" else "") + column.component,
            "type": _MOTION_TYPES[column.quantity],
            "tracked_point": column.point,
            "units": column.unit or None,
            "reference_frame": "room" if column.quantity in ("pos", "quat") else None,
        }
        for column in columns
    )
    room = {
        "SpatialAxes": stream.axes,
        "RotationRule": "right-hand" if stream.is_right_handed else "left-hand",
    }
    sidecar = {
        "TaskName": task,
        "SamplingFrequency": stream.sfreq,
        "Manufacturer": "Simulated virtual viewpoint" if stream.virtual else "Simulated tracker",
    }
    _write_table(folder / f"{stem}_channels.tsv", listed)
    _write_json(folder / f"{stem}_channels.json", {"reference_frame": {"Levels": {"room": room}}})
    _write_json(folder / f"{stem}_motion.json", sidecar)
    values = np.column_stack([column.values for column in columns])
    (folder / f"{stem}_motion.tsv").write_bytes(_format_numbers(values))


def _write_eye(folder: Path, stem: str, stream: EyeStream) -> None:
    units = {
        "timestamp": "s",
        "x_coordinate": stream.gaze_unit,
        "y_coordinate": stream.gaze_unit,
        "pupil_size": stream.pupil_unit,
    }
    sidecar = {
        "PhysioType": "eyetrack",
        "RecordedEye": stream.eye,
        "SampleCoordinateSystem": "eye-in-head",
        "SamplingFrequency": stream.sfreq,
        "StartTime": stream.start_s,
        "Columns": list(units),
    }
    _write_json(folder / f"{stem}.json", sidecar | {k: {"Units": u} for k, u in units.items()})
    times_s = np.arange(len(stream.pupil)) / stream.sfreq
    text = _format_numbers(np.column_stack([times_s, stream.gaze, stream.pupil]))
    # Without a date in it, the same seed gives the same bytes.
    (folder / f"{stem}.tsv.gz").write_bytes(gzip.compress(text, compresslevel=3, mtime=0))


def _format_numbers(values: np.ndarray) -> bytes:
    """Samples × channels with no header, much faster than pandas writes them."""
    row = "\t".join(["%.7g"] * values.shape[1]) + "\n"
    return (row * len(values) % tuple(values.ravel().tolist())).replace("nan", "n/a").encode()


def _add_scans(path: Path, starts_s: Mapping[str, float]) -> None:
    text = path.read_text(encoding="utf-8") if path.exists() else "filename\tacq_time\n"
    start = _ACQUIRED + datetime.timedelta(hours=text.count(".vhdr"))
    for file, start_s in starts_s.items():
        acquired = start + datetime.timedelta(seconds=start_s)
        text += f"{file}\t{acquired.isoformat(timespec='microseconds')}\n"
    path.write_text(text, encoding="utf-8", newline="\n")


def _write_json(path: Path, value: Mapping[str, Any]) -> None:
    path.write_text(json.dumps(value, indent=2) + "\n", encoding="utf-8", newline="\n")


def _write_table(path: Path, table: pd.DataFrame) -> None:
    table.to_csv(
        path, sep="\t", index=False, na_rep="n/a", float_format="%.7g", lineterminator="\n"
    )


def join_entities(entities: Mapping[str, str]) -> str:
    """The simulator names its files by itself, since they test the code that reads such names."""
    return "_".join(f"{key}-{value}" for key, value in entities.items() if value)
