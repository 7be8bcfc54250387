"""Our axes against Matplotlib's own."""

import io

import numpy as np
import pytest
from matplotlib.figure import Figure

from analysis.figures.style import new_figure

# Each with whether one tick serves for all.
CASES = {
    "plain": (lambda axes: None, True),
    "named": (lambda axes: axes.set_xticks([0, 1, 9], ["a", "b\nc", "far"], rotation=30), True),
    "inverted": (lambda axes: axes.set(xlim=(0.3, 0.1), ylim=(4, -2)), True),
    "styled": (lambda axes: axes.tick_params(colors="red", direction="in", labelsize=14), True),
    "placed": (lambda axes: axes.xaxis.set_label_coords(0.1, 0.5), True),
    "none": (lambda axes: axes.set_xticks([]), True),
    "one red": (lambda axes: axes.get_xticklabels()[2].set_color("red"), False),
    "offset": (lambda axes: axes.set_xlim(1e6, 1e6 + 1), False),
    "log": (lambda axes: axes.set(xlim=(1, 500), xscale="log"), False),
    "minor": (lambda axes: axes.minorticks_on(), False),
    "grid": (lambda axes: axes.grid(), False),
    "top": (lambda axes: axes.xaxis.tick_top(), False),
}


@pytest.mark.parametrize(("change", "is_quick"), CASES.values(), ids=CASES)
def test_the_picture_is_matplotlibs(change, is_quick):
    pictures, ours = [], new_figure(2, 1.5, layout=None)
    for figure in ours, Figure((2, 1.5)):
        axes = figure.add_axes((0.35, 0.45, 0.6, 0.4), xlabel="across", ylabel="up")
        axes.plot([0, 2], [-1, 100])
        change(axes)
        figure.savefig(file := io.BytesIO(), format="raw")
        pictures.append(np.frombuffer(file.getvalue(), np.uint8))
    np.testing.assert_array_equal(*pictures)
    assert (len(ours.axes[0].xaxis.majorTicks) == 1) == is_quick
