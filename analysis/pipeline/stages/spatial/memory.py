"""An uploaded memory score: by block and item, and against map strength and ratings.

These are Figures 7B, 8B and 10 of Snider et al. (2013). For interest, the paper's degrees of
freedom are those of an ordinary ANOVA, which follows the repeated-measures one.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from analysis.errors import InputError
from analysis.figures.spatial_theta import plot_memory
from analysis.motion_artifact.verdicts import NOT_EEG
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.artifact_checks import VERDICT
from analysis.pipeline.inputs.citations import SNIDER
from analysis.pipeline.inputs.subjects import Subject
from analysis.pipeline.inputs.tables import check_uploaded, read_made, read_uploaded, supply_tables
from analysis.pipeline.inputs.tests import TESTS, PrimarySettings, TestCollector
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage, Supply, SupplyRequest, setting
from analysis.pipeline.stages.spatial.walks import compare_levels
from analysis.pipeline.study import Scope, Study
from analysis.pipeline.topics import Topic
from analysis.recordings import find_participant_column, match_participants
from analysis.recordings.tables import column_key
from analysis.spatial.swaps import correlate_strength
from analysis.statistics import spearman, tabulate_tests
from analysis.statistics.lines import fit_line
from analysis.statistics.memorability import compare_memorability
from analysis.statistics.tables import read_labels
from analysis.wording import list_names

_UNCORRECTED = "Not corrected for the other signals and days."


class MemorySettings(PrimarySettings):
    table: str = setting(
        "memory",
        "The table of scores, with a row for each participant, block or answer.",
        offers="tables",
    )
    score: str = setting("correct", "Its column of numbers, such as 1 for right and 0 for wrong.")
    block: str = setting("block", "Its column of blocks, if it has one.")
    object: str = setting("object", "The column of objects, here and in the interest table.")
    location: str = setting("location", "Its column of the objects' places, if it has one.")
    interest_table: str = setting("interest", "The ratings of the objects.", offers="tables")
    interest: str = setting("interest", "Its column of ratings.")
    immersion_table: str = setting("immersion", "The scores of immersion.", offers="tables")
    immersion: tuple[str, ...] = setting(("immersion", "involvement"), "Its columns of scores.")
    n_shuffles: int = setting(
        100, "Shuffles for the paper's test of memorability.", source="Snider 2013", ge=1, le=10**4
    )
    n_permutations: int = setting(
        2000, "Permutations for our test of it.", source="our choice", ge=100, le=10**5
    )


def _skip(settings: MemorySettings, study: Study) -> str | None:
    return next(check_uploaded(settings.table, study), None)


def _supply(settings: MemorySettings, request: SupplyRequest) -> Supply:
    study = request.study
    names = [settings.table, settings.interest_table, settings.immersion_table]
    supply = supply_tables(study, uploaded=names)
    return supply.with_values(participants=study.participants, excluded=study.excluded)


def _read(step: StepContext, name: str, value: str, *labels: str) -> pd.DataFrame:
    """The columns participant, value and `labels`, in the rows of the study's participants."""
    if name not in step.supplied["tables"]:
        raise InputError(f"The study has no table {name!r}.")
    table = read_uploaded(step, name)
    key = find_participant_column(table)
    lacking = [column for column in (value, *labels) if column_key(column) not in table]
    if key is None or lacking:
        raise InputError(
            f"The table {name!r} has no column {(lacking or ['participant'])[0]!r}. It has: "
            f"{list_names(table.columns)}. Rename one, or change the setting."
        )
    given = table[column_key(value)]
    numbers = pd.to_numeric(given, errors="coerce").astype(float)
    if len(words := given[numbers.isna() & read_labels(given).notna()]):
        raise InputError(f"{name!r} has {words.iloc[0]!r} under {value!r}. Give numbers only.")
    people = match_participants(
        table[key], [*step.supplied["participants"], *step.supplied["excluded"]]
    )
    rows = pd.DataFrame({"participant": people, "value": numbers})
    rows = rows.assign(**{label: read_labels(table[column_key(label)]) for label in labels})
    usable = rows["participant"].isin(step.supplied["participants"]) & rows.notna().all(axis=1)
    if not usable.all():
        what = f"{(~usable).sum()} of {name!r}, for {', '.join([value, *labels])}"
        step.exclude("rows", what, "A value is missing, or they are of nobody who is analysed.")
    if not usable.any():
        raise InputError(f"No row of {name!r} has a value and names a participant of the study.")
    return rows[usable]


def _mean(rows: pd.DataFrame, by: str = "participant") -> pd.Series:
    return rows.groupby(by)["value"].mean()


def _correlate(first: pd.Series, second: pd.Series, effect: str) -> pd.DataFrame:
    return tabulate_tests([spearman(*first.align(second))], effect=effect)


