"""Planned measures of the ERP and the ERSP: one value for each participant, and their tests.

Holm's correction runs over the windows and conditions, or the windows and contrasts, of one source.
A source's tests are suspect if it has movement artifact in any window's band, or if its ERP's tests
would be.

In `measures`, the `value` of power is under the common baseline and is matched for the number of
trials, and `against_baseline` is under the condition's own. An ERP's `standardized_error` is the SD
of its trials' values over the root of their number (Luck et al. 2021). In `trial_measures`, power
is in dB against the mean of that participant's baselines.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from analysis.errors import InputError
from analysis.motion_artifact.verdicts import Verdict
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.artifact_checks import VERDICT, ArtifactCheck, judge_averages
from analysis.pipeline.inputs.designs import (
    DesignCollector,
    check_design,
    choose_contrasts,
    supply_design,
)
from analysis.pipeline.inputs.paired import save_pairs
from analysis.pipeline.inputs.responses import (
    ERPS,
    MEASURES,
    TRIAL_POWER,
    caution_inseparable,
    describe_erp,
)
from analysis.pipeline.inputs.sources import Measured, Source, source_needs
from analysis.pipeline.inputs.subjects import OWN_ITEM, Subject
from analysis.pipeline.inputs.tests import TESTS
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Outlook, Stage
from analysis.pipeline.stages.planned.measure_settings import (
    COLUMNS,
    MeasureSettings,
    Window,
    check_windows,
    describe_methods,
)
from analysis.pipeline.stages.planned.measure_values import (
    AGAINST_BASELINE,
    tabulate_erp_trials,
    tabulate_erps,
    tabulate_power,
    tabulate_power_trials,
)
from analysis.pipeline.study import Scope, Study
from analysis.pipeline.topics import Topic
from analysis.statistics import tabulate_tests
from analysis.statistics.planned import compare_conditions, compare_with_zero
from analysis.wording import list_names

_ANALYSIS = "planned measure"
_MOST_LEVELS = 16
# The item of the figure that has the sources side by side.
_ACROSS = "across-sources"


@dataclass(frozen=True)
class _Reading:
    """Some windows of one source."""

    measured: Measured
    source: Source
    windows: Sequence[Window]
    is_channel: bool


def _list_needs(settings: MeasureSettings) -> tuple[str, ...]:
    measures = settings.group_windows()
    needs = [
        need
        for measure in measures
        for kind in settings.sources
        for need in source_needs(settings.choose_sources(kind), measure)
    ]
    if settings.single_trials and measures:
        needs += ["trials", "prepared"] if TRIAL_POWER in measures else ["trials"]
    return tuple(dict.fromkeys(needs))


def _adapt(settings: MeasureSettings, outlook: Outlook) -> MeasureSettings:
    """Without clusters, the channels are still measured."""
    left = tuple(kind for kind in settings.sources if kind not in outlook.skipped)
    return settings.model_copy(update={"sources": left or settings.sources})


def _skip(settings: MeasureSettings, study: Study) -> str | None:
    return None if settings.windows else "No `windows` are set."


def _run(step: StepContext, settings: MeasureSettings) -> None:
    tests, readings = DesignCollector(step, settings), list(_find_readings(step, settings))
    if not readings:
        raise InputError(
            f"There are no {list_names(settings.sources)} to measure. Name some channels in "
            "erp.channels or ersp.channels, or change measures.sources."
        )
    tables, trials = [], []
    for done, reading in enumerate(readings):
        step.progress(done / len(readings), reading.source.title)
        table, single = _measure(step, settings, reading)
        tables.append(table)
        trials += single
    design = pd.concat(own.measured.design for own in readings).groupby(level=0).first()
    table = _add_source_factors(pd.concat(tables, ignore_index=True), settings, design)
    contrasts, sizes = choose_contrasts(settings.contrasts, design.index), dict[Source, int]()
    for measured in {own.measured for own in readings if not own.windows[0].band_hz}:
        caution_inseparable(tests, measured)
    for reading in {own.source.name: own for own in readings}.values():
        source = reading.source
        rows = table[table["source"] == source.name]
        subjects = _describe(settings, OWN_ITEM, of_channels=reading.is_channel)
        tests.declare(_ANALYSIS, source.name, *map(source.locate, subjects))
        tests.verdict = _judge(step, readings, rows)
        sizes |= _test_source(step, settings, tests, source, rows, design, contrasts)
        _save_figure(step, settings, source, rows)
    _test_across_sources(step, settings, tests, readings, table, design)
    tests.warn_of_small_samples(sizes)
    tests.save()
    table = table[[*COLUMNS, *table.columns.drop(COLUMNS)]]
    step.save_table(MEASURES, _join(_join(table, design), tests.people))
    if settings.single_trials:
        _save_trials(step, settings, pd.concat(trials, ignore_index=True), design, tests.people)
    step.summarize(conditions=len(design), tested=bool(sizes))


def _describe(settings: MeasureSettings, item: str, *, of_channels: bool) -> Iterator[Subject]:
    for window in settings.windows:
        subject = Subject(
            measure=f"the measure {window.describe()}",
            unit="dB",
            figure=("paired_measures", item),
            label=window.name,
        )
        yield subject if window.band_hz else describe_erp(subject, of_channels=of_channels)


def _find_readings(step: StepContext, settings: MeasureSettings) -> Iterator[_Reading]:
    for kind in settings.sources:
        for measure, windows in settings.group_windows().items():
            measured = Measured(step, settings.choose_sources(kind), measure)
            if measured.missing:
                step.exclude("measure", f"{measure.stage} of {kind}", measured.missing)
                continue
            for source in measured.find_sources():
                if source.members.keys() & measured.inputs.keys():
                    yield _Reading(measured, source, windows, kind == "channels")


def _measure(
    step: StepContext, settings: MeasureSettings, reading: _Reading
) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """The participants' values, and the trials'."""
    measured, source, windows = reading.measured, reading.source, reading.windows
    if windows == settings.group_windows().get(ERPS):
        trials = list(tabulate_erp_trials(measured, source, windows))
        table = tabulate_erps(measured, source, windows, pd.concat(trials))
    else:
        baselines = settings.choose_baselines(is_normalized=bool(measured.axis("is_normalized")))
        step.summarize(baselines=baselines)
        table, trials = tabulate_power(measured, source, windows, baselines), []
        if settings.single_trials:
            trials = list(tabulate_power_trials(step, measured, source, windows))
    people: Any = {name: set(own) for name, own in table.groupby("condition")["participant"]}
    measured.exclude_unpaired(source, people)
    return table, trials


def _add_source_factors(
    table: pd.DataFrame, settings: MeasureSettings, design: pd.DataFrame
) -> pd.DataFrame:
    """A source that has no level of a factor gets an empty cell."""
    known = table["source"].str.lower()
    for factor, levels in settings.source_factors.items():
        if factor in (*design, *settings.between, *settings.covariates):
            raise InputError(f"{factor!r} is a factor already. Rename it in source_factors.")
        by_source = {name.lower(): level for level, names in levels.items() for name in names}
        if lacking := [n for own in levels.values() for n in own if n.lower() not in set(known)]:
            raise InputError(
                f"source_factors names {list_names(lacking)}, but the measured sources are "
                f"{list_names(table['source'].unique())}. Name those, or measure more."
            )
        table[factor] = known.map(by_source)
    return table


def _test_source(
    step: StepContext,
    settings: MeasureSettings,
    tests: DesignCollector,
    source: Source,
    rows: pd.DataFrame,
    design: pd.DataFrame,
    contrasts: Sequence[tuple[str, str]],
) -> dict[Source, int]:
    """Returns the smallest n of its paired tests, if it has any."""
    options: dict[str, Any] = {"n_permutations": settings.n_permutations, "seed": step.seed}
    labels: dict[str, Any] = {"analysis": _ANALYSIS, "source": source.name}
    families = (
        compare_with_zero(rows, AGAINST_BASELINE, **options),
        compare_conditions(rows, "value", contrasts, **options),
    )
    for family, zero in zip(families, ("baseline", ""), strict=True):
        tests.add(tabulate_tests(family, correction=settings.correction), zero=zero, **labels)
    _add_design(settings, tests, rows, design, source.name)
    if sizes := [test.n for family in families for test in family]:
        return {source: min(sizes)}
    step.exclude("test", source.item, "It has one participant.")
    tests.add_untested(_ANALYSIS, source.name, "It has one participant.")
    return {}


def _judge(step: StepContext, readings: Sequence[_Reading], rows: pd.DataFrame) -> Verdict:
    """Suspect if movement artifact is, in any measure of these rows' sources."""
    verdicts: list[Verdict] = []
    for own in (own for own in readings if own.source.name in set(rows["source"])):
        if bands := [window.band_hz for window in own.windows if window.band_hz]:
            check = ArtifactCheck.of_source(step, own.measured, own.source)
            verdicts += map(check.judge_presence, bands)
        else:
            verdicts.append(judge_averages(step, own.measured))
    return max(verdicts, key=lambda verdict: verdict.check == "suspect")


