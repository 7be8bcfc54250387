"""The viewer's routes, with the real stages."""

import io
import zipfile
from datetime import timedelta
from pathlib import Path

import mne
import numpy as np
import pytest
from django.db.models import F

from analysis.decomposition import compute_activations
from mobi_portal.client import Client
from mobi_portal.labs.access import Caller
from mobi_portal.labs.models import AuditEvent
from mobi_portal.runs.models import Publication
from mobi_portal.storage import store
from mobi_portal.viewing.marks import change_marks
from tests.mobi_portal import bench
from tests.mobi_portal.spiked import (
    CHANNELS,
    GAP_S,
    RECIPE,
    SPIKE_S,
    WITH_ICA,
    read_window,
    simulate,
    spiked,
)

pytestmark = pytest.mark.slow

__all__ = ["spiked"]


def find_spike(window, channel=None):
    """When the column begins in which the signal is most unlike its neighbours'."""
    rows = slice(None) if channel is None else [window.channels.index(channel)]
    sizes = window.maxima[rows] - window.minima[rows]
    if not window.step_s:
        sizes = abs(window.maxima[rows] - np.median(window.maxima[rows], axis=1, keepdims=True))
    return window.times_s[np.nan_to_num(sizes).max(axis=0).argmax()]


def locate(study, run, stage, file):
    return store.locate(study.steps.get(uses__run=run, stage=stage).locate(file))


def test_a_dropped_trial_is_among_what_is_rejected(spiked):
    trials = {"stage": "trials", "settings": {"events": ["spike"], "condition": ["task"]}}
    settings = {"rank_channels": True, "after_s": 2, "trial_only": {"task": ["walk"]}}
    stages = [*RECIPE["stages"], trials, {"stage": "epochs", "settings": settings}]
    run = spiked.run({"stages": stages})
    rest, walk = (
        spiked.api.get(f"recordings/{recording.id}/signals", run=run)["rejected"]
        for recording in (spiked.rest, spiked.walk)
    )
    assert [span["reason"] for span in walk] == ["gap"]
    (dropped,) = rest
    assert dropped["reason"].startswith("trial 1: ")
    assert (dropped["onset_s"], dropped["duration_s"]) == pytest.approx((7.0, 2.5), abs=1e-3)


def test_each_layer_has_the_spike_at_its_time_and_the_values_that_the_run_wrote(spiked):
    api, run = spiked.api, spiked.run(WITH_ICA)
    component = next(c for c in api.list("components", run=run) if c["component"] == 5)
    api.post(f"components/{component['id']}/reviews", label="heart", reason="To remove one")
    run = spiked.run(WITH_ICA)
    for task, spike_s in SPIKE_S.items():
        recording = getattr(spiked, task).id
        signals = api.get(f"recordings/{recording}/signals", run=run)
        assert [event["onset_s"] for event in signals["events"]] == pytest.approx(
            [spike_s], abs=1e-3
        )
        layers = {layer["name"]: layer for layer in signals["layers"]}
        streams = ["stream-0"] * (task == "walk")
        assert list(layers) == ["recorded", "prepared", "cleaned", "components", *streams]
        assert {layer["longest_s"] for layer in layers.values()} == {None}
        assert layers["components"]["channels"][5] == {
            "name": "IC 5",
            "unit": "µV",
            "label": "heart",
            "removed": True,
        }
        for name, layer in layers.items():
            channel = {"components": None, "stream-0": layer["channels"][2]["name"]}.get(name, "Cz")
            for start_s, stop_s, columns in ((spike_s - 0.1, spike_s + 0.2, 500), (0, 99, 40)):
                window = read_window(
                    api, recording, start_s, stop_s, run=run, layer=name, columns=columns
                )
                late_s, sample_s = spike_s - find_spike(window, channel), 1 / layer["sfreq"]
                assert -0.6 * sample_s <= late_s <= window.step_s + 0.6 * sample_s, (task, name)

        def read(layer, recording=recording):
            return read_window(api, recording, 16, 24, run=run, layer=layer).maxima

        raws = {
            name: mne.io.read_raw_fif(
                locate(spiked.study, run, stage, f"{name}_task-{task}_eeg.fif"), verbose="error"
            ).crop(16, 24, include_tmax=False)
            for name, stage in (("prepared", "clean"), ("cleaned", "cleaned"))
        }
        for name, raw in raws.items():
            np.testing.assert_allclose(read(name), 1e6 * raw.get_data(), atol=1e-3)
        assert abs(read("prepared") - read("cleaned")).max() > 1
        path = next(locate(spiked.study, run, "ica", "_step.json").parent.glob("*ica.fif"))
        activity = compute_activations(
            raws["prepared"], mne.preprocessing.read_ica(path, verbose="error")
        )
        np.testing.assert_allclose(read("components"), activity, atol=1e-3)

    settings = {"data": "imported", "method": "regression"}
    corrected = spiked.run(
        {"stages": ["import", {"stage": "motion_artifact", "settings": settings}]}
    )
    layers = api.get(f"recordings/{spiked.walk.id}/signals", run=corrected)["layers"]
    assert (layers[1]["name"], layers[1]["longest_s"]) == ("cleaned", None)
    window = read_window(api, spiked.walk.id, 0, 40, run=corrected, layer="cleaned", columns=99)
    assert 0 <= SPIKE_S["walk"] - find_spike(window, "Cz") <= window.step_s

    window = read_window(api, spiked.rest.id, 7, 8, channels="3,0")
    assert (window.channels, window.units) == (["Cz", "Fp1"], ["µV", "µV"])
    np.testing.assert_allclose(
        window.minima, simulate("rest", 250)[1][[3, 0], 1750:2000], rtol=1e-6
    )
    for layer in ("recorded", "cleaned"):
        for columns in (2000, 100):
            window = read_window(api, spiked.walk.id, 11, 15, run=run, layer=layer, columns=columns)
            empty = window.times_s[np.isnan(window.minima).all(axis=0)]
            assert (empty[0], empty[-1] + window.step_s) == pytest.approx(
                GAP_S, abs=window.step_s + 0.01
            )


