"""Downsampling, line noise, bad channels and the reference, for one cap placement.

Those EEG, EOG, ECG and EMG channels are kept that all the placement's recordings have. A measured
rate such as 499.987 Hz is resampled exactly, so events keep their times. The high-pass comes before
line noise and bad channels, and not after them as in Delaux et al. (2021), so that offsets and
drifts reach neither.

Gaps, marked spans and stretches in which most channels are flat are set to zero and annotated. Each
stretch between them is filtered on its own, so a step across a gap does not ring. A channel that
lacks under 1% of its time is held at its last value there.

A recording has line noise if a tenth of its channels show a peak of 3 dB. Zapline's filters are
fitted once for each recording, and remove at most a quarter as many components as there are
channels. A peak where mains would fold to, such as 40 Hz at a rate of 100 Hz, gets a warning and
stays, since it could be a steady-state response.
"""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import mne
import pandas as pd

from analysis import cleaning
from analysis.cleaning.channels import MIN_INSPECTED_S, check_enough_good, choose_rule
from analysis.cleaning.interpolation import get_centred_positions
from analysis.cleaning.line_noise import LineNoiseRemoval, find_aliased_line
from analysis.cleaning.plain import FEWEST_CHANNELS
from analysis.cleaning.resampling import Downsampled, choose_shared_channels, round_rate
from analysis.figures.cleaning import plot_channel_quality
from analysis.pipeline.context import StepContext
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage
from analysis.pipeline.stages.preprocessing.clean_settings import (
    CleanSettings,
    describe_cleaning,
    list_cures,
)
from analysis.pipeline.stages.preprocessing.cleaning_pipelines import PIPELINES
from analysis.pipeline.stages.preprocessing.periods import check_periods, mark_periods
from analysis.pipeline.study import RecordingId, Scope, Study, StudyRecording, Unit
from analysis.pipeline.topics import Topic
from analysis.recordings import get_neck_channels

_MANY_BAD = 0.2
_REMAINING_PEAK_DB = 6.0


def _run(step: StepContext, settings: CleanSettings) -> None:
    recordings = _downsample(step, settings)
    raws = [recording.raw for recording in recordings]
    line_noise = pd.DataFrame(
        _remove_line_noise(step, settings, name, raw)
        for name, raw in zip(step.unit.recordings, raws, strict=True)
    )
    scores = _score_channels(step, settings, recordings)
    channels = cleaning.summarize_channels(scores)
    cap_size = len(set(channels["channel"]).difference(get_neck_channels(raws[0].info)))
    limits = cleaning.PrepLimits(**settings.prep.model_dump())
    rule = choose_rule(settings.channel_rule, cap_size, limits)
    check_enough_good(channels, max_bad_share=settings.max_bad_share, cures=list_cures(rule))
    bad = channels[channels["is_bad"]]
    for row in bad.itertuples():
        step.exclude("channel", str(row.channel), f"interpolated: {row.reason}")
    if len(bad) > _MANY_BAD * len(channels):
        step.warn(
            f"{len(bad)} of {len(channels)} channels are bad. Look at the channel quality.",
            kind="many-bad-channels",
        )

    for name, raw in zip(step.unit.recordings, raws, strict=True):
        average = cleaning.interpolate_and_reference(
            raw, list(bad["channel"]), cap=raws[0].info, threads=step.threads
        )
        average_uv = (1e6 * average).astype("float32")
        step.save_arrays("subtracted_average", {"average_uv": average_uv}, item=name.name)
        step.save_raw("prepared", raw, item=name.name)
    rank = len(channels) - len(bad) - 1
    PIPELINES[settings.pipeline].prepared(settings.pipeline, rank).save(step)
    step.save_table("channels", channels)
    step.save_table("channel_scores", scores)
    step.save_table("line_noise", line_noise)
    figure = plot_channel_quality(
        channels, scores, get_centred_positions(raws[0].info), method=rule
    )
    step.save_figure("channel_quality", figure)
    step.summarize(
        pipeline=settings.pipeline,
        rule=rule,
        n_channels=len(channels),
        n_bad_channels=len(bad),
        sfreq=raws[0].info["sfreq"],
        line_frequencies_hz=sorted(set(line_noise["frequency_hz"].dropna())),
        criteria=list(scores["criterion"].unique()),
    )


def _downsample(step: StepContext, settings: CleanSettings) -> list[Downsampled]:
    imported = {
        recording.name: mne.io.read_raw_fif(
            step.input("eeg", unit=Unit(Scope.RECORDING, (recording,))).path, verbose="error"
        )
        for recording in step.unit.recordings
    }
    channels, left_out = choose_shared_channels({name: raw.info for name, raw in imported.items()})
    for channel, reason in left_out.items():
        step.exclude("channel", channel, reason)
    rates = {min(round_rate(raw.info["sfreq"]), settings.sfreq) for raw in imported.values()}
    sfreq = min(rates)
    if len(rates) > 1:
        step.warn(
            f"The recordings differ in rate. All were brought to the lowest, {sfreq:g} Hz.",
            kind="mixed-rates",
            severity=Severity.NOTE,
        )
    recordings = []
    for number, (name, raw) in enumerate(imported.items()):
        step.progress(0.4 * number / len(imported), f"Downsampling {name}")
        recordings.append(
            cleaning.downsample(
                raw,
                sfreq=sfreq,
                highpass_hz=settings.highpass_hz,
                channels=channels,
                threads=step.threads,
            )
        )
    return recordings


