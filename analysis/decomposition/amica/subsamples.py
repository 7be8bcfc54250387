"""Subsamples on which a long fit does most of its climbing, before it goes on with all samples."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from analysis.decomposition.amica.expectation import (
    Expectation,
    Mapper,
    choose_block_length,
    compute_expectation,
)

_STRIDES = (16, 4)
# A shorter fit gains little time, and so keeps to all its samples.
_FEWEST_IN_ALL = 100_000
# On fewer, a fit describes the noise of its subsample.
_FEWEST_SAMPLES = 12_000
_FEWEST_PER_WEIGHT = 3
# The loudest samples add this share to a subsample.
_LOUD_SHARE = 0.125


@dataclass(frozen=True)
class Stratum:
    """Sphered blocks that stand for this share of all the samples."""

    blocks: list[np.ndarray]
    share: float


def choose_strides(n_sources: int, n_samples: int) -> list[int]:
    """For each subsample that is large enough, coarsest first: it takes one sample in so many."""
    if n_samples < _FEWEST_IN_ALL:
        return []
    fewest = max(_FEWEST_SAMPLES, _FEWEST_PER_WEIGHT * n_sources**2)
    coarsest = n_samples // fewest
    if coarsest < min(_STRIDES):
        return [coarsest] if coarsest > 1 else []
    return [stride for stride in _STRIDES if stride <= coarsest]


def draw_subsample(blocks: Sequence[np.ndarray], stride: int, seed: int) -> list[Stratum]:
    """All of the loudest samples, and of the others one at random from every `stride` in a row.

    Single samples cover the whole recording, and random ones cannot fall in step with gait, trials
    or mains. A rare, large artifact would still be missed, or count `stride` times. So the loudest
    are all taken, at their true weight.
    """
    loudness = np.concatenate([np.einsum("ij,ij->j", block, block) for block in blocks])
    n_loud = int(_LOUD_SHARE * len(loudness) / stride)
    is_loud = np.zeros(len(loudness), bool)
    is_loud[np.argpartition(loudness, -n_loud)[-n_loud:]] = True
    others = np.flatnonzero(~is_loud)
    starts = np.arange(0, len(others) - stride + 1, stride)
    offsets = np.random.default_rng([seed, stride]).integers(stride, size=len(starts))
    is_drawn = np.zeros_like(is_loud)
    is_drawn[others[starts + offsets]] = True
    share = n_loud / len(loudness)
    return [Stratum(_take(blocks, is_loud), share), Stratum(_take(blocks, is_drawn), 1 - share)]


def estimate_expectation(
    strata: Sequence[Stratum], unmixing: np.ndarray, densities: np.ndarray, *, mapper: Mapper
) -> Expectation:
    """What `compute_expectation` would find on all samples, as far as a subsample can tell."""
    parts = [
        compute_expectation(stratum.blocks, unmixing, densities, with_squares=False, mapper=mapper)
        for stratum in strata
    ]
    means: dict[str, Any] = {
        field.name: sum(
            s.share * getattr(p, field.name) for s, p in zip(strata, parts, strict=True)
        )
        for field in fields(Expectation)
        if field.name != "sample_log_density"
    }
    log_density = np.concatenate([part.sample_log_density for part in parts])
    return Expectation(sample_log_density=log_density, **means)


def _take(blocks: Sequence[np.ndarray], chosen: np.ndarray) -> list[np.ndarray]:
    masks = np.split(chosen, np.cumsum([block.shape[1] for block in blocks[:-1]]))
    joined = np.hstack([b.compress(mask, axis=1) for b, mask in zip(blocks, masks, strict=True)])
    length = choose_block_length(len(joined))
    return [joined[:, at : at + length].copy() for at in range(0, joined.shape[1], length)]
