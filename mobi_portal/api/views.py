"""The base of every resource. A view parses, calls a service, and presents what it returns."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, ClassVar
from uuid import UUID

from django.db.models import QuerySet
from django.http import Http404
from rest_framework import mixins, serializers, viewsets
from rest_framework.request import Request
from rest_framework.response import Response

from mobi_portal.api.filtering import filter_by_ids, read_asked_ids
from mobi_portal.api.ranges import Download, honour_range
from mobi_portal.labs.access import Caller, Kept, find_kept
from mobi_portal.prepared import Prepared, PreparedList, placeholder, prepare

UUID_PATTERN = "[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}"
_MOST_PREPARED = 512


class Strict(serializers.Serializer):
    """Input in which a misspelt field is an error, not a setting silently ignored."""

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, dict) and (unknown := sorted(data.keys() - self.fields.keys())):
            message = f"There is no such field. The fields are: {', '.join(self.fields)}."
            raise serializers.ValidationError({name: [message] for name in unknown})
        return super().to_internal_value(data)


class Resource(viewsets.GenericViewSet):
    # The one queryset that decides what a caller can see.
    visible: ClassVar[Callable[[Caller], QuerySet]]
    # The actions that a published run's link opens to someone who is not signed in.
    by_link: ClassVar[tuple[str, ...]] = ()
    lookup_value_regex = UUID_PATTERN

    @cached_property
    def caller(self) -> Caller:
        return Caller.of(self.request) if self.request else Caller(None)

    def get_queryset(self) -> QuerySet:
        return self.choose_columns(type(self).visible(self.caller))

    def choose_columns(self, rows: QuerySet) -> QuerySet:
        """Reading columns takes much of an answer's time. This may depend only on `action`."""
        return rows

    def filter_queryset(self, queryset: QuerySet) -> QuerySet:
        return super().filter_queryset(queryset) if self.action == "list" else queryset

    def finalize_response(self, request: Request, response: Any, *args: Any, **kwargs: Any) -> Any:
        if isinstance(response, Download):
            response = honour_range(request, response)
        return super().finalize_response(request, response, *args, **kwargs)

    def parse(self, form: type[serializers.Serializer]) -> dict[str, Any]:
        parser = form(data=self.request.data)
        parser.is_valid(raise_exception=True)
        return dict(parser.validated_data)

    def parse_query(self, form: type[serializers.Serializer]) -> dict[str, Any]:
        parser = form(data=self.request.query_params.dict())
        parser.is_valid(raise_exception=True)
        return dict(parser.validated_data)

    def show(self, thing: Any, status: int = 200) -> Response:
        return Response(self.get_serializer(thing).data, status=status)


class Collection(mixins.ListModelMixin, mixins.RetrieveModelMixin, Resource):
    """A resource that can be listed and fetched."""

    # Where `visible` is `built_once`, so is the SQL for one row, and for a list filtered by ids.

    def get_object(self) -> Any:
        rows, pk = type(self).visible(self.caller), UUID(self.kwargs["pk"])
        if kept := find_kept(rows):
            found = _prepare_one(type(self), self.action, kept)(pk)
        else:
            found = [*self.choose_columns(rows).filter(pk=pk).order_by()]
        if not found:
            raise Http404
        self.check_object_permissions(self.request, found[0])
        return found[0]

    def list(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        rows: Any = type(self).visible(self.caller)
        if (kept := find_kept(rows)) and (ids := read_asked_ids(self)) is not None:
            rows = PreparedList(_prepare_list(type(self), tuple(ids), kept), [*ids.values()])
        else:
            rows = self.filter_queryset(self.choose_columns(rows))
        page = self.paginate_queryset(rows)
        return self.get_paginated_response(self.get_serializer(page, many=True).data)


# The views that these two make have no request, so nothing of one can end up in the next's SQL.
@lru_cache(_MOST_PREPARED)
def _prepare_one(resource: type[Collection], action: str, kept: Kept) -> Prepared:
    rows = resource(action=action).choose_columns(kept.rows)
    return prepare(lambda pk: rows.filter(pk=pk).order_by())


@lru_cache(_MOST_PREPARED)
def _prepare_list(resource: type[Collection], names: tuple[str, ...], kept: Kept) -> Prepared:
    view = resource(action="list", caller=kept.stand_in, request=None)
    ids = {name: placeholder(position) for position, name in enumerate(names)}
    return Prepared(lambda: filter_by_ids(view, view.choose_columns(kept.rows), ids))
