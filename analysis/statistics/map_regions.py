"""Where a tested map is significant, and how large it is there."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analysis.statistics.descriptives import find_margin
from analysis.statistics.maps import label_connected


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
    for inside in split_regions(mean, p < alpha, neighbours):
        size = float(mean[inside].mean())
        margin = math.nan if people is None else float(find_margin(people[:, inside].mean(axis=1)))
        regions.append(Region(inside, size, size - margin, size + margin))
    return sorted(regions, key=lambda own: (p[own.inside].min(), -strength[own.inside].sum()))


def split_regions(
    mean: np.ndarray, significant: np.ndarray, neighbours: np.ndarray | None = None
) -> Iterator[np.ndarray]:
    """A mask for each connected set of significant points of one sign, the positive ones first."""
    for sign in (1, -1):
        (labels,), count = label_connected((significant & (sign * mean > 0))[None], neighbours)
        yield from (labels == number for number in range(1, count + 1))


def find_typical_margin(people: np.ndarray, tested: np.ndarray) -> float:
    """Half the width of the 95% interval of the participants' mean, at the median tested point."""
    return float(np.median(find_margin(people[:, tested])))
