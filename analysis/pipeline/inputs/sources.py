"""Whose signal, for the group: clusters, channels, or a selection of each person's components."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from analysis.clustering.naming import UNNAMED_ROI
from analysis.errors import InputError
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.subjects import OWN_ITEM, Subject
from analysis.pipeline.inputs.weights import Measure
from analysis.pipeline.results import Input
from analysis.pipeline.stage import Settings, setting
from analysis.spectral.participants import Contribution, PerPerson
from analysis.statistics.results import join_caveats

SourceKind = Literal["clusters", "channels", "alpha_components", "parietal_components"]
ClusterChoice = Literal["all", "kept", "roi"]
SOURCES = (
    "Whose signals are analysed: the clusters, the channels that were measured, or the components "
    "that one of the stages of those names selected."
)
CLUSTER_CHOICE = (
    "Which clusters to analyse: all, those kept for holding enough of the participants, or only "
    "those of the regions of interest, which are always included."
)
# By the table that lists a selection: its column of the chosen, and the stage that decomposed.
_SELECTIONS = {
    "alpha_components": ("selected", "ica"),
    "parietal_components": ("chosen", "parietal_components"),
}

# A participant and a cap placement.
Placement = tuple[str, str]


class SourceSettings(Settings):
    sources: SourceKind = setting("clusters", SOURCES)
    clusters: ClusterChoice = setting("kept", CLUSTER_CHOICE, source="our choice")
    subgroup_only: bool = setting(
        False, "If the clustering has a `subgroup`, average and test only its participants."
    )


@dataclass(frozen=True)
class Source:
    # As in the `source` column of tables: a cluster's number, or a channel's or selection's name.
    name: str
    item: str
    title: str
    # Each placement's components by number, or its channel by name.
    members: Mapping[Placement, Sequence[int | str]] = field(hash=False)
    # As in a sentence: "at Cz", or "in the occipital cluster".
    place: str = ""
    # What a reader of any finding about it must know.
    caveat: str = ""

    def locate(self, subject: Subject) -> Subject:
        """The subject in this source. A figure whose item is OWN_ITEM gets the source's."""
        figure = subject.figure
        if figure and figure[1] == OWN_ITEM:
            figure = figure[0], self.item
        caveat = join_caveats(self.caveat, subject.caveat)
        return replace(subject, place=self.place, figure=figure, caveat=caveat)

    def __str__(self) -> str:
        return f"cluster {self.name}" if self.item.startswith("cluster-") else self.name


def list_sizes(sizes: Mapping[Any, int]) -> str:
    """As in "cluster 1 (n = 4), C3 (n = 5)"."""
    return ", ".join(f"{source} (n = {n})" for source, n in sizes.items())


def placement_of(result: Input) -> Placement:
    return result.unit.participant, result.unit.placement


def source_needs(settings: SourceSettings, measure: Measure) -> tuple[str, ...]:
    if settings.sources == "channels":
        return (measure.of_channels,)
    if settings.sources == "clusters":
        return measure.of_components, "clusters", "cluster_members"
    return measure.of_components, settings.sources


def name_sources(settings: SourceSettings) -> str:
    """What one source is called in tables and messages."""
    return "selection" if settings.sources in _SELECTIONS else settings.sources.removesuffix("s")


class Measured:
    """Everyone's results of one measure, by source. The stage must have the `source_needs`."""

    def __init__(self, step: StepContext, settings: SourceSettings, measure: Measure) -> None:
        self._step, self._settings = step, settings
        rows = "channels" if settings.sources == "channels" else "components"
        self.inputs = {placement_of(i): i for i in step.inputs(source_needs(settings, measure)[0])}
        self._rows = {key: found.array(rows).tolist() for key, found in self.inputs.items()}
        designs = {key: _read_design(found) for key, found in self.inputs.items()}
        self._conditions = {key: design.index.tolist() for key, design in designs.items()}
        # The factors' levels, indexed by condition.
        self.design = pd.concat([pd.DataFrame(), *designs.values()]).groupby(level=0).first()
        self.conditions: list[str] = self.design.index.tolist()
        self.missing = "" if self.inputs else _explain_missing(measure, rows)
        if self.inputs and rows == "components":
            _, wanted = _SELECTIONS.get(settings.sources, ("", "ica"))
            if (found := self.axis("decomposition")) != wanted:
                raise InputError(
                    f"The {settings.sources} come from {wanted}, but {measure.stage}.components is "
                    f"{found}. Set it to {wanted}."
                )
        warn_of_split_placements(step, self._conditions)

    def axis(self, name: str) -> np.ndarray:
        """An array that is the same for everyone."""
        return next(iter(self.inputs.values())).array(name)

    def find_sources(self, clusters: ClusterChoice | None = None) -> list[Source]:
        kind = self._settings.sources
        if kind == "clusters":
            choice = clusters or self._settings.clusters
            return read_clusters(self._step, choice, subgroup_only=self._settings.subgroup_only)
        if kind in _SELECTIONS:
            return _read_selection(self._step, kind)
        members: dict[str, dict[Placement, list[str]]] = defaultdict(dict)
        for placement, names in self._rows.items():
            for name in names:
                members[name][placement] = [name]
        return [
            Source(name, name, f"Channel {name}", own, f"at {name}")
            for name, own in members.items()
        ]

    def gather(
        self, source: Source, name: str, *, where_saved: bool = False
    ) -> Iterator[tuple[Input, Contribution]]:
        """Each member's rows of an array. It is read anew, as a large study's would not fit."""
        for key, found in self.inputs.items():
            rows = [self._rows[key].index(row) for row in source.members.get(key, ())]
            if rows and (not where_saved or found.has_array(name)):
                values = found.array(name)[:, rows]
                yield found, Contribution(key[0], self._conditions[key], values)

    def exclude_unpaired(self, source: Source, values: PerPerson) -> None:
        """Record each member who lacks one of the study's conditions."""
        for who in sorted({participant for participant, _ in source.members}):
            if lacking := [name for name in self.conditions if who not in values.get(name, ())]:
                reason = f"Has no data here for {', '.join(lacking)}, so is left out of its tests."
                self._step.exclude("participant", source.item, reason, participant=who)


