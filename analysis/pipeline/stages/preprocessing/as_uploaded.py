"""EEG that a lab has cleaned itself, passed on with every sample as it came."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import pandas as pd

from analysis.cleaning import summarize_channels
from analysis.cleaning.channels import SCORE_COLUMNS
from analysis.cleaning.resampling import choose_shared_channels
from analysis.decomposition.reference import has_average_reference
from analysis.errors import InputError
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.signals import read_imported
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage
from analysis.pipeline.stages.preprocessing.average_reference import tabulate_outside_blocks
from analysis.pipeline.stages.preprocessing.cleaning_pipelines import Preparation, list_values
from analysis.pipeline.stages.preprocessing.imported_ica import check_imported, read_own_ica
from analysis.pipeline.study import Scope, StudyRecording
from analysis.pipeline.topics import Topic
from analysis.private_api import set_locked_fields
from analysis.wording import list_names

_FEWEST_CHANNELS = 4


class AsUploadedSettings(Settings):
    """None: whatever changed the channels would part them from their decomposition."""


def _run(step: StepContext, settings: AsUploadedSettings) -> None:
    own = read_own_ica(step)
    raws = {recording.name: raw for recording, raw in read_imported(step)}
    if len(rates := {raw.info["sfreq"] for raw in raws.values()}) > 1:
        raise InputError(
            f"Recordings that share an ICA have different rates ({sorted(rates)} Hz). Resample "
            "them to one rate before the upload."
        )
    is_average = all(map(has_average_reference, raws.values()))
    channels = _choose_channels(step, raws, own.channels)
    for name, raw in raws.items():
        bad = [channel for channel in raw.info["bads"] if channel in own.channels]
        if bad:
            step.warn(
                f"In {name}, {list_names(bad)} are marked as bad, but the ICA was fitted with "
                "them, so they were kept as they are. To leave them out, fit the ICA again.",
                kind="decomposed-bad-channels",
            )
        raw.info["bads"] = []
        set_locked_fields(raw.info, highpass=own.highpass_hz)
        step.save_raw("prepared", raw.pick(channels), item=name)

    scalp = [name for name in channels if raw.get_channel_types([name]) == ["eeg"]]
    if len(scalp) < _FEWEST_CHANNELS:
        raise InputError(
            f"Only {len(scalp)} of the ICA's channels have a place on the scalp, and "
            f"{_FEWEST_CHANNELS} are needed. Add an electrode file, or give them 10-05 names."
        )
    unjudged = pd.DataFrame({"channel": scalp, "criterion": "", "is_bad": False})
    step.save_table("channels", summarize_channels(unjudged))
    step.save_table("channel_scores", pd.DataFrame(columns=list(SCORE_COLUMNS)))
    step.save_table("bad_segments", tabulate_outside_blocks(step, raws))
    Preparation("imported", rank=len(own.maps), segments="none").save(step)
    step.summarize(sfreq=rates.pop(), n_channels=len(scalp), is_average=is_average)


def _choose_channels(
    step: StepContext, raws: Mapping[str, mne.io.BaseRaw], decomposed: Sequence[str]
) -> list[str]:
    """Those of the decomposition, and any EOG, ECG and EMG that all the recordings have."""
    shared, left_out = choose_shared_channels({name: raw.info for name, raw in raws.items()})
    first = next(iter(raws.values()))
    outside = [n for n in shared if n not in decomposed and first.get_channel_types([n]) == ["eeg"]]
    if outside:
        step.warn(
            f"The ICA was fitted without {list_names(outside)}, so no artifact can be subtracted "
            "from them, and they were left out.",
            kind="undecomposed-channels",
        )
    left_out |= dict.fromkeys(outside, "the uploaded ICA was fitted without it")
    for channel, reason in left_out.items():
        if channel not in decomposed:
            step.exclude("channel", channel, reason)
    return [name for name in first.ch_names if name in decomposed or name not in left_out]


def _check_recording(settings: AsUploadedSettings, recording: StudyRecording) -> str | None:
    return check_imported(recording)


def _methods(settings: AsUploadedSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    n_average = sum(summary["is_average"] for summary in summaries)
    return (
        "The EEG had been cleaned before the upload, and was analysed as it came, at "
        f"{list_values(summaries, 'sfreq')} Hz. It was not filtered, interpolated or referenced "
        f"anew. {n_average} of the {len(summaries)} cap placements had an average reference."
    )


STAGE = Stage(
    name="as_uploaded",
    title="EEG as it was uploaded",
    topic=Topic.QUALITY,
    scope=Scope.PARTICIPANT,
    version=1,
    settings=AsUploadedSettings,
    run=_run,
    needs=("eeg", "own_ica"),
    uses=("blocks",),
    makes=(
        Output("prepared", Kind.FILE, "Prepared EEG", internal=True, signals=True),
        Output("cleaning", Kind.FILE, "The pipeline and the rank", internal=True),
        Output("channels", Kind.TABLE, "Good and bad channels"),
        Output("channel_scores", Kind.TABLE, "No scores, as none was judged", internal=True),
        Output("bad_segments", Kind.TABLE, "Time outside the blocks", internal=True),
    ),
    methods=_methods,
    check_recording=_check_recording,
)
