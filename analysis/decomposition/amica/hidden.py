"""Find sources that a fit has left spread over its nearly Gaussian ones.

Among nearly Gaussian sources the likelihood is almost flat, and a fit on a subsample stops before
it has crossed that plain. Two quick methods propose directions in it, and the entropy of their
values decides which are sources.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from analysis.decomposition.amica.entropy import compute_negentropies
from analysis.decomposition.amica.expectation import Mapper

# In samples. Powers of two suit any rhythm at any sampling rate.
_LAGS = 2 ** np.arange(8)
_MOST_BLOCKS, _ENOUGH_SAMPLES = 200, 50_000
_FIXED_POINT_STEPS = 6
_JUDGED_AT_ONCE = 16
# In nats per sample.
_NEARLY_GAUSSIAN, _LEAST_GAIN = 0.025, 0.002
# In nats over all samples: about ten times the chance scatter of a Gaussian's histogram.
_LEAST_TOTAL_GAIN = 75


def uncover_sources(
    unmixing: np.ndarray,
    blocks: Sequence[np.ndarray],
    samples: np.ndarray,
    weights: np.ndarray,
    mapper: Mapper = map,
) -> np.ndarray:
    """The unmixing matrix, with each hidden source in the place of a nearly Gaussian one.

    `blocks` hold the sphered data in the order of time. `samples` are a subsample of them, whose
    `weights` have a sum of 1.
    """
    # The data are sphered, so a row's length is its source's SD, and products are correlations.
    sd = np.linalg.norm(unmixing, axis=1, keepdims=True)
    rows = (unmixing / sd).astype(np.float32)
    step = max(len(weights) // _ENOUGH_SAMPLES, 1)
    samples, weights = samples[:, ::step].copy(), weights[::step].astype(np.float32)
    weights /= weights.sum()

    def judge(directions: np.ndarray) -> np.ndarray:
        batches = np.split(directions, range(_JUDGED_AT_ONCE, len(directions), _JUDGED_AT_ONCE))
        found = mapper(lambda batch: compute_negentropies(batch @ samples, weights), batches)
        return np.concatenate(list(found))

    own = judge(rows)
    is_flat = own < _NEARLY_GAUSSIAN
    if is_flat.sum() < 2:
        return unmixing
    basis = linalg.polar(rows[is_flat])[0]
    turns = _find_rhythms(basis, blocks), _find_fixed_points(basis @ samples, weights)
    directions = np.vstack(turns) @ basis
    least = max(_LEAST_GAIN, _LEAST_TOTAL_GAIN / len(weights))
    offered = judge(directions) - least
    return sd * _swap_in(unmixing / sd, own, directions, offered, is_flat)


def _find_rhythms(basis: np.ndarray, blocks: Sequence[np.ndarray]) -> np.ndarray:
    """The rotation that parts sources by how predictable they are (AMUSE; Tong et al. 1991).

    The cap's bounce is far from Gaussian, yet has almost no skew or kurtosis to lead to it.
    """
    lagged = np.zeros((len(_LAGS), len(basis), len(basis)), np.float32)
    for block in blocks[:: -(-len(blocks) // _MOST_BLOCKS)]:
        sources = basis @ block
        lagged += [sources[:, lag:] @ sources[:, :-lag].T for lag in _LAGS]
    lagged += lagged.transpose(0, 2, 1)
    return np.linalg.eigh(np.sum(lagged @ lagged, axis=0))[1].T


def _find_fixed_points(sources: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The rotation after a few steps of FastICA (Hyvärinen 1999), which cross a plain quickly."""
    turn, weighted = np.eye(len(sources), dtype=np.float32), sources * weights
    inverse = np.linalg.inv(weighted @ sources.T)
    for _ in range(_FIXED_POINT_STEPS):
        scores = np.tanh(turn @ sources)
        # A subsample is not quite white, and that error would be as large as the slope.
        pull = scores @ weighted.T @ inverse
        turn = linalg.polar(pull - (1 - scores**2 @ weights)[:, None] * turn)[0]
    return turn


def _swap_in(
    rows: np.ndarray,
    own: np.ndarray,
    directions: np.ndarray,
    offered: np.ndarray,
    is_flat: np.ndarray,
) -> np.ndarray:
    """Each direction replaces the flat row that is nearest to it, if it offers more negentropy.

    The rows turn only in the plane of those two, since the others may be weak sources of their own.
    """
    rows, own, flat = rows.copy(), own.copy(), np.flatnonzero(is_flat)
    floor = np.median(own[flat])
    for best in np.argsort(-offered):
        direction = directions[best].astype(float)
        nearest = flat[np.abs(rows[flat] @ direction).argmax()]
        if offered[best] > max(own[nearest], floor):
            direction *= np.sign(direction @ rows[nearest])
            halfway = (direction + rows[nearest]) / (1 + direction @ rows[nearest])
            rows[flat] -= np.outer(rows[flat] @ direction, halfway)
            rows[nearest], own[nearest] = direction, np.inf
    return rows
