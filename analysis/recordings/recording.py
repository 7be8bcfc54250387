"""Files in, one Recording out."""

import contextlib
import io
import logging
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from traceback import format_tb
from typing import Any

import mne
import pandas as pd

from analysis.errors import InputError
from analysis.recordings import limits
from analysis.recordings.contents import Contents
from analysis.recordings.eeg.amplitude import find_scaling
from analysis.recordings.eeg.channels import plan_channels
from analysis.recordings.eeg.marks import find_marks
from analysis.recordings.eeg.pauses import open_pauses, warn_of_later_times
from analysis.recordings.eeg.raw import KEPT_TYPES, make_raw
from analysis.recordings.eeg.scan import scan_signals
from analysis.recordings.eeg.sidecars import Sidecars, apply_eeg_sidecars, choose_electrodes
from analysis.recordings.eeg.spans import find_bad_spans
from analysis.recordings.electrodes.fit import ElectrodeFit
from analysis.recordings.events import COLUMNS
from analysis.recordings.files.archives import unpack_archive
from analysis.recordings.files.companions import find_ica_files, split_ending
from analysis.recordings.files.locate import locate_recording
from analysis.recordings.files.unused import report_unused_files
from analysis.recordings.formats.choice import read_eeg_file
from analysis.recordings.overrides import Overrides, parse_overrides
from analysis.recordings.own_ica import OwnIca, match_ica, read_mne_ica, report_ica
from analysis.recordings.problems import Problems, RecordingError
from analysis.recordings.report import ImportReport, describe_eeg, describe_events, describe_stream
from analysis.recordings.side_streams.timeline import build_timeline
from analysis.recordings.streams import Stream
from analysis.wording import list_names

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recording:
    """Everything on the EEG's clock, in seconds from its first sample.

    Attributes:
        eeg: In volts. Channels of type eeg have positions on fsaverage's scalp, in its head frame.
            Time that cannot be used has BAD_ annotations, and there are no others.
        events: A row for each, with onset_s, duration_s, label, and any further columns of the
            file.
        streams: The motion, eye and other streams, by name.
        report: What the import found.
        electrode_fit: How measured positions were fitted to the scalp. None where the positions are
            the template's.
        ica: The decomposition that came with the files, if they have one that can be used.
    """

    eeg: mne.io.BaseRaw
    events: pd.DataFrame
    streams: Mapping[str, Stream]
    report: ImportReport
    electrode_fit: ElectrodeFit | None = None
    ica: OwnIca | None = None


class FailedImportError(InputError):
    """The report has errors."""

    def __init__(self, report: ImportReport) -> None:
        super().__init__(" ".join(report.errors))
        self.report = report


def read_recording(
    path: str | Path,
    *,
    overrides: Overrides | Mapping[str, Any] | None = None,
    root: str | Path | None = None,
    preload: bool = True,
) -> Recording:
    """Import a recording, given any of its files or a folder that holds no other.

    Args:
        path: A file of the recording, or a folder that holds just this one.
        overrides: What the files do not say, or say wrongly. See `Overrides`.
        root: The upload's folder, outside which nothing is read. It defaults to the BIDS root, or
            else the file's folder.
        preload: Read the EEG's samples now. Otherwise they stay on disk until they are asked for.

    Returns:
        The EEG (channels × samples, in volts), its events, its streams and the import report. All
        times are in seconds from the first EEG sample.

    Raises:
        FailedImportError: If the report has errors. It is an `InputError`, and has the report.

    Source:
        Each format's specification, several through MNE-Python (Gramfort et al. 2013). The checks
        and corrections are our own. docs/preparing-data.md outlines them, and each reader's
        module has the details.
    """
    problems, contents = Problems(), Contents(format="", signals=None)
    name, folder = Path(path).name, Path(root or Path(path).parent).absolute()
    try:
        with _quietly():
            parsed = parse_overrides(overrides)
            sidecars = locate_recording(Path(path), None if root is None else Path(root))
            name, folder = sidecars.main, sidecars.folder.root
            contents = _read_file(sidecars, parsed, problems)
            if contents.signals is not None:
                recording = _assemble(contents, sidecars, parsed, problems)
                if preload:
                    recording.eeg.load_data()
                return recording
    except FailedImportError:
        raise
    except InputError as error:
        problems.error(getattr(error, "code", "invalid-input"), str(error))
    except MemoryError:
        raise
    except Exception as error:
        # Libraries meet a file that they cannot follow with any exception at all.
        logger.info("%s at\n%s", type(error).__name__, "".join(format_tb(error.__traceback__)))
        problems.error("unreadable", _explain(error, name, folder))
        raise FailedImportError(_report_failure(name, contents, problems)) from error
    raise FailedImportError(_report_failure(name, contents, problems))


