"""One source's figure of the group's ERSP, and the arrays behind it."""

from collections.abc import Sequence

import numpy as np

from analysis.figures.ersp import ErspPanel, plot_ersps
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.maps import (
    note_marks,
    order_families,
)
from analysis.pipeline.inputs.sources import (
    Source,
    name_sources,
)
from analysis.pipeline.stages.spectral.group_ersp_settings import (
    GroupErspSettings,
)
from analysis.pipeline.stages.spectral.group_ersp_view import ErspView
from analysis.spectral.ersp_baselines import Ersps
from analysis.spectral.ersp_tests import (
    GroupMap,
)


def choose_item(settings: GroupErspSettings, item: str) -> str:
    # A selection is a stage's only source.
    return "" if name_sources(settings) == "selection" else item


def save_source(
    step: StepContext,
    settings: GroupErspSettings,
    view: ErspView,
    source: Source,
    ersps: Ersps,
    families: Sequence[Sequence[GroupMap]],
    frequencies: np.ndarray,
) -> None:
    maps = [group_map for family in families for group_map in family]
    people = sorted({person for by_person in ersps.conditions.values() for person in by_person})
    absent = np.full_like(maps[0].mean_db, np.nan)
    own, compared = (
        [[by_person.get(person, absent) for person in people] for by_person in found.values()]
        for found in (ersps.conditions, ersps.compared)
    )
    arrays = {
        "frequencies": frequencies,
        "cycle_percent" if view.is_cycle else "times": view.times,
        "maps": np.array([group_map.name for group_map in maps]),
        "mean_db": np.array([group_map.mean_db for group_map in maps]),
        "p": np.array([group_map.p for group_map in maps]),
        "conditions": np.array(list(ersps.conditions)),
        "participants": np.array(people),
        "ersp_db": np.array(own, dtype=np.float32),
        "compared_db": np.array(compared, dtype=np.float32),
    }
    item = choose_item(settings, source.item)
    step.save_arrays(f"{view.prefix}_ersp_maps", arrays, item=item)

    def make_panel(own: GroupMap) -> ErspPanel:
        facts = [f"n = {own.n}", *(f"{kind} baseline" for kind in view.label(own).values())]
        return ErspPanel(f"{own.name} ({', '.join(facts)})", own.mean_db, own.p < settings.alpha)

    panels = [
        [make_panel(group_map) for group_map in family] for family in order_families(step, families)
    ]
    note = f"{view.note} {note_marks(settings, maps, 'Outlines')}".strip()
    figure = plot_ersps(
        panels,
        frequencies,
        view.times,
        events=view.events,
        title=source.title,
        note=note,
        time_label="Gait cycle (%)" if view.is_cycle else "",
    )
    step.save_figure(f"{view.prefix}_ersp", figure, item=item, caption=f"{source.title}. {note}")