def read_clusters(
    step: StepContext, choice: ClusterChoice, *, subgroup_only: bool = False
) -> list[Source]:
    """The chosen clusters, those of the regions of interest first."""
    clusters = step.input("clusters").table()
    clusters = clusters.sort_values(["is_roi", "cluster"], ascending=[False, True])
    all_members = step.input("cluster_members").table()
    if subgroup_only and "in_subgroup" in all_members:
        all_members = all_members[all_members["in_subgroup"]]
    sources = []
    for cluster in clusters.to_dict("records"):
        number = cluster["cluster"]
        if not (choice == "all" or cluster["is_roi"] or (choice == "kept" and cluster["kept"])):
            why = "holds too few participants" if choice == "kept" else "is no region of interest"
            step.exclude("cluster", f"cluster {number}", f"It {why}.")
            continue
        members = defaultdict(list)
        for member in all_members[all_members["cluster"] == number].to_dict("records"):
            members[member["participant"], member["placement"]].append(member["component"])
        if not members:
            step.exclude("cluster", f"cluster {number}", "It holds nobody of the subgroup.")
            continue
        if cluster["kind"] == "brain":
            role = f"{cluster['roi']} ROI, " if cluster["is_roi"] else ""
            place = ", ".join(str(round(cluster[f"{axis}_mni"])) for axis in "xyz")
            detail = f"{role}MNI {place}"
        else:
            detail = f"{cluster['name']} components"
        title = f"Cluster {number} ({detail})"
        item = f"cluster-{number:02d}"
        sources.append(Source(str(number), item, title, dict(members), *_introduce(cluster)))
    return sources


def _introduce(cluster: Mapping[Hashable, Any]) -> tuple[str, str]:
    """A cluster's place in a sentence, and its caveat."""
    few = "" if cluster["kept"] else "The cluster holds too few people to stand for the group."
    if cluster["kind"] != "brain":
        return f"in the cluster of {cluster['name']} components", few
    if not cluster["is_roi"]:
        return f"in the cluster “{cluster.get('name', cluster['cluster'])}”", few
    roi = "region of interest" if cluster["roi"] == UNNAMED_ROI else f"{cluster['roi']} region"
    if cluster.get("far_from_roi"):
        far = "The cluster lies far from its region of interest, so it may be another source."
        return f"in the cluster nearest the {roi}", join_caveats(far, few)
    if cluster["roi"] == UNNAMED_ROI:
        return f"in the cluster of the {roi}", few
    return f"in the {cluster['roi']} cluster", few


def warn_of_split_placements(
    step: StepContext, conditions: Mapping[Placement, Sequence[str]]
) -> None:
    """Components of two decompositions are not the same sources, which a contrast assumes."""
    by_person = defaultdict(set)
    for (participant, _), names in conditions.items():
        by_person[participant].add(frozenset(names))
    if split := sum(len(sets) > 1 for sets in by_person.values()):
        step.warn(
            f"In {split} of {len(by_person)} participants the conditions come from different cap "
            "placements, so their differences also reflect different components and electrode "
            "contact. If the cap stayed on, give those recordings one placement.",
            kind="split-placements",
        )


def _read_selection(step: StepContext, kind: str) -> list[Source]:
    members = {}
    for found in step.inputs(kind):
        table = found.table()
        if chosen := table.loc[table[_SELECTIONS[kind][0]], "component"].tolist():
            members[placement_of(found)] = chosen
    name = kind.replace("_", " ")
    source = Source(name, name.replace(" ", "-"), name.capitalize(), members, f"in the {name}")
    return [source] if members else []


def _read_design(found: Input) -> pd.DataFrame:
    levels, conditions, factors = map(found.array, ("levels", "conditions", "factors"))
    return pd.DataFrame(levels, conditions.tolist(), factors.tolist())


def _explain_missing(measure: Measure, rows: str) -> str:
    return (
        f"The stage {measure.stage} measured nobody's {rows}. Check {measure.stage}.{rows}, and "
        "that stage's exclusions."
    )
