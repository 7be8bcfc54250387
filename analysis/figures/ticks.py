"""Axes that draw all the ticks of an axis from its first one.

Matplotlib makes five artists for each tick, and places them four times in a drawing. That was a
third of the time of a plain figure. An axis whose ticks have been made after all, as by a layout
engine, is drawn in Matplotlib's own way, and the picture is the same.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, Tick, XAxis, YAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import NullLocator


class QuickFigure(Figure):
    def add_axes(self, *place: Any, **options: Any) -> Any:
        return super().add_axes(*place, **_prefer_quick(options))

    def add_subplot(self, *place: Any, **options: Any) -> Any:
        return super().add_subplot(*place, **_prefer_quick(options))


class QuickAxes(Axes):
    def __init__(self, *place: Any, **options: Any) -> None:
        super().__init__(*place, **options)
        # From here on, Matplotlib makes them when they are asked for.
        del self.xaxis.minorTicks, self.yaxis.minorTicks

    def _init_axis(self) -> None:
        """The hook by which Matplotlib's example of a custom projection gives its own axes."""
        self.xaxis, self.yaxis = _XAxis(self, clear=False), _YAxis(self, clear=False)
        for side, spine in self.spines.items():
            spine.register_axis(self.yaxis if side in ("left", "right") else self.xaxis)


class _OneTickAxis(Axis):
    axis_name: str
    _is_setting_ticks = False

    def reset_ticks(self) -> None:
        super().reset_ticks()
        if not hasattr(self.axes, "patch"):
            # New axes would make a minor tick only to style it.
            self.minorTicks = []

    def set_ticks(self, *ticks: Any, **options: Any) -> list[Tick]:
        """Only the first tick is made and styled. Any later ones are copies of it."""
        self._is_setting_ticks = len(self.majorTicks) == 1
        try:
            return super().set_ticks(*ticks, **options)
        finally:
            self._is_setting_ticks = False

    def get_major_ticks(self, numticks: int | None = None) -> list[Tick]:
        return super().get_major_ticks(1 if self._is_setting_ticks else numticks)

    def draw(self, renderer: RendererBase) -> None:
        if not (self.get_visible() and self._is_plain()):
            super().draw(renderer)
            return
        places, formatter = np.asarray(self.get_majorticklocs()), self.get_major_formatter()
        names = np.array(formatter.format_ticks(list(places)), dtype=object)
        low, high = sorted(self.get_view_interval())
        slack = 1e-10 * (high - low)
        is_shown = (low - slack <= places) & (places <= high + slack)
        if formatter.get_offset() or (self.label.get_text() and not any(names[is_shown])):
            super().draw(renderer)
            return
        renderer.open_group("matplotlib.axis", self.get_gid())
        self._draw_marks(renderer, places[is_shown])
        self._draw_labels(renderer, places[is_shown], names[is_shown])
        renderer.close_group("matplotlib.axis")

    def _is_plain(self) -> bool:
        """Linear, with like ticks and their labels at the left or the bottom, and no grid."""
        tick, *others = self.majorTicks
        return (
            not others
            and self.get_scale() == "linear"
            and isinstance(self.get_minor_locator(), NullLocator)
            and self.get_label_position() in ("left", "bottom")
            and tick.label1.get_visible()
            and not any(part.get_visible() for part in (tick.tick2line, tick.label2, tick.gridline))
        )

    def _draw_marks(self, renderer: RendererBase, places: np.ndarray) -> None:
        marks, points = self.majorTicks[0].tick1line, (places, np.zeros(len(places)))
        first = marks.get_data()
        marks.set_data(points if self.axis_name == "x" else points[::-1])
        marks.draw(renderer)
        marks.set_data(*first)

    def _draw_labels(self, renderer: RendererBase, places: np.ndarray, names: np.ndarray) -> None:
        text: Text = self.majorTicks[0].label1
        along, across = (0, 1) if self.axis_name == "x" else (1, 0)
        # After `set_label_coords`, the axis label has the transform of the axes, and stays put.
        is_placed = not self.label.get_text() or self.label.get_transform() is self.axes.transAxes
        edge = np.inf
        for place, name in zip(places, names, strict=True):
            (text.set_x, text.set_y)[along](place)
            text.set_text(name)
            text.draw(renderer)
            if not is_placed:
                edge = min(edge, text.get_window_extent(renderer).min[across])
        if not is_placed:
            pad = self.labelpad * self.axes.figure.dpi / 72
            (self.label.set_x, self.label.set_y)[across](edge - pad)
        self.label.draw(renderer)


class _XAxis(_OneTickAxis, XAxis):
    pass


class _YAxis(_OneTickAxis, YAxis):
    pass


def _prefer_quick(options: dict[str, Any]) -> dict[str, Any]:
    is_projected = options.get("projection") or options.get("polar")
    return options if is_projected else {"axes_class": QuickAxes} | options
