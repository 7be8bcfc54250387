"""Routes for a study's files, recordings and tables."""

from pathlib import PurePosixPath
from typing import Any

from django.db.models import QuerySet
from django_filters import rest_framework as filters
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from mobi_portal.api.downloads import choose_format, download, download_schema
from mobi_portal.api.presenting import Presenter
from mobi_portal.api.views import Collection, Strict
from mobi_portal.labs.api import ByLab, lab_field
from mobi_portal.runs.designs import group_events
from mobi_portal.runs.reading import format_table
from mobi_portal.studies import access, files, services
from mobi_portal.studies.api.events import EventFamilySerializer
from mobi_portal.studies.api.signals import SignalRoutes
from mobi_portal.studies.api.studies import ByStudy
from mobi_portal.studies.models import Recording, StudyFile, Table


class FileSerializer(Presenter):
    lab = lab_field()
    confirmed = serializers.BooleanField(
        source="is_confirmed", help_text="Runs use it only once the layout is confirmed."
    )

    class Meta:
        model = StudyFile
        fields = ["id", "study", "lab", "path", "size", "sha256", "confirmed", "created_at"]


class FileFilter(ByStudy, ByLab):
    path = filters.CharFilter()


class Files(Collection):
    """The files as they were uploaded. New ones arrive through `uploads`."""

    visible = access.visible_files
    serializer_class = FileSerializer
    filterset_class = FileFilter

    def destroy(self, request: Request, pk: str) -> Response:
        files.delete_file(caller=self.caller, file=self.get_object())
        return Response(status=204)

    @extend_schema(**download_schema(""))
    @action(detail=True)
    def content(self, request: Request, pk: str) -> Any:
        file = self.get_object()
        content = files.open_file(caller=self.caller, file=file)
        return download(content, PurePosixPath(file.path).name)


class RecordingSerializer(Presenter):
    lab = lab_field()
    label = serializers.CharField()  # type: ignore[assignment]
    files = serializers.ListField(source="paths", child=serializers.CharField())
    overrides = serializers.DictField()

    class Meta:
        model = Recording
        fields = [
            *("id", "study", "lab", "label", "participant", "session", "task", "run"),
            *("main_file", "files", "overrides", "placement", "import_state"),
        ]


class RecordingDetailSerializer(RecordingSerializer):
    import_report = serializers.DictField(allow_null=True, help_text="Null while it is pending.")
    event_families = serializers.SerializerMethodField()

    class Meta(RecordingSerializer.Meta):
        fields = [*RecordingSerializer.Meta.fields, "import_report", "event_families"]

    @extend_schema_field(EventFamilySerializer(many=True))
    def get_event_families(self, recording: Recording) -> Any:
        return [family.to_json() for family in group_events([recording.import_report]).families]


class RecordingChange(Strict):
    overrides = serializers.DictField(required=False, help_text="Replaces its own.")
    placement = serializers.CharField(
        required=False,
        allow_blank=True,
        help_text="A participant's recordings with one placement name share a decomposition.",
    )


class RecordingFilter(ByStudy):
    participant = filters.CharFilter()
    import_state = filters.CharFilter()


class Recordings(SignalRoutes, Collection):
    """Made by confirming a study's layout. Their figures are at `results?recording=`."""

    visible = access.visible_recordings
    filterset_class = RecordingFilter

    def choose_columns(self, recordings: QuerySet) -> QuerySet:
        if self.action in ("list", "retrieve"):
            recordings = recordings.select_related(None).select_related("lab")
        return (
            recordings.defer("import_report") if self.action in ("list", "window") else recordings
        )

    def get_serializer_class(self) -> type[RecordingSerializer]:
        return RecordingSerializer if self.action == "list" else RecordingDetailSerializer

    @extend_schema(request=RecordingChange)
    def partial_update(self, request: Request, pk: str) -> Response:
        recording, change = self.get_object(), self.parse(RecordingChange)
        changed = services.update_recording(caller=self.caller, recording=recording, **change)
        return self.show(changed)


class TableSerializer(Presenter):
    lab = serializers.CharField(source="file.lab.slug")
    path = serializers.CharField(source="file.path")

    class Meta:
        model = Table
        fields = ["id", "study", "lab", "name", "file", "path"]


class Tables(Collection):
    """Uploaded tables: participants, trials, questionnaires, scores."""

    visible = access.visible_tables
    serializer_class = TableSerializer
    filterset_class = ByStudy

    @extend_schema(**download_schema("json", "tsv"))
    @action(detail=True)
    def content(self, request: Request, pk: str) -> Any:
        """The table as the portal reads it."""
        table, format = self.get_object(), choose_format(request, ["json", "tsv"])
        content = format_table(files.read_study_table(caller=self.caller, table=table), format)
        return download(content, f"{table.name}.{format}", format)
