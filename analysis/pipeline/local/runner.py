"""Works through a plan in local processes, with no server."""

import json
import threading
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace

from analysis.pipeline.execution import Executor, Job, Limits, StepError, gather_inputs, link_file
from analysis.pipeline.inputs.events import EVENTS
from analysis.pipeline.local.cache import StepCache
from analysis.pipeline.local.study_files import StudyFiles
from analysis.pipeline.planning import (
    IMPORT,
    IMPORT_REPORT,
    Plan,
    PlannedStep,
    plan_import,
    plan_recipe,
)
from analysis.pipeline.recipe import Recipe
from analysis.pipeline.results import Input
from analysis.pipeline.step import Outcome, StepSpec
from analysis.pipeline.study import Scope, Study, StudyRecording

# (steps ended, steps planned, what is running)
Progress = Callable[[int, int, str], None]


@dataclass
class LocalRunner:
    recipe: Recipe
    study: Study
    files: StudyFiles
    cache: StepCache
    executor: Executor
    jobs: int
    # Stages to compute again, with all that follows them, although the cache has them.
    redo: Collection[str] = ()
    on_progress: Progress | None = None

    outcomes: dict[str, Outcome] = field(default_factory=dict, init=False)
    failures: dict[str, str] = field(default_factory=dict, init=False)
    computed: set[str] = field(default_factory=set, init=False)
    _specs: dict[str, StepSpec] = field(default_factory=dict, init=False)
    _stale: set[str] = field(default_factory=set, init=False)
    _running: dict[Future[Outcome], PlannedStep] = field(default_factory=dict, init=False)
    _stopping: threading.Event = field(default_factory=threading.Event, init=False)

    def run(self, on_planned: Callable[[Plan], None] | None = None) -> Plan:
        """Return the final plan, all of whose steps have ended.

        `on_planned` gets the first plan that goes beyond the imports, before its steps start.
        """
        with ThreadPoolExecutor(self.jobs) as pool:
            try:
                while True:
                    plan = self._plan()
                    if on_planned and not (plan.awaits_imports or plan.problems):
                        on_planned(plan)
                        on_planned = None
                    self._work(plan, pool)
                    if not plan.awaits_imports and (last := self._plan()).steps == plan.steps:
                        return last
            finally:
                self._stopping.set()

    def run_imports(self) -> Plan:
        """Return the plan as it stands once the imports have ended, and compute nothing else."""
        with ThreadPoolExecutor(self.jobs) as pool:
            try:
                self._work(Plan([step for step in self._plan().steps if step.name == IMPORT]), pool)
            finally:
                self._stopping.set()
        return self._plan()

    def find_events(self, recording: StudyRecording) -> Input:
        spec = plan_import(recording)
        (found,) = (r for r in self.outcomes[spec.key].results if r.name == EVENTS.name)
        return Input(spec.unit, "", self.cache.file(spec.key, found.default_file), found.columns)

    def _plan(self) -> Plan:
        self.study = replace(self.study, recordings=tuple(map(self._read, self.study.recordings)))
        return plan_recipe(self.recipe, self.study, failures=self.failures)

    def _read(self, recording: StudyRecording) -> StudyRecording:
        key = plan_import(recording).key
        if recording.report is not None or key not in self.outcomes:
            return recording
        (report,) = (r for r in self.outcomes[key].results if r.name == IMPORT_REPORT)
        file = self.cache.file(key, report.default_file)
        return replace(recording, report=json.loads(file.read_bytes()))

    def _work(self, plan: Plan, pool: ThreadPoolExecutor) -> None:
        """Run every step that can run. Those behind a failure wait for the next plan."""
        for step in plan.steps:
            self._look_up(step)
        steps = _by_urgency(plan.steps)
        while True:
            busy = {step.spec.key for step in self._running.values()}
            ready = {
                step.spec.key: step
                for step in steps
                if not self._has_ended(step.spec.key)
                and step.spec.key not in busy
                and all(key in self.outcomes for key in step.spec.input_keys)
            }
            threads = max(1, self.jobs // max(1, len(ready) + len(busy)))
            for step in list(ready.values())[: self.jobs - len(busy)]:
                self._running[pool.submit(self._execute, step.spec, threads)] = step
            self._report(plan)
            if not self._running:
                return
            for future in wait(self._running, return_when=FIRST_COMPLETED).done:
                key = self._running.pop(future).spec.key
                try:
                    self.outcomes[key] = future.result()
                    self.computed.add(key)
                except StepError as error:
                    self.failures[key] = str(error)

    def _look_up(self, step: PlannedStep) -> None:
        key = step.spec.key
        if key in self._specs:
            return
        self._specs[key] = step.spec
        if step.name in self.redo or step.spec.input_keys & self._stale:
            self._stale.add(key)
            self.cache.forget(key)
        elif outcome := self.cache.outcome(key):
            self.outcomes[key] = outcome

    def _has_ended(self, key: str) -> bool:
        return key in self.outcomes or key in self.failures

    def _report(self, plan: Plan) -> None:
        if self.on_progress:
            ended = sum(self._has_ended(step.spec.key) for step in plan.steps)
            names = (f"{s.name} {s.spec.unit.folder}" for s in self._running.values())
            self.on_progress(ended, len(plan.steps), ", ".join(names))

    def _execute(self, spec: StepSpec, threads: int) -> Outcome:
        finished = {k: (self._specs[k].unit, self.outcomes[k].results) for k in spec.input_keys}
        self.cache.log(spec.key).unlink(missing_ok=True)
        with self.cache.scratch() as scratch:
            job = Job(
                spec=spec,
                inputs=gather_inputs(spec, finished, self.cache.file),
                source_folder=scratch / "study",
                folder=scratch / "made",
                log=self.cache.log(spec.key),
                checkpoint=self.cache.checkpoint(spec.key),
                threads=threads,
                interactive=False,
            )
            job.folder.mkdir()
            # A step sees only the files in its key, as it would on a worker.
            for file in spec.files:
                link_file(self.files.folder / file.path, job.source_folder / file.path)
            outcome = self.executor.run(job, Limits.from_environment(), self._check_stopping)
            for file in spec.files:
                self.files.check_unchanged(file)
            self.cache.publish(spec.key, job.folder, outcome)
        return outcome

    def _check_stopping(self, fraction: float, message: str) -> None:
        if self._stopping.is_set():
            raise CancelledError


def _by_urgency(steps: Sequence[PlannedStep]) -> list[PlannedStep]:
    """The group's steps leave cores idle. People's steps that none waits for are kept for those."""
    urgent = {key for step in steps for key in step.spec.input_keys}
    urgent |= {step.spec.key for step in steps if step.spec.unit.scope is Scope.GROUP}
    return sorted(steps, key=lambda step: step.spec.key not in urgent)
