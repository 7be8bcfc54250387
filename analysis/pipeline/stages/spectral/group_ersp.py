"""The group's ERSP of any source, around events or over the gait cycle, with its tests.

Each map has one row in `tests`. Its `p` is the map's smallest corrected p, and `p_corrected` adds
Holm's correction over the source's conditions, or over its contrasts. The `maps` arrays hold each
participant's ERSP as it is tested against baseline (`ersp_db`) and as it is compared
(`compared_db`).

Normalized trials keep their own baselines in a contrast. Under a common one, an effect in one part
of the trial would come out reversed in the others.
"""

from functools import partial
from typing import Any

import pandas as pd

from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.artifact_checks import VERDICT, ArtifactCheck, read_agreement
from analysis.pipeline.inputs.designs import (
    check_design,
    choose_contrasts,
    supply_design,
)
from analysis.pipeline.inputs.maps import (
    MARIS_2007,
    MapCollector,
    MapPlan,
)
from analysis.pipeline.inputs.responses import (
    TRIAL_POWER,
    describe_baseline,
    describe_comparison,
    read_trial_power,
    yield_to_measures,
)
from analysis.pipeline.inputs.sources import (
    Measured,
    Source,
    name_sources,
    source_needs,
)
from analysis.pipeline.inputs.subjects import OWN_ITEM, Axis, Subject
from analysis.pipeline.inputs.tests import TESTS
from analysis.pipeline.inputs.weights import (
    Measure,
)
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage
from analysis.pipeline.stages.spectral.gait_ersp import GAIT_POWER
from analysis.pipeline.stages.spectral.group_ersp_figures import choose_item, save_source
from analysis.pipeline.stages.spectral.group_ersp_settings import (
    ChannelErspSettings,
    ClusterErspSettings,
    GroupErspSettings,
    GroupGaitErspSettings,
    describe_methods,
)
from analysis.pipeline.stages.spectral.group_ersp_view import ErspView, judge_artifact
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.spectral.cycles import compute_participant_cycle_ersps
from analysis.spectral.ersp_baselines import Ersps, refer_to_baselines
from analysis.spectral.ersp_tests import (
    GroupMap,
    find_regions,
    tabulate_means,
)

_GAIT_EVENTS = ("LHS", "RTO", "RHS", "LTO")


def _run_trials(step: StepContext, settings: ClusterErspSettings) -> None:
    power = Measured(step, settings, TRIAL_POWER)
    if power.missing:
        step.warn(power.missing, kind="nothing-measured", severity=Severity.SERIOUS)
        return
    is_normalized = bool(power.axis("is_normalized"))
    alone, compared = settings.choose_baselines(is_normalized=is_normalized)
    if compared == "common" and is_normalized:
        step.warn(
            "With `normalize_trials` and a common baseline, an effect in one part of the trial "
            "comes out reversed in the other parts. Set `baseline` to auto.",
            kind="misleading-baseline",
            severity=Severity.SERIOUS,
        )
    view = ErspView(
        prefix=step.stage_name.removesuffix("_ersp"),
        analysis=f"{name_sources(settings)} ERSP",
        ersps=lambda source: refer_to_baselines(
            read_trial_power(power, source), conditions=alone, contrasts=compared
        ),
        contrasts=choose_contrasts(settings.contrasts, power.conditions),
        times=power.axis("times"),
        events=step.input("latencies").table().set_index("event")["latency_s"].to_dict(),
        baselines=(alone, compared),
        zero="baseline",
        reference=describe_baseline(alone),
        comparison=describe_comparison(compared, len(power.conditions)),
    )
    _analyse(step, settings, power, view)


def _run_cycles(step: StepContext, settings: GroupGaitErspSettings) -> None:
    power = Measured(step, settings, GAIT_POWER)
    if power.missing:
        step.exclude("measure", "gait ERSP", power.missing)
        return

    def compute_ersps(source: Source) -> Ersps:
        ersps = compute_participant_cycle_ersps(own for _, own in power.gather(source, "power"))
        return Ersps(ersps, ersps)

    is_compared = settings.contrasts or settings.all_contrasts
    view = ErspView(
        prefix="gait",
        analysis="gait ERSP",
        ersps=compute_ersps,
        contrasts=choose_contrasts(settings.contrasts, power.conditions) if is_compared else (),
        times=power.axis("cycle_percent"),
        events=dict(zip(_GAIT_EVENTS, power.axis("events_percent"), strict=False)),
        note="L, R: foot. HS: heel strike. TO: toe-off.",
        zero="cycle mean",
        reference="its mean over the gait cycle",
    )
    frequencies = power.axis("frequencies")
    means = [
        tabulate_means(maps, frequencies, view.times).assign(source=name)
        for name, maps in _analyse(step, settings, power, view).items()
    ]
    if means:
        step.save_table(
            "mean_gait_ersp", pd.concat(means).rename(columns={"time": "cycle_percent"})
        )


