"""Watching a run and steering it: progress, logs, cancel, retry and rerun."""

from functools import cached_property
from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django_htmx.http import HttpResponseClientRefresh

from analysis.pipeline.notices import Severity, join_notices
from analysis.pipeline.results import Kind
from analysis.pipeline.study import Scope
from frontend.cluster_names import NamedCluster
from frontend.step_grid import PARTICIPANTS_A_PAGE, describe_grid, list_participants, title_stage
from frontend.views.page import Page, find
from mobi_portal.runs import access, links, progress, publishing, reading, services
from mobi_portal.runs.models import (
    Component,
    Publication,
    Result,
    Run,
    RunState,
    RunStep,
    StepState,
)
from mobi_portal.studies.access import (
    can_analyse,
    can_manage,
    sees_all_participants,
    visible_studies,
)

_MOST_LISTED = 10


def stage_title(use: RunStep) -> str:
    return title_stage(use.name, use.step.stage)


class RunPage(Page):
    by_link = True

    def load(self, **address: Any) -> None:
        self.enter(find(access.visible_runs(self.caller), address["id"]))

    def enter(self, run: Run) -> None:
        caller = self.caller
        self.run, self.title = run, reading.study_title(caller, run)
        self.can_analyse = can_analyse(caller, run.study)
        self.can_publish = can_manage(caller, run.study)
        self.is_finished = run.state in (RunState.SUCCEEDED, RunState.PARTIAL)
        self._linked = links.find_linked_publication(caller, run)
        self.is_by_link = bool(self._linked)

    @cached_property
    def is_member(self) -> bool:
        return visible_studies(self.caller).filter(id=self.run.study_id).exists()

    @cached_property
    def publication(self) -> Publication | None:
        return self._linked or access.visible_publications(self.caller).filter(run=self.run).first()

    @cached_property
    def results(self) -> QuerySet[Result]:
        return access.visible_results(self.caller).filter(access.made_in(self.run))

    @cached_property
    def components(self) -> QuerySet[Component]:
        return access.visible_components(self.caller).filter(access.made_in(self.run))

    @cached_property
    def has(self) -> dict[str, bool]:
        """Which tabs have something to show."""
        made = set(self.results.order_by().values_list("name", "kind", "step__scope").distinct())
        return {
            "clusters": ("clusters", Kind.TABLE, Scope.GROUP) in made,
            "components": ("components", Kind.TABLE, Scope.PARTICIPANT) in made,
            "participants": any(scope != Scope.GROUP for *_, scope in made),
        }

    @cached_property
    def named_clusters(self) -> dict[Any, list[NamedCluster]]:
        """By the id of their step, as far as they have been read."""
        return {}

    @property
    def stage_names(self) -> str:
        return " ".join(entry.get("name", entry["stage"]) for entry in self.run.recipe["stages"])

    @property
    def preview_links(self) -> dict[str, str]:
        return {
            name: links.make_preview_link(self.run, include_participants=name == "full")
            for name in ("group", "full")
        }

    @property
    def citation(self) -> str:
        if self.publication is None or self.caller.is_previewing:
            return ""
        return publishing.cite(self.publication)


class LivePage(RunPage):
    """While the run is open, the page asks for itself again. Once it has ended, it reloads."""

    def get(self, request: HttpRequest) -> HttpResponse:
        if not request.headers.get("HX-Request"):
            return self.show()
        if not self.run.is_open:
            return HttpResponseClientRefresh()
        return render(request, "parts/progress.html", {"page": self} | describe_progress(self))


class Progress(LivePage):
    template = "portal/progress.html"
    by_link = False

    def context(self) -> dict[str, Any]:
        return describe_progress(self)

    def do_cancel(self) -> HttpResponse:
        services.cancel_run(caller=self.caller, run=self.run)
        return self.done("The run is cancelled. Its finished steps are kept.", "run", self.run.id)

    def do_retry(self) -> HttpResponse:
        services.retry_run(caller=self.caller, run=self.run)
        return redirect("run", self.run.id)

    def do_rerun(self) -> HttpResponse:
        return redirect("run", services.rerun(caller=self.caller, run=self.run).id)

    def do_delete(self) -> HttpResponse:
        services.delete_run(caller=self.caller, run=self.run)
        return self.done("The run is deleted.", "study", self.run.study_id)


def describe_progress(page: RunPage) -> dict[str, Any]:
    uses = access.visible_steps_of(page.caller, page.run).defer("step__outcome")
    batches = progress.batch_steps(page.run.steps.all())
    is_whole = sees_all_participants(page.caller, page.run.study)
    seen = batches if is_whole else progress.batch_steps(uses)
    participants = page.paginate(list_participants(seen), PARTICIPANTS_A_PAGE)
    counts, ordered = progress.count_batches(batches), uses.order_by("position")
    running: list[RunStep] = []
    if any(batch.is_running for batch in seen):
        running += ordered.filter(ended_as="", step__state=StepState.RUNNING)[:_MOST_LISTED]
    failures = ordered.filter(ended_as=StepState.FAILED)
    failed = list(failures[: _MOST_LISTED + 1]) if counts.failed else []
    exclusions, notes = reading.read_remarks(caller=page.caller, run=page.run)
    # Once the run has ended, these stand above its results.
    early = [note for note in notes if page.run.is_open and note.severity != Severity.NOTE]
    return {
        "counts": counts,
        "seconds_left": progress.estimate_seconds_left(page.run, batches),
        "held_up": progress.explain_wait(page.run, batches),
        "problems": reading.read_problems(caller=page.caller, run=page.run),
        "early_warnings": join_notices(early),
        **describe_grid(uses, seen, participants),
        "running": [(stage_title(use), use) for use in running],
        "failed": [(stage_title(use), use) for use in failed[:_MOST_LISTED]],
        "has_more_failed": len(failed) > _MOST_LISTED,
        "unusable": [item for item in exclusions if item.is_failure and item.kind == "recording"],
        "can_retry": not page.run.is_open
        and any(batch.ended_as in (StepState.FAILED, StepState.CANCELLED) for batch in seen),
    }


class StepLog(RunPage):
    template = "portal/step.html"
    by_link = False

    def load(self, **address: Any) -> None:
        super().load(**address)
        self.uses = access.visible_steps_of(self.caller, self.run)
        self.use = find(self.uses, address["step"])

    def context(self) -> dict[str, Any]:
        use, step = self.use, self.use.step
        ended = step.finished_at and step.started_at
        return {
            "use": use,
            "stage_title": stage_title(use),
            "seconds": (step.finished_at - step.started_at).total_seconds() if ended else None,
            "siblings": self.uses.filter(name=use.name, step__participant=step.participant),
            "results": self.results.filter(step=step)[:40],
        }
