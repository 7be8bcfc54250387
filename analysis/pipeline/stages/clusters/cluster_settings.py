"""The settings of the `cluster` stage, and its methods paragraph."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from analysis.clustering.designs import CLUSTERS_PER_COMPONENT
from analysis.clustering.naming import TEMPLATE_ERROR_MM, UNNAMED_ROI
from analysis.clustering.ranking import MEASURE_WEIGHTS
from analysis.clustering.regions import PLACES, find_misplaced, find_place
from analysis.pipeline.inputs.setting_types import as_list
from analysis.pipeline.stage import Settings, setting
from analysis.statistics.filters import parse_filter

_DELAUX = "Delaux 2021"
_MAX_DESIGNS = 200
_BRAIN_BOX_MM = ((-80, 80), (-115, 80), (-75, 90))


def _in_the_head(position: tuple[float, float, float]) -> tuple[float, float, float]:
    if any(not low <= mm <= high for mm, (low, high) in zip(position, _BRAIN_BOX_MM, strict=True)):
        raise ValueError(f"{list(position)} lies outside the brain. Give MNI x, y and z in mm.")
    return position


Position = Annotated[tuple[float, float, float], AfterValidator(_in_the_head)]
ClusterCount = Annotated[int, Field(ge=1, le=1000)]
Sigma = Annotated[float, Field(ge=1)]


class Region(Settings):
    name: str = setting(..., "What results call this region.", min_length=1, offers="regions")
    mni: Position = setting(
        ...,
        "Its x, y and z in MNI space. The name of a known region fills them in.",
        unit="mm",
    )

    @model_validator(mode="before")
    @classmethod
    def _look_up(cls, given: Any) -> Any:
        given = {"name": given} if isinstance(given, str) else given
        if isinstance(given, Mapping) and given.keys() == {"name"}:
            name = find_place(given["name"])
            return {"name": name, "mni": PLACES[name].mni}
        return given


class ClusterSettings(Settings):
    roi_mni: Position = setting(
        (0.0, -80.0, 15.0),
        "The region of interest (ROI), as MNI x, y and z. Solutions are ranked by the cluster "
        "nearest to it, which becomes cluster 1. `roi` sets this and roi_name together, by one of "
        f"these names: {', '.join(PLACES)}.",
        unit="mm",
        source="our choice: occipital",
    )
    roi_name: str = setting(UNNAMED_ROI, "What results call that region.", min_length=1)
    further_rois: Annotated[tuple[Region, ...], BeforeValidator(as_list)] = setting(
        (),
        "More regions that should each get a cluster. A clustering is scored by its mean over all "
        "regions.",
        source="our choice",
        max_length=20,
    )
    n_clusters: ClusterCount | None = setting(
        None,
        "The number of brain clusters. If empty, clusters_per_component decides.",
    )
    clusters_per_component: float = setting(
        CLUSTERS_PER_COMPONENT,
        "Without n_clusters, there are this many clusters for each clustered component of an "
        "average participant, and at least 2.",
        source="our choice",
        gt=0,
        le=10,
    )
    sigma: Sigma = setting(
        3.0, "How far from its centroid a component is an outlier.", unit="SD", source=_DELAUX
    )
    repetitions: int = setting(
        10_000, "How many solutions are ranked.", source=_DELAUX, ge=1, le=100_000
    )
    max_residual_variance: float = setting(
        0.15,
        "A brain component is clustered if its dipole leaves less than this fraction of its scalp "
        "map unexplained.",
        source="our choice",
        gt=0,
        le=1,
    )
    dipole_weight: float = setting(6.0, "The weight of dipole position.", source="BeMoBIL", ge=0)
    ersp_weight: float = setting(
        3.0, "The weight of the ERSP, in recipes that have trials.", source="BeMoBIL", ge=0
    )
    spectrum_weight: float = setting(1.0, "The weight of the spectrum.", source="BeMoBIL", ge=0)
    scalp_map_weight: float = setting(1.0, "The weight of the scalp map.", source="BeMoBIL", ge=0)
    spectrum_band_hz: tuple[float, float] = setting(
        (3.0, 40.0), "The part of the spectrum that is compared.", unit="Hz", source="our choice"
    )
    dimensions: int = setting(
        10,
        "The principal components kept of each measure, and of all joined.",
        source="BeMoBIL",
        ge=1,
        le=100,
    )
    ranking_weights: tuple[float, float, float, float, float, float] = setting(
        MEASURE_WEIGHTS,
        "The weights of the ROI cluster's participants, components per participant, spread, "
        "residual variance, distance to the ROI, and distance from the median solution.",
        source=_DELAUX,
    )
    keep_share: float = setting(
        0.65,
        "A cluster is kept if it holds this fraction of the participants, to the nearest person.",
        source=f"{_DELAUX}: 9 of 14",
        ge=0,
        le=1,
    )
    prefer_kept: bool = setting(
        False,
        "Rank first the solutions whose ROI cluster holds keep_share of all participants. In a "
        "small study, a few components that happen to lie nearest the ROI can otherwise win.",
        source="our choice",
    )
    prefer_kept_further: bool = setting(
        False, "The same for the clusters of further_rois, which come second.", source="our choice"
    )
    subgroup: str = setting(
        "",
        "Count only these participants when keeping clusters, as in 'strategy = allocentric'. The "
        "column is site or one of the participants table. Everyone is still clustered.",
    )
    subgroup_from: str = setting(
        "", "An earlier stage's table that holds the subgroup's column instead."
    )
    control_clusters: bool = setting(
        True, "Also cluster eye and muscle components, as controls.", source="Gramann 2021"
    )
    far_from_roi_mm: float = setting(
        30.0, "Warn if an ROI's cluster is further from it.", unit="mm", source="our choice", gt=0
    )
    search_designs: bool = setting(
        False,
        "Compare all designs of the three lists below, and use the one with the highest SCORE in "
        "place of n_clusters, sigma and roi_mni.",
    )
    search_clusters: tuple[ClusterCount, ...] = setting(
        (),
        "The numbers of clusters to compare. If empty, n_clusters and a fifth more.",
        source=f"{_DELAUX}: 50 and 60",
        max_length=10,
    )
    search_sigmas: tuple[Sigma, ...] = setting(
        (3.0, 4.0),
        "The outlier thresholds to compare.",
        unit="SD",
        source=_DELAUX,
        min_length=1,
        max_length=10,
    )
    search_rois: tuple[Region, ...] = setting(
        (), "The positions to compare for the ROI. If empty, only roi_mni.", max_length=20
    )
    required: bool = setting(
        True,
        "Whether a study that cannot be clustered stops the run: one of a single participant, or "
        "with too few channels or dipolar brain components. If not, clustering is skipped.",
    )

    @model_validator(mode="before")
    @classmethod
    def _spell_out_roi(cls, given: Any) -> Any:
        """`roi` stands for roi_name and roi_mni. Whichever is given later holds."""
        if not isinstance(given, Mapping):
            return given
        spelt: dict[str, Any] = {}
        for key, value in given.items():
            if key == "roi":
                name = find_place(value)
                spelt |= {"roi_name": name, "roi_mni": PLACES[name].mni}
            else:
                spelt[key] = value
        return spelt

    @model_validator(mode="after")
    def _agree(self) -> Self:
        own = [region.name for region in self.search_rois] if self.search_designs else []
        names = [*(own or [self.roi_name]), *(region.name for region in self.further_rois)]
        if len(set(names)) < len(names):
            raise ValueError(f"The regions are named {names}. Give each its own name.")
        if (self.search_clusters or self.search_rois) and not self.search_designs:
            raise ValueError("Designs are listed, but search_designs is off. Turn it on.")
        if len(self.search_clusters) * len(self.search_sigmas) * len(own) > _MAX_DESIGNS:
            raise ValueError(f"That is more than {_MAX_DESIGNS} designs. Shorten the lists.")
        if not any(self.ranking_weights):
            raise ValueError("All ranking_weights are 0. Give at least one measure a weight.")
        if not 0 <= self.spectrum_band_hz[0] < self.spectrum_band_hz[1]:
            raise ValueError(f"spectrum_band_hz is {self.spectrum_band_hz}. Give low, then high.")
        if self.subgroup:
            parse_filter(self.subgroup)
        elif self.subgroup_from:
            raise ValueError("subgroup_from is set without a subgroup. Say who belongs to it.")
        return self

    @property
    def candidate_rois(self) -> dict[str, tuple[float, float, float]]:
        searched = {region.name: region.mni for region in self.search_rois}
        return searched or {self.roi_name: self.roi_mni}


def explain_misplaced(settings: ClusterSettings) -> Iterator[str]:
    further = {region.name: region.mni for region in settings.further_rois}
    for name, mni in (settings.candidate_rois | further).items():
        if place := find_misplaced(name, mni):
            given, usual = (", ".join(f"{mm:g}" for mm in at) for at in (mni, place.mni))
            yield (
                f"Results will call the region at MNI {given} {name!r}, although that lies at "
                f"about {usual}. A name alone moves no region: choose it with `roi`, or correct "
                "its position."
            )


def describe_methods(settings: ClusterSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    found = summaries[0]
    if not found:
        return "There were too few dipolar brain components to cluster."
    low, high = found["band_hz"]
    weights = {
        "dipole position": settings.dipole_weight,
        "ERSP": settings.ersp_weight if found["used_ersp"] else 0,
        f"spectrum from {low:g} to {high:g} Hz": settings.spectrum_weight,
        "scalp map regardless of sign": settings.scalp_map_weight,
    }
    measures = ", ".join(
        f"{name} (weight {weight:g})" for name, weight in weights.items() if weight
    )
    regions = " and ".join(f"({_numbers(roi['mni'])})" for roi in found["rois"])
    sentences = [
        f"The {found['n_components']} brain components of {found['n_participants']} participants "
        "whose dipole had a residual variance under "
        f"{100 * settings.max_residual_variance:g}% were described by {measures}, pooled over "
        f"conditions and reduced to {settings.dimensions} principal components.",
        f"They were clustered {settings.repetitions:,} times by k-means into {found['n_clusters']} "
        f"clusters, with outliers beyond {found['sigma']:g} SD set aside ({found['n_outliers']} in "
        "the chosen solution).",
        f"Solutions were ranked by the cluster nearest to MNI {regions}: its participants, "
        "components per participant, spread, residual variance, distance to that point and "
        f"Mahalanobis distance from the median solution, weighted "
        f"{_numbers(settings.ranking_weights)} (Gramann et al. 2021; Delaux et al. 2021).",
    ]
    if settings.prefer_kept:
        sentences.append(
            "Solutions in which the cluster for the first point held under "
            f"{settings.keep_share:.0%} of the participants were ranked last."
        )
    if settings.prefer_kept_further and settings.further_rois:
        sentences.append(
            "Solutions were preferred in which the clusters for the further points held "
            f"{settings.keep_share:.0%} of the participants."
        )
    if settings.search_designs:
        sentences.append(
            f"This design had the highest SCORE of {found['n_designs']} (Delaux et al. 2021)."
        )
    if moved := found.get("n_moved_out"):
        sentences.append(
            f"On review, {moved} of the components were then taken out of their clusters."
        )
    sentences += [
        f"The cluster for ({_numbers(roi['mni'])}) held {roi['components']} components of "
        f"{roi['participants']} participants, {roi['distance_mm']:.1f} mm from that point."
        for roi in found["rois"]
    ]
    who = f" with {settings.subgroup}" if settings.subgroup else ""
    sentences.append(
        f"Clusters with at least {found['needed']} of the {found['cohort_size']} participants{who} "
        f"were kept ({found['n_kept']} brain clusters). Positions were converted with Brett's "
        "transform and looked up in the Talairach atlas (Lancaster et al. 2000). Anatomical names "
        "are approximate. Each cluster was named after the region with the largest share of its "
        f"dipoles, allowing each a median error of {TEMPLATE_ERROR_MM:g} mm for the template head "
        "(see Akalin Acar and Makeig 2013). A cluster below the cerebral cortex was marked as "
        "deep, and is unlikely to be the true source of scalp EEG."
    )
    if found["n_control_clusters"]:
        sentences.append(
            "As controls, eye and muscle components were clustered apart, by map and spectrum."
        )
    return " ".join(sentences)


def _numbers(values: Sequence[float]) -> str:
    return ", ".join(f"{value:g}".replace("-", "−") for value in values)
