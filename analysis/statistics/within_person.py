"""The error of conditions' means without the differences between people, for paired plots."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats
from scipy.sparse.csgraph import connected_components

from analysis.statistics.results import CONFIDENCE


@dataclass(frozen=True)
class CellErrors:
    """Each array is cells × …, and is NaN for a cell of one person.

    Attributes:
        standard_error: Within people where `is_within`, and else between them.
        margin: Half the 95% interval that goes with it.
        between_margin: Half the usual 95% interval, which holds the differences between people.
        is_within: Shape (cells,).
        n_groups: The number of sets of cells that share no participant with each other.
        n_incomplete: The people whom a within-person error leaves out, for lack of a cell.
    """

    standard_error: np.ndarray
    margin: np.ndarray
    between_margin: np.ndarray
    is_within: np.ndarray
    n_groups: int
    n_incomplete: int

    @property
    def is_mixed(self) -> bool:
        """Conditions vary within people, and there are groups of people to compare as well."""
        return self.n_groups > 1 and bool(self.is_within.any())


def compute_cell_errors(values: np.ndarray) -> CellErrors:
    """The within-person error of each cell's mean, in each group of people by itself.

    Each person's own mean over the k cells is subtracted (Cousineau 2005), and the variance is
    multiplied by k / (k − 1) (Morey 2008). That takes those who have all of their group's cells.
    If they are under half of it, or it has one cell, its errors are those between people.

    Args:
        values: Participants × cells × …, with NaN throughout a cell that a person lacks. Further
            axes, such as time, are treated point by point.

    Returns:
        The errors, in the unit of `values`.

    Source:
        Cousineau 2005 and Morey 2008, Tutorials in Quantitative Methods for Psychology 1, 42–45
        and 4, 61–64.
    """
    values = np.asarray(values, dtype=float)
    present = np.isfinite(values).reshape(*values.shape[:2], -1).any(axis=2)
    standard_error, margin = _compute_errors(values)
    between_margin, is_within = margin.copy(), np.zeros(values.shape[1], dtype=bool)
    _, group_of = connected_components(present.T @ present, directed=False)
    groups, n_incomplete = np.unique(group_of[present.any(axis=0)]), 0
    for group in groups:
        cells = np.flatnonzero(group_of == group)
        complete, n_people = present[:, cells].all(axis=1), present[:, cells].any(axis=1).sum()
        if len(cells) < 2 or complete.sum() < max(2, n_people / 2):
            continue
        own = values[np.ix_(complete, cells)]
        centred = (own - own.mean(axis=1, keepdims=True)) * np.sqrt(len(cells) / (len(cells) - 1))
        standard_error[cells], margin[cells] = _compute_errors(centred)
        is_within[cells] = True
        n_incomplete += int(n_people - complete.sum())
    return CellErrors(standard_error, margin, between_margin, is_within, len(groups), n_incomplete)


def compute_condition_errors(values: Mapping[str, Mapping[str, np.ndarray]]) -> CellErrors:
    """`compute_cell_errors` of arrays by condition and then by participant."""
    people = sorted({who for own in values.values() for who in own})
    absent = np.full(next(a.shape for own in values.values() for a in own.values()), np.nan)
    return compute_cell_errors(
        np.array([[own.get(who, absent) for own in values.values()] for who in people])
    )


def describe_paired_means(
    rows: pd.DataFrame, value: str, *cells: str, apart: Sequence[str] = ()
) -> tuple[pd.DataFrame, list[CellErrors]]:
    """As `describe_means`, with a `sem` that is within each `participant` over the `cells`.

    Each combination of the columns `apart`, such as a frequency, is treated by itself.
    """
    tables, found = [], []
    for key, own in rows.groupby(list(apart)) if apart else [((), rows)]:
        wide = own.pivot_table(value, "participant", list(cells))
        if wide.size:
            found.append(errors := compute_cell_errors(wide.to_numpy()))
            table = pd.DataFrame({"mean": wide.mean(), "sem": errors.standard_error}).reset_index()
            tables.append(table.assign(**dict(zip(apart, key, strict=True))))
    columns = [*apart, *cells, "mean", "sem"]
    return pd.concat(tables or [pd.DataFrame(columns=columns)], ignore_index=True)[columns], found


def describe_errors(
    errors: Sequence[CellErrors], marks: str, size: str, *, cells: str = "conditions"
) -> str:
    """What a figure's `marks` ("Bars") of this `size` ("standard errors") are, in sentences."""
    drawn = [own for own in errors if np.isfinite(own.margin).any()]
    if not drawn:
        return ""
    kinds = np.concatenate([own.is_within[_has_error(own)] for own in drawn])
    if not kinds.any():
        return f"{marks}: {size} between people."
    text = f"{marks}: within-person {size} (Cousineau–Morey), for comparing {cells}."
    if not kinds.all():
        text += " Where too few people have all of those, they are between people."
    if any(own.n_incomplete for own in drawn):
        text += " They rest on the people who have all of those."
    return text


def describe_intervals(errors: Sequence[CellErrors]) -> str:
    """For a figure that draws `margin` as a bar, and `between_margin` if the design is mixed."""
    text = describe_errors(errors, "Bars", "95% intervals")
    if any(own.is_mixed for own in errors):
        text += " Thin bars: 95% intervals between people, for comparing groups."
    return text


def _has_error(errors: CellErrors) -> np.ndarray:
    return np.isfinite(errors.margin).reshape(len(errors.margin), -1).any(axis=1)


def _compute_errors(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The standard error of the mean over the first axis, and half its interval."""
    n = np.isfinite(values).sum(axis=0)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        error = np.nanstd(values, axis=0, ddof=1) / np.sqrt(n)
    return error, error * stats.t.isf((1 - CONFIDENCE) / 2, np.maximum(n - 1, 1))
