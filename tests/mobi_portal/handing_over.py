"""The fixture `portal`: the owner's Python client, whose requests stay in this process."""

import httpx
import pytest
from django.test import Client as Browser

from mobi_portal.client import Client


@pytest.fixture
def portal(world, monkeypatch):
    def hand_over(_, request):
        kind = request.headers.get("Content-Type", "")
        answer = Browser().generic(
            *(request.method, request.url.raw_path.decode(), request.read(), kind),
            headers=dict(request.headers),
        )
        return httpx.Response(answer.status_code, headers=answer.items(), content=answer.getvalue())

    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", hand_over)
    with Client("http://127.0.0.1:8000", world.tokens["owner"]) as client:
        yield client
