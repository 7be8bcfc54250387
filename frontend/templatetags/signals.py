"""Links to the signal viewer, for those who may open it."""

from typing import Any

from django import template

from analysis.pipeline.study import RecordingId
from mobi_portal.runs.models import Run
from mobi_portal.studies.access import recordings_with_signals
from mobi_portal.studies.models import Recording
from mobi_portal.viewing.opening import list_viewable

register = template.Library()


@register.simple_tag(takes_context=True)
def can_view(context: template.Context, recording: Recording) -> bool:
    return recordings_with_signals(context["caller"]).filter(id=recording.id).exists()


@register.inclusion_tag("parts/signal_links.html", takes_context=True)
def signal_links(
    context: template.Context, run: Run, *, participant: str = "", folder: str = ""
) -> dict[str, Any]:
    """To a participant's recordings, or to those of a decomposition with its components open."""
    whose = {"step__folder": folder} if folder else {"step__participant": participant}
    recordings = list_viewable(context["caller"], run.study, run)
    if recordings:
        steps = run.steps.filter(**whose, **({"step__stage": "components"} if folder else {}))
        specs = steps.values_list("step__spec", flat=True)
        units = [RecordingId(**one) for spec in specs for one in spec["unit"]["recordings"]]
        recordings = [recording for recording in recordings if recording.entities in units]
    return {"run": run, "recordings": recordings, "with_components": bool(folder)}
