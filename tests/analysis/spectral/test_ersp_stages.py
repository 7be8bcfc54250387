import re

import numpy as np
import pandas as pd
import pytest

from analysis.errors import InputError
from analysis.pipeline.inputs.trials import CYCLE_COLUMNS
from analysis.pipeline.stages.design.epochs import STAGE as EPOCHS
from analysis.pipeline.stages.design.latencies import STAGE as LATENCIES
from analysis.pipeline.stages.design.trials import STAGE as TRIALS
from analysis.pipeline.stages.planned.measures import STAGE as MEASURES
from analysis.pipeline.stages.spectral.ersp import STAGE as ERSP
from analysis.pipeline.stages.spectral.gait_ersp import STAGE as GAIT_POWER
from analysis.pipeline.stages.spectral.group_ersp import CHANNEL_ERSP, CLUSTER_ERSP, GAIT_ERSP
from analysis.pipeline.stages.spectral.group_itc import CHANNEL_ITC
from analysis.pipeline.study import RecordingId, Scope, Study, StudyRecording, Unit
from tests.analysis.spectral.bench import SFREQ, Bench

pytestmark = pytest.mark.slow

STARTS = 2.0 + 6 * np.arange(20)
CLOCK = np.arange(122 * SFREQ) / SFREQ
SEQUENCE = {"events": ["cue_(?P<side>.+)", "move", "stop"], "condition": "side"}
BETA = {"low_hz": 20, "high_hz": 30, "n_frequencies": 3, "cycles": 5}


def simulate(seed, delay_s=1.0):
    """A 20 Hz rhythm in all components. In the first it doubles while moving to the left."""
    rng = np.random.default_rng(seed)
    moves = STARTS + delay_s + rng.permutation(np.linspace(-0.4, 0.4, 20))
    stops = moves + rng.uniform(1, 2, 20)
    amplitude = np.ones((4, len(CLOCK)))
    for move, stop in zip(moves[::2], stops[::2], strict=True):
        amplitude[0, (move <= CLOCK) & (stop > CLOCK)] = 2
    labels = ["cue_left", "cue_right"] * 10 + ["move"] * 20 + ["stop"] * 20
    activity = amplitude * np.sin(2 * np.pi * 20 * CLOCK) + rng.normal(0, 0.05, amplitude.shape)
    return activity, list(zip([*STARTS, *moves, *stops], labels, strict=True))


def value_at(arrays, name, moment_s, key="mean_db"):
    return arrays[key][
        list(arrays["maps"]).index(name), 0, np.abs(arrays["times"] - moment_s).argmin()
    ]


@pytest.fixture(scope="module")
def group(tmp_path_factory):
    bench = Bench(tmp_path_factory.mktemp("group"))
    for seed, delay_s in enumerate([0.6, 0.8, 0.9, 1.0, 1.1, 1.2, 1.6]):
        activity, events = simulate(seed, delay_s)
        bench.add_participant(f"0{seed}", {"turn": activity * (1 + seed)}, events=events)
    bench.add_cluster({f"0{seed}": [0] for seed in range(7)})
    bench.run(TRIALS, **SEQUENCE)
    bench.run(EPOCHS, fraction=0)
    bench.run(LATENCIES)
    bench.run(ERSP, channels=["fz", "C9"], **BETA)
    return bench


def test_a_planted_burst_lies_between_the_groups_median_latencies_and_is_significant(group):
    _, move_s, stop_s = group.table("latencies")["latency_s"]
    assert move_s == pytest.approx(1.0)
    group.run(CLUSTER_ERSP)
    arrays = group.results["cluster_ersp_maps"][0].arrays()
    for name in ("left", "left - right"):
        for moment_s in (move_s + 0.15, stop_s - 0.15):
            assert value_at(arrays, name, moment_s) == pytest.approx(6.02, abs=0.15)
            assert value_at(arrays, name, moment_s, "p") == 2 / 2**7
        for moment_s in (move_s - 0.15, stop_s + 0.15):
            assert value_at(arrays, name, moment_s) == pytest.approx(0, abs=0.15)
    tests = group.table("tests").set_index("effect")
    assert set(tests.index[tests["p_corrected"] < 0.05]) == {"left - baseline", "left - right"}
    assert tests["baseline"].tolist() == ["own", "own", "common"]


