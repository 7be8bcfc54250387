"""The events in the EEG's own trigger channels.

An input with nothing on it gives a note and no events. A line counts as such if it changes at over
40% of its samples, or pulses over 45 times a second throughout. Both limits are ours.
"""

import re

import numpy as np
import pandas as pd

from analysis.recordings.eeg.channels import ChannelPlan
from analysis.recordings.eeg.scan import Scan
from analysis.recordings.events import find_triggers
from analysis.recordings.problems import Problems

# FIF files hold each input line, and also the code that the lines make together.
_ONE_LINE, _ALL_LINES = r"STI ?0(0\d|1[0-356])", r"STI ?(014|101)"


def read_trigger_channels(
    plan: ChannelPlan, scan: Scan, times_s: np.ndarray, known: pd.DataFrame, problems: Problems
) -> list[pd.DataFrame]:
    """The events of each trigger channel, without those that are among the `known` already."""
    lines = {plan.original_names[i]: scan.carried[i] for i in plan.indices("trigger")}
    has_codes = any(re.fullmatch(_ALL_LINES, n) and np.any(v) for n, v in lines.items())
    step_s = times_s[1] if len(times_s) > 1 else 0.0
    tables: list[pd.DataFrame] = []
    for name, values in lines.items():
        # EGI has a channel for each kind of event, and names it after the kind.
        if (known["label"] == name).any() or (has_codes and re.fullmatch(_ONE_LINE, name)):
            continue
        events = find_triggers(values, times_s)
        if events.empty and len(np.unique(values[np.isfinite(values)])) > 1:
            problems.note(
                "no-pulses",
                f"The trigger channel {name} holds no pulses, so it gave no events. If some were "
                "sent, check its cable. If it is another signal, set its channel_types.",
            )
        tables.append(_without(events, known, within_s=1.01 * step_s))
    return tables


def _without(events: pd.DataFrame, known: pd.DataFrame, *, within_s: float) -> pd.DataFrame:
    if events.empty or known.empty:
        return events
    twins = known[["onset_s", "label"]].assign(is_twin=True)
    found = pd.merge_asof(
        events, twins, on="onset_s", by="label", direction="nearest", tolerance=within_s
    )
    return events[found["is_twin"].isna().to_numpy()]
