"""A run's clusters as pages offer them: by name and scalp map, the regions of interest first."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from analysis.clustering.naming import UNNAMED_ROI
from analysis.figures.clusters import MapPlace, locate_cluster_map
from mobi_portal.runs.models import Result

# Between a cluster's number and its name.
NAME_MARK = " · "


@dataclass(frozen=True)
class NamedCluster:
    number: int
    # Its row of the table `clusters`.
    row: Mapping[Any, Any]
    # The figure of all the clusters' maps, and where this one's is in it.
    maps: Result | None
    place: MapPlace

    @property
    def name(self) -> str:
        """Short: a region of interest goes by the name that the recipe gave it."""
        roi = self.row["roi"]
        return self.row["name"] if roi in ("", UNNAMED_ROI) else f"{roi} ROI"

    @property
    def label(self) -> str:
        return f"{self.number}{NAME_MARK}{self.name}"

    @property
    def item(self) -> str:
        return f"cluster-{self.number:02d}"

    @property
    def note(self) -> str:
        row = self.row
        role = "control" if row["kind"] != "brain" else "" if row["kept"] else "too few"
        return ", ".join(filter(None, (f"n = {row['participants']}", role)))


def name_clusters(table: pd.DataFrame, maps: Result | None) -> list[NamedCluster]:
    """Regions of interest, then the brain's kept clusters, its others, and the controls."""
    clusters = [
        NamedCluster(row["cluster"], row, maps, locate_cluster_map(index, len(table)))
        for index, row in enumerate(table.to_dict("records"))
    ]

    def rank(own: NamedCluster) -> tuple[bool, bool, bool, int]:
        row = own.row
        return not row["is_roi"], row["kind"] != "brain", not row["kept"], own.number

    return sorted(clusters, key=rank)
