"""Clusters on a brain that turns, and each cluster with its members."""

from functools import cache
from importlib.metadata import distribution
from typing import Any

import nibabel
import numpy as np
import pandas as pd
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from scipy.spatial import ConvexHull

from analysis.pipeline.results import Kind
from frontend.sections import arrange, join_tests, read_clusters
from frontend.tables import select_rows, view_table
from frontend.templatetags.portal import make_address
from frontend.views.page import Page
from frontend.views.runs import RunPage
from mobi_portal.runs import access, reading

_POSITION = ["x_mni", "y_mni", "z_mni"]
_N_COLOURS = 7
_TESTS_SHOWN, _ROWS_PER_PAGE = 8, 20
# fsaverage's vertices are ordered so that the first of them form a coarser mesh.
_N_VERTICES = 2562


class ClusterPage(RunPage):
    def load(self, **address: Any) -> None:
        """A recipe may cluster more than once. `?stage=` says which; by default the last."""
        super().load(**address)
        uses = list(access.readable_steps(self.caller, self.run).filter(step__participant=""))
        tables = {r.step_id: r for r in self.results.filter(name="clusters", kind=Kind.TABLE)}
        makers = [use for use in uses if use.step_id in tables]
        self.stages = [use.name for use in makers]
        self.stage = self.request.GET.get("stage", "")
        chosen = [use for use in makers if self.stage in ("", use.name)]
        if not chosen:
            raise Http404
        maker = chosen[-1]
        end = next((use.position for use in makers if use.position > maker.position), np.inf)
        following = [use.step_id for use in uses if maker.position <= use.position < end]
        self.group_results = self.results.filter(step__in=following)
        self.named = read_clusters(self, maker.step_id)
        self.clusters = pd.DataFrame([own.row for own in self.named])
        self.members = reading.read_table(self.results.get(step=maker.step, name="cluster_members"))
        self.reviewable = set(self.components.values_list("step__folder", flat=True))

    def cluster_url(self, number: int) -> str:
        return make_address(self.caller, "cluster", self.run.id, number, stage=self.stage)

    def member_url(self, member: dict[Any, Any]) -> str:
        folder = f"sub-{member['participant']}/{member['placement']}".rstrip("/")
        if folder not in self.reviewable:
            return ""
        page = make_address(self.caller, "components", self.run.id, of=folder)
        return f"{page}#ic{member['component']}"

    def place(self, clusters: pd.DataFrame, *, to_members: bool) -> list[dict[str, Any]]:
        """The dots on the brain: members first, so that centroids lie on top."""
        members = self.members[self.members["cluster"].isin(clusters["cluster"])]
        dots = [
            _dot(row, f"sub-{row['participant']}, component {row['component']}")
            | {"url": self.member_url(row) if to_members else self.cluster_url(row["cluster"])}
            for row in members.dropna(subset=_POSITION).to_dict("records")
        ]
        return dots + [
            _dot(row, f"{row['name']}, {row['participants']} participants")
            | {"url": self.cluster_url(row["cluster"]), "isCentroid": True}
            for row in clusters.dropna(subset=_POSITION).to_dict("records")
        ]


class Clusters(ClusterPage):
    template = "portal/clusters.html"

    def context(self) -> dict[str, Any]:
        clusters = self.clusters
        urls = [self.cluster_url(own.number) for own in self.named]
        return {
            "dots": self.place(clusters[clusters["kind"] == "brain"], to_members=False),
            "clusters": [
                (own, url, (own.number - 1) % _N_COLOURS)
                for own, url in zip(self.named, urls, strict=True)
            ],
            "table": view_table(clusters, self.request.GET, size=_ROWS_PER_PAGE, urls=urls),
        }


class Cluster(ClusterPage):
    template = "portal/cluster.html"

    def load(self, **address: Any) -> None:
        super().load(**address)
        self.number = address["number"]
        if self.number not in set(self.clusters["cluster"]):
            raise Http404

    def context(self) -> dict[str, Any]:
        item = next(own.item for own in self.named if own.number == self.number)
        own = self.clusters[self.clusters["cluster"] == self.number]
        members = self.members[self.members["cluster"] == self.number].drop(columns="cluster")
        urls = [self.member_url(member) for member in members.to_dict("records")]
        if not members["placement"].any():
            members = members.drop(columns="placement")
        figures = self.group_results.filter(kind=Kind.FIGURE, item__regex=rf"^{item}(\D|$)")
        sections = arrange(self, self.group_results.filter(name="tests", kind=Kind.TABLE))
        tests = join_tests(sections)
        if "source" in tests:
            tests = select_rows(tests, "source", str(self.number)).drop(columns="source")
        else:
            tests = pd.DataFrame()
        return {
            "cluster": own.to_dict("records")[0],
            "others": [(other, self.cluster_url(other.number)) for other in self.named],
            "dots": self.place(own, to_members=True),
            "figures": list(figures),
            "tests": view_table(tests, size=_TESTS_SHOWN),
            "table": view_table(members, self.request.GET, size=_ROWS_PER_PAGE, urls=urls),
        }


class BrainSurface(Page):
    public = True

    def get(self, request: HttpRequest) -> HttpResponse:
        return JsonResponse(_read_surface(), headers={"Cache-Control": "public, max-age=86400"})


def _dot(row: dict[Any, Any], what: str) -> dict[str, Any]:
    position = [round(row[axis]) for axis in _POSITION]
    return {
        "cluster": row["cluster"],
        "colour": (row["cluster"] - 1) % _N_COLOURS,
        "position": position,
        "title": f"Cluster {row['cluster']}: {what}, MNI {tuple(position)} mm",
    }


@cache
def _read_surface() -> dict[str, list]:
    """The pial surface of fsaverage from nilearn, in mm, with triangles that face outwards."""
    folder = distribution("nilearn").locate_file("nilearn/datasets/data/fsaverage5")
    vertices, triangles = [], []
    for index, side in enumerate(("left", "right")):
        pial, sphere = (
            nibabel.load(f"{folder}/{shape}_{side}.gii.gz").darrays[0].data[:_N_VERTICES]
            for shape in ("pial", "sphere")
        )
        faces = ConvexHull(sphere).simplices
        inward = np.linalg.det(sphere[faces]) < 0
        faces[inward] = faces[inward, ::-1]
        vertices.append(pial.astype(float).round(1))
        triangles.append(faces + index * _N_VERTICES)
    return {"vertices": np.vstack(vertices).tolist(), "triangles": np.vstack(triangles).tolist()}
