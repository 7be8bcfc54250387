"""Clusters of components across participants, ranked for regions of interest.

Delaux et al. (2021) give no rule for the number of clusters, but to stay below the number of
components a participant. With `further_rois`, no component is in two clusters. The ranking favours
one component per participant, so it can leave out components that most solutions include.

In `cluster_designs`, `score` is Equation S1. The columns that end in `var11_percent` are Equation
S2: how far a measure of the next ten solutions lies from the best one's. `var_percent` is their
weighted mean (Equation S3), and lower is steadier. The highest score wins, and `var_percent` breaks
ties. Delaux took the second of two near equals by judgement: to do so, set that design's values and
turn the search off.

A control cluster is named from its mean map, such as "vertical eye" or "left neck". The name is a
hint, to be checked against the map.
"""

from collections.abc import Iterator, Sequence

import pandas as pd

from analysis.clustering import FeatureWeights, compute_features, search_designs
from analysis.clustering.controls import cluster_controls
from analysis.clustering.designs import DesignSearch, suggest_cluster_count
from analysis.clustering.errors import NothingToClusterError
from analysis.clustering.pool import (
    FEWEST_PARTICIPANTS,
    IDENTITY,
    Decomposition,
    Pool,
    explain_exclusions,
    find_unclustered,
    pool_components,
)
from analysis.clustering.ranking import POSITION
from analysis.clustering.study import StudyClusters, assemble_clusters, remeasure_rois
from analysis.clustering.summary import count_needed
from analysis.decomposition.dipoles import MIN_CHANNELS
from analysis.errors import InputError
from analysis.figures import clusters as figures
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.citations import DELAUX_2021, GRAMANN_2021
from analysis.pipeline.inputs.tables import (
    PARTICIPANTS,
    SITE,
    add_attributes,
    check_uploaded,
    look_up,
    read_made,
    supply_tables,
)
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage
from analysis.pipeline.stages.clusters.cluster_figures import SEARCH_SHARE, draw_clusters
from analysis.pipeline.stages.clusters.cluster_settings import (
    ClusterSettings,
    describe_methods,
    explain_misplaced,
)
from analysis.pipeline.study import Scope, Study, StudyRecording
from analysis.pipeline.topics import Topic
from analysis.statistics.filters import match_rows, parse_filter


def _run(step: StepContext, settings: ClusterSettings) -> None:
    try:
        everything = pool_components(_read(step, settings), band_hz=settings.spectrum_band_hz)
        pool = _select(step, settings, everything)
    except NothingToClusterError as error:
        if settings.required:
            raise
        _save_no_clusters(step, str(error))
    else:
        _cluster(step, settings, pool, everything.table["participant"].unique().tolist())


def _save_no_clusters(step: StepContext, reason: str) -> None:
    """The stages that read the clusters are planned already, and find none."""
    step.warn(f"No clusters were made. {reason}", kind="no-clusters", severity=Severity.SERIOUS)
    step.save_table("clusters", pd.DataFrame(columns=["cluster", *POSITION, "kept", "is_roi"]))
    step.save_table("cluster_members", pd.DataFrame(columns=["cluster", *IDENTITY]))


def _cluster(step: StepContext, settings: ClusterSettings, pool: Pool, cohort: list[str]) -> None:
    brain = pool.select(pool.table["label"] == "brain")
    subgroup = _find_subgroup(step, settings, cohort)
    counted = len(subgroup or cohort)
    needed = count_needed(counted, settings.keep_share)

    weights = FeatureWeights(
        dipole=settings.dipole_weight,
        ersp=settings.ersp_weight,
        spectrum=settings.spectrum_weight,
        scalp_map=settings.scalp_map_weight,
    )
    search = _search(step, settings, brain, weights, len(cohort))
    controls = cluster_controls(
        pool,
        weights=weights,
        dimensions=settings.dimensions,
        sigma=search.chosen.sigma,
        seed=step.seed,
    )
    found = assemble_clusters(brain, search.chosen, controls, needed=needed, subgroup=subgroup)
    _exclude_components(step, found.outliers.assign(reason="It is an outlier of the clustering."))

    known = settings.candidate_rois | {region.name: region.mni for region in settings.further_rois}
    rois = {name: known[name] for name in found.rois}
    found = remeasure_rois(found, rois)
    # The reviewer's own words stay among the participant's results.
    moves = [f"A reviewer moved it out of cluster {n}." for n in found.moved_out["cluster"]]
    _exclude_components(step, found.moved_out.assign(reason=moves))
    far = [number for number, mm in found.rois.values() if mm > settings.far_from_roi_mm]
    is_far = found.clusters["cluster"].isin(far)
    step.save_table("clusters", found.clusters.assign(far_from_roi=is_far))
    members = found.members
    if subgroup:
        members = members.assign(in_subgroup=members["participant"].isin(subgroup))
    step.save_table("cluster_members", members)
    step.save_table("roi_frequencies", found.roi_frequencies)
    if settings.search_designs:
        step.save_table("cluster_designs", search.designs)
        step.save_figure("cluster_design_scores", figures.plot_designs(search.designs))
    draw_clusters(step, found, pool, rois, settings.repetitions)
    _warn(step, settings, found, f"{needed} of the {counted} participants")

    clusters = found.clusters.set_index("cluster")
    is_brain = clusters["kind"] == "brain"
    step.summarize(
        n_components=len(brain.table),
        n_participants=brain.table["participant"].nunique(),
        n_clusters=search.chosen.n_clusters,
        sigma=search.chosen.sigma,
        n_outliers=(found.outliers["label"] == "brain").sum(),
        n_moved_out=len(found.moved_out),
        n_designs=len(search.designs),
        n_kept=(clusters["kept"] & is_brain).sum(),
        n_control_clusters=(~is_brain).sum(),
        needed=needed,
        cohort_size=counted,
        used_ersp=brain.ersp_db is not None,
        band_hz=brain.frequencies[[0, -1]],
        rois=[
            {"mni": rois[name], "distance_mm": distance}
            | clusters.loc[number, ["participants", "components"]].to_dict()
            for name, (number, distance) in found.rois.items()
        ],
    )


