"""The settings of the `measures` stage, and its methods paragraph."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from analysis.pipeline.inputs.designs import CONTRASTS, DesignSettings, describe_design
from analysis.pipeline.inputs.responses import (
    ERPS,
    TRIAL_POWER,
    BaselineSettings,
    describe_baseline,
    describe_comparison,
)
from analysis.pipeline.inputs.setting_types import Band, Interval, Texts, as_list
from analysis.pipeline.inputs.sources import (
    CLUSTER_CHOICE,
    SOURCES,
    ClusterChoice,
    SourceKind,
    SourceSettings,
)
from analysis.pipeline.inputs.tests import TestChoice
from analysis.pipeline.inputs.weights import Measure
from analysis.pipeline.stage import Settings, setting
from analysis.statistics import Correction
from analysis.statistics.corrections import CORRECTION_NAMES

# The columns of `measures` that no factor may be named as.
COLUMNS = ["participant", "source", "measure", "condition", "value", "unit"]


class Window(Settings):
    name: str = setting("", "The measure's name.", max_length=60)
    time_s: Interval = setting((0.0, 1.0), "Its start and end, from the first event.", unit="s")
    band_hz: Band | None = setting(None, "Its band, for power. Unset: it is of the ERP.", unit="Hz")

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not (self.name and "time_s" in self.model_fields_set):
            raise ValueError("Give a name and a time_s, as in {name: p300, time_s: [0.25, 0.5]}.")
        return self

    def describe(self) -> str:
        band = ", {:g}–{:g} Hz".format(*self.band_hz) if self.band_hz else ""
        return f"{self.name} ({self.time_s[0]:g}–{self.time_s[1]:g} s{band})"


class MeasureSettings(BaselineSettings, DesignSettings):
    windows: tuple[Window, ...] = setting(
        (),
        "The measures, as in [{name: p300, time_s: [0.25, 0.5]}], with `band_hz` for power. Their "
        "tests are primary, in place of those of the ERP's and the ERSP's maps.",
        max_length=20,
    )
    primary: tuple[TestChoice, ...] = setting(
        (TestChoice(),),
        "Which of these tests are primary, as in [{source: Pz}]. By default all are.",
        max_length=20,
    )
    sources: Annotated[tuple[SourceKind, ...], BeforeValidator(as_list)] = setting(
        ("channels",), SOURCES, min_length=1, max_length=4
    )
    clusters: ClusterChoice = setting("roi", CLUSTER_CHOICE, source="our choice")
    subgroup_only: bool = setting(
        False, "If the clustering has a `subgroup`, measure and test only its participants."
    )
    source_factors: dict[str, dict[str, Texts]] = setting(
        {},
        "Sources as factors of an ANOVA, as in {hemisphere: {left: [C3], right: [C4]}}. A level's "
        "sources are averaged. Empty: 2 to 16 channels are the levels of one factor, `source`.",
        max_length=3,
    )
    contrasts: tuple[tuple[str, str], ...] = setting((), CONTRASTS)
    correction: Correction = setting(
        "holm", "The correction over the measures and contrasts of a source.", source="our choice"
    )
    n_permutations: int = setting(
        10_000,
        "Random permutations for each test. Where there are fewer possible ones, all are used.",
        source="our choice",
        ge=100,
        le=1_000_000,
    )
    single_trials: bool = setting(
        True, "Give each trial's value too. For power, that reads everyone's EEG once more."
    )

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        if len({window.name for window in self.windows}) < len(self.windows):
            raise ValueError("Give each of `windows` a name of its own.")
        for factor, levels in self.source_factors.items():
            names = [name.lower() for sources in levels.values() for name in sources]
            if factor in COLUMNS:
                raise ValueError(f"The table has a column {factor!r}. Rename that source factor.")
            if len(levels) < 2 or not all(levels.values()) or len(set(names)) < len(names):
                raise ValueError(f"Give {factor!r} two or more levels, each with its own sources.")
        return self

    def group_windows(self) -> dict[Measure, list[Window]]:
        """By the measure that they are taken of."""
        grouped: dict[Measure, list[Window]] = {}
        for window in self.windows:
            grouped.setdefault(TRIAL_POWER if window.band_hz else ERPS, []).append(window)
        return grouped

    def choose_sources(self, kind: SourceKind) -> SourceSettings:
        return SourceSettings(
            sources=kind, clusters=self.clusters, subgroup_only=self.subgroup_only
        )


def check_windows(settings: MeasureSettings, earlier: Mapping[str, Any]) -> Iterator[str]:
    """Which windows ask for what the earlier stages will not compute."""
    epochs, ersp = earlier.get("epochs"), earlier.get("ersp")
    for window in settings.windows:
        subject = f"`windows` has {window.describe()}"
        if window.band_hz and not ersp:
            yield (
                f"{subject}, but this recipe computes no power. Leave band_hz out to measure the "
                "ERP's amplitude, or use the recipe event-ersp."
            )
        elif not window.band_hz and "erp" not in earlier:
            yield (
                f"{subject} with no band, but this recipe computes no ERP. Give it a band_hz such "
                "as [8, 13] to measure power, or use the recipe event-erp."
            )
        elif epochs:
            # Warped trials end after their last event, whose latency only the run finds.
            n_events = len(getattr(earlier.get("trials"), "events", ()))
            is_open = bool(window.band_hz) and epochs.warp_to != () and n_events != 1
            is_late = window.time_s[1] > epochs.after_s and not is_open
            if window.time_s[0] < epochs.start_s or is_late:
                end = "starts at {:g} s" if is_open else "lasts from {:g} to {:g} s"
                yield (
                    f"{subject}, but an epoch {end.format(epochs.start_s, epochs.after_s)}. Change "
                    "the window's time_s, or epochs.start_s and epochs.after_s."
                )
        if ersp and (band := window.band_hz) and (band[0] < ersp.low_hz or band[1] > ersp.high_hz):
            yield (
                f"{subject}, but the ERSP reaches from {ersp.low_hz:g} to {ersp.high_hz:g} Hz. "
                "Change the window's band_hz, or ersp.low_hz and ersp.high_hz."
            )


def describe_methods(settings: MeasureSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    summary, windows, text = summaries[0], settings.group_windows(), ""
    if ERPS in windows:
        text += (
            f"The ERP's mean amplitude was measured in {_list(windows[ERPS])}, with its "
            "standardized measurement error (Luck et al. 2021). "
        )
    if TRIAL_POWER in windows and "baselines" in summary:
        alone, compared = summary["baselines"]
        text += (
            f"The ERSP's mean in dB was measured in {_list(windows[TRIAL_POWER])}, against "
            f"{describe_baseline(alone)}.{describe_comparison(compared, summary['conditions'])} "
        )
    text += "Each participant gave one value for each source and condition."
    if summary.get("tested"):
        text += (
            " Each condition was tested against its baseline, and any contrast between conditions, "
            f"by two-sided paired randomization tests ({settings.n_permutations:,} permutations, "
            "or all where there were fewer). Within each source, p was corrected over measures and "
            f"conditions, or measures and contrasts, by {CORRECTION_NAMES[settings.correction]}; "
            "it was not corrected over sources."
        )
    return text + describe_design(settings, summaries)


def _list(windows: Sequence[Window]) -> str:
    return ", ".join(window.describe() for window in windows)
