"""`mobi export` of a simulated walk, read by other tools and by our own import."""

import json
import shutil

import mne
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from mne_bids import BIDSPath, read_raw_bids
from scipy.io import loadmat

from analysis.pipeline.local import analyze_folder
from analysis.pipeline.recipe import parse_recipe
from analysis.pipeline.study import Review
from analysis.recordings import read_recording
from analysis.simulation import simulate_study
from mobi_portal.cli import main
from tests.analysis.pipeline.own_icas import RECIPE, plant, save_set
from tests.in_process import InProcessExecutor

pytestmark = pytest.mark.slow

STAGES = [
    *("import", "blocks", "gait", "average_reference"),
    {"stage": "ica", "settings": {"method": "picard", "max_components": 6}},
    *("labels", "dipoles", "components", "cleaned"),
]
REVIEWS = {0: Review("heart", "It beats."), 1: Review("", "", moved_out="It follows the neck.")}


def analyze(root, study, out, stages, **options):
    (root / "recipe.yaml").write_text(json.dumps({"stages": stages}))
    options |= {"out": root / out, "cache_dir": root / "cache", "jobs": 1}
    run = analyze_folder(
        root / study, root / "recipe.yaml", executor=InProcessExecutor(), **options
    )
    assert run.verdict == "succeeded", run.record.warnings()


def export(results, format, out):
    words = ["export", str(results), "--format", format, "--out", str(out)]
    return CliRunner().invoke(main, words, catch_exceptions=False)


def read_components(results):
    return pd.read_csv(results / "sub-01/components.tsv", sep="\t", keep_default_na=False)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("export")
    simulate_study("walking-alpha", root / "study", participants=1)
    reviews = [{"component": number, **vars(review)} for number, review in REVIEWS.items()]
    with pytest.MonkeyPatch.context() as patch:
        # Only a portal has reviews.
        stage = "analysis.pipeline.stages.preprocessing.components"
        patch.setattr(f"{stage}._read_reviews", lambda *_: reviews)
        analyze(root, "study", "results", STAGES)
    for format in ("bids", "eeglab"):
        assert export(root / "results", format, root / format).exit_code == 0
    return root


@pytest.fixture
def cleaned(root):
    (path,) = root.glob("results/sub-01/cleaned/*.fif")
    return mne.io.read_raw_fif(path, verbose="error")


def test_mne_bids_reads_the_cleaned_eeg_with_its_cap_and_detected_events(root, cleaned):
    path = BIDSPath(subject="01", task="walk", datatype="eeg", root=root / "bids")
    raw = read_raw_bids(path, verbose="error")
    np.testing.assert_allclose(raw.get_data(cleaned.ch_names), cleaned.get_data(), atol=1e-10)
    for ours, theirs in zip(cleaned.info["chs"], raw.info["chs"], strict=True):
        np.testing.assert_allclose(theirs["loc"][:3], ours["loc"][:3], atol=1e-6)
    assert sorted(raw.annotations.description) == sorted(cleaned.annotations.description)
    np.testing.assert_allclose(raw.annotations.onset, cleaned.annotations.onset, atol=1e-4)
    assert "left_heel_strike" in raw.annotations.description


def test_the_streams_come_back_from_bids_with_their_values_and_on_the_same_clock(root):
    before, after = (read_recording(root / name / "sub-01") for name in ("study", "bids"))
    assert [p.message for p in after.report.problems if p.level != "info"] == []
    assert {stream.kind for stream in before.streams.values()} == {"motion", "eye"}
    for stream in before.streams.values():
        (again,) = (other for other in after.streams.values() if other.channels == stream.channels)
        assert again.kind == stream.kind
        np.testing.assert_allclose(again.times_s, stream.times_s, atol=2e-6)
        np.testing.assert_allclose(again.data, stream.data, atol=1e-6)


def test_eeglab_gets_every_component_and_its_flags_give_the_cleaned_data(root, cleaned):
    path, components = (
        root / "eeglab/sub-01/sub-01_task-walk_eeg.set",
        read_components(root / "results"),
    )
    stored = loadmat(path, simplify_cells=True)
    flags = stored["reject"]["gcompreject"] > 0
    assert flags.tolist() == (~components["label"].isin(["brain", "other"])).tolist()
    data = 1e6 * mne.io.read_raw_eeglab(path, preload=True, verbose="error").get_data()
    # As pop_subcomp does it.
    activity = stored["icaweights"] @ stored["icasphere"] @ data
    assert activity.std(axis=1).min() > 0.1
    pruned = data - stored["icawinv"][:, flags] @ activity[flags]
    np.testing.assert_allclose(pruned, 1e6 * cleaned.get_data(), atol=1e-3)

    dipfit = stored["dipfit"]
    positions = [model["posxyz"] for model in dipfit["model"]]
    np.testing.assert_allclose(positions, components[["x_mni", "y_mni", "z_mni"]])
    # By DIPFIT's rule for a pitch and a yaw, the cap comes to lie on the 10-05 system in MNI space.
    shift, (pitch, _, yaw), _ = dipfit["coord_transform"].reshape(3, 3)
    (sx, sz), (cx, cz) = np.sin([pitch, yaw]), np.cos([pitch, yaw])
    turn = np.array([[cz, sz, 0], [-sz * cx, cz * cx, sx], [sz * sx, -cz * sx, cx]])
    template = mne.channels.make_standard_montage("colin27_1005").get_positions()["ch_pos"]
    misses = [
        np.linalg.norm(turn @ [c["X"], c["Y"], c["Z"]] + shift - 1000 * template[c["labels"]])
        for c in stored["chanlocs"]
    ]
    assert np.median(misses) < 5


