import numpy as np
import pytest
from scipy.stats import median_abs_deviation

from analysis.quantiles import compute_median, compute_median_deviation, compute_quantiles


@pytest.mark.parametrize("n", [1, 2, 7, 100])
def test_the_quantiles_are_numpys_and_leave_the_values_alone(n):
    values = np.random.default_rng(n).standard_t(2, (n, 3)).T
    before, shares = values.copy(), (0, 0.25, 0.5, 0.98, 1)
    expected = np.quantile(values, shares, axis=-1, method="hazen")
    np.testing.assert_allclose(compute_quantiles(values, *shares), expected)
    np.testing.assert_array_equal(compute_median(values), np.median(values, axis=-1))
    np.testing.assert_allclose(compute_median_deviation(values), median_abs_deviation(values, -1))
    np.testing.assert_array_equal(values, before)
