"""Clusters of components: all at a glance, each in detail, and the designs that were compared."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.clustering.study import StudyClusters
from analysis.figures.brain import VIEWS, View, draw_dipoles
from analysis.figures.scalp import draw_scalp_map, draw_scalp_map_grid
from analysis.figures.style import MUTED, PALETTE, join_lines, new_figure, place_axes

_POSITION = ["x_mni", "y_mni", "z_mni"]
_NAME_WIDTH = 26
_MAPS_PER_ROW = 8
_MEMBER_MAPS = 48
_MEMBERS_PER_ROW = 12
_FREQUENCY_BARS = 60
_MAP_UNIT = "Scalp map (RMS = 1)"
_MARKERS = "osD^vP"


@dataclass(frozen=True)
class MapPlace:
    """A square in the figure of `plot_cluster_maps`, in inches from its top left corner."""

    left: float
    top: float
    size: float
    figure_width: float
    figure_height: float


def locate_cluster_map(index: int, n_clusters: int) -> MapPlace:
    """Pages cut the maps out of stored figures by this, so those of every release must fit it."""
    columns = min(max(n_clusters, 4), _MAPS_PER_ROW)
    (row, column), rows = divmod(index, columns), math.ceil(n_clusters / columns)
    width, height = 1.4 * columns + 0.9, 1.75 * rows + 0.4
    return MapPlace(0.1 + 1.4 * column, 0.85 + 1.75 * row, 1.25, width, height)


def plot_cluster_maps(clusters: pd.DataFrame, mean_maps: np.ndarray, points: np.ndarray) -> Figure:
    """The mean scalp map of each row of `clusters`."""
    first = locate_cluster_map(0, len(clusters))
    width, height = first.figure_width, first.figure_height
    figure = new_figure(width, height, layout=None)
    figure.suptitle("Mean scalp map of each cluster", y=1 - 0.08 / height)
    peak = _colour_limit(mean_maps)
    for index, cluster in enumerate(clusters.to_dict("records")):
        place = locate_cluster_map(index, len(clusters))
        axes = _place(figure, place.left, place.top, place.size, place.size)
        image = draw_scalp_map(
            axes, mean_maps[index], points, limits=(-peak, peak), electrodes=False
        )
        role = " (ROI)" if cluster["is_roi"] else "" if cluster["kept"] else " (not kept)"
        name = textwrap.fill(
            cluster["name"].replace(" gyrus", ""), _NAME_WIDTH, max_lines=2, placeholder="…"
        )
        axes.set_title(
            f"Cluster {cluster['cluster']}{role}\n{name}\n"
            f"n = {cluster['participants']}, {_count(cluster['components'], 'component')}",
            fontsize=6.5,
            linespacing=1.1,
            fontweight="bold" if cluster["is_roi"] else "normal",
            pad=2,
            y=1,
        )
    bar = _place(figure, width - 0.75, 0.75, 0.1, 1.25)
    figure.colorbar(image, cax=bar, label=_MAP_UNIT, extend="both")
    return figure


def plot_cluster_dipoles(
    clusters: pd.DataFrame, members: pd.DataFrame, rois: Mapping[str, Sequence[float]]
) -> Figure:
    """Brain components and their centroids. Clusters that are not kept are grey."""
    brain = clusters[clusters["kind"] == "brain"]
    members = members[members["cluster"].isin(brain["cluster"])]
    shown = brain[brain["kept"] | brain["is_roi"]]
    rest = members[~members["cluster"].isin(shown["cluster"])]
    figure = new_figure(10.5, 4.3, layout=None)
    figure.suptitle(
        f"{_count(len(brain), 'cluster')} of {len(members)} brain components "
        f"(n = {members['participant'].nunique()})"
    )
    for index, view in enumerate(VIEWS):
        axes = _place(figure, 0.7 + 3.35 * index, 0.45, 2.75, 3.0)
        label = "In a cluster that is not kept" if len(rest) else None
        draw_dipoles(axes, rest[_POSITION].to_numpy(), view=view, color=MUTED, s=6, label=label)
        for order, cluster in enumerate(shown.to_dict("records")):
            turn, colour = divmod(order, len(PALETTE) - 2)
            style: dict[str, Any] = {
                "color": PALETTE[colour],
                "marker": _MARKERS[turn % len(_MARKERS)],
            }
            inside = members.loc[members["cluster"] == cluster["cluster"], _POSITION].to_numpy()
            draw_dipoles(axes, inside, view=view, s=12, alpha=0.7, linewidths=0, **style)
            centroid = np.array([cluster[axis] for axis in _POSITION])
            marks = draw_dipoles(
                axes, centroid, view=view, s=150, edgecolors="white", zorder=4, **style
            )
            x, y = np.asarray(marks.get_offsets())[0]
            text = str(cluster["cluster"])
            axes.text(x, y, text, ha="center", va="center", color="white", fontsize=7, zorder=5)
        _draw_rois(axes, rois, view)
    figure.legend(*axes.get_legend_handles_labels(), loc="lower center", ncols=2)
    return figure


def plot_cluster(
    found: StudyClusters,
    row: int,
    points: np.ndarray,
    frequencies: np.ndarray,
    rois: Mapping[str, Sequence[float]],
    location: str = "",
) -> Figure:
    """The cluster in that row: its mean map, dipoles and spectra, and its members' maps."""
    cluster = found.clusters.iloc[row]
    inside = (found.members["cluster"] == cluster["cluster"]).to_numpy()
    members, scalp_maps = found.members[inside], found.scalp_maps[inside]
    rows = math.ceil(min(len(members), _MEMBER_MAPS) / _MEMBERS_PER_ROW)
    height = 3.45 + 1.2 * rows
    figure = new_figure(12, height, layout=None)
    figure.suptitle(
        f"Cluster {cluster['cluster']}: {cluster['name']} "
        f"(n = {cluster['participants']}, {_count(len(members), 'component')})",
        y=1 - 0.08 / height,
    )
    peak = _colour_limit(scalp_maps)
    axes = _place(figure, 0.1, 0.45, 1.9, 1.9)
    image = draw_scalp_map(
        axes, found.mean_maps[row], points, limits=(-peak, peak), electrodes=False
    )
    bar = _place(figure, 0.35, 2.45, 1.4, 0.08)
    figure.colorbar(image, cax=bar, orientation="horizontal", label=_MAP_UNIT)

    positions = members[_POSITION].to_numpy()
    centroid = np.array([cluster[axis] for axis in _POSITION])
    for index, view in enumerate(VIEWS):
        axes = _place(figure, 2.6 + 2.3 * index, 0.6, 1.7, 1.95)
        draw_dipoles(axes, positions, view=view, s=14, alpha=0.7, linewidths=0, label="Component")
        draw_dipoles(
            axes, centroid, view=view, s=55, color=PALETTE[1], marker="D", label="Centroid"
        )
        _draw_rois(axes, rois, view)
    corner = (5.75 / 12, 1 - 0.3 / height)
    figure.legend(
        *axes.get_legend_handles_labels(), loc="upper center", bbox_to_anchor=corner, ncols=3
    )

    axes = _place(figure, 9.7, 0.6, 2.15, 1.95)
    spectra = join_lines(frequencies, found.spectra_db[inside])
    axes.plot(*spectra, color=MUTED, linewidth=0.5, label="Component")
    axes.plot(frequencies, found.mean_spectra_db[row], color=PALETTE[0], linewidth=2, label="Mean")
    axes.set(xlabel="Frequency (Hz)", ylabel="Power (dB re 1 µV²/Hz)")
    axes.legend(loc="upper right", fontsize=7)

    axes = _place(figure, 0.1, 3.05, 11.8, 1.2 * rows)
    shown = scalp_maps[:_MEMBER_MAPS] / peak
    _, above = draw_scalp_map_grid(axes, shown, points, n_columns=_MEMBERS_PER_ROW)
    for (x, y), name in zip(above, _name_components(members), strict=False):
        axes.text(x, y, name, ha="center", fontsize=7)
    figure.text(0.01, 0.08 / height, location, va="bottom", fontsize=8)
    if len(members) > _MEMBER_MAPS:
        note = f"The first {_MEMBER_MAPS} of {len(members)} maps"
        figure.text(0.99, 0.005, note, ha="right", fontsize=7, color=MUTED)
    return figure


