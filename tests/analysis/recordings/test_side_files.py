"""Files beside the EEG: which belong to it, their clocks, and what happens to a bad one."""

import io

import ezc3d
import numpy as np
import pytest

from analysis.recordings import FailedImportError, find_recordings, read_recording
from analysis.recordings.trackers.counters import unwrap_counter
from tests.analysis.recordings import builders as b
from tests.analysis.recordings import tracker_files as t

PULSES_S = np.array([0.1, 0.22, 0.52, 0.7, 1.06])
# The same pulses, as an EEG that started 2 s earlier has them.
TRIGGERS = [(2 + time_s, 8) for time_s in PULSES_S]
LINE = 5.0 * np.isin(np.arange(240) // 4, np.round(PULSES_S * t.RATE))
ACCELERATION = ["acc_x (g)", "acc_y (g)", "acc_z (g)"]


def write_c3d(path, *, labels=("C7", "LHEE"), up="Z", first_frame=0, line=None):
    """With a heel strike 0.5 s after its first frame."""
    places = np.stack([t.HEAD, t.HEEL]) * 1000
    file = ezc3d.c3d()
    point = file["parameters"]["POINT"]
    point["RATE"]["value"], point["LABELS"]["value"] = [t.RATE], list(labels)
    point["UNITS"]["value"] = ["mm"]
    file.add_parameter("POINT", "Y_SCREEN", [f"+{up}"])
    file["header"]["points"]["first_frame"] = first_frame
    file["data"]["points"] = (places if up == "Z" else places[..., [1, 2, 0]]).transpose(2, 0, 1)
    if line is not None:
        analog = file["parameters"]["ANALOG"]
        analog["RATE"]["value"], analog["LABELS"]["value"] = [4 * t.RATE], ["Sync"]
        file["data"]["analogs"] = line[None, None]
    file.add_event([0, first_frame / t.RATE + 0.5], "Left", "Foot Strike")
    file.write(str(path))


def onsets(recording, label):
    return recording.events.loc[recording.events["label"] == label, "onset_s"].tolist()


@pytest.mark.parametrize(("overrides", "start_s"), [({}, 3), ({"start_s": 0.25}, 0.25)])
def test_a_cropped_c3d_and_its_events_keep_their_place(beside, tmp_path, overrides, start_s):
    write_c3d(tmp_path / "P1.c3d", first_frame=150)
    recording = beside({}, c3d=overrides)
    np.testing.assert_allclose(recording.streams["c3d"].times_s, start_s + t.TIMES)
    assert onsets(recording, "Left Foot Strike") == [start_s + 0.5]
    assert "3.00 s" in b.message(
        recording.report, "stream-cropped" if overrides else "stream-unaligned"
    )


@pytest.mark.parametrize("options", [{"line": 0 * LINE}, {"labels": ["C7", "Sync"]}])
def test_neither_an_idle_input_nor_a_marker_is_a_sync_line(beside, tmp_path, options):
    write_c3d(tmp_path / "P1.c3d", **options)
    recording = beside({}, TRIGGERS)
    assert "stream-unaligned" in b.codes(recording.report, "warning")
    assert len(recording.streams["c3d"].points("position")) == 2


def test_a_c3d_with_y_up_stands_upright(beside, tmp_path):
    write_c3d(tmp_path / "P1.c3d", up="Y")
    heights = beside({}).streams["c3d"].get("position", "C7")[:, 2]
    np.testing.assert_allclose(heights, t.HEAD[:, 2], atol=1e-6)


@pytest.mark.parametrize(
    ("texts", "overrides", "label", "onset_s"),
    [
        ({"own.csv": t.vicon(first=51, sync=LINE)}, {}, "Left Foot Strike", 2.5),
        ({"own.tsv": t.qualisys_3d(), "a.tsv": t.qualisys_analog(LINE)}, {}, "Go", 2.5),
        ({"own.asc": t.eyelink(pulses_s=PULSES_S)}, {}, "picture on", 2.1),
        # The messages come 30 ms after the pulses.
        (
            {"own.asc": t.eyelink(pulses_s=PULSES_S)},
            {"sync_channel": "trial", "lag_s": -0.03},
            "picture on",
            2.1,
        ),
    ],
    ids=["vicon", "qualisys", "eyelink port", "eyelink messages"],
)
def test_an_export_and_its_events_are_aligned_by_pulses(beside, texts, overrides, label, onset_s):
    recording = beside(texts, TRIGGERS, own=overrides)
    assert recording.streams["own"].times_s[0] == pytest.approx(2, abs=0.003)
    assert onsets(recording, label) == [pytest.approx(onset_s, abs=0.003)]
    assert "stream-unaligned" not in b.codes(recording.report)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("motion.c3d", "no capture", "does not start as a C3D"),
        ("motion.csv", t.motive().replace("\n7,0.14", "\n7,x0.14"), "line 15, has text"),
        ("motion.csv", t.vicon().replace(".", ","), "both the delimiter and the decimal mark"),
        ("imu.txt", t.xsens_mt(rate=False), "Set the sfreq"),
        ("own.csv", t.vicon(sync=LINE), "match no events"),
        ("events.csv", "when,label\n1,go\n", "needs a column onset"),
        ("eye.csv", "time,eye,pupil\n" + t.join([n, n % 2, 3] for n in range(20)), "take turns"),
        ("notes.txt", "The cap was loose.\n", "name no motion or eye data"),
    ],
    ids=["c3d", "text", "commas", "no rate", "pulses", "events", "two eyes", "notes"],
)
def test_a_side_file_that_cannot_be_used_is_named_and_the_rest_is_kept(beside, name, text, cause):
    recording = beside({name: text, "good.trc": t.trc()}, [(1, 8), (3, 8), (5, 8)])
    warnings = [p.message for p in recording.report.problems if p.level == "warning"]
    assert any(f"P1_{name}" in message and cause in message for message in warnings)
    assert (recording.eeg.n_times, list(recording.streams)) == (1500, ["good"])


