"""Filters lists by the query's parameters."""

from functools import lru_cache
from typing import Any

from django_filters.rest_framework import DjangoFilterBackend, FilterSet


class AskedFilters(DjangoFilterBackend):
    """Sets up only the filters that a request names. Each takes as long as a small query."""

    def get_filterset(self, request: Any, queryset: Any, view: Any) -> FilterSet | None:
        whole = self.get_filterset_class(view, queryset)
        if whole is None or not (asked := whole.base_filters.keys() & request.query_params):
            return None
        narrowed = _narrow(whole, frozenset(asked))
        return narrowed(**self.get_filterset_kwargs(request, queryset, view))


@lru_cache(256)
def _narrow(whole: Any, names: frozenset[str]) -> type[FilterSet]:
    narrowed: Any = type(whole)(whole.__name__, (whole,), {})
    narrowed.base_filters = {name: one for name, one in whole.base_filters.items() if name in names}
    return narrowed
