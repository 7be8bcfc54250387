"""Within-person errors, against a published example and against the ANOVA's error term."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from analysis.statistics.within_person import (
    compute_cell_errors,
    describe_intervals,
    describe_paired_means,
)

# Morey's (2008) pretest and posttest, as the Cookbook for R gives them.
MOREY = np.array(
    [
        [59.4, 46.4, 46.0, 49.0, 32.5, 45.2, 60.3, 54.3, 45.4, 38.9],
        [64.5, 52.4, 49.7, 48.7, 37.4, 49.5, 59.9, 54.1, 49.6, 48.5],
    ]
).T
# What R's summarySEwithin prints for them.
STANDARD_ERROR, MARGIN = 0.7154214, 1.618396


def test_moreys_example_gives_what_r_gives():
    errors = compute_cell_errors(MOREY)
    assert errors.standard_error == pytest.approx([STANDARD_ERROR] * 2)
    assert errors.margin == pytest.approx([MARGIN] * 2)
    assert errors.between_margin == pytest.approx(stats.sem(MOREY) * stats.t.isf(0.025, 9))
    assert describe_intervals([errors]).startswith("Bars: within-person 95% intervals")


def test_the_errors_pool_to_the_anovas_at_each_point_of_a_wave():
    rng = np.random.default_rng(0)
    waves = rng.normal(size=(8, 4, 3)) + rng.normal(0, 30, (8, 1, 3))
    design = np.hstack([np.eye(8).repeat(4, axis=0), np.tile(np.eye(4), (8, 1))])
    values = waves.reshape(32, 3)
    residuals = values - design @ np.linalg.lstsq(design, values)[0]
    mean_square = (residuals**2).sum(axis=0) / (7 * 3)
    pooled = (compute_cell_errors(waves).standard_error ** 2).mean(axis=0)
    assert pooled == pytest.approx(mean_square / 8)


def test_groups_keep_the_error_between_people():
    apart = np.full((20, 2), np.nan)
    apart[:10, 0], apart[10:, 1] = MOREY.T
    errors = compute_cell_errors(apart)
    assert errors.standard_error == pytest.approx(stats.sem(MOREY))
    assert describe_intervals([errors]) == "Bars: 95% intervals between people."


def test_each_group_of_a_mixed_design_has_its_own_error():
    mixed = np.full((20, 4), np.nan)
    mixed[:10, :2], mixed[10:, 2:] = MOREY, 3 * MOREY
    errors = compute_cell_errors(mixed)
    assert errors.margin == pytest.approx([MARGIN, MARGIN, 3 * MARGIN, 3 * MARGIN])
    assert "for comparing groups" in describe_intervals([errors])


def test_someone_without_a_condition_counts_in_the_mean_but_not_in_the_error():
    wide = pd.DataFrame([*MOREY, [91.0, np.nan]], columns=["pre", "test"])
    rows = wide.rename_axis("participant").reset_index().melt("participant", var_name="condition")
    table, errors = describe_paired_means(rows, "value", "condition")
    assert table["mean"].tolist() == pytest.approx(wide.mean().tolist())
    assert table["sem"].tolist() == pytest.approx([STANDARD_ERROR] * 2)
    assert "people who have all of those" in describe_intervals(errors)


def test_a_few_paired_people_do_not_speak_for_the_rest():
    values = MOREY.copy()
    values[3:, 1] = np.nan
    assert not compute_cell_errors(values).is_within.any()


def test_one_person_has_no_error():
    errors = compute_cell_errors(MOREY[:1])
    assert np.isnan(errors.margin).all()
    assert describe_intervals([errors]) == ""
