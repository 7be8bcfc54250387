"""Files in, one Recording out: EEG, events, motion and eye streams, all on the EEG's clock."""

from analysis.recordings.electrodes.placement import get_neck_channels
from analysis.recordings.event_families import EventFamily, EventField, find_families
from analysis.recordings.files.archives import unpack_archive
from analysis.recordings.files.layout import Layout, find_recordings
from analysis.recordings.overrides import Overrides, merge_overrides, parse_overrides
from analysis.recordings.recording import (
    FailedImportError,
    Recording,
    inspect_recording,
    read_recording,
)
from analysis.recordings.report import ImportReport, format_report
from analysis.recordings.streams import Stream, read_streams
from analysis.recordings.tables.table import (
    find_participant_column,
    match_label,
    match_participants,
    read_table,
)

__all__ = [
    "EventFamily",
    "EventField",
    "FailedImportError",
    "ImportReport",
    "Layout",
    "Overrides",
    "Recording",
    "Stream",
    "find_families",
    "find_participant_column",
    "find_recordings",
    "format_report",
    "get_neck_channels",
    "inspect_recording",
    "match_label",
    "match_participants",
    "merge_overrides",
    "parse_overrides",
    "read_recording",
    "read_streams",
    "read_table",
    "unpack_archive",
]
