"""XDF, as LabRecorder writes it: any number of streams, each stamped by its own clock."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from analysis.recordings import limits
from analysis.recordings.contents import Contents, Signals, insert_gaps
from analysis.recordings.electrodes.files import Electrodes, collect_electrodes
from analysis.recordings.events import (
    find_triggers,
    format_label,
    is_analogue,
    make_events,
    name_column,
)
from analysis.recordings.files.folder import Folder
from analysis.recordings.formats.xdf_chunks import XdfFile, XdfStream
from analysis.recordings.formats.xdf_clocks import (
    RegularClock,
    apply_clock_offsets,
    fit_regular_clock,
)
from analysis.recordings.formats.xdf_roles import TimedStream, choose_eeg, guess_role, name_streams
from analysis.recordings.motion.quantities import overridden_names
from analysis.recordings.overrides import Overrides
from analysis.recordings.problems import Problems, RecordingError
from analysis.recordings.streams import Stream
from analysis.wording import list_names

_TYPES = {"eeg": "eeg", "eog": "eog", "ecg": "ecg", "emg": "emg", "aux": "misc", "misc": "misc"}
_TYPES |= dict.fromkeys(("trigger", "triggers", "trg", "stim", "markers", "marker"), "trigger")
_PERSONAL = r"(?is).*(name|birth|dob|address|phone|mail).*"
_VENDOR_FIELDS = ("desc/manufacturer", "desc/acquisition/manufacturer", "source_id")
_COUNTS = r"(?i)(int_?\d+|counts?|raw)?"
_DECLARED_LAG = "desc/synchronization/offset_mean"
# Crystals are off by parts in 100,000. More than this is a wrong declaration.
_RATE_TOLERANCE = 0.005


def read_xdf(folder: Folder, name: str, overrides: Overrides, problems: Problems) -> Contents:
    """If no EEG can be chosen, that is an error among `problems`, and the streams are listed."""
    file = XdfFile(folder, name)
    sources = list(file.streams.values())
    contents = Contents("XDF", None, personal_fields=_personal_fields(sources))
    streams, roles = [], {}
    for source, title in zip(sources, name_streams(sources, problems), strict=True):
        stream = _synchronize(source, title, problems)
        if overrides.for_stream(title).kind == "ignore":
            contents.skip_stream(title, "an override ignores it")
        elif not len(stream.stamps) or not source.n_channels:
            problems.note("empty-stream", f"The stream {title!r} has no samples, and was skipped.")
            contents.skip_stream(title, "it has no samples")
        else:
            streams.append(stream)
            roles[title] = overrides.for_stream(title).kind or guess_role(file, stream, problems)
    _report_damage(file, streams, problems)
    _check_clocks(streams, problems)
    try:
        eeg = choose_eeg(streams, roles, overrides, name, problems)
    except RecordingError as error:
        problems.error(error.code, str(error))
        for stream in streams:
            contents.list_stream(stream.name, roles[stream.name])
        return contents

    contents.signals, to_eeg_time = _read_eeg(file, eeg, overrides, problems)
    contents.electrodes = _read_locations(eeg, name)
    for stream in streams:
        if stream is eeg or roles[stream.name] != "eeg":
            _check_lag(stream, overrides, problems, is_eeg=stream is eeg)
        if stream is eeg:
            continue
        role, own = roles[stream.name], overrides.for_stream(stream.name)
        if role == "eeg":
            contents.skip_stream(stream.name, "another stream was chosen as the EEG")
        elif role == "events" or stream.source.is_text:
            events = _read_events(file, stream, to_eeg_time(stream.stamps) - own.lag_s)
            contents.events.append(events.assign(stream=own.name or stream.name))
            contents.list_stream(stream.name, "events", events["onset_s"])
        else:
            channels = stream.channels(overridden_names(stream.name, stream.labels, own))
            times_s = to_eeg_time(_sample_times(stream, problems))
            vendor = " ".join(map(stream.source.declared, _VENDOR_FIELDS))
            data = stream.read_values(file)
            contents.streams.append(
                Stream(stream.name, role, times_s, data, channels, vendor=vendor)
            )
    return contents


def _synchronize(source: XdfStream, name: str, problems: Problems) -> TimedStream:
    stamps = source.timestamps()
    is_known = np.abs(stamps) < 1e12
    steps = np.abs(np.diff(stamps[is_known]))
    if len(steps) > 100 and np.quantile(steps, 0.9) < 0.25 and not source.is_text:
        # In a signal, a stamp a minute from both neighbours is a slip of the sender, or damage.
        is_known[is_known] = ~(np.append(True, steps > 60) & np.append(steps > 60, True))
    if not is_known.all():
        problems.warn(
            "untimed-samples",
            f"{(~is_known).sum():,} of the {len(stamps):,} samples of the stream {name!r} have no "
            "usable timestamp, and were dropped.",
        )
    measured = np.array(source.clock_offsets).reshape(-1, 2)
    stamps, resets = apply_clock_offsets(stamps[is_known], measured)
    if resets > 0:
        problems.note(
            "clock-reset",
            f"The clock of the stream {name!r} was reset {resets} time(s). It was realigned by the "
            "recorded offsets.",
        )
    return TimedStream(name, source, stamps, np.flatnonzero(is_known))


def _check_clocks(streams: list[TimedStream], problems: Problems) -> None:
    unmeasured = [stream.name for stream in streams if not stream.source.clock_offsets]
    if unmeasured and len(streams) > 1:
        problems.note(
            "no-clock-offsets",
            f"No clock offsets were recorded for {list_names(map(repr, unmeasured))}. Their "
            "timestamps were taken as the recorder's, which is right if they ran on its computer.",
        )


def _check_lag(
    stream: TimedStream, overrides: Overrides, problems: Problems, *, is_eeg: bool
) -> None:
    """MATLAB's reader subtracts the lag that a sender declares, and pyxdf does not."""
    lag_s = pd.to_numeric(stream.source.declared(_DECLARED_LAG), errors="coerce")
    is_set = "lag_s" in overrides.for_stream(stream.name).model_fields_set or (
        is_eeg and "eeg_lag_s" in overrides.model_fields_set
    )
    if abs(lag_s) > 0 and not is_set:
        cure = "the override eeg_lag_s" if is_eeg else "its lag_s in the override streams"
        problems.warn(
            "lag-declared",
            f"The stream {stream.name!r} declares that its timestamps are {lag_s:g} s late. That "
            f"was not corrected. Set {cure} to {lag_s:g} to correct it, or to 0 to leave it.",
        )


