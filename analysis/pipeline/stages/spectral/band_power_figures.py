"""The summaries over participants that the figures of `band_power` show."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from analysis.figures.spectra import Curve, plot_spectra
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.paired import save_pairs
from analysis.pipeline.inputs.sources import Source
from analysis.spectral.participants import PerPerson, subtract_paired
from analysis.statistics.within_person import compute_condition_errors, describe_errors

_MOST_CONTRASTS_SHOWN = 6


def save_spectra(
    step: StepContext,
    source: Source,
    power: PerPerson,
    frequencies: np.ndarray,
    contrasts: Sequence[tuple[str, str]],
) -> pd.DataFrame:
    """Returns the numbers behind the conditions' curves."""
    decibels = {
        condition: {person: 10 * np.log10(values) for person, values in power[condition].items()}
        for condition in step.order.sort(power)
    }
    curves = {name: _summarize(name, np.array([*own.values()])) for name, own in decibels.items()}
    found = compute_condition_errors(decibels)
    shown = {
        name: replace(curve, margin=error)
        for (name, curve), error in zip(curves.items(), found.standard_error, strict=True)
    }
    note = describe_errors([found], "Bands of conditions", "standard errors")
    differences = []
    for first, second in contrasts[:_MOST_CONTRASTS_SHOWN]:
        paired = subtract_paired(decibels.get(first, {}), decibels.get(second, {}))
        if len(paired):
            errors = stats.t.ppf(0.975, max(1, len(paired) - 1))
            differences.append(_summarize(f"{first} - {second}", paired, errors))
    caption = f"{source.title}. Each participant counts once. {note}".strip()
    if len(contrasts) > _MOST_CONTRASTS_SHOWN:
        caption += f" The first {_MOST_CONTRASTS_SHOWN} of {len(contrasts)} contrasts are drawn."
    figure = plot_spectra(
        frequencies, [*shown.values()], differences, title=source.title, note=note
    )
    step.save_figure("cluster_spectra", figure, item=source.item, caption=caption)
    return pd.concat(
        pd.DataFrame(
            {
                "source": source.name,
                "condition": curve.name,
                "frequency_hz": frequencies,
                "power_db": curve.mean,
                "standard_error_db": curve.margin,
                "n": curve.n,
                "drawn_error_db": shown[curve.name].margin,
            }
        )
        for curve in map(curves.__getitem__, power)
    )


def save_band_power(
    step: StepContext,
    source: Source,
    table: pd.DataFrame,
    tests: pd.DataFrame,
    bands: Mapping[str, tuple[float, float]],
    *,
    groups: Mapping[str, str],
) -> None:
    """`groups` gives the table's column for each factor between participants."""
    panels, first, cells = {}, next(iter(groups), ""), list(groups.values())
    if table["condition"].nunique() > 1 or not groups:
        cells.append("condition")
    for band, (low, high) in bands.items():
        heading = f"{band}, {low:g}–{high:g} Hz"
        is_omnibus = table["condition"].nunique() > 2
        is_overall = tests["contrast"] == "condition" if is_omnibus else tests["direction"] != ""
        shown = tests[(tests["band"] == band) & is_overall]
        if groups:
            shown = tests[tests["effect"] == f"{band}: {first}"]
        for test in shown.head(1).to_dict("records"):
            label = "p" if test["correction"] == "none" else "corrected p"
            label = f"{first}: {label}" if groups else label
            heading += f"\n{label} = {test['p_corrected']:.2g}, n = {test['n']}"
        panels[heading] = table[table["band"] == band]
    label = "Band power (dB re 1 µV²)"
    save_pairs(step, "paired_band_power", source, panels, "power_db", label=label, cells=cells)


def _summarize(name: str, values: np.ndarray, errors: float = 1.0) -> Curve:
    error = stats.sem(values) if len(values) > 1 else np.full(values.shape[1], np.nan)
    return Curve(name, len(values), values.mean(axis=0), errors * error)
