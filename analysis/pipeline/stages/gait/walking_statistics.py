"""The group's means and randomization ANOVAs, for each measure that the study has.

These are Figures 2, 3C and 5 of Cao et al. (2020). The column `family` tells the ANOVAs from their
simple effects and pairs. For those, `p` is uncorrected as in the paper, and `p_corrected` is
corrected within a measure and family. Someone who lacks a cell is left out of that ANOVA, and phase
is then also tested with the conditions pooled.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from analysis.errors import InputError
from analysis.figures.walking import MeasurePanel, plot_measures
from analysis.motion_artifact.verdicts import NOT_EEG
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.artifact_checks import FEW_PERMUTATIONS, VERDICT, ArtifactCheck, Judge
from analysis.pipeline.inputs.citations import CAO_2020
from analysis.pipeline.inputs.designs import (
    DesignCollector,
    DesignSettings,
    check_design,
    describe_design,
    supply_design,
)
from analysis.pipeline.inputs.spans import read_block_design
from analysis.pipeline.inputs.subjects import Subject, Values
from analysis.pipeline.inputs.tests import TESTS, TestCollector
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage, setting
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.statistics import Correction
from analysis.statistics.cell_means import (
    divide_sums,
    find_rare_levels,
    list_incomplete,
    pool_conditions,
)
from analysis.statistics.corrections import CORRECTION_NAMES
from analysis.statistics.descriptives import describe_means
from analysis.statistics.designs import Design, choose_factors
from analysis.statistics.follow_up import analyze_factors
from analysis.statistics.randomization import Exchange
from analysis.statistics.within_person import CellErrors, describe_errors, describe_paired_means

_TABLES = tuple(
    f"{name}_measures"
    for name in ("alpha", "gait", "saccade", "blink", "pupil", "alpha_eye", "impedance")
)
# By column: what tests and figures call it, its unit, and what it was measured in.
_MEASURES = {
    "alpha_power_uv2_hz": ("alpha power", "µV²/Hz", "alpha components"),
    "alpha_envelope_uv2": ("alpha power", "µV²", "alpha components"),
    "saccade_rate_hz": ("saccade rate", "1/s", "radial EOG"),
    "blink_rate_hz": ("blink rate", "1/s", "vertical EOG"),
    "pupil_size": ("pupil size", "", "eye tracker"),
    "spike_amplitude_uv": ("spike amplitude", "µV", "radial EOG"),
    "pupil_missing_percent": ("missing pupil samples", "%", "eye tracker"),
    "walking_speed_m_s": ("walking speed", "m/s", "trunk"),
    "step_duration_s": ("step duration", "s", "feet"),
    "sensor_alpha_uv2": ("sensor alpha", "µV²", "channels"),
    "impedance_carrier_uv2": ("impedance carrier", "µV²", "channels"),
}
# By source, for those of EEG or EOG: the result that holds its footprints.
_FOOTPRINTS = {
    "alpha components": "alpha_footprint",
    "channels": "sensor_footprint",
    "radial EOG": "saccade_footprint",
    "vertical EOG": "blink_footprint",
}
_PLACES = {"alpha components": "in the occipital alpha components"}
# Noise crosses Cao's threshold about 4% more often for each 1% more of its power.
_DETECTOR_GAIN = 4.0
_AXES = {
    "phase": "Phase of the step",
    "saccades": "Saccades in the epoch",
    "blinks": "Blinks in the epoch",
    "pupil_group": "Pupil size (group, smallest first)",
}


class WalkingStatisticsSettings(DesignSettings):
    alpha_scale: Literal["linear", "db"] = setting(
        "linear",
        "The scale of alpha power. On the linear one, people with much alpha weigh more.",
        source="Cao 2020",
    )
    exchange: Exchange = setting(
        "conditions",
        "What is randomized within a participant: the conditions, or the sign of the whole effect.",
        source="Cao 2020",
    )
    phase_exchange: Exchange = setting(
        "signs",
        "The same in tests by step phase. Neighbouring phases are alike, so exchanging them, as "
        "the paper does, gives too many false positives.",
        source="our choice",
    )
    correction: Correction = setting(
        "fdr_bh", "The correction over a measure's post hoc tests.", source="our choice"
    )
    n_permutations: int = setting(
        10_000, "Random permutations for each test.", source="our choice", ge=100, le=1_000_000
    )


def _run(step: StepContext, settings: WalkingStatisticsSettings) -> None:
    means, design = _read_means(step), read_block_design(step)
    units = sorted({found.json() for found in step.inputs("pupil_unit")})
    if len(units) > 1:
        step.warn(
            f"Pupil size is left out, as it comes in several units ({', '.join(units)}).",
            kind="mixed-units",
        )
        means = means[means["measure"] != "pupil_size"]
    tests = DesignCollector(step, settings)
    panels: dict[str, list[MeasurePanel]] = {"condition": [], "phase": [], "eye": []}
    analyses = defaultdict(set)
    errors: dict[str, list[CellErrors]] = defaultdict(list)
    _mark_noisy_saccades(step, tests)
    for measure, (name, unit, source) in _MEASURES.items():
        unit = unit or "".join(units) or "tracker's unit"
        for by, rows in means[means["measure"] == measure].groupby("by"):
            analysis = name if by == "condition" else f"{name} by {by}".replace("_", " ")
            in_db = settings.alpha_scale == "db" and "alpha" in measure
            rows = _keep_common_cells(step, analysis, rows)
            if in_db:
                rows = rows.assign(value=10 * np.log10(rows["value"]))
            levels = [] if by == "condition" else [str(by)]
            rows = rows.assign(**{name: rows["level"].astype(str) for name in levels})
            conditions = design if by in ("condition", "phase") else None
            used = design.loc[rows["condition"].unique()] if conditions is not None else None
            factors = [] if used is None else choose_factors(used)
            kind = str(by) if by in panels else "eye"
            subject = Subject(
                measure=name,
                place=_PLACES.get(source, ""),
                unit="dB" if in_db else {"1/s": "per s"}.get(unit, unit),
                figure=(f"by_{kind}", ""),
                names={"phase": "the phase of the step"},
            )
            test = partial(
                _test, step, settings, tests, subject=subject, source=source, trend="".join(levels)
            )
            crossed = rows.join(design, on="condition")
            judge = _prepare_judge(step, measure, rows, in_db=in_db, phase="".join(levels))
            test(crossed, [*factors, *levels], analysis, judge)
            if by == "phase" and factors and list_incomplete(rows, ["condition", "level"]):
                pooled = pool_conditions(rows).astype({"level": str})
                pooled = pooled.rename(columns={"level": by}).assign(condition="")
                # They are centred, and the artifact's size goes by the mean.
                pooled["value"] += rows["value"].mean()
                own = _prepare_judge(step, measure, pooled, in_db=in_db, phase="phase")
                test(pooled, levels, f"{analysis}, conditions pooled", own)
            # Epochs that are sorted by their eye movements have no condition.
            if conditions is not None or not settings.within:
                tests.add_design(
                    rows,
                    "value",
                    analysis=analysis,
                    source=source,
                    conditions=conditions,
                    factors=levels,
                    n_permutations=settings.n_permutations,
                    judge=judge,
                )
            label = f"{name.capitalize()} ({f'dB re 1 {unit}' if in_db else unit})"
            if len(rows):
                panel, found = _make_panel(step, crossed, factors, str(by), label)
                panels[kind].append(panel)
                analyses[kind].add(analysis)
                errors[kind] += found

    for kind, shown in panels.items():
        if shown:
            cells = "conditions" if kind == "condition" else "the points of one line"
            caption = describe_errors(errors[kind], "Bands", "standard errors", cells=cells)
            if any(len(panel.lines) == 1 for panel in shown):
                caption = f"Grey lines: participants. {caption}".strip()
            tests.caution_figures(analyses=analyses[kind])
            step.save_figure(f"by_{kind}", plot_measures(shown, note=caption), caption=caption)
    _save_means(step, means, design, "".join(units))
    if (table := tests.save()) is not None:
        tests.warn_of_small_samples(dict(table.groupby("analysis")["n"].max()))
    if len(design) == 1 and not settings.has_design:
        step.warn(
            "The study has one condition. For several, set blocks.start or blocks.condition.",
            kind="no-comparison",
        )


def _mark_noisy_saccades(step: StepContext, tests: TestCollector) -> None:
    noisy = [found.table()["like_noise"].any() for found in step.inputs("saccade_quality")]
    if any(noisy):
        tests.add_caveat(
            f"In {sum(noisy)} of {len(noisy)} participants, the saccades of one condition or more "
            "may be mostly noise.",
            "*saccade*",
            "spike amplitude*",
        )


def _read_means(step: StepContext) -> pd.DataFrame:
    parts = [
        found.table().assign(participant=found.unit.participant)
        for name in _TABLES
        for found in step.inputs(name)
    ]
    if not parts:
        raise InputError(
            "Nobody has an alpha component, EOG, pupil size or steps. See the exclusions."
        )
    return divide_sums(pd.concat(parts), ["participant", "measure", "by", "condition", "level"])


def _keep_common_cells(step: StepContext, analysis: str, rows: pd.DataFrame) -> pd.DataFrame:
    """One person's stray steps while standing must not cost everyone else their place."""
    key = "condition" if rows["by"].iloc[0] in ("condition", "phase") else "level"
    rare = find_rare_levels(rows, key)
    for cell, count in rare.items():
        step.exclude("condition", f"{cell}, in {analysis}", f"Only {count} participant(s) have it.")
    return rows[~rows[key].isin(rare.index)]


