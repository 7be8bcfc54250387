"""Corrections for multiple comparisons."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from analysis.errors import InputError

Correction = Literal["fdr_bh", "fdr_by", "holm", "bonferroni", "none"]

CORRECTION_NAMES: dict[Correction, str] = {
    "fdr_bh": "the false discovery rate (Benjamini and Hochberg 1995)",
    "fdr_by": "the false discovery rate under any dependence (Benjamini and Yekutieli 2001)",
    "holm": "Holm's method (Holm 1979)",
    "bonferroni": "Bonferroni's method",
    "none": "no method",
}


def correct_p_values(p: ArrayLike, *, method: Correction = "fdr_bh") -> np.ndarray:
    """Adjust a family of p values for multiple comparisons.

    Args:
        p: Of any shape, from 0 to 1. A NaN stays NaN and is not part of the family.
        method: "fdr_bh" and "fdr_by" hold the false discovery rate, the second under any
            dependence. "holm" and "bonferroni" hold the family-wise error rate. "none" changes
            nothing.

    Returns:
        The adjusted values, in the shape of `p`.

    Source:
        Benjamini and Hochberg (1995), Benjamini and Yekutieli (2001), and Holm (1979).
    """
    if method not in get_args(Correction):
        raise InputError(f"Unknown correction {method!r}. Use one of {get_args(Correction)}.")
    corrected = np.array(p, dtype=float)
    tested = ~np.isnan(corrected)
    family = corrected[tested]
    impossible = family[(family < 0) | (family > 1)]
    if impossible.size:
        raise InputError(f"{impossible[0]:g} is not a p value. Pass numbers from 0 to 1.")
    # statsmodels' multipletests runs the garbage collector on each call of Holm's method.
    order = np.argsort(family, kind="stable")
    family[order] = np.minimum(_adjust_sorted(family[order], method), 1)
    corrected[tested] = family
    return corrected


def correct_alone(smallest: np.ndarray, family: np.ndarray, *, method: Correction) -> np.ndarray:
    """The least that each of these p values could be corrected to, in this `family`.

    A false discovery rate is taken as if the rest of the family were all 1.
    """
    size = np.count_nonzero(~np.isnan(family))
    if method == "holm":
        # Each test that goes before it lightens its correction.
        before = np.searchsorted(np.sort(family), smallest * (1 - 1e-9))
        return np.minimum(smallest * np.maximum(size - before, 1), 1)
    factor = {"none": 1, "fdr_by": size * np.sum(1 / np.arange(1, size + 1))}.get(method, size)
    return np.minimum(smallest * factor, 1)


def _adjust_sorted(p: np.ndarray, method: Correction) -> np.ndarray:
    ranks = np.arange(1, p.size + 1)
    if method == "none":
        return p
    if method == "bonferroni":
        return p * p.size
    if method == "holm":
        return np.maximum.accumulate(p * ranks[::-1])
    dependence = np.sum(1 / ranks) if method == "fdr_by" else 1
    return np.minimum.accumulate((p * (p.size / ranks) * dependence)[::-1])[::-1]
