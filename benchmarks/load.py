"""Lists and details under load: 50 labs, 1,000 studies and 100,000 results, 20 clients at once.

    python -m benchmarks.load [--seconds 30] [--clients 20] [--pauses 0,0.5] [--labs 50]

Each client is another lab's owner. With a pause of 0 it asks again the moment it is answered, so
the server is saturated and the times are mostly queueing. The rows are made up, and have no files.
"""

import argparse
import random
import re
import time
import uuid
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from benchmarks.hosted import Timer, cpu_seconds, describe_times, running_portal, web_processes
from benchmarks.measuring import report
from benchmarks.release import checked_out_release, run_in
from tests.portal import Portal

STUDIES_PER_LAB, PARTICIPANTS, RESULTS_PER_STEP = 20, 10, 10
ROUTES = (
    *("labs", "studies", "studies/{study}", "recordings?study={study}", "recordings/{recording}"),
    *("runs", "runs/{run}", "steps?run={run}", "steps/{step}"),
    *("results", "results?run={run}", "results/{result}"),
)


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


def act(portal: Portal, lab: tuple[str, list[Any]], seconds: float, pause: float) -> list[Any]:
    token, studies = lab
    timer, rng = Timer(portal, {"Authorization": f"Bearer {token}"}), random.Random(token)
    timed, end = [], time.monotonic() + seconds
    while time.monotonic() < end:
        time.sleep(rng.uniform(0, 2 * pause))
        route = rng.choice(ROUTES)
        timed.append((route, *timer.get("/api/v1/" + route.format(**rng.choice(studies)))))
    return timed


def measure(portal: Portal, labs: list[Any], seconds: float, pause: float) -> float:
    """Return the requests a second."""
    before = cpu_seconds(web_processes(portal))
    with ThreadPoolExecutor(len(labs)) as pool:
        timed = [
            row
            for rows in pool.map(lambda lab: act(portal, lab, seconds, pause), labs)
            for row in rows
        ]
    cpu_ms = 1000 * (cpu_seconds(web_processes(portal)) - before) / len(timed)
    by_route = defaultdict(list)
    for route, taken, _ in timed:
        by_route[route].append(taken)
    print(f"\n{len(labs)} clients, a mean pause of {pause:g} s between requests")
    for route in ROUTES:
        print(f"  {route:28}{describe_times(by_route[route] or [float('nan')])}")
    print(f"  {'all':28}{describe_times([taken for _, taken, _ in timed])}")
    errors = sum(not succeeded for _, _, succeeded in timed)
    print(
        f"  {len(timed) / seconds:.0f} requests/s, {cpu_ms:.1f} ms of web CPU each, {errors} errors"
    )
    return len(timed) / seconds


def compare_with_release(rate: float, options: argparse.Namespace) -> None:
    """The release has this benchmark too, with the same rows and routes."""
    sizes = [f"--{name}={getattr(options, name)}" for name in ("seconds", "clients", "labs")]
    with checked_out_release() as release:
        printed = run_in(release, "-m", "benchmarks.load", "--pauses=0", *sizes)
    before = float(re.findall(r"(\d+) requests/s", printed)[0])
    figure = f"{rate:.0f} requests/s against release 0.1.0's {before:.0f}: {rate / before:.2f} ×"
    report(figure, "2 ×", rate >= 2 * before)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--clients", type=int, default=20)
    parser.add_argument("--pauses", default="0,0.5")
    parser.add_argument("--labs", type=int, default=50, help="Each has 2,000 results.")
    options = parser.parse_args()
    if options.clients > options.labs:
        parser.error("Each client needs a lab of its own. Raise --labs.")
    with running_portal() as portal:
        from django.db import connection, transaction

        earlier: list[Any] = []
        with transaction.atomic():
            labs = [fill_lab(number, earlier) for number in range(options.labs)][: options.clients]
        with connection.cursor() as cursor:
            cursor.execute("VACUUM ANALYZE")
        with ThreadPoolExecutor(len(labs)) as pool:
            # Every thread of the server opens its connection to the database.
            list(pool.map(lambda lab: act(portal, lab, 3, 0), labs))
        pauses = map(float, options.pauses.split(","))
        rates = {pause: measure(portal, labs, options.seconds, pause) for pause in pauses}
    if 0 in rates:
        compare_with_release(rates[0], options)


if __name__ == "__main__":
    main()
