"""The group's inter-trial coherence of any source, with its tests.

A condition is tested against chance on the z scores of Rayleigh's test. Conditions are compared on
the mean coherence of sets of equally many trials. That matches the trials within a participant, but
not between groups.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from analysis.figures.ersp import ErspPanel, plot_ersps
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.artifact_checks import VERDICT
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
from analysis.pipeline.inputs.responses import TRIAL_POWER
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
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage, setting
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.spectral.coherence import score_against_chance
from analysis.spectral.ersp_tests import GroupMap
from analysis.spectral.participants import PerPerson, average_components


class ClusterItcSettings(MapTestSettings, SourceSettings):
    pass


class ChannelItcSettings(ClusterItcSettings):
    sources: SourceKind = setting("channels", SOURCES)


def _run(step: StepContext, settings: ClusterItcSettings) -> None:
    power, tests = Measured(step, settings, TRIAL_POWER), MapCollector(step, settings)
    if power.missing:
        step.exclude("measure", "inter-trial coherence", power.missing)
        return
    subject = Subject(
        measure="inter-trial coherence",
        figure=(step.stage_name, OWN_ITEM),
        axes=(Axis(power.axis("frequencies"), " Hz"), Axis(power.axis("times"), " s")),
    )
    plan = MapPlan(
        analysis=f"{name_sources(settings)} ITC",
        zero="chance",
        design=power.design,
        contrasts=choose_contrasts(settings.contrasts, power.conditions),
        tested_times=power.axis("times") >= 0,
        subject=subject,
        level_subject=replace(subject, unit="in Rayleigh's z"),
        label=lambda own: {"unit": "coherence" if own.is_difference else "Rayleigh z"},
    )
    if settings.between or settings.covariates:
        step.warn(
            "Fewer trials give a higher coherence, and their number is matched only within each "
            "participant. Check in `ersp_trials` that it does not go with a group or a covariate.",
            kind="coherence-between-people",
        )
    sources = power.find_sources()
    for done, source in enumerate(sources):
        step.progress(done / len(sources), source.title)
        if coherence := _average(power, source, "coherence"):
            scores = average_components(
                replace(own, power=score_against_chance(own.power, found.array("power_trials")))
                for found, own in power.gather(source, "coherence")
            )
            compared = _average(power, source, "set_coherence")
            families = tests.add_maps(source, plan, scores, compared)
            _save_source(step, settings, power, source, coherence, families)
            step.summarize(tested=bool(tests.sizes))
    tests.save()


def _average(power: Measured, source: Source, name: str) -> PerPerson:
    return average_components(own for _, own in power.gather(source, name))


def _save_source(
    step: StepContext,
    settings: ClusterItcSettings,
    power: Measured,
    source: Source,
    coherence: PerPerson,
    families: Sequence[Sequence[GroupMap]],
) -> None:
    # A condition is tested as a z score, and shown as the coherence that readers know.
    conditions = [
        replace(own, mean_db=np.mean(list(coherence[own.name].values()), axis=0))
        for own in families[0]
    ]
    maps = [*conditions, *(own for family in families[1:] for own in family)]
    axes = {name: power.axis(name) for name in ("frequencies", "times")}
    arrays = {
        "maps": np.array([own.name for own in maps]),
        "mean": np.array([own.mean_db for own in maps]),
        "p": np.array([own.p for own in maps]),
    }
    prefix = step.stage_name
    step.save_arrays(f"{prefix}_maps", axes | arrays, item=source.item)
    shown = order_families(step, [conditions, *families[1:]])
    panels = [
        [
            ErspPanel(
                f"{own.name} (n = {own.n})",
                own.mean_db,
                own.p < settings.alpha,
                scale="coherence" if family is shown[0] else "coherence difference",
            )
            for own in family
        ]
        for family in shown
    ]
    note = note_marks(settings, maps, "Outlines")
    figure = plot_ersps(
        panels,
        axes["frequencies"],
        axes["times"],
        events=step.input("latencies").table().set_index("event")["latency_s"].to_dict(),
        title=source.title,
        note=note,
    )
    step.save_figure(prefix, figure, item=source.item, caption=f"{source.title}. {note}")


def _methods(settings: ClusterItcSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    if not summaries[0]:
        return ""
    text = (
        "Inter-trial coherence (Tallon-Baudry et al. 1996) was the length of the mean of the "
        "trials' unit phase vectors, from the wavelets of the ERSP. It was averaged over a "
        "participant's signals in a source, and then over participants."
    )
    if summaries[0]["tested"]:
        text += (
            " From the first event on, each condition was tested against chance on the z scores "
            "of Rayleigh's test. Conditions were compared on the mean coherence of equally large "
            "sets of trials, since fewer trials give a higher one. Both tests were by "
            f"{describe_map_tests(settings)}"
        )
    return text + describe_design(settings, summaries)


def _declare(kind: str, settings: type[ClusterItcSettings]) -> Stage:
    title = f"{kind.capitalize()} inter-trial coherence"
    return Stage(
        name=f"{kind}_itc",
        title=title,
        topic=Topic.COHERENCE,
        scope=Scope.GROUP,
        version=1,
        settings=settings,
        run=_run,
        needs=("latencies",),
        needs_by_settings=lambda settings: source_needs(settings, TRIAL_POWER),
        uses=(VERDICT,),
        makes=(
            Output(f"{kind}_itc", Kind.FIGURE, title),
            TESTS,
            Output(f"{kind}_itc_maps", Kind.ARRAY, f"The numbers behind the {kind} coherence"),
        ),
        methods=_methods,
        citations=(
            MARIS_2007,
            "Tallon-Baudry C, Bertrand O, Delpuech C, Pernier J (1996). Stimulus specificity of "
            "phase-locked and non-phase-locked 40 Hz visual responses in human. Journal of "
            "Neuroscience 16, 4240–4249.",
        ),
        seeded=True,
        check=check_design,
        supply=supply_design,
    )


CLUSTER_ITC = _declare("cluster", ClusterItcSettings)
CHANNEL_ITC = _declare("channel", ChannelItcSettings)
