"""The export as BIDS: cleaned EEG in BrainVision files, with its events, electrodes and streams.

A column of events whose name means something else in BIDS, such as `value`, gets the prefix
`recorded_`. A recording with no task gets `task-unnamed`, and a pooled study's `beta+01` becomes
`sub-beta01`.
"""

import datetime
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import mne
import pandas as pd

from analysis.cleaning.spans import pick_eeg
from analysis.decomposition.eeglab import encode_samples, read_blocks
from analysis.decomposition.reference import has_average_reference
from analysis.pipeline.reporting.export.bids_files import encode_json, encode_table
from analysis.pipeline.reporting.export.bids_streams import list_motion, list_physio, name_streams
from analysis.pipeline.reporting.export.cleaned_study import (
    CleanedRecording,
    CleanedStudy,
    File,
)
from analysis.recordings.electrodes.template import template_fiducials
from analysis.recordings.events import COLUMNS

# BIDS marks a date as made up by a year before 1926.
_FIRST_DAY = datetime.datetime(1920, 1, 1, 12)
# BIDS and its readers give these columns a meaning that a recording's own need not have.
_RESERVED = ("onset", "duration", "sample", "trial_type", "value", "stim_file", "channel", "hed")
_TEMPLATE = "https://surfer.nmr.mgh.harvard.edu/fswiki/FsAverage"
_README = """\
Cleaned EEG from MoBI Portal, with its events, electrodes, and motion and eye streams.

Nothing is cut out. Events whose trial_type starts with BAD mark time that must be left out. The
events include those that the run detected, such as steps and blinks.

All files of a recording are on one clock. A motion file starts at its acq_time in scans.tsv, and
its latency channel counts from there. The dates are made up, and only the differences within a
recording mean anything. Short losses of tracking are filled, and longer ones are n/a.

The electrodes were fitted to the scalp of the fsaverage template, so their positions are not those
that were measured. code/methods.md says how the EEG was cleaned.
"""


def list_bids(study: CleanedStudy) -> Iterator[File]:
    yield from _list_top(study)
    scans: dict[str, list[tuple[str, str]]] = defaultdict(list)
    caps: dict[str, set[str]] = defaultdict(set)
    for recording in study.recordings:
        caps[recording.folder].add(recording.unit.placement)
    for number, (recording, parts) in enumerate(study.open_each()):
        home, stem = recording.folder, f"{recording.folder}/eeg/{recording.stem}"
        yield from _list_brainvision(stem, parts)
        yield f"{stem}_eeg.json", encode_json(_describe_eeg(recording, parts))
        yield f"{stem}_channels.tsv", encode_table(_tabulate_channels(parts[0]))
        yield from _list_events(stem, study.read_events(recording, parts), parts[0].info["sfreq"])
        session = f"{home}/eeg/{home.replace('/', '_')}"
        if home not in scans:
            yield f"{session}_space-CapTrak_coordsystem.json", encode_json(_describe_frame())
        if len(caps[home]) > 1:
            yield from _list_electrodes(stem, parts[0])
        elif home not in scans:
            yield from _list_electrodes(session, parts[0])

        starts_s = {f"{stem}_eeg.vhdr": 0.0}
        for label, stream in name_streams(study.read_streams(recording)).items():
            if stream.kind == "motion":
                files = list_motion(recording, label, stream)
                starts_s[files[0][0]] = float(stream.times_s[0])
                yield from files
            else:
                yield from list_physio(stem, label, stream)
        start = _FIRST_DAY + datetime.timedelta(days=number)
        for path, start_s in starts_s.items():
            time = (start + datetime.timedelta(seconds=start_s)).isoformat(timespec="microseconds")
            scans[home].append((path.removeprefix(f"{home}/"), f"{time}Z"))
    for home, rows in scans.items():
        table = pd.DataFrame(rows, columns=["filename", "acq_time"])
        yield f"{home}/{home.replace('/', '_')}_scans.tsv", encode_table(table)


def _list_top(study: CleanedStudy) -> Iterator[File]:
    versions = (step.get("versions", {}).get("mobi-portal") for step in study.provenance["steps"])
    maker = {"Name": "MoBI Portal", "Version": next(filter(None, versions), "unknown")}
    description = {
        "Name": f"{study.provenance['study']}: cleaned EEG",
        "BIDSVersion": "1.11.0",
        "DatasetType": "derivative",
        "GeneratedBy": [maker],
    }
    yield "dataset_description.json", encode_json(description)
    yield "README", ["\n".join([_README, *study.notes, ""]).encode()]
    people = sorted({f"sub-{recording.entities['sub']}" for recording in study.recordings})
    yield "participants.tsv", encode_table(pd.DataFrame({"participant_id": people}))
    if "methods.md" in study.results.paths:
        with study.results.open("methods.md") as file:
            yield "code/methods.md", [file.read()]


