"""Withdrawing a participant, after seeing what that erases."""

from typing import Any

from django.contrib import messages
from django.http import HttpResponse

from analysis.errors import InputError
from frontend import forms
from frontend.views.studies import StudyPage
from mobi_portal.studies import access, withdrawal
from mobi_portal.studies.table_erasure import Finding

# No title begins with a space.
_LEAVE = " leave"


class Withdrawal(StudyPage):
    """The choices are in the address, so the form that erases sends just those that are shown."""

    template = "portal/withdrawal.html"
    forms = {"withdraw": forms.Confirmation}

    def load(self, **address: Any) -> None:
        super().load(**address)
        access.require_withdrawing_labs(self.caller, self.study)
        self.participant = self.request.GET.get("participant", "")
        self.columns, self.spellings = self._read("column:"), self._read("spelling:")
        self.terms: dict[str, Any] = {
            "caller": self.caller,
            "study": self.study,
            "participant": self.participant,
            "columns": {name: None if c == _LEAVE else c for name, c in self.columns.items()},
            "spellings": self.spellings,
        }

    def form_options(self, action: str) -> dict[str, Any]:
        return {"phrase": self.participant}

    def context(self) -> dict[str, Any]:
        recordings = access.visible_recordings(self.caller).filter(study=self.study)
        return {"participants": sorted(set(recordings.values_list("participant", flat=True)))}

    def show(self, **more: Any) -> HttpResponse:
        try:
            if self.participant:
                more["erasure"] = erasure = withdrawal.preview_withdrawal(**self.terms)
                more["tables"] = self._by_name(erasure.findings)
        except InputError as error:
            more["problem"] = str(error)
        return super().show(**more, leave=_LEAVE)

    def do_withdraw(self, confirmation: str) -> HttpResponse:
        if left := withdrawal.withdraw_participant(**self.terms):
            messages.warning(
                self.request,
                f"These tables may still hold rows of {self.participant}: {', '.join(left)}. "
                "To erase those, withdraw them again and choose the column.",
            )
        return self.done(f"The data of {self.participant} are erased.", "study", self.study.id)

    def _read(self, prefix: str) -> dict[str, str]:
        return {
            name.removeprefix(prefix): text
            for name, text in self.request.GET.dict().items()
            if name.startswith(prefix) and text.strip()
        }

    def _by_name(self, findings: list[Finding]) -> list[dict[str, Any]]:
        """A choice holds for all versions of a table."""
        versions: dict[str, list[Finding]] = {}
        for finding in findings:
            versions.setdefault(finding.name, []).append(finding)
        return [
            {
                "name": name,
                "versions": own,
                "columns": list(dict.fromkeys(title for one in own for title in one.columns)),
                "column": self.columns.get(name, ""),
                "spelling": self.spellings.get(name, ""),
            }
            for name, own in versions.items()
        ]