def _remove_line_noise(
    step: StepContext, settings: CleanSettings, recording: RecordingId, raw: mne.io.BaseRaw
) -> dict[str, Any]:
    frequency = None if isinstance(settings.line_noise, str) else settings.line_noise
    if settings.line_noise == "auto":
        frequency = cleaning.find_line_frequency(raw)
        if frequency is None and (aliased := find_aliased_line(raw)):
            step.warn(
                f"{recording.name} has a peak at {aliased:g} Hz, where mains folds to at this "
                f"sampling rate. It was left in. To remove it, set `line_noise` to {aliased:g}.",
                kind="aliased-line-noise",
            )
    removal = cleaning.remove_line_noise(raw, frequency) if frequency else LineNoiseRemoval()
    if removal.peak_after_db > _REMAINING_PEAK_DB:
        step.warn(
            f"In {recording.name}, line noise still stands {removal.peak_after_db:.0f} dB above "
            f"the spectrum. Do not interpret power near {frequency:g} Hz or its harmonics.",
            kind="remaining-line-noise",
        )
    return {"recording": recording.name, **asdict(removal)}


def _score_channels(
    step: StepContext, settings: CleanSettings, recordings: Sequence[Downsampled]
) -> pd.DataFrame:
    raws = [recording.raw for recording in recordings]
    masks = mark_periods(
        step, settings.trials, raws, name="clean.trials", at_least_s=MIN_INSPECTED_S
    )
    tables: dict[str, pd.DataFrame] = {}
    for name, recording, mask in zip(step.unit.recordings, recordings, masks, strict=True):
        step.progress(0.4 + 0.5 * len(tables) / len(raws), f"Bad channels of {name.name}")
        tables[name.name] = cleaning.score_channels(
            recording,
            method=settings.channel_rule,
            inspected=mask,
            limits=cleaning.PrepLimits(**settings.prep.model_dump()),
            neck=get_neck_channels(recording.raw.info),
            max_duration_s=settings.max_inspected_s,
            seed=step.seed,
            bemobil_limits=settings.bemobil.limits,
            threads=step.threads,
        )
        chosen = not settings.trials.tasks or name.task in settings.trials.tasks
        if chosen and mask.sum() < MIN_INSPECTED_S * recording.raw.info["sfreq"]:
            step.warn(
                f"{name.name} has under {MIN_INSPECTED_S:g} s in which to look for bad channels, "
                "so only flat and marked ones were found there.",
                kind="short-recording",
            )
    return pd.concat(tables, names=["recording"]).reset_index(level=0).reset_index(drop=True)


def _check(settings: CleanSettings, study: Study) -> Iterable[str]:
    return check_periods(settings.trials, study, name="trials")


def _check_recording(settings: CleanSettings, recording: StudyRecording) -> str | None:
    if not recording.report:
        return None
    placed, unplaced = (recording.report["eeg"][f"{k}_channels"] for k in ("scalp", "unplaced"))
    if len(placed) >= FEWEST_CHANNELS:
        return None
    cure = "It is too sparse for this recipe."
    if unplaced:
        cure = (
            f"{len(unplaced)} more have none ({', '.join(unplaced[:5])}): add an electrode file, "
            "or give them their 10-05 names."
        )
    return (
        f"Cleaning needs at least {FEWEST_CHANNELS} scalp channels with a position, and this "
        f"recording has {len(placed)}. {cure}"
    )


STAGE = Stage(
    name="clean",
    title="Line noise and bad channels",
    topic=Topic.QUALITY,
    scope=Scope.PARTICIPANT,
    version=2,
    settings=CleanSettings,
    run=_run,
    needs=("eeg", "events"),
    makes=(
        Output("channel_quality", Kind.FIGURE, "Channel quality"),
        Output("channels", Kind.TABLE, "Good and bad channels"),
        Output("channel_scores", Kind.TABLE, "Each channel's scores and their limits"),
        Output("line_noise", Kind.TABLE, "Line noise"),
        Output("prepared", Kind.FILE, "Prepared EEG", internal=True, signals=True),
        Output("subtracted_average", Kind.ARRAY, "The reference", internal=True, signals=True),
        Output("cleaning", Kind.FILE, "The pipeline and the rank", internal=True),
    ),
    methods=describe_cleaning,
    citations=(
        "Appelhoff S, Hurst AJ, Lawrence A, Li A, et al. (n.d.). PyPREP: a Python implementation "
        "of the preprocessing pipeline (PREP) for EEG data. Software, "
        "https://github.com/sappelhoff/pyprep.",
        "Bigdely-Shamlo N, Mullen T, Kothe C, Su K-M, Robbins KA (2015). The PREP pipeline: "
        "standardized preprocessing for large-scale EEG analysis. "
        "Frontiers in Neuroinformatics 9, 16.",
        "da Cruz JR, Chicherov V, Herzog MH, Figueiredo P (2018). An automatic pre-processing "
        "pipeline for EEG analysis (APP) based on robust statistics. Clinical Neurophysiology "
        "129, 1427–1437.",
        "de Cheveigné A (2020). ZapLine: a simple and effective method to remove power line "
        "artifacts. NeuroImage 207, 116356.",
        "Esmaeili S, Abdelhedi H (n.d.). mne-denoise: artifact removal and signal denoising for "
        "EEG and MEG. Software, https://github.com/mne-tools/mne-denoise.",
        "Klug M, et al. (2022). The BeMoBIL Pipeline for automated analyses of multimodal mobile "
        "brain and body imaging data. bioRxiv.",
    ),
    seeded=True,
    check=_check,
    check_recording=_check_recording,
)
