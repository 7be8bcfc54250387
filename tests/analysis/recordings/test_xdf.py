import numpy as np
import pytest
import pyxdf
from hypothesis import given
from hypothesis import strategies as st

from analysis.recordings import inspect_recording, read_recording
from analysis.recordings.files.folder import Folder
from analysis.recordings.formats.xdf_chunks import XdfFile
from analysis.recordings.formats.xdf_clocks import apply_clock_offsets, fit_regular_clock
from tests.analysis.recordings import builders as b

pytestmark = pytest.mark.slow


def test_an_hour_at_a_slightly_wrong_rate_keeps_its_last_event_on_its_sample(tmp_path):
    rng, count, last = np.random.default_rng(0), 3_600_000, 3_599_500
    data = rng.integers(-40, 40, (1, count))
    data[0, last] = 3000
    stamps = 100 + np.arange(count) / 1000.012 + rng.normal(0, 0.001, count)
    eeg = b.eeg_outlet(data, rate=1000, stamps=stamps, format="int16")
    file = b.write_xdf(tmp_path / "a.xdf", eeg, b.marker_outlet([(last / 1000.012, "last")]))
    recording = read_recording(file, preload=False)
    sample = round(recording.events["onset_s"][0] * recording.eeg.info["sfreq"])
    assert abs(sample - last) <= 1
    assert recording.eeg.get_data(start=last, stop=last + 1).item() == pytest.approx(3e-3)
    assert recording.report.problems == ()


@pytest.mark.parametrize("stamps_each_sample", [True, False])
def test_missing_seconds_keep_their_time_and_are_marked_bad(tmp_path, stamps_each_sample):
    data = b.make_eeg(15) + 5000
    kept = np.r_[0:1500, 2250:3750]
    eeg = b.eeg_outlet(
        data[:, kept], stamps=100 + kept / 250, stamps_each_sample=stamps_each_sample
    )
    recording = read_recording(b.write_xdf(tmp_path / "a.xdf", eeg, b.marker_outlet([(12, "go")])))
    assert recording.report.eeg["gaps"] == [{"onset_s": 6.0, "duration_s": 3.0}]
    assert recording.events["onset_s"][0] == pytest.approx(12)
    raw = recording.eeg
    np.testing.assert_allclose(raw.get_data()[:, kept], data[:, kept] * 1e-6, atol=1e-9)
    assert raw.get_data(reject_by_annotation="omit", verbose="error").shape[1] == len(kept)
    # The amplifier's offset carries on through the gap, so that no filter rings there.
    assert raw.get_data()[:, 1500:2250].min() > 4.9e-3


@given(
    seed=st.integers(0, 1000),
    jitter_s=st.sampled_from([0, 0.0005, 0.003]),
    lengths=st.lists(st.integers(10, 2000), max_size=4),
)
def test_gaps_are_found_to_the_sample_under_jitter(seed, jitter_s, lengths):
    rng = np.random.default_rng(seed)
    indices = np.arange(20_000)
    cuts = 3000 + 3500 * np.arange(len(lengths)) + rng.integers(0, 1000, len(lengths))
    for cut, length in zip(cuts, lengths, strict=True):
        indices[cut:] += length
    clock = fit_regular_clock(5e5 + indices / 250.01 + rng.normal(0, jitter_s, len(indices)))
    assert clock.firsts[1:].tolist() == cuts.tolist()
    np.testing.assert_allclose(clock.times_s(), 5e5 + indices / 250.01, atol=0.001)


def test_samples_that_come_late_in_bursts_are_no_gap():
    true = np.arange(30_000) / 500
    stamps = np.ceil(true * 10) / 10
    stamps[(true > 20) & (true < 22)] = 22
    clock = fit_regular_clock(stamps)
    assert len(clock.firsts) == 1
    assert clock.sfreq == pytest.approx(500, abs=0.02)


