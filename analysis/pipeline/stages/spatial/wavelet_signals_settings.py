"""The settings of the `wavelet_signals` stage, and the choice of its channels."""

from collections.abc import Sequence
from dataclasses import dataclass

from pydantic import PositiveFloat

from analysis.errors import InputError
from analysis.pipeline.inputs.channels import match_channels
from analysis.pipeline.stage import Settings, setting


class WaveletSignalsSettings(Settings):
    electrode: str = setting(
        "Pz", "The electrode of the main analysis.", source="Snider 2013", offers="channels"
    )
    references: tuple[tuple[str, ...], ...] = setting(
        (("M1", "M2"), ("A1", "A2"), ("TP9", "TP10")),
        "Sets of channels. The mean of the first set that is whole and good is the reference. "
        "An empty set keeps the recording's own.",
        source="Snider 2013: the mastoids",
    )
    neighbours: tuple[str, ...] = setting(
        ("CPz", "POz", "CP1", "CP2", "P3", "P4"),
        "The first of these that is there and good is the neighbouring electrode.",
        source="Snider 2013: CPz",
        offers="channels",
    )
    eye_channels: tuple[str, ...] = setting(
        ("VEOG", "Fp2", "Fp1"),
        "The first of these that is there and good is the control for eye movements. It is "
        "referenced like the electrode, unless it is named as a bipolar one, such as VEOG.",
        source="Snider 2013: above the right eye",
        offers="channels",
    )
    highpass_hz: float = setting(
        0.25, "The high-pass against drift.", unit="Hz", source="Snider 2013", gt=0, le=10
    )
    frequency_hz: float = setting(
        6.0, "The frequency of the Haar wavelet.", unit="Hz", source="Snider 2013", gt=0
    )
    control_hz: float = setting(
        20.0, "Another frequency, as a control.", unit="Hz", source="Snider 2013", gt=0
    )
    sweep_hz: tuple[PositiveFloat, ...] = setting(
        tuple(map(float, range(1, 21))),
        "The frequencies of the sweep. It may be empty.",
        unit="Hz",
        source="Snider 2013: 1–20 Hz",
        max_length=100,
    )
    average_s: float = setting(
        0.01,
        "Each position gets the coefficient's mean over this long.",
        unit="s",
        source="Snider 2013",
        gt=0,
    )


@dataclass(frozen=True)
class Channels:
    reference: tuple[str, ...]
    # By kind of signal. A control that the recording lacks is absent.
    named: dict[str, str]


def choose_channels(settings: WaveletSignalsSettings, good: Sequence[str]) -> Channels:
    def find(*names: str) -> list[str]:
        return match_channels(names, good)

    has = f"Its good channels are {', '.join(good)}."
    if not find(settings.electrode):
        raise InputError(
            f"The recording has no good channel {settings.electrode!r}. Set `electrode`. {has}"
        )
    whole = [names for names in settings.references if len(find(*names)) == len(names)]
    if not whole:
        sets = "; ".join(" + ".join(names) for names in settings.references)
        raise InputError(
            f"The recording has none of the references {sets}. Set `references`. {has}"
        )
    reference = find(*whole[0])
    if reference == find(settings.electrode):
        raise InputError(f"{reference[0]} cannot be its own reference. Set `references`.")
    named = {"electrode": find(settings.electrode)[0]}
    for kind, names in (("neighbour", settings.neighbours), ("eog", settings.eye_channels)):
        if others := [name for name in find(*names) if name != named["electrode"]]:
            named[kind] = others[0]
    return Channels(tuple(reference), named)