@pytest.mark.parametrize(
    ("texts", "events"),
    [
        ({"own.asc": t.eyelink(pulses_s=PULSES_S)}, [(1, 8), (3, 8), (5, 8)]),
        ({"own.csv": t.vicon(sync=LINE)}, []),
    ],
    ids=["a port", "an EEG with no events"],
)
def test_pulses_that_may_not_be_meant_for_the_eeg_only_give_a_warning(beside, texts, events):
    recording = beside(texts, events)
    assert recording.streams["own"].times_s[0] == 0
    assert {"sync-failed", "stream-unaligned"} <= set(b.codes(recording.report, "warning"))


def test_an_override_that_cannot_be_followed_is_still_an_error(beside):
    with pytest.raises(FailedImportError, match="Did you mean 'Sync'"):
        beside({"own.csv": t.vicon()}, own={"sync_channel": "Synch"})


def test_a_cut_off_export_keeps_its_whole_rows(beside):
    text = t.trc()
    recording = beside({".trc": text[: text.index("\n51\t") + 12]})
    np.testing.assert_allclose(recording.streams["trc"].times_s, t.TIMES[:50])
    assert "declares 60 frames, but holds 50" in b.message(recording.report, "stream-cut-off")


@pytest.mark.parametrize(
    ("title", "cell", "advice", "overrides"),
    [
        ("Packet counter", lambda n: (230 + n) % 256, "sfreq", {"sfreq": 50}),
        ("ticks", lambda n: 20 * n, "time_column", {"time_column": "ticks", "time_unit": "ms"}),
        ("imu_timestamp", lambda n: 20 * n, "time_unit", {"time_unit": "ms"}),
        ("Time (us)", lambda n: (2**32 - 500_000 + 20_000 * n) % 2**32, "", {}),
        ("Time", lambda n: f"2020-01-01 12:00:{n / 50:06.3f}", "", {}),
        ("Time", lambda n: f"12:00:{n / 50:06.3f}", "", {}),
    ],
)
def test_the_advice_on_a_tables_clock_gives_its_true_times(beside, title, cell, advice, overrides):
    kept = np.delete(t.FRAMES, [3, 7, 8, 25, 26, 40])
    text = t.join([[title, *ACCELERATION], *([cell(int(n)), n / 50, 0, 1] for n in kept)])
    if advice:
        assert advice in b.message(beside({"imu.csv": text}).report, "stream-untimed")
    stream = beside({"imu.csv": text}, imu=overrides).streams["imu"]
    assert stream.times_s[-1] == pytest.approx(t.TIMES[-1])
    np.testing.assert_allclose(
        stream.get("acceleration")[:, 0] / 9.80665, stream.times_s, atol=1e-6
    )