def test_events_follow_a_rate_that_wanders(tmp_path):
    times = np.arange(25_000) / 250
    stamps = 100 + times + 0.05 * np.sin(2 * np.pi * times / 100)
    eeg = b.eeg_outlet(b.make_eeg(100, n_channels=1), stamps=stamps)
    markers = b.marker_outlet([(stamps[6000], "a"), (stamps[19_000], "b")], start_s=0)
    report = inspect_recording(b.write_xdf(tmp_path / "a.xdf", eeg, markers))
    samples = [event["onset_s"] * report.eeg["sfreq"] for event in report.events]
    assert samples == pytest.approx([6000, 19_000], abs=1)
    assert "timing-irregular" in b.codes(report, "warning")


@pytest.mark.parametrize("format", ["string", "int32"])
def test_markers_keep_their_stamps_though_their_stream_declares_a_rate(tmp_path, format):
    events = [(0.5, 7), (0.6, 7), (3.21, 9), (5.0, 7)]
    changes = {} if format == "string" else {"values": np.array([[c] for _, c in events])}
    markers = b.marker_outlet(events, rate=100, format=format, **changes)
    found = read_recording(b.write_xdf(tmp_path / "a.xdf", b.eeg_outlet(), markers)).events
    np.testing.assert_allclose(found["onset_s"], [t for t, _ in events], atol=1e-9)
    assert list(found["label"]) == ["7", "7", "9", "7"]


def test_a_wild_stamp_costs_one_sample_but_rare_markers_are_all_kept(tmp_path):
    eeg = b.eeg_outlet()
    eeg.stamps[-1] = 7e5
    events = [(70.0 * n, n) for n in range(1, 13)]
    markers = b.marker_outlet(events, rate=100, format="int32", values=np.c_[1:13])
    report = inspect_recording(b.write_xdf(tmp_path / "a.xdf", eeg, markers))
    assert (report.eeg["duration_s"], len(report.events)) == (1499 / 250, 12)
    assert "1 of the 1,500" in b.message(report, "untimed-samples")


def test_a_sampled_trigger_line_gives_an_event_for_each_pulse(tmp_path):
    line = np.zeros((1500, 1))
    line[250:260], line[1000:1010] = 3, 5
    trigger = b.Outlet("TTL", "Markers", 250, 100 + np.arange(1500) / 250, line)
    events = inspect_recording(b.write_xdf(tmp_path / "a.xdf", b.eeg_outlet(), trigger)).events
    assert [(round(e["onset_s"], 6), e["label"]) for e in events] == [(1, "3"), (4, "5")]


@pytest.mark.parametrize("jump_s", [-990, -40, -5, 5, 7000])
def test_a_clock_reset_is_realigned(tmp_path, jump_s):
    def on_own_clock(times):
        return 1000 + times + jump_s * (times >= 31)

    measured = np.arange(0, 61, 5.0)
    offsets = list(
        zip(on_own_clock(measured), 100 + measured - on_own_clock(measured), strict=True)
    )
    eeg = b.eeg_outlet(
        b.make_eeg(60), stamps=on_own_clock(np.arange(15_000) / 250), offsets=offsets
    )
    markers = b.marker_outlet([(10, "before"), (50, "after")])
    report = inspect_recording(b.write_xdf(tmp_path / "a.xdf", eeg, markers))
    assert (report.eeg["duration_s"], report.eeg["gaps"]) == (60, [])
    assert [event["onset_s"] for event in report.events] == pytest.approx([10, 50], abs=1e-6)
    assert b.codes(report) == ["clock-reset"]


def test_a_small_reset_does_not_move_the_sparse_markers_around_it(tmp_path):
    def on_own_clock(times):
        return 100 + times + 7 * (times >= 30)

    measured, onsets = np.arange(1, 60, 5.0), np.array([5.0, 25, 31, 45])
    offsets = list(zip(on_own_clock(measured), -7.0 * (measured >= 30), strict=True))
    markers = b.marker_outlet([(t, "go") for t in on_own_clock(onsets)], start_s=0, offsets=offsets)
    report = inspect_recording(
        b.write_xdf(tmp_path / "a.xdf", b.eeg_outlet(b.make_eeg(60)), markers)
    )
    assert [event["onset_s"] for event in report.events] == pytest.approx(onsets)


