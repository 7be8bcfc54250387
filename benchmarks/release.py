"""The code of release 0.1.0 as a peer: it is run beside today's, with today's libraries."""

import contextlib
import io
import os
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

RELEASE = "49cbd68"
TODAY = Path(__file__).parents[1]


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
    environment = os.environ | {"PYTHONPATH": str(tree)}
    done = subprocess.run(command, cwd=tree, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{' '.join(command)} failed in {tree}:\n{done.stdout}{done.stderr}")
    return done.stdout
