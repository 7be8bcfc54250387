import numpy as np
import pandas as pd
import pytest

from analysis.errors import InputError
from analysis.pipeline.stages.design.epochs import STAGE as EPOCHS
from analysis.pipeline.stages.design.trials import STAGE as TRIALS
from analysis.pipeline.stages.evoked.erp import STAGE as ERP
from analysis.pipeline.stages.evoked.group_erp import CHANNEL_ERP, CLUSTER_ERP
from analysis.pipeline.stages.evoked.scalp_erp import STAGE as SCALP_ERP
from analysis.pipeline.stages.planned.measures import STAGE as MEASURES
from analysis.pipeline.stages.statistics.statistics import STAGE as STATISTICS
from tests.analysis.spectral.bench import SFREQ, Bench

pytestmark = pytest.mark.slow

CLOCK = np.arange(64 * SFREQ) / SFREQ
CELLS = ["rare_sit", "rare_walk", "usual_sit", "usual_walk"]
AS_RECORDED = {"reference": "recorded", "highpass_hz": 0.01, "channels": ["Cz", "Pz"]}


def bumps(moments_s, sizes=1):
    return (sizes * np.exp(-0.5 * ((CLOCK[:, None] - moments_s) / 0.04) ** 2)).sum(axis=1)


def cut_trials(bench, events, **settings):
    bench.run(TRIALS, events=events, **settings)
    bench.run(EPOCHS, fraction=0, start_s=-0.2, after_s=0.6, warp_to=[])


@pytest.fixture(scope="module")
def oddball(tmp_path_factory):
    """At Pz after 0.3 s, a rare tone gives 8 µV in sitting and 4 in walking. Patients add 2."""
    bench, onsets = Bench(tmp_path_factory.mktemp("oddball")), 2 + 1.5 * np.arange(40)
    groups = {f"0{number}": "patient" if number < 5 else "control" for number in range(10)}
    for number, (who, group) in enumerate(groups.items()):
        rng = np.random.default_rng(number)
        activity, cells = rng.normal(0, 0.1, (4, len(CLOCK))), rng.permutation(40) % 4
        activity[2] += bumps(onsets + 0.3, np.array([4, 2, 0, 0])[cells] + (group == "patient"))
        events = [(onset, CELLS[cell]) for onset, cell in zip(onsets, cells, strict=True)]
        bench.add_participant(who, {"tones": activity}, events=events, sign=(-1) ** number)
    bench.add_cluster({who: [2] for who in groups})
    pd.Series(groups, name="group").rename_axis("participant").to_csv(bench.folder / "people.csv")
    cut_trials(bench, "(?P<tone>.+)_(?P<pace>.+)", condition=["tone", "pace"])
    bench.run(ERP, **AS_RECORDED)
    return bench


def peak_of(bench, source):
    table = bench.table("mean_erp")
    return table[(table["source"] == source) & (table["time_s"] == 0.3)].set_index("condition")


def test_the_waves_the_interaction_and_the_groups_come_back_at_their_channel(oddball):
    facts = {"tables": {"participants": "people.csv"}}
    options = {"contrasts": [["rare/sit", "usual/sit"]], "n_permutations": 500}
    oddball.run(CHANNEL_ERP, between="group", facts=facts, **options)
    peak = peak_of(oddball, "Pz")
    expected = {
        "rare/sit": 9,
        "rare/sit - usual/sit": 8,
        "tone:pace: (rare - usual) × (sit - walk)": 4,
        "group: patient - control": 2,
    }
    assert peak.loc[list(expected), "erp_uv"].to_dict() == pytest.approx(expected, abs=0.2)
    # Half lie 1 µV above the mean and half 1 below, and t is 2.26.
    assert peak.loc["rare/sit", "ci_high_uv"] == pytest.approx(9 + 2.26 / 3, abs=0.2)
    p = oddball.table("tests").set_index(["source", "effect"])["p"]
    assert p["Pz"][["tone:pace", "group", "rare/sit - usual/sit"]].max() < 0.02
    assert p["Cz"][["tone:pace", "group", "rare/sit - usual/sit"]].min() > 0.05


def test_components_of_opposite_signs_do_not_cancel(oddball):
    oddball.run(CLUSTER_ERP, contrasts=[["rare/sit", "usual/sit"]])
    assert peak_of(oddball, "1")["erp_uv"]["rare/sit"] == pytest.approx(4.5, abs=0.1)


def test_the_test_over_the_scalp_finds_the_channel_and_the_time(oddball):
    oddball.run(SCALP_ERP, contrasts=[["rare/sit", "usual/sit"]], n_maps=2)
    found = oddball.results["scalp_erp_maps"][0].arrays()
    significant = found["p"][-1] < 0.05
    assert found["channels"][significant.sum(axis=1) > 10].tolist() == ["Pz"]
    assert found["times"][significant[2]].mean() == pytest.approx(0.3, abs=0.03)


