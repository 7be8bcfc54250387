"""EEG that OpenBCI, Muse and Unicorn saved as tables."""

from functools import partial

import numpy as np
import pytest

from analysis.recordings import find_recordings, inspect_recording, read_recording
from tests.analysis.recordings import builders as b
from tests.analysis.recordings import eeg_builders as e

DATA = b.make_eeg()
# The lines, the format, its channels and rate, and what its marker 1 is called.
TABLES = {
    "OpenBCI GUI 6": (e.openbci_lines, "OpenBCI", 8, 250, "1"),
    "OpenBCI GUI 4": (partial(e.openbci_lines, version=4), "OpenBCI", 8, 250, None),
    "BrainFlow": (partial(e.openbci_lines, version=0), "OpenBCI", 8, 250, "1"),
    "muselsl": (e.muse_lines, "Muse", 4, 256, "1"),
    "Mind Monitor": (partial(e.muse_lines, app="Mind Monitor"), "Muse", 4, 256, "/Marker/1"),
    "Unicorn": (e.unicorn_lines, "Unicorn", 8, 250, "1"),
    "Unicorn, no header": (partial(e.unicorn_lines, has_header=False), "Unicorn", 8, 250, "1"),
}


@pytest.mark.parametrize("kind", TABLES)
def test_each_table_gives_its_volts_markers_and_lost_samples_at_their_own_times(tmp_path, kind):
    make, title, count, sfreq, label = TABLES[kind]
    kept = np.r_[:720, 780:1500]
    recording = read_recording(e.write_lines(tmp_path / "a.csv", make(DATA[:count], kept=kept)))
    report = recording.report
    assert (report.format, report.eeg["sfreq"]) == (title, sfreq)
    assert report.eeg["gaps"] == [{"onset_s": 720 / sfreq, "duration_s": 60 / sfreq}]
    np.testing.assert_allclose(
        recording.eeg.get_data()[:, kept] * 1e6, DATA[:count, kept], atol=1e-4
    )
    ones = recording.events[recording.events["label"] == label]
    assert list(ones["onset_s"] * sfreq) == ([250, 1000] if label else [])
    assert len(recording.events) == (3 if label else 0)
    # The accelerometer has lost its samples too.
    assert set(b.codes(report, "warning")) - {"no-positions", "tracking-lost"} == {"gap"}
    assert len(report.eeg["scalp_channels"]) == (0 if title == "OpenBCI" else count)
    if kind != "muselsl":
        upwards = recording.streams["motion channels"].get("acceleration")[kept, 2]
        np.testing.assert_allclose(upwards, 9.81, atol=0.01)


