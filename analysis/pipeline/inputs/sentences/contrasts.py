"""Sentences on one difference, slope, ratio or correlation, and on two distributions."""

import math
from dataclasses import replace

import numpy as np

from analysis.pipeline.inputs.phrases import (
    capitalize,
    count_decimals,
    join_words,
    write_interval,
    write_number,
)
from analysis.pipeline.inputs.sentences.worded import ETA, MOST_MEANS, Said, Size, WordedTest
from analysis.statistics.descriptives import describe_cells


def _by(test: WordedTest, size: Size, words: tuple[str, str], value: float | None = None) -> str:
    """As in "1.2 dB lower"."""
    value = size.estimate if value is None else value
    return f"{write_number(abs(value), size.decimals, size.unit)} {words[bool(value < 0)]}"


def _say_range(test: WordedTest, size: Size, words: tuple[str, str]) -> str:
    """What ends a sentence on a difference that was not found."""
    if not size.has_interval:
        return f", with too few values for an interval {test.close()}"
    if size.low == size.high:
        return f", with no spread to give an interval {test.close()}"
    low, high = (_by(test, size, words, end) for end in (size.low, size.high))
    return f", and anything from {low} to {high} fits the data {test.close_range()}"


def say_difference(test: WordedTest, size: Size, first: str, second: str) -> Said:
    words = test.subject.words
    if test.is_found:
        text = f"{capitalize(test.what)} was {_by(test, size, words)} in {first} than in {second}"
        return f"{text} {test.close(size.unsigned.interval)}", size
    text = f"No difference between {first} and {second} was found in {test.what}."
    return f"{text} In {first} it was {_by(test, size, words)}{_say_range(test, size, words)}", size


def say_against(test: WordedTest, size: Size, condition: str, zero: str) -> Said:
    words = ("above", "below")
    what = f"In {condition}, {test.what}" if condition else capitalize(test.what)
    if test.is_found:
        close = test.close(size.unsigned.interval)
        return f"{what} was {_by(test, size, words)} {zero} {close}", size
    text = f"{what} was not found to differ from {zero}."
    return f"{text} It was {_by(test, size, words)} it{_say_range(test, size, words)}", size


def say_slope(test: WordedTest, size: Size, on: str) -> Said:
    if test.is_found:
        verb, shown = "rose" if size.estimate > 0 else "fell", size.unsigned
        text = f"{capitalize(test.what)} {verb} with {on}, by {shown.text}"
        return f"{text} {test.close(shown.interval)}", size
    text = f"{capitalize(test.what)} was not found to change with {on}."
    return f"{text} Its slope was {size.text}{say_bounds(test, size)}", size


def say_bounds(test: WordedTest, size: Size) -> str:
    """As `say_range`, for a size that keeps its sign."""
    if not size.has_interval:
        return f", with too few values for an interval {test.close()}"
    low, high = (write_number(end, size.decimals) for end in (size.low, size.high))
    return f", and anything from {low} to {high} fits the data {test.close_range()}"


def say_correlation(test: WordedTest, size: Size) -> Said:
    other = test.name(test.effect)
    if test.is_found:
        how = "positively" if size.estimate > 0 else "negatively"
        close = test.close(f"Spearman's ρ = {size.text}", size.interval)
        return f"{capitalize(test.what)} correlated {how} with {other} {close}", size
    text = f"No correlation was found between {test.what} and {other}."
    return f"{text} Spearman's ρ was {size.text}{say_bounds(test, size)}", size


def say_ratio(test: WordedTest, size: Size, first: str, second: str) -> Said:
    size = replace(size, kind=f"ratio, {first} / {second}")
    decimals = max(2, count_decimals(size.high - size.low) - 1)
    times = f"{write_number(size.estimate, decimals)} times as high"
    # Beside a one-sided p, it can hold 1 although the test is significant.
    interval = write_interval(size.low, size.high, decimals)
    close = test.close(interval and f"two-sided {interval}")
    if test.is_found:
        return f"{capitalize(test.what)} was {times} for {first} as for {second} {close}", size
    text = f"{capitalize(test.what)} was not found to be higher for {first} than for {second}"
    return f"{text}, which does not rule that out. It was {times} {close}", size


def say_plainly(test: WordedTest, size: Size) -> Said:
    """For any other test, in the table's own words."""
    stated = f"{size.kind}: {size.text}" if math.isfinite(size.estimate) else ""
    verb = "was" if test.is_found else "was not"
    doubt = "" if test.is_found else ", which does not rule out an effect"
    text = f"For {test.what}, the test of {test.effect} {verb} significant{doubt}"
    return f"{text} {test.close(stated, size.interval)}", size


def say_distributions(test: WordedTest, size: Size) -> Said:
    """These tests have no direction, so each cell's SD or mean stands in for one."""
    is_spread, sides = size.kind == ETA, test.split(test.effect)
    among = f"by {test.effect}"
    if not is_spread:
        size = Size(test.row["effect_size"], kind=test.row["effect_size_kind"])
        among = f"between {join_words([*map(test.name_side, sides)])}" if sides else among
    what = f"{'spread' if is_spread else 'distribution'} of {test.what}"
    text = f"The {what} differed {among}"
    if not test.is_found:
        text = f"The {what} was not found to differ {among}, which does not rule that out"
    text += " " + test.close(f"{size.kind} = {size.text}", size.interval)
    if test.quotes_means and (values := test.subject.values):
        factors = [*values.design.between, *values.design.within]
        rows = values.table.dropna(subset=[values.value, *factors])
        cells, _ = describe_cells(
            rows, value=values.value, participant="participant", factors=factors
        )
        cells = cells if is_spread else cells[cells["cell"].isin(sides or ())]
        # No median: that of an odd number of people is one person's value.
        numbers = cells["sd" if is_spread else "mean"]
        if 0 < len(cells) <= MOST_MEANS and cells["n"].min() > 1:
            listed = list_values(test, [*map(test.name_cell, cells["cell"])], numbers.to_numpy())
            text += f" The {'SDs' if is_spread else 'means'} were {listed}."
    return text, size


def list_values(test: WordedTest, names: list[str], values: np.ndarray) -> str:
    decimals, unit = count_decimals(np.ptp(values) or values[0]), test.subject.unit
    pairs = zip(names, values, strict=True)
    return join_words([f"{write_number(v, decimals, unit)} in {name}" for name, v in pairs])
