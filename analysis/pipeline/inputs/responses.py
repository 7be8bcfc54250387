"""How the group's stages read each participant's responses to the trials."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, TypeVar

import numpy as np
import pandas as pd

from analysis.evoked.group import find_common_signs, resample_waves
from analysis.pipeline.inputs.sources import Measured, Source, placement_of
from analysis.pipeline.inputs.subjects import Subject
from analysis.pipeline.inputs.tests import PrimarySettings, TestCollector
from analysis.pipeline.inputs.weights import Measure
from analysis.pipeline.results import Input
from analysis.pipeline.stage import Outlook, Settings, setting
from analysis.spectral.ersp_baselines import Baseline, PlacementPower
from analysis.spectral.ersp_counts import TrialMean
from analysis.spectral.participants import Contribution, PerPerson, average_components

TRIAL_POWER = Measure("ersp", "component_power", "channel_power")
ERPS = Measure("erp", "component_evoked", "channel_evoked")
SCALP_ERPS = Measure("erp", "", "scalp_evoked")
MEASURES = "measures"

P = TypeVar("P", bound=PrimarySettings)


class BaselineSettings(Settings):
    baseline: Literal["auto", "condition", "common"] = setting(
        "auto",
        "The baseline of power. With auto, a condition is tested against its own, and conditions "
        "are compared under their common one, so that lasting differences between them show too. "
        "Normalized trials keep their own. With condition or common, every value has that one.",
        source="our choice",
    )

    def choose_baselines(self, *, is_normalized: bool) -> tuple[Baseline, Baseline]:
        """That of a condition's own map, and that of a contrast."""
        if self.baseline == "common":
            return "common", "common"
        return "own", "common" if self.baseline == "auto" and not is_normalized else "own"


def yield_to_measures(settings: P, outlook: Outlook) -> P:
    """Planned measures are the primary tests, where there are any."""
    return settings.model_copy(update={"primary": ()}) if MEASURES in outlook.made else settings


def read_trial_power(power: Measured, source: Source) -> Iterator[PlacementPower]:
    """What the stage `ersp` saved of a source."""

    def read(name: str) -> Iterator[tuple[str, dict[str, TrialMean]]]:
        arrays = power.gather(source, name), power.gather(source, f"{name}_shortfall_db")
        for (found, own), (_, shortfall) in zip(*arrays, strict=True):
            means = map(TrialMean, own.power, shortfall.power, found.array(f"{name}_trials"))
            yield own.participant, dict(zip(own.conditions, means, strict=True))

    for (who, trials), (_, baselines) in zip(read("power"), read("baseline"), strict=True):
        yield PlacementPower(who, trials, baselines)


def describe_baseline(kind: Baseline) -> str:
    if kind == "own":
        return "each condition's own baseline"
    return "a common baseline (the mean in dB of the conditions' baselines)"


def describe_comparison(kind: Baseline, n_conditions: int) -> str:
    """Sentences for the methods text, with a space before them."""
    compared = f" Conditions were compared under {describe_baseline(kind)}."
    return (compared if n_conditions > 1 else "") + (
        " Because the logarithm of a mean depends on the number of trials, the larger of two "
        "compared samples was lowered by the bias that smaller sets of its own trials showed."
    )


def name_trials(trials: pd.DataFrame) -> dict[str, np.ndarray]:
    """The arrays that say which trials a measure rests on."""
    return {
        "trial_recordings": trials["recording"].to_numpy(str),
        "trial_numbers": trials["trial"].to_numpy(int),
        "trial_conditions": trials["condition"].to_numpy(str),
    }


def describe_erp(subject: Subject, *, of_channels: bool) -> Subject:
    """A subject that is an ERP's amplitude."""
    sign = "A component's polarity is a convention: its scalp map was made to peak positively."
    words = ("more positive", "more negative")
    return replace(subject, unit="µV", words=words, caveat="" if of_channels else sign)


def read_erp_times(measured: Measured) -> np.ndarray:
    """The time axis of the lowest sampling rate."""
    return min((found.array("times") for found in measured.inputs.values()), key=len)


def gather_erps(
    measured: Measured, source: Source, name: str
) -> Iterator[tuple[Input, Contribution]]:
    """As `Measured.gather`, on one time axis, and with components turned to a common sign."""
    times, signs = read_erp_times(measured), _find_signs(measured, source)
    for found, own in measured.gather(source, name):
        waves = resample_waves(own.power, found.array("times"), times)
        if signs:
            waves = waves * signs[placement_of(found)][:, None]
        yield found, replace(own, power=waves)


def read_erps(measured: Measured, source: Source, name: str = "erp") -> PerPerson:
    """Each person's mean over the source's signals: by condition, or by term for "terms"."""
    return average_components(
        replace(own, conditions=found.array("term_names").tolist()) if name == "terms" else own
        for found, own in gather_erps(measured, source, name)
    )


def read_scalp_erps(measured: Measured, channels: Source, times: np.ndarray) -> PerPerson:
    """Channels × times, as the mean of each person's cap placements."""
    return average_components(
        replace(own, power=resample_waves(own.power, found.array("times"), times)[:, None])
        for found, own in measured.gather(channels, "erp")
    )


def caution_inseparable(tests: TestCollector, measured: Measured) -> None:
    """Add a caveat to the tests to come, if anyone's regression was ill-posed."""
    if any(found.array("is_inseparable") for found in measured.inputs.values()):
        tests.add_caveat("In some participants the regression could not separate a response.", "*")


def _find_signs(measured: Measured, source: Source) -> dict[tuple[str, str], np.ndarray]:
    """By placement. Channels have a sign of their own, and get none."""
    members = {
        key: np.array(rows)
        for key, rows in source.members.items()
        if key in measured.inputs and not isinstance(rows[0], str)
    }
    if not members:
        return {}
    maps = [measured.inputs[key].array("scalp_maps")[rows] for key, rows in members.items()]
    caps = [measured.inputs[key].array("positions") for key in members]
    return dict(zip(members, find_common_signs(maps, caps), strict=True))
