"""Spans and channels that a person marks bad. They are the overrides bad_spans and bad_channels."""

from collections.abc import Mapping, Sequence
from typing import Any

from django.db import transaction

from analysis.errors import InputError
from analysis.recordings.eeg.channels import find_channel
from analysis.wording import suggest
from mobi_portal.errors import ConflictError
from mobi_portal.labs.access import Caller
from mobi_portal.runs.steps import delete_steps
from mobi_portal.studies.access import require_data_holder
from mobi_portal.studies.models import Recording
from mobi_portal.studies.services import update_recording
from mobi_portal.viewing.opening import Viewing, find_latest_import, list_marked_otherwise

Span = Mapping[str, float]
_MOST_SPANS = 5000


@transaction.atomic
def change_marks(
    *,
    caller: Caller,
    recording: Recording,
    add_spans: Sequence[Span] = (),
    remove_spans: Sequence[Span] = (),
    add_channels: Sequence[str] = (),
    remove_channels: Sequence[str] = (),
) -> Recording:
    """Change only these, whatever else the overrides have come to hold. A repeat does nothing."""
    require_data_holder(caller, recording.study, recording.lab)
    recording.study.lock()
    recording.refresh_from_db()
    eeg = _find_eeg(recording)
    _check(eeg, add_spans, add_channels)

    overrides = dict(recording.overrides)
    gone = [_as_span(span) for span in remove_spans]
    spans = [span for span in overrides.get("bad_spans", ()) if _as_span(span) not in gone]
    for span in map(_as_span, add_spans):
        spans += [] if span in map(_as_span, spans) else [span]
    if add_spans and len(spans) > _MOST_SPANS:
        raise InputError(f"A recording can have {_MOST_SPANS} marked spans. Mark longer ones.")
    unmarked = {resolve_channel(name, eeg) for name in remove_channels}
    channels = [
        c for c in overrides.get("bad_channels", ()) if resolve_channel(c, eeg) not in unmarked
    ]
    for name in (resolve_channel(name, eeg) for name in add_channels):
        channels += [] if name in (resolve_channel(c, eeg) for c in channels) else [name]

    # Without an empty list, an undone mark leaves the import as it was, and all that followed it.
    for key, marks in (("bad_spans", spans), ("bad_channels", channels)):
        if marks:
            overrides[key] = marks
        elif overrides.get(key):
            del overrides[key]
    recording = update_recording(caller=caller, recording=recording, overrides=overrides)
    # Each mark stores the EEG once more. The newest copy stays, to be shown meanwhile.
    earlier = list_marked_otherwise(recording)[1:]
    delete_steps([s for s in earlier if not (s.uses.exists() or s.dependents.exists())])
    return recording


def list_marks(recording: Recording) -> dict[str, list[dict[str, Any]]]:
    """Those that the next run will use. The study's overrides give some to every recording."""
    eeg = _find_eeg(recording)
    levels = ((recording.overrides, False), (recording.study.overrides, True))
    return {
        "spans": [
            {**_as_span(span), "of_study": of_study}
            for overrides, of_study in levels
            for span in overrides.get("bad_spans", ())
        ],
        "channels": [
            {"name": resolve_channel(name, eeg), "of_study": of_study}
            for overrides, of_study in levels
            for name in overrides.get("bad_channels", ())
        ],
    }


def _find_eeg(recording: Recording) -> Mapping[str, Any]:
    """What is known of it. While it is imported again, an earlier import says."""
    if recording.import_report:
        return recording.import_report["eeg"] or {}
    try:
        return Viewing(recording, None, [find_latest_import(recording)]).report["eeg"] or {}
    except ConflictError:
        return {}


def _check(eeg: Mapping[str, Any], spans: Sequence[Span], channels: Sequence[str]) -> None:
    if (spans or channels) and not eeg:
        raise ConflictError("The recording has not been imported. Mark it once it has been.")
    for span in spans:
        if span["onset_s"] >= eeg["duration_s"]:
            raise InputError(
                f"The recording ends at {eeg['duration_s']:g} s, so no span can begin at "
                f"{span['onset_s']:g} s. Give seconds from the first EEG sample."
            )
    for name in channels:
        if resolve_channel(name, eeg) not in eeg["channels"]:
            raise InputError(f"There is no channel {name!r}. {suggest(name, eeg['channels'])}")


def _as_span(span: Span) -> dict[str, float]:
    return {key: float(span[key]) for key in ("onset_s", "duration_s")}


def resolve_channel(name: str, eeg: Mapping[str, Any]) -> str:
    """The name by which the viewer shows a channel. An override may spell it as the file does."""
    names = eeg.get("channels", [])
    before = {new: old for old, new in eeg.get("renamed_channels", {}).items()}
    index = find_channel(str(name), names, [before.get(new, new) for new in names])
    return str(name) if index is None else names[index]
