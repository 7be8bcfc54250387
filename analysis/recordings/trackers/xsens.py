"""Xsens (Movella) inertial sensors: DOT's CSV, and MT Manager's text export of an MTw or MTi.

Each file holds one sensor. Both programs give accelerations in m/s², and orientations in
right-handed axes with z up unless the header says NED.

`FreeAcc` is used only if there is no `Acc`. A file with neither timestamps nor a rate needs the
override `sfreq`.
"""

import re

import numpy as np

from analysis.recordings.problems import RecordingError
from analysis.recordings.streams import Channel
from analysis.recordings.trackers.counters import restore_lost_packets, time_frames, unwrap_counter
from analysis.recordings.trackers.export import Export, Source
from analysis.recordings.trackers.points import Columns, matrices_to_quaternions
from analysis.recordings.trackers.sheet import DELIMITER, Block, Sheet, parse_number
from analysis.wording import list_names

# Other makers' tables have a packet counter too, so the header or a column must be Xsens's own.
SIGNATURE = (
    r"(?:(?=[a-z])(?=[^\n]{0,900}?(?:SampleTimeFine|Quat_q0|Mat\[1\]))"
    r"|//[^\n]{0,400}\n(?=\W?(?:Packet|Sample)?Counter))"
    rf'"?[\w\[\]]{{1,40}}{DELIMITER}'
)

_HEADER = r"(?!//)[^\n]{0,900}?(?:Counter|SampleTimeFine)"
_COUNTERS = ("packetcounter", "samplecounter", "counter")
_QUATERNIONS = (
    ("quat_x", "quat_y", "quat_z", "quat_w"),
    ("quat_q1", "quat_q2", "quat_q3", "quat_q0"),
    ("q1", "q2", "q3", "q0"),
)
_ANGLES = (("euler_x", "euler_y", "euler_z"), ("roll", "pitch", "yaw"))
_PLAIN = r"(freeacc|velinc|oriinc|dq)_\w+|dv\[\d\]|pressure|temperature"
# SampleTimeFine counts microseconds in a DOT, and tenths of a millisecond in the others.
_DOT_TICK_S, _MT_TICK_S = 1e-6, 1e-4


def read_xsens(sheet: Sheet) -> Export:
    source, header = sheet.source, sheet.find_header(_HEADER)
    about = "\n".join(sheet.lines[:header])
    titles = sheet.cells(header)
    places = {title.lower(): index for index, title in enumerate(titles) if title}
    block = sheet.read_block(sheet.filled(header + 1), len(titles))
    declared = re.search(r"(?i)(?:output|update|sample) ?rate\W{1,8}(\d[\d.,]{0,12})", about)
    rate = parse_number(declared[1]) if declared else np.nan
    times_s, period_s, tick_s = _read_clock(source, block, places, rate)
    is_dot = tick_s == _DOT_TICK_S or bool(re.search(r"(?i)devicetag|outputrate", about))
    axes = "ARI" if re.search(r"(?i)coordinate system\W{1,8}NED", about) else "ALS"

    def take(*choices: tuple[str, ...]) -> np.ndarray | None:
        names = next((names for names in choices if set(names) <= places.keys()), None)
        return None if names is None else block.numbers([places.pop(name) for name in names])

    columns = Columns()
    for quantity, unit, prefixes in (
        ("acceleration", "m/s^2", ("acc", "freeacc")),
        ("angular_velocity", "deg/s" if is_dot else "rad/s", ("gyr",)),
        ("magnetic_field", "a.u.", ("mag",)),
    ):
        if (values := take(*(tuple(f"{p}_{a}" for a in "xyz") for p in prefixes))) is not None:
            columns.add_vector(quantity, "", values, unit)
    matrices = (
        tuple(f"mat[{row}][{column}]" for row in span for column in span) for span in ("123", "012")
    )
    if (values := take(*_QUATERNIONS)) is not None:
        columns.add_vector("orientation", "", values, axes=axes)
    elif (values := take(*matrices)) is not None:
        quaternions = matrices_to_quaternions(values.reshape(-1, 3, 3))
        columns.add_vector("orientation", "", quaternions, axes=axes)
    elif (values := take(*_ANGLES)) is not None:
        columns.add_vector("angle", "", values, "deg", axes=axes, rotation_order="xyz")
    _add_others(columns, block, {titles[index]: index for index in places.values()}, source)

    stream = columns.to_stream(source.name, "motion", times_s)
    # An Awinda station numbers all its sensors' packets alike. DOTs share a clock once synced.
    is_shared = not is_dot or re.search(r"(?i)syncstatus\W{1,8}synced", about)
    return Export(
        [restore_lost_packets(source, stream, period_s)],
        counts_from_start=False,
        clock=f"Xsens {tick_s}" if is_shared else "",
    )


def _read_clock(
    source: Source, block: Block, places: dict[str, int], rate: float
) -> tuple[np.ndarray, float, float]:
    """The times, the period, and the length of a tick, which is 0 if packets were counted.

    Timestamps come first: a phone that records a DOT numbers only the packets that reach it.
    """
    counters = [places.pop(title) for title in _COUNTERS if title in places]
    if "sampletimefine" in places:
        ticks = unwrap_counter(block.column(places.pop("sampletimefine")), 2**32)
        steps = np.diff(ticks[np.isfinite(ticks)])
        if len(steps := steps[steps > 0]):
            step = float(np.median(steps[steps < 1.5 * np.quantile(steps, 0.05)]))
            # No DOT samples faster than 1,000 Hz, and the others hardly slower than 10 Hz.
            tick_s = _DOT_TICK_S if step * (rate if rate > 0 else 100) > 1e5 else _MT_TICK_S
            # If every second packet is lost, the steps alone would not show it.
            is_multiple = 0.9 < step * tick_s * rate < 10
            return ticks * tick_s, 1 / rate if is_multiple else step * tick_s, tick_s
    if not counters:
        raise RecordingError(
            f"{source.file} has neither timestamps nor a packet counter. Export it with one.",
            "stream-untimed",
        )
    times_s = time_frames(source, unwrap_counter(block.column(counters[0]), 2**16), rate)
    return times_s, 1 / (source.overrides.sfreq or rate), 0


def _add_others(columns: Columns, block: Block, others: dict[str, int], source: Source) -> None:
    """Dates, places and status words are left out."""
    skipped = []
    for title, index in others.items():
        if re.fullmatch(_PLAIN, title.lower()) or title == source.overrides.sync_channel:
            columns.add(Channel(title), block.column(index))
        elif block.frame.iloc[:, index].notna().any():
            skipped.append(title)
    if skipped:
        source.problems.note(
            "columns-skipped", f"The columns {list_names(skipped)} of {source.file} were not used."
        )