def test_features_pool_the_conditions(group):
    features = group.results["ersp_features"][3].arrays()
    during = features["ersp_db"][:, 0, np.abs(features["times"] - 1.7).argmin()]
    np.testing.assert_allclose(during, [10 * np.log10((4 + 1) / 2), 0, 0, 0], atol=0.15)


def test_channels_get_the_same_ersp(group):
    group.run(CHANNEL_ERSP, test="pointwise_fdr")
    (found,) = group.results["channel_ersp_maps"]
    assert found.item == "Fz"
    assert value_at(found.arrays(), "left", 1.7) == pytest.approx(6.02, abs=0.15)


def test_a_planned_window_has_the_bursts_size_in_each_person_and_in_each_trial(group):
    window = {"name": "beta", "time_s": [1.2, 2.2], "band_hz": [20, 25]}
    group.run(MEASURES, windows=[window], sources=["channels", "clusters"])
    for name, rows, noise_db in (("measures", 2 * 7, 0.15), ("trial_measures", 2 * 7 * 10, 0.3)):
        table = group.table(name)
        for side, expected_db in (("left", 6.02), ("right", 0)):
            values = table.loc[table["side"] == side, "value"]
            np.testing.assert_allclose(values, np.full(rows, expected_db), atol=noise_db)
    p = group.table("tests").set_index(["source", "effect"])["p"]
    assert p["1", "beta: left - right"] == p["Fz", "beta: left - baseline"] == 2 / 2**7


def test_a_rhythm_that_every_cue_finds_in_the_same_phase_is_coherent(group):
    group.run(CHANNEL_ITC)
    arrays = group.results["channel_itc_maps"][0].arrays()
    assert value_at(arrays, "left", 0, "mean") == pytest.approx(1, abs=0.01)
    # The moves are jittered.
    assert value_at(arrays, "left", 1.7, "mean") < 0.5
    assert value_at(arrays, "left - right", 0, "mean") == pytest.approx(0, abs=0.01)
    assert group.table("tests").set_index("effect")["p"]["left - chance"] == 2 / 2**7


def test_a_group_of_one_equals_that_participant_and_baselines_can_be_common(tmp_path):
    bench = Bench(tmp_path)
    activity, events = simulate(0)
    bench.add_participant("01", {"a": activity, "b": 3 * activity}, events=events)
    bench.add_cluster({"01": [0]})
    bench.run(TRIALS, events="cue_left")
    bench.run(EPOCHS, after_s=3)
    bench.run(LATENCIES)
    bench.run(ERSP, **BETA)
    own = bench.results["ersp_features"][0].arrays()["ersp_db"][0]
    # One recording has three times the amplitude of the other.
    half_db = 10 * np.log10(3)
    for baseline, expected, words in (
        ("auto", [own, own, 0 * own - 2 * half_db], "own baseline for .* under a common"),
        ("condition", [own, own, 0 * own], "own baseline for .* under each condition's own"),
        ("common", [own - half_db, own + half_db, 0 * own - 2 * half_db], "against a common"),
    ):
        bench.run(CLUSTER_ERSP, baseline=baseline)
        maps = bench.results["cluster_ersp_maps"][0].arrays()
        np.testing.assert_allclose(maps["mean_db"], expected, atol=1e-3)
        assert re.search(words, bench.methods)


