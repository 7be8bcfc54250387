"""Any test of the statistics engine, on an uploaded table or on an earlier stage's.

A column that the table lacks is looked up in the study's participants table, and `site` in the
recordings' sites. A misspelt column stops the run before it starts. In a `result`, or in a table of
over 500 kB, it is found only when the stage runs. Text or infinity among numbers stops the test,
and so does a filter value that no row has. A split that cannot be tested is an exclusion, and the
others go on.

Each effect of an ANOVA or a mixed model is corrected over the splits. For other tests, all rows are
one family. The pairwise tests after a significant effect are a family of their own. These families
are our choice. A repeated-measures ANOVA's rows also have `epsilon` and `mauchly_p` for sphericity,
and the Greenhouse–Geisser test in `df1_gg`, `df2_gg` and `p_gg`.
"""

import re

import pandas as pd

from analysis.errors import InputError
from analysis.figures.statistics import plot_cell_means, plot_covariates
from analysis.motion_artifact.verdicts import NOT_EEG
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.artifact_checks import VERDICT
from analysis.pipeline.inputs.subjects import Subject, Values
from analysis.pipeline.inputs.tables import supply_tables
from analysis.pipeline.inputs.tests import TESTS, TestCollector
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage, Supply, SupplyRequest
from analysis.pipeline.stages.statistics.statistics_rows import (
    blank_outliers,
    read_rows,
    split_rows,
)
from analysis.pipeline.stages.statistics.statistics_settings import (
    TEST_TITLES,
    StatisticsSettings,
    check_settings,
    describe_methods,
)
from analysis.pipeline.study import Scope
from analysis.statistics import find_missing_cells, tables
from analysis.statistics.by_name import (
    PAIRED,
    REPEATED_ANOVAS,
    TestPlan,
    correct_together,
    run_post_hoc,
    run_test,
)
from analysis.statistics.comparisons import SHARED_PARTICIPANTS
from analysis.statistics.descriptives import describe_cells
from analysis.statistics.designs import Design
from analysis.statistics.factorial import NOT_INDEPENDENT
from analysis.statistics.filters import parse_filter
from analysis.statistics.within_person import compute_cell_errors, describe_intervals
from analysis.wording import list_names

# The columns of our own tables that come from the EEG or the EOG.
_OF_EEG = re.compile(
    r"_(uv2?|db)(_|$)|^(saccade|blink)_|strength|above_sine"
    r"|^(value|against_baseline|standardized_error|r|peak_(hz|width_hz|ratio))$"
)
_MAX_FIGURES = 24
_MAX_PLOTTED_CELLS = 200


def _run(step: StepContext, settings: StatisticsSettings) -> None:
    rows, plan, split_by = read_rows(step, settings)
    name = settings.title or f"{settings.table or settings.result}: {plan.value}"
    n_outliers = blank_outliers(step, settings, rows, plan, split_by)
    parts = split_rows(step, rows, split_by, plan)

    results, failures = {}, {}
    for index, (source, part) in enumerate(parts.items()):
        step.progress(0.7 * index / len(parts), source)
        try:
            results[source] = run_test(part, plan)
        except InputError as error:
            failures[source] = str(error)
            step.exclude("test", source, str(error))
    if not results:
        source, reason = next(iter(failures.items()))
        raise InputError(f"{source}: {reason}" if source else reason)
    if failures:
        step.warn(
            f"No test could be run for {list_names(failures)}. See the exclusions.",
            kind="not-tested",
        )
    collector = TestCollector(step, settings)
    if not (settings.result and _OF_EEG.search(plan.value)):
        collector.verdict = NOT_EEG
    for source, reason in failures.items():
        collector.add_untested(name, source, reason)
    for index, source in enumerate(results):
        subject = Subject(
            measure=settings.title or plan.value,
            place=f"({source})" if source else "",
            unit=settings.unit,
            figure=("test_data", _name_item(index, source)),
            figure_has_caveats=True,
            names={name: name for name in (*plan.factors, *plan.covariates)},
            levels={level for name in plan.factors for level in parts[source][name].dropna()},
            values=_arrange_values(parts[source], plan),
        )
        collector.declare(name, source, subject)
    tests = collector.add(correct_together(results, plan), analysis=name)
    post_hoc = [
        collector.add(family, is_post_hoc=True, analysis=f"{name}, post hoc", source=str(source))
        for source, own in tests.groupby("source", sort=False)
        for family in _follow_up(step, parts[source], plan, own)
    ]
    collector.save()
    _describe(step, {source: parts[source] for source in results}, plan, tests, name)

    marks = [
        m for m in (NOT_INDEPENDENT, SHARED_PARTICIPANTS) if any(m in c for c in tests["caveat"])
    ]
    for mark in marks:
        step.warn(mark, kind="dependent-values", severity=Severity.SERIOUS)
    sizes = tests.loc[tests["n"] > 0, "n"]
    step.summarize(
        n_range=(sizes.min(), sizes.max()),
        n_outliers=n_outliers,
        # The methods text names no participant.
        filters=[
            "chosen participants"
            if parse_filter(text).column.lower() == plan.participant.lower()
            else text
            for text in settings.filters
        ],
        post_hoc_tests=sorted(
            {test.partition(" (")[0] for family in post_hoc for test in family["test"]}
        ),
        corrected=settings.correction != "none"
        and any(settings.correction in c for own in (tests, *post_hoc) for c in own["correction"]),
        marks=marks,
    )


def _name_item(index: int, source: str) -> str:
    return f"{index + 1:02d}" if source else ""


