"""What the cleaning found: each channel against each criterion, and the time that went."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.figures.scalp import project_electrodes
from analysis.figures.style import MUTED, PALETTE, new_figure

_GOOD, _BAD = PALETTE[:2]
_MAX_NAMED_CHANNELS = 64
_SCORE_LABELS = {
    "prep": {
        "flat": "Flat\n(share of time)",
        "deviation": "Amplitude\n(robust z)",
        "noisiness": "Noise > 50 Hz\n(robust z)",
        "correlation": "Uncorrelated\n(share of time)",
        "predictability": "Unpredictable\n(share of time)",
        "pops": "Pops\n(share of time)",
    },
    "app": {
        "flat": "Flat\n(share of time)",
        "deviation": "Biweight SD\n(µV)",
        "correlation": "Four highest\ncorrelations (r)",
    },
}
_SCORE_LABELS["bemobil"] = _SCORE_LABELS["prep"]
_RULE_NAMES = {"prep": "rules adapted from PREP", "bemobil": "BeMoBIL's rule", "app": "APP"}


def plot_channel_quality(
    channels: pd.DataFrame, scores: pd.DataFrame, positions: np.ndarray, *, method: str
) -> Figure:
    """The cap with its bad channels, beside each criterion's scores and limits.

    `channels` is from `summarize_channels`, `scores` from `score_channels` with a `recording`
    column, and `positions` is channels × 3 from the middle of the head.
    """
    scored = set(scores["criterion"])
    labels = {name: label for name, label in _SCORE_LABELS[method].items() if name in scored}
    if len(labels) > 1 and not channels["by_flat"].any():
        del labels["flat"]
    height = max(1.15 * len(labels) + 1.3, 3.8)
    figure = new_figure(11, height, layout=None)
    grid = figure.add_gridspec(
        len(labels), 1, left=0.37, right=0.99, bottom=0.85 / height, top=1 - 0.45 / height
    )
    places = pd.Series(np.arange(len(channels)), index=channels["channel"])
    for row, (criterion, label) in enumerate(labels.items()):
        axes = figure.add_subplot(grid[row])
        _draw_scores(axes, scores[scores["criterion"] == criterion], places)
        axes.set(ylabel=label, xlim=(-1, len(channels)), xticks=[])
    named = channels["is_bad"] | (len(channels) <= _MAX_NAMED_CHANNELS)
    axes.set_xticks(np.flatnonzero(named), channels.loc[named, "channel"], rotation=90, size=7)
    axes.set_xlabel("Channel (a point for each recording; grey marks are the limits)")
    _draw_cap(figure.add_axes((0.01, 0.05, 0.28, 0.82)), channels, positions)
    n_recordings = scores["recording"].nunique()
    figure.suptitle(
        f"{channels['is_bad'].sum()} of {len(channels)} channels are bad by {_RULE_NAMES[method]}, "
        f"in n = {n_recordings} {'recording' if n_recordings == 1 else 'recordings'}"
    )
    return figure


def plot_bad_segments(segments: pd.DataFrame, durations_s: Mapping[str, float]) -> Figure:
    """A strip for each recording, with its `bad_segments` on it."""
    names = list(durations_s)
    height = 1.3 + 0.4 * len(names)
    figure = new_figure(9, height, layout=None)
    left = min(0.04 + 0.008 * max(map(len, names)), 0.4)
    axes = figure.add_axes((left, 0.5 / height, 0.98 - left, 1 - 1.1 / height))
    axes.barh(range(len(names)), list(durations_s.values()), 0.7, color="#DCE9F2", label="kept")
    for searched, colour, label in ((False, MUTED, "gap or marked"), (True, _BAD, "rejected")):
        _draw_spans(axes, segments[segments["searched"] == searched], names, colour, label)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="Time (s)", ylim=(len(names) - 0.5, -0.5), xlim=(0, max(durations_s.values())))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
    axes.set_title(f"Bad segments (n = {len(segments)})", loc="left", y=1)
    return figure


def _draw_spans(
    axes: Axes, spans: pd.DataFrame, names: Sequence[str], colour: str, label: str
) -> None:
    if len(spans):
        rows = [names.index(name) for name in spans["recording"]]
        axes.barh(rows, spans["duration_s"], 0.7, spans["onset_s"], color=colour, label=label)


def _draw_scores(axes: Axes, scores: pd.DataFrame, places: pd.Series) -> None:
    x = places[scores["channel"]].to_numpy()
    bad = scores["is_bad"].to_numpy()
    for limit in ("lowest_good", "highest_good"):
        axes.plot(x, scores[limit], "_", color=MUTED, markersize=min(300 / len(places), 8))
    axes.plot(x[~bad], scores["score"][~bad], "o", color=_GOOD, markersize=3)
    axes.plot(x[bad], scores["score"][bad], "X", color=_BAD, markersize=7)
    axes.margins(y=0.12)
    axes.locator_params(axis="y", nbins=4)
    if scores["score"].abs().max() > 50:
        # One wild channel would press all the others onto a line.
        axes.set_yscale("symlog", linthresh=10)
        axes.yaxis.set_major_formatter("{x:g}")


def _draw_cap(axes: Axes, channels: pd.DataFrame, positions: np.ndarray) -> None:
    x, y = project_electrodes(positions).T
    turn = np.linspace(0, 2 * np.pi, 61)
    axes.plot(np.cos(turn), np.sin(turn), color=MUTED, linewidth=0.8)
    axes.plot([-0.16, 0, 0.16], [0.987, 1.14, 0.987], color=MUTED, linewidth=0.8)
    bad = channels["is_bad"].to_numpy()
    axes.plot(x[~bad], y[~bad], "o", color=_GOOD, markersize=4, label="good")
    axes.plot(x[bad], y[bad], "X", color=_BAD, markersize=8, label="bad, interpolated")
    for row in np.flatnonzero(bad):
        axes.text(x[row], y[row] + 0.07, channels["channel"].iloc[row], ha="center", size=8)
    reach = max(np.hypot(x, y).max(), 1.14) + 0.12
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set_axis_off()
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0.02), ncols=2)
