import html
import re
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.anova import AnovaRM

from analysis.errors import InputError
from analysis.figures.saving import Drawing
from analysis.pipeline.context import StepContext
from analysis.pipeline.local import analyze_folder
from analysis.pipeline.results import Input, write_result_table
from analysis.pipeline.stage import SupplyRequest
from analysis.pipeline.stages.statistics.statistics import STAGE
from analysis.pipeline.study import RecordingId, Scope, SourceFile, Study, StudyRecording, Unit
from analysis.statistics import by_name as questions
from analysis.statistics.filters import match_rows, parse_filter
from tests.analysis.statistics.designs import simulate_table
from tests.in_process import read_findings

pytestmark = pytest.mark.slow

PEOPLE = [f"{number:02d}" for number in range(1, 13)]


@pytest.fixture
def scores():
    table = simulate_table(12, speed=3, band=2)
    return pd.DataFrame(
        {
            "participant": np.array(PEOPLE)[table["who"]],
            "speed": np.array(["stand", "slow", "normal"])[table["speed"]],
            "band": np.array(["alpha", "beta"])[table["band"]],
            "power": table["y"] - 2 * table["speed"] * (table["band"] == 0),
        }
    )


@pytest.fixture
def people():
    ids = [f"sub-{label}" for label in PEOPLE]
    return pd.DataFrame(
        {"participant_id": ids, "group": ["old", "young"] * 6, "age": range(20, 32)}
    )


@pytest.fixture
def run(tmp_path, people, monkeypatch):
    # Saving figures takes longer than all the tests; the run of the recipe below saves one.
    monkeypatch.setattr("analysis.pipeline.context.draw_figure", lambda _: Drawing(b"", b"<svg/>"))

    def run_stage(table, /, *, inputs=None, excluded=(), **chosen):
        for name, frame in {"scores": table, "participants": people}.items():
            frame.to_csv(tmp_path / f"{name}.csv", index=False)
        recordings = tuple(
            StudyRecording(RecordingId(label), "", (), site="north" if label < "06" else "south")
            for label in PEOPLE
        )
        tables = {name: SourceFile(f"{name}.csv", "") for name in ("scores", "participants")}
        study, unit = Study(recordings, tables, excluded=excluded), Unit(Scope.GROUP, ())
        settings = STAGE.settings(**{"table": "scores", "value": "power"} | chosen)
        if problems := list(STAGE.check(settings, study)):
            raise InputError(" ".join(problems))
        facts = STAGE.supply(settings, SupplyRequest(study, unit, {})).values
        step = StepContext(
            "statistics",
            unit,
            STAGE.makes,
            tmp_path,
            available=inputs or {},
            facts=facts,
            source_folder=tmp_path,
        )
        STAGE.run(step, settings)
        step.finish()
        made = {
            result.name: Input(unit, "", tmp_path / result.files["tsv"], result.columns).table()
            for result in step.results
            if result.columns
        }
        return made | {
            "warnings": step.warnings,
            "methods": STAGE.methods(settings, [step.summary]),
        }

    return run_stage


def alpha(scores):
    return scores[scores["band"] == "alpha"].pivot(
        index="participant", columns="speed", values="power"
    )


def test_the_recipe_tests_an_uploaded_table_without_any_recording(tmp_path, scores):
    (tmp_path / "study").mkdir()
    scores.rename(columns=str.title).to_csv(tmp_path / "study" / "scores.csv", index=False)
    changes = {"table": "scores", "value": "Power", "within": ["Speed", "Band"]}
    analyze_folder(
        tmp_path / "study",
        "table-statistics",
        out=tmp_path / "out",
        changes={f"statistics.{name}": value for name, value in changes.items()},
        jobs=1,
        cache_dir=tmp_path / "cache",
    )
    tests = pd.read_csv(tmp_path / "out" / "group" / "tests.tsv", sep="\t")
    expected = AnovaRM(scores, "power", "participant", ["speed", "band"]).fit().anova_table
    assert tests["p"][:3].tolist() == pytest.approx(expected["Pr > F"].tolist())
    assert list((tmp_path / "out" / "group").rglob("test_data*.png"))
    first = read_findings(tmp_path / "out")["finding"].iloc[0]
    means = scores.groupby("speed")["power"].mean()
    pairs = re.findall(r"([-\d.]+) in (\w+)", first.replace("−", "-"))
    written = {name: float(value) for value, name in pairs}
    assert written == pytest.approx(means.to_dict(), abs=np.ptp(means) / 20)
    report = (tmp_path / "out" / "report.html").read_text()
    assert report.index(html.escape(first)) < report.index("<img") < report.index("<table")


def test_only_significant_effects_get_post_hoc_tests_and_splits_are_corrected(run, scores):
    tests = run(scores, within="speed", split_by="band", correction="bonferroni")["tests"]
    main, pairs = tests[:2], tests[2:]
    assert main["p_corrected"].tolist() == pytest.approx(np.minimum(2 * main["p_gg"], 1).tolist())
    assert pairs["source"].tolist() == ["band=alpha"] * 3
    expected = stats.ttest_rel(alpha(scores)["stand"], alpha(scores)["slow"]).pvalue
    assert pairs.iloc[0]["effect"] == "speed=stand − speed=slow"
    assert pairs.iloc[0]["p_corrected"] == pytest.approx(3 * expected)


DESIGNS = {
    "welch_t": {"between": "group"},
    "brown_forsythe": {"between": "site"},
    "kolmogorov_smirnov": {"between": "group"},
    "spearman": {"covariates": "age"},
}


