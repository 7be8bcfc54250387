"""Our one drawing against Matplotlib's own two."""

import base64
import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties
from PIL import Image
from scipy.ndimage import gaussian_filter

from analysis.figures.saving import SeriesFigure, _TwinRenderer, draw_figure, draw_svg
from analysis.figures.style import new_figure

_SVG = "{http://www.w3.org/2000/svg}"


def make_figure(*, lettered=True):
    figure = new_figure(4, 3, layout=None)
    axes = figure.add_axes((0.2, 0.2, 0.7, 0.6))
    axes.imshow(np.eye(3), extent=(0, 1, 0, 1), aspect="auto")
    axes.plot([0, 1, 2], [1, 0, 2], "o--", linewidth=2)
    axes.scatter([1, 2], [2, 1], c=[0, 1], linewidths=[1, 3], edgecolors="k")
    axes.vlines([1.5], 0, 1, linestyles=":")
    axes.pcolormesh([1, 1.2, 1.4], [0, 1], [[0, 1]])
    axes.scatter([0.5, 1.8], [1.2, 1.8], s=[5, 9], rasterized=True)
    axes.pcolormesh([1.6, 1.9], [0, 0.5], np.eye(2), shading="gouraud")
    if lettered:
        axes.set(title="Ågypj  Ñ_(µV²)\n  two lines ", ylabel="Jump (°)")
        axes.text(1, 1.5, "slanted", rotation=30, color="red")
    else:
        axes.tick_params(labelleft=False, labelbottom=False)
    return figure


def draw_both(figure):
    ours = Image.open(io.BytesIO(draw_figure(figure).png))
    figure.savefig(theirs := io.BytesIO())
    assert ours.info["dpi"] == Image.open(theirs).info["dpi"]
    return np.asarray(ours.convert("RGBA")), np.asarray(Image.open(theirs))


@pytest.mark.parametrize("background", ["white", "none"])
def test_the_png_has_matplotlibs_pixels(background):
    figure = make_figure(lettered=False)
    figure.set_facecolor(background)
    np.testing.assert_array_equal(*draw_both(figure))


def test_texts_are_whole_and_within_a_pixel_of_their_place():
    ours, theirs = (255.0 - image[..., 1] for image in draw_both(make_figure()))
    assert ours.sum() == pytest.approx(theirs.sum(), rel=2e-3)
    assert np.abs(gaussian_filter(ours - theirs, 2)).max() < 20


@pytest.mark.parametrize("angle", [0, 90])
@pytest.mark.parametrize("text", ["Ågypj (µV²) fi", "j11", "-1", " a\n\n_ ", "שלום עולם"])
def test_a_text_that_starts_on_a_whole_pixel_has_matplotlibs_letters(text, angle):
    ours, theirs = _TwinRenderer(new_figure(2, 2)), RendererAgg(220, 220, 110)
    for renderer in ours, theirs:
        for row, line in enumerate(text.split("\n")):
            place = 30 + 20 * row, 150 + 20 * row
            renderer.draw_text(renderer.new_gc(), *place, line, FontProperties(), angle)
    sizes = [r.get_text_width_height_descent(line, FontProperties(), False) for r in (ours, theirs)]
    assert sizes[0][0] == pytest.approx(sizes[1][0], abs=0.1)
    ink = np.asarray(theirs.buffer_rgba())[..., 3]
    assert ink.any()
    assert np.abs(ours.pixels[..., 3] - ink.astype(int)).max() < 20


def measure(svg):
    """Its size, its texts, and in points its fonts, the widths of its lines and their dashes."""
    root = ElementTree.fromstring(svg)
    per_unit = float(root.get("width").removesuffix("pt")) / float(root.get("viewBox").split()[2])
    styles = " ".join(element.get("style", "") for element in root.iter())
    found = re.findall(r"(?:font-size|stroke-width|stroke-dasharray): ([\d.,]+)", styles)
    # An SVG leaves out a width of one unit.
    sizes = {round(float(n) * per_unit, 3) for text in found for n in text.split(",")} - {1}
    texts = [text.text for text in root.iter(f"{_SVG}text")]
    shapes = [len([*root.iter(f"{_SVG}{tag}")]) for tag in ("path", "use", "image")]
    return root.get("width"), root.get("height"), texts, sizes, shapes


def test_the_svg_has_matplotlibs_texts_shapes_and_sizes():
    figure = make_figure()
    assert measure(draw_figure(figure).svg) == measure(draw_svg(figure))


def test_an_svg_that_holds_an_images_own_cells_is_left_to_matplotlib():
    figure = make_figure()
    figure.axes[0].images[0].set_interpolation("none")
    assert draw_figure(figure).svg is None


def test_each_of_a_series_is_what_a_figure_of_its_own_would_be():
    def draw(figure):
        axes = figure.add_subplot()
        axes.plot([0, 1], [0, 0], "s")
        return axes, *axes.plot([0, 1], [5, 9], "s-", zorder=9)

    alone, series = new_figure(3, 2, layout=None), SeriesFigure((3, 2))
    (own_axes, own_line), (axes, line) = draw(alone), draw(series)
    series.changing = axes.yaxis, line
    draw_figure(series)
    for changed, plotted in (own_axes, own_line), (axes, line):
        plotted.set_ydata([2, 1])
        changed.set_ylim(top=9, bottom=-0.45)
    ours, expected = draw_figure(series), draw_figure(alone)
    assert ours.png == expected.png
    assert measure(ours.svg)[:4] == measure(expected.svg)[:4]
    ids = re.findall(rb' id="(\w+)"', ours.svg)
    assert len(ids) == len(set(ids))
    assert set(re.findall(rb'(?:href="|url\()#(\w+)', ours.svg)) <= set(ids)


@pytest.mark.parametrize("plot", ["imshow", "pcolormesh"])
def test_pixels_lie_in_the_svg_where_they_do_in_the_png(plot):
    figure = new_figure(2, 2, layout=None)
    axes = figure.add_axes((0.1, 0.5, 0.4, 0.4), frameon=False, xticks=[], yticks=[])
    getattr(axes, plot)([[0, 1], [2, 3]], rasterized=plot == "pcolormesh")
    drawing = draw_figure(figure)
    (image,) = ElementTree.fromstring(drawing.svg).iter(f"{_SVG}image")
    x, y, width, height = (int(image.get(name)) for name in ("x", "y", "width", "height"))
    held = base64.b64decode(image.get("{http://www.w3.org/1999/xlink}href").partition(",")[2])
    shown = Image.open(io.BytesIO(drawing.png)).crop((x, y, x + width, y + height))
    np.testing.assert_array_equal(Image.open(io.BytesIO(held)).convert("RGB"), shown)
