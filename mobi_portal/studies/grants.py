"""Querysets that follow from a caller's roles and shares alone."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import TypeVar
from uuid import UUID

from django.db.models import QuerySet

from mobi_portal.labs.access import Caller, HeldShare

_Rows = TypeVar("_Rows", bound=QuerySet)
_KEPT = 256


def built_once(build: Callable[[Caller], _Rows]) -> Callable[[Caller], _Rows]:
    """Keeps a queryset, never its rows, for callers with the same roles and shares and no link.

    Those are read anew for each request, so a change of access holds at once. `build` gets a
    stand-in that has nothing else, and must not read the database.
    """

    @lru_cache(_KEPT)
    def build_for(roles: tuple[tuple[UUID, str], ...], shares: tuple[HeldShare, ...]) -> _Rows:
        stand_in = Caller(None)
        vars(stand_in).update(roles=dict(roles), shares=shares)
        return build(stand_in)

    @wraps(build)
    def visible(caller: Caller) -> _Rows:
        if caller.link:
            return build(caller)
        return build_for(tuple(caller.roles.items()), caller.shares).all()

    return visible
