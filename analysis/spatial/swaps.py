"""Tests of maps against those of one person's signal on another's path."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from analysis.errors import InputError
from analysis.statistics import TestResult, kolmogorov_smirnov, spearman, welch_t_test
from analysis.statistics.results import CONFIDENCE, join_caveats

_EXACT_PARTICIPANTS = 8
_TIE = 1e-12
_ALPHA = 0.05
NOISE_FLOOR = (
    "Less walking or more bad EEG makes a map stronger by itself, so where those differ this test "
    "cannot hold its false-positive rate."
)


@dataclass(frozen=True)
class SwapSummary:
    """Own maps beside swapped ones. In each array, own comes first.

    Attributes:
        n_pixels: The number of own pixels.
        r: Shape (bins,): the middles of the bins of correlation.
        densities: Shape (2, bins): the pixels' density in them.
        sds: Shape (2,): the pixels' standard deviation.
        quantiles: Shape (2, 100): their quantiles from 0.5% to 99.5%.
        strengths: Shape (2, participants): on each one's paths, with their own signal and, on
            average, with the others'.
    """

    n_pixels: int
    r: np.ndarray
    densities: np.ndarray
    sds: np.ndarray
    quantiles: np.ndarray
    strengths: np.ndarray


def swap_permutation_test(
    strengths: np.ndarray, *, n_permutations: int = 10_000, seed: int = 0
) -> TestResult:
    """Whether maps are stronger on one's own path, from paths × signals with a row a person.

    Participants' signals are dealt out anew to the paths. On a log scale, a path or a signal
    that makes all its maps stronger by some factor adds the same to every deal. The test is
    one-sided, and exact up to 8 people. The ratio's two-sided interval is the jackknife's.
    """
    n = len(strengths)
    if n < 2 or strengths.shape != (n, n) or not (strengths > 0).all():
        raise InputError(
            f"The swap test needs a positive strength for each path and signal of 2 or more "
            f"participants. These {strengths.shape} are not that; leave out incomplete people."
        )
    logs, people = np.log(strengths), np.arange(n)
    is_exact = n <= _EXACT_PARTICIPANTS
    if is_exact:
        deals = np.array(list(itertools.permutations(people)))
    else:
        drawn = np.random.default_rng(seed).permuted(np.tile(people, (n_permutations, 1)), axis=1)
        deals = np.vstack([people, drawn])
    own = logs.diagonal().mean()
    ratio, margin = math.exp(_log_ratio(logs)), _jackknife_margin(logs)
    few = f"With {n} participants, p cannot fall below {1 / len(deals):.2g}." if n < 4 else ""
    return TestResult(
        test="permutation of participants, one-sided" + (" (exact)" if is_exact else ""),
        statistic=ratio,
        p=float(np.mean(logs[people, deals].mean(axis=1) >= own - _TIE)),
        n=n,
        effect_size=ratio,
        effect_size_kind="own / swapped strength",
        estimate=ratio,
        estimate_kind="ratio",
        ci_low=ratio * math.exp(-margin),
        ci_high=ratio * math.exp(margin),
        smallest_p=1 / len(deals),
        caveat=few,
    )


def _log_ratio(logs: np.ndarray) -> float:
    return float(logs.diagonal().mean() - logs[~np.eye(len(logs), dtype=bool)].mean())


def _jackknife_margin(logs: np.ndarray) -> float:
    """Half the log ratio's interval, from leaving out each person's path and signal in turn."""
    if (n := len(logs)) < 3:
        return math.nan
    partial = [_log_ratio(np.delete(np.delete(logs, who, 0), who, 1)) for who in range(n)]
    return float(stats.t.isf((1 - CONFIDENCE) / 2, n - 1) * np.std(partial) * math.sqrt(n - 1))


def compare_pixels(
    own: np.ndarray, swapped: np.ndarray, *, size: int = 100_000, repeats: int = 1000, seed: int = 0
) -> TestResult:
    """Snider's Kolmogorov–Smirnov test: the mean over subsamples, if both sets exceed `size`."""
    if min(len(own), len(swapped)) <= size:
        return kolmogorov_smirnov(own, swapped)
    rng = np.random.default_rng(seed)
    gaps = np.empty(repeats)
    for repeat in range(repeats):
        first, second = (
            np.sort(rng.choice(part, size, replace=False, shuffle=False)) for part in (own, swapped)
        )
        both = np.concatenate([first, second])
        ahead = first.searchsorted(both, "right") - second.searchsorted(both, "right")
        gaps[repeat] = np.abs(ahead).max() / size
    return TestResult(
        test=f"Kolmogorov–Smirnov, mean of {repeats} subsamples",
        statistic=float(gaps.mean()),
        p=float(stats.kstwobign.sf(gaps * math.sqrt(size / 2)).mean()),
        n=2 * size,
        effect_size=float(gaps.mean()),
        effect_size_kind="largest gap between the distributions",
    )


