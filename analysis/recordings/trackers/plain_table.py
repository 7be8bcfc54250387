"""A table of no known vendor, whose columns say by their names what they hold."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from analysis.recordings.motion.quantities import describe_channel, guess_kind, overridden_names
from analysis.recordings.problems import RecordingError
from analysis.recordings.streams import Stream
from analysis.recordings.tables.table import read_table
from analysis.recordings.trackers.counters import restore_lost_packets, unwrap_counter
from analysis.recordings.trackers.export import Export, Source
from analysis.wording import list_names, suggest

_UNIT = r"[\s_(\[]{0,3}(s|secs?|seconds|ms|millis(?:econds)?|[uµμ]s|micros(?:econds)?|ns)?[)\]]?"
_TIME = re.compile(rf"(?:time ?stamps?|time|t|latency){_UNIT}", re.IGNORECASE)
# Less sure: gaze_timestamp, Unix time, ElapsedTime.
_NAMED_TIME = re.compile(
    rf"(?:.{{1,40}}time[ _]?stamps?|(?:elapsed|unix|system|device|sample)[ _]?time){_UNIT}",
    re.IGNORECASE,
)
# By a unit's first three letters.
_SECONDS = {"min": 60, "ms": 1e-3, "mil": 1e-3, "ns": 1e-9}
_SECONDS |= dict.fromkeys(("us", "µs", "μs", "mic"), 1e-6)
_COUNTER = re.compile(
    r"(?:frame|sample|packet|package)s?[ _]?(?:#|no\.?|nr|num|number|index|id|count|counter)?"
    r"|counter|index|column_1",
    re.IGNORECASE,
)
_OWNER = re.compile(
    r"(?:eye|sensor|device|imu|tracker|marker|body)[ _]?(?:id|name|index|tag)?|id|address",
    re.IGNORECASE,
)
# These number the rows and say no more, so they become no channel.
_ROW_NUMBER = re.compile(r"frames?|samples?|index|column_1", re.IGNORECASE)


def read_plain_table(path: Path, source: Source) -> Export:
    file, name, own, problems = source.file, source.name, source.overrides, source.problems
    table = read_table(path, name=file, keep_case=True)
    time = _find_time_column(table, source)
    numbering = next((title for title in table if _ROW_NUMBER.fullmatch(title)), None)
    titles = [title for title in table if title not in (time, numbering)]
    texts = [title for title in titles if table[title].dtype.kind not in "if"]
    titles = [title for title in titles if title not in texts]
    context = name if guess_kind((), name) else own.kind or ""
    channels = tuple(
        describe_channel(new, unit=table.attrs["units"].get(title, ""), context=context)
        for title, new in zip(titles, _name_channels(table, titles, time, source), strict=True)
    )
    kind = own.kind or guess_kind(channels) or guess_kind((), name)
    if kind is None:
        raise RecordingError(
            f"The columns of {file} name no motion or eye data. To import it, set "
            f"{source.cure('kind')}.",
            "table-skipped",
        )
    _check_one_source(table, file)
    for note in table.attrs["notes"]:
        problems.note("table-assumed", note)
    if texts:
        problems.warn(
            "columns-skipped",
            f"The columns {list_names(texts)} of {file} hold text, and were left out.",
        )
    data = table[titles].to_numpy(float)
    if not own.sfreq or own.time_column:
        return Export([Stream(name, kind, _read_times(table, time, source), data, channels)])
    counts = _count_rows(table)
    stream = Stream(name, kind, counts / own.sfreq, data, channels)
    _check_even(table, time, stream, source)
    # An export of every second frame has lost none.
    steps = np.diff(counts)
    step = steps[steps > 0].min() if len(steps) else 1
    return Export([restore_lost_packets(source, stream, step / own.sfreq)])


def _check_one_source(table: pd.DataFrame, file: str) -> None:
    """Rows of several eyes or sensors in turn would be read as one that jumps between them."""
    for title in filter(_OWNER.fullmatch, table):
        values = table[title]
        if 1 < values.nunique() < len(values) / 4 and (values != values.shift()).mean() > 0.25:
            raise RecordingError(
                f"The rows of {file} take turns between {values.nunique()} values of {title}. Save "
                "each as a file of its own, or give each its own columns."
            )


def _name_channels(
    table: pd.DataFrame, titles: list[str], time: str | None, source: Source
) -> Sequence[str]:
    """The override channel_names may name the column of times too."""
    given = source.overrides.channel_names or ()
    with_time = [title for title in table if title in titles or title == time]
    if len(given) == len(with_time):
        return [new for old, new in zip(with_time, given, strict=True) if old != time]
    return overridden_names(source.name, titles, source.overrides) or titles


def _find_time_column(table: pd.DataFrame, source: Source) -> str | None:
    if (wanted := source.overrides.time_column) is None:
        return next((t for form in (_TIME, _NAMED_TIME) for t in table if form.fullmatch(t)), None)
    if wanted not in table:
        raise RecordingError(
            f"{source.file} has no column {wanted!r}. {suggest(wanted, table.columns)} Correct "
            "the override time_column.",
            "override-invalid",
        )
    return wanted


def _find_counter(table: pd.DataFrame) -> str | None:
    """A column that counts the samples. One that counts packets of several rises too seldom."""
    for title in filter(_COUNTER.fullmatch, table):
        if table[title].dtype.kind == "i" and (table[title].diff() > 0).sum() > 0.75 * len(table):
            return title
    return None


def _count_rows(table: pd.DataFrame) -> np.ndarray:
    """Each row's place among the samples, with those that a counter shows to be missing."""
    if (counter := _find_counter(table)) is None:
        return np.arange(len(table), dtype=float)
    counts = unwrap_counter(table[counter].to_numpy(float))
    return counts - counts[0]


