"""The median of many draws at once, by a sorting network that the processor runs on whole rows."""

from functools import cache

import numpy as np
from numba import njit

# So many columns of 50 draws stay in the first-level cache.
_COLUMNS = 128


def select_lower_median(draws: np.ndarray) -> np.ndarray:
    """Along the first axis of finite float32 values: the middle one, or the lower of the two."""
    flat = np.ascontiguousarray(draws).reshape(len(draws), -1)
    middle = (len(draws) - 1) // 2
    return _select(flat, _list_comparisons(len(draws), middle), middle).reshape(draws.shape[1:])


@cache
def _list_comparisons(n: int, wanted: int) -> np.ndarray:
    """Batcher's merge exchange (Knuth 1998, 5.2.2 M), less what never reaches row `wanted`."""
    pairs = []
    p = top = 1 << (n - 1).bit_length() >> 1
    while p:
        q, r, d = top, 0, p
        while d:
            pairs += [(i, i + d) for i in range(n - d) if i & p == r]
            q, r, d = q // 2, p, q - p
        p //= 2
    needed, kept = {wanted}, []
    for pair in reversed(pairs):
        if needed.intersection(pair):
            needed.update(pair)
            kept.append(pair)
    return np.array(kept[::-1], dtype=np.int64).reshape(-1, 2)


@njit("f4[::1](f4[:, ::1], i8[:, ::1], i8)", nogil=True, cache=True, fastmath={"nnan", "nsz"})
def _select(draws: np.ndarray, comparisons: np.ndarray, wanted: int) -> np.ndarray:
    selected = np.empty(draws.shape[1], np.float32)
    rows = np.empty((len(draws), _COLUMNS), np.float32)
    for start in range(0, len(selected), _COLUMNS):
        length = min(_COLUMNS, len(selected) - start)
        for draw in range(len(draws)):
            row, values = rows[draw], draws[draw, start : start + length]
            for t in range(length):
                row[t] = values[t]
        for k in range(len(comparisons)):
            low, high = rows[comparisons[k, 0]], rows[comparisons[k, 1]]
            for t in range(length):
                low[t], high[t] = min(low[t], high[t]), max(low[t], high[t])
        selected[start : start + length] = rows[wanted, :length]
    return selected
