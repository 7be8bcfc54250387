"""Each block's displacement autocorrelation: of the electrode, and of all its controls.

These are Figures 4, 5A and 6B of Snider et al. (2013). Bins are centred on 0. A path may span
10,000 cells, which is 100 m by default.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple
from typing import Any

import numpy as np
import pandas as pd

from analysis.errors import InputError
from analysis.figures.spatial_maps import TMap, plot_block_maps
from analysis.figures.spatial_theta import name_source
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.citations import SNIDER
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage, setting
from analysis.pipeline.stages.spatial.walks import Walk, read_walks
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.spatial import DisplacementMap, displacement_autocorrelations
from analysis.spatial.controls import MappedSignal, add_controls, correlate_maps

# The arrays that hold the fields of `MappedSignal`.
_LABELS = ("sources", "channels", "frequencies_hz")
_Maps = list[tuple[MappedSignal, DisplacementMap]]


class SpatialMapsSettings(Settings):
    min_lag_s: float = setting(
        10.0, "The least time between the samples of a pair.", unit="s", source="Snider 2013", ge=0
    )
    cell_m: float = setting(
        0.01, "Positions are rounded to this.", unit="m", source="Snider 2013", ge=0.001
    )
    cells_per_bin: int = setting(
        10, "The cells along each side of a map's bins.", source="Snider 2013", ge=2, le=1000
    )
    min_pairs: int = setting(
        1000, "A bin with fewer pairs of samples is left out.", source="Snider 2013", ge=1, le=10**9
    )

    @property
    def options(self) -> dict[str, Any]:
        return {
            "min_lag_s": self.min_lag_s,
            "cell_m": self.cell_m,
            "cells_per_bin": self.cells_per_bin,
            "min_pairs": self.min_pairs,
        }


def _run(step: StepContext, settings: SpatialMapsSettings) -> None:
    blocks = {block.name: block for block in read_walks(step)}
    strengths, with_speed, panels = [], [], []
    example = None
    for index, found in enumerate(inputs := step.inputs("aligned_signals")):
        step.progress(index / len(inputs), found.item)
        block, aligned = blocks[found.item], found.arrays()
        names = map(MappedSignal, *(aligned[key].tolist() for key in _LABELS))
        signals = dict(zip(names, aligned["coefficients_uv"], strict=True))
        signals = add_controls(signals, block.times_s, block.speed)
        made = displacement_autocorrelations(
            block.position,
            [*signals.values()],
            block.sfreq,
            threads=step.threads,
            **settings.options,
        )
        maps = list(zip(signals, made, strict=True))
        main = maps[0][1]
        if not main.strength > 0:
            reason = (
                f"Fewer than two bins hold {settings.min_pairs} pairs: there is too little walking."
            )
            step.exclude("block", block.name, reason)
            continue
        strengths += [
            block.columns | asdict(signal) | {"strength": m.strength, "bins": len(m.pixels)}
            for signal, m in maps
        ]
        with_speed.append(block.columns | correlate_maps(main, maps[-1][1]))
        shown = [(signal, m) for signal, m in maps if not signal.source.startswith("sweep")]
        _save_maps(step, block, shown)
        panels.append(_to_panel(f"Day {block.day}, block {block.label}", main))
        controls = [_to_panel(_name(signal), m) for signal, m in shown[1:]]
        example = example or (block.position, aligned["coefficients_uv"][0], controls)
    if example is None:
        raise InputError(
            "No block has enough walking for a map. Record for longer, or lower `min_pairs`."
        )
    step.save_table("map_strengths", pd.DataFrame(strengths))
    step.save_table("speed_map_correlations", pd.DataFrame(with_speed))
    step.save_json("map_options", settings.options)
    step.save_figure(
        "block_maps",
        plot_block_maps(*example, panels),
        caption="The path and the controls are the first block's. Grey bins have too few pairs. "
        "The t values are for display: neighbouring cells are not independent.",
    )
    step.summarize(blocks=len(panels))


def _save_maps(step: StepContext, block: Walk, maps: _Maps) -> None:
    arrays = {
        name: np.array([getattr(found, name) for _, found in maps])
        for name in ("correlation", "standard_error", "n_pairs")
    }
    axes = {"dx_m": maps[0][1].dx_m, "dy_m": maps[0][1].dy_m}
    columns = zip(*(astuple(signal) for signal, _ in maps), strict=True)
    labels = dict(zip(_LABELS, columns, strict=True))
    step.save_arrays("displacement_maps", {**arrays, **axes, **labels}, item=block.name)


def _name(signal: MappedSignal) -> str:
    name = f"{signal.frequency_hz:g} Hz at" if signal.source == "other frequency" else None
    return f"{name or name_source(signal.source)} {signal.channel}".strip()


def _to_panel(title: str, found: DisplacementMap) -> TMap:
    return TMap(title, found.t, found.dx_m, found.dy_m, found.strength)


def _methods(settings: SpatialMapsSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    return (
        f"In each of {sum(summary['blocks'] for summary in summaries)} blocks, positions during "
        f"walking were rounded to {100 * settings.cell_m:g} cm. For each displacement, Pearson's "
        f"r was taken over all pairs of samples at least {settings.min_lag_s:g} s apart (Snider "
        "et al. 2013). The correlations were averaged in bins of "
        f"{100 * settings.cell_m * settings.cells_per_bin:g} cm, of which those with fewer than "
        f"{settings.min_pairs} pairs were left out. A map's strength was the SD of its bins. The "
        "same was done for the control signals, for sine waves and for speed."
    )


STAGE = Stage(
    name="spatial_maps",
    title="Displacement autocorrelation",
    topic=Topic.MAPS,
    scope=Scope.PARTICIPANT,
    version=2,
    settings=SpatialMapsSettings,
    run=_run,
    needs=("walked_blocks", "aligned_signals"),
    makes=(
        Output("block_maps", Kind.FIGURE, "Path, maps and controls", signals=True),
        Output("map_strengths", Kind.TABLE, "Strength of each map"),
        Output("speed_map_correlations", Kind.TABLE, "The map of speed against the electrode's"),
        Output("displacement_maps", Kind.ARRAY, "Displacement autocorrelation maps"),
        Output("map_options", Kind.FILE, "How the maps were made", internal=True),
    ),
    methods=_methods,
    citations=(SNIDER,),
)
