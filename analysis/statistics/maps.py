"""Paired permutation tests on maps, such as spectra or time–frequency power."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, sparse, stats
from scipy.sparse.csgraph import connected_components

from analysis.errors import InputError
from analysis.statistics.corrections import Correction, correct_p_values
from analysis.statistics.results import TestResult, join_caveats
from analysis.statistics.sign_flips import (
    TIE,
    SignFlips,
    draw_sign_flips,
    find_smallest_flip_p,
    small_sample_caveat,
)

_BATCH_VALUES = 500_000
EXTENT_CAVEAT = "A cluster's p says that the maps differ, not exactly where."
_SELECTED = "mean difference in the cluster (inflated by selection)"


@dataclass(frozen=True)
class ClusterMassTest:
    """The clusters of a map. Points that someone lacks are NaN in `t` and `p`.

    Attributes:
        t: Student's t at each point, in the shape of one map.
        p: In the shape of one map: the cluster's family-wise p at each of its points, and 1 outside
            all clusters.
        labels: In the shape of one map: 0 outside all clusters, and i + 1 in `clusters[i]`.
        clusters: By falling absolute mass, which is the statistic. An estimate is the mean
            difference in the cluster, in the data's unit.
        overall: The test of the whole map: the heaviest cluster, or p = 1 if there is none.
    """

    t: np.ndarray
    p: np.ndarray
    labels: np.ndarray
    clusters: tuple[TestResult, ...]
    overall: TestResult


@dataclass(frozen=True)
class PointwiseTest:
    """A test at each point of a map. Points that someone lacks are NaN.

    Attributes:
        t: Student's t, in the shape of one map.
        p: The uncorrected p, in the shape of one map.
        p_corrected: p corrected over all tested points, in the shape of one map.
        n: The participants.
        test: The name of the test, and how p was found.
        caveat: What a reader must know before trusting it.
    """

    t: np.ndarray
    p: np.ndarray
    p_corrected: np.ndarray
    n: int
    test: str
    caveat: str


def cluster_mass_test(
    differences: ArrayLike,
    *,
    threshold_p: float = 0.05,
    n_permutations: int = 10_000,
    seed: int = 0,
    neighbours: np.ndarray | None = None,
) -> ClusterMassTest:
    """Test maps of differences against zero by the mass of their clusters, two-sided.

    Neighbouring points of one sign whose t test passes `threshold_p` form a cluster. Its mass, the
    sum of its t values, is compared with the largest absolute mass of each sign flip. A map may
    have any number of axes, and points are neighbours along each of them.

    Args:
        differences: Shape (participants, ...), one map each, in any unit. A point at which someone
            has no finite value is not tested.
        threshold_p: The two-sided p below which a point joins a cluster.
        n_permutations: How many sign flips are drawn. All 2ⁿ are used if there are no more.
        seed: Seeds the random draws.
        neighbours: Shape (pairs, 2), for maps whose first axis has no order, as of channels: the
            positions along it that touch.

    Returns:
        Each cluster's test, and maps of t, p and the clusters' numbers.

    Source:
        Maris and Oostenveld (2007).
    """
    if not 0 < threshold_p < 1:
        raise InputError(f"threshold_p is {threshold_p}. Use a value between 0 and 1, as 0.05.")
    maps, tested, caveat = _check_maps(differences)
    n = len(maps)
    flips = draw_sign_flips(n, n_permutations, seed)
    threshold = stats.t.isf(threshold_p / 2, n - 1)
    null = np.concatenate(
        [weigh_heaviest(batch, threshold, n, neighbours) for batch in _flip_maps(maps, flips)]
    )

    observed = next(_flip_maps(maps, SignFlips(flips.signs[:1], exact=False)))
    found, masses, _ = find_clusters(observed, threshold, n, neighbours)
    test = f"cluster-mass permutation ({flips.describe()})"
    labels, p = np.zeros(tested.shape, dtype=int), np.where(tested, 1.0, np.nan)
    clusters, smallest = [], find_smallest_flip_p(n)
    for number, index in enumerate(np.argsort(-np.abs(masses), kind="stable"), start=1):
        inside = found[0] == index + 1
        means = maps[:, inside].mean(axis=1)
        chance = float(np.mean(null >= min(abs(masses[index]) * (1 - 1e-7), null[0])))
        labels[inside], p[inside] = number, chance
        clusters.append(
            TestResult(
                test=test,
                statistic=float(masses[index]),
                df1=n - 1,
                p=chance,
                n=n,
                effect_size=float(means.mean() / means.std(ddof=1)) if np.ptp(means) else np.nan,
                effect_size_kind="Cohen's dz in the cluster (inflated by selection)",
                estimate=float(means.mean()),
                estimate_kind=_SELECTED,
                smallest_p=smallest,
                caveat=join_caveats(caveat, EXTENT_CAVEAT),
            )
        )
    nothing = TestResult(
        test=test, statistic=0.0, df1=n - 1, p=1.0, n=n, smallest_p=smallest, caveat=caveat
    )
    t = np.where(tested, _to_t(observed[0], n), np.nan)
    return ClusterMassTest(t, p, labels, tuple(clusters), clusters[0] if clusters else nothing)


def pointwise_permutation_test(
    differences: ArrayLike,
    *,
    correction: Correction = "fdr_bh",
    n_permutations: int = 10_000,
    seed: int = 0,
) -> PointwiseTest:
    """Test each point of maps of differences against zero, by two-sided sign flips.

    It needs many permutations, since the FDR over a map looks for p values far below 0.05.

    Args:
        differences: Shape (participants, ...), one map each, in any unit. A point at which someone
            has no finite value is not tested.
        correction: The method of `correct_p_values`, applied over all tested points.
        n_permutations: How many sign flips are drawn. All 2ⁿ are used if there are no more.
        seed: Seeds the random draws.

    Returns:
        Maps of t, p and the corrected p.

    Source:
        Fisher's (1935) randomization test. Correcting it over the map is our choice.
    """
    maps, tested, caveat = _check_maps(differences)
    n = len(maps)
    flips = draw_sign_flips(n, n_permutations, seed)
    observed = next(_flip_maps(maps, SignFlips(flips.signs[:1], exact=False)))[0]
    bar = np.abs(observed) - TIE
    reached, total = np.zeros(tested.shape), 0
    for batch in _flip_maps(maps, flips):
        reached += np.sum(np.abs(batch) >= bar, axis=0)
        total += len(batch)
    p = np.where(tested, reached / total, np.nan)
    return PointwiseTest(
        t=np.where(tested, _to_t(observed, n), np.nan),
        p=p,
        p_corrected=correct_p_values(p, method=correction),
        n=n,
        test=f"pointwise permutation ({flips.describe()})",
        caveat=caveat,
    )


def _check_maps(differences: ArrayLike) -> tuple[np.ndarray, np.ndarray, str]:
    maps = np.asarray(differences, dtype=float)
    if maps.ndim < 2 or len(maps) < 2:
        raise InputError(
            f"The differences have shape {maps.shape}. Pass one map for each of at least 2 "
            "participants, along the first axis."
        )
    tested = np.asarray(np.isfinite(maps).all(axis=0))
    if not tested.any():
        raise InputError("No point has a value in every map. Leave out those with empty maps.")
    gaps = f"{np.sum(~tested)} of {tested.size} points lack someone's value and were not tested."
    caveat = join_caveats("" if tested.all() else gaps, small_sample_caveat(len(maps)))
    return np.where(tested, maps, 0.0), tested, caveat


def _flip_maps(maps: np.ndarray, flips: SignFlips) -> Iterator[np.ndarray]:
    """Batches of flipped maps, as mean / RMS: no flip changes the RMS, and t rises with this."""
    n = len(maps)
    flat = maps.reshape(n, -1)
    rms = np.sqrt(np.mean(flat**2, axis=0))
    scaled = flat / (n * np.where(rms > 0, rms, 1))
    # The second half of all patterns mirrors the first, and these tests are two-sided.
    signs = flips.signs[: len(flips.signs) // 2] if flips.exact else flips.signs
    size = max(1, _BATCH_VALUES // flat.shape[1])
    for start in range(0, len(signs), size):
        yield (signs[start : start + size] @ scaled).reshape(-1, *maps.shape[1:])


def _to_t(ratio: np.ndarray, n: int) -> np.ndarray:
    return ratio * np.sqrt((n - 1) / np.maximum(1 - ratio**2, 1e-12))


def find_clusters(
    batch: np.ndarray, threshold: float, n: int, neighbours: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Labels from 1 over the whole batch; each label's mass; and the map that it lies in."""
    bar = threshold / np.sqrt(n - 1 + threshold**2)
    labels, positive = label_connected(batch > bar, neighbours)
    below = batch < -bar
    lower, negative = label_connected(below, neighbours)
    labels[below] = lower[below] + positive
    points = np.flatnonzero(labels)
    members = labels.ravel()[points] - 1
    masses = np.bincount(members, _to_t(batch.ravel()[points], n), positive + negative)
    owners = np.zeros(masses.size, dtype=int)
    owners[members] = points // batch[0].size
    return labels, masses, owners


