"""Writes a results folder to disk, leaving nothing of an earlier run beside the new results."""

import contextlib
import json
from collections.abc import Callable, Collection
from pathlib import Path
from typing import IO

from analysis.errors import InputError
from analysis.pipeline.study_folder import MANIFEST, RESULTS_MARKS, is_results_folder, stamp_file


def check_out_folder(out: Path) -> None:
    """Fail before the work, not after it."""
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}. Choose another.") from error
    is_ours = (out / MANIFEST).exists() or is_results_folder(out)
    if not is_ours and (out / "dataset_description.json").exists():
        raise InputError(f"{out} holds a dataset. Give the results a folder of their own.")


def write_out_folder(
    out: Path, paths: Collection[str], write: Callable[[str, IO[bytes]], None]
) -> dict[Path, str]:
    """`write(path, file)` fills each file. Files that the user put there are left alone.

    Returns the stamp that each file had as it was written.
    """
    check_out_folder(out)
    for path in _earlier_files(out):
        stale = _inside(out, path)
        _unfinished(stale).unlink(missing_ok=True)
        # The marks stay until they are replaced, and that comes first, so that the next write
        # can always clear an interrupted one.
        if path not in RESULTS_MARKS or path not in paths:
            stale.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            if stale.parent != out:
                stale.parent.rmdir()
    stamps = {}
    for path in sorted(paths, key=lambda path: (path != MANIFEST, path not in RESULTS_MARKS)):
        target = _inside(out, path)
        target.parent.mkdir(parents=True, exist_ok=True)
        with _unfinished(target).open("wb") as file:
            write(path, file)
        stamps[target] = stamp_file(_unfinished(target).replace(target))
    return stamps


def _unfinished(target: Path) -> Path:
    return target.with_name(f"{target.name}.part")


def _earlier_files(out: Path) -> list[str]:
    try:
        return json.loads((out / MANIFEST).read_bytes())["files"]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _inside(out: Path, path: str) -> Path:
    if not (out / path).resolve().is_relative_to(out.resolve()):
        raise InputError(f"The result {path!r} lies outside {out}. Choose an empty folder.")
    return out / path
