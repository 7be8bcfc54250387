"""Plans a recipe over a study: a pure function from what is known to a graph of steps.

Runners plan again whenever they learn something (an import report, a failure). Steps that the
news does not touch keep their keys, so nothing is computed twice.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from analysis.pipeline.inputs.events import share_pattern_budget
from analysis.pipeline.inputs.tables import PARTICIPANTS
from analysis.pipeline.notices import Notice, Severity
from analysis.pipeline.planning.cautions import find_cautions, rate_import_warning
from analysis.pipeline.planning.imported_ica import (
    imports_ica,
    list_running,
    note_changes,
    place_by_ica,
)
from analysis.pipeline.planning.placements import find_placements
from analysis.pipeline.planning.specs import Makers, specify_steps
from analysis.pipeline.recipe import Recipe, RecipeStage
from analysis.pipeline.registry import all_stages
from analysis.pipeline.stage import Outlook
from analysis.pipeline.step import StepSpec
from analysis.pipeline.study import RecordingId, Scope, Study, StudyRecording, Unit
from analysis.wording import list_names, suggest

IMPORT = "import"
IMPORT_REPORT = "import_report"
STATISTICS = "statistics"


@dataclass(frozen=True)
class PlannedStep:
    """A step of a plan.

    Attributes:
        name: What the recipe calls the stage.
        spec: All that decides its results.
    """

    name: str
    spec: StepSpec


@dataclass(frozen=True)
class Exclusion:
    """Something that a run leaves out.

    Attributes:
        participant: Whose it is.
        stage: The stage that left it out, or empty if the recipe did.
        kind: What kind of thing it is, such as "participant" or "recording".
        what: Which one.
        reason: Why, in a sentence for the analyst.
        is_failure: False where the analyst asked for it.
    """

    participant: str
    stage: str
    kind: str
    what: str
    reason: str
    is_failure: bool = True

    @property
    def notice(self) -> Notice:
        severity = Severity.CAUTION if self.is_failure else Severity.NOTE
        text = f"Left out {self.what}: {self.reason}"
        return Notice(text, self.participant, "left-out", severity, stage=self.stage)


@dataclass
class Plan:
    """What a run will do, as far as is known.

    Attributes:
        steps: In an order in which they can run.
        problems: What the study lacks. With any, no step but the imports is planned.
        exclusions: What the run goes on without.
        notes: Warnings of the imports and about the settings, and the stages that are skipped.
        awaits_imports: Whether the rest can be planned only once every import has ended.
        stranded: Recordings that go no further, as a step failed on another of their placement.
    """

    steps: list[PlannedStep] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    exclusions: list[Exclusion] = field(default_factory=list)
    notes: list[Notice] = field(default_factory=list)
    awaits_imports: bool = False
    stranded: set[RecordingId] = field(default_factory=set)


def plan_import(recording: StudyRecording) -> StepSpec:
    """Plan the import of one recording, which does not depend on any recipe.

    Args:
        recording: Its files and overrides.

    Returns:
        The step, which every run of the study shares.

    Source:
        Our own.
    """
    stage = all_stages()[IMPORT]
    entry = RecipeStage(IMPORT, stage, stage.settings())
    unit = Unit(Scope.RECORDING, (recording.id,))
    (spec,) = specify_steps(entry, Study((recording,)), [unit], {}, seed=0)
    return spec


def plan_recipe(recipe: Recipe, study: Study, *, failures: Mapping[str, str] | None = None) -> Plan:
    """Plan a recipe's steps over a study, from what is known so far.

    Args:
        recipe: The stages and their settings.
        study: The recordings, with the import reports that are in, and the tables.
        failures: The error of each failed step, by key. The run goes on without them.

    Returns:
        The steps, and what is lacking or left out.

    Source:
        Our own.
    """
    plan, failures = Plan(), failures or {}
    study = _without_excluded(recipe, study, plan)
    if any(entry.stage.name == IMPORT for entry in recipe.stages):
        study = _imported(study, failures, plan)
    if plan.awaits_imports or plan.problems:
        return plan
    entries = _not_skipped(recipe, study, plan)
    study = _usable(entries, study, plan)
    if imports_ica(recipe):
        study = place_by_ica(study)
        plan.notes.append(note_changes(recipe))
    if not plan.problems:
        study = _checked(entries, study, plan)
    if not plan.problems:
        # As the analyst wrote them: adapting a stage may have replaced a misspelt name.
        running = {entry.name for entry in entries}
        plan.notes += find_cautions([e for e in recipe.stages if e.name in running], study)
        _add_steps(entries, study, recipe.seed, failures, plan)
    return plan


def choose_running(recipe: Recipe, study: Study) -> tuple[list[RecipeStage], Study]:
    """The stages that will run, and the imported recordings that they will take."""
    plan = Plan()
    study = _imported(_without_excluded(recipe, study, plan), {}, plan)
    if not study.recordings:
        return list_running(recipe), study
    entries = _not_skipped(recipe, study, plan)
    study = _usable(entries, study, plan)
    return entries, place_by_ica(study) if imports_ica(recipe) else study


def list_checked_tables(recipe: Recipe) -> set[str]:
    """The names of the tables whose columns a runner reads into the study, for the checks."""
    tested = (e.settings.model_dump()["table"] for e in recipe.stages if e.stage.name == STATISTICS)
    return {PARTICIPANTS, *filter(None, tested)}


def _without_excluded(recipe: Recipe, study: Study, plan: Plan) -> Study:
    participants = study.participants
    for label in recipe.exclude_participants:
        if label not in participants:
            hint = suggest(label, participants)
            plan.problems.append(f"exclude_participants: the study has no {label!r}. {hint}")
        reason = "The recipe excludes this participant."
        plan.exclusions.append(Exclusion(label, "", "participant", f"sub-{label}", reason, False))
    kept = (r for r in study.recordings if r.id.participant not in recipe.exclude_participants)
    recordings = tuple(sorted(kept, key=lambda recording: recording.id))
    return replace(study, recordings=recordings, excluded=tuple(recipe.exclude_participants))


def _imported(study: Study, failures: Mapping[str, str], plan: Plan) -> Study:
    if not study.recordings:
        plan.problems.append("The study has no recordings. Add some, then start the run.")
    readable = []
    for recording in study.recordings:
        spec = plan_import(recording)
        plan.steps.append(PlannedStep(IMPORT, spec))
        if spec.key in failures:
            _exclude(plan, recording.id, IMPORT, failures[spec.key])
        elif recording.report is None:
            plan.awaits_imports = True
        elif errors := _problems(recording, "error"):
            _exclude(plan, recording.id, IMPORT, " ".join(error["message"] for error in errors))
        else:
            readable.append(recording)
            plan.notes += [
                Notice(
                    found["message"],
                    recording.id.participant,
                    found["code"],
                    rate_import_warning(found["code"]),
                    place=recording.id.label,
                )
                for found in _problems(recording, "warning")
            ]
    return replace(study, recordings=tuple(readable))


def _problems(recording: StudyRecording, level: str) -> list[Mapping[str, str]]:
    problems = (recording.report or {})["problems"]
    return [problem for problem in problems if problem["level"] == level]


def _exclude(plan: Plan, recording: RecordingId, stage: str, reason: str) -> None:
    plan.exclusions.append(
        Exclusion(recording.participant, stage, "recording", recording.label, reason)
    )


def _not_skipped(recipe: Recipe, study: Study, plan: Plan) -> list[RecipeStage]:
    # A stage may adapt to later ones, so a first pass finds out which of those run.
    running = list_running(recipe)
    return _choose(running, _choose(running, running, study, Plan()), study, plan)


def _choose(
    running: Sequence[RecipeStage], expected: Sequence[RecipeStage], study: Study, plan: Plan
) -> list[RecipeStage]:
    entries: list[RecipeStage] = []
    for position, entry in enumerate(running):
        if entry.stage.adapt:
            later = {one.name for one in running[position:]}
            kept = _list_made([*entries, *(one for one in expected if one.name in later)])
            outlook = Outlook(study, kept, _list_made(running) - kept)
            entry = replace(entry, settings=entry.stage.adapt(entry.settings, outlook))
        made = _list_made(entries)
        if missing := sorted(set(entry.needs) - made):
            reason: str | None = f"It needs {missing[0]!r}, whose stage was skipped."
        else:
            reason = entry.stage.skip(entry.settings, study) if entry.stage.skip else None
        if missing and entry.stage.follows_silently:
            continue
        if reason:
            plan.notes.append(
                Notice(
                    f"Skipped {entry.name}. {reason}",
                    kind="skipped-stage",
                    severity=Severity.NOTE,
                    stage=entry.name,
                )
            )
        else:
            entries.append(entry)
    return entries


def _list_made(entries: Sequence[RecipeStage]) -> frozenset[str]:
    return frozenset(name for entry in entries for name in entry.makes)


def _usable(entries: Sequence[RecipeStage], study: Study, plan: Plan) -> Study:
    usable = []
    for recording in study.recordings:
        for entry in entries:
            check = entry.stage.check_recording
            if check and (reason := check(entry.settings, recording)):
                _exclude(plan, recording.id, entry.name, reason)
                break
        else:
            usable.append(recording)
    if plan.steps and not usable:
        plan.problems.append("No recording can be used. Each one's reason says what to fix.")
    return replace(study, recordings=tuple(usable))


def _checked(entries: Sequence[RecipeStage], study: Study, plan: Plan) -> Study:
    """The study, with the events that the stages add, and the recipe's conditions."""
    with share_pattern_budget():
        for entry in entries:
            problems = entry.stage.check(entry.settings, study) if entry.stage.check else ()
            plan.problems += [f"{entry.name}: {problem}" for problem in problems]
            if entry.stage.adds_events:
                added = study.added_events + entry.stage.adds_events(entry.settings)
                study = replace(study, added_events=added)
            if entry.stage.conditions and not (study.conditions or plan.problems):
                study = replace(study, conditions=entry.stage.conditions(entry.settings, study))
    return study