def _test_across_sources(
    step: StepContext,
    settings: MeasureSettings,
    tests: DesignCollector,
    readings: Sequence[_Reading],
    table: pd.DataFrame,
    design: pd.DataFrame,
) -> None:
    channels = {own.source.name for own in readings if own.is_channel}
    if factors := list(settings.source_factors):
        rows = table.dropna(subset=factors)
    elif 1 < len(channels) <= _MOST_LEVELS:
        rows, factors = table[table["source"].isin(channels)], ["source"]
    else:
        return
    if rows["participant"].nunique() > 1:
        tests.verdict = _judge(step, readings, rows)
        names = rows["source"].unique()
        subjects = _describe(settings, _ACROSS, of_channels=set(names) <= channels)
        place, source = f"over {list_names(names, most=4)}", ", ".join(names)
        tests.declare(_ANALYSIS, source, *(replace(own, place=place) for own in subjects))
        _add_design(settings, tests, rows, design, source, factors)
        cells = rows[[*factors, "condition"]].astype(str).agg(" · ".join, axis=1)
        means = rows.assign(condition=cells).groupby(
            ["participant", "measure", "condition", "unit"], sort=False
        )
        across = Source(source, _ACROSS, f"Sources {list_names(names, most=6)}", {})
        _save_figure(step, settings, across, means["value"].mean().reset_index())


