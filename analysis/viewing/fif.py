"""Samples of a FIF file that MNE wrote, read by ranges of bytes.

MNE's own reader wants a whole file on a disk, and visits every one of its buffers on opening it.
A file is a row of tags. After the header come buffers of one size, each samples × channels, and
only the last may be shorter.
"""

import io
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.viewing.ranged import RangedFile, UnreadableError

# Kind, type, the size of the data, and where the next tag is.
_TAG = struct.Struct(">iiii")
# Of a channel's record: its range, its calibration and the first 15 letters of its name.
_CHANNEL = struct.Struct(">12xff60x16s")
_FILE_ID, _SFREQ, _CHANNEL_INFO, _LONG_NAME, _BUFFER, _SKIP = 100, 201, 203, 258, 300, 301
_FLOAT32, _SAMPLE = 4, np.dtype(">f4")
_HEADER_BYTES = 2**17
# More than the tags after the last buffer take.
_ENDING_BYTES = 1024


@dataclass(frozen=True)
class _Part:
    file: RangedFile
    # Where the first buffer's tag is, and how many samples a full buffer holds.
    offset: int
    per_buffer: int
    n_samples: int


class StoredEeg:
    """A recording, which beyond 2 GB is in several files. Sample 0 is its first, at 0 s."""

    def __init__(self, files: Sequence[RangedFile]) -> None:
        self._parts = [self._read_header(file) for file in files]
        self.n_samples = sum(part.n_samples for part in self._parts)

    def read(self, first: int, stop: int, picks: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Samples × picked channels, in single precision. Voltages are in volts."""
        scales = self._scales[picks]
        samples, filled = np.empty((stop - first, len(scales)), np.float32), 0
        for part in self._parts:
            for piece in self._read_part(part, max(first, 0), min(stop, part.n_samples)):
                np.multiply(piece[:, picks], scales, out=samples[filled : filled + len(piece)])
                filled += len(piece)
            first, stop = first - part.n_samples, stop - part.n_samples
        return samples[:filled]

    def _read_part(self, part: _Part, first: int, stop: int) -> Iterator[np.ndarray]:
        """One range is fetched, and the tags between its buffers are stepped over."""
        if first >= stop:
            return
        width = len(self.channels)

        def locate(sample: int) -> int:
            n_tags = sample // part.per_buffer + 1
            return part.offset + n_tags * _TAG.size + sample * width * _SAMPLE.itemsize

        start = locate(first)
        data = part.file.read(start, locate(stop - 1) + width * _SAMPLE.itemsize - start)
        while first < stop:
            count = min(stop - first, part.per_buffer - first % part.per_buffer)
            values = np.frombuffer(data, _SAMPLE, count * width, locate(first) - start)
            yield values.reshape(count, width)
            first += count

    def _read_header(self, file: RangedFile) -> _Part:
        stream = file.open(_HEADER_BYTES)
        if stream.peek(4)[:4] != _FILE_ID.to_bytes(4):
            raise UnreadableError("it is no FIF file")
        records, long_names = [], []
        for offset, kind, value_type, size in _walk(stream, 0):
            if kind == _SFREQ:
                self.sfreq: float = struct.unpack(">f", stream.read(size))[0]
            elif kind == _CHANNEL_INFO:
                records.append(_CHANNEL.unpack(stream.read(size)))
            elif kind == _LONG_NAME:
                long_names.append(_decode(stream.read(size)))
            elif kind == _BUFFER and value_type == _FLOAT32:
                self.channels = long_names or [_decode(name) for *_, name in records]
                self._scales = np.array([a * b for a, b, _ in records], np.float32)
                row = len(records) * _SAMPLE.itemsize
                return _Part(file, offset, size // row, _count_bytes(file, offset, size) // row)
        raise UnreadableError("it has no samples in single precision")


def _count_bytes(file: RangedFile, offset: int, buffer: int) -> int:
    """Of all the samples. Only the last few tags need to be read for that."""
    stride = _TAG.size + buffer
    n_full = max((file.size - offset - _ENDING_BYTES) // stride - 1, 0)
    last = list(_walk(file.open(_ENDING_BYTES), offset + n_full * stride))
    # Anything between the buffers would have put their tags elsewhere, and the samples too.
    if not last or last[0][1:] != (_BUFFER, _FLOAT32, buffer):
        raise UnreadableError("its buffers are uneven")
    return n_full * buffer + sum(size for _, kind, _, size in last if kind == _BUFFER)


def _walk(stream: io.BufferedReader, offset: int) -> Iterator[tuple[int, int, int, int]]:
    """Each tag's offset, kind, type and size, with the stream at its data."""
    stream.seek(offset)
    while len(header := stream.read(_TAG.size)) == _TAG.size:
        kind, value_type, size, _ = _TAG.unpack(header)
        if size < 0 or kind == _SKIP:
            raise UnreadableError("its buffers are uneven")
        yield offset, kind, value_type, size
        offset = stream.seek(offset + _TAG.size + size)


def _decode(name: bytes) -> str:
    return name.partition(b"\0")[0].decode("latin-1")
