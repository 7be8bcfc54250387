"""A caution that is printed on a finished figure, so that it goes wherever the picture does."""

import textwrap

from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

# In inches.
_LINE, _LETTER, _MARGIN = 0.15, 0.062, 0.08


def add_caution(figure: Figure, text: str) -> None:
    """Give the figure a strip at its foot. Its layout must be fixed already."""
    width, height = figure.get_size_inches()
    lines = textwrap.wrap(text, int((width - 2 * _MARGIN) / _LETTER))
    strip = len(lines) * _LINE + 2 * _MARGIN
    kept = height / (height + strip)
    # A subfigure takes its own axes along.
    for part in figure.subfigs:
        part.bbox_relative.set_points(part.bbox_relative.get_points() * (1, kept) + (0, 1 - kept))
    for axes in (own for own in figure.axes if own.figure is figure):
        x, y, across, up = axes.get_position(original=True).bounds
        axes.set_position((x, 1 - kept + y * kept, across, up * kept))
    for label in figure.texts:
        label.set_y(1 - kept + label.get_position()[1] * kept)
    for legend in figure.legends:
        x, y, across, up = Bbox(legend.get_bbox_to_anchor().get_points() / figure.bbox.size).bounds
        legend.set_bbox_to_anchor((x, 1 - kept + y * kept, across, up * kept))
    figure.set_size_inches(width, height + strip)
    foot = _MARGIN / (height + strip)
    figure.text(_MARGIN / width, foot, "\n".join(lines), va="bottom", size=8, color="#A33B00")
