"""The group's ERP of any source, with its difference waves and its tests over time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from analysis.figures.erp import Wave, plot_erps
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
    ERPS,
    caution_inseparable,
    describe_erp,
    read_erp_times,
    read_erps,
    yield_to_measures,
)
from analysis.pipeline.inputs.sources import (
    SOURCES,
    Measured,
    Source,
    SourceKind,
    SourceSettings,
    name_sources,
    source_needs,
)
from analysis.pipeline.inputs.subjects import OWN_ITEM, Axis, Subject
from analysis.pipeline.inputs.tests import TESTS
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage, setting
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.spectral.ersp_tests import GroupMap
from analysis.spectral.participants import PerPerson, subtract_paired
from analysis.statistics.descriptives import find_margin
from analysis.statistics.within_person import compute_condition_errors, describe_errors

_CONDITIONS = "Conditions"


class ClusterErpSettings(MapTestSettings, SourceSettings):
    pass


class ChannelErpSettings(ClusterErpSettings):
    sources: SourceKind = setting("channels", SOURCES)


def _run(step: StepContext, settings: ClusterErpSettings) -> None:
    measured, tests = Measured(step, settings, ERPS), MapCollector(step, settings)
    tests.verdict = judge_averages(step, measured)
    if measured.missing:
        step.warn(measured.missing, kind="nothing-measured", severity=Severity.SERIOUS)
        return
    times = read_erp_times(measured)
    caution_inseparable(tests, measured)
    subject = Subject(
        measure="the ERP", figure=(step.stage_name, OWN_ITEM), axes=(None, Axis(times, " s"))
    )
    plan = MapPlan(
        analysis=f"{name_sources(settings)} ERP",
        zero="baseline",
        design=measured.design,
        contrasts=choose_contrasts(settings.contrasts, measured.conditions),
        tested_times=times >= 0,
        subject=describe_erp(subject, of_channels=settings.sources == "channels"),
    )
    sources, tables = measured.find_sources(), []
    for done, source in enumerate(sources):
        step.progress(done / len(sources), source.title)
        erps, terms = (_as_maps(read_erps(measured, source, name)) for name in ("erp", "terms"))
        measured.exclude_unpaired(source, erps)
        if not erps:
            continue
        conditions, contrasts, *effects = order_families(
            step, tests.add_maps(source, plan, erps, erps)
        )
        panels = {_CONDITIONS: conditions, "Difference waves": contrasts}
        panels |= {f"Effect of {own.name}": [own] for (own,) in effects}
        for name, people in terms.items():
            is_known = np.isfinite(list(people.values())).all(axis=(0, 1))
            own_plan = replace(plan, tested_times=plan.tested_times & is_known)
            panels[f"Response to {name}"] = [tests.add_term(source, own_plan, name, people)]
        stacks = {name: np.array(list(own.values())) for name, own in (erps | terms).items()}
        for first, second in (pair for pair in plan.contrasts if set(pair) <= set(erps)):
            stacks[f"{first} - {second}"] = subtract_paired(erps[first], erps[second])
        tables.append(_save_source(step, settings, source, panels, stacks, erps, times))
        _save_people(step, source, erps | terms, times)
    if not tables:
        message = f"There is no {name_sources(settings)} to analyse. Check what chooses them."
        step.warn(message, kind="nothing-measured", severity=Severity.SERIOUS)
        return
    tests.save()
    step.save_table("mean_erp", pd.concat(tables))
    step.summarize(tested=bool(tests.sizes))


def _as_maps(waves: PerPerson) -> PerPerson:
    return {name: {who: own[None] for who, own in people.items()} for name, people in waves.items()}


def _save_source(
    step: StepContext,
    settings: ClusterErpSettings,
    source: Source,
    panels: Mapping[str, Sequence[GroupMap]],
    stacks: Mapping[str, np.ndarray],
    erps: PerPerson,
    times: np.ndarray,
) -> pd.DataFrame:
    """Saves the figure, and returns its numbers."""
    waves: dict[str, list[Wave]] = {}
    tables, errors = [], compute_condition_errors(erps)
    paired = dict(zip(erps, errors.margin[:, 0], strict=True))
    for heading, maps in panels.items():
        for own in maps:
            (mean,), (p,) = own.mean_db, own.p
            (margin,) = find_margin(stacks.get(own.name, own.mean_db[None]))
            name = (
                f"n = {own.n}" if heading.endswith(f" {own.name}") else f"{own.name} (n = {own.n})"
            )
            drawn = paired[own.name] if heading == _CONDITIONS else margin
            wave = Wave(name, mean, drawn, p < settings.alpha)
            waves.setdefault(heading, []).append(wave)
            columns = {"source": source.name, "condition": own.name, "time_s": times}
            bounds = {"ci_low_uv": mean - margin, "ci_high_uv": mean + margin}
            table = pd.DataFrame({**columns, "erp_uv": mean, **bounds, "p": p, "n": own.n})
            tables.append(table.assign(drawn_margin_uv=drawn))
    marks = note_marks(settings, [own for maps in panels.values() for own in maps], "Bars")
    bands = "Bands: pointwise 95% intervals over participants."
    if errors.is_within.any():
        bands = describe_errors([errors], "Bands of conditions", "95% intervals")
        bands += " Other bands: 95% intervals over participants. All are pointwise."
    note = f"{bands} {marks}" if marks else ""
    figure = plot_erps(waves, times, title=source.title, note=note)
    step.save_figure(step.stage_name, figure, item=source.item, caption=f"{source.title}. {note}")
    return pd.concat(tables).dropna(subset="erp_uv")


def _save_people(step: StepContext, source: Source, erps: PerPerson, times: np.ndarray) -> None:
    people = sorted({who for own in erps.values() for who in own})
    absent = np.full((1, len(times)), np.nan)
    arrays = {
        "times": times,
        "conditions": np.array(list(erps)),
        "participants": np.array(people),
        "erp_uv": np.array([[own.get(who, absent)[0] for who in people] for own in erps.values()]),
    }
    step.save_arrays(f"{step.stage_name}_waves", arrays, item=source.item)


def _methods(settings: ClusterErpSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    if not summaries[0]:
        return ""
    text = "ERPs were averaged over participants, each of whom counted once."
    if settings.sources != "channels":
        text = (
            f"The components of a {name_sources(settings)} were given the sign that made their "
            f"scalp maps agree and peak positively, and were averaged for each participant. {text}"
        )
    if summaries[0]["tested"]:
        text += (
            " From time 0 on, each response was tested against its baseline, and any contrast "
            f"between conditions, by {describe_map_tests(settings, marks='Bars')}"
        )
    return text + describe_design(settings, summaries)


def _declare(kind: str, settings: type[ClusterErpSettings]) -> Stage:
    title = f"{kind.capitalize()} ERP"
    return Stage(
        name=f"{kind}_erp",
        title=title,
        topic=Topic.ERP,
        scope=Scope.GROUP,
        version=1,
        settings=settings,
        run=_run,
        needs_by_settings=lambda settings: source_needs(settings, ERPS),
        uses=(VERDICT,),
        makes=(
            Output(f"{kind}_erp", Kind.FIGURE, title),
            TESTS,
            Output("mean_erp", Kind.TABLE, "Grand averages and difference waves"),
            Output(f"{kind}_erp_waves", Kind.ARRAY, f"Each participant's {kind} ERP"),
        ),
        methods=_methods,
        citations=(MARIS_2007,),
        seeded=True,
        adapt=yield_to_measures,
        check=check_design,
        supply=supply_design,
    )


CLUSTER_ERP = _declare("cluster", ClusterErpSettings)
CHANNEL_ERP = _declare("channel", ChannelErpSettings)
