"""Which runs, steps, results and components a caller may see.

A link to a published run adds that run's group results, and its participants' if the owner
chose so. It never gives signals, logs or anything else of the study.

What a group step makes from an uploaded table, other than its tests, is shown only to those who
see every participant's results. So are the tables of everyone's single trials.
"""

from uuid import UUID

from django.db.models import Case, Q, QuerySet, Value, When

from analysis.pipeline.study import Scope
from mobi_portal.labs.access import Caller, built_once
from mobi_portal.prepared import prepare
from mobi_portal.runs.links import find_linked_publication, fully_linked_runs, linked_runs
from mobi_portal.runs.models import (
    Component,
    Publication,
    Result,
    Review,
    Run,
    RunStep,
    SavedRecipe,
    StepState,
)
from mobi_portal.runs.table_use import GROUP_RESULTS, TableUse, find_table_use
from mobi_portal.studies.access import (
    covers_everyone,
    covers_group,
    covers_participant,
    covers_signals,
    partly_seen_studies,
    sees_all_participants,
    sees_participant,
    sees_study,
    visible_studies,
)

_NOTHING = Q(pk__in=[])
# They repeat the participants' own tables of trials, with their responses or times.
_HOLDS_TRIALS = Q(name__in=("trial_measures", "times_to_goal"))
_OF_RECORD = ("name", "ended_as", "error", "step__key", "step__spec", "step__outcome")
_fetch_records = prepare(
    lambda run: _unguarded(RunStep.objects.filter(run=run).order_by("position")).only(*_OF_RECORD)
)


@built_once
def visible_runs(caller: Caller) -> QuerySet[Run]:
    allowed = sees_study(caller)
    if caller.link:
        allowed = Q(id__in=list(linked_runs(caller).values_list("id", flat=True))) | allowed
    return Run.objects.filter(allowed).select_related("study__lab", "publication").defer("snapshot")


def visible_steps(caller: Caller) -> QuerySet[RunStep]:
    """Within the labs. A link gives results, not the work behind them."""
    # Not even a link to everyone's results opens the logs.
    return _mark_guarded(_reachable_steps(caller), caller, _sees_all(caller))


def visible_steps_of(caller: Caller, run: Run) -> QuerySet[RunStep]:
    """Those of one run."""
    if sees_all_participants(caller, run.study):
        return readable_steps(caller, run).defer("step__spec")
    return visible_steps(caller).filter(run=run)


@built_once
def _reachable_steps(caller: Caller) -> QuerySet[RunStep]:
    steps = RunStep.objects.filter(sees_study(caller, "run__study"), _sees_step(caller))
    return _unguarded(steps).defer("step__spec")


def visible_results(caller: Caller) -> QuerySet[Result]:
    use = _find_table_use(caller)
    return _allow_results(caller, use) if use.derived else _allow_results_of_no_table(caller)


@built_once
def _allow_results_of_no_table(caller: Caller) -> QuerySet[Result]:
    return _allow_results(caller, TableUse())


def _allow_results(caller: Caller, use: TableUse) -> QuerySet[Result]:
    allowed = Q(signals=False) & (_sees_step(caller) | _is_published(caller))
    guarded: Case | Value = Value(False)
    exempt = _sees_all(caller) | _is_in_full(caller)
    allowed &= ~_HOLDS_TRIALS | exempt
    if use.derived:
        allowed &= ~_holds_table_values(use) | exempt
        derived = Q(step__in=use.derived, step__scope=Scope.GROUP)
        guarded = Case(When(exempt, then=False), When(derived, then=True), default=False)
    allowed |= covers_signals(caller, "step__study", "step__lab")
    results = Result.objects.filter(_is_in_reach(caller), allowed).select_related("step")
    results = results.annotate(is_guarded=guarded)  # type: ignore[no-redef]
    return results.defer("step__spec", "step__log", "step__outcome")


def visible_components(caller: Caller) -> QuerySet[Component]:
    components = Component.objects.filter(
        _is_in_reach(caller), _sees_step(caller) | _is_published(caller)
    )
    return components.select_related("step").defer("step__spec", "step__log", "step__outcome")


def visible_reviews(caller: Caller) -> QuerySet[Review]:
    return Review.objects.filter(
        sees_participant(caller, "decomposition__study", "decomposition__lab")
    )


