"""Each vendor's format gives back what was put in, and each of its ways to say "stopped here"."""

from functools import partial

import edfio
import mne
import numpy as np
import pytest
from scipy.io import loadmat, savemat

from analysis.recordings import inspect_recording, read_recording
from analysis.recordings.contents import Pause
from analysis.recordings.formats.ant import parse_segments
from tests.analysis.recordings import builders as b
from tests.analysis.recordings import eeg_builders as e

DATA = b.make_eeg()
PLANTED = [(onset_s, str(code)) for onset_s, code in b.EVENTS]
DIN = [(onset_s, f"DIN{code}") for onset_s, code in b.EVENTS]
# The writer, the format's name, half its resolution in µV, and its events.
FORMATS = {
    "a.gdf": (e.write_gdf, "GDF", 0.005, PLANTED),
    "16.cnt": (e.write_neuroscan, "CNT", 0.005, PLANTED),
    "32.cnt": (partial(e.write_neuroscan, width=4), "CNT", 0.005, PLANTED),
    "uncounted16.cnt": (partial(e.write_neuroscan, is_counted=False), "CNT", 0.005, PLANTED),
    "uncounted32.CNT": (
        partial(e.write_neuroscan, width=4, is_counted=False),
        "CNT",
        0.005,
        PLANTED,
    ),
    "ant.cnt": (e.write_ant, "ANT", 0.01, []),
    "a.cdt": (e.write_curry, "Curry", 0.001, PLANTED),
    "a.dap": (e.write_curry, "Curry", 0.001, PLANTED),
    "a.raw": (e.write_egi_raw, "EGI", 0.001, DIN),
    "counts.raw": (partial(e.write_egi_raw, in_counts=True), "EGI", 0.008, DIN),
    "a.eeg": (e.write_nihon, "Nihon", 0.05, [(4, "go")]),
    "a.data": (e.write_nicolet, "Nicolet", 0.005, []),
    "a.lay": (e.write_persyst, "Persyst", 0.005, PLANTED),
    "a.nedf": (e.write_nedf, "Nedf", 0.024, PLANTED),
}


def events_of(recording):
    return [(round(t, 6), label) for t, label in recording.events[["onset_s", "label"]].to_numpy()]


def gaps_of(report):
    return [(round(gap["onset_s"], 6), round(gap["duration_s"], 6)) for gap in report.eeg["gaps"]]


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_gives_the_planted_volts_and_each_event_once(tmp_path, name):
    write, title, error_uv, events = FORMATS[name]
    recording = read_recording(write(tmp_path / name, DATA), preload=False)
    report = recording.report
    assert (report.format, report.eeg["sfreq"], events_of(recording)) == (title, 250, events)
    np.testing.assert_allclose(recording.eeg.get_data() * 1e6, DATA, atol=1.05 * error_uv)
    part = recording.eeg.get_data(start=503, stop=1499) * 1e6
    np.testing.assert_allclose(part, DATA[:, 503:1499], atol=1.05 * error_uv)
    if title == "EGI":
        assert b.codes(report) == ["no-positions"]
    else:
        assert (report.eeg["scalp_channels"], b.codes(report)) == (b.NAMES, [])


def test_persyst_is_read_as_mne_reads_it(tmp_path):
    patient = "First=Erika\nLast=Muster\nSex=f\nHand=r\nBirthDate=01/02/71\n"
    patient += "TestDate=01/01/2020\nTestTime=10:00:00"
    file = e.write_persyst(tmp_path / "a.lay", DATA, patient=patient)
    recording, theirs = read_recording(file), mne.io.read_raw_persyst(file, verbose="error")
    np.testing.assert_allclose(recording.eeg.get_data(), theirs.get_data(), atol=1e-11)
    assert "(birth date, name)" in b.message(recording.report, "personal-data")


