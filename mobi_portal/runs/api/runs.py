"""Routes for runs and their steps."""

import io
from typing import Any

from django.db.models import Q, QuerySet
from django.shortcuts import get_object_or_404
from django_filters import rest_framework as filters
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from analysis.pipeline.notices import Severity, join_notices
from analysis.pipeline.reporting.export import EXPORT_FORMATS
from analysis.pipeline.reporting.ranking import RankedWarning
from mobi_portal.api.downloads import choose_format, download, download_schema
from mobi_portal.api.presenting import Presenter
from mobi_portal.api.views import UUID_PATTERN, Collection
from mobi_portal.runs import access, comparing, progress, publishing, reading, services
from mobi_portal.runs.api.recipes import ExclusionSerializer, RunChoice, read_run_choice
from mobi_portal.runs.models import Run, RunState, RunStep, StepState
from mobi_portal.studies.api.studies import ByStudy

_LISTED_OF_RUN = (
    *("title", "state", "problems", "created_at", "finished_at", "erased_at"),
    *("study__lab", "publication__link", "publication__include_participants"),
)
_SHOWN_OF_USE = ("run", "name", "reused", "ended_as", "error")
_SHOWN_OF_STEP = (
    *("stage", "scope", "participant", "folder", "key", "state", "progress", "activity"),
    *("attempts", "started_at", "finished_at", "outcome"),
)
_COMPARISON = download_schema("json", "tsv", "png", "svg")
_COMPARISON["parameters"].append(OpenApiParameter("other", OpenApiTypes.UUID, "path"))
_EXPORT = download_schema("zip")
_EXPORT["parameters"].append(OpenApiParameter("format", enum=EXPORT_FORMATS, default="bids"))


class ProgressSerializer(serializers.Serializer):
    total = serializers.IntegerField()
    ended = serializers.IntegerField()
    reused = serializers.IntegerField()
    failed = serializers.IntegerField()


class RunSerializer(Presenter):
    steps = serializers.SerializerMethodField()
    notice = serializers.CharField(help_text="Says so if a withdrawal has erased results.")
    problems = serializers.SerializerMethodField(help_text="What the study lacked.")

    class Meta:
        model = Run
        fields = [
            *("id", "study", "title", "state", "steps", "problems", "notice"),
            *("created_at", "finished_at"),
        ]

    def get_problems(self, run: Run) -> list[str]:
        return reading.read_problems(caller=self.context["view"].caller, run=run)

    @extend_schema_field(ProgressSerializer)
    def get_steps(self, run: Run) -> Any:
        return dict(vars(progress.count_steps(run)))


class WarningSerializer(serializers.Serializer):
    kind = serializers.CharField(help_text="The same for every warning with this cause.")
    severity = serializers.ChoiceField([severity.value for severity in Severity])
    participant = serializers.CharField(allow_blank=True, help_text="Empty for the group.")
    place = serializers.CharField(allow_blank=True, help_text="A recording, or a step's folder.")
    stage = serializers.CharField(allow_blank=True)
    text = serializers.CharField()


class WarningCaseSerializer(serializers.Serializer):
    where = serializers.CharField(allow_blank=True, help_text="Recordings and stages.")
    text = serializers.CharField()


class RankedWarningSerializer(serializers.Serializer):
    kind = serializers.CharField(help_text="Its entry is at `/manual/warnings#KIND`.")
    severity = serializers.ChoiceField([severity.value for severity in Severity])
    is_side = serializers.BooleanField(help_text="No primary test rests on what it is about.")
    headline = serializers.CharField()
    participants = serializers.ListField(
        child=serializers.CharField(), help_text="Empty for the group."
    )
    cases = WarningCaseSerializer(many=True, help_text="Each wording, the weightiest first.")
    effect = serializers.CharField(help_text="What the cause does to the results.")
    cure = serializers.CharField()
    settings = serializers.ListField(child=serializers.CharField(), help_text="Of the cure.")
    overrides = serializers.ListField(child=serializers.CharField(), help_text="Of the cure.")


