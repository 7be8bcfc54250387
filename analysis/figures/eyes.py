"""What the detectors of blinks and saccades found, for the analyst to judge."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.eyes import Blinks
from analysis.figures.style import MUTED, PALETTE, join_lines, new_figure, thin_line

_MOST_POINTS = 3000
_MOST_OVERLAID = 60
_AROUND_S = 0.5


def plot_blinks(blinks: Blinks, sfreq: float) -> Figure:
    """The whole filtered EOG with its threshold, and an even sample of the blinks overlaid."""
    figure = new_figure(10, 3.3)
    whole, overlaid = figure.subplots(1, 2, width_ratios=(3, 1), sharey=True)
    signal = blinks.filtered
    times_s = np.arange(len(signal)) / sfreq
    whole.plot(*thin_line(times_s, signal, _MOST_POINTS), color=MUTED, lw=0.6)
    whole.plot(blinks.peaks_s, blinks.amplitudes, ".", label=f"blinks (n = {len(blinks.peaks_s)})")
    flat = signal[np.rint(blinks.rejected_s * sfreq).astype(int)]
    whole.plot(blinks.rejected_s, flat, "x", color=PALETTE[1], label=f"too blunt (n = {len(flat)})")
    whole.axhline(
        blinks.threshold, color="k", lw=0.8, label=f"threshold, {blinks.threshold:.1f} µV"
    )
    ylabel = "EOG pulses, inverted (µV)" if blinks.inverted else "Vertical EOG pulses (µV)"
    whole.set(xlabel="Time (s)", ylabel=ylabel)
    whole.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))

    lags = np.linspace(-_AROUND_S, _AROUND_S, 81)
    shown = blinks.peaks_s[:: 1 + len(blinks.peaks_s) // _MOST_OVERLAID]
    traces = signal.take(np.rint((shown[:, None] + lags) * sfreq).astype(int), mode="clip")
    overlaid.plot(*join_lines(lags, traces), lw=0.5)
    overlaid.axhline(blinks.threshold, color="k", lw=0.8)
    overlaid.set_xlabel("Time from the peak (s)")
    return figure


def plot_spike_potentials(means: pd.DataFrame, saccades: pd.DataFrame) -> Figure:
    """The mean radial EOG around the saccades of each condition, by its lag_s."""
    figure = new_figure(6, 3.3)
    axes, counts = figure.subplots(), saccades["condition"].value_counts()
    for condition, rows in means.groupby("condition", sort=False):
        label = f"{condition} (n = {counts.get(condition, 0)})"
        axes.plot(1000 * rows["lag_s"], rows["mean"], lw=1, label=label)
    axes.set(xlabel="Time from the saccade (ms)", ylabel="Radial EOG (µV)")
    axes.legend(fontsize=7)
    return figure