def _add_design(
    settings: MeasureSettings,
    tests: DesignCollector,
    rows: pd.DataFrame,
    design: pd.DataFrame,
    source: str,
    factors: Sequence[str] = (),
) -> None:
    tests.add_design(
        rows,
        "value",
        analysis=_ANALYSIS,
        source=source,
        conditions=design,
        factors=factors,
        each="measure",
        correction=settings.correction,
        n_permutations=settings.n_permutations,
        always=bool(factors),
    )


def _save_figure(
    step: StepContext, settings: MeasureSettings, source: Source, rows: pd.DataFrame
) -> None:
    panels = {
        window.describe().replace(" (", "\n("): own
        for window in settings.windows
        if len(own := rows[rows["measure"] == window.name])
    }
    label = f"Mean in the window ({' or '.join(rows['unit'].unique())})"
    save_pairs(step, "paired_measures", source, panels, "value", label=label)


def _save_trials(
    step: StepContext,
    settings: MeasureSettings,
    table: pd.DataFrame,
    design: pd.DataFrame,
    people: pd.DataFrame,
) -> None:
    keys = ["participant", "recording", "trial"]
    known = pd.concat(
        i.table().assign(participant=i.unit.participant) for i in step.inputs("trials")
    )
    known = known.drop(columns=["condition", "kept", "reason"]).set_index(keys)
    table = _add_source_factors(table, settings, design)
    step.save_table("trial_measures", _join(_join(table, known), people))


def _join(table: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
    """By the index of `more`. A column whose name is taken gets `_factor` after it."""
    keys = [name or "condition" for name in more.index.names]
    return table.join(more.drop(columns=keys, errors="ignore"), on=keys, suffixes=("", "_factor"))


STAGE = Stage(
    name="measures",
    title="Planned measures",
    topic=Topic.MEASURES,
    scope=Scope.GROUP,
    version=1,
    settings=MeasureSettings,
    run=_run,
    needs_by_settings=_list_needs,
    uses=(VERDICT,),
    makes=(
        Output("paired_measures", Kind.FIGURE, "Planned measures by condition"),
        TESTS,
        Output(MEASURES, Kind.TABLE, "Each participant's planned measures"),
        Output("trial_measures", Kind.TABLE, "Each trial's planned measures"),
    ),
    methods=describe_methods,
    citations=(
        "Luck SJ, Stewart AX, Simmons AM, Rhemtulla M (2021). Standardized measurement error: a "
        "universal metric of data quality for averaged event-related potentials. "
        "Psychophysiology 58, e13793.",
    ),
    seeded=True,
    adapt=_adapt,
    skip=_skip,
    check_earlier=check_windows,
    check=check_design,
    supply=supply_design,
)