def test_times_in_minutes_are_not_taken_for_seconds(beside):
    rows = ([f"{n / 3000:.8f}", 0, 0, 1] for n in t.FRAMES)
    text = t.join([["time", "acc_x", "acc_y", "acc_z"], ["min", "g", "g", "g"], *rows])
    np.testing.assert_allclose(beside({"imu.csv": text}).streams["imu"].times_s, t.TIMES, atol=1e-5)


def test_a_rate_that_closes_a_tables_gaps_is_warned_of(beside):
    text = t.join([["time", *ACCELERATION], *([n / 50, 0, 0, 1] for n in np.r_[0:20, 40:60])])
    report = beside({"imu.csv": text}, imu={"sfreq": 50}).report
    assert "remove the sfreq" in b.message(report, "packets-lost")


@pytest.mark.parametrize(
    ("true", "modulus"),
    [(np.arange(950), 100), (np.r_[65000:65530, 65540:66000], 2**16), (np.r_[0:5, 900:905], 1024)],
)
def test_a_counter_counts_on_where_it_wraps(true, modulus):
    np.testing.assert_array_equal(unwrap_counter(true % modulus), true)


def test_exports_are_grouped_by_name_and_pupil_cores_by_folder():
    first = ["a/P1.xdf", "a/P1.trc", "a/P1_eye.asc", "a/P1_foot.txt", "a/pupil_positions.csv"]
    bids = ["sub-4/eeg/sub-4_task-a_eeg.edf", "sub-4/motion/sub-4_task-a.c3d"]
    others = ["b/P2.xdf", "b/P3.xdf", "b/gaze_positions.csv", "b/static.trc"]
    layout = find_recordings(first + bids + others, lambda _: io.BytesIO())
    files = {recording.participant: set(recording.files) for recording in layout.recordings}
    assert files == {"P1": set(first), "P2": {"b/P2.xdf"}, "P3": {"b/P3.xdf"}, "4": set(bids)}
    assert "does not start with that of a recording" in layout.ignored["b/static.trc"]


def test_pupil_cores_own_file_name_is_the_streams(beside, tmp_path):
    beside({})
    (tmp_path / "pupil_positions.csv").write_text(t.pupil_positions())
    assert list(read_recording(tmp_path).streams) == ["pupil_positions"]


def test_an_export_that_is_named_for_no_recording_is_listed_as_unused_and_is_no_table(tmp_path):
    b.write_edf(tmp_path / "P1.edf")
    for name, write in t.SAMPLES.items():
        (tmp_path / f"take_{name}").write_text(write(), encoding="utf-8")
    b.write_rows(tmp_path / "scores.tsv", [("participant", "confidence"), (1, 0.5)])
    paths = [path.name for path in tmp_path.iterdir()]
    layout = find_recordings(paths, lambda path: (tmp_path / path).open("rb"))
    assert list(layout.tables) == ["scores"]
    (unused,) = layout.describe_unused()
    assert all(f"take_{name}" in unused for name in t.SAMPLES)