def _report_damage(file: XdfFile, streams: list[TimedStream], problems: Problems) -> None:
    kept = "; ".join(f"{np.ptp(s.stamps):.1f} s of {s.name!r}" for s in streams) or "nothing"
    if file.is_cut_off or file.damaged_bytes:
        problems.warn(
            "truncated" if file.is_cut_off else "damaged",
            f"{file.name} is {'cut off' if file.is_cut_off else 'damaged'}. Of its {file.size:,} "
            f"bytes, {file.size - file.damaged_bytes:,} could be read, and gave {kept}. Copy it "
            "again if a whole one exists.",
        )
    elif not all(stream.is_closed for stream in file.streams.values()):
        problems.warn(
            "unclosed",
            f"{file.name} was not closed by the recorder, so its end may be missing. "
            f"It gave {kept}.",
        )


def _read_eeg(
    file: XdfFile, stream: TimedStream, overrides: Overrides, problems: Problems
) -> tuple[Signals, Callable[[np.ndarray], np.ndarray]]:
    """The EEG on a grid at its true rate, and the way from the recorder's clock to its own."""
    source, clock = stream.source, fit_regular_clock(stream.stamps)
    if clock is None or np.diff(stream.stamps).min() < -1:
        raise RecordingError(
            f"The timestamps of the stream {stream.name!r} in {file.name} stand still or jump "
            "back, and no clock offsets explain it, so its samples cannot be placed in time.",
            "timestamps-unusable",
        )
    _check_rate(stream, clock.sfreq, problems)
    wanders = clock.wander_s > max(1 / clock.sfreq, 0.005)
    if wanders:
        problems.warn(
            "timing-irregular",
            f"The timestamps of {stream.name!r} stray up to {clock.wander_s * 1000:.0f} ms from a "
            "steady rate. Events and streams were placed by the stamps, but the amplifier may have "
            "dropped samples, so check any result that needs exact timing.",
        )
    duration_s = clock.starts_s[-1] - clock.starts_s[0] + clock.lengths[-1] / clock.sfreq
    # The declared rate will do, if no sample ends up a quarter of a step from its time.
    is_as_declared = abs(clock.sfreq - source.nominal_rate) * duration_s < 0.25
    # FIF stores the rate in single precision.
    sfreq = float(np.float32(source.nominal_rate if is_as_declared else clock.sfreq))
    limits.check_signal_size(
        file.name, n_channels=source.n_channels, n_samples=duration_s * sfreq, sfreq=sfreq
    )
    grid = clock.firsts + clock.count_missing(sfreq).astype(np.int64)
    pieces = np.column_stack([clock.firsts, grid, clock.lengths])
    offsets = np.asarray(source.offsets)[stream.kept]
    units, factors = _find_units(stream, overrides)
    read = insert_gaps(
        lambda start, stop: (file.read_values(source, offsets[start:stop]) * factors).T,
        source.n_channels,
        pieces,
    )
    types = [
        "trigger" if unit.lower() == "code" else _TYPES.get(declared.lower(), "")
        for declared, unit in zip(stream.declared("type"), units, strict=True)
    ]
    n_samples = int(grid[-1] + clock.lengths[-1])
    signals = Signals(stream.labels, types, units, sfreq, n_samples, read, stream.name)

    def to_eeg_time(stamps: np.ndarray) -> np.ndarray:
        strays_s = np.interp(stamps, clock.knots_s, clock.strays_s) if wanders else 0
        return stamps - strays_s - clock.starts_s[0]

    return signals, to_eeg_time


