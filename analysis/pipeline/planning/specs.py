"""The steps of one stage: for which units it runs, and all that decides each one's results."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

from analysis.pipeline.recipe import RecipeStage
from analysis.pipeline.stage import Stage, SupplyRequest
from analysis.pipeline.step import StepSpec
from analysis.pipeline.study import RecordingId, Scope, Study, Unit


class Makers:
    """The steps that make a result. An index keeps planning linear in the size of the study."""

    def __init__(self, specs: Sequence[StepSpec]) -> None:
        self._specs = specs

    @cached_property
    def positions(self) -> dict[RecordingId, int]:
        return {r: n for n, spec in enumerate(self._specs) for r in spec.unit.recordings}

    def list_keys(self, recordings: Iterable[RecordingId]) -> tuple[str, ...]:
        return tuple(self._specs[n].key for n in sorted({self.positions[r] for r in recordings}))


def specify_steps(
    entry: RecipeStage,
    study: Study,
    units: Sequence[Unit],
    makers: Mapping[str, Makers],
    *,
    seed: int,
) -> list[StepSpec]:
    """One for each unit whose inputs are made. `makers` is by the name of the result."""
    stage, settings = entry.stage, entry.settings.model_dump(mode="json")
    wanted = {name: makers[name] for name in (*entry.needs, *(makers.keys() & stage.uses))}
    names, sources = sorted({*wanted, *stage.uses}), set(wanted.values())
    covered = set.intersection(*(set(source.positions) for source in sources)) if sources else None
    specs: list[StepSpec] = []
    remembered: dict[str, Any] = {}
    for unit in units:
        if covered is not None and not covered.issuperset(unit.recordings):
            # The group goes on without those who failed; any other unit needs all its inputs.
            alive = tuple(recording for recording in unit.recordings if recording in covered)
            if unit.scope is not Scope.GROUP or not alive:
                continue
            unit = Unit(unit.scope, alive)
        elif sources and not unit.recordings:
            continue
        keys = {source: source.list_keys(unit.recordings) for source in sources}
        inputs = {name: keys[wanted[name]] if name in wanted else () for name in names}
        supplied: dict[str, Any] = {}
        if stage.supply:
            supply = stage.supply(entry.settings, SupplyRequest(study, unit, inputs, remembered))
            supplied["files"] = tuple(sorted(supply.files))
            supplied["facts"] = json.loads(json.dumps(supply.values, sort_keys=True))
        own_seed = _derive_seed(seed, stage, unit)
        specs.append(
            StepSpec(stage.name, stage.version, unit, settings, own_seed, inputs=inputs, **supplied)
        )
    return specs


def _derive_seed(seed: int, stage: Stage, unit: Unit) -> int:
    if not stage.seeded:
        return 0
    digest = hashlib.sha256(f"{seed} {stage.name} {unit.folder}".encode()).digest()
    return int.from_bytes(digest[:4]) >> 1
