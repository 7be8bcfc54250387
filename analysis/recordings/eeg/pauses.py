"""Give back the time for which a recording was stopped, where its file says how long that was.

The length is known for dated BrainVision segments, ANT's `.seg`, EDF+D, MFF epochs, FIF's skips,
Persyst and OpenBCI. It is unknown for an undated `New Segment`, EEGLAB's `boundary` or −99, joined
FIF files, BioSemi, Neuroscan, GDF, Nihon Kohden, EGI's `.raw`, and a reset of the amplifier's
offsets. Those become gaps of 0 s, so time that was cut out in EEGLAB is not given back. So does a
pause of an hour or more in BrainVision, ANT or Persyst. Pauses in Curry files are not looked for.

A BIDS `events.tsv` across a BrainVision pause is taken to count stored samples, and its later
onsets move with the EEG. If an onset lies beyond the stored samples, the table is taken to include
the pauses.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.recordings import limits
from analysis.recordings.contents import Contents, Gap, insert_gaps
from analysis.recordings.overrides import Overrides
from analysis.recordings.problems import Problems
from analysis.wording import list_names

# No other device runs through a longer pause, and a change of time zone looks like one.
_LONGEST_KEPT_S = 3600


def open_pauses(contents: Contents, name: str, problems: Problems) -> list[Gap]:
    """Turn `contents.pauses` into breaks, and move the later samples and events by their length.

    Returns the pauses whose time was given back.
    """
    signals = contents.signals
    assert signals is not None
    sfreq, stored_s = signals.sfreq, signals.n_samples / signals.sfreq
    pauses = {p.sample: p.duration_s for p in contents.pauses if 0 < p.sample < signals.n_samples}
    if not pauses:
        return []
    firsts = np.array([0, *sorted(pauses)])
    lengths_s = np.array([0, *(pauses[first] for first in firsts[1:])], float)
    if (lengths_s >= _LONGEST_KEPT_S).any():
        problems.note(
            "long-pause",
            f"{name} was paused for an hour or more. Such a pause is listed as a gap of 0 s.",
        )
    is_kept = (lengths_s > 0) & (lengths_s < _LONGEST_KEPT_S)
    missing = np.round(np.where(is_kept, lengths_s, 0) * sfreq).astype(np.int64)
    shifts = missing.cumsum()
    breaks = list(map(Gap, (firsts + shifts - missing)[1:] / sfreq, missing[1:] / sfreq))
    contents.breaks += breaks
    if not shifts[-1]:
        return []

    n_channels, n_samples = len(signals.names), int(signals.n_samples + shifts[-1])
    limits.check_signal_size(name, n_channels=n_channels, n_samples=n_samples, sfreq=sfreq)
    pieces = np.column_stack([firsts, firsts + shifts, np.diff(firsts, append=signals.n_samples)])
    read = insert_gaps(signals.read, n_channels, pieces)
    contents.signals = replace(signals, n_samples=n_samples, read=read)

    def shift_s(times_s: np.ndarray) -> np.ndarray:
        return shifts[np.searchsorted(firsts[1:], times_s * sfreq + 0.5, "right")] / sfreq

    for index, events in enumerate(contents.events):
        onsets_s, durations_s = events["onset_s"].to_numpy(), events["duration_s"].to_numpy()
        if index == 0 and contents.has_event_table and len(events):
            # BIDS tables are mostly made from sample numbers, but a lab's own may keep the time.
            keeps_time = stored_s + 1 < onsets_s.max() <= n_samples / sfreq
            problems.note(
                "events-across-pause",
                "The onsets in the table of events were taken to "
                + (
                    "include the pauses, since some lie beyond the stored samples."
                    if keeps_time
                    else "count stored samples, so those after a pause were moved with the EEG."
                ),
            )
            if keeps_time:
                continue
        lasts_s = onsets_s + np.maximum(durations_s - 1 / sfreq, 0)
        contents.events[index] = events.assign(
            onset_s=onsets_s + shift_s(onsets_s),
            duration_s=durations_s + shift_s(lasts_s) - shift_s(onsets_s),
        )
    return [stop for stop in breaks if stop.duration_s]


def warn_of_later_times(
    pauses: Sequence[Gap], contents: Contents, overrides: Overrides, problems: Problems
) -> None:
    """Times that a user wrote down may count only the stored samples, as most viewers do."""
    if not pauses:
        return
    ends_s: dict[str, list[float | None]] = {
        "the override bad_spans": [s.onset_s + s.duration_s for s in overrides.bad_spans],
        "the override add_events": [e.onset_s + e.duration_s for e in overrides.add_events],
        "the override start_s": [own.start_s for own in overrides.streams.values()],
    }
    for entry in contents.listed:
        if entry["kind"] == "events":
            ends_s[f"the table {entry['name']!r}"] = [entry["end_s"]]
    first_s = pauses[0].onset_s
    if later := [name for name, own in ends_s.items() if any((t or 0) > first_s for t in own)]:
        # Each pause's place among the stored samples, and the length of all up to it.
        totals_s = np.cumsum([pause.duration_s for pause in pauses])
        shifts = [
            f"{total_s:.3f} s to those from {pause.onset_s + pause.duration_s - total_s:.3f} s on"
            for pause, total_s in zip(pauses, totals_s, strict=True)
        ]
        viewer = " Spans that were marked in the portal's viewer are right as they are."
        problems.warn(
            "times-after-pause",
            f"Some times in {list_names(later)} lie after a pause, and were taken to include its "
            "length. Check them against the timeline. If they count only the stored samples, as "
            "in release 0.1.0 and most viewers, they now point at other EEG. In that case add "
            f"{', or '.join(shifts[:3])}{', and so on for each gap' if shifts[3:] else ''}."
            f"{viewer if overrides.bad_spans else ''}",
        )
