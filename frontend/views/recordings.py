"""A recording's import report, and the overrides of a recording or a whole study."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from django.http import HttpResponse

from analysis.pipeline.results import Kind
from analysis.recordings import Overrides
from frontend import forms
from frontend.recipe_form import find_offers
from frontend.schema_form import SchemaForm
from frontend.views.page import find
from frontend.views.studies import StudyPage
from mobi_portal.runs.access import visible_results
from mobi_portal.runs.designs import group_events
from mobi_portal.studies import access, services
from mobi_portal.studies.models import Recording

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
    overrides: Mapping[str, Any]

    def read_overrides(self) -> Mapping[str, Any]:
        """What was typed stays in the form, even if it is refused."""
        self.overrides = _overrides_form().read(self.request.POST, self.overrides)
        return self.overrides

    def describe_form(self, **only: Any) -> dict[str, Any]:
        return {
            "fields": _overrides_form().fields(self.overrides),
            "offers": find_offers(self.caller, self.study, **only),
        }


class StudyOverrides(OverridesPage):
    template = "portal/overrides.html"

    def load(self, **address: Any) -> None:
        super().load(**address)
        access.require_analyst(self.caller, self.study)
        self.overrides = self.study.overrides

    def context(self) -> dict[str, Any]:
        return self.describe_form()

    def do_override(self) -> HttpResponse:
        services.update_study(caller=self.caller, study=self.study, overrides=self.read_overrides())
        return self.done("The overrides are saved, and apply to new runs.", "study", self.study.id)


class RecordingPage(OverridesPage):
    def load(self, **address: Any) -> None:
        self.recording: Recording = find(access.visible_recordings(self.caller), address["id"])
        self.enter(self.recording.study)
        self.overrides = self.recording.overrides
        self.can_override = bool({self.study.lab, self.recording.lab} & {*self.uploading_labs})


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
        return {"recording": self.recording, **self.describe_form(id=self.recording.id)}

    def do_override(self, placement: str) -> HttpResponse:
        access.require_data_holder(self.caller, self.study, self.recording.lab)
        services.update_recording(
            caller=self.caller,
            recording=self.recording,
            overrides=self.read_overrides(),
            placement=placement,
        )
        message = "The overrides are saved, and apply to new runs."
        return self.done(message, "recording", self.recording.id)
