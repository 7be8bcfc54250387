"""Puts a primary test into a plain sentence, with its direction, size, interval, n and p."""

import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from analysis.errors import InputError
from analysis.pipeline.findings import Answer, Finding, split_caveat
from analysis.pipeline.inputs.phrases import (
    capitalize,
    count_decimals,
    join_words,
    name_level,
    split_contrast,
    write_extent,
    write_interval,
    write_number,
    write_p,
)
from analysis.pipeline.inputs.subjects import MapDetail, Subject
from analysis.statistics.anova import NOT_SPHERICAL
from analysis.statistics.comparisons import SHARED_PARTICIPANTS
from analysis.statistics.descriptives import describe_cells
from analysis.statistics.effect_means import EffectMeans, describe_effect
from analysis.statistics.maps import EXTENT_CAVEAT
from analysis.statistics.results import join_caveats
from analysis.statistics.tables import without_participants
from analysis.trials.order import ConditionOrder

Row = Mapping[Hashable, Any]

_SELECTED = (
    "A region of a map is picked for being strong, so its size and interval are inflated, and its "
    "edges are not tested."
)
_MARKED = (
    "The figure's marks are corrected only within each map, and this one did not pass the "
    "correction over the maps."
)
_ETA, _MOST_MEANS = "partial η²", 5
# A test's own caveat on this knows nothing of the correction.
_SMALLEST_P = re.compile(r"cannot (give p|be|fall) below")


@dataclass(frozen=True)
class _Size:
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
    def unsigned(self) -> "_Size":
        """For a sentence whose words give the direction."""
        if self.estimate >= 0:
            return self
        return replace(self, estimate=-self.estimate, low=-self.high, high=-self.low)


_Said = tuple[str, _Size]


def write_finding(
    row: Row,
    subject: Subject,
    *,
    alpha: float = 0.05,
    zero: str = "",
    detail: MapDetail | None = None,
    order: ConditionOrder | None = None,
) -> Finding:
    """The finding of a row of `tests`. Its corrected p decides whether anything was found.

    `zero` is given if the effect is one condition less that reference, such as "baseline".
    """
    test = _Test(row, subject, alpha, zero, order or ConditionOrder())
    caveats = [
        text
        for text in split_caveat(without_participants(row["caveat"]))
        if text != EXTENT_CAVEAT
        and not _SMALLEST_P.search(text)
        and not (text == NOT_SPHERICAL and "greenhouse_geisser" in row["correction"])
    ]
    opening = ending = bare = ""
    if math.isnan(row["p_corrected"]):
        sentence, size, answer = test.say_untested(), _Size(), Answer.NOT_TESTED
    else:
        sentence, size = test.say_map(detail) if detail else test.say()
        if subject.values and not detail:
            bare, _ = replace(test, quotes_means=False).say()
        answer = Answer.FOUND if test.is_found else Answer.NOT_FOUND
    if answer is Answer.NOT_FOUND and row.get("smallest_p", 0) >= alpha:
        # The false discovery rate lets a test pass in the company of others.
        alone = " on its own" if "fdr" in row["correction"] else ""
        answer = Answer.UNDERPOWERED
        opening = f"Too few people for this test to reach p < {alpha:g}{alone}. "
        caveats.append(f"With n = {row['n']}, no effect of any size can be significant{alone}.")
    if row.get("artifact_check") == "suspect":
        ending = " Movement artifact makes this result suspect."
    if detail and detail.regions and test.is_found:
        caveats.append(_SELECTED)
    elif detail and row["p"] < alpha <= row["p_corrected"]:
        caveats.append(_MARKED)
    return Finding(
        sentence=opening + sentence + ending,
        answer=answer,
        analysis=row["analysis"],
        source=row["source"],
        effect=row["effect"],
        p_corrected=_known(row["p_corrected"]),
        n=int(row["n"]),
        estimate=_known(size.estimate),
        ci_low=_known(size.low),
        ci_high=_known(size.high),
        estimate_kind=size.kind,
        unit=size.unit,
        artifact_check=row.get("artifact_check", ""),
        caveat=join_caveats(*caveats, subject.caveat),
        figure=subject.figure,
        is_against_baseline=bool(zero),
        without_means="" if bare in ("", sentence) else opening + bare + ending,
    )


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


