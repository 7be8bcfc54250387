"""The formats for which MNE's reader needs only a little help.

An Enobio's accelerometer is not read.
"""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path

import mne
import numpy as np

from analysis.recordings.contents import Contents, Pause, insert_gaps
from analysis.recordings.eeg.names import standard_names
from analysis.recordings.files.folder import Folder
from analysis.recordings.formats.from_mne import (
    blank_skips,
    contents_from_raw,
    missing_namesake,
    open_raw,
    read_whole_blocks,
    refuse_epochs,
)
from analysis.recordings.problems import Problems, RecordingError

# 0x7FFE in BioSig's list of event codes.
_GDF_NEW_SEGMENT = "32766"
_NEDF_BLOCK = 5


def read_fif(folder: Folder, name: str, problems: Problems) -> Contents:
    path = folder.path(name)
    raw = mne.io.read_raw_fif(path, on_split_missing="raise")
    for file in raw.filenames:
        if file is not None and not _is_within(Path(file), folder, path):
            raise RecordingError(
                f"{name} refers to {Path(file).name!r} outside its own folder. Put it beside it.",
                "outside-upload",
            )
    contents = contents_from_raw(raw, name, "FIF")
    events = contents.events[0]
    skips = events.loc[events["label"] == "BAD_ACQ_SKIP", ["onset_s", "duration_s"]].to_numpy()
    # Files that were converted from MFF start each skip half a sample early.
    edges = np.floor(skips.cumsum(axis=1) * raw.info["sfreq"] + 0.75).astype(int)
    blank_skips(contents, edges.tolist())
    return contents


def read_gdf(folder: Folder, name: str, problems: Problems) -> Contents:
    raw = open_raw(mne.io.read_raw_gdf, folder, name, ".gdf")
    contents = contents_from_raw(raw, name, "GDF")
    events = contents.events[0]
    onsets_s = events.loc[events["label"] == _GDF_NEW_SEGMENT, "onset_s"]
    contents.pauses = [Pause(round(onset_s * raw.info["sfreq"])) for onset_s in onsets_s]
    return contents


def read_nedf(folder: Folder, name: str, problems: Problems) -> Contents:
    contents = contents_from_raw(mne.io.read_raw_nedf(folder.path(name)), name, "Nedf")
    read_whole_blocks(contents, _NEDF_BLOCK)
    return contents


def read_nicolet(folder: Folder, name: str, problems: Problems) -> Contents:
    reader = partial(mne.io.read_raw_nicolet, ch_type="eeg")
    raw = open_raw(reader, folder, name, ".data", needs=[".head"])
    if (needed := 2 * len(raw.ch_names) * raw.n_times) > folder.size(name):
        raise RecordingError(
            f"{name} has {folder.size(name):,} bytes, but its header declares {needed:,}. The file "
            "is cut off or belongs to another header. Copy both again.",
            "size-mismatch",
        )
    return contents_from_raw(raw, name, "Nicolet")


def read_eximia(folder: Folder, name: str, problems: Problems) -> Contents:
    raw = mne.io.read_raw_eximia(folder.path(name))
    # MNE leaves this format's electrodes in µV.
    units = ["V" if kind == "stim" else "µV" for kind in raw.get_channel_types()]
    return contents_from_raw(raw, name, "Eximia", units)


def read_curry(folder: Folder, name: str, problems: Problems) -> Contents:
    if name.lower().endswith(".dap"):
        needs, takes = [".dat", ".rs3"], [".cef", ".ceo"]
        raw = open_raw(mne.io.read_raw_curry, folder, name, ".dap", needs=needs, takes=takes)
    else:
        takes = [".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"]
        if not any(folder.find_namesake(name, ending) for ending in takes[:2]):
            raise missing_namesake(name, takes[0])
        raw = open_raw(mne.io.read_raw_curry, folder, name, ".cdt", takes=takes)
    if not isinstance(raw, mne.io.BaseRaw):
        raise refuse_epochs(name)
    return contents_from_raw(raw, name, "Curry")


def read_nihon(folder: Folder, name: str, problems: Problems) -> Contents:
    raw = open_raw(mne.io.read_raw_nihon, folder, name, ".EEG", takes=[".21E", ".PNT", ".LOG"])
    contents = contents_from_raw(raw, name, "Nihon")
    signals, events = contents.signals, contents.events[0]
    assert signals is not None
    joins_s = events.loc[events["label"] == "EDGE boundary", "onset_s"]
    firsts = np.array([0, *np.ceil(joins_s * signals.sfreq)], int)
    contents.pauses = [Pause(int(first)) for first in firsts]
    contents.events = [events[~events["label"].isin(["BAD boundary", "EDGE boundary"])]]
    # MNE cannot read across a pause, and takes any channel with a Z in its name for no electrode.
    pieces = np.column_stack([firsts, firsts, np.diff(firsts, append=signals.n_samples)])
    known = standard_names(signals.names)
    contents.signals = replace(
        signals,
        types=["eeg" if own else kind for own, kind in zip(known, signals.types, strict=True)],
        units=["" if kind == "trigger" else "V" for kind in signals.types],
        read=insert_gaps(signals.read, len(signals.names), pieces),
    )
    return contents


def _is_within(file: Path, folder: Folder, opened: Path) -> bool:
    # A reader that resolves links names their targets, which lie in storage.
    text = Path(os.path.normpath(file.absolute()))
    own = opened.parent.iterdir()
    return text.is_relative_to(folder.root) or any(text == path.resolve() for path in own)