def test_a_run_rejects_exactly_what_was_marked_and_an_undone_mark_costs_nothing(spiked):
    api, recording = spiked.api, spiked.walk
    path, span = f"recordings/{recording.id}", {"onset_s": 22.4, "duration_s": 1.2}
    own = {"rename_events": {"spike": "bang"}}
    api.patch(path, overrides=own)
    assert "being imported" in api.send("GET", f"{path}/signals").json()["detail"]
    before = spiked.run(RECIPE)

    # `recording` was read before that edit, which must survive.
    change_marks(caller=Caller(spiked.owner), recording=recording, add_spans=[span])
    for _ in range(2):
        marks = api.post(f"{path}/marks", add_spans=[span], add_channels=["o1"])
    assert marks == {
        "spans": [span | {"of_study": False}],
        "channels": [{"name": "O1", "of_study": False}],
    }
    assert api.get(path)["overrides"] == own | {"bad_spans": [span], "bad_channels": ["O1"]}
    assert len(api.list("audit-events", action="recording.override")) == 3
    assert api.get(path)["import_state"] == "pending"
    assert api.get(f"{path}/signals")["marks"] == marks

    # Marks that come while a run is open, and the tidying after them, leave it alone.
    after = api.post("runs", study=str(spiked.study.id), recipe=RECIPE)["id"]
    late = {"onset_s": 30.0, "duration_s": 1.0}
    api.post(f"{path}/marks", add_spans=[late])
    api.post(f"{path}/marks", add_channels=["O2"])
    api.post(f"{path}/marks", remove_spans=[late], remove_channels=["O2"])
    bench.work()
    old, new = (api.get(f"{path}/signals", run=run) for run in (before, after))
    assert [found["reason"] for found in old["rejected"]] == ["gap"]
    assert new["rejected"] == [
        *old["rejected"],
        pytest.approx(span | {"reason": "marked bad by hand"}, abs=1e-5),
    ]
    assert (old["bad_channels"], old["cannot_mark"]) == ([], "")
    assert [(c["name"], c["reason"][:12]) for c in new["bad_channels"]] == [("O1", "interpolated")]
    prepared = locate(spiked.study, after, "clean", "prepared_task-walk_eeg.fif")
    raw = mne.io.read_raw_fif(prepared, verbose="error")
    left_out = np.isnan(raw.get_data("Cz", reject_by_annotation="NaN", verbose="error")[0])
    assert np.flatnonzero(left_out & (raw.times > 15)).tolist() == [*range(2800, 2950)]
    assert api.get(f"recordings/{spiked.rest.id}/signals", run=after)["rejected"] == []
    # The zeros that the filters leave there are no EEG. What was recorded stays on show.
    shown = read_window(api, recording.id, 20, 25, run=after, layer="prepared")
    assert (2500 + np.flatnonzero(np.isnan(shown.maxima[3]))).tolist() == [*range(2800, 2950)]
    assert np.isfinite(read_window(api, recording.id, 20, 25, run=after).maxima).all()

    n_steps = spiked.study.steps.count()
    api.post(f"{path}/marks", remove_spans=[span], remove_channels=["O1"])
    assert api.get(path)["overrides"] == own
    spiked.run(RECIPE)
    assert spiked.study.steps.count() == n_steps

    api.patch(path, overrides={"rename_channels": {"O1": "O2", "O2": "P3"}})
    bench.work()
    assert "has changed since this run" in api.get(f"{path}/signals", run=after)["cannot_mark"]


