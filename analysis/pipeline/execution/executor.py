"""Runs a step in a child process, so that a crash, a limit or a cancel ends only that step."""

from __future__ import annotations

import contextlib
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING

import psutil

from analysis.machine import measure_memory
from analysis.pipeline.execution.job import Job

if TYPE_CHECKING:
    from analysis.pipeline.step import Outcome

_TICK_S = 0.25
# A child holds 0.3 GB of libraries. After a step that leaves much more, a fork costs little.
_MOST_IDLE_BYTES = 700_000_000
# glibc would hand each freed array back to the system, and then fault its pages in anew.
_KEEPING_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
# With more BLAS threads, sums would round differently from one machine to the next.
_SINGLE_THREADED = ("OMP", "OPENBLAS", "MKL", "NUMEXPR")
# Steps parse files from outside, and need none of the service's credentials.
_SECRETS = ("SECRET", "PASSWORD", "TOKEN", "_URL", "AWS_")


class StepError(Exception):
    """A step failed. The message is for the analyst."""

    def __init__(self, message: str, retryable: bool = False) -> None:
        super().__init__(message)
        # Whether the same step might succeed on another try.
        self.retryable = retryable


class MemoryLimitError(StepError):
    """The step was stopped at its memory limit, so a larger machine may finish it."""


@dataclass(frozen=True)
class Limits:
    """What a step may use before it is stopped.

    Attributes:
        memory_bytes: The resident memory of its process.
        seconds: The time since it started, by the clock.
    """

    memory_bytes: int = measure_memory()
    seconds: float = 48 * 3600

    @classmethod
    def from_environment(cls) -> Limits:
        gigabytes = os.environ.get("MOBI_STEP_MEMORY_GB")
        seconds = os.environ.get("MOBI_STEP_SECONDS")
        return cls(
            int(float(gigabytes) * 1e9) if gigabytes else cls.memory_bytes,
            float(seconds) if seconds else cls.seconds,
        )


def link_file(source: Path, destination: Path) -> None:
    """Make a file appear at another path, by a symbolic link.

    Args:
        source: The file.
        destination: The link to make. Its folders are made if need be.

    Source:
        Our own.
    """
    destination.parent.mkdir(parents=True, exist_ok=True)
    destination.symlink_to(source.absolute())


class Executor:
    """Runs jobs in children of one warm launcher. Threads and forks of a process may share it.

    Args:
        reuse_children: Give a child another job once it has succeeded, which spares short steps a
            fifth of their time. It is for the steps of one study, and for threads but not forks.
    """

    def __init__(self, *, reuse_children: bool = False) -> None:
        self._reuses_children = reuse_children
        self._idle: list[tuple[psutil.Process, Connection]] = []
        self._lock = threading.RLock()
        self._launcher: subprocess.Popen[bytes] | None = None
        self._control: socket.socket | None = None

    def start(self) -> socket.socket:
        """Start the launcher unless it is running. Calling this early hides its import time."""
        with self._lock:
            if self._control is None:
                self._control, theirs = socket.socketpair()
                with theirs, _sigterm_blocked():
                    self._launcher = subprocess.Popen(
                        [sys.executable, "-Pum", str(__package__), str(theirs.fileno())],
                        pass_fds=[theirs.fileno()],
                        env=_launcher_environment(),
                        stdin=subprocess.DEVNULL,
                        start_new_session=True,
                    )
            return self._control

    def close(self) -> None:
        with self._lock:
            while self._idle:
                _end(*self._idle.pop())
            if self._control:
                self._control.close()
            if self._launcher:
                self._launcher.kill()
                self._launcher.wait()
            self._control = self._launcher = None

    def run(self, job: Job, limits: Limits, on_tick: Callable[[float, str], None]) -> Outcome:
        """Raise StepError if the job fails.

        `on_tick(fraction, message)` is called a few times a second. If it raises, the child
        is killed.
        """
        try:
            child, connection = self._take_idle() or self._fork(on_tick)
            with contextlib.ExitStack() as ending:
                ending.callback(_end, child, connection)
                connection.send(job)
                outcome = _watch(child, connection, limits, on_tick)
                if self._reuses_children and _is_small(child, limits):
                    ending.pop_all()
                    self._idle.append((child, connection))
                return outcome
        except (EOFError, ConnectionError, psutil.NoSuchProcess) as error:
            raise StepError(
                "The step's process ended without a result: it crashed, or the system stopped it "
                "for lack of memory. See its log, then retry.",
                retryable=True,
            ) from error

    def _take_idle(self) -> tuple[psutil.Process, Connection] | None:
        with self._lock:
            while self._idle:
                child, connection = self._idle.pop()
                # An idle child says nothing, so there is something to read only if it has died.
                if not connection.poll():
                    return child, connection
                _end(child, connection)
        return None

    def _fork(self, on_tick: Callable[[float, str], None]) -> tuple[psutil.Process, Connection]:
        ours, theirs = socket.socketpair()
        with contextlib.ExitStack() as failing:
            connection = failing.enter_context(Connection(ours.detach()))
            with theirs, self._lock:
                try:
                    socket.send_fds(self.start(), [b"j"], [theirs.fileno()])
                except ConnectionError:
                    self.close()
                    socket.send_fds(self.start(), [b"j"], [theirs.fileno()])
            while not connection.poll(_TICK_S):
                on_tick(0.0, "")
            child = psutil.Process(connection.recv())
            failing.pop_all()
        return child, connection