def _find_units(stream: TimedStream, overrides: Overrides) -> tuple[list[str], np.ndarray]:
    """Each channel's unit, and the factor to it. Brain Products' connectors can send counts."""
    units = stream.declared("unit")
    declared = stream.declared("scalingfactor", "scaling_factor")
    factors = pd.to_numeric([text.replace(",", ".") for text in declared], errors="coerce")
    is_scaled = np.isfinite(factors) & (factors > 0)
    # Numbers with fractions are scaled already, and the override says what a count is.
    if stream.source.dtype.kind != "i" or overrides.microvolts_per_count:
        is_scaled[:] = False
    for index in np.flatnonzero(is_scaled):
        if re.fullmatch(_COUNTS, units[index]):
            units[index] = "µV"
    return units, np.where(is_scaled, factors, 1.0)


def _check_rate(stream: TimedStream, measured: float, problems: Problems) -> None:
    declared = stream.source.nominal_rate
    if declared == 0 or abs(measured / declared - 1) > _RATE_TOLERANCE:
        (problems.warn if declared else problems.note)(
            "rate-mismatch",
            f"The stream {stream.name!r} declares {declared:g} Hz, but its timestamps give "
            f"{measured:.6g} Hz. The timestamps were used.",
        )


def _sample_times(stream: TimedStream, problems: Problems) -> np.ndarray:
    """A steady clock where the stamps only jitter about one; else the stamps, as for VR frames."""
    source, clock = stream.source, fit_regular_clock(stream.stamps)
    if clock is None:
        return stream.stamps
    _check_rate(stream, clock.sfreq, problems)
    drops_frames = source.declared("desc/synchronization/can_drop_samples").lower() == "true"
    is_steady = source.nominal_rate > 0 and not drops_frames and clock.wander_s < 0.5 / clock.sfreq
    return clock.times_s() if is_steady or _comes_in_bursts(stream, clock) else stream.stamps


def _comes_in_bursts(stream: TimedStream, clock: RegularClock) -> bool:
    steps = np.diff(stream.stamps)
    return bool(np.mean(steps < 0.25 / clock.sfreq) > 0.2 and steps.min() > -1)


def _read_events(file: XdfFile, stream: TimedStream, times_s: np.ndarray) -> pd.DataFrame:
    """Markers keep their own stamps, whatever rate their stream declares."""
    source = stream.source
    if source.is_text:
        rows = np.array(source.texts, object)[stream.kept]
    else:
        rows = stream.read_values(file)
        is_sampled = source.nominal_rate >= 20 and stream.rate > source.nominal_rate / 2
        if is_sampled and (np.mean(np.diff(rows, axis=0) == 0) > 0.8 or is_analogue(rows[:, 0])):
            # A trigger line, in which only the changes are events.
            return pd.concat([find_triggers(line, times_s) for line in rows.T], ignore_index=True)
    events = make_events(times_s, rows[:, 0])
    for label, values in zip(stream.labels[1:], rows.T[1:], strict=True):
        title = name_column(label.lower(), events.columns)
        events[title] = [format_label(value) for value in values] if source.is_text else values
    # Some senders fill a regular rate with empty markers.
    return events[(rows != "").any(axis=1)] if source.is_text else events


def _read_locations(stream: TimedStream, name: str) -> Electrodes | None:
    fiducials = stream.source.header.findall("desc/fiducials/fiducial")
    labels = stream.labels + [entry.findtext("label") or "" for entry in fiducials]
    points = {}
    for label, entry in zip(labels, stream.entries + fiducials, strict=True):
        texts = [entry.findtext(f"location/{axis}") for axis in "XYZ"]
        points[label] = pd.to_numeric(texts, errors="coerce") if all(texts) else None
    return collect_electrodes(name, points.items(), axes="RAS")


def _personal_fields(streams: list[XdfStream]) -> list[str]:
    return sorted(
        {
            f"{entry.tag} of the subject"
            for stream in streams
            for entry in stream.header.iterfind("desc/subject/*")
            if re.fullmatch(_PERSONAL, entry.tag) and (entry.text or "").strip()
        }
    )
