"""Lists and details under load: 50 labs, 1,000 studies and 100,000 results, 20 clients at once.

    python -m benchmarks.load [--seconds 30] [--clients 20] [--pauses 0,0.5] [--labs 50]

Each client is another lab's owner. With a pause of 0 it asks again the moment it is answered, so
the server is saturated and the times are mostly queueing. The rows are made up, and have no files.
At that pause, a portal of release 0.1.0 takes turns with today's, and each gets the seconds.
"""

import argparse
import contextlib
import random
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import psutil

from benchmarks.hosted import Timer, cpu_seconds, describe_times
from benchmarks.measuring import report
from benchmarks.release import TODAY, checked_out_release, median_ratio, probe_in, take_turns

ROUTES = (
    *("labs", "studies", "studies/{study}", "recordings?study={study}", "recordings/{recording}"),
    *("runs", "runs/{run}", "steps?run={run}", "steps/{step}"),
    *("results", "results?run={run}", "results/{result}"),
)
_PROBE = Path(__file__).with_name("probes") / "load.py"
_ROUNDS = 7
# In this time every thread of the server opens its connection to the database.
_WARM_UP_S = 3


@dataclass(frozen=True)
class Client:
    token: str
    # The ids of each study's things.
    studies: list[dict[str, str]]
    rng: random.Random


@dataclass(frozen=True)
class Served:
    port: int
    web: list[psutil.Process]
    clients: list[Client]


@dataclass(frozen=True)
class Round:
    # Each request's route, its seconds, and whether it succeeded.
    timed: list[tuple[str, float, bool]]
    rate: float
    web_cpu_ms: float


def read_served(answer: dict[str, Any], n_clients: int) -> Served:
    labs = enumerate(answer["labs"][:n_clients])
    clients = [Client(token, studies, random.Random(seed)) for seed, (token, studies) in labs]
    return Served(answer["port"], [*map(psutil.Process, answer["web"])], clients)


def act(port: int, client: Client, seconds: float, pause: float) -> list[tuple[str, float, bool]]:
    timer, rng = Timer(port, {"Authorization": f"Bearer {client.token}"}), client.rng
    timed, end = [], time.monotonic() + seconds
    while time.monotonic() < end:
        time.sleep(rng.uniform(0, 2 * pause))
        route = rng.choice(ROUTES)
        timed.append((route, *timer.get("/api/v1/" + route.format(**rng.choice(client.studies)))))
    return timed


def measure(served: Served, seconds: float, pause: float) -> Round:
    cpu_before, started = cpu_seconds(served.web), time.perf_counter()
    with ThreadPoolExecutor(len(served.clients)) as pool:
        each = pool.map(lambda client: act(served.port, client, seconds, pause), served.clients)
        timed = [row for rows in each for row in rows]
    rate = len(timed) / (time.perf_counter() - started)
    return Round(timed, rate, 1000 * (cpu_seconds(served.web) - cpu_before) / len(timed))


def describe(title: str, rounds: list[Round]) -> None:
    timed = [row for one in rounds for row in one.timed]
    by_route = defaultdict(list)
    for route, taken, _ in timed:
        by_route[route].append(taken)
    print(f"\n{title}")
    for route in ROUTES:
        print(f"  {route:28}{describe_times(by_route[route] or [float('nan')])}")
    print(f"  {'all':28}{describe_times([taken for _, taken, _ in timed])}")
    rate, cpu_ms = median(one.rate for one in rounds), median(one.web_cpu_ms for one in rounds)
    errors = sum(not succeeded for _, _, succeeded in timed)
    print(f"  {rate:.0f} requests/s, {cpu_ms:.1f} ms of web CPU each, {errors} errors")


def compare(today: Served, release: Served, seconds: float) -> None:
    both = take_turns(lambda one: measure(one, seconds / _ROUNDS, 0), (today, release), _ROUNDS)
    for name, rounds in zip(("Today", "Release 0.1.0"), both, strict=True):
        describe(f"{name}: {len(today.clients)} clients that never pause", rounds)
    now, before = ([one.rate for one in rounds] for rounds in both)
    print("\n  By round:", ", ".join(f"{a / b:.2f} ×" for a, b in zip(now, before, strict=True)))
    ratio = median_ratio(now, before)
    figure = f"{median(now):.0f} requests/s against release 0.1.0's {median(before):.0f}"
    is_sound = all(succeeded for rounds in both for one in rounds for *_, succeeded in one.timed)
    report(f"{figure}: {ratio:.2f} ×", "2 ×, without errors", ratio >= 2 and is_sound)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--clients", type=int, default=20)
    parser.add_argument("--pauses", default="0,0.5")
    parser.add_argument("--labs", type=int, default=50, help="Each has 2,000 results.")
    options = parser.parse_args()
    if options.clients > options.labs:
        parser.error("Each client needs a lab of its own. Raise --labs.")
    pauses = [float(pause) for pause in options.pauses.split(",")]
    with contextlib.ExitStack() as stack:
        trees = [TODAY, stack.enter_context(checked_out_release())] if 0 in pauses else [TODAY]
        probes = [stack.enter_context(probe_in(tree, _PROBE, options.labs)) for tree in trees]
        today, *others = portals = [read_served(ask(), options.clients) for ask in probes]
        for portal in portals:
            measure(portal, _WARM_UP_S, 0)
        for pause in pauses:
            if pause:
                title = f"{options.clients} clients, a mean pause of {pause:g} s between requests"
                describe(title, [measure(today, options.seconds, pause)])
            else:
                compare(today, others[0], options.seconds)


if __name__ == "__main__":
    main()
