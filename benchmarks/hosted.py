"""What the service's benchmarks share: a real portal on loopback, and timed requests to it."""

import contextlib
import http.client
import os
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

from mobi_portal.administration import database
from tests.portal import Portal


@contextlib.contextmanager
def running_portal(**environment: str) -> Iterator[Portal]:
    """`mobi serve` in a folder that is deleted afterwards. Its models can be used meanwhile."""
    for name in ("DATABASE_URL", "REDIS_URL", "MOBI_S3_BUCKET"):
        os.environ.pop(name, None)
    with TemporaryDirectory(prefix="mobi-benchmark-") as folder:
        os.environ["MOBI_DATA_DIR"] = str(Path(folder, "data"))
        with Portal(folder, **environment) as portal, database():
            _wait_until_idle(portal)
            yield portal


def web_processes(portal: Portal) -> list[psutil.Process]:
    return [process for process in portal.processes() if "mobi_portal.wsgi" in _command(process)]


def cpu_seconds(processes: Sequence[psutil.Process]) -> float:
    total = 0.0
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:2])
    return total


class Timer:
    """One kept-alive connection. It is light, since it shares the machine with the portal."""

    def __init__(self, port: int, headers: dict[str, str]) -> None:
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
        self._headers = headers

    def get(self, path: str) -> tuple[float, bool]:
        """The seconds until the last byte, and whether the answer was 200."""
        started = time.perf_counter()
        for _ in range(2):
            try:
                self._connection.request("GET", path, headers=self._headers)
                response = self._connection.getresponse()
                response.read()
                return time.perf_counter() - started, response.status == 200
            except (OSError, http.client.HTTPException):
                # The server may close an idle connection, and every client then asks again.
                self._connection.close()
        return time.perf_counter() - started, False


def describe_times(seconds: Sequence[float]) -> str:
    median, p95, longest = 1000 * np.percentile(seconds, [50, 95, 100])
    return f"n {len(seconds):6d}  median {median:6.0f} ms  p95 {p95:6.0f} ms  max {longest:6.0f} ms"


def _command(process: psutil.Process) -> list[str]:
    try:
        return process.cmdline()
    except psutil.Error:
        return []


def _wait_until_idle(portal: Portal) -> None:
    """The workers are still importing when the first page answers."""
    before = 0.0
    while (now := cpu_seconds(portal.processes())) - before > 0.05:
        before = now
        time.sleep(1)