def compare_absolute_pixels(own: np.ndarray, swapped: np.ndarray) -> TestResult:
    """Snider's t test on |r|. Its effect size is their ratio of the two means."""
    own, swapped = np.abs(own), np.abs(swapped)
    return replace(
        welch_t_test(own, swapped),
        effect_size=float(own.mean() / swapped.mean()),
        effect_size_kind="own / swapped mean |r|",
    )


def add_noise_floors(blocks: pd.DataFrame, swaps: pd.DataFrame) -> pd.DataFrame:
    """Give each block's `strength` its `swapped_strength` on that path, and their `strength_ratio`.

    Noise has a strength too, which grows as a path has fewer pairs. The ratio is free of that.
    """
    keys = ["participant", "block_name", "source"]
    others = swaps[swaps["matched"] & (swaps["participant"] != swaps["signal_participant"])]
    blocks = blocks.join(
        others.groupby(keys)["strength"].mean().rename("swapped_strength"), on=keys
    )
    return blocks.assign(strength_ratio=blocks["strength"] / blocks["swapped_strength"])


def correlate_strength(
    strengths: pd.Series, ratios: pd.Series, scores: pd.Series
) -> tuple[TestResult, TestResult | None]:
    """Spearman's test of the scores against strength and, if any is known, its ratio to the swaps.

    All three are by participant. The first is marked if the second does not bear it out.
    """
    plain = spearman(*strengths.align(scores))
    if ratios.isna().all():
        return replace(plain, caveat=join_caveats(plain.caveat, NOISE_FLOOR)), None
    relative = spearman(*ratios.align(scores))
    if plain.p <= _ALPHA and not (relative.p <= _ALPHA and plain.estimate * relative.estimate > 0):
        doubt = f"Over swaps on the same paths, ρ = {relative.estimate:.2f} (p = {relative.p:.2g})."
        plain = replace(plain, caveat=join_caveats(plain.caveat, NOISE_FLOOR, doubt))
    return plain, relative


def arrange_swaps(rows: pd.DataFrame) -> tuple[np.ndarray, list[str]]:
    """Strengths as paths × signals, and those who are left out for lacking a swap with the others.

    Only matching blocks count, so that an own and a swapped cell are means of equally many maps.
    """
    matched = rows[rows["matched"] & (rows["strength"] > 0)]
    table = matched.pivot_table("strength", "participant", "signal_participant")
    table, left_out = table.reindex(columns=table.index), []
    while (missing := table.isna().sum(axis=0) + table.isna().sum(axis=1)).any():
        left_out.append(label := str(missing.idxmax()))
        table = table.drop(index=label, columns=label)
    return table.to_numpy(), left_out


def summarize_swaps(own: np.ndarray, swapped: np.ndarray, strengths: np.ndarray) -> SwapSummary:
    """From the pixels of `compare_pixels` and the strengths of `swap_permutation_test`."""
    both, diagonal = (own, swapped), strengths.diagonal()
    edges = np.linspace(-1, 1, 81) * np.quantile(np.abs(np.concatenate(both)), 0.999)
    return SwapSummary(
        n_pixels=len(own),
        r=(edges[1:] + edges[:-1]) / 2,
        densities=np.array([np.histogram(p, edges)[0] / len(p) / np.diff(edges) for p in both]),
        sds=np.array([pixels.std() for pixels in both]),
        quantiles=np.array([np.quantile(p, np.linspace(0.005, 0.995, 100)) for p in both]),
        strengths=np.array([diagonal, (strengths.sum(axis=1) - diagonal) / (len(diagonal) - 1)]),
    )
