"""The stages from `labels` to `cleaned`, on a planted decomposition and on a real recording."""

from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat
from scipy.signal import find_peaks

from analysis.decomposition import compute_activations, compute_scalp_maps
from analysis.decomposition.reviews import FINGERPRINT
from analysis.errors import InputError
from analysis.pipeline.context import StepContext
from analysis.pipeline.local import analyze_folder
from analysis.pipeline.planning import plan_recipe
from analysis.pipeline.recipe import load_recipe
from analysis.pipeline.reporting.findings import read_findings
from analysis.pipeline.results import Input, write_result_table
from analysis.pipeline.stages.preprocessing import (
    cleaned,
    component_sheets,
    components,
    dipoles,
    labels,
)
from analysis.pipeline.study import (
    RecordingId,
    Review,
    Scope,
    SourceFile,
    Study,
    StudyRecording,
    Unit,
)
from analysis.recordings.electrodes.placement import describe_neck_channels
from tests.analysis.decomposition.planted import make_ica, plant

pytestmark = pytest.mark.slow

RECORDING = RecordingId("01", task="walk")
UNIT = Unit(Scope.PARTICIPANT, (RECORDING,))
BLINK, GAZE, NECK = 11, 12, [13, 14]
EVENTS = {"onset_s": [-1, 2, 4.5, 99], "duration_s": 0.0, "label": ["x", "gö", "bad answer", "x"]}


class Bench:
    """Runs stages one after another, as the pipeline would."""

    def __init__(self, folder, raw, ica):
        self.folder, self.raw, self.ica, self.inputs = folder, raw, ica, {}
        raw.save(folder / "prepared_eeg.fif", verbose="error")
        ica.save(folder / "ica-ica.fif", verbose="error")
        self.inputs["prepared"] = [Input(UNIT, RECORDING.name, folder / "prepared_eeg.fif")]
        self.inputs["ica"] = [Input(UNIT, "", folder / "ica-ica.fif")]
        segment = {"recording": [RECORDING.name], "onset_s": 7, "duration_s": 1, "searched": True}
        for name, columns in {"bad_segments": segment, "events": EVENTS}.items():
            types = write_result_table(pd.DataFrame(columns), folder / name)
            self.inputs[name] = [Input(UNIT, "", folder / name, types)]

    def run(self, module, *, reviews=(), **supplied):
        stage, folder = module.STAGE, self.folder / str(len(list(self.folder.iterdir())))
        folder.mkdir()
        available = {name: self.inputs[name] for name in stage.needs}
        available |= {name: self.inputs.get(name, []) for name in stage.uses}
        facts = {"reviews": reviews, **supplied}
        step = StepContext(stage.name, UNIT, stage.makes, folder, available=available, facts=facts)
        stage.run(step, stage.settings())
        step.finish()
        for name in {result.name for result in step.results}:
            self.inputs[name] = [
                Input(UNIT, result.item, folder / next(iter(result.files.values())), result.columns)
                for result in step.results
                if result.name == name
            ]
        return step

    def __getitem__(self, name):
        (only,) = self.inputs[name]
        return only


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    eeg, raw, ica = plant()
    eog = mne.io.RawArray(
        eeg.activity[[BLINK]], mne.create_info(["VEOG"], 250, "eog"), verbose=False
    )
    raw.add_channels([eog], force_update_info=True).reorder_channels(["VEOG", *ica.ch_names])
    bench = Bench(tmp_path_factory.mktemp("bench"), raw, ica)
    bench.run(labels)
    bench.run(dipoles)
    return bench


def review(component, label):
    return {"component": component, "label": label, "reason": "as seen"}


def test_a_review_replaces_the_label_keeps_iclabels_and_decides_what_is_removed(bench):
    step = bench.run(components, reviews=[review(2, "heart"), review(GAZE, "other")])
    table = bench["components"].table()
    reviewed = table.loc[
        table["reviewed"], ["component", "label", "iclabel_label", "review_reason"]
    ]
    assert reviewed.to_numpy().tolist() == [
        [2, "heart", "brain", "as seen"],
        [GAZE, "other", "eye", "as seen"],
    ]
    assert step.summary["n_brain_components"] == 10

    bench.run(cleaned)
    removed = [2, BLINK, *NECK]
    left_out = bench["exclusions"].table().groupby("kind")["what"].agg(list)
    assert left_out["component"] == [f"IC {index}" for index in removed]
    assert left_out["event"] == ["2 of 4 in task-walk"]
    expected = compute_activations(bench.raw, bench.ica)
    expected[removed] = 0
    written = mne.io.read_raw_fif(bench["cleaned"].path, verbose="error")
    np.testing.assert_allclose(compute_activations(written, bench.ica), expected, atol=1e-3)