def _arrange_values(rows: pd.DataFrame, plan: TestPlan) -> Values | None:
    """None if plain means would not be those of the test."""
    if plan.covariates or "participant" in (plan.value, *plan.factors):
        return None
    table = rows[[plan.value, *plan.factors]].assign(participant=rows[plan.participant])
    if plan.test != "factorial_anova":
        return Values(table, plan.value, Design(plan.within, plan.between))
    # It takes each person's mean in a cell for a person of its own.
    table = (
        table.groupby(["participant", *plan.factors], sort=False, as_index=False).mean().dropna()
    )
    table = table.assign(participant=range(len(table)))
    return Values(table, plan.value, Design(between=plan.factors))


def _follow_up(
    step: StepContext, rows: pd.DataFrame, plan: TestPlan, tests: pd.DataFrame
) -> list[pd.DataFrame]:
    families = []
    for index, effect in enumerate(tests["effect"]):
        try:
            families += run_post_hoc(rows, plan, tests.iloc[[index]])
        except InputError as error:
            step.warn(f"The effect {effect} has no post hoc tests. {error}", kind="not-tested")
    return families


def _describe(
    step: StepContext,
    parts: dict[str, pd.DataFrame],
    plan: TestPlan,
    tests: pd.DataFrame,
    name: str,
) -> None:
    value, participant = plan.value, plan.participant
    summaries, gaps = [], []
    for index, (source, part) in enumerate(parts.items()):
        missing = _find_gaps(step, part, plan, source)
        gaps.append(missing.assign(analysis=name, source=source))
        used = part.dropna(subset=[value, participant, *plan.factors])
        if plan.test in REPEATED_ANOVAS:
            used = used[~used[participant].isin(missing["participant"])]
        summary, means = describe_cells(
            used, value=value, participant=participant, factors=plan.factors
        )
        errors = compute_cell_errors(means.to_numpy())
        summary["drawn_margin"] = errors.margin
        summaries.append(summary.assign(analysis=name, source=source))
        if index >= _MAX_FIGURES or len(summary) > _MAX_PLOTTED_CELLS:
            continue
        own = tests[tests["source"] == source]
        title = f"{name}{f', {source}' if source else ''}: {TEST_TITLES[plan.test]}"
        if plan.covariates:
            shown = (
                used.groupby(participant).mean(numeric_only=True)
                if plan.test == "spearman"
                else used
            )
            figure = plot_covariates(
                shown, own, value=value, covariates=plan.covariates, n=len(means), title=title
            )
            caption = "Each point is a " + ("participant." if plan.test == "spearman" else "row.")
        else:
            note = describe_intervals([errors])
            cells = means.columns.to_frame(index=False)
            shown_cells = step.order.arrange(cells).index
            figure = plot_cell_means(
                summary.iloc[shown_cells],
                means.iloc[:, shown_cells],
                own,
                value=value,
                title=title,
                note=note,
                groups=errors.is_mixed,
            )
            caption = f"Means, with each participant as a faint mark. {note}".strip()
        step.save_figure("test_data", figure, item=_name_item(index, source), caption=caption)
    if len(parts) > _MAX_FIGURES:
        step.warn(
            f"Only the first {_MAX_FIGURES} of {len(parts)} splits are drawn. "
            "Filter the rows to see others.",
            kind="not-drawn",
            severity=Severity.NOTE,
        )
    for output, pieces in (("cell_means", summaries), ("missing_cells", gaps)):
        table, first = pd.concat(pieces, ignore_index=True), ["analysis", "source"]
        if len(table):
            step.save_table(output, table[[*first, *table.columns.drop(first)]])
    if count := sum(map(len, gaps)):
        step.warn(
            f"Cells without a value: {count}. The table of missing cells lists them.",
            kind="missing-cells",
        )


def _find_gaps(step: StepContext, rows: pd.DataFrame, plan: TestPlan, source: str) -> pd.DataFrame:
    found = find_missing_cells(
        rows, value=plan.value, participant=plan.participant, within=plan.within
    )
    cells = [tables.name_cell(plan.within, row[1:]) or "all" for row in found.to_numpy()]
    missing = pd.DataFrame({"participant": found[plan.participant], "cell": cells}, dtype="str")
    if plan.test in (*REPEATED_ANOVAS, *PAIRED):
        scope = "those comparisons" if plan.test in PAIRED else "the ANOVA"
        for person, own in missing.groupby("participant")["cell"]:
            reason = f"No value for {'; '.join(own.head(8))}, so they are left out of {scope}."
            step.exclude("participant", source or "all rows", reason, participant=str(person))
    return missing


def _supply(settings: StatisticsSettings, request: SupplyRequest) -> Supply:
    study = request.study
    attributes = bool(
        settings.between or settings.covariates or settings.filters or settings.split_by
    )
    supply = supply_tables(study, uploaded=[settings.table], attributes=attributes)
    people = sorted({*study.participants, *study.excluded}) if study.excluded else []
    return supply.with_values(excluded=study.excluded, participants=people)


STAGE = Stage(
    name="statistics",
    title="Test a table",
    scope=Scope.GROUP,
    version=2,
    settings=StatisticsSettings,
    run=_run,
    needs_by_settings=lambda settings: (settings.result,) if settings.result else (),
    uses=(VERDICT,),
    makes=(
        Output("test_data", Kind.FIGURE, "The tested values"),
        TESTS,
        Output("cell_means", Kind.TABLE, "Means of the tested cells"),
        Output("missing_cells", Kind.TABLE, "Missing cells"),
    ),
    methods=describe_methods,
    seeded=True,
    quick=True,
    check=check_settings,
    supply=_supply,
)
