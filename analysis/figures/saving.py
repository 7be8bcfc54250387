"""A figure as PNG and as SVG, from one drawing.

`savefig` would place every tick and text anew for each format, render every letter anew, and try
five filters on each row of the PNG. A run draws hundreds of figures, so that counts.
"""

import io
import re
import struct
import zlib
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.image import AxesImage

_MOST_TEXTS = 2048
_UNDATED = {"Date": None}


@dataclass(frozen=True)
class Drawing:
    png: bytes
    # None for a figure that needs a drawing of its own for this, by `draw_svg`.
    svg: bytes | None


def draw_figure(figure: Figure) -> Drawing:
    """The figure is left as it is after saving a PNG: drawn at its own resolution."""
    renderer = _TwinRenderer(*figure.canvas.get_width_height(), figure.dpi)
    figure.draw(renderer)
    png = _encode_png(np.asarray(renderer.buffer_rgba()), figure.dpi)
    # An SVG holds such an image with its own cells, and not with the pixels of the PNG.
    images: list[AxesImage] = [image for axes in figure.axes for image in axes.images]
    has_cells = any(image.get_interpolation() == "none" for image in images)
    return Drawing(png, None if has_cells or renderer.is_mixed else renderer.finish_svg())


def draw_svg(figure: Figure) -> bytes:
    figure.savefig(file := io.BytesIO(), format="svg", metadata=_UNDATED)
    return file.getvalue()


class _TwinRenderer(RendererAgg):
    """Draws pixels, and repeats each stroke in an SVG whose unit is the pixel."""

    def __init__(self, width: int, height: int, dpi: float) -> None:
        super().__init__(width, height, dpi)
        # Agg sets these on each instance, where they would hide the methods below.
        self._agg = {
            name: vars(self).pop(name)
            for name in ("draw_image", "draw_markers", "draw_path_collection", "draw_quad_mesh")
        }
        self._text = io.StringIO()
        self._svg = RendererSVG(width, height, self._text, metadata=_UNDATED)
        self._per_point = dpi / 72
        # Whether an artist asked to be pixels in the SVG too.
        self.is_mixed = False

    def finish_svg(self) -> bytes:
        self._svg.finalize()
        width, height = self.width / self._per_point, self.height / self._per_point
        size = f'width="{width:g}pt" height="{height:g}pt"'
        return re.sub(r'width="\S+" height="\S+"', size, self._text.getvalue(), count=1).encode()

    def start_rasterizing(self) -> None:
        self.is_mixed = True

    def open_group(self, s: str, gid: Any = None) -> None:
        self._svg.open_group(s, gid)

    def close_group(self, s: str) -> None:
        self._svg.close_group(s)

    def draw_path(self, gc: GraphicsContextBase, *shape: Any, **options: Any) -> None:
        super().draw_path(gc, *shape, **options)
        if not self.is_mixed:
            self._svg.draw_path(self._in_pixels(gc), *shape, **options)

    def draw_markers(self, gc: GraphicsContextBase, *shape: Any, **options: Any) -> None:
        self._agg["draw_markers"](gc, *shape, **options)
        if not self.is_mixed:
            self._svg.draw_markers(self._in_pixels(gc), *shape, **options)

    def draw_quad_mesh(self, gc: GraphicsContextBase, *mesh: Any, **options: Any) -> None:
        self._agg["draw_quad_mesh"](gc, *mesh, **options)
        if not self.is_mixed:
            self._svg.draw_quad_mesh(self._in_pixels(gc), *mesh, **options)

    def draw_path_collection(self, gc: GraphicsContextBase, *parts: Any, **options: Any) -> None:
        self._agg["draw_path_collection"](gc, *parts, **options)
        if not self.is_mixed:
            *before, widths, dashes, antialiased, urls, position = parts
            widths, dashes = np.multiply(widths, self._per_point), map(self._scale_dashes, dashes)
            scaled: Any = *before, widths, list(dashes), antialiased, urls, position
            self._svg.draw_path_collection(self._in_pixels(gc), *scaled, **options)

    def draw_image(self, gc: GraphicsContextBase, *image: Any, **options: Any) -> None:
        self._agg["draw_image"](gc, *image, **options)
        if not self.is_mixed:
            self._svg.draw_image(gc, *image, **options)

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        font = prop.copy()
        if ismath or angle not in (0, 90) or gc.get_rgb()[3] < 1:
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        else:
            hinting = mpl.rcParams["text.hinting"]
            left, up, pixels = _render_text(s, font, angle, gc.get_rgb(), self.dpi, hinting)
            self._agg["draw_image"](gc, round(x) + left, self.height - round(y) + up, pixels)
        larger = font.copy()
        larger.set_size(font.get_size() * self._per_point)
        self._svg.draw_text(gc, x, y, s, larger, angle, ismath, mtext)

    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: Any
    ) -> tuple[float, float, float]:
        return _measure_text(s, prop.copy(), ismath, self.dpi, mpl.rcParams["text.hinting"])

    def _in_pixels(self, gc: GraphicsContextBase) -> GraphicsContextBase:
        """Places come in pixels already, but widths and dashes come in points."""
        scaled = self._svg.new_gc()
        scaled.copy_properties(gc)
        scaled.set_linewidth(gc.get_linewidth() * self._per_point)
        scaled.set_dashes(*self._scale_dashes(gc.get_dashes()))
        return scaled

    def _scale_dashes(self, dashes: tuple[float, Any]) -> tuple[float, Any]:
        offset, lengths = dashes
        if lengths is None:
            return dashes
        return offset * self._per_point, [length * self._per_point for length in lengths]


