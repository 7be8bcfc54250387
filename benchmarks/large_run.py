"""A run of 500 recordings in the portal, against release 0.1.0: its start, a failure, its page.

    python -m benchmarks.large_run

The recipe is `condition-spectra`, and each of 250 people has two recordings. No step is computed.
The release and today's code take turns at each task, and the figures are medians.
"""

import contextlib
import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from analysis.recordings import read_recording
from benchmarks.measuring import SHARED_DATA, report
from benchmarks.release import TODAY, checked_out_release, median_ratio, probe_in, take_turns

_Probe = Callable[..., Any]
_PROBE = Path(__file__).with_name("probes") / "large_run.py"
_RUNS, _REFRESHES = 3, 3


def measure(peers: Sequence[tuple[_Probe, int]], n_runs: int) -> list[dict[str, list[float]]]:
    """For each probe with its number of recordings, all the readings of each figure."""
    found: list[dict[str, list[float]]] = [defaultdict(list) for _ in peers]
    for task, rounds in [("start", 1), ("refresh", _REFRESHES), ("fail", 1)] * n_runs:
        for own, answers in zip(found, take_turns(partial(_ask, task), peers, rounds), strict=True):
            for name, value in (item for answer in answers for item in answer.items()):
                own[name].append(value)
    return found


def _ask(task: str, peer: tuple[_Probe, int]) -> dict[str, float]:
    probe, size = peer
    return probe(task, size) if task == "start" else probe(task)


def main() -> None:
    recording = read_recording(SHARED_DATA / "eyes-open-closed" / "sub-02_task-open_eeg.edf")
    with TemporaryDirectory() as folder, checked_out_release() as release:
        file = Path(folder, "report.json")
        file.write_text(json.dumps(recording.report.to_json()))
        with contextlib.ExitStack() as stack:
            probes = [
                stack.enter_context(probe_in(tree, _PROBE, file, "condition-spectra"))
                for tree in (release, TODAY, TODAY)
            ]
            # The first run of a process also imports the stages and loads the templates.
            measure([(probe, 50) for probe in probes], 1)
            old, large, small = measure(list(zip(probes, (500, 500, 50), strict=True)), _RUNS)
    for name, what in {"start_s": "starting it", "failure_s": "a failed step"}.items():
        seconds, was = median(large[name]), median(old[name])
        growth = median_ratio(large[name], small[name])
        report(f"{what}: {seconds:.2f} s against {was:.2f} s", "under 1 s", seconds < 1)
        report(f"{what}: {growth:.1f} × the time for 50 recordings", "12 × at most", growth <= 12)
    for name, scale, unit in (("page_s", 1e3, "ms"), ("page_bytes", 1e-3, "kB")):
        ratio = median_ratio(old[name], large[name])
        figure = " against ".join(f"{scale * median(own[name]):.0f} {unit}" for own in (large, old))
        report(f"its progress page: {figure}, {ratio:.1f} × less", "10 ×", ratio >= 10)


if __name__ == "__main__":
    main()