def _read(step: StepContext, settings: ClusterSettings) -> list[Decomposition]:
    ersps = {found.unit: found for found in step.inputs("ersp_features") if settings.ersp_weight}
    decompositions = []
    for found in step.inputs("components"):
        unit = found.unit
        measures = step.input("component_features", unit=unit).arrays()
        decomposition = Decomposition(
            participant=unit.participant,
            placement=unit.placement,
            components=found.table(),
            scalp_maps=measures["scalp_maps"],
            electrodes=measures["positions"],
            frequencies=measures["frequencies"],
            spectra_db=measures["spectra_db"],
            ersp_db=ersps[unit].arrays()["ersp_db"] if unit in ersps else None,
        )
        decompositions.append(decomposition)
    return decompositions


def _select(step: StepContext, settings: ClusterSettings, pool: Pool) -> Pool:
    limit = settings.max_residual_variance
    reasons = explain_exclusions(
        pool, max_residual_variance=limit, controls=settings.control_clusters
    )
    _exclude_components(step, pool.table.assign(reason=reasons)[reasons != ""])
    for participant in find_unclustered(pool, reasons, max_residual_variance=limit):
        reason = "No brain component has a usable dipole, so they are in no brain cluster."
        step.exclude("participant", f"sub-{participant}", reason, participant=participant)
    return pool.select(reasons == "")


def _exclude_components(step: StepContext, components: pd.DataFrame) -> None:
    for row in components.to_dict("records"):
        placement = f" of {row['placement']}" if row["placement"] else ""
        what = f"component {row['component']}{placement}"
        step.exclude("component", what, row["reason"], participant=row["participant"])


def _find_subgroup(
    step: StepContext, settings: ClusterSettings, cohort: list[str]
) -> list[str] | None:
    if not settings.subgroup:
        return None
    rule, people = parse_filter(settings.subgroup), pd.DataFrame({"participant": cohort})
    if settings.subgroup_from:
        source = read_made(step, settings.subgroup_from)
        people[rule.column] = look_up(source, rule.column, people["participant"])
    else:
        people = add_attributes(step, people, "participant", [rule.column])
    subgroup = people.loc[match_rows(people, [rule]), "participant"].tolist()
    if not subgroup:
        raise InputError(f"Nobody is in the subgroup {settings.subgroup!r}. Change or clear it.")
    return subgroup


def _search(
    step: StepContext,
    settings: ClusterSettings,
    brain: Pool,
    weights: FeatureWeights,
    cohort_size: int,
) -> DesignSearch:
    features = compute_features(
        positions=brain.table[POSITION].to_numpy(),
        scalp_maps=brain.scalp_maps,
        spectra_db=brain.spectra_db,
        ersp_db=brain.ersp_db,
        weights=weights,
        dimensions=settings.dimensions,
    )
    count = settings.n_clusters or suggest_cluster_count(
        brain.table, settings.clusters_per_component
    )
    counts: Sequence[int] = (count,)
    if settings.search_designs:
        more = min(max(round(1.2 * count), count + 1), len(features))
        counts = settings.search_clusters or (count, more)
    needed = count_needed(cohort_size, settings.keep_share)
    return search_designs(
        brain.table,
        features,
        cluster_counts=counts,
        sigmas=settings.search_sigmas if settings.search_designs else (settings.sigma,),
        rois=settings.candidate_rois,
        further_rois={region.name: region.mni for region in settings.further_rois},
        weights=settings.ranking_weights,
        cohort_size=cohort_size,
        min_participants=needed if settings.prefer_kept else 0,
        min_further_participants=needed if settings.prefer_kept_further else 0,
        repetitions=settings.repetitions,
        seed=step.seed,
        threads=step.threads,
        on_progress=lambda fraction: step.progress(SEARCH_SHARE * fraction, "Repeating k-means"),
    )


