"""The group's ERP over the whole scalp: maps over time, and tests over channels × time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.evoked.group import find_neighbours
from analysis.figures.erp import ScalpSeries, plot_scalp_series
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.artifact_checks import VERDICT, judge_averages
from analysis.pipeline.inputs.designs import (
    check_design,
    choose_contrasts,
    describe_design,
    supply_design,
)
from analysis.pipeline.inputs.maps import (
    MARIS_2007,
    MapCollector,
    MapPlan,
    MapTestSettings,
    describe_map_tests,
    note_marks,
    order_families,
)
from analysis.pipeline.inputs.responses import (
    SCALP_ERPS,
    caution_inseparable,
    describe_erp,
    read_erp_times,
    read_scalp_erps,
)
from analysis.pipeline.inputs.sources import Measured, Source, SourceSettings, source_needs
from analysis.pipeline.inputs.subjects import Axis, Subject
from analysis.pipeline.inputs.tests import TESTS
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage, setting
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.spectral.ersp_tests import GroupMap

_CHANNELS = SourceSettings(sources="channels")
_FEWEST_CHANNELS = 4
_MOST_ROWS = 16


class ScalpErpSettings(MapTestSettings):
    time_step_s: float = setting(
        0.01,
        "About how far apart the tested time points are.",
        unit="s",
        source="our choice",
        gt=0,
        le=0.05,
    )
    n_maps: int = setting(
        8, "Into how many maps the time from 0 on is divided.", source="our choice", ge=1, le=16
    )


def _run(step: StepContext, settings: ScalpErpSettings) -> None:
    measured, tests = Measured(step, _CHANNELS, SCALP_ERPS), MapCollector(step, settings)
    tests.verdict = judge_averages(step, measured)
    channels = []
    for source in measured.find_sources():
        if len(source.members) == len(measured.inputs):
            channels.append(source.name)
        else:
            step.exclude("channel", source.name, "Not every cap has it.")
    if len(channels) < _FEWEST_CHANNELS:
        message = f"The caps share {len(channels)} channels by name, too few for scalp maps."
        step.warn(message, kind="nothing-measured")
        return
    times = read_erp_times(measured)
    every = max(1, round(settings.time_step_s / (times[1] - times[0])))
    times = times[times >= 0][::every]
    scalp = Source("scalp", "scalp", "Scalp", dict.fromkeys(measured.inputs, channels))
    erps = read_scalp_erps(measured, scalp, times)
    measured.exclude_unpaired(scalp, erps)
    rows = list(map(measured.axis("channels").tolist().index, channels))
    positions = measured.axis("positions")[rows]
    axes = Axis(channels), Axis(times, " s")
    subject = Subject(measure="the scalp's ERP", figure=("scalp_erp", ""), axes=axes)
    plan = MapPlan(
        analysis="scalp ERP",
        zero="baseline",
        design=measured.design,
        contrasts=choose_contrasts(settings.contrasts, measured.conditions),
        tested_times=times >= 0,
        subject=describe_erp(subject, of_channels=True),
        neighbours=find_neighbours(positions),
    )
    caution_inseparable(tests, measured)
    families = tests.add_maps(scalp, plan, erps, erps)
    tests.save()
    maps = [own for family in families for own in family]
    arrays = {
        "channels": np.array(channels),
        "times": times,
        "maps": np.array([own.name for own in maps]),
        "mean_uv": np.array([own.mean_db for own in maps]),
        "p": np.array([own.p for own in maps]),
    }
    step.save_arrays("scalp_erp_maps", arrays)
    _save_figure(step, settings, order_families(step, families), times, positions)
    step.summarize(
        channels=len(channels), step_s=np.diff(times[:2]).sum(), tested=bool(tests.sizes)
    )


def _save_figure(
    step: StepContext,
    settings: ScalpErpSettings,
    families: Sequence[Sequence[GroupMap]],
    times: np.ndarray,
    positions: np.ndarray,
) -> None:
    windows = np.array_split(np.arange(len(times)), min(settings.n_maps, len(times)))
    series = [
        [
            ScalpSeries(
                f"{own.name} (n = {own.n})",
                np.array([own.mean_db[:, window].mean(axis=1) for window in windows]),
                np.array([(own.p[:, window] < settings.alpha).any(axis=1) for window in windows]),
            )
            for own in family[:_MOST_ROWS]
        ]
        for family in families
    ]
    note = note_marks(settings, [own for family in families for own in family], "Dots")
    edges_s = times[[window[[0, -1]] for window in windows]]
    figure = plot_scalp_series(series, edges_s, positions, note=note)
    caption = f"The mean potential in each window. {note}"
    step.save_figure("scalp_erp", figure, caption=caption, interactive=False)


def _methods(settings: ScalpErpSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    if not (summary := summaries[0]).get("tested"):
        return ""
    return (
        f"Over the {summary['channels']} channels that all caps had, and every "
        f"{1000 * summary['step_s']:.3g} ms from time 0 on, each condition was tested against its "
        f"baseline, and any contrast between conditions, by "
        f"{describe_map_tests(settings, marks='Dots')} Two channels were neighbours if they lay "
        "within 1.5 times the distance from either to its nearest."
    ) + describe_design(settings, summaries)


STAGE = Stage(
    name="scalp_erp",
    title="ERP over the scalp",
    topic=Topic.ERP,
    scope=Scope.GROUP,
    version=1,
    settings=ScalpErpSettings,
    run=_run,
    needs=source_needs(_CHANNELS, SCALP_ERPS),
    uses=(VERDICT,),
    makes=(
        Output("scalp_erp", Kind.FIGURE, "Scalp maps of the ERP over time"),
        TESTS,
        Output("scalp_erp_maps", Kind.ARRAY, "The ERP and its p over channels × time"),
    ),
    methods=_methods,
    citations=(MARIS_2007,),
    seeded=True,
    check=check_design,
    supply=supply_design,
)
