"""Routes for recipes, the stages that they are made of, and plans."""

import io
from dataclasses import replace
from typing import Any

from django.shortcuts import get_object_or_404
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from analysis.pipeline.recipe import Recipe, parse_recipe
from analysis.pipeline.registry import all_stages
from mobi_portal.api.downloads import download, download_schema
from mobi_portal.api.views import Resource, Strict
from mobi_portal.labs.access import WRITERS, Caller, require_role
from mobi_portal.labs.api import find_lab
from mobi_portal.runs import access, designs, recipes, services
from mobi_portal.runs.api.designs import DesignSerializer, PlaceChoice, read_place
from mobi_portal.studies.access import require_analyst, visible_studies
from mobi_portal.studies.models import Study

_BY_NAME = [OpenApiParameter("id", str, "path", description="The recipe's id or name.")]


class RecipeChoice(Strict):
    recipe = serializers.JSONField(help_text="A recipe's name or id, or a recipe as JSON or YAML.")
    changes = serializers.DictField(
        required=False, help_text='Settings to change, as {"cluster.sigma": 4, "seed": 1}.'
    )


class RunChoice(RecipeChoice):
    study = serializers.UUIDField()
    picks = serializers.DictField(
        child=serializers.ListField(child=PlaceChoice(), max_length=12),
        required=False,
        help_text="By stage, the events of a trial in order, or a block's start and end, as in "
        '{"trials": [{"labels": ["T1", "T2"]}]}. They become the stage\'s patterns. '
        "`trials.context` takes earlier events, such as the start of a block.",
    )


def read_run_choice(caller: Caller, given: dict[str, Any]) -> tuple[Study, Recipe]:
    study = get_object_or_404(visible_studies(caller), id=given.pop("study"))
    # Reading a recipe takes time, which only those who may run it can spend.
    require_analyst(caller, study)
    picks = {stage: list(map(read_place, own)) for stage, own in given.pop("picks", {}).items()}
    recipe = recipes.resolve_recipe(caller=caller, **given)
    if picks:
        recipe = designs.apply_picks(caller=caller, study=study, recipe=recipe, picks=picks)
    return study, recipe


class NewRecipe(RecipeChoice):
    lab = serializers.CharField()
    name = serializers.SlugField(max_length=100)


class RecipeSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    name = serializers.CharField()
    lab = serializers.CharField(source="lab.slug", allow_null=True, help_text="Null if shipped.")
    title = serializers.CharField(source="document.title")
    description = serializers.CharField(source="document.description")
    document = serializers.DictField()


class Recipes(Resource):
    visible = access.visible_recipes
    serializer_class = RecipeSerializer
    lookup_value_regex = "[-A-Za-z0-9_]+"

    def get_object(self) -> Any:
        return recipes.get_recipe(caller=self.caller, id_or_name=self.kwargs["pk"])

    def list(self, request: Request) -> Response:
        page = self.paginate_queryset(recipes.list_recipes(caller=self.caller))
        return self.get_paginated_response(self.get_serializer(page, many=True).data)

    @extend_schema(parameters=_BY_NAME)
    def retrieve(self, request: Request, pk: str) -> Response:
        return self.show(self.get_object())

    @extend_schema(request=NewRecipe)
    def create(self, request: Request) -> Response:
        """Save, copy or import a recipe. It replaces the lab's recipe of that name."""
        given = self.parse(NewRecipe)
        lab, name = find_lab(self.caller, given.pop("lab")), given.pop("name")
        require_role(self.caller, lab, WRITERS)
        recipe = recipes.resolve_recipe(caller=self.caller, **given)
        saved = recipes.save_recipe(caller=self.caller, lab=lab, name=name, recipe=recipe)
        return self.show(saved, 201)

    @extend_schema(parameters=_BY_NAME)
    def destroy(self, request: Request, pk: str) -> Response:
        recipes.delete_recipe(caller=self.caller, recipe=self.get_object())
        return Response(status=204)

    @extend_schema(responses=download_schema("yaml")["responses"], parameters=_BY_NAME)
    @action(detail=True)
    def content(self, request: Request, pk: str) -> Any:
        recipe = self.get_object()
        text = parse_recipe(recipe.document).to_yaml()
        return download(io.BytesIO(text.encode()), f"{recipe.name}.yaml", "yaml")


class StageSerializer(serializers.Serializer):
    name = serializers.CharField()
    title = serializers.CharField()
    scope = serializers.CharField()
    version = serializers.IntegerField()
    needs = serializers.ListField(child=serializers.CharField())
    makes = serializers.SerializerMethodField()
    settings = serializers.SerializerMethodField(help_text="A JSON Schema.")

    def get_makes(self, stage: Any) -> list[str]:
        return [output.name for output in stage.makes]

    def get_settings(self, stage: Any) -> dict[str, Any]:
        return stage.settings.model_json_schema()


class Stages(Resource):
    visible = access.visible_recipes
    serializer_class = StageSerializer

    def list(self, request: Request) -> Response:
        """What recipes can be built from."""
        page = self.paginate_queryset([*all_stages().values()])
        return self.get_paginated_response(self.get_serializer(page, many=True).data)


class ExclusionSerializer(serializers.Serializer):
    participant = serializers.CharField()
    stage = serializers.CharField()
    kind = serializers.CharField()
    what = serializers.CharField()
    reason = serializers.CharField()


class PlannedStage(serializers.Serializer):
    name = serializers.CharField()
    title = serializers.CharField()
    steps = serializers.IntegerField()
    reused = serializers.IntegerField()


class PlanSerializer(serializers.Serializer):
    problems = serializers.ListField(source="plan.problems", child=serializers.CharField())
    notes = serializers.SerializerMethodField()
    exclusions = ExclusionSerializer(source="plan.exclusions", many=True)
    awaits_imports = serializers.BooleanField(source="plan.awaits_imports")
    stages = PlannedStage(many=True)
    designs = DesignSerializer(many=True, help_text="Trials or blocks, before any are rejected.")

    def get_notes(self, preview: services.RunPreview) -> list[str]:
        return [note.message for note in preview.plan.notes]


class Plans(Resource):
    visible = access.visible_runs
    serializer_class = PlanSerializer
    changes_nothing = True

    @extend_schema(request=RunChoice, responses={200: PlanSerializer})
    def create(self, request: Request) -> Response:
        """What a run would compute and reuse, and what the study lacks. Nothing is started."""
        study, recipe = read_run_choice(self.caller, self.parse(RunChoice))
        preview = services.preview_run(caller=self.caller, study=study, recipe=recipe)
        counts = designs.count_study_designs(caller=self.caller, study=study, recipe=recipe)
        return self.show(replace(preview, designs=counts))
