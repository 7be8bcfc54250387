"""The cores and the memory that this process may use, which can be less than its machine has."""

import contextlib
import gc
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path, PurePosixPath
from typing import TypeVar

import psutil

# By the type of the file system: version 2 of Linux's control groups, and version 1.
_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def count_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def map_in_threads(
    function: Callable[[_Item], _Result], items: Iterable[_Item], threads: int
) -> list[_Result]:
    """In order. For work in NumPy or SciPy, which lets other threads run meanwhile."""
    if threads == 1:
        return list(map(function, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))


def measure_memory(process: Path = Path("/proc/self")) -> int:
    """In bytes: the machine's, or the limit of the container, service or job if that is lower."""
    sizes = [psutil.virtual_memory().total]
    with contextlib.suppress(OSError):
        for file in _find_limit_files(process):
            # A group without a limit has no such file, or has "max" in it.
            with contextlib.suppress(OSError, ValueError):
                sizes.append(int(file.read_text()))
    return min(sizes)


@contextlib.contextmanager
def kept_for_good() -> Iterator[None]:
    """For a process's imports: the garbage collector never looks at what has been made so far.

    It would search all of that again and again, and in a forked child touch and so copy its pages.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _find_limit_files(process: Path) -> Iterator[Path]:
    """Of the process's control group and those above it: Slurm limits the job, not its tasks."""
    groups = {}
    for line in _read_lines(process / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _read_lines(process / "mountinfo"):
        mount, _, system = line.partition(" - ")
        if (kind := system.partition(" ")[0]) in groups:
            # A container has only its own part of the tree mounted.
            top, folder = mount.split()[3:5]
            for group in (groups[kind], *groups[kind].parents):
                if group.is_relative_to(top):
                    yield Path(folder, group.relative_to(top), _LIMIT_FILES[kind])


def _read_lines(file: Path) -> list[str]:
    return [os.fsdecode(line) for line in file.read_bytes().splitlines()]
