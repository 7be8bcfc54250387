"""Requests to a portal, with its errors as exceptions."""

import os
import time
from collections.abc import Iterator
from http import HTTPStatus
from typing import IO, Any, Self

import httpx

from analysis.errors import InputError

# The pauses between tries of a request that may be repeated. They outlast a server's restart.
RETRY_PAUSES_S = (0.5, 1, 2, 4, 8, 15, 15, 15)
_LONGEST_WAIT_S = 120
# `uploads` needs it, and the other routes ignore it.
_TUS = {"Tus-Resumable": "1.0.0"}
# A range counts the bytes as they are sent, so a proxy must not compress them.
_UNCOMPRESSED = {"Accept-Encoding": "identity"}
_LOOPBACK = ("http://127.0.0.1:", "http://localhost:", "http://[::1]:")


class ApiError(InputError):
    """The portal refused a request, or could not be reached (then `status` is 0)."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status

    @property
    def is_conflict(self) -> bool:
        return self.status == HTTPStatus.CONFLICT

    @property
    def is_passing(self) -> bool:
        """Whether the same request may work a moment later."""
        return self.status in (0, 429) or self.status >= 500


class Connection:
    """Paths are relative to /api/v1/, so these methods reach every route.

    `url` and `token` default to MOBI_URL and MOBI_TOKEN. `link` reads a published run.
    """

    def __init__(self, url: str | None = None, token: str | None = None, *, link: str = "") -> None:
        self.url = (url or os.environ.get("MOBI_URL", "")).rstrip("/").removesuffix("/api/v1")
        if not self.url.startswith(("http://", "https://")):
            raise InputError("Set MOBI_URL to the portal's address, such as http://127.0.0.1:8000.")
        token = (os.environ.get("MOBI_TOKEN", "") if token is None else token).strip()
        if not (token.isascii() and token.isprintable()):
            raise InputError("The token holds characters that no token has. Copy it again.")
        self._link = {"link": link} if link else {}
        self._has_answered = False
        self._http = httpx.Client(
            base_url=f"{self.url}/api/v1/",
            headers=_TUS | ({"Authorization": f"Bearer {token}"} if token else {}),
            # A proxy from the environment cannot reach this machine's own portal.
            trust_env=not self.url.startswith(_LOOPBACK),
            # The last piece of a large upload is answered only once the whole is checked.
            timeout=httpx.Timeout(900, connect=15),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def get(self, path: str, /, **query: Any) -> Any:
        """The JSON of a route. The keywords are its query."""
        return self.request("GET", path, params=query).json()

    def list(self, path: str, /, **query: Any) -> Iterator[dict[str, Any]]:
        """Every row, across pages."""
        page, more = 1, True
        while more:
            found = self.get(path, **{"page_size": 1000, **query, "page": page})
            yield from found["results"]
            page, more = page + 1, bool(found["next"])

    def post(self, path: str, /, **body: Any) -> Any:
        """Send the keywords as JSON, and return the answer, or None if it is empty."""
        response = self.request("POST", path, json=body)
        return response.json() if response.content else None

    def patch(self, path: str, /, **body: Any) -> Any:
        """Change the fields that the keywords name, and return the changed row."""
        return self.request("PATCH", path, json=body).json()

    def delete(self, path: str, /) -> None:
        self.request("DELETE", path)

    def download(self, path: str, file: IO[bytes], /, **query: Any) -> None:
        """Stream a route's content into an open file. If that breaks off, it is resumed."""
        written, furthest, version, pauses = 0, 0, "", iter(RETRY_PAUSES_S)
        while True:
            rest = {"Range": f"bytes={written}-", "If-Range": version} if version else {}
            try:
                response = self.request(
                    "GET", path, params=query, headers=_UNCOMPRESSED | rest, stream=True
                )
            except ApiError as error:
                # It broke off after its last byte.
                if rest and error.status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                    return
                raise
            try:
                if response.status_code != HTTPStatus.PARTIAL_CONTENT:
                    _take_back(file, written)
                    written, version = 0, response.headers.get("ETag", "")
                for chunk in response.iter_bytes():
                    file.write(chunk)
                    written += len(chunk)
                return
            except httpx.TransportError as error:
                if written > furthest:
                    furthest, pauses = written, iter(RETRY_PAUSES_S)
                if (pause := next(pauses, None)) is None:
                    raise ApiError(f"The download broke off ({error}). Try it again.") from error
            finally:
                response.close()
            time.sleep(pause)

    def request(self, method: str, path: str, **options: Any) -> httpx.Response:
        """Reads are tried again while a portal that has answered before is away or busy."""
        for pause in RETRY_PAUSES_S if method in ("GET", "HEAD") else ():
            try:
                return self._send(method, path, **options)
            except ApiError as error:
                if not (error.is_passing and self._has_answered):
                    raise
            time.sleep(pause)
        return self._send(method, path, **options)

    def _send(self, method: str, path: str, stream: bool = False, **options: Any) -> httpx.Response:
        query = options.pop("params", {}) | self._link
        given = {name: value for name, value in query.items() if value is not None}
        request = self._http.build_request(method, path, params=given or None, **options)
        try:
            response = self._http.send(request, stream=stream)
            if (
                response.status_code == 429
                and (wait := response.headers.get("Retry-After", "")).isdecimal()
            ):
                # The request was not acted on, so even a write can be sent again.
                response.close()
                time.sleep(min(int(wait), _LONGEST_WAIT_S))
                response = self._http.send(request, stream=stream)
            if not response.is_success:
                response.read()
        except httpx.TransportError as error:
            raise ApiError(
                f"No portal answers at {self.url} ({error}). Check MOBI_URL, and that it runs."
            ) from error
        self._has_answered = True
        if not response.is_success:
            raise ApiError(_explain(response), response.status_code)
        return response


def _take_back(file: IO[bytes], size: int) -> None:
    """The portal is sending the whole again, because it has changed or it cannot send a part."""
    if not size:
        return
    try:
        file.seek(-size, os.SEEK_CUR)
        file.truncate()
    except (AttributeError, OSError) as error:
        raise ApiError("The download broke off, and cannot be resumed. Try it again.") from error


def _explain(response: httpx.Response) -> str:
    if response.headers.get("Content-Type") != "application/problem+json" or not response.content:
        return f"{response.url} answered {response.status_code} {response.reason_phrase}."
    cure = " Set MOBI_TOKEN to an API token." if response.status_code == 401 else ""
    return response.json()["detail"] + cure
