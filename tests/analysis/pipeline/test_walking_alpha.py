"""The whole recipe, on simulated studies that lack one thing or another, and on real EEG."""

import shutil

import numpy as np
import pandas as pd
import pytest

from analysis.pipeline.documents import write_yaml
from analysis.pipeline.local import analyze_folder
from analysis.pipeline.recipe import load_recipe
from analysis.simulation import simulate_study
from tests.in_process import InProcessExecutor, read_findings
from tests.recovery.walking_alpha import measure_recovery

pytestmark = pytest.mark.slow

QUICK = {
    "average_reference.sfreq": 100,
    "ica.max_iter": 30,
    "alpha_spectra.range_hz": [9, 11],
    "walking_statistics.n_permutations": 1000,
}
REVIEW = ("labels", "dipoles", "components")


def analyze(study, out, changes=(), leave_out=REVIEW, executor=None):
    recipe = load_recipe("walking-alpha", changes=QUICK | dict(changes)).to_document()
    leave_out = (*leave_out, "component_sheets", "cleaned")
    stages = [s for s in recipe["stages"] if s["stage"] not in leave_out]
    file = out.with_suffix(".yaml")
    file.write_text(write_yaml(recipe | {"stages": stages}), encoding="utf-8")
    executor = executor or InProcessExecutor()
    options = {"jobs": 1, "cache_dir": out.parent / "cache", "executor": executor}
    assert analyze_folder(study, file, out=out, **options).verdict == "succeeded"
    return out


def read(folder, name):
    return pd.read_csv(folder / f"{name}.tsv", sep="\t")


def replace_motion(study, person, channels):
    """`channels` gives samples × 3 at 60 Hz, by (tracked point, BIDS type, unit)."""
    rows = [(f"{key[0]}_{key[1]}_{axis}", axis, *key) for key in channels for axis in "xyz"]
    table = pd.DataFrame(rows, columns=["name", "component", "tracked_point", "type", "units"])
    folder = study / f"sub-{person}" / "motion"
    table.to_csv(next(folder.glob("*markers_channels.tsv")), sep="\t", index=False)
    np.savetxt(
        next(folder.glob("*markers_motion.tsv")), np.hstack([*channels.values()]), delimiter="\t"
    )


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """03 has the paper's sensors, which give velocity alone, and 04 has only EEG and EOG."""
    folder = tmp_path_factory.mktemp("walking") / "study"
    simulate_study("walking-alpha", folder, participants=4)
    velocity = 60 * np.gradient(
        np.loadtxt(next(folder.glob("sub-03/motion/*markers_motion.tsv"))), axis=0
    )
    columns = {"back": 0, "left_ankle": 3, "right_ankle": 9}
    replace_motion(
        folder, "03", {(name, "VEL", "m/s"): velocity[:, i : i + 3] for name, i in columns.items()}
    )
    shutil.rmtree(folder / "sub-04" / "motion")
    for path in list(folder.glob("sub-04/eeg/*_physio.*")):
        path.unlink()
    return folder


@pytest.fixture(scope="module")
def executor():
    return InProcessExecutor()


@pytest.fixture(scope="module")
def out(study, executor):
    return analyze(study, study.parent / "whole", leave_out=(), executor=executor)


def test_planted_blinks_are_found_and_so_are_saccades_while_standing(study, out):
    found, standing = measure_recovery(study, out), measure_recovery(study, out, speed="still")
    assert min(found["blink_precision"], found["blink_recall"]) > 0.95
    assert min(standing["saccade_precision"], standing["saccade_recall"]) > 0.9


def test_the_run_says_that_muscle_passes_for_saccades_in_walking(study, out):
    assert measure_recovery(study, out, speed="normal")["saccade_precision"] < 0.8
    for person in range(1, 5):
        quality = read(out, f"sub-{person:02d}/saccade_quality")
        assert quality.loc[quality["condition"].str.endswith("normal"), "many_false"].any()
    assert "of the saccades are false" in (out / "report.html").read_text(encoding="utf-8")


