"""The settings of the `clean` stage, and the methods text that follows from them."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from analysis import cleaning
from analysis.cleaning.channels import ChannelRule
from analysis.cleaning.prep import DENSE_CAP, SPARSE_CAP
from analysis.pipeline.stage import Settings, setting
from analysis.pipeline.stages.preprocessing.cleaning_pipelines import (
    PIPELINES,
    PipelineName,
    describe_spread,
    list_values,
)
from analysis.pipeline.stages.preprocessing.periods import Periods, describe_periods

_PREP = "Bigdely-Shamlo 2015"


class Prep(Settings):
    deviation_z: float = setting(5.0, "The largest robust z of amplitude.", source=_PREP, gt=0)
    noisiness_z: float = setting(
        5.0, "The largest robust z of the ratio of noise above 50 Hz to signal.", source=_PREP, gt=0
    )
    correlation: float = setting(
        0.4, "The correlation that a channel must reach with others.", source=_PREP, ge=0, lt=1
    )
    bad_time_share: float = setting(
        0.01,
        "The share of time that a channel may be flat. It may be uncorrelated at least as long.",
        source=_PREP,
        ge=0,
        lt=1,
    )
    uncorrelated_share: float = setting(
        0.5,
        "The share of time that a channel may be uncorrelated. PREP's 0.01 condemns channels that "
        "lie over a muscle.",
        source="our choice",
        ge=0,
        lt=1,
    )
    predictability: float = setting(
        0.5,
        "The correlation that a channel must reach with its RANSAC prediction. PREP has 0.75.",
        source="our choice",
        ge=0,
        lt=1,
    )
    unpredictable_share: float = setting(
        0.5,
        "The share of time that a channel may be unpredictable. PREP has 0.4.",
        source="our choice",
        ge=0,
        le=1,
    )
    adapt_to_cap: bool = setting(
        True,
        "Relax the criteria that reject good channels on caps of under 56 and under 28 channels.",
        source="our choice",
    )
    min_predictors: int = setting(
        10,
        "With `adapt_to_cap`, the fewest channels from which RANSAC predicts the others.",
        source="our choice",
        ge=4,
        le=27,
    )
    ignore_jolts: bool = setting(
        True,
        "Do not count a channel as uncorrelated while most channels have twice their usual "
        "amplitude. Otherwise a few jolts of the cap condemn good channels.",
        source="our choice",
    )
    spare_blinks: bool = setting(
        True,
        "Keep a loud channel if its neighbours are loud too. Otherwise frequent blinks condemn "
        "the channels on the forehead.",
        source="our choice",
    )
    pop_ratio: float = setting(
        4.0,
        "A pop is a peak that the neighbours do not share, of this many times the median "
        "channel's peak in that second.",
        source="our choice",
        gt=1,
    )
    pop_share: float | None = setting(
        0.05,
        "The share of seconds in which a channel may pop. If empty, pops are not sought.",
        source="our choice",
        ge=0,
        le=1,
    )


class Bemobil(Settings):
    replaces_prep: bool = setting(
        True, "Find bad channels by BeMoBIL's own rule. Otherwise `prep` applies.", source="BeMoBIL"
    )
    correlation: float = setting(
        0.8,
        "The correlation that a channel must reach with its RANSAC prediction.",
        source="BeMoBIL",
        ge=0,
        lt=1,
    )
    broken_share: float = setting(
        0.3, "The share of time that a channel may fall short of it.", source="BeMoBIL", ge=0, le=1
    )
    repeats: int = setting(
        20,
        "How often RANSAC is run. A channel is bad if more than half of the repeats say so.",
        source="BeMoBIL",
        ge=1,
        le=100,
    )

    @property
    def limits(self) -> cleaning.BemobilLimits:
        return cleaning.BemobilLimits(self.correlation, self.broken_share, self.repeats)


class CleanSettings(Settings):
    pipeline: PipelineName = setting(
        "delaux",
        "delaux: PREP, then a first ICA to remove the eyes and a search for the noisiest windows. "
        "bemobil: repeated RANSAC, then AMICA's own rejection of samples. app: outlying channels "
        "and windows by robust statistics. The stages `segments` and `ica` follow this choice.",
        source="Delaux 2021",
    )
    sfreq: float = setting(
        250.0,
        "The sampling rate. A placement with a slower recording keeps that one's rate.",
        unit="Hz",
        source="Delaux 2021",
        ge=64,
    )
    highpass_hz: float = setting(
        1.0,
        "The passband edge of the high-pass that all later results carry. Lower it for slow "
        "potentials: the ICA has a high-pass of its own.",
        unit="Hz",
        source="Delaux 2021",
        ge=0.01,
        le=5,
    )
    line_noise: Literal["auto", "none"] | Annotated[float, Field(ge=10)] = setting(
        "auto",
        "The frequency to remove with its harmonics. 'auto' finds 50 Hz, 60 Hz or neither in "
        "each recording.",
        unit="Hz",
    )
    trials: Periods = setting(
        Periods(), "Where to look for bad channels.", source="Delaux 2021: the trials only"
    )
    max_inspected_s: float = setting(
        600.0,
        "How much of each recording's trials is inspected at most, spread evenly over them.",
        unit="s",
        source="our choice",
        ge=30,
    )
    prep: Prep = setting(
        Prep(),
        "PREP's criteria. The share of flat time holds in every pipeline, and bemobil also adapts "
        "to the cap as these say.",
    )
    bemobil: Bemobil = setting(Bemobil(), "The rule for bad channels of the pipeline bemobil.")
    max_bad_share: float = setting(
        0.5,
        "A participant with more bad channels than this fails.",
        source="our choice",
        gt=0,
        le=1,
    )

    @property
    def channel_rule(self) -> ChannelRule:
        rule = PIPELINES[self.pipeline].channels
        return "prep" if rule == "bemobil" and not self.bemobil.replaces_prep else rule


def list_cures(rule: ChannelRule) -> dict[str, str]:
    """By criterion for bad channels, the setting that relaxes it."""
    cures = {"flat": "raise `clean.prep.bad_time_share`"}
    if rule == "bemobil":
        return cures | {"predictability": "lower `clean.bemobil.correlation`"}
    if rule == "app":
        return cures | dict.fromkeys(("deviation", "correlation"), "change `clean.pipeline`")
    return cures | {
        "deviation": "raise `clean.prep.deviation_z`",
        "noisiness": "raise `clean.prep.noisiness_z`",
        "correlation": "raise `clean.prep.uncorrelated_share`",
        "predictability": "lower `clean.prep.predictability`",
        "pops": "raise `clean.prep.pop_share`",
    }


def describe_cleaning(settings: CleanSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    pipeline = PIPELINES[settings.pipeline]
    lines = sorted({hz for summary in summaries for hz in summary["line_frequencies_hz"]})
    line_noise = "No line noise was found." if settings.line_noise == "auto" else ""
    if lines:
        where = ", where present," if settings.line_noise == "auto" else ""
        line_noise = (
            f"Line noise at {' or '.join(f'{hz:g}' for hz in lines)} Hz"
            f"{where} was removed by Zapline (de Cheveigné 2020) through mne-denoise (Esmaeili and "
            "Abdelhedi n.d.). Unlike in Zapline, the subtraction was confined to 2 Hz around the "
            "harmonics."
        )
    sentences = [
        f"The EEG was cleaned following {pipeline.title}, with the departures given here. It was "
        "analysed at "
        f"{list_values(summaries, 'sfreq')} Hz, after a zero-phase FIR high-pass with its "
        f"passband edge at {settings.highpass_hz:g} Hz, which came before all other steps.",
        line_noise,
        f"Bad channels were sought in {describe_periods(settings.trials)} (at most "
        f"{settings.max_inspected_s:g} s of each recording): flat or marked ones, and "
        f"{_describe_criteria(settings, summaries)}",
        "A channel that was bad in any recording of a cap placement was replaced by spherical "
        f"interpolation in all: {describe_spread(summaries, 'n_bad_channels')} of "
        f"{list_values(summaries, 'n_channels')} channels. The data were then referenced to "
        "the average.",
    ]
    if settings.pipeline == "bemobil":
        sentences.append(
            "Any labels of components came from ICLabel's default network, where BeMoBIL prefers "
            "the lite one."
        )
    return " ".join(filter(None, sentences))


def _describe_criteria(settings: CleanSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    if settings.channel_rule == "app":
        return (
            "outliers in biweight standard deviation or in the mean of their four highest "
            "correlations, under a biweight reference."
        )
    own = [summary for summary in summaries if summary.get("rule") == "bemobil"]
    by_prep = [summary for summary in summaries if summary.get("rule") != "bemobil"]
    parts = []
    if own:
        small = settings.prep.adapt_to_cap and min(s["n_channels"] for s in own) < DENSE_CAP
        parts.append(settings.bemobil.limits.describe(has_small_caps=small))
    if by_prep:
        criteria = cleaning.PrepLimits(**settings.prep.model_dump()).describe(
            applied={name for summary in by_prep for name in summary["criteria"]},
            cap_size=min(summary["n_channels"] for summary in by_prep),
        )
        parts.append(
            "those that met any of these criteria, adapted from PREP (Bigdely-Shamlo et al. 2015) "
            "and computed as in PyPREP (Appelhoff et al. n.d.) under a robust average reference: "
            f"{criteria}"
        )
    text = f" On caps of under {SPARSE_CAP} channels, bad channels were ".join(parts)
    if by_prep and settings.pipeline == "bemobil":
        text += " These criteria stood in for BeMoBIL's repeated RANSAC."
    return text