def test_streams_of_the_wrong_type_are_told_by_what_they_hold(tmp_path):
    eeg = b.eeg_outlet(type="Signal", labels=[f"E{number}" for number in range(8)])
    head = b.Outlet("Head", "EEG", 250, eeg.stamps, eeg.values[:, :3], list("xyz"))
    codes = b.Outlet("Triggers", "Misc", 250, np.array([101.0, 103.5]), np.array([[7], [8]]))
    report = inspect_recording(b.write_xdf(tmp_path / "a.xdf", eeg, head, codes))
    assert report.eeg["name"] == "Amp"
    assert [(event["onset_s"], event["label"]) for event in report.events] == [(1, "7"), (3.5, "8")]
    assert all(name in b.message(report, "stream-type") for name in ("Amp", "Head", "Triggers"))


def test_a_jump_back_that_no_offset_explains_is_an_error(tmp_path):
    eeg = b.eeg_outlet(stamps=100 + np.arange(1500) / 250 - 50 * (np.arange(1500) > 700))
    report = inspect_recording(b.write_xdf(tmp_path / "a.xdf", eeg))
    assert b.codes(report, "error") == ["timestamps-unusable"]


def test_odd_streams_are_imported_or_skipped_with_a_note(tmp_path):
    stamps = 100 + np.arange(300) / 50
    head = b.Outlet("Rig", "EEG", 0, stamps, np.c_[stamps, stamps, stamps] / 100, unit="m")
    head.labels = ["head_pos_x", "head_pos_y", "head_pos_z"]
    empty = b.Outlet("Gaze", "Gaze", 60, np.empty(0), np.empty((0, 2)))
    eeg = b.eeg_outlet(name="Rig", type="Signal", rate=0)
    report = inspect_recording(b.write_xdf(tmp_path / "a.xdf", eeg, head, empty))
    assert (report.eeg["name"], report.eeg["sfreq"]) == ("Rig (Signal)", 250)
    assert {s["name"]: s["kind"] for s in report.streams} == {
        "Rig (EEG)": "motion",
        "Gaze": "skipped",
    }
    notes = {"duplicate-stream-name", "empty-stream", "stream-type", "rate-mismatch"}
    assert notes <= set(b.codes(report))
    assert not report.has_errors


@pytest.mark.parametrize(("rate", "n_channels"), [(100, 3), (100, 1), (0, 3)])
def test_a_signal_that_calls_itself_markers_gives_no_events(tmp_path, rate, n_channels):
    values = np.random.default_rng(0).normal(size=(600, n_channels))
    belt = b.Outlet("Belt", "Markers", rate, 100 + np.arange(600) / 100, values)
    recording = read_recording(b.write_xdf(tmp_path / "a.xdf", b.eeg_outlet(), belt))
    assert recording.events.empty
    np.testing.assert_allclose(recording.streams["Belt"].data, values, atol=1e-6)
    assert "'Belt' declares the type 'Markers'" in b.message(recording.report, "stream-type")


def test_a_noisy_trigger_line_gives_an_event_for_each_pulse(tmp_path):
    times_s = np.arange(600) / 100
    line = 5.0 * (times_s % 2 >= 1.8) + np.random.default_rng(0).normal(0, 0.02, 600)
    diode = b.Outlet("Diode", "Trigger", 100, 100 + times_s, line[:, None])
    events = read_recording(b.write_xdf(tmp_path / "a.xdf", b.eeg_outlet(), diode)).events
    np.testing.assert_allclose(events["onset_s"], [1.8, 3.8, 5.8], atol=0.011)


def test_a_lag_that_the_sender_declares_is_named_until_the_user_decides(tmp_path):
    desc = "<synchronization><offset_mean>0.04</offset_mean></synchronization>"
    file = b.write_xdf(tmp_path / "a.xdf", b.eeg_outlet(desc=desc), b.marker_outlet())
    report = inspect_recording(file)
    assert "eeg_lag_s to 0.04" in b.message(report, "lag-declared")
    assert report.events[0]["onset_s"] == pytest.approx(1)
    for lag_s in (0, 0.04):
        report = inspect_recording(file, overrides={"eeg_lag_s": lag_s})
        assert b.codes(report) == []
        assert report.events[0]["onset_s"] == pytest.approx(1 + lag_s)


