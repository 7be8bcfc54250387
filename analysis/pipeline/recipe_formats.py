"""What a recipe of an earlier format means today.

A stored recipe spells out the settings of its day. A setting that came later must take, in such a
recipe, the value that does what was done then. List it here if that is not its default.
"""

from collections.abc import Mapping
from typing import Any

from analysis.pipeline.stage import Stage

RECIPE_FORMAT = 2

# By the format that brought them, then by stage: new settings, with the values for older recipes.
_ADDED: Mapping[int, Mapping[str, Mapping[str, Any]]] = {
    2: {
        "blinks": {"event": "", "polarity": "detect"},
        "clean": {
            "bemobil": {"replaces_prep": False},
            "prep": {
                "uncorrelated_share": 0.0,
                "predictability": 0.75,
                "unpredictable_share": 0.4,
                "min_predictors": 16,
                "spare_blinks": False,
                "pop_share": None,
            },
        },
        "gait": {"without_feet": False},
        "parietal_components": {"max_waveform": None, "max_power": None},
        "segments": {"balance": False},
        "cluster": {"clusters_per_component": 50 / 69},
        "saccades": {"event": ""},
        "map_swaps": {"samples": "same_time"},
        "step_locking": {"max_waveform": None, "max_power": None},
    },
}
# Likewise, the counts that got an upper bound. An older recipe's larger value is lowered to it.
_BOUNDED: Mapping[int, Mapping[str, tuple[str, ...]]] = {
    2: {
        "ersp": ("min_trials",),
        "gait_ersp": ("min_cycles",),
        "ica": ("max_components", "max_iter"),
        "navigation": ("first_trials",),
        "parietal_components": ("max_iter",),
        "quality": ("max_samples",),
        "spatial_maps": ("cells_per_bin", "min_pairs"),
        "step_cycles": ("min_steps",),
        "swap_tests": ("subsample_size", "n_subsamples"),
        "velocity_bins": ("min_trials",),
    },
}
# The stages of release 0.1.0 that its recipes have gained since. No file of that time lists a
# later stage, or includes a later recipe.
_GAINED: Mapping[str, tuple[str, ...]] = {
    "preprocess": ("gait", "step_locking"),
    "condition-spectra": ("gait", "step_locking"),
    "event-ersp": ("gait", "step_locking"),
    "heading-change": ("gait", "step_locking"),
    "landmark-navigation": ("gait", "step_locking"),
    "spatial-theta": ("gait",),
    "walking-alpha": ("cleaned",),
}


def list_gained_stages(recipe: str) -> tuple[str, ...]:
    """Those that a user's file, which includes this recipe, may have listed for itself."""
    return _GAINED.get(recipe, ())


def upgrade_settings(stage: Stage, settings: Mapping[str, Any], *, format: int) -> dict[str, Any]:
    """The settings that do today what these did in a recipe of that format."""
    upgraded = dict(settings)
    for later in range(max(format, 1) + 1, RECIPE_FORMAT + 1):
        upgraded = _filled(upgraded, _ADDED[later].get(stage.name, {}))
        for name in upgraded.keys() & _BOUNDED[later].get(stage.name, ()):
            schema = stage.settings.model_json_schema()["properties"][name]
            upgraded[name] = _lowered(upgraded[name], schema)
    return upgraded


def _filled(settings: Mapping[str, Any], added: Mapping[str, Any]) -> dict[str, Any]:
    filled = {**added, **settings}
    for name, value in settings.items():
        if isinstance(value, Mapping) and isinstance(added.get(name), Mapping):
            filled[name] = _filled(value, added[name])
    return filled


def _lowered(value: Any, schema: Mapping[str, Any]) -> Any:
    if isinstance(value, Mapping) and (inner := schema.get("additionalProperties")):
        return {key: _lowered(count, inner) for key, count in value.items()}
    most = schema.get("anyOf", [schema])[0].get("maximum")
    return min(value, most) if most and isinstance(value, int | float) else value
