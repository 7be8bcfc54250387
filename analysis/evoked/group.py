"""What it takes to average people's ERPs: one sign, one time axis, and neighbouring channels."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist

from analysis.clustering.scalp_grid import align_signs, find_shared_scalp, interpolate_maps

# A channel touches those within this many times the distance to its nearest.
_NEIGHBOUR_REACH = 1.5


def find_common_signs(maps: Sequence[np.ndarray], caps: Sequence[np.ndarray]) -> list[np.ndarray]:
    """±1 for each cap's components × channels, which makes their scalp maps agree.

    The peak of their shared pattern is then positive, so that a positive ERP is one there too.
    """
    if any(cap.shape != caps[0].shape or not np.allclose(cap, caps[0]) for cap in caps):
        points = find_shared_scalp(caps)
        maps = [interpolate_maps(own, cap, points) for own, cap in zip(maps, caps, strict=True)]
    joined = np.vstack(maps)
    signs = np.where(np.sum(align_signs(joined) * joined, axis=1) < 0, -1.0, 1.0)
    return np.split(signs, np.cumsum([len(own) for own in maps])[:-1])


def resample_waves(waves: np.ndarray, times: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """… × times at other times, for people who were recorded at different rates. NaN stays NaN."""
    if np.array_equal(times, wanted):
        return waves
    found = CubicSpline(times, np.nan_to_num(waves), axis=-1)(wanted)
    nearest = np.abs(times[:, None] - wanted).argmin(axis=0)
    return np.where(np.isnan(waves[..., nearest]), np.nan, found)


def find_neighbours(positions: np.ndarray) -> np.ndarray:
    """Pairs × 2: the rows of channels × 3 that lie next to each other."""
    distances = cdist(positions, positions)
    np.fill_diagonal(distances, np.inf)
    near = distances <= _NEIGHBOUR_REACH * distances.min(axis=1)
    return np.argwhere(np.triu(near | near.T, 1))
