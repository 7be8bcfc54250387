"""An imported recording: its timeline, a preview of its signals, and the fit of its electrodes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.figures.style import MUTED, PALETTE, new_figure, thin_line
from analysis.masks import find_runs
from analysis.recordings import Recording, Stream
from analysis.recordings.electrodes.fit import ElectrodeFit
from analysis.recordings.electrodes.template import template_fiducials, template_outline

_PRESENT, _BAD, _EVENT = PALETTE[0], PALETTE[1], PALETTE[2]
_MOST_CHANNELS, _MOST_STREAMS = 20, 3
_PREVIEW_S = 10.0


def plot_timeline(recording: Recording, event_rows: Mapping[str, Sequence[str]]) -> Figure:
    """When each stream has data, when it is bad or lost, and when the events fall.

    `event_rows` has the labels of each row of events, by its title.
    """
    raw, events = recording.eeg, recording.events
    duration_s = raw.n_times / raw.info["sfreq"]
    onsets = {
        title: events.loc[events["label"].isin(labels), "onset_s"]
        for title, labels in event_rows.items()
    }
    titles = [f"EEG ({len(raw.ch_names)} channels)", *map(_shorten, recording.streams)]
    titles += [f"{_shorten(title)} (n = {len(at)})" for title, at in onsets.items()]

    height = 1.15 + 0.26 * len(titles)
    figure = new_figure(9, height, layout=None)
    axes = figure.add_axes((0.26, 0.5 / height, 0.72, 1 - 0.9 / height))
    bad = np.column_stack([raw.annotations.onset, raw.annotations.duration])
    rows = [((0.0, duration_s), bad)] + [
        ((s.times_s[0], s.times_s[-1]), _lost_spans(s)) for s in recording.streams.values()
    ]
    for row, ((start, end), spans) in enumerate(rows):
        axes.barh(row, end - start, 0.6, start, color=_PRESENT, label="_data" if row else "data")
        if len(spans):
            # The outline keeps a span of a few samples visible in an hour.
            style: dict[str, Any] = {"color": _BAD, "linewidth": 0.6, "label": "bad or lost"}
            axes.broken_barh(spans.tolist(), (row - 0.3, 0.6), **style)
    for row, times in enumerate(onsets.values(), len(rows)):
        axes.plot(times, np.full(len(times), row), "|", color=_EVENT, markersize=9)
    axes.set_yticks(range(len(titles)), titles)
    axes.set(xlabel="Time from the first EEG sample (s)", ylim=(len(titles) - 0.4, -0.6))
    handles = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    axes.legend(handles.values(), handles, loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    return figure


def plot_preview(recording: Recording) -> Figure:
    """Ten seconds of EEG from the middle of the recording, and each stream over all of it."""
    streams = [s for s in recording.streams.values() if s.kind in ("motion", "eye")][:_MOST_STREAMS]
    height = 5.2 + 1.5 * len(streams)
    figure = new_figure(9, height, layout=None)
    _draw_eeg(figure.add_axes((0.13, 1 - 4.7 / height, 0.75, 4.35 / height)), recording)
    for row, stream in enumerate(streams):
        bottom = 1.5 * (len(streams) - 1 - row) + 0.5
        _draw_stream(figure.add_axes((0.13, bottom / height, 0.75, 0.75 / height)), stream)
    return figure


def plot_electrode_fit(fit: ElectrodeFit) -> Figure:
    """The fitted electrodes against the template's outline, before they are projected onto it."""
    figure = new_figure(10, 4.2, layout=None)
    panels = figure.subplots(1, 3)
    figure.subplots_adjust(left=0.07, right=0.88, bottom=0.13, top=0.8, wspace=0.45)
    names = ("Left to right (mm)", "Back to front (mm)", "Down to up (mm)")
    views = {"From above": (0, 1), "From the right": (1, 2), "From behind": (0, 2)}
    points, scalp = fit.fitted * 1000, ~fit.is_neck
    distances = fit.distances_m[scalp] * 1000
    fiducials = np.array(list(template_fiducials().values())) * 1000
    for axes, (title, (across, up)) in zip(panels, views.items(), strict=True):
        axes.plot(*template_outline(across, up).T * 1000, color=MUTED, linewidth=1)
        dots = axes.scatter(*points[scalp][:, [across, up]].T, 16, distances, vmin=0, vmax=15)
        axes.plot(*fiducials[:, [across, up]].T, "k^", markersize=4, label="template fiducials")
        if fit.is_neck.any():
            neck = points[fit.is_neck][:, [across, up]]
            axes.plot(*neck.T, "x", color=_BAD, markersize=4, label=f"neck (n = {len(neck)})")
        axes.set(title=title, xlabel=names[across], ylabel=names[up], aspect="equal")
    # The outermost names let a reader check left against right, and front against back.
    for index in {*points[:, :2].argmin(axis=0), *points[:, :2].argmax(axis=0)}:
        panels[0].text(*points[index, :2], f" {_shorten(fit.names[index], 10)}", fontsize=8)
    bar = figure.add_axes((0.91, 0.2, 0.015, 0.55))
    figure.colorbar(dots, bar, label="Distance from the scalp (mm)", extend="max")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="upper right")
    figure.suptitle(
        f"{scalp.sum()} electrodes on the template scalp, oriented by {fit.oriented_by}: median "
        f"distance {fit.median_distance_mm:.1f} mm"
    )
    return figure


