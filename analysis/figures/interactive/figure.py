"""A whole figure: its axes where matplotlib laid them out, and all that they hold."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.container import BarContainer
from matplotlib.figure import Figure, SubFigure
from matplotlib.legend import Legend
from matplotlib.offsetbox import OffsetBox
from matplotlib.spines import Spine
from matplotlib.text import Annotation, Text
from matplotlib.ticker import FixedLocator, LogFormatter, ScalarFormatter

from analysis.figures.interactive.overlay import Overlay
from analysis.figures.interactive.traces import Tracer
from analysis.figures.interactive.values import Json, UnconvertibleError, spell_colour, spell_text
from analysis.figures.lettering import MeasuringRenderer
from analysis.figures.ticks import QuickAxes

# Beyond these a browser is slow or the file is large, and the picture serves better.
_MOST_AXES = 40
_MOST_TRACES = 600
_MOST_BYTES = 1_000_000
_CLEAR = "rgba(0,0,0,0)"


def convert_figure(figure: Figure) -> str:
    """Convert a matplotlib figure into one that Plotly shows.

    Args:
        figure: One that has just been drawn at its own dpi, as by saving a PNG.

    Returns:
        Plotly's JSON, with its `data` and `layout`.

    Raises:
        UnconvertibleError: Something would be left out or shown otherwise, or the figure is too
            large.

    Source:
        Our own.
    """
    converter = _Converter(figure)
    converter.add_figure(figure)
    whole = {"data": converter.traces, "layout": converter.layout}
    text = json.dumps(whole, separators=(",", ":"), allow_nan=False, default=float)
    if len(text) > _MOST_BYTES:
        raise UnconvertibleError("too many values")
    return text


class _Converter:
    def __init__(self, figure: Figure) -> None:
        self.scale = figure.dpi / 72
        self.overlay = Overlay(figure.bbox, self.scale, MeasuringRenderer(1, 1, figure.dpi))
        self.traces: list[Json] = []
        self.converted: dict[Axes, str] = {}
        self.layout: Json = {
            "width": round(figure.bbox.width),
            "height": round(figure.bbox.height),
            "margin": {"l": 0, "r": 0, "t": 0, "b": 0, "autoexpand": False},
            "font": {"family": "DejaVu Sans, Verdana, sans-serif", "color": "#000"},
            "paper_bgcolor": spell_colour(figure.get_facecolor()),
            "plot_bgcolor": _CLEAR,
            "showlegend": False,
            "hovermode": "closest",
            "hoverlabel": {"bgcolor": "#fff", "bordercolor": "#888", "font": {"color": "#000"}},
            "annotations": [],
            "shapes": [],
        }

    def add_figure(self, figure: Figure | SubFigure) -> None:
        for child in _shown(figure.get_children()):
            if isinstance(child, SubFigure):
                self.add_figure(child)
            elif isinstance(child, Axes):
                self._add_axes(child)
            elif child is not figure.patch:
                self._add_fixed(child)

    def _add_fixed(self, artist: Artist) -> None:
        if isinstance(artist, Text):
            if artist.get_text().strip():
                self.layout["annotations"].append(self.overlay.annotate(artist))
        elif isinstance(artist, Legend | OffsetBox):
            frame = artist.get_frame() if isinstance(artist, Legend) else None
            for child in sorted(_shown(artist.get_children()), key=lambda part: part is not frame):
                self._add_fixed(child)
        else:
            self.layout["shapes"] += self.overlay.draw(artist)

    def _add_axes(self, axes: Axes) -> None:
        if type(axes) not in (Axes, QuickAxes) or len(self.converted) == _MOST_AXES:
            raise UnconvertibleError("axes that are not plain, or too many")
        if axes.axison and spell_colour(axes.get_facecolor()) != spell_colour("white"):
            raise UnconvertibleError("a coloured background")
        number = str(len(self.converted) + 1) if self.converted else ""
        readable = "".join(name for name in "xy" if self._add_axis(axes, name, number))
        self.converted[axes] = number
        tracer, traces, inner = Tracer(axes, readable, self.scale), [], []
        for child in _shown(axes.get_children()):
            if isinstance(child, Axes):
                inner.append(child)
            elif isinstance(child, Axis | Spine) or child is axes.patch:
                self._add_frame(axes, child)
            elif isinstance(child, Text):
                self._add_text(axes, child, number)
            elif isinstance(child, Legend | OffsetBox) or _overhangs(child, axes):
                self._add_fixed(child)
            else:
                traces += tracer.trace(child)
        for bars in axes.containers:
            traces += tracer.label_bars(bars) if isinstance(bars, BarContainer) else []
        kinds = [trace["type"] for trace in traces]
        if kinds != sorted(kinds):
            # Plotly would otherwise put every image beneath every line.
            traces = [trace | {"zorder": order} for order, trace in enumerate(traces)]
        # Plotly draws no axes without a trace.
        traces = traces or [{"type": "scatter", "x": [], "y": []}]
        self.traces += [t | {"xaxis": f"x{number}", "yaxis": f"y{number}"} for t in traces]
        if len(self.traces) > _MOST_TRACES:
            raise UnconvertibleError("too many artists")
        for child in inner:
            self._add_axes(child)

    def _add_frame(self, axes: Axes, part: Artist) -> None:
        if not axes.axison:
            return
        if isinstance(part, Axis):
            for label in _shown([part.label]):
                self._add_fixed(label)
        elif isinstance(part, Spine) and axes.get_frame_on():
            if part.spine_type in ("left", "right", "top", "bottom") and (
                part.get_position() != ("outward", 0)
            ):
                raise UnconvertibleError("a moved spine")
            self._add_fixed(part)

    def _add_text(self, axes: Axes, text: Text, number: str) -> None:
        """Text that stands at a place in the data moves with it."""
        if not text.get_text().strip():
            return
        note = self.overlay.annotate(text)
        is_note = isinstance(text, Annotation)
        follows: Sequence[bool]
        if isinstance(text, Annotation):
            anchor, follows = text.xy, (text.xycoords == "data",) * 2
        else:
            anchor = text.get_unitless_position()
            follows = text.get_transform().contains_branch_separately(axes.transData)
        drawn = (axes.transData if is_note else text.get_transform()).transform(anchor)
        for index, (name, axis) in enumerate((("x", axes.xaxis), ("y", axes.yaxis))):
            low, high = sorted(axis.get_view_interval())
            if follows[index] and low <= anchor[index] <= high:
                shift = note[name] * self.overlay.size[index] - drawn[index]
                note |= {f"{name}ref": f"{name}{number}", f"{name}shift": round(shift, 1)}
                note[name] = _on_scale(axis, anchor[index])
            elif follows[index] and (is_note or text.get_clip_on()):
                return
        self.layout["annotations"].append(note)

    def _add_axis(self, axes: Axes, name: str, number: str) -> bool:
        """Returns whether its ticks are its own numbers, rather than names or nothing."""
        axis, index = (axes.xaxis, 0) if name == "x" else (axes.yaxis, 1)
        if axis.get_scale() not in ("linear", "log"):
            raise UnconvertibleError(f"a {axis.get_scale()} scale")
        domain = np.clip(axes.bbox.get_points()[:, index] / self.overlay.size[index], 0, 1)
        ticks, is_numeric = self._ticks(axis) if axes.axison and axis.get_visible() else ({}, False)
        self.layout[f"{name}axis{number}"] = described = ticks | {
            "type": axis.get_scale(),
            "range": [_on_scale(axis, limit) for limit in axis.get_view_interval()],
            "domain": np.round(domain, 5).tolist(),
            "anchor": f"{'yx'[index]}{number}",
            "visible": bool(ticks),
            "zeroline": False,
            "fixedrange": _is_colour_bar(axes),
        }
        shared = axes.get_shared_x_axes() if name == "x" else axes.get_shared_y_axes()
        first = next((other for other in self.converted if shared.joined(axes, other)), None)
        if first is not None:
            described["matches"] = f"{name}{self.converted[first]}"
        return is_numeric

    def _ticks(self, axis: Axis) -> tuple[Json, bool]:
        places = [float(place) for place in axis.get_majorticklocs()]
        if not places:
            return {}, False
        tick, formatter = axis.get_major_ticks(1)[0], axis.get_major_formatter()
        is_second = tick.label2.get_visible() and not tick.label1.get_visible()
        label, mark = (tick.label2, tick.tick2line) if is_second else (tick.label1, tick.tick1line)
        sides = ("bottom", "top") if axis is axis.axes.xaxis else ("left", "right")
        ticks: Json = {
            "side": sides[is_second],
            "showticklabels": label.get_visible(),
            "tickfont": {"size": round(float(label.get_fontsize()) * self.scale, 2)},
            "tickangle": -label.get_rotation(),
            "ticks": "outside" if mark.get_visible() else "",
            "ticklen": round(mark.get_markersize() * self.scale, 2),
            "showgrid": tick.gridline.get_visible(),
            "exponentformat": "e",
        }
        is_automatic = isinstance(formatter, ScalarFormatter | LogFormatter)
        if is_automatic and not isinstance(axis.get_major_locator(), FixedLocator):
            # Plotly chooses these itself, and anew on each zoom.
            spacing = {"dtick": "D2"} if axis.get_scale() == "log" else {}
            return ticks | {"nticks": len(places) + 1, "minorloglabels": "complete"} | spacing, True
        if isinstance(formatter, ScalarFormatter | LogFormatter):
            names = [f"{place:g}" for place in places]
        else:
            names = formatter.format_ticks(places)
        minor = list(axis.get_minorticklocs())
        if not is_automatic and any(axis.get_minor_formatter().format_ticks(minor)):
            raise UnconvertibleError("labels on minor ticks")
        ticks |= {"tickvals": places, "ticktext": [spell_text(name) for name in names]}
        return ticks, all(map(_says, names, places))


def _shown(artists: Any) -> Iterator[Artist]:
    visible = (artist for artist in artists if artist.get_visible())
    return iter(sorted(visible, key=lambda artist: artist.get_zorder()))


def _overhangs(artist: Artist, axes: Axes) -> bool:
    """Plotly clips every trace to its axes."""
    if artist.get_clip_on():
        return False
    box, inside = artist.get_window_extent(), axes.bbox.padded(1)
    return not (inside.contains(*box.min) and inside.contains(*box.max))


def _is_colour_bar(axes: Axes) -> bool:
    return hasattr(axes, "_colorbar")


def _on_scale(axis: Axis, value: float) -> float:
    """Ranges and annotations on a log axis are given as exponents."""
    return float(np.log10(value) if axis.get_scale() == "log" else value)


def _says(label: str, value: float) -> bool:
    try:
        return bool(np.isclose(float(label.replace("−", "-")), value, rtol=1e-2))
    except ValueError:
        return False