def test_a_review_outlives_a_repeated_ica_only_if_the_component_is_the_same(bench):
    bench.run(components)
    rows = bench.inputs["components"][0].table()[list(FINGERPRINT)].to_dict("records")
    for fingerprint, own, reviewed, is_warned in [
        (rows[2], [], ["heart"], False),
        (rows[2], [review(2, "muscle")], ["muscle"], False),
        (rows[3], [], [], True),
        ({}, [], [], True),
    ]:
        earlier = review(2, "heart") | {"fingerprint": fingerprint}
        step = bench.run(components, reviews=own, other_reviews=[earlier])
        assert bench.inputs["components"][0].table().query("reviewed")["label"].tolist() == reviewed
        assert any("Review these components" in text for text in step.warnings) == is_warned


@pytest.mark.parametrize("wrong", [review(15, "eye"), review(0, "blink")])
def test_a_review_of_no_component_or_with_no_label_is_refused(bench, wrong):
    with pytest.raises(InputError, match="Change or withdraw that review"):
        bench.run(components, reviews=[wrong])


def test_the_eeglab_file_has_the_data_events_cap_and_weights_of_the_kept_components(bench):
    bench.run(components)
    bench.run(cleaned)
    path, kept = bench["cleaned_eeglab"].path, list(range(11))
    fif = mne.io.read_raw_fif(bench["cleaned"].path, verbose="error")
    eeglab = mne.io.read_raw_eeglab(path, preload=True, verbose="error")
    np.testing.assert_allclose(eeglab.get_data(), fif.get_data(), atol=1e-10)
    np.testing.assert_allclose(fif.get_data("VEOG"), bench.raw.get_data("VEOG"), atol=1e-10)
    for raw in (fif, eeglab):
        assert list(raw.annotations.description) == ["gö", "event/bad answer", "BAD_segment"]
        np.testing.assert_allclose(raw.annotations.onset, [2, 4.5, 7])
        np.testing.assert_allclose(raw.annotations.duration, [0, 0, 1])
    assert fif.info["meas_date"] is None
    assert not fif.info["subject_info"]

    # As EEGLAB computes activity.
    stored = loadmat(path, simplify_cells=True)
    channels = stored["data"][stored["icachansind"].astype(int) - 1]
    activity = stored["icaweights"] @ stored["icasphere"] @ channels
    np.testing.assert_allclose(activity, compute_activations(bench.raw, bench.ica)[kept], atol=1e-3)
    assert list(stored["etc"]["mobi"]["component"]) == kept
    # EEGLAB's standard cap has the nose at 0° and the left ear at −90°. The radii are those of
    # its standard_1005.elc, which has Cz at MNI (0, −9, 100) and T7 at (−84, −16, −9).
    cap = {channel["labels"]: channel for channel in stored["chanlocs"]}
    assert [cap[name]["theta"] for name in ("Fz", "T7")] == pytest.approx([0, -90], abs=3)
    assert [cap[name]["radius"] for name in ("Cz", "T7")] == pytest.approx([0.029, 0.535], abs=0.03)

    read_back = mne.preprocessing.read_ica_eeglab(path, verbose="error")
    assert read_back.ch_names == bench.ica.ch_names
    np.testing.assert_allclose(read_back.get_components().T, compute_scalp_maps(bench.ica)[kept])


def test_a_recording_too_large_for_one_file_is_written_in_parts(bench, monkeypatch):
    bench.run(components)
    bench.run(cleaned)
    whole = mne.io.read_raw_fif(bench["cleaned"].path, verbose="error")
    monkeypatch.setattr("analysis.decomposition.eeglab._VALUES_PER_FILE", 33 * 1100)
    bench.run(cleaned)
    parts = [mne.io.read_raw(part.path, verbose="error") for part in bench.inputs["cleaned_eeglab"]]
    assert len(parts) == 7
    joined = np.hstack([part.get_data() for part in parts])
    np.testing.assert_allclose(joined, whole.get_data(), atol=1e-10)
    assert parts[0].n_times / 250 + parts[1].annotations.onset[0] == pytest.approx(4.5, abs=1e-4)


