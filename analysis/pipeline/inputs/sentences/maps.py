"""The sentence on a map, such as an ERSP or an ERP."""

import math

from analysis.pipeline.inputs.phrases import (
    capitalize,
    count_decimals,
    name_level,
    write_extent,
    write_number,
)
from analysis.pipeline.inputs.sentences.effects import say_dependence
from analysis.pipeline.inputs.sentences.worded import Said, Size, WordedTest
from analysis.pipeline.inputs.subjects import MapDetail


def say_map(test: WordedTest, detail: MapDetail) -> Said:
    subject, contrast = test.subject, detail.direction if detail.is_of_design else test.effect
    is_plain = not detail.is_of_design or len(test.term) == 1
    sides = test.split(contrast) if is_plain and not test.zero else None
    if sides and detail.is_of_design:
        sides = name_level(test.effect, sides[0]), name_level(test.effect, sides[1])
    what = f"In {test.condition}, {test.what}" if test.zero else capitalize(test.what)
    zero = f"its {test.zero}" if test.zero == "cycle mean" else test.zero
    if not (test.is_found and detail.regions):
        if test.zero:
            text = f"{what} was not found to differ from {zero}"
        elif sides:
            text = f"No difference between {sides[0]} and {sides[1]} was found in {test.what}"
        else:
            text = say_dependence(test)
        text += f" {test.close()} That does not rule out an effect"
        if math.isfinite(detail.margin):
            margin = write_number(detail.margin, count_decimals(detail.margin), subject.unit)
            text += f": at a typical point, the 95% CI is ±{margin}"
        return f"{text}.", Size()

    first, *others = detail.regions
    where = write_extent(first.inside, subject.axes)
    kind = f"{contrast or 'RMS of the effect'}, in the strongest region (inflated by selection)"
    unit = "" if "slope" in contrast else subject.unit
    size = Size(first.mean, first.ci_low, first.ci_high, kind, unit)
    words = ("above", "below") if test.zero else subject.words
    if test.zero or sides:
        than = f"in {sides[0]} than in {sides[1]}" if sides else zero
        shown = size.unsigned
        text = f"{what} was {words[size.estimate < 0]} {than}, at about {where}."
        text += f" In that region, which overstates it, the difference was {shown.text}"
    else:
        shown, words = size, ("positive", "negative")
        text = f"{say_dependence(test)}, at about {where}. In that region, which overstates "
        text += f"it, {contrast or 'the RMS of the effect'} was {size.text}"
    text += f" {test.close(shown.interval)}"
    if reverse := next((own for own in others if own.mean * first.mean < 0), None):
        direction = words[reverse.mean < 0] + (f" {zero}" if test.zero else "")
        text += f" It was {direction} at about {write_extent(reverse.inside, subject.axes)}."
    if more := len(others) - bool(reverse):
        text += f" {more} more {'regions were' if more > 1 else 'region was'} significant."
    return text, size
