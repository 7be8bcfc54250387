"""The recipe `gait-ersp`, on real EEG with a planted walk."""

import numpy as np
import pandas as pd
import pytest

from analysis.pipeline.local import analyze_folder
from analysis.simulation import simulate_stand_walk_study
from tests.in_process import InProcessExecutor, read_findings

pytestmark = pytest.mark.slow

CHANGES = {
    "segments.remove_eyes": False,
    "ica.max_iter": 30,
    "cluster.repetitions": 20,
    "gait_ersp.band_hz": [17, 23],
    "gait_ersp.n_frequencies": 3,
    "blocks.start": "start_walk",
    "blocks.condition": ["trial"],
    "blocks.rename": {"1": "early", "2": "early", "3": "late", "4": "late"},
}


def test_planted_beta_peaks_at_its_phase_and_conditions_and_eyes_are_tested(shared_data, tmp_path):
    study, out = tmp_path / "study", tmp_path / "out"
    folders = {"background": shared_data / "eyes-open-closed", "strides": shared_data / "gait"}
    simulate_stand_walk_study(study, **folders, participants=2, effect=4, artifact=0)
    options = {"jobs": 1, "cache_dir": tmp_path / "cache", "executor": InProcessExecutor()}
    run = analyze_folder(study, "gait-ersp", out=out, changes=CHANGES, **options)
    assert run.verdict == "succeeded"
    means, tests, clusters = (
        pd.read_csv(out / "group" / f"{name}.tsv", sep="\t", dtype={"source": str, "cluster": str})
        for name in ("mean_gait_ersp", "tests", "clusters")
    )

    for condition in ("early", "late"):
        own = means[(means["source"] == "C3") & (means["condition"] == condition)]
        swing = 2 * np.mean(own["ersp_db"] * np.exp(2j * np.pi * own["cycle_percent"] / 100))
        assert abs(swing) > 2
        assert 100 * np.angle(swing) / (2 * np.pi) == pytest.approx(30, abs=5)

    effects = {"early - cycle mean", "late - cycle mean", "early - late"}
    assert set(tests.query("source == 'C3' and primary")["effect"]) == effects
    eyes = tests[tests["source"].isin(clusters.query("kind == 'eye'")["cluster"])]
    assert set(eyes["effect"]) == effects
    assert not eyes["primary"].any()
    findings = read_findings(out)
    assert findings["effect"].iloc[0] == "early - late"
    assert set(findings["answer"]) <= {"underpowered", "not tested"}
