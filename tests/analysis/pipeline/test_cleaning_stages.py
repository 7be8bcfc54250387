import numpy as np
import pandas as pd
import pytest

from analysis.cleaning import find_good_samples
from analysis.errors import InputError
from analysis.pipeline.inputs.signals import read_ica, read_prepared
from analysis.pipeline.stages.preprocessing import clean, ica, quality, segments
from analysis.pipeline.study import RecordingId, Study, StudyRecording
from tests.analysis.cleaning.caps import annotate, make_eeg, rebuild
from tests.analysis.cleaning.placement import Placement
from tests.recovery.cleaning import measure_recovery, simulate_walk

pytestmark = pytest.mark.slow


def finish(placement):
    """Run `quality` as if every component were brain, and return its row and its step."""
    n_components = placement.steps["ica"].summary["n_components"]
    placement.plant_table(
        "components", pd.DataFrame({"component": range(n_components), "label": "brain"})
    )
    placement.run(quality.STAGE, max_samples=10_000)
    return placement.table("quality").iloc[0], placement.steps["quality"]


@pytest.mark.parametrize("pipeline", ["delaux", "bemobil"])
def test_what_is_planted_in_simulated_walking_comes_back(pipeline, tmp_path):
    walk = simulate_walk(0)
    placement = Placement(tmp_path, {"walk": walk.raw})
    placement.run(clean.STAGE, pipeline=pipeline)
    placement.run(segments.STAGE, first_ica_duration_s=120)
    text = placement.run(ica.STAGE)
    row, step = finish(placement)
    searched, unlikely = placement.table("bad_segments"), placement.table("unlikely_samples")
    rejected = pd.concat([searched, unlikely])
    found = measure_recovery(walk, placement.table("channels"), rejected, read_ica(step))

    assert found.bad_channels_found >= 0.9
    assert found.good_channels_lost <= 2
    assert found.bursts_found >= 0.9
    assert found.map_correlations.min() > 0.95
    assert row["n_components"] == 32 - row["n_bad_channels"] - 1
    assert row["rejected_percent"] == pytest.approx(100 * rejected["duration_s"].sum() / 240)
    assert row["rejected_percent"] <= 1.4 * 15
    assert row["brain_variance_percent"] == pytest.approx(100)
    assert 0 < row["remaining_pmi_percent"] < 50
    if pipeline == "delaux":
        assert unlikely.empty
        assert placement.table("first_ica_labels")["removed"].any()
    else:
        assert searched.empty
        assert "−6 dB at 1.5 Hz, with a transition 0.5 Hz wide" in text
        assert "AMICA stopped when" in text
        assert "10 passes" in text


@pytest.fixture(scope="module")
def mismatched(tmp_path_factory):
    """Two recordings that differ in rate, channels and their order, with a fault each."""
    rng = np.random.default_rng(0)
    sit, walk = make_eeg(19, 40, 500.0), make_eeg(19, 40, 200.0)
    sit.info["bads"] = ["Cz"]
    data = walk.get_data() + 0.02
    data[walk.ch_names.index("P3")] = 0
    data[:, 2000:3600] += 40e-6 * rng.standard_normal((19, 1600))
    walk = annotate(rebuild(walk, data), (30, 2)).reorder_channels(walk.ch_names[:0:-1])
    placement = Placement(tmp_path_factory.mktemp("steps"), {"sit": sit, "walk": walk})
    placement.run(clean.STAGE, pipeline="app")
    placement.run(segments.STAGE)
    placement.run(ica.STAGE, method="picard", max_iter=3)
    finish(placement)
    return placement


def test_recordings_of_a_placement_get_one_rate_one_set_of_channels_and_one_rank(mismatched):
    step = mismatched.steps["quality"]
    (_, sit), (_, walk) = read_prepared(step)
    assert sit.info["sfreq"] == walk.info["sfreq"] == 200
    assert sit.ch_names == walk.ch_names == read_ica(step).ch_names
    assert len(sit.ch_names) == 18
    bad = mismatched.table("channels").query("is_bad")["channel"].tolist()
    assert {"Cz", "P3"} <= set(bad)
    joined = np.hstack([sit.get_data(), walk.get_data()])
    rank = np.linalg.matrix_rank(joined, rtol=1e-5)
    assert read_ica(step).n_components_ == rank == 18 - len(bad) - 1


def test_the_ica_sees_neither_gaps_nor_bad_segments(mismatched):
    step = mismatched.steps["quality"]
    (_, sit), (_, walk) = read_prepared(step)
    good = find_good_samples(walk)
    assert not good[2000:3600].any()
    assert not good[6000:6400].any()
    lost = round(200 * mismatched.table("bad_segments")["duration_s"].sum())
    assert read_ica(step).n_samples_ == 16_000 - lost == good.sum() + find_good_samples(sit).sum()


def test_everything_that_went_is_listed_and_what_needs_a_look_is_warned_of(mismatched):
    dropped = set(mismatched.table("exclusions")["what"])
    assert {"Fp1", "Cz", "P3", "task-walk, 30.00–32.00 s"} <= dropped
    assert mismatched.table("rejected_time")["usable_s"].tolist() == [40, 38]
    warnings = {name: " ".join(step.warnings) for name, step in mismatched.steps.items()}
    assert "differ in rate" in warnings["clean"]
    assert "unbalanced" in warnings["segments"]
    assert "had not converged" in warnings["ica"]


def test_bad_channels_are_sought_in_the_trials_only(tmp_path):
    raw = make_eeg(19, 40)
    data = raw.get_data()
    data[3, :6000] += 200e-6 * np.random.default_rng(0).standard_normal(6000)
    events = {"walk": [(26, "trial 1"), (32, "stop"), (33, "trial 2"), (39, "stop")]}
    raws = {"walk": rebuild(raw, data), "rest": rebuild(raw, data)}
    placement = Placement(tmp_path, raws, events)
    text = placement.run(clean.STAGE, trials={"start": r"trial \d", "end": "stop"})
    assert not placement.table("channels")["is_bad"].any()
    assert "task-rest has under 10 s" in placement.steps["clean"].warnings[0]
    assert "No line noise was found" in text
    with pytest.raises(InputError, match=r"periods from 'go'.*clean\.trials"):
        placement.run(clean.STAGE, trials={"start": "go"})


def make_recording(scalp, unplaced=()):
    report = {
        "eeg": {"scalp_channels": list(scalp), "unplaced_channels": list(unplaced)},
        "events": [{"onset_s": 1.0, "label": "trial"}],
    }
    return StudyRecording(RecordingId("01", task="walk"), "a.edf", (), report=report)


def test_planning_refuses_too_few_placed_channels_and_periods_that_do_not_exist():
    defaults, check = clean.STAGE.settings(), clean.STAGE.check_recording
    assert check(defaults, make_recording("abcdefgh")) is None
    assert "electrode file" in check(defaults, make_recording("ab", unplaced="cdefgh"))
    study = Study((make_recording("abcdefgh"),))
    assert not list(clean.STAGE.check(clean.STAGE.settings(trials={"start": "trial"}), study))
    wrong = clean.STAGE.settings(trials={"start": "trail", "tasks": ["wlak"]})
    task, event = clean.STAGE.check(wrong, study)
    assert "'wlak'" in task
    assert "'trail'" in event