class RunDetailSerializer(RunSerializer):
    recipe = serializers.DictField()
    seconds_left = serializers.SerializerMethodField()
    held_up = serializers.SerializerMethodField(help_text="Why it cannot go on, if it cannot.")
    exclusions = serializers.SerializerMethodField(help_text="Recordings and participants.")
    warnings = serializers.SerializerMethodField(
        help_text="To read first. Until the run ends, only those of planning."
    )
    warning_records = serializers.SerializerMethodField(help_text="The same, one by one.")
    ranked_warnings = serializers.SerializerMethodField(
        help_text="The same, merged by kind and with their cures."
    )

    class Meta(RunSerializer.Meta):
        fields = [
            *RunSerializer.Meta.fields,
            *("seconds_left", "held_up", "exclusions", "warnings", "warning_records", "recipe"),
            "ranked_warnings",
        ]

    def get_seconds_left(self, run: Run) -> float | None:
        return progress.estimate_seconds_left(run, self._batch_steps(run))

    def get_held_up(self, run: Run) -> str:
        return progress.explain_wait(run, self._batch_steps(run))

    @extend_schema_field(ExclusionSerializer(many=True))
    def get_exclusions(self, run: Run) -> Any:
        exclusions, _ = reading.read_remarks(caller=self.context["view"].caller, run=run)
        return ExclusionSerializer(exclusions, many=True).data

    def get_warnings(self, run: Run) -> list[str]:
        return [line for one in self._read_warnings(run) for line in join_notices(one.notices)]

    @extend_schema_field(WarningSerializer(many=True))
    def get_warning_records(self, run: Run) -> Any:
        notices = [notice for warning in self._read_warnings(run) for notice in warning.notices]
        return WarningSerializer(notices, many=True).data

    @extend_schema_field(RankedWarningSerializer(many=True))
    def get_ranked_warnings(self, run: Run) -> Any:
        return [warning.to_json() for warning in self._read_warnings(run)]

    def _batch_steps(self, run: Run) -> list[progress.Batch]:
        """Both forecasts come from one pass, which a run that has ended does not need."""
        read = vars(self).setdefault("_batches", {})
        if run.id not in read:
            read[run.id] = progress.batch_steps(run.steps.all()) if run.is_open else []
        return read[run.id]

    def _read_warnings(self, run: Run) -> list[RankedWarning]:
        """All three fields come from one reading of the run."""
        read = vars(self).setdefault("_warnings", {})
        if run.id not in read:
            read[run.id] = reading.read_warnings(caller=self.context["view"].caller, run=run)
        return read[run.id]


class PreviewTerms(serializers.Serializer):
    include_participants = serializers.BooleanField(required=False)


class PreviewSerializer(serializers.Serializer):
    link = serializers.CharField(help_text="Send it as `?link=`, along with your own token.")
    url = serializers.CharField(help_text="The page. It opens only for owners of the lab.")
    withheld = serializers.ListField(
        child=serializers.CharField(), help_text="The group's results that readers will not get."
    )


class RunFilter(ByStudy):
    state = filters.ChoiceFilter(choices=RunState.choices)


