"""Numbers, intervals, p values and places, as a finding's sentence writes them."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from analysis.pipeline.inputs.subjects import Axis
from analysis.wording import list_names

_CORRECTIONS = {
    "greenhouse_geisser": "Greenhouse–Geisser",
    "holm": "Holm",
    "bonferroni": "Bonferroni",
    "fdr_bh": "FDR",
    "fdr_by": "FDR",
}
_NAMED_CHANNELS = 5


def count_decimals(*sizes: float) -> int:
    """Enough to give two digits of the largest of these."""
    largest = max((abs(size) for size in sizes if math.isfinite(size)), default=0)
    return max(0, 1 - math.floor(math.log10(largest))) if largest else 0


def write_number(value: float, decimals: int, unit: str = "") -> str:
    """What is not zero never reads as zero, since its sign may be the finding."""
    if value and not round(value, decimals) and abs(value) > 10.0 ** (-decimals - 6):
        decimals = -math.floor(math.log10(abs(value)))
    text = f"{value:z.{decimals}f}".replace("-", "−")
    return text + (unit if unit[:1] in ("", "%", "°") else f" {unit}")


def write_interval(low: float, high: float, decimals: int) -> str:
    if not (math.isfinite(low) and math.isfinite(high)):
        return ""
    return f"95% CI {write_number(low, decimals)} to {write_number(high, decimals)}"


def write_p(p: float, corrected: float, correction: str, *, alpha: float, sides: str = "") -> str:
    """The corrected p, and also the plain one where only that is below alpha."""
    text = f"{sides} {_write_one_p(corrected, alpha)}".strip()
    methods = [_CORRECTIONS[name] for name in correction.split(", ") if name in _CORRECTIONS]
    if methods and corrected != p:
        text += f" after {' and '.join(methods)} correction"
        if p < alpha <= corrected:
            text += f", {_write_one_p(p, alpha)} before"
    return text if alpha == 0.05 else f"{text}, against a level of {alpha:g}"


def _write_one_p(p: float, alpha: float) -> str:
    if p < (least := min(0.001, alpha)):
        return f"p < {least:g}"
    # Rounding must not carry it across the level.
    texts = (f"{p:.{digits}g}" for digits in range(2, 18))
    return f"p = {next(text for text in texts if (float(text) < alpha) == (p < alpha))}"


def write_extent(inside: np.ndarray, axes: Sequence[Axis | None]) -> str:
    """Where a region of a map lies, as in "8–13 Hz and 0.4–1.2 s" or "0.3–0.5 s, over Cz, Pz"."""
    parts, channels = [], ""
    for position, axis in enumerate(axes):
        counts = np.moveaxis(inside, position, 0).reshape(inside.shape[position], -1).sum(axis=1)
        if axis is None:
            continue
        ticks = np.asarray(axis.ticks)
        if ticks.dtype.kind == "U":
            longest_first = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
            channels = f", over {list_names(ticks[longest_first], most=_NAMED_CHANNELS)}"
            continue
        ends = ticks[np.flatnonzero(counts)[[0, -1]]]
        decimals = max(count_decimals(*ends), min(count_decimals(np.ptp(ends)) - 1, 3))
        texts = dict.fromkeys(f"{round(end, decimals):g}" for end in ends)
        parts.append("–".join(texts) + axis.unit)
    return " and ".join(parts) + channels


def split_contrast(effect: str, is_side: Callable[[str], bool]) -> tuple[str, str] | None:
    """The sides of "first - second". None if a name's own dash leaves doubt where they part."""
    cuts = [(effect[: at.start()], effect[at.end() :]) for at in re.finditer(" [-−] ", effect)]
    if len(cuts) > 1:
        cuts = [sides for sides in cuts if all(map(is_side, sides))]
    return cuts[0] if len(cuts) == 1 else None


def name_level(factor: str, level: str) -> str:
    """A level that says little by itself, such as 30 or "yes", comes with its factor."""
    is_bare = re.fullmatch(r"[-+.\d]+|.|true|false|yes|no|on|off|none", level, re.IGNORECASE)
    return f"{factor} {level}" if is_bare else level


def join_words(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def capitalize(text: str) -> str:
    """A column's name, or one like "pH", stays as it is."""
    first = text.partition(" ")[0]
    return text[0].upper() + text[1:] if re.fullmatch(r"[a-z][a-z-]*", first) else text