def test_a_neck_band_does_not_move_the_dipoles(tmp_path, bench):
    neck = ["TP9", "TP10"]
    maps, info = compute_scalp_maps(bench.ica)[:5], bench.ica.info.copy()
    maps[:, -2:] = 50
    info["description"] = describe_neck_channels(neck)
    banded = Bench(tmp_path, bench.raw, make_ica(maps, info))
    step = banded.run(dipoles)
    assert step.summary["n_neck_channels"] == 2
    moved = banded["dipoles"].table().filter(like="_mni") - bench["dipoles"].table()[:5].filter(
        like="_mni"
    )
    assert np.abs(moved).max(axis=None) < 5


def test_a_cap_too_sparse_for_dipoles_still_gets_labels_and_sheets(tmp_path):
    _, raw, ica = plant(n_channels=4, duration_s=10)
    sparse = Bench(tmp_path, raw, ica)
    sparse.run(labels)
    assert "No dipoles were fitted" in sparse.run(dipoles).warnings[0]
    sparse.run(component_sheets)
    sparse.run(components)
    table = sparse["components"].table()
    assert table["x_mni"].isna().all()
    assert not table["inside_brain"].any()
    assert [sheet.item for sheet in sparse.inputs["component_sheet"]] == ["ic000", "ic001", "ic002"]


@pytest.fixture(scope="module")
def tutorial(shared_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    source = shared_data / "eeglab-tutorial"
    run = analyze_folder(
        source, "preprocess", out=folder / "out", cache_dir=folder / "cache", jobs=1
    )
    (participant,) = (folder / "out").glob("sub-*")
    return run, participant


def test_preprocess_opens_on_what_came_out_and_what_to_do_next(tutorial):
    run, results = tutorial
    labels = pd.read_csv(results / "components.tsv", sep="\t")["label"]
    summary = read_findings(run.record).summary
    assert summary.startswith("The EEG of 1 person was cleaned")
    assert f"of usable data and {sum(labels == 'brain')} brain components. Next, " in summary


def test_preprocess_labels_real_blinks_as_eye_and_removes_them(shared_data, tutorial):
    _, results = tutorial
    source = shared_data / "eeglab-tutorial" / "eeglab_data.set"
    recorded = mne.io.read_raw_eeglab(source, preload=True, verbose="error")
    recorded.rename_channels({"FPz": "Fpz"}).set_channel_types({"EOG1": "eog", "EOG2": "eog"})
    recorded.filter(1, None, picks="all", verbose="error").set_eeg_reference(verbose="error")
    # A blink raises the forehead against the electrode below the eye.
    vertical = np.subtract(*recorded.get_data(["Fpz", "EOG1"]))
    blinks, _ = find_peaks(vertical, height=150e-6, distance=64)
    assert len(blinks) >= 10

    ica = mne.preprocessing.read_ica(results / "ica-ica.fif", verbose="error")
    sources = ica.get_sources(recorded).get_data()
    blink = np.abs(np.corrcoef(vertical, sources)[0, 1:]).argmax()
    assert pd.read_csv(results / "components.tsv", sep="\t")["label"][blink] == "eye"

    after = mne.io.read_raw_fif(next(results.rglob("cleaned*.fif")), verbose="error")
    before_uv, after_uv = (1e6 * raw.get_data("Fpz")[0, blinks].mean() for raw in (recorded, after))
    assert before_uv > 150
    assert abs(after_uv) < 0.1 * before_uv
    assert np.corrcoef(recorded.get_data("Oz"), after.get_data("Oz"))[0, 1] > 0.95
    assert {"square", "rt"} <= set(after.annotations.description)


def test_a_review_repeats_only_the_table_and_what_follows_for_that_decomposition(tutorial):
    report = next(tutorial[1].rglob("import_report.json"))
    recordings = tuple(
        StudyRecording(
            RecordingId(label),
            label,
            (SourceFile(label, label),),
            report=Input(UNIT, "", report).json(),
        )
        for label in ("01", "02")
    )

    def plan(study):
        steps = plan_recipe(load_recipe("preprocess"), study).steps
        return {(step.name, step.spec.unit.participant): step.spec.key for step in steps}

    study = Study(recordings)
    before = plan(study)
    after = plan(replace(study, reviews={before["ica", "01"]: {3: Review("eye", "blinks")}}))
    repeated = {step for step in before if before[step] != after[step]}
    assert {name for name, label in repeated if label} - {"quality"} == {"components", "cleaned"}
    assert "02" not in {label for _, label in repeated}