@pytest.mark.parametrize("kind", ["OpenBCI GUI 6", "Mind Monitor", "Unicorn"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_may_be_saved_again_with_semicolons_and_decimal_commas(tmp_path, kind, encoding):
    make, _, count, *_ = TABLES[kind]
    text = "\r\n".join(make(DATA[:count])).replace(",", ";").replace(".", ",")
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    recording = read_recording(tmp_path / "a.csv")
    np.testing.assert_allclose(recording.eeg.get_data() * 1e6, DATA[:count], atol=1e-4)
    assert [label[-1] for label in recording.events["label"]] == ["1", "2", "1"]


def test_a_stopped_openbci_stream_keeps_its_time_but_a_late_burst_is_no_gap(tmp_path):
    stamps_s = np.arange(1500) / 250
    stamps_s[250:500] = 2
    stamps_s[750:] += 4
    report = inspect_recording(
        e.write_lines(tmp_path / "a.txt", e.openbci_lines(DATA, stamps_s=stamps_s))
    )
    assert report.eeg["gaps"] == [{"onset_s": 3, "duration_s": 4}]
    assert [event["onset_s"] for event in report.events] == [1, 2.5, 8]
    assert "break" in b.codes(report, "warning")


def test_openbci_channels_are_placed_by_the_cure_that_the_warning_gives(tmp_path):
    file = e.write_lines(tmp_path / "a.txt", e.openbci_lines(DATA))
    assert "rename_channels" in b.message(inspect_recording(file), "no-positions")
    names = {f"EXG Channel {index}": name for index, name in enumerate(b.NAMES)}
    report = inspect_recording(file, overrides={"rename_channels": names})
    assert (report.eeg["scalp_channels"], b.codes(report, "warning")) == (b.NAMES, [])


def test_a_unicorns_invalid_samples_are_a_gap(tmp_path):
    file = e.write_lines(tmp_path / "a.csv", e.unicorn_lines(DATA, invalid=range(500, 550)))
    assert inspect_recording(file).eeg["gaps"] == [{"onset_s": 2, "duration_s": 0.2}]


def test_eight_bare_columns_are_a_unicorns_only_with_a_warning(tmp_path):
    lines = [",".join(line.split(",")[:8]) for line in e.unicorn_lines(DATA)]
    assert b.codes(inspect_recording(e.write_lines(tmp_path / "a.csv", lines))) == [
        "device-assumed"
    ]


def test_a_muses_unusual_rate_is_used_with_a_warning(tmp_path):
    report = inspect_recording(e.write_lines(tmp_path / "a.csv", e.muse_lines(DATA[:4], sfreq=240)))
    assert report.eeg["sfreq"] == pytest.approx(240, rel=1e-3)
    assert b.codes(report) == ["rate-mismatch"]


def test_one_row_a_second_is_not_taken_for_a_muses_eeg(tmp_path):
    lines = e.muse_lines(DATA[:4], app="Mind Monitor", kept=slice(None, None, 12), sfreq=12)
    assert "Constant" in inspect_recording(e.write_lines(tmp_path / "a.csv", lines)).errors[0]


@pytest.mark.parametrize("cell", ["oops", "1,2"])
def test_a_row_that_does_not_fit_is_named_by_its_line(tmp_path, cell):
    lines = e.unicorn_lines(DATA)
    lines[99] = cell + lines[99][lines[99].index(",") :]
    assert "ine 100" in inspect_recording(e.write_lines(tmp_path / "a.csv", lines)).errors[0]


def test_a_last_row_that_is_cut_is_left_out(tmp_path):
    (tmp_path / "a.csv").write_text("\n".join(e.unicorn_lines(DATA))[:-60])
    report = inspect_recording(tmp_path / "a.csv")
    assert (report.eeg["duration_s"], b.codes(report, "warning")) == (5.996, ["truncated"])


def test_a_last_stamp_that_is_cut_does_not_turn_milliseconds_into_seconds(tmp_path):
    lines = e.openbci_lines(DATA, version=4)
    (tmp_path / "a.txt").write_text("\n".join(lines)[:-5])
    assert inspect_recording(tmp_path / "a.txt").eeg["duration_s"] == 6


def test_tables_of_eeg_become_recordings_and_other_tables_do_not(tmp_path):
    short = DATA[:, :50]
    files = {
        "P01_walk.csv": e.muse_lines(short[:4]),
        "P01_walk_events.csv": ["onset,label", "0.1,go"],
        "P02_walk.tsv": [line.replace(",", "\t") for line in e.unicorn_lines(short)],
        "OpenBCI-RAW-1.txt": e.openbci_lines(short),
        "BrainFlow-RAW_1.csv": e.openbci_lines(short, version=0),
        "power.csv": ["participant,TP9,AF7,AF8,TP10", "01,1,2,3,4"],
    }
    for name, lines in files.items():
        e.write_lines(tmp_path / name, lines)
    layout = find_recordings(files, lambda path: (tmp_path / path).open("rb"))
    assert [found.files for found in layout.recordings] == [
        ("OpenBCI-RAW-1.txt",),
        ("P01_walk.csv", "P01_walk_events.csv"),
        ("P02_walk.tsv",),
    ]
    assert "power" in layout.tables
    assert [event["label"] for event in inspect_recording(tmp_path / "P01_walk.csv").events] == [
        "go"
    ]


@pytest.mark.parametrize(
    "cycle", [np.arange(200) // 2, np.r_[0, 101 + np.arange(200) // 2]], ids=["new", "old"]
)
def test_a_ganglion_that_numbers_pairs_of_samples_shows_its_lost_packets(tmp_path, cycle):
    start = 2 * len(cycle) - 10
    kept = np.r_[:start, start + len(cycle) - 180 : 1500]
    lines = e.openbci_lines(DATA[:4], kept=kept)
    numbers = np.resize(cycle, 1500)[kept]
    lines[4:] = [
        f"{n},{line.partition(',')[2]}" for n, line in zip(numbers, lines[4:], strict=True)
    ]
    recording = read_recording(e.write_lines(tmp_path / "a.txt", lines))
    assert [gap["onset_s"] for gap in recording.report.eeg["gaps"]] == [start / 250]
    np.testing.assert_allclose(recording.eeg.get_data()[:, kept] * 1e6, DATA[:4, kept], atol=1e-4)
