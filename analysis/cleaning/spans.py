"""Stretches of a recording, as masks over its samples and as annotations."""

from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd

from analysis.masks import find_runs

# Samples that are read at once, so that a recording on disk is never loaded whole.
_PIECE = 2**16


def find_good_samples(raw: mne.io.BaseRaw) -> np.ndarray:
    """Find the samples outside the BAD annotations. One of no length covers one sample.

    Args:
        raw: The recording, which need not be loaded.

    Returns:
        Shape (samples,), true for each good sample.

    Source:
        MNE-Python's convention that an annotation which begins with "BAD", in any case, marks data
        to leave out.
    """
    onsets, durations = np.reshape([span[:2] for span in list_bad_annotations(raw)], (-1, 2)).T
    return ~mark_spans(onsets, durations, raw.n_times, raw.info["sfreq"])


def list_bad_annotations(raw: mne.io.BaseRaw) -> list[tuple[float, float, str]]:
    """The onset and duration in seconds, and the text, of each BAD annotation."""
    found = raw.annotations
    return [
        (float(onset - raw.first_time), float(duration), str(text))
        for onset, duration, text in zip(
            found.onset, found.duration, found.description, strict=True
        )
        if text.upper().startswith("BAD")
    ]


def annotate_events(raw: mne.io.BaseRaw, events: pd.DataFrame) -> int:
    """Add events (onset_s, duration_s, label) in place, and count those outside the recording."""
    within = events[events["onset_s"].between(0, raw.times[-1])]
    if len(within):
        labels = protect_labels(within["label"])
        onsets = within["onset_s"].to_numpy()
        durations = within["duration_s"].fillna(0).to_numpy().clip(0, raw.duration - onsets)
        raw.annotations.append(onsets, durations, list(labels))
    return len(events) - len(within)


def protect_labels(labels: pd.Series) -> pd.Series:
    """MNE would take an event such as "bad answer" for a span to leave out."""
    return labels.astype(str).str.replace(r"(?i)^(?=bad|edge)", "event/", regex=True)


def keep_only(raw: mne.io.BaseRaw, mask: np.ndarray) -> mne.io.BaseRaw:
    """A copy in which everything outside the mask is annotated as BAD."""
    copy = raw.copy()
    for start_s, stop_s in find_runs(~mask) / raw.info["sfreq"]:
        copy.annotations.append(raw.first_time + start_s, stop_s - start_s, "BAD_not_chosen")
    return copy


def mark_spans(
    onsets_s: np.ndarray, durations_s: np.ndarray, n_samples: int, sfreq: float
) -> np.ndarray:
    """True for each sample within one of the spans."""
    marked = np.zeros(n_samples, dtype=bool)
    for onset, duration in zip(onsets_s, durations_s, strict=True):
        start = round(onset * sfreq)
        stop = max(round((onset + duration) * sfreq), start + 1)
        marked[max(start, 0) : max(stop, 0)] = True
    return marked


def cut_windows(good: np.ndarray, length: int) -> np.ndarray:
    """Tile the good stretches with windows, as windows × 2 (start, stop).

    The last window of a stretch takes in what is left of it. A stretch shorter than one window
    gets none.
    """
    windows = [np.empty((0, 2), dtype=int)]
    for start, stop in find_runs(good):
        starts = np.arange(start, stop - length + 1, length)
        if len(starts):
            windows.append(np.column_stack([starts, [*starts[1:], stop]]))
    return np.concatenate(windows)


def thin_out(masks: Sequence[np.ndarray], *, n_samples: int, block: int) -> list[np.ndarray]:
    """Keep about `n_samples` of the masks' samples, in blocks spread evenly over all of them."""
    joined = np.concatenate(masks)
    chosen = np.flatnonzero(joined)
    if len(chosen) > n_samples:
        block = min(block, n_samples)
        starts = np.linspace(0, len(chosen) - block, n_samples // block).astype(int)
        joined[:] = False
        joined[chosen[starts[:, None] + np.arange(block)]] = True
    return np.split(joined, np.cumsum([len(mask) for mask in masks])[:-1])


def join_samples(
    raws: Sequence[mne.io.BaseRaw], masks: Sequence[np.ndarray], channels: Sequence[str] = ()
) -> np.ndarray:
    """The chosen samples of these or the EEG channels, end to end, in single precision."""
    picks = list(channels) or pick_eeg(raws[0].info)
    joined = np.empty((len(picks), sum(int(mask.sum()) for mask in masks)), dtype=np.float32)
    filled = 0
    for raw, mask in zip(raws, masks, strict=True):
        for start in range(0, len(mask), _PIECE):
            chosen = mask[start : start + _PIECE]
            if count := int(chosen.sum()):
                data = raw.get_data(picks, start, start + len(chosen))
                joined[:, filled : filled + count] = data[:, chosen]
                filled += count
    return joined


def find_live_channels(raw: mne.io.BaseRaw) -> np.ndarray:
    """True for each channel that is not flat. The recording is read in pieces."""
    starts = range(0, raw.n_times, _PIECE)
    pieces = (raw.get_data(start=at, stop=min(at + _PIECE, raw.n_times)) for at in starts)
    return np.logical_or.reduce([np.ptp(piece, axis=1) > 0 for piece in pieces])


def pick_eeg(info: mne.Info) -> np.ndarray:
    """The indices of the EEG channels, bad or not."""
    return mne.pick_types(info, eeg=True, exclude=())
