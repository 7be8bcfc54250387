"""Stretches of a recording, as masks over its samples and as annotations."""

from collections.abc import Callable, Sequence

import mne
import numpy as np
import pandas as pd

from analysis.machine import map_in_threads
from analysis.masks import find_runs

_PIECE_VALUES = 2**20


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


def read_pieces(
    raw: mne.io.BaseRaw,
    picks: Sequence[int] | Sequence[str] | np.ndarray,
    use: Callable[[slice, np.ndarray], object],
    *,
    chosen: np.ndarray | None = None,
    threads: int = 1,
) -> None:
    """Read all or the `chosen` samples of a recording, which is thus never loaded whole.

    `use` gets each piece's place among those samples, and its values as channels × samples. With
    more than one thread, the calls overlap and come in any order.
    """
    chosen = np.ones(raw.n_times, dtype=bool) if chosen is None else chosen
    # A FIF file is read in whole buffers, whatever part of one is wanted.
    buffer = max(round(raw.buffer_size_sec * raw.info["sfreq"]), 1)
    length = buffer * max(_PIECE_VALUES // len(raw.ch_names) // buffer, 1)
    starts = np.arange(0, len(chosen), length)
    places = np.append(0, np.cumsum(np.add.reduceat(chosen, starts, dtype=int)))

    def read(number: int) -> None:
        start, place = starts[number], slice(*places[number : number + 2])
        wanted = chosen[start : start + length]
        piece = raw.get_data(picks, start, start + len(wanted))
        use(place, piece if wanted.all() else piece.compress(wanted, axis=1))

    numbers = np.flatnonzero(np.diff(places)).tolist()
    map_in_threads(read, numbers, threads if is_loaded_or_fif(raw) else 1)


def is_loaded_or_fif(raw: mne.io.BaseRaw) -> bool:
    """Other readers make no promise about threads, and EDF's resamples each piece on its own."""
    return raw.preload or isinstance(raw, mne.io.Raw)


def read_into(
    out: np.ndarray,
    raw: mne.io.BaseRaw,
    picks: Sequence[int] | Sequence[str] | np.ndarray,
    *,
    weights: np.ndarray | None = None,
    chosen: np.ndarray | None = None,
    threads: int = 1,
) -> np.ndarray:
    """Fill and return `out`, with the picked channels or their sums by signals × channels."""

    def store(place: slice, piece: np.ndarray) -> None:
        out[:, place] = piece if weights is None else weights @ piece

    read_pieces(raw, picks, store, chosen=chosen, threads=threads)
    return out


def join_samples(
    raws: Sequence[mne.io.BaseRaw],
    masks: Sequence[np.ndarray],
    channels: Sequence[str] = (),
    *,
    threads: int = 1,
) -> np.ndarray:
    """The chosen samples of these or the EEG channels, end to end, in single precision."""
    picks = list(channels) or pick_eeg(raws[0].info)
    *starts, total = np.cumsum([0, *(mask.sum() for mask in masks)])
    joined = np.empty((len(picks), total), dtype=np.float32)
    for raw, mask, start in zip(raws, masks, starts, strict=True):
        read_into(joined[:, start:], raw, picks, chosen=mask, threads=threads)
    return joined


def find_live_channels(raw: mne.io.BaseRaw) -> np.ndarray:
    """True for each channel that is not flat."""
    found: list[np.ndarray] = []
    read_pieces(raw, raw.ch_names, lambda _, piece: found.append(np.ptp(piece, axis=1) > 0))
    return np.logical_or.reduce(found)


def pick_eeg(info: mne.Info) -> np.ndarray:
    """The indices of the EEG channels, bad or not."""
    return mne.pick_types(info, eeg=True, exclude=())
