"""Band power of each source, participant and condition, and its tests.

Linear power is averaged over a participant's components and then converted to dB re 1 µV², so each
participant gives one value. A band that reaches above any recording's Nyquist frequency or low-pass
is left out for everyone. A participant who lacks a condition stays in the table, and is left out of
the tests that need it.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd
from pydantic import field_validator

from analysis.errors import InputError
from analysis.motion_artifact.verdicts import Verdict
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.artifact_checks import FEW_PERMUTATIONS, VERDICT, ArtifactCheck, Judge
from analysis.pipeline.inputs.designs import (
    CONTRASTS,
    DesignCollector,
    check_design,
    choose_contrasts,
    describe_design,
    supply_design,
)
from analysis.pipeline.inputs.sources import (
    CLUSTER_CHOICE,
    ClusterChoice,
    Measured,
    Source,
    name_sources,
    source_needs,
)
from analysis.pipeline.inputs.subjects import OWN_ITEM, Subject, Values
from analysis.pipeline.inputs.tables import read_made
from analysis.pipeline.inputs.tests import TESTS
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage, setting
from analysis.pipeline.stages.spectral.band_power_figures import save_band_power, save_spectra
from analysis.pipeline.stages.spectral.group_spectra import (
    GroupSpectraSettings,
    fall_back_on_channels,
    find_highest_hz,
)
from analysis.pipeline.stages.spectral.spectra import SPECTRA
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.spectral.band_tests import (
    compare_band_power,
    describe_unequal_time,
    find_comparable_by_site,
)
from analysis.spectral.bands import Bands, average_densities, tabulate_band_power
from analysis.statistics import Correction
from analysis.statistics.corrections import CORRECTION_NAMES
from analysis.statistics.designs import Design

_SHOWN_UP_TO_HZ = 45.0
_TOO_FEW = "Fewer than two members have both of two conditions."


class BandPowerSettings(GroupSpectraSettings):
    bands: Bands = setting(
        {
            "delta": (1.0, 4.0),
            "theta": (4.0, 8.0),
            "alpha": (8.0, 12.0),
            "beta": (12.0, 30.0),
            "gamma": (30.0, 45.0),
        },
        "Each band's name, with its lower and upper edge.",
        unit="Hz",
        source="our choice",
        min_length=1,
        max_length=50,
    )
    clusters: ClusterChoice = setting("all", CLUSTER_CHOICE, source="our choice")
    contrasts: tuple[tuple[str, str], ...] = setting((), CONTRASTS)
    correction: Correction = setting(
        "fdr_bh", "The correction over the bands (and contrasts) of a source.", source="our choice"
    )
    n_permutations: int = setting(
        10_000,
        "Random permutations for each test. Where there are fewer possible ones, all are used.",
        source="our choice",
        ge=100,
        le=1_000_000,
    )

    @field_validator("bands")
    @classmethod
    def _edges_rise(cls, bands: Bands) -> Bands:
        for name, (low, high) in bands.items():
            if not 0 <= low < high:
                raise ValueError(f"{name!r} is {[low, high]}. Give its lower edge, then its upper.")
        return bands


def _run(step: StepContext, settings: BandPowerSettings) -> None:
    spectra, tests = Measured(step, settings, SPECTRA), DesignCollector(step, settings)
    if spectra.missing:
        raise InputError(spectra.missing)
    contrasts = choose_contrasts(settings.contrasts, spectra.conditions)
    limit_hz = find_highest_hz(spectra)
    bands = _choose_bands(step, settings.bands, limit_hz)
    # 0 Hz is empty.
    grid, highest = spectra.axis("frequencies")[1:], max(high for _, high in bands.values())
    grid = grid[grid <= min(max(_SHOWN_UP_TO_HZ, highest), limit_hz)]
    options: dict[str, Any] = {
        "correction": settings.correction,
        "n_permutations": settings.n_permutations,
    }

    if step.inputs("spectra_time"):
        tests.add_caveat(describe_unequal_time(read_made(step, "spectra_time")), "*")
    tables, curves, plain = [], [], []
    sources, people = spectra.find_sources(), tests.people.assign(**_read_sites(step))
    for done, source in enumerate(sources):
        step.progress(done / len(sources), source.title)
        densities = [(own, i.array("frequencies")) for i, own in spectra.gather(source, "power")]
        on_grid = average_densities(densities, grid)
        spectra.exclude_unpaired(source, on_grid)
        if not on_grid:
            continue
        table = tabulate_band_power(densities, bands, source=source.name)
        labels: dict[str, Any] = {"analysis": "band power", "source": source.name}
        tests.declare("band power", source.name, *map(source.locate, _describe(table, bands)))
        check = ArtifactCheck.of_source(step, spectra, source)
        judge = check.prepare(table, "power_db", bands, each="band", in_db=True)
        found, verdicts = _compare(step, source, table, contrasts, options, judge)
        plain.append(tests.add(found, artifact=verdicts, **labels))
        if contrasts and found.empty and not settings.has_design:
            tests.add_untested("band power", source.name, _TOO_FEW)
        labels["judge"] = judge
        full = tests.add_design(
            table, "power_db", conditions=spectra.design, each="band", **labels, **options
        )
        # The participants table may have a `condition` of its own.
        names = {name: f"{name}_group" if name in table else name for name in people.columns}
        table = table.join(people.rename(columns=names), on="participant")
        groups = {name: names[name] for name in settings.between}
        curves.append(save_spectra(step, source, on_grid, grid, contrasts))
        save_band_power(step, source, table, pd.concat([full, plain[-1]]), bands, groups=groups)
        tables.append(table)
    if not tables:
        raise InputError("No chosen source has a member with a spectrum. Set `clusters` to all.")

    tests.save()
    step.save_table("band_power", pd.concat(tables, ignore_index=True))
    step.save_table("mean_spectra", pd.concat(curves, ignore_index=True))
    all_tests = pd.concat(plain)
    paired = all_tests[all_tests["difference_db"].notna()]
    if paired.empty and not settings.has_design:
        _warn_of_no_comparison(step, spectra.conditions)
    smallest = paired.groupby("source", sort=False)["n"].min()
    tests.warn_of_small_samples({s: smallest[s.name] for s in sources if s.name in smallest})
    step.summarize(
        bands=list(bands.items()),
        conditions=len(spectra.conditions),
        paired=len(paired) > 0,
        sites=(all_tests["contrast"] == "site").any(),
    )


def _describe(table: pd.DataFrame, bands: Bands) -> list[Subject]:
    return [
        Subject(
            measure=f"{name} power ({low:g}–{high:g} Hz)",
            unit="dB",
            figure=("paired_band_power", OWN_ITEM),
            label=name,
            values=Values(table[table["band"] == name], "power_db", Design(["condition"])),
        )
        for name, (low, high) in bands.items()
    ]


def _choose_bands(step: StepContext, bands: Bands, limit_hz: float) -> Bands:
    usable = {}
    for name, (low, high) in sorted(bands.items(), key=lambda band: (band[1], band[0])):
        if high <= limit_hz:
            usable[name] = (low, high)
            continue
        reason = f"At least one recording holds nothing above {limit_hz:g} Hz."
        step.exclude("band", f"{name} ({low:g}–{high:g} Hz)", reason)
        step.warn(
            f"The band {name} ({low:g}–{high:g} Hz) is left out. {reason}", kind="band-too-high"
        )
    if not usable:
        raise InputError(f"Every band reaches above the data's {limit_hz:g} Hz. Set lower `bands`.")
    return usable


def _read_sites(step: StepContext) -> dict[str, pd.Series]:
    """The column `site` by participant, if the run pools several."""
    people = sorted({recording.participant for recording in step.unit.recordings})
    pairs = pd.DataFrame(step.supplied["sites"], columns=["participant", "site"])
    sites = pairs.groupby("participant")["site"].agg("+".join).reindex(people)
    return {"site": sites.fillna("")} if sites.nunique() > 1 else {}


def _compare(
    step: StepContext,
    source: Source,
    table: pd.DataFrame,
    contrasts: Sequence[tuple[str, str]],
    options: Mapping[str, Any],
    judge: Judge,
) -> tuple[pd.DataFrame, list[Verdict]]:
    for name, sites in _read_sites(step).items():
        table = table.assign(**{name: table["participant"].map(sites)})
    tests = compare_band_power(table, contrasts=contrasts, seed=step.seed, **options)
    if contrasts and tests.empty:
        step.exclude("test", source.item, _TOO_FEW)
    if (tests["contrast"] == "site").any():
        for who in sorted(set(table["participant"]) - find_comparable_by_site(table)):
            reason = "Lacks a site or a condition, or is their site's only member in the cluster."
            step.exclude("participant", f"site in {source.item}", reason, participant=who)
    elif "site" in table:
        step.exclude("test", f"site in {source.item}", "It needs two sites of two people each.")
    retest = partial(compare_band_power, contrasts=contrasts, n_permutations=FEW_PERMUTATIONS)
    verdicts = judge(tests, table, retest)
    is_by_site = tests["contrast"].str.startswith("site") & (tests["direction"] == "")
    return tests, [judge.general if s else v for s, v in zip(is_by_site, verdicts, strict=True)]


def _warn_of_no_comparison(step: StepContext, conditions: Sequence[str]) -> None:
    if len(conditions) == 1:
        message = (
            f"The study has one condition ({conditions[0]}), so there are spectra but no "
            "comparisons. To compare sessions, runs or spans, set spectra.condition. To compare "
            "groups, set `between`."
        )
    else:
        message = (
            "No source has two participants with both of two conditions, so no paired test was "
            "run. For conditions that differ between people, run statistics on band_power."
        )
    step.warn(message, kind="no-comparison")


def _methods(settings: BandPowerSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    summary = summaries[0]
    bands = ", ".join(f"{name} {low:g}–{high:g} Hz" for name, (low, high) in summary["bands"])
    kind = name_sources(settings)
    averaged = (
        ""
        if kind == "channel"
        else f"averaged over a participant's components in a {kind} and then "
    )
    text = (
        f"Band power ({bands}) was the area under the spectrum. It was {averaged}converted to dB, "
        "so that each participant gave one value."
    )
    if summary["paired"]:
        anova = " and a randomization ANOVA" if summary["conditions"] > 2 else ""
        text += (
            " Conditions were compared by two-sided paired randomization tests "
            f"({settings.n_permutations:,} permutations, or all where there were fewer){anova}."
        )
    text += describe_design(settings, summaries)
    if summary["paired"] or settings.has_design:
        text += (
            f" Within each {kind}, p was corrected over bands and contrasts by "
            f"{CORRECTION_NAMES[settings.correction]}; it was not corrected over {kind}s."
        )
    if summary["sites"]:
        text += " A further randomization ANOVA had site as a between-participant factor."
    return text


STAGE = Stage(
    name="band_power",
    title="Band power",
    topic=Topic.POWER,
    scope=Scope.GROUP,
    version=2,
    settings=BandPowerSettings,
    run=_run,
    needs_by_settings=lambda settings: source_needs(settings, SPECTRA),
    uses=("spectra_time", VERDICT),
    makes=(
        Output("cluster_spectra", Kind.FIGURE, "Spectra by condition"),
        Output("paired_band_power", Kind.FIGURE, "Band power by condition"),
        TESTS,
        Output("band_power", Kind.TABLE, "Band power, in dB re 1 µV²"),
        Output("mean_spectra", Kind.TABLE, "Mean spectra, in dB re 1 µV²/Hz"),
    ),
    methods=_methods,
    seeded=True,
    adapt=fall_back_on_channels,
    check=check_design,
    supply=supply_design,
)