def label_connected(batch: np.ndarray, neighbours: np.ndarray | None) -> tuple[np.ndarray, int]:
    """The connected true points of each map, numbered from 1, and how many such sets there are."""
    touching = ndimage.generate_binary_structure(batch.ndim, 1)
    touching[[0, 2]] = False
    if neighbours is None:
        return ndimage.label(batch, touching)
    touching[:, [0, 2]] = False
    runs, count = ndimage.label(batch, touching)
    joined = batch[:, neighbours[:, 0]] & batch[:, neighbours[:, 1]]
    maps, pairs, *places = np.nonzero(joined)
    ends = tuple(runs[maps, side[pairs], *places] for side in neighbours.T)
    graph = sparse.coo_array((np.ones(len(maps), bool), ends), shape=(count + 1, count + 1))
    # The background touches nothing and comes first, so it stays 0.
    n_sets, numbers = connected_components(graph, directed=False)
    return numbers[runs], n_sets - 1


def weigh_heaviest(
    batch: np.ndarray, threshold: float, n: int, neighbours: np.ndarray | None = None
) -> np.ndarray:
    _, masses, owners = find_clusters(batch, threshold, n, neighbours)
    heaviest = np.zeros(len(batch))
    np.maximum.at(heaviest, owners, np.abs(masses))
    return heaviest
