"""A folder on disk, read as a study."""

import hashlib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from analysis.errors import InputError
from analysis.pipeline.documents import read_yaml
from analysis.wording import suggest

MANIFEST = "provenance.json"
# Every results folder has these, and is still known for one if a user has deleted one of them.
RESULTS_MARKS = (MANIFEST, "methods.md", "report.html")


@dataclass(frozen=True)
class StudyOverrides:
    """What an overrides file sets: for the study, and for recordings by their labels."""

    study: Mapping[str, Any] = field(default_factory=dict)
    recordings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    placements: Mapping[str, str] = field(default_factory=dict)

    def check_labels(self, labels: list[str]) -> None:
        for label in (*self.recordings, *self.placements):
            if label not in labels:
                hint = suggest(label, labels)
                raise InputError(f"The overrides name {label!r}, which is no recording. {hint}")


def read_overrides(path: Path | None) -> StudyOverrides:
    if path is None:
        return StudyOverrides()
    document = read_yaml(path.read_bytes(), what=path.name) or {}
    if not isinstance(document, dict):
        raise InputError(f"{path.name} must be a mapping of overrides to their values.")
    recordings = document.pop("recordings", None) or {}
    placements = document.pop("placements", None) or {}
    if not isinstance(recordings, dict) or not all(
        isinstance(o, dict) for o in recordings.values()
    ):
        raise InputError(f"{path.name}: `recordings` must map each label to its overrides.")
    if not isinstance(placements, dict) or not all(
        re.fullmatch(r"[A-Za-z0-9]+", str(name)) for name in placements.values()
    ):
        raise InputError(f"{path.name}: `placements` must map each label to letters and digits.")
    return StudyOverrides(document, recordings, {k: str(v) for k, v in placements.items()})


def list_files(folder: Path) -> list[str]:
    """POSIX paths within the folder, without hidden files."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that holds the recordings.")
    paths, visited = [], set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        visited.add(Path(parent).resolve())
        folders[:] = [
            name
            for name in folders
            if not name.startswith(".")
            and Path(parent, name).resolve() not in visited
            # Its cleaned data must not come back in as recordings.
            and not is_results_folder(Path(parent, name))
        ]
        files = (Path(parent, name) for name in names if not name.startswith("."))
        paths += [file.relative_to(folder).as_posix() for file in files if file.is_file()]
    return sorted(paths)


def hash_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stamp_file(path: Path) -> str:
    """Changes whenever the file is written, replaced or removed, even if its date is put back."""
    try:
        found = path.stat()
    except OSError:
        return ""
    return f"{found.st_ino} {found.st_size} {found.st_mtime_ns} {found.st_ctime_ns}"


def is_results_folder(folder: Path) -> bool:
    return sum((folder / name).exists() for name in RESULTS_MARKS) >= 2
