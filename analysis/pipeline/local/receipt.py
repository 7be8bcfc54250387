"""What a finished run read, wrote and said, so that an unchanged rerun has nothing left to do.

Importing the science takes seconds, and so this module imports none of it.
"""

import contextlib
import hashlib
import json
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import analysis
from analysis.pipeline.study_folder import hash_file, list_files, stamp_file

# Tables, sidecars and recipes, which people edit between two runs, are smaller than this.
_SMALL_BYTES = 1_000_000


class Receipt:
    """Of one results folder. Make it before the run, so that a change during the run is seen."""

    def __init__(
        self,
        folder: Path,
        *,
        out: Path,
        cache_dir: Path,
        recipe: str,
        changes: Mapping[str, Any],
        pattern: str | None,
        overrides: Path | None,
    ) -> None:
        self._file = cache_dir / f"{_digest(out.resolve())}.receipt.json"
        self._inputs = [folder, Path(recipe), *([overrides] if overrides else ())]
        self._before = _describe_inputs(*self._inputs)
        software = [(os.fspath(path), stamp_file(path)) for path in _list_software()]
        self._request = _digest((self._before, changes, pattern, sys.version, software))

    def recall(self) -> Any:
        """What was kept, if the request is the same and no file has been touched. Else None."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            kept = json.loads(self._file.read_bytes())
            is_intact = (stamp_file(Path(path)) == stamp for path, stamp in kept["stamps"])
            if kept["request"] == self._request and all(is_intact):
                return kept["said"]
        return None

    def keep(self, said: Any, stamps: Mapping[Path, str]) -> None:
        """`said` is JSON, and `stamps` are those of all that the run has left on disk.

        Half a receipt is no JSON, so a run that is killed here leaves nothing to trust.
        """
        pairs = [(os.fspath(path.resolve()), stamp) for path, stamp in stamps.items()]
        text = json.dumps({"request": self._request, "stamps": pairs, "said": said})
        # The results are written, and a cache that is full or read-only must not spoil that.
        with contextlib.suppress(OSError):
            # Otherwise it is not known which of the two states the run has read.
            if _describe_inputs(*self._inputs) == self._before:
                self._file.write_text(text, encoding="utf-8")


def _describe_inputs(study: Path, *documents: Path) -> str:
    files = [study / path for path in list_files(study)] if study.is_dir() else [study]
    found = [
        (os.fspath(path), _hash_small(path), stamp_file(path)) for path in (*files, *documents)
    ]
    return _digest((study.resolve(), found))


def _hash_small(path: Path) -> str:
    """A network disk may go on giving a file's old stamp for a minute, but not its old content."""
    with contextlib.suppress(OSError):
        if path.is_file() and path.stat().st_size < _SMALL_BYTES:
            return hash_file(path)
    return ""


def _list_software() -> list[Path]:
    """Our own files, and the folders whose names give the version of each installed package."""
    own = Path(analysis.__file__).resolve().parent.rglob("*")
    installed = {path for entry in sys.path for path in Path(entry).resolve().glob("*.*-info")}
    return sorted([*installed, *(p for p in own if p.suffix and "__pycache__" not in p.parts)])


def _digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()
