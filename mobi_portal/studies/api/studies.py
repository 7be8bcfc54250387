"""Routes for studies, their layout, their shares, and withdrawals."""

import textwrap
from typing import Any
from urllib.parse import quote

from django.shortcuts import get_object_or_404
from django_filters import rest_framework as filters
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from mobi_portal.api.downloads import choose_format, download, download_schema
from mobi_portal.api.presenting import Presenter
from mobi_portal.api.views import Collection, Strict
from mobi_portal.labs.api import ByLab, find_lab, lab_field
from mobi_portal.runs.designs import find_study_events
from mobi_portal.runs.quality import tabulate_quality
from mobi_portal.runs.reading import format_table
from mobi_portal.studies import access, layout, services, sharing, withdrawal
from mobi_portal.studies.api.events import StudyEventsSerializer
from mobi_portal.studies.api.withdrawals import ErasureSerializer, WithdrawalChoice, WithdrawalQuery
from mobi_portal.studies.models import Share, ShareRole, Study

_IN_DOUBT = OpenApiParameter(
    "Tables-In-Doubt",
    location=OpenApiParameter.HEADER,
    response=[204],
    description="Percent-encoded text that names the tables which may still hold their rows, if "
    "any may. A long list is cut short; the audit trail has it whole, as `table.check`.",
)
# A proxy refuses an answer whose headers take more than a few kB.
_MOST_LETTERS_IN_HEADER = 250


class ByStudy(filters.FilterSet):
    study = filters.UUIDFilter()


class StudySerializer(Presenter):
    lab = lab_field()
    overrides = serializers.DictField()

    class Meta:
        model = Study
        fields = ["id", "lab", "name", "description", "overrides", "created_at"]


class NewStudy(Strict):
    lab = serializers.CharField(help_text="The lab's slug or id.")
    name = serializers.CharField(max_length=200)
    description = serializers.CharField(required=False, allow_blank=True)


class StudyChange(Strict):
    name = serializers.CharField(max_length=200, required=False)
    description = serializers.CharField(required=False, allow_blank=True)
    overrides = serializers.DictField(required=False, help_text="Replaces them all.")


class LayoutChoice(Strict):
    pattern = serializers.CharField(
        required=False,
        allow_blank=True,
        max_length=300,
        help_text="Such as P{participant}_{task}.xdf. Empty for BIDS names; absent for the last.",
    )
    lab = serializers.CharField(source="lab_slug", required=False, help_text="Who contributes.")


class FoundRecording(serializers.Serializer):
    participant = serializers.CharField()
    session = serializers.CharField()
    task = serializers.CharField()
    run = serializers.CharField()
    main_file = serializers.CharField()
    files = serializers.ListField(source="paths", child=serializers.CharField())


class FoundTable(serializers.Serializer):
    name = serializers.CharField()
    path = serializers.CharField(source="file.path")


class LayoutSerializer(serializers.Serializer):
    lab = lab_field()
    pattern = serializers.CharField()
    recordings = FoundRecording(many=True)
    tables = FoundTable(many=True)
    ignored = serializers.DictField(child=serializers.CharField())
    problems = serializers.ListField(child=serializers.CharField())


class StudyFilter(ByLab):
    name = filters.CharFilter()


