import numpy as np
import pandas as pd
import pytest
from scipy import stats

from analysis.pipeline.stages.spectral.band_power import STAGE as BAND_POWER
from analysis.pipeline.stages.spectral.spectra import STAGE as SPECTRA
from analysis.spectral.band_tests import compare_band_power
from tests.analysis.spectral.bench import SFREQ, Bench

CLOCK = np.arange(20 * SFREQ) / SFREQ


def alpha(*amplitudes, seed=0):
    noise = np.random.default_rng(seed).normal(scale=0.01, size=(4, len(CLOCK)))
    return np.reshape(amplitudes, (4, -1)) * np.sin(2 * np.pi * 10 * CLOCK) + noise


def decibels(*amplitudes):
    return 10 * np.log10(np.mean(np.square(amplitudes)) / 2)


def alpha_power(bench):
    table = bench.table("band_power").query("band == 'alpha'")
    return table.set_index(["participant", "condition"])["power_db"].to_dict()


def test_planted_alpha_comes_back_once_per_person_and_whoever_lacks_a_condition_is_named(tmp_path):
    bench = Bench(tmp_path)
    for n in range(1, 7):
        tasks = {"open": alpha(1, 2, 3, 50, seed=n), "closed": alpha(n + 1, 4, 9, 50, seed=9 * n)}
        bench.add_participant(f"0{n}", tasks)
    bench.add_participant("07", {"open": alpha(1, 1, 1, 1)})
    bench.add_cluster({"01": [0, 1, 2]} | {f"0{n}": [0] for n in range(2, 8)})
    bench.run(SPECTRA)
    bench.run(BAND_POWER, bands={"alpha": (8, 12), "beta": (15, 30), "high": (40, 80)})

    power = alpha_power(bench)
    assert len(power) == 13
    assert power["01", "closed"] == pytest.approx(decibels(2, 4, 9), abs=0.02)
    assert power["03", "closed"] == pytest.approx(decibels(4), abs=0.02)
    tests = bench.table("tests").set_index("band")
    planted = [decibels(2, 4, 9) - decibels(1, 2, 3), *(20 * np.log10([3, 4, 5, 6, 7]))]
    assert tests.loc["alpha", "difference_db"] == pytest.approx(np.mean(planted), abs=0.02)
    assert tests.loc["alpha", ["source", "effect", "direction", "n", "p"]].tolist() == [
        *("1", "alpha: closed - open", "closed > open", 6, 2 / 2**6)
    ]
    np.testing.assert_allclose(tests["p_corrected"], stats.false_discovery_control(tests["p"]))
    assert bench.table("exclusions")[["participant", "what"]].to_numpy().tolist() == [
        ["", "high (40–80 Hz)"],
        ["07", "cluster-01"],
    ]
    assert not any("cannot reach" in warning for warning in bench.warnings)


def test_spans_between_events_are_conditions_and_bad_segments_stay_out(tmp_path):
    bench = Bench(tmp_path)
    amplitude = np.select([CLOCK < 2, CLOCK < 10, CLOCK < 12, CLOCK < 13], [99, 2, 6, 99], 6)
    for participant in ("01", "02"):
        events = [(2.0, "eyes_open"), (10.0, "eyes_shut")]
        bench.add_participant(
            participant, {"rest": alpha(*[amplitude] * 4)}, events=events, segments=[(12.0, 1.0)]
        )
    bench.add_cluster({"01": [0], "02": [0]})
    bench.run(SPECTRA, span_start="eyes_(?P<eyes>.+)", condition="eyes")
    bench.run(BAND_POWER, bands={"alpha": (8, 12)}, contrasts=[("shut", "open")])
    assert alpha_power(bench)["01", "open"] == pytest.approx(decibels(2), abs=0.02)
    assert alpha_power(bench)["01", "shut"] == pytest.approx(decibels(6), abs=0.02)
    assert bench.table("tests")["effect"].tolist() == ["alpha: shut - open"]
    assert "fewer than 6 participants" in bench.warnings[0]
    assert "That holds for: cluster 1 (n = " in bench.warnings[0]


@pytest.mark.parametrize(("shut_s", "marked"), [(12.0, False), (15.0, True)])
def test_conditions_of_very_unequal_length_get_a_caveat(tmp_path, shut_s, marked):
    bench, events = Bench(tmp_path), [(0.0, "eyes_open"), (shut_s - 0.5, "eyes_shut")]
    for n in (1, 2):
        bench.add_participant(f"0{n}", {"rest": alpha(1, 1, 1, 1, seed=n)}, events=events)
    bench.add_cluster({"01": [0], "02": [0]})
    bench.run(SPECTRA, span_start="eyes_(?P<eyes>.+)", condition="eyes")
    bench.run(BAND_POWER, bands={"alpha": (8, 12)})
    assert ("Less data gives" in str(bench.table("tests")["caveat"].item())) == marked


def test_a_study_with_one_condition_from_a_table_gets_spectra_and_a_note(tmp_path):
    (tmp_path / "doses.csv").write_text("Subject,task,Dose\n1,a,10\n1,b,10\n")
    bench = Bench(tmp_path)
    bench.add_participant(
        "01", {task: alpha(size, 1, 1, 1) for task, size in zip("abc", (1, 3, 9), strict=True)}
    )
    bench.add_cluster({"01": [0]})
    bench.run(SPECTRA, condition="Dose", table="doses", facts={"tables": {"doses": "doses.csv"}})
    assert bench.table("exclusions")["what"].tolist() == ["task-c"]
    bench.run(BAND_POWER, bands={"alpha": (8, 12)})
    assert alpha_power(bench) == {("01", "10"): pytest.approx(decibels(1, 3), abs=0.02)}
    assert bench.table("tests").empty
    assert "one condition (10)" in bench.warnings[0]
    assert "randomization" not in bench.methods


def test_three_conditions_get_an_omnibus_test_and_sites_a_test_of_their_own():
    values = np.random.default_rng(0).normal(size=(2, 6, 3)) + np.array([0, 0, 4])
    values[1] += 5
    table = pd.DataFrame(
        [
            (f"{site}{person}", "ab"[site], "alpha", "xyz"[condition], value)
            for (site, person, condition), value in np.ndenumerate(values)
        ],
        columns=["participant", "site", "band", "condition", "power_db"],
    )
    tests = compare_band_power(table, contrasts=[("x", "y"), ("z", "x")], n_permutations=500)
    tests = tests.set_index("contrast")
    assert set(tests.index[tests["p_corrected"] < 0.05]) == {"z - x", "condition", "site"}
    assert set(tests.index[tests["p_corrected"] >= 0.05]) == {"x - y", "site × condition"}
    assert tests.loc["site", "statistic"] == pytest.approx(stats.f_oneway(*values.mean(axis=2))[0])


def test_pooled_sites_are_a_column_and_a_sites_only_member_is_left_out_of_their_test(tmp_path):
    sites = {"01": "a", "02": "a", "03": "b", "04": "b", "05": "c"}
    bench = Bench(tmp_path)
    for size, participant in enumerate(sites, 1):
        bench.add_participant(participant, {"rest": alpha(size, 1, 1, 1)})
    bench.add_cluster({participant: [0] for participant in sites})
    bench.run(SPECTRA)
    bench.run(BAND_POWER, bands={"alpha": (8, 12)}, facts={"sites": list(sites.items())})
    assert bench.table("band_power")["site"].tolist() == list(sites.values())
    assert bench.table("tests")[["effect", "n"]].to_numpy().tolist() == [["alpha: site", 4]]
    assert bench.table("exclusions")["participant"].tolist() == ["05"]