def test_imported_again_it_has_the_same_components_labels_and_reviews(root):
    stages = [stage for stage in STAGES if stage not in ("gait", "cleaned")]
    analyze(root, "eeglab", "again", stages, changes={"ica.method": "imported"})
    before, after = read_components(root / "results"), read_components(root / "again")
    assert (after["label"][0], after["moved_out"][1]) == ("heart", "It follows the neck.")
    pd.testing.assert_frame_equal(after, before, atol=1e-3)


def test_a_recording_too_large_for_a_set_file_gets_an_fdt_file(root, tmp_path, monkeypatch):
    monkeypatch.setattr("analysis.decomposition.eeglab._VALUES_PER_FILE", 1000)
    export(root / "results", "eeglab", tmp_path)
    assert list(tmp_path.glob("*/*.fdt"))
    split, whole = (
        mne.io.read_raw_eeglab(next(folder.glob("*/*.set")), preload=True, verbose="error")
        for folder in (tmp_path, root / "eeglab")
    )
    np.testing.assert_allclose(split.get_data(), whole.get_data(), atol=1e-12)


def test_what_cannot_be_exported_is_said_and_leaves_nothing(root, tmp_path):
    results, out = shutil.copytree(root / "results", tmp_path / "results"), tmp_path / "out"
    assert "not a results folder" in export(root / "study", "bids", out).output
    assert "is not empty" in export(results, "bids", results).output
    (fif,) = results.glob("sub-01/cleaned/*.fif")
    fif.write_bytes(b"no FIF" * 100)
    assert "is damaged" in export(results, "bids", out).output
    assert list(out.iterdir()) == []
    fif.unlink()
    assert "lacks sub-01/cleaned" in export(results, "bids", out).output


def test_two_caps_long_recordings_and_uneven_streams_keep_their_times(tmp_path, monkeypatch):
    stem, rng = "sub-01_task-a_run-1", np.random.default_rng(0)
    for seed, name in enumerate((stem, "sub-01_task-b_run-1")):
        events = np.array(
            [("bad", 1281.0, "=1")], [(k, object) for k in ("type", "latency", "value")]
        )
        save_set(tmp_path / f"study/{name}_eeg.set", *plant(seed)[:2], event=events)
    times_s = np.sort(rng.uniform(-1, 8, 900))
    times_s[450:] += 3
    breath = pd.DataFrame({"time": times_s, "respiration": np.sin(times_s)})
    breath.to_csv(tmp_path / f"study/{stem}_resp.csv", index=False)
    with monkeypatch.context() as patch:
        patch.setattr("analysis.decomposition.eeglab._VALUES_PER_FILE", 7000)
        analyze(tmp_path, "study", "results", RECIPE["stages"])
    assert list(tmp_path.glob("results/**/*part-2_eeg.fif"))
    for format in ("bids", "eeglab"):
        export(tmp_path / "results", format, tmp_path / format)

    whole = read_recording(tmp_path / f"eeglab/sub-01/{stem}_eeg.set")
    np.testing.assert_allclose(whole.eeg.get_data(), plant()[0].get_data(), atol=1e-9)
    folder = tmp_path / "bids/sub-01/eeg"
    assert [path.name for path in folder.glob("*coordsystem.json")] == [
        "sub-01_space-CapTrak_coordsystem.json"
    ]
    again = read_recording(folder / f"{stem}_eeg.vhdr")
    assert again.events.loc[0, ["onset_s", "label", "recorded_value"]].tolist() == [
        10,
        "event/bad",
        "=1",
    ]
    belt = again.streams["resp"]
    np.testing.assert_allclose(belt.times_s[np.isfinite(belt.data[:, 0])], times_s, atol=2e-6)
    sidecar = json.loads((folder / f"{stem}_recording-resp_physio.json").read_text())
    by_rate_s = sidecar["StartTime"] + (len(belt.data) - 1) / sidecar["SamplingFrequency"]
    assert by_rate_s == pytest.approx(times_s[-1], abs=0.02)


def test_a_file_that_adds_cleaned_data_to_the_walking_recipe_still_runs():
    own = {"stage": "cleaned", "settings": {"formats": ["fif"]}}
    recipe = parse_recipe({"stages": [{"include": "walking-alpha"}, own]})
    assert [e.settings.formats for e in recipe.stages if e.name == "cleaned"] == [("fif",)]
