"""Serves a portal for `benchmarks.load` until its input ends. The rows are made up.

    python load.py N_LABS

It answers each line with the port, the ids of the web processes, and the labs.
"""

import json
import sys
import uuid
from typing import Any

from benchmarks.hosted import running_portal, web_processes

STUDIES_PER_LAB, PARTICIPANTS, RESULTS_PER_STEP = 20, 10, 10


def fill_lab(number: int, earlier: list[Any]) -> tuple[str, list[dict[str, Any]]]:
    """Return its owner's token, and the ids of each study's things."""
    from mobi_portal.labs.access import Caller
    from mobi_portal.labs.services import create_owner
    from mobi_portal.labs.tokens import create_token
    from mobi_portal.studies.models import Share, Study

    user, _ = create_owner(email=f"owner{number}@example.org", lab_slug=f"lab-{number}")
    lab = user.memberships.get().lab
    studies = Study.objects.bulk_create(
        Study(lab=lab, name=f"Study {n}") for n in range(STUDIES_PER_LAB)
    )
    for study, role in zip(earlier[-2:], ("viewer", "contributor"), strict=False):
        Share.objects.create(study=study, lab=lab, role=role)
    earlier += studies
    return create_token(caller=Caller(user), name="Load")[1], [*map(fill_study, studies)]


def fill_study(study: Any) -> dict[str, Any]:
    from analysis.pipeline import results
    from analysis.pipeline.step import Outcome, StepSpec
    from analysis.pipeline.study import RecordingId, Scope, Unit
    from mobi_portal.labs.access import Caller
    from mobi_portal.runs.models import Result, Run, RunStep, Step
    from mobi_portal.runs.recipes import list_recipes
    from mobi_portal.studies.models import Recording

    labels = [f"{n:02d}" for n in range(PARTICIPANTS)]
    made = tuple(
        results.Result("sheet", results.Kind.FIGURE, "A sheet", str(n), {"png": f"{n}.png"})
        for n in range(RESULTS_PER_STEP)
    )
    owned = {"study": study, "lab": study.lab}
    recordings = Recording.objects.bulk_create(
        Recording(**owned, participant=label, main_file=f"{label}.edf") for label in labels
    )
    steps = Step.objects.bulk_create(
        Step(
            **owned,
            key=uuid.uuid4().hex * 2,
            spec=StepSpec("ica", 1, Unit(Scope.PARTICIPANT, (RecordingId(label),)), {}).to_json(),
            outcome=Outcome(made, {}, (), 1.0, {}).to_json(),
            stage="ica",
            scope="participant",
            participant=label,
            folder=f"sub-{label}",
            state="succeeded",
        )
        for label in labels
    )
    recipe = list_recipes(caller=Caller(None))[0].document
    run = Run.objects.create(study=study, recipe=recipe, snapshot={}, state="succeeded")
    uses = RunStep.objects.bulk_create(
        RunStep(run=run, step=step, name="ica", position=n, ended_as="succeeded")
        for n, step in enumerate(steps)
    )
    rows = Result.objects.bulk_create(
        Result(step=step, position=n, name=r.name, kind=r.kind, item=r.item, files=r.files)
        for step in steps
        for n, r in enumerate(made)
    )
    things = {"study": study, "recording": recordings[0], "run": run, "step": uses[0]}
    return {name: thing.id for name, thing in (things | {"result": rows[0]}).items()}


def main(n_labs: str) -> None:
    with running_portal() as portal:
        from django.db import connection, transaction

        earlier: list[Any] = []
        with transaction.atomic():
            labs = [fill_lab(number, earlier) for number in range(int(n_labs))]
        with connection.cursor() as cursor:
            cursor.execute("VACUUM ANALYZE")
        web = [process.pid for process in web_processes(portal)]
        for _ in sys.stdin:
            answer = {"port": int(portal.port), "web": web, "labs": labs}
            print(json.dumps(answer, default=str), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
