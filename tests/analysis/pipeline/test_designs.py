"""Groups, covariates, sites and crossed factors, given to a measure by its settings."""

import shutil

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from analysis.errors import InputError
from analysis.pipeline.local import analyze_folder
from analysis.pipeline.stages.design.trials import STAGE as TRIALS
from analysis.pipeline.stages.spectral.band_power import STAGE as BAND_POWER
from analysis.pipeline.stages.spectral.spectra import STAGE as SPECTRA
from tests.analysis.spectral.bench import SFREQ, Bench
from tests.in_process import InProcessExecutor

pytestmark = pytest.mark.slow

BETWEEN_GROUPS = """
stages:
  - import
  - blocks
  - average_reference
  - {stage: spectra, settings: {components: none, channels: [O1, Fz]}}
  - stage: band_power
    settings:
      sources: channels
      bands: {alpha: [8, 12]}
      between: group
      primary: [{source: O1, effect: '*: group'}]
"""
SINE = np.sin(2 * np.pi * 10 * np.arange(6 * SFREQ) / SFREQ)


def test_yaml_alone_compares_the_band_power_of_channels_between_two_groups(shared_data, tmp_path):
    study, recipe = tmp_path / "study", tmp_path / "recipe.yaml"
    shutil.copytree(shared_data / "eyes-open-closed", study)
    recipe.write_text(BETWEEN_GROUPS)
    options = {"out": tmp_path / "out", "cache_dir": tmp_path, "executor": InProcessExecutor()}
    for path in study.glob("participants.*"):
        path.unlink()
    with pytest.raises(InputError, match="band_power: The study has no table 'participants'"):
        analyze_folder(study, recipe, jobs=1, **options)
    groups = {f"{number:02d}": "young" if number % 3 else "old" for number in range(1, 11)}
    rows = "".join(f"sub-{who}\t{group}\n" for who, group in groups.items())
    (study / "participants.tsv").write_text(f"participant_id\tgroup\n{rows}")
    assert analyze_folder(study, recipe, jobs=1, **options).verdict == "succeeded"

    by_mne = {"young": [], "old": []}
    for who, group in groups.items():
        decibels = []
        for path in study.rglob(f"sub-{who}_*.edf"):
            raw = mne.io.read_raw_edf(path, preload=True, verbose="error")
            raw.pick([name for name in raw.ch_names if name.endswith("-LE")])
            raw.set_eeg_reference(verbose="error")
            welch = {"n_fft": 256, "n_overlap": 128, "fmin": 8, "fmax": 12, "verbose": "error"}
            density = raw.compute_psd(picks="EEG O1-LE", **welch).get_data()[0]
            decibels.append(10 * np.log10(1e12 * np.trapezoid(density)))
        by_mne[group].append(np.mean(decibels))
    expected = stats.ttest_ind(by_mne["young"], by_mne["old"])
    tests = pd.read_csv(tmp_path / "out" / "group" / "tests.tsv", sep="\t")
    (found,) = tests.query("primary").itertuples()
    assert (found.estimate_kind, found.n) == ("young - old", 10)
    interval = [found.ci_low, found.ci_high]
    assert interval == pytest.approx(list(expected.confidence_interval()), abs=0.05)
    assert found.p == pytest.approx(expected.pvalue, abs=0.05)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """Alpha is 6 dB up in the dark, 3 dB more at site b, and 0.1 dB for each year of age."""
    bench, rng = Bench(tmp_path_factory.mktemp("design")), np.random.default_rng(0)
    ages = rng.uniform(20, 60, 9).round()
    cells = {"a": ("dark", "walk"), "b": ("dark", "sit"), "c": ("lit", "walk"), "d": ("lit", "sit")}
    for number, age in enumerate(ages):
        decibels = {
            task: 6 * (light == "dark") + 3 * (number > 3) + 0.1 * age + rng.normal(0, 0.02)
            for task, (light, _) in cells.items()
        }
        activity = {task: np.tile(10 ** (db / 20) * SINE, (4, 1)) for task, db in decibels.items()}
        bench.add_participant(f"0{number}", activity)
    bench.add_cluster({f"0{number}": [0] for number in range(9)})
    ages = pd.Series([*ages[:8], np.nan], [f"0{n}" for n in range(9)], name="Age")
    ages.rename_axis("participant").to_csv(bench.folder / "participants.csv")
    factors = pd.DataFrame(cells, ["light", "pace"]).T.rename_axis("task")
    factors.to_csv(bench.folder / "cells.csv")
    facts = {"tables": {"cells": "cells.csv"}}
    bench.run(SPECTRA, table="cells", condition=["light", "pace"], facts=facts)
    return bench


def run_design(bench, **design):
    sites = [[f"0{number}", "ab"[number > 3]] for number in range(9)]
    facts = {"tables": {"participants": "participants.csv"}, "sites": sites}
    options = {"bands": {"alpha": (8, 12)}, "n_permutations": 500}
    bench.run(BAND_POWER, facts=facts, contrasts=[("dark/sit", "lit/sit")], **options, **design)
    return bench.table("tests").query("analysis == 'band power, full design'").set_index("effect")


