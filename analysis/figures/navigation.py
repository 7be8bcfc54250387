"""Behaviour in a maze, after Delaux's (2021) Figures S1 and S2."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.figures.style import MUTED, PALETTE, SEQUENTIAL, add_note, new_figure, pick_colour
from analysis.movement.trial_zones import ZoneProfile

_OUTCOMES = {
    "goal": ("goal arm", PALETTE[0]),
    "error": ("error arm", PALETTE[4]),
    "none": ("no choice", MUTED),
}
_MOST_NAMED = 5


def plot_arm_choices(choices: pd.DataFrame) -> Figure:
    """`choices` has participant, strategy, condition, and the counts goal, error and none."""
    people = choices.drop_duplicates("participant").sort_values(["strategy", "participant"])
    conditions = choices["condition"].unique()
    figure = new_figure(1.8 + 2.5 * len(conditions), 1.5 + 0.2 * len(people))
    grid = figure.subplots(1, len(conditions), sharey=True, squeeze=False)[0]
    for axes, condition in zip(grid, conditions, strict=True):
        own = choices[choices["condition"] == condition].set_index("participant")
        counts = own[list(_OUTCOMES)].reindex(people["participant"], fill_value=0)
        lefts = counts.cumsum(axis=1) - counts
        for name, (label, colour) in _OUTCOMES.items():
            axes.barh(range(len(people)), counts[name], left=lefts[name], color=colour, label=label)
        axes.set(title=condition, xlabel="Trials")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    grid[0].set_yticks(range(len(people)), people["participant"] + " (" + people["strategy"] + ")")
    grid[0].set(ylabel="Participant", ylim=(len(people) - 0.4, -0.6))
    figure.suptitle(f"Arm choices (n = {len(people)})")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def plot_times_to_goal(
    times: pd.DataFrame, means: pd.DataFrame, conditions: Sequence[str], *, group: str, note: str
) -> Figure:
    """The `means` of the `analysed` participants, and the `times` of each of the others alone."""
    figure = new_figure(2.2 + 2.5 * len(conditions), 3.5)
    add_note(figure, note)
    grid = figure.subplots(1, len(conditions), sharey=True, squeeze=False)[0]
    analysed, others = times[times["analysed"]], times[~times["analysed"]]
    label = f"{group} (n = {analysed['participant'].nunique()})"
    for axes, condition in zip(grid, conditions, strict=True):
        own = means[means["condition"] == condition]
        _draw_means(axes, own["trial_in_block"].to_numpy(), own, PALETTE[0], label)
        for order, (person, rows) in enumerate(others.groupby("participant")):
            is_named, own = order < _MOST_NAMED, rows[rows["condition"] == condition]
            axes.plot(
                own["trial_in_block"],
                own["time_to_goal_s"],
                ".--",
                lw=0.8,
                color=PALETTE[order + 1] if is_named else MUTED,
                label=f"{person} ({rows['strategy'].iloc[0]})" if is_named else None,
            )
        axes.set(title=condition, xlabel="Trial within its block")
        axes.xaxis.set_major_locator(MaxNLocator(9, integer=True, min_n_ticks=1))
    grid[0].set_ylabel("Time to goal (s)")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside right center")
    return figure


def plot_zone_measures(
    profile: ZoneProfile, events: Sequence[str], conditions: Sequence[str], *, title: str, note: str
) -> Figure:
    """The profile's zones lie in order between `events`."""
    zones, edges_s = profile.ends_s.index, np.append(0, profile.ends_s)
    landmarks = profile.visible_percent.index.unique(0)
    middles_s = (edges_s[1:] + edges_s[:-1]) / 2
    heights = [2.0, 2.0]
    if n_landmarks := len(landmarks):
        heights.append(0.5 + 0.2 * n_landmarks * len(conditions))
    figure = new_figure(8, 1.1 + sum(heights))
    add_note(figure, note)
    grid = figure.subplots(len(heights), height_ratios=heights)
    labels = {"head_rotation_sd_deg": "SD of head rotation (°)", "speed_m_s": "Walking speed (m/s)"}
    for axes, (value, label) in zip(grid, labels.items(), strict=False):
        means = profile.measures[value]
        for order, condition in enumerate(conditions):
            shift_s = 0.008 * edges_s[-1] * (order - (len(conditions) - 1) / 2)
            cells = means[means["condition"] == condition].set_index("zone").reindex(zones)
            _draw_means(axes, middles_s + shift_s, cells, pick_colour(order), condition)
        axes.set_ylabel(label)
        axes.set_ylim(bottom=0)
    grid[0].legend(ncols=min(len(conditions), 4), loc="lower center", bbox_to_anchor=(0.5, 1))
    if n_landmarks:
        rows = pd.MultiIndex.from_product([landmarks, conditions])
        table = profile.visible_percent.reindex(index=rows, columns=zones)
        mesh = grid[2].pcolormesh(
            edges_s, np.arange(len(rows) + 1), table.to_numpy(), cmap=SEQUENTIAL, vmin=0, vmax=100
        )
        grid[2].set_yticks(np.arange(len(rows)) + 0.5, [", ".join(row) for row in rows])
        grid[2].set(ylim=(len(rows), 0), ylabel="Landmark, condition")
        figure.colorbar(mesh, ax=grid[2], label="Time visible (%)")
    for axes in grid:
        for edge_s in edges_s[1:-1]:
            axes.axvline(edge_s, color=MUTED, lw=0.5, ls="--")
        axes.set_xticks(edges_s, [f"{e}\n{s:.1f}" for e, s in zip(events, edges_s, strict=True)])
        axes.set_xlim(0, edges_s[-1])
    grid[-1].set_xlabel("Event, and its time from the start (s)")
    figure.suptitle(f"{title} (n = {profile.n})")
    return figure


def _draw_means(axes: Axes, x: np.ndarray, cells: pd.DataFrame, colour: str, label: str) -> None:
    axes.plot(x, cells["mean"], "o-", color=colour, markersize=4, label=label)
    spread = cells["sem"].fillna(0)
    axes.vlines(x, cells["mean"] - spread, cells["mean"] + spread, color=colour)
