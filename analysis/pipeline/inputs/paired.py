"""The plot of each participant's value by condition, which several measures share."""

from collections.abc import Mapping, Sequence

import pandas as pd

from analysis.figures.spectra import PairedPanel, plot_pairs
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.sources import Source
from analysis.statistics.within_person import compute_cell_errors, describe_intervals


def save_pairs(
    step: StepContext,
    name: str,
    source: Source,
    rows: Mapping[str, pd.DataFrame],
    value: str,
    *,
    label: str,
    cells: Sequence[str] = ("condition",),
) -> None:
    """`rows` are by their panel's heading. `cells` are the columns of groups and conditions."""
    panels, errors = [], []
    for heading, own in rows.items():
        own = step.order.sort_rows(own.dropna(subset=list(cells)), *cells)
        own = own.assign(_cell=[" · ".join(levels) for levels in own[list(cells)].to_numpy()])
        wide = own.pivot(index="participant", columns="_cell", values=value)[own["_cell"].unique()]
        errors.append(found := compute_cell_errors(wide.to_numpy()))
        between = found.between_margin if found.is_mixed else None
        panels.append(PairedPanel(heading, wide, wide.mean().to_numpy(), found.margin, between))
    note = f"Grey: participants. Diamonds: their mean. {describe_intervals(errors)}"
    n = len({who for panel in panels for who in panel.values.index})
    figure = plot_pairs(panels, title=f"{source.title}, n = {n}", label=label, note=note)
    step.save_figure(name, figure, item=source.item, caption=f"{source.title}. {note}".strip())
