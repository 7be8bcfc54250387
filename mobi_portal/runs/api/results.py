"""Routes for results, components and their reviews, and publications."""

from functools import cached_property
from typing import Any
from uuid import UUID

from django.db.models import Exists, QuerySet
from django.shortcuts import get_object_or_404
from django_filters import rest_framework as filters
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.permissions import SAFE_METHODS, AllowAny
from rest_framework.request import Request
from rest_framework.response import Response

from mobi_portal.api.downloads import choose_format, download, download_schema
from mobi_portal.api.presenting import Presenter
from mobi_portal.api.views import Collection, Strict
from mobi_portal.labs.access import Caller
from mobi_portal.runs import access, publishing, reading, reviews
from mobi_portal.runs.models import Component, Publication, Result, Review
from mobi_portal.studies.access import visible_recordings


class ByRun(filters.FilterSet):
    run = filters.UUIDFilter(method="in_run", label="A run's id.")
    study = filters.UUIDFilter("step__study")
    participant = filters.CharFilter("step__participant")
    # `api.filtering` sets it.
    caller: Caller

    def in_run(self, rows: QuerySet, name: str, run: UUID) -> QuerySet:
        is_visible = Exists(access.visible_runs(self.caller).filter(id=run))
        return rows.filter(is_visible, access.made_in(run))


class ResultFilter(ByRun):
    recording = filters.UUIDFilter(method="of_recording", label="What importing it made.")
    name = filters.CharFilter()
    kind = filters.CharFilter()
    item = filters.CharFilter()
    stage = filters.CharFilter("step__stage")
    scope = filters.CharFilter("step__scope")

    def of_recording(self, results: QuerySet, name: str, recording: str) -> QuerySet:
        found = visible_recordings(self.caller).filter(id=recording)
        return results.filter(
            step__study__in=found.values("study"), step__key__in=found.values("import_key")
        )


class ResultSerializer(Presenter):
    # It is given the named rows of `Results.choose_columns`.
    stage = serializers.CharField(source="step__stage")
    scope = serializers.CharField(source="step__scope")
    participant = serializers.CharField(source="step__participant")
    folder = serializers.CharField(source="step__folder")
    format_version = serializers.IntegerField(source="step__format_version")
    formats = serializers.SerializerMethodField(help_text="For `content`; the first by default.")

    class Meta:
        model = Result
        fields = [
            *("id", "name", "item", "kind", "title", "caption"),
            *("stage", "scope", "participant", "folder", "formats", "format_version"),
        ]

    def get_formats(self, result: Result) -> list[str]:
        return reading.result_formats(result)


class Results(Collection):
    visible = access.visible_results
    by_link = ("list", "retrieve", "content")
    serializer_class = ResultSerializer
    filterset_class = ResultFilter

    def choose_columns(self, results: QuerySet) -> QuerySet:
        if self.action == "content":
            return results
        # Making models of the rows would take most of an answer's time.
        of_step = ("stage", "scope", "participant", "folder", "format_version")
        own = ("id", "name", "item", "kind", "title", "caption", "files")
        return results.values_list(*own, *(f"step__{name}" for name in of_step), named=True)

    @extend_schema(**download_schema("json", "tsv", "png", "svg", ""))
    @action(detail=True)
    def content(self, request: Request, pk: str) -> Any:
        result = self.get_object()
        format = choose_format(request, reading.result_formats(result))
        content = reading.open_result(caller=self.caller, result=result, format=format)
        name = result.files.get(format, f"{result.name}.{format}")
        return download(content, f"{result.step.folder.replace('/', '_')}_{name}", format)


class ReviewSerializer(Presenter):
    class Meta:
        model = Review
        fields = ["id", "label", "in_cluster", "reason", "reviewer", "created_at"]


class NewReview(Strict):
    label = serializers.CharField(required=False)  # type: ignore[assignment]
    in_cluster = serializers.BooleanField(
        default=None,
        allow_null=True,
        help_text="In place of a label: false moves it out of its cluster, and true back.",
    )
    reason = serializers.CharField(max_length=1000)


