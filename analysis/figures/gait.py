"""Steps in the speed of the feet."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.figures.style import MUTED, PALETTE, new_figure
from analysis.statistics.histograms import Histograms

_EXCERPT_S = 6.0


def plot_step_detection(
    times_s: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    steps: pd.DataFrame,
    contacts: pd.DataFrame,
) -> Figure:
    """An excerpt of the speeds with what was found in it, and every step's duration."""
    figure = new_figure(9, 4.6)
    above, below = figure.subplots(2, 1, height_ratios=(3, 2))
    start = steps["onset_s"].iloc[len(steps) // 2] - 0.2
    shown = (times_s >= start) & (times_s <= start + _EXCERPT_S)
    above.plot(times_s[shown], (left + right)[shown], color=MUTED, lw=2.5, label="sum")
    for foot, speed, colour in (("left", left, PALETTE[0]), ("right", right, PALETTE[1])):
        above.plot(times_s[shown], speed[shown], color=colour, lw=1, label=foot)
        for event, marker in (("heel_strike", "v"), ("toe_off", "^")):
            at = contacts.loc[contacts["label"] == f"{foot}_{event}", "onset_s"]
            at = at[at.between(start, start + _EXCERPT_S)]
            label = event.replace("_", " ") if foot == "left" and len(at) else None
            above.plot(at, np.interp(at, times_s, speed), marker, color=colour, label=label)
    at = steps.loc[steps["onset_s"].between(start, start + _EXCERPT_S), "onset_s"]
    above.plot(at, np.zeros(len(at)), "|", color="k", ms=14, mew=1.5, label="start of a step")
    above.set(xlabel="Time (s)", ylabel="Speed (m/s)")
    above.legend(ncols=6, loc="lower center", bbox_to_anchor=(0.5, 1))
    durations = steps["offset_s"] - steps["onset_s"]
    below.plot(steps["onset_s"], durations, ".", ms=3, color="k")
    below.set(xlabel="Time (s)", ylabel="Step duration (s)", ylim=(0, _duration_limit(durations)))
    below.set_title(f"n = {len(steps)} steps", loc="right", fontsize=8)
    return figure


def plot_step_profiles(profiles: pd.DataFrame, step_edges: Mapping[str, Histograms]) -> Figure:
    """By condition, the mean speed around a step's peak, over when steps start and end."""
    count = profiles["condition"].nunique()
    n_columns, n_rows = min(count, 4), math.ceil(count / 4)
    figure = new_figure(0.5 + 2.9 * n_columns, 4.0 * n_rows)
    grid = figure.add_gridspec(2 * n_rows, n_columns, height_ratios=(2, 1) * n_rows)
    for index, (condition, rows) in enumerate(profiles.groupby("condition", sort=False)):
        row, column = divmod(index, n_columns)
        above, below = (figure.add_subplot(grid[2 * row + i, column]) for i in (0, 1))
        above.plot(rows["lag_s"], rows["speed_m_s"])
        above.set(title=f"{condition} (n = {rows['n'].max()})", ylabel="Summed speed (m/s)")
        above.set(xlim=(-1, 1), ylim=(0, 1.05 * profiles["speed_m_s"].max()))
        found = step_edges[str(condition)]
        lags_s = found.edges.repeat(2)[1:-1]
        for (name, counts), colour in zip(found.counts.items(), PALETTE[1:], strict=False):
            below.fill_between(lags_s, counts.repeat(2), color=colour, lw=0, label=name)
        below.set(xlabel="Time from the peak (s)", ylabel="Steps", xlim=(-1, 1))
        below.legend(fontsize=7, handlelength=0.8)
    return figure


def _duration_limit(durations_s: pd.Series) -> float:
    return 3 * durations_s.median()
