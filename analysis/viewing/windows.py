"""A window of signals as columns of minima and maxima, and the overviews that make it quick.

A column's width is a power of two in positions, and columns are counted from 0 s. So a sample lies
in the same column wherever the window begins, and each wider column is made of whole narrower ones.
An overview holds the columns of a whole recording at a few widths, and gives exactly what the
samples would.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.errors import InputError
from analysis.machine import map_in_threads
from analysis.viewing.ranged import StoredArray, StoredArrays
from analysis.viewing.sources import Picks, Source

# Of samples, for one window. Only signals that have no overview can come near it.
MAX_READ_BYTES = 2**28
_PIECE_BYTES = 2**22
# An overview takes 2/64 + 2/256 + … of the samples' room, which is 4%.
_FINEST_SAMPLES = 64
_COARSER_BY = 4
_FEWEST_COLUMNS = 256
_EXTREMES = np.fmin, np.fmax


@dataclass(frozen=True)
class Window:
    """Either columns, or the samples themselves.

    Attributes:
        times_s: Shape (columns,). When each column begins, or when each sample was taken.
        step_s: How long a column is. It is 0 for samples.
        minima: Shape (columns, channels). NaN where a column has no value.
        maxima: The same. For samples it equals `minima`.
    """

    times_s: np.ndarray
    step_s: float
    minima: np.ndarray
    maxima: np.ndarray


def read_window(
    source: Source,
    overview: Mapping[float, StoredArray],
    *,
    start_s: float,
    stop_s: float,
    columns: int,
    picks: Picks = slice(None),
) -> Window:
    """Cover a time within the recording with at most `columns` columns, which is 2 or more."""
    start, stop = start_s * source.rate, stop_s * source.rate
    # Rounding must neither drop a sample at the window's start nor add the one at its end.
    first, last = source.find(start - 1e-9), source.find(stop - 1e-9)
    if last - first <= columns:
        positions, values = source.read(first, last, picks)
        return Window(positions / source.rate, 0.0, values, values)

    step = 2.0 ** math.ceil(math.log2(max(stop - start, 1e-9) / columns))
    while len(numbers := range(math.floor(start / step), math.ceil(stop / step))) > columns:
        step *= 2
    if finer := [width for width in overview if width <= step]:
        factor = round(step / max(finer))
        stored = overview[max(finer)].rows(numbers.start * factor, numbers.stop * factor)
        extremes = _merge(stored[:, :, picks], factor)
    elif (last - first) * source.sample_bytes > MAX_READ_BYTES and not overview:
        raise InputError(
            "These signals were stored without an overview, so a window of "
            f"{stop_s - start_s:.0f} s takes too long to read. Keep to the layer's longest_s."
        )
    else:
        extremes = _scan(source, numbers, step, picks)
    times_s = (numbers.start + np.arange(len(extremes))) * step / source.rate
    return Window(times_s, step / source.rate, extremes[:, 0], extremes[:, 1])


def compute_overview(
    source: Source, name: str, duration_s: float, threads: int = 1
) -> dict[str, np.ndarray]:
    """Arrays of columns × (minimum, maximum) × channels, named as `find_overview` expects."""
    end = duration_s * source.rate
    if not (n_samples := source.find(end) - source.find(0)):
        return {}
    power = round(math.log2(_FINEST_SAMPLES * end / n_samples))
    step = 2.0**power
    levels = [_scan(source, range(math.ceil(end / step)), step, slice(None), threads)]
    while len(levels[-1]) > _FEWEST_COLUMNS:
        levels.append(_merge(levels[-1], _COARSER_BY))
    return {f"{name}@{step * _COARSER_BY**n!r}": level for n, level in enumerate(levels)}


def find_overview(arrays: StoredArrays, name: str) -> dict[float, StoredArray]:
    """By the width of their columns."""
    own = (key for key in arrays.names if key.startswith(f"{name}@"))
    return {float(key.partition("@")[2]): arrays[key] for key in own}


def _scan(
    source: Source, numbers: range, step: float, picks: Picks, threads: int = 1
) -> np.ndarray:
    """These columns from the samples, which are read in pieces."""
    first, stop = source.find(numbers.start * step), source.find(numbers.stop * step)
    width = source.read(first, first, picks)[1].shape[1]
    extremes = np.full((len(numbers), 2, width), np.nan, np.float32)
    # A power of two, so that the EEG's pieces hold whole columns.
    piece = 2 ** int(math.log2(max(_PIECE_BYTES / source.sample_bytes, 1)))

    def reduce(start: int) -> tuple[np.ndarray, list[np.ndarray]]:
        positions, values = source.read(start, min(start + piece, stop), picks)
        columns = np.floor(positions / step).astype(int) - numbers.start
        starts = np.flatnonzero(np.diff(columns, prepend=-1))
        return columns[starts], [_reduce(extreme, values, starts) for extreme in _EXTREMES]

    for columns, found in map_in_threads(reduce, range(first, stop, piece), threads):
        for side, extreme in enumerate(_EXTREMES):
            extremes[columns, side] = extreme(extremes[columns, side], found[side])
    return extremes


def _reduce(extreme: np.ufunc, values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    lengths = np.diff(starts, append=len(values))
    if (lengths == lengths[0]).all():
        # Several times as fast as `reduceat`.
        return extreme.reduce(values.reshape(len(starts), lengths[0], -1), axis=1)
    return extreme.reduceat(values, starts, axis=0)


def _merge(extremes: np.ndarray, factor: int) -> np.ndarray:
    """Make one column of every `factor`."""
    if factor == 1 or not len(extremes):
        return extremes
    factor = min(factor, len(extremes))
    lacking = [(0, -len(extremes) % factor), (0, 0), (0, 0)]
    groups = np.pad(extremes, lacking, mode="edge").reshape(-1, factor, *extremes.shape[1:])
    return np.stack([np.fmin.reduce(groups[:, :, 0], 1), np.fmax.reduce(groups[:, :, 1], 1)], 1)
