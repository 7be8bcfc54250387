"""The local runner's finished steps, a folder for each key."""

import contextlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import platformdirs

if TYPE_CHECKING:
    from analysis.pipeline.step import Outcome

_OUTCOME = ".outcome.json"


def default_cache_folder() -> Path:
    return Path(os.environ.get("MOBI_CACHE_DIR") or platformdirs.user_cache_dir("mobi")) / "steps"


class StepCache:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        # It holds copies of people's recordings.
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)

    def outcome(self, key: str) -> "Outcome | None":
        # It takes seconds to import, and an unchanged rerun only asks where the cache is.
        from analysis.pipeline.step import Outcome

        try:
            outcome = Outcome.from_json(json.loads(self.file(key, _OUTCOME).read_bytes()))
        except (FileNotFoundError, ValueError):
            return None
        files = (file for result in outcome.results for file in result.files.values())
        return outcome if all(self.file(key, file).exists() for file in files) else None

    def file(self, key: str, name: str) -> Path:
        return self.folder / key / name

    def log(self, key: str) -> Path:
        return self.folder / f"{key}.log"

    def checkpoint(self, key: str) -> Path:
        return self.folder / f"{key}.checkpoint.npz"

    @contextlib.contextmanager
    def scratch(self) -> Iterator[Path]:
        """A folder on the cache's own disk, so that publishing is one rename."""
        with tempfile.TemporaryDirectory(prefix=".work-", dir=self.folder) as folder:
            yield Path(folder)

    def publish(self, key: str, made: Path, outcome: "Outcome") -> None:
        (made / _OUTCOME).write_text(json.dumps(outcome.to_json()), encoding="utf-8")
        # Another run may have published the same key meanwhile, and may be reading it.
        if self.outcome(key) is None:
            self.forget(key)
            try:
                made.rename(self.folder / key)
            except OSError:
                if self.outcome(key) is None:
                    raise
        self.checkpoint(key).unlink(missing_ok=True)

    def forget(self, key: str) -> None:
        shutil.rmtree(self.folder / key, ignore_errors=True)
