"""Movement that was recorded in part, or not at all, must not pass for standing."""

from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, sosfiltfilt

from analysis.motion_artifact import (
    MovingEeg,
    bound_artifact,
    estimate_locked_artifact,
    make_steps,
    measure_footprints,
    remove_motion_artifact,
)
from analysis.pipeline.documents import write_yaml
from analysis.pipeline.local import analyze_folder
from tests.in_process import InProcessExecutor

pytestmark = pytest.mark.slow

SFREQ = 128.0
TIMES = np.arange(round(120 * SFREQ)) / SFREQ
CHANNELS = ["Fz", "C3", "Cz", "C4", "Pz", "O1", "Oz", "O2"]
GOOD, NO_SENSORS = np.ones(len(TIMES), bool), np.empty((0, len(TIMES)))
STRIKES = np.cumsum(np.random.default_rng(0).normal(0.55, 0.02, 215))
PHASE = np.pi * np.interp(TIMES, STRIKES, np.arange(len(STRIKES)))
SHAKES = np.array([np.sin(2 * PHASE), np.cos(6 * PHASE)])
ARTIFACT = np.random.default_rng(1).normal(0, 8, (len(CHANNELS), 2)) @ SHAKES


def noise(seed):
    return np.random.default_rng(seed).normal(0, 5, ARTIFACT.shape)


def moving(data, strikes):
    return MovingEeg(data.copy, SFREQ, GOOD, make_steps(either_s=strikes), NO_SENSORS)


def test_walking_after_the_stream_has_ended_counts_as_artifact_and_standing_does_not():
    walk = moving(noise(2) + ARTIFACT, STRIKES[STRIKES < 40])
    unseen, loud_stand = moving(noise(3) + ARTIFACT, []), moving(2 * noise(4), [])
    found = list(remove_motion_artifact([unseen, walk, loud_stand]))
    assert [one.untracked_s for one in found] == pytest.approx([118, 78, 0], abs=3)
    for one in found[:2]:
        assert one.left[:, TIMES > 45].var() > ARTIFACT.var()
    assert not found[2].left.any()


def test_what_a_method_cannot_remove_is_counted_as_left():
    (found,) = remove_motion_artifact([moving(noise(2) + ARTIFACT, STRIKES)], method="regression")
    assert not found.removed.any()
    assert found.left.var() > ARTIFACT.var()


def test_a_sensor_serves_for_the_time_that_it_has():
    sensors = np.where(TIMES < 50, SHAKES, np.nan)
    found = estimate_locked_artifact(noise(2) + ARTIFACT, SFREQ, sensors=sensors)
    assert (found - ARTIFACT)[:, TIMES < 49].var() < 0.1 * ARTIFACT.var()


def test_the_heel_strikes_of_one_foot_are_enough():
    steps = make_steps(right_s=STRIKES[::2])
    assert steps.onsets_s[steps.sides == 1] == pytest.approx(STRIKES[:-1:2])
    assert steps.onsets_s[steps.sides == 0] == pytest.approx(STRIKES[1::2], abs=0.05)


def test_stimuli_on_the_left_and_the_right_are_no_walk():
    times, is_left = 1.2 * np.arange(200), np.random.default_rng(0).random(200) < 0.5
    assert not len(make_steps(times[is_left], times[~is_left]))
    # A foot whose sensor fails halfway leaves the first half.
    assert len(make_steps(times[::2] / 2, times[1:100:2] / 2)) == 100


def test_alpha_that_the_rejection_takes_from_standing_alone_is_in_the_bound():
    is_strong, everything = TIMES % 40 < 8, {"stand": GOOD, "walk": GOOD}
    alpha = sosfiltfilt(butter(4, (8, 12), "band", fs=SFREQ, output="sos"), noise(0)[:1])
    alpha *= 1 + is_strong
    masks = {"stand": ~is_strong, "walk": GOOD}
    found = measure_footprints(alpha, SFREQ, masks, steps=make_steps(), uncut=everything)
    footprints = {name: {"a": own.values[0]} for name, own in found.items()}
    feigned_db = 10 * np.log10(alpha.var() / alpha[:, ~is_strong].var())
    level_db = bound_artifact(footprints, is_present=True).within((8.5, 11.5)).level_db
    assert level_db["walk"] - level_db["stand"] == pytest.approx(feigned_db, abs=0.4)


def test_participants_who_keep_their_artifact_raise_the_bound():
    (removal,) = remove_motion_artifact([moving(5 * noise(2) + ARTIFACT, STRIKES)])
    kept = replace(removal, data=removal.data + removal.removed)
    before, after = (
        measure_footprints(one.data, SFREQ, {"w": GOOD}, steps=make_steps(), left=one.left)["w"]
        for one in (kept, removal)
    )
    footprints = {"w": {"a": after.values.mean(axis=0)}}
    half_db = 5 * np.log10(before.values[:, 0, :2].mean() / after.values[:, 0, :2].mean())
    levels = [bound_artifact(footprints, uncorrected=s).within((1, 3.5)).level_db for s in (0, 0.5)]
    assert levels[0]["w"] < half_db < levels[1]["w"]


def analyse(folder, *, has_steps):
    """Walking, with an accelerometer that is flat, and standing in a session of its own."""
    study, recipe, out = folder / "study", folder / "recipe.yaml", folder / "out"
    study.mkdir()
    for person in range(2):
        for task in ("stand", "walk"):
            data = noise([person, len(task)]) + ARTIFACT * (task == "walk")
            raw = mne.io.RawArray(1e-6 * data, mne.create_info(CHANNELS, SFREQ, "eeg"))
            name = study / f"sub-{person}_ses-{task}_task-{task}"
            if task == "walk":
                flat = {"time": TIMES, "head_acc_x": 0.1, "head_acc_y": 0.1, "head_acc_z": 9.8}
                pd.DataFrame(flat).to_csv(f"{name}_motion.csv", index=False)
            if task == "walk" and has_steps:
                raw.set_annotations(mne.Annotations(STRIKES[::2], 0, "RHS"))
            raw.save(f"{name}_eeg.fif")
    stages = [
        *("import", "blocks", "average_reference"),
        {"stage": "motion_artifact", "settings": {"method": "none"}},
        "motion_verdict",
        {"stage": "spectra", "settings": {"channels": ["Cz"], "components": "none"}},
        {"stage": "band_power", "settings": {"sources": "channels"}},
    ]
    recipe.write_text(write_yaml({"stages": stages}), encoding="utf-8")
    options = {"jobs": 1, "cache_dir": folder / "cache", "executor": InProcessExecutor()}
    assert analyze_folder(study, recipe, out=out, **options).verdict == "succeeded"
    tests = pd.read_csv(out / "group" / "tests.tsv", sep="\t")
    return tests.set_index("band")["artifact_check"]


def test_a_flat_sensor_checks_nothing(tmp_path):
    assert set(analyse(tmp_path, has_steps=False)) == {"unchecked"}


def test_a_session_without_any_movement_is_taken_for_standing(tmp_path):
    assert analyse(tmp_path, has_steps=True)[["delta", "theta"]].tolist() == ["suspect"] * 2
