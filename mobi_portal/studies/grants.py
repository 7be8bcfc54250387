"""The shares that a caller holds, and the querysets that follow from them and its roles alone."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import NamedTuple, TypeVar
from uuid import UUID

from django.db.models import QuerySet

from mobi_portal.labs.access import Caller
from mobi_portal.prepared import prepare
from mobi_portal.studies.models import Share

_Rows = TypeVar("_Rows", bound=QuerySet)
_KEPT = 256


class HeldShare(NamedTuple):
    lab_id: UUID
    study_id: UUID
    role: str
    raw_access: bool


_fetch_shares = prepare(
    lambda labs: Share.objects.filter(lab__in=labs).values_list(*HeldShare._fields),
    sql="SELECT unnest(%s::uuid[])",
)


def find_shares(caller: Caller) -> tuple[HeldShare, ...]:
    """Those given to the caller's labs. Like its roles, they are read once for a request."""
    if "shares" not in vars(caller):
        rows = _fetch_shares(caller.labs()) if caller.roles else ()
        vars(caller)["shares"] = tuple(HeldShare(*row) for row in rows)
    return vars(caller)["shares"]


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
        return build_for(tuple(caller.roles.items()), find_shares(caller)).all()

    return visible