def test_with_two_amplifiers_the_user_is_asked_which(tmp_path):
    second = b.make_eeg(seed=1)
    file = b.write_xdf(tmp_path / "a.xdf", b.eeg_outlet(name="A"), b.eeg_outlet(second, name="B"))
    report = inspect_recording(file)
    assert report.eeg is None
    assert all(word in report.errors[0] for word in ("'A'", "'B'", "eeg_stream"))
    chosen = read_recording(file, overrides={"eeg_stream": "B"})
    np.testing.assert_allclose(chosen.eeg.get_data(), second * 1e-6, atol=1e-10)
    assert b.codes(inspect_recording(file, overrides={"eeg_stream": "C"})) == ["override-invalid"]


def test_a_cut_off_file_keeps_every_whole_sample(tmp_path):
    file = b.write_xdf(tmp_path / "a.xdf", b.eeg_outlet(), n_chunks=1)
    whole = file.read_bytes()
    first = whole.index(np.float64(100).tobytes()) - 1
    file.write_bytes(whole[: first + 1000 * (9 + 32) + 20])
    recording = read_recording(file)
    np.testing.assert_allclose(recording.eeg.get_data(), b.make_eeg()[:, :1000] * 1e-6, atol=1e-10)
    assert "4.0 s of 'Amp'" in b.message(recording.report, "truncated")


def test_damage_within_a_file_costs_only_its_chunk(tmp_path):
    file = b.write_xdf(tmp_path / "a.xdf", b.eeg_outlet(), b.marker_outlet())
    content = bytearray(file.read_bytes())
    start = content.index(np.float64(103.2).tobytes())
    content[start : start + 300] = b"\xff" * 300
    file.write_bytes(content)
    recording = read_recording(file)
    assert recording.report.eeg["gaps"] == [{"onset_s": 3.0, "duration_s": 0.5}]
    assert "damaged" in b.codes(recording.report, "warning")
    assert len(recording.events) == 3
    after = recording.eeg.get_data(start=875)
    np.testing.assert_allclose(after, b.make_eeg()[:, 875:] * 1e-6, atol=1e-10)


def test_each_stream_has_its_own_lag(tmp_path):
    stamps = 100 + np.arange(300) / 50
    pupil = b.Outlet("Eye", "Gaze", 50, stamps, np.ones((300, 1)), ["pupil"])
    file = b.write_xdf(tmp_path / "a.xdf", b.eeg_outlet(), b.marker_outlet(), pupil)
    lags = {"Amp": {"lag_s": 0.1}, "Markers": {"lag_s": 0.03}, "Eye": {"lag_s": 0.5, "name": "E"}}
    recording = read_recording(file, overrides={"streams": lags})
    assert recording.events["onset_s"][0] == pytest.approx(1 + 0.1 - 0.03)
    assert recording.streams["E"].times_s[0] == pytest.approx(0.1 - 0.5)


@pytest.mark.parametrize(
    "name", ["clock_resets", "minimal", "muse_empty_ppg", "dyad-example-noise"]
)
def test_real_files_give_the_samples_and_stamps_that_pyxdf_gives(shared_data, name):
    file = XdfFile(Folder(shared_data / "xdf"), f"{name}.xdf")
    theirs, _ = pyxdf.load_xdf(shared_data / "xdf" / f"{name}.xdf", dejitter_timestamps=False)
    assert len(theirs) == len(file.streams)
    for expected in theirs:
        stream = file.streams[expected["info"]["stream_id"]]
        measured = np.array(stream.clock_offsets).reshape(-1, 2)
        stamps, _ = apply_clock_offsets(stream.timestamps(), measured)
        np.testing.assert_allclose(stamps, expected["time_stamps"], rtol=0, atol=2e-4)
        if stream.is_text:
            assert stream.texts == expected["time_series"]
        else:
            values = file.read_values(stream, np.asarray(stream.offsets))
            np.testing.assert_array_equal(values, expected["time_series"])
