"""Our own fast loops give what SciPy and NumPy give."""

import numpy as np
import pytest
from scipy import signal

from analysis.cleaning.filters import _extend, filter_in_place
from analysis.cleaning.median_draws import select_lower_median
from analysis.cleaning.resampling import _decimate


@pytest.mark.parametrize("n_samples", [1, 2, 50, 101, 412, 413, 5000, 140_001])
def test_filtering_is_a_convolution(n_samples):
    data = np.random.default_rng(0).normal(size=(3, n_samples))
    taps = signal.firwin(101, 0.1, pass_zero=False)
    expected = [np.convolve(row, taps, "valid") for row in _extend(data, 50)]
    filter_in_place(data, taps, np.ones(n_samples, bool))
    np.testing.assert_allclose(data, expected, atol=1e-12)


@pytest.mark.parametrize("down", [2, 3, 4, 20])
@pytest.mark.parametrize("n_samples", [2, 159, 160, 161, 2400, 5003])
def test_decimation_is_scipys(down, n_samples):
    values = np.random.default_rng(0).normal(3, 1, n_samples)
    taps = signal.firwin(40 * down + 1, 0.96 / down)
    expected = signal.resample_poly(values, 1, down, window=taps, padtype="edge")
    np.testing.assert_allclose(_decimate(values, taps, down), expected, atol=1e-12)


@pytest.mark.parametrize("n_draws", [1, 2, 7, 32, 50])
def test_the_lower_median_is_numpys(n_draws):
    draws = np.random.default_rng(0).normal(size=(n_draws, 7, 300)).round(2).astype(np.float32)
    expected = np.quantile(draws, 0.5, axis=0, method="lower")
    np.testing.assert_array_equal(select_lower_median(draws), expected)