@lru_cache(_MOST_TEXTS)
def _measure_text(
    text: str, font: FontProperties, ismath: Any, dpi: float, hinting: str
) -> tuple[float, float, float]:
    """Agg reads `hinting` from the settings. It is here to keep the cached results apart."""
    return _ruler(dpi).get_text_width_height_descent(text, font, ismath)


@lru_cache(1)
def _ruler(dpi: float) -> RendererAgg:
    return RendererAgg(1, 1, dpi)


@lru_cache(_MOST_TEXTS)
def _render_text(
    text: str, font: FontProperties, angle: float, colour: Any, dpi: float, hinting: str
) -> tuple[int, int, np.ndarray]:
    """A level or upright text as an image, after its corner's offsets from the text's start."""
    length, _, _ = _measure_text(text, font, False, dpi, hinting)
    # Room for letters that reach below the line, or beyond either end.
    margin = round(font.get_size() * dpi / 72 / 2) + 2
    length, height = round(length + (2 + len(text) - len(text.strip())) * margin), 5 * margin
    across, up, x = (height, length, height - margin) if angle else (length, height, margin)
    canvas = RendererAgg(across, up, dpi)
    gc = canvas.new_gc()
    gc.set_foreground(colour, isRGBA=True)
    canvas.draw_text(gc, x, up - margin, text, font, angle)
    return -x, -margin, np.asarray(canvas.buffer_rgba())[::-1].copy()


def _encode_png(rgba: np.ndarray, dpi: float) -> bytes:
    """Without the filters that Pillow always tries, plots are smaller and take a third as long."""
    height, width, _ = rgba.shape
    is_opaque = rgba[..., 3].min() == 255
    n_colours = 3 if is_opaque else 4
    # Each row starts with the number of its filter, which is 0 for none.
    rows = np.zeros((height, 1 + width * n_colours), np.uint8)
    for colour in range(n_colours):
        rows[:, 1 + colour :: n_colours] = rgba[..., colour]
    per_metre = round(dpi / 0.0254)
    chunks = (
        b"IHDR" + struct.pack(">IIBBxxx", width, height, 8, 2 if is_opaque else 6),
        b"pHYs" + struct.pack(">IIB", per_metre, per_metre, 1),
        b"IDAT" + zlib.compress(rows.tobytes(), 1),
        b"IEND",
    )
    framed = (
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
    return b"".join([b"\x89PNG\r\n\x1a\n", *framed])
