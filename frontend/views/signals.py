"""The signal viewer. The page is a frame, and its script asks the API for what it shows."""

import contextlib
from typing import Any

from frontend.views.page import find
from frontend.views.recordings import RecordingPage
from mobi_portal.errors import ConflictError
from mobi_portal.runs.access import visible_runs
from mobi_portal.runs.models import Run, StepState
from mobi_portal.viewing.opening import list_viewable, open_viewing


class Signals(RecordingPage):
    template = "portal/signals.html"

    def load(self, **address: Any) -> None:
        super().load(**address)
        self.runs = visible_runs(self.caller).filter(study=self.study)
        asked = self.request.GET.get("run")
        self.run: Run | None = find(self.runs, asked) if asked else None
        # The script says what is in the way, and waits for an import.
        with contextlib.suppress(ConflictError):
            run = self.run.id if self.run else None
            open_viewing(caller=self.caller, recording=self.recording, run=run)

    def context(self) -> dict[str, Any]:
        others = list_viewable(self.caller, self.study, self.run)
        position = others.index(self.recording) if self.recording in others else None
        cleaning = self.runs.filter(
            steps__step__stage="cleaned",
            steps__step__participant=self.recording.participant,
            steps__ended_as=StepState.SUCCEEDED,
        )
        return {
            "run_id": self.run.id if self.run else "",
            "previous": others[position - 1] if position else None,
            "next": None if position is None else next(iter(others[position + 1 :]), None),
            "latest_run": None if self.run else cleaning.first(),
        }
