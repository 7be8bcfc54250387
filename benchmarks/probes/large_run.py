"""Times what `benchmarks.large_run` asks of a portal, until its input ends. The rows are made up.

    python large_run.py REPORT RECIPE

A line is `start N_RECORDINGS`, or else `refresh` or `fail`, which are about the last run started.
"""

import json
import os
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mobi_portal.administration import database, migrate
from mobi_portal.data_folder import DataFolder
from mobi_portal.embedded.broker import embedded_broker


def fill_study(lab: Any, name: str, size: int, report: dict[str, Any]) -> Any:
    """Each participant has two recordings, which have been imported."""
    from mobi_portal.runs.imports import refresh_imports
    from mobi_portal.studies.models import Recording, Study, StudyFile

    study = Study.objects.create(lab=lab, name=name)
    paths = {f"{n}.edf": (f"{n // 2:03d}", ("closed", "open")[n % 2]) for n in range(size)}
    owned = {"study": study, "lab": lab}
    StudyFile.objects.bulk_create(
        StudyFile(**owned, path=path, sha256=f"{path:0>64}", size=1, is_confirmed=True)
        for path in paths
    )
    Recording.objects.bulk_create(
        Recording(**owned, participant=label, task=task, main_file=path, paths=[path])
        for path, (label, task) in paths.items()
    )
    refresh_imports(study)
    study.steps.update(state="succeeded")
    for recording in study.recordings.all():
        own = report | {"eeg": report["eeg"] | {"samples_digest": recording.main_file}}
        study.recordings.filter(id=recording.id).update(import_report=own, import_state="ready")
    return study


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    outcome = work()
    return time.perf_counter() - started, outcome


def fail_a_step(run: Any) -> float:
    from django.db import transaction

    from mobi_portal.runs.scheduling import note_step_ended

    step = run.steps.filter(ended_as="", step__state__in=["ready", "queued"]).first().step
    with transaction.atomic():
        step.state, step.error = "failed", "A made-up failure."
        step.save()
        return timed(lambda: note_step_ended(step))[0]


def answer_lines(user: Any, recipe: Any, report: dict[str, Any]) -> None:
    from django.db import connection
    from django.test import Client

    from mobi_portal.labs.access import Caller
    from mobi_portal.runs.services import start_run

    browser = Client(headers={"Host": "127.0.0.1", "HX-Request": "true"})
    browser.force_login(user)
    for number, line in enumerate(sys.stdin):
        match line.split():
            case ["start", size]:
                study = fill_study(user.memberships.get().lab, str(number), int(size), report)
                start = partial(start_run, caller=Caller(user), study=study, recipe=recipe)
                seconds, run = timed(start)
                with connection.cursor() as cursor:
                    cursor.execute("ANALYZE")
                answer = {"start_s": seconds}
            case ["refresh"]:
                seconds, page = timed(partial(browser.get, f"/runs/{run.id}"))
                if page.status_code != 200:
                    raise SystemExit(f"The progress page answered {page.status_code}.")
                answer = {"page_s": seconds, "page_bytes": len(page.content)}
            case ["fail"]:
                answer = {"failure_s": fail_a_step(run)}
            case _:
                raise SystemExit(f"The line {line!r} asks for nothing that this script does.")
        print(json.dumps(answer), flush=True)


def main(report_file: str, recipe_name: str) -> None:
    report = json.loads(Path(report_file).read_text())
    for name in ("DATABASE_URL", "REDIS_URL", "MOBI_S3_BUCKET"):
        os.environ.pop(name, None)
    with TemporaryDirectory(prefix="mobi-benchmark-") as folder:
        os.environ["MOBI_DATA_DIR"] = folder
        with database(), embedded_broker(DataFolder.from_environment()):
            from analysis.pipeline.recipe import load_recipe
            from mobi_portal.labs.services import create_owner

            migrate()
            user, _ = create_owner(email="owner@example.org", lab_slug="lab")
            answer_lines(user, load_recipe(recipe_name), report)


if __name__ == "__main__":
    main(*sys.argv[1:])