def test_planted_effects_of_a_factor_a_site_and_a_covariate_come_back(bench):
    tests = run_design(bench, between="site", covariates="Age", primary=[{"effect": "*: light"}])
    planted = {"light": 6, "pace": 0, "light:pace": 0, "site": -3, "Age": 0.1, "site:light": 0}
    found = tests["estimate"].rename(lambda effect: effect.removeprefix("alpha: "))
    assert found[list(planted)].tolist() == pytest.approx(list(planted.values()), abs=0.04)
    assert tests.loc["alpha: Age", "estimate"] == pytest.approx(0.1, abs=0.002)
    assert tests.index[tests["primary"]].tolist() == ["alpha: light"]
    assert set(tests["n"]) == {8}
    assert ["08", "Has no Age."] in bench.table("exclusions")[
        ["participant", "reason"]
    ].to_numpy().tolist()
    roles = "within participants: light, pace; between participants: site; adjusted for: Age"
    assert roles in bench.methods


def test_a_named_factor_is_tested_on_the_mean_over_the_others(bench):
    tests = run_design(bench, within="light")
    assert tests["estimate"].to_dict() == {"alpha: light": pytest.approx(6, abs=0.04)}


def test_a_misspelt_part_of_the_design_is_named(bench):
    with pytest.raises(InputError, match="Did you mean 'age'"):
        run_design(bench, covariates="aeg")
    with pytest.raises(InputError, match=r"'lihgt', which is no factor\. Did you mean 'light'"):
        run_design(bench, within="lihgt")


def measure_tasks(folder, decibels_by_person, groups, **settings):
    bench = Bench(folder)
    for who, decibels in decibels_by_person.items():
        activity = {task: np.tile(10 ** (db / 20) * SINE, (4, 1)) for task, db in decibels.items()}
        bench.add_participant(who, activity)
    people = pd.DataFrame({"participant": list(decibels_by_person), **groups})
    people.to_csv(folder / "participants.csv", index=False)
    (folder / "cells.csv").write_text(
        "task,light,pace\na,dark,walk\nb,dark,sit\nc,[lit],walk\nd,[lit],sit\n"
    )
    facts = {"tables": {"cells": "cells.csv", "participants": "participants.csv"}}
    signals = {"components": "none", "channels": "Oz"}
    bench.run(SPECTRA, table="cells", condition=["light", "pace"], facts=facts, **signals)
    options = {"bands": {"alpha": (8, 12)}, "n_permutations": 100, "sources": "channels"}
    bench.run(BAND_POWER, facts=facts, **options, **settings)
    return bench, bench.table("tests").query("analysis == 'band power, full design'")


def test_a_missing_condition_does_not_turn_one_factor_into_the_other(tmp_path):
    """Walking adds 10 dB, and light nothing. The last person never sat in the dark."""
    people = {who: {"a": 10 + int(who) / 100, "b": 0, "c": 10, "d": 0} for who in "123"}
    people["4"] = {"a": 10, "c": 10, "d": 0}
    primary = [{"effect": "*[lit]/sit - [lit]/walk"}]
    bench, tests = measure_tasks(tmp_path, people, {}, within="light", primary=primary)
    assert tests[["n", "estimate"]].to_numpy().tolist() == [[3, pytest.approx(0, abs=0.02)]]
    assert "Lacks a condition" in bench.table("exclusions")["reason"].sum()
    assert bench.table("tests")["primary"].sum() == 1
    assert "do not cross" not in " ".join(bench.warnings)


def test_a_mean_over_factors_that_are_not_crossed_is_warned_of(tmp_path):
    people = {who: {"a": 10 + int(who), "c": 10, "d": 0} for who in "12"}
    bench, _ = measure_tasks(tmp_path, people, {}, within="light")
    assert "do not cross light with pace" in " ".join(bench.warnings)


def test_groups_that_did_different_tasks_are_compared(tmp_path):
    people = {"1": {"a": 5}, "2": {"a": 6}, "3": {"a": 7}, "4": {"b": 2}}
    groups = {"condition": ["ill", "ill", "ill", "well"]}
    bench, tests = measure_tasks(tmp_path, people, groups, between="condition")
    assert tests["estimate"].tolist() == pytest.approx([4])
    assert "Nobody has two levels of pace" in " ".join(bench.warnings)
    assert "Only one participant has condition = well" in " ".join(bench.warnings)
    assert set(bench.table("band_power")["condition_group"]) == {"ill", "well"}


def test_a_trials_own_table_comes_before_its_block(tmp_path):
    bench = Bench(tmp_path)
    bench.add_participant("01", {"a": np.tile(SINE, (4, 1))}, events=[(1, "go"), (3, "go")])
    block = {"recording": "task-a", "condition": "x", "onset_s": 0, "offset_s": 6}
    factors = {"pace": "mixed", "light": "dark"}
    bench.add_table("blocks", bench.units[0], pd.DataFrame([block | factors]))
    (tmp_path / "log.csv").write_text("trial,pace\n1,fast\n2,slow\n")
    facts = {"tables": {"log": "log.csv"}}
    bench.run(TRIALS, events="go", table="log", condition=["pace", "light"], facts=facts)
    assert bench.table("trials")["condition"].tolist() == ["fast/dark", "slow/dark"]
