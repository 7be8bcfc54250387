"""Who is asking, and which labs, members, invitations, tokens and audit events they may see."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple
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

_OF_SHARE = [f"lab__shares__{name}" for name in ("study", "role", "raw_access")]
_fetch_grants = prepare(
    lambda user: (
        Membership.objects.filter(user=user)
        .values_list("lab", "role", *_OF_SHARE)
        .order_by("created_at", "lab__shares__created_at")
    )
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

    @classmethod
    def of(cls, request: HttpRequest) -> "Caller":
        user = request.user if isinstance(request.user, User) else None
        link = request.GET.get("link", "")
        return cls(user, link if link.isprintable() else "")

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
        return [] if self.user is None or self.is_previewing else _fetch_grants(self.user.id)

    @property
    def person(self) -> User:
        if self.user is None:
            raise PermissionDenied("Sign in to do this.")
        return self.user

    def labs(self, roles: Collection[str] = ANY_ROLE) -> list[UUID]:
        return [lab for lab, role in self.roles.items() if role in roles]


def require_role(caller: Caller, lab: Lab, roles: Collection[str]) -> None:
    if lab.id not in caller.roles:
        raise Http404
    if caller.roles[lab.id] not in roles:
        raise PermissionDenied(f"Only an {' or '.join(roles)} of {lab.slug} can do this.")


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
