"""The counts that are shown before a run are those that the run then finds."""

import time
from collections import Counter
from dataclasses import replace

import pandas as pd
import pytest
import yaml
from click.testing import CliRunner

from analysis.pipeline.local import analyze_folder, plan_folder
from analysis.pipeline.planning.count_table import format_counts
from analysis.pipeline.planning.counts import Imports, count_designs
from analysis.pipeline.recipe import parse_recipe
from analysis.pipeline.results import Input, write_result_table
from analysis.pipeline.study import Scope, Study, Unit
from mobi_portal.cli.science import analyze, inspect
from tests.analysis.pipeline.cued_study import write_cued_study
from tests.analysis.pipeline.studies import recording
from tests.in_process import InProcessExecutor

CUE = r"cue:(?P<side>\w),\d+"
BLOCKS = {"stage": "blocks", "settings": {"start": "start_(?P<pace>.+)", "end": ""}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_cued_study(tmp_path_factory.mktemp("cued") / "study")


def prepare(folder, trials, **more):
    stages = ["import", BLOCKS, {"stage": "trials", "settings": trials}]
    recipe = folder.with_name("recipe.yaml")
    recipe.write_text(yaml.safe_dump({"stages": stages, **more}))
    return recipe


def options(folder):
    return {"cache_dir": folder.with_name("cache"), "jobs": 1, "executor": InProcessExecutor()}


@pytest.mark.parametrize(
    ("trials", "overrides", "expected"),
    [
        (
            {"events": [CUE], "condition": ["side", "pace"], "rename": {"L": "left"}},
            {},
            {"01": [1, 4, 3, 1], "02": [2, 2, 0, 1]},
        ),
        (
            {"events": [CUE, "answer (key)"], "condition": "loudness", "only": {"side": ["L"]}},
            {},
            {"01": [1, 2], "02": [2, 2]},
        ),
        (
            {
                "events": ["cue:.*"],
                "table": "doses",
                "condition": "dose",
                "rename": {"dose=1": "a"},
            },
            {"drop_events": ["cue:R*"], "add_events": [{"onset_s": 25, "label": "cue:added"}]},
            {"01": [4, 3], "02": [5, 0]},
        ),
    ],
)
def test_the_counts_equal_those_of_the_run(folder, tmp_path, trials, overrides, expected):
    recipe, given = prepare(folder, trials), options(folder)
    given["overrides"] = tmp_path / "overrides.yaml"
    given["overrides"].write_text(yaml.safe_dump(overrides))
    planned = plan_folder(folder, recipe, **given)
    assert set(given["executor"].cpu_s) <= {"import"}
    blocks, found = planned.designs
    assert {who: sorted(own.values()) for who, own in found.counts.items()} == {
        who: sorted(own) for who, own in expected.items()
    }
    assert blocks.counts == {"01": {"fast": 2, "slow": 2}, "02": {"fast": 1, "slow": 1}}
    assert blocks.dropped == {"under 5 s of EEG": 3}

    analyze_folder(folder, recipe, out=tmp_path / "out", **given)
    for design in planned.designs:
        for who, counts in design.counts.items():
            table = pd.read_csv(tmp_path / f"out/sub-{who}/{design.stage}.tsv", sep="\t", dtype=str)
            kept = table[table["kept"] == "True"] if "kept" in table else table
            assert Counter(kept["condition"]) == Counter(counts)


def test_the_terminal_shows_the_counts_and_names_the_empty_cell(folder):
    recipe = prepare(folder, {"events": [CUE], "condition": ["side", "pace"]})
    plan_folder(folder, recipe, **options(folder))
    arguments = [folder, "--recipe", recipe, "--plan", "--cache-dir", folder.with_name("cache")]
    printed = CliRunner().invoke(analyze, list(map(str, arguments)), catch_exceptions=False).output
    assert (
        "participant  L/fast  L/slow  R/fast  R/slow\n01                1       4       3"
        in printed
    )
    assert "sub-02 has no trial of “R/fast”." in printed
    file = next(folder.glob("sub-02/eeg/*.fif"))
    assert (
        "'cue:*,*' × 5\n            field_1: L, R"
        in CliRunner().invoke(inspect, [str(file)]).output
    )


def test_a_wrong_factor_is_named_beside_the_right_ones(folder):
    recipe = prepare(folder, {"events": [CUE], "condition": "sid"}, exclude_participants=["02"])
    blocks, found = plan_folder(folder, recipe, **options(folder)).designs
    assert list(blocks.counts) == ["01"]
    assert not found.counts
    assert "There is no column 'sid'" in found.notes[0]
    assert found.factors["side"] == ["L", "R"]
    assert found.factors["loudness"] == ["1", "2"]


@pytest.mark.parametrize(
    ("event", "numbers", "is_miscounted"),
    [
        (CUE, range(1, 6), False),
        (CUE, [2, 4], False),
        ("cue:L,.*", range(1, 6), True),
        (CUE, range(5), True),
        (CUE, range(1, 4), True),
    ],
)
def test_a_table_that_numbers_other_trials_is_pointed_out(folder, event, numbers, is_miscounted):
    rows = pd.DataFrame({"participant": "sub-02", "run": 1, "trial": numbers, "correct": 1})
    rows.to_csv(folder / "answers.csv", index=False)
    recipe = prepare(folder, {"events": [event], "table": "answers"})
    found = plan_folder(folder, recipe, **options(folder)).designs[-1]
    assert found.miscounted == ["02"] * is_miscounted
    assert ("may get the wrong factors" in format_counts(found)) == is_miscounted
    assert found.factors["correct"] == ["1", ""]


def count(tmp_path, labels, stages, *, people=2, budget_s=None):
    events = pd.DataFrame({"onset_s": range(len(labels)), "label": labels})
    columns = write_result_table(events, tmp_path / "events.tsv")
    plain = [recording(f"{number:03d}") for number in range(people)]
    reported = {"events": events.to_dict("records")}
    study = Study(tuple(replace(own, report=own.report | reported) for own in plain))
    imports = Imports(
        lambda own: Input(Unit(Scope.RECORDING, (own.id,)), "", tmp_path / "events.tsv", columns),
        lambda file: tmp_path,
    )
    recipe = parse_recipe({"stages": ["import", *stages]})
    return count_designs(recipe, study, imports, budget_s=budget_s)[-1]


def test_trials_at_events_that_the_run_detects_are_said_to_be_uncountable(tmp_path):
    stages = [
        {"stage": "blinks", "settings": {"vertical_eog": ["E0"], "event": "blink"}},
        {"stage": "trials", "settings": {"events": ["go", "blink"]}},
    ]
    found = count(tmp_path, ["go"], ["blocks", *stages])
    assert not found.counts
    assert "the run detects blink in its stage blinks" in found.notes[0]
    # A recording's own events go before detected ones.
    assert count(tmp_path, ["go", "blink"], ["blocks", *stages]).counts["000"] == {"walk": 1}


@pytest.mark.parametrize(
    ("pattern", "note"), [("(a|aa)+", "takes too long"), ("a+!", "There was time to count")]
)
def test_neither_a_slow_pattern_nor_many_people_outlast_the_budget(tmp_path, pattern, note):
    trials, started = {"stage": "trials", "settings": {"events": [pattern]}}, time.process_time()
    found = count(tmp_path, ["a" * 60 + "!"], [trials], people=300, budget_s=0.2)
    assert time.process_time() - started < 2
    assert note in " ".join(found.notes)
    assert len(found.counts) < 300