def _draw_eeg(axes: Axes, recording: Recording) -> None:
    raw, sfreq = recording.eeg, recording.eeg.info["sfreq"]
    described = recording.report.eeg or {}
    names = described["scalp_channels"] or described["unplaced_channels"]
    shown = [
        names[i] for i in np.unique(np.linspace(0, len(names) - 1, _MOST_CHANNELS).astype(int))
    ]
    length = min(raw.n_times, round(_PREVIEW_S * sfreq))
    start = (raw.n_times - length) // 2
    for mark in raw.annotations:
        end = round((mark["onset"] + mark["duration"]) * sfreq)
        if mark["onset"] * sfreq <= start + length and start < end <= raw.n_times - length:
            start = end
    data = raw.get_data([raw.ch_names.index(n) for n in shown], start, start + length) * 1e6
    data, spacing = _fit_to_rows(data)
    times = (start + np.arange(length)) / sfreq
    for row, (name, values) in enumerate(zip(shown, data, strict=True)):
        colour = _BAD if name in raw.info["bads"] else _PRESENT
        axes.plot(*thin_line(times, values / spacing - row), color=colour, linewidth=0.5)
    axes.set_yticks(-np.arange(len(shown)), [_shorten(name, 14) for name in shown])
    axes.set(xlabel="Time (s)", ylim=(-len(shown) - 0.5, 1.5), xmargin=0)
    axes.set_title(
        f"EEG as imported: {len(shown)} of {len(names)} channels, {spacing:g} µV between lines", y=1
    )


def _fit_to_rows(data: np.ndarray) -> tuple[np.ndarray, float]:
    """Each channel centred on its row, and a round distance between rows that keeps them apart."""
    centred = data - np.median(data, axis=1, keepdims=True)
    return centred, float(f"{8 * np.median(np.abs(centred)) or 1:.1g}")


def _draw_stream(axes: Axes, stream: Stream) -> None:
    first = next((channel for channel in stream.channels if channel.quantity), stream.channels[0])
    columns = stream.columns(first.quantity, first.point)[:4]
    for column in columns:
        channel = stream.channels[column]
        label = channel.component or _shorten(channel.name, 10)
        axes.plot(*thin_line(stream.times_s, stream.data[:, column]), linewidth=0.7, label=label)
    what = f"{first.point} {first.quantity.replace('_', ' ')}".strip()
    axes.set_title(f"{_shorten(stream.name)}: {what or 'first channels'}", y=1)
    axes.set(xlabel="Time (s)", ylabel=first.unit or "no unit", xmargin=0)
    # The title already names a pupil, which is one line.
    if first.quantity != "pupil":
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), labelspacing=0.1)


def _lost_spans(stream: Stream) -> np.ndarray:
    if stream.lost is None:
        return np.empty((0, 2))
    runs = np.minimum(find_runs(stream.lost.any(axis=1)), len(stream.times_s) - 1)
    starts, ends = stream.times_s[runs].T
    return np.column_stack([starts, ends - starts])


def _shorten(text: str, most: int = 24) -> str:
    text = "".join(char if char.isprintable() else " " for char in text)
    return text if len(text) <= most else text[: most - 1] + "…"