def visible_recipes(caller: Caller) -> QuerySet[SavedRecipe]:
    return SavedRecipe.objects.filter(lab__in=caller.labs()).select_related("lab")


def visible_publications(caller: Caller) -> QuerySet[Publication]:
    allowed = Q(listed=True) | Q(run__study__lab__in=caller.labs()) | Q(link=caller.link)
    publications = Publication.objects.filter(allowed).select_related("run__study__lab")
    return publications.defer("run__snapshot")


def readable_steps(caller: Caller, run: Run) -> QuerySet[RunStep]:
    """The steps whose results and provenance the caller may read, by a link too."""
    steps = _unguarded(run.steps.order_by("position"))
    if sees_all_participants(caller, run.study):
        # The rules would pass every step, but trying them on thousands takes a while.
        return steps
    steps = steps.filter(_sees_step(caller) | _is_published(caller))
    return _mark_guarded(steps, caller, _sees_all(caller) | _is_in_full(caller))


def list_readable_steps(caller: Caller, run: Run) -> list[RunStep]:
    """The same, with only the columns from which a step's record is made."""
    if sees_all_participants(caller, run.study):
        return _fetch_records(run.id)
    return list(readable_steps(caller, run).only("run", *_OF_RECORD))


def made_in(run: Run | UUID) -> Q:
    """A filter on rows with a `step`: those that this run made or reused."""
    return Q(step__in=RunStep.objects.filter(run=run, ended_as=StepState.SUCCEEDED).values("step"))


def sees_everyone(caller: Caller, run: Run) -> bool:
    """Whether notes about any participant may be shown, even one for whom nothing ran."""
    publication = find_linked_publication(caller, run)
    is_included = bool(publication and publication.include_participants)
    return is_included or sees_all_participants(caller, run.study)


def _sees_step(caller: Caller) -> Q:
    group = Q(step__scope=Scope.GROUP) & covers_group(caller, "step__study")
    return group | covers_participant(caller, "step__study", "step__lab")


def _sees_all(caller: Caller) -> Q:
    return covers_everyone(caller, "step__study")


def _find_table_use(caller: Caller) -> TableUse:
    """In the studies of which the caller may see the group, but not everyone."""
    studies = partly_seen_studies(caller)
    if caller.link:
        studies += linked_runs(caller).values_list("study", flat=True)
    return find_table_use(studies) if studies else TableUse()


def _holds_table_values(use: TableUse) -> Q:
    is_groups = Q(name__in=GROUP_RESULTS) & ~Q(step__in=use.one_by_one)
    return Q(step__in=use.derived, step__scope=Scope.GROUP) & ~is_groups


def _unguarded(steps: QuerySet[RunStep]) -> QuerySet[RunStep]:
    # The model declares the name for its properties, which mypy takes for a clash.
    steps = steps.annotate(is_guarded=Value(False))  # type: ignore[no-redef]
    return steps.select_related("step").defer("step__log")


def _mark_guarded(steps: QuerySet[RunStep], caller: Caller, exempt: Q) -> QuerySet[RunStep]:
    """Set `is_guarded` where a step's messages may quote rows that the caller may not see."""
    use = _find_table_use(caller)
    if not use.derived:
        return steps
    quoting = Q(step__in=use.derived, step__scope=Scope.GROUP) | Q(step__in=use.borrowing)
    guarded = Case(When(exempt, then=False), When(quoting, then=True), default=False)
    return steps.annotate(is_guarded=guarded)  # type: ignore[no-redef]


def _is_in_reach(caller: Caller) -> Q:
    """It decides nothing, but lets the database start from a few studies and not from all rows."""
    if not caller.link:
        return sees_study(caller, "step__study")
    published = linked_runs(caller).values_list("study", flat=True)
    return Q(step__study__in=[*published, *visible_studies(caller).values_list("id", flat=True)])


def _is_published(caller: Caller) -> Q:
    if not caller.link:
        return _NOTHING
    return Q(step__scope=Scope.GROUP) & _succeeded_in(linked_runs(caller)) | _is_in_full(caller)


def _is_in_full(caller: Caller) -> Q:
    return _succeeded_in(fully_linked_runs(caller)) if caller.link else _NOTHING


def _succeeded_in(runs: QuerySet[Run]) -> Q:
    uses = RunStep.objects.filter(run__in=runs.values("id"), ended_as=StepState.SUCCEEDED)
    return Q(step__in=uses.values("step"))
