"""A default that the pages on methods and recipes quote is the one that the recipe has."""

from functools import cache
from pathlib import Path

import pytest

from analysis.pipeline.recipe import load_recipe
from analysis.simulation import PARADIGMS

DOCS = Path(__file__).parents[2] / "docs"

# By page and recipe, the words as a format string, whose fields are a stage's settings.
QUOTED = {
    ("cleaning", "preprocess"): (
        "resampled to {clean.sfreq:g} Hz",
        "high-passed at {clean.highpass_hz:g} Hz",
        "`{clean.pipeline}`, the default",
        "flat for over {clean.prep.bad_time_share:.0%} of the time",
        "windows of {segments.window_s:g} s",
        "worst {segments.fraction:.0%} are marked bad, with {segments.padding_s:g} s",
        "more than {segments.imbalance_percent:g} percentage points",
    ),
    ("amica", "preprocess"): ("The default, `{ica.schedule}`",),
    ("clustering", "condition-spectra"): (
        "under {cluster.max_residual_variance:.0%} of its map",
        "repeated {cluster.repetitions:,} times",
        "holds {cluster.keep_share:.0%} of the participants",
        "over {cluster.far_from_roi_mm:g} mm",
    ),
    ("validation", "event-ersp"): (
        "the recipe's {ica.highpass_hz:g} Hz",
        "| {cluster.clusters_per_component:g}, the default |",
    ),
    ("statistics", "table-statistics"): ("`{statistics.test}` (the default)",),
    ("event-erp", "event-erp"): (
        "from {epochs.start_s:g} to {epochs.after_s:g} s",
        "filtered from {erp.highpass_hz:g} to {erp.lowpass_hz:g} Hz",
        "at least {erp.min_trials} usable trials",
    ),
    ("event-ersp", "event-ersp"): (
        "high-passed at {ica.highpass_hz:g} Hz",
        "noisiest {epochs.fraction:.0%}",
        "from {ersp.low_hz:g} to {ersp.high_hz:g} Hz",
        "from {epochs.baseline_s[0]:g} to {epochs.baseline_s[1]:g} s",
        "at least {ersp.min_trials} usable trials",
    ),
    ("gait-ersp", "gait-ersp"): (
        "tests {gait_ersp.channels[0]}, {gait_ersp.channels[1]} and {gait_ersp.channels[2]},",
        "at {gait_ersp.events_percent[0]:g}%, {gait_ersp.events_percent[1]:g}% and "
        "{gait_ersp.events_percent[2]:g}%",
    ),
    ("heading-change", "heading-change"): (
        "by the [`{clean.pipeline}` pipeline]",
        "at {movement.fine_share:.0%} of its peak speed",
    ),
    ("landmark-navigation", "landmark-navigation"): (
        "noisiest {epochs.fraction:.0%}",
        "field of view of {zone_measures.field_of_view_deg:g}°",
    ),
    ("spatial-theta", "spatial-theta"): (
        "at least {spatial_maps.min_lag_s:g} s apart",
        "with {wavelet_signals.electrode} and a pair",
    ),
    ("walking-alpha", "walking-alpha"): ("test signal of {impedance.carrier_hz:g} Hz",),
}


@cache
def read_page(page):
    return " ".join((DOCS / f"{page}.md").read_text(encoding="utf-8").replace("−", "-").split())


@pytest.mark.parametrize(("page", "recipe"), QUOTED)
def test_a_page_quotes_its_recipes_defaults(page, recipe):
    settings = {entry.name: entry.settings for entry in load_recipe(recipe).stages}
    expected = [words.format(**settings) for words in QUOTED[page, recipe]]
    assert [words for words in expected if words not in read_page(page)] == []


@pytest.mark.parametrize("name", PARADIGMS)
def test_each_simulated_study_is_listed_with_its_number_of_people(name):
    assert f"({name}.md) | {PARADIGMS[name].default_participants} |" in read_page("simulation")
