"""Map strength by block and day, against its controls, and by frequency.

The sweep is Figure 9 of Snider et al. (2013), with paired t tests over participants. A person's
parietal components are mapped singly, and their strengths averaged.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from analysis.figures.boxes import BOX_CAPTION, plot_boxes
from analysis.figures.spatial_maps import plot_sweep
from analysis.figures.spatial_theta import name_source
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.artifact_checks import VERDICT
from analysis.pipeline.inputs.designs import (
    DesignCollector,
    DesignSettings,
    check_design,
    describe_design,
    supply_design,
)
from analysis.pipeline.inputs.subjects import Subject, Values
from analysis.pipeline.inputs.tables import read_made
from analysis.pipeline.inputs.tests import TESTS, TestCollector
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage, setting
from analysis.pipeline.stages.spatial.walks import compare_levels, keep_in_anova, keep_numbered
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.spatial.swaps import NOISE_FLOOR, add_noise_floors
from analysis.statistics import paired_t_test, tabulate_tests
from analysis.statistics.descriptives import describe_boxes, describe_means
from analysis.statistics.designs import Design

_RELATIVE = "map strength over swaps"
_SINE = (
    "A sine wave is only a rough baseline: EEG with no tie to place can differ from it too. Only "
    "the swaps test that tie."
)


class MapTestsSettings(DesignSettings):
    alpha: float = setting(
        0.05, "The sweep's figure marks corrected p below this.", source="Snider 2013", gt=0, lt=1
    )


def _run(step: StepContext, settings: MapTestsSettings) -> None:
    strengths, tests = read_made(step, "map_strengths"), DesignCollector(step, settings)
    is_sweep = strengths["source"].str.startswith("sweep")
    keys = ["participant", "day", "block", "block_name", "source"]
    # A block's parietal components count as one.
    blocks = strengths[~is_sweep].groupby(keys, sort=False, as_index=False)[["strength"]].mean()
    if has_swaps := bool(step.inputs("swap_strengths")):
        blocks = add_noise_floors(blocks, read_made(step, "swap_strengths"))
    step.save_table("block_strengths", blocks)
    main = blocks[blocks["source"] == "electrode"]
    rows = keep_numbered(step, main)
    on_every_day = rows.groupby("block")["day"].transform("nunique") == rows["day"].nunique()
    rows = keep_in_anova(step, rows, on_every_day, "Not every day has a block of its number.")
    varying = [factor for factor in ("block", "day") if rows[factor].nunique() > 1]
    tests.add_caveat(NOISE_FLOOR, "map strength by block and day", "map strength, full design")
    for analysis, item in (
        ("map strength by block and day", "blocks"),
        ("map strength", "blocks"),
        ("map strength against controls", "signals"),
    ):
        values = Values(rows, "strength", Design(varying))
        subject = Subject(measure="map strength", figure=("map_strength", item), values=values)
        tests.declare(analysis, "electrode", subject)
    with tests.attempt("map strength by block and day", "electrode") as add:
        add(compare_levels(rows, "strength", varying or ["block"]))
        if has_swaps:
            relative = compare_levels(rows, "strength_ratio", varying or ["block"])
            add(relative, analysis=f"{_RELATIVE}, by block and day")
    tests.add_design(rows, "strength", analysis="map strength", source="electrode", factors=varying)
    if has_swaps:
        tests.add_design(
            rows, "strength_ratio", analysis=_RELATIVE, source="electrode", factors=varying
        )

    people = blocks.pivot_table("strength", "participant", "source", sort=False)
    with tests.attempt("map strength against controls", "electrode") as add:
        results = [
            replace(paired_t_test(people["electrode"], people[kind]), effect=f"electrode - {kind}")
            for kind in ("sine", "other frequency")
            if kind in people
        ]
        add(tabulate_tests(results, correction="holm"), caveat="Only the swaps test for place.")
    speed = read_made(step, "speed_map_correlations")
    step.save_table("speed_map_agreement", speed)
    with tests.attempt("pixelwise correlation with the map of speed", "electrode") as add:
        result = paired_t_test(speed.groupby("participant")["r"].mean())
        add(tabulate_tests([result], effect="mean r"))
    if is_sweep.any():
        _sweep(step, settings, strengths[is_sweep], tests)
    tests.save()

    by_day = blocks.groupby(["participant", "day", "source"], sort=False)["strength"].mean()
    for item, along, rows in (
        ("blocks", "block", main),
        ("signals", "source", by_day.rename(name_source, level="source").reset_index()),
    ):
        labels = (item[:-1].capitalize(), "Map strength (SD of r)")
        figure = plot_boxes(
            describe_boxes(rows.assign(day="day " + rows["day"]), "strength", "day", along),
            labels=labels,
            title="Map strength at the electrode" if item == "blocks" else "Map strength",
            n=rows.loc[rows["strength"].notna(), "participant"].nunique(),
        )
        step.save_figure("map_strength", figure, item=item, caption=BOX_CAPTION)


def _sweep(
    step: StepContext, settings: MapTestsSettings, rows: pd.DataFrame, tests: TestCollector
) -> None:
    maps = rows.pivot_table("strength", ["participant", "block_name", "frequency_hz"], "source")
    means = maps.dropna().groupby(["participant", "frequency_hz"]).mean().reset_index()
    means = means.rename(columns={"sweep": "strength", "sweep sine": "sine_strength"})
    means["above_sine"] = means["strength"] - means["sine_strength"]
    step.save_table("frequency_sweep", means)
    excess = means.pivot_table("above_sine", "participant", "frequency_hz")
    marked = np.zeros(excess.shape[1], dtype=bool)
    with tests.attempt("frequency sweep", "electrode") as add:
        results = [replace(paired_t_test(excess[hz]), effect=f"{hz:g} Hz - sine") for hz in excess]
        table = tabulate_tests(results, correction="holm")
        add(table, caveat=_SINE)
        marked = table["p_corrected"].to_numpy() < settings.alpha
    caption = (
        "Mean ± standard error between people. Filled points differ from 0 at "
        f"p < {settings.alpha:g} (Holm). {_SINE}"
    )
    figure = plot_sweep(describe_means(means, "above_sine", "frequency_hz"), marked, n=len(excess))
    step.save_figure("sweep", figure, caption=caption)


STAGE = Stage(
    name="map_tests",
    title="Map strength",
    topic=Topic.MAPS,
    scope=Scope.GROUP,
    version=2,
    settings=MapTestsSettings,
    run=_run,
    needs=("map_strengths", "speed_map_correlations"),
    uses=("swap_strengths", VERDICT),
    makes=(
        Output("map_strength", Kind.FIGURE, "Map strength"),
        Output("sweep", Kind.FIGURE, "Map strength by frequency"),
        Output("block_strengths", Kind.TABLE, "Map strength by block and signal"),
        Output("frequency_sweep", Kind.TABLE, "Map strength by frequency"),
        Output("speed_map_agreement", Kind.TABLE, "The map of speed against the electrode's"),
        TESTS,
    ),
    methods=lambda settings, summaries: (
        "Map strength was compared between blocks and days by a repeated-measures ANOVA, as was "
        "its ratio to the strength of any swaps on the same path. "
        "Participants' mean strength was compared with that of the control frequency, and at each "
        "frequency with that of a sine wave on the same paths, by paired t tests with Holm's "
        "correction. The maps of the electrode and of speed were correlated pixel by pixel, and "
        "participants' mean r was tested against 0." + describe_design(settings, summaries)
    ),
    seeded=True,
    quick=True,
    check=check_design,
    supply=supply_design,
)
