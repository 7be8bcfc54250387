"""Limits how often one person, or one address that is not signed in, may ask.

The counters are in Redis, which all web processes share. Without it, nothing is limited.
"""

import ipaddress
import logging
from typing import Any

from django.conf import settings
from django.db import OperationalError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.deprecation import MiddlewareMixin
from redis import RedisError

from mobi_portal.api.authentication import find_bearer_token
from mobi_portal.api.meta import is_api
from mobi_portal.api.problems import problem
from mobi_portal.celery import broker
from mobi_portal.uploads.headers import TUS_VERSION

logger = logging.getLogger(__name__)

_WINDOW_S = 60
_UNLIMITED = ("api:health",)
# These take the web server seconds, or send mail.
_COSTLY_READS = ("api:runs-archive", "api:runs-comparison", "api:runs-export", "api:runs-report")
_COSTLY_WRITES = ("api:invitations-list", "api:runs-list", "api:runs-rerun")


class RateLimits(MiddlewareMixin):
    def process_view(self, request: HttpRequest, *_: Any) -> HttpResponse | None:
        route = request.resolver_match.view_name if request.resolver_match else ""
        if route in _UNLIMITED:
            return None
        try:
            wait_s = _count(request, route)
        except (OperationalError, RedisError) as error:
            logger.info("A request was not counted: %s", error)
            return None
        if not wait_s:
            return None
        detail = f"There were too many requests. Wait {wait_s} s, then go on."
        response = (
            problem(429, detail) if is_api(request) else render(request, "429.html", status=429)
        )
        response["Retry-After"] = str(wait_s)
        if route.startswith("api:uploads-"):
            response["Tus-Resumable"] = TUS_VERSION
        return response


def client_address(request: HttpRequest) -> str:
    """Only what the portal's own proxies added to X-Forwarded-For is believed."""
    forwarded = request.headers.get("X-Forwarded-For", "").split(",")
    hops = [*forwarded, request.META.get("REMOTE_ADDR", "")]
    try:
        address = ipaddress.ip_address(hops[-1 - settings.ALLAUTH_TRUSTED_PROXY_COUNT].strip())
    except (IndexError, ValueError):
        return hops[-1]
    if isinstance(address, ipaddress.IPv6Address):
        # One subscriber has a whole /64.
        return str(address.ipv4_mapped or ipaddress.ip_network((address, 64), strict=False))
    return str(address)


def _count(request: HttpRequest, route: str) -> int:
    """Return the seconds to wait, which are 0 within the limits."""
    token = find_bearer_token(request)
    person = token.user_id if token else request.user.pk
    kinds = ["person" if person else "address"]
    if route in _COSTLY_READS or (route in _COSTLY_WRITES and request.method == "POST"):
        kinds.append("costly")
    for kind in kinds:
        if limit := settings.MOBI_REQUESTS_PER_MINUTE[kind]:
            key = f"mobi:rate:{kind}:{person or client_address(request)}"
            count: Any = broker().incr(key)
            if count == 1 or count > limit:
                left_s: Any = broker().ttl(key)
                # Asked again over the limit, in case the first request's process died just here.
                if left_s < 0:
                    broker().expire(key, left_s := _WINDOW_S)
                if count > limit:
                    return max(1, left_s + 1)
    return 0