class ComponentSerializer(Presenter):
    participant = serializers.CharField(source="step.participant")
    folder = serializers.CharField(source="step.folder")
    component = serializers.IntegerField(source="number")
    measures = serializers.DictField(help_text="The rest of its row in `components`.")
    reviews = serializers.SerializerMethodField(help_text="The last label and the last move hold.")

    class Meta:
        model = Component
        fields = [
            *("id", "participant", "folder", "decomposition", "component", "label"),
            *("measures", "reviews"),
        ]

    @extend_schema_field(ReviewSerializer(many=True))
    def get_reviews(self, component: Component) -> Any:
        return ReviewSerializer(self._reviews[component.id], many=True).data

    @cached_property
    def _reviews(self) -> dict[UUID, list[Review]]:
        """Of the whole page, in one query."""
        shown: Any = self.parent.instance if self.parent else [self.instance]
        return reviews.find_reviews(caller=self.context["view"].caller, components=shown)


class ComponentFilter(ByRun):
    label = filters.CharFilter()


class Components(Collection):
    visible = access.visible_components
    by_link = ("list", "retrieve")
    serializer_class = ComponentSerializer
    filterset_class = ComponentFilter

    @extend_schema(request=NewReview, responses={201: ReviewSerializer})
    @action(detail=True, methods=["post"])
    def reviews(self, request: Request, pk: str) -> Response:
        """Change the label, or move it out of its cluster. A rerun computes only what follows."""
        component, given = self.get_object(), self.parse(NewReview)
        review = reviews.review_component(caller=self.caller, component=component, **given)
        return Response(ReviewSerializer(review).data, status=201)


class PublicationSerializer(Presenter):
    lab = serializers.CharField(source="run.study.lab.name")
    notice = serializers.CharField(source="run.notice")
    url = serializers.SerializerMethodField()
    citation = serializers.SerializerMethodField()

    class Meta:
        model = Publication
        fields = [
            *("id", "run", "link", "url", "title", "authors", "description", "lab", "listed"),
            *("include_participants", "citation", "notice", "created_at"),
        ]

    def get_url(self, publication: Publication) -> str:
        return publishing.publication_url(publication)

    def get_citation(self, publication: Publication) -> str:
        return publishing.cite(publication)


class NewPublication(Strict):
    run = serializers.UUIDField()
    title = serializers.CharField(max_length=300)
    authors = serializers.CharField(required=False, allow_blank=True, max_length=2000)
    description = serializers.CharField(required=False, allow_blank=True, max_length=10_000)
    listed = serializers.BooleanField(required=False, help_text="Show it in the public gallery.")
    include_participants = serializers.BooleanField(required=False)


class PublicationFilter(filters.FilterSet):
    run = filters.UUIDFilter()
    listed = filters.BooleanFilter()
    search = filters.CharFilter(method="with_words", label="Words to find.")

    def with_words(self, publications: QuerySet, name: str, text: str) -> QuerySet:
        return publishing.search_publications(publications, text)


class Publications(Collection):
    """The public gallery, and the caller's labs' unlisted publications."""

    visible = access.visible_publications
    by_link = ("list", "retrieve")
    serializer_class = PublicationSerializer
    filterset_class = PublicationFilter

    def get_permissions(self) -> Any:
        return [AllowAny()] if self.request.method in SAFE_METHODS else super().get_permissions()

    @extend_schema(request=NewPublication)
    def create(self, request: Request) -> Response:
        """Publish a finished run, or change the terms on which it is published."""
        given = self.parse(NewPublication)
        run = get_object_or_404(access.visible_runs(self.caller), id=given.pop("run"))
        return self.show(publishing.publish_run(caller=self.caller, run=run, **given), 201)

    def destroy(self, request: Request, pk: str) -> Response:
        publishing.revoke_publication(caller=self.caller, publication=self.get_object())
        return Response(status=204)
