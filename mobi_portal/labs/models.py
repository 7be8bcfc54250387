"""People, labs and what ties them together."""

from typing import Any, ClassVar

from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.db import models

from mobi_portal.records import AnyTextField, Record


class User(Record, AbstractBaseUser):
    # Always in lower case.
    email = models.EmailField(unique=True)
    name = models.CharField(max_length=200, blank=True)
    is_active = models.BooleanField(default=True)

    objects: ClassVar[BaseUserManager] = BaseUserManager()

    USERNAME_FIELD = EMAIL_FIELD = "email"

    def __str__(self) -> str:
        return self.name or self.email


class Lab(Record):
    slug = models.SlugField(max_length=40, unique=True)
    name = models.CharField(max_length=200)
    # None takes the portal's default.
    quota_bytes = models.PositiveBigIntegerField(null=True)

    class Meta:
        ordering = ["slug"]

    def __str__(self) -> str:
        return self.name


class Role(models.TextChoices):
    OWNER = "owner"
    ANALYST = "analyst"
    VIEWER = "viewer"


class Membership(Record):
    user = models.ForeignKey(User, models.CASCADE, related_name="memberships")
    lab = models.ForeignKey(Lab, models.CASCADE, related_name="memberships")
    role = models.CharField(max_length=10, choices=Role)

    class Meta:
        ordering = ["created_at"]
        constraints = [models.UniqueConstraint(fields=["user", "lab"], name="one_membership")]


class Token(Record):
    user = models.ForeignKey(User, models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=200)
    digest = models.CharField(max_length=64, unique=True)
    read_only = models.BooleanField(default=False)
    expires_at = models.DateTimeField(null=True)
    last_used_at = models.DateTimeField(null=True)
    # Its person's roles and shares, which `find_token` reads along with it.
    grants: list[tuple[Any, ...]] | None = None

    class Meta:
        ordering = ["-created_at"]


class Invitation(Record):
    lab = models.ForeignKey(Lab, models.CASCADE, related_name="invitations")
    email = models.EmailField()
    role = models.CharField(max_length=10, choices=Role)
    digest = models.CharField(max_length=64, unique=True)
    invited_by = models.ForeignKey(User, models.CASCADE, related_name="+")
    expires_at = models.DateTimeField()

    class Meta:
        ordering = ["-created_at"]


class AuditEvent(Record):
    """Holds names and not references, since it outlives what it speaks of."""

    lab = models.ForeignKey(Lab, models.CASCADE, related_name="audit_events")
    study = models.UUIDField(null=True)
    # An email address. Empty for a reader of a published run, or the portal's operator.
    actor = models.CharField(max_length=254, blank=True)
    action = models.CharField(max_length=40)
    target = AnyTextField()

    class Meta:
        ordering = ["-created_at"]
        indexes = [models.Index(fields=["lab", "-created_at"])]
