"""Starting a run: of a recipe, of an earlier run's settings, or of one test on a table."""

import re
from typing import Any

import pandas as pd
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from analysis.errors import InputError
from analysis.pipeline.context import EXCLUSIONS
from analysis.pipeline.notices import Severity, join_notices
from analysis.pipeline.recipe import Recipe, load_recipe, parse_recipe
from analysis.pipeline.results import Kind
from analysis.pipeline.study import Scope
from frontend import forms
from frontend.question_form import QuestionForm, list_places
from frontend.recipe_form import RecipeForm, find_offers
from frontend.tables import view_table
from frontend.templatetags.portal import make_address
from frontend.views.page import find
from frontend.views.recipes import SavesRecipes
from frontend.views.studies import StudyPage
from mobi_portal.labs.models import Lab
from mobi_portal.runs import access, reading, recipes, services
from mobi_portal.runs.models import Result, Run
from mobi_portal.studies.access import require_analyst, visible_tables
from mobi_portal.studies.files import read_study_table

_STATISTICS = "statistics"
_COLUMN_SETTINGS = ("value", "participant", "within", "between", "covariates", "split_by")
_PREVIEW_ROWS = 5


class RunForm(StudyPage):
    """A recipe's form, with the plan that it would give."""

    form: RecipeForm | None = None

    def load(self, **address: Any) -> None:
        super().load(**address)
        require_analyst(self.caller, self.study)
        self.runs = access.visible_runs(self.caller).filter(study=self.study)

    def context(self) -> dict[str, Any]:
        if self.form is None:
            return {}
        plan = self._plan()
        lacking = {path.partition(".")[0] for path, _ in plan["lacks"]}
        offers = find_offers(self.caller, self.study)
        notes = plan["preview"].plan.notes if "preview" in plan else ()
        skipped = {note.stage for note in notes if note.kind == "skipped-stage"}
        for entry in self.form.recipe.stages:
            if entry.stage.adds_events and entry.name not in skipped:
                offers["events"] += entry.stage.adds_events(entry.settings)
        return {"offers": offers, "lacking": lacking, **plan}

    def read_recipe(self) -> Recipe:
        if self.form is None:
            raise Http404
        return self.form.read(self.request.POST)

    def do_plan(self) -> HttpResponse:
        return render(self.request, "parts/plan.html", self._plan())

    def do_start(self) -> HttpResponse:
        run = services.start_run(caller=self.caller, study=self.study, recipe=self.read_recipe())
        return redirect("run", run.id)

    def _plan(self) -> dict[str, Any]:
        try:
            recipe = self.read_recipe()
        except InputError as error:
            return {"lacks": [_locate(line) for line in str(error).splitlines()]}
        preview = services.preview_run(caller=self.caller, study=self.study, recipe=recipe)
        reused = sum(stage.reused for stage in preview.stages)
        serious = [note for note in preview.plan.notes if note.severity == Severity.SERIOUS]
        return {
            "preview": preview,
            "serious": join_notices(serious),
            "notes": join_notices(n for n in preview.plan.notes if n.severity != Severity.SERIOUS),
            "lacks": [_locate(problem) for problem in preview.plan.problems],
            "stages": [{"new": s.steps - s.reused, **vars(s)} for s in preview.stages],
            "n_reused": reused,
            "n_new": sum(stage.steps for stage in preview.stages) - reused,
        }


class NewRun(SavesRecipes, RunForm):
    template = "portal/new_run.html"
    forms = {"save": forms.RecipeName}
    form: QuestionForm | None = None

    def load(self, **address: Any) -> None:
        super().load(**address)
        if name := self.request.GET.get("recipe"):
            document = recipes.get_recipe(caller=self.caller, id_or_name=name).document
        elif earlier := self.request.GET.get("like"):
            document = find(self.runs, earlier).recipe
        else:
            return
        self.form = QuestionForm(parse_recipe(document), caller=self.caller, study=self.study)

    def context(self) -> dict[str, Any]:
        if self.form is None:
            return {"recipes": recipes.list_recipes(caller=self.caller)}
        context, asked = super().context(), self.form.asked_paths
        # Only what no question asks for is a reason to unfold the other settings.
        folded = [path for path, _ in context["lacks"] if path not in asked]
        return context | {
            "questions": self.form.list_asked(context["offers"].pop("scalp")),
            "places": list_places(),
            "other_recipes": [
                other
                for other in recipes.list_recipes(caller=self.caller)
                if self.form.shares_design(other.document)
                and self.request.GET.get("recipe") not in (other.name, str(other.id))
            ],
            "lacking": {path.partition(".")[0] for path in folded}.intersection(
                section.name for section in self.form.sections
            ),
        }

    def do_plan(self) -> HttpResponse:
        plan = self._plan()
        designs = self.form.list_designs(unless_as_in=self.request.POST) if self.form else []
        shown = {"page": self, "designs": designs, **plan}
        return render(self.request, "parts/plan_update.html", shown)

    def _plan(self) -> dict[str, Any]:
        plan = super()._plan()
        if self.form:
            plan["lacks"] = [self.form.lead_to_ticks(*lack) for lack in plan["lacks"]]
        return plan

    def do_switch(self) -> HttpResponse:
        """The form of another recipe was sent to this one's address."""
        if self.form is None:
            raise Http404
        self.request.POST = self.form.select_design(self.request.POST)  # type: ignore[assignment]
        return self.show()

    def do_save(self, lab: Lab, name: str) -> HttpResponse:
        saved = self.save(lab, name, self.read_recipe())
        again = make_address(self.caller, "new_run", self.study.id, recipe=saved.id)
        return self.done(f"The recipe “{name}” is saved.", again)


