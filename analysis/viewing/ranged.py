"""Files that are read by ranges of bytes, and the arrays in an NPZ file that is read so."""

import io
import math
import struct
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

_HEADER_BYTES = 4096
_ZIP_HEADER = struct.Struct("<26xHH")


class UnreadableError(ValueError):
    """The file is not as the pipeline writes it."""


@dataclass(frozen=True)
class RangedFile:
    size: int
    # Takes a first byte and a length above 0.
    fetch: Callable[[int, int], bytes]

    @classmethod
    def at(cls, path: Path) -> "RangedFile":
        def fetch(start: int, length: int) -> bytes:
            with path.open("rb") as file:
                file.seek(start)
                return file.read(length)

        return cls(path.stat().st_size, fetch)

    def read(self, start: int, length: int) -> bytes:
        """Fewer bytes at the file's end."""
        length = min(length, self.size - start)
        return self.fetch(start, length) if length > 0 else b""

    def open(self, block: int) -> io.BufferedReader:
        """For reading headers. Each request for a range takes `block` bytes."""
        return io.BufferedReader(_Cursor(self), block)


class _Cursor(io.RawIOBase):
    def __init__(self, file: RangedFile) -> None:
        self._file, self._position = file, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._file.size)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


@dataclass(frozen=True)
class StoredArray:
    file: RangedFile
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype
    is_by_column: bool

    def rows(self, first: int, stop: int) -> np.ndarray:
        """`array[first:stop]`."""
        stop = min(stop, self.shape[0])
        n_rows, width = max(stop - first, 0), math.prod(self.shape[1:])
        if not self.is_by_column:
            return self._items(first * width, n_rows * width).reshape(n_rows, *self.shape[1:])
        columns = [self._items(at * self.shape[0] + first, n_rows) for at in range(width)]
        return np.column_stack(columns).reshape(n_rows, *self.shape[1:], order="F")

    def item(self) -> Any:
        return self._items(0, 1).item()

    def _items(self, first: int, count: int) -> np.ndarray:
        size = self.dtype.itemsize
        return np.frombuffer(self.file.read(self.offset + first * size, count * size), self.dtype)


class StoredArrays:
    """What `np.savez` wrote. It compresses nothing, so each row has its place in the file."""

    def __init__(self, file: RangedFile) -> None:
        self._file = file
        self._found: dict[str, StoredArray] = {}
        try:
            with zipfile.ZipFile(file.open(_HEADER_BYTES)) as archive:
                self._members = {m.filename.removesuffix(".npy"): m for m in archive.infolist()}
        except zipfile.BadZipFile as error:
            raise UnreadableError("it is no NPZ file") from error

    @property
    def names(self) -> list[str]:
        return list(self._members)

    def __getitem__(self, name: str) -> StoredArray:
        if name not in self._found:
            self._found[name] = self._locate(self._members[name])
        return self._found[name]

    def _locate(self, member: zipfile.ZipInfo) -> StoredArray:
        if member.compress_type != zipfile.ZIP_STORED:
            raise UnreadableError("its arrays are compressed")
        stream = self._file.open(_HEADER_BYTES)
        stream.seek(member.header_offset)
        stream.read(sum(_ZIP_HEADER.unpack(stream.read(_ZIP_HEADER.size))))
        np.lib.format.read_magic(stream)
        shape, is_by_column, dtype = np.lib.format.read_array_header_1_0(stream)
        return StoredArray(self._file, stream.tell(), shape, dtype, is_by_column)
