"""The means that go with a test."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from analysis.statistics.comparisons import split_cells
from analysis.statistics.results import CONFIDENCE
from analysis.statistics.tables import name_cell


def describe_cells(
    rows: pd.DataFrame, *, value: str, participant: str, factors: Sequence[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each cell's n, mean, SD, median and 95% interval; and participants × cells of their means.

    The second has a column level for each factor.
    """
    if factors:
        cells = split_cells(rows, value=value, participant=participant, factors=factors)
    else:
        cells = {("all",): rows.groupby(participant)[value].mean()}
    means = pd.concat(cells, axis=1, names=list(factors) or [""], sort=True)
    summary = means.agg(["count", "mean", "std", "median"]).T.reset_index(drop=True)
    summary = summary.rename(columns={"count": "n", "std": "sd"}).astype({"n": int})
    margin = (
        stats.t.isf((1 - CONFIDENCE) / 2, summary["n"] - 1) * summary["sd"] / np.sqrt(summary["n"])
    )
    summary.insert(0, "cell", [name_cell(factors, cell) if factors else "all" for cell in cells])
    return summary.assign(ci_low=summary["mean"] - margin, ci_high=summary["mean"] + margin), means


def describe_means(rows: pd.DataFrame, value: str, *by: str) -> pd.DataFrame:
    """A row for each cell of `by`, with the `mean` of its values and the standard error `sem`.

    Both have the unit of `value`. The error of a single row is NaN.
    """
    return rows.groupby(list(by))[value].agg(["mean", "sem"]).reset_index()


def describe_boxes(rows: pd.DataFrame, value: str, *by: str) -> pd.DataFrame:
    """Tukey's box for each cell of `by`, which index the result in the order that they occur.

    The columns are q1, median, q3, the whiskers' ends low and high (the last values within 1.5
    interquartile ranges), and the cell's `values` as an array. All have the unit of `value`.
    """
    cells = rows.dropna(subset=value).groupby(list(by), sort=False)[value]
    boxes = {}
    for cell, own in cells:
        values = own.to_numpy(dtype=float)
        q1, median, q3 = np.quantile(values, [0.25, 0.5, 0.75])
        inside = values[(values >= q1 - 1.5 * (q3 - q1)) & (values <= q3 + 1.5 * (q3 - q1))]
        boxes[cell] = (min(q1, inside.min()), q1, median, q3, max(q3, inside.max()), values)
    index = pd.MultiIndex.from_tuples(list(boxes), names=by)
    return pd.DataFrame(boxes.values(), index, ["low", "q1", "median", "q3", "high", "values"])


def find_margin(values: np.ndarray) -> np.ndarray:
    """Half the 95% interval of the mean over the first axis. NaN if that has one row."""
    if (n := len(values)) < 2:
        return np.full(values.shape[1:], np.nan)
    return stats.t.isf((1 - CONFIDENCE) / 2, n - 1) * values.std(axis=0, ddof=1) / np.sqrt(n)
