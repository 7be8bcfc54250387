"""Whether movement artifact could explain a test's result, or hide one.

A significant effect is suspect if taking away as much as the artifact can be leaves under half of
its sum of squares. One that is not significant is suspect if the artifact can be as large as it.

A small drop is suspect too, since the removal itself could have caused it. Where 80% of a
condition's power can be artifact, that can explain a rise of any size. Saccades are judged by the
background between their spikes, since their threshold is crossed more often where muscle swells.
Blinks are judged by the sway of the vertical EOG.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import ndimage

from analysis.motion_artifact.bounds import Bound, Bounds

_DB_PER_SHARE = 10 / np.log(10)
# An artifact of this size matters to a test that cannot be redone without it.
NOTABLE = 0.05
_ALPHA, _ROUNDING = 0.05, 1 - 1e-6
# Where the artifact is large, its removal can also go too far, by this share of the bound.
_OVERCORRECTION = 0.25


@dataclass(frozen=True)
class Verdict:
    """A test's `artifact_check`.

    Attributes:
        check: clear, suspect, unchecked (no movement was recorded), or empty (not EEG or EOG).
        reason: For a suspect result, the sentence of its caveat.
    """

    check: Literal["clear", "suspect", "unchecked", ""]
    reason: str = ""


CLEAR, UNCHECKED, NOT_EEG = Verdict("clear"), Verdict("unchecked"), Verdict("")


@dataclass(frozen=True)
class Bias:
    """The most that artifact adds to each row of a table.

    Attributes:
        values: Indexed as the table is, in the unit of the tested values.
        overcorrection: Likewise, the most that the removal can have taken from the brain.
        causes: What the artifact is.
    """

    values: pd.Series
    overcorrection: pd.Series
    causes: tuple[str, ...]

    @staticmethod
    def join(parts: Sequence["Bias"]) -> "Bias":
        return Bias(
            pd.concat([part.values for part in parts]),
            pd.concat([part.overcorrection for part in parts]),
            _join(part for part in parts if part.values.any()),
        )


def compute_bias(
    rows: pd.DataFrame,
    value: str,
    bound: Bound,
    *,
    taken_db: float,
    in_db: bool,
    phase: str = "",
    sensitivity: float = 0.0,
) -> Bias:
    """For rows with a `condition`. One that the bound lacks gets its worst.

    Over the column `phase`, the artifact is taken to have just the course that was found.
    `taken_db` is the most power that the removal can take from the brain. A `sensitivity` marks
    a detector's rate, which changes by that many times the swing of its background, and which a
    stronger background can move either way.
    """
    values, conditions = rows[value], rows["condition"]
    unit = _DB_PER_SHARE if in_db else values.groupby(conditions).transform("mean").abs()
    level = bound.level_db / _DB_PER_SHARE if in_db else bound.level
    added = unit * conditions.map(level).fillna(level.max())
    if (is_swamped := conditions.isin(bound.swamped)).any():
        # They get as much as it takes to bring them all down to one level.
        found = values.groupby(conditions).transform("mean")
        added[is_swamped] = found[is_swamped] - (found - added).min()
    if sensitivity:
        added = added.std(ddof=0) * _standardize(values.groupby(conditions).transform("mean"))
    if phase:
        means = values.groupby([conditions, rows[phase]]).transform("mean")
        swing = conditions.map(bound.swing).fillna(bound.swing.max()) * (sensitivity or 1)
        added += unit * swing * means.groupby(conditions).transform(_standardize)
    added = added.fillna(0).astype(float)
    share = max(_OVERCORRECTION, taken_db / max(bound.level_db.max(), taken_db))
    return Bias(added, share * added, bound.causes)


def judge_tests(
    tests: pd.DataFrame, retest: Callable[[pd.Series], pd.DataFrame], bias: Bias
) -> list[Verdict]:
    """A verdict for each t or F of `tests`. `retest` redoes them with its argument added."""
    if not bias.values.any():
        return [CLEAR] * len(tests)
    # The bias is the same for everyone, so it leaves the errors alone, and F is a parabola in it.
    found, less, more, restored = (
        _square(tests if added is None else retest(added))
        for added in (None, -bias.values, bias.values, bias.overcorrection)
    )
    own, slope = (less + more) / 2 - found, (more - less) / 4
    is_felt = own > 1e-9 * (found + 1)
    best = np.divide(slope, own, out=np.zeros_like(own), where=is_felt).clip(0, 1)
    remaining = np.minimum(found - 2 * best * slope + best**2 * own, restored)
    # Giving back what was taken can also carry a small effect through zero.
    most = (bias.overcorrection.abs().max() / bias.values.abs().max()) ** 2
    remaining[(slope < 0) & (most * own >= found)] = 0
    is_significant = (tests["p_corrected"].fillna(tests["p"]) < _ALPHA).to_numpy()
    is_suspect = is_felt & np.where(
        is_significant, remaining <= found / 2, own >= found * _ROUNDING
    )
    return [
        _suspect(bias.causes, significant) if suspect else CLEAR
        for suspect, significant in zip(is_suspect, is_significant, strict=True)
    ]


def judge_map(
    mean_db: np.ndarray,
    significant: np.ndarray,
    frequencies: np.ndarray,
    bounds: Bounds,
    *,
    contrast: dict[str, float],
    swinging: dict[str, float],
    taken_db: float,
) -> Verdict:
    """For frequencies × times. The map is suspect if any of its significant regions is.

    `contrast` weighs the conditions whose levels of power are in the map, and `swinging`
    those whose course over the stride is.
    """
    by_frequency = [bounds.within((hz, hz)) for hz in frequencies]
    weights, shares = (pd.Series(given, dtype=float) for given in (contrast, swinging))
    shift = np.array([(bound.level_db * weights).sum() for bound in by_frequency])
    swing = _DB_PER_SHARE * np.array([(b.swing * shares).sum() for b in by_frequency])
    opposite = np.maximum(np.minimum(np.abs(shift), taken_db), _OVERCORRECTION * np.abs(shift))
    for sign in (1, -1):
        adding = [name for name, weight in contrast.items() if sign * weight > 0]
        reach = np.where(sign * shift > 0, np.abs(shift), opposite) + swing
        reach[[bound.swamped.isin(adding).any() for bound in by_frequency]] = np.inf
        labels, count = ndimage.label(significant & (sign * mean_db > 0))
        for region in (labels == label for label in range(1, count + 1)):
            # An artifact may come all at once, so the region is spread over the whole time too.
            size = np.sum(sign * mean_db * region, axis=1) / mean_db.shape[1]
            if np.sum((size - reach).clip(0) ** 2) <= np.sum(size**2) / 2:
                rows = np.flatnonzero(region.any(axis=1))
                where = " at {:.0f}–{:.0f} Hz".format(*frequencies[rows[[0, -1]]])
                return _suspect(_join(by_frequency[row] for row in rows), True, where)
    hides = np.mean((np.abs(shift) + swing) ** 2) >= np.mean(mean_db**2) > 0
    return _suspect(_join(by_frequency), False) if hides and not significant.any() else CLEAR


def judge_presence(bound: Bound) -> Verdict:
    """For a test that cannot be redone without the artifact: suspect if there is much of it."""
    if max(bound.level.max(), bound.swing.max()) < NOTABLE:
        return CLEAR
    return Verdict("suspect", f"Movement artifact could bias this. {describe_causes(bound.causes)}")


def _standardize(values: pd.Series) -> pd.Series:
    return (values - values.mean()) / (values.std(ddof=0) or 1)


def _square(tests: pd.DataFrame) -> np.ndarray:
    statistic = tests["statistic"].to_numpy(float)
    return np.nan_to_num(np.where(tests["df2"].notna(), statistic, statistic**2), posinf=1e12)


def _join(bounds: Iterable[Bound | Bias]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(cause for bound in bounds for cause in bound.causes))


def _suspect(causes: Sequence[str], is_significant: bool, where: str = "") -> Verdict:
    what = f"explain this effect{where}" if is_significant else "hide an effect here"
    return Verdict("suspect", f"Movement artifact could {what}. {describe_causes(causes)}")


def describe_causes(causes: Sequence[str]) -> str:
    return f"The signal has {'; and '.join(causes or ['traces of it'])}."
