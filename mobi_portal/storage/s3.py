"""Files in an S3-compatible bucket. No file is ever held whole in memory."""

import contextlib
import errno
import io
import os
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from boto3.exceptions import Boto3Error
from boto3.s3.transfer import TransferConfig
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from django.core.files import File
from storages.backends.s3 import S3Storage

from mobi_portal.storage import FileStore

# S3 takes 10,000 parts, which at this size is more than the largest file that the portal accepts.
_PART_BYTES = 8 * 2**20


class S3Store(S3Storage, FileStore):
    """Its failures are OSErrors, as a folder's are."""

    def __init__(self, **options: Any) -> None:
        transfer = TransferConfig(multipart_chunksize=_PART_BYTES, max_concurrency=2)
        transfer.max_in_memory_upload_chunks = 2
        client = Config(
            connect_timeout=5,
            # One client serves all of a web process's threads, each with two transfers.
            max_pool_connections=32,
            retries={"mode": "standard"},
            # Not every compatible server knows the newer checksums. The portal keeps its own.
            request_checksum_calculation="when_required",
            response_checksum_validation="when_required",
        )
        super().__init__(transfer_config=transfer, client_config=client, **options)

    def _open(self, name: str, mode: str = "rb") -> File:
        """django-storages would download all of it before the first byte could be read."""
        stream = _Download(self._client, Bucket=self.bucket_name, Key=self._normalize_name(name))
        file = File(io.BufferedReader(stream, 2**16), name)
        file.size = stream.size
        return file

    def read_range(self, name: str, start: int, length: int) -> bytes:
        where = {"Bucket": self.bucket_name, "Key": self._normalize_name(name)}
        with _as_os_errors():
            answer = self._client.get_object(**where, Range=f"bytes={start}-{start + length - 1}")
            return answer["Body"].read()

    def _save(self, name: str, content: File) -> str:
        with _as_os_errors():
            return super()._save(name, content)

    def exists(self, name: str) -> bool:
        with _as_os_errors():
            return super().exists(name)

    def delete(self, name: str) -> None:
        with _as_os_errors():
            super().delete(name)

    def walk(self, folder: str) -> Iterator[tuple[str, datetime]]:
        prefix = self._normalize_name(f"{folder}/")
        pages = self._client.get_paginator("list_objects_v2")
        with _as_os_errors():
            for page in pages.paginate(Bucket=self.bucket_name, Prefix=prefix):
                for found in page.get("Contents", ()):
                    yield f"{folder}/{found['Key'].removeprefix(prefix)}", found["LastModified"]

    def delete_folder(self, folder: str) -> None:
        for name, _ in list(self.walk(folder)):
            self.delete(name)
        # A process that is killed while it stores a large file leaves parts that no listing shows.
        where = {"Bucket": self.bucket_name}
        with _as_os_errors():
            begun = self._client.list_multipart_uploads(
                **where, Prefix=self._normalize_name(f"{folder}/")
            )
            for part in begun.get("Uploads", ()):
                self._client.abort_multipart_upload(
                    **where, Key=part["Key"], UploadId=part["UploadId"]
                )

    @property
    def _client(self) -> Any:
        return self.bucket.meta.client


class _Download(io.RawIOBase):
    """One request serves sequential reads. A read after a seek asks for a new range."""

    def __init__(self, client: Any, **where: str) -> None:
        self._client, self._where = client, where
        self._body: Any = None
        self._position = self._body_position = 0
        with _as_os_errors():
            answer = client.get_object(**where)
        self._body, self.size = answer["Body"], answer["ContentLength"]

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self.size)[whence]
        if position < 0:
            raise OSError("Cannot seek before the start of a file.")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self.size:
            return 0
        with _as_os_errors():
            if self._position != self._body_position:
                self._body.close()
                rest = f"bytes={self._position}-"
                self._body = self._client.get_object(**self._where, Range=rest)["Body"]
            data = self._body.read(len(buffer))
        buffer[: len(data)] = data
        self._position = self._body_position = self._position + len(data)
        return len(data)

    def close(self) -> None:
        if self._body is not None:
            self._body.close()
        super().close()


@contextlib.contextmanager
def _as_os_errors() -> Iterator[None]:
    try:
        yield
    except (Boto3Error, BotoCoreError, ClientError) as error:
        code = error.response["Error"].get("Code") if isinstance(error, ClientError) else None
        number = errno.ENOENT if code == "NoSuchKey" else errno.EIO
        raise OSError(number, f"the object store failed: {code or type(error).__name__}") from error
