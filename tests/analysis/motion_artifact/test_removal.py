"""The remedies, against the artifact that the test bed plants on real EEG."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from analysis.motion_artifact import (
    MovingEeg,
    estimate_locked_artifact,
    make_steps,
    remove_motion_artifact,
)
from analysis.movement import find_body_strikes
from analysis.simulation import find_backgrounds, read_background, read_strides, simulate_stand_walk
from tests.recovery.motion_artifact import remove_from, score_removal

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def people(shared_data):
    found, strides = (
        find_backgrounds(shared_data / "eyes-open-closed"),
        read_strides(shared_data / "gait"),
    )
    return [
        simulate_stand_walk(np.random.default_rng([0, index]), read_background(files), strides)
        for index, files in enumerate(list(found.values())[:4])
    ]


def score(people, **remedy):
    scores = [score_removal(person, remove_from(person, **remedy)) for person in people]
    return {name: np.mean([own[name] for own in scores]) for name in scores[0]}


def steps_of(person):
    times_s = person.heel_strikes.groupby("foot")["time_s"]
    return make_steps(times_s.get_group("left"), times_s.get_group("right"))


@pytest.mark.parametrize(("sensor", "target_db"), [("head", -9), ("feet", -7)])
def test_most_of_the_artifact_goes_and_the_alpha_stays(people, sensor, target_db):
    found = score(people, sensor=sensor)
    assert found["left_db"] <= target_db
    assert found["alpha_kept"] >= 0.9


@pytest.mark.parametrize("sensor", ["head", "feet"])
def test_eeg_without_artifact_keeps_its_power(people, sensor):
    for person in people[:2]:
        found = score([replace(person, artifact=0 * person.artifact)], sensor=sensor)
        assert max(abs(value) for name, value in found.items() if "hz" in name) < 0.3


def test_a_rhythm_that_grows_fourfold_in_walking_is_not_taken_for_artifact(people):
    person = people[0]
    is_walking = steps_of(person).locate(np.arange(person.alpha.shape[1]) / person.sfreq)[0] >= 0
    for size in (0, 1):
        grown = replace(
            person, alpha=person.alpha * (1 + 1.5 * is_walking), artifact=size * person.artifact
        )
        assert score([grown])["alpha_kept"] > 0.9


def test_the_reference_and_the_rank_are_kept(people):
    person = people[0]
    data = 1e6 * (person.data - person.data.mean(axis=0))
    data[3] = data[[1, 5, 7]].mean(axis=0)
    data -= data.mean(axis=0)
    good, sensors = np.ones(data.shape[1], bool), np.empty((0, data.shape[1]))
    (found,) = remove_motion_artifact(
        [MovingEeg(data.copy, person.sfreq, good, steps_of(person), sensors)]
    )
    assert found.removed.std() > 1
    assert np.abs(found.data.mean(axis=0)).max() < 1e-2
    assert np.abs(found.data[3] - found.data[[1, 5, 7]].mean(axis=0)).max() < 1e-2


def test_standing_in_another_recording_serves_too(people):
    person, steps = people[1], steps_of(people[1])
    data = 1e6 * (person.data - person.data.mean(axis=0))
    is_walking = steps.locate(np.arange(data.shape[1]) / person.sfreq)[0] >= 0
    sensors = np.empty((0, data.shape[1]))
    walk = MovingEeg(data.copy, person.sfreq, is_walking, steps, sensors)
    stand = MovingEeg(data.copy, person.sfreq, ~is_walking, make_steps(), sensors)
    (alone,), (walked, stood) = map(remove_motion_artifact, ([walk], [walk, stand]))
    artifact = 1e6 * (person.artifact - person.artifact.mean(axis=0))
    before, after = (
        np.mean((own.removed - artifact)[:, is_walking] ** 2) for own in (alone, walked)
    )
    assert after < 0.85 * before
    assert not stood.removed.any()


def test_a_long_recording_with_a_gap_a_jolt_and_an_offset_loses_a_known_artifact():
    rng, sfreq = np.random.default_rng(0), 100.0
    strikes = np.cumsum(rng.normal(0.55, 0.02, 1200))
    times = np.arange(round(strikes[-1] * sfreq)) / sfreq
    phase = 2 * np.pi * np.interp(times, strikes, np.arange(len(strikes))) / 2
    artifact = np.outer(rng.normal(0, 10, 6), np.sin(phase) + np.cos(6 * phase))
    data = artifact + rng.normal(5000, 3, artifact.shape)
    good = (times < 100) | (times > 120)
    data[:, ~good] = 1e6
    data[:, 30000:30050] += 2000
    found = estimate_locked_artifact(data, sfreq, steps=make_steps(either_s=strikes), good=good)
    calm = good & (times > 1) & (np.abs(times - 300) > 3)
    assert np.mean((found - artifact)[:, calm] ** 2) < 0.02 * np.mean(artifact**2)
    assert not found[:, ~good].any()


def test_pauses_and_missed_strikes_are_no_steps():
    left, right = [0, 1, 3, 10, 11], [0.5, 1.5, 2.5, 3.5, 10.5]
    steps = make_steps(left, right)
    assert steps.onsets_s.tolist() == [0, 0.5, 1, 2.5, 3, 10, 10.5]
    assert steps.bouts.tolist() == [0, 0, 0, 1, 1, 2, 2]
    assert len(make_steps([1.0], [])) == len(make_steps(either_s=[1.0])) == 0


@pytest.mark.parametrize("part", ["head", "trunk"])
def test_steps_are_found_in_a_sensor_that_is_mounted_anyhow(people, part):
    for seed, person in enumerate(people):
        stream, true = person.sensors[part], person.heel_strikes["time_s"].to_numpy()
        turned = Rotation.random(rng=seed).apply(stream.bodies[0].acceleration)
        found = find_body_strikes(turned, stream.sfreq)
        errors = found - true[np.abs(found[:, None] - true).argmin(axis=1)]
        assert 0.95 * len(true) <= len(found) <= len(true) + 4
        assert abs(np.median(errors)) < 0.12
        assert np.quantile(np.abs(errors - np.median(errors)), 0.9) < 0.02


def test_sway_and_nods_are_no_walk():
    rng, times = np.random.default_rng(0), np.arange(6000) / 100
    nods = sum(3 * np.exp(-(((times - at) / 0.1) ** 2)) for at in (10, 25, 26.5, 40))
    assert not len(find_body_strikes(nods + rng.normal(0, 0.05, len(times)), 100))