@dataclass(frozen=True)
class _Test:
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
    def size(self) -> _Size:
        row = self.row
        return _Size(row["estimate"], row["ci_low"], row["ci_high"], row["estimate_kind"])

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

    def say_untested(self) -> str:
        sides = None if self.zero or self.is_of_model else self.split(self.effect)
        if not sides:
            return f"{capitalize(self.what)} could not be tested for {self.effect}."
        between = join_words([*map(self.name_side, sides)])
        return f"{capitalize(self.what)} could not be compared between {between}."

    def say(self) -> _Said:
        test, size = self.row["test"], self.size
        in_unit, sides = replace(size, unit=self.subject.unit), self.split(self.effect)
        if test.startswith("Spearman"):
            return self.say_correlation(size)
        if test.startswith(("Brown–Forsythe", "Kolmogorov–Smirnov")):
            return self.say_distributions(size)
        if self.is_of_model:
            return self.say_effect(size)
        if size.kind == "ratio" and sides:
            return self.say_ratio(size, *map(self.name_side, sides))
        if self.subject.slope_on:
            return self.say_slope(in_unit, self.subject.slope_on)
        if size.kind.endswith("difference"):
            in_unit = replace(in_unit, kind=f"{size.kind}, {self.effect}")
            if self.zero:
                return self.say_against(in_unit, self.condition, self.zero)
            if self.effect == "against zero":
                return self.say_against(in_unit, "", "zero")
            if sides:
                return self.say_difference(in_unit, *map(self.name_side, sides))
            return self.say_plainly(in_unit)
        kind = self.row["effect_size_kind"]
        return self.say_plainly(size if size.kind else _Size(self.row["effect_size"], kind=kind))

    @property
    def condition(self) -> str:
        return self.effect.removesuffix(f" - {self.zero}")

    def by(self, size: _Size, words: tuple[str, str], value: float | None = None) -> str:
        """As in "1.2 dB lower"."""
        value = size.estimate if value is None else value
        return f"{write_number(abs(value), size.decimals, size.unit)} {words[bool(value < 0)]}"

    def say_range(self, size: _Size, words: tuple[str, str]) -> str:
        """What ends a sentence on a difference that was not found."""
        if not size.has_interval:
            return f", with too few values for an interval {self.close()}"
        if size.low == size.high:
            return f", with no spread to give an interval {self.close()}"
        low, high = (self.by(size, words, end) for end in (size.low, size.high))
        return f", and anything from {low} to {high} fits the data {self.close_range()}"

    def say_difference(self, size: _Size, first: str, second: str) -> _Said:
        words = self.subject.words
        if self.is_found:
            text = f"{capitalize(self.what)} was {self.by(size, words)} in {first} than in {second}"
            return f"{text} {self.close(size.unsigned.interval)}", size
        text = f"No difference between {first} and {second} was found in {self.what}."
        return f"{text} In {first} it was {self.by(size, words)}{self.say_range(size, words)}", size

    def say_against(self, size: _Size, condition: str, zero: str) -> _Said:
        words = ("above", "below")
        what = f"In {condition}, {self.what}" if condition else capitalize(self.what)
        if self.is_found:
            close = self.close(size.unsigned.interval)
            return f"{what} was {self.by(size, words)} {zero} {close}", size
        text = f"{what} was not found to differ from {zero}."
        return f"{text} It was {self.by(size, words)} it{self.say_range(size, words)}", size

    def say_slope(self, size: _Size, on: str) -> _Said:
        if self.is_found:
            verb, shown = "rose" if size.estimate > 0 else "fell", size.unsigned
            text = f"{capitalize(self.what)} {verb} with {on}, by {shown.text}"
            return f"{text} {self.close(shown.interval)}", size
        text = f"{capitalize(self.what)} was not found to change with {on}."
        return f"{text} Its slope was {size.text}{self.say_bounds(size)}", size

    def say_bounds(self, size: _Size) -> str:
        """As `say_range`, for a size that keeps its sign."""
        if not size.has_interval:
            return f", with too few values for an interval {self.close()}"
        low, high = (write_number(end, size.decimals) for end in (size.low, size.high))
        return f", and anything from {low} to {high} fits the data {self.close_range()}"

    def say_correlation(self, size: _Size) -> _Said:
        other = self.name(self.effect)
        if self.is_found:
            how = "positively" if size.estimate > 0 else "negatively"
            close = self.close(f"Spearman's ρ = {size.text}", size.interval)
            return f"{capitalize(self.what)} correlated {how} with {other} {close}", size
        text = f"No correlation was found between {self.what} and {other}."
        return f"{text} Spearman's ρ was {size.text}{self.say_bounds(size)}", size

    def say_ratio(self, size: _Size, first: str, second: str) -> _Said:
        size = replace(size, kind=f"ratio, {first} / {second}")
        decimals = max(2, count_decimals(size.high - size.low) - 1)
        times = f"{write_number(size.estimate, decimals)} times as high"
        # Beside a one-sided p, it can hold 1 although the test is significant.
        interval = write_interval(size.low, size.high, decimals)
        close = self.close(interval and f"two-sided {interval}")
        if self.is_found:
            return f"{capitalize(self.what)} was {times} for {first} as for {second} {close}", size
        text = f"{capitalize(self.what)} was not found to be higher for {first} than for {second}"
        return f"{text}, which does not rule that out. It was {times} {close}", size

    def say_plainly(self, size: _Size) -> _Said:
        """For any other test, in the table's own words."""
        stated = f"{size.kind}: {size.text}" if math.isfinite(size.estimate) else ""
        verb = "was" if self.is_found else "was not"
        doubt = "" if self.is_found else ", which does not rule out an effect"
        text = f"For {self.what}, the test of {self.effect} {verb} significant{doubt}"
        return f"{text} {self.close(stated, size.interval)}", size

    def say_distributions(self, size: _Size) -> _Said:
        """These tests have no direction, so each cell's SD or mean stands in for one."""
        is_spread, sides = size.kind == _ETA, self.split(self.effect)
        among = f"by {self.effect}"
        if not is_spread:
            size = _Size(self.row["effect_size"], kind=self.row["effect_size_kind"])
            among = f"between {join_words([*map(self.name_side, sides)])}" if sides else among
        what = f"{'spread' if is_spread else 'distribution'} of {self.what}"
        text = f"The {what} differed {among}"
        if not self.is_found:
            text = f"The {what} was not found to differ {among}, which does not rule that out"
        text += " " + self.close(f"{size.kind} = {size.text}", size.interval)
        if self.quotes_means and (values := self.subject.values):
            factors = [*values.design.between, *values.design.within]
            rows = values.table.dropna(subset=[values.value, *factors])
            cells, _ = describe_cells(
                rows, value=values.value, participant="participant", factors=factors
            )
            cells = cells if is_spread else cells[cells["cell"].isin(sides or ())]
            # No median: that of an odd number of people is one person's value.
            numbers = cells["sd" if is_spread else "mean"]
            if 0 < len(cells) <= _MOST_MEANS and cells["n"].min() > 1:
                listed = self.list_values([*map(self.name_cell, cells["cell"])], numbers.to_numpy())
                text += f" The {'SDs' if is_spread else 'means'} were {listed}."
        return text, size

    def list_values(self, names: list[str], values: np.ndarray) -> str:
        decimals, unit = count_decimals(np.ptp(values) or values[0]), self.subject.unit
        pairs = zip(names, values, strict=True)
        return join_words([f"{write_number(v, decimals, unit)} in {name}" for name, v in pairs])

    def say_effect(self, size: _Size) -> _Said:
        """An effect of an ANOVA or a mixed model."""
        means, term, unit = self.means, self.term, self.subject.unit
        if size.kind == _ETA and means and means.difference:
            size = _Size(*means.difference, kind=means.direction)
        if not size.kind:
            size = _Size(self.row["effect_size"], kind=self.row["effect_size_kind"])
        elif size.kind != _ETA and len(term) > 1:
            return self.say_interaction(replace(size, unit="" if "slope" in size.kind else unit))
        elif size.kind in ("slope", f"slope on {term[0]}"):
            per = self.subject.units.get(term[0], "unit")
            size = replace(size, unit=f"{unit} per {per}".strip())
            return self.say_slope(size, self.name(term[0]))
        elif size.kind != _ETA:
            size = replace(size, unit=unit)
            if sides := self.split(size.kind):
                return self.say_difference(size, *(name_level(term[0], side) for side in sides))
            return self.say_plainly(size)
        return self.say_omnibus(size)

    def say_dependence(self) -> str:
        """The opening of a sentence on an effect that has no single direction."""
        *others, last = map(self.name, self.term)
        if not others:
            verb = "differed" if self.is_found else "was not found to differ"
            return f"{capitalize(self.what)} {verb} by {last}"
        verb = "depended" if self.is_found else "was not found to depend"
        first, *rest = others
        if not rest:
            return f"The effect of {last} on {self.what} {verb} on {first}"
        # Whether one factor's effect depends on another is a lower interaction's question.
        return f"The interaction of {join_words([*rest, last])} in {self.what} {verb} on {first}"

    def say_interaction(self, size: _Size) -> _Said:
        """One with a single degree of freedom."""
        # The means may list the levels in another order than the test did, and a mixed model
        # weights people by their rows.
        means = self.means
        is_alike = (
            means
            and means.difference
            and means.direction == size.kind.replace(" − ", " - ")
            and abs(means.difference[0] - size.estimate) < 0.5 * 10.0**-size.decimals
        )
        simple = self.say_simple_effects() if is_alike else ""
        text = f"{self.say_dependence()}.{simple} "
        text += "The first less the second" if simple else f"The contrast {size.kind}"
        close = f" {self.close(size.interval)}" if self.is_found else self.say_bounds(size)
        return f"{text} was {size.text}{close}", size

    def say_simple_effects(self) -> str:
        """For two factors: the difference between one's two levels, at each of the other's."""
        if not (self.quotes_means and self.means and len(self.term) == self.means.means.ndim == 2):
            return ""
        (outer, inner), means = self.means.levels.items(), self.means.means
        if len(inner[1]) != 2:
            outer, inner, means = inner, outer, means.T
        if len(inner[1]) != 2 or len(outer[1]) > _MOST_MEANS:
            return ""
        first, second = (name_level(inner[0], level) for level in inner[1])
        # Two keep the order of their contrast.
        levels = self.order.sort(outer[1]) if len(outer[1]) > 2 else outer[1]
        means = means[[outer[1].index(level) for level in levels]]
        differences = self.list_values(
            [name_level(outer[0], level) for level in levels], means[:, 0] - means[:, 1]
        )
        return f" The difference {first} − {second} was {differences}."

    def say_omnibus(self, size: _Size) -> _Said:
        text, stated = self.say_dependence(), f"{size.kind} = {size.text}"
        if self.is_found:
            text += f" {self.close(stated, size.interval)}"
        elif size.has_interval:
            upper = write_number(size.high, size.decimals)
            text += f", though an effect size of up to {upper} fits the data"
            text += f" {self.close(stated, size.interval)}"
        else:
            text += f", which does not rule that out {self.close(stated)}"
        return text + (self.say_simple_effects() or self.say_means()), size

    def say_means(self) -> str:
        # Those of a covariate's interaction would leave the covariate out.
        if not (self.quotes_means and self.means and len(self.means.levels) == len(self.term)):
            return ""
        levels, means = self.means.levels, self.means.means.ravel()
        names = [
            "/".join(name_level(f, levels[f][at]) for f, at in zip(levels, index, strict=True))
            for index in np.ndindex(self.means.means.shape)
        ]
        if len(names) <= _MOST_MEANS:
            if len(levels) == 1:
                (own,) = levels.values()
                order = [own.index(level) for level in self.order.sort(own)]
                names, means = [names[at] for at in order], means[order]
            return f" The means were {self.list_values(names, means)}."
        ends = [int(means.argmin()), int(means.argmax())]
        listed = self.list_values([names[at] for at in ends], means[ends])
        return f" The lowest and highest of the {len(names)} means were {listed}."

    def say_map(self, detail: MapDetail) -> _Said:
        subject, contrast = self.subject, detail.direction if detail.is_of_design else self.effect
        is_plain = not detail.is_of_design or len(self.term) == 1
        sides = self.split(contrast) if is_plain and not self.zero else None
        if sides and detail.is_of_design:
            sides = name_level(self.effect, sides[0]), name_level(self.effect, sides[1])
        what = f"In {self.condition}, {self.what}" if self.zero else capitalize(self.what)
        zero = f"its {self.zero}" if self.zero == "cycle mean" else self.zero
        if not (self.is_found and detail.regions):
            if self.zero:
                text = f"{what} was not found to differ from {zero}"
            elif sides:
                text = f"No difference between {sides[0]} and {sides[1]} was found in {self.what}"
            else:
                text = self.say_dependence()
            text += f" {self.close()} That does not rule out an effect"
            if math.isfinite(detail.margin):
                margin = write_number(detail.margin, count_decimals(detail.margin), subject.unit)
                text += f": at a typical point, the 95% CI is ±{margin}"
            return f"{text}.", _Size()

        first, *others = detail.regions
        where = write_extent(first.inside, subject.axes)
        kind = f"{contrast or 'RMS of the effect'}, in the strongest region (inflated by selection)"
        unit = "" if "slope" in contrast else subject.unit
        size = _Size(first.mean, first.ci_low, first.ci_high, kind, unit)
        words = ("above", "below") if self.zero else subject.words
        if self.zero or sides:
            than = f"in {sides[0]} than in {sides[1]}" if sides else zero
            shown = size.unsigned
            text = f"{what} was {words[size.estimate < 0]} {than}, at about {where}."
            text += f" In that region, which overstates it, the difference was {shown.text}"
        else:
            shown, words = size, ("positive", "negative")
            text = f"{self.say_dependence()}, at about {where}. In that region, which overstates "
            text += f"it, {contrast or 'the RMS of the effect'} was {size.text}"
        text += f" {self.close(shown.interval)}"
        if reverse := next((own for own in others if own.mean * first.mean < 0), None):
            direction = words[reverse.mean < 0] + (f" {zero}" if self.zero else "")
            text += f" It was {direction} at about {write_extent(reverse.inside, subject.axes)}."
        if more := len(others) - bool(reverse):
            text += f" {more} more {'regions were' if more > 1 else 'region was'} significant."
        return text, size
