"""The manual. It is the same for everyone, and needs no sign-in."""

from typing import Any

from django.http import Http404, HttpRequest, HttpResponse

from frontend.manual import pages
from frontend.manual.search import search_manual
from frontend.views.page import Page


class Manual(Page):
    template = "portal/manual.html"
    public = True

    def load(self, name: str = pages.FRONT_PAGE, **address: Any) -> None:
        if name not in pages.list_pages():
            raise Http404
        self.name = name

    def context(self) -> dict[str, Any]:
        query = self.request.GET.get("find", "").strip()
        document = pages.read_page(self.name)
        listed = self.name if self.name in pages.list_files() else "python"
        return {
            "document": document,
            "headings": [section for section in document.sections if section.level == 2],
            "topics": [
                (topic, [(name, pages.read_page(name).title) for name in names])
                for topic, names in pages.list_topics()
            ],
            "listed": None if query else listed,
            "query": query,
            "hits": self.paginate(search_manual(query), 20),
        }


class Picture(Page):
    public = True

    def load(self, name: str = "", **address: Any) -> None:
        if name not in pages.list_pictures():
            raise Http404
        self.file = pages.list_pictures()[name]

    def get(self, request: HttpRequest) -> HttpResponse:
        return HttpResponse(
            self.file.read_bytes(),
            content_type=pages.PICTURE_TYPES[self.file.suffix],
            headers={"Cache-Control": "private, max-age=3600"},
        )