def _prepare_judge(
    step: StepContext, measure: str, rows: pd.DataFrame, *, in_db: bool, phase: str
) -> Judge:
    source = _MEASURES[measure][2]
    if source not in _FOOTPRINTS or measure == "impedance_carrier_uv2":
        return Judge("value", None, NOT_EEG)
    is_detector, stored = source.endswith("EOG"), step.inputs(_FOOTPRINTS[source])
    check = ArtifactCheck.of_result(step, _FOOTPRINTS[source], has_rhythms=not is_detector)
    band_hz = stored[0].array("band_hz").tolist() if stored else ()
    gain = _DETECTOR_GAIN * is_detector
    return check.prepare(rows, "value", band_hz, in_db=in_db, phase=phase, sensitivity=gain)


def _test(
    step: StepContext,
    settings: WalkingStatisticsSettings,
    tests: TestCollector,
    rows: pd.DataFrame,
    factors: Sequence[str],
    analysis: str,
    judge: Judge,
    *,
    subject: Subject,
    source: str,
    trend: str,
) -> None:
    tests.declare(analysis, source, replace(subject, values=Values(rows, "value", Design(factors))))
    if not factors:
        return
    for who in list_incomplete(rows, factors):
        step.exclude("participant", analysis, "Lacks a cell of the design.", participant=who)
    with tests.attempt(analysis, source, what=analysis) as add:
        analyze = partial(
            analyze_factors,
            factors=factors,
            trend=trend,
            exchange=settings.phase_exchange if trend == "phase" else settings.exchange,
            correction=settings.correction,
            seed=step.seed,
        )
        found = analyze(rows, n_permutations=settings.n_permutations)
        verdicts = judge(found, rows, partial(analyze, n_permutations=FEW_PERMUTATIONS))
        for family, own in found.groupby("family", sort=False):
            add(own, is_post_hoc=family != "anova", artifact=[verdicts[row] for row in own.index])