def test_persyst_channels_are_named_by_their_numbers_and_not_by_their_lines(tmp_path):
    file = e.write_persyst(tmp_path / "a.lay", DATA)
    in_order, text = read_recording(file).eeg, file.read_text()
    lines = [line for line in text.splitlines() if "-Ref=" in line]
    file.write_text(text.replace("\n".join(lines), "\n".join(reversed(lines))))
    raw = read_recording(file).eeg
    np.testing.assert_array_equal(raw.get_data(in_order.ch_names), in_order.get_data())
    for wrong in "2", "99", "":
        file.write_text(text.replace("-Ref=1\n", f"-Ref={wrong}\n"))
        (problem,) = inspect_recording(file).problems
        assert (problem.level, "ChannelMap" in problem.message) == ("error", True)


def test_eximia_is_in_microvolts(tmp_path):
    data = b.make_eeg(n_channels=60)
    recording = read_recording(e.write_eximia(tmp_path / "a.nxe", data))
    np.testing.assert_allclose(recording.eeg.get_data("eeg") * 1e6, data, atol=0.04)
    assert (recording.eeg.info["sfreq"], b.codes(recording.report)) == (1450, [])


@pytest.mark.parametrize("length", [1497, 1498, 1499])
def test_an_enobio_file_may_end_within_a_block(tmp_path, length):
    raw = read_recording(e.write_nedf(tmp_path / "a.nedf", DATA[:, :length])).eeg
    np.testing.assert_allclose(raw.get_data() * 1e6, DATA[:, :length], atol=0.03)


def test_an_mff_keeps_its_pauses_and_prints_nothing(tmp_path, capsys):
    data = b.make_eeg(n_channels=33) + 500
    events = [(1.0, "sync"), (6.0, "step")]
    file = e.write_mff(tmp_path / "a.mff", data, pauses_us=[2_000_000, 0], events=events)
    capsys.readouterr()
    recording = read_recording(file, preload=False)
    np.testing.assert_allclose(recording.eeg.get_data(start=1000) * 1e6, data[:, 500:], atol=1e-3)
    assert capsys.readouterr().out == ""
    assert gaps_of(recording.report) == [(2, 2), (6, 0)]
    assert [event for event in events_of(recording) if event[1] != "BAD_ACQ_SKIP"] == events
    assert set(b.codes(recording.report, "warning")) == {"gap", "break"}


def test_an_event_track_that_cannot_be_read_is_named(tmp_path):
    file = e.write_mff(tmp_path / "a.mff", b.make_eeg(n_channels=33))
    (file / "Events_more.xml").write_text("<eventTrack>")
    report = inspect_recording(file)
    assert "a.mff/Events_more.xml" in b.message(report, "events-unreadable")
    assert [(event["onset_s"], event["label"]) for event in report.events] == DIN


def test_an_egi_event_that_lasts_is_one_event(tmp_path):
    events = {"hold": [250, 251, 252, 500], "sync": [251], "epoc": [0, 750]}
    recording = read_recording(e.write_egi_raw(tmp_path / "a.raw", DATA, events))
    expected = [(0, "epoc"), (1, "hold"), (1.004, "sync"), (2, "hold"), (3, "epoc")]
    assert (events_of(recording), gaps_of(recording.report)) == (expected, [(3, 0)])


def paused_brainvision(path, date):
    file = b.write_brainvision(path.with_suffix(".vhdr"))
    with file.with_suffix(".vmrk").open("a") as markers:
        markers.write(
            f"Mk8=New Segment,,1,1,0,20200101235958000000\nMk9=New Segment,,751,1,0,{date}\n"
        )
    return file


def paused_biosemi(path):
    # Bit 20 says that the common-mode electrode is in range.
    status = e.trigger_line(1500) + 2**20
    status[:250] += 2**16
    status[750:1000] += 2**16
    whole = (-(2**23), 2**23 - 1)
    signals = [
        edfio.BdfSignal(x, b.SFREQ, label=name, physical_dimension="uV")
        for name, x in zip(b.NAMES, DATA, strict=True)
    ]
    signals.append(
        edfio.BdfSignal(status.astype(float), b.SFREQ, label="Status", physical_range=whole)
    )
    edfio.Bdf(signals).write(path.with_suffix(".bdf"))
    return path.with_suffix(".bdf")


