"""The effects of a design on maps, such as time–frequency power, tested by permutation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy import stats

from analysis.errors import InputError
from analysis.statistics.corrections import correct_p_values
from analysis.statistics.designs import Design, DesignEffect, list_effects
from analysis.statistics.linear_model import FactorialModel
from analysis.statistics.maps import EXTENT_CAVEAT, find_clusters, weigh_heaviest
from analysis.statistics.randomization import describe_smallest_p, find_smallest_p
from analysis.statistics.results import TestResult, join_caveats
from analysis.statistics.sign_flips import TIE, check_permutations

Method = Literal["cluster_mass", "pointwise_fdr"]

_BATCH_VALUES = 2_000_000


@dataclass(frozen=True)
class MapEffect:
    """Each array has the shape of one map."""

    # With one degree of freedom, the difference or slope; with more, the effect's RMS over cells.
    estimate: np.ndarray
    estimate_kind: str
    # Corrected within the map. NaN where someone lacks the point.
    p: np.ndarray
    overall: TestResult
    # Whether it has a factor within participants.
    is_within: bool


def analyze_map_design(
    maps: np.ndarray,
    table: pd.DataFrame,
    design: Design,
    *,
    method: Method = "cluster_mass",
    threshold_p: float = 0.05,
    n_permutations: int = 2000,
    seed: int = 0,
    neighbours: np.ndarray | None = None,
) -> list[MapEffect]:
    """Each effect of the ANOVA or ANCOVA on maps × points, which the rows of `table` label.

    Each effect is tested on its own contrasts, with the other terms taken out (Freedman and Lane
    1983): participants are exchanged if it is about groups or a covariate, and otherwise each
    participant's effect is mirrored. A cluster's mass is the sum of its t values (Maris and
    Oostenveld 2007) or, with several degrees of freedom, of √(df × F). `neighbours` is that of
    `cluster_mass_test`.
    """
    check_permutations(n_permutations)
    cells, model = design.fit(table.assign(_row=0.0), "_row")
    keys = ["participant", *design.within]
    means = pd.DataFrame(maps.reshape(len(maps), -1), pd.MultiIndex.from_frame(table[keys]))
    wanted = pd.MultiIndex.from_product([cells.groups.index, *cells.levels.values()])
    means = (
        means.groupby(keys).mean(skipna=False).loc[wanted if design.within else wanted.levels[0]]
    )
    values = means.to_numpy().reshape(len(cells.groups), -1, means.shape[1])
    tested = np.isfinite(values).all(axis=(0, 1))
    if not tested.any():
        raise InputError("No point has a value in every map. Leave out those with empty maps.")
    values, shape = np.where(tested, values, 0.0), maps.shape[1:]

    found = []
    for index, effect in enumerate(list_effects(cells, model)):
        scores = np.einsum("ncp,ck->nkp", values, effect.contrasts)
        rng = np.random.default_rng([seed, index])
        batches = (
            b.reshape(-1, *shape) for b in _shuffle(scores, model, effect, n_permutations, rng)
        )
        df2 = scores.shape[1] * model.error_df
        if method == "cluster_mass":
            threshold = np.sqrt(effect.df * stats.f.isf(threshold_p, effect.df, df2))
            p, peak, result = _test_clusters(batches, threshold, df2, neighbours)
        else:
            p, peak, result = _test_points(batches, tested.reshape(shape), df2)
        contrast = np.einsum("nd,nkp->dkp", model.estimators[effect.between], scores)
        if effect.df == 1:
            estimate, kind = effect.scale * contrast[0, 0], effect.direction
        else:
            n_cells = values.shape[1] * (model.cells.max() + 1)
            estimate, kind = (
                np.sqrt(np.sum(contrast**2, axis=(0, 1)) / n_cells),
                "RMS of the effect",
            )
        if effect.df == 1 and peak.any():
            where = "in the cluster" if method == "cluster_mass" else "at the peak"
            result = replace(
                result,
                estimate=float(estimate[peak.ravel()].mean()),
                estimate_kind=f"{kind}, {where} (inflated by selection)",
            )
        smallest = find_smallest_p(model, effect.between, design.covariates)
        overall = replace(
            result,
            effect=effect.name,
            test=f"{result.test} of an ANOVA ({n_permutations} permutations)",
            df1=effect.df,
            df2=df2,
            n=len(values),
            smallest_p=smallest,
            caveat=join_caveats(cells.caveat, describe_smallest_p(smallest), result.caveat),
        )
        estimate, p = (np.where(tested, a.ravel(), np.nan).reshape(shape) for a in (estimate, p))
        is_within = effect.name != ":".join(effect.between)
        found.append(MapEffect(estimate, kind, p, overall, is_within))
    return found


def _shuffle(
    scores: np.ndarray,
    model: FactorialModel,
    effect: DesignEffect,
    n_permutations: int,
    rng: np.random.Generator,
) -> Iterator[np.ndarray]:
    """Batches × points of the partial correlation. The first batch is the data as it is."""
    n, term = len(scores), model.terms[effect.between]
    flat = scores.reshape(n, -1)
    reduced = model.residuals(flat) + term @ (term.T @ flat)
    total = np.sum(reduced.reshape(scores.shape) ** 2, axis=(0, 1))
    if effect.df == 1:
        # An orthonormal column has an arbitrary sign.
        term = term * np.sign(term.T @ model.estimators[effect.between])
    columns = np.hstack([term, model.basis])

    def correlate(arranged: np.ndarray) -> np.ndarray:
        fits = (arranged.swapaxes(1, 2) @ reduced).reshape(len(arranged), -1, *scores.shape[1:])
        own, whole = np.split(fits, [term.shape[1]], axis=1)
        explained = np.sum(own**2, axis=(1, 2))
        error = np.maximum(total - np.sum(whole**2, axis=(1, 2)), 0)
        size = np.sqrt(explained / np.maximum(explained + error, np.finfo(float).tiny))
        return size * np.sign(own[:, 0, 0]) if effect.df == 1 else size

    yield correlate(columns[None])
    size = max(1, _BATCH_VALUES // (flat.shape[1] * columns.shape[1]))
    for start in range(0, n_permutations, size):
        draws = rng.random((min(size, n_permutations - start), n))
        if effect.between:
            yield correlate(columns[draws.argsort(axis=1)])
        else:
            yield correlate(columns * np.where(draws < 0.5, 1.0, -1.0)[..., None])


def _test_clusters(
    batches: Iterator[np.ndarray], threshold: float, df: int, neighbours: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, TestResult]:
    """Each point's p, the points of the heaviest cluster, and its test."""
    labels, masses, _ = find_clusters(next(batches), threshold, df + 1, neighbours)
    null = np.concatenate(
        [weigh_heaviest(batch, threshold, df + 1, neighbours) for batch in batches]
    )
    reached = np.sum(null >= np.abs(masses)[:, None] * (1 - 1e-7), axis=1)
    chances = np.append(1.0, (reached + 1) / (len(null) + 1))
    heaviest = np.abs(masses).argmax() + 1 if len(masses) else -1
    result = TestResult(
        test="cluster-mass permutation",
        statistic=float(masses[np.abs(masses).argmax()]) if len(masses) else 0.0,
        p=float(chances.min()),
        n=0,
        caveat=EXTENT_CAVEAT if len(masses) else "",
    )
    return chances[labels[0]], labels[0] == heaviest, result


def _test_points(
    batches: Iterator[np.ndarray], tested: np.ndarray, df: int
) -> tuple[np.ndarray, np.ndarray, TestResult]:
    observed, reached, count = np.abs(next(batches)[0]), np.ones(tested.shape), 1
    for batch in batches:
        reached += np.sum(np.abs(batch) >= observed - TIE, axis=0)
        count += len(batch)
    p = correct_p_values(np.where(tested, reached / count, np.nan), method="fdr_bh")
    largest = observed.max()
    result = TestResult(
        test="smallest FDR-adjusted p, by pointwise permutation",
        statistic=float(largest * np.sqrt(df / max(1 - largest**2, 1e-12))),
        p=float(np.nanmin(p)),
        n=0,
    )
    return p, tested & (observed == largest), result
