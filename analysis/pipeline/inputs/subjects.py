"""What a stage declares of the things that it tests, so that a test can be put into words."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from analysis.statistics.designs import Design
from analysis.statistics.map_regions import Region

# In place of a figure's item: each source has a figure of its own.
OWN_ITEM = "<source>"


@dataclass(frozen=True)
class Values:
    """What an ANOVA was run on, for its means. The table has a column `participant`."""

    table: pd.DataFrame
    value: str
    design: Design


@dataclass(frozen=True)
class Axis:
    """An axis of a map: numbers with a unit, or the names of channels."""

    ticks: np.ndarray | Sequence[str]
    # As it follows a number, as in " Hz" or "% of the gait cycle".
    unit: str = ""


@dataclass(frozen=True, kw_only=True)
class Subject:
    """What some rows of `tests` are about."""

    # As in a sentence: "alpha power (8–12 Hz)", and "at Cz".
    measure: str
    place: str = ""
    unit: str = ""
    # The name and item of the figure that shows these tests. It gets their caveats printed on it.
    figure: tuple[str, str] | None = None
    figure_has_caveats: bool = False
    # It is about the effects that are this text, or that begin with it and a colon. Empty: all.
    label: str = ""
    # If the label is a whole effect: the factor that it tests.
    effect: str = ""
    # The words for more of it, and for less.
    words: tuple[str, str] = ("higher", "lower")
    # If the tested values are slopes: what they are on, as in "turning speed".
    slope_on: str = ""
    # By a covariate's column or a contrast's side: its name in a sentence, and a covariate's unit.
    names: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    # The factors' levels or the conditions, by which a contrast of names with dashes is read.
    levels: Collection[str] = ()
    values: Values | None = None
    # For maps. An axis of length 1 is None.
    axes: Sequence[Axis | None] = ()
    # What a reader of these findings must know, beyond each test's own caveat.
    caveat: str = ""


@dataclass(frozen=True, kw_only=True)
class MapDetail:
    """What a map's row of `tests` does not hold."""

    # The significant ones, the strongest first.
    regions: Sequence[Region]
    # Half the width of the 95% interval at a typical point, or NaN.
    margin: float
    # For an effect of a design with one degree of freedom, as in "patients - controls".
    direction: str = ""
    is_of_design: bool = False