def paused_eeglab(path):
    file = b.write_eeglab(path.with_suffix(".set"))
    dataset = {k: v for k, v in loadmat(file).items() if not k.startswith("__")}
    rows = [(float(code), sample + 1.0) for sample, code in [*e.MARKS, (750, -99)]]
    savemat(file, dataset | {"event": np.array(rows, [("type", "O"), ("latency", "O")])})
    return file


def paused_ant(path):
    path.with_suffix(".seg").write_text("NumberSegments= 2\n4.3831e+004 0.0e+000 750\n")
    return e.write_ant(path.with_suffix(".cnt"), DATA)


def paused_edf(path):
    file = b.write_edf(path.with_suffix(".edf"))
    content = file.read_bytes().replace(b"EDF+C", b"EDF+D")
    for old in (5, 4, 3):
        content = content.replace(b"+%d\x14" % old, b"+%d\x14" % (old + 2))
    file.write_bytes(content)
    return file


def paused_fif(path, skip_s):
    raw = b.make_raw(np.insert(DATA, [750] * 250 * skip_s, 0, axis=1))
    onsets = [1, 2.5, 4 + skip_s, 3]
    labels = ["1", "2", "1", "BAD_ACQ_SKIP" if skip_s else "EDGE boundary"]
    raw.set_annotations(mne.Annotations(onsets, [0, 0, 0, skip_s], labels))
    raw.save(path.with_name("a_raw.fif"), verbose="error")
    return path.with_name("a_raw.fif")


# Each stops after 3 s, for this long. Its last event is at 4 s of the stored samples.
PAUSES = {
    "BrainVision, dated": (partial(paused_brainvision, date="20200102000003000000"), 2),
    "BrainVision, undated": (partial(paused_brainvision, date="00000000000000000000"), 0),
    "BrainVision, next day": (partial(paused_brainvision, date="20200103000003000000"), 0),
    "BrainVision, clock set back": (partial(paused_brainvision, date="20200101230000000000"), 0),
    "BioSemi": (paused_biosemi, 0),
    "EEGLAB": (paused_eeglab, 0),
    "ANT": (paused_ant, 0),
    "EDF+D": (paused_edf, 2),
    "FIF, skipped": (partial(paused_fif, skip_s=2), 2),
    "FIF, joined": (partial(paused_fif, skip_s=0), 0),
    "GDF": (lambda p: e.write_gdf(p.with_suffix(".gdf"), DATA, [(750, 0x7FFE), *e.MARKS]), 0),
    "Neuroscan": (lambda p: e.write_neuroscan(p.with_suffix(".cnt"), DATA, stops=[750]), 0),
    "Nihon Kohden": (lambda p: e.write_nihon(p.with_suffix(".eeg"), DATA, joins=[750]), 0),
    "Persyst": (
        lambda p: e.write_persyst(
            p.with_suffix(".lay"), DATA, times=[(0, 86398), (250, 86399.1), (750, 3.1)]
        ),
        2,
    ),
}


@pytest.mark.parametrize("kind", PAUSES)
def test_each_way_to_say_stopped_gives_one_break_with_its_length_if_known(tmp_path, kind):
    write, pause_s = PAUSES[kind]
    recording = read_recording(write(tmp_path / "a"))
    report = recording.report
    assert (gaps_of(report), report.eeg["duration_s"]) == ([(3, pause_s)], 6 + pause_s)
    assert set(b.codes(report, "warning")) == ({"break", "gap"} if pause_s else {"break"})
    stored = np.delete(recording.eeg.get_data(), np.s_[750 : 750 + 250 * pause_s], axis=1)
    np.testing.assert_allclose(stored * 1e6, DATA, atol=0.06)
    if kind != "ANT":
        assert events_of(recording)[-1][0] == 4 + pause_s
    assert "0" not in set(recording.events["label"])


def test_ants_segments_say_how_long_each_pause_was():
    # Day 43831 is 1 January 2020. The segments start at 10:01:00.25 and 10:02:00.
    text = "NumberSegments= 3\n4.383141736111e+004 2.5e-001 500\n4.383141805556e+004 0 250\n"
    assert parse_segments(text, 1500, 250, e.START) == [Pause(750, 57.25), Pause(1250, 57.75)]