@pytest.mark.parametrize("test", get_args(questions.TestName))
def test_every_test_finds_the_planted_effect_and_no_other(run, scores, test):
    design = DESIGNS.get(test, {"within": "speed", "between": "group"})
    if test in questions.PAIRED:
        design = {"within": "speed"}
    made = run(scores, test=test, filters="band = alpha", n_permutations=500, **design)
    tests = made["tests"][~made["tests"]["analysis"].str.endswith("post hoc")]
    planted = tests["effect"].str.startswith("speed")
    assert ((tests["p"] < 0.01) == planted).all()
    assert planted.any() == (test not in DESIGNS)
    assert tests[["statistic", "p", "p_corrected", "effect_size"]].notna().all(axis=None)
    assert "band = alpha" in made["methods"]


def test_groups_come_from_the_sites_and_a_persons_rows_count_once(run, scores):
    row = run(scores, test="welch_t", between="site")["tests"].iloc[0]
    means = scores.groupby("participant")["power"].mean()
    assert row["p"] == pytest.approx(stats.ttest_ind(means[:5], means[5:], equal_var=False).pvalue)
    assert row["n"] == 12


@pytest.mark.parametrize("test", ["factorial_anova", "welch_t", "brown_forsythe"])
def test_an_independent_test_of_repeated_values_is_marked_wherever_it_shows(run, scores, test):
    made = run(scores, test=test, within="speed")
    for text in (*made["tests"]["caveat"], made["warnings"][0], made["methods"]):
        assert "cannot hold its false-positive rate" in text


def test_missing_cells_are_listed_and_their_owner_is_an_exclusion(run, scores):
    made = run(scores.drop(index=[6, 7]), within="speed")
    assert made["missing_cells"][["participant", "cell"]].to_numpy().tolist() == [
        ["02", "speed=stand"]
    ]
    assert made["exclusions"]["participant"].tolist() == ["02"]
    assert set(made["tests"]["n"]) == set(made["cell_means"]["n"]) == {11}


def test_a_split_that_cannot_be_tested_does_not_stop_the_others(run, scores):
    few = scores[(scores["band"] == "alpha") | (scores["participant"] == "01")]
    made = run(few, within="speed", split_by="band")
    assert set(made["tests"]["source"]) == {"band=alpha"}
    assert made["exclusions"]["what"].tolist() == ["band=beta"]


def test_participants_whom_the_recipe_excludes_leave_an_uploaded_table(run, scores):
    numbered = scores.assign(participant=scores["participant"].astype(int))
    assert set(run(numbered, within="speed", excluded=("03",))["tests"]["n"]) == {11}


def test_an_outlying_trial_is_left_out_and_reported(run):
    trials = pd.DataFrame(
        {"participant": np.repeat(PEOPLE, 5), "power": np.tile([1.0, 2, 3, 4, 5], 12)}
    )
    trials.loc[4, "power"] = 500
    made = run(trials, test="paired_t", outliers="within_participants")
    assert made["exclusions"][["participant", "what"]].to_numpy().tolist() == [
        ["01", "power=500.0"]
    ]
    assert made["tests"]["estimate"][0] == pytest.approx((2.5 + 11 * 3) / 12)


def test_an_earlier_stages_tables_are_joined_by_participant(run, scores, tmp_path):
    inputs = []
    for label, own in scores.groupby("participant"):
        path = tmp_path / f"{label}.tsv"
        columns = write_result_table(own.drop(columns="participant"), path)
        inputs.append(Input(Unit(Scope.PARTICIPANT, (RecordingId(label),)), "", path, columns))
    filters = ["band = alpha", "speed != slow", "age >= 22"]
    made = run(
        scores,
        inputs={"power": inputs},
        table="",
        result="power",
        test="wilcoxon",
        within="speed",
        filters=filters,
    )
    older = alpha(scores)[2:]
    assert made["tests"]["p"].tolist() == [stats.wilcoxon(older["stand"], older["normal"]).pvalue]


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ({"table": "score"}, "Did you mean 'scores'"),
        ({"value": "pwer"}, "Did you mean 'power'"),
        ({"value": "band"}, "holds 'alpha', which is not a finite number"),
        ({"between": "grop"}, "Did you mean 'group'"),
        ({"filters": "band != alpa"}, "Its values are: alpha, beta"),
        ({"filters": "age > 99"}, "No row passes"),
        ({"within": ()}, "needs a factor"),
        ({"covariates": "age"}, "takes no covariates"),
    ],
)
def test_a_wrong_setting_says_what_to_fix(run, scores, chosen, message):
    with pytest.raises(InputError, match=message):
        run(scores, **{"within": "speed"} | chosen)


def test_filters_compare_numbers_as_numbers_and_identifiers_as_text():
    table = pd.DataFrame(
        {"id": ["01", "1", "2"], "hz": [10.0, 9.5, np.nan], "ok": [True, False, True]}
    )
    expected = {
        "id = 01 | 2": [0, 2],
        "hz = 10": [0],
        "hz != 10": [1, 2],
        "hz<10": [1],
        "ok = true": [0, 2],
        "ok_as_text = true": [0, 2],
    }
    table["ok_as_text"] = ["True", "FALSE", "TRUE"]
    for text, rows in expected.items():
        assert np.flatnonzero(match_rows(table, [parse_filter(text)])).tolist() == rows
    for text in ("hz", "hz >", "hz < ten", "print(1)"):
        with pytest.raises(InputError, match="filter"):
            parse_filter(text)
