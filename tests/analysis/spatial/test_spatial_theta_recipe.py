import numpy as np
import pandas as pd
import pytest

from analysis.errors import InputError
from analysis.pipeline.context import StepContext
from analysis.pipeline.local import analyze_folder
from analysis.pipeline.stages.spatial.walks import keep_numbered
from analysis.pipeline.stages.spatial.wavelet_signals_settings import (
    WaveletSignalsSettings,
    choose_channels,
)
from analysis.pipeline.study import Scope, Unit
from analysis.simulation import simulate_study
from tests.in_process import InProcessExecutor, read_findings

pytestmark = pytest.mark.slow

QUICK = {
    "parietal_components.method": "amica",
    "parietal_components.max_iter": 30,
    "wavelet_signals.sweep_hz": [4, 16],
}


def analyze(study, name, changes):
    out = study.parent / name
    options = {"jobs": 1, "cache_dir": study.parent / "cache", "executor": InProcessExecutor()}
    analyze_folder(study, "spatial-theta", out=out, changes=QUICK | changes, **options)
    return lambda table: pd.read_csv(out / "group" / f"{table}.tsv", sep="\t")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("theta") / "study"
    simulate_study("spatial-theta", folder, participants=4, effect=2)
    for path in {*folder.rglob("*_ses-2_*"), *folder.rglob("*_run-2_*")}:
        path.unlink()
    return folder


@pytest.fixture(scope="module")
def read(study):
    return analyze(study, "whole", {})


def test_the_first_finding_is_that_of_the_swaps(read, study):
    first = read_findings(study.parent / "whole").iloc[0]
    assert "times as high for people's own paths as for swapped paths" in first["finding"]
    assert 1 < float(first["estimate"]) < float(first["ci_high"])


def test_swaps_flatten_the_planted_map(read):
    tests = read("tests").set_index(["analysis", "source"]).sort_index()
    ((ratio, p),) = tests.loc[
        [("map strength against swaps", "electrode")], ["statistic", "p"]
    ].values
    assert ratio > 1.3
    assert p == pytest.approx(1 / 24)


def test_strength_follows_the_planted_wave_and_power_follows_speed(study, read):
    planted = pd.read_csv(study / "truth" / "effects.tsv", sep="\t")["day_1_wave_ratio"]
    strengths = read("memory_and_maps").query("source == 'electrode'")["strength"]
    assert np.corrcoef(planted, strengths)[0, 1] > 0.7
    assert (read("power_speed_slopes").query("span == 'second'")["slope_db_per_m_s"] > 0).all()


def test_scores_reach_the_right_participants(study, read):
    given = pd.read_csv(study / "memory.tsv", sep="\t").groupby("participant_id")["correct"].mean()
    found = read("memory_and_maps").query("source == 'electrode'").sort_values("participant")
    assert found["memory_score"].tolist() == pytest.approx(given.tolist())


def test_the_parietal_components_are_imaged_near_the_planted_source(read):
    peak = read("sloreta_peak")[["x_mni", "y_mni", "z_mni"]].to_numpy()
    assert np.linalg.norm(peak - (2, -66, 48)) < 20


def test_noise_components_that_borrow_the_parietal_map_are_not_chosen(study, read):
    truth = pd.read_csv(study / "truth" / "scalp_maps.tsv", sep="\t").query("participant == 1")
    with np.load(study.parent / "whole" / "sub-01" / "parietal_weights.npz") as chosen:
        planted = truth.set_index("source").loc["precuneus", chosen["channel_names"]].astype(float)
        likeness = [np.corrcoef(planted, found)[0, 1] for found in chosen["scalp_maps"]]
    assert sum(r > 0.95 for r in likeness) == 1
    assert len(likeness) <= 3


def test_a_test_that_the_study_cannot_support_is_listed(read):
    left_out = read("exclusions").query("kind == 'test'")["what"]
    assert "map strength by block and day: electrode" in left_out.tolist()


def test_events_can_cut_a_recording_into_blocks(study):
    changes = {"walking_intervals.block_start": "touch", "spatial_maps.min_lag_s": 0.5}
    changes |= {"spatial_maps.min_pairs": 100, "map_swaps.electrode_share": 0}
    changes |= {"wavelet_signals.sweep_hz": [], "wavelet_signals.eye_channels": []}
    changes |= {"walking_intervals.free_tasks": ["explore"]}
    blocks = analyze(study, "cut", changes)("path_descriptors").query("participant == 1")
    touches = pd.read_csv(next(study.rglob("sub-01*_events.tsv")), sep="\t")
    assert len(touches) - 1 <= len(blocks) <= len(touches)
    assert (blocks["intervals"] == 1).all()
    assert blocks["block"].str.startswith("explore-1-").all()


def test_blocks_that_stay_out_of_the_anova_are_listed_and_doubled_ones_warned_of(tmp_path):
    step = StepContext("map_tests", Unit(Scope.GROUP, ()), (), tmp_path)
    blocks = pd.DataFrame({"block": ["2back", "1", "1", "2-3"], "block_name": list("abcd")})
    kept = keep_numbered(step, blocks.assign(participant="01", day="1"))
    step.finish()
    assert kept["block_name"].tolist() == ["b", "c", "d"]
    assert "a, in the ANOVA by block" in (tmp_path / "exclusions.tsv").read_text()
    assert "several blocks '1'" in step.warnings[0]


def test_mastoids_come_first_and_a_cap_without_any_is_refused():
    settings = WaveletSignalsSettings()
    assert choose_channels(settings, ["PZ", "TP9", "TP10", "M1", "M2"]).reference == ("M1", "M2")
    with pytest.raises(InputError, match="none of the references"):
        choose_channels(settings, ["Pz", "M1", "TP10"])
