"""A simulated recording on disk, in the format that was asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from analysis.simulation.bids import join_entities, write_bids
from analysis.simulation.eeg import SimulatedEeg
from analysis.simulation.streams import ExtraChannel, EyeStream, MotionStream
from analysis.simulation.xdf import write_xdf

FileFormat = Literal["bids", "xdf"]


@dataclass(frozen=True)
class Destination:
    # The study's.
    folder: Path
    file_format: FileFormat = "bids"


def write_recording(
    out: Destination,
    eeg: SimulatedEeg,
    data: np.ndarray,
    *,
    participant: str,
    task: str,
    events: pd.DataFrame,
    line_hz: float,
    session: str = "",
    run: str = "",
    streams: Sequence[MotionStream | EyeStream] = (),
    extra_channels: Sequence[ExtraChannel] = (),
) -> None:
    """Write `data` (channels × samples, V). `events` has `onset`, `duration` and `trial_type`.

    No channel is marked bad and no electrode is digitized: finding out is the analysis's job.
    """
    names = eeg.person.head.channel_names
    channels = [ExtraChannel(name, "EEG", row) for name, row in zip(names, data, strict=True)]
    channels += extra_channels
    entities = {"sub": participant, "ses": session, "task": task, "run": run}
    if out.file_format == "bids":
        write_bids(out.folder, entities, channels, eeg.sfreq, events, streams, line_hz=line_hz)
        return
    folder = out.folder / f"sub-{participant}"
    folder.mkdir(exist_ok=True)
    write_xdf(folder / f"{join_entities(entities)}_eeg.xdf", channels, eeg.sfreq, events, streams)
