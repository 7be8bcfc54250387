"""Lines of text as pixels, each measured and drawn once in a process.

FreeType does both for a whole line in one pass, where Agg makes several calls for each letter.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg, get_hinting_flag
from matplotlib.font_manager import FontProperties, findfont, get_font

_MOST_TEXTS = 2048
# FreeType counts in these parts of a pixel.
_PARTS = 64


class MeasuringRenderer(RendererAgg):
    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: Any
    ) -> tuple[float, float, float]:
        if is_plain(prop, ismath):
            return _typeset(s, prop.copy(), self.dpi).size
        return super().get_text_width_height_descent(s, prop, ismath)


def is_plain(font: FontProperties, ismath: Any) -> bool:
    """Formulas, and letters from several fonts, are left to Agg."""
    return not ismath and len(font.get_family()) == 1


@lru_cache(_MOST_TEXTS)
def render_text(
    text: str, font: FontProperties, is_upright: bool, colour: tuple[float, ...], dpi: float
) -> tuple[int, int, np.ndarray]:
    """The offsets of an image's corner from the text's start, and its rows from the bottom up.

    `font` becomes a key of the cache, and must never be changed.
    """
    line = _typeset(text, font, dpi)
    if is_upright:
        left, up, ink = -line.top, -line.start, np.rot90(line.ink)
    else:
        left, up, ink = -line.start, line.top - len(line.ink), line.ink
    pixels = np.empty((*ink.shape, 4), np.uint8)
    pixels[..., :3], pixels[..., 3] = np.round(np.multiply(colour[:3], 255)), ink[::-1]
    return left, up, pixels


@dataclass(frozen=True)
class _Line:
    ink: np.ndarray
    # The column at which the text starts, and the number of rows above its baseline.
    start: int
    top: int
    # Its width, height and descent.
    size: tuple[float, float, float]


@lru_cache(_MOST_TEXTS)
def _typeset(text: str, font: FontProperties, dpi: float) -> _Line:
    face = get_font(findfont(font))
    face.clear()
    face.set_size(font.get_size(), dpi)
    # Without spaces around it, the first letter would be rounded another way than the rest.
    places = face.set_text(f" {text} ", flags=get_hinting_flag())[:, 0] / _PARTS
    face.draw_glyphs_to_bitmap()
    height, descent = face.get_width_height()[1] / _PARTS, face.get_descent() / _PARTS
    size = places[-1] - places[1], height, descent
    return _Line(np.array(face.get_image()), round(places[1]), int(height - descent) + 1, size)
