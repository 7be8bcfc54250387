"""Events as one table: onset_s, duration_s, label, and whatever else the file says of them."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from analysis.recordings.files.folder import Folder
from analysis.recordings.overrides import Overrides
from analysis.recordings.problems import Problems, RecordingError
from analysis.wording import fits_pattern

COLUMNS = ["onset_s", "duration_s", "label"]

_ONSETS = ("onset", "onset_s", "onset_ms", "time", "time_s", "time_ms")
_LABELS = ("trial_type", "label", "value", "event", "event_type", "marker", "description", "type")
# BrainAmp's and actiCHamp's connectors send this wherever the code has not changed.
_UNCHANGED = -1
# No experiment marks events faster than this. Mains hum on an open input comes at 50 Hz or more.
_FASTEST_PULSES_HZ = 45


def make_events(onsets_s: Any, labels: Iterable[Any], durations_s: Any = 0.0) -> pd.DataFrame:
    onsets = np.asarray(onsets_s, float)
    durations = np.nan_to_num(np.broadcast_to(np.asarray(durations_s, float), onsets.shape))
    texts = pd.array([format_label(label) for label in labels], dtype="str")
    return pd.DataFrame({"onset_s": onsets, "duration_s": durations, "label": texts})


def format_label(value: Any) -> str:
    """Text as it is, and the code 3.0 as `3`."""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value:.15g}"
    return str(value).strip()


def name_column(title: str, taken: Collection[str] = COLUMNS) -> str:
    """The name of a file's own field of events: `label` is taken, so it becomes `label_`."""
    while title in taken:
        title += "_"
    return title


def find_triggers(values: np.ndarray, times_s: np.ndarray) -> pd.DataFrame:
    """An event wherever a trigger channel steps to a code other than its resting one."""
    known = np.isfinite(values)
    values, times_s = values[known], times_s[known]
    if not len(values):
        return make_events([], [])
    levels, counts = np.unique(values, return_counts=True)
    if is_analogue(values):
        # An analogue line is noise on two levels, with next to nothing between them.
        height = (values - levels[0]) / (levels[-1] - levels[0])
        is_high, is_pulsed = height > 0.5, np.mean(np.abs(height - 0.5) < 0.15) < 0.02
        values, rests = ((is_high != (is_high.mean() > 0.7)) & is_pulsed).astype(float), [0]
    elif levels[0] == _UNCHANGED and counts[0] > 0.7 * len(values):
        rests = [_UNCHANGED, 0]
    else:
        # Unused inputs may stay high. Where codes are held instead, none of them is a rest.
        usual = levels[counts.argmax()]
        rests = [usual if counts.max() > 0.7 * len(values) and usual == values[0] else 0]
    steps = np.flatnonzero(np.diff(values)) + 1
    ends = np.append(steps, len(values) - 1)[1:]
    is_onset = ~np.isin(values[steps], rests)
    if len(steps) > 100 and (
        len(steps) > 0.4 * len(values) or is_onset.sum() > _FASTEST_PULSES_HZ * np.ptp(times_s)
    ):
        return make_events([], [])
    steps, ends = steps[is_onset], ends[is_onset]
    return make_events(times_s[steps], values[steps], times_s[ends] - times_s[steps])


def is_analogue(values: np.ndarray) -> bool:
    return len(np.unique(values)) > 4 and bool(np.mean(np.diff(values) != 0) > 0.2)


def read_event_table(folder: Folder, name: str, problems: Problems) -> pd.DataFrame:
    """Read BIDS `events.tsv`, or a table like it."""
    table = folder.read_table(name, problems, text_columns=_LABELS)
    units = table.attrs["units"]
    onset = next((column for column in _ONSETS if column in table), None)
    if onset is None or table[onset].dtype.kind not in "if":
        raise RecordingError(
            f"{name} needs a column onset that holds only seconds or n/a. It has: "
            f"{', '.join(table.columns)}.",
            "events-unreadable",
        )
    if units.get(onset, "s") not in ("s", "ms"):
        raise RecordingError(f"{name} gives onsets in {units[onset]}. Use s.", "events-unreadable")
    if untimed := int(table[onset].isna().sum()):
        problems.warn(
            "events-untimed", f"{untimed} rows of {name} have no onset, and were dropped."
        )
        table = table.dropna(subset=onset).reset_index(drop=True)
    labels = pd.Series("", table.index, dtype="str")
    is_label_kept = "trial_type" in table and bool((table["trial_type"] != "").any())
    for column in (column for column in _LABELS if column in table):
        labels = labels.mask(labels == "", _as_labels(table[column]))
        table[column] = _as_numbers(table[column])
    duration = next((c for c in ("duration", "duration_s", "duration_ms") if c in table), None)
    durations = pd.to_numeric(table[duration], errors="coerce") if duration else 0.0

    def seconds(column: str) -> float:
        return 1e-3 if column.endswith("_ms") or units.get(column) == "ms" else 1

    events = make_events(
        table[onset] * seconds(onset),
        labels.replace("", "event"),
        durations * seconds(duration or ""),
    )
    # `sample` would be wrong after a lag, a gap or resampling.
    further = table.drop(columns=[onset, duration or onset, "sample"], errors="ignore")
    if not is_label_kept:
        further = further.drop(columns="label", errors="ignore")
    taken = [*COLUMNS, *further]
    return events.join(further.rename(columns={c: name_column(c, taken) for c in COLUMNS}))


def _as_labels(cells: pd.Series) -> pd.Series:
    """Text as it is written. Only among codes is `3.0` the code 3, and `NaN` none."""
    codes = cells.mask(cells.str.lower() == "nan", "")
    if not codes.str.fullmatch(r"(-?\d+(\.0+)?)?").all():
        return cells
    whole = codes.str.replace(r"\.0+$", "", regex=True)
    return whole if whole.nunique() == codes.nunique() else codes


def _as_numbers(cells: pd.Series) -> pd.Series:
    """Numbers, if those tell the cells apart as well as their text does."""
    given = cells[~cells.str.lower().isin(["", "nan"])]
    numbers = pd.to_numeric(given, errors="coerce")
    if numbers.isna().any() or numbers.nunique() < given.nunique():
        return cells
    return cells if given.str.match(r"0\d").any() else numbers.reindex(cells.index)


def join_events(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One table in order of time, in which missing text is empty."""
    events = pd.concat([t for t in tables if len(t)] or [make_events([], [])], ignore_index=True)
    for column in events.columns[len(COLUMNS) :]:
        if events[column].dtype.kind not in "if":
            events[column] = events[column].map(format_label).astype("str")
    return events.sort_values("onset_s", kind="stable", ignore_index=True)


def edit_events(events: pd.DataFrame, overrides: Overrides, problems: Problems) -> pd.DataFrame:
    """Drop, rename and add, in that order."""
    labels = set(events["label"])
    for pattern in overrides.drop_events:
        if dropped := [label for label in labels if fits_pattern(label, pattern)]:
            events = events[~events["label"].isin(dropped)]
        else:
            problems.unused_override("drop_events", pattern, labels)
    for label in sorted(overrides.rename_events.keys() - labels):
        problems.unused_override("rename_events", label, labels)
    renamed = [overrides.rename_events.get(label, label) for label in events["label"]]
    added = overrides.add_events
    return join_events(
        [
            events.assign(label=pd.array(renamed, dtype="str")),
            make_events(
                [e.onset_s for e in added], [e.label for e in added], [e.duration_s for e in added]
            ),
        ]
    )
