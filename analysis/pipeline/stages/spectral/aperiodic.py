"""The 1/f background and the peak of each source's spectrum, and their tests.

`exponent` is 1 for 1/f, and `offset` is the background at 1 Hz, as log₁₀ of µV²/Hz. `peak_power` is
the most by which the spectrum exceeds the background within `peak_hz`, in µV²/Hz. `peak_frequency`
is where that is, and is empty if the fit has no peak there.

Less data gives a lower offset and a higher peak. The run warns if a fit explains under 90% of the
variance.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from analysis.errors import InputError
from analysis.figures.spectra import plot_backgrounds
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.artifact_checks import VERDICT, ArtifactCheck
from analysis.pipeline.inputs.designs import (
    CONTRASTS,
    DesignCollector,
    check_design,
    choose_contrasts,
    describe_design,
    supply_design,
)
from analysis.pipeline.inputs.paired import save_pairs
from analysis.pipeline.inputs.setting_types import Band
from analysis.pipeline.inputs.sources import Measured, Source, source_needs
from analysis.pipeline.inputs.subjects import OWN_ITEM, Subject
from analysis.pipeline.inputs.tables import read_made
from analysis.pipeline.inputs.tests import TESTS
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage, setting
from analysis.pipeline.stages.spectral.group_spectra import (
    GroupSpectraSettings,
    fall_back_on_channels,
    find_highest_hz,
)
from analysis.pipeline.stages.spectral.spectra import SPECTRA
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.spectral.aperiodic import SpectrumFit, fit_spectrum
from analysis.spectral.band_tests import describe_unequal_time
from analysis.spectral.bands import average_densities
from analysis.spectral.participants import PerPerson
from analysis.statistics import tabulate_tests
from analysis.statistics.corrections import CORRECTION_NAMES
from analysis.statistics.planned import compare_conditions

_UNITS = {"exponent": "", "offset": "log₁₀ µV²/Hz", "peak_frequency": "Hz", "peak_power": "µV²/Hz"}
_POOR_FIT = 0.9
# By condition, then by participant.
_Fits = Mapping[str, Mapping[str, SpectrumFit]]


class AperiodicSettings(GroupSpectraSettings):
    enabled: bool = setting(True, "Whether to fit the spectra.")
    fit_hz: Band = setting((3.0, 40.0), "The range that is fitted.", unit="Hz", source="our choice")
    peak_hz: Band = setting(
        (7.0, 14.0), "The band whose peak is measured.", unit="Hz", source="our choice"
    )
    max_peaks: int = setting(6, "The most peaks in a fit.", source="our choice", ge=1, le=20)
    min_peak_height: float = setting(
        0.1, "The least height of a peak over the background, in log₁₀.", source="our choice", ge=0
    )
    contrasts: tuple[tuple[str, str], ...] = setting((), CONTRASTS)
    n_permutations: int = setting(
        10_000,
        "Random permutations for each test. Where there are fewer possible ones, all are used.",
        source="our choice",
        ge=100,
        le=1_000_000,
    )

    @model_validator(mode="after")
    def _peak_is_fitted(self) -> Self:
        if not (self.fit_hz[0] <= self.peak_hz[0] and self.peak_hz[1] <= self.fit_hz[1]):
            raise ValueError(f"peak_hz is {list(self.peak_hz)}. Keep it within fit_hz.")
        return self


def _run(step: StepContext, settings: AperiodicSettings) -> None:
    spectra, tests = Measured(step, settings, SPECTRA), DesignCollector(step, settings)
    if spectra.missing:
        raise InputError(spectra.missing)
    limit_hz = find_highest_hz(spectra)
    if settings.fit_hz[1] > limit_hz:
        raise InputError(
            f"A recording holds nothing above {limit_hz:g} Hz. Lower aperiodic.fit_hz."
        )
    grid = spectra.axis("frequencies")
    grid = grid[(grid >= settings.fit_hz[0]) & (grid <= settings.fit_hz[1])]
    contrasts = choose_contrasts(settings.contrasts, spectra.conditions)
    if step.inputs("spectra_time"):
        bias = "lower offset and higher peak"
        tests.add_caveat(describe_unequal_time(read_made(step, "spectra_time"), bias), "*")
    tables, sizes = [], dict[Source, int]()
    sources = spectra.find_sources()
    for done, source in enumerate(sources):
        step.progress(done / len(sources), source.title)
        parts = [
            (own, found.array("frequencies")) for found, own in spectra.gather(source, "power")
        ]
        densities = average_densities(parts, grid)
        spectra.exclude_unpaired(source, densities)
        if not densities:
            continue
        fits = {
            condition: {who: _fit(settings, grid, density) for who, density in people.items()}
            for condition, people in densities.items()
        }
        rows = _tabulate(step, source, fits)
        tests.verdict = ArtifactCheck.of_source(step, spectra, source).judge_presence(
            settings.fit_hz
        )
        labels: dict[str, Any] = {"analysis": "aperiodic fit", "source": source.name}
        subjects = {name: source.locate(_describe(name)) for name in _UNITS}
        tests.declare("aperiodic fit", source.name, *subjects.values())
        draws = settings.n_permutations
        paired = compare_conditions(rows, "value", contrasts, n_permutations=draws, seed=step.seed)
        tests.add(tabulate_tests(paired, correction="holm"), **labels)
        for measure, own in rows.dropna(subset="value").groupby("measure", sort=False):
            labels["analysis"] = f"aperiodic fit: {measure}"
            tests.declare(
                labels["analysis"], source.name, replace(subjects[str(measure)], label="")
            )
            tests.add_design(
                own, "value", conditions=spectra.design, n_permutations=draws, **labels
            )
        sizes |= {source: max(test.n for test in paired)} if paired else {}
        _save_figures(step, source, rows, densities, fits, grid)
        tables.append(rows)
    if not tables:
        step.exclude("measure", "aperiodic fit", "No chosen source has a member with a spectrum.")
        return
    table = pd.concat(tables, ignore_index=True)
    r_squared = table.loc[table["measure"] == "exponent", "r_squared"]
    if poor := int((~(r_squared >= _POOR_FIT)).sum()):
        step.warn(
            f"In {poor} of {len(r_squared)} spectra the fit explains under {_POOR_FIT:.0%} of the "
            "variance. Look at the fitted backgrounds, and lower the top of `fit_hz` if muscle "
            "flattens the spectrum there.",
            kind="poor-spectral-fit",
        )
    tests.warn_of_small_samples(sizes)
    tests.save()
    step.save_table(
        "aperiodic", table.join(tests.people, on="participant", suffixes=("", "_group"))
    )
    step.summarize(r_squared=r_squared.median(), tested=bool(sizes))


def _describe(measure: str) -> Subject:
    name = measure.replace("_", " ") if measure.startswith("peak") else f"1/f {measure}"
    figure = "paired_aperiodic", OWN_ITEM
    return Subject(measure=f"the {name}", unit=_UNITS[measure], figure=figure, label=measure)


def _fit(settings: AperiodicSettings, grid: np.ndarray, density: np.ndarray) -> SpectrumFit:
    return fit_spectrum(
        grid,
        density,
        peak_band_hz=settings.peak_hz,
        max_peaks=settings.max_peaks,
        min_peak_height=settings.min_peak_height,
    )


def _tabulate(step: StepContext, source: Source, fits: _Fits) -> pd.DataFrame:
    rows = []
    for condition, people in fits.items():
        for who, fit in people.items():
            rows += [
                (who, source.name, measure, condition, getattr(fit, measure), unit, fit.r_squared)
                for measure, unit in _UNITS.items()
            ]
            if np.isnan(fit.peak_frequency):
                reason = "The fit failed." if np.isnan(fit.exponent) else "No peak is in the band."
                step.exclude("measure", f"{source.item}, {condition}", reason, participant=who)
    columns = ["participant", "source", "measure", "condition", "value", "unit", "r_squared"]
    return pd.DataFrame(rows, columns=columns)


def _save_figures(
    step: StepContext,
    source: Source,
    rows: pd.DataFrame,
    densities: PerPerson,
    fits: _Fits,
    grid: np.ndarray,
) -> None:
    title = f"{source.title}, n = {rows['participant'].nunique()}"
    curves = {}
    for condition in step.order.sort(fits):
        pairs = [
            (densities[condition][who], fit.background) for who, fit in fits[condition].items()
        ]
        if fitted := [pair for pair in pairs if np.isfinite(pair).all()]:
            curves[condition] = np.mean(10 * np.log10(fitted), axis=0)
    figure = plot_backgrounds(grid, curves, title=title)
    step.save_figure("aperiodic_fits", figure, item=source.item, caption=f"{source.title}.")
    panels = {}
    for measure, unit in _UNITS.items():
        heading = measure.replace("_", " ").capitalize() + (f"\n({unit})" if unit else "")
        panels[heading] = rows[rows["measure"] == measure]
    save_pairs(step, "paired_aperiodic", source, panels, "value", label="Value")


def _methods(settings: AperiodicSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    if not (summary := summaries[0]).get("r_squared"):
        return ""
    text = (
        "Each participant's spectrum of a source was fitted from {:g} to {:g} Hz by FOOOF "
        "(Donoghue et al. 2020), without a knee and with at most {} peaks of at least {:g} in "
        "log₁₀ (median R² {:.2f}). The peak's power was the most by which the spectrum exceeded "
        "the aperiodic fit from {:g} to {:g} Hz, in µV²/Hz. Its frequency was that of this "
        "maximum, where the model had a peak in the band."
    ).format(
        *settings.fit_hz,
        settings.max_peaks,
        settings.min_peak_height,
        summary["r_squared"],
        *settings.peak_hz,
    )
    if summary["tested"]:
        text += (
            " Conditions were compared by two-sided paired randomization tests, corrected over a "
            f"source's measures and contrasts by {CORRECTION_NAMES['holm']}."
        )
    return text + describe_design(settings, summaries)


STAGE = Stage(
    name="aperiodic",
    title="Periodic and aperiodic power",
    topic=Topic.POWER,
    scope=Scope.GROUP,
    version=1,
    settings=AperiodicSettings,
    run=_run,
    needs_by_settings=lambda settings: source_needs(settings, SPECTRA),
    uses=("spectra_time", VERDICT),
    makes=(
        Output("aperiodic_fits", Kind.FIGURE, "Spectra and their fitted backgrounds"),
        Output("paired_aperiodic", Kind.FIGURE, "Background and peak by condition"),
        TESTS,
        Output("aperiodic", Kind.TABLE, "Each participant's background and peak"),
    ),
    methods=_methods,
    citations=(
        "Donoghue T, et al. (2020). Parameterizing neural power spectra into periodic and "
        "aperiodic components. Nature Neuroscience 23, 1655–1665.",
    ),
    seeded=True,
    adapt=fall_back_on_channels,
    skip=lambda settings, study: None if settings.enabled else "`enabled` is false.",
    check=check_design,
    supply=supply_design,
)
