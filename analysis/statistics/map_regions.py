"""Where a tested map is significant, and how large it is there."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from analysis.statistics.maps import label_connected
from analysis.statistics.results import CONFIDENCE


@dataclass(frozen=True)
class Region:
    """Connected significant points of one sign. They were chosen for being large.

    Attributes:
        inside: In the shape of the map.
        mean: Over its points and the participants, in the map's unit.
        ci_low: The lower end of its 95% interval over participants, or NaN without their maps.
        ci_high: The upper end.
    """

    inside: np.ndarray
    mean: float
    ci_low: float
    ci_high: float


def list_regions(
    mean: np.ndarray,
    p: np.ndarray,
    *,
    alpha: float,
    people: np.ndarray | None = None,
    neighbours: np.ndarray | None = None,
) -> list[Region]:
    """The regions of a map, the strongest first. `people` has each participant's map."""
    strength = np.abs(mean)
    if people is not None:
        strength = strength / np.maximum(people.std(axis=0), 1e-12 * np.nanmax(strength) or 1)
    regions = []
    for sign in (1, -1):
        labels, count = label_connected(((p < alpha) & (sign * mean > 0))[None], neighbours)
        for inside in (labels[0] == number for number in range(1, count + 1)):
            size = float(mean[inside].mean())
            margin = math.nan if people is None else float(_margin(people[:, inside].mean(axis=1)))
            regions.append(Region(inside, size, size - margin, size + margin))
    return sorted(regions, key=lambda own: (p[own.inside].min(), -strength[own.inside].sum()))


def find_typical_margin(people: np.ndarray, tested: np.ndarray) -> float:
    """Half the width of the 95% interval of the participants' mean, at the median tested point."""
    return float(np.median(_margin(people[:, tested])))


def _margin(values: np.ndarray) -> np.ndarray:
    n = len(values)
    return stats.t.isf((1 - CONFIDENCE) / 2, n - 1) * values.std(axis=0, ddof=1) / math.sqrt(n)
