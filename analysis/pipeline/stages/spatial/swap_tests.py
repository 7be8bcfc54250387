"""Whether maps are stronger on a person's own path than with signal and path swapped.

These are Figures 5B, 7A and 8A of Snider et al. (2013). The paper's tests take all own pixels and a
sample of the swapped ones. Its ratio of own to swapped correlation is the `effect_size` of the row
"absolute pixels: own - swapped". That of the primary test is the ratio of the maps' strengths.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from analysis.figures.spatial_maps import TMap, plot_swaps
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.artifact_checks import VERDICT
from analysis.pipeline.inputs.citations import SNIDER
from analysis.pipeline.inputs.subjects import Subject
from analysis.pipeline.inputs.tables import read_made
from analysis.pipeline.inputs.tests import TESTS, PrimarySettings, TestCollector
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage, setting
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.spatial.swaps import (
    arrange_swaps,
    compare_absolute_pixels,
    compare_pixels,
    summarize_swaps,
    swap_permutation_test,
)
from analysis.statistics import kolmogorov_smirnov, tabulate_tests

_DEPENDENT = (
    "This test cannot hold its false-positive rate: it treats pixels or maps as independent. Rely "
    "on the permutation of participants."
)
_STANDING = (
    "The swaps hold EEG of standing too. If that differs from the EEG of walking, this test cannot "
    "hold its false-positive rate. Set map_swaps.samples to walking."
)
_EFFECT = "own - swapped"


class SwapTestsSettings(PrimarySettings):
    n_permutations: int = setting(
        10_000,
        "Permutations, with more than 8 participants.",
        source="our choice",
        ge=100,
        le=10**6,
    )
    subsample_size: int = setting(
        100_000,
        "The pixels of each kind in a Kolmogorov–Smirnov test. With no more, all are tested once.",
        source="Snider 2013",
        ge=100,
        le=10**7,
    )
    n_subsamples: int = setting(
        1000, "How often they are drawn.", source="Snider 2013", ge=1, le=100_000
    )


def _run(step: StepContext, settings: SwapTestsSettings) -> None:
    strengths, tests = read_made(step, "swap_strengths"), TestCollector(step, settings)
    step.save_table("swapped_maps", strengths)
    pixels = [found.arrays() for found in step.inputs("swap_pixels")]
    for source in strengths["source"].unique():
        rows = strengths[strengths["source"] == source]
        matrix, left_out = arrange_swaps(rows)
        for who in left_out:
            reason = "Some swap with this participant gave no map."
            step.exclude("participant", f"swap test of the {source}", reason, participant=who)
        subject = Subject(
            measure="map strength",
            place=f"({source})",
            figure=("swaps", source),
            names={"own": "people's own paths", "swapped": "swapped paths"},
        )
        tests.declare("map strength against swaps", source, subject)
        with tests.attempt("map strength against swaps", source) as add:
            result = swap_permutation_test(
                matrix, n_permutations=settings.n_permutations, seed=step.seed
            )
            by_time = (rows["samples"] == "same_time").any()
            add(tabulate_tests([result], effect=_EFFECT), caveat=_STANDING if by_time else "")
        parts = [part for part in pixels if part["source"] == source]
        if len(matrix) < 2:
            continue
        own, swapped = (np.concatenate([p[key] for p in parts]) for key in ("own", "swapped"))
        is_own = rows["participant"] == rows["signal_participant"]
        with tests.attempt("histograms against swaps", source) as add:
            size, repeats = settings.subsample_size, settings.n_subsamples
            results = {
                "pixels": compare_pixels(own, swapped, size=size, repeats=repeats, seed=step.seed),
                "absolute pixels": compare_absolute_pixels(own, swapped),
                "strengths": kolmogorov_smirnov(*(rows["strength"][m] for m in (is_own, ~is_own))),
            }
            labelled = (replace(r, effect=f"{name}: {_EFFECT}") for name, r in results.items())
            add(tabulate_tests(labelled), caveat=_DEPENDENT)
        step.save_figure(
            "swaps",
            plot_swaps(summarize_swaps(own, swapped, matrix), _pick_examples(parts), source=source),
            item=source,
            caption="Above, the paths with the strongest and the weakest own map. Below, all maps.",
        )
    tests.save()


def _pick_examples(parts: Sequence[Mapping[str, np.ndarray]]) -> list[TMap]:
    ranked = sorted(parts, key=lambda part: float(part["example_strengths"][0]))
    return [
        TMap(f"{rank}: {whose}", t, part["dx_m"], part["dy_m"], strength)
        for rank, part in (("Strongest", ranked[-1]), ("Weakest", ranked[0]))
        for whose, t, strength in zip(
            ("own EEG", "another's EEG"), part["example_t"], part["example_strengths"], strict=True
        )
    ]


def _methods(settings: SwapTestsSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    return (
        "Strengths were averaged over matching blocks for each pairing of one participant's paths "
        "with one participant's signals. The mean log strength of the true pairing was tested, "
        "one-sided, against pairings with participants permuted (all of them up to 8 "
        f"participants, otherwise {settings.n_permutations}). The Kolmogorov–Smirnov and t tests "
        "on pixels of Snider et al. (2013) are reported too, though pixels are not independent, "
        "with their ratio of own to swapped mean absolute correlation."
    )


STAGE = Stage(
    name="swap_tests",
    title="Own against swapped maps",
    topic=Topic.MAPS,
    scope=Scope.GROUP,
    version=2,
    settings=SwapTestsSettings,
    run=_run,
    needs=("swap_strengths", "swap_pixels"),
    uses=(VERDICT,),
    makes=(
        Output("swaps", Kind.FIGURE, "Own against swapped maps"),
        Output("swapped_maps", Kind.TABLE, "Strength of every pairing of path and signal"),
        TESTS,
    ),
    methods=_methods,
    citations=(SNIDER,),
    seeded=True,
)