def _list_brainvision(stem: str, parts: Sequence[mne.io.BaseRaw]) -> Iterator[File]:
    """Written here because pybv needs a whole recording in memory, and a folder."""
    name, raw = f"{stem.rpartition('/')[2]}_eeg", parts[0]
    common = ["[Common Infos]", "Codepage=UTF-8", f"DataFile={name}.eeg"]
    channels = (channel.replace(",", r"\1") for channel in raw.ch_names)
    header = [
        "Brain Vision Data Exchange Header File Version 1.0\n",
        *common,
        f"MarkerFile={name}.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(raw.ch_names)}",
        f"SamplingInterval={1e6 / raw.info['sfreq']}\n",
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n\n[Channel Infos]",
        *(f"Ch{number}={channel},,1,µV" for number, channel in enumerate(channels, start=1)),
    ]
    markers = ["Brain Vision Data Exchange Marker File, Version 1.0\n", *common, "\n[Marker Infos]"]
    yield f"{stem}_eeg.vhdr", ["\n".join([*header, ""]).encode()]
    yield f"{stem}_eeg.vmrk", ["\n".join([*markers, ""]).encode()]
    yield f"{stem}_eeg.eeg", (encode_samples(b) for part in parts for b in read_blocks(part))


def _describe_eeg(recording: CleanedRecording, parts: Sequence[mne.io.BaseRaw]) -> dict[str, Any]:
    info, kinds = parts[0].info, parts[0].get_channel_types()
    passband = {"LowEdgeHz": info["highpass"], "HighEdgeHz": info["lowpass"]}
    is_filtered = info["highpass"] > 0 or info["lowpass"] < info["sfreq"] / 2
    return {
        "TaskName": recording.entities["task"],
        "Description": "Cleaned by MoBI Portal, as code/methods.md describes.",
        "SamplingFrequency": info["sfreq"],
        "PowerLineFrequency": info["line_freq"] or "n/a",
        "SoftwareFilters": {"Passband": passband} if is_filtered else "n/a",
        "EEGReference": "average" if has_average_reference(parts[0]) else "as uploaded",
        "RecordingDuration": sum(part.duration for part in parts),
        "RecordingType": "continuous",
        **{
            f"{k.upper()}ChannelCount": kinds.count(k) for k in ("eeg", "eog", "ecg", "emg", "misc")
        },
    }


def _tabulate_channels(raw: mne.io.BaseRaw) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "name": raw.ch_names,
            "type": [kind.upper() for kind in raw.get_channel_types()],
            "units": "µV",
            "status": ["bad" if name in raw.info["bads"] else "good" for name in raw.ch_names],
        }
    )


def _list_events(stem: str, events: pd.DataFrame, sfreq: float) -> Iterator[File]:
    if events.empty:
        return
    table = pd.DataFrame(
        {
            "onset": events["onset_s"],
            "duration": events["duration_s"],
            "trial_type": events["label"],
            "sample": (events["onset_s"] * sfreq).round().astype(int),
        }
    )
    about = {
        "trial_type": {"Description": "The label. One that starts with BAD marks unusable time."},
        "sample": {"Description": "The nearest sample of the EEG, from 0."},
    }
    for title in events.columns.drop(COLUMNS):
        name, cells = title, events[title]
        given = cells[cells != ""].dropna()
        if given.empty or (title == "trial_type" and given.eq(events["label"][given.index]).all()):
            continue
        is_time = pd.to_numeric(given, errors="coerce").notna().all()
        is_reserved = title.lower() in _RESERVED or (title == "response_time" and not is_time)
        while name in table or (is_reserved and name == title):
            name = f"recorded_{name}"
        table[name] = cells
        if name != "response_time":
            about[name] = {"Description": f"The column {title} of the recording's events."}
    yield f"{stem}_events.tsv", encode_table(table)
    yield f"{stem}_events.json", encode_json(about)


def _list_electrodes(stem: str, raw: mne.io.BaseRaw) -> Iterator[File]:
    rows = [(raw.ch_names[i], *raw.info["chs"][i]["loc"][:3]) for i in pick_eeg(raw.info)]
    table = pd.DataFrame(rows, columns=["name", "x", "y", "z"])
    yield f"{stem}_space-CapTrak_electrodes.tsv", encode_table(table)
    yield f"{stem}_space-CapTrak_electrodes.json", encode_json({"SpatialReference": _TEMPLATE})


def _describe_frame() -> dict[str, Any]:
    """Every cap lies in the template's head frame, which BIDS calls CapTrak."""
    names = {"nasion": "NAS", "lpa": "LPA", "rpa": "RPA"}
    landmarks = {names[role]: point.tolist() for role, point in template_fiducials().items()}
    return {
        "EEGCoordinateSystem": "CapTrak",
        "EEGCoordinateUnits": "m",
        "EEGCoordinateSystemDescription": "RAS. The electrodes lie on the scalp of fsaverage.",
        "AnatomicalLandmarkCoordinates": landmarks,
        "AnatomicalLandmarkCoordinateSystem": "CapTrak",
        "AnatomicalLandmarkCoordinateUnits": "m",
    }
