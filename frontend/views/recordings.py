"""A recording's import report, and the overrides of a recording or a whole study."""

import contextlib
import json
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from django.core.exceptions import BadRequest
from django.http import HttpResponse

from analysis.pipeline.results import Kind
from analysis.recordings import Overrides
from frontend import forms
from frontend.joined_edits import join_edits
from frontend.recipe_form import find_offers
from frontend.schema_form import SchemaForm
from frontend.views.page import find
from frontend.views.studies import StudyPage
from mobi_portal.errors import StaleError
from mobi_portal.runs.access import visible_results
from mobi_portal.runs.designs import group_events
from mobi_portal.studies import access, services
from mobi_portal.studies.models import Recording, Study

_OFFERS = {
    **dict.fromkeys(("bad_channels", "rename_channels", "channel_types"), "channels"),
    **dict.fromkeys(("rename_events", "drop_events", "sync_event"), "events"),
    **dict.fromkeys(("eeg_stream", "streams"), "streams"),
}
_MOST_FAMILIES = 40


@cache
def _overrides_form() -> SchemaForm:
    return SchemaForm(
        Overrides.model_json_schema(), "overrides", sparse=True, offers=_OFFERS, manual="overrides"
    )


class OverridesPage(StudyPage):
    """The form carries the overrides that it began from, so that it cannot undo later changes."""

    subject: Study | Recording
    # What the form shows, and what that was edited from.
    overrides: Mapping[str, Any]
    edited_from: Mapping[str, Any]

    def edit(self, subject: Study | Recording) -> None:
        self.subject = subject
        self.overrides = self.edited_from = subject.overrides

    def save_overrides(self, update: Callable[..., object], **more: Any) -> None:
        """What was typed stays in the form, even if it is refused."""
        if "edited_from" in self.request.POST:
            self.edited_from = _read_mapping(self.request.POST["edited_from"])
        self.overrides = _overrides_form().read(self.request.POST, self.edited_from)
        try:
            update(
                caller=self.caller, overrides=self.overrides, edited_from=self.edited_from, **more
            )
        except StaleError as error:
            # The service has read the subject again.
            saved = self.subject.overrides
            joined = join_edits(self.edited_from, typed=self.overrides, saved=saved)
            self.overrides, self.edited_from = joined.values, saved
            raise StaleError(f"{error} {joined.explain()}") from error

    def describe_form(self, **only: Any) -> dict[str, Any]:
        return {
            "fields": _overrides_form().fields(self.overrides),
            "edited_from": json.dumps(self.edited_from),
            "offers": find_offers(self.caller, self.study, **only),
        }


def _read_mapping(text: Any) -> dict[str, Any]:
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(found := json.loads(text), dict):
            return found
    raise BadRequest("The form does not say which overrides it began from.")


class StudyOverrides(OverridesPage):
    template = "portal/overrides.html"

    def load(self, **address: Any) -> None:
        super().load(**address)
        access.require_analyst(self.caller, self.study)
        self.edit(self.study)

    def context(self) -> dict[str, Any]:
        return self.describe_form()

    def do_override(self) -> HttpResponse:
        self.save_overrides(services.update_study, study=self.study)
        return self.done("The overrides are saved, and apply to new runs.", "study", self.study.id)


class RecordingPage(OverridesPage):
    def load(self, **address: Any) -> None:
        self.recording: Recording = find(access.visible_recordings(self.caller), address["id"])
        self.enter(self.recording.study)
        self.edit(self.recording)
        self.can_override = access.is_data_holder(self.caller, self.study, self.recording.lab)


class ImportReport(RecordingPage):
    template = "portal/recording.html"

    def context(self) -> dict[str, Any]:
        recording = self.recording
        report = recording.import_report or {}
        results = visible_results(self.caller).filter(
            step__study=self.study, step__key=recording.import_key
        )
        families = group_events([report]).families
        siblings = access.visible_recordings(self.caller).filter(study=self.study)
        ids = list(siblings.values_list("id", flat=True))
        position = ids.index(recording.id)
        return {
            "recording": recording,
            "report": report,
            "figures": [result for result in results if result.kind == Kind.FIGURE],
            "downloads": [result for result in results if result.kind != Kind.FIGURE],
            "families": families[:_MOST_FAMILIES],
            "lone_events": [one for one in families[:_MOST_FAMILIES] if not one.fields],
            "n_more_families": max(0, len(families) - _MOST_FAMILIES),
            "previous": ids[position - 1] if position else None,
            "next": ids[position + 1] if position + 1 < len(ids) else None,
        }


class RecordingOverrides(RecordingPage):
    template = "portal/overrides.html"
    forms = {"override": forms.Placement}

    def load(self, **address: Any) -> None:
        super().load(**address)
        access.require_data_holder(self.caller, self.study, self.recording.lab)

    def form_options(self, action: str) -> dict[str, Any]:
        return {"initial": {"placement": self.recording.placement}}

    def context(self) -> dict[str, Any]:
        return {
            "recording": self.recording,
            "placement_from": self.request.POST.get("placement_from", self.recording.placement),
            **self.describe_form(id=self.recording.id),
        }

    def do_override(self, placement: str) -> HttpResponse:
        # One that was left alone must not undo another's change either.
        is_typed = placement != self.request.POST.get("placement_from")
        self.save_overrides(
            services.update_recording,
            recording=self.recording,
            placement=placement if is_typed else None,
        )
        message = "The overrides are saved, and apply to new runs."
        return self.done(message, "recording", self.recording.id)
