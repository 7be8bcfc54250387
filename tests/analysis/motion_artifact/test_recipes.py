"""One seed of the test bed, from the files to the marked tests."""

import pandas as pd
import pytest

from analysis.errors import InputError
from analysis.pipeline.inputs.artifact_checks import VERDICT
from analysis.pipeline.recipe import load_recipe, parse_recipe
from analysis.pipeline.registry import all_stages
from tests.recovery.motion_artifact import analyse_bed, read_findings

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def both(shared_data, tmp_path_factory):
    return analyse_bed(shared_data, tmp_path_factory.mktemp("both"), seed=0)[0]


def test_the_drop_of_alpha_is_clear_and_the_swing_of_beta_is_at_its_phase(both):
    tests, found = read_findings(both)
    (alpha,) = tests.query("analysis == 'alpha power' and primary").to_dict("records")
    assert alpha["p_corrected"] < 0.05
    assert alpha["artifact_check"] == "clear"
    assert found["alpha_db"] < -0.7
    assert found["beta_peak_percent"] == pytest.approx(30, abs=10)


def test_what_only_the_artifact_made_is_marked_with_its_reason(both):
    tests, _ = read_findings(both)
    unplanted = tests[
        tests["analysis"].str.contains("by phase") | tests["effect"].str.match("gamma")
    ]
    false = unplanted[unplanted["p_corrected"] < 0.05]
    assert "saccade rate by phase" in set(false["analysis"])
    assert set(false["artifact_check"]) == {"suspect"}
    assert false["caveat"].str.contains("Movement artifact could explain").all()
    methods = (both / "methods.md").read_text(encoding="utf-8")
    assert "neighbouring strides" in methods
    assert "tests are suspect" in methods
    verdict = pd.read_csv(both / "group" / "motion_verdict.tsv", sep="\t")
    assert verdict["verdict"].tolist() == ["suspect"]


def test_a_head_sensor_alone_gives_steps_and_without_artifact_little_is_suspect(
    shared_data, tmp_path
):
    out, _ = analyse_bed(shared_data, tmp_path, participants=5, artifact=0, sensors=["head"])
    tests = pd.read_csv(out / "group" / "tests.tsv", sep="\t")
    assert tests.query("analysis == 'alpha power by phase'")["artifact_check"].item() == "clear"
    assert (tests["artifact_check"] == "suspect").mean() < 0.1


def test_every_stage_that_tests_eeg_or_eog_is_checked():
    testing = {n: s for n, s in all_stages().items() if any(o.name == "tests" for o in s.makes)}
    unchecked = {name for name, stage in testing.items() if VERDICT not in stage.uses}
    assert unchecked == {"questionnaire", "path_descriptors"}


def test_a_file_may_list_a_stage_that_its_included_recipe_has_gained():
    own = [{"stage": "gait", "settings": {"lowpass_hz": 3}}, "blocks", "step_locking"]
    recipe = parse_recipe({"stages": [{"include": "preprocess"}, *own]})
    usual = [entry.name for entry in load_recipe("preprocess").stages]
    assert [entry.name for entry in recipe.stages] == [*usual, "blocks"]
    assert recipe.stages[usual.index("gait")].settings.lowpass_hz == 3
    for included, stage in (("preprocess", "clean"), ("gait-ersp", "gait")):
        with pytest.raises(InputError, match=f"lists '{stage}' twice"):
            parse_recipe({"stages": [{"include": included}, stage]})
