"""Values at the electrodes, drawn on a head seen from above with its nose up."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.patches import Circle
from matplotlib.path import Path
from scipy.interpolate import RBFInterpolator

from analysis.figures.style import DIVERGING
from analysis.head_frame import HEAD_CENTRE

_PIXELS = 48
_INK = "#30363C"


@dataclass(frozen=True)
class _Cap:
    # Channels × 2, where the head's equator has a radius of 1.
    electrodes: np.ndarray
    radius: float
    # Pixels × channels, NaN outside the head.
    to_pixels: np.ndarray


def draw_scalp_map(
    axes: Axes,
    values: np.ndarray,
    positions: np.ndarray,
    *,
    limits: tuple[float, float] | None = None,
    cmap: str = DIVERGING,
    electrodes: bool = True,
) -> AxesImage:
    """Draw one value per channel, and return the image for a colour bar.

    `positions` is channels × 3 in the head frame, in m. The colours span ± the largest value
    unless `limits` are given. Electrodes below the equator lie outside the head's outline.
    """
    cap = _flatten(positions)
    peak = float(np.abs(values).max()) or 1.0
    low, high = limits or (-peak, peak)
    image = axes.imshow(
        interpolate_scalp_map(values, positions),
        origin="lower",
        extent=(-cap.radius, cap.radius, -cap.radius, cap.radius),
        cmap=cmap,
        vmin=low,
        vmax=high,
        interpolation="bilinear",
        interpolation_stage="data",
    )
    image.set_clip_path(Circle((0, 0), cap.radius, transform=axes.transData))
    axes.plot(*_head_outline().T, color=_INK, linewidth=0.8)
    if electrodes:
        size = 2.0 if len(positions) <= 64 else 1.0
        axes.plot(*cap.electrodes.T, ".", color=_INK, markersize=size, markeredgewidth=0)
    reach = max(cap.radius, 1.15) + 0.02
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
    axes.set_axis_off()
    return image


def mark_electrodes(axes: Axes, positions: np.ndarray, chosen: np.ndarray) -> None:
    """Put a dot on each electrode for which `chosen` is true."""
    axes.plot(*_flatten(positions).electrodes[chosen].T, "o", ms=2.8, mfc="k", mec="w", mew=0.4)


def draw_scalp_map_grid(
    axes: Axes, maps: np.ndarray, positions: np.ndarray, *, n_columns: int
) -> tuple[AxesImage, np.ndarray]:
    """Draw maps × channels between −1 and 1 as one image, far quicker than an axes for each.

    Returns the image, and for each map the point above it at which a title fits.
    """
    cap = _flatten(positions)
    pixel = 2 * cap.radius / _PIXELS
    width, height = _PIXELS + 10, _PIXELS + 20
    rows, columns = np.divmod(np.arange(len(maps)), n_columns)
    mosaic = np.full(((rows[-1] + 1) * height, n_columns * width), np.nan)
    corners = np.column_stack([columns * width + 5, (rows[-1] - rows) * height + 2])
    for values, (left, bottom) in zip(maps, corners, strict=True):
        tile = interpolate_scalp_map(values, positions)
        mosaic[bottom : bottom + _PIXELS, left : left + _PIXELS] = tile
    extent = (0, mosaic.shape[1] * pixel, 0, mosaic.shape[0] * pixel)
    image = axes.imshow(
        mosaic,
        origin="lower",
        extent=extent,
        cmap=DIVERGING,
        vmin=-1,
        vmax=1,
        interpolation="nearest",
    )
    centres = (corners + _PIXELS / 2) * pixel
    discs = [Path.circle(tuple(centre), cap.radius) for centre in centres]
    image.set_clip_path(Path.make_compound_path(*discs), axes.transData)
    axes.plot(*(centres[:, None] + _head_outline()).reshape(-1, 2).T, color=_INK, linewidth=0.6)
    axes.set(xlim=extent[:2], ylim=extent[2:])
    axes.set_axis_off()
    return image, centres + np.array([0, 1.22 * cap.radius])


def interpolate_scalp_map(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The pixels of a map, for `set_data` on an image that was drawn with the same positions."""
    return (_flatten(positions).to_pixels @ values).reshape(_PIXELS, _PIXELS)


def project_electrodes(positions: np.ndarray) -> np.ndarray:
    """From channels × 3 about the middle of the head, to a plane in which its equator is at 1."""
    right, front, up = positions.T
    distance = np.arctan2(np.hypot(right, front), up) / (np.pi / 2)
    angle = np.arctan2(front, right)
    return distance[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def _flatten(positions: np.ndarray) -> _Cap:
    return _flatten_once(np.asarray(positions, dtype=float).tobytes())


@lru_cache(maxsize=8)
def _flatten_once(positions: bytes) -> _Cap:
    electrodes = project_electrodes(np.frombuffer(positions).reshape(-1, 3) - HEAD_CENTRE)
    radius = max(1.0, 1.03 * float(np.linalg.norm(electrodes, axis=1).max()))

    pixel = 2 * radius / _PIXELS
    side = (np.arange(_PIXELS) + 0.5) * pixel - radius
    pixels = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    # The trace of smoothing lets two electrodes share a place.
    spline = RBFInterpolator(electrodes, np.eye(len(electrodes)), smoothing=1e-6)
    to_pixels = spline(pixels)
    to_pixels[np.linalg.norm(pixels, axis=1) > radius + 1.5 * pixel] = np.nan
    return _Cap(electrodes, radius, to_pixels)


def _head_outline() -> np.ndarray:
    turn = np.linspace(0, 2 * np.pi, 49)
    head = np.column_stack([np.cos(turn), np.sin(turn)])
    nose = [(-0.16, 0.987), (0, 1.14), (0.16, 0.987)]
    ear = np.array([(0.99, 0.15), (1.06, 0.17), (1.09, 0), (1.06, -0.21), (0.98, -0.19)])
    lift = [(np.nan, np.nan)]
    return np.vstack([head, lift, nose, lift, ear, lift, ear * (-1, 1), lift])