@pytest.mark.parametrize(("last_s", "expected"), [(5, [1, 3.5 + 2, 7]), (7.5, [1, 3.5, 7.5])])
def test_a_bids_table_follows_a_pause_unless_it_keeps_the_time_itself(tmp_path, last_s, expected):
    file = paused_brainvision(tmp_path / "sub-01_eeg", "20200102000003000000")
    rows = [("onset", "trial_type"), (1, "go"), (3.5, "go"), (last_s, "go")]
    b.write_rows(tmp_path / "sub-01_events.tsv", rows)
    recording = read_recording(file)
    assert [t for t, label in events_of(recording) if label == "go"] == expected
    assert "events-across-pause" in b.codes(recording.report)


@pytest.mark.parametrize(
    ("write", "right", "wrong"),
    [
        (b.write_edf, "a.bdf", "a.edf"),
        (b.write_edf, "a.edf", "a.cnt"),
        (e.write_gdf, "a.gdf", "a.edf"),
        (e.write_neuroscan, "a.cnt", "a.raw"),
    ],
)
def test_the_content_chooses_the_reader(tmp_path, write, right, wrong):
    recording = read_recording(
        write(tmp_path / right, DATA).rename(tmp_path / wrong), preload=False
    )
    np.testing.assert_allclose(recording.eeg.get_data() * 1e6, DATA, atol=0.006)


@pytest.mark.parametrize("name", ["a.cnt", "a.raw", "a.gdf", "a.nedf", "a.edf", "a.lay", "a.cdt"])
def test_a_file_of_another_kind_is_not_called_damaged(tmp_path, name):
    (tmp_path / name).write_bytes(b"\x89PNG" + bytes(range(256)) * 20)
    (error,) = inspect_recording(tmp_path / name).errors
    assert name in error
    assert "damaged" not in error


@pytest.mark.parametrize(
    ("name", "lost"), [("a.data", "a.head"), ("a.lay", "a.dat"), ("a.cdt", "a.cdt.dpa")]
)
def test_a_missing_part_is_named(tmp_path, name, lost):
    file = FORMATS[name][0](tmp_path / name, DATA)
    (tmp_path / lost).unlink()
    assert f"needs {lost}" in b.message(inspect_recording(file), "missing-file")


@pytest.mark.parametrize("name", ["ant.cnt", "16.cnt", "a.data"])
def test_a_cut_off_file_is_called_so_and_ends_no_process(tmp_path, name):
    file = FORMATS[name][0](tmp_path / name, DATA)
    file.write_bytes(file.read_bytes()[:9000])
    assert "cut off" in inspect_recording(file).errors[0]


@pytest.mark.parametrize("time_s", [2, 4])
@pytest.mark.parametrize("source", ["bad_spans", "add_events", "start_s", "'events'"])
def test_times_that_a_user_gave_after_a_pause_are_warned_of(tmp_path, source, time_s):
    file = b.write_brainvision(tmp_path / "a.vhdr")
    with file.with_suffix(".vmrk").open("a") as markers:
        # 3 s were recorded, and then 2 s were not.
        markers.write("Mk8=New Segment,,1,1,0,20200101120000000000\n")
        markers.write("Mk9=New Segment,,751,1,0,20200101120005000000\n")
    overrides = {
        "bad_spans": {"bad_spans": [{"onset_s": time_s, "duration_s": 0.5}]},
        "add_events": {"add_events": [{"onset_s": time_s, "label": "go"}]},
        "start_s": {"streams": {"eye": {"start_s": time_s}}},
    }.get(source)
    if overrides is None:
        b.write_rows(tmp_path / "a_events.tsv", [("onset", "label"), (time_s, "go")])
    report = inspect_recording(file, overrides=overrides)
    assert ("times-after-pause" in b.codes(report, "warning")) == (time_s > 3)
    if time_s > 3:
        message = b.message(report, "times-after-pause")
        assert source in message
        assert "add 2.000 s to those from 3.000 s on" in message
        assert ("viewer are right" in message) == (source == "bad_spans")
