"""Analyses a folder on this machine: what `mobi analyze` does."""

import contextlib
import os
import shutil
import zipfile
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

from analysis.errors import InputError
from analysis.machine import count_cores
from analysis.pipeline.execution import Executor
from analysis.pipeline.inputs.tables import read_columns
from analysis.pipeline.local.cache import StepCache, default_cache_folder
from analysis.pipeline.local.runner import LocalRunner, Progress
from analysis.pipeline.local.study_files import StudyFiles
from analysis.pipeline.notices import Notice, Severity
from analysis.pipeline.planning import Plan
from analysis.pipeline.planning.count_table import DesignCounts
from analysis.pipeline.planning.counts import Imports, count_designs
from analysis.pipeline.planning.imported_ica import list_running
from analysis.pipeline.planning.plan import list_checked_tables
from analysis.pipeline.planning.verdict import Verdict, judge_plan
from analysis.pipeline.recipe import Recipe, load_recipe
from analysis.pipeline.reporting.folder import list_folder
from analysis.pipeline.reporting.methods import write_methods
from analysis.pipeline.reporting.out_folder import check_out_folder, write_out_folder
from analysis.pipeline.reporting.record import RunRecord, StepRecord
from analysis.pipeline.study import RecordingId, Study, StudyRecording
from analysis.pipeline.study_folder import (
    StudyOverrides,
    list_files,
    read_overrides,
    stamp_file,
)
from analysis.recordings import find_recordings, merge_overrides, parse_overrides, unpack_archive
from analysis.recordings.files.layout import is_named_like_eeg
from analysis.wording import suggest


@dataclass(frozen=True)
class LocalRun:
    """How a run on this machine went.

    Attributes:
        verdict: Whether it succeeded, in whole or in part.
        record: Its steps, results and warnings.
        computed: The keys of the steps that were computed; the others were reused.
        stamps: What tells whether a file of the results, or a step's folder, has changed since.
    """

    verdict: Verdict
    record: RunRecord
    computed: frozenset[str]
    stamps: Mapping[Path, str] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class LocalPlan:
    """What a run on this machine would do.

    Attributes:
        plan: Its steps, what the study lacks, and what would be left out.
        designs: The trials or blocks of each participant in each condition.
        notes: The warnings that are known so far.
        reused: The keys of the steps that the cache has.
    """

    plan: Plan
    designs: list[DesignCounts]
    notes: list[Notice]
    reused: frozenset[str]


def analyze_folder(
    folder: str | Path,
    recipe: str | Path,
    *,
    out: str | Path,
    changes: Mapping[str, Any] | None = None,
    pattern: str | None = None,
    overrides: Path | None = None,
    jobs: int | None = None,
    cache_dir: str | Path | None = None,
    redo: Collection[str] = (),
    on_progress: Progress | None = None,
    executor: Executor | None = None,
    on_planned: Callable[[list[Notice]], None] | None = None,
) -> LocalRun:
    """Run a recipe on a study, and write the results folder.

    A participant who fails is left out, and the verdict is then "partial".

    Args:
        folder: The study, as a folder or a zip.
        recipe: The name of a shipped recipe, or a file.
        out: The results folder.
        changes: Settings to replace, as in `{"clean.sfreq": 125}`.
        pattern: How to read participant, session, task and run from the files' paths.
        overrides: A file that corrects or completes what the recordings declare.
        jobs: How many cores to use. By default, all.
        cache_dir: Where finished steps are kept, in place of the user's cache folder.
        redo: The names of stages to compute again, even if they are in the cache.
        on_progress: Called as the steps advance.
        executor: One that several runs share, and that the caller then closes.
        on_planned: Called with the warnings that are known once the imports are in, before any
            analysis starts.

    Returns:
        The verdict, and the record of the run.

    Raises:
        InputError: The recipe is wrong, or the study lacks what it needs. No analysis has run then.

    Source:
        Our own.
    """
    folder, out = Path(folder), Path(out)
    parsed = load_recipe(recipe, changes=changes)
    names = [entry.name for entry in list_running(parsed)]
    for name in set(redo).difference(names):
        raise InputError(f"The recipe has no stage {name!r} to redo. {suggest(name, names)}")
    if out.resolve() == folder.resolve():
        raise InputError(f"{out} holds the recordings. Give the results a folder of their own.")
    check_out_folder(out)
    steps = StepCache(Path(cache_dir or default_cache_folder()))
    with _as_folder(folder, steps) as source, _or_own(executor) as executor:
        files = StudyFiles(source)
        study, notes = _read_study(files, pattern, read_overrides(overrides), parsed)
        runner = LocalRunner(
            parsed, study, files, steps, executor, jobs or count_cores(), redo, on_progress
        )

        def announce(plan: Plan) -> None:
            if on_planned:
                on_planned(_list_known(plan, notes))

        plan = runner.run(announce)
    if plan.problems:
        reasons = [f"{item.what}: {item.reason}" for item in plan.exclusions]
        raise InputError("\n".join([*plan.problems, *reasons, *(note.message for note in notes)]))
    record = _record(folder.resolve().name, runner, plan, notes)
    results = list_folder(record)

    def write(path: str, target: IO[bytes]) -> None:
        with results[path]() as file:
            shutil.copyfileobj(file, target)

    stamps = {steps.folder / key: stamp_file(steps.folder / key) for key in runner.outcomes}
    with _alone_in(out):
        stamps |= write_out_folder(out, results, write)
    return LocalRun(judge_plan(plan, runner.failures), record, frozenset(runner.computed), stamps)


