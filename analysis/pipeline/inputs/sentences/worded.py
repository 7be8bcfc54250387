"""What every sentence on a test draws on: its names, its size, and its closing brackets."""

import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from analysis.errors import InputError
from analysis.pipeline.inputs.phrases import (
    count_decimals,
    join_words,
    name_level,
    split_contrast,
    write_interval,
    write_number,
    write_p,
)
from analysis.pipeline.inputs.subjects import Subject
from analysis.statistics.comparisons import SHARED_PARTICIPANTS
from analysis.statistics.effect_means import EffectMeans, describe_effect
from analysis.trials.order import ConditionOrder

Row = Mapping[Hashable, Any]

ETA, MOST_MEANS = "partial η²", 5


@dataclass(frozen=True)
class Size:
    estimate: float = math.nan
    low: float = math.nan
    high: float = math.nan
    kind: str = ""
    unit: str = ""

    @property
    def has_interval(self) -> bool:
        return math.isfinite(self.low) and math.isfinite(self.high)

    @property
    def decimals(self) -> int:
        return count_decimals(self.estimate, self.low, self.high)

    @property
    def interval(self) -> str:
        return write_interval(self.low, self.high, self.decimals)

    @property
    def text(self) -> str:
        return write_number(self.estimate, self.decimals, self.unit)

    @property
    def unsigned(self) -> "Size":
        """For a sentence whose words give the direction."""
        if self.estimate >= 0:
            return self
        return replace(self, estimate=-self.estimate, low=-self.high, high=-self.low)


Said = tuple[str, Size]


@dataclass(frozen=True)
class WordedTest:
    """A row of `tests`, with what its stage declared of it."""

    row: Row
    subject: Subject
    alpha: float
    zero: str
    order: ConditionOrder
    quotes_means: bool = True

    @property
    def is_found(self) -> bool:
        return bool(self.row["p_corrected"] < self.alpha)

    @property
    def effect(self) -> str:
        return self.subject.effect or self.row["effect"].removeprefix(f"{self.subject.label}: ")

    @property
    def what(self) -> str:
        return f"{self.subject.measure} {self.subject.place}".strip()

    @property
    def term(self) -> list[str]:
        """The factors that the effect crosses. A name that is known may have a colon."""
        known = sorted(map(re.escape, self.subject.names), key=len, reverse=True)
        return re.findall(f"({'|'.join([*known, '.+?'])})(?::| × |$)", self.effect)

    @property
    def is_of_model(self) -> bool:
        return "ANOVA" in self.row["test"] or self.row["test"].startswith("mixed model")

    @property
    def size(self) -> Size:
        row = self.row
        return Size(row["estimate"], row["ci_low"], row["ci_high"], row["estimate_kind"])

    @cached_property
    def means(self) -> EffectMeans | None:
        """Only if they are of the people who were tested, and no mean is one person's value."""
        if (values := self.subject.values) is None:
            return None
        try:
            found = describe_effect(values.table, values.design, value=values.value, term=self.term)
        except InputError:
            return None
        return found if found and found.n == self.row["n"] and found.fewest > 1 else None

    def name(self, column: str) -> str:
        return self.subject.names.get(column, column)

    def split(self, contrast: str) -> tuple[str, str] | None:
        return split_contrast(contrast, self.is_side)

    def is_side(self, text: str) -> bool:
        return text in self.subject.levels or self.order.knows([text]) or bool(self.read_cell(text))

    def read_cell(self, text: str) -> list[tuple[str, str]]:
        """The factors and levels of a cell such as "speed=slow, light=dark", if it is one."""
        pairs = [part.partition("=")[::2] for part in re.split(r", (?=[^=,]+=)", text)]
        known = self.subject.levels
        return pairs if all(level in known if known else level for _, level in pairs) else []

    def name_cell(self, text: str) -> str:
        return "/".join(name_level(*pair) for pair in self.read_cell(text)) or self.name(text)

    def name_side(self, side: str) -> str:
        return self.name_cell(side) if " − " in self.effect else self.name(side)

    def close(self, *parts: str) -> str:
        """The brackets that end a sentence."""
        row = self.row
        sides = "one-sided" if re.search(r"one-sided|\((greater|less)", row["test"]) else ""
        p = write_p(row["p"], row["p_corrected"], row["correction"], alpha=self.alpha, sides=sides)
        counts_values = row["test"].startswith("factorial") or SHARED_PARTICIPANTS in row["caveat"]
        n = f"n = {row['n']}{' values' if counts_values else ''}"
        return f"({'; '.join(filter(None, (self.size_note, *parts, p, n)))})."

    @property
    def size_note(self) -> str:
        """What the size is, where a reader would take it for a plain mean in every condition."""
        if self.row["estimate_kind"].startswith("Hodges–Lehmann"):
            ranked = " over those who differed" if "carry no rank" in self.row["caveat"] else ""
            return f"Hodges–Lehmann estimate{ranked}"
        if not (self.is_of_model and (values := self.subject.values)):
            return ""
        factors = [*values.design.between, *values.design.within]
        others = [self.name(name) for name in factors if name not in self.term]
        is_of_factors = set(self.term) <= set(factors)
        return f"averaged over {join_words(others)}" if others and is_of_factors else ""

    def close_range(self) -> str:
        """A test can fail its correction although its own interval leaves out zero."""
        is_corrected = self.row["p_corrected"] != self.row["p"]
        return self.close("uncorrected 95% CI" if is_corrected else "95% CI")

    @property
    def condition(self) -> str:
        return self.effect.removesuffix(f" - {self.zero}")