def _make_panel(
    step: StepContext, rows: pd.DataFrame, factors: Sequence[str], by: str, label: str
) -> tuple[MeasurePanel, list[CellErrors]]:
    *lines, across = ["condition", "level"] if by in _AXES else factors or ["condition"]
    rows = rows.assign(line=rows[lines].agg("/".join, axis=1) if lines else "", x=rows[across])
    cells, apart = (["x"], ["line"]) if by in _AXES else (["line", "x"], [])
    means, errors = describe_paired_means(rows, "value", *cells, apart=apart)
    people = describe_means(rows, "value", "participant", "x")
    ticks = sorted(set(rows["x"])) if by in _AXES else step.order.sort(rows["x"])
    labels = (_AXES.get(by, across.capitalize()), label)
    return MeasurePanel(means, people, ticks, step.order.sort(rows["line"]), labels), errors


def _save_means(step: StepContext, means: pd.DataFrame, design: pd.DataFrame, unit: str) -> None:
    means = means.replace({"measure": {"pupil_size": f"pupil_size_{unit or 'au'}"}})
    for name, rows, keys in (
        ("condition_means", means[means["by"] == "condition"], ["condition"]),
        (
            "phase_means",
            means[means["by"] == "phase"].rename(columns={"level": "phase"}),
            ["condition", "phase"],
        ),
        ("eye_means", means[~means["by"].isin(["condition", "phase"])], ["by", "level"]),
    ):
        if len(rows):
            wide = rows.pivot_table("value", ["participant", *keys], "measure").reset_index()
            step.save_table(
                name, wide.join(design, on="condition") if "condition" in keys else wide
            )


def _methods(settings: WalkingStatisticsSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    ways = {
        "conditions": "exchanging the levels of an effect's factors within participants",
        "signs": "flipping the sign of each participant's whole effect",
    }
    return (
        "Each measure was tested by a within-participant randomization ANOVA (Cao et al. 2020; "
        f"{settings.n_permutations:,} permutations, or all where there were fewer), "
        f"{ways[settings.exchange]}; tests by phase worked by {ways[settings.phase_exchange]}. "
        f"Alpha power was {'in dB' if settings.alpha_scale == 'db' else 'linear'}. Simple effects "
        "and paired randomization tests followed, each family corrected within its measure by "
        f"{CORRECTION_NAMES[settings.correction]}. The ANOVAs were not corrected. Where somebody "
        "lacked a cell of a test by phase, phase was also tested with the conditions pooled."
    ) + describe_design(settings, summaries)


STAGE = Stage(
    name="walking_statistics",
    title="Statistics by condition and step phase",
    topic=Topic.WALKING,
    scope=Scope.GROUP,
    version=2,
    settings=WalkingStatisticsSettings,
    run=_run,
    needs=("blocks",),
    uses=(VERDICT, *_FOOTPRINTS.values(), *_TABLES, "pupil_unit", "saccade_quality"),
    makes=(
        Output("by_condition", Kind.FIGURE, "Measures by condition"),
        Output("by_phase", Kind.FIGURE, "Measures by the phase of the step"),
        Output("by_eye", Kind.FIGURE, "Alpha power by saccades, blinks and pupil size"),
        TESTS,
        Output("condition_means", Kind.TABLE, "Each participant's means by condition"),
        Output("phase_means", Kind.TABLE, "Each participant's means by step phase"),
        Output("eye_means", Kind.TABLE, "Each participant's alpha power by eye movements"),
    ),
    methods=_methods,
    citations=(CAO_2020,),
    seeded=True,
    check=check_design,
    supply=supply_design,
)
