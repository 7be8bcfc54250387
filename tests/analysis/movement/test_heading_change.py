"""The recipe `heading-change`, from simulated files to the results folder."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from analysis.errors import InputError
from analysis.pipeline.documents import write_yaml
from analysis.pipeline.local import analyze_folder
from analysis.pipeline.recipe import load_recipe
from analysis.pipeline.stages.design.movement import STAGE as MOVEMENT
from analysis.pipeline.study import RecordingId, Study, StudyRecording
from analysis.simulation import heading_change, simulate_study
from tests.in_process import InProcessExecutor, read_findings
from tests.recovery.cases import CASES
from tests.recovery.heading_change import measure_recovery

pytestmark = pytest.mark.slow

BEHAVIOUR = ("import", "movement", "trials", "turns")


def analyse(folder, *, only=(), changes=None):
    document = load_recipe("heading-change", changes=changes).to_document()
    names = only or {s["stage"] for s in document["stages"]} - {"component_sheets", "cleaned"}
    document["stages"] = [entry for entry in document["stages"] if entry["stage"] in names]
    (folder / "recipe.yaml").write_text(write_yaml(document))
    options = {"jobs": 1, "cache_dir": folder / "cache", "executor": InProcessExecutor()}
    return analyze_folder(folder / "study", folder / "recipe.yaml", out=folder / "out", **options)


def read(folder, name):
    return pd.read_csv(folder / "out" / f"{name}.tsv", sep="\t", dtype={"source": str})


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("heading")
    simulate_study("heading-change", folder / "study", participants=2, seed=0)
    # The usual number of clusters leaves many of two people's components in one of their own.
    changes = {**CASES["heading-change"].changes, "cluster.clusters_per_component": 0.72}
    assert analyse(folder, changes=changes).verdict == "succeeded"
    return folder


def test_planted_errors_reaction_times_and_the_source_come_back(run):
    found = measure_recovery(run / "study", run / "out")
    assert found["worst_signed_error_deg"] < 1
    assert found["worst_reaction_time_s"] < 0.05
    assert found["reactions_kept"] == pytest.approx(18 / 19, abs=1e-3)
    assert found["share_matching"] >= 0.8


def test_each_primary_test_is_one_row_of_the_tests(run):
    tests = read(run, "group/tests")
    assert {len(tests.query(query)) for query in CASES["heading-change"].primary.values()} == {1}
    first = read_findings(run / "out").iloc[0]
    assert (first["effect"], first["answer"]) == ("joystick - physical", "underpowered")
    assert "in event-related power in the retrosplenial cluster" in first["finding"]
    scales = set(tests.query("analysis == 'ssq'")["source"])
    assert scales == {"nausea", "oculomotor", "disorientation"}


def test_a_cluster_too_small_for_a_significant_slope_is_named(run):
    steps = json.loads((run / "out" / "provenance.json").read_text())["steps"]
    (warning,) = next(step["warnings"] for step in steps if step["name"] == "rsa")
    # With two slopes, six people reach 2 × 2 / 2⁶ = 0.0625 at best.
    assert "fewer than 7 participants" in warning
    assert "cluster 1 (n = " in warning


def test_theta_follows_the_speed_of_physical_turns_only(run):
    slopes = read(run, "group/velocity_slopes").query("source == '1' and band == '4-6.5 Hz'")
    means = slopes.groupby("condition")["slope_uv_per_bin"].mean()
    assert means["physical"] > 2 * abs(means["joystick"])


def test_a_fidget_costs_the_baseline_and_the_velocity_bins_but_not_the_trial(run):
    truth = pd.read_csv(run / "study" / "truth" / "trials.tsv", sep="\t")
    fidgets = truth.query("participant == 1 and fidgets")[["task", "trial"]]
    fidgets = fidgets.rename(columns={"task": "condition"})
    epochs = read(run, "sub-01/epochs").merge(fidgets)
    assert (
        epochs["baseline_reason"].str.contains("before_stimulus is 'moved'").tolist() == [True] * 2
    )
    assert not epochs["reason"].astype("str").str.contains("moved").any()
    assert read(run, "sub-01/velocity_trials").merge(fidgets)["kept"].tolist() == [False] * 2


def test_z_up_xdf_and_another_first_heading_give_the_same_behaviour(run, tmp_path, monkeypatch):
    track = heading_change._track

    def track_otherwise(rng, rotations, *, is_virtual):
        turned = replace(rotations, first_heading_deg=179.0)
        return replace(
            track(rng, turned, is_virtual=is_virtual), axes="RSA" if is_virtual else "ALS"
        )

    monkeypatch.setattr(heading_change, "_track", track_otherwise)
    simulate_study("heading-change", tmp_path / "study", participants=1, file_format="xdf")
    analyse(tmp_path, only=BEHAVIOUR)
    first, second = read(run, "sub-01/turns"), read(tmp_path, "sub-01/turns")
    for name, tolerance in (
        ("turned_deg", 0.01),
        ("signed_error_deg", 0.01),
        ("reaction_time_s", 0.02),
    ):
        np.testing.assert_allclose(first[name], second[name], atol=tolerance)

    # Trials can be made of the detected events, though no import report lists them.
    events = ["start_outward.*", "movement_onset", "movement_offset"]
    changes = {"trials.events": events, "trials.event_names": [], "trials.condition": "task"}
    analyse(tmp_path, only=BEHAVIOUR[:3], changes=changes | {"trials.only": {}})
    trials = read(tmp_path, "sub-01/trials").merge(second, on=["recording", "trial"])
    np.testing.assert_allclose(trials["latency_movement_onset_s"], second["movement_onset_s"])
    with pytest.raises(InputError, match="'head' of the stream 'Headset'"):
        analyse(tmp_path, only=BEHAVIOUR, changes={"movement.stream": "Vive"})


def test_two_heads_stop_the_run_until_the_condition_names_its_stream():
    streams = [{"name": name, "points": {"orientation": ["head"]}} for name in ("Real", "Virtual")]
    recording = StudyRecording(RecordingId("01", task="joy"), "", (), report={"streams": streams})

    def check(**settings):
        return " ".join(MOVEMENT.check(MOVEMENT.settings(**settings), Study((recording,))))

    assert "does not single out" in check()
    assert "no session or task" in check(stream="Real", stream_by_condition={"joi": "Virtual"})
    assert check(stream_by_condition={"joy": "Virtual"}) == ""