def plot_roi_frequencies(frequencies: pd.DataFrame, *, cluster: int, repetitions: int) -> Figure:
    """How often each component was in one ROI's cluster. The rows come most frequent first."""
    inside = frequencies["cluster"].eq(cluster).fillna(False).astype(bool)
    others = frequencies[~inside & (frequencies["roi_frequency"] >= 0.01)]
    room = max(_FREQUENCY_BARS - int(inside.sum()), 10)
    shown = frequencies[inside | frequencies.index.isin(others.index[:room])]
    figure = new_figure(max(6, 1.2 + 0.17 * len(shown)), 3.7)
    axes = figure.add_subplot()
    member, places = inside[shown.index].to_numpy(), np.arange(len(shown))
    percent = 100 * shown["roi_frequency"].to_numpy()
    for chosen, colour, label in (
        (member, PALETTE[0], f"In cluster {cluster}"),
        (~member, MUTED, "Not in it"),
    ):
        if chosen.any():
            axes.bar(places[chosen], percent[chosen], color=colour, label=label)
    axes.set_xticks(places, _name_components(shown), rotation=90, fontsize=7)
    axes.set(
        xlabel="Participant and component", ylabel="Solutions (%)", ylim=(0, 100), xmargin=0.01
    )
    figure.suptitle(
        f"How often each component is in the {frequencies['roi'].iloc[0]} cluster\n"
        f"(n = {repetitions:,} solutions)"
    )
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def plot_designs(designs: pd.DataFrame) -> Figure:
    """SCORE and VAR of each design, with the chosen one in colour."""
    figure = new_figure(8, 1.3 + 0.24 * len(designs))
    names = [
        f"{row.clusters} clusters, {row.sigma:g} SD, {row.roi}" for row in designs.itertuples()
    ]
    colours, places = np.where(designs["chosen"], PALETTE[0], MUTED), np.arange(len(designs))
    measures = {"score": "SCORE (higher is better)", "var_percent": "VAR (%, lower is steadier)"}
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (column, label) in zip(panels, measures.items(), strict=True):
        axes.scatter(designs[column], places, c=colours, clip_on=False, zorder=3)
        axes.set_xlabel(label)
        axes.grid(axis="y", linewidth=0.3)
    panels[1].set_xlim(left=0)
    panels[0].set_yticks(places, names)
    panels[0].set_ylim(len(designs) - 0.5, -0.5)
    figure.suptitle(f"Clustering designs (n = {len(designs)}); the chosen one is blue")
    return figure


def _colour_limit(maps: np.ndarray) -> float:
    return float(np.median(np.abs(maps).max(axis=1)))


def _place(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """Axes at these inches from the top left corner."""
    return place_axes(figure, left, figure.get_figheight() - top - height, width, height)


def _draw_rois(axes: Axes, rois: Mapping[str, Sequence[float]], view: View) -> None:
    if rois:
        positions = np.array(list(rois.values()))
        label = "Region of interest"
        draw_dipoles(
            axes, positions, view=view, color="black", marker="+", s=90, zorder=6, label=label
        )


def _name_components(members: pd.DataFrame) -> list[str]:
    return [
        f"{row.participant}{f' {row.placement}' if row.placement else ''} · {row.component}"
        for row in members.itertuples()
    ]


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'' if number == 1 else 's'}"
