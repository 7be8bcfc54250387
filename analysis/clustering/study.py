"""The clusters of a study: brain components for its regions of interest, and the controls."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from analysis.clustering.controls import name_control
from analysis.clustering.designs import Solution
from analysis.clustering.naming import Location, complete_names, locate_dipoles
from analysis.clustering.pool import IDENTITY, Pool
from analysis.clustering.ranking import POSITION
from analysis.clustering.scalp_grid import align_signs
from analysis.clustering.summary import describe_clusters, number_clusters
from analysis.errors import InputError


@dataclass(frozen=True)
class StudyClusters:
    # Table S4.
    clusters: pd.DataFrame
    # A row of `members`, `scalp_maps` and `spectra_db` per clustered component. The maps of one
    # cluster agree in sign.
    members: pd.DataFrame
    scalp_maps: np.ndarray
    spectra_db: np.ndarray
    # The means of those two, with a row for each of `clusters`.
    mean_maps: np.ndarray
    mean_spectra_db: np.ndarray
    outliers: pd.DataFrame
    # Those that a reviewer took out, each with the `cluster` in which it had been.
    moved_out: pd.DataFrame
    # A row per ROI and brain component; `cluster` is missing for an outlier.
    roi_frequencies: pd.DataFrame
    # By ROI name: its cluster, and the distance from that cluster's centroid in mm.
    rois: dict[str, tuple[int, float]]


def assemble_clusters(
    brain: Pool,
    solution: Solution,
    controls: list[tuple[Pool, np.ndarray]],
    *,
    needed: int,
    subgroup: Collection[str] | None = None,
) -> StudyClusters:
    """Number the ROI clusters first, then the other brain clusters, then each control's.

    A component that a reviewer moved out leaves its cluster only then, so all others keep theirs.
    """
    best = {name: r.solutions.loc[solution.repetition] for name, r in solution.rankings.items()}
    first = [int(row["cluster"]) for row in best.values()]
    numbers = [number_clusters(solution.labels, brain.table["participant"], first=first)]
    for pool, labels in controls:
        start = numbers[-1].max() + 1
        numbers.append(number_clusters(labels, pool.table["participant"], start=start))
    rois = {
        name: (int(numbers[0][solution.labels == row["cluster"]][0]), float(row["roi_distance_mm"]))
        for name, row in best.items()
    }

    pools = [brain, *(pool for pool, _ in controls)]
    everyone = pd.concat([pool.table for pool in pools], ignore_index=True)
    everyone["cluster"] = np.concatenate(numbers)
    everyone["roi_frequency"] = pd.Series(_own_roi_frequency(solution, numbers[0], rois))
    is_moved = (everyone["cluster"] > 0) & everyone["is_moved_out"]
    members = everyone[(everyone["cluster"] > 0) & ~is_moved].sort_values("cluster", kind="stable")
    for name, (number, _) in rois.items():
        if number not in set(members["cluster"]):
            raise InputError(
                f"Reviewers moved every component out of cluster {number}, which serves the region "
                f"of interest {name!r}. Move some back, or choose another region."
            )
    maps = np.vstack([pool.scalp_maps for pool in pools])[members.index]
    spectra = np.vstack([pool.spectra_db for pool in pools])[members.index]

    clusters = describe_clusters(members, needed=needed, subgroup=subgroup)
    locations, mean_maps, mean_spectra = [], [], []
    for cluster in clusters.to_dict("records"):
        inside = (members["cluster"] == cluster["cluster"]).to_numpy()
        maps[inside] = align_signs(maps[inside])
        mean_maps.append(maps[inside].mean(axis=0))
        mean_spectra.append(spectra[inside].mean(axis=0))
        if cluster["kind"] == "brain":
            own = members[inside]
            locations.append(locate_dipoles(own[POSITION], participants=list(own["participant"])))
        else:
            name = name_control(cluster["kind"], maps[inside], brain.scalp_points)
            locations.append(Location(name, "", math.nan, False, ""))
    served = [
        ", ".join(name for name, (number, _) in rois.items() if number == cluster)
        for cluster in clusters["cluster"]
    ]
    clusters.insert(6, "is_roi", [bool(name) for name in served])
    located = pd.DataFrame(map(vars, locations))
    clusters.insert(9, "name", complete_names(list(located.pop("name")), served))
    clusters.insert(10, "roi", served)
    clusters = clusters.join(located)
    columns = ["cluster", *IDENTITY, *POSITION, "residual_variance", "roi_frequency"]
    return StudyClusters(
        clusters=clusters,
        members=members[columns].reset_index(drop=True),
        scalp_maps=maps,
        spectra_db=spectra,
        mean_maps=np.array(mean_maps),
        mean_spectra_db=np.array(mean_spectra),
        outliers=everyone.loc[everyone["cluster"] == 0, [*IDENTITY, "label"]],
        moved_out=everyone.loc[is_moved, ["cluster", *IDENTITY]],
        roi_frequencies=_tabulate_frequencies(
            brain, solution, np.where(brain.table["is_moved_out"], 0, numbers[0])
        ),
        rois=rois,
    )


def remeasure_rois(found: StudyClusters, rois: Mapping[str, Sequence[float]]) -> StudyClusters:
    """With each region's distance from its cluster as it is without those that were moved out."""
    centroids = found.clusters.set_index("cluster")[POSITION]
    measured = {
        name: (number, math.dist(centroids.loc[number], rois[name]))
        for name, (number, _) in found.rois.items()
        if number in set(found.moved_out["cluster"])
    }
    return replace(found, rois=found.rois | measured)


def _own_roi_frequency(
    solution: Solution, numbers: np.ndarray, rois: dict[str, tuple[int, float]]
) -> np.ndarray:
    """For the ROI that a component's cluster serves, and otherwise for the first ROI."""
    frequency = next(iter(solution.rankings.values())).frequency
    for name, (number, _) in reversed(rois.items()):
        frequency = np.where(numbers == number, solution.rankings[name].frequency, frequency)
    return frequency


def _tabulate_frequencies(brain: Pool, solution: Solution, numbers: np.ndarray) -> pd.DataFrame:
    cluster = pd.Series(numbers, dtype="Int64").mask(numbers == 0)
    tables = [
        brain.table.assign(roi=name, cluster=cluster, roi_frequency=ranking.frequency).sort_values(
            "roi_frequency", ascending=False, kind="stable"
        )
        for name, ranking in solution.rankings.items()
    ]
    return pd.concat(tables, ignore_index=True)[["roi", *IDENTITY, "cluster", "roi_frequency"]]
