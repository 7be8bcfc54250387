"""Import: a recording's files in; its EEG, events and streams out, on one clock."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from analysis.figures.recording import plot_electrode_fit, plot_preview, plot_timeline
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.citations import GRAMFORT_2013
from analysis.pipeline.inputs.overviews import OVERVIEW, find_saved, open_eeg, save_overview
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage, Supply, SupplyRequest
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.recordings import FailedImportError, Recording, read_recording
from analysis.recordings.event_families import arrange_rows, find_families
from analysis.recordings.streams import streams_to_arrays
from analysis.viewing.layers import RECORDED, list_streams
from analysis.viewing.ranged import RangedFile, StoredArrays
from analysis.viewing.sources import EegSource


class ImportSettings(Settings):
    """None: what import needs to be told belongs to the recording, as its overrides."""


def _supply(settings: ImportSettings, request: SupplyRequest) -> Supply:
    (recording,) = (r for r in request.study.recordings if r.id in request.unit.recordings)
    values = {"main_file": recording.main_file, "overrides": dict(recording.overrides)}
    return Supply(recording.files, values)


def _run(step: StepContext, settings: ImportSettings) -> None:
    try:
        recording = read_recording(
            step.source_folder / step.supplied["main_file"],
            overrides=step.supplied["overrides"],
            root=step.source_folder,
            preload=False,
        )
    except FailedImportError as failure:
        # Planning reads the report, and leaves the recording out.
        step.save_json("import_report", failure.report.to_json())
        return
    step.save_json("import_report", recording.report.to_json())
    step.save_raw("eeg", recording.eeg)
    step.save_table("events", recording.events)
    step.save_arrays("streams", streams_to_arrays(list(recording.streams.values())))
    _save_overview(step)
    if recording.ica:
        step.save_arrays("own_ica", recording.ica.to_arrays())
    with warnings.catch_warnings():
        # Labels can be in any script. The SVG keeps them as text.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        rows = arrange_rows(find_families(recording.events["label"]))
        step.save_figure("timeline", plot_timeline(recording, rows))
        step.save_figure("preview", plot_preview(recording))
        if recording.electrode_fit:
            step.save_figure("electrode_fit", plot_electrode_fit(recording.electrode_fit))
    _report(step, recording)


def _save_overview(step: StepContext) -> None:
    eeg = open_eeg(find_saved(step, "eeg"))
    stored = StoredArrays(RangedFile.at(*find_saved(step, "streams")))
    streams = {name: source for name, (_, source) in list_streams(stored).items()}
    save_overview(step, eeg, {RECORDED: EegSource(eeg), **streams})


def _report(step: StepContext, recording: Recording) -> None:
    report, name = recording.report, step.unit.recordings[0].name
    eeg = report.eeg or {}
    for channel in eeg["unplaced_channels"]:
        step.exclude("channel", f"{name}: {channel}", "it has no position")
    for stream in report.streams:
        if stream["kind"] == "skipped":
            step.exclude("stream", f"{name}: {stream['name']}", stream["reason"])
    step.summarize(
        format=report.format,
        sfreq=eeg["sfreq"],
        duration_s=eeg["duration_s"],
        scalp_channels=len(eeg["scalp_channels"]),
        fitted=recording.electrode_fit is not None,
        gap_s=sum(gap["duration_s"] for gap in eeg["gaps"]),
        streams=len(recording.streams),
        overrides=step.supplied["overrides"],
    )


def _methods(settings: ImportSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    summaries = [summary for summary in summaries if summary]
    if not summaries:
        return "No recording could be imported."

    def span(key: str) -> str:
        low, high = (f"{pick(s[key] for s in summaries):.5g}" for pick in (min, max))
        return low if low == high else f"{low}–{high}"

    formats = sorted({summary["format"] for summary in summaries})
    text = (
        f"EEG was imported from {len(summaries)} recording(s) ({', '.join(formats)}; "
        f"{span('scalp_channels')} electrodes; {span('sfreq')} Hz) with the help of MNE-Python "
        "(Gramfort et al. 2013)."
    )
    fitted = sum(summary["fitted"] for summary in summaries)
    if fitted:
        text += (
            f" The electrode positions of {fitted} recording(s) were rotated, moved and scaled "
            "to fit the fsaverage scalp, and projected onto it."
        )
    if fitted < len(summaries):
        text += (
            f" {'The others' if fitted else 'Electrodes'} were given standard 10-05 positions "
            "(Oostenveld and Praamstra 2001) on the fsaverage scalp."
        )
    if "XDF" in formats:
        text += (
            " XDF streams were aligned by their recorded clock offsets, and the EEG's timestamps "
            "were replaced by a linear fit between gaps."
        )
    if any(summary["gap_s"] for summary in summaries):
        text += " Gaps in the EEG kept their duration, and were left out of all analyses."
    if corrected := sum(bool(summary["overrides"]) for summary in summaries):
        text += f" The overrides listed in the provenance were applied to {corrected} recording(s)."
    return text


STAGE = Stage(
    name="import",
    title="Import",
    topic=Topic.QUALITY,
    scope=Scope.RECORDING,
    version=2,
    settings=ImportSettings,
    run=_run,
    supply=_supply,
    quick=True,
    makes=(
        Output("import_report", Kind.FILE, "Import report"),
        Output("eeg", Kind.FILE, "Imported EEG", internal=True, signals=True),
        Output("events", Kind.TABLE, "Events"),
        Output("streams", Kind.ARRAY, "Motion and eye streams", signals=True),
        OVERVIEW,
        Output("own_ica", Kind.ARRAY, "The ICA that came with the files", internal=True),
        Output("timeline", Kind.FIGURE, "Timeline of streams and events"),
        Output("preview", Kind.FIGURE, "Preview of the signals", signals=True),
        Output("electrode_fit", Kind.FIGURE, "Fit of the electrodes to the template scalp"),
    ),
    methods=_methods,
    citations=(
        GRAMFORT_2013,
        "Oostenveld R, Praamstra P (2001). The five percent electrode system for high-resolution "
        "EEG and ERP measurements. Clinical Neurophysiology 112, 713–719.",
    ),
)
