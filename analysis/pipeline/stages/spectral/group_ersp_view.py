"""What the maps of a group's ERSP hold, and so what movement artifact could do to each."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.motion_artifact.verdicts import Verdict
from analysis.pipeline.inputs.artifact_checks import ArtifactCheck
from analysis.pipeline.inputs.footprints import in_baseline
from analysis.pipeline.inputs.sources import (
    Source,
)
from analysis.spectral.ersp_baselines import Baseline, Ersps
from analysis.spectral.ersp_tests import (
    GroupMap,
)


@dataclass(frozen=True, kw_only=True)
class ErspView:
    """What sets the ERSP of trials apart from that of gait cycles."""

    # With which the names of its results begin.
    prefix: str
    analysis: str
    ersps: Callable[[Source], Ersps]
    contrasts: Sequence[tuple[str, str]]
    times: np.ndarray
    events: Mapping[str, float]
    note: str = ""
    # That of a condition's map, and that of a difference between conditions.
    baselines: tuple[Baseline, Baseline] | None = None
    # What 0 dB is: in an effect's name, and in the methods text.
    zero: str
    reference: str
    comparison: str = ""

    def label(self, group_map: GroupMap) -> dict[str, str]:
        """The column that says which baseline a map has."""
        return {"baseline": self.baselines[group_map.is_difference]} if self.baselines else {}

    @property
    def time_unit(self) -> str:
        if self.is_cycle:
            return "% of the gait cycle"
        return " s of warped time" if len(self.events) > 1 else " s"

    @property
    def is_cycle(self) -> bool:
        return self.prefix == "gait"


def judge_artifact(
    check: ArtifactCheck,
    view: ErspView,
    conditions: Sequence[str],
    frequencies: np.ndarray,
    in_step: float,
    alpha: float,
    found: GroupMap,
) -> Verdict:
    pairs = {f"{first} - {second}": {first: 1, second: -1} for first, second in view.contrasts}
    signs = pairs.get(found.name) if found.is_difference else {found.name: 1}
    if signs is None:
        return check.judge_presence(frequencies[[0, -1]].tolist())
    # A gait cycle is its own reference, so only a trial's map holds levels of power.
    contrast: dict[str, float] = defaultdict(float)
    for name, sign in signs.items() if view.baselines else ():
        is_common = view.label(found)["baseline"] == "common"
        contrast[name] += sign
        for other in conditions if is_common else [name]:
            contrast[in_baseline(other)] -= sign / (len(conditions) if is_common else 1)
    tested = view.times >= 0
    return check.judge_map(
        found.mean_db[:, tested],
        found.p[:, tested] < alpha,
        frequencies,
        contrast=contrast,
        swinging=dict.fromkeys(signs, in_step),
    )