def test_the_conditions_differ_as_planted(study, out):
    means = read(out, "group/condition_means")
    by_speed = means.groupby("speed").mean(numeric_only=True)
    assert by_speed["alpha_power_uv2_hz"].idxmax() == by_speed["blink_rate_hz"].idxmin() == "still"
    for column, planted in (("step_duration_s", [1.13, 0.62]), ("walking_speed_m_s", [0.53, 1.12])):
        assert by_speed.loc[["slow", "normal"], column].tolist() == pytest.approx(planted, rel=0.1)
    pupil = means.pivot_table("pupil_size_mm", "participant", "lighting")
    planted = read(study, "truth/effects")["pupil_dark_mm"][:3]
    assert (pupil["dark"] - pupil["light"]).tolist() == pytest.approx(planted.tolist(), abs=0.1)


def test_figures_show_shuffled_blocks_in_the_recipes_order_and_name_their_error(out, executor):
    means, spectra = (executor.figures[n] for n in ("by_condition", "alpha_component_spectra"))
    for texts in (means.axes[0].get_xticklabels(), spectra.axes[0].get_legend().get_texts()):
        assert [text.get_text() for text in texts] == ["still", "slow", "normal"]
    assert [axes.get_title() for axes in spectra.axes] == ["light, n = 4", "dark, n = 4"]
    assert "within-person standard errors" in means.get_supxlabel()
    # Later tests take the signs of their contrasts from the order of a table's rows.
    assert read(out, "group/condition_means")["speed"][:3].tolist() == ["normal", "slow", "still"]


def test_alpha_and_eye_events_peak_in_double_support_and_impedance_does_not(out):
    means = read(out, "group/phase_means").groupby("phase").mean(numeric_only=True)
    ratio = means.loc[[1, 9]].mean() / means.loc[[4, 5, 6]].mean()
    planted = ["alpha_envelope_uv2", "sensor_alpha_uv2", "saccade_rate_hz", "blink_rate_hz"]
    assert (ratio[planted] > 1.2).all()
    assert ratio["impedance_carrier_uv2"] == pytest.approx(1, abs=0.01)


def test_each_anova_has_the_papers_design_and_everyone_who_has_its_data(out):
    tests = read(out, "group/tests").set_index(["analysis", "effect"])
    expected = {
        ("alpha power", "lighting:speed"): [2, 4],
        ("missing pupil samples", "lighting"): [1, 3],
        ("walking speed", "lighting:speed"): [1, 3],
        ("blink rate by phase", "lighting:speed:phase"): [8, 3],
        ("alpha power by pupil group", "pupil_group"): [4, 3],
        ("alpha power by blinks", "blinks"): [1, 4],
    }
    assert tests.loc[list(expected), ["df1", "n"]].to_numpy().tolist() == list(expected.values())
    left_out = read(out, "group/exclusions").query("participant == 4 and kind == 'recording'")
    assert {"gait", "pupil"} <= set(left_out["stage"])


@pytest.fixture(scope="module")
def untreated(study):
    first = DECOMPOSED.replace(
        "- motion_artifact", "- {stage: motion_artifact, settings: {method: none}}"
    )
    return analyze_yaml(study, "untreated", "  - alpha_components\n", first)


@pytest.mark.parametrize("person", ["01", "03"])
def test_gait_artifact_scores_high_until_it_is_removed_and_alpha_does_not(untreated, out, person):
    before, after = (read(run, f"sub-{person}/components") for run in (untreated, out))
    assert before["step_locking_score"].max() > 0.5
    assert after["step_locking_score"].max() < 0.1
    selected = read(untreated, f"sub-{person}/alpha_components")["selected"]
    assert before["step_locking_score"][selected].min() < 0.1


def test_the_analyst_can_set_a_threshold_and_take_the_lighting_out_of_alpha_by_pupil(study, out):
    changes = {"blinks.thresholds_uv": {"02": 2000}, "alpha_by_eyes.within_conditions": True}
    changed = analyze(study, study.parent / "changed", changes, leave_out=())
    assert read(changed, "sub-02/blinks").empty
    assert read(changed, "sub-01/blinks").equals(read(out, "sub-01/blinks"))

    def large_over_small(folder):
        rows = read(folder, "group/eye_means").query("by == 'pupil_group'")
        means = rows.groupby("level")["alpha_power_uv2_hz"].mean()
        return means[[4, 5]].mean() / means[[1, 2]].mean()

    assert large_over_small(out) > 1.6
    assert large_over_small(changed) == pytest.approx(1, abs=0.25)


