"""A study's files on this machine, which their owner may change while a run goes on."""

from pathlib import Path

from analysis.pipeline.execution import StepError
from analysis.pipeline.study import SourceFile
from analysis.pipeline.study_folder import hash_file, stamp_file


class StudyFiles:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._files: dict[str, SourceFile] = {}
        self._stamps: dict[str, str] = {}

    def identify(self, path: str) -> SourceFile:
        """The file as it was when it was first asked for."""
        if path not in self._files:
            self._stamps[path] = stamp_file(self.folder / path)
            self._files[path] = SourceFile(path, hash_file(self.folder / path))
        return self._files[path]

    def check_unchanged(self, file: SourceFile) -> None:
        """What a step made of new content must not be kept under the key of the old."""
        path = self.folder / file.path
        stamp = stamp_file(path)
        # A backup program may touch a file and leave its content as it is.
        if stamp != self._stamps[file.path] and not (stamp and hash_file(path) == file.sha256):
            raise StepError(f"{file.path} changed during the run. Run the command again.")
