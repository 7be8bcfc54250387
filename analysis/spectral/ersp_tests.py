"""Group ERSP maps, tested against baseline and between conditions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from analysis.spectral.participants import PerPerson, subtract_paired
from analysis.statistics import TestResult, cluster_mass_test, pointwise_permutation_test
from analysis.statistics.designs import Design
from analysis.statistics.map_designs import Method, analyze_map_design
from analysis.statistics.map_regions import split_regions
from analysis.statistics.sign_flips import find_smallest_flip_p

REGION_COLUMNS = ["start_s", "stop_s", "low_hz", "high_hz", "peak_s", "peak_hz", "peak_db", "p"]


@dataclass(frozen=True)
class GroupMap:
    """A condition against its baseline, or the difference of two conditions."""

    name: str
    # Whether it is a difference between conditions, and not their level.
    is_difference: bool
    n: int
    # Frequencies × times, as is `p`.
    mean_db: np.ndarray
    # Corrected within the map; NaN where nothing was tested.
    p: np.ndarray
    # Of the map as a whole. None with fewer than two participants.
    test: TestResult | None
    # Each participant's map, unless it is an effect of a design.
    people: np.ndarray | None = None
    # What the map of a design's effect is of, if it has a sign: "patients - controls".
    direction: str = ""


def compare_ersps(
    ersps: PerPerson,
    *,
    tested_times: np.ndarray,
    contrasts: Sequence[tuple[str, str]],
    compared: PerPerson | None = None,
    method: Method = "cluster_mass",
    threshold_p: float = 0.05,
    n_permutations: int = 2000,
    seed: int = 0,
    reference: str = "baseline",
    neighbours: np.ndarray | None = None,
) -> list[GroupMap]:
    """The mean over people of each condition and of each contrast, with its test.

    Contrasts are taken of `compared`, if they rest on another baseline than the conditions.
    """
    compared = compared or ersps
    stacks = [(name, False, np.array(list(people.values()))) for name, people in ersps.items()]
    stacks += [
        (f"{first} - {second}", True, subtract_paired(compared[first], compared[second]))
        for first, second in contrasts
        if first in ersps and second in ersps
    ]
    maps = []
    for name, is_difference, stack in stacks:
        if not len(stack):
            continue
        p, test = np.full(stack.shape[1:], np.nan), None
        if len(stack) > 1:
            values = stack[..., tested_times]
            if method == "cluster_mass":
                found = cluster_mass_test(
                    values,
                    threshold_p=threshold_p,
                    n_permutations=n_permutations,
                    seed=seed,
                    neighbours=neighbours,
                )
                p[:, tested_times], test = found.p, found.overall
            else:
                p[:, tested_times], test = _test_points(values, n_permutations, seed)
            test = replace(test, effect=name if is_difference else f"{name} - {reference}")
        maps.append(GroupMap(name, is_difference, len(stack), stack.mean(axis=0), p, test, stack))
    return maps


def analyze_ersp_design(
    ersps: np.ndarray, table: pd.DataFrame, design: Design, *, tested_times: np.ndarray, **test: Any
) -> list[GroupMap]:
    """The effects of a design on maps × frequencies × times, which the rows of `table` label.

    `test` holds the options of `analyze_map_design`.
    """
    maps = []
    for effect in analyze_map_design(ersps[..., tested_times], table, design, **test):
        estimate, p = np.full((2, *ersps.shape[1:]), np.nan)
        estimate[:, tested_times], p[:, tested_times] = effect.estimate, effect.p
        name = f"{effect.overall.effect}: {effect.estimate_kind}"
        overall = effect.overall
        direction = effect.estimate_kind if overall.df1 == 1 else ""
        maps.append(
            GroupMap(name, effect.is_within, overall.n, estimate, p, overall, direction=direction)
        )
    return maps


def tabulate_means(
    maps: Sequence[GroupMap], frequencies: np.ndarray, times: np.ndarray
) -> pd.DataFrame:
    """A row for each point of each map: condition, frequency_hz, time, ersp_db, p and n."""
    grid = {
        "frequency_hz": frequencies.repeat(len(times)),
        "time": np.tile(times, len(frequencies)),
    }
    return pd.concat(
        pd.DataFrame(
            {"condition": m.name, **grid, "ersp_db": m.mean_db.ravel(), "p": m.p.ravel(), "n": m.n}
        )
        for m in maps
    )


def find_regions(
    group_map: GroupMap, frequencies: np.ndarray, times: np.ndarray, *, alpha: float
) -> pd.DataFrame:
    """The extent, peak and smallest p of each connected significant region of one sign."""
    rows = []
    for inside in split_regions(group_map.mean_db, group_map.p < alpha):
        at_f, at_t = np.nonzero(inside)
        peak = np.abs(group_map.mean_db[inside]).argmax()
        rows.append(
            [
                *times[[at_t.min(), at_t.max()]],
                *frequencies[[at_f.min(), at_f.max()]],
                times[at_t[peak]],
                frequencies[at_f[peak]],
                group_map.mean_db[at_f[peak], at_t[peak]],
                group_map.p[inside].min(),
            ]
        )
    return pd.DataFrame(rows, columns=REGION_COLUMNS, dtype=float).sort_values(["p", "start_s"])


def _test_points(
    values: np.ndarray, n_permutations: int, seed: int
) -> tuple[np.ndarray, TestResult]:
    found = pointwise_permutation_test(values, n_permutations=n_permutations, seed=seed)
    # The smallest adjusted p is Simes's test that the whole map is null.
    overall = TestResult(
        test=f"{found.test}, smallest FDR-adjusted p",
        statistic=float(found.t.flat[np.nanargmax(np.abs(found.t))]),
        df1=found.n - 1,
        p=float(np.nanmin(found.p_corrected)),
        n=found.n,
        smallest_p=find_smallest_flip_p(found.n),
        caveat=found.caveat,
    )
    return found.p_corrected, overall
