"""Amplitude over bands and speeds, and its dissimilarity matrices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from analysis.figures.scalp import draw_scalp_map
from analysis.figures.style import DIVERGING, MUTED, PALETTE, SEQUENTIAL, new_figure

# Shuffled matrices are all near 0.5, so the paper draws only this range.
_SHUFFLED_LIMITS = (0.4, 0.6)


@dataclass(frozen=True)
class RsaLayout:
    conditions: Sequence[str]
    # Bands × (low, high).
    bands_hz: np.ndarray


def plot_group_rsa(
    layout: RsaLayout,
    *,
    change_uv: np.ndarray,
    slopes_uv: np.ndarray,
    mean_slopes_uv: np.ndarray,
    significant_slopes: np.ndarray,
    matrices: Sequence[tuple[str, np.ndarray]],
    title: str,
) -> Figure:
    """`change_uv` is conditions × bands × bins, and `slopes_uv` people × conditions × bands."""
    figure = new_figure(11, 7.4, layout=None)
    grid = figure.add_gridspec(
        2, 6, left=0.07, right=0.9, top=0.89, bottom=0.08, wspace=1.3, hspace=0.42
    )
    _draw_slopes(
        figure.add_subplot(grid[0, :3]), layout, slopes_uv, mean_slopes_uv, significant_slopes
    )
    _draw_amplitudes(figure.add_subplot(grid[0, 3:]), layout, change_uv)
    for column, (name, matrix) in enumerate(matrices):
        axes = figure.add_subplot(grid[1, 2 * column : 2 * column + 2])
        _draw_matrix(axes, layout, matrix, name, (0, 1), has_bar=column == len(matrices) - 1)
    figure.suptitle(f"{title}, n = {len(slopes_uv)}")
    return figure


def plot_participant_rsa(
    layout: RsaLayout,
    *,
    scalp_map: np.ndarray,
    positions: np.ndarray,
    change_uv: np.ndarray,
    observed: np.ndarray,
    shuffled: np.ndarray,
    title: str,
) -> Figure:
    """One row of Gramann's Figure 4."""
    figure = new_figure(14, 3.6, layout=None)
    figure.subplots_adjust(left=0.01, right=0.93, top=0.82, bottom=0.17, wspace=0.62)
    head, amplitude, first, second = figure.subplots(1, 4, width_ratios=(0.7, 1.2, 1, 1))
    _add_bar(head, draw_scalp_map(head, scalp_map, positions), "Weight (RMS 1)")
    _draw_amplitudes(amplitude, layout, change_uv)
    _draw_matrix(first, layout, observed, "Observed", (0, 1), has_bar=True)
    _draw_matrix(second, layout, shuffled, "Mean of shuffles", _SHUFFLED_LIMITS, has_bar=True)
    figure.suptitle(f"{title}, n = 1")
    return figure


def _draw_slopes(
    axes: Axes, layout: RsaLayout, slopes_uv: np.ndarray, means: np.ndarray, significant: np.ndarray
) -> None:
    axes.axhline(0, color=MUTED, linewidth=0.6)
    bands = np.arange(len(layout.bands_hz))
    for index, name in enumerate(layout.conditions):
        x = bands + 0.6 * ((index + 0.5) / len(layout.conditions) - 0.5)
        own, colour = slopes_uv[:, index], PALETTE[index]
        axes.plot(np.tile(x, len(own)), own.ravel(), ".", color=colour, alpha=0.35, markersize=4)
        axes.plot(x, means[index], "o", color=colour, markerfacecolor="white", label=name)
        axes.plot(x[significant[index]], means[index, significant[index]], "o", color=colour)
    axes.set_xticks(bands, [f"{low:g}" for low, _ in layout.bands_hz])
    axes.set(xlabel="Band's lower edge (Hz)", ylabel="Slope (µV per bin)")
    axes.set_title("Slope over speed (filled: significant)")
    axes.legend()


def _draw_amplitudes(axes: Axes, layout: RsaLayout, change_uv: np.ndarray) -> None:
    n_bins, limit = change_uv.shape[2], float(np.abs(change_uv).max()) or 1.0
    image = axes.imshow(
        np.hstack(list(change_uv)),
        origin="lower",
        aspect="auto",
        interpolation="none",
        cmap=DIVERGING,
        vmin=-limit,
        vmax=limit,
    )
    _mark_conditions(axes, layout, n_bins)
    axes.set_yticks(range(len(layout.bands_hz)), [f"{low:g}" for low, _ in layout.bands_hz])
    axes.set(xlabel=f"{n_bins} speed bins each, slow to fast", ylabel="Band's lower edge (Hz)")
    axes.set_title("Amplitude against baseline")
    _add_bar(axes, image, "Change (µV)")


def _draw_matrix(
    axes: Axes,
    layout: RsaLayout,
    matrix: np.ndarray,
    title: str,
    limits: tuple[float, float],
    *,
    has_bar: bool,
) -> None:
    low, high = limits
    image = axes.imshow(matrix, cmap=SEQUENTIAL, vmin=low, vmax=high, interpolation="none")
    size = len(matrix) // len(layout.conditions)
    _mark_conditions(axes, layout, size)
    for index in range(1, len(layout.conditions)):
        axes.axhline(index * size - 0.5, color="black", linewidth=0.8)
    axes.set_yticks(axes.get_xticks(), layout.conditions, rotation=90, va="center")
    bands = f"{layout.bands_hz[0, 0]:g}–{layout.bands_hz[-1, 1]:g} Hz"
    axes.set(title=title, xlabel=f"Speed bins within bands, {bands}")
    if has_bar:
        _add_bar(axes, image, "Normalized distance")


def _mark_conditions(axes: Axes, layout: RsaLayout, size: int) -> None:
    axes.set_xticks((np.arange(len(layout.conditions)) + 0.5) * size - 0.5, layout.conditions)
    for index in range(1, len(layout.conditions)):
        axes.axvline(index * size - 0.5, color="black", linewidth=0.8)


def _add_bar(axes: Axes, image: AxesImage, label: str) -> None:
    # Beside the axes, so that panels with and without a bar keep one size.
    axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.04, 1)), label=label)