def _run(step: StepContext, settings: MemorySettings) -> None:
    tests, scores = (
        TestCollector(step, settings),
        _mean(_read(step, settings.table, settings.score)),
    )
    blocks = read_made(step, "block_strengths")
    blocks["strength_ratio"] = blocks.get("strength_ratio", math.nan)
    people = blocks.groupby(["source", "day", "participant"], sort=False, as_index=False).agg(
        strength=("strength", "mean"),
        strength_se=("strength", "sem"),
        strength_ratio=("strength_ratio", "mean"),
    )
    people["memory_score"] = people["participant"].map(scores)
    step.save_table("memory_and_maps", people)
    for (source, day), rows in people.groupby(["source", "day"], sort=False):
        where = f"({source}, day {day})"
        subject = Subject(
            measure="the memory score",
            figure=("memory", ""),
            names={
                "strength": f"map strength {where}",
                "strength ratio": f"map strength over that of swaps {where}",
            },
        )
        for analysis in ("memory by map strength", "memory by map strength over swaps"):
            tests.declare(analysis, f"{source}, day {day}", subject)
        with tests.attempt("memory by map strength", f"{source}, day {day}") as add:
            own = rows.set_index("participant")
            plain, relative = correlate_strength(own["strength"], own["strength_ratio"], scores)
            add(tabulate_tests([plain], effect="strength"), caveat=_UNCORRECTED)
            if relative:
                found = tabulate_tests([relative], effect="strength ratio")
                add(found, analysis="memory by map strength over swaps", caveat=_UNCORRECTED)
    tests.verdict = NOT_EEG
    _test_behaviour(step, settings, scores, tests)
    tests.save()
    tests.caution_figures(analyses=["memory by map strength", "memory by map strength over swaps"])
    if len(shown := people.dropna(subset="memory_score")):
        lines = {
            key: fit_line(rows["strength"], rows["memory_score"])
            for key, rows in shown.groupby(["source", "day"])
        }
        step.save_figure(
            "memory",
            plot_memory(shown, lines, score=settings.score),
            caption="Each point is a participant, with the SE over their blocks. The least-squares "
            "lines and their 95% bands only guide the eye: the tests are of ranks.",
        )
    step.summarize(n=len(scores))


def _test_behaviour(
    step: StepContext, settings: MemorySettings, scores: pd.Series, tests: TestCollector
) -> None:
    def answers(*labels: str) -> pd.DataFrame:
        return _read(step, settings.table, settings.score, *labels)

    def ratings(*labels: str) -> pd.DataFrame:
        return _read(step, settings.interest_table, settings.interest, *labels)

    with tests.attempt("memory by block", settings.table) as add:
        rows = answers(settings.block)
        means = rows.groupby(["participant", settings.block])["value"].mean()
        step.save_table("memory_by_block", means.rename("memory_score").reset_index())
        add(compare_levels(rows, "value", [settings.block]))
    for column in settings.immersion:
        with tests.attempt("memory by immersion", column) as add:
            add(_correlate(_mean(_read(step, settings.immersion_table, column)), scores, column))
    with tests.attempt("memory by interest", settings.interest_table) as add:
        add(_correlate(_mean(ratings()), scores, "over participants"))
        rated, recalled = (_mean(r(settings.object), settings.object) for r in (ratings, answers))
        add(_correlate(rated, recalled, "over objects"))
    with tests.attempt("interest by object", settings.interest_table) as add:
        add(compare_levels(ratings(settings.object), "value", [settings.object], ordinary=True))
    for item in (settings.object, settings.location):
        with tests.attempt("memorability", item) as add:
            rows = answers(item, settings.block)
            if rows[item].nunique() < 2:
                raise InputError(f"Every answer is about the same {item}.")
            results = compare_memorability(
                rows["value"].to_numpy(),
                rows[item].to_numpy(),
                rows.groupby(["participant", settings.block]).ngroup().to_numpy(),
                n_shuffles=settings.n_shuffles,
                n_permutations=settings.n_permutations,
                seed=step.seed,
            )
            add(tabulate_tests(results, effect=item))


def _methods(settings: MemorySettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    return (
        f"The mean memory score of {summaries[0]['n']} participants was related to each day's "
        "mean map strength, and to its ratio to the strength of any swaps on the same paths, by "
        "Spearman's correlation, without correction. As far as the tables "
        "allowed, it was related likewise to immersion and interest, scores were compared between "
        "blocks and interest between objects by ANOVAs, and the memorability of objects and "
        "places was tested by shuffling answers within participant and block (Snider et al. 2013)."
    )


STAGE = Stage(
    name="memory",
    title="Memory",
    topic=Topic.MEMORY,
    scope=Scope.GROUP,
    version=2,
    settings=MemorySettings,
    run=_run,
    needs=("block_strengths",),
    uses=(VERDICT,),
    makes=(
        Output("memory", Kind.FIGURE, "Memory against map strength"),
        Output("memory_and_maps", Kind.TABLE, "Memory score and map strength by participant"),
        Output("memory_by_block", Kind.TABLE, "Memory score by block"),
        TESTS,
    ),
    methods=_methods,
    citations=(SNIDER,),
    skip=_skip,
    supply=_supply,
    seeded=True,
    quick=True,
)