class Studies(Collection):
    visible = access.visible_studies
    serializer_class = StudySerializer
    filterset_class = StudyFilter

    @extend_schema(request=NewStudy)
    def create(self, request: Request) -> Response:
        given = self.parse(NewStudy)
        lab = find_lab(self.caller, given.pop("lab"))
        return self.show(services.create_study(caller=self.caller, lab=lab, **given), 201)

    @extend_schema(request=StudyChange)
    def partial_update(self, request: Request, pk: str) -> Response:
        study, change = self.get_object(), self.parse(StudyChange)
        return self.show(services.update_study(caller=self.caller, study=study, **change))

    def destroy(self, request: Request, pk: str) -> Response:
        services.delete_study(caller=self.caller, study=self.get_object())
        return Response(status=204)

    @extend_schema(parameters=[LayoutChoice], responses=LayoutSerializer)
    @action(detail=True)
    def layout(self, request: Request, pk: str) -> Response:
        """How the uploaded files would map to recordings and tables."""
        study, choice = self.get_object(), self.parse_query(LayoutChoice)
        found = layout.preview_layout(caller=self.caller, study=study, **choice)
        return Response(LayoutSerializer(found).data)

    @extend_schema(request=LayoutChoice, responses=LayoutSerializer)
    @layout.mapping.post
    def confirm_layout(self, request: Request, pk: str) -> Response:
        """Make them so, and import the recordings."""
        study, choice = self.get_object(), self.parse(LayoutChoice)
        found = layout.confirm_layout(caller=self.caller, study=study, **choice)
        return Response(LayoutSerializer(found).data)

    @extend_schema(**download_schema("json", "tsv"))
    @action(detail=True)
    def quality(self, request: Request, pk: str) -> Any:
        """Each participant's latest quality measures, with those that stand out."""
        table = tabulate_quality(caller=self.caller, study=self.get_object())
        format = choose_format(request, ["json", "tsv"])
        return download(format_table(table, format), f"quality.{format}", format)

    @extend_schema(responses=StudyEventsSerializer)
    @action(detail=True)
    def events(self, request: Request, pk: str) -> Response:
        """The families of events in the recordings that the caller may see."""
        found = find_study_events(caller=self.caller, study=self.get_object())
        families = [family.to_json() for family in found.families]
        return Response({"families": families, "n_labels_left_out": found.n_labels_left_out})

    @extend_schema(parameters=[WithdrawalQuery], responses=ErasureSerializer)
    @action(detail=True)
    def withdrawal(self, request: Request, pk: str) -> Response:
        """What withdrawing a participant would erase."""
        study, who = self.get_object(), self.parse_query(WithdrawalQuery)
        erasure = withdrawal.preview_withdrawal(caller=self.caller, study=study, **who)
        return Response(ErasureSerializer(erasure).data)

    @extend_schema(request=WithdrawalChoice, parameters=[_IN_DOUBT], responses={204: None})
    @withdrawal.mapping.post
    def withdraw(self, request: Request, pk: str) -> Response:
        """Erase a participant's files and all that was derived from them. It cannot be undone."""
        study, who = self.get_object(), self.parse(WithdrawalChoice)
        left = withdrawal.withdraw_participant(caller=self.caller, study=study, **who)
        names = textwrap.shorten(", ".join(left), _MOST_LETTERS_IN_HEADER, placeholder=" and more")
        return Response(status=204, headers={_IN_DOUBT.name: quote(names)} if left else None)


class ShareSerializer(Presenter):
    lab = lab_field()

    class Meta:
        model = Share
        fields = ["id", "study", "lab", "role", "raw_access", "created_at"]


class NewShare(Strict):
    study = serializers.UUIDField()
    lab = serializers.CharField(source="lab_slug", help_text="The other lab's slug.")
    role = serializers.ChoiceField(ShareRole.choices)
    raw_access = serializers.BooleanField(required=False)


class Shares(Collection):
    visible = access.visible_shares
    serializer_class = ShareSerializer
    filterset_class = ByStudy

    @extend_schema(request=NewShare)
    def create(self, request: Request) -> Response:
        """Share a study with a lab, or change the terms on which it is shared."""
        given = self.parse(NewShare)
        study = get_object_or_404(access.visible_studies(self.caller), id=given.pop("study"))
        return self.show(sharing.share_study(caller=self.caller, study=study, **given), 201)

    def destroy(self, request: Request, pk: str) -> Response:
        sharing.revoke_share(caller=self.caller, share=self.get_object())
        return Response(status=204)
