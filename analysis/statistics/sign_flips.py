"""The randomizations of paired data: each participant's difference keeps or changes its sign."""

from dataclasses import dataclass

import numpy as np

from analysis.errors import InputError
from analysis.statistics.samples import Alternative

# Statistics that differ by less than this share are ties that rounding has split.
TIE = 1e-10


@dataclass(frozen=True)
class SignFlips:
    # Randomizations × participants, of ±1. The first row is the observed data, so that a p value,
    # which is a share of the rows, is never 0 (Phipson and Smyth 2010).
    signs: np.ndarray
    exact: bool

    def describe(self) -> str:
        return "exact" if self.exact else f"{len(self.signs) - 1} permutations"


def draw_sign_flips(n: int, n_permutations: int, seed: int) -> SignFlips:
    """All 2ⁿ patterns if there are at most `n_permutations`, and otherwise that many at random."""
    check_permutations(n_permutations)
    exact = 2**n <= n_permutations
    if exact:
        flipped = (np.arange(2**n)[:, None] >> np.arange(n)) & 1
    else:
        flipped = np.random.default_rng(seed).integers(2, size=(n_permutations + 1, n))
        flipped[0] = 0
    return SignFlips(1.0 - 2.0 * flipped, exact)


def check_permutations(n_permutations: int) -> None:
    if n_permutations < 1:
        raise InputError(f"n_permutations is {n_permutations}. Use 1 or more; 10,000 is usual.")


def orient(statistic: np.ndarray, alternative: Alternative) -> np.ndarray:
    """The statistic, turned so that larger is more extreme."""
    if alternative == "two-sided":
        return np.abs(statistic)
    return statistic if alternative == "greater" else -statistic


def find_smallest_flip_p(n: int, alternative: Alternative = "two-sided") -> float:
    """The data, and for two sides their mirror image, are always among the 2ⁿ sign flips."""
    return min((2 if alternative == "two-sided" else 1) * 0.5**n, 1.0)


def small_sample_caveat(n: int, alternative: Alternative = "two-sided") -> str:
    smallest = find_smallest_flip_p(n, alternative)
    return f"With n = {n} this test cannot give p below {smallest:.3g}." if smallest > 0.05 else ""
