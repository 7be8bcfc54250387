"""A figure as PNG and as SVG, from one drawing.

`savefig` would place every tick and text anew for each format, render every letter anew, and try
five filters on each row of the PNG. A run draws hundreds of figures, so that counts.
"""

import io
import re
import struct
import zlib
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from analysis.figures.lettering import MeasuringRenderer, is_plain, render_text
from analysis.figures.ticks import QuickFigure

_UNDATED = {"Date": None}


@dataclass(frozen=True)
class Drawing:
    png: bytes
    # None for a figure that needs a drawing of its own for this, by `draw_svg`.
    svg: bytes | None


class SeriesFigure(QuickFigure):
    """A figure that is saved again and again, while only its `changing` artists change.

    The rest is drawn once, and lies beneath them.
    """

    changing: Sequence[Artist] = ()

    @cached_property
    def backdrop(self) -> tuple[np.ndarray, bytes]:
        """Its pixels, and its SVG without the closing tag."""
        for artist in self.changing:
            artist.set_visible(False)
        # Its ids must differ from those of what is drawn over it.
        with mpl.rc_context({"svg.hashsalt": "backdrop"}):
            self.draw(renderer := _TwinRenderer(self, has_groups=False))
        for artist in self.changing:
            artist.set_visible(True)
        return renderer.pixels.copy(), renderer.finish_svg().rpartition(b"</svg>")[0]


def draw_figure(figure: Figure) -> Drawing:
    """The figure is left as it is after saving a PNG: drawn at its own resolution."""
    renderer = _TwinRenderer(figure)
    if isinstance(figure, SeriesFigure):
        renderer.pixels[:], backdrop = figure.backdrop
        for artist in figure.changing:
            artist.draw(renderer)
        # The first definitions end the head, which the backdrop has too.
        svg = backdrop + renderer.finish_svg().partition(b"</defs>")[2]
    else:
        figure.draw(renderer)
        svg = renderer.finish_svg()
    # An SVG holds such an image with its own cells, and not with the pixels of the PNG.
    images = (image for axes in figure.axes for image in axes.images)
    has_cells = any(image.get_interpolation() == "none" for image in images)
    png = _encode_png(renderer.pixels, figure.dpi)
    return Drawing(png, None if has_cells else svg)


def draw_svg(figure: Figure) -> bytes:
    figure.savefig(file := io.BytesIO(), format="svg", metadata=_UNDATED)
    return file.getvalue()


