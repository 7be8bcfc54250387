"""One person's two simulated recordings, with spikes at known times, and the real stages."""

import base64
from types import SimpleNamespace

import mne
import numpy as np
import pytest

from tests.analysis.recordings.builders import Outlet, marker_outlet, write_xdf
from tests.in_process import InProcessExecutor
from tests.mobi_portal import bench

# Too few for dipoles, which spares the head model.
CHANNELS = ["Fp1", "F4", "C3", "Cz", "P4", "O1", "O2"]
DURATION_S = 40
# By task. In the walk it comes after a gap.
SPIKE_S = {"rest": 7.5, "walk": 23.0}
GAP_S = (12.0, 14.0)
RECIPE = {
    "stages": [
        "import",
        {"stage": "clean", "settings": {"sfreq": 125}},
        {"stage": "segments", "settings": {"method": "none"}},
    ]
}
WITH_ICA = {
    "stages": [
        *RECIPE["stages"],
        {"stage": "ica", "settings": {"method": "picard", "min_channels": 4}},
        *("labels", "dipoles", "components"),
        {"stage": "cleaned", "settings": {"formats": ["fif"], "remove": ["heart"]}},
    ]
}


def simulate(task, sfreq):
    """In µV, with offsets and drift. The spike, on Cz, is one sample long."""
    rng, times = np.random.default_rng(0), np.arange(round(DURATION_S * sfreq)) / sfreq
    data = rng.normal(0, 3, (len(CHANNELS), len(CHANNELS))) @ rng.laplace(size=(7, len(times)))
    data += 25 * np.sin(2 * np.pi * 9 * times) + rng.normal(0, 5000, (7, 1)) + 30 * times
    data[CHANNELS.index("Cz"), round(SPIKE_S[task] * sfreq)] += 1500
    return times, data


def write_walk(path):
    """An amplifier that is a little slow, and a tracker whose clock is 900 s ahead."""
    times, data = simulate("walk", 499.95)
    kept = (times < GAP_S[0]) | (times >= GAP_S[1])
    eeg = Outlet("Amp", "EEG", 500, 100 + times[kept], data.T[kept], CHANNELS, "microvolts")
    frames = np.arange(-180, 90 * 30) / 90
    place = np.column_stack([np.sin(frames), np.cos(frames), 1.7 + 0.01 * np.sin(9 * frames)])
    place[frames == SPIKE_S["walk"], 2] += 0.05
    labels, offsets = ["head_x", "head_y", "head_z"], [(1000.0, -900.0), (1030.0, -900.0)]
    head = Outlet("Head", "MoCap", 90, 1000 + frames, place, labels, "meters", offsets=offsets)
    return write_xdf(path, eeg, head, marker_outlet([(SPIKE_S["walk"], "spike")]))


def write_rest(path):
    """Cropped from a longer recording, so that its first sample is not number 0."""
    info = mne.create_info(CHANNELS, 250.0, "eeg")
    raw = mne.io.RawArray(1e-6 * simulate("rest", 250)[1], info, first_samp=4321, verbose="error")
    raw.set_annotations(mne.Annotations(SPIKE_S["rest"], 0, "spike")).save(path, verbose="error")
    return path


@pytest.fixture
def spiked(db, tmp_path, monkeypatch):
    with bench.empty_portal(tmp_path) as executor:
        monkeypatch.setattr(executor, "run", InProcessExecutor().run)
        owner = bench.make_person("owner@example.org", "alpha")
        study, api = bench.make_study(owner), bench.api_as(owner)
        for path in (
            write_walk(tmp_path / "sub-01_task-walk_eeg.xdf"),
            write_rest(tmp_path / "sub-01_task-rest_eeg.fif"),
        ):
            bench.upload(owner, study, path.name, path.read_bytes())
        api.post(f"studies/{study.id}/layout")
        bench.work()

        def run(recipe):
            started = api.post("runs", study=str(study.id), recipe=recipe)["id"]
            bench.work()
            assert api.get(f"runs/{started}")["state"] == "succeeded", api.list(
                "steps", state="failed"
            )
            return started

        recordings = {recording.task: recording for recording in study.recordings.all()}
        yield SimpleNamespace(owner=owner, study=study, api=api, run=run, **recordings)


def read_window(api, recording, start_s, stop_s, **query):
    """With `minima` and `maxima` as channels × columns."""
    window = api.get(
        f"recordings/{recording}/signals/window", start_s=start_s, stop_s=stop_s, **query
    )
    for name in ("minima", "maxima"):
        window[name] = np.array([np.frombuffer(base64.b64decode(t), "<f4") for t in window[name]])
    return SimpleNamespace(**window | {"times_s": np.array(window["times_s"])})
