"""Components for review: a sheet for each (as in Delaux 2021, Figure S3), and all maps at once."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from analysis.figures.brain import VIEWS, draw_brain, project
from analysis.figures.saving import SeriesFigure
from analysis.figures.scalp import draw_scalp_map, draw_scalp_map_grid, interpolate_scalp_map
from analysis.figures.style import MUTED, PALETTE, new_figure, place_axes, use_style

_LABEL_COLOURS = {
    "brain": PALETTE[0],
    "muscle": PALETTE[1],
    "eye": PALETTE[2],
    "heart": PALETTE[3],
    "line_noise": PALETTE[4],
    "channel_noise": PALETTE[6],
    "other": "#6B747C",
}
_SHEET_INCHES = (5.6, 3.5)
_SMALL = 8
_POINTER_MM = 25
_BAR = np.array([(0, -0.425), (1, -0.425), (1, 0.425), (0, 0.425)])


def plot_component_sheets(
    components: pd.DataFrame,
    features: Mapping[str, np.ndarray],
    excerpts: Mapping[str, np.ndarray],
) -> Iterator[tuple[int, Figure]]:
    """Each component with its sheet. It is one figure redrawn, so save it before the next.

    `components` has the labels and dipoles. `features` has `scalp_maps`, `positions`,
    `frequencies` and `spectra_db`; `excerpts` has `times_s` and `activity_uv`.
    """
    sheet = _Sheet(features["positions"], features["frequencies"], excerpts["times_s"])
    for row in components.to_dict("records"):
        index = row["component"]
        sheet.show_label(row)
        sheet.show_dipole(row)
        sheet.show_map(features["scalp_maps"][index])
        sheet.show_signals(features["spectra_db"][index], excerpts["activity_uv"][index])
        yield index, sheet.figure


def plot_component_maps(
    components: pd.DataFrame, scalp_maps: np.ndarray, positions: np.ndarray
) -> Figure:
    """All scalp maps, each under its number and label. A star marks a reviewed label."""
    n_columns = int(np.clip(np.ceil(np.sqrt(1.8 * len(components))), 6, 14))
    n_rows = -(-len(components) // n_columns)
    width, height = 0.9 * n_columns + 0.9, 1.05 * max(n_rows, 2) + 0.5
    figure = new_figure(width, height, layout=None)
    axes = place_axes(figure, 0.05, 0.05, width - 0.95, height - 0.5)
    maps = scalp_maps[components["component"].to_numpy()]
    image, titles_at = draw_scalp_map_grid(
        axes, maps / np.abs(maps).max(axis=1, keepdims=True), positions, n_columns=n_columns
    )
    for (x, y), row in zip(titles_at, components.to_dict("records"), strict=True):
        text = f"{row['component']} {_spell(row['label'])}{'*' if row['reviewed'] else ''}"
        axes.text(x, y, text, color=_LABEL_COLOURS[row["label"]], size=7.5, ha="center")
    bar = place_axes(figure, width - 0.75, height / 2 - 0.9, 0.1, 1.4)
    figure.colorbar(image, cax=bar, ticks=(-1, 0, 1), label="Weight / the map's peak")
    note = " (* reviewed)" if components["reviewed"].any() else ""
    figure.suptitle(
        f"{len(components)} components of {len(positions)} channels{note}", y=1 - 0.1 / height
    )
    return figure


class _Sheet:
    """Laid out once, in inches, with few ticks: their layout is most of the time of a drawing."""

    def __init__(self, positions: np.ndarray, frequencies: np.ndarray, times: np.ndarray) -> None:
        use_style()
        self.figure = figure = SeriesFigure(_SHEET_INCHES)
        self._positions = positions
        self._title = figure.text(0.015, 0.945, "", size=11, weight="bold")
        self._variance = figure.text(0.985, 0.945, "", size=_SMALL, ha="right")

        head = place_axes(figure, 0.03, 1.72, 1.5, 1.5)
        self._map = draw_scalp_map(head, np.ones(len(positions)), positions, limits=(-1, 1))
        bar = place_axes(figure, 1.56, 2.07, 0.06, 0.8)
        bar.imshow(
            np.linspace(-1, 1, 32)[:, None],
            cmap=self._map.get_cmap(),
            origin="lower",
            aspect="auto",
        )
        bar.set_axis_off()
        for text, height in (("+peak", 2.91), ("−peak", 1.94)):
            figure.text(
                1.61 / _SHEET_INCHES[0], height / _SHEET_INCHES[1], text, size=7, ha="center"
            )

        self._spectrum_axes = place_axes(figure, 2.36, 2.1, 1.68, 1.08)
        (self._spectrum,) = self._spectrum_axes.plot(frequencies, 0 * frequencies, linewidth=1.2)
        ticks = [tick for tick in (10, 30, 50, 70, 90) if tick <= frequencies[-1]]
        self._spectrum_axes.set(xlim=(0, frequencies[-1]), xticks=ticks)
        _label_axes(self._spectrum_axes, "Frequency (Hz)", "Power (dB µV²/Hz)")

        chances = place_axes(figure, 4.2, 1.8, 1.32, 1.4)
        rows = range(len(_LABEL_COLOURS))
        colours = list(_LABEL_COLOURS.values())
        self._bars = PolyCollection([], facecolors=colours, alpha=0.35, snap=True)
        chances.add_collection(self._bars)
        self._chances = [chances.text(0.03, row, "", size=_SMALL, va="center") for row in rows]
        chances.plot([0, 0, np.nan, 1, 1], [-0.5, 6.5, 0, -0.5, 6.5], color=MUTED, linewidth=0.6)
        chances.set(xlim=(-0.01, 1.01), ylim=(len(rows) - 0.5, -0.5))
        chances.set_axis_off()

        self._activity_axes = place_axes(figure, 0.55, 0.4, 2.2, 1.12)
        (self._activity,) = self._activity_axes.plot(times, 0 * times, linewidth=0.5)
        self._activity_axes.set(xlim=(0, times[-1]), xticks=np.arange(0, times[-1], 2))
        _label_axes(self._activity_axes, "Time (s)", "Activity (µV)")

        self._from_mm = {}
        for view, left, width in zip(VIEWS, (2.84, 3.68, 4.72), (0.84, 1.02, 0.84), strict=True):
            axes = place_axes(figure, left, 0.48, width, 1.1)
            draw_brain(axes, view=view, labelled=False)
            axes.apply_aspect()
            self._from_mm[view] = axes.transData + figure.transFigure.inverted()
        # One line serves all three views: a dot, a tip and a gap for each.
        self._dipole = Line2D(
            [], [], color=PALETTE[1], lw=1.3, marker="o", ms=4.2, markevery=(0, 3)
        )
        figure.add_artist(self._dipole)
        self._place = figure.text(0.75, 0.035, "", size=_SMALL, ha="center")
        figure.changing = [
            *(self._title, self._variance, self._place, self._map, *head.lines),
            *(self._spectrum_axes.yaxis, self._spectrum, self._activity_axes.yaxis, self._activity),
            *(self._bars, *chances.lines, *self._chances, self._dipole),
        ]

    def show_label(self, row: Mapping[Any, Any]) -> None:
        self._title.set_text(f"IC {row['component']}   ICLabel: {_spell(row['label'])}")
        self._variance.set_text(
            f"{row['variance_explained']:.1%} of the variance, {len(self._positions)} channels"
        )
        chances = [row[f"p_{label}"] for label in _LABEL_COLOURS]
        self._bars.set_verts([_BAR * (chance, 1) + (0, at) for at, chance in enumerate(chances)])
        for label, chance, text in zip(_LABEL_COLOURS, chances, self._chances, strict=True):
            text.set_text(f"{_spell(label)} {chance:.0%}")

    def show_map(self, values: np.ndarray) -> None:
        self._map.set_data(interpolate_scalp_map(values / np.abs(values).max(), self._positions))

    def show_signals(self, spectrum_db: np.ndarray, activity_uv: np.ndarray) -> None:
        self._spectrum.set_ydata(spectrum_db)
        # An amplifier's low-pass can fall so far that the peaks would look flat.
        top = spectrum_db.max() + 2
        self._spectrum_axes.set_ylim(np.clip(spectrum_db.min() - 2, top - 50, top - 15), top)
        self._activity.set_ydata(activity_uv)
        reach = 1.05 * np.abs(activity_uv).max() or 1
        self._activity_axes.set_ylim(-reach, reach)

    def show_dipole(self, row: Mapping[Any, Any]) -> None:
        position = np.array([row[f"{axis}_mni"] for axis in "xyz"])
        tip = position + _POINTER_MM * np.array([row[f"orientation_{axis}"] for axis in "xyz"])
        stroke = np.array([position, tip, np.full(3, np.nan)])
        drawn = [to.transform_affine(project(stroke, view=v)) for v, to in self._from_mm.items()]
        self._dipole.set_data(*np.vstack(drawn).T)
        if np.isnan(position).any():
            self._place.set_text("Too few channels for a dipole")
            return
        coordinates = ", ".join(str(round(value)) for value in position).replace("-", "−")
        outside = "" if row["inside_brain"] else ", at the skull"
        self._place.set_text(
            f"MNI ({coordinates}) mm{outside}\nresidual variance {row['residual_variance']:.1%}"
        )


def _label_axes(axes: Axes, across: str, up: str) -> None:
    axes.tick_params(labelsize=_SMALL, length=2, pad=2)
    axes.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    axes.set_xlabel(across, size=_SMALL)
    axes.set_ylabel(up, size=_SMALL)
    # Fixed places spare a measurement of every tick label at every drawing.
    width, height = np.multiply(axes.get_position().size, _SHEET_INCHES)
    axes.xaxis.set_label_coords(0.5, -0.21 / height)
    axes.yaxis.set_label_coords(-0.34 / width, 0.5)


def _spell(label: str) -> str:
    return label.replace("_", " ")
