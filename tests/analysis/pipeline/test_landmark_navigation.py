"""The recipe `landmark-navigation`, from a simulated study's files to its results folder."""

import shutil

import numpy as np
import pandas as pd
import pytest

from analysis.errors import InputError
from analysis.pipeline.documents import write_yaml
from analysis.pipeline.local import analyze_folder
from analysis.pipeline.recipe import load_recipe
from analysis.simulation import simulate_study
from tests.in_process import InProcessExecutor, read_findings
from tests.recovery.cases import CASES
from tests.recovery.landmark_navigation import match_behaviour, measure_recovery

pytestmark = pytest.mark.slow

RECIPE = "landmark-navigation"
ROUTES = ("maze", "import", "movement", "zones", "trials", "routes", "navigation", "zone_measures")
# Of these, 05 is egocentric. The odd ones are tracked with y up, and 04 with z up.
EXCLUDED = {"exclude_participants": ["01", "02"]}


def read(path):
    return pd.read_csv(path, sep="\t", dtype={"participant": str, "source": str})


def analyse(study, out, is_wanted, changes):
    document = load_recipe(RECIPE, changes=changes).to_document()
    document["stages"] = [e for e in document["stages"] if is_wanted(e.get("name", e["stage"]))]
    recipe, cache = out.with_suffix(".yaml"), study.parent / "cache"
    recipe.write_text(write_yaml(document), encoding="utf-8")
    executor = InProcessExecutor()
    return analyze_folder(study, recipe, out=out, jobs=1, cache_dir=cache, executor=executor)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("landmark") / "study"
    simulate_study(RECIPE, folder, participants=5)
    return folder


@pytest.fixture(scope="module")
def results(study):
    left_out = ("component_sheets", "cleaned", "quality")
    changes = {**CASES[RECIPE].changes, **EXCLUDED, "visibility.post_hoc": "none"}
    changes["navigation.group"] = "allocentric"
    run = analyse(study, study.parent / "out", lambda name: name not in left_out, changes)
    assert run.verdict == "succeeded"
    return study.parent / "out"


def copy_with_maze(study, name, change):
    copy = study.with_name(name)
    shutil.copytree(study, copy)
    change(read(study / "maze.tsv")).to_csv(copy / "maze.tsv", sep="\t", index=False)
    return copy


def assert_recovered(study, results):
    found = match_behaviour(study, results)
    assert found["strategies_right"] == found["choices_right"] == found["sequences_right"] == 1
    assert found["worst_event_s"] < 0.05
    assert found["worst_speed_m_s"] < 0.03
    assert found["mean_visibility_points"] < 1


def test_planted_choices_passages_and_visibilities_come_back_with_y_or_z_up(study, results):
    assert_recovered(study, results)


def test_the_first_finding_compares_conditions_and_says_that_its_people_are_too_few(results):
    first = read_findings(results).iloc[0]
    assert (first["effect"], first["answer"]) == ("control - probe", "underpowered")
    assert "retrosplenial" in first["finding"]


def test_detours_and_overlong_trials_are_dropped_with_reasons_and_reach_no_ersp(study, results):
    planted = read(study / "truth" / "trials.tsv").query("mishap != 'none' and participant > '02'")
    exclusions = read(results / "group" / "exclusions.tsv")
    for person, trial, mishap in planted[["participant", "trial", "mishap"]].to_numpy():
        own = exclusions[exclusions["participant"] == person]
        (reason,) = own.loc[own["what"].str.contains(f" trial {trial} at"), "reason"]
        assert {"detour": "second arm", "slow": "cut-off"}[mishap] in reason
        assert trial not in read(results / f"sub-{person}" / "epochs.tsv")["trial"].tolist()
    assert len(planted) == 6


def test_the_anova_has_the_degrees_of_freedom_of_table_s2(results):
    tests = read(results / "group" / "tests.tsv")
    factorial = tests[tests["analysis"] == "landmark visibility (factorial)"]
    assert sorted(factorial["df1"]) == [2, 2, 4, 6, 12, 12, 24]
    # The paper's 819 is 63 cells × (14 − 1) allocentric participants.
    assert set(factorial["df2"]) == {63 * (2 - 1)}
    assert "Tukey's HSD" in set(tests["test"])


def test_the_egocentric_participant_is_clustered_but_in_no_ersp(results):
    members = read(results / "group" / "cluster_members.tsv")
    assert "05" in set(members.query("cluster == 1")["participant"])
    with np.load(results / "group/cluster_ersp_maps/cluster_ersp_maps_cluster-01.npz") as stored:
        assert stored["participants"].tolist() == ["03", "04"]
    assert "control - probe" in set(read(results / "group" / "tests.tsv")["effect"])


def test_the_cluster_holds_the_planted_source_with_its_alpha_and_theta(study, results):
    found = measure_recovery(study, results)
    # Each of the three has their source in it. Its purity needs more people, in the benchmark.
    assert found["people"] == round(found["members"] * found["share_matching"]) == 3
    assert found["alpha_db"] < -2
    assert found["theta_db"] > 2


def test_every_walk_is_a_movement_even_the_slower_ones_of_probe_trials(study, results):
    planted = read(study / "truth" / "trials.tsv").query("participant == '03'")
    (path,) = (results / "sub-03").rglob("movements.tsv")
    lead_s = planted[["walk_s"]].to_numpy() - read(path)["onset_s"].to_numpy()
    assert (np.abs(lead_s).min(axis=1) < 0.3).all()


def test_moving_the_goal_in_the_maze_file_reverses_the_strategies(study, results):
    def move_goal(maze):
        maze.loc[maze["kind"] == "goal", ["x", "y"]] = (2, 0)
        return maze

    out = study.parent / "moved-out"
    analyse(copy_with_maze(study, "moved", move_goal), out, ROUTES.__contains__, EXCLUDED)
    assert read(out / "group" / "strategies.tsv")["strategy"].tolist() == [
        "egocentric",
        "egocentric",
        "allocentric",
    ]


def test_a_maze_in_the_wrong_unit_fails_with_a_pointer_to_the_paths(study):
    copy = copy_with_maze(study, "cm", lambda m: m.assign(x=100 * m["x"], y=100 * m["y"]))
    run = analyse(copy, study.parent / "cm-out", ROUTES.__contains__, EXCLUDED)
    (error,) = (step.error for step in run.record.steps if step.error)
    assert "does not start in S1" in error
    assert "walked paths" in error


def test_xdf_gives_the_same_behaviour_and_a_missing_maze_is_named(tmp_path):
    study = tmp_path / "study"
    simulate_study(RECIPE, study, participants=2, file_format="xdf")
    analyse(study, tmp_path / "out", ROUTES.__contains__, {})
    assert_recovered(study, tmp_path / "out")
    (study / "maze.tsv").unlink()
    with pytest.raises(InputError, match="no table 'maze'"):
        analyse(study, tmp_path / "out2", ROUTES.__contains__, {})