def test_a_viewing_is_audited_once_bad_requests_are_explained_and_withdrawal_ends_it(spiked):
    api, path = spiked.api, f"recordings/{spiked.rest.id}"
    views = AuditEvent.objects.filter(action="recording.view")
    for start_s in range(3):
        answer = api.send("GET", f"{path}/signals/window", start_s=start_s, stop_s=9)
        assert answer["Cache-Control"] == "private, no-store"
    api.get(f"{path}/signals")
    assert [(view.actor, view.target) for view in views] == [
        (spiked.owner.email, "sub-01_task-rest")
    ]
    views.update(created_at=F("created_at") - timedelta(minutes=31))
    with Client("http://portal.invalid", "unused") as client:
        client.get = api.get
        assert client.describe_signals(spiked.rest.id)["duration_s"] == 40
        window = client.read_window(spiked.rest.id, 7.5, 7.508, channels=[CHANNELS.index("Cz")])
    assert window["maxima"] == [pytest.approx(simulate("rest", 250)[1][3, 1875:1877], rel=1e-6)]
    assert views.count() == 2

    for query, words in (
        ({"stop_s": 0}, "is empty"),
        ({"stop_s": "nan"}, "number"),
        ({"columns": 10**6}, "2048"),
        ({"channels": "7"}, "Give 0 to 6"),
        ({"channels": "Cz"}, "by their places"),
        ({"layer": "cleaned"}, "Name a run"),
        ({"layer": "recroded"}, "recorded"),
    ):
        answer = api.send("GET", f"{path}/signals/window", **{"start_s": 0, "stop_s": 1} | query)
        assert (answer.status_code, words in answer.json()["detail"]) == (400, True), answer.body
    assert read_window(api, spiked.rest.id, 50, 60).maxima.shape == (7, 0)
    for change, words in (
        ({"add_spans": [{"onset_s": 40, "duration_s": 1}]}, "ends at 40 s"),
        ({"add_spans": [{"onset_s": 4, "duration_s": 0}]}, "greater than 0"),
        ({"add_channels": ["Cx"]}, "no channel 'Cx'"),
    ):
        assert words in api.send("POST", f"{path}/marks", change).json()["detail"]
    assert api.get(path)["overrides"] == {}

    for channel in CHANNELS[:3]:
        api.post(f"{path}/marks", add_channels=[channel])
        bench.work()
    # The walk's import, and the rest's last two.
    assert sum("signal_overview" in name for name in bench.stored_files()) == 3
    api.post(f"studies/{spiked.study.id}/withdrawal", participant="01")
    assert api.send("GET", f"{path}/signals/window", start_s=0, stop_s=1).status_code == 404
    assert not any("signal_overview" in name for name in bench.stored_files())


def test_samples_reach_only_those_who_may_download_them_and_each_is_audited(spiked):
    api, study, run = spiked.api, str(spiked.study.id), spiked.run(RECIPE)
    readers = {"viewer": bench.make_person("viewer@example.org", "alpha", "viewer")}
    for lab, terms in {
        "guest": {"role": "viewer"},
        "granted": {"role": "viewer", "raw_access": True},
        "contributor": {"role": "contributor"},
    }.items():
        readers[lab] = bench.make_person(f"{lab}@example.org", lab)
        api.post("shares", study=study, lab=lab, **terms)
    readers["granted viewer"] = bench.make_person("looker@example.org", "granted", "viewer")
    readers["outsider"] = bench.make_person("outsider@example.org", "omega")
    api.post("publications", run=run, title="Spikes", include_participants=True)
    apis = {name: bench.api_as(person) for name, person in readers.items()}
    apis["link"] = bench.Api(link=Publication.objects.get(run=run).link)

    def ask(reader):
        window = f"recordings/{spiked.walk.id}/signals/window"
        return {
            reader.send("GET", window, start_s=0, stop_s=40, layer=layer, run=run).status_code
            for layer in ("recorded", "prepared", "stream-0")
        }

    assert {name: ask(reader) for name, reader in apis.items()} == {
        "granted": {200},
        **{name: {403} for name in ("viewer", "guest", "granted viewer")},
        **{name: {404} for name in ("contributor", "outsider")},
        "link": {401},
    }
    views = AuditEvent.objects.filter(action="recording.view")
    assert [(view.actor, view.lab_id) for view in views] == [
        ("granted@example.org", spiked.study.lab_id)
    ]
    for name in ("guest", "granted", "link"):
        archive = zipfile.ZipFile(io.BytesIO(apis[name].send("GET", f"runs/{run}/archive").body))
        arrays = {Path(file).name for file in archive.namelist() if file.endswith((".npz", ".fif"))}
        assert arrays == ({"streams.npz"} if name == "granted" else set()), name
    api.post("shares", study=study, lab="granted", role="viewer")
    assert ask(apis["granted"]) == {403}
