"""The figures that the `cluster` stage saves."""

from collections.abc import Mapping, Sequence

from analysis.clustering.naming import describe_location
from analysis.clustering.pool import Pool
from analysis.clustering.study import StudyClusters
from analysis.figures import clusters as figures
from analysis.pipeline.context import StepContext

# Of the step's time; the rest goes to drawing.
SEARCH_SHARE = 0.6


def draw_clusters(
    step: StepContext,
    found: StudyClusters,
    pool: Pool,
    rois: Mapping[str, Sequence[float]],
    repetitions: int,
) -> None:
    clusters, members = found.clusters, found.members
    maps = figures.plot_cluster_maps(clusters, found.mean_maps, pool.scalp_points)
    step.save_figure(
        "cluster_maps",
        maps,
        caption="Anatomical names are approximate. The table of clusters gives the likely regions.",
    )
    step.save_figure(
        "cluster_dipoles",
        figures.plot_cluster_dipoles(clusters, members, rois),
        caption="Small marks are components, and numbered ones are centroids.",
    )
    for index, cluster in enumerate(clusters.to_dict("records")):
        step.progress(SEARCH_SHARE + (1 - SEARCH_SHARE) * index / len(clusters), "Drawing clusters")
        # A sheet takes half a second, and a large study has dozens of clusters that nobody uses.
        if not (cluster["kept"] or cluster["is_roi"]):
            continue
        number = cluster["cluster"]
        served = {name: rois[name] for name, (own, _) in found.rois.items() if own == number}
        location = describe_location(cluster)
        figure = figures.plot_cluster(
            found, index, pool.scalp_points, pool.frequencies, served, location
        )
        step.save_figure("cluster", figure, item=f"cluster-{number:02d}")
        if served:
            rows = found.roi_frequencies[found.roi_frequencies["roi"] == next(iter(served))]
            step.save_figure(
                "cluster_stability",
                figures.plot_roi_frequencies(rows, cluster=number, repetitions=repetitions),
                item=f"cluster-{number:02d}",
                caption="A member with a low bar owes its place to this particular solution.",
            )