def test_the_interaction_of_two_factors_gets_a_map_under_the_common_baseline(tmp_path):
    """The burst comes only in moving left, and only in the heavy task."""
    bench = Bench(tmp_path)
    for seed in range(7):
        activity, events = simulate(seed)
        tasks = {"heavy": activity, "light": activity[::-1]}
        bench.add_participant(f"0{seed}", tasks, events=events)
    bench.run(TRIALS, events=SEQUENCE["events"], condition=["side", "task"])
    bench.run(EPOCHS, fraction=0)
    bench.run(LATENCIES)
    bench.run(ERSP, components="none", channels="Fz", time_step_s=0.1, **BETA)
    contrasts = [["left/heavy", "left/light"]]
    bench.run(CHANNEL_ERSP, within=["side", "task"], contrasts=contrasts, n_permutations=500)
    arrays = bench.results["channel_ersp_maps"][0].arrays()
    name = "side:task: (left - right) × (heavy - light)"
    assert value_at(arrays, name, 1.7) == pytest.approx(6.02, abs=0.15)
    test = bench.table("tests").set_index("effect").loc["side:task"]
    assert (test["p"] < 0.05, test["baseline"]) == (True, "common")


def test_every_dropped_trial_and_baseline_has_its_reason(tmp_path):
    bench = Bench(tmp_path)
    activity, events = simulate(0)
    activity[1, round(STARTS[9] * SFREQ) :][:100] *= 30
    # Blinks are no reason to drop a trial, since their component is not analysed.
    activity[3, round(STARTS[10] * SFREQ) :][:100] *= 300
    events.pop(41)
    events.append((STARTS[2] - 0.3, "twitch"))
    gaps = [(STARTS[3] + 0.5, 0.1), (STARTS[4] - 0.65, 0.1)]
    bench.add_participant(
        "01", {"a": activity}, events=events, gaps=gaps, segments=[(STARTS[5], 1)]
    )
    reasons = {}
    for stage, settings in [
        (TRIALS, {"events": SEQUENCE["events"]}),
        (
            EPOCHS,
            {
                "baseline_forbidden": "twitch",
                "fraction": 0.05,
                "trial_only": {"trial": [*range(1, 20)]},
            },
        ),
        (LATENCIES, {}),
        (ERSP, BETA),
    ]:
        bench.run(stage, **settings)
        for found in bench.results["exclusions"]:
            reasons |= {
                (r.kind, int(r.what.split()[2])): r.reason for r in found.table().itertuples()
            }
    assert reasons == {
        ("trial", 2): "no 'stop' event after 'move'",
        ("baseline", 3): "an event matching 'twitch' occurs in the 0.5 s before the trial",
        ("trial", 4): "overlaps a gap or a rejected span",
        ("trial", 5): "is within 0.19 s of a gap or a rejected span",
        ("trial", 10): "ranks among the noisiest 5%",
        ("baseline", 10): "ranks among the noisiest 5%",
        ("trial", 20): "trial is '20', which is not selected",
    }
    assert bench.table("ersp_trials")[["trials", "baselines"]].to_numpy().tolist() == [[15, 17]]


def test_a_participant_without_trials_fails_with_a_message_and_the_group_goes_on(tmp_path):
    bench = Bench(tmp_path)
    activity, events = simulate(0)
    bench.add_participant("01", {"a": activity}, events=[(1.0, "other")])
    bench.add_participant("02", {"a": activity}, events=events)
    bench.run(TRIALS, **SEQUENCE)
    assert bench.table("exclusions")["reason"][0].startswith("No event matches")
    bench.run(EPOCHS, warp_to=["stop"])
    bench.run(LATENCIES)
    assert bench.table("latencies")[["event", "participants"]].to_numpy().tolist() == [
        ["event1", 1],
        ["stop", 1],
    ]
    with pytest.raises(InputError, match="No condition has 5 usable trials"):
        bench.run(ERSP, **BETA)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "Say what a trial is"),
        ({"events": ["square", "RT"]}, "'RT' matches no event"),
        ({"events": ["square("]}, "As a regular expression it cannot be used: missing )"),
    ],
)
def test_planning_names_what_matches_nothing_and_lists_the_studys_events(settings, message):
    report = {"events": [{"onset_s": 1, "label": label} for label in ("square", "rt", "square")]}
    study = Study((StudyRecording(RecordingId("01"), "a.set", (), report=report),))
    (problem,) = TRIALS.check(TRIALS.settings(**settings), study)
    assert message in problem
    assert problem.endswith("The study's events are 'square' (2×), 'rt' (1×).")