def test_a_window_gives_each_person_a_value_with_its_error_and_sources_are_a_factor(oddball):
    windows = [{"name": "p300", "time_s": [0.26, 0.34]}]
    oddball.run(MEASURES, windows=windows, sources=["channels", "clusters"], n_permutations=500)
    table = oddball.table("measures").set_index(["source", "condition", "participant"])
    height = bumps(np.array([0.3]))[26:35].mean()
    row = table.loc["Pz", "rare/walk", "09"]
    assert row["value"] == pytest.approx(4 * height, abs=0.1)
    assert table["value"]["1", "rare/walk", "09"] == pytest.approx(2 * height, abs=0.05)
    assert row[["measure", "unit", "tone", "trials"]].tolist() == ["p300", "µV", "rare", 10]
    # Noise of 0.2 µV, in a mean of 9 samples less a baseline of 21, over 10 trials.
    expected_uv = 0.2 * np.sqrt((1 / 9 + 1 / 21) / 10)
    assert table["standardized_error"]["Cz"].mean() == pytest.approx(expected_uv, rel=0.1)
    trials = oddball.table("trial_measures").query("source == 'Pz' and participant == '09'")
    means = trials.groupby(["tone", "pace"])["value"].mean()
    assert means["rare", "walk"] == pytest.approx(row["value"], abs=1e-4)
    tests = oddball.table("tests").set_index(["source", "effect"])
    assert tests["primary"].all()
    assert set(tests["artifact_check"]) == {"unchecked"}
    interaction = tests.loc["Cz, Pz", "p300: tone:source"]
    assert interaction["estimate"] == pytest.approx(-6 * height, abs=0.1)
    assert interaction["p"] < 0.01
    for value, check in (("against_baseline", "unchecked"), ("trials", "")):
        settings = {"result": "measures", "value": value, "test": "paired_t"}
        oddball.run(STATISTICS, facts={"excluded": [], "tables": {}}, **settings)
        assert oddball.table("tests")["artifact_check"].item() == check


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"windows": [{"name": "late", "time_s": [0.5, 1]}]}, "reaches beyond the epoch"),
        ({"source_factors": {"side": {"left": "C3", "right": "Pz"}}}, "source_factors names C3"),
    ],
)
def test_a_measure_of_what_was_not_computed_is_refused(oddball, settings, message):
    with pytest.raises(InputError, match=message):
        oddball.run(MEASURES, **{"windows": [{"name": "early", "time_s": [0, 0.1]}]} | settings)


def walk(folder, jitter_s):
    """A tone gives 2 µV at Pz, and 1 more for each unit of loudness. The step after it gives 6."""
    bench, rng = Bench(folder), np.random.default_rng(0)
    tones, loudness = 2 + 1.5 * np.arange(40), np.arange(40) % 3 - 1
    steps = np.round(tones + 0.1 + jitter_s * rng.uniform(-1, 1, 40), 2)
    activity = rng.normal(0, 0.01, (4, len(CLOCK)))
    activity[2] += bumps(tones + 0.3, (2 + loudness) / 2) + bumps(steps + 0.2, 3)
    activity[2, round(tones[0] * SFREQ) :][:20] += 100
    events = [(at_s, f"tone_{size}") for at_s, size in zip(tones, loudness, strict=True)]
    bench.add_participant("01", {"a": activity}, events=events + [(at_s, "step") for at_s in steps])
    cut_trials(bench, "tone_(?P<loudness>.+)")
    return bench


def test_the_regression_gives_the_tone_its_slope_and_the_step_without_a_rejected_trial(tmp_path):
    bench, overlap = walk(tmp_path, 0.3), [{"events": "step", "time_s": [0, 0.4]}]
    bench.run(ERP, overlap=overlap, covariates="loudness", reject_uv=50, **AS_RECORDED)
    assert bench.table("erp_trials")["reason"][0] == "a channel swings by over 50 µV"
    assert not bench.warnings
    bench.run(CHANNEL_ERP)
    waves = bench.table("mean_erp").query("source == 'Pz'").set_index(["condition", "time_s"])
    peaks = waves.loc[[("a", 0.3), ("loudness", 0.3), ("step", 0.2)], "erp_uv"]
    assert peaks.tolist() == pytest.approx([2, 1, 6], abs=0.1)


def test_events_at_a_fixed_interval_cannot_be_separated_and_the_run_says_so(tmp_path):
    bench = walk(tmp_path, 0)
    bench.run(ERP, overlap=[{"events": "step"}], **AS_RECORDED)
    assert "cannot separate the responses to a, step" in bench.warnings[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"reference": ["M1", "Cz"]}, "erp.reference names M1, which this cap has not"),
        ({"covariates": "loud"}, "'loud', which no trial has. Did you mean 'loudness'"),
        ({"overlap": [{"events": "step", "time_s": [0, 2]}]}, "beyond the epoch"),
    ],
)
def test_what_the_recording_cannot_give_is_refused_with_its_cure(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        walk(tmp_path, 0.3).run(ERP, **AS_RECORDED | settings)
