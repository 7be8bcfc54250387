"""Brings a step its inputs, and stores what it made."""

import contextlib
import json
import shutil
from pathlib import Path

from django.core.files import File

from analysis.pipeline.execution import StepError, gather_inputs
from analysis.pipeline.results import Input
from analysis.pipeline.step import Outcome, StepSpec
from analysis.pipeline.study_folder import hash_file
from mobi_portal.runs.admission import find_input_files
from mobi_portal.runs.models import RESULT_FORMAT, Step, StepFile
from mobi_portal.storage import store
from workers.cache import fetch_cached, keep_copy, trim_cache

# Says what a folder of results is, to a reader who has only the storage.
_MANIFEST = "_step.json"


def fetch_sources(step: Step, spec: StepSpec, folder: Path) -> None:
    for file in spec.files:
        stored = step.study.files.filter(sha256=file.sha256).first()
        if stored is None:
            raise StepError(f"{file.path} is no longer in the study. Upload it, and run again.")
        if not (folder / file.path).exists():
            fetch_cached(stored, stored.storage_name, folder / file.path)


def fetch_inputs(step: Step, spec: StepSpec, folder: Path) -> dict[str, list[Input]]:
    earlier = {found.key: found for found in step.inputs.defer("log")}
    files = {(file.step_id, file.name): file for file in find_input_files(step)}
    finished = {
        key: (StepSpec.from_json(found.spec).unit, Outcome.from_json(found.outcome).results)
        for key, found in earlier.items()
    }

    def fetch(key: str, name: str) -> Path:
        maker = earlier[key]
        return fetch_cached(files[maker.id, name], maker.locate(name), folder / key / name)

    return gather_inputs(spec, finished, fetch)


def fetch_checkpoint(step: Step, destination: Path) -> None:
    """Without it the step starts afresh, and ends the same."""
    if step.checkpoint:
        with (
            contextlib.suppress(FileNotFoundError),
            store.open(step.checkpoint) as saved,
            destination.open("wb") as copy,
        ):
            shutil.copyfileobj(saved, copy)


def store_results(step: Step, folder: Path, outcome: Outcome) -> list[StepFile]:
    """Into the attempt's own folder, which nothing reads until the step is published."""
    names = sorted({name for result in outcome.results for name in result.files.values()})
    files = [_describe(step, folder / name) for name in names]
    manifest = {
        "format": RESULT_FORMAT,
        "key": step.key,
        "stage": step.stage,
        "files": {file.name: file.sha256 for file in files},
    }
    (folder / _MANIFEST).write_text(json.dumps(manifest, indent=1))
    files.append(_describe(step, folder / _MANIFEST))
    stored = []
    for file in files:
        with (folder / file.name).open("rb") as content:
            stored.append(store.save(f"{step.attempt_folder}/{file.name}", File(content)))
    store.sync(stored)
    return files


def cache_results(files: list[StepFile], folder: Path) -> None:
    """The next step of the participant may well run here."""
    for file in files:
        keep_copy(file, folder / file.name)
    trim_cache()


def _describe(step: Step, path: Path) -> StepFile:
    return StepFile(step=step, name=path.name, size=path.stat().st_size, sha256=hash_file(path))
