"""All that the viewer shows of a recording, other than its samples."""

from typing import Any

from analysis.pipeline.context import EXCLUSIONS
from analysis.trials.epochs import EpochWindow
from mobi_portal.errors import ConflictError
from mobi_portal.labs.access import Caller
from mobi_portal.studies.access import is_data_holder
from mobi_portal.viewing.layers import list_layers, measure_duration
from mobi_portal.viewing.marks import list_marks, resolve_channel
from mobi_portal.viewing.opening import Viewing, find_latest_import

_MARKED = "BAD_user"
_REASONS = {
    "BAD_gap": "gap",
    "BAD_break": "pause or cut",
    "BAD_flat": "flat",
    "BAD_missing": "missing values, filled in",
    "BAD_in_file": "marked bad in the file",
    _MARKED: "marked bad by hand",
}


def describe_viewing(*, caller: Caller, viewing: Viewing) -> dict[str, Any]:
    recording = viewing.recording
    return {
        "layers": list_layers(viewing),
        "label": recording.label,
        "duration_s": measure_duration(viewing),
        "events": _list_events(viewing),
        "rejected": _list_rejected(viewing),
        "bad_channels": _list_bad_channels(viewing),
        "marks": list_marks(recording),
        "cannot_mark": _explain_refusal(caller, viewing),
    }


def _list_events(viewing: Viewing) -> list[dict]:
    """With those that the run's stages detected."""
    if not (stored := viewing.find("events")):
        return []
    events = stored.table()[["onset_s", "duration_s", "label"]].dropna(subset="onset_s")
    return events.fillna({"duration_s": 0}).sort_values("onset_s", kind="stable").to_dict("records")


def _list_rejected(viewing: Viewing) -> list[dict[str, Any]]:
    """Without a run, the marks stand for themselves, since they may have changed."""
    spans = [s for s in viewing.report["eeg"]["bad_spans"] if viewing.run or s["reason"] != _MARKED]
    if stored := viewing.find("bad_segments"):
        table = stored.table()
        own = table[table["recording"] == viewing.recording.entities.name]
        # Not every cleaning repeats the import's spans in its table.
        repeated = set(own["reason"])
        spans = [span for span in spans if span["reason"] not in repeated]
        spans += own[["onset_s", "duration_s", "reason"]].to_dict("records")
    spans = [span | {"reason": _REASONS.get(span["reason"], span["reason"])} for span in spans]
    return sorted([*spans, *_list_dropped_trials(viewing)], key=lambda span: span["onset_s"])


def _list_dropped_trials(viewing: Viewing) -> list[dict[str, Any]]:
    epochs, window = viewing.find("epochs"), viewing.find("epoch_window")
    if not (epochs and window):
        return []
    table = epochs.table()
    dropped = table[(table["recording"] == viewing.recording.entities.name) & ~table["kept"]]
    starts, stops = EpochWindow(**window.json()).epoch(dropped)
    return [
        {"onset_s": start, "duration_s": stop - start, "reason": f"trial {trial}: {reason}"}
        for trial, reason, start, stop in zip(
            dropped["trial"], dropped["reason"], starts.tolist(), stops.tolist(), strict=True
        )
    ]


def _list_bad_channels(viewing: Viewing) -> list[dict[str, str]]:
    eeg = viewing.report["eeg"]
    reasons = dict.fromkeys(eeg["bad_channels"], "marked bad at import")
    if not viewing.run:
        overrides = viewing.steps[0].spec["facts"]["overrides"]
        for name in overrides.get("bad_channels", ()):
            reasons.pop(resolve_channel(name, eeg), None)
    # The stages that prepare the EEG say which channels they repaired or left out.
    for step in viewing.steps[1:]:
        if viewing.find("prepared", [step]) and (stored := viewing.find(EXCLUSIONS.name, [step])):
            rows = stored.table().query("kind == 'channel'")
            reasons |= dict(zip(rows["what"], rows["reason"], strict=True))
    return [{"name": name, "reason": reason} for name, reason in reasons.items()]


def _explain_refusal(caller: Caller, viewing: Viewing) -> str:
    recording = viewing.recording
    if not is_data_holder(caller, recording.study, recording.lab):
        return "Only owners and analysts of the lab that holds these data can mark them."
    try:
        latest = Viewing(recording, None, [find_latest_import(recording)])
    except ConflictError as error:
        return str(error)
    if viewing.run and _identify(latest) != _identify(viewing):
        return (
            "The recording has changed since this run, so a mark could miss its place. Mark it "
            "from its import report."
        )
    return ""


def _identify(viewing: Viewing) -> tuple[Any, ...]:
    """What decides which samples a marked time and a marked channel are."""
    spec, eeg = viewing.steps[0].spec, viewing.report["eeg"] or {}
    main = [file["sha256"] for file in spec["files"] if file["path"] == spec["facts"]["main_file"]]
    stream = spec["facts"]["overrides"].get("eeg_stream")
    return main, stream, *(eeg.get(key) for key in ("channels", "sfreq", "duration_s"))