def _check_even(table: pd.DataFrame, time: str | None, stream: Stream, source: Source) -> None:
    """A rate in place of the file's own times must not close its gaps in silence."""
    if time is None or table[time].dtype.kind not in "if" or len(table) < 3:
        return
    stamps, counted_s = table[time].to_numpy(float), stream.times_s
    ratios = np.diff(stamps) / np.maximum(np.diff(counted_s), 1e-9)
    if not (ratios > 0).any():
        return
    stretch = np.nanmean(ratios) / np.median(ratios[ratios > 0])
    if stretch > 1.02:
        source.problems.warn(
            "packets-lost",
            f"The column {time} of {source.file} has gaps, which the rate that was set closes: "
            f"the stream lasts {1 - 1 / stretch:.0%} less than by its own times. To keep those, "
            f"remove {source.cure('sfreq')}.",
        )


def _read_times(table: pd.DataFrame, time: str | None, source: Source) -> np.ndarray:
    if time is not None and table[time].dtype.kind not in "if":
        if (times_s := _parse_clock_times(table[time])) is not None:
            return times_s
        time = None
    if time is None or table[time].notna().sum() < 2:
        raise RecordingError(
            f"{source.file} has no column time with a number of seconds in each row. "
            f"{_advise(table, source)}",
            "stream-untimed",
        )
    found = _TIME.fullmatch(time) or _NAMED_TIME.fullmatch(time)
    named = (found and found[1]) or table.attrs["units"].get(time, "")
    unit = source.overrides.time_unit or named.lower()
    times = table[time].to_numpy(float)
    steps = np.diff(times)
    if not unit and (steps > 0).any() and (step := np.median(steps[steps > 0])) >= 0.5:
        raise RecordingError(
            f"The column {time} of {source.file} rises by {step:g} a row, so it is hardly in "
            f"seconds. Set {source.cure('time_unit')}.",
            "stream-untimed",
        )
    # Devices count ms and µs in 32 bits.
    if table[time].dtype.kind == "i" and times.max() < 2**32:
        times = unwrap_counter(times, 2**32)
    return times * _SECONDS.get(unit[:3], 1.0)


def _parse_clock_times(texts: pd.Series) -> np.ndarray | None:
    """Dates with times, or times of day, as seconds from the first."""
    if texts.str.fullmatch(r"\d\d?:\d\d:\d\d(?:[.,]\d+)?").all():
        since = pd.to_timedelta(texts.str.replace(",", "."), errors="coerce")
        seconds = unwrap_counter(since.dt.total_seconds().to_numpy(), 24 * 3600)
    else:
        dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
        seconds = (dates - dates.min()).dt.total_seconds().to_numpy()
    return seconds - np.nanmin(seconds) if np.isfinite(seconds).mean() > 0.5 else None


def _advise(table: pd.DataFrame, source: Source) -> str:
    """A rate spaces the rows evenly, so it is offered with what it takes to be right."""
    if (counter := _find_counter(table)) not in (None, "column_1"):
        by_rate = (
            f"set {source.cure('sfreq')}. What {counter} skips then counts as lost samples, so "
            "remove that column if it also counts other packets."
        )
    else:
        by_rate = f"set {source.cure('sfreq')}, which is right only if no sample is missing."
    rising = [
        title
        for title, values in table.items()
        if values.dtype.kind in "if"
        and not _COUNTER.fullmatch(str(title))
        and not describe_channel(str(title)).quantity
        and (values.diff() > 0).mean() > 0.9
    ]
    if rising:
        return (
            f"If {list_names(rising, most=3)} holds the times, set "
            f"{source.cure('time_column and time_unit')}. Otherwise {by_rate}"
        )
    return f"Add one, or {by_rate}"