def _end(child: psutil.Process, connection: Connection) -> None:
    with connection, contextlib.suppress(psutil.NoSuchProcess):
        child.kill()


def _is_small(child: psutil.Process, limits: Limits) -> bool:
    """What a child still holds would count against the limit of its next step."""
    with contextlib.suppress(psutil.NoSuchProcess):
        return child.memory_info().rss < min(_MOST_IDLE_BYTES, limits.memory_bytes / 2)
    return False


@contextlib.contextmanager
def _sigterm_blocked() -> Iterator[None]:
    """A process started meanwhile keeps the block, and so do its children.

    systemd and Slurm send SIGTERM to every process of a job. A step that died of it would count as
    a crash, so steps end only with their runner.
    """
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _watch(
    child: psutil.Process,
    connection: Connection,
    limits: Limits,
    on_tick: Callable[[float, str], None],
) -> Outcome:
    started = ticked = time.monotonic()
    progress = (0.0, "")
    while True:
        if connection.poll(_TICK_S):
            match connection.recv():
                case StepError() as error:
                    raise error
                case (fraction, message):
                    progress = fraction, message
                case outcome:
                    return outcome
        if time.monotonic() - ticked >= _TICK_S:
            # A child that has just ended has left its last word in the connection.
            with contextlib.suppress(psutil.NoSuchProcess):
                _enforce(limits, child.memory_info().rss, time.monotonic() - started)
            on_tick(*progress)
            ticked = time.monotonic()


def _enforce(limits: Limits, memory_bytes: int, seconds: float) -> None:
    if memory_bytes > limits.memory_bytes:
        raise MemoryLimitError(
            f"The step needed more than its {limits.memory_bytes / 1e9:.1f} GB of memory. "
            "Raise MOBI_STEP_MEMORY_GB or use a larger machine, then retry."
        )
    if seconds > limits.seconds:
        raise StepError(
            f"The step ran past its limit of {limits.seconds:g} s. "
            "Raise MOBI_STEP_SECONDS, then retry."
        )


def _launcher_environment() -> dict[str, str]:
    environment = {
        name: value
        for name, value in os.environ.items()
        if not any(secret in name for secret in _SECRETS)
    }
    return environment | {
        **{f"{library}_NUM_THREADS": "1" for library in _SINGLE_THREADED},
        **_KEEPING_MEMORY,
        "MPLBACKEND": "agg",
        "PYTHONHASHSEED": "0",
        "PYTHONPATH": os.pathsep.join(os.fspath(Path(entry).absolute()) for entry in sys.path),
    }
