"""The code of release 0.1.0 as a peer: it is run beside today's, with today's libraries."""

import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

RELEASE = "49cbd68"
TODAY = Path(__file__).parents[1]
_Peer = TypeVar("_Peer")
_Figure = TypeVar("_Figure")


@contextlib.contextmanager
def checked_out_release() -> Iterator[Path]:
    """A folder with the release's files, taken from this repository's history."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=TODAY, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"The commit {RELEASE} is not in this clone. Run `git fetch --unshallow`.")
    with TemporaryDirectory(prefix="mobi-release-") as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder)
        yield Path(folder)


def run_in(tree: Path, *arguments: object) -> str:
    """What `python arguments` prints when the project's packages are those in `tree`.

    A script of today's benchmarks can be named by its path, and then measures that tree's code.
    """
    command = [sys.executable, "-P", *map(str, arguments)]
    done = subprocess.run(command, cwd=tree, env=_environment(tree), capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{' '.join(command)} failed in {tree}:\n{done.stdout}{done.stderr}")
    return done.stdout


@contextlib.contextmanager
def probe_in(tree: Path, script: Path, *arguments: object) -> Iterator[Callable[..., Any]]:
    """Keeps a script running with the packages in `tree`, and gives a function that asks it.

    The script answers each line of words with a line of JSON, and ends when its input does.
    """
    with subprocess.Popen(
        [sys.executable, "-P", str(script), *map(str, arguments)],
        cwd=tree,
        env=_environment(tree),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def ask(*words: object) -> Any:
            print(*words, file=process.stdin, flush=True)
            if not (process.stdout and (answer := process.stdout.readline())):
                raise SystemExit(f"{script.name} failed in {tree}.")
            return json.loads(answer)

        yield ask


def take_turns(
    measure: Callable[[_Peer], _Figure], peers: Sequence[_Peer], rounds: int
) -> list[list[_Figure]]:
    """Each peer's figure in each round. A machine's speed drifts, and so hits all alike."""
    figures: list[list[_Figure]] = [[] for _ in peers]
    turns = list(zip(peers, figures, strict=True))
    for _ in range(rounds):
        for peer, own in turns:
            own.append(measure(peer))
        turns.reverse()
    return figures


def median_ratio(numerators: Sequence[float], denominators: Sequence[float]) -> float:
    """Of the figures of the same round."""
    return median(a / b for a, b in zip(numerators, denominators, strict=True))


def _environment(tree: Path) -> dict[str, str]:
    # An install has its bytecode, so neither tree should be timed while it compiles.
    return os.environ | {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": ""}
