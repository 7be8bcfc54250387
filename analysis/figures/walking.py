"""Group figures of a walking study: measures by condition and phase, spectra and topographies."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from analysis.figures.scalp import draw_scalp_map
from analysis.figures.style import MUTED, SEQUENTIAL, add_note, new_figure, pick_colour

_COLUMNS = 4


@dataclass(frozen=True)
class MeasurePanel:
    # With `mean` and `sem`: by `line` and `x`, and by `participant` and `x`.
    means: pd.DataFrame
    people: pd.DataFrame
    # The values of `x` and of `line`, in order.
    ticks: Sequence[Any]
    lines: Sequence[str]
    # For x and y.
    labels: tuple[str, str]


def plot_measures(panels: Sequence[MeasurePanel], *, note: str) -> Figure:
    """Means and standard errors over participants, who are drawn too behind a single line."""
    n_rows = math.ceil(len(panels) / _COLUMNS)
    n_columns = math.ceil(len(panels) / n_rows)
    figure = new_figure(0.6 + 3.1 * n_columns, 3.0 * n_rows + 0.3)
    add_note(figure, note)
    for number, panel in enumerate(panels, 1):
        axes, rows = figure.add_subplot(n_rows, n_columns, number), panel.means
        people = panel.people.pivot(index="x", columns="participant", values="mean")
        ticks, names = list(panel.ticks), panel.lines
        if len(names) == 1:
            axes.plot(np.arange(len(ticks)), people.reindex(ticks).to_numpy(), color=MUTED, lw=0.5)
        for index, name in enumerate(names):
            values = rows[rows["line"] == name].set_index("x").reindex(ticks)
            x, colour = np.arange(len(ticks)), pick_colour(index)
            axes.plot(x, values["mean"], "o-", color=colour, ms=3.5, lw=1.2, label=str(name))
            _shade(axes, x, values, colour)
        axes.set_xticks(range(len(ticks)), list(map(str, ticks)))
        axes.set(xlabel=panel.labels[0], ylabel=panel.labels[1])
        axes.set_title(f"n = {people.shape[1]}", loc="right", fontsize=8)
        if len(names) > 1:
            axes.margins(y=0.2)
            axes.legend(fontsize=7, ncols=2, loc="upper center", borderaxespad=0)
    return figure


def plot_alpha_spectra(
    spectra: pd.DataFrame, marked: pd.DataFrame, *, lines: str, n: pd.Series, note: str
) -> Figure:
    """An axes for each `panel`, with its `n`, and a square under each `marked` frequency.

    `spectra` has `mean` and `sem`, by panel, line and frequency_hz. `lines` is their title.
    """
    count = spectra["panel"].nunique()
    figure = new_figure(0.8 + 4.0 * min(count, 3), 3.4 * math.ceil(count / 3) + 0.3)
    add_note(figure, note)
    grid = figure.subplots(math.ceil(count / 3), min(count, 3), squeeze=False, sharey=True).ravel()
    floor = 0.6 * spectra["mean"].min()
    for axes, (panel, rows) in zip(grid, spectra.groupby("panel", sort=False), strict=False):
        for index, (level, own) in enumerate(rows.groupby("line", sort=False)):
            values = own.set_index("frequency_hz")
            colour = pick_colour(index)
            axes.plot(values.index, values["mean"], color=colour, lw=1.2, label=str(level))
            _shade(axes, values.index.to_numpy(), values, colour, floor)
        at = marked.loc[marked["panel"] == panel, "frequency_hz"].to_numpy(float)
        axes.plot(at, np.full(len(at), floor), "s", color="k", ms=3)
        title = f"{panel}, n = {n[str(panel)]}".removeprefix(", ")
        axes.set(xlabel="Frequency (Hz)", ylabel="Power (µV²/Hz)", yscale="log", title=title)
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.legend(title=lines)
    for axes in grid[count:]:
        axes.remove()
    return figure


def plot_alpha_topographies(
    panels: Mapping[str, Mapping[str, np.ndarray]],
    differences: Mapping[str, Mapping[str, np.ndarray]],
    positions: np.ndarray,
    *,
    n: int,
) -> Figure:
    """A row for each panel: its levels on one scale, then its one difference, if any."""
    most = max(map(len, panels.values()))
    figure = new_figure(2.0 * (most + 1) + 1.6, 2.1 * len(panels) + 0.4)
    grid = figure.subplots(len(panels), most + 1, squeeze=False)
    for row, (panel, maps) in zip(grid, panels.items(), strict=True):
        limits = (0.0, max(float(values.max()) for values in maps.values()))
        for axes in row:
            axes.set_axis_off()
        for axes, (level, values) in zip(row, maps.items(), strict=False):
            image = draw_scalp_map(axes, values, positions, limits=limits, cmap=SEQUENTIAL)
            axes.set_title(f"{panel}/{level}".lstrip("/"))
        figure.colorbar(image, ax=row[:-1], label="Power (µV²/Hz)", shrink=0.8)
        for name, values in differences[panel].items():
            image = draw_scalp_map(row[-1], values, positions)
            row[-1].set_title(name)
            figure.colorbar(image, ax=row[-1], label="Difference (µV²/Hz)", shrink=0.8)
    figure.suptitle(f"Alpha power of the selected components (n = {n})")
    return figure


def _shade(
    axes: Axes, x: np.ndarray, values: pd.DataFrame, colour: str, floor: float = -np.inf
) -> None:
    """A logarithmic axis needs a `floor`, as a band may reach below 0."""
    mean, error = values["mean"].to_numpy(), values["sem"].fillna(0).to_numpy()
    axes.fill_between(
        x, np.maximum(mean - error, floor), mean + error, color=colour, alpha=0.18, lw=0
    )
