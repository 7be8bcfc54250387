"""Windows read by ranges, against MNE's reader and against plain loops over the samples."""

import mne
import numpy as np
import pytest

from analysis.errors import InputError
from analysis.recordings.streams import Channel, Stream, streams_to_arrays
from analysis.viewing import windows
from analysis.viewing.fif import StoredEeg
from analysis.viewing.layers import list_streams
from analysis.viewing.ranged import RangedFile, StoredArrays, UnreadableError
from analysis.viewing.sources import EegSource
from analysis.viewing.windows import compute_overview, find_overview, read_window

NAMES = ["Fz", "A name beyond fifteen letters", "Cz"]


def save(path, data, sfreq, *, names=NAMES, skip=None, **options):
    info = mne.create_info(names[: len(data)], sfreq, "eeg")
    info["chs"][0]["cal"] = 0.25
    raw = mne.io.RawArray(data, info, first_samp=1234, verbose="error")
    if skip:
        raw.set_annotations(mne.Annotations(*skip, "BAD_ACQ_SKIP"))
    return raw.save(path / "a_eeg.fif", verbose="error", **options)


def counted(path, lengths):
    file = RangedFile.at(path)
    return RangedFile(file.size, lambda at, n: lengths.append(n) or file.fetch(at, n))


def store_overview(path, source, duration_s):
    np.savez(path / "overview.npz", **compute_overview(source, "layer", duration_s))
    return find_overview(StoredArrays(RangedFile.at(path / "overview.npz")), "layer")


def assert_holds_extremes(window, times_s, values, start_s, stop_s):
    assert window.times_s[0] <= start_s
    assert stop_s <= window.times_s[-1] + window.step_s + 1e-9
    edges = np.searchsorted(times_s, window.times_s[:, None] + [-1e-9, window.step_s - 1e-9])
    for (first, stop), low, high in zip(edges, window.minima, window.maxima, strict=True):
        part = values[first:stop].astype(np.float32)
        np.testing.assert_array_equal(low, np.fmin.reduce(part, initial=np.nan))
        np.testing.assert_array_equal(high, np.fmax.reduce(part, initial=np.nan))


@pytest.mark.parametrize(
    ("shape", "sfreq", "options"),
    [
        ((3, 200_001), 499.987, {"split_size": "2MB"}),
        ((3, 1000), 250.0, {}),
        ((3, 7), 250.0, {}),
        ((1, 995), 10.0, {}),
    ],
)
def test_samples_are_those_that_mne_reads(tmp_path, shape, sfreq, options):
    rng = np.random.default_rng(0)
    paths = save(tmp_path, rng.normal(size=shape), sfreq, **options)
    assert (len(paths) > 1) == bool(options)
    raw, eeg = (
        mne.io.read_raw_fif(paths[0], verbose="error"),
        StoredEeg([*map(RangedFile.at, paths)]),
    )
    assert (eeg.channels, eeg.sfreq, eeg.n_samples) == (raw.ch_names, raw.info["sfreq"], shape[1])
    for first, stop in [(0, shape[1]), *np.sort(rng.integers(shape[1], size=(10, 2)))]:
        np.testing.assert_array_equal(
            eeg.read(first, stop + 1).T, raw.get_data()[:, first : stop + 1]
        )


@pytest.mark.parametrize("options", [{"fmt": "short"}, {"skip": (2, 3)}])
def test_a_file_whose_samples_lie_elsewhere_is_refused(tmp_path, options):
    (path,) = save(tmp_path, np.ones((3, 5000)), 250.0, **options)
    with pytest.raises(UnreadableError):
        StoredEeg([RangedFile.at(path)])


def test_a_spike_of_one_sample_keeps_its_time_and_size_at_every_zoom(tmp_path, monkeypatch):
    data, spike, lengths = np.random.default_rng(1).normal(size=(3, 600_123)), 345_679, []
    data[1, spike], data[2, -1] = 99, -99
    (path,) = save(tmp_path, data, 1000.0)
    source = EegSource(StoredEeg([counted(path, lengths)]))
    overview = store_overview(tmp_path, source, 600.123)
    assert (tmp_path / "overview.npz").stat().st_size < 0.045 * path.stat().st_size
    for span_s in (0.05, 0.3, 2, 7, 30, 200, 2000):
        start_s, stop_s = max(345.679 - span_s / 3, 0), min(345.679 + span_s / 2, 600.123)
        lengths.clear()
        asked = {"start_s": start_s, "stop_s": stop_s, "columns": 100}
        window = read_window(source, overview, **asked)
        assert sum(lengths) < 100 * 64 * source.sample_bytes
        assert 40 < len(window.times_s) <= 100
        (column,) = np.flatnonzero(window.maxima[:, 1] == 99)
        assert 0 <= spike / 1000 - window.times_s[column] < max(window.step_s, 1e-9)
        if window.step_s:
            for found in (window, read_window(source, {}, **asked)):
                assert_holds_extremes(found, np.arange(600_123) / 1000, data.T, start_s, stop_s)
    assert window.minima[-1, 2] == -99
    monkeypatch.setattr(windows, "MAX_READ_BYTES", 10**6)
    with pytest.raises(InputError, match="without an overview"):
        read_window(source, {}, **asked)


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_stream_keeps_its_own_times_its_gaps_and_its_losses(tmp_path, order):
    rng = np.random.default_rng(2)
    steps = rng.uniform(0.001, 0.007, 60_000)
    steps[[100, 40_000]] = 90, 30
    times_s, data = np.cumsum(steps) - 95, rng.normal(size=(60_000, 2))
    data[20_000:23_000, 0] = np.nan
    stream = Stream("Head", "motion", times_s, data, (Channel("x"), Channel("y")))
    # The release stored some by columns.
    arrays = streams_to_arrays([stream]) | {"data_0": np.asarray(data, order=order)}
    np.savez(tmp_path / "streams.npz", **arrays)
    ((_, source),) = list_streams(StoredArrays(RangedFile.at(tmp_path / "streams.npz"))).values()
    for time_s in (-200, -50, 0, *times_s[::7001], 170, times_s[-1], 999):
        assert source.find(time_s) == np.searchsorted(times_s, time_s)
    overview = store_overview(tmp_path, source, 300)
    for start_s, stop_s in ((0, 300), (70.1, 190.7), (74, 77)):
        for stored in (overview, {}):
            window = read_window(source, stored, start_s=start_s, stop_s=stop_s, columns=200)
            assert_holds_extremes(window, times_s, data, start_s, stop_s)
            assert np.isnan(window.minima[:, 0]).any()
    window = read_window(
        source, overview, start_s=10, stop_s=10.5, columns=200, picks=np.array([1])
    )
    inside = (times_s >= 10) & (times_s < 10.5)
    np.testing.assert_array_equal(window.times_s, times_s[inside])
    np.testing.assert_array_equal(window.maxima, data[inside, 1:])
    assert read_window(source, overview, start_s=290, stop_s=300, columns=9).minima.shape == (0, 2)
