import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import hilbert

from analysis.cleaning import (
    downsample,
    find_noisy_segments,
    find_outlying_segments,
    interpolate_and_reference,
    score_channels,
)
from analysis.cleaning.eyes import LABEL_THRESHOLDS, find_eye_components
from analysis.cleaning.rejected_time import (
    describe_imbalance,
    divide_recording,
    measure_shared_time,
    tabulate_rejected_time,
)
from analysis.cleaning.segments import _replace_by_envelopes
from analysis.masks import find_runs
from tests.analysis.cleaning.caps import annotate, make_eeg, rebuild


def add_bursts(raw, seconds):
    rng, data = np.random.default_rng(3), raw.get_data()
    for second in seconds:
        data[:, 250 * second : 250 * (second + 1)] += 60e-6 * rng.standard_normal((len(data), 250))
    return rebuild(raw, data)


def list_spans(segments):
    return segments[["recording", "onset_s", "duration_s"]].round(3).to_numpy().tolist()


def test_bursts_are_merged_and_padded_by_200_ms_within_their_recording():
    raws = [add_bursts(make_eeg(19, 50), [10, 11, 49]), add_bursts(make_eeg(19, 50), [0, 30])]
    segments = find_noisy_segments(raws, fraction=0.05)
    assert list_spans(segments) == [[0, 9.8, 2.4], [0, 48.8, 1.2], [1, 0, 1.2], [1, 29.8, 1.4]]


def test_a_louder_recording_fills_the_quota_unless_each_is_ranked_on_its_own():
    quiet = make_eeg(19, 40)
    raws = [quiet, rebuild(quiet, 2 * quiet.get_data())]
    together, apart = (
        find_noisy_segments(raws, padding_s=0, by_recording=choice)
        .groupby("recording")["duration_s"]
        .sum()
        for choice in (False, True)
    )
    assert together.to_dict() == {1: 12}
    assert apart.to_dict() == {0: 6, 1: 6}


def test_gaps_are_outside_the_quota_and_a_scrap_between_them_goes_too():
    raw = annotate(make_eeg(19, 120), (30, 10), (40.5, 9.5))
    segments = find_noisy_segments([raw], padding_s=0).groupby("reason")["duration_s"].sum()
    assert segments.to_dict() == pytest.approx(
        {"among the noisiest 15% of windows": 15, "too short to judge": 0.5}
    )


def test_blinks_fill_the_quota_unless_they_are_projected_out():
    raw = add_bursts(make_eeg(19, 100), [20, 60])
    blink_map = np.eye(19)[:2].sum(axis=0) / np.sqrt(2)
    blinks = sum(np.exp(-(((raw.times - at) / 0.08) ** 2)) for at in (5.5, 40.5, 80.5))
    raw = rebuild(raw, raw.get_data() + 3e-3 * np.outer(blink_map, blinks))
    projection = np.eye(19) - np.outer(blink_map, blink_map)
    options = {"fraction": 0.02, "padding_s": 0}
    assert find_noisy_segments([raw], **options)["onset_s"].tolist() != [20, 60]
    found = find_noisy_segments([raw], projection=projection, **options)
    assert found["onset_s"].tolist() == [20, 60]


@pytest.mark.parametrize("length", [500, 625])
def test_the_envelope_is_scipys(length):
    signals = np.random.default_rng(0).normal(1, 1, (2, 400))
    expected = np.abs(hilbert(signals, length))[:, :400]
    _replace_by_envelopes(signals, length)
    np.testing.assert_allclose(signals, expected)


def test_threads_and_the_pieces_in_which_a_file_is_read_change_no_bit(monkeypatch, tmp_path):
    def clean(raw, threads):
        found = downsample(raw, threads=threads)
        scores = score_channels(found, threads=threads)
        interpolate_and_reference(found.raw, raw.ch_names[:1], threads=threads)
        return found.raw.get_data(), scores, find_noisy_segments([found.raw], threads=threads)

    annotate(make_eeg(sfreq=500.0), (20, 3)).save(tmp_path / "eeg.fif", verbose="error")
    raw = mne.io.read_raw_fif(tmp_path / "eeg.fif", verbose="error")
    whole = clean(raw.copy().load_data(verbose="error"), 1)
    monkeypatch.setattr("analysis.cleaning.spans._PIECE_VALUES", 50_000)
    monkeypatch.setattr("analysis.cleaning.resampling._READ_VALUES", 5 * raw.n_times)
    monkeypatch.setattr("analysis.cleaning.segments.CACHED_VALUES", 1)
    data, scores, segments = clean(raw, 3)
    np.testing.assert_array_equal(data, whole[0])
    pd.testing.assert_frame_equal(scores, whole[1], check_exact=True)
    pd.testing.assert_frame_equal(segments, whole[2], check_exact=True)


def test_app_rejects_the_bursts_and_no_fixed_share():
    raw = annotate(add_bursts(make_eeg(19, 100), [20, 21, 60]), (80, 5))
    segments = find_outlying_segments([raw])
    assert [0, 20, 2] in list_spans(segments)
    assert [0, 60, 1] in list_spans(segments)
    assert segments["duration_s"].sum() <= 5


def test_only_a_component_that_passes_for_nothing_but_eye_is_removed():
    rows = [
        {"eye": 0.97, "other": 0.03},
        {"eye": 0.6, "brain": 0.4},
        {"eye": 0.9, "heart": 0.1},
        # The most probable class is not what counts.
        {"eye": 0.05, "brain": 0.3, "line_noise": 0.65},
        {"brain": 1.0},
    ]
    probabilities = pd.DataFrame(rows, columns=list(LABEL_THRESHOLDS)).fillna(0.0)
    assert find_eye_components(probabilities) == [0, 3]


def test_runs_of_a_task_are_pooled_and_an_imbalance_names_both_conditions():
    whole = divide_recording(annotate(make_eeg(19, 110), (100, 10)), pd.DataFrame(), rest="")
    times = pd.concat(
        whole.assign(recording=name, session="", task=task)
        for name, task in (("a", "walk"), ("b", "walk"), ("c", "sit"))
    )
    rejected = pd.DataFrame(
        {"recording": [*"aab"], "onset_s": [0.0, 50.0, 0.0], "duration_s": [10.0, 20.0, 20.0]}
    )
    time = tabulate_rejected_time(times, rejected)
    assert time.set_index("task")["rejected_percent"].to_dict() == {"sit": 0, "walk": 25}
    assert "25% of task 'walk' against 0% of task 'sit'" in describe_imbalance(
        time, limit_percent=10
    )
    assert describe_imbalance(time, limit_percent=25) is None


@given(st.integers(0, 1000), st.floats(0, 1))
def test_shared_time_equals_a_count_of_shared_samples(seed, density):
    masks = np.random.default_rng(seed).random((2, 2, 50)) < density
    first, second = (
        pd.DataFrame(
            [
                (name, start / 250, (stop - start) / 250)
                for name, mask in enumerate(run)
                for start, stop in find_runs(mask)
            ],
            columns=["recording", "onset_s", "duration_s"],
        )
        for run in masks
    )
    assert measure_shared_time(first, second) == pytest.approx((masks[0] & masks[1]).sum() / 250)