class Runs(Collection):
    visible = access.visible_runs
    by_link = ("list", "retrieve", "findings", "report", "methods", "exclusions", "archive")
    filterset_class = RunFilter

    def get_serializer_class(self) -> type[RunSerializer]:
        return RunSerializer if self.action == "list" else RunDetailSerializer

    def choose_columns(self, runs: QuerySet) -> QuerySet:
        if self.action != "list":
            return runs
        return (
            runs.select_related(None).select_related("study", "publication").only(*_LISTED_OF_RUN)
        )

    def paginate_queryset(self, queryset: Any) -> Any:
        return progress.with_progress(super().paginate_queryset(queryset) or [])

    @extend_schema(request=RunChoice)
    def create(self, request: Request) -> Response:
        """Start a run. If the study lacks something, the answer is 422 and nothing is queued."""
        study, recipe = read_run_choice(self.caller, self.parse(RunChoice))
        return self.show(services.start_run(caller=self.caller, study=study, recipe=recipe), 201)

    def destroy(self, request: Request, pk: str) -> Response:
        services.delete_run(caller=self.caller, run=self.get_object())
        return Response(status=204)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def cancel(self, request: Request, pk: str) -> Response:
        return self.show(services.cancel_run(caller=self.caller, run=self.get_object()))

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def retry(self, request: Request, pk: str) -> Response:
        """Try the failed and cancelled steps again."""
        return self.show(services.retry_run(caller=self.caller, run=self.get_object()))

    @extend_schema(request=None, responses={201: RunDetailSerializer})
    @action(detail=True, methods=["post"])
    def rerun(self, request: Request, pk: str) -> Response:
        """Start a new run of the same recipe, on the study as it now is, with its reviews."""
        return self.show(services.rerun(caller=self.caller, run=self.get_object()), 201)

    @extend_schema(parameters=[PreviewTerms], responses=PreviewSerializer)
    @action(detail=True)
    def preview(self, request: Request, pk: str) -> Response:
        """A link with which an owner sees the run as a reader would. Nothing is published."""
        run, terms = self.get_object(), self.parse_query(PreviewTerms)
        found = publishing.preview_publication(caller=self.caller, run=run, **terms)
        return Response(PreviewSerializer(found).data)

    @extend_schema(**download_schema("json", "tsv"))
    @action(detail=True)
    def findings(self, request: Request, pk: str) -> Any:
        """A row for each primary test, with its result as a sentence. The main one comes first."""
        run, format = self.get_object(), choose_format(request, ["json", "tsv"])
        content = reading.export_findings(caller=self.caller, run=run, format=format)
        return download(content, f"findings.{format}", format)

    @extend_schema(**download_schema("html"))
    @action(detail=True)
    def report(self, request: Request, pk: str) -> Any:
        text = reading.export_report(caller=self.caller, run=self.get_object())
        return download(io.BytesIO(text.encode()), "report.html", "html")

    @extend_schema(**download_schema("md"))
    @action(detail=True)
    def methods(self, request: Request, pk: str) -> Any:
        return download(io.BytesIO(self.get_object().methods.encode()), "methods.md", "md")

    @extend_schema(**download_schema("json", "tsv"))
    @action(detail=True)
    def exclusions(self, request: Request, pk: str) -> Any:
        """Every recording, channel, segment, trial and component that was left out, and why."""
        run, format = self.get_object(), choose_format(request, ["json", "tsv"])
        content = reading.export_exclusions(caller=self.caller, run=run, format=format)
        return download(content, f"exclusions.{format}", format)

    @extend_schema(**download_schema("zip"))
    @action(detail=True)
    def archive(self, request: Request, pk: str) -> Any:
        """The results folder, as a BIDS derivative."""
        chunks = reading.export_archive(caller=self.caller, run=self.get_object())
        return download(chunks, f"results-{pk[:8]}.zip", "zip")

    @extend_schema(**_EXPORT)
    @action(detail=True)
    def export(self, request: Request, pk: str) -> Any:
        """The cleaned data for other tools, of those whose signals the caller may download."""
        run, format = self.get_object(), choose_format(request, EXPORT_FORMATS)
        chunks = reading.export_cleaned(caller=self.caller, run=run, format=format)
        return download(chunks, f"{format}-{pk[:8]}.zip", "zip")

    @extend_schema(**_COMPARISON)
    @action(detail=True, url_path=f"comparison/(?P<other>{UUID_PATTERN})")
    def comparison(self, request: Request, pk: str, other: str) -> Any:
        """Cleaning and ICA against another run's: all tables, the tests alone, or histograms."""
        first, second = self.get_object(), get_object_or_404(self.get_queryset(), id=other)
        format = choose_format(request, ["json", "tsv", "png", "svg"])
        found = comparing.compare(caller=self.caller, first=first, second=second)
        if format == "json":
            names = ("participants", "summary", "tests")
            tables = {name: reading.table_as_json(getattr(found, name)) for name in names}
            return Response({"names": found.names, "notes": found.notes, **tables})
        if format == "tsv":
            return download(reading.format_table(found.tests, format), "comparison.tsv", format)
        return download(comparing.draw_comparison(found, format), f"comparison.{format}", format)


class StepSerializer(Presenter):
    stage = serializers.CharField(source="step.stage")
    scope = serializers.CharField(source="step.scope")
    participant = serializers.CharField(source="step.participant")
    folder = serializers.CharField(source="step.folder")
    key = serializers.CharField(source="step.key")
    state = serializers.ChoiceField(StepState.choices)
    progress = serializers.FloatField(source="step.progress")
    activity = serializers.CharField(source="shown_activity")
    error = serializers.CharField(source="shown_error")
    attempts = serializers.IntegerField(source="step.attempts")
    started_at = serializers.DateTimeField(source="step.started_at", allow_null=True)
    finished_at = serializers.DateTimeField(source="step.finished_at", allow_null=True)
    work_seconds = serializers.FloatField(source="step.outcome.seconds", allow_null=True)

    class Meta:
        model = RunStep
        fields = [
            *("id", "run", "name", "stage", "scope", "participant", "folder", "key", "state"),
            *("reused", "progress", "activity", "attempts", "error"),
            *("started_at", "finished_at", "work_seconds"),
        ]


class StepFilter(filters.FilterSet):
    run = filters.UUIDFilter()
    study = filters.UUIDFilter("run__study")
    stage = filters.CharFilter("step__stage")
    participant = filters.CharFilter("step__participant")
    state = filters.ChoiceFilter(choices=StepState.choices, method="in_state")

    def in_state(self, steps: QuerySet, name: str, state: str) -> QuerySet:
        return steps.filter(Q(ended_as=state) | Q(ended_as="", step__state=state))


class Steps(Collection):
    visible = access.visible_steps
    serializer_class = StepSerializer
    filterset_class = StepFilter

    def choose_columns(self, steps: QuerySet) -> QuerySet:
        of_step = (f"step__{name}" for name in _SHOWN_OF_STEP)
        return steps.only(*_SHOWN_OF_USE, *of_step)

    @extend_schema(**download_schema("txt"))
    @action(detail=True)
    def log(self, request: Request, pk: str) -> Any:
        return download(io.BytesIO(self.get_object().shown_log.encode()), "log.txt", "txt")