def plan_folder(
    folder: str | Path,
    recipe: str | Path,
    *,
    changes: Mapping[str, Any] | None = None,
    pattern: str | None = None,
    overrides: Path | None = None,
    jobs: int | None = None,
    cache_dir: str | Path | None = None,
    on_progress: Progress | None = None,
    executor: Executor | None = None,
) -> LocalPlan:
    """Import a study, and say what `analyze_folder` would do with it. Nothing else is computed.

    Args:
        folder: The study, as a folder or a zip.
        recipe: The name of a shipped recipe, or a file.
        changes: Settings to replace, as in `{"clean.sfreq": 125}`.
        pattern: How to read participant, session, task and run from the files' paths.
        overrides: A file that corrects or completes what the recordings declare.
        jobs: How many cores to use. By default, all.
        cache_dir: Where finished steps are kept, in place of the user's cache folder.
        on_progress: Called as the imports advance.
        executor: One that several runs share, and that the caller then closes.

    Returns:
        The plan, with the counts of trials or blocks.

    Source:
        Our own.
    """
    parsed = load_recipe(recipe, changes=changes)
    steps = StepCache(Path(cache_dir or default_cache_folder()))
    with _as_folder(Path(folder), steps) as source, _or_own(executor) as executor:
        files = StudyFiles(source)
        study, notes = _read_study(files, pattern, read_overrides(overrides), parsed)
        runner = LocalRunner(
            parsed, study, files, steps, executor, jobs or count_cores(), (), on_progress
        )
        plan = runner.run_imports()
        read = tuple(recording for recording in runner.study.recordings if recording.report)
        imports = Imports(runner.find_events, lambda file: source)
        designs = count_designs(parsed, replace(runner.study, recordings=read), imports)
    reused = frozenset(step.spec.key for step in plan.steps if steps.outcome(step.spec.key))
    return LocalPlan(plan, designs, _list_known(plan, notes), reused)


def _list_known(plan: Plan, notes: list[Notice]) -> list[Notice]:
    return [*(item.notice for item in plan.exclusions), *notes, *plan.notes]


def _or_own(executor: Executor | None) -> contextlib.AbstractContextManager[Executor]:
    if executor:
        return contextlib.nullcontext(executor)
    return contextlib.closing(Executor(reuse_children=True))


@contextlib.contextmanager
def _alone_in(out: Path) -> Iterator[None]:
    """Two runs that wrote at once would leave some results of each."""
    # Windows lacks it, and may still import this module.
    import fcntl

    with contextlib.ExitStack() as held:
        # Not every network disk can lock a folder.
        with contextlib.suppress(OSError):
            held.callback(os.close, folder := os.open(out, os.O_RDONLY))
            fcntl.flock(folder, fcntl.LOCK_EX)
        yield


@contextlib.contextmanager
def _as_folder(path: Path, steps: StepCache) -> Iterator[Path]:
    if not (path.is_file() and zipfile.is_zipfile(path)):
        yield path
        return
    with steps.scratch() as scratch, path.open("rb") as archive:
        unpack_archive(archive, scratch)
        yield scratch


def _read_study(
    files: StudyFiles, pattern: str | None, overrides: StudyOverrides, recipe: Recipe
) -> tuple[Study, list[Notice]]:
    folder = files.folder
    layout = find_recordings(
        list_files(folder), lambda path: (folder / path).open("rb"), pattern=pattern
    )
    recordings = []
    for found in layout.recordings:
        entities = RecordingId(found.participant, found.session, found.task, found.run)
        merged = merge_overrides(overrides.study, overrides.recordings.get(entities.label, {}))
        parse_overrides(merged)
        recordings.append(
            StudyRecording(
                id=entities,
                main_file=found.main_file,
                files=tuple(map(files.identify, found.files)),
                overrides=merged,
                placement=overrides.placements.get(entities.label, ""),
            )
        )
    overrides.check_labels([recording.id.label for recording in recordings])
    tables = {name: files.identify(path) for name, path in layout.tables.items()}
    columns = {
        name: titles
        for name in list_checked_tables(recipe) & tables.keys()
        if (titles := read_columns(folder / layout.tables[name]))
    }
    lost = list(filter(is_named_like_eeg, layout.ignored))
    notes = [
        Notice(
            text,
            kind="layout",
            severity=Severity.SERIOUS if any(path in text for path in lost) else Severity.CAUTION,
        )
        for text in (*layout.problems, *layout.describe_unused())
    ]
    return Study(tuple(recordings), tables, table_columns=columns), notes


def _record(study: str, runner: LocalRunner, plan: Plan, notes: list[Notice]) -> RunRecord:
    steps = [
        StepRecord(
            name=step.name,
            key=step.spec.key,
            spec=step.spec,
            outcome=runner.outcomes.get(step.spec.key),
            error=runner.failures.get(step.spec.key, ""),
        )
        for step in plan.steps
    ]
    return RunRecord(
        study=study,
        recipe=runner.recipe.to_document(),
        steps=steps,
        exclusions=plan.exclusions,
        notes=[*notes, *plan.notes],
        methods=write_methods(runner.recipe, steps, plan.exclusions),
        open_file=lambda key, name: runner.cache.file(key, name).open("rb"),
    )
