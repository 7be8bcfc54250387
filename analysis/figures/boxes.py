"""Box plots of participants' values."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.figures.style import MUTED, new_figure, pick_colour

BOX_CAPTION = (
    "Points are participants. Boxes show the median and the quartiles, and whiskers reach the "
    "last value within 1.5 interquartile ranges."
)


def plot_boxes(boxes: pd.DataFrame, *, labels: tuple[str, str], title: str, n: int) -> Figure:
    """From `describe_boxes`, whose factors are the panel (if any), the colour and the x axis."""
    panels = list(boxes.groupby(level=0)) if boxes.index.nlevels > 2 else [("", boxes)]
    cells = pd.concat(rows for _, rows in panels).index
    ticks, hues = cells.unique(-1).tolist(), cells.unique(-2).tolist()
    if pd.api.types.is_numeric_dtype(cells.unique(-1)):
        ticks = _fill_steps(sorted(ticks))
    panel_width = min(9.0, max(3.2, 0.2 * len(ticks) * (len(hues) + 1)))
    figure = new_figure(max(6.0, 1.5 + panel_width * len(panels)), 3.6)
    grid = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    names = [f"{tick:g}" if isinstance(tick, float) else str(tick) for tick in ticks]
    names = [name.replace("_", "\n") for name in names]
    longest = max(len(line) for name in names for line in name.split("\n"))
    is_crowded = longest * len(names) > 12 * (figure.get_figwidth() - 1.5) / len(panels)
    for axes, (name, rows) in zip(grid, panels, strict=True):
        for order, hue in enumerate(hues):
            own = rows[rows.index.get_level_values(-2) == hue]
            shift = 0.8 * ((order + 0.5) / len(hues) - 0.5)
            own = own.assign(x=[ticks.index(cell[-1]) + shift for cell in own.index])
            _draw_boxes(axes, own, 0.3 / len(hues), pick_colour(order), str(hue))
        if min(map(min, boxes["values"])) < 0:
            axes.axhline(0, color=MUTED, linewidth=0.6, zorder=0)
        axes.set_xticks(range(len(ticks)), names, rotation=90 if is_crowded else 0)
        axes.set(title=str(name), xlabel=labels[0], xlim=(-0.5, len(ticks) - 0.5))
    grid[0].set_ylabel(labels[1])
    if len(hues) > 1:
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside right center")
    figure.suptitle(f"{title} (n = {n})")
    return figure


def _fill_steps(ticks: list[float]) -> list[float]:
    """On an even grid, a step without values keeps its place."""
    if len(ticks) < 3:
        return ticks
    step = min(np.diff(ticks))
    places = (np.array(ticks) - ticks[0]) / step
    if places[-1] > 2 * len(ticks) or not np.allclose(places, places.round()):
        return ticks
    known = dict(zip(places.round(), ticks, strict=True))
    return [known.get(place, ticks[0] + place * step) for place in range(round(places[-1]) + 1)]


def _draw_boxes(axes: Axes, boxes: pd.DataFrame, half: float, colour: str, label: str) -> None:
    """As one broken line, which draws far faster than Matplotlib's box plot."""
    outline, points = [], []
    for low, q1, median, q3, high, values, x in boxes.sort_values("x").itertuples(index=False):
        left, right = x - half, x + half
        for stroke in (
            [(left, q1), (right, q1), (right, q3), (left, q3), (left, q1)],
            [(left, median), (right, median)],
            [(x, q1), (x, low)],
            [(x, q3), (x, high)],
        ):
            outline += [*stroke, (np.nan, np.nan)]
        spread = np.linspace(-0.6, 0.6, len(values) + 2)[1:-1] * half
        points += list(zip(x + spread, values, strict=True))
    axes.plot(*np.reshape(outline, (-1, 2)).T, color=colour, linewidth=1.1, label=label)
    axes.plot(*np.reshape(points, (-1, 2)).T, ".", color=colour, alpha=0.45, markersize=4)
