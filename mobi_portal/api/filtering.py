"""Filters lists by the query's parameters."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django_filters.rest_framework import DjangoFilterBackend, FilterSet, UUIDFilter


class AskedFilters(DjangoFilterBackend):
    """Sets up only those of `filterset_class` that are asked for. Each costs as much as a query."""

    def get_filterset(self, request: Any, queryset: Any, view: Any) -> FilterSet | None:
        if not (asked := _list_filters(view).keys() & request.query_params):
            return None
        return _set_up(view, frozenset(asked), **self.get_filterset_kwargs(request, queryset, view))


def read_asked_ids(view: Any) -> dict[str, UUID] | None:
    """By the filter's name. None if the request has a filter that is not a valid id."""
    known, query = _list_filters(view), view.request.GET
    asked = [name for name in known if name in query]
    if not all(isinstance(known[name], UUIDFilter) for name in asked):
        return None
    try:
        return {name: UUID(query[name].strip()) for name in asked}
    except ValueError:
        return None


def filter_by_ids(view: Any, rows: QuerySet, ids: Mapping[str, Any]) -> QuerySet:
    """The ids are not validated, so they may be placeholders."""
    for name, value in ids.items():
        rows = _set_up(view, frozenset([name]), queryset=rows).filters[name].filter(rows, value)
    return rows


def _list_filters(view: Any) -> Mapping[str, Any]:
    return getattr(view, "filterset_class", FilterSet).base_filters


def _set_up(view: Any, names: frozenset[str], **arguments: Any) -> FilterSet:
    filterset = _narrow(view.filterset_class, names)(**arguments)
    filterset.caller = view.caller
    return filterset


@lru_cache(256)
def _narrow(whole: Any, names: frozenset[str]) -> type[FilterSet]:
    narrowed: Any = type(whole)(whole.__name__, (whole,), {})
    narrowed.base_filters = {name: one for name, one in whole.base_filters.items() if name in names}
    return narrowed
