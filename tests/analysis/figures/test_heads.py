"""A map or a dipole that is drawn mirrored looks right, so sides are checked."""

import mne
import numpy as np
import pandas as pd
import pytest

from analysis.decomposition import LABELS
from analysis.figures.brain import draw_dipoles
from analysis.figures.components import plot_component_maps, plot_component_sheets
from analysis.figures.saving import draw_figure
from analysis.figures.scalp import draw_scalp_map
from analysis.figures.style import new_figure

NAMES = ["Fp1", "Fp2", "F3", "F4", "C3", "Cz", "C4", "T7", "T8", "P3", "P4", "O1", "O2"]


@pytest.fixture(scope="module")
def positions():
    info = mne.create_info(NAMES, 100, "eeg").set_montage("fsaverage_1005", verbose="error")
    return np.array([channel["loc"][:3] for channel in info["chs"]])


def find_peak(image):
    pixels = image.get_array()
    row, column = np.unravel_index(pixels.argmax(), pixels.shape)
    left, right, bottom, top = image.get_extent()
    assert image.origin == "lower"
    return (
        left + (right - left) * (column + 0.5) / pixels.shape[1],
        bottom + (top - bottom) * (row + 0.5) / pixels.shape[0],
    )


@pytest.mark.parametrize(("name", "place"), [("Cz", (0, 0)), ("C3", (-0.5, 0)), ("F4", (0.4, 0.5))])
def test_a_map_peaks_where_the_ten_twenty_system_puts_its_electrode(positions, name, place):
    values = np.array(NAMES) == name
    image = draw_scalp_map(new_figure(2, 2).add_subplot(), values.astype(float), positions)
    assert find_peak(image) == pytest.approx(place, abs=0.12)
    assert image.get_clim() == (-1, 1)


@pytest.mark.parametrize(
    ("view", "point", "extent"),
    [
        # The MNI brain reaches x ±71, y −106 to 73, and z −71 (the brainstem) to 82.
        ("top", (-10, -20), [(-71, -106), (71, 73)]),
        ("side", (-20, 30), [(-106, -71), (73, 82)]),
        ("back", (-10, 30), [(-71, -71), (71, 82)]),
    ],
)
def test_dipoles_and_one_outline_are_in_mni_millimetres(view, point, extent):
    axes = new_figure(2, 2).add_subplot()
    draw_dipoles(axes, np.empty((0, 3)), view=view)
    drawn = draw_dipoles(axes, np.array([[-10, -20, 30]]), view=view, color="red")
    assert drawn.get_offsets().tolist() == [list(point)]
    (outline,) = (line.get_xydata() for line in axes.lines)
    np.testing.assert_allclose([np.nanmin(outline, 0), np.nanmax(outline, 0)], extent, atol=4)


@pytest.fixture
def components():
    return pd.DataFrame(
        {
            "component": [0, 1],
            "label": ["brain", "line_noise"],
            "reviewed": [False, True],
            "variance_explained": [0.7, 0.3],
            "residual_variance": [0.02, 0.5],
            "inside_brain": [True, False],
            **{f"{axis}_mni": [10.0, -40.0] for axis in "xyz"},
            **{f"orientation_{axis}": 0.58 for axis in "xyz"},
            **{f"p_{label}": [0.1, 0.2] for label in LABELS},
        }
    )


def test_a_redrawn_sheet_keeps_nothing_of_the_one_before(positions, components):
    rng = np.random.default_rng(0)
    features = {
        "positions": positions,
        "scalp_maps": rng.normal(size=(2, len(NAMES))),
        "frequencies": np.arange(1, 41),
        "spectra_db": rng.normal(size=(2, 40)) * [[20], [1]],
    }
    excerpts = {"times_s": np.arange(500) / 100, "activity_uv": rng.normal(size=(2, 500))}

    def render(rows):
        sheets = plot_component_sheets(rows, features, excerpts)
        return [draw_figure(figure).png for _, figure in sheets]

    first, second = render(components)
    (alone,) = render(components[1:])
    assert first != second == alone


def test_the_overview_puts_each_label_above_its_own_map(positions, components):
    maps = np.array([-np.ones(len(NAMES)), np.array(NAMES) == "Cz"])
    axes = plot_component_maps(components, maps, positions).axes[0]
    assert [text.get_text() for text in axes.texts] == ["0 brain", "1 line noise*"]
    x, y = find_peak(axes.images[0])
    assert axes.texts[1].get_position() == pytest.approx((x, y + 1.25), abs=0.15)
