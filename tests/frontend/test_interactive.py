"""A figure's Plotly form holds its numbers, or does not exist."""

import base64
import io
import json
import re

import numpy as np
import pytest
from matplotlib.colors import LogNorm

from analysis.figures.interactive import UnconvertibleError, convert_figure
from analysis.figures.style import new_figure
from analysis.pipeline.context import StepContext
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.study import RecordingId, Scope, Unit
from frontend.templatetags.portal import plotly_style_ids
from tests.frontend.drawings import draw_everything


def convert(draw):
    figure = new_figure(3, 2, layout=None)
    draw(figure.add_axes((0.2, 0.25, 0.7, 0.5)))
    return convert_drawn(figure)


def convert_drawn(figure):
    figure.savefig(io.BytesIO(), format="raw")
    return json.loads(convert_figure(figure))


def unpack(packed):
    values = np.frombuffer(base64.b64decode(packed["bdata"]), f"<{packed['dtype']}")
    return values.reshape([int(n) for n in packed.get("shape", "-1").split(",")])


def test_a_line_keeps_its_values_its_gaps_and_its_place():
    times, values = 3600 + np.array([0, 1e-4, 2e-4]), [1e-6, np.nan, -3e-6]
    plot = convert(lambda axes: (axes.plot(times, values), axes.set_ylim(4e-6, -4e-6)))
    (line,), layout = plot["data"], plot["layout"]
    np.testing.assert_array_equal(unpack(line["x"]), times)
    np.testing.assert_allclose(unpack(line["y"]), values, rtol=1e-6)
    assert layout["yaxis"]["range"] == [4e-6, -4e-6]
    assert (layout["xaxis"]["domain"], layout["yaxis"]["domain"]) == ([0.2, 0.9], [0.25, 0.75])


@pytest.mark.parametrize(("origin", "edges"), [("upper", [20, 15, 10]), ("lower", [10, 15, 20])])
def test_an_images_first_row_is_where_matplotlib_puts_it(origin, edges):
    values = [[1, 2, 3], [4, 5, 6]]
    options = {"origin": origin, "extent": (0, 3, 10, 20), "cmap": "gray", "vmin": 0, "vmax": 8}
    (image,) = convert(lambda axes: axes.imshow(values, **options))["data"]
    assert (unpack(image["z"]).tolist(), unpack(image["y"]).tolist()) == (values, edges)
    assert (image["zmin"], image["zmax"]) == (0, 8)
    assert image["colorscale"][-1] == [1, "rgba(255,255,255,1)"]


def test_a_mesh_given_by_columns_is_turned_to_rows():
    x, y = np.meshgrid([0, 1, 2, 3], [10, 20, 30], indexing="ij")
    (mesh,) = convert(lambda axes: axes.pcolormesh(x, y, [[1, 2], [3, 4], [5, 6]]))["data"]
    assert unpack(mesh["z"]).tolist() == [[1, 3, 5], [2, 4, 6]]
    assert unpack(mesh["x"]).tolist() == [0, 1, 2, 3]


def test_a_log_axis_takes_its_range_and_its_texts_as_exponents():
    def draw(axes):
        axes.set(yscale="log", ylim=(1, 1000))
        axes.text(0.5, 100, "here")

    layout = convert(draw)["layout"]
    assert (layout["yaxis"]["type"], layout["yaxis"]["range"]) == ("log", [0, 3])
    assert [(note["yref"], note["y"]) for note in layout["annotations"]] == [("y", 2)]


def test_a_stacked_bar_shows_its_own_length():
    plot = convert(lambda axes: axes.bar(["a", "b"], [2, 3], bottom=[10, 20]))
    assert unpack(plot["data"][-1]["customdata"]).tolist() == [2, 3]
    assert plot["layout"]["xaxis"]["ticktext"] == ["a", "b"]


def test_offsets_that_only_stack_channels_are_not_shown_as_values():
    def draw(axes):
        axes.plot([0, 1], [70, 71])
        axes.set_yticks([70], ["Cz"])

    assert "%{y" not in convert(draw)["data"][0]["hovertemplate"]


def test_every_plain_artist_converts_and_names_stay_text():
    plot = convert_drawn(draw_everything())
    text = json.dumps(plot).replace("<br>", "").replace("<extra></extra>", "")
    assert "&lt;script&gt;alert(1)&lt;/script&gt;" in text
    assert "&lt;b&gt;closed" in text
    assert "&#37;{x}" in text
    assert "<" not in text


@pytest.mark.parametrize(
    "draw",
    [
        lambda axes: axes.bar([0], [1], hatch="//"),
        lambda axes: axes.annotate("a", (0.5, 0.5), (0.1, 0.1), arrowprops={}),
        lambda axes: axes.imshow([[1, 10]], norm=LogNorm()),
        lambda axes: axes.imshow(np.zeros((2, 2, 3))),
        lambda axes: axes.pcolormesh([[0, 1], [0.5, 2]], [[0, 0], [1, 1]], [[1]]),
        lambda axes: axes.quiver([0], [0], [1], [1]),
        lambda axes: axes.set_xscale("symlog"),
        lambda axes: axes.plot([0], [0], marker="h"),
        lambda axes: axes.plot(np.zeros(150_000)),
        lambda axes: axes.figure.add_subplot(projection="polar"),
    ],
)
def test_what_plotly_would_show_otherwise_is_refused(draw):
    with pytest.raises(UnconvertibleError):
        convert(draw)


def test_a_step_saves_the_third_format_only_where_it_is_wanted_and_right(tmp_path):
    unit = Unit(Scope.GROUP, (RecordingId("01"),))
    step = StepContext("stage", unit, [Output("plot", Kind.FIGURE, "Plot")], tmp_path)
    figure = new_figure(1, 1, layout=None)
    (bar,) = figure.add_subplot().bar([0], [1])
    step.save_figure("plot", figure, item="plain")
    step.save_figure("plot", figure, item="unwanted", interactive=False)
    step.interactive = False
    step.save_figure("plot", figure, item="local")
    step.interactive = True
    bar.set_hatch("/")
    step.save_figure("plot", figure, item="hatched")
    formats = [list(result.files) for result in step.results]
    assert formats == [["png", "svg", "plotly"], *[["png", "svg"]] * 3]


def test_the_inline_styles_of_the_installed_plotly_are_known():
    assert re.fullmatch(r"[0-9a-f ]{64,}", plotly_style_ids())
