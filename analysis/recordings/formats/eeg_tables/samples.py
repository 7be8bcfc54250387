"""From a table's rows to signals: which samples are missing between them, and their markers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.recordings import limits
from analysis.recordings.contents import Contents, Gap, Signals, insert_gaps
from analysis.recordings.events import format_label, make_events

# Receivers stamp samples in bursts, so only a longer hold-up that lasts shows a loss.
_SHORTEST_STOP_S = 0.75
_SETTLING_S = 5.0


@dataclass(frozen=True)
class Column:
    name: str
    # As in `Signals`.
    type: str
    unit: str
    values: np.ndarray


def make_columns(names: Sequence[str], kind: str, unit: str, values: np.ndarray) -> list[Column]:
    return [Column(name, kind, unit, row) for name, row in zip(names, values, strict=True)]


def make_sensor(quantity: str, unit: str, values: np.ndarray) -> list[Column]:
    """An inertial sensor's three axes, or nothing if it was off. Zeros stand for no new value."""
    is_new = np.nan_to_num(values).any(axis=0)
    if len(values) != 3 or not is_new.any():
        return []
    latest = np.maximum.accumulate(np.where(is_new, np.arange(len(is_new)), is_new.argmax()))
    return make_columns([f"{quantity}_{axis}" for axis in "xyz"], "motion", unit, values[:, latest])


def to_seconds(stamps: np.ndarray) -> np.ndarray:
    """Unix times come in seconds or milliseconds. No one row can tell, as it may be cut off."""
    return stamps / 1000 if (stamps > 1e11).sum() > (stamps <= 1e11).sum() else stamps


def count_lost(counter: np.ndarray, *, wraps: bool) -> np.ndarray:
    """By row, how many samples the device's counter skipped before it. -1 where it started anew."""
    steps = np.diff(counter)
    if wraps and 0.4 < np.mean(steps == 0) < 0.6 and np.isfinite(counter).all():
        return _count_lost_packets(counter)
    usual = np.median(np.nan_to_num(steps))
    if usual < 1 or np.mean(steps == usual) < 0.8:
        return np.zeros(len(counter))
    if wraps and (top := np.nanmax(counter)) < 256:
        # One byte, which some devices use only up to 200.
        steps %= 256 if top > 200 else top - np.nanmin(counter) + usual
    lost = np.where(steps < 0, -1, np.maximum(np.round(steps / usual) - 1, 0))
    return np.append(0, np.nan_to_num(lost))


def _count_lost_packets(counter: np.ndarray) -> np.ndarray:
    """A Ganglion numbers its packets, most of which hold two samples.

    Which numbers it goes through depends on its firmware, so they are taken from the file.
    """
    firsts = np.flatnonzero(np.diff(counter, prepend=np.nan))
    numbers, ranks = np.unique(counter[firsts], return_inverse=True)
    sizes = pd.Series(np.diff(firsts, append=len(counter))).groupby(ranks).median().round()
    ends = sizes.cumsum().to_numpy()
    lost = np.zeros(len(counter))
    if np.mean(np.diff(ranks) % len(numbers) == 1) > 0.8:
        lost[firsts[1:]] = ((ends - sizes.to_numpy())[ranks[1:]] - ends[ranks[:-1]]) % ends[-1]
    return lost


def count_stopped(stamps_s: np.ndarray, lost: np.ndarray, sfreq: float) -> np.ndarray:
    """By row, the further samples that the stamps show to be missing. -1 where time goes back."""
    delays = stamps_s - (np.arange(len(lost)) + lost.clip(0).cumsum()) / sfreq
    delays = pd.Series(delays).ffill().bfill().fillna(0).to_numpy()
    stopped = np.zeros(len(lost))
    rows = np.flatnonzero(np.abs(np.diff(delays)) > _SHORTEST_STOP_S) + 1
    reach, edges = max(round(_SETTLING_S * sfreq), 1), [0, *rows, len(lost)]
    for before, row, after in zip(edges, edges[1:], edges[2:], strict=False):
        # The least delayed samples tell the time best.
        rise_s = delays[row:after][:reach].min() - delays[before:row][-reach:].min()
        if abs(rise_s) > _SHORTEST_STOP_S:
            stopped[row] = max(round(rise_s * sfreq), -1)
    return stopped


def make_contents(
    name: str, format_name: str, columns: Sequence[Column], sfreq: float, lost: np.ndarray
) -> tuple[Contents, np.ndarray]:
    """Also gives the time of each row. `lost` has the samples that are missing before each."""
    grid = np.arange(len(lost)) + lost.clip(0).cumsum()
    limits.check_signal_size(name, n_channels=len(columns), n_samples=grid[-1] + 1, sfreq=sfreq)
    values = np.array([column.values for column in columns])
    firsts = np.append(0, np.flatnonzero(lost[1:] > 0) + 1)
    pieces = np.column_stack([firsts, grid[firsts], np.diff(firsts, append=len(lost))])
    signals = Signals(
        [column.name for column in columns],
        [column.type for column in columns],
        [column.unit for column in columns],
        sfreq,
        int(grid[-1]) + 1,
        insert_gaps(lambda a, b: values[:, a:b], len(columns), pieces.astype(np.int64)),
    )
    breaks = [Gap(sample / sfreq, 0.0) for sample in grid[lost < 0]]
    return Contents(format_name, signals, breaks=breaks), grid / sfreq


def read_markers(cells: pd.Series, times_s: np.ndarray) -> pd.DataFrame:
    """An event for each row that has a marker. Devices write 0 or nothing in the others."""
    labels = cells.dropna()
    labels = labels[labels != 0].map(format_label).astype("str")
    labels = labels.str.replace(r"^(\d+)[.,]0+$", r"\1", regex=True)
    labels = labels[~labels.isin(["", "0"])]
    return make_events(times_s[labels.index], labels)
