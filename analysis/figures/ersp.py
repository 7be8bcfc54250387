"""Time–frequency maps."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from analysis.figures.style import DIVERGING, SEQUENTIAL, new_figure, place_axes

_COLUMNS = 4
# In inches.
_PANEL_WIDTH, _PANEL_HEIGHT, _LETTER_WIDTH = 2.9, 1.9, 0.06
_LEFT, _RIGHT, _TOP, _GAP, _ABOVE, _BELOW = 0.7, 1.0, 0.55, 0.5, 0.55, 0.55
# Each scale's label, and the step to which its limit is rounded up.
_SCALES = {
    "decibels": ("ERSP (dB)", 0.5),
    "coherence": ("Inter-trial coherence", 0.1),
    "coherence difference": ("Difference in coherence", 0.05),
}


@dataclass(frozen=True)
class ErspPanel:
    title: str
    # Frequencies × times, as is `significant`.
    ersp_db: np.ndarray
    significant: np.ndarray | None = None
    # What the values are. The panels of a group share it.
    scale: Literal["decibels", "coherence", "coherence difference"] = "decibels"


def plot_ersps(
    groups: Sequence[Sequence[ErspPanel]],
    frequencies: np.ndarray,
    times: np.ndarray,
    *,
    events: Mapping[str, float],
    title: str,
    note: str = "",
    time_label: str = "",
) -> Figure:
    """Each group of panels starts a row and shares a colour scale. `events` holds latencies."""
    groups = [group for group in groups if group]
    columns = min(_COLUMNS, max(map(len, groups)))
    rows = [
        (group[first : first + columns], _colour_limit(group))
        for group in groups
        for first in range(0, len(group), columns)
    ]
    panel_width = _PANEL_WIDTH * (1.7 if columns == 1 else 1)
    row_height = _ABOVE + _PANEL_HEIGHT + _BELOW
    width = _LEFT + columns * (panel_width + _GAP) - _GAP + _RIGHT
    height = _TOP + len(rows) * row_height
    figure = new_figure(width, height, layout=None)

    def add_axes(left: float, row: int, inches: float) -> Axes:
        bottom = height - _TOP - (row + 1) * row_height + _BELOW
        return place_axes(figure, left, bottom, inches, _PANEL_HEIGHT)

    for row, (panels, limit) in enumerate(rows):
        for column, panel in enumerate(panels):
            left = _LEFT + column * (panel_width + _GAP)
            axes = add_axes(left, row, panel_width)
            mesh = _draw_panel(axes, panel, frequencies, times, events, limit)
            axes.set_xlabel(time_label or ("Warped time (s)" if len(events) > 1 else "Time (s)"))
            if column == 0:
                axes.set_ylabel("Frequency (Hz)")
        label, _ = _SCALES[panel.scale]
        figure.colorbar(mesh, add_axes(left + panel_width + 0.15, row, 0.12), label=label)
    figure.suptitle(title, y=1 - 0.08 / height)
    figure.text(0.5, 1 - 0.42 / height, note, ha="center", fontsize=8, color="0.3")
    return figure


def _draw_panel(
    axes: Axes,
    panel: ErspPanel,
    frequencies: np.ndarray,
    times: np.ndarray,
    events: Mapping[str, float],
    limit: float,
) -> QuadMesh:
    x, y = _edges(times), np.exp(_edges(np.log(frequencies)))
    cmap, low = (SEQUENTIAL, 0) if panel.scale == "coherence" else (DIVERGING, -limit)
    mesh = axes.pcolormesh(x, y, panel.ersp_db, cmap=cmap, vmin=low, vmax=limit, rasterized=True)
    if panel.significant is not None and panel.significant.any():
        axes.plot(*_outline(panel.significant, x, y), color="k" if low else "w", lw=0.9)
    lines = _stagger(events, (x[-1] - x[0]) / _PANEL_WIDTH)
    for name, latency in events.items():
        axes.axvline(latency, color="0.25", lw=0.8, ls="--")
        axes.text(latency, 1.01 + 0.06 * lines[name], name, transform=axes.get_xaxis_transform(),
                  ha="center", va="bottom", fontsize=7)  # fmt: skip
    axes.set_yscale("log")
    ticks = [2.0**power for power in range(-2, 11) if y[0] <= 2.0**power <= y[-1]]
    ticks = ticks if len(ticks) > 2 else list(np.geomspace(y[0], y[-1], 7)[1::2].round(1))
    axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    pad = 13 + 8 * max(lines.values(), default=0)
    axes.set_title(textwrap.fill(panel.title, 44), pad=pad, y=1, fontsize=9)
    return mesh


def _stagger(events: Mapping[str, float], seconds_per_inch: float) -> dict[str, int]:
    """Each name's line, 0 or 1. A name moves up if it would run into the one before."""
    lines, ends = {}, [-np.inf, -np.inf]
    for name in sorted(events, key=events.__getitem__):
        half = len(name) * _LETTER_WIDTH * seconds_per_inch / 2
        lines[name] = int(events[name] - half < ends[0] and ends[1] < ends[0])
        ends[lines[name]] = events[name] + half
    return lines


def _colour_limit(panels: Sequence[ErspPanel]) -> float:
    sizes = np.abs(np.concatenate([panel.ersp_db.ravel() for panel in panels]))
    _, step = _SCALES[panels[0].scale]
    return step * max(1, math.ceil(np.percentile(np.nan_to_num(sizes), 99.8) / step))


def _edges(centres: np.ndarray) -> np.ndarray:
    half = (centres[1] - centres[0]) / 2
    return np.append(centres - half, centres[-1] + half)


def _outline(mask: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The cells' own borders, as one broken line. A smooth contour would cut through cells."""
    upright = np.argwhere(np.diff(mask, axis=1, prepend=False, append=False))
    level = np.argwhere(np.diff(mask, axis=0, prepend=False, append=False))
    gap = (np.nan, np.nan)
    strokes = [[(x[t], y[f]), (x[t], y[f + 1]), gap] for f, t in upright]
    strokes += [[(x[t], y[f]), (x[t + 1], y[f]), gap] for f, t in level]
    return np.concatenate(strokes).T
