"""The measures by which cleaning pipelines are compared (Delaux 2021, Methods S3).

They are the channels and the time that were removed, the share of brain components and the channel
variance that they explain together, and two measures of mutual information. Those of components are
taken on the data that the run kept. In a comparison, an overlap is what both runs removed, as a
share of what the run that removed less did.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from analysis.cleaning.channels import count_bad_channels
from analysis.decomposition.quality import join_fitted_samples, measure_decomposition
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.signals import read_ica, read_prepared
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage, setting
from analysis.pipeline.stages.preprocessing.cleaning_pipelines import describe_spread
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic


class QualitySettings(Settings):
    max_samples: int = setting(
        100_000,
        "Mutual information is measured on this many of the samples that the ICA was fitted to, "
        "or on half as many as the recordings have, if that is less. The estimates' bias depends "
        "on the number, so it must not depend on how much a pipeline rejects.",
        source="our choice",
        ge=1000,
        le=100_000_000,
    )


def _run(step: StepContext, settings: QualitySettings) -> None:
    time, unlikely = step.input("rejected_time").table(), step.input("unlikely_samples").table()
    usable_s = time["usable_s"].sum()
    ica = read_ica(step)
    n_samples = min(settings.max_samples, round(usable_s * ica.info["sfreq"] / 2))
    raws = {recording.name: raw for recording, raw in read_prepared(step, preload=False)}
    data = join_fitted_samples(raws, unlikely, n_samples, ica.ch_names)
    rejected_s = time["rejected_s"].sum() + unlikely["duration_s"].sum()
    row = {
        "pipeline": step.input("cleaning").json()["pipeline"],
        **count_bad_channels(step.input("channels").table(), step.input("channel_scores").table()),
        "usable_s": usable_s,
        "rejected_percent": 100 * rejected_s / usable_s,
        **measure_decomposition(data, ica, step.input("components").table(), step.threads),
    }
    step.save_table("quality", pd.DataFrame([row]))
    measures = ("brain_components_percent", "mir_nats_per_sample", "remaining_pmi_percent")
    step.summarize(**{name: row[name] for name in measures})


def _methods(settings: QualitySettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    return (
        f"Brain components made up {describe_spread(summaries, 'brain_components_percent', '%')} "
        "of each decomposition. The mean mutual information between pairs of components was "
        f"{describe_spread(summaries, 'remaining_pmi_percent', '%')} of that between pairs of "
        f"channels (Delorme et al. 2012), measured on up to {settings.max_samples:,} samples."
    )


STAGE = Stage(
    name="quality",
    title="Quality of the decomposition",
    topic=Topic.QUALITY,
    scope=Scope.PARTICIPANT,
    version=1,
    settings=QualitySettings,
    run=_run,
    needs=(
        *("prepared", "cleaning", "channels", "channel_scores", "bad_segments", "rejected_time"),
        *("ica", "unlikely_samples", "components"),
    ),
    makes=(Output("quality", Kind.TABLE, "Measures of the cleaning and the decomposition"),),
    methods=_methods,
    citations=(
        "Delorme A, Palmer J, Onton J, Oostenveld R, Makeig S (2012). Independent EEG sources are "
        "dipolar. PLoS ONE 7, e30135.",
    ),
)
