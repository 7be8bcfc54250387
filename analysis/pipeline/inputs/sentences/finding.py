"""Chooses the sentence for a row of `tests`, and adds its answer and its caveats."""

import math
import re
from dataclasses import replace

from analysis.pipeline.findings import Answer, Finding, split_caveat
from analysis.pipeline.inputs.phrases import (
    capitalize,
    join_words,
)
from analysis.pipeline.inputs.sentences.contrasts import (
    say_against,
    say_correlation,
    say_difference,
    say_distributions,
    say_plainly,
    say_ratio,
    say_slope,
)
from analysis.pipeline.inputs.sentences.effects import say_effect
from analysis.pipeline.inputs.sentences.maps import say_map
from analysis.pipeline.inputs.sentences.worded import Row, Said, Size, WordedTest
from analysis.pipeline.inputs.subjects import MapDetail, Subject
from analysis.statistics.anova import NOT_SPHERICAL
from analysis.statistics.maps import EXTENT_CAVEAT
from analysis.statistics.results import join_caveats
from analysis.statistics.tables import without_participants
from analysis.trials.order import ConditionOrder

_SELECTED = (
    "A region of a map is picked for being strong, so its size and interval are inflated, and its "
    "edges are not tested."
)
_MARKED = (
    "The figure's marks are corrected only within each map, and this one did not pass the "
    "correction over the maps."
)
# A test's own caveat on this knows nothing of the correction.
_SMALLEST_P = re.compile(r"cannot (give p|be|fall) below")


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
    test = WordedTest(row, subject, alpha, zero, order or ConditionOrder())
    caveats = [
        text
        for text in split_caveat(without_participants(row["caveat"]))
        if text != EXTENT_CAVEAT
        and not _SMALLEST_P.search(text)
        and not (text == NOT_SPHERICAL and "greenhouse_geisser" in row["correction"])
    ]
    opening = ending = bare = ""
    if math.isnan(row["p_corrected"]):
        sentence, size, answer = _say_untested(test), Size(), Answer.NOT_TESTED
    else:
        sentence, size = say_map(test, detail) if detail else _say(test)
        if subject.values and not detail:
            bare, _ = _say(replace(test, quotes_means=False))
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


def _say(test: WordedTest) -> Said:
    name, size = test.row["test"], test.size
    in_unit, sides = replace(size, unit=test.subject.unit), test.split(test.effect)
    if name.startswith("Spearman"):
        return say_correlation(test, size)
    if name.startswith(("Brown–Forsythe", "Kolmogorov–Smirnov")):
        return say_distributions(test, size)
    if test.is_of_model:
        return say_effect(test, size)
    if size.kind == "ratio" and sides:
        return say_ratio(test, size, *map(test.name_side, sides))
    if test.subject.slope_on:
        return say_slope(test, in_unit, test.subject.slope_on)
    if size.kind.endswith("difference"):
        in_unit = replace(in_unit, kind=f"{size.kind}, {test.effect}")
        if test.zero:
            return say_against(test, in_unit, test.condition, test.zero)
        if test.effect == "against zero":
            return say_against(test, in_unit, "", "zero")
        if sides:
            return say_difference(test, in_unit, *map(test.name_side, sides))
        return say_plainly(test, in_unit)
    kind = test.row["effect_size_kind"]
    return say_plainly(test, size if size.kind else Size(test.row["effect_size"], kind=kind))


def _say_untested(test: WordedTest) -> str:
    sides = None if test.zero or test.is_of_model else test.split(test.effect)
    if not sides:
        return f"{capitalize(test.what)} could not be tested for {test.effect}."
    between = join_words([*map(test.name_side, sides)])
    return f"{capitalize(test.what)} could not be compared between {between}."
