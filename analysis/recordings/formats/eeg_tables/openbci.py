"""OpenBCI: the text file of its GUI (versions 2 to 6), and the table that BrainFlow saves.

Values are in µV, and the accelerometer's in g. No file says where the electrodes were.
"""

import re

import numpy as np

from analysis.recordings.contents import Contents, Gap
from analysis.recordings.formats.eeg_tables.samples import (
    count_lost,
    count_stopped,
    make_columns,
    make_contents,
    make_sensor,
    read_markers,
    to_seconds,
)
from analysis.recordings.formats.eeg_tables.sheet import Head, Sheet
from analysis.recordings.problems import Problems, RecordingError

_EXG = r"e[xe]gchannel\d+"
# BrainFlow's tables have no header. By their width: the channels of the board.
_BOARDS = {15: 4, 24: 8, 32: 16}
_RATES = (125.0, 200.0, 250.0, 500.0, 1000.0, 1600.0, 2000.0)


def find_titles(head: Head) -> list[str] | None:
    if head.titles:
        is_own = "sampleindex" in head.keys and any(re.fullmatch(_EXG, k) for k in head.keys)
        return list(head.titles) if is_own else None
    if not head.rows:
        return None
    row = list(head.rows[-1])
    while not row[-1] and len(row) > 1:
        row.pop()
    if re.search(r"%OpenBCI Raw E[EX]G Data", head.remarks):
        # Before version 5: the samples, three further inputs, the time of day and its stamp.
        declared = re.search(r"Number of channels = (\d{1,2})", head.remarks)
        fitting = [count for count in (4, 8, 16) if count < len(row)]
        count = min(int(declared[1]) if declared else max(fitting, default=0), len(row) - 1)
        ending = ["Timestamp"] if _is_unix_time(head.column(len(row) - 1) / 1000) else []
        return _name_columns(count, len(row), ending) if count else None
    counter = head.column(0)
    is_counted = ((counter >= 0) & (counter < 256) & (counter % 1 == 0)).all()
    if len(row) in _BOARDS and is_counted and _is_unix_time(head.column(len(row) - 2)):
        ending = ["Timestamp", "Marker"]
        return _name_columns(_BOARDS[len(row)], len(row), ending)
    return None


def read(sheet: Sheet, problems: Problems) -> Contents:
    keys = sheet.find(_EXG)
    if not keys or "sampleindex" not in sheet.titles:
        raise RecordingError(f"{sheet.name} repeats its column titles. Export it again.")
    eeg = sheet.numbers(keys)
    columns = make_columns([sheet.titles[key] for key in keys], "eeg", "µV", eeg)
    columns += make_sensor("acc", "g", sheet.numbers(sorted(sheet.find(r"accelchannel\d"))))
    for pattern, kind in ((r"digitalchannel.+", "trigger"), (r"analogchannel\d", "misc")):
        keys = sheet.find(pattern)
        inputs = make_columns([sheet.titles[key] for key in keys], kind, "", sheet.numbers(keys))
        columns += [column for column in inputs if np.nan_to_num(column.values).any()]

    counter, *stamps = sheet.numbers(["sampleindex", *sheet.find("timestamp")])
    stamps_s = to_seconds(stamps[0]) if stamps else counter * np.nan
    sfreq = _find_rate(sheet, stamps_s, problems)
    lost = count_lost(counter, wraps=True)
    if not eeg[:, 0].any():
        # The GUI often starts with a row of zeros that is no sample, and that has its own index.
        lost[1] = 0
        eeg[:, 0] = np.nan
    stopped = count_stopped(stamps_s, lost, sfreq)
    total = np.where(stopped > 0, lost.clip(0) + stopped, np.where(stopped < 0, -1, lost))
    contents, times_s = make_contents(sheet.name, "OpenBCI", columns, sfreq, total)
    for row in np.flatnonzero(stopped > 0):
        contents.breaks.append(Gap(times_s[row] - total[row] / sfreq, total[row] / sfreq))
    markers = sheet.find(r"marker(channel)?|annotations?")
    contents.events = [read_markers(sheet.text(key), times_s) for key in markers]
    return contents


def _name_columns(count: int, width: int, ending: list[str]) -> list[str]:
    titles = ["Sample Index", *(f"EXG Channel {index}" for index in range(count))]
    titles += [f"Accel Channel {index}" for index in range(3)]
    return (titles + ["Other"] * width)[: width - len(ending)] + ending


def _is_unix_time(values: np.ndarray) -> bool:
    return bool(((values > 1e9) & (values < 1e10)).all())


def _find_rate(sheet: Sheet, stamps_s: np.ndarray, problems: Problems) -> float:
    if declared := re.search(r"Sample Rate = (\d{1,6}(?:[.,]\d+)?)", sheet.head.remarks):
        return float(declared[1].replace(",", "."))
    lag = max(min(len(stamps_s) // 2, 2000), 1)
    span_s = np.nanmedian(stamps_s[lag:] - stamps_s[:-lag])
    measured = lag / span_s if span_s > 0 else np.inf
    sfreq = min(_RATES, key=lambda rate: abs(rate / measured - 1))
    if not abs(sfreq / measured - 1) < 0.1:
        raise RecordingError(
            f"{sheet.name} gives no sampling rate, and its timestamps fit none of OpenBCI's. Add "
            "a first line like `%Sample Rate = 250 Hz`.",
            "timestamps-unusable",
        )
    problems.note(
        "rate-assumed",
        f"{sheet.name} gives no sampling rate. Its timestamps fit OpenBCI's {sfreq:g} Hz.",
    )
    return sfreq
