"""Downloading and publishing a run, reading a published one, and the public gallery."""

from dataclasses import replace
from typing import Any

from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404

from frontend import forms
from frontend.views.findings import Findings
from frontend.views.page import Page
from frontend.views.runs import RunPage
from mobi_portal.runs import access, publishing


class Downloads(RunPage):
    template = "portal/downloads.html"
    forms = {"publish": forms.PublicationTerms}

    def form_options(self, action: str) -> dict[str, Any]:
        if self.publication is None:
            return {"initial": {"title": self.title}}
        names = forms.PublicationTerms.base_fields
        return {"initial": {name: getattr(self.publication, name) for name in names}}

    def context(self) -> dict[str, Any]:
        cleaned = self.results.filter(name="cleaned", step__stage="cleaned")
        context: dict[str, Any] = {"can_export": cleaned.exists()}
        if self.publication:
            context["url"] = publishing.publication_url(self.publication)
        if self.can_publish and self.is_finished:
            context["preview"] = publishing.preview_publication(caller=self.caller, run=self.run)
        return context

    def do_publish(self, **terms: Any) -> HttpResponse:
        publishing.publish_run(caller=self.caller, run=self.run, **terms)
        return self.done("The run is published.")

    def do_revoke(self) -> HttpResponse:
        if self.publication is None:
            raise Http404
        publishing.revoke_publication(caller=self.caller, publication=self.publication)
        return self.done("The link no longer works.", "downloads", self.run.id)


class Published(Findings):
    public = True

    def load(self, **address: Any) -> None:
        self.caller = replace(self.caller, link=address["link"])
        publications = access.visible_publications(self.caller)
        self.enter(get_object_or_404(publications, link=address["link"]).run)


class Gallery(Page):
    template = "portal/gallery.html"
    public = True

    def context(self) -> dict[str, Any]:
        listed = access.visible_publications(self.caller).filter(listed=True)
        found = publishing.search_publications(listed, self.request.GET.get("find", ""))
        return {"publications": self.paginate(found, 20)}