def inspect_recording(
    path: str | Path, *, overrides: Overrides | Mapping[str, Any] | None = None
) -> ImportReport:
    """Check a recording without keeping its samples. Bad input raises no exception.

    Args:
        path: A file of the recording, or a folder or a zip that holds just this one.
        overrides: What the files do not say, or say wrongly. See `Overrides`.

    Returns:
        The report that `read_recording` would give. It has errors if the recording cannot be used.

    Source:
        Our own.
    """
    try:
        if Path(path).suffix.lower() != ".zip":
            return read_recording(path, overrides=overrides, preload=False).report
        with tempfile.TemporaryDirectory() as root:
            unpack_archive(path, root)
            return read_recording(root, overrides=overrides, root=root, preload=False).report
    except FailedImportError as failure:
        return failure.report
    except InputError as error:
        problems = Problems()
        problems.error("archive", f"{Path(path).name}: {error}")
        return ImportReport(Path(path).name, tuple(problems))


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Libraries' logs and remarks can quote personal fields. What matters is in the report."""
    with (
        warnings.catch_warnings(action="ignore"),
        mne.use_log_level("error"),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        yield


def _read_file(sidecars: Sidecars, overrides: Overrides, problems: Problems) -> Contents:
    folder, name = sidecars.folder, sidecars.main
    for file in sidecars.files:
        size = folder.size(file)
        limits.check_limit(size, limits.MAX_FILE_BYTES, what=file, unit="bytes", cure="Split it.")
    if folder.size(name) == 0:
        raise RecordingError(f"{name} is empty. Copy it again.", "no-samples")
    contents = read_eeg_file(folder, name, split_ending(name)[1], overrides, problems)
    if contents.personal_fields:
        problems.warn(
            "personal-data",
            f"The header of {name} may identify a person ({', '.join(contents.personal_fields)}). "
            "That is kept out of every report, result and export, but the uploaded file still "
            "holds it. Blank those fields before you share the file.",
        )
    if contents.signals is not None and contents.signals.n_samples < 1:
        raise RecordingError(f"{name} holds no samples. Copy it again.", "no-samples")
    return contents


def _assemble(
    contents: Contents, sidecars: Sidecars, overrides: Overrides, problems: Problems
) -> Recording:
    apply_eeg_sidecars(contents, sidecars, problems)
    pauses = open_pauses(contents, sidecars.main, problems)
    signals = contents.signals
    assert signals is not None
    electrodes = choose_electrodes(contents.electrodes, sidecars, overrides, problems)
    plan = plan_channels(signals, electrodes, contents.bad_channels, overrides, problems)
    scaling = find_scaling(signals, plan, overrides, problems)
    scan = scan_signals(signals, plan)
    if empty := [plan.names[index] for index in scan.empty_channels]:
        plan = replace(plan, bad=plan.bad | set(scan.empty_channels))
        problems.warn(
            "empty-channels", f"{list_names(empty)} lack many values, and are marked bad."
        )

    events, streams = build_timeline(contents, sidecars, plan, scan, overrides, problems)
    warn_of_later_times(pauses, contents, overrides, problems)
    marked, marked_channels = find_marks(events, plan, signals.n_samples / signals.sfreq, problems)
    plan = replace(plan, bad=plan.bad | marked_channels)
    gaps, spans = find_bad_spans(
        scan, events, marked, contents.breaks, signals.sfreq, overrides, problems
    )

    beside = find_ica_files(sidecars.files, sidecars.main)
    ica, about_ica = contents.ica or read_mne_ica(sidecars.folder, beside), {}
    if ica:
        ica = match_ica(ica, plan.original_names, plan.names, kept=plan.named(*KEPT_TYPES))
        about_ica = {"ica": report_ica(ica, problems)}
    report_unused_files(sidecars, problems)

    renamed = {own.name: name for name, own in overrides.streams.items() if own.name}
    described = [
        describe_stream(s, contents.alignments.get(renamed.get(s.name, s.name))) for s in streams
    ]
    report = ImportReport(
        sidecars.main,
        tuple(problems),
        contents.format,
        describe_eeg(signals, plan, scaling, gaps, spans)
        | about_ica
        | {"samples_digest": scan.digest},
        (*described, *contents.listed),
        describe_events(events),
        tuple(events.columns[len(COLUMNS) :]),
    )
    if report.has_errors:
        raise FailedImportError(report)
    raw = make_raw(
        signals,
        plan,
        scan,
        factors=scaling.factors,
        spans=spans,
        line_frequency=contents.line_frequency,
    )
    usable = ica if ica and not ica.problem else None
    return Recording(raw, events, {s.name: s for s in streams}, report, plan.placement.fit, usable)


def _report_failure(name: str, contents: Contents, problems: Problems) -> ImportReport:
    streams = tuple(contents.listed)
    return ImportReport(name, tuple(problems), contents.format or None, streams=streams)


def _explain(error: Exception, name: str, folder: Path) -> str:
    # A library's own words could quote the header, or a path on the server.
    cause = type(error).__name__
    if isinstance(error, OSError) and error.filename:
        file = Path(error.filename)
        shown = file.relative_to(folder) if file.is_relative_to(folder) else file.name
        cause = f"{error.strerror}: {shown}"
    return (
        f"{name} cannot be read ({cause}). It may be incomplete, or a variant of its format that "
        "the reader does not know. Copy it again, or export it as BrainVision, EDF or EEGLAB."
    )
