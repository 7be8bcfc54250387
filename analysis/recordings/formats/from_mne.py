"""What the readers that are built on MNE's share."""

import contextlib
import io
import posixpath
import shutil
import tempfile
import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import mne
import numpy as np
import pandas as pd

from analysis.recordings import limits
from analysis.recordings.contents import Contents, Gap, Signals
from analysis.recordings.electrodes.files import from_montage
from analysis.recordings.events import make_events, name_column
from analysis.recordings.files.folder import Folder
from analysis.recordings.problems import RecordingError

Opened = TypeVar("Opened")

_TYPES = {"eeg": "eeg", "eog": "eog", "ecg": "ecg", "emg": "emg", "stim": "trigger"}
_TYPES |= {"eyegaze": "eye", "pupil": "eye"}
_IN_VOLTS = ("eeg", "eog", "ecg", "emg")
_PERSONAL = {"first_name": "name", "last_name": "name", "birthday": "birth date"}


def open_raw(
    reader: Callable[[Path], Opened],
    folder: Folder,
    name: str,
    ending: str,
    *,
    needs: Sequence[str] = (),
    takes: Sequence[str] = (),
) -> Opened:
    """Call a reader that insists on its endings, and on their case, whatever the files have.

    `needs` and `takes` are the endings of the namesakes that must and that may be there.
    """
    files = {ending: name}
    for other in (*needs, *takes):
        if found := folder.find_namesake(name, other):
            files[other] = found
        elif other in needs:
            raise missing_namesake(name, other)
    stem = posixpath.splitext(name)[0]
    if all(file == stem + wanted for wanted, file in files.items()):
        return reader(folder.path(name))
    scratch = Path(tempfile.mkdtemp())
    try:
        for wanted, file in files.items():
            (scratch / f"recording{wanted}").symlink_to(folder.path(file))
        raw = reader(scratch / f"recording{ending}")
    except BaseException:
        shutil.rmtree(scratch)
        raise
    weakref.finalize(raw, shutil.rmtree, scratch, ignore_errors=True)
    return raw


def missing_namesake(name: str, ending: str) -> RecordingError:
    wanted = posixpath.splitext(name)[0] + ending
    return RecordingError(
        f"{name} needs {wanted}, which is missing. Add it to the upload.", "missing-file"
    )


def refuse_epochs(name: str) -> RecordingError:
    return RecordingError(f"{name} is cut into epochs. Upload the continuous recording.", "epoched")


def contents_from_raw(
    raw: mne.io.BaseRaw,
    name: str,
    format_name: str,
    units: Sequence[str] | None = None,
    scales: np.ndarray | None = None,
) -> Contents:
    """`scales` are the factors by which MNE has multiplied the numbers that are in `units`."""
    kinds, sfreq = raw.get_channel_types(), float(raw.info["sfreq"])
    limits.check_signal_size(name, n_channels=len(kinds), n_samples=raw.n_times, sfreq=sfreq)
    units = units or ["V" if kind in _IN_VOLTS else "" for kind in kinds]

    def read(start: int, stop: int) -> np.ndarray:
        # mffpy prints remarks whenever it opens a file.
        with contextlib.redirect_stdout(io.StringIO()):
            block = raw.get_data(start=int(start), stop=int(stop), verbose="error")
        return block if scales is None else block / scales[:, None]

    types = [_TYPES.get(kind, "misc") for kind in kinds]
    montage = raw.get_montage() if raw.info["dig"] else None
    subject = raw.info["subject_info"] or {}
    return Contents(
        format_name,
        Signals(raw.ch_names, types, units, sfreq, int(raw.n_times), read),
        events=[_read_annotations(raw)],
        bad_channels=list(raw.info["bads"]),
        electrodes=from_montage(name, montage, axes="RAS") if montage else None,
        line_frequency=raw.info["line_freq"],
        personal_fields=sorted(
            {what for key, what in _PERSONAL.items() if subject.get(key) not in (None, "", "X")}
        ),
    )


def read_whole_blocks(contents: Contents, length: int) -> None:
    """For a reader that goes wrong unless it starts and stops where its file's blocks do."""
    signals = contents.signals
    assert signals is not None

    def read(start: int, stop: int) -> np.ndarray:
        first, end = start - start % length, min(stop + -stop % length, signals.n_samples)
        return signals.read(first, end)[:, start - first : stop - first]

    contents.signals = replace(signals, read=read)


def blank_skips(contents: Contents, skips: Sequence[tuple[int, int]]) -> None:
    """MNE gives zeros from `start` to `stop` of each pause. They are no samples."""
    signals = contents.signals
    assert signals is not None

    def read(start: int, stop: int) -> np.ndarray:
        block = signals.read(start, stop)
        for first, end in skips:
            block[:, max(first - start, 0) : max(end - start, 0)] = np.nan
        return block

    contents.signals = replace(signals, read=read)
    contents.breaks += [Gap(a / signals.sfreq, (b - a) / signals.sfreq) for a, b in skips if a]


def _read_annotations(raw: mne.io.BaseRaw) -> pd.DataFrame:
    marks = raw.annotations
    events = make_events(marks.onset - raw.first_time, marks.description, marks.duration)
    further = [
        {name_column(key.lower()): value for key, value in extras.items()}
        | ({"channel": ", ".join(channels)} if channels else {})
        for extras, channels in zip(marks.extras, marks.ch_names, strict=True)
    ]
    return events.join(pd.DataFrame(further, index=events.index))