def _warn(step: StepContext, settings: ClusterSettings, found: StudyClusters, needed: str) -> None:
    clusters = found.clusters.set_index("cluster")
    for name, (number, distance) in found.rois.items():
        which = f"Cluster {number}, the nearest to the region of interest {name!r},"
        if distance > settings.far_from_roi_mm:
            step.warn(
                f"{which} lies {distance:.0f} mm from it, so it may be another source. Check the "
                "coordinates (MNI, mm) and the cluster's dipoles, or use more clusters.",
                kind="far-from-roi",
                sources=[str(number)],
            )
        if clusters.loc[number, "is_deep"]:
            step.warn(
                f"{which} lies below the cerebral cortex, where a source of scalp EEG is unlikely. "
                f"Its dipoles fall in: {clusters.loc[number, 'likely_regions']}.",
                kind="deep-cluster",
                sources=[str(number)],
            )
        if not clusters.loc[number, "kept"]:
            step.warn(
                f"{which} holds fewer than {needed}, so its results may not stand for the group. "
                "Use fewer clusters, or raise max_residual_variance.",
                kind="small-cluster",
                sources=[str(number)],
            )
    if len({number for number, _ in found.rois.values()}) < len(found.rois):
        step.warn(
            "Several regions of interest share one cluster. Use more clusters to part them.",
            kind="shared-cluster",
        )


def _explain_too_few(study: Study) -> str | None:
    if len(study.participants) < FEWEST_PARTICIPANTS:
        return (
            f"Clustering needs at least {FEWEST_PARTICIPANTS} participants, and the study has "
            f"{len(study.participants)}."
        )
    locatable = {r.id.participant for r in study.recordings if _can_locate_dipoles(r)}
    if len(locatable) < FEWEST_PARTICIPANTS:
        return (
            f"Clustering needs dipoles of at least {FEWEST_PARTICIPANTS} participants, and "
            f"{len(locatable)} have the {MIN_CHANNELS} scalp channels that it takes to fit one."
        )
    return None


def _can_locate_dipoles(recording: StudyRecording) -> bool:
    eeg = (recording.report or {}).get("eeg") or {}
    if "scalp_channels" not in eeg:
        return True
    return len(set(eeg["scalp_channels"]) - set(eeg.get("neck_channels", ()))) >= MIN_CHANNELS


def _check(settings: ClusterSettings, study: Study) -> Iterator[str]:
    if too_few := _explain_too_few(study):
        yield f"{too_few} Add participants, or set required to false to go on without clusters."
    if settings.subgroup and not settings.subgroup_from:
        column = parse_filter(settings.subgroup).column
        has_sites = column == SITE and any(r.site for r in study.recordings)
        if column != "participant" and not has_sites:
            yield from check_uploaded(PARTICIPANTS, study)


STAGE = Stage(
    name="cluster",
    title="Cluster components",
    topic=Topic.CLUSTERS,
    scope=Scope.GROUP,
    version=2,
    settings=ClusterSettings,
    run=_run,
    needs=("components", "component_features"),
    uses=("ersp_features",),
    needs_by_settings=lambda settings: (settings.subgroup_from,) if settings.subgroup_from else (),
    makes=(
        Output("cluster_maps", Kind.FIGURE, "Scalp maps of the clusters"),
        Output("cluster_dipoles", Kind.FIGURE, "Dipoles of the clusters"),
        Output("cluster", Kind.FIGURE, "Cluster"),
        Output("cluster_stability", Kind.FIGURE, "How often each component is in this cluster"),
        Output("cluster_design_scores", Kind.FIGURE, "Scores of the clustering designs"),
        Output("clusters", Kind.TABLE, "Clusters"),
        Output("cluster_members", Kind.TABLE, "Components of each cluster"),
        Output("roi_frequencies", Kind.TABLE, "How often each component is in an ROI's cluster"),
        Output("cluster_designs", Kind.TABLE, "Clustering designs"),
    ),
    methods=describe_methods,
    citations=(
        DELAUX_2021,
        GRAMANN_2021,
        "Lancaster JL, et al. (2000). Automated Talairach atlas labels for functional brain "
        "mapping. Human Brain Mapping 10, 120–131.",
        "Akalin Acar Z, Makeig S (2013). Effects of forward model errors on EEG source "
        "localization. Brain Topography 26, 378–396.",
    ),
    seeded=True,
    check=_check,
    caution=lambda settings, study: explain_misplaced(settings),
    skip=lambda settings, study: None if settings.required else _explain_too_few(study),
    supply=lambda settings, request: supply_tables(
        request.study, attributes=bool(settings.subgroup) and not settings.subgroup_from
    ),
)
