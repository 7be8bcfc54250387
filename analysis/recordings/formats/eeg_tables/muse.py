"""Muse headbands, as Mind Monitor and muselsl save them.

Values are in µV, the accelerometer's in g and the gyroscope's in degrees per second. There is no
counter, so the timestamps say where samples are missing.
"""

import numpy as np
import pandas as pd

from analysis.recordings.contents import Contents
from analysis.recordings.formats.eeg_tables.samples import (
    Column,
    make_columns,
    make_contents,
    make_sensor,
    read_markers,
    to_seconds,
)
from analysis.recordings.formats.eeg_tables.sheet import Head, Sheet
from analysis.recordings.formats.xdf_clocks import fit_regular_clock
from analysis.recordings.problems import Problems, RecordingError

_ELECTRODES = ("TP9", "AF7", "AF8", "TP10")
_TIME = r"timestamps?"
# The model of 2014 has 220 Hz, or 500 in its research mode.
_RATES = (256.0, 220.0, 500.0)
_RATE_TOLERANCE = 0.01
_SLOWEST_HZ = 100


def find_titles(head: Head) -> list[str] | None:
    keys = [key.removeprefix("raw") for key in head.keys]
    has_electrodes = all(keys.count(name.lower()) == 1 for name in _ELECTRODES)
    # A larger cap has these four electrodes too.
    is_own = has_electrodes and not {"cz", "fz", "pz"} & {*keys}
    is_timed = keys.count("timestamp") + keys.count("timestamps") == 1
    return list(head.titles) if is_own and is_timed else None


def read(sheet: Sheet, problems: Problems) -> Contents:
    eeg = sheet.numbers([sheet.find(f"(raw)?{name.lower()}")[0] for name in _ELECTRODES])
    columns = make_columns(_ELECTRODES, "eeg", "µV", eeg)
    extra = sheet.find(r"(raw|left|right)?aux(left|right|[lr\d])?")
    inputs = make_columns([sheet.titles[key] for key in extra], "misc", "µV", sheet.numbers(extra))
    columns += [column for column in inputs if np.nan_to_num(column.values).any()]
    for pattern, quantity, unit in (("accelerometer", "acc", "g"), ("gyro", "gyro", "deg/s")):
        columns += make_sensor(quantity, unit, sheet.numbers(sorted(sheet.find(f"{pattern}[xyz]"))))

    # Mind Monitor gives each marker a row of its own.
    stamps_s = _read_stamps(sheet)
    rows = np.flatnonzero(np.isfinite(eeg).any(axis=0))
    sfreq, lost = _fit_clock(stamps_s[rows], sheet.name, problems)
    columns = [Column(c.name, c.type, c.unit, c.values[rows]) for c in columns]
    contents, times_s = make_contents(sheet.name, "Muse", columns, sfreq, lost)
    following = np.searchsorted(rows, np.arange(len(stamps_s))).clip(max=len(rows) - 1)
    markers = sheet.find(r"elements|markers?\d*")
    contents.events = [read_markers(sheet.text(key), times_s[following]) for key in markers]
    return contents


def _read_stamps(sheet: Sheet) -> np.ndarray:
    """In seconds. Mind Monitor writes the date and the time of day."""
    (key,) = sheet.find(_TIME)
    cells = sheet.text(key)
    if cells.dtype.kind in "if" or ":" not in str(cells.iloc[0]):
        return to_seconds(sheet.numbers([key])[0])
    texts = cells.astype("str").str.strip().str.replace(",", ".")
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    return (dates - dates.min()).dt.total_seconds().to_numpy(float)


def _fit_clock(stamps_s: np.ndarray, name: str, problems: Problems) -> tuple[float, np.ndarray]:
    """The rate, and by row the samples that are missing before it."""
    is_usable = (np.abs(stamps_s) < 1e12).all() and not (np.diff(stamps_s) < -1).any()
    clock = fit_regular_clock(stamps_s) if is_usable else None
    if clock is None:
        raise RecordingError(
            f"The timestamps of {name} are incomplete, stand still or jump back. A spreadsheet "
            "rounds them, so upload the file as the headband's app saved it.",
            "timestamps-unusable",
        )
    if not clock.sfreq > _SLOWEST_HZ:
        raise RecordingError(
            f"{name} has {clock.sfreq:.3g} rows a second, where a Muse takes 256 samples, so it "
            "does not hold the whole EEG. In Mind Monitor, set the recording interval to Constant.",
            "rate-mismatch",
        )
    sfreq = min(_RATES, key=lambda rate: abs(rate - clock.sfreq))
    if abs(clock.sfreq / sfreq - 1) > _RATE_TOLERANCE:
        sfreq = float(np.float32(clock.sfreq))
        problems.warn(
            "rate-mismatch",
            f"The timestamps of {name} give {sfreq:.5g} Hz, which no Muse has. They were used, but "
            "samples may have been lost unseen, so check any result that needs exact frequencies.",
        )
    lost = np.zeros(len(stamps_s))
    lost[clock.firsts] = np.diff(clock.count_missing(clock.sfreq), prepend=0)
    return sfreq, lost