class NewTest(RunForm):
    """A test is a run too, so that it has a methods text and provenance, and can be published."""

    template = "portal/new_test.html"

    def load(self, **address: Any) -> None:
        super().load(**address)
        self.tables = visible_tables(self.caller).filter(study=self.study)
        self.rows, self.problem = pd.DataFrame(), ""
        query = self.request.GET
        if "table" in query:
            self.table = get_object_or_404(self.tables, name=query["table"])
            self.name = self.table.name
            recipe = load_recipe("table-statistics", changes={f"{_STATISTICS}.table": self.name})
            document = recipe.to_document()
        elif "result" in query:
            document = self._extend(find(self.runs, query.get("run")), query["result"])
        else:
            return
        try:
            recipe = parse_recipe(document | {"title": f"Test of {self.name}"})
        except InputError as error:
            self.problem = f"The table {self.name} cannot be tested. {error}"
            return
        self.form = RecipeForm(recipe, offers=dict.fromkeys(_COLUMN_SETTINGS, "columns"))

    def get(self, request: HttpRequest) -> HttpResponse:
        try:
            if "table" in request.GET:
                self.rows = read_study_table(caller=self.caller, table=self.table)
        except InputError as error:
            self.problem = str(error)
        return self.show(problem=self.problem)

    def context(self) -> dict[str, Any]:
        if self.form is None:
            return {"tables": self.tables, "made": self._list_made_tables()}
        context = super().context()
        context["offers"]["columns"] = [str(name) for name in self.rows.columns]
        fields = self.form.sections[-1].fields
        return context | {
            "table": view_table(self.rows, size=_PREVIEW_ROWS),
            "fields": [f for f in fields if not f.path.endswith((".table", ".result"))],
        }

    def _extend(self, run: Run, result_id: str) -> dict[str, Any]:
        """The run's stages up to the one that made the table, whose steps are then reused."""
        result = find(self._testable(run), result_id)
        self.name, self.rows = result.name, reading.read_table(result)
        if result.step.scope != Scope.GROUP:
            self.rows = self.rows.assign(participant=result.step.participant)
        names = [entry.get("name", entry["stage"]) for entry in run.recipe["stages"]]
        maker = run.steps.filter(step=result.step)[0].name
        stages = run.recipe["stages"][: names.index(maker) + 1]
        name = next(n for n in (_STATISTICS, *(f"test_{k}" for k in range(101))) if n not in names)
        test = {"stage": _STATISTICS, "name": name, "settings": {"result": result.name}}
        return {**run.recipe, "stages": [*stages, test]}

    def _testable(self, run: Run) -> QuerySet[Result]:
        """No stage can read what earlier ones left out."""
        tables = access.visible_results(self.caller).filter(access.made_in(run), kind=Kind.TABLE)
        return tables.exclude(name=EXCLUSIONS.name)

    def _list_made_tables(self) -> list[tuple[Run, list]]:
        made = []
        for run in self.runs.exclude(finished_at=None)[:5]:
            if found := list(self._testable(run).order_by("name").distinct("name")):
                made.append((run, found))
        return made


def _locate(message: str) -> tuple[str, str]:
    """The path of the setting or stage that a message is about, if any, and the message."""
    path, _, rest = message.partition(": ")
    if " " in path:
        return "", message
    named = re.search(rf"(?:`|\b{re.escape(path)}\.)(\w+)", rest)
    return f"{path}.{named[1]}" if named else path, message.replace("`", "")
