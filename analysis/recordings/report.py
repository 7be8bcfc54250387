"""The import report, as JSON and as text."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from analysis.recordings.contents import Gap, Signals
from analysis.recordings.eeg.amplitude import Scaling
from analysis.recordings.eeg.channels import ChannelPlan
from analysis.recordings.eeg.spans import BadSpan
from analysis.recordings.event_families import find_families, shorten_label
from analysis.recordings.motion.pulses import PulseAlignment
from analysis.recordings.problems import Problem
from analysis.recordings.streams import Stream
from analysis.wording import list_names

_LEVELS = ("error", "warning", "info")
_MOST_FAMILIES = 20


@dataclass(frozen=True)
class ImportReport:
    """Times are in seconds from the first EEG sample. Nothing in it comes from personal fields.

    Attributes:
        file: The name of the recording's main file.
        problems: What the import noticed, each with its level.
        format: The file's format, if it is known.
        eeg: A description of the EEG. None if it could not be read.
        streams: A description of each other stream.
        events: The events, each with its label and time.
        event_columns: The names of the events' further columns.
    """

    file: str
    problems: tuple[Problem, ...]
    format: str | None = None
    eeg: Mapping[str, Any] | None = None
    streams: tuple[Mapping[str, Any], ...] = ()
    events: tuple[Mapping[str, Any], ...] = ()
    event_columns: tuple[str, ...] = ()

    @property
    def errors(self) -> list[str]:
        return [problem.message for problem in self.problems if problem.level == "error"]

    @property
    def has_errors(self) -> bool:
        return bool(self.errors)

    def to_json(self) -> dict[str, Any]:
        problems = sorted(self.problems, key=lambda problem: _LEVELS.index(problem.level))
        return {
            "file": self.file,
            "format": self.format,
            "eeg": None if self.eeg is None else dict(self.eeg),
            "streams": [dict(stream) for stream in self.streams],
            "events": [dict(event) for event in self.events],
            "event_columns": list(self.event_columns),
            "problems": [asdict(problem) for problem in problems],
        }


def describe_eeg(
    signals: Signals,
    plan: ChannelPlan,
    scaling: Scaling,
    gaps: Sequence[Gap],
    spans: Sequence[BadSpan],
) -> dict[str, Any]:
    placement, fit = plan.placement, plan.placement.fit
    return {
        "name": signals.name,
        "channels": list(plan.names),
        "sfreq": signals.sfreq,
        "duration_s": signals.n_samples / signals.sfreq,
        "median_amplitude_uv": scaling.median_amplitude_uv,
        "gaps": [{"onset_s": float(g.onset_s), "duration_s": float(g.duration_s)} for g in gaps],
        "bad_spans": [asdict(span) for span in spans],
        "scalp_channels": plan.named("eeg"),
        "neck_channels": [plan.names[index] for index in sorted(placement.neck)],
        "unplaced_channels": plan.named("unplaced"),
        "other_channels": [
            {"name": name, "type": kind}
            for name, kind in zip(plan.names, plan.types, strict=True)
            if kind not in ("eeg", "unplaced")
        ],
        "bad_channels": [plan.names[index] for index in sorted(plan.bad)],
        "renamed_channels": {
            old: new for old, new in zip(plan.original_names, plan.names, strict=True) if old != new
        },
        "electrodes_source": placement.source if placement.positions else None,
        "electrodes_digest": placement.digest,
        "electrodes_fit_mm": None if fit is None else round(fit.median_distance_mm, 2),
    }


def describe_stream(stream: Stream, alignment: PulseAlignment | None) -> dict[str, Any]:
    return {
        "name": stream.name,
        "kind": stream.kind,
        "start_s": float(stream.times_s[0]),
        "end_s": float(stream.times_s[-1]),
        "sfreq": stream.sfreq,
        "channels": [channel.name for channel in stream.channels],
        "units": [channel.unit for channel in stream.channels],
        "points": {
            quantity: stream.points(quantity)
            for quantity in dict.fromkeys(c.quantity for c in stream.channels if c.quantity)
        },
        "alignment": None if alignment is None else asdict(alignment),
        "lost_fraction": 0.0 if stream.lost is None else float(stream.lost.any(axis=1).mean()),
    }


def describe_events(events: pd.DataFrame) -> tuple[dict[str, Any], ...]:
    return tuple(
        {"onset_s": float(onset), "duration_s": float(duration), "label": str(label)}
        for onset, duration, label in events.iloc[:, :3].itertuples(index=False)
    )


def format_report(report: ImportReport) -> str:
    """Lay out an import report for a terminal.

    Args:
        report: What `inspect_recording` or `read_recording` gave.

    Returns:
        Lines of at most about 100 characters, with no control characters. Times are in seconds
        from the first EEG sample, and the amplitude is in µV.

    Source:
        Our own.
    """
    content = report.to_json()
    rows = [("File", report.file + (f" ({report.format})" if report.format else ""))]
    if eeg := report.eeg:
        rows.append(
            (
                "EEG",
                f"{len(eeg['channels'])} channels, {eeg['sfreq']:.7g} Hz, "
                f"{eeg['duration_s']:.1f} s, {len(eeg['gaps'])} gap(s), "
                f"median amplitude {eeg['median_amplitude_uv']:.3g} µV",
            )
        )
        if placed := eeg["scalp_channels"]:
            source = eeg["electrodes_source"]
            rows.append(("Placed", f"{len(placed)}, by {source}: {list_names(placed)}"))
        others = [f"{channel['name']} ({channel['type']})" for channel in eeg["other_channels"]]
        for title, names in (
            ("Unplaced", eeg["unplaced_channels"]),
            ("Other", others),
            ("Bad", eeg["bad_channels"]),
        ):
            rows += [(title, list_names(names))] if names else []
    for stream in report.streams:
        text = f"{stream['name']} ({stream['kind']})"
        if stream["channels"]:
            text += f", {len(stream['channels'])} channels, {stream['sfreq']:.4g} Hz"
        if stream["start_s"] is not None:
            text += f", {stream['start_s']:.2f} to {stream['end_s']:.2f} s"
        rows.append(("Stream", text))
    if report.eeg:
        rows += _list_events(report)
    rows += [(p["level"].title(), f"[{p['code']}] {p['message']}") for p in content["problems"]]
    return "\n".join(
        textwrap.fill(
            # Names come from files, and must not steer the terminal.
            "".join(char if char.isprintable() else " " for char in text),
            100,
            initial_indent=f"{title:<10}",
            subsequent_indent=" " * 10,
            break_on_hyphens=False,
            break_long_words=False,
        )
        for title, text in rows
    )


def _list_events(report: ImportReport) -> Iterator[tuple[str, str]]:
    families = find_families(event["label"] for event in report.events)
    noun = "family" if len(families) == 1 else "families"
    yield "Events", f"{len(report.events)}, in {len(families)} {noun}" if families else "none"
    for family in families[:_MOST_FAMILIES]:
        if family.is_listed:
            labels = family.list_labels()
            yield "", ", ".join(f"{shorten_label(label)!r} × {n}" for label, n in labels)
        else:
            yield "", f"{shorten_label(family.name)!r} × {family.count}"
            yield from (("", f"  {field.name}: {field.describe()}") for field in family.fields)
    if len(families) > _MOST_FAMILIES:
        yield "", f"and {len(families) - _MOST_FAMILIES} rarer families, which --json lists"
    if report.event_columns:
        yield "", f"Further columns: {list_names(report.event_columns)}"