def _analyse(
    step: StepContext, settings: GroupErspSettings, power: Measured, view: ErspView
) -> dict[str, list[GroupMap]]:
    """Saves the tests, and each source's maps and figure. Returns the maps by source."""
    tests, frequencies = MapCollector(step, settings), power.axis("frequencies")
    plan = MapPlan(
        analysis=view.analysis,
        zero=view.zero,
        design=power.design,
        contrasts=view.contrasts,
        tested_times=view.times >= 0,
        subject=Subject(
            measure="stride-locked power" if view.is_cycle else "event-related power",
            unit="dB",
            figure=(f"{view.prefix}_ersp", choose_item(settings, OWN_ITEM)),
            axes=(
                Axis(frequencies, " Hz"),
                Axis(view.times, view.time_unit),
            ),
        ),
        label=view.label,
    )
    sources, regions, found = power.find_sources(), [], {}
    # A swing over the stride reaches the mean of trials only as far as they are in step.
    in_step = read_agreement(power) ** 0.5
    for done, source in enumerate(sources):
        step.progress(done / len(sources), source.title)
        ersps = view.ersps(source)
        power.exclude_unpaired(source, ersps.conditions)
        if not ersps.conditions:
            continue
        check = ArtifactCheck.of_source(step, power, source)
        judge = partial(
            judge_artifact, check, view, power.conditions, frequencies, in_step, settings.alpha
        )
        families = tests.add_maps(source, plan, ersps.conditions, ersps.compared, judge)
        found[source.name] = [group_map for family in families for group_map in family]
        for group_map in found[source.name]:
            if group_map.test is None:
                continue
            own = find_regions(group_map, frequencies, view.times, alpha=settings.alpha)
            labels = {"source": source.name, "effect": group_map.test.effect}
            regions.append(own.assign(**labels)[[*labels, *own]].assign(**view.label(group_map)))
        save_source(step, settings, view, source, ersps, families, frequencies)

    if not found:
        message = (
            f"There is no {name_sources(settings)} to analyse. Check the settings that choose them."
        )
        step.warn(message, kind="nothing-measured", severity=Severity.SERIOUS)
        return found
    tests.save()
    if regions:
        table, unit = pd.concat(regions), "percent" if view.is_cycle else "s"
        names = {f"{name}_s": f"{name}_{unit}" for name in ("start", "stop", "peak")}
        step.save_table(f"{view.prefix}_ersp_regions", table.rename(columns=names))
    extent = "Over the whole cycle" if view.is_cycle else "From the first event on"
    step.summarize(
        reference=view.reference,
        comparison=view.comparison,
        extent=extent,
        tested=bool(tests.sizes),
    )
    return found


def _declare(prefix: str, title: str, measure: Measure, *more: Output, **own: Any) -> Stage:
    return Stage(
        title=title,
        topic=Topic.ERSP,
        scope=Scope.GROUP,
        version=3,
        needs_by_settings=lambda settings: source_needs(settings, measure),
        uses=(VERDICT,),
        makes=(
            Output(f"{prefix}_ersp", Kind.FIGURE, title),
            *more,
            TESTS,
            Output(
                f"{prefix}_ersp_regions", Kind.TABLE, f"Significant regions of the {prefix} ERSP"
            ),
            Output(f"{prefix}_ersp_maps", Kind.ARRAY, f"The numbers behind the {prefix} ERSP"),
        ),
        methods=describe_methods,
        citations=(MARIS_2007,),
        seeded=True,
        check=check_design,
        supply=supply_design,
        **own,
    )


_OF_TRIALS: dict[str, Any] = {
    "run": _run_trials,
    "needs": ("latencies",),
    "adapt": yield_to_measures,
}
CLUSTER_ERSP = _declare(
    "cluster",
    "Cluster ERSP",
    TRIAL_POWER,
    name="cluster_ersp",
    settings=ClusterErspSettings,
    **_OF_TRIALS,
)
CHANNEL_ERSP = _declare(
    "channel",
    "Channel ERSP",
    TRIAL_POWER,
    name="channel_ersp",
    settings=ChannelErspSettings,
    **_OF_TRIALS,
)
GAIT_ERSP = _declare(
    "gait",
    "ERSP over the gait cycle",
    GAIT_POWER,
    Output("mean_gait_ersp", Kind.TABLE, "Mean ERSP over the gait cycle"),
    name="group_gait_ersp",
    settings=GroupGaitErspSettings,
    run=_run_cycles,
)