def test_one_block_with_real_inertial_sensors_is_analysed_by_phase(study, shared_data, tmp_path):
    imu = pd.read_csv(shared_data / "gait" / "imu_sample.csv", header=[0, 1], index_col=0)
    imu = imu.iloc[np.arange(0, len(imu) - 1, 204.8 / 60).round().astype(int)]
    channels = {
        (f"{foot}_foot", kind, unit): imu[f"{foot}_sensor"].filter(like=name).to_numpy()
        for foot in ("left", "right")
        for name, kind, unit in (("acc", "ACCEL", "m/s^2"), ("gyr", "GYRO", "deg/s"))
    }
    shutil.copytree(study / "sub-01", tmp_path / "study" / "sub-01")
    replace_motion(tmp_path / "study", "01", channels)
    changes = {"blocks.start": "", "step_cycles.min_walking_share": 0}
    out = analyze(tmp_path / "study", tmp_path / "out", changes)
    steps = read(out, "sub-01/step_cycles").query("kept")
    assert steps["duration_s"].median() == pytest.approx(0.54, abs=0.01)
    assert read(out, "group/phase_means")["impedance_carrier_uv2"].count() == 9


def test_real_alpha_is_stronger_with_closed_eyes_and_the_rest_is_skipped(shared_data, tmp_path):
    out = analyze(shared_data / "eyes-open-closed", tmp_path / "out")
    power = read(out, "group/band_power").pivot_table("power_db", "participant", "condition")
    assert len(power) >= 8
    assert (power["closed"] > power["open"]).all()
    assert read(out, "group/tests").query("effect == 'task'")["p"].item() < 0.01
    listed = read(out, "group/exclusions").query("kind == 'participant'")["participant"]
    assert {*listed, *power.index} == set(range(1, 11))
    report = (out / "report.html").read_text(encoding="utf-8")
    assert all(f"Skipped {name}." in report for name in ("gait", "saccades", "blinks", "pupil"))


DECOMPOSED = """
stages:
  - import
  - blocks
  - gait
  - step_cycles
  - {stage: average_reference, settings: {sfreq: 100}}
  - motion_artifact
  - {stage: ica, settings: {method: plain_infomax, max_components: 10, max_iter: 30}}
  - {stage: step_locking, settings: {steps: motion_artifact}}
  - labels
  - dipoles
  - components
"""


def analyze_yaml(study, name, stages, first=DECOMPOSED):
    file, out = study.with_name(f"{name}.yaml"), study.with_name(name)
    file.write_text(first + stages, encoding="utf-8")
    options = {"jobs": 1, "cache_dir": study.with_name("cache"), "executor": InProcessExecutor()}
    assert analyze_folder(study, file, out=out, **options).verdict == "succeeded"
    return out


def test_only_the_papers_main_questions_are_primary(out):
    primary = read(out, "group/tests").query("primary")
    assert sorted(primary["analysis"] + ": " + primary["effect"]) == [
        "alpha power by phase: phase",
        *(f"alpha power: {effect}" for effect in ("lighting", "lighting:speed", "speed")),
        "blink rate by phase: phase",
        "saccade rate by phase: phase",
    ]
    first = read_findings(out).iloc[0]
    assert (first["analysis"], first["effect"]) == ("alpha power", "speed")
    assert "µV²/Hz in " in first["finding"]


