"""The tus 1.0 server: core, creation, checksum, expiration and termination."""

from typing import Any

from django.shortcuts import get_object_or_404
from django.utils.http import http_date
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import exceptions, serializers
from rest_framework.permissions import AllowAny
from rest_framework.request import Request
from rest_framework.response import Response

from analysis.errors import InputError
from analysis.recordings.limits import MAX_FILE_BYTES
from mobi_portal.api.presenting import Presenter
from mobi_portal.api.views import Collection
from mobi_portal.labs.api import lab_field
from mobi_portal.studies.access import visible_studies
from mobi_portal.studies.api.studies import ByStudy
from mobi_portal.uploads import headers, services
from mobi_portal.uploads.models import Upload


def _header(name: str, description: str, *, required: bool = True) -> OpenApiParameter:
    return OpenApiParameter(name, str, "header", required=required, description=description)


# A sender that has lost its network would otherwise hold a thread for ever.
_STALL_S = 120
_VERSION = _header("Tus-Resumable", headers.TUS_VERSION)


class UnsupportedVersionError(exceptions.APIException):
    status_code = 412
    default_detail = f"Uploads follow tus. Send the header Tus-Resumable: {headers.TUS_VERSION}."


class UploadSerializer(Presenter):
    lab = lab_field()
    expires_at = serializers.DateTimeField()
    joining = serializers.BooleanField(
        source="is_joining", help_text="The last piece has arrived. Wait, and do not send it again."
    )

    class Meta:
        model = Upload
        fields = [
            *("id", "study", "lab", "path", "size", "offset", "sha256", "joining"),
            *("created_at", "expires_at", "completed_at"),
        ]


class UploadMetadata(serializers.Serializer):
    study = serializers.UUIDField()
    filename = serializers.CharField(source="path", trim_whitespace=False)
    sha256 = serializers.CharField(required=False, allow_blank=True)
    lab = serializers.CharField(source="lab_slug", required=False, allow_blank=True)


class Uploads(Collection):
    """Resumable uploads, for any tus 1.0 client. A zip is unpacked into the study.

    An upload expires after 7 idle days. If the whole file differs from its `sha256`, the last
    request gets 460 and the upload is discarded. Joining the pieces can take minutes, and HEAD
    gives `Upload-Joining` meanwhile. A repeated last piece waits up to 30 s for that, and then
    gets a 409, after which the client should ask for the offset again.
    """

    visible = services.visible_uploads
    serializer_class = UploadSerializer
    filterset_class = ByStudy

    def dispatch(self, request: Any, *args: Any, **kwargs: Any) -> Any:
        # tus has this for clients behind proxies that pass only GET and POST.
        method = request.headers.get("X-HTTP-Method-Override", "")
        if request.method == "POST" and method in ("PATCH", "DELETE", "HEAD"):
            request.method = method
        return super().dispatch(request, *args, **kwargs)

    def get_permissions(self) -> Any:
        return [AllowAny()] if self.request.method == "OPTIONS" else super().get_permissions()

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        is_tus = request.method in ("POST", "PATCH", "DELETE", "HEAD")
        if is_tus and request.headers.get("Tus-Resumable") != headers.TUS_VERSION:
            raise UnsupportedVersionError

    def finalize_response(self, request: Request, response: Any, *args: Any, **kwargs: Any) -> Any:
        response["Tus-Resumable"] = response["Tus-Version"] = headers.TUS_VERSION
        return super().finalize_response(request, response, *args, **kwargs)

    def options(self, request: Any, *args: Any, **kwargs: Any) -> Response:
        abilities = {
            "Tus-Extension": ",".join(headers.EXTENSIONS),
            "Tus-Checksum-Algorithm": ",".join(headers.CHECKSUM_ALGORITHMS),
            "Tus-Max-Size": str(MAX_FILE_BYTES),
        }
        return Response(status=204, headers=abilities)

    @extend_schema(
        request=None,
        parameters=[
            _VERSION,
            _header("Upload-Length", "The file's size in bytes."),
            _header(
                "Upload-Metadata",
                "Pairs of a key and its value in base64: `study` (an id), `filename` (the path "
                "within the study), and optionally `sha256` (in hexadecimal) and `lab` (a slug).",
            ),
        ],
    )
    def create(self, request: Request) -> Response:
        metadata = request.headers.get("Upload-Metadata", "")
        parser = UploadMetadata(data=headers.parse_metadata(metadata))
        parser.is_valid(raise_exception=True)
        given = dict(parser.validated_data)
        upload = services.create_upload(
            caller=self.caller,
            study=get_object_or_404(visible_studies(self.caller), id=given.pop("study")),
            size=headers.parse_size("Upload-Length", request.headers.get("Upload-Length")),
            metadata=metadata,
            **given,
        )
        location = request.build_absolute_uri(f"{request.path}/{upload.id}")
        shown = self.get_serializer(upload).data
        return Response(shown, status=201, headers=_state(upload) | {"Location": location})

    def retrieve(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """With HEAD, this is how a tus client learns where to resume."""
        upload = self.get_object()
        state = _state(upload) | {"Cache-Control": "no-store", "Upload-Metadata": upload.metadata}
        if upload.is_joining:
            state["Upload-Joining"] = "true"
        return Response(self.get_serializer(upload).data, headers=state)

    @extend_schema(
        request={headers.CONTENT_TYPE: OpenApiTypes.BINARY},
        responses={204: None},
        parameters=[
            _VERSION,
            _header("Upload-Offset", "Where these bytes begin."),
            _header("Upload-Checksum", "An algorithm and these bytes' digest.", required=False),
        ],
    )
    def partial_update(self, request: Request, pk: str) -> Response:
        upload = self.get_object()
        # tus wants it in every answer to a PATCH, a refusal too.
        self.headers["Upload-Expires"] = _state(upload)["Upload-Expires"]
        if request.content_type != headers.CONTENT_TYPE:
            raise exceptions.UnsupportedMediaType(request.content_type)
        length = request.headers.get("Content-Length")
        chunked = "chunked" in request.headers.get("Transfer-Encoding", "")
        if not length and not chunked:
            raise InputError("Send Content-Length, or a chunked body.")
        if connection := request.META.get("gunicorn.socket"):
            connection.settimeout(_STALL_S)
        services.append_to_upload(
            caller=self.caller,
            upload=upload,
            offset=headers.parse_size("Upload-Offset", request.headers.get("Upload-Offset")),
            length=None if chunked else headers.parse_size("Content-Length", length),
            # Django reads nothing from a request that has no length.
            read=request.META["wsgi.input"].read if chunked else request._request.read,
            checksum=headers.parse_checksum(request.headers.get("Upload-Checksum")),
        )
        self.headers |= _state(upload)
        return Response(status=204)

    @extend_schema(parameters=[_VERSION])
    def destroy(self, request: Request, pk: str) -> Response:
        services.delete_upload(upload=self.get_object())
        return Response(status=204)


def _state(upload: Upload) -> dict[str, str]:
    return {
        "Upload-Offset": str(upload.offset),
        "Upload-Length": str(upload.size),
        "Upload-Expires": http_date(upload.expires_at.timestamp()),
    }
