"""Movement artifact: each participant before and after its removal, and what is left in a study."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.figures.scalp import draw_scalp_map
from analysis.figures.style import MUTED, PALETTE, SEQUENTIAL, new_figure

_COLOURS = {"before": PALETTE[1], "after": PALETTE[0]}


def plot_artifact_removal(
    spectra_db: pd.DataFrame,
    stride_uv: pd.DataFrame,
    removed_uv: np.ndarray,
    positions: np.ndarray | None,
    *,
    title: str,
    stride_title: str,
) -> Figure:
    """The two tables have a column for each curve. Without `positions` there is no scalp map."""
    widths = [3] * (1 if stride_uv.empty else 2) + [2.4] * (positions is not None)
    figure = new_figure(1.2 * sum(widths) + 1, 3.2)
    panels = list(figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0])
    _draw_curves(axes := panels.pop(0), spectra_db)
    axes.set(xlabel="Frequency (Hz)", ylabel="Power (dB re 1 µV²/Hz)", title="Mean of the channels")
    axes.legend()
    if not stride_uv.empty:
        _draw_curves(axes := panels.pop(0), stride_uv)
        axes.set(xlabel="Stride (%)", ylabel="Potential (µV)", title=stride_title)
    if positions is not None:
        limits = (0, max(1.0, float(removed_uv.max())))
        image = draw_scalp_map(panels[0], removed_uv, positions, limits=limits, cmap=SEQUENTIAL)
        figure.colorbar(image, label="Removed (µV RMS)", shrink=0.8)
    figure.suptitle(title)
    return figure


def plot_artifact_left(bands: pd.DataFrame, *, limit_percent: float, title: str) -> Figure:
    """`bands` has a `band`, and its `level_percent` and `swing_percent`."""
    figure = new_figure(6.5, 3.2)
    axes, places = figure.add_subplot(), np.arange(len(bands))
    axes.bar(places - 0.2, bands["level_percent"], 0.38, label="of the mean power")
    axes.bar(places + 0.2, bands["swing_percent"], 0.38, label="as a swing over the stride (SD)")
    # A clean study's bars have no height, and would look like missing data.
    for bars in axes.containers:
        axes.bar_label(bars, fmt="{:.1f}", fontsize=7)  # type: ignore[arg-type]
    axes.axhline(limit_percent, color=MUTED, linestyle="--", label="limit for a clear verdict")
    axes.set_xticks(places, bands["band"])
    axes.set(xlabel="Band", ylabel="The most that can be artifact (%)", title=title)
    axes.margins(y=0.45)
    axes.legend(loc="upper left")
    return figure


def _draw_curves(axes: Axes, curves: pd.DataFrame) -> None:
    for name in curves:
        style = "-" if name in _COLOURS else "--"
        axes.plot(curves[name], style, color=_COLOURS.get(str(name), "0.3"), label=name, lw=1.3)