class _TwinRenderer(MeasuringRenderer):
    """Draws pixels, and repeats each stroke in an SVG whose unit is the pixel."""

    def __init__(self, figure: Figure, *, has_groups: bool = True) -> None:
        (width, height), dpi = figure.canvas.get_width_height(), figure.dpi
        super().__init__(width, height, dpi)
        self.pixels = np.asarray(self.buffer_rgba())
        self._has_groups = has_groups
        # Agg sets these on each instance, where they would hide the methods below.
        self._agg = {name: vars(self).pop(name) for name in [*vars(self)] if "draw_" in name}
        self._text = io.StringIO()
        self._svg = RendererSVG(width, height, self._text, metadata=_UNDATED)
        self._images: list[str] = []
        self._per_point = dpi / 72
        # Takes the SVG's place while artists are drawn that ask to be pixels there too.
        self._layer: RendererAgg | None = None

    def finish_svg(self) -> bytes:
        self._svg.finalize()
        width, height = self.width / self._per_point, self.height / self._per_point
        size = f'width="{width:g}pt" height="{height:g}pt"'
        text = re.sub(r'width="\S+" height="\S+"', size, self._text.getvalue(), count=1)
        return re.sub(r"<image [^>]*>", lambda _: self._images.pop(0), text).encode()

    def start_rasterizing(self) -> None:
        self._layer = RendererAgg(self.width, self.height, self.dpi)

    def stop_rasterizing(self) -> None:
        if self._layer:
            pixels, self._layer = np.asarray(self._layer.buffer_rgba())[::-1], None
            rows, columns = (np.flatnonzero(pixels[..., 3].any(axis=axis)) for axis in (1, 0))
            if len(rows):
                drawn = pixels[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
                self._embed(self.new_gc(), columns[0], rows[0], drawn)

    def open_group(self, s: str, gid: Any = None) -> None:
        if self._has_groups:
            self._svg.open_group(s, gid)

    def close_group(self, s: str) -> None:
        if self._has_groups:
            self._svg.close_group(s)

    def draw_path(self, gc: GraphicsContextBase, *shape: Any, **options: Any) -> None:
        super().draw_path(gc, *shape, **options)
        self._repeat("draw_path", gc, *shape, **options)

    def draw_markers(self, gc: GraphicsContextBase, *shape: Any, **options: Any) -> None:
        self._agg["draw_markers"](gc, *shape, **options)
        self._repeat("draw_markers", gc, *shape, **options)

    def draw_quad_mesh(self, gc: GraphicsContextBase, *mesh: Any, **options: Any) -> None:
        self._agg["draw_quad_mesh"](gc, *mesh, **options)
        self._repeat("draw_quad_mesh", gc, *mesh, **options)

    def draw_gouraud_triangles(self, gc: GraphicsContextBase, *mesh: Any, **options: Any) -> None:
        self._agg["draw_gouraud_triangles"](gc, *mesh, **options)
        self._repeat("draw_gouraud_triangles", gc, *mesh, **options)

    def draw_path_collection(self, gc: GraphicsContextBase, *parts: Any, **options: Any) -> None:
        self._agg["draw_path_collection"](gc, *parts, **options)
        *before, widths, dashes, antialiased, urls, position = parts
        if not self._layer:
            widths, dashes = np.multiply(widths, self._per_point), [*map(self._stretch, dashes)]
        parts = *before, widths, dashes, antialiased, urls, position
        self._repeat("draw_path_collection", gc, *parts, **options)

    def draw_image(  # type: ignore[override]
        self, gc: GraphicsContextBase, x: float, y: float, im: np.ndarray
    ) -> None:
        self._agg["draw_image"](gc, x, y, im)
        if im.size:
            self._embed(gc, x, y, im)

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
        if not is_plain(font, ismath) or angle not in (0, 90) or gc.get_rgb()[3] < 1:
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        else:
            left, up, pixels = render_text(s, font, angle == 90, gc.get_rgb(), self.dpi)
            self._agg["draw_image"](gc, round(x) + left, self.height - round(y) + up, pixels)
        larger = font.copy()
        larger.set_size(font.get_size() * self._per_point)
        self._svg.draw_text(gc, x, y, s, larger, angle, ismath, mtext)

    def _repeat(self, method: str, gc: GraphicsContextBase, *shape: Any, **options: Any) -> None:
        if not self._layer:
            # Places come in pixels already, but widths and dashes come in points.
            given, gc = gc, self._svg.new_gc()
            gc.copy_properties(given)
            gc.set_linewidth(given.get_linewidth() * self._per_point)
            gc.set_dashes(*self._stretch(given.get_dashes()))
        getattr(self._layer or self._svg, method)(gc, *shape, **options)

    def _embed(self, gc: GraphicsContextBase, x: float, y: float, pixels: np.ndarray) -> None:
        """An image for the SVG. Its rows and `y` count from the bottom."""
        # One pixel keeps the place within its clip, until `finish_svg` puts in our own PNG.
        self._svg.draw_image(gc, x, y, pixels[:1, :1])
        height, width, _ = pixels.shape
        png = b64encode(_encode_png(pixels[::-1], self.dpi)).decode()
        self._images.append(
            f'<image x="{x:g}" y="{self.height - y - height:g}" width="{width}" '
            f'height="{height}" xlink:href="data:image/png;base64,{png}"/>'
        )

    def _stretch(self, dashes: tuple[float, Any]) -> tuple[float, Any]:
        offset, lengths = dashes
        if lengths is None:
            return dashes
        return offset * self._per_point, [length * self._per_point for length in lengths]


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
