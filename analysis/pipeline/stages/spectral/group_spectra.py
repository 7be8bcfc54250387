"""What the stages that test the group's spectra share."""

from typing import TypeVar

from analysis.pipeline.inputs.designs import DesignSettings
from analysis.pipeline.inputs.sources import Measured, SourceSettings
from analysis.pipeline.stage import Outlook


class GroupSpectraSettings(DesignSettings, SourceSettings):
    pass


S = TypeVar("S", bound=GroupSpectraSettings)


def fall_back_on_channels(settings: S, outlook: Outlook) -> S:
    """Without an ICA, the channels take the place of the clusters, also as primary tests."""
    if settings.sources != "clusters" or "ica" not in outlook.skipped:
        return settings
    primary = tuple(
        choice.model_copy(update={"source": "*"}) if choice.source.isdigit() else choice
        for choice in settings.primary
    )
    return settings.model_copy(update={"sources": "channels", "primary": primary})


def find_highest_hz(spectra: Measured) -> float:
    """The highest frequency that every recording holds."""
    return min(float(found.array("lowpass_hz")) for found in spectra.inputs.values())
