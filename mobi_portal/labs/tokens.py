"""API tokens. Only a hash is stored, so a token is shown once."""

import hashlib
import secrets
from datetime import datetime, timedelta

from django.db import DEFAULT_DB_ALIAS
from django.http import Http404
from django.utils import timezone

from analysis.errors import InputError
from mobi_portal.labs.access import GRANT_ORDER, OF_GRANT, Caller
from mobi_portal.labs.models import Token, User
from mobi_portal.prepared import prepare

_NOTE_USE_EVERY = timedelta(minutes=5)
# No request needs these. Django would read them if one did.
_DEFERRED = ("created_at", "digest", "password", "last_login")
_OF_TOKEN, _OF_USER = (
    [field.attname for field in model._meta.concrete_fields if field.name not in _DEFERRED]
    for model in (Token, User)
)
_fetch_token = prepare(
    lambda digest: (
        Token.objects.filter(digest=digest, user__is_active=True)
        .values_list(
            *_OF_TOKEN,
            *(f"user__{name}" for name in _OF_USER),
            *(f"user__memberships__{name}" for name in OF_GRANT),
        )
        .order_by(*(f"user__memberships__{name}" for name in GRANT_ORDER))
    )
)


def hash_secret(secret: str) -> str:
    """Secrets are long and random, so a slow hash would add nothing."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def create_token(
    *, caller: Caller, name: str, read_only: bool = False, expires_at: datetime | None = None
) -> tuple[Token, str]:
    """Return the token's record and its secret."""
    if expires_at and expires_at <= timezone.now():
        raise InputError(f"The expiry {expires_at:%Y-%m-%d %H:%M} has passed. Choose a later one.")
    secret = f"mobi_{secrets.token_hex(24)}"
    token = Token.objects.create(
        user=caller.person,
        name=name,
        digest=hash_secret(secret),
        read_only=read_only,
        expires_at=expires_at,
    )
    return token, secret


def revoke_token(*, caller: Caller, token: Token) -> None:
    if token.user_id != caller.person.id:
        raise Http404
    token.delete()


def find_token(secret: str) -> Token | None:
    now = timezone.now()
    if not (rows := _fetch_token(hash_secret(secret))):
        return None
    values, n_own = rows[0], len(_OF_TOKEN) + len(_OF_USER)
    token = Token.from_db(DEFAULT_DB_ALIAS, _OF_TOKEN, values[: len(_OF_TOKEN)])
    token.user = User.from_db(DEFAULT_DB_ALIAS, _OF_USER, values[len(_OF_TOKEN) : n_own])
    token.grants = [row[n_own:] for row in rows if row[n_own]]
    if token.expires_at and token.expires_at <= now:
        return None
    if token.last_used_at is None or now - token.last_used_at > _NOTE_USE_EVERY:
        Token.objects.filter(id=token.id).update(last_used_at=now)
    return token
