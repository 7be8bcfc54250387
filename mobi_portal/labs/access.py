"""Who is asking, and which labs, members, invitations, tokens and audit events they may see."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, wraps
from typing import Any, NamedTuple, TypeVar, cast
from uuid import UUID

from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import Http404, HttpRequest

from mobi_portal.labs.models import AuditEvent, Invitation, Lab, Membership, Role, Token, User
from mobi_portal.prepared import prepare

ANY_ROLE = tuple(Role)
WRITERS = (Role.OWNER, Role.ANALYST)
OWNERS = (Role.OWNER,)
# Begins the link by which an owner sees a run as a reader would. No published link has a dot.
PREVIEW = "preview."

_Rows = TypeVar("_Rows", bound=QuerySet)
_KEPT = 256
# From a membership. A person's grants have a row for each share of each of their labs.
OF_GRANT = ("lab", "role", *(f"lab__shares__{name}" for name in ("study", "role", "raw_access")))
GRANT_ORDER = ("created_at", "lab__shares__created_at")
_fetch_grants = prepare(
    lambda user: Membership.objects.filter(user=user).values_list(*OF_GRANT).order_by(*GRANT_ORDER)
)


class HeldShare(NamedTuple):
    lab_id: UUID
    study_id: UUID
    role: str
    raw_access: bool


@dataclass(frozen=True)
class Caller:
    """Made anew for each request, since it remembers the person's roles and shares."""

    user: User | None
    # The secret of a published run, from `?link=`.
    link: str = ""
    # The person's grants, where they came with this request's token.
    known_grants: list[tuple[Any, ...]] | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, request: HttpRequest) -> "Caller":
        user = request.user if isinstance(request.user, User) else None
        link = request.GET.get("link", "")
        # A request that writes may take long to send its body, so its grants are read afterwards.
        token = getattr(request, "auth", None) if request.method == "GET" else None
        return cls(user, link if link.isprintable() else "", token.grants if token else None)

    @property
    def is_previewing(self) -> bool:
        return self.link.startswith(PREVIEW)

    @cached_property
    def roles(self) -> dict[UUID, str]:
        return {lab: role for lab, role, *_ in self._grants}

    @cached_property
    def shares(self) -> tuple[HeldShare, ...]:
        """Those given to the person's labs."""
        return tuple(HeldShare(lab, *share) for lab, _, *share in self._grants if share[0])

    @cached_property
    def _grants(self) -> list[tuple[Any, ...]]:
        if self.user is None or self.is_previewing:
            return []
        return _fetch_grants(self.user.id) if self.known_grants is None else self.known_grants

    @property
    def person(self) -> User:
        if self.user is None:
            raise PermissionDenied("Sign in to do this.")
        return self.user

    def labs(self, roles: Collection[str] = ANY_ROLE) -> list[UUID]:
        return [lab for lab, role in self.roles.items() if role in roles]


@dataclass(frozen=True, eq=False)
class Kept:
    rows: QuerySet
    # It has the roles and shares from which the queryset was built, and nothing else.
    stand_in: Caller


def built_once(build: Callable[[Caller], _Rows]) -> Callable[[Caller], _Rows]:
    """Keeps a queryset, never its rows, for callers with the same roles and shares and no link.

    Those are read anew for each request, so a change of access holds at once. `build` gets a
    stand-in that has nothing else, and must not read the database.
    """

    @lru_cache(_KEPT)
    def build_for(roles: tuple[tuple[UUID, str], ...], shares: tuple[HeldShare, ...]) -> Kept:
        stand_in = Caller(None)
        vars(stand_in).update(roles=dict(roles), shares=shares)
        return Kept(build(stand_in), stand_in)

    @wraps(build)
    def visible(caller: Caller) -> _Rows:
        if caller.link:
            return build(caller)
        kept = build_for(tuple(caller.roles.items()), caller.shares)
        rows = kept.rows.all()
        vars(rows)["kept"] = kept
        return cast(_Rows, rows)

    return visible


def find_kept(rows: QuerySet) -> Kept | None:
    """None unless `built_once` gave this very queryset. A filter or an annotation makes another."""
    return vars(rows).get("kept")


def require_role(caller: Caller, lab: Lab, roles: Collection[str]) -> None:
    if lab.id not in caller.roles:
        raise Http404
    if caller.roles[lab.id] not in roles:
        raise PermissionDenied(f"Only an {' or '.join(roles)} of {lab.slug} can do this.")


@built_once
def visible_labs(caller: Caller) -> QuerySet[Lab]:
    return Lab.objects.filter(id__in=caller.labs())


def visible_memberships(caller: Caller) -> QuerySet[Membership]:
    return Membership.objects.filter(lab__in=caller.labs()).select_related("user", "lab")


def visible_invitations(caller: Caller) -> QuerySet[Invitation]:
    return Invitation.objects.filter(lab__in=caller.labs(OWNERS)).select_related("lab")


def visible_tokens(caller: Caller) -> QuerySet[Token]:
    return Token.objects.filter(user=caller.user) if caller.user else Token.objects.none()


def visible_audit_events(caller: Caller) -> QuerySet[AuditEvent]:
    return AuditEvent.objects.filter(lab__in=caller.labs(OWNERS)).select_related("lab")