def test_yaml_alone_gives_the_ersp_of_a_motor_cluster_over_the_gait_cycle(study):
    stages = """
  - {stage: gait_ersp, settings: {band_hz: [8, 14], n_frequencies: 4}}
  - stage: cluster
    settings:
      roi_name: motor
      roi_mni: [-40, -18, 50]
      further_rois: [{name: occipital, mni: [8, -84, 4]}]
      n_clusters: 4
      repetitions: 50
      control_clusters: false
  - stage: group_gait_ersp
    settings: {sources: clusters, clusters: roi, within: [lighting, speed], n_permutations: 100}
"""
    out = analyze_yaml(study, "motor", stages)
    clusters = read(out, "group/clusters").query("is_roi").set_index("roi")
    place = clusters.loc["motor", ["x_mni", "y_mni", "z_mni"]].to_numpy(float)
    assert np.linalg.norm(place - (-40, -18, 50)) < 25
    people = []
    for who, own in read(out, "group/cluster_members").query("cluster == 1").groupby("participant"):
        for path in out.glob(f"sub-{who:02d}/gait_power.npz"):
            with np.load(path) as stored:
                slow = stored["power"][stored["conditions"].tolist().index("dark/slow")]
            decibels = 10 * np.log10(slow[own["component"]].mean(axis=0))
            people.append(decibels - decibels.mean(axis=1, keepdims=True))
    found = read(out, "group/mean_gait_ersp").query("source == 1 and condition == 'dark/slow'")
    # 03 and 04 have no foot contacts.
    assert len(people) == found["n"].max() == 2
    np.testing.assert_allclose(found["ersp_db"], np.mean(people, axis=0).ravel(), atol=1e-9)
    effects = set(read(out, "group/tests").query("source == 1")["effect"])
    assert effects >= {"dark/slow - cycle mean", "lighting", "speed", "lighting:speed"}


def test_yaml_alone_gives_the_ersp_of_the_alpha_components_around_blinks(study):
    stages = """
  - alpha_components
  - blinks
  - {stage: trials, settings: {events: blink, condition: lighting}}
  - {stage: epochs, settings: {after_s: 0.5}}
  - latencies
  - {stage: ersp, settings: {low_hz: 9, high_hz: 11, n_frequencies: 3, time_step_s: 0.1}}
  - {stage: cluster_ersp, settings: {sources: alpha_components, baseline: common}}
"""
    out = analyze_yaml(study, "blinks", stages)
    trials, blinks = read(out, "sub-01/trials"), read(out, "sub-01/blinks")
    assert trials["onset_s"].tolist() == pytest.approx(blinks["time_s"].tolist())
    for block in read(study, "truth/blocks").query("participant == 1").itertuples():
        inside = trials["onset_s"].between(block.onset_s, block.onset_s + block.duration_s)
        assert set(trials.loc[inside, "condition"]) == {block.lighting}
    with np.load(out / "group" / "cluster_ersp_maps.npz") as maps:
        difference_db = maps["mean_db"][maps["maps"].tolist().index("dark - light")].mean()
    planted_db = read(study, "truth/effects")["alpha_dark_db"].mean()
    assert difference_db == pytest.approx(planted_db, abs=1)
    assert set(read(out, "group/tests")["source"]) == {"alpha components"}


def test_the_ersp_of_a_channel_around_events_needs_no_ica(study):
    stages = """
  - blinks
  - {stage: trials, settings: {events: blink, condition: lighting}}
  - {stage: epochs, settings: {fraction: 0}}
  - latencies
  - stage: ersp
    settings: {components: none, channels: O1, low_hz: 9, high_hz: 11, n_frequencies: 3}
  - {stage: channel_ersp, settings: {baseline: common}}
  - {stage: channel_ersp, name: own_baselines, settings: {baseline: condition}}
"""
    out = analyze_yaml(study, "channel", stages, DECOMPOSED.partition("\n  - {stage: ica")[0])
    with np.load(next(out.glob("group/**/channel_ersp_maps*.npz"))) as maps:
        difference_db = maps["mean_db"][maps["maps"].tolist().index("dark - light")].mean()
    # A channel also holds sources that the light leaves alone.
    assert 0 < difference_db < read(study, "truth/effects")["alpha_dark_db"].mean() + 1
    tests = read(out, "group/tests").query("effect == 'dark - light'")
    assert tests["stage"].tolist() == ["channel_ersp", "own_baselines"]


def test_band_power_is_the_same_by_either_road_and_for_a_selection(study, out):
    stages = """
  - alpha_components
  - {stage: spectra, settings: {in_blocks: true}}
  - stage: band_power
    settings: {sources: alpha_components, bands: {alpha: [8, 12]}, n_permutations: 100}
"""
    general = read(analyze_yaml(study, "general", stages), "group/band_power")
    general = general.sort_values(["participant", "condition"], ignore_index=True)
    pd.testing.assert_frame_equal(general, read(out, "group/band_power"), atol=0.02)
