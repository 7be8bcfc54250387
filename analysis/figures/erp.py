"""Event-related potentials: waves, single trials, and scalp maps over time."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.figures.scalp import draw_scalp_map, mark_electrodes
from analysis.figures.style import (
    DIVERGING,
    MUTED,
    new_figure,
    pick_colour,
    pick_line,
    place_axes,
)
from analysis.masks import find_runs

_COLUMNS = 2


@dataclass(frozen=True)
class Wave:
    """A mean over time in µV. `margin` is half its interval, and NaN where there is none."""

    name: str
    mean: np.ndarray
    margin: np.ndarray
    significant: np.ndarray


@dataclass(frozen=True)
class ScalpSeries:
    """Windows × channels: the mean in µV, and whether any of the window is significant."""

    name: str
    values: np.ndarray
    significant: np.ndarray


def plot_erps(
    panels: Mapping[str, Sequence[Wave]], times: np.ndarray, *, title: str, note: str
) -> Figure:
    """A panel for each heading. A bar under the waves shows where one is significant."""
    columns = min(_COLUMNS, len(panels))
    rows = math.ceil(len(panels) / columns)
    figure = new_figure(max(6.5, 5.2 * columns), 0.7 + 3.1 * rows)
    for index, (heading, waves) in enumerate(panels.items(), start=1):
        axes = figure.add_subplot(rows, columns, index)
        _draw_waves(axes, waves, times)
        axes.set(title=textwrap.fill(heading, 60), xlabel="Time (s)", ylabel="Amplitude (µV)")
    figure.suptitle(title)
    figure.supxlabel(textwrap.fill(note, 100 if columns == 1 else 160), fontsize=8, color="0.3")
    return figure


def plot_erp_images(
    images: Mapping[str, np.ndarray],
    times: np.ndarray,
    *,
    conditions: np.ndarray,
    latencies_s: np.ndarray | None,
    title: str,
) -> Figure:
    """Trials × times by channel. Each row has its condition, and perhaps a latency to mark."""
    figure = new_figure(max(6.0, 1.8 + 3.0 * len(images)), 4.2)
    grid = figure.subplots(1, len(images), sharey=True, squeeze=False)[0]
    limit, half = _colour_limit(list(images.values())), (times[1] - times[0]) / 2
    names, starts, counts = np.unique(conditions, return_index=True, return_counts=True)
    for axes, (channel, image) in zip(grid, images.items(), strict=True):
        extent = (times[0] - half, times[-1] + half, 0, len(image))
        shown = axes.imshow(image, origin="lower", aspect="auto", extent=extent, cmap=DIVERGING,
                            vmin=-limit, vmax=limit, interpolation="nearest")  # fmt: skip
        axes.axvline(0, color="0.25", lw=0.8, ls="--")
        for start in starts[starts > 0]:
            axes.axhline(start, color="k", lw=0.8)
        if latencies_s is not None:
            axes.plot(latencies_s, np.arange(len(image)) + 0.5, "k.", ms=2)
        axes.set(title=channel, xlabel="Time (s)", xlim=extent[:2])
    labels = [f"{name[:24]}\n(n = {n})" for name, n in zip(names, counts, strict=True)]
    grid[0].set_yticks(starts + counts / 2, labels)
    grid[0].set_ylabel("Trials")
    figure.colorbar(shown, ax=list(grid), label="Amplitude (µV)", fraction=0.04)
    figure.suptitle(title, fontsize=10)
    return figure


def plot_scalp_series(
    families: Sequence[Sequence[ScalpSeries]],
    windows_s: np.ndarray,
    positions: np.ndarray,
    *,
    note: str,
) -> Figure:
    """A row of heads for each series, over windows × 2. A family shares a colour scale."""
    rows = [
        (series, max(float(np.abs(own.values).max()) for own in family) or 1.0)
        for family in families
        for series in family
    ]
    width, height = 2.6 + 1.15 * len(windows_s), 1.0 + 1.2 * len(rows)
    figure = new_figure(width, height, layout=None)
    for row, (series, limit) in enumerate(rows):
        bottom = height - 0.65 - 1.2 * (row + 1)
        for column, (start_s, stop_s) in enumerate(windows_s):
            axes = place_axes(figure, 1.6 + 1.15 * column, bottom, 1.1, 1.1)
            image = draw_scalp_map(
                axes, series.values[column], positions, limits=(-limit, limit), electrodes=False
            )
            mark_electrodes(axes, positions, series.significant[column])
            if row == 0:
                axes.set_title(f"{1000 * start_s:.0f}–{1000 * stop_s:.0f} ms", fontsize=8)
        name = textwrap.fill(series.name, 22)
        figure.text(1.55 / width, (bottom + 0.55) / height, name, ha="right", va="center", size=8)
        bar = place_axes(figure, width - 0.9, bottom + 0.1, 0.1, 0.9)
        figure.colorbar(image, bar, label="µV")
    figure.suptitle("Scalp maps over time", y=1 - 0.08 / height)
    figure.text(0.5, 0.12 / height, note, ha="center", fontsize=8, color="0.3")
    return figure


def _draw_waves(axes: Axes, waves: Sequence[Wave], times: np.ndarray) -> None:
    axes.axhline(0, color=MUTED, lw=0.8)
    axes.axvline(0, color=MUTED, lw=0.8, ls="--")
    lines, colours = [], [pick_colour(index) for index in range(len(waves))]
    for index, (wave, colour) in enumerate(zip(waves, colours, strict=True)):
        if (known := np.isfinite(wave.margin)).any():
            low, high = (wave.mean - wave.margin)[known], (wave.mean + wave.margin)[known]
            axes.fill_between(times[known], low, high, color=colour, alpha=0.18, lw=0)
        lines += axes.plot(times, wave.mean, pick_line(index), color=colour)
    bottom, top = axes.get_ylim()
    for index, (wave, colour) in enumerate(zip(waves, colours, strict=True)):
        level = bottom - 0.03 * index * (top - bottom)
        for start, stop in find_runs(wave.significant):
            axes.plot(times[[start, stop - 1]], [level, level], color=colour, lw=3)
    axes.set_xlim(times[0], times[-1])
    axes.legend(lines, [wave.name for wave in waves], fontsize=8, ncols=math.ceil(len(waves) / 8))


def _colour_limit(images: Sequence[np.ndarray]) -> float:
    return float(np.percentile(np.abs(images), 99)) or 1.0
