"""Routes for labs, members, invitations, tokens and the audit trail."""

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from django_filters import rest_framework as filters
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from analysis.errors import InputError
from mobi_portal.api.presenting import Presenter
from mobi_portal.api.views import Collection, Strict
from mobi_portal.labs import access, audit, invitations, services, tokens
from mobi_portal.labs.models import AuditEvent, Invitation, Lab, Membership, Role, Token
from mobi_portal.studies.quota import quota_bytes, used_bytes


def lab_field() -> serializers.CharField:
    return serializers.CharField(source="lab.slug", help_text="The lab's slug.")


def find_lab(caller: access.Caller, slug_or_id: str) -> Lab:
    labs = access.visible_labs(caller)
    by_id = (lab for lab in labs if str(lab.id) == slug_or_id)
    return next(by_id, None) or get_object_or_404(labs, slug=slug_or_id)


class ByLab(filters.FilterSet):
    lab = filters.CharFilter("lab__slug", label="A lab's slug.")


class LabSerializer(Presenter):
    role = serializers.SerializerMethodField(help_text="The caller's role in it.")
    quota_bytes = serializers.SerializerMethodField(help_text="Null for no limit.")

    class Meta:
        model = Lab
        fields = ["id", "slug", "name", "role", "quota_bytes"]

    def get_role(self, lab: Lab) -> str:
        return self.context["view"].caller.roles[lab.id]

    def get_quota_bytes(self, lab: Lab) -> int | None:
        return quota_bytes(lab)


class LabDetailSerializer(LabSerializer):
    used_bytes = serializers.SerializerMethodField()

    class Meta(LabSerializer.Meta):
        fields = [*LabSerializer.Meta.fields, "used_bytes"]

    def get_used_bytes(self, lab: Lab) -> int:
        return used_bytes(lab)


class LabChange(Strict):
    name = serializers.CharField(max_length=200)


class LabFilter(filters.FilterSet):
    slug = filters.CharFilter()


class Labs(Collection):
    """The caller's labs. The portal's operator makes new ones."""

    visible = access.visible_labs
    filterset_class = LabFilter

    def get_serializer_class(self) -> type[LabSerializer]:
        return LabSerializer if self.action == "list" else LabDetailSerializer

    @extend_schema(request=LabChange)
    def partial_update(self, request: Request, pk: str) -> Response:
        lab = self.get_object()
        return self.show(services.rename_lab(caller=self.caller, lab=lab, **self.parse(LabChange)))


class MemberSerializer(Presenter):
    lab = lab_field()
    email = serializers.CharField(source="user.email")
    is_active = serializers.BooleanField(source="user.is_active", help_text="False if deactivated.")

    class Meta:
        model = Membership
        fields = ["id", "lab", "email", "role", "is_active", "created_at"]


class MemberChange(Strict):
    role = serializers.ChoiceField(Role.choices)


class Members(Collection):
    visible = access.visible_memberships
    serializer_class = MemberSerializer
    filterset_class = ByLab

    @extend_schema(request=MemberChange)
    def partial_update(self, request: Request, pk: str) -> Response:
        member, change = self.get_object(), self.parse(MemberChange)
        return self.show(services.change_role(caller=self.caller, membership=member, **change))

    def destroy(self, request: Request, pk: str) -> Response:
        services.remove_member(caller=self.caller, membership=self.get_object())
        return Response(status=204)


class InvitationSerializer(Presenter):
    lab = lab_field()

    class Meta:
        model = Invitation
        fields = ["id", "lab", "email", "role", "created_at", "expires_at"]


class SentInvitationSerializer(InvitationSerializer):
    url = serializers.CharField(read_only=True, help_text="Shown only now.")
    mailed = serializers.BooleanField(read_only=True, help_text="If not, pass the link on.")

    class Meta(InvitationSerializer.Meta):
        fields = [*InvitationSerializer.Meta.fields, "url", "mailed"]


class NewInvitation(Strict):
    lab = serializers.CharField()
    email = serializers.EmailField(max_length=254)
    role = serializers.ChoiceField(Role.choices)


class Acceptance(Strict):
    secret = serializers.CharField(help_text="The last part of the invitation's link.")


class Invitations(Collection):
    visible = access.visible_invitations
    serializer_class = InvitationSerializer
    filterset_class = ByLab

    @extend_schema(request=NewInvitation, responses={201: SentInvitationSerializer})
    def create(self, request: Request) -> Response:
        given = self.parse(NewInvitation)
        lab = find_lab(self.caller, given.pop("lab"))
        sent = invitations.invite(caller=self.caller, lab=lab, **given)
        shown = InvitationSerializer(sent.invitation).data
        return Response({**shown, "url": sent.url, "mailed": sent.mailed}, status=201)

    def destroy(self, request: Request, pk: str) -> Response:
        invitations.revoke_invitation(caller=self.caller, invitation=self.get_object())
        return Response(status=204)

    @extend_schema(request=Acceptance, responses=MemberSerializer)
    @action(detail=False, methods=["post"])
    def accept(self, request: Request) -> Response:
        membership = invitations.accept_invitation(caller=self.caller, **self.parse(Acceptance))
        return Response(MemberSerializer(membership).data)


class TokenSerializer(Presenter):
    class Meta:
        model = Token
        fields = ["id", "name", "read_only", "created_at", "expires_at", "last_used_at"]


class SecretTokenSerializer(TokenSerializer):
    token = serializers.CharField(read_only=True, help_text="Shown only now.")

    class Meta(TokenSerializer.Meta):
        fields = [*TokenSerializer.Meta.fields, "token"]


class NewToken(Strict):
    name = serializers.CharField(max_length=200)
    read_only = serializers.BooleanField(required=False)  # type: ignore[assignment]
    expires_at = serializers.DateTimeField(required=False, allow_null=True)


class Tokens(Collection):
    visible = access.visible_tokens
    serializer_class = TokenSerializer

    @extend_schema(request=NewToken, responses={201: SecretTokenSerializer})
    def create(self, request: Request) -> Response:
        given = self.parse(NewToken)
        if limit := getattr(request.auth, "expires_at", None):
            given["expires_at"] = given.get("expires_at") or limit
            if given["expires_at"] > limit:
                raise InputError("A token cannot make one that outlives it. Sign in to do that.")
        token, secret = tokens.create_token(caller=self.caller, **given)
        return Response({**TokenSerializer(token).data, "token": secret}, status=201)

    def destroy(self, request: Request, pk: str) -> Response:
        tokens.revoke_token(caller=self.caller, token=self.get_object())
        return Response(status=204)


class AuditEventSerializer(Presenter):
    lab = lab_field()

    class Meta:
        model = AuditEvent
        fields = ["id", "lab", "study", "created_at", "actor", "action", "target"]


class AuditFilter(ByLab):
    study = filters.UUIDFilter()
    action = filters.CharFilter()
    search = filters.CharFilter(method="with_words", label="Words to find.")

    def with_words(self, events: QuerySet, name: str, text: str) -> QuerySet:
        return audit.search_audit_events(events, text)


class AuditEvents(Collection):
    """Who did what, for the labs that the caller owns."""

    visible = access.visible_audit_events
    serializer_class = AuditEventSerializer
    filterset_class = AuditFilter