def _add_steps(
    entries: Sequence[RecipeStage],
    study: Study,
    seed: int,
    failures: Mapping[str, str],
    plan: Plan,
) -> None:
    everyone = tuple(recording.id for recording in study.recordings)
    units = {
        Scope.RECORDING: [Unit(Scope.RECORDING, (recording,)) for recording in everyone],
        Scope.PARTICIPANT: find_placements(study.recordings),
        Scope.GROUP: [Unit(Scope.GROUP, everyone)],
    }
    imports = {step.spec.unit.recordings[0]: step.spec for step in plan.steps}
    # By result: the steps of its latest maker that have not failed.
    makers: dict[str, Makers] = {}
    failed_alone: set[RecordingId] = set()
    for entry in entries:
        if entry.stage.name == IMPORT:
            specs = [imports[recording] for recording in everyone]
        else:
            specs = specify_steps(entry, study, units[entry.stage.scope], makers, seed=seed)
            plan.steps += [PlannedStep(entry.name, spec) for spec in specs]
        if failed_alone and entry.stage.scope is Scope.PARTICIPANT:
            planned = {spec.unit for spec in specs}
            dropped = [unit for unit in units[Scope.PARTICIPANT] if unit not in planned]
            _exclude_stranded(plan, dropped, entry.name, failed_alone)
        for spec in specs:
            if spec.key in failures and spec.unit.scope is not Scope.GROUP:
                unit, reason = spec.unit, failures[spec.key]
                plan.exclusions.append(
                    Exclusion(unit.participant, entry.name, unit.scope.value, unit.folder, reason)
                )
                failed_alone.update(unit.recordings if unit.scope is Scope.RECORDING else ())
        makers |= dict.fromkeys(entry.makes, Makers([s for s in specs if s.key not in failures]))


def _exclude_stranded(
    plan: Plan, dropped: Sequence[Unit], stage: str, failed: set[RecordingId]
) -> None:
    """A failed recording's own exclusion does not say that the others go with it."""
    for unit in dropped:
        causes = [recording.label for recording in unit.recordings if recording in failed]
        if causes and (others := set(unit.recordings) - failed - plan.stranded):
            plan.stranded |= others
            reason = (
                f"A step failed on {list_names(causes)}. This stage takes the participant's "
                "recordings together, so the others are left out too."
            )
            plan.exclusions.append(
                Exclusion(unit.participant, stage, unit.scope.value, unit.folder, reason)
            )
