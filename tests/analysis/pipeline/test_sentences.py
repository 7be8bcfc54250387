"""Findings' sentences against planted truths and other libraries, in both directions."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.maps import MapCollector, MapPlan, MapTestSettings
from analysis.pipeline.inputs.phrases import write_extent, write_number, write_p
from analysis.pipeline.inputs.sentences.finding import write_finding
from analysis.pipeline.inputs.sources import Source
from analysis.pipeline.inputs.subjects import Axis, MapDetail, Subject, Values
from analysis.pipeline.inputs.tests import TESTS
from analysis.pipeline.study import RecordingId, Scope, Unit
from analysis.spatial.swaps import swap_permutation_test
from analysis.statistics import paired_randomization_test, paired_t_test, tabulate_tests, wilcoxon
from analysis.statistics.by_name import TestPlan, correct_together, run_test
from analysis.statistics.designs import Design, analyze_design
from analysis.statistics.effect_means import describe_effect

POWER = Subject(measure="alpha power", place="at Oz", unit="dB")
both_ways = pytest.mark.parametrize("sign", [1, -1])


def say(result, subject=POWER, *, effect, **options):
    (row,) = tabulate_tests([result], effect=effect).to_dict("records")
    return write_finding(row, subject, **options)


def say_all(table, test, **roles):
    plan = TestPlan(test=test, value="y", participant="participant", n_permutations=500, **roles)
    values = None if plan.covariates else Values(table, "y", Design(plan.within, plan.between))
    names = {name: name for name in plan.factors}
    levels = {level for name in plan.factors for level in table[name]}
    subject = Subject(measure="speed", unit="m/s", values=values, names=names, levels=levels)
    rows = correct_together({"": run_test(table, plan)}, plan).to_dict("records")
    return {row["effect"]: write_finding(row, subject) for row in rows}


def plant(means, *, n=12, noise=0.1, seed=0):
    """Everyone has each cell of `means`, whose keys are the levels of `a` and perhaps `b`."""
    rng = np.random.default_rng(seed)
    rows = [
        {"participant": str(who), **dict(zip("ab", cell.split("/"), strict=False)), "y": mean}
        for who in range(n)
        for cell, mean in means.items()
    ]
    table = pd.DataFrame(rows)
    return table.assign(y=table["y"] + rng.normal(0, noise, len(table)))


@both_ways
def test_a_paired_difference_has_scipys_interval_and_the_planted_direction(sign):
    walk, stand = np.random.default_rng(0).normal([[sign * 2], [0]], 1, (2, 14))
    outside = stats.ttest_rel(walk, stand)
    low, high = sorted(map(abs, outside.confidence_interval()))
    found = say(paired_t_test(walk, stand), effect="walk - stand")
    assert outside.pvalue < 0.001
    assert found.sentence == (
        f"Alpha power at Oz was {abs(walk.mean() - stand.mean()):.1f} dB "
        f"{'higher' if sign > 0 else 'lower'} in walk than in stand "
        f"(95% CI {low:.1f} to {high:.1f}; p < 0.001; n = 14)."
    )
    assert (found.ci_low, found.ci_high) == pytest.approx(outside.confidence_interval())
    against = say(paired_t_test(walk), effect="walk - baseline", zero="baseline")
    side = "above" if sign > 0 else "below"
    assert against.sentence.startswith(
        f"In walk, alpha power at Oz was {abs(walk.mean()):.1f} dB {side} baseline"
    )


def test_a_difference_that_was_not_found_says_what_the_data_allow():
    differences = np.array([-3.0, 2, -1, 1, -2, 0.5, -1.5, 1.6])
    outside = stats.ttest_1samp(differences, 0)
    low, high = outside.confidence_interval()
    found = say(paired_t_test(differences), effect="walk - stand")
    assert found.answer == "not found"
    assert found.sentence == (
        "No difference between walk and stand was found in alpha power at Oz. In walk it was 0.3 "
        f"dB lower, and anything from {-low:.1f} dB lower to {high:.1f} dB higher fits the data "
        f"(95% CI; p = {outside.pvalue:.2g}; n = 8)."
    )


def test_a_name_with_a_dash_is_never_split_by_guessing():
    found = say(paired_t_test([1.0, 1.2, 0.9, 1.1]), effect="go - left - stop")
    assert "the test of go - left - stop was significant" in found.sentence
    assert "higher" not in found.sentence


@pytest.mark.parametrize("test", ["paired_t", "repeated_measures_anova", "mixed_model"])
@pytest.mark.parametrize("first", ["go - left", "go − left", "go: left=1"])
def test_known_names_may_hold_dashes_and_colons(test, first):
    table = plant({first: 1, "stop": 3}, noise=0.02).rename(columns={"a": "cue:side"})
    (found,) = say_all(table, test, within=("cue:side",), random_slopes=False).values()
    assert found.sentence.startswith(f"Speed was 2.0 m/s lower in {first} than in stop (95% CI")


def test_an_interaction_of_three_does_not_deny_one_of_two():
    cells = {"slow/dark": 1, "slow/lit": 1, "fast/dark": 2, "fast/lit": 5}
    table = plant(cells).assign(g=["old"] * 24 + ["young"] * 24)
    found = say_all(table, "repeated_measures_anova", within=("a", "b"), between=("g",))
    assert found["a:b"].sentence.startswith("The effect of b on speed depended on a.")
    assert found["g:a:b"].sentence.startswith(
        "The interaction of a and b in speed was not found to depend on g."
    )


def test_simple_effects_are_left_out_where_they_do_not_add_up_to_the_models_estimate():
    table = plant({"slow/dark": 1, "slow/lit": 1, "fast/dark": 2, "fast/lit": 3}, n=6)
    table.loc[3, "y"] += 6
    table = pd.concat([table, *[table[:4]] * 20])
    roles = {"within": ("a", "b"), "interactions": True, "random_slopes": False}
    found = say_all(table, "mixed_model", **roles)["a:b"]
    assert found.estimate > 5
    assert "The first less the second" not in found.sentence


def test_ties_and_shared_people_are_not_passed_off_as_plain_sizes():
    mostly_none = say(wilcoxon([0.0] * 6 + [1] * 4), effect="a - b").sentence
    assert "(Hodges–Lehmann estimate over those who differed; p =" in mostly_none
    assert "fits the data" not in say(paired_randomization_test([0.0] * 9), effect="a - b").sentence
    constant = plant({"walk": 3, "stand": 3}, noise=0)
    (found,) = say_all(constant, "paired_t", within=("a",)).values()
    assert found.sentence == "Speed could not be compared between walk and stand."
    assert found.caveat.startswith("All differences are equal")
    (found,) = say_all(plant({"walk": 1, "stand": 3}), "welch_t", within=("a",)).values()
    assert found.sentence.endswith("n = 24 values).")


def test_a_small_test_that_holm_would_pass_after_a_larger_one_is_not_underpowered():
    def correct(small):
        results = [paired_randomization_test(own) for own in (100 + np.arange(12), small)]
        table = tabulate_tests(results, correction="holm", effect="a - b")
        return write_finding(table.iloc[1].to_dict(), POWER).answer

    assert correct(100 + np.arange(6)) == "found"
    assert correct(np.arange(6) - 2) == "not found"


@pytest.mark.parametrize(
    ("n", "family", "answer"), [(5, 1, "underpowered"), (6, 1, "found"), (6, 2, "underpowered")]
)
def test_a_test_that_no_effect_could_pass_says_so(n, family, answer):
    huge = 100 + np.arange(n)
    least = stats.permutation_test([huge], np.mean, permutation_type="samples").pvalue
    results = [paired_randomization_test(huge)] * family
    row = tabulate_tests(results, correction="holm", effect="a - b").iloc[0].to_dict()
    assert row["smallest_p"] == pytest.approx(family * least)
    found = write_finding(row, POWER)
    assert found.answer == answer
    assert (found.sentence.startswith("Too few people for this test")) == (answer != "found")


def test_the_corrected_p_decides_and_rounding_changes_no_verdict():
    results = [paired_t_test([1.0, 2, 0.5, 3, 0.8])] * 3
    row = tabulate_tests(results, correction="bonferroni", effect="a - b").iloc[0].to_dict()
    p = stats.ttest_1samp([1.0, 2, 0.5, 3, 0.8], 0).pvalue
    found = write_finding(row | {"artifact_check": "suspect"}, POWER)
    assert p < 0.05 < 3 * p
    assert found.sentence.startswith("No difference")
    assert f"p = {3 * p:.2g} after Bonferroni correction, p = {p:.2g} before" in found.sentence
    assert found.sentence.endswith("Movement artifact makes this result suspect.")
    assert write_p(0.04996, 0.04996, "none", alpha=0.05) == "p = 0.04996"
    assert "(uncorrected 95% CI;" in found.sentence
    marked = write_finding(row, POWER, detail=MapDetail(regions=[], margin=1))
    assert marked.caveat.startswith("The figure's marks are corrected only within each map")
    assert write_p(0.0005, 0.0005, "none", alpha=0.0001).startswith("p = 0.0005,")
    assert write_number(-0.004, 1) == "−0.004"


@both_ways
@pytest.mark.parametrize("test", ["repeated_measures_anova", "randomization_anova", "mixed_model"])
def test_an_anovas_effects_get_the_direction_of_the_planted_means(test, sign):
    cells = {"slow/dark": 1, "slow/lit": 1, "fast/dark": 1 + sign * 2, "fast/lit": 1 + sign * 6}
    table = plant(cells, noise=0.02)
    found = say_all(table, test, within=("a", "b"), interactions=True, random_slopes=False)
    word, minus = ("lower", "−") if sign > 0 else ("higher", "")
    assert found["a"].sentence.startswith(f"Speed was 4.0 m/s {word} in slow than in fast (")
    assert "(averaged over b; 95% CI" in found["a"].sentence
    wide = table.pivot_table("y", "participant", "a")
    if test != "mixed_model":
        outside = stats.ttest_rel(wide["slow"], wide["fast"]).confidence_interval()
        assert (found["a"].ci_low, found["a"].ci_high) == pytest.approx(outside)
    assert re.match(
        "The effect of b on speed depended on a. The difference dark − lit was −?0.0+\\d? m/s in "
        f"slow and {minus}4.0 m/s in fast. The first less the second was {'' if minus else '−'}4.0",
        found["a:b"].sentence,
    )


def test_many_levels_are_given_by_their_means_and_nobody_is_named():
    table = plant({"stand": 3, "slow": 2, "fast": 1}, noise=0.02).iloc[1:]
    (found,) = say_all(table, "repeated_measures_anova", within=("a",)).values()
    assert found.sentence.startswith("Speed differed by a (partial η² = 1.00; 95% CI")
    assert found.sentence.endswith("1.0 m/s in fast, 2.0 m/s in slow and 3.0 m/s in stand.")
    assert found.caveat == "Left out for missing cells: some participants."
    table = plant({str(phase): np.cos(phase) for phase in range(1, 8)}, noise=0.02)
    (found,) = say_all(table, "repeated_measures_anova", within=("a",)).values()
    assert found.sentence.endswith("of the 7 means were −1.0 m/s in a 3 and 1.0 m/s in a 6.")


def test_a_group_of_one_gets_no_mean():
    table = plant({"only": 1}, n=7).assign(g=[*"xxxyyyz"])
    (found,) = say_all(table, "repeated_measures_anova", between=("g",)).values()
    assert "m/s" not in found.sentence


def test_means_of_unequal_groups_are_those_of_statsmodels_at_the_mean_covariate():
    rng = np.random.default_rng(1)
    table = plant({"only": 0}, n=20).assign(g=["old"] * 5 + ["mid"] * 7 + ["young"] * 8)
    table["age"] = rng.normal(table["g"].map({"old": 70, "mid": 50, "young": 30}), 8)
    table["y"] += 0.1 * table["age"]
    design, fit = Design(between=["g"], covariates=["age"]), smf.ols("y ~ g + age", table).fit()
    found = describe_effect(table, design, value="y", term=["g"])
    at_mean = pd.DataFrame({"g": found.levels["g"], "age": table["age"].mean()})
    assert found.means == pytest.approx(fit.predict(at_mean))
    rows = analyze_design(table, design, value="y", n_permutations=200).set_index(
        "effect", drop=False
    )
    slope = write_finding(rows.loc["age"].to_dict(), Subject(measure="error", unit="°"))
    assert slope.sentence.startswith(f"Error rose with age, by {fit.params['age']:.2f}° per unit")


@both_ways
def test_groups_correlations_and_slopes_have_the_planted_sign(sign):
    table = plant({"only": 0}, n=24, noise=0.5).assign(g=["patient", "control"] * 12, x=range(24))
    table["y"] += sign * 3 * (table["g"] == "patient")
    patients, controls = (table.loc[table["g"] == name, "y"] for name in ("patient", "control"))
    outside = stats.ttest_ind(patients, controls, equal_var=False).confidence_interval()
    (found,) = say_all(table, "welch_t", between=("g",)).values()
    assert f"m/s {'higher' if sign > 0 else 'lower'} in patient than in control" in found.sentence
    assert (found.ci_low, found.ci_high) == pytest.approx(outside)
    (found,) = say_all(table, "kolmogorov_smirnov", between=("g",)).values()
    assert "distribution of speed differed between patient and control" in found.sentence
    assert f"{patients.mean():.1f} m/s in patient".replace("-", "−") in found.sentence

    table["y"] += sign * 0.5 * table["x"]
    (found,) = say_all(table, "spearman", covariates=("x",)).values()
    rho = f"{stats.spearmanr(table['x'], table['y']).statistic:.2f}".replace("-", "−")
    assert f"{'posi' if sign > 0 else 'nega'}tively with x (Spearman's ρ = {rho};" in found.sentence
    table = plant(dict.fromkeys("12345", 0), noise=0.02).astype({"a": float})
    table["y"] += sign * 2 * table["a"]
    (found,) = say_all(table, "mixed_model", covariates=("a",), random_slopes=False).values()
    assert f"{'rose' if sign > 0 else 'fell'} with a, by 2.0 m/s per unit" in found.sentence


def test_the_swaps_ratio_is_one_sided_and_its_interval_covers_the_planted_one():
    rng = np.random.default_rng(0)

    def run(ratio):
        logs = rng.normal(0, 0.5, (6, 1)) + rng.normal(0, 0.5, 6) + rng.normal(0, 0.1, (6, 6))
        return swap_permutation_test(np.exp(logs + np.diag(rng.normal(np.log(ratio), 0.1, 6))))

    results = [run(1.5) for _ in range(300)]
    assert np.mean([own.ci_low < 1.5 < own.ci_high for own in results]) == pytest.approx(
        0.95, abs=0.03
    )
    found = say(results[0], Subject(measure="strength"), effect="own - swapped")
    assert re.match(r"Strength was 1\.\d\d times as high for own .*one-sided p", found.sentence)
    weaker = say(run(0.5), Subject(measure="strength"), effect="own - swapped")
    assert weaker.sentence.startswith("Strength was not found to be higher for own than for")


def say_maps(folder, left, **settings):
    """The findings on maps of 4–23 Hz and 0–1.9 s, whose other condition is noise."""
    people = [str(who) for who in range(len(left))]
    step = StepContext("ersp", Unit(Scope.GROUP, tuple(map(RecordingId, people))), [TESTS], folder)
    tests = MapCollector(step, MapTestSettings(primary=[{}], **settings))
    axes = Axis(np.arange(4.0, 24), " Hz"), Axis(np.arange(20) / 10, " s")
    plan = MapPlan(
        analysis="ERSP",
        zero="baseline",
        design=pd.DataFrame({"hand": ["left", "right"]}, ["left", "right"]),
        contrasts=[("right", "left")],
        tested_times=np.ones(20, bool),
        subject=Subject(measure="power", unit="dB", axes=axes, figure=("ersp", "")),
    )
    right = np.random.default_rng(5).normal(0, 0.1, left.shape)
    maps = {
        "left": dict(zip(people, left, strict=True)),
        "right": dict(zip(people, right, strict=True)),
    }
    tests.add_maps(Source("C3", "C3", "C3", {}, "at C3"), plan, maps, maps)
    return {finding.effect: finding for finding in step.findings}, step, right


@both_ways
def test_a_map_says_where_and_which_way_and_that_its_size_is_inflated(tmp_path, sign):
    left = np.random.default_rng(2).normal(0, 0.1, (10, 20, 20))
    left[:, 4:9, 5:13] += sign * 2
    left[:, 14:18, 15:] -= sign
    found, step, _ = say_maps(tmp_path, left, threshold_p=0.0001, within=["hand"])
    more, less = ("higher", "lower")[::sign]
    where = "at about 8–12 Hz and 0.5–1.2 s"
    contrast = found["right - left"]
    assert contrast.sentence.startswith(f"Power at C3 was {less} in right than in left, {where}.")
    assert "overstates it, the difference was 2.0 dB (95% CI 2.0 to 2.0;" in contrast.sentence
    assert f"n = 10). It was {more} at about 18–21 Hz and 1.5–1.9 s." in contrast.sentence
    assert contrast.estimate == pytest.approx(-sign * 2, abs=0.02)
    assert found["hand"].sentence.startswith(
        f"Power at C3 was {more} in left than in right, {where}"
    )
    side = "above" if sign > 0 else "below"
    own = found["left - baseline"].sentence
    assert own.startswith(f"In left, power at C3 was {side} baseline, {where}")
    assert step.figure_caveats["ersp", ""].count("inflated") == 1


def test_a_region_of_the_scalp_names_its_channels_by_how_long_they_take_part():
    inside = np.array([[0, 1, 0], [0, 0, 0], [0, 1, 1]], bool)
    axes = Axis(["Fz", "Cz", "Pz"]), Axis(np.array([0.1, 0.2, 0.3]), " s")
    assert write_extent(inside, axes) == "0.2–0.3 s, over Pz, Fz"


def test_a_map_without_a_difference_says_how_large_one_could_hide(tmp_path):
    left = np.random.default_rng(3).normal(0, 1, (10, 20, 20))
    found, _, right = say_maps(tmp_path, left)
    low, high = stats.ttest_rel(right, left).confidence_interval()
    assert found["right - left"].sentence.endswith(
        "That does not rule out an effect: at a typical point, the 95% CI is "
        f"±{np.median(high - low) / 2:.2f} dB."
    )
    assert found["right - left"].estimate is None
