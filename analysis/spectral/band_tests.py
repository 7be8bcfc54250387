"""Randomization tests of band power between conditions, and between sites."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from analysis.statistics import (
    Correction,
    paired_randomization_test,
    randomization_anova,
    tabulate_tests,
)
from analysis.statistics.results import correct_families

_MOST_UNEQUAL = 2.0
_DETAILS = {"band": "str", "contrast": "str", "difference_db": float, "direction": "str"}


def compare_band_power(
    table: pd.DataFrame,
    *,
    contrasts: Sequence[tuple[str, str]],
    correction: Correction = "fdr_bh",
    n_permutations: int = 10_000,
    seed: int = 0,
) -> pd.DataFrame:
    """The `tests` of one source, from its rows of participant, band, condition and power_db.

    Each contrast gets a two-sided paired test in each band, and all of those are corrected
    together. More than two conditions also get a one-way ANOVA. Given a `site` column with two
    sites of at least two people, a further ANOVA tests site and site × condition. Each ANOVA
    effect is corrected over the bands. A test that fewer than two people can enter is absent.
    """
    pairs, details, anovas = [], [], []
    for band, rows in table.groupby("band", sort=False):
        wide = rows.pivot(index="participant", columns="condition", values="power_db")
        for first, second in contrasts:
            both = wide.reindex(columns=[first, second])
            if len(both.dropna()) < 2:
                continue
            found = paired_randomization_test(
                both[first], both[second], n_permutations=n_permutations, seed=seed
            )
            contrast = f"{first} - {second}"
            pairs.append(replace(found, effect=f"{band}: {contrast}"))
            sign = ">" if found.estimate > 0 else "<" if found.estimate < 0 else "="
            details.append((band, contrast, found.estimate, f"{first} {sign} {second}"))
        for anova in _analyse_variance(rows, wide, n_permutations, seed):
            effects = anova["effect"].str.replace(":", " × ")
            anovas.append(anova.assign(band=band, contrast=effects, effect=f"{band}: " + effects))

    tests = tabulate_tests(pairs, correction=correction)
    tests = tests.join(pd.DataFrame(details, columns=list(_DETAILS)).astype(_DETAILS))
    if not anovas:
        return tests
    omnibus = pd.concat(anovas, ignore_index=True).assign(
        correction=correction, difference_db=np.nan, direction=""
    )
    omnibus = correct_families(omnibus, "contrast", correction)
    return pd.concat([tests, omnibus[tests.columns]], ignore_index=True)


def describe_unequal_time(durations: pd.DataFrame, bias: str = "lower power in dB") -> str:
    """A caveat if one `condition` typically has over twice the `duration_s` of another."""
    medians = durations.groupby("condition")["duration_s"].median()
    if medians.max() <= _MOST_UNEQUAL * medians.min():
        return ""
    return (
        f"The median participant has {medians.max():.0f} s of {medians.idxmax()} and "
        f"{medians.min():.0f} s of {medians.idxmin()}. Less data gives a slightly {bias}, "
        "so a small difference in that direction may be false."
    )


def find_comparable_by_site(table: pd.DataFrame) -> set[str]:
    """Those who have every condition, and share their site with another who has."""
    counts = table.groupby("participant")["condition"].transform("nunique")
    rows = table[(counts == table["condition"].nunique()) & (table["site"] != "")]
    has_company = rows.groupby("site")["participant"].transform("nunique") > 1
    return set(rows.loc[has_company, "participant"])


def _analyse_variance(
    rows: pd.DataFrame, wide: pd.DataFrame, n_permutations: int, seed: int
) -> list[pd.DataFrame]:
    def analyse(chosen: pd.DataFrame, between: list[str]) -> pd.DataFrame:
        return randomization_anova(
            chosen,
            value="power_db",
            participant="participant",
            within=["condition"] if wide.shape[1] > 1 else [],
            between=between,
            n_permutations=n_permutations,
            seed=seed,
        )

    complete = wide.dropna().index
    anovas = [analyse(rows, [])] if wide.shape[1] > 2 and len(complete) > 1 else []
    if "site" in rows:
        usable = rows[rows["participant"].isin(find_comparable_by_site(rows))]
        if usable["site"].nunique() > 1:
            anova = analyse(usable, ["site"])
            anovas.append(anova[anova["effect"] != "condition"])
    return anovas