def test_normalized_trials_under_a_common_baseline_are_warned_of(tmp_path):
    bench = Bench(tmp_path)
    activity, events = simulate(0)
    bench.add_participant("01", {"turn": activity}, events=events)
    bench.add_cluster({"01": [0]})
    bench.run(TRIALS, **SEQUENCE)
    bench.run(EPOCHS, fraction=0)
    bench.run(LATENCIES)
    bench.run(ERSP, normalize_trials=True, **BETA)
    for baseline, is_warned in (("auto", False), ("common", True)):
        bench.run(CLUSTER_ERSP, baseline=baseline)
        assert any("comes out reversed" in text for text in bench.warnings) == is_warned


def test_a_swing_over_the_stride_comes_back_by_cluster_and_by_channel_and_between_groups(tmp_path):
    """Beta swings by ±2 dB around the right heel strike, in the first component of the patients."""
    bench, rng = Bench(tmp_path), np.random.default_rng(0)
    strikes, clock = 1 + np.cumsum(rng.uniform(1.15, 1.25, 16)), CLOCK[: 22 * SFREQ]
    cycles = strikes[:-1, None] + np.diff(strikes)[:, None] * [0, 0.12, 0.5, 0.62, 1]
    swing_db = -2 * np.cos(2 * np.pi * np.interp(clock, strikes, np.arange(16)))
    groups = {f"0{number}": "patient" if number < 5 else "control" for number in range(10)}
    for who, group in groups.items():
        activity = np.sin(2 * np.pi * 20 * clock) + rng.normal(0, 0.05, (4, len(clock)))
        activity[0] *= 10 ** (swing_db * (group == "patient") / 20)
        bench.add_participant(who, {"walk": activity})
        unit = bench.units[-1]
        block = {"recording": "task-walk", "condition": "walk", "onset_s": 0.0, "offset_s": 22.0}
        bench.add_table("blocks", unit, pd.DataFrame([block]))
        table = pd.DataFrame(cycles, columns=CYCLE_COLUMNS).assign(foot="left")
        bench.add_table("gait_cycles", Unit(Scope.RECORDING, unit.recordings), table)
    bench.add_cluster({who: [0] for who in groups})
    pd.Series(groups, name="group").rename_axis("participant").to_csv(tmp_path / "people.csv")
    bench.run(GAIT_POWER, band_hz=(20, 22), n_frequencies=2, channels=["Fz", "Cz"])

    options = {"between": "group", "facts": {"tables": {"participants": "people.csv"}}}
    for sources, swinging, count in (("clusters", "1", 1), ("channels", "Fz", 2)):
        bench.run(GAIT_ERSP, sources=sources, n_permutations=500, **options)
        maps = bench.table("mean_gait_ersp").query("frequency_hz == 20")
        maps = maps.set_index(["source", "condition", "cycle_percent"])["ersp_db"].sort_index()
        between = maps[swinging, "group: patient - control"]
        assert between[[0, 50]].tolist() == pytest.approx([-2, 2], abs=0.1)
        assert maps[swinging, "walk", 50] == pytest.approx(1, abs=0.05)
        p = bench.table("tests").query("effect == 'group'").set_index("source")["p"]
        assert len(p) == count
        assert p.index[p < 0.02].tolist() == [swinging]


def test_a_selection_is_refused_for_a_measure_of_another_decomposition(group):
    group.add_table(
        "parietal_components", group.units[0], pd.DataFrame({"component": [0], "chosen": [True]})
    )
    with pytest.raises(
        InputError, match=r"ersp\.components is ica\. Set it to parietal_components"
    ):
        group.run(CLUSTER_ERSP, sources="parietal_components")
