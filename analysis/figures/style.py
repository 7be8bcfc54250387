"""The look that all figures share."""

import contextlib
import textwrap
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from analysis.figures.ticks import QuickFigure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
MUTED = "#8A949E"
DIVERGING = "RdBu_r"
SEQUENTIAL = "viridis"
# In inches.
NOTE_LINE = 0.14
_LINES = ("-", "--", ":")
_MOST_POINTS = 1500

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "figure.dpi": 110,
    "figure.titlesize": 11,
    "font.size": 9,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "mobi",
    # Labels hold users' names for things, in which a dollar sign is just that.
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
}


def use_style() -> None:
    mpl.rcParams.update(_STYLE)


def new_figure(width: float, height: float, *, layout: str | None = "constrained") -> Figure:
    """A figure of this size in inches, outside pyplot. `layout=None` draws much faster."""
    use_style()
    return QuickFigure(figsize=(width, height), layout=layout)  # type: ignore[arg-type]


def place_axes(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Axes at these inches from the bottom left corner."""
    across, up = figure.get_size_inches()
    return figure.add_axes((left / across, bottom / up, width / across, height / up))


def pick_colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def pick_line(index: int) -> str:
    """A style that tells apart the lines to which `pick_colour` gives the same colour."""
    return _LINES[index // len(PALETTE) % len(_LINES)]


def wrap_note(note: str, width: float) -> list[str]:
    """The lines of a note in small print, for a figure of this width in inches."""
    return textwrap.wrap(note, int(16 * width))


def add_note(figure: Figure, note: str) -> None:
    """Small print at the foot. A figure without a layout must leave `NOTE_LINE` for each line."""
    width, height = figure.get_size_inches()
    text = "\n".join(wrap_note(note, width))
    if figure.get_layout_engine() is None:
        figure.text(0.5, 0.06 / height, text, ha="center", va="bottom", size=8, color="0.3")
    elif text:
        figure.supxlabel(text, fontsize=8, color="0.3")


def join_lines(x: ArrayLike, lines: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Lines × points over one `x`, as the x and y of one broken line, which draws far faster."""
    broken = np.pad(np.asarray(lines, dtype=float), ((0, 0), (0, 1)), constant_values=np.nan)
    return np.tile(np.append(x, np.nan), len(broken)), broken.ravel()


def thin_line(
    times: np.ndarray, values: np.ndarray, most: int = _MOST_POINTS
) -> tuple[np.ndarray, np.ndarray]:
    """Each stretch's extremes, so that a thinned line keeps its spikes and shows no aliases."""
    if len(times) <= most:
        return times, values
    starts = np.arange(0, len(times), -(-2 * len(times) // most))
    extremes = [extreme.reduceat(values, starts) for extreme in (np.fmin, np.fmax)]
    return times[starts].repeat(2), np.column_stack(extremes).ravel()


@contextlib.contextmanager
def fixed_layout(figure: Figure) -> Iterator[None]:
    """Lay the figure out once. Saving would do that anew for each file, in a drawing of its own."""
    if (engine := figure.get_layout_engine()) is not None:
        # A canvas of its own keeps its renderer, and with it the sizes of the texts.
        FigureCanvasAgg(figure)
        engine.execute(figure)
        figure.set_layout_engine(None)
    try:
        yield
    finally:
        figure.set_layout_engine(engine)
