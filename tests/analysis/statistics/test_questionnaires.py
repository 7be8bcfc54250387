import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.anova import AnovaRM

from analysis.errors import InputError
from analysis.pipeline.context import StepContext
from analysis.pipeline.stages.statistics.questionnaire import STAGE
from analysis.pipeline.study import Scope, Unit
from analysis.statistics.questionnaires import QUESTIONNAIRES, score_questionnaire

SYMPTOMS = [
    "General discomfort",
    "Fatigue",
    "Headache",
    "Eyestrain",
    "Difficulty focusing",
    "Salivation increased",
    "Sweating",
    "Nausea",
    "Difficulty concentrating",
    "Fullness of head",
    "Blurred vision",
    "Dizzy (eyes open)",
    "Dizzy (eyes closed)",
    "Vertigo",
    "Stomach awareness",
    "Burping",
]


def test_each_symptom_counts_for_the_subscales_of_kennedys_key():
    scores = score_questionnaire(pd.DataFrame(np.eye(16), columns=SYMPTOMS), QUESTIONNAIRES["ssq"])
    assert {
        scale: list(np.flatnonzero(np.isclose(scores[scale], 1 / 7)) + 1) for scale in scores
    } == {
        "nausea": [1, 6, 7, 8, 9, 15, 16],
        "oculomotor": [1, 2, 3, 4, 5, 9, 11],
        "disorientation": [5, 8, 10, 11, 12, 13, 14],
    }


def test_the_reversed_items_of_the_ipq_count_backwards():
    answers = pd.DataFrame(6, [0], QUESTIONNAIRES["ipq"].items)
    assert score_questionnaire(answers, QUESTIONNAIRES["ipq"]).iloc[0].tolist() == [
        6,
        4.8,
        4.5,
        4.5,
    ]


def test_answers_may_be_words_and_a_few_may_be_missing():
    answers = pd.DataFrame("Slight", range(3), SYMPTOMS[:10])
    answers.iloc[0, 0], answers.iloc[1, :2], answers.iloc[2, :3] = "severe", None, None
    scores = score_questionnaire(answers, QUESTIONNAIRES["delaux"])
    np.testing.assert_allclose(scores["all_symptoms"], [1.2, 1, np.nan])


@pytest.mark.parametrize("answer", [99, -1, "awful"])
def test_an_answer_off_the_scale_is_refused(answer):
    with pytest.raises(InputError, match=f"holds '{answer}'"):
        score_questionnaire(pd.DataFrame(answer, [0], SYMPTOMS), QUESTIONNAIRES["ssq"])


def test_a_missing_item_is_named():
    with pytest.raises(InputError, match="no column for burping"):
        score_questionnaire(pd.DataFrame(0, [0], SYMPTOMS[:-1]), QUESTIONNAIRES["ssq"])


def test_the_stage_runs_an_anova_and_wilcoxon_tests_without_the_excluded(tmp_path):
    values = np.random.default_rng(0).uniform(0, 2, (10, 3)) + np.array([0, 1.5, 1.7])
    rows = [
        (n + 1, when, v) for n, own in enumerate(values) for when, v in zip("abc", own, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["subject", "Filled in", "q1"])
    table.to_csv(tmp_path / "form.csv", index=False)
    facts = {"tables": {"form": "form.csv"}, "excluded": ["01"], "participants": ["01", "02"]}
    step = StepContext(
        "questionnaire",
        Unit(Scope.GROUP, ()),
        STAGE.makes,
        tmp_path,
        facts=facts,
        source_folder=tmp_path,
    )
    STAGE.run(step, STAGE.settings(table="form", scales={"mood": ["q1"]}, condition="Filled in"))

    anova, first, *_ = pd.read_csv(tmp_path / "tests.tsv", sep="\t").to_dict("records")
    used = table[table["subject"] > 1].rename(columns={"Filled in": "when"})
    expected = AnovaRM(used, "q1", "subject", ["when"]).fit().anova_table
    assert (anova["n"], anova["statistic"]) == (9, pytest.approx(expected["F Value"].item()))
    assert first["p_corrected"] == pytest.approx(3 * stats.wilcoxon(*values[1:, :2].T).pvalue)
