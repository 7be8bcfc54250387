"""An uploaded questionnaire's scores, and their tests between conditions.

An item's column has its name, whatever the case, spacing and order of the words. The ANOVA has
every condition of the table: the degrees of freedom of Gramann et al. (2021) show that theirs
included the baseline. A questionnaire that was given once is only described. The presets are:

- `ssq`: general discomfort, fatigue, headache, eye strain, difficulty focusing, increased
  salivation, sweating, nausea, difficulty concentrating, fullness of head, blurred vision, dizzy
  eyes open, dizzy eyes closed, vertigo, stomach awareness and burping. Answers are 0–4, or none,
  slight, moderate and severe.
- `ipq`: g1, sp1 to sp5, inv1 to inv4, and real1 to real4, from 0 to 6. Of these, sp2, inv3 and
  real1 are reversed here.
- `delaux`: the first ten of `ssq`, from 0 to 3 or in the same words.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import pandas as pd
from pydantic import model_validator

from analysis.errors import InputError
from analysis.figures.boxes import BOX_CAPTION, plot_boxes
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.setting_types import Texts
from analysis.pipeline.inputs.subjects import Subject, Values
from analysis.pipeline.inputs.tables import check_uploaded, read_uploaded, supply_tables
from analysis.pipeline.inputs.tests import TESTS, PrimarySettings, TestCollector
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage, Supply, SupplyRequest, setting
from analysis.pipeline.study import Scope, Study
from analysis.pipeline.topics import Topic
from analysis.recordings import find_participant_column, match_participants
from analysis.recordings.tables import column_key
from analysis.statistics import find_missing_cells
from analysis.statistics.by_name import TestPlan, correct_together, run_post_hoc, run_test
from analysis.statistics.corrections import CORRECTION_NAMES, Correction
from analysis.statistics.descriptives import describe_boxes
from analysis.statistics.designs import Design
from analysis.statistics.questionnaires import QUESTIONNAIRES, Questionnaire, score_questionnaire
from analysis.statistics.tables import read_labels

_GRAMANN = "Gramann 2021"


class QuestionnaireSettings(PrimarySettings):
    table: str = setting(
        "ssq",
        "The uploaded table, with a row for each participant and condition and a column per item.",
        offers="tables",
    )
    preset: Literal["ssq", "ipq", "delaux"] = setting(
        "ssq", "Whose keys apply unless they are set below: SSQ, IPQ, or Delaux's ten symptoms."
    )
    scales: dict[str, Texts] = setting({}, "The items of each scale, in place of the preset's.")
    reversed_items: Texts | None = setting(
        None, "The items that count backwards. Unset: the preset's. Empty: none."
    )
    answer_range: tuple[float, float] | None = setting(
        None, "The lowest and highest answer. Unset: 0–4 for ssq, 0–6 for ipq, 0–3 for delaux."
    )
    words: dict[str, float] = setting({}, "The values of answers in words, as in {mild: 1}.")
    columns: dict[str, str] = setting(
        {}, "The column of each item that is not named for it, as in {fatigue: q2}."
    )
    condition: str = setting(
        "condition",
        "The column that says when a row was filled in. A table with one row each needs none.",
    )
    min_answered: float = setting(
        0.8, "The share of a scale's items that a score needs.", source="our choice", gt=0, le=1
    )
    alpha: float = setting(
        0.05, "An ANOVA below this p gets Wilcoxon tests.", source=_GRAMANN, gt=0, le=1
    )
    correction: Correction = setting(
        "bonferroni", "The correction of a scale's Wilcoxon tests.", source=_GRAMANN
    )
    required: bool = setting(
        True, "Whether a study without the table stops the run. If not, this stage is skipped."
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        key = self.key
        if key.lowest >= key.highest or not all(key.scales.values()):
            raise ValueError("Give answer_range as low, then high, and each scale an item.")
        for item in {*(self.reversed_items or ()), *self.columns}.difference(key.items):
            raise ValueError(f"{item!r} is in no scale. The items are {', '.join(key.items)}.")
        return self

    @property
    def key(self) -> Questionnaire:
        preset = QUESTIONNAIRES[self.preset]
        lowest, highest = self.answer_range or (preset.lowest, preset.highest)
        backwards = preset.reversed_items if self.reversed_items is None else self.reversed_items
        return Questionnaire(
            title=f"questionnaire `{self.table}`" if self.scales else preset.title,
            scales=self.scales or preset.scales,
            lowest=lowest,
            highest=highest,
            reversed_items=backwards,
            words={**preset.words, **self.words},
        )


def _run(step: StepContext, settings: QuestionnaireSettings) -> None:
    name, answers = settings.table, read_uploaded(step, settings.table)
    rows = _identify_rows(step, settings, answers)
    by_scale = score_questionnaire(
        answers.loc[rows.index],
        settings.key,
        columns=settings.columns,
        min_answered=settings.min_answered,
    )
    scores = pd.concat(rows.assign(scale=scale, score=by_scale[scale]) for scale in by_scale)
    for row in scores[scores["score"].isna()].to_dict("records"):
        what = f"{name}: {row['scale']}, {row['condition']}"
        step.exclude("score", what, "Too few items are answered.", participant=row["participant"])
    scores = scores.dropna(subset="score")
    if scores.empty:
        raise InputError(f"No row of the table {name!r} has a score. Check that it holds answers.")
    scores.insert(0, "questionnaire", name)
    cells = scores.groupby(["questionnaire", "scale", "condition"], sort=False)["score"]
    step.save_table("questionnaire_scores", scores)
    step.save_table(
        "questionnaire_means",
        cells.agg(n="size", mean="mean", sd="std", median="median").reset_index(),
    )
    figure = plot_boxes(
        describe_boxes(scores, "score", "condition", "scale"),
        labels=("Scale", f"Mean answer ({settings.key.lowest:g}–{settings.key.highest:g})"),
        title=name,
        n=scores["participant"].nunique(),
    )
    tests = TestCollector(step, settings)
    if scores["condition"].nunique() > 1:
        _test(step, settings, scores, tests)
    step.save_figure("questionnaire", figure, item=name, caption=BOX_CAPTION)
    step.summarize(n=scores["participant"].nunique(), tested=tests.save() is not None)


def _identify_rows(
    step: StepContext, settings: QuestionnaireSettings, answers: pd.DataFrame
) -> pd.DataFrame:
    """The participant and condition of each row that is used."""
    name, column = settings.table, find_participant_column(answers)
    if column is None:
        raise InputError(f"The table {name!r} does not say whose each row is. Add `participant`.")
    given = read_labels(answers[column])
    matched = match_participants(given.fillna(""), step.supplied["participants"])
    people = pd.Series(matched, given.index, dtype="str").fillna(given.str.removeprefix("sub-"))
    when = column_key(settings.condition)
    conditions = read_labels(answers[when]) if when in answers else "all"
    rows = pd.DataFrame({"participant": people, "condition": conditions})
    if unnamed := rows.isna().any(axis=1).sum():
        step.exclude("rows", f"{name}: {unnamed} rows", "They name no participant or condition.")
    rows = rows[~people.isin(step.supplied["excluded"])].dropna()
    for person in rows.loc[rows.duplicated(), "participant"]:
        raise InputError(
            f"The table {name!r} has several rows for participant {person} in one condition. "
            "Remove all but one, or set `condition` to the column that tells them apart."
        )
    return rows


def _test(
    step: StepContext, settings: QuestionnaireSettings, scores: pd.DataFrame, tests: TestCollector
) -> None:
    design: dict[str, Any] = {"value": "score", "participant": "participant"}
    design["within"] = ("condition",)
    anova = TestPlan(test="repeated_measures_anova", **design)
    follow_up = replace(
        anova, post_hoc="wilcoxon", correction=settings.correction, alpha=settings.alpha
    )
    for scale, rows in scores.groupby("scale", sort=False):
        what = f"{settings.table}: {scale}"
        subject = Subject(
            measure=f"the {scale} score of {settings.table}",
            figure=("questionnaire", settings.table),
            values=Values(rows, "score", Design(["condition"])),
        )
        tests.declare(settings.table, str(scale), subject)
        with tests.attempt(settings.table, str(scale), what=what) as add:
            for person in find_missing_cells(rows, **design)["participant"].unique():
                step.exclude("participant", what, "A condition has no score.", participant=person)
            found = add(correct_together({str(scale): run_test(rows, anova)}, anova))
            for family in run_post_hoc(rows, follow_up, found):
                add(family, is_post_hoc=True, analysis=f"{settings.table}, post hoc")


def _skip(settings: QuestionnaireSettings, study: Study) -> str | None:
    lacking = check_uploaded(settings.table, study)
    return None if settings.required else next(lacking, None)


def _supply(settings: QuestionnaireSettings, request: SupplyRequest) -> Supply:
    study = request.study
    return supply_tables(study, uploaded=[settings.table]).with_values(
        participants=sorted({*study.participants, *study.excluded}), excluded=study.excluded
    )


def _methods(settings: QuestionnaireSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    key, found = settings.key, summaries[0]
    backwards = ", ".join(item for item in key.reversed_items if item in key.items)
    text = (
        f"For the {key.title}, each scale's score was the mean of its items (range "
        f"{key.lowest:g}–{key.highest:g}{f'; {backwards} reversed' if backwards else ''}; "
        f"n = {found['n']})."
    )
    if found["tested"]:
        corrected = f", corrected by {CORRECTION_NAMES.get(settings.correction)}"
        text += (
            " Conditions were compared for each scale by a repeated-measures ANOVA with the "
            f"Greenhouse–Geisser correction, followed at p < {settings.alpha:g} by Wilcoxon "
            f"signed-rank tests{'' if settings.correction == 'none' else corrected}."
        )
    return text


STAGE = Stage(
    name="questionnaire",
    title="Questionnaire",
    topic=Topic.QUESTIONNAIRES,
    scope=Scope.GROUP,
    version=2,
    settings=QuestionnaireSettings,
    run=_run,
    makes=(
        Output("questionnaire", Kind.FIGURE, "Questionnaire scores"),
        Output("questionnaire_scores", Kind.TABLE, "Each participant's questionnaire scores"),
        Output("questionnaire_means", Kind.TABLE, "Mean questionnaire scores"),
        TESTS,
    ),
    methods=_methods,
    check=lambda settings, study: check_uploaded(settings.table, study),
    skip=_skip,
    supply=_supply,
    quick=True,
)
