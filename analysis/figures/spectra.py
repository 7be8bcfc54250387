"""Spectra and band power by condition."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.figures.style import (
    MUTED,
    NOTE_LINE,
    add_note,
    join_lines,
    new_figure,
    pick_colour,
    pick_line,
    wrap_note,
)

_BESIDE = 0.14


@dataclass(frozen=True)
class Curve:
    """A mean over participants. `margin` is NaN for one participant."""

    name: str
    n: int
    mean: np.ndarray
    margin: np.ndarray


@dataclass(frozen=True)
class PairedPanel:
    heading: str
    # Participants × cells.
    values: pd.DataFrame
    # By cell. A margin is half an interval, and the one between people is for comparing groups.
    means: np.ndarray
    margins: np.ndarray
    between_margins: np.ndarray | None = None


def plot_spectra(
    frequencies: np.ndarray,
    conditions: Sequence[Curve],
    contrasts: Sequence[Curve],
    *,
    title: str,
    note: str,
) -> Figure:
    """Conditions with their standard errors and, beside them, contrasts with 95% intervals."""
    width = 9.5 if contrasts else 5.5
    foot = 0.55 + NOTE_LINE * len(wrap_note(note, width))
    figure = new_figure(width, 3.1 + foot, layout=None)
    figure.subplots_adjust(
        left=0.74 / width, right=0.98, bottom=foot / (3.1 + foot), top=1 - 0.6 / (3.1 + foot)
    )
    add_note(figure, note)
    panels = figure.subplots(1, 2 if contrasts else 1, squeeze=False)[0]
    _draw_curves(panels[0], frequencies, conditions, first_colour=0)
    panels[0].set_ylabel("Power (dB re 1 µV²/Hz)")
    panels[0].set_title("Mean of each condition", y=1)
    if contrasts:
        panels[1].axhline(0, color=MUTED, lw=0.8)
        _draw_curves(panels[1], frequencies, contrasts, first_colour=len(conditions))
        panels[1].set_ylabel("Difference (dB)")
        panels[1].set_title("Paired difference, pointwise 95% interval", y=1)
    figure.suptitle(title)
    return figure


def plot_pairs(panels: Sequence[PairedPanel], *, title: str, label: str, note: str) -> Figure:
    """Each participant's values, joined by a line, behind their means and intervals."""
    n_conditions = max(panel.values.shape[1] for panel in panels)
    panel_width = max(2.1, 0.5 * n_conditions)
    columns = min(len(panels), max(1, int(12 // panel_width)))
    rows = math.ceil(len(panels) / columns)
    width = max(5.5, 0.5 + panel_width * columns)
    foot = NOTE_LINE * len(wrap_note(note, width))
    height = 0.4 + 3.2 * rows + foot
    figure = new_figure(width, height, layout=None)
    grid = figure.add_gridspec(
        rows, columns, left=0.7 / width, right=1 - 0.2 / width, bottom=(0.8 + foot) / height,
        top=1 - 0.95 / height, wspace=0.35, hspace=0.65,
    )  # fmt: skip
    for index, panel in enumerate(panels):
        axes = figure.add_subplot(grid[index])
        _draw_pairs(axes, panel)
        axes.set_title(panel.heading, fontsize=9, y=1)
        if index % columns == 0:
            axes.set_ylabel(label)
    add_note(figure, note)
    figure.suptitle(title)
    return figure


def plot_backgrounds(
    frequencies: np.ndarray, curves: Mapping[str, np.ndarray], *, title: str
) -> Figure:
    """By condition, 2 × frequencies in dB: the mean spectrum, and the mean fitted background."""
    figure = new_figure(6.5, 3.8)
    axes, lines = figure.subplots(), []
    for index, (spectrum, background) in enumerate(curves.values()):
        colour = pick_colour(index)
        lines += axes.plot(frequencies, spectrum, color=colour)
        axes.plot(frequencies, background, "--", color=colour, lw=1)
    axes.legend(lines, list(curves), fontsize=8)
    axes.set(xlabel="Frequency (Hz)", ylabel="Power (dB re 1 µV²/Hz)")
    axes.set_title("Mean spectra, and their fitted backgrounds (dashed)")
    figure.suptitle(title)
    return figure


def _draw_curves(
    axes: Axes, frequencies: np.ndarray, curves: Sequence[Curve], *, first_colour: int
) -> None:
    for index, curve in enumerate(curves, first_colour):
        colour, line = pick_colour(index), pick_line(index)
        low, high = curve.mean - curve.margin, curve.mean + curve.margin
        axes.fill_between(frequencies, low, high, color=colour, alpha=0.2, lw=0)
        axes.plot(
            frequencies, curve.mean, line, color=colour, label=f"{curve.name} (n = {curve.n})"
        )
    axes.set(xlabel="Frequency (Hz)", xlim=frequencies[[0, -1]])
    # Handles are passed, since matplotlib hides labels that start with an underscore.
    lines = axes.lines[-len(curves) :]
    axes.legend(lines, [str(line.get_label()) for line in lines], loc="upper right", fontsize=8,
                ncols=math.ceil(len(curves) / 12))  # fmt: skip


def _draw_pairs(axes: Axes, panel: PairedPanel) -> None:
    table, means, places = panel.values, panel.means, np.arange(len(panel.means))
    axes.plot(*join_lines(places, table), ".-", color=MUTED, alpha=0.6, lw=0.7, ms=4)
    # Beside the participants' points, which the bars would hide.
    for place, (x, mean) in enumerate(zip(places + _BESIDE, means, strict=True)):
        colour = pick_colour(place)
        for margins, thickness in ((panel.between_margins, 0.8), (panel.margins, 2.4)):
            if margins is not None:
                ends = [mean - margins[place], mean + margins[place]]
                axes.plot([x, x], ends, color=colour, lw=thickness, solid_capstyle="butt")
        axes.plot(x, mean, "D", color=colour, ms=7, mec="white")
    names = [name if len(name) <= 20 else f"{name[:19]}…" for name in table.columns]
    is_crowded = max(map(len, names)) * len(names) > 20
    axes.set_xticks(
        places, names, rotation=30 if is_crowded else 0, ha="right" if is_crowded else "center"
    )
    axes.set_xlim(-0.4, places[-1] + 0.5)
