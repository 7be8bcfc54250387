"""Where files are kept: a local folder, or a bucket. A stored file is never changed."""

import errno
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from datetime import datetime
from typing import cast

from django.core.files.storage import Storage, default_storage

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class FileStore(Storage, ABC):
    """Django's storage API, and the little more that the portal needs of a backend."""

    @abstractmethod
    def walk(self, folder: str) -> Iterator[tuple[str, datetime]]:
        """The name of every file below a folder, and when it was written."""

    @abstractmethod
    def delete_folder(self, folder: str) -> None:
        """With all that is below it. A folder that does not exist is no error."""

    def read_range(self, name: str, start: int, length: int) -> bytes:
        """So many of a file's bytes, without fetching any other."""
        with self.open(name) as file:
            file.seek(start)
            return file.read(length)

    def require_reachable(self) -> None:
        """Raise OSError while the files are out of reach."""
        next(self.walk("withdrawals"), None)

    def is_reachable(self) -> bool:
        try:
            self.require_reachable()
        except OSError:
            return False
        return True

    def adopt(self) -> None:
        """Take this for the right place, even if it lacks the files that the database names."""

    def sync(self, names: Collection[str]) -> None:
        """Return once these files would survive a power cut."""


store = cast(FileStore, default_storage)


def is_storage_failure(error: OSError) -> bool:
    """Whether the disk or the bucket is full or away, so that a later try may work."""
    return error.errno in (*NO_ROOM, errno.EIO)
