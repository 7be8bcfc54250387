"""Lists come a page at a time."""

from typing import Any

from django.core.paginator import Page, Paginator
from rest_framework.pagination import PageNumberPagination


class _CountingLast(Paginator):
    """Most lists fit on their first page, which then says how long they are."""

    def page(self, number: int | str) -> Page:
        if str(number) != "1":
            return super().page(number)
        rows: Any = list(self.object_list[: self.per_page + 1])
        if len(rows) <= self.per_page:
            vars(self)["count"] = len(rows)
        return Page(rows[: self.per_page], 1, self)


class Pages(PageNumberPagination):
    django_paginator_class = _CountingLast
    page_size = 100
    page_size_query_param = "page_size"
    max_page_size = 1000
