"""Sentences on an effect of an ANOVA or a mixed model."""

from dataclasses import replace

import numpy as np

from analysis.pipeline.inputs.phrases import (
    capitalize,
    join_words,
    name_level,
    write_number,
)
from analysis.pipeline.inputs.sentences.contrasts import (
    list_values,
    say_bounds,
    say_difference,
    say_plainly,
    say_slope,
)
from analysis.pipeline.inputs.sentences.worded import ETA, MOST_MEANS, Said, Size, WordedTest


def say_effect(test: WordedTest, size: Size) -> Said:
    """An effect of an ANOVA or a mixed model."""
    means, term, unit = test.means, test.term, test.subject.unit
    if size.kind == ETA and means and means.difference:
        size = Size(*means.difference, kind=means.direction)
    if not size.kind:
        size = Size(test.row["effect_size"], kind=test.row["effect_size_kind"])
    elif size.kind != ETA and len(term) > 1:
        return _say_interaction(test, replace(size, unit="" if "slope" in size.kind else unit))
    elif size.kind in ("slope", f"slope on {term[0]}"):
        per = test.subject.units.get(term[0], "unit")
        size = replace(size, unit=f"{unit} per {per}".strip())
        return say_slope(test, size, test.name(term[0]))
    elif size.kind != ETA:
        size = replace(size, unit=unit)
        if sides := test.split(size.kind):
            return say_difference(test, size, *(name_level(term[0], side) for side in sides))
        return say_plainly(test, size)
    return _say_omnibus(test, size)


def say_dependence(test: WordedTest) -> str:
    """The opening of a sentence on an effect that has no single direction."""
    *others, last = map(test.name, test.term)
    if not others:
        verb = "differed" if test.is_found else "was not found to differ"
        return f"{capitalize(test.what)} {verb} by {last}"
    verb = "depended" if test.is_found else "was not found to depend"
    first, *rest = others
    if not rest:
        return f"The effect of {last} on {test.what} {verb} on {first}"
    # Whether one factor's effect depends on another is a lower interaction's question.
    return f"The interaction of {join_words([*rest, last])} in {test.what} {verb} on {first}"


def _say_interaction(test: WordedTest, size: Size) -> Said:
    """One with a single degree of freedom."""
    # The means may list the levels in another order than the test did, and a mixed model
    # weights people by their rows.
    means = test.means
    is_alike = (
        means
        and means.difference
        and means.direction == size.kind.replace(" − ", " - ")
        and abs(means.difference[0] - size.estimate) < 0.5 * 10.0**-size.decimals
    )
    simple = _say_simple_effects(test) if is_alike else ""
    text = f"{say_dependence(test)}.{simple} "
    text += "The first less the second" if simple else f"The contrast {size.kind}"
    close = f" {test.close(size.interval)}" if test.is_found else say_bounds(test, size)
    return f"{text} was {size.text}{close}", size


def _say_simple_effects(test: WordedTest) -> str:
    """For two factors: the difference between one's two levels, at each of the other's."""
    if not (test.quotes_means and test.means and len(test.term) == test.means.means.ndim == 2):
        return ""
    (outer, inner), means = test.means.levels.items(), test.means.means
    if len(inner[1]) != 2:
        outer, inner, means = inner, outer, means.T
    if len(inner[1]) != 2 or len(outer[1]) > MOST_MEANS:
        return ""
    first, second = (name_level(inner[0], level) for level in inner[1])
    # Two keep the order of their contrast.
    levels = test.order.sort(outer[1]) if len(outer[1]) > 2 else outer[1]
    means = means[[outer[1].index(level) for level in levels]]
    differences = list_values(
        test, [name_level(outer[0], level) for level in levels], means[:, 0] - means[:, 1]
    )
    return f" The difference {first} − {second} was {differences}."


def _say_omnibus(test: WordedTest, size: Size) -> Said:
    text, stated = say_dependence(test), f"{size.kind} = {size.text}"
    if test.is_found:
        text += f" {test.close(stated, size.interval)}"
    elif size.has_interval:
        upper = write_number(size.high, size.decimals)
        text += f", though an effect size of up to {upper} fits the data"
        text += f" {test.close(stated, size.interval)}"
    else:
        text += f", which does not rule that out {test.close(stated)}"
    return text + (_say_simple_effects(test) or _say_means(test)), size


def _say_means(test: WordedTest) -> str:
    # Those of a covariate's interaction would leave the covariate out.
    if not (test.quotes_means and test.means and len(test.means.levels) == len(test.term)):
        return ""
    levels, means = test.means.levels, test.means.means.ravel()
    names = [
        "/".join(name_level(f, levels[f][at]) for f, at in zip(levels, index, strict=True))
        for index in np.ndindex(test.means.means.shape)
    ]
    if len(names) <= MOST_MEANS:
        if len(levels) == 1:
            (own,) = levels.values()
            order = [own.index(level) for level in test.order.sort(own)]
            names, means = [names[at] for at in order], means[order]
        return f" The means were {list_values(test, names, means)}."
    ends = [int(means.argmin()), int(means.argmax())]
    listed = list_values(test, [names[at] for at in ends], means[ends])
    return f" The lowest and highest of the {len(names)} means were {listed}."
