"""The group's spectra and topographies of alpha components, with an ANOVA at each frequency.

These are Figures 1B and 1C of Cao et al. (2020). The difference map is the strongest level less the
weakest.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from analysis.figures.walking import plot_alpha_spectra, plot_alpha_topographies
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.artifact_checks import FEW_PERMUTATIONS, VERDICT, ArtifactCheck
from analysis.pipeline.inputs.designs import (
    DesignCollector,
    DesignSettings,
    check_design,
    describe_design,
    supply_design,
)
from analysis.pipeline.inputs.setting_types import Band
from analysis.pipeline.inputs.sources import placement_of, warn_of_split_placements
from analysis.pipeline.inputs.spans import read_block_design
from analysis.pipeline.inputs.subjects import Subject, Values
from analysis.pipeline.inputs.tests import TESTS
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage, setting
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.spectral.bands import average_densities, tabulate_band_power
from analysis.spectral.participants import Contribution, tabulate_people
from analysis.spectral.topographies import average_topographies, subtract_extremes
from analysis.statistics import Correction, randomization_anova
from analysis.statistics.corrections import CORRECTION_NAMES
from analysis.statistics.designs import Design, choose_factors
from analysis.statistics.results import correct_families
from analysis.statistics.within_person import describe_errors, describe_paired_means

_POWER = "power_uv2_hz"
_ANALYSIS, _SOURCE = "alpha spectra", "alpha components"
Features = Sequence[tuple[str, Mapping[str, np.ndarray]]]


class AlphaSpectraSettings(DesignSettings):
    range_hz: Band = setting((2.0, 50.0), "The tested frequencies.", unit="Hz", source="Cao 2020")
    correction: Correction = setting(
        "fdr_bh", "The correction over frequencies.", source="Cao 2020: FDR"
    )
    alpha: float = setting(0.05, "Frequencies with a lower corrected p are marked.", gt=0, lt=1)
    n_permutations: int = setting(
        5000, "Random permutations at each frequency.", source="our choice", ge=100, le=100_000
    )


def _run(step: StepContext, settings: AlphaSpectraSettings) -> None:
    stored = {placement_of(found): found.arrays() for found in step.inputs("alpha_features")}
    if not stored:
        step.warn(
            "Nobody has an alpha component. Each table alpha_components says why.",
            kind="nothing-measured",
            severity=Severity.SERIOUS,
        )
        return
    warn_of_split_placements(step, {key: list(a["conditions"]) for key, a in stored.items()})
    features, design = [(key[0], a) for key, a in stored.items()], read_block_design(step)
    densities = [
        (Contribution(who, own["conditions"].tolist(), own["power"][:, None]), own["frequencies"])
        for who, own in features
    ]
    bands = {"alpha": tuple(features[0][1]["band_hz"])}
    band_power = tabulate_band_power(densities, bands, source=_SOURCE)
    step.save_table("band_power", band_power.sort_values(["participant", "condition"]))
    highest = min(settings.range_hz[1], *(hz[-1] for _, hz in densities))
    grid = np.arange(np.ceil(settings.range_hz[0]), np.floor(highest) + 1)
    rows, power = tabulate_people(average_densities(densities, grid))
    spectra = rows.merge(pd.DataFrame({"frequency_hz": grid}), how="cross")
    spectra = spectra.assign(**{_POWER: power.ravel()}).sort_values(list(spectra))
    step.save_table("alpha_spectra", spectra)

    tests = DesignCollector(step, settings)
    *others, tested = choose_factors(design.loc[rows["condition"].unique()]) or ["condition"]
    panels = spectra.join(design, on="condition")
    panels["panel"] = panels[others].agg("/".join, axis=1) if others else ""
    judge = ArtifactCheck.of_result(step, "alpha_footprint").prepare(
        spectra, _POWER, {hz: (hz, hz) for hz in grid}, each="frequency_hz", in_db=False
    )
    marked = pd.DataFrame(columns=["panel", "frequency_hz"])
    each = {f"{hz:g} Hz": _describe(f"{hz:g} Hz", label=f"{hz:g} Hz") for hz in grid}
    tests.declare(f"{_ANALYSIS}, full design", _SOURCE, *each.values())
    tests.declare(_ANALYSIS, _SOURCE, *_describe_panels(panels, tested))
    with tests.attempt(_ANALYSIS, _SOURCE, what=_ANALYSIS) as add:
        test = partial(_test_panels, step, settings, tested)
        found = test(panels, settings.n_permutations)
        add(found.drop(columns="panel"), artifact=judge(found, panels, test))
        marked = found[found["p_corrected"] < settings.alpha]
        step.summarize(tested=tested, others=others)
    tests.add_design(
        spectra.assign(at=spectra["frequency_hz"].map("{:g} Hz".format)),
        _POWER,
        analysis=_ANALYSIS,
        source=_SOURCE,
        conditions=design,
        each="at",
        correction=settings.correction,
        n_permutations=settings.n_permutations,
        judge=judge,
    )
    tests.save()
    means, errors = describe_paired_means(
        panels.assign(line=panels[tested]), _POWER, "line", apart=["panel", "frequency_hz"]
    )
    means = step.order.sort_rows(means, "panel", "line")
    note = f"Squares: {tested} differs, corrected p < {settings.alpha:g}."
    note = f"{describe_errors(errors, 'Bands', 'standard errors')} {note}".strip()
    n = panels.groupby("panel")["participant"].nunique()
    step.save_figure(
        "alpha_component_spectra",
        plot_alpha_spectra(means, marked, lines=tested, n=n, note=note),
        caption=note,
    )
    step.figure_caution = ""
    _save_topographies(step, features, design.assign(condition=design.index), others, tested)


def _describe(frequency: str, **more: Any) -> Subject:
    figure = "alpha_component_spectra", ""
    measure = f"the alpha components' power at {frequency}"
    return Subject(measure=measure, unit="µV²/Hz", figure=figure, **more)


def _describe_panels(panels: pd.DataFrame, factor: str) -> Iterator[Subject]:
    for (panel, hz), rows in panels.groupby(["panel", "frequency_hz"]):
        where = f"{hz:g} Hz{f' in {panel}' if panel else ''}"
        values = Values(rows, _POWER, Design([factor]))
        yield _describe(where, label=f"{factor} at {where}", effect=factor, values=values)


def _test_panels(
    step: StepContext,
    settings: AlphaSpectraSettings,
    factor: str,
    rows: pd.DataFrame,
    n_permutations: int = FEW_PERMUTATIONS,
) -> pd.DataFrame:
    panels = (own for _, own in rows.groupby("panel"))
    return pd.concat(_test(step, settings, own, factor, n_permutations) for own in panels)


def _test(
    step: StepContext,
    settings: AlphaSpectraSettings,
    rows: pd.DataFrame,
    factor: str,
    n_permutations: int,
) -> pd.DataFrame:
    panel = rows["panel"].iloc[0]
    where = f" in {panel}" if panel else ""
    tests = pd.concat(
        randomization_anova(
            part,
            value=_POWER,
            participant="participant",
            within=[factor],
            n_permutations=n_permutations,
            seed=step.seed,
        ).assign(effect=f"{factor} at {hz:g} Hz{where}", frequency_hz=hz)
        for hz, part in rows.groupby("frequency_hz")
    )
    return correct_families(tests, lambda _: 0, settings.correction).assign(
        correction=settings.correction,
        panel=panel,
    )


def _save_topographies(
    step: StepContext, features: Features, design: pd.DataFrame, others: list[str], tested: str
) -> None:
    rows = [
        (participant, str(condition), str(channel), value, *position)
        for participant, arrays in features
        for condition, values in zip(arrays["conditions"], arrays["topography"], strict=True)
        for channel, value, position in zip(
            arrays["channel_names"], values, arrays["positions"], strict=True
        )
    ]
    keys = ["participant", "condition", "channel"]
    table = pd.DataFrame(rows, columns=[*keys, _POWER, *"xyz"]).groupby(keys, as_index=False).mean()
    step.save_table("alpha_topographies", table[[*keys, _POWER]])
    means, people = average_topographies(table, _POWER)
    for participant in sorted(set(table["participant"]) - set(people)):
        reason = "Lacks a channel or a condition that most have."
        step.exclude("participant", "mean alpha topography", reason, participant=participant)
    if means.shape[1] < 4:
        step.exclude("figure", "mean alpha topography", "The caps share too few channels.")
        return
    positions = table.groupby("channel")[list("xyz")].mean().loc[means.columns].to_numpy()
    panels: dict[str, dict[str, np.ndarray]] = {}
    means = means.loc[step.order.sort(means.index)]
    for condition, values in zip(means.index, means.to_numpy(), strict=True):
        levels = design.loc[[condition]].iloc[0]
        panels.setdefault("/".join(levels[others]), {})[levels[tested]] = values
    differences = {name: subtract_extremes(maps) for name, maps in panels.items()}
    figure = plot_alpha_topographies(panels, differences, positions, n=len(people))
    step.save_figure("alpha_topography", figure)


def _methods(settings: AlphaSpectraSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    text = "For topographies, the alpha components were projected back to the channels."
    if not summaries or "tested" not in summaries[0]:
        return text + describe_design(settings, summaries)
    tested, others = summaries[0]["tested"], summaries[0]["others"]
    apart = f", separately by {' and '.join(others)}," if others else ""
    return (
        f"{text} Their spectra were compared between the levels of {tested}{apart} by a "
        "randomization ANOVA at each frequency from {:g} to {:g} Hz".format(*settings.range_hz)
        + f", corrected by {CORRECTION_NAMES[settings.correction]}."
        + describe_design(settings, summaries)
    )


STAGE = Stage(
    name="alpha_spectra",
    title="Spectra of the alpha components",
    topic=Topic.POWER,
    scope=Scope.GROUP,
    version=2,
    settings=AlphaSpectraSettings,
    run=_run,
    needs=("blocks", "alpha_features"),
    uses=(
        VERDICT,
        "alpha_footprint",
    ),
    makes=(
        Output("alpha_component_spectra", Kind.FIGURE, "Spectra of the alpha components"),
        Output("alpha_topography", Kind.FIGURE, "Alpha power, projected back to the scalp"),
        TESTS,
        Output("band_power", Kind.TABLE, "Band power, in dB re 1 µV²"),
        Output("alpha_spectra", Kind.TABLE, "Each participant's spectra"),
        Output("alpha_topographies", Kind.TABLE, "Each participant's alpha power by channel"),
    ),
    methods=_methods,
    seeded=True,
    check=check_design,
    supply=supply_design,
)
